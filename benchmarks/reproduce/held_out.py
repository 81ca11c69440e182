"""How often held_out_accuracy finds a signal in noise, and how often its interval holds the truth.

The truth is the AUC of the model that is fitted to all rows, on 4000 new ones. The penalty is fixed
and small, so that every fold fits noise: the hardest case for the interval.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from logratio_cvx import LogRatioLasso, held_out_accuracy
from logratio_cvx._base.arrays import Array

DRAWS = 200
PARTS = 30


def _study(rng: np.random.Generator, units: int, size: int, effect: float) -> tuple[Array, ...]:
    """Return ``size`` similar samples of each unit, which has one label."""
    own, groups = rng.normal(size=(units, PARTS)), np.repeat(np.arange(units), size)
    risk = effect * (own[:, 0] - own[:, 1]) + rng.logistic(size=units)
    logs = own[groups] + 0.3 * (size > 1) * rng.normal(size=(len(groups), PARTS))
    return np.exp(logs), (risk > np.median(risk))[groups], groups


def _draw(seed: int, units: int, size: int, effect: float) -> tuple[bool, bool, float]:
    rng, model = np.random.default_rng(seed), LogRatioLasso(0.03, family="binomial")
    X, y, groups = _study(rng, units, size, effect)
    result = held_out_accuracy(model, X, y, groups if size > 1 else None)
    new, labels, _ = _study(rng, 4000, size, effect)
    truth = roc_auc_score(labels, model.fit(X, y).decision_function(new))
    return result.predicts, result.interval[0] <= truth <= result.interval[1], result.score - truth


def rows() -> Iterator[dict[str, Any]]:
    for units, size in ((60, 1), (200, 1), (12, 4), (40, 4)):
        for effect in (0.0, 1.0):
            with warnings.catch_warnings(action="ignore"):
                draws = np.array([_draw(seed, units, size, effect) for seed in range(DRAWS)])
            predicts, covers, bias = draws.mean(axis=0).round(3)
            design = f"{units} samples" if size == 1 else f"{units} groups of {size}"
            yield {
                "design": design,
                "effect": effect,
                "predicts": predicts,
                "covers": covers,
                "bias": bias,
            }
