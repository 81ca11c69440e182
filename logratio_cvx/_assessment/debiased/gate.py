"""A permutation test of the global null: that no log-ratio is related to the outcome."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from logratio_cvx._assessment.debiased.data import Logs
from logratio_cvx._assessment.debiased.noise import Groups, squares
from logratio_cvx._base.arrays import Array

_BATCH = 500

#: A function of a count that returns that many rows of permuted Xᵀr.
Draw = Callable[[int], Array]


def global_p_value(
    data: Logs, r: Array, correlation: float, rng: np.random.Generator, draws: int
) -> float:
    """Return the p-value of the largest standardised xⱼᵀr, for r the null model's residuals."""
    X, groups, variances = data.X, data.groups, squares(data.X)
    if groups is None:
        draw = _by_row(X, r, rng)
    else:
        variances *= groups.inflation(X, max(correlation, 0.0))
        draw = _by_group(X, r, groups, max(correlation, 0.0), rng)
    scale = variances**-0.5
    # A permutation spreads r over the covariates' directions too, where X cannot see it.
    units = len(groups or r)
    seen = (units - data.U.shape[1]) / (units - 1)
    observed = np.abs(r @ X * scale).max() * np.sqrt(seen) * (1 - 1e-9)
    batches = (draw(min(_BATCH, draws - done)) for done in range(0, draws, _BATCH))
    beyond = sum(int(np.sum(np.abs(x * scale).max(axis=1) >= observed)) for x in batches)
    return (1 + beyond) / (1 + draws)


def _by_row(X: Array, r: Array, rng: np.random.Generator) -> Draw:
    n = len(r)

    def draw(count: int) -> Array:
        if n <= count:
            return rng.permuted(np.tile(r, (count, 1)), axis=1) @ X
        # The rotations of the rows, once seated at random round a table, form a group. So the test
        # is as exact with them, and they spare the shuffles, which cost more than the product.
        seats = rng.permutation(n)
        turns = 1 + rng.choice(n - 1, count, replace=False)
        return sliding_window_view(np.tile(r[seats], 2), n)[turns] @ X[seats]

    return draw


def _by_group(
    X: Array, r: Array, groups: Groups, correlation: float, rng: np.random.Generator
) -> Draw:
    """Permute the groups' mean residuals, and flip the signs of each one's deviations from it.

    This permutes whole subjects if each has one outcome, and swaps within matched pairs.
    """
    means = groups.sums(r) / groups.sizes
    within = groups.sums(X * (r - means[groups.codes])[:, None])
    # A small group's mean varies more than a large one's, so they are exchanged in equal units.
    units = np.sqrt(correlation + (1 - correlation) / groups.sizes)
    between = groups.sums(X) * units[:, None]

    def draw(count: int) -> Array:
        signs = rng.choice([-1.0, 1.0], (count, len(groups)))
        return rng.permuted(np.tile(means / units, (count, 1)), axis=1) @ between + signs @ within

    return draw
