"""Intervals for held-out scores: a jackknife over whole groups, widened for the shared training.

The jackknife treats the predictions as given. But each fold's outcomes also trained the other
folds' models, so the folds' errors are correlated (Bates, Hastie and Tibshirani 2021). For a linear
rule, every pair of samples counts twice in the part of the score that comes from fitted noise, and
that part's variance doubles. So the variance is multiplied by 1 + the noise's share in the
predictions. That is an argument, not a theorem: ``benchmarks.reproduce.held_out`` measures it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from logratio_cvx._assessment.held_out.measures import Measure, Weighted
from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._fitting.study import Study

_MOST_BLOCKS = 100


def noise_share(risks: Array) -> float:
    """Return the share of the predictions' variance that comes with the choice of training rows.

    ``risks`` has a row per fold. Leaving out each fold in turn is itself a jackknife.
    """
    centred = risks - risks.mean(axis=-1, keepdims=True)
    total = np.mean(centred**2)
    return min((len(risks) - 1) * centred.var(axis=0).mean() / total, 1.0) if total else 1.0


@dataclass(frozen=True, eq=False)
class Jackknife:
    """Leaves out each block of rows in turn. No block splits a group."""

    weights: Array
    blocks: Indices
    n_outcomes: int
    inflation: float
    level: float

    @classmethod
    def of(cls, study: Study, units: Indices, inflation: float, level: float) -> "Jackknife":
        """Return the jackknife over ``units``, which are pooled at random if they are many."""
        count = int(units.max()) + 1
        blocks = np.random.default_rng(0).permutation(count)[units] % _MOST_BLOCKS
        # Where an outcome belongs to a whole group, its rows do not tell it again.
        outcomes = pd.DataFrame(np.column_stack([units, study.y])).drop_duplicates()
        return cls(
            study.weights, blocks, count if len(outcomes) == count else len(study), inflation, level
        )

    def replicates(self, score: Weighted) -> Array:
        """Return the score, and then its value without each block."""
        every = range(-1, self.blocks.max() + 1)
        return np.array([score(self.weights * (self.blocks != block)) for block in every])

    def _spread(self, replicates: Array) -> tuple[float, float]:
        """Return the standard error, and the quantile that it is multiplied by."""
        values = replicates[1:]
        if len(values) < 2 or not np.isfinite(replicates).all():
            # One group alone holds a class, or all events: nothing shows how groups vary.
            return np.inf, 1.0
        variance = self.inflation * (len(values) - 1) * values.var()
        return np.sqrt(variance), stats.t.isf((1 - self.level) / 2, len(values) - 1)

    def difference(self, replicates: Array) -> tuple[float, float]:
        """Return the symmetric interval, as for the gain of one model over another."""
        error, t = self._spread(replicates)
        return replicates[0] - t * error, replicates[0] + t * error

    def interval(self, measure: Measure, replicates: Array) -> tuple[float, float]:
        """Return an interval that stays within the measure's range."""
        value, (error, t) = replicates[0], self._spread(replicates)
        if measure.kind == "share":
            if np.isinf(error):
                return 0.0, 1.0
            tosses = measure.worth * self.n_outcomes
            if error > 0 and 0 < value < 1:
                tosses = min(tosses, value * (1 - value) / error**2)
            return _wilson(value, t**2 / tosses)
        size = value if measure.kind == "error" else 1 - value
        factor = np.exp(min(t * error / size, 700.0)) if size > 0 else 1.0
        if measure.kind == "error":
            return size / factor, size * factor
        return 1 - size * factor, 1 - size / factor


def _wilson(share: float, k: float) -> tuple[float, float]:
    """Return Wilson's interval, for k = quantile² / tosses. It has a width even at 0 and 1."""
    half = np.sqrt(k * share * (1 - share) + k**2 / 4)
    return max((share + k / 2 - half) / (1 + k), 0.0), min((share + k / 2 + half) / (1 + k), 1.0)
