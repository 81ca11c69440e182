"""The measures of accuracy that suit each kind of outcome."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from logratio_cvx._assessment.held_out.forecast import Forecast
from logratio_cvx._base.arrays import Array
from logratio_cvx._fitting.study import Study
from logratio_cvx.families._explained import loss_explained

#: The value of a measure under any weights of the rows; NaN where it has none.
Weighted = Callable[[Array], float]


@dataclass(frozen=True)
class Measure:
    """One measure.

    ``prepare`` does once whatever does not depend on the weights. ``kind`` is "share" (from 0 to
    1), "explained" (at most 1) or "error" (at least 0, and smaller is better). ``chance`` is the
    value without information, where that is fixed. ``worth`` is the most that one outcome can tell
    about a share, in tosses of a coin.
    """

    name: str
    prepare: Callable[[Study, Forecast], Weighted]
    kind: str
    meaning: str
    chance: float = np.nan
    worth: float = 1.0


def _ordered_pairs(levels: Array, risk: Array) -> Weighted:
    """Return how often, of two samples at different levels, the higher has the higher risk."""
    ranks, level = (np.unique(x, return_inverse=True)[1] for x in (risk, levels))
    shape = (level.max() + 1, ranks.max() + 1)
    cell = level * shape[1] + ranks

    def share(weights: Array) -> float:
        table = np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape)
        lower = table.cumsum(axis=0) - table
        pairs = float(table.sum(axis=1) @ lower.sum(axis=1))
        return np.sum(table * (lower.cumsum(axis=1) - lower / 2)) / pairs if pairs else np.nan

    return share


def _auc(study: Study, said: Forecast) -> Weighted:
    if said.risk.ndim == 1:
        return _ordered_pairs(study.y, said.risk)
    each = [_ordered_pairs(study.y == k, risk) for k, risk in enumerate(said.risk)]

    def mean(weights: Array) -> float:
        values = np.array([share(weights) for share in each])
        return values[~np.isnan(values)].mean() if not np.isnan(values).all() else np.nan

    return mean


def _own_score(study: Study, said: Forecast) -> Weighted:
    family, y = study.family, study.y

    def score(weights: Array) -> float:
        if np.count_nonzero(weights) < 2 or not np.ptp(y[weights > 0], axis=0).any():
            return np.nan
        if family.per_row:
            return family.score(y, said.eta, weights)
        return family.score_within(y, said.risk, weights, study.strata)

    return score


def _mean_of(errors: Array, power: float = 1.0) -> Weighted:
    return lambda w: float((errors @ w / w.sum()) ** power) if w.any() else np.nan


def _is_observed(study: Study, said: Forecast) -> Array:
    return np.arange(len(said.probabilities))[:, None] == study.y


def _log_loss(study: Study, said: Forecast) -> Weighted:
    return _mean_of(-np.sum(_is_observed(study, said) * np.log(said.probabilities), axis=0))


def _brier(study: Study, said: Forecast) -> Weighted:
    return _mean_of(np.sum((_is_observed(study, said) - said.probabilities) ** 2, axis=0) / 2)


def _accuracy(study: Study, said: Forecast) -> Weighted:
    return _mean_of((said.prediction == study.labels).astype(float))


def _root_mean_square(study: Study, said: Forecast) -> Weighted:
    return _mean_of((said.prediction - study.y) ** 2, 0.5)


def _mean_absolute(study: Study, said: Forecast) -> Weighted:
    return _mean_of(np.abs(said.prediction - study.y))


def _loss_explained(study: Study, said: Forecast) -> Weighted:
    return loss_explained(study.family, study.y, said.eta, study.weights)


_BY_LOSS = Measure(
    "loss explained",
    _loss_explained,
    "explained",
    "The share of the model's own loss that is removed. 0 is no better than the best constant.",
    0.0,
)
_PERFECT = "0.5 is chance, and 1 is perfect."
_OF_PROBABILITIES = (
    Measure(
        "log-loss", _log_loss, "error", "The cost of the probabilities; sure mistakes cost most."
    ),
    Measure("Brier score", _brier, "error", "The mean squared error of the probabilities."),
    Measure("accuracy", _accuracy, "share", "The share of samples put in the right class."),
)
_OF_NUMBERS = (
    Measure(
        "RMSE", _root_mean_square, "error", "The root mean squared error, in the outcome's units."
    ),
    Measure("mean absolute error", _mean_absolute, "error", "In the outcome's units."),
)


def measures_for(study: Study, said: Forecast) -> tuple[Measure, ...]:
    """Return the measures for this outcome, the leading one first."""
    family = study.family
    if not family.per_row:
        meaning = "How often, of two samples, the one that has the event first has the higher risk."
        if family.is_matched:
            meaning = "How often, within a matched set, a case has a higher risk than a control."
        # Without censoring, a concordance of n times has the variance 1/(9n) by chance.
        return (
            Measure(family.score_name, _own_score, "share", f"{meaning} {_PERFECT}", 0.5, 9 / 4),
        )
    if not family.is_classifier and study.balance is None:
        meaning = "The share of the variation that is predicted. 0 is no better than the average."
        usual = Measure(family.score_name, _own_score, "explained", meaning, 0.0)
        if not family.is_judged_by_loss:
            return usual, *_OF_NUMBERS
        return _BY_LOSS, *([] if usual.name == _BY_LOSS.name else [usual]), *_OF_NUMBERS
    meaning = "How often, of two samples from different classes, the model ranks them rightly."
    if said.risk.ndim > 1:
        meaning = "How often a sample of a class outranks one from the rest, averaged over classes."
    auc = Measure("AUC", _auc, "share", f"{meaning} {_PERFECT}", 0.5)
    return (auc, *_OF_PROBABILITIES) if family.is_classifier else (auc,)
