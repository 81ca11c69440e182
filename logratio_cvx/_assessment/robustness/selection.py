"""What a fitted model has selected, in a form that can be compared between fits."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline


class Selection(NamedTuple):
    """One fit's choice.

    Attributes
    ----------
    coef : Series
        By name, and zero unless selected. It is 1 for a selector that has no coefficients.
    ratios : dict
        The coefficient of each (numerator, denominator) that the model lists.
    n_candidates : int
        How many parts it could have selected.
    clades : tuple of str
        Those that a model on a tree selects.
    """

    coef: pd.Series
    ratios: dict[tuple[str, str], float]
    n_candidates: int
    clades: tuple[str, ...] = ()


def final_step(model: Any) -> Any:
    """Return the estimator that a pipeline or a fitted parameter search ends in."""
    model = getattr(model, "best_estimator_", model)
    return final_step(model[-1]) if isinstance(model, Pipeline) else model


def read_selection(fitted: Any, columns: Sequence[str]) -> Selection:
    """Return the selection of a model that was fitted on a table with these columns."""
    model = final_step(fitted)
    coef = np.atleast_2d(getattr(model, "coef_", 1.0))
    # With a row for each class, a part has a size but no one sign.
    per_class = len(coef) > 1
    coef = np.linalg.norm(coef, axis=0) if per_class else coef[0]
    if hasattr(model, "get_support"):
        coef = np.where(model.get_support(), coef, 0.0)
    elif not hasattr(model, "coef_"):
        raise ValueError(
            f"{type(model).__name__} has neither get_support() nor coef_, so it selects nothing."
        )
    names = getattr(model, "part_names_", getattr(model, "feature_names_in_", columns))
    if len(names) != len(coef) or not set(names) <= set(columns):
        raise ValueError(
            f"The coefficients of {type(model).__name__} cannot be matched with the columns of X. "
            "In a pipeline, keep the names with .set_output(transform='pandas')."
        )
    series = pd.Series(coef, list(names))
    kept = model._design.kept if hasattr(model, "_design") else np.arange(len(coef))
    if groups := getattr(model, "groups_", None):
        # A fused model has no zeros. Its largest tied group is the background that it sets the
        # other parts against, since a constant added to every coefficient changes no clr fit.
        background = max(groups, key=lambda group: (len(group), -abs(series[group[0]])))
        series.iloc[kept] -= series[background[0]]
        series[background] = 0.0
    table = None if per_class else getattr(model, "ratios_", None)
    rows = () if table is None else table[["numerator", "denominator", "coef"]].to_numpy()
    ratios = {((a, b) if size > 0 else (b, a)): abs(size) for a, b, size in rows}
    return Selection(series, ratios, len(kept), tuple(getattr(model, "clades_", ())))


def coefficient_table(selections: Sequence[Selection], columns: Sequence[str]) -> pd.DataFrame:
    """Return the coefficients, with a row for each of ``columns`` and a column per fit."""
    coefs = [selection.coef.reindex(columns, fill_value=0.0) for selection in selections]
    return pd.DataFrame(np.column_stack(coefs), list(columns))


def ratio_weights(selections: Sequence[Selection]) -> pd.DataFrame:
    """Return the weight in each fit (column) of every ratio that any fit lists (row).

    The pairing of parts into ratios is not unique. So a fit holds a/b, even if it lists other
    ratios, when a's coefficient is positive and b's negative; the weight is the smaller of the two.
    """
    pairs = list(dict.fromkeys(pair for selection in selections for pair in selection.ratios))
    above, below = ([pair[side] for pair in pairs] for side in (0, 1))
    weights = np.zeros((len(pairs), len(selections)))
    for at, (coef, listed, *_) in enumerate(selections):
        up, down = (coef.reindex(names, fill_value=0.0).to_numpy() for names in (above, below))
        weights[:, at] = np.maximum(np.minimum(up, -down), [listed.get(x, 0.0) for x in pairs])
    index = pd.MultiIndex.from_arrays([above, below], names=["numerator", "denominator"])
    return pd.DataFrame(weights + 0.0, index)
