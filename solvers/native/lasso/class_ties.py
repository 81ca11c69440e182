"""Choose among the answers of the ungrouped multinomial lasso, whatever the classes are called.

Adding vⱼ to part j in every class changes no probability. The penalty is piecewise linear in vⱼ,
so often many v with a zero sum leave it unchanged too. An active-set method stops at a corner of
that set, and which one depends on the order of the classes. We return the answer of least norm,
which is the limit of the elastic net.
"""

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems.penalties import NormPenalty


def least_of_ties(coefs: Array, penalty: NormPenalty) -> Array:
    """Return each row of optimal ``coefs`` at its least norm. ``penalty`` is that of one class."""
    B = coefs.reshape(len(coefs), -1, len(penalty.weights))
    # A ridge term leaves ties only among the parts that are not penalised.
    used = B.any(axis=(0, 1)) & (not penalty.ridge) | (penalty.weights == 0)
    for block in np.unique(penalty.blocks[used]):
        parts = np.flatnonzero(used & (penalty.blocks == block))
        B[:, :, parts] = _shifted(B[:, :, parts], penalty.weights[parts], block >= 0)
    return B.reshape(coefs.shape)


def _shifted(B: Array, weights: Array, zero_sum: bool) -> Array:
    # The penalty's slopes in vⱼ just below and above 0. One multiplier lies between all of them.
    signs, zeros = np.sign(B).sum(axis=1), (B == 0).sum(axis=1)
    below, above = weights * (signs - zeros), weights * (signs + zeros)
    multiplier = (below.max(axis=1) + above.min(axis=1))[:, None] / 2 * zero_sum
    # Where a slope equals the multiplier, vⱼ is free until a coefficient meets zero.
    rounding, kinks = 1e-12 * weights, np.where(weights > 0, B, 0.0)
    down = np.where(kinks > 0, -B, -np.inf).max(axis=1)
    up = np.where(kinks < 0, -B, np.inf).min(axis=1)
    down = np.where(np.abs(below - multiplier) <= rounding, down, 0.0)
    up = np.where(np.abs(above - multiplier) <= rounding, up, 0.0)
    # No answer of least norm lies further away than this.
    far = 2 * np.abs(B).sum(axis=(1, 2))[:, None]
    down, up, best = np.maximum(down, -far), np.minimum(up, far), -B.mean(axis=1)
    level = _level(down - best, up - best, -best.sum(axis=1)) if zero_sum else 0.0
    shifted = B + np.clip(best + level, down, up)[:, None]
    shifted[np.abs(shifted) <= 1e-14 * far[:, None]] = 0.0
    return shifted


def _level(lower: Array, upper: Array, totals: Array) -> Array:
    """Return for each row the θ at which Σ clip(θ, lower, upper) meets its total."""
    ends = np.hstack([lower, upper])
    order = np.argsort(ends, axis=1, kind="stable")
    ends = np.take_along_axis(ends, order, axis=1)
    slopes = np.cumsum(np.where(order < lower.shape[1], 1, -1), axis=1)[:, :-1]
    sums = np.cumsum(slopes * np.diff(ends, axis=1), axis=1) + lower.sum(axis=1, keepdims=True)
    levels = [
        np.interp(total, np.append(least, row), end)
        for total, least, row, end in zip(totals, lower.sum(axis=1), sums, ends, strict=True)
    ]
    return np.array(levels)[:, None]
