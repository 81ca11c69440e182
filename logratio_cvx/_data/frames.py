"""Frames whose parts are sparse columns, beside any dense covariates."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from logratio_cvx._base.arrays import Indices
from logratio_cvx._data.sparse_frames import to_array, to_frame

#: Up to this many cells a sparse table is made dense at once, which is quicker to work with.
FEW_CELLS = 1_000_000


def from_sparse(values: Any, index: Any = None, columns: Any = None) -> pd.DataFrame:
    """Return a scipy array as a frame, by default with the names x0, x1, …"""
    if values.ndim != 2 or values.dtype.kind == "c":
        raise ValueError(f"A sparse X must be real and 2-D, not {values.dtype} {values.shape}.")
    n, p = values.shape
    index = pd.RangeIndex(n) if index is None else pd.Index(index)
    columns = pd.Index([f"x{j}" for j in range(p)] if columns is None else columns)
    if n * p <= FEW_CELLS:
        return pd.DataFrame(values.toarray(), index, columns)
    # Sorting or merging the entries in place would change the user's array.
    matrix = sparse.csc_array(values, dtype=np.float64, copy=values.format == "csc")
    matrix.sum_duplicates()
    return to_frame(matrix, index, columns)


def sparse_columns(frame: pd.DataFrame) -> Any:
    """Mark the columns that leave out their zeros."""
    return np.array([isinstance(x, pd.SparseDtype) and x.fill_value == 0 for x in frame.dtypes])


def is_large_and_sparse(frame: pd.DataFrame) -> bool:
    """Whether a dense copy is worth avoiding."""
    return bool(frame.size > FEW_CELLS and sparse_columns(frame).any())


def as_sparse(frame: pd.DataFrame) -> Any:
    """Return numeric columns as a ``csr_array`` that stores no zero."""
    if not sparse_columns(frame).all():
        frame = frame.astype(pd.SparseDtype(np.float64, 0.0))
    matrix = to_array(frame).tocsr()
    matrix.eliminate_zeros()
    return matrix


def filled_rows(frame: pd.DataFrame) -> Any:
    """Mark the rows that hold something other than zeros."""
    if is_large_and_sparse(frame):
        return np.diff(as_sparse(frame).indptr) > 0
    return frame.to_numpy().any(axis=1)


def filled_columns(frame: pd.DataFrame) -> Any:
    """Mark the columns that hold something other than zeros and blanks."""
    return np.array([(column.fillna(0) != 0).any() for _, column in frame.items()], dtype=bool)


def take(frame: pd.DataFrame, rows: Indices) -> pd.DataFrame:
    """Return these rows. pandas would make each sparse column dense in turn."""
    if not is_large_and_sparse(frame):
        return frame.iloc[rows]
    marked = sparse_columns(frame)
    values = to_array(frame.loc[:, marked])[rows]
    taken = to_frame(values, frame.index[rows], frame.columns[marked])
    if marked.all():
        return taken
    others = frame.loc[:, ~marked].iloc[rows].reset_index(drop=True)
    both = pd.concat([taken.reset_index(drop=True), others], axis=1)
    return both[frame.columns].set_axis(taken.index)
