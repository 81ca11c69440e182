"""Add one column to a logistic regression, unless a bound shows that it gains too little.

The loss is Σ v[log(1 + exp η) − tη], with mean μ and curvature w = vμ(1 − μ). Take any move δ that
solves the Newton equations Cwδ = Cv(t − μ), for C the columns. Then μ + μ(1 − μ)δ is a dual point
if it stays within [0, 1], that is if no row's reach r = μδ − min(δ, 0) is above 1, and

    remaining fall in deviance ≤ Σ wδ²(1 + r/3 + 2r²/3),

by the series of (1 − r)log(1 − r) + r. The Newton step itself often reaches too far in rows that
are already fitted well. Those have little curvature, so δ is clipped there, and the small error
that this leaves in the equations is solved for again.
"""

from typing import Any, NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import by_reference, kernel, loop, step
from logratio_cvx.solvers.native.linalg.triangular import cholesky, cholesky_solve
from logratio_cvx.solvers.native.linalg.vectors import (
    add_multiple,
    add_rows,
    assign,
    decay,
    dot,
    products,
    scale,
    zero_rows,
)
from logratio_cvx.solvers.native.losses.logistic import derivatives

# Rows of ``Work.points``. The first two are no literals, so that each step compiles only once.
START: Any = np.intp(0)
NOW: Any = np.intp(4)
ETA, MEAN, RESIDUAL, CURVATURE = range(4)

_MOST_ITERATIONS = 300
_MOST_REPAIRS = 3
# Clipping to this reach leaves room for the repair.
_CLIPPED = 0.7
# Toward separation the reach tends to 1, where rounding must not decide.
_NEARLY_ONE = 0.999
# The library's log works on one number at a time; this series vectorises.
_ATANH = np.array([2 / k for k in range(31, 0, -2)])


class Work(NamedTuple):
    """The problem and its buffers. Rows of zero weight pad the samples to whole vectors.

    ``points`` holds η, μ, the residual v(t − μ) and w, at the ``START`` and ``NOW``. ``columns``
    has the shared columns as rows and then the candidate's, all orthonormal in w at the start.
    ``coef`` says how far the one point is from the other.
    """

    target: Array
    weights: Array
    move: Array
    clipped: Array
    spare: Array
    points: Array
    columns: Array
    R: Array
    coef: Array
    direction: Array
    repair: Array
    rows: Indices  # 0, 1, 2, …


def new_work(target: Array, weights: Array, eta: Array, size: int) -> Work:
    """Return the buffers for models of up to ``size`` columns, starting from ``eta``."""
    rows, small = zero_rows(13 + size, len(eta)), np.zeros((3 + size, size))
    rows[[0, 1, 5 + START + ETA], : len(eta)] = target, weights, eta
    return Work._make([*rows[:5], rows[5:13], rows[13:], small[3:], *small[:3], np.arange(size)])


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


@step
def evaluate(work: Any, at: int) -> float:
    """Complete a point from its η, and return twice the loss there."""
    points, t, v = work.points, work.target, work.weights
    eta, mean = points[at + ETA], points[at + MEAN]
    decay(eta, mean)
    value = _deviance(eta, mean, t, v)
    derivatives(eta, t, v, mean, points[at + RESIDUAL], points[at + CURVATURE])
    return value


@loop
def multiply(out: Array, a: Array, b: Array) -> None:
    for i in range(len(out)):
        out[i] = a[i] * b[i]


@step
def factor(work: Any, C: Array, k: int, at: int, shift: float) -> bool:
    """R ← the upper Cholesky factor of CwCᵀ + shift·I; return whether there is one."""
    R, weighted = work.R, work.spare
    for i in range(k):
        multiply(weighted, work.points[at + CURVATURE], C[i])
        products(C, work.rows, i + 1, weighted, R[i])
        # Under separation the Hessian loses rank.
        R[i, i] += 1e-13 * R[i, i] + shift
    return cholesky(R, k, 0.0, 0.0) == 0


@step
def _solve(work: Any, k: int, at: int, right: Array, out: Array, move: Array) -> None:
    """out ← (CwCᵀ)⁻¹C·right, and move += Cᵀ·out. At the start the Hessian is the identity."""
    products(work.columns, work.rows, k, right, out)
    if at != START:
        cholesky_solve(work.R, k, out)
    add_rows(move, 1.0, work.columns, work.rows, k, out)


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
def gains_less(work: Any, k: int, at: int, allowed: float) -> bool:
    """Whether the Newton move in ``clipped`` proves that less than ``allowed`` is left to gain."""
    move, mean, w = work.clipped, work.points[at + MEAN], work.points[at + CURVATURE]
    for repairs in range(_MOST_REPAIRS + 1):
        bound, beyond = _cost(move, mean, w)
        if not beyond:
            return bound < allowed
        if repairs == _MOST_REPAIRS or (repairs and bound > allowed):
            break
        _clip(move, mean, w, work.spare)
        _solve(work, k, at, work.spare, work.repair, move)
    return False


@step
def descend(work: Any, k: int, first: float, start: float, cutoff: float, least: float) -> float:
    """Return the fall in deviance from ``start``, by Newton steps that begin with ``first``·x.

    It ends early once the fall is proved to be below ``cutoff``, or at a deviance below ``least``.
    """
    eta, residual = work.points[NOW + ETA], work.points[NOW + RESIDUAL]
    move, direction, coef = work.move, work.direction, work.coef
    assign(eta, work.points[START + ETA])
    assign(move, work.columns[k - 1])
    scale(move, first)
    for j in range(k):
        coef[j], direction[j] = 0.0, first if j == k - 1 else 0.0
    value, decrement, length, noise = start, first * first, 1.0, rounding(start)
    for _ in range(_MOST_ITERATIONS):
        add_multiple(eta, length, move)
        trial = evaluate(work, NOW)
        if not trial <= value - 0.2 * length * decrement + noise:
            add_multiple(eta, -length, move)
            length /= 4
            if length * decrement <= noise:
                break
            continue
        add_multiple(coef, length, direction)
        value, length = trial, 1.0
        if value < least or not factor(work, work.columns, k, NOW, 1e-30):
            break
        scale(move, 0.0)
        _solve(work, k, NOW, residual, direction, move)
        decrement, needed = dot(move, residual), cutoff - (start - value)
        assign(work.clipped, move)
        hopeless = decrement < needed and gains_less(work, k, NOW, needed)
        # Close to the optimum the last step is exact enough to be taken unseen.
        if hopeless or dot(move, move) < (1e-3 if decrement <= noise else 1e-12):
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
    start, x = evaluate(work, START), buffers.columns[k - 1]
    for at in range(len(own)):
        assign(x[: own.shape[1]], own[at])
        assign(work.clipped, x)
        scale(work.clipped, first[at])
        gains[at], coefs[at, k - 1] = first[at] * first[at], first[at]
        if not first[at] or (gains[at] < cutoff and gains_less(work, k, START, cutoff)):
            continue
        gains[at] = descend(work, k, first[at], start, cutoff, 0.0)
        assign(coefs[at], work.coef)
        if rises:
            cutoff = max(cutoff, gains[at] * (1 - 2e-9) - 20 * rounding(start))
