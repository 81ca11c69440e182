"""The engine for the knockoff SDP: a primal-dual interior-point method with p unknowns a step.

A general conic solver works with the p²/2 entries of the cone. Here the slack M = 2Σ − diag(s)
changes only on its diagonal, so a step costs O(p³). With multipliers Z ⪰ 0 for M, and w ≥ 0 for the
slacks t = (s, 1 − s) of the box, the central path is

    MZ = μI,    t∘w = μ,    diag(Z) − w₁ + w₂ = 1.

Linearising it (the HKM direction) and eliminating dZ and dw leaves a p × p system in ds, whose
matrix is M⁻¹∘Z + diag(w₁/t₁ + w₂/t₂). Steps follow Mehrotra's predictor and corrector.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems.knockoff import KnockoffSDP
from logratio_cvx.solvers.results import Answer

_MOST_STEPS = 100
# The share of the way to the boundary that a step may go.
_STRIDE = 0.95


class _Point(NamedTuple):
    """Both sides' variables, or a direction in them."""

    M: Array
    t: Array
    Z: Array
    w: Array

    @property
    def complementarity(self) -> float:
        return float(np.vdot(self.M, self.Z) + np.vdot(self.t, self.w))


def _reach(matrix: Array, d_matrix: Array, vector: Array, d_vector: Array) -> float:
    """Return the step, at most 1, that keeps the matrix definite and the vector positive."""
    least = linalg.eigvalsh(d_matrix, matrix, subset_by_index=(0, 0), check_finite=False)[0]
    return _STRIDE / max(_STRIDE, -least, -(d_vector / vector).min())


def _advance(x: _Point, d: _Point) -> _Point:
    primal, dual = _reach(x.M, d.M, x.t, d.t), _reach(x.Z, d.Z, x.w, d.w)
    return _Point(x.M + primal * d.M, x.t + primal * d.t, x.Z + dual * d.Z, x.w + dual * d.w)


def _step(x: _Point) -> _Point:
    p = len(x.M)
    inverse = linalg.cho_solve(linalg.cho_factor(x.M), np.eye(p))
    factor = linalg.cho_factor(inverse * x.Z + np.diag((x.w / x.t).sum(axis=0)))

    def toward(Z: Array, w: Array) -> _Point:
        """Return the direction in which the multipliers would become Z and w, if s stood still."""
        ds = linalg.cho_solve(factor, 1 - Z.diagonal() + w[0] - w[1])
        dt, dZ = np.array([ds, -ds]), Z - x.Z + (inverse * ds) @ x.Z
        return _Point(-np.diag(ds), dt, (dZ + dZ.T) / 2, w - x.w - x.w * dt / x.t)

    d = toward(np.zeros_like(x.Z), np.zeros_like(x.w))
    mu = (_advance(x, d).complementarity / x.complementarity) ** 2 * x.complementarity / (3 * p)
    return _advance(x, toward(mu * inverse + (inverse * d.t[0]) @ d.Z, (mu - d.t * d.w) / x.t))


def solve(spec: KnockoffSDP, tol: float, start: Array | None = None) -> Answer:
    """Solve the SDP. Every iterate is strictly feasible; a start is of no use to this method."""
    p = len(spec.correlation)
    s = np.full(p, min(0.5, np.linalg.eigvalsh(spec.correlation)[0]))
    x = _Point(2 * spec.correlation - np.diag(s), np.array([s, 1 - s]), np.eye(p), np.ones((2, p)))
    steps = 0
    while steps < _MOST_STEPS and x.complementarity > tol / 10 * max(1.0, x.t[1].sum()):
        try:
            x, steps = _step(x), steps + 1
        except np.linalg.LinAlgError:
            break  # Rounding has reached the boundary; the certificate judges how far we came.
    s = spec.repair(x.t[0])
    return Answer(s, spec.certify(s, x.Z), steps)
