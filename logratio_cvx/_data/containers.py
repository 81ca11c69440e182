"""Take the tables that users hold apart, without importing the libraries that made them."""

import sys
from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd
from scipy import sparse

from logratio_cvx._data import frames


def _is(X: Any, module: str, name: str) -> bool:
    # An object cannot exist before its module has been imported.
    return isinstance(X, getattr(sys.modules.get(module), name, ()))


def is_table(X: Any) -> bool:
    """Whether X is our own ``Table``."""
    return _is(X, "logratio_cvx._data.io.table", "Table")


def has_sample_ids(X: Any) -> bool:
    """Whether the rows of X have labels, with which those of a Series must agree."""
    annotated = is_table(X) or _is(X, "anndata", "AnnData") or _is(X, "biom", "Table")
    return annotated or isinstance(X, pd.DataFrame)


def metadata_of(X: Any) -> pd.DataFrame | None:
    """Return what a table knows of its samples besides their parts, if it keeps that apart."""
    if is_table(X):
        return X.metadata
    if _is(X, "anndata", "AnnData"):
        return X.obs
    if _is(X, "biom", "Table") and (about := X.metadata(axis="sample")):
        return pd.DataFrame([dict(entry) for entry in about], X.ids("sample"))
    return None


def values_of(X: Any) -> pd.DataFrame | None:
    """Return the values of any table with named columns, samples in rows, or None for an array."""
    if is_table(X):
        return X.parts
    if _is(X, "anndata", "AnnData"):
        # A backed table is still on disk, as one of several kinds of data set.
        values = X.X[:] if X.isbacked else X.X
        if sparse.issparse(values):
            return frames.from_sparse(values, X.obs_names, X.var_names)
        return X.to_df()
    if _is(X, "biom", "Table"):
        return frames.from_sparse(X.matrix_data.T, X.ids("sample"), X.ids("observation"))
    return as_pandas(X)


def as_pandas(X: Any) -> pd.DataFrame | None:
    """Return a pandas, polars or Arrow frame as a pandas one, or None for anything else."""
    if isinstance(X, pd.DataFrame):
        return X
    if _is(X, "pyarrow", "Table") or _is(X, "pyarrow", "RecordBatch"):
        return X.to_pandas()  # This restores an index that pandas stored.
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, nw.DataFrame):
        return pd.DataFrame({column.name: _column(column) for column in frame.iter_columns()})
    if hasattr(X, "columns") and hasattr(X, "to_numpy"):
        return pd.DataFrame({str(name): X[name].to_numpy() for name in X.columns})
    return None


def with_order(values: Any) -> Any:
    """Return a polars Enum as an ordered Categorical, and anything else as it is."""
    if (
        _is(values, "polars", "Series")
        and (column := nw.from_native(values, series_only=True)).dtype == nw.Enum
    ):
        return _column(column).as_ordered()
    return values


def _column(column: Any) -> Any:
    if column.dtype == nw.Enum:
        return pd.Categorical(column.to_list(), column.dtype.categories)
    return pd.Categorical(column.to_list()) if column.dtype == nw.Categorical else column.to_numpy()
