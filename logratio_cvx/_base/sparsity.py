"""The few operations that must work alike on dense arrays and on scipy's sparse ones."""

from typing import Any

import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array, as_matrix
from logratio_cvx._base.mends import Arg, Message

#: A sparse table is made dense, for a method that needs that, up to this many cells (400 MB).
MOST_DENSE_CELLS = 50_000_000


def dense(values: Any, needs: str = "This method") -> Array:
    """Return a dense array, or refuse before one past the limit is allocated."""
    if not sparse.issparse(values):
        return values
    if values.ndim == 2 and values.shape[0] * values.shape[1] > MOST_DENSE_CELLS:
        n, p = values.shape
        raise ValueError(
            Message(
                f"{needs} needs a dense table, and {n:,} x {p:,} cells ({8e-09 * n * p:.1f} GB) "
                f"are past the limit of {MOST_DENSE_CELLS:,}. LogRatioLasso keeps counts sparse "
                "with ",
                Arg("zeros", "pseudocount"),
                " or 'thinned'. Otherwise drop rare parts first, or pass a dense table if the "
                "memory is there.",
            )
        )
    return values.toarray()


def stored(values: Any) -> Array:
    """Return every value but the zeros that a sparse array leaves out."""
    return values.data if sparse.issparse(values) else values


def positives(parts: Any, axis: int | None = None) -> Any:
    """Count the positive cells of non-negative parts."""
    if sparse.issparse(parts):
        return parts.count_nonzero(axis=axis)
    return np.count_nonzero(parts, axis=axis)


def zero_share(parts: Any) -> float:
    """Return the share of cells that are zero."""
    cells = parts.shape[0] * parts.shape[1]
    return float((cells - positives(parts)) / cells)


def least_positive(parts: Any, axis: int) -> Array:
    """Return the smallest positive value along an axis, or infinity where there is none."""
    if not sparse.issparse(parts):
        return np.min(parts, axis=axis, where=parts > 0, initial=np.inf)
    least = parts.min(axis=axis, explicit=True).toarray().ravel()
    return np.where(least > 0, least, np.inf)


def times_rows(parts: Any, factors: Any) -> Any:
    """Multiply each row by its entry of the column ``factors``."""
    if sparse.issparse(parts):
        return sparse.csr_array(sparse.diags_array(np.ravel(factors)) @ parts)
    return parts * factors


def some_rows(parts: Any, about: int) -> Array:
    """Return about this many evenly spaced rows, dense."""
    return dense(parts[:: max(1, parts.shape[0] // about)])


def as_columns(values: Any, name: str, rows: int | None = None) -> Any:
    """Return a finite float matrix. A sparse one stays so, stored by columns."""
    if not sparse.issparse(values):
        return as_matrix(values, name, rows)
    if values.ndim != 2 or 0 in values.shape or rows not in (None, values.shape[0]):
        raise ValueError(f"{name} must have a row per sample, but has shape {values.shape}.")
    if values.dtype.kind == "c" or not np.isfinite((matrix := values.tocsc()).data).all():
        raise ValueError(f"Every value of {name} must be real and finite.")
    return sparse.csc_array(matrix, dtype=np.float64)
