"""Steps for any norm that has a prox: Douglas-Rachford splitting, with Anderson's extrapolation.

The problem is ½‖Bβ‖² − cᵀβ + lam·‖β‖ on the subspace of the zero sums. The quadratic half keeps
the sums, so the prox needs to know nothing of them. From a point v, with ρ the inverse step length,

    b = prox(v, lam/ρ),   x = (BᵀB + ρI)⁻¹(c + ρ(2b − v)) on the subspace,   v ← v + x − b.

One eigendecomposition serves every ρ. At the end b has the zeros and ties, and is made feasible.
"""

from typing import cast

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._anderson import Anderson
from logratio_cvx.problems.penalties import NormPenalty
from logratio_cvx.problems.penalties._zero_sum_norm import ZeroSumNorm

# Splitting is fastest when its step length is about this share of ‖β‖/‖subgradient‖.
_BALANCE = 0.4
_MEMORY = 12
# The step length is tuned again after each round.
_ROUNDS, _ROUND_LENGTH = 100, 60


class ProxSteps:
    """Minimises ½‖B(β − β₀)‖² − gᵀ(β − β₀) + lam·‖β‖.

    It stops once the violation of the optimality conditions is down to ``share`` of the first,
    since the early models of a loss that is not quadratic do not deserve more.
    """

    def __init__(self, B: Array, penalty: NormPenalty, share: float) -> None:
        self._B, self._penalty, self._share = B, cast(ZeroSumNorm, penalty), share
        A = self._penalty.spread(penalty.project(B))
        is_wide = A.shape[0] < A.shape[1]
        values, vectors = np.linalg.eigh(A @ A.T if is_wide else A.T @ A)
        kept = values > 1e-14 * max(values[-1], 0.0)
        self._values, vectors = values[kept], vectors[:, kept].T
        #: Rows at right angles to each other, with WᵀW = AᵀA.
        self._W = vectors @ A if is_wide else np.sqrt(self._values)[:, None] * vectors
        self._column_size = float(self._values.sum()) / B.shape[1]
        self._shift = np.zeros(A.shape[1])

    def extend(self, B: Array, penalty: NormPenalty) -> None:
        """Refuse: nothing tells which columns a user's norm will need, so all are in use."""
        raise NotImplementedError("A norm with a prox has no working sets.")

    def minimize(
        self, gradient: Array, beta: Array, lam: float, slack: float
    ) -> tuple[Array, Array]:
        """Return the minimiser from β₀ = ``beta``, and g − BᵀB(β − β₀) there."""
        penalty, W = self._penalty, self._W
        start, pull = penalty.spread(beta), penalty.feasible_part(penalty.spread(gradient))
        c = pull + (W @ start) @ W
        if not self._column_size or (not beta.any() and penalty.dual_norm(gradient) <= lam + slack):
            found = np.zeros(len(beta))
        elif not lam:
            found = penalty.project(penalty.gather((W @ c / self._values**2) @ W))
        else:
            found = penalty.closed(penalty.gather(self._split(c, start, pull, lam, slack)))
        return found, gradient - (self._B @ (found - beta)) @ self._B

    def _split(self, c: Array, b: Array, pull: Array, lam: float, slack: float) -> Array:
        penalty, W, own = self._penalty, self._W, self._penalty.own
        subgradient, rho, enough, start = pull - self._shift, 0.0, np.nan, b
        for _ in range(_ROUNDS):
            if not rho / 3 < (wanted := self._tuned(b, subgradient)) < 3 * rho:
                rho, steps = wanted, Anderson(len(b), _MEMORY)
                v, damping, target = b + subgradient / rho, 1 / (self._values + rho), c / rho
            for step in range(_ROUND_LENGTH):
                b = own.prox(v, lam / rho)
                w = target + 2 * b - v
                move = penalty.feasible_part(w) - (damping * (W @ w)) @ W - b
                if step % 4 == 0:
                    violation = own.dual_norm(rho * move - (W @ move) @ W)
                    if np.isnan(enough):
                        enough = max(slack, self._share * violation)
                    if slack < violation <= enough:
                        # The first violation may have been mostly that of unknown multipliers.
                        moved = own.dual_norm((W @ (b - start)) @ W)
                        enough = max(slack, min(enough, 10 * self._share * moved))
                    if violation <= enough or np.abs(move).max() <= 1e-15 * np.abs(w).max():
                        return self._finish(c, v, b, lam, rho)
                last, v = v, steps.next(v, move)
            subgradient = rho * (last - b)
        return self._finish(c, last, b, lam, rho)

    def _tuned(self, b: Array, subgradient: Array) -> float:
        """Return ρ."""
        size = _BALANCE * float(np.linalg.norm(b))
        wanted = float(np.linalg.norm(subgradient)) / size if size else np.inf
        return float(np.clip(wanted, 1e-6 * self._column_size, 2 * self._column_size))

    def _finish(self, c: Array, v: Array, b: Array, lam: float, rho: float) -> Array:
        """Keep the multipliers for the next solve, and return the feasible prox of v."""
        shift = c - (self._W @ b) @ self._W - rho * (v - b)
        self._shift = shift - self._penalty.feasible_part(shift)
        return self._penalty.feasible_prox(v, lam / rho, np.zeros(len(v)))[0]
