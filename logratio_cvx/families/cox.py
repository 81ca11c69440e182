"""The time to an event, which may be censored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, Indices, refuse
from logratio_cvx._data import inputs
from logratio_cvx.families.base import Family


@dataclass(frozen=True)
class Cox(Family):
    """Survival under proportional hazards. y is (time, event), and η the log relative hazard.

    Examples
    --------
    >>> Cox().score(np.array([[1.0, 1], [2.0, 1]]), np.array([1.0, 0.0]), np.ones(2))
    1.0
    """

    name = "cox"
    score_name = "concordance"
    effect = "the hazard"
    separable = "the earlier events are separable from the later ones"
    separates = "separates samples with early events from the rest"
    width = 2
    is_survival = True
    per_row = False

    def read(self, y: Any, rows: pd.Index) -> tuple[Array, None]:
        values = self.read_held_out(y, rows, None)
        if not values[:, 1].any():
            raise ValueError(
                "y has no events: every sample is censored, so there is nothing to model."
            )
        return values, None

    def read_held_out(self, y: Any, rows: pd.Index, classes: Any) -> Array:
        y = inputs.numeric_response(y, rows)
        if y.shape[1:] != (2,):
            raise ValueError(f"A Cox y has two columns, time then event, but has shape {y.shape}.")
        time, event = y.T
        rule = (
            "it must be 1 for an event or 0 for censoring. The columns of y are time, then event."
        )
        refuse((event != 0) & (event != 1), event, "The event column", rule, rows)
        refuse(time < 0, time, "The time column", "a time cannot be negative.", rows)
        return y

    def balance(self, y: Array) -> Array:
        return y[:, -1]

    def score(self, y: Array, eta: Array, weights: Array) -> float:
        return concordance(y, eta, weights)

    def held_out_deviance(
        self, y: Array, weights: Array, strata: Any, etas: Array, train: Indices, test: Indices
    ) -> Array:
        # Each loss counts weights in units of its own lightest row; the folds need one unit.
        def log_unit(rows: Indices) -> float:
            w = weights[rows]
            return float(w @ y[rows, -1] * np.log(w[w > 0].min() / weights[weights > 0].min()))

        shift = log_unit(np.concatenate([train, test])) - log_unit(train)
        return super().held_out_deviance(y, weights, strata, etas, train, test) + 2 * shift


def concordance(y: Array, eta: Array, weights: Array) -> float:
    """Return Harrell's C: how often the earlier event of a pair has the higher risk."""
    time, event = y.T
    agree = pairs = 0.0
    for i in np.flatnonzero(event):
        later = weights[i] * weights * ((time > time[i]) | ((time == time[i]) & (event == 0)))
        agree += later @ (np.sign(eta[i] - eta) + 1) / 2
        pairs += later.sum()
    return float(agree / pairs) if pairs else np.nan
