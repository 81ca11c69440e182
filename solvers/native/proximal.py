"""The engine for a large sparse Z: accelerated proximal gradient steps, with no dense columns.

With Q an orthonormal basis of the unpenalised columns and a constant, η = offset + Qa + PZβ for
P = I − QQᵀ. A step from a point with the score u, in the metric L·diag(1, D), D = ‖PZⱼ‖², is

    a ← a + Qᵀu/L,    βⱼ ← soft(L·Dⱼβⱼ + (ZᵀPu)ⱼ − μ, lam·l1·wⱼ) / (L·Dⱼ + lam·ridge·wⱼ),

where each block's μ makes its coefficients sum to zero. L follows the curvature along the steps,
and the momentum restarts when it turns uphill (O'Donoghue and Candès 2015).
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import Regression
from logratio_cvx.solvers.results import Answer

_MOST_STEPS, _MOST_ROUNDS = 3000, 30
# Columns whose pressure is above this share of the penalty are in the working set.
_NEAR = 0.85


def solve(spec: Regression, tol: float, start: Array | None = None) -> Answer:
    """Solve one problem."""
    return next(solve_path(spec, np.array([spec.lam]), tol, start))


def solve_path(
    spec: Regression, lams: Array, tol: float, start: Array | None = None
) -> Iterator[Answer]:
    """Solve for each penalty in ``lams``, which descend."""
    penalty, walk = spec.terms[1], _Walk(spec)
    coef = np.zeros(spec.Z.shape[1]) if start is None else start
    free = np.zeros((1, spec.U.shape[1]))
    for lam in lams:
        steps, slack = 0, 0.3 * tol * lam
        (certificate,) = spec.certify_path([lam], coef[None], free)
        for _ in range(_MOST_ROUNDS):
            if certificate.gap <= tol:
                break
            needed, pressure = (coef != 0) | (penalty.weights == 0), certificate.pressure
            # From far away most columns press, and few of them will enter.
            most = min(len(coef), 2 * int(needed.sum()) + 200)
            level = max(_NEAR * lam * penalty.l1, np.partition(pressure, -most)[-most])
            columns = np.flatnonzero(needed | (pressure >= level))
            coef, count = walk.descend(lam, coef, certificate.free, columns, slack)
            (certificate,) = spec.certify_path([lam], coef[None], certificate.free[None])
            steps += count
            if count == _MOST_STEPS and steps > 3 * _MOST_STEPS:
                break
            if np.isin(certificate.pressure.argmax(), columns):
                slack /= 10
        free = certificate.free[None]
        yield Answer(coef, certificate, steps)


class _Walk:
    """What carries over from one working set to the next."""

    def __init__(self, spec: Regression) -> None:
        self._spec, (self._loss, self._penalty) = spec, spec.terms
        self._Z = sparse.csc_array(spec.Z)  # The face of a conic answer is dense.
        U = np.column_stack([spec.U, np.ones((len(spec.U), int(self._loss.shift_invariant)))])
        norms = np.linalg.norm(U, axis=0)
        self._Q = orth(U[:, norms > 0] / norms[norms > 0], 1e-11) if norms.any() else U[:, :0]
        squares = self._Z.power(2).sum(axis=0)
        spread = squares - ((self._Q.T @ spec.Z) ** 2).sum(axis=0)
        self._D = np.maximum(spread, 1e-6 * squares.mean() or 1.0)
        self._L, self._mu = (
            float(self._loss.weights.mean()),
            np.zeros(self._penalty.blocks.max() + 2),
        )

    def descend(
        self, lam: float, coef: Array, free: Array, columns: Indices, slack: float
    ) -> tuple[Array, int]:
        """Minimise over ``columns``, until the optimality conditions hold to within ``slack``."""
        spec, penalty, Q, score = self._spec, self._penalty, self._Q, self._loss.score
        Z, D, w = self._Z[:, columns], self._D[columns], lam * penalty.weights[columns]
        beta, blocks = coef[columns], penalty.blocks[columns] + 1
        eta = spec.offset + spec.U @ free + Z @ beta
        ahead, eta_ahead, momentum = beta, eta, 1.0
        for steps in range(1, _MOST_STEPS + 1):  # noqa: B007
            u = score(eta_ahead)
            h = u @ Q
            g = (u - Q @ h) @ Z
            while True:
                L = self._L
                new = self._shrink(
                    L * D * ahead + g, penalty.l1 * w, L * D + penalty.ridge * w, blocks
                )
                d, move = new - ahead, Z @ (new - ahead)
                move += Q @ (h / L - move @ Q)
                allowed = L * (D @ d**2) + h @ h / L
                if (u - score(eta_ahead + move)) @ move <= allowed or np.abs(move).max() <= 1e-14:
                    break
                self._L *= 2
            self._L *= 0.95
            change, eta_change = new - beta, eta_ahead + move - eta
            beta, eta = new, eta_ahead + move
            if L * np.abs(D * d).max() <= slack + 1e-15 * L * np.abs(D * beta).max():
                break
            momentum = 1.0 if (D * d) @ change < 0 else momentum + 0.5
            share = max(momentum - 1.5, 0.0) / momentum
            ahead, eta_ahead = beta + share * change, eta + share * eta_change
        whole = np.zeros(len(coef))
        whole[columns] = beta
        return penalty.snap(whole, 0.0), steps

    def _shrink(self, target: Array, cut: Array, scale: Array, blocks: Indices) -> Array:
        """Return soft(target − μ, cut)/scale. Block 0 has μ = 0, and the others sum to zero."""
        mu, size = self._mu, len(self._mu)
        low, high = np.full(size, (target - cut).min()), np.full(size, (target + cut).max())
        for _ in range(200):
            shifted = target - mu[blocks]
            beta = (shifted - np.clip(shifted, -cut, cut)) / scale
            total, slope, mass = (
                np.bincount(blocks, x, size) for x in (beta, (beta != 0) / scale, np.abs(beta))
            )
            off = np.abs(total) > 1e-14 * (mass + slope * np.abs(mu))
            off[0] = False
            if not off.any():
                break
            # The sum is piecewise linear in μ and falls: Newton's method, kept within a bracket.
            low, high = np.where(total > 0, mu, low), np.where(total < 0, mu, high)
            guess = mu + total / np.where(slope > 0, slope, 1.0)
            mu[off] = np.where((low < guess) & (guess < high), guess, (low + high) / 2)[off]
        return beta
