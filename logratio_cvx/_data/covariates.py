"""Find the covariates of a table, and turn them into columns of numbers."""

from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, refuse
from logratio_cvx._base.messages import listed
from logratio_cvx._data import inputs
from logratio_cvx._data.missing import missing_words, with_nan

# Stages such as 1, 2, 3 and 4a are labels. More different numbers than this are a measurement.
_MOST_CODES = 6


def find_covariates(frame: pd.DataFrame, covariates: Any) -> list[int]:
    """Return the positions of the covariates, and refuse their values in place of their names."""
    shape = getattr(covariates, "shape", (len(covariates),) if type(covariates) is list else ())
    if shape and shape[0] == len(frame):
        given = list(covariates.columns if hasattr(covariates, "columns") else covariates)
        texts = [str(item) for item in given]
        named = set(texts) <= set(frame.columns)
        # There cannot be as many positions as rows unless they all differ, and leave some parts.
        placed = all(isinstance(x, int | np.integer) and x < frame.shape[1] for x in given)
        if len(set(texts)) < len(texts) or not (named or placed or len(frame) < 3):
            name = getattr(covariates, "name", None) or "age"
            raise ValueError(
                "covariates takes the names of columns of X, but was given a value for each "
                f"sample. Add them to X, as with X.assign({name}=...), and pass "
                f"covariates=[{name!r}]."
            )
    return list(dict.fromkeys(inputs.locate(covariates, frame.columns, "covariates")))


def check_covariates(covariates: pd.DataFrame) -> None:
    """Refuse a measurement with stray text, which would become a category for each value."""
    for name, column in covariates.items():
        if isinstance(column.dtype, pd.CategoricalDtype) or levels_of(column) is None:
            continue
        text = _as_text(column)
        numbers = pd.to_numeric(pd.Series(text), errors="coerce").to_numpy(np.float64)
        stray, distinct = np.isnan(numbers), len(np.unique(numbers[~np.isnan(numbers)]))
        if distinct > _MOST_CODES and (stray.mean() < 0.5 or missing_words(text[stray]).all()):
            rule = (
                "its other values are numbers. Correct it, or drop the row. If they are all "
                f"labels, convert the column with X[{name!r}].astype('category')."
            )
            refuse(stray, text, f"Covariate {name!r}", rule, covariates.index)


def encode_covariates(
    covariates: pd.DataFrame, all_levels: dict[str, list[str] | None], strict: bool = True
) -> Array:
    """Return numbers as they are, and an indicator for each category but the baseline."""
    columns = [np.empty((len(covariates), 0))]
    for name, levels in all_levels.items():
        if levels is None:
            columns.append(_as_numbers(covariates[name]))
            continue
        text = _respelled(_as_text(covariates[name]), levels)
        if strict:
            rule = f"the model knows only {listed(levels)}."
            refuse(~np.isin(text, levels), text, f"Covariate {name!r}", rule, covariates.index)
        columns.append(text[:, None] == np.array(levels[1:], dtype=object))
    return np.hstack(columns, dtype=np.float64)


def unknown_levels(column: pd.Series, levels: list[str]) -> list[str]:
    """Return the categories of new rows that are not among those of a fit."""
    return sorted(set(_respelled(_as_text(column), levels)) - set(levels))


def levels_of(column: pd.Series) -> list[str] | None:
    """Return a covariate's categories with the baseline first, or None for a number."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        seen = set(_as_text(column))
        return [level for level in map(str, column.cat.categories) if level in seen]
    return None if column.infer_objects().dtype.kind in "biufmM" else sorted(set(_as_text(column)))


def levels_by_name(covariates: pd.DataFrame) -> dict[str, list[str] | None]:
    """Return :func:`levels_of` each covariate."""
    return {str(name): levels_of(column) for name, column in covariates.items()}


def _as_numbers(column: pd.Series) -> Array:
    if column.dtype.kind not in "biufmM":
        text = _as_text(column)
        stray = pd.to_numeric(column.astype(object), errors="coerce").isna().to_numpy()
        rule = "it was a number in the fit. Correct it, or drop the row."
        refuse(stray, text, f"Covariate {column.name!r}", rule, column.index)
    return inputs.numbers(column.to_frame())


def _as_text(column: pd.Series) -> Any:
    if (absent := column.isna().to_numpy()).any():
        values, rule = with_nan(column.to_numpy(dtype=object)), "a covariate cannot be missing."
        refuse(absent, values, f"Covariate {column.name!r}", rule, column.index)
    return column.astype(str).to_numpy(dtype=object)


def _respelled(text: Any, levels: list[str]) -> Any:
    """Read 2.0 as the level 2, and the reverse: a merge or a blank cell turns codes into floats."""
    if not (unknown := set(text) - set(levels)):
        return text
    spellings = {level.removesuffix(".0"): level for level in levels}
    spellings = {code: x for code, x in (("0", "False"), ("1", "True")) if x in levels} | spellings
    mended = {word: spellings.get(word.removesuffix(".0"), word) for word in unknown}
    return np.array([mended.get(word, word) for word in text], dtype=object)
