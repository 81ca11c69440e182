"""The engine for a large sparse Z: accelerated proximal gradient steps, with no dense columns.

With Q an orthonormal basis of the unpenalised columns and a constant, η = offset + Qa + PZβ for
P = I − QQᵀ. A step from a point with the score u, in the metric L·diag(1, D), D = ‖PZⱼ‖², is

    a ← a + Qᵀu/L,    βⱼ ← soft(L·Dⱼβⱼ + (ZᵀPu)ⱼ − μ, lam·l1·wⱼ) / (L·Dⱼ + lam·ridge·wⱼ),

where each block's μ makes its coefficients sum to zero. L follows the curvature along the steps,
and the momentum restarts when it turns uphill (O'Donoghue and Candès 2015).
"""

import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import Certificate, Regression
from logratio_cvx.problems._bases import basis
from logratio_cvx.solvers.path import InnerSolver, Point

#: The cells that a dense working set may come to. A smaller table goes to the Newton engines.
LARGEST_WORKING_SET = 8_000_000
_MOST_STEPS, _MOST_ROUNDS = 3000, 30
# Columns whose pressure is above this share of the penalty are in the working set.
_NEAR = 0.85


class SparseGradient(InnerSolver):
    """Takes one penalty at a time, on the columns that press hardest at the last answer."""

    def __init__(self, spec: Regression, lam: float, start: Array | None) -> None:
        self._spec = spec
        self._loss, self._penalty = spec.terms
        self._coef = np.zeros(spec.Z.shape[1]) if start is None else start
        (self._last,) = spec.certify_path([lam], self._coef[None], spec.blank_hint()[None])
        self._lam, self._rounds = lam, 0
        self._Z = sparse.csc_array(spec.Z)
        constant = np.ones((len(spec.U), int(self._loss.shift_invariant)))
        self._Q = basis(np.hstack([spec.U, constant]))[0]
        squares = self._Z.power(2).sum(axis=0)
        spread = squares - ((self._Q.T @ spec.Z) ** 2).sum(axis=0)
        self._D = np.maximum(spread, 1e-6 * squares.mean() or 1.0)
        self._L = float(self._loss.weights.mean())
        self._mu = np.zeros(self._penalty.blocks.max() + 2)

    @staticmethod
    def accepts(spec: Regression) -> bool:
        """Whether Z is sparse and too large for dense working sets, with no further constraints."""
        n, p = spec.Z.shape
        is_large = n * min(n, p) > LARGEST_WORKING_SET
        return sparse.issparse(spec.Z) and is_large and not spec.constraints

    def accuracies(self, tol: float) -> tuple[float, ...]:
        # Each digit costs a first-order method as many steps as the one before.
        return tuple(share * tol for share in (0.3, 0.1, 1e-2, 1e-3, 1e-4, 1e-5))

    def advance(self, lams: Array, accuracy: float) -> list[Point]:
        lam, coef, pressure = float(lams[0]), self._coef, self._last.pressure
        self._rounds = self._rounds + 1 if lam == self._lam else 1
        needed = (coef != 0) | (self._penalty.weights == 0)
        # From far away most columns press, and few of them will enter.
        most = min(len(coef), 2 * int(needed.sum()) + 200)
        level = max(_NEAR * lam * self._penalty.l1, np.partition(pressure, -most)[-most])
        columns = np.flatnonzero(needed | (pressure >= min(level, pressure.max())))
        coef, steps = self._descend(lam, coef, self._last.free, columns, accuracy * lam)
        return [Point(lam, coef, self._last.free, steps, columns)]

    def resume(self, point: Point, certificate: Certificate) -> None:
        self._lam, self._coef, self._last = point.lam, point.coef, certificate

    def misses_columns(self, point: Point, certificate: Certificate, gap: float) -> bool:
        if certificate.gap <= max(gap, 1e-12) or self._rounds >= _MOST_ROUNDS:
            return False
        violators = certificate.pressure > point.lam * self._penalty.l1
        violators[point.columns] = False
        return bool(violators.any())

    def _descend(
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
