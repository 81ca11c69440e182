"""Counts of events."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import d2_tweedie_score

from logratio_cvx._base.arrays import Array, refuse
from logratio_cvx._data import outcomes
from logratio_cvx.families.base import Family
from logratio_cvx.problems import losses


@dataclass(frozen=True)
class Poisson(Family):
    """A count. η is the log of its mean.

    Examples
    --------
    >>> Poisson().predict(np.zeros(1), None)
    array([1.])
    """

    name = "poisson"
    score_name = "deviance explained"
    effect = "the rate"
    separable = "the zero counts are separable from the others"
    separates = "separates samples with a count of zero from the rest"
    separation_is_final = False
    is_positive = True

    def read(self, y: Any, rows: pd.Index) -> tuple[Array, None]:
        counts = outcomes.numeric_response(y, rows)
        refuse(counts < 0, counts, "y", "a Poisson response cannot be negative.", rows)
        if not counts.any():
            raise ValueError("Every count in y is zero, so there is no rate to model.")
        return counts, None

    def predict(self, eta: Array, classes: Any) -> Array:
        return np.exp(eta)

    def score(self, y: Array, eta: Array, weights: Array) -> float:
        return float(d2_tweedie_score(y, np.exp(eta), sample_weight=weights, power=1))

    def deviance(self, loss: losses.Loss, eta: Array) -> float:
        return 2 * (loss._error(eta) - loss.saturated())
