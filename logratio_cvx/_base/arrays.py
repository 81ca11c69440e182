"""Array types, and the checks that every factory runs on its input."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from logratio_cvx._base.mends import Message, Name

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


def refuse(
    bad: NDArray[np.bool_],
    values: NDArray[Any],
    name: str,
    rule: str,
    rows: Any = None,
    columns: Any = None,
) -> None:
    """Raise a ``ValueError`` that locates the first entry marked ``bad``, if there is one."""
    if not bad.any():
        return
    first = np.unravel_index(np.argmax(bad), bad.shape)
    place = ", ".join(
        f"{axis} {at if labels is None else _label(labels[at])}"
        for axis, at, labels in zip(("row", "column"), first, (rows, columns), strict=False)
    )
    value = values[first]
    shown = "NaN" if value != value else value
    others = int(bad.sum()) - 1
    more = f" (and {others} more)" if others else ""
    raise ValueError(f"{name} holds {shown} at {place}{more}: " + rule)


def _label(label: Any) -> str:
    return repr(str(label)) if isinstance(label, str) else str(label)


def _floats(values: ArrayLike, name: str) -> Array:
    if np.iscomplexobj(values):
        raise ValueError(f"Complex data not supported: {name} must be real.")
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a dense array of numbers: {error}") from error
    return array


def _finite(array: Array, name: str) -> Array:
    # A sum is finite only if every entry is, and needs no array of flags. BLAS is quickest at it.
    with np.errstate(over="ignore", invalid="ignore"):
        flat = array.ravel("K") if array.flags.forc else None
        if not np.isfinite(array.sum() if flat is None else flat @ flat):
            refuse(~np.isfinite(array), array, name, "every value must be finite.")
    return array


def as_matrix(values: ArrayLike, name: str, rows: int | None = None) -> Array:
    """Return ``values`` as a finite, non-empty float matrix, without a copy where possible."""
    array = _floats(values, name)
    if array.ndim != 2 or array.size == 0:
        raise ValueError(f"{name} must be a non-empty 2-D array, but has shape {array.shape}.")
    if rows is not None and len(array) != rows:
        raise ValueError(f"{name} has {len(array)} rows, but the response has {rows}.")
    return _finite(array, name)


def as_vector(values: ArrayLike, name: str, length: int | None = None) -> Array:
    """Return ``values`` as a finite, non-empty float vector."""
    array = _floats(values, name)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a non-empty 1-D array, but has shape {array.shape}.")
    if length is not None and len(array) != length:
        raise ValueError(f"{name} has {len(array)} values, but {length} are needed.")
    return _finite(array, name)


def as_weights(values: ArrayLike | None, name: str, length: int) -> Array:
    """Return non-negative weights, all ones by default."""
    if values is None:
        return np.ones(length)
    weights = as_vector(values, name, length)
    refuse(weights < 0, weights, name, "weights cannot be negative.")
    return weights


def as_number(value: Any, name: str, *, positive: bool = False, most: float = np.inf) -> float:
    """Return a finite number in [0, most], or in (0, most] if ``positive``."""
    real = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not (real and np.isfinite(value) and 0 <= value <= most and (value > 0 or not positive)):
        limits = "above 0" if positive else "of at least 0"
        limits += f" and at most {most:g}" if np.isfinite(most) else ""
        raise ValueError(
            Message(Name(name), f" must be a finite number {limits}, but is {value!r}.")
        )
    return float(value)


def as_count(value: Any, name: str, least: int = 1, most: float = np.inf) -> int:
    """Return a whole number from ``least`` to ``most``."""
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not (whole and least <= value <= most):
        limits = f"from {least} to {most}" if np.isfinite(most) else f"of at least {least}"
        raise ValueError(
            Message(Name(name), f" must be a whole number {limits}, but is {value!r}.")
        )
    return int(value)


def as_level(value: Any, name: str) -> float:
    """Return an error rate or a confidence level."""
    if not (isinstance(value, float | np.floating) and 0 < value < 1):
        raise ValueError(Message(Name(name), f" must be above 0 and below 1, but is {value!r}."))
    return float(value)


def columns_of(matrix: Any, columns: Indices) -> Array:
    """Return ``matrix[:, columns]``, dense, gathered in the order that suits its layout."""
    if not isinstance(matrix, np.ndarray):
        return matrix[:, columns].toarray()
    if matrix.flags.c_contiguous:
        return matrix.take(columns, axis=1)
    return matrix.T.take(columns, axis=0).T if matrix.flags.f_contiguous else matrix[:, columns]
