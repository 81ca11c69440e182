"""What a fitted model has selected, in a form that can be compared between fits."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from logratio_cvx._assessment.wrappers import last_step
from logratio_cvx._fitting.record import FitRecord, Recorded, record_of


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
    is_ranked : bool
        Whether ``coef`` tells the strong from the weak.
    """

    coef: pd.Series
    ratios: dict[tuple[str, str], float]
    n_candidates: int
    clades: tuple[str, ...] = ()
    is_ranked: bool = True


def read_selection(fitted: Any, columns: Sequence[str]) -> Selection:
    """Return the selection of a model that was fitted on a table with these columns."""
    model = last_step(fitted)
    selection = (
        _of_ours(record_of(model)) if isinstance(model, Recorded) else _of_any(model, columns)
    )
    if not set(selection.coef.index) <= set(columns):
        raise _unmatched(model)
    return selection


def _of_ours(record: FitRecord) -> Selection:
    coef = pd.Series(record.sizes, list(record.names), copy=True)
    if record.tied_groups:
        # A fused model has no zeros. Its largest tied group is the background that it sets the
        # other parts against, since a constant added to every coefficient changes no clr fit.
        background = max(record.tied_groups, key=lambda group: (len(group), -abs(coef[group[0]])))
        coef.iloc[record.candidates] -= coef[background[0]]
        coef[list(background)] = 0.0
    ratios = {}
    if record.ratios is not None and len(record.headings) == 1:
        for a, b, size in record.ratios[["numerator", "denominator", "coef"]].to_numpy():
            ratios[(a, b) if size > 0 else (b, a)] = abs(size)
    return Selection(coef, ratios, len(record.candidates), tuple(record.clades), record.predicts)


def _of_any(model: Any, columns: Sequence[str]) -> Selection:
    """Read an estimator from elsewhere, by scikit-learn's conventions."""
    coefs = np.atleast_2d(getattr(model, "coef_", 1.0))
    coef = coefs[0] if len(coefs) == 1 else np.linalg.norm(coefs, axis=0)
    if hasattr(model, "get_support"):
        coef = np.where(model.get_support(), coef, 0.0)
    elif not hasattr(model, "coef_"):
        raise ValueError(
            f"{type(model).__name__} has neither get_support() nor coef_, so it selects nothing."
        )
    names = getattr(model, "part_names_", getattr(model, "feature_names_in_", columns))
    if len(names) != len(coef):
        raise _unmatched(model)
    return Selection(pd.Series(coef, list(names)), {}, len(coef), (), hasattr(model, "coef_"))


def _unmatched(model: Any) -> ValueError:
    return ValueError(
        f"The coefficients of {type(model).__name__} cannot be matched with the columns of X. "
        "In a pipeline, keep the names with .set_output(transform='pandas')."
    )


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
