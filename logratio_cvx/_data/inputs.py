"""Check the cells of X, and the settings that name its columns. Say where they are wrong."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, refuse
from logratio_cvx._base.mends import Arg, Message, Name
from logratio_cvx._base.sparsity import dense
from logratio_cvx._data import frames


def numbers(frame: pd.DataFrame, named: bool = True, blanks: bool = False) -> Array:
    """Return the frame as finite floats, or with ``blanks`` NaN too. Name any other cell."""
    rows, columns = frame.index, frame.columns if named else None
    kinds = {dtype.kind for dtype in set(frame.dtypes)}
    if "c" in kinds:
        raise ValueError("Complex data not supported: X must be real.")
    if kinds & {"m", "M"}:
        name = next(name for name, dtype in frame.dtypes.items() if dtype.kind in "mM")
        raise ValueError(f"Column {name!r} of X holds dates or times: convert it to numbers.")
    if kinds <= set("biuf") and frames.is_large_and_sparse(frame):
        frame = pd.DataFrame(dense(frames.as_sparse(frame)), copy=False)
    try:
        values = frame.to_numpy(dtype=np.float64)
    except ValueError as error:
        text = frame.notna() & frame.apply(pd.to_numeric, errors="coerce").isna()
        rule: str = Message(
            "it must be a number. Name text columns in ", Arg("covariates"), ", or leave them out."
        )
        refuse(text.to_numpy(), frame.to_numpy(), "X", rule, rows, columns)
        raise ValueError(f"X must hold numbers: {error}") from error
    except TypeError:
        if not frame.isna().any(axis=None):
            raise
        values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(values.sum()):
            rule = "every value must be finite. Fill it in, or drop the row."
            refuse(
                np.isinf(values) if blanks else ~np.isfinite(values),
                values,
                "X",
                rule,
                rows,
                columns,
            )
    return values


def _sparse_parts(frame: pd.DataFrame, named: bool, partial: bool) -> Any:
    """Check the stored values. The first row at fault is then refused as a dense one would be."""
    text = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind not in "biuf"]
    if text:
        numbers(frame.iloc[:, text], named)
    values = frames.as_sparse(frame)
    wrong = np.flatnonzero(~(values.data >= 0) | np.isinf(values.data))[:1]
    rows = np.searchsorted(values.indptr, wrong, "right") - 1
    if not (partial or rows.size):
        rows = np.flatnonzero(np.diff(values.indptr) == 0)[:1]
    if rows.size:
        parts(pd.DataFrame(values[rows].toarray(), frame.index[rows], frame.columns), named)
    return values


def parts(
    frame: pd.DataFrame,
    named: bool = True,
    partial: bool = False,
    keep_sparse: bool = False,
    blanks: bool = False,
) -> Any:
    """Return the frame as non-negative parts, with something in every row unless ``partial``."""
    if keep_sparse and frames.is_large_and_sparse(frame):
        return _sparse_parts(frame, named, partial)
    values = numbers(frame, named, blanks)
    if frame.shape[1] < 2:
        raise ValueError(
            f"A composition needs at least 2 parts, but X has {frame.shape[1]} feature(s) "
            "besides any covariates."
        )
    smallest = np.fmin.reduce(values, axis=None)
    if smallest < 0:
        rule: str = Message(
            "Negative values in data are not parts. Pass raw amounts, not their logs, and "
            "name other columns in ",
            Arg("covariates"),
            ".",
        )
        if (np.abs(values.sum(axis=1)) <= 1e-3 * np.abs(values).sum(axis=1)).all():
            rule = (
                "Negative values in data are not parts. Every row adds up to zero, as clr scores "
                "do. Pass the raw amounts, or np.exp(X), which has the same ratios."
            )
        refuse(values < 0, values, "X", rule, frame.index, frame.columns if named else None)
    if smallest == 0 and not partial and not (filled := values.any(axis=1)).all():
        raise ValueError(
            f"Every part is zero in row {frame.index.tolist()[np.argmin(filled)]!r} of X, "
            "so that sample has no composition. Drop it."
        )
    return values


def locate(wanted: Any, names: Sequence[str], argument: str, kind: str = "column") -> list[int]:
    """Return the positions of columns given by name or by position."""
    if wanted is None:
        return []
    positions = {name: j for j, name in enumerate(names)}
    found = []
    for item in [wanted] if isinstance(wanted, str | int | np.integer) else wanted:
        if isinstance(item, bool | np.bool_):
            raise ValueError(f"{argument} takes the names or positions of {kind}s, not a mask.")
        if str(item) in positions:
            found.append(positions[str(item)])
        elif isinstance(item, int | np.integer) and 0 <= item < len(names):
            found.append(int(item))
        else:
            raise ValueError(
                Message(Name(argument), f" names {item!r}, which is not a {kind} of X.")
            )
    return found


def per_part(
    values: Any, argument: str, names: Sequence[str], default: Any, strict: bool = True
) -> Any:
    """Return an object array with a value per part, from one value, a sequence, or values by name.

    Parts that go unnamed get ``default``. Unless ``strict``, names beyond the parts are ignored.
    """
    result = np.full(len(names), default, dtype=object)
    if isinstance(values, pd.Series) and not values.index.is_unique:
        twice = values.index[values.index.duplicated()][0]
        raise ValueError(f"{argument} names {twice!r} more than once.")
    if isinstance(values, Mapping | pd.Series):
        known = set(names)
        found = {key: value for key, value in values.items() if str(key) in known}
        given = found if found and not strict else dict(values.items())
        for at, value in zip(locate(given, names, argument, "part"), given.values(), strict=True):
            result[at] = value
        return result
    array = np.asarray(values, dtype=object)
    if array.shape not in ((), result.shape):
        raise ValueError(
            f"{argument} needs one value for each of the {len(names)} parts, or values by name, "
            f"but has shape {array.shape}."
        )
    result[:] = array
    return result


def per_part_numbers(values: Any, argument: str) -> Array:
    """Return the result of :func:`per_part` as floats, with NaN for a missing value."""
    try:
        return np.where(pd.isna(values), np.nan, values).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument} must hold numbers: {error}") from error
