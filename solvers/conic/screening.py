"""Guess the columns that a TREX subproblem needs, so that one working set is usually enough.

The answers to two subproblems can share few columns. A wrong guess costs only another round.
"""

import numpy as np
from scipy.linalg import blas, lapack

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import TrexSubproblem

_STEPS = 11
# The plain reweighting has the exponent 1. From 2 on it oscillates.
_HASTE = 1.9


def highest(values: Array, count: int) -> Indices:
    """Return the places of the largest values, preferring the first among equals."""
    if count >= len(values):
        return np.arange(len(values))
    near = np.flatnonzero(~(values < np.partition(values, -count)[-count]))
    return near[np.argsort(-values[near], kind="stable")[:count]]


def screen_trex(spec: TrexSubproblem, coef: Array, pressure: Array, size: int) -> Array | None:
    """Return a rough |Xᵀu| at the optimum, or None where a round of the solver costs less.

    Replace |βⱼ| by ½(βⱼ²/wⱼ + wⱼ), solve that ridge problem, and set wⱼ to its |βⱼ| = wⱼ|xⱼᵀu|.
    Each pass does so on the columns that press hardest, and then ranks all columns again.
    """
    if spec.zero_sum or len(spec.y) > 2 * size:
        return None
    v, weights, support = spec.v, np.abs(coef), np.flatnonzero(coef)
    length, residual = np.linalg.norm(v), spec.y - spec.X[:, support] @ coef[support]
    d = float(length * np.linalg.norm(residual) / 2)
    passes = [(3 * size, 1.0)] * (1 if support.size else 3) + [(2 * size, 0.1)]
    with np.errstate(all="ignore"):
        for count, share in passes:
            pool = highest(np.where(weights > 0.01 * weights.max(), np.inf, pressure), count)
            total = weights.sum() or np.linalg.norm(spec.y) / length
            X, w = spec.X[:, pool], weights[pool] + share * total / count
            for _ in range(_STEPS):
                u, d = _ridge_dual(X * np.sqrt(w), spec.y, v, d)
                w *= np.minimum(np.abs(u @ X), 1.5) ** _HASTE
            weights, pressure = np.zeros(len(coef)), np.abs(u @ spec.X)
            weights[pool] = w
    return pressure if np.isfinite(pressure).all() else None


def _ridge_dual(S: Array, y: Array, v: Array, d: float) -> tuple[Array, float]:
    """Return the dual point at the denominator d = vᵀr, and a better d.

    u solves (SSᵀ + ½d·I)u = y − tv, where t puts it on the cone ‖u‖‖v‖ + uᵀv = 2.
    At the optimum, d = 2t‖v‖/‖u‖.
    """
    # LAPACK factors the lower triangle sooner than the upper.
    K = blas.dsyrk(1.0, S, d / 2, np.eye(len(y)).T, lower=True, overwrite_c=True)
    a, b = lapack.dposv(K, np.array([y, v]).T, lower=True, overwrite_a=True, overwrite_b=True)[1].T
    vv, slack, slope = v @ v, 2 - v @ a, v @ b
    # With u = a − tb, squaring the cone's equation gives q₂t² − 2q₁t + q₀ = 0.
    q2, q1, q0 = vv * (b @ b) - slope**2, vv * (a @ b) + slack * slope, vv * (a @ a) - slack**2
    t = (q1 - np.sqrt(max(q1**2 - q2 * q0, 0.0))) / q2
    u = a - t * b
    return u, np.sqrt(2 * d * t * np.sqrt(vv / (u @ u))) if t > 0 else d / 2
