"""Move between scipy's sparse arrays and frames of sparse columns, with no dense copy."""

from typing import Any

import numpy as np
import pandas as pd


def is_sparse(frame: pd.DataFrame) -> bool:
    """Whether every column is sparse, with zeros left out."""
    kinds = set(frame.dtypes)
    return bool(kinds) and all(isinstance(x, pd.SparseDtype) and x.fill_value == 0 for x in kinds)


def to_frame(values: Any, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """Return a frame of sparse floats whose fill value is 0."""
    from scipy.sparse import csc_array

    frame = pd.DataFrame.sparse.from_spmatrix(csc_array(values, dtype=np.float64))
    if frame.shape[1] and not is_sparse(frame):
        # pandas 3 takes what is left out of an array of floats to be NaN.
        arrays = {
            j: pd.arrays.SparseArray(x.array.sp_values, x.array.sp_index, fill_value=0.0)
            for j, x in frame.items()
        }
        frame = pd.DataFrame(arrays, copy=False)
    frame.index, frame.columns = index, columns
    return frame


def to_array(frame: pd.DataFrame) -> Any:
    """Return a frame of sparse columns as a ``csc_array``."""
    from scipy.sparse import csc_array

    columns = [column.array for _, column in frame.items()]
    values = np.concatenate([x.sp_values for x in columns], dtype=np.float64)
    rows = np.concatenate([x.sp_index.to_int_index().indices for x in columns])
    starts = np.cumsum([0, *(x.npoints for x in columns)])
    starts = starts.astype(np.int32) if len(values) < 2**31 else starts
    return csc_array((values, rows, starts), frame.shape)


def take_rows(frame: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """Return the rows that a mask picks. pandas would make each sparse column dense in turn."""
    if not is_sparse(frame):
        return frame.loc[rows]
    return to_frame(to_array(frame)[np.flatnonzero(rows)], frame.index[rows], frame.columns)


def sum_columns(frame: pd.DataFrame, codes: np.ndarray, groups: pd.Index) -> pd.DataFrame:
    """Add up the columns that share a code, into a frame that is sparse if this one is."""
    if is_sparse(frame):
        from scipy.sparse import csc_array

        at = np.arange(len(codes), dtype=np.int32), codes.astype(np.int32)
        members = csc_array((np.ones(len(codes)), at), (len(codes), len(groups)))
        return to_frame(to_array(frame) @ members, frame.index, groups)
    order = np.argsort(codes, kind="stable")
    starts = np.searchsorted(codes[order], np.arange(len(groups)))
    sums = np.add.reduceat(frame.to_numpy(np.float64)[:, order], starts, axis=1)
    return pd.DataFrame(sums, frame.index, groups)
