"""Take the tables that users hold apart, without importing the libraries that made them."""

import sys
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import pandas as pd
from scipy import sparse


class Contents(NamedTuple):
    """The samples' values, and what else is known of the samples."""

    values: pd.DataFrame
    metadata: pd.DataFrame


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


def unpack(X: Any) -> Contents | None:
    """Return the contents of any table with named columns, or None for an array."""
    if is_table(X):
        return Contents(X.parts, X.metadata)
    if _is(X, "anndata", "AnnData"):
        return Contents(X.to_df(), X.obs)
    if _is(X, "biom", "Table"):
        ids, about = X.ids("sample"), X.metadata(axis="sample")
        counts = sparse.csr_array(X.matrix_data).toarray().T
        metadata = pd.DataFrame([dict(entry) for entry in about] if about else None, ids)
        return Contents(pd.DataFrame(counts, ids, X.ids("observation")), metadata)
    frame = as_pandas(X)
    return None if frame is None else Contents(frame, pd.DataFrame())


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


def _column(column: Any) -> Any:
    if column.dtype == nw.Enum:
        return pd.Categorical(column.to_list(), column.dtype.categories)
    return pd.Categorical(column.to_list()) if column.dtype == nw.Categorical else column.to_numpy()
