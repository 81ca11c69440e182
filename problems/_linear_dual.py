"""The dual of a lasso under linear constraints, for many penalties at once.

With c = Zᵀu, multipliers ν for the rows and μ for the zero sums, put g = c − Cᵀν − μ. Then

    −L*(−u) − uᵀoffset − Σᵢ max(νᵢ·leastᵢ, νᵢ·mostᵢ) − Σⱼ max (gⱼb − tⱼ|b| − ρⱼb²/2)

is a lower bound, where b runs over the bounds of βⱼ. Leaving out a bound only lowers it. So we keep
those that β touches, and shrink u, ν and μ together until no other one is needed.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems.linear import LinearConstraints, block_sums
from logratio_cvx.problems.penalties import NormPenalty

# A limit is touched when it is nearer than this share of the largest coefficient. Any share
# gives a valid bound; a search for multipliers needs the smaller one, or it would lean on more.
_TOUCH, _TOUCH_IN_SEARCH = 1e-6, 1e-9
# Shares of ‖zⱼ‖‖u‖ that count as rounding in gⱼ. Where there is no penalty, no shrinking can mend
# an error, and the standard is that of the intercept's own fit.
_NOISE, _UNPENALISED_NOISE = 1e-14, 1e-9
_MANY_IDLE = 100  # columns, from which it pays to leave them out

_Ends = tuple[NDArray[Any], NDArray[Any]]


class LinearDual(NamedTuple):
    """For each penalty: the shrinkage, what the constraints and the penalty take off, g and ν."""

    shrink: Array
    charge: Array
    g: Array
    nu: Array


def linear_dual(
    linear: LinearConstraints,
    penalty: NormPenalty,
    lams: Array,
    coefs: Array,
    c: Array,
    nu: Array | None,
    size: Array,
) -> LinearDual:
    """Complete the dual points. ``nu`` is a guess, if there is one, and ``size`` is ‖zⱼ‖‖u‖."""
    idle = _idle_alike(linear, penalty, coefs)
    if len(idle) < _MANY_IDLE + 4 * len(lams):
        return _on_all_columns(linear, penalty, lams, coefs, c, nu, size)
    # These differ only in cⱼ, so the greatest and the least of each row speak for them all.
    theirs = c.take(idle, axis=1)
    speakers = idle[np.append(theirs.argmax(axis=1), theirs.argmin(axis=1))]
    heard = np.ones(c.shape[1], dtype=bool)
    heard[idle], heard[speakers] = False, True
    some = np.flatnonzero(heard)
    dual = _on_all_columns(
        linear.on(some), penalty.restricted(some), lams, coefs[:, some], c[:, some], nu, size
    )
    mu = c[:, speakers[0]] - dual.g[:, np.searchsorted(some, speakers[0])]
    g = c - mu[:, None]
    g[:, some] = dual.g
    return dual._replace(g=g)


def _idle_alike(linear: LinearConstraints, penalty: NormPenalty, coefs: Array) -> Indices:
    """Return columns that are unused and in no row, and share a block, a weight and bounds."""
    idle = np.flatnonzero(~coefs.any(axis=0) & ~linear.C.any(axis=0) & (penalty.ridge == 0))
    if idle.size == 0:
        return idle
    traits = np.array([penalty.blocks, penalty.weights, linear.lower, linear.upper])[:, idle]
    return idle[(traits == traits[:, [len(idle) // 2]]).all(axis=0)]


def _on_all_columns(
    linear: LinearConstraints,
    penalty: NormPenalty,
    lams: Array,
    coefs: Array,
    c: Array,
    nu: Array | None,
    size: Array,
) -> LinearDual:
    t = np.outer(lams * penalty.l1, penalty.weights)
    rho = np.outer(lams * penalty.ridge, penalty.weights) if penalty.ridge else 0.0
    (at_lower, at_upper), rows = _touched(linear, coefs, searching=nu is None)
    # At the optimum, g lies between the penalty's slopes below and above β.
    below = np.where(at_lower, -np.inf, np.where(coefs > 0, t, -t) + rho * coefs)
    above = np.where(at_upper, np.inf, np.where(coefs < 0, -t, t) + rho * coefs)
    signs = np.stack(_signs(*rows), axis=-1)
    if nu is None:
        cases = zip(c - above, c - below, signs, strict=True)
        nu = np.array([_best_multipliers(linear.C, penalty.blocks, *case) for case in cases])
    nu = np.clip(nu, signs[..., 0], signs[..., 1])
    g = c - nu @ linear.C if len(linear.C) else c.copy()
    for members in penalty.block_columns():
        g[:, members] -= _middle((g - above)[:, members], (g - below)[:, members])[:, None]

    push = np.maximum(np.where(at_upper, 0.0, g), np.where(at_lower, 0.0, -g))
    push -= noise_in(t, size)
    over = (push > t) & (rho == 0)
    shrink = np.divide(t, push, out=np.ones(t.shape), where=over).min(axis=1)

    # Only the columns in use, at a bound or with a ridge term can add to the sum over j.
    some = slice(None) if penalty.ridge else np.flatnonzero(coefs.any(axis=0))
    beta, shrunk, t = coefs[:, some], shrink[:, None] * g[:, some], t[:, some]
    gain = np.sign(shrunk) * np.maximum(np.abs(shrunk) - t, 0.0)
    # Without a ridge term a gain leads to the bound that β touches, or is rounding.
    best = np.divide(gain, rho, out=np.where(gain != 0, beta, 0.0), where=np.greater(rho, 0))
    best = np.where((gain > 0) & at_upper[:, some], linear.upper[some], best)
    best = np.where((gain < 0) & at_lower[:, some], linear.lower[some], best)
    if penalty.ridge:
        best = np.divide(gain, rho, out=best, where=np.greater(rho, 0))
    best = np.clip(best, linear.lower[some], linear.upper[some])
    charge = (shrunk * best - t * np.abs(best) - rho * best**2 / 2).sum(axis=1)
    return LinearDual(shrink, charge + shrink * support_of(nu, linear.least, linear.most), g, nu)


def _touched(linear: LinearConstraints, coefs: Array, searching: bool) -> tuple[_Ends, _Ends]:
    """Mark where each β touches its bounds, and where the limits of the rows."""
    share = _TOUCH_IN_SEARCH if searching else _TOUCH
    near, rows = share * np.abs(coefs).max(axis=1, keepdims=True), coefs @ linear.C.T
    bounds = coefs - linear.lower <= near, linear.upper - coefs <= near
    return bounds, (rows - linear.least <= near, linear.most - rows <= near)


def _signs(at_low: NDArray[np.bool_], at_high: NDArray[np.bool_]) -> _Ends:
    return np.where(at_low, -np.inf, 0.0), np.where(at_high, np.inf, 0.0)


def allowed_signs(linear: LinearConstraints, coefs: Array, searching: bool) -> tuple[_Ends, _Ends]:
    """Return the range of each bound's multiplier, and of each row's: 0 unless it is touched."""
    bounds, rows = _touched(linear, coefs, searching)
    return _signs(*bounds), _signs(*rows)


def support_of(nu: Array, least: Array, most: Array) -> Array:
    """Return Σᵢ max(νᵢ·leastᵢ, νᵢ·mostᵢ) for each row ν."""
    return (nu * np.where(nu > 0, most, np.where(nu < 0, least, 0.0))).sum(axis=1)


def noise_in(t: Array, size: Array) -> Array:
    """Return how much of each gⱼ counts as rounding."""
    return np.where(t > 0, _NOISE, _UNPENALISED_NOISE) * size[:, None]


def net_correlations(
    linear: LinearConstraints, penalty: NormPenalty, lam: float, coef: Array, c: Array, nu: Array
) -> Array | None:
    """Return g for one β, cheaply; or None if a block has no coefficient off its kinks to fix μ."""
    g = c - nu @ linear.C
    moving = (coef != 0) & (linear.lower < coef) & (coef < linear.upper)
    excess = g - lam * penalty.l1 * penalty.weights * np.sign(coef)
    for members in penalty.block_columns():
        rulers = excess[members][moving[members]]
        if rulers.size == 0:
            return None
        g[members] -= (rulers.max() + rulers.min()) / 2
    return g


def linear_pressure(linear: LinearConstraints, weights: Array, g: Array) -> Array:
    """Return the level of lam·l1 below which each column leaves zero, in a way that is open."""
    push = np.maximum(g * (linear.upper > 0), -g * (linear.lower < 0))
    return np.divide(push, weights, out=np.zeros(len(g)), where=weights > 0)


def _middle(low: Array, high: Array) -> Array:
    """Return for each row the μ that best lies above all of ``low`` and below all of ``high``."""
    ends = np.array([low.max(axis=1), high.min(axis=1)])
    finite = np.isfinite(ends)
    return np.where(finite, ends, 0.0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)


def _best_multipliers(C: Array, blocks: Indices, low: Array, high: Array, signs: Array) -> Array:
    """Return the ν within ``signs`` that comes nearest to low ≤ Cᵀν + μ ≤ high."""
    limits = np.append(high, -low)
    kept, sums = np.isfinite(limits), block_sums(blocks)
    if not (signs.any() and kept.any()):
        return np.zeros(len(C))
    M = sparse.vstack([sparse.csr_array(C), sums]).T
    M, limits = sparse.vstack([M, -M], "csr")[kept], limits[kept]
    box = np.vstack([signs, np.tile([-np.inf, np.inf], (sums.shape[0], 1))])
    A, x = sparse.hstack([M, -np.ones((len(limits), 1))]), np.zeros(len(box))
    # The solver's tolerance is absolute, so a second round works on the magnified remainder.
    for _ in range(2):
        left = limits - M @ x
        if (unit := -left.min()) <= 0:
            break
        bounds = np.vstack([(box - x[:, None]) / unit, [0.0, np.inf]])
        found = linprog(np.append(0 * x, 1.0), A, np.minimum(left / unit, 1e9), bounds=bounds)
        if found.x is not None:
            x = x + unit * found.x[:-1]
    return x[: len(C)]
