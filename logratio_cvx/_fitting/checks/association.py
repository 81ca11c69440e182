"""Whether something that is known of each sample follows the outcome.

The test regresses it on the outcome and the covariates. In that direction it needs no fit of the
family's own model, and so serves every family.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.messages import listed
from logratio_cvx._data.covariates import encode_covariates, levels_by_name
from logratio_cvx._fitting.study import Study

LEVEL = 0.01
# With fewer groups than this, a test between them has little power.
_FEW_GROUPS = 12


class Association:
    """Tests values on the rows ``used`` against the outcome. Groups count as one sample each."""

    def __init__(self, study: Study, used: Indices) -> None:
        levels = levels_by_name(study.covariates)
        known = np.column_stack([encode_covariates(study.covariates, levels), study.offset])[used]
        sets, groups = (_codes(labels, used) for labels in (study.strata, study.groups))
        self.outcome, self.sides, self.names = outcome_columns(study, study.y[used])
        self.ways = [(Adjustment(known, sets), groups)]
        if groups is not None and sets is None and groups.max() + 1 < _FEW_GROUPS:
            # A few large groups are cohorts: look within them too.
            self.ways.append((Adjustment(known, groups), None))

    def test(self, values: Array) -> tuple[float, "Adjustment"]:
        """Return the p-value, and the adjustment that gave it."""
        tests = [(_p_value(values, self.outcome, *way), way[0]) for way in self.ways]
        p_value, adjust = min(tests, key=lambda test: test[0])
        return min(1.0, len(tests) * p_value), adjust


def _codes(labels: Any, used: Indices) -> Indices | None:
    return None if labels is None else pd.factorize(labels[used])[0]


def outcome_columns(study: Study, y: Array) -> tuple[Array, Indices | None, list[str]]:
    """Return the outcome as columns, each row's class if it has one, and words for the sides."""
    if study.family.is_survival:
        events = study.family.balance(y)
        scores = log_rank_scores(y[:, -2], np.asarray(events) > 0)
        return scores[:, None], None, ["with late or no events", "with early events"]
    y = y.reshape(len(y), -1)[:, 0]
    values, sides = np.unique(y, return_inverse=True)
    if study.classes is None and len(values) > 2:
        return y[:, None], None, ["in the lower half of y", "in the upper half of y"]
    labels = values if study.classes is None else study.classes[values.astype(int)]
    names = [f"where y is {listed([label])}" for label in labels]
    return (sides[:, None] == np.arange(1, len(values))).astype(float), sides, names


def outcome_sets(study: Study) -> pd.Categorical:
    """Return each sample's class, whether it had an event, or its third of the outcome."""
    if study.classes is not None:
        return pd.Categorical.from_codes(study.y.astype(int), list(map(str, study.classes)))
    if study.balance is not None:
        return pd.Categorical.from_codes(study.balance.astype(int), ["no event", "event"])
    thirds = np.searchsorted(np.quantile(study.y, [1 / 3, 2 / 3]), study.y)
    return pd.Categorical.from_codes(thirds, ["lowest third", "middle third", "highest third"])


def log_rank_scores(time: Array, event: Any) -> Array:
    """Return each event indicator less the Nelson–Aalen hazard up to its time."""
    _, at, leaving = np.unique(time, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    return event - np.cumsum(np.bincount(at, event) / at_risk)[at]


class Adjustment:
    """Takes the mean of each set, and the known columns, out of other columns."""

    def __init__(self, known: Array, sets: Indices | None) -> None:
        self.sets = np.zeros(len(known), dtype=np.intp) if sets is None else sets
        known = known[:, np.ptp(known, axis=0) > 0]
        U, singular, _ = np.linalg.svd(self._centred(known) / known.std(axis=0), False)
        self.basis = U[:, singular > 1e-8]
        self.rank = self.basis.shape[1] + int(self.sets.max()) + 1

    def _centred(self, columns: Array) -> Array:
        sums = np.zeros((self.sets.max() + 1, columns.shape[1]))
        np.add.at(sums, self.sets, columns)
        return columns - (sums / np.bincount(self.sets)[:, None])[self.sets]

    def __call__(self, columns: Array) -> Array:
        rest = self._centred(columns)
        rest -= self.basis @ (self.basis.T @ rest)
        explained = np.linalg.norm(rest, axis=0) <= 1e-8 * np.linalg.norm(columns, axis=0)
        return np.where(explained, 0.0, rest)


def normal_scores(values: Array) -> Array:
    """Replace values by the normal quantiles of their ranks, so that a few cannot decide."""
    tied = np.round(values / (np.abs(values).max() or 1.0), 10)
    return special.ndtri(pd.Series(tied).rank().to_numpy() / (len(values) + 1))[:, None]


def _p_value(values: Array, outcome: Array, adjust: Adjustment, groups: Indices | None) -> float:
    """Return the p-value of the F test, or with groups that of Hotelling's on their scores."""
    values = adjust(normal_scores(adjust(values[:, None])[:, 0]))
    U, singular, _ = np.linalg.svd(adjust(outcome), full_matrices=False)
    U, free = U[:, singular > 1e-8 * singular.max(initial=0.0)], len(values) - adjust.rank
    k = U.shape[1]
    if not k or not values.any() or free <= k:
        return 1.0
    if groups is None:
        explained = float(np.sum((U.T @ values) ** 2) / np.sum(values**2))
        return float(special.betaincc(k / 2, (free - k) / 2, min(explained, 1.0)))
    scores = np.zeros((groups.max() + 1, k))
    np.add.at(scores, groups, U * values)
    if len(scores) <= k + 1:
        return 1.0
    explained = float(np.mean(scores @ np.linalg.lstsq(scores, np.ones(len(scores)))[0]))
    return float(special.betaincc(k / 2, (len(scores) - k) / 2, np.clip(explained, 0.0, 1.0)))
