"""L1-plr steps: find the tied groups and their order, then finish with a linear solve on them.

The problem is ½‖Bβ‖² − bᵀβ + lam·penalty(β). Douglas-Rachford splitting usually finds the groups
in tens of cheap steps. Where it is slow, semismooth Newton takes over.

There, each outer step is a proximal step of length σ from β̄. Its dual in ξ = Bβ is smooth,
ψ(ξ) = ½‖ξ‖² + (1 + σρ)‖β(ξ)‖²/(2σ), where β(ξ) = prox(β̄ + σ(b − Bᵀξ)) and ρ is the ridge weight.
Its Hessian is I + σBJBᵀ/(1 + σρ), where J averages within the tied groups, so a Newton step costs a
solve in the number of groups or rows.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import cast

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dposv, dpotrf

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems.penalties import NormPenalty, PairwiseL1
from logratio_cvx.solvers.native.lasso.plr_kernel import Splitting, add_rows, pool, split

# Splitting is fastest when its step length is about this multiple of ‖β‖/‖subgradient‖: the
# first for each column per row, up to the second.
_BALANCE, _WIDE_BALANCE = 0.6, 2.5
# The length is tuned again after each round. Groups that last this many steps are worth a solve.
_ROUNDS, _ROUND_LENGTH, _STILL = 8, 24, 5


class PairwiseSteps:
    """Minimises ½‖B(β − β₀)‖² − gᵀ(β − β₀) + lam·penalty(β) for the L1-plr penalty."""

    def __init__(self, B: Array, penalty: NormPenalty, share: float = 0.0) -> None:
        """A step may stop at this ``share`` of the error that it began with."""
        self._penalty, self._share = cast(PairwiseL1, penalty), share
        # Centred rows keep every gradient, and so every iterate, on Σβ = 0.
        B = B - B.mean(axis=1, keepdims=True)
        if B.shape[0] > B.shape[1]:
            B = np.asarray(np.linalg.qr(B, mode="r"))
        self._Bt = np.ascontiguousarray(B.T)
        self._column_size = float(np.einsum("ij,ij->", B, B)) / B.shape[1]
        self._sigma, self._W = 0.0, np.empty((0, 0))

    def extend(self, B: Array, penalty: NormPenalty) -> None:
        """Refuse: this penalty fuses columns rather than dropping them, so all are in use."""
        raise NotImplementedError("The L1-plr penalty has no working sets.")

    def minimize(
        self, gradient: Array, beta: Array, lam: float, slack: float
    ) -> tuple[Array, Array]:
        """Return the minimiser from β₀ = ``beta``, and g − BᵀB(β − β₀) there."""
        Bt = self._Bt
        xi = beta @ Bt
        b = gradient - gradient.mean() + Bt @ xi
        if self._penalty.dual_norm(b) <= lam * self._penalty.l1 + slack or not self._column_size:
            return np.zeros(len(b)), b + gradient.mean()
        best, c, error = self._solve_on_groups(b, beta, lam)
        guesses = self._guesses(b, best, c, lam)
        # No other groups can do better than the rounding of b − BᵀBβ.
        slack = max(slack, 1e-14 * float(np.abs(b).max()))
        if self._share and error > slack:
            slack = max(slack, self._share * self._error(beta, gradient - gradient.mean(), lam))
        while error > slack and (guess := next(guesses, None)) is not None:
            candidate = self._solve_on_groups(b, guess, lam)
            if candidate[2] < error:
                best, c, error = candidate
        return best, c + gradient.mean()

    def _guesses(self, b: Array, beta: Array, c: Array, lam: float) -> Iterator[Array]:
        """Yield ever better guesses at the groups, from β and c = b − BᵀBβ."""
        penalty, D, still = self._penalty, len(b), np.zeros(1, np.intp)
        room = np.empty(D), np.empty(D + 1, np.intp), np.empty(D, np.intp)
        for _ in range(_ROUNDS):
            sigma = self._tune(beta, c)
            z, cuts = beta + sigma * c, sigma * lam * penalty.l1 * penalty.rank_weights
            beta, group, _ = self._prox(z, lam, sigma)
            state, left = Splitting(z, beta, z.argsort(), group, still, *room), _ROUND_LENGTH
            shrink = 1 / (1 + sigma * lam * penalty.ridge)
            while left:
                left -= split(state, self._W, sigma * b, cuts, shrink, left, _STILL)
                if still[0] == _STILL:
                    yield beta
            c = (z - beta) / sigma
        xi, sigma = beta @ self._Bt, 3 * sigma
        for _ in range(60):
            beta, xi, steps = self._proximal_step(b, beta, xi, lam, sigma)
            yield beta
            if steps <= 10:
                sigma = min(sigma * (8 if steps <= 3 else 3), 1e9 / self._column_size)

    @cached_property
    def _row_gram(self) -> Array:
        return self._Bt.T @ self._Bt

    def _tune(self, beta: Array, c: Array) -> float:
        """Return the step length σ, with W set so that I − WᵀW = (I + σBᵀB)⁻¹."""
        size, unit = float(c @ c) ** 0.5, 1 / self._column_size
        balance = min(_BALANCE * self._Bt.shape[0] / self._Bt.shape[1], _WIDE_BALANCE)
        wanted = balance * float(beta @ beta) ** 0.5 / size if size else np.inf
        wanted = min(max(wanted, unit / 2), 1e5 * unit)
        if not self._sigma / 2 < wanted < self._sigma * 2:
            H = self._row_gram.copy()
            H.flat[:: len(H) + 1] += 1 / wanted
            R = dpotrf(H.T, overwrite_a=True)[0]
            self._sigma, self._W = wanted, dtrsm(1.0, R, self._Bt, side=1).T
        return self._sigma

    def _prox(self, point: Array, lam: float, sigma: float) -> tuple[Array, Indices, Indices]:
        """Sort, subtract the rank weights, fit a rising sequence, and unsort.

        Return β, the group of each part, and the size of each group.
        """
        penalty, order, D = self._penalty, point.argsort(), len(point)
        values = point[order] - sigma * lam * penalty.l1 * penalty.rank_weights
        beta, group, edges = np.empty(D), np.empty(D, np.intp), np.empty(D + 1, np.intp)
        k = pool(values, order, edges, group, beta)
        return beta / (1 + sigma * lam * penalty.ridge), group, edges[1 : k + 1] - edges[:k]

    def _proximal_step(
        self, b: Array, centre: Array, xi: Array, lam: float, sigma: float
    ) -> tuple[Array, Array, int]:
        """Minimise ψ until its gradient is small beside the step; count the Newton steps."""
        Bt, weight = self._Bt, (1 + sigma * lam * self._penalty.ridge) / sigma
        point = centre + sigma * (b - Bt @ xi)
        beta, group, sizes = self._prox(point, lam, sigma)
        for steps in range(30):
            sums = self._group_sums(group, len(sizes))
            slope = xi - (np.bincount(group, beta) / sizes) @ sums
            moved = beta - centre
            if slope @ slope <= 0.05 * (moved @ moved) / sigma + 1e-28 * (xi @ xi):
                return beta, xi, steps
            d = -_solve_identity_plus(sums / np.sqrt(weight * sizes)[:, None], slope)
            shift, psi, length = sigma * (Bt @ d), xi @ xi + weight * (beta @ beta), 1.0
            while True:
                beta, group, sizes = self._prox(point - length * shift, lam, sigma)
                trial = xi + length * d
                rise = trial @ trial + weight * (beta @ beta) - psi * (1 + 1e-14)
                promised = 2 * length * float(slope @ d)
                if rise <= 1e-4 * promised or length < 1e-9:
                    break
                length *= max(0.1, min(0.5, promised / (2 * (promised - float(rise)))))
            xi, point = trial, point - length * shift
        return beta, xi, 30

    def _solve_on_groups(self, b: Array, beta: Array, lam: float) -> tuple[Array, Array, float]:
        """Solve exactly with the ties and order of ``beta``. Return β, b − BᵀBβ and its error."""
        Bt, penalty = self._Bt, self._penalty
        ascending = np.sort(beta)
        starts = np.concatenate([[True], ascending[1:] > ascending[:-1]]).nonzero()[0]
        rho, values = lam * penalty.ridge, ascending[starts]
        group = values.searchsorted(beta)
        sums, sizes = self._group_sums(group, len(values)), np.bincount(group)
        if len(sizes) > 1 and (rho or len(sizes) <= Bt.shape[1] + 1):
            pull = lam * penalty.l1 * np.add.reduceat(penalty.rank_weights, starts)
            rate = np.bincount(group, b) - pull - sums @ (values @ sums) - rho * sizes * values
            solved = values + self._group_step(sums, sizes, rho, rate)
            if not lam * penalty.l1 or (solved[1:] > solved[:-1]).all():
                values = solved
        values = values - values @ sizes / len(beta) if len(sizes) > 1 else np.zeros(1)
        beta, c = values[group], b - Bt @ (values @ sums)
        return beta, c, self._error(beta, c, lam)

    def _error(self, beta: Array, c: Array, lam: float) -> float:
        """At the optimum c − ρβ is in the dual ball, and is tight along β."""
        penalty = self._penalty
        excess, radius, norm = c - lam * penalty.ridge * beta, lam * penalty.l1, penalty.norm(beta)
        loose = radius - float(excess @ beta) / norm if norm else 0.0
        return max(penalty.dual_norm(excess) - radius, loose)

    def _group_sums(self, group: Indices, count: int) -> Array:
        sums = np.zeros((count, self._Bt.shape[1]))
        add_rows(self._Bt, group, sums)
        return sums

    def _group_step(self, sums: Array, sizes: Indices, rho: float, rate: Array) -> Array:
        root = np.sqrt(sizes)
        S, rate = sums / root[:, None], rate / root
        if rho and len(S) > S.shape[1]:
            return _solve_identity_plus(S.T / np.sqrt(rho), rate) / (rho * root)
        # The added multiple of √sizes·√sizesᵀ changes nothing on Σβ = 0, and makes H definite.
        H = S @ S.T + np.outer(root, root * (self._column_size / sizes.sum()))
        H.flat[:: len(H) + 1] += rho + 1e-14 * self._column_size
        _, solution, failed = dposv(H, rate, overwrite_a=True)
        return np.zeros(len(rate)) if failed else solution / root


def _solve_identity_plus(S: Array, x: Array) -> Array:
    """Return (I + SᵀS)⁻¹x, through the smaller of the two Gram matrices."""
    few_rows = S.shape[0] < S.shape[1]
    H = S @ S.T if few_rows else S.T @ S
    H.flat[:: len(H) + 1] += 1
    solution = dposv(H.T, S @ x if few_rows else x, lower=True, overwrite_a=True)[1]
    return x - solution @ S if few_rows else solution
