"""Add one column to a logistic regression, unless a bound shows that it gains too little.

The loss is Σ v[log(1 + exp η) − tη], with mean μ and curvature w = vμ(1 − μ). Take any move δ that
solves the Newton equations Cwδ = Cv(t − μ), for C the columns. Then μ + μ(1 − μ)δ is a dual point
if it stays within [0, 1], that is if no row's reach r = μδ − min(δ, 0) is above 1, and

    remaining fall in deviance ≤ Σ wδ²(1 + r/3 + 2r²/3),

by the series of (1 − r)log(1 − r) + r. The Newton step itself often reaches too far in rows that
are already fitted well. Those have little curvature, so δ is clipped there, and the small error
that this leaves in the equations is solved for again.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.solvers.native._by_reference import by_reference
from logratio_cvx._base.jit import kernel, loop, step
from logratio_cvx.solvers.native._triangular import solve_lower, solve_upper
from logratio_cvx.solvers.native._vectors import add_multiple, assign, dot, scale

_MOST_ITERATIONS = 300
_MOST_REPAIRS = 3
# Clipping to this reach leaves room for the repair.
_CLIPPED = 0.7
# Toward separation the reach tends to 1, where rounding must not decide.
_NEARLY_ONE = 0.999
# The library's exp and log work on one number at a time; these series vectorise.
_EXP = np.array([1 / math.factorial(k) for k in range(12, -1, -1)])
_ATANH = np.array([2 / k for k in range(31, 0, -2)])


class Point(NamedTuple):
    """A linear predictor η, with μ, the residual v(t − μ) and w there."""

    eta: Array
    mean: Array
    residual: Array
    curvature: Array


class Work(NamedTuple):
    """The problem and its buffers. Rows of zero weight pad the samples to whole vectors.

    ``columns`` has the q shared columns as rows, and then the candidate's, all orthonormal in the
    curvature at ``start``. ``coef`` says how far ``now`` is from there.
    """

    target: Array
    weights: Array
    start: Point
    now: Point
    columns: Array
    R: Array
    coef: Array
    direction: Array
    repair: Array
    move: Array
    clipped: Array
    spare: Array


def padded(values: Array) -> Array:
    """Return a copy with zeros after the last axis, so that no loop has a scalar remainder."""
    n = values.shape[-1]
    result = np.zeros((*values.shape[:-1], -(-n // 32) * 32))
    result[..., :n] = values
    return result


def new_work(target: Array, weights: Array, eta: Array, size: int) -> Work:
    """Return the buffers for models of up to ``size`` columns, starting from ``eta``."""
    target = padded(target)
    rows = np.zeros((11 + size, len(target)))
    rows[0, : len(eta)] = eta
    points, small = (Point(*rows[:4]), Point(*rows[4:8])), np.zeros((size + 3, size))
    return Work(target, padded(weights), *points, rows[11:], small[3:], *small[:3], *rows[8:11])


@loop
def _odds(eta: Array, out: Array) -> None:
    """out ← exp(−|η|), as the 256th power of a series."""
    for i in range(len(eta)):
        x, value = max(-abs(eta[i]), -100.0) / 256, 0.0
        for k in range(13):
            value = value * x + _EXP[k]
        for _ in range(8):
            value *= value
        out[i] = value


@loop
def _deviance(eta: Array, odds: Array, t: Array, v: Array) -> float:
    """Return twice the loss, with log(1 + o) = 2·atanh(o/(2 + o))."""
    total = 0.0
    for i in range(len(eta)):
        z, series = odds[i] / (2 + odds[i]), 0.0
        for k in range(16):
            series = series * (z * z) + _ATANH[k]
        total += v[i] * (z * series + eta[i] * ((1.0 if eta[i] > 0 else 0.0) - t[i]))
    return 2 * total


@loop
def _derivatives(eta: Array, t: Array, v: Array, mean: Array, residual: Array, w: Array) -> None:
    """Fill in a point, whose ``mean`` holds the odds on entry."""
    for i in range(len(eta)):
        less = mean[i] / (1 + mean[i])
        side, beyond = (1.0, -less) if eta[i] > 0 else (0.0, less)
        mean[i] = side + beyond
        residual[i] = v[i] * (t[i] - side) - v[i] * beyond
        w[i] = v[i] * less * (1 - less)


@step
def evaluate(work: Any, start: bool) -> float:
    """Complete ``start`` or ``now`` from its η, and return twice the loss there."""
    eta, mean, residual, curvature = work.start if start else work.now
    _odds(eta, mean)
    value = _deviance(eta, mean, work.target, work.weights)
    _derivatives(eta, work.target, work.weights, mean, residual, curvature)
    return value


@loop
def multiply(out: Array, a: Array, b: Array) -> None:
    for i in range(len(out)):
        out[i] = a[i] * b[i]


@step
def factor(work: Any, columns: Array, k: int, w: Array, shift: float) -> bool:
    """R ← the Cholesky factor of CwCᵀ + shift·I; return whether there is one."""
    R, weighted = work.R, work.spare
    for i in range(k):
        multiply(weighted, w, columns[i])
        for j in range(i, k):
            R[i, j] = dot(weighted, columns[j])
        # Under separation the Hessian loses rank.
        R[i, i] += 1e-13 * R[i, i] + shift
        for above in range(i):
            for j in range(i, k):
                R[i, j] -= R[above, i] * R[above, j]
        if not R[i, i] > 0:
            return False
        scale(R[i, i:k], 1 / math.sqrt(R[i, i]))
    return True


@step
def _solve(work: Any, k: int, at_start: bool, right: Array, out: Array, move: Array) -> None:
    """out ← (CwCᵀ)⁻¹C·right, and move += Cᵀ·out. At the start the Hessian is the identity."""
    columns = work.columns
    for j in range(k):
        out[j] = dot(columns[j], right)
    if not at_start:
        solve_lower(work.R, k, out)
        solve_upper(work.R, k, out)
    for j in range(k):
        add_multiple(move, out[j], columns[j])


@loop
def _cost(move: Array, mean: Array, w: Array) -> tuple[float, float]:
    """Return the bound with each reach cut off at 1, and the count of rows that reach further."""
    total, beyond = 0.0, 0.0
    for i in range(len(move)):
        reach = mean[i] * move[i] - min(move[i], 0.0)
        beyond += 1.0 if reach > _NEARLY_ONE else 0.0
        reach = min(reach, 1.0)
        total += w[i] * move[i] * move[i] * (1 + reach * (1 / 3 + 2 / 3 * reach))
    return total, beyond


@loop
def _clip(move: Array, mean: Array, w: Array, error: Array) -> None:
    """Shorten the move where it reaches too far; error ← w·(what was taken off)."""
    for i in range(len(move)):
        reach = mean[i] * move[i] - min(move[i], 0.0)
        excess = move[i] * (1 - _CLIPPED / max(reach, _CLIPPED))
        move[i] -= excess
        error[i] = w[i] * excess


@step
def gains_less(work: Any, k: int, at_start: bool, allowed: float) -> bool:
    """Whether the Newton move in ``clipped`` proves that less than ``allowed`` is left to gain."""
    _, mean, _, w = work.start if at_start else work.now
    move = work.clipped
    for repairs in range(_MOST_REPAIRS + 1):
        bound, beyond = _cost(move, mean, w)
        if not beyond:
            return bound < allowed
        if repairs == _MOST_REPAIRS or (repairs and bound > allowed):
            break
        _clip(move, mean, w, work.spare)
        _solve(work, k, at_start, work.spare, work.repair, move)
    return False


@step
def descend(work: Any, k: int, first: float, start: float, cutoff: float, least: float) -> float:
    """Return the fall in deviance from ``start``, by Newton steps that begin with ``first``·x.

    It ends early once the fall is proved to be below ``cutoff``, or the deviance is below ``least``.
    """
    eta, mean, residual, w = work.now
    move, direction, coef = work.move, work.direction, work.coef
    assign(eta, work.start.eta)
    assign(move, work.columns[k - 1])
    scale(move, first)
    for j in range(k):
        coef[j], direction[j] = 0.0, first if j == k - 1 else 0.0
    value, decrement, length, noise = start, first * first, 1.0, rounding(start)
    for _ in range(_MOST_ITERATIONS):
        add_multiple(eta, length, move)
        trial = evaluate(work, False)
        if not trial <= value - 0.2 * length * decrement + noise:
            add_multiple(eta, -length, move)
            length /= 4
            if length * decrement <= noise:
                break
            continue
        add_multiple(coef, length, direction)
        value, length = trial, 1.0
        if value < least or not factor(work, work.columns, k, w, 1e-30):
            break
        scale(move, 0.0)
        _solve(work, k, False, residual, direction, move)
        decrement, needed = dot(move, residual), cutoff - (start - value)
        assign(work.clipped, move)
        hopeless = decrement < needed and gains_less(work, k, False, needed)
        # Close to the optimum the last step is exact enough to be taken unseen.
        if hopeless or (dot(move, move) < 1e-10 and decrement >= 0):
            add_multiple(eta, 1.0, move)
            add_multiple(coef, 1.0, direction)
            return start - value + decrement
        if decrement <= noise:
            break
    return start - value


@step
def rounding(deviance: float) -> float:
    """Return the differences in deviance that mean nothing."""
    return 1e-13 * (deviance + 1)


@kernel
def refit_each(
    buffers: Work, own: Array, first: Array, cutoff: float, rises: bool, gains: Array, coefs: Array
) -> None:
    """Refit with each row of ``own``. If the cutoff ``rises``, only the best have to finish."""
    work, k = by_reference(buffers), coefs.shape[1]
    start, x = evaluate(work, True), buffers.columns[k - 1]
    for at in range(len(own)):
        assign(x[: own.shape[1]], own[at])
        assign(work.clipped, x)
        scale(work.clipped, first[at])
        gains[at], coefs[at, k - 1] = first[at] * first[at], first[at]
        if not first[at] or (gains[at] < cutoff and gains_less(work, k, True, cutoff)):
            continue
        gains[at] = descend(work, k, first[at], start, cutoff, 0.0)
        assign(coefs[at], work.coef)
        if rises:
            cutoff = max(cutoff, gains[at] * (1 - 2e-9) - 20 * rounding(start))
