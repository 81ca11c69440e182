"""The user's linear constraints under a group norm, by the method of multipliers.

Each limit on aᵀβ adds (κ/2)·distance(aᵀβ + ν/κ, limits)² to the loss, as if a were one more sample
(Rockafellar 1973). The slope of that term at the minimum is the next ν. A round gains a few digits,
and a last projection meets exactly the limits that bind.
"""

from collections import deque
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems.linear import LinearConstraints, block_sums
from logratio_cvx.problems.multinomial import ClassRegression
from logratio_cvx.solvers.native._group_steps import GroupSteps, Point, Smooth
from logratio_cvx.solvers.native._group_walk import Walk
from logratio_cvx.solvers.native.regression import first_point
from logratio_cvx.solvers.results import ROWS_NOT_MET, SolverError

# κ‖a‖² at first, as a multiple of a typical column's curvature. Bounds come and go too often to
# be as stiff as the rows.
_BOUND_STIFFNESS, _ROW_STIFFNESS = 30.0, 300.0
# A round is solved to this share of the change in ν that the last one brought.
_ROUGHNESS = 1e-3


class _Limited(Smooth):
    """The loss on the real samples, plus the terms of the limits on Aβ in each class."""

    def __init__(self, plain: Smooth, A: Array, limits: Array, kappa: Array, nu: Array) -> None:
        self._plain, self._A, (self._least, self._most) = plain, A, limits
        self.kappa, self.nu = kappa, nu

    def at(self, x: Array, M: Array) -> Point:
        plain = self._plain.at(x, M[:, : M.shape[1] - len(self._A)])
        shifted = x.reshape(len(self.nu), -1) @ self._A.T + self.nu / self.kappa
        back = np.minimum(np.maximum(shifted, self._least), self._most) - shifted
        score = self.kappa * back
        loss = plain.loss + float(np.vdot(score, back)) / 2
        return Point(x, loss, np.concatenate([plain.score, score], axis=1), plain.state)

    def slopes(self, point: Point) -> Array:
        """Return the slope of each limit's term."""
        return -point.score[:, point.state.shape[1] :]

    def curvature(self, point: Point, M: Array) -> tuple[Array, Array]:
        W = self._plain.curvature(point, M)[1]
        binds = (self.slopes(point) != 0) | (self._least == self._most)
        return M, np.concatenate([W, np.eye(len(W))[:, :, None] * (binds * self.kappa)], axis=2)


class LimitedWalk(Walk):
    """A walk in which each class meets ``linear``. Its limits are the p bounds, then the rows."""

    _limited: _Limited

    def __init__(
        self, spec: ClassRegression, linear: LinearConstraints, lam: float, start: Array | None
    ) -> None:
        self._linear, self._p, self._is_lasso = linear, spec.Z.shape[1], spec.is_lasso
        self._limits: Array = np.array(linear.stacked()[1:])
        self._sums = block_sums(spec.terms[1].blocks).toarray()
        self._nu = np.zeros((spec.loss.n_classes, self._limits.shape[1]))
        self._earlier: deque[tuple[float, Array]] = deque(maxlen=3)
        # Without these columns, in whole groups, the limits might not be met at all.
        self._required = spec.coupled(1).layout.norms(first_point(spec, None)[: self._p]) > 0
        super().__init__(spec, lam, start)
        # A class's probability P gives a sample the curvature P(1 − P) ≤ 1/4.
        self._typical = np.vdot(self._M, self._M) / len(self._M) * spec.loss.weights.mean() / 4
        of_rows = _ROW_STIFFNESS / np.maximum((linear.C**2).sum(axis=1), 1.0)
        self._kappa = self._typical * np.append(np.full(self._p, _BOUND_STIFFNESS), of_rows)

    def _pull(self, score: Array) -> Array:
        linear, q = self._linear, self._q
        pull = super()._pull(score[:, : self._M.shape[1]]).reshape(len(score), -1)
        own = pull[:, q:] - self._nu[:, self._p :] @ linear.C
        # A bound at zero holds back what pushes against it.
        self._held = own * np.where(own > 0, linear.upper <= 0, linear.lower >= 0)
        pull[:, q:] = own - self._held
        return pull.ravel()

    def _levels_at(self, score: Array) -> Array:
        levels = super()._levels_at(score)
        levels[self._q :][self._required] = np.inf
        return levels

    def _solve(self, lam: float, accuracy: float) -> tuple[Array, Array, int]:
        lams = [each for each, _ in self._earlier]
        if len(lams) > 1 and all(a > b > 0 for a, b in pairwise([*lams, lam])):
            # Like the coefficients, the multipliers carry on their course, though not through zero.
            (_, before), (_, last) = list(self._earlier)[-2:]
            ahead = min(np.log(lams[-1] / lam) / np.log(lams[-2] / lams[-1]), 2.0)
            guess = last + ahead * (last - before)
            self._nu = guess * (guess * last > 0)
        answer = super()._solve(lam, accuracy)
        self._earlier.append((lam, self._nu.copy()))
        return answer

    def _loss_on(self, columns: Indices, x: Array) -> tuple[Smooth, Array]:
        q, parts = self._q, columns[self._q :] - self._q
        bounded = np.flatnonzero(np.isfinite(self._limits[:, parts]).any(axis=0))
        A = np.zeros((len(bounded) + len(self._linear.C), len(columns)))
        A[np.arange(len(bounded)), q + bounded] = 1.0
        A[len(bounded) :, q:] = self._linear.C[:, parts]
        np.copyto(self._nu[:, : self._p], self._held, where=~x[:, q:].any(axis=0))
        self._places = np.append(parts[bounded], np.arange(self._p, len(self._kappa)))
        terms = (each[..., self._places] for each in (self._limits, self._kappa, self._nu))
        self._limited = _Limited(self._smooth, A, *terms)
        return self._limited, np.hstack([self._M[columns], A.T])

    def _minimize(self, steps: GroupSteps, point: Point, slack: Array) -> Point:
        limited, change, miss = self._limited, self._history[-1][0] / 50, np.inf
        unseen = slack.min() / self._typical  # A move this small stays within the slack.
        for _ in range(40):
            rough, before = _ROUGHNESS * change, miss
            point = steps.minimize(point, np.maximum(slack, rough))
            move = limited.slopes(point) - limited.nu
            change, miss = (np.abs(x).max(initial=0.0) for x in (move, move / limited.kappa))
            limited.nu += move
            is_met = miss <= unseen
            if is_met and rough <= slack.min():
                self._nu[:, self._places], self._reach = limited.nu, max(10 * miss, unseen)
                return point
            if not is_met and miss > before / 10:
                limited.kappa *= 10
            point = steps.at(point.x)
        raise SolverError(ROWS_NOT_MET)

    def _answer(self, lam: float, coef: Array, free: Array) -> tuple[Array, Array]:
        # A group that only the limits hold at zero nears it without arriving.
        in_use = self._penalty.layout.norms(coef.ravel()).reshape(coef.shape) > self._reach
        exact = self._onto_limits(coef * in_use, in_use)
        exact[np.abs(exact) <= 1e-13 * np.abs(exact).max()] = 0.0
        # The lasso's certificate finds the multipliers of the zero sums for itself.
        zero_sums = self._memory.nu[: 0 if self._is_lasso else -1]
        return exact.ravel(), np.concatenate([free, self._nu[:, self._p :].ravel(), zero_sums])

    def _onto_limits(self, B: Array, in_use: NDArray[np.bool_]) -> Array:
        """Move each class's β as little as meets its zero sums and the limits that bind."""
        C, p, least, most = self._linear.C, self._p, self._limits[0], self._limits[1]
        values = np.hstack([B, B @ C.T])
        nearest: Array = np.where(most - values < values - least, most, least)
        binds = np.minimum(values - least, most - values) <= self._reach
        B = np.where(binds[:, :p], nearest[:, :p], B)
        for beta, moves, rows, limits in zip(
            B, in_use & ~binds[:, :p], binds[:, p:], nearest[:, p:], strict=True
        ):
            A = np.concatenate([C[rows], self._sums])
            wanted = np.concatenate([limits[rows], np.zeros(len(self._sums))])
            beta[moves] += np.linalg.lstsq(A[:, moves], wanted - A @ beta)[0]
        return B
