"""Follow a group norm down its penalties, on a working set of columns."""

from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import Certificate, Regression
from logratio_cvx.problems._bases import basis as orthonormal_basis
from logratio_cvx.problems.multinomial import ClassRegression
from logratio_cvx.problems.penalties._shrinking import Layout
from logratio_cvx.solvers.native.group.steps import GroupSteps, Iterate, Memory, Smooth
from logratio_cvx.solvers.path import InnerSolver, Point, first_point

# A penalty below this share of the last one is reached through rough answers between them.
_STRIDE = 0.7
_NEW_COLUMNS = 30
_BATCH = 25  # penalties that are certified together


class GroupNewton(InnerSolver):
    """The last answers, as k rows of coefficients on the columns [Q, Z less its part in Q].

    Q is an orthogonal basis of U. A grouped penalty does not see a rotation of the classes, so
    there the rows are the K − 1 contrasts, unless the user has constraints, and otherwise the
    classes themselves.
    """

    #: What takes the steps on a working set.
    _kind: Callable[..., GroupSteps] = GroupSteps

    def __init__(self, spec: Regression, lam: float, start: Array | None) -> None:
        (loss, part_penalty), n = spec.terms, len(spec.Z)
        penalty: Any = part_penalty
        basis = self._free_basis = np.eye(1)
        if isinstance(spec, ClassRegression):
            rotated = spec.loss.grouped and not spec.linear
            basis = spec.contrasts if rotated else np.eye(spec.loss.n_classes)
            penalty, self._free_basis = spec.coupled(len(basis)), spec.contrasts @ basis.T
        self._smooth, self._penalty, k = Smooth(loss, basis, spec.offset), penalty, len(basis)
        U, Z = spec.U, part_penalty.project(spec.Z)
        if loss.shift_invariant:
            U, Z = U - U.mean(axis=0), Z - Z.mean(axis=0)
        Q, T_inverse = orthonormal_basis(U, np.linalg.norm(spec.U, axis=0))
        inside = Z.T @ Q
        Z -= Q @ inside.T
        # Q gets the size of Z's columns, so that one slack suits the gradients of both.
        size = np.sqrt(np.einsum("ij,ij->", Z, Z) / Z.shape[1]) or np.sqrt(n)
        self._M, self._q = np.ascontiguousarray(np.vstack([size * Q.T, Z.T])), Q.shape[1]
        self._to_free = np.vstack([size * np.eye(self._q), -inside]) @ T_inverse.T

        def widened(values: Any, fill: Any) -> Any:
            return np.hstack([np.broadcast_to(fill, (k, self._q)), values.reshape(k, -1)])

        own = penalty.groups.max() + 1 + np.arange(k * self._q).reshape(k, self._q)
        self._groups, self._blocks = widened(penalty.groups, own), widened(penalty.blocks, -1)
        self._weights, self._n_blocks = widened(penalty.weights, 0.0), penalty.layout.n_blocks
        self._whole = Layout(self._groups.ravel(), self._blocks.ravel(), self._n_blocks)
        self._memory = Memory(self._n_blocks)

        cold = start is None or not start.any()
        beta = first_point(spec, start).reshape(basis.shape[1], -1)
        free = spec.certify_path([lam], beta.reshape(1, -1), spec.blank_hint()[None])[0].free
        free = self._free_basis.T @ free.reshape(len(self._free_basis), U.shape[1])
        x = np.hstack([(free @ U.T @ Q + basis @ beta @ inside) / size, basis @ beta])
        score = self._smooth.at(x.ravel(), self._M).score
        # Below this, a violation is the rounding of the gradient.
        self._noise = max(3e-15 * np.linalg.norm(score) * size, 1e-150)
        self._memory.nu = self._whole.means((score @ self._M.T).ravel(), np.ones(x.size))
        self._levels = self._levels_at(score)
        first = self._levels[self._levels < np.inf].max(initial=0.0) / (penalty.l1 or 1e-3)
        self._history = deque([(max(first, lam) if cold else lam, x)], maxlen=3)
        self._states: dict[float, tuple[Any, ...]] = {}
        self._smallest, self._loss = 1e-4 * self._history[0][0], np.inf

    def _pull(self, score: Array) -> Array:
        """Return minus the gradient on all columns, less the multipliers."""
        return (score @ self._M.T).ravel() - self._memory.nu[self._whole.blocks]

    def _levels_at(self, score: Array) -> Array:
        """Return for each column the value of lam·l1 below which it is needed."""
        weights = self._weights
        norms = self._whole.norms(self._pull(score)).reshape(weights.shape)
        levels = np.divide(norms, weights, out=np.full(weights.shape, np.inf), where=weights > 0)
        return levels.max(axis=0)

    def accuracies(self, tol: float) -> tuple[float, ...]:
        return 0.5 * tol, 1e-2 * min(tol, 1e-8), 1e-5 * min(tol, 1e-8)

    def advance(self, lams: Array, accuracy: float) -> list[Point]:
        points, self._states = [], {}
        for lam in lams[:_BATCH].tolist():
            # It is approached from above, so that few groups enter at a time.
            while (nearer := _STRIDE * self._history[-1][0]) > max(lam, self._smallest):
                self._solve(nearer, 1e-2)
            points.append(Point(lam, *self._solve(lam, accuracy)))
            self._states[lam] = self._history.copy(), self._levels, self._loss
        return points

    def resume(self, point: Point, certificate: Certificate) -> None:
        self._history, self._levels, self._loss = self._states[point.lam]

    def _solve(self, lam: float, accuracy: float) -> tuple[Array, Array, int]:
        last, x = self._history[-1]
        level, self._memory.steps = lam * self._penalty.l1, 0
        in_use = self._whole.norms(x.ravel()).reshape(x.shape).any(axis=0)
        wanted = in_use | (self._levels == np.inf) | (level == 0)
        if not wanted.any():  # A loss without an intercept has no column that is always there.
            wanted = self._levels == self._levels.max()
        new, guess = self._strongest(wanted, level * (lam / last if last else 1.0) ** 0.5), True
        while True:
            wanted[new] = True
            columns = np.flatnonzero(wanted)
            steps = self._steps(columns, lam)
            weights = self._weights[:, columns].ravel()
            point = self._start(steps, columns, lam) if guess else None
            point = point or steps.at(x[:, columns].ravel())
            typical = np.where(weights > 0, weights, self._weights.max() or 1.0)
            # A violation costs the gap its share of the penalty term alone.
            cost = steps.penalty(point.x)
            slack = accuracy * lam * (min(1 + point.loss / cost, 20) if cost else 1.0)
            point = steps.minimize(point, np.maximum(slack * typical, self._noise))
            x, guess = np.zeros(x.shape), False
            x[:, columns] = point.x.reshape(len(x), -1)
            self._levels = self._levels_at(point.score)
            if not (new := self._strongest(wanted, level * (1 + accuracy) + self._noise)).size:
                break
        if last <= lam * (1 + 1e-6):  # Too near to show the direction of the path.
            self._history.pop()
        self._history.append((lam, x))
        self._loss = point.loss
        coef = self._smooth.basis.T @ x[:, self._q :]
        free = (self._free_basis @ x @ self._to_free).ravel()
        return *self._answer(lam, coef, free), self._memory.steps

    def _answer(self, lam: float, coef: Array, free: Array) -> tuple[Array, Array]:
        if not lam and len(coef) > 1:
            coef -= coef.mean(axis=0)  # Only a penalty pins what all classes have in common.
        return coef.ravel(), free

    def _strongest(self, wanted: Any, level: float) -> Indices:
        """Return the columns outside that press hardest, in whole groups."""
        new = np.flatnonzero(~wanted & (self._levels > level))
        most = max(_NEW_COLUMNS, int(wanted.sum()) // 2)
        if len(new) > most:
            new = new[self._levels[new] >= np.partition(self._levels[new], -most)[-most]]
        return new

    def _steps(self, columns: Indices, lam: float) -> GroupSteps:
        groups = self._groups[:, columns].ravel()
        groups = (np.cumsum(np.bincount(groups) > 0) - 1)[groups]
        layout = Layout(groups, self._blocks[:, columns].ravel(), self._n_blocks)
        ids = (np.arange(len(self._groups))[:, None] * len(self._M) + columns).ravel()
        weights, penalty = lam * self._weights[:, columns].ravel(), self._penalty
        terms = (weights * penalty.l1, weights * penalty.ridge)
        return self._kind(self._smooth, self._M[columns], layout, ids, *terms, self._memory)

    def _start(self, steps: GroupSteps, columns: Indices, lam: float) -> Iterate | None:
        """Carry on the path from its last answers, if that is better than the last alone."""
        lams = [each for each, _ in self._history]
        if len(lams) < 2 or not all(a > b > 0 for a, b in pairwise([*lams, lam])):
            return None
        at = np.log([*lams, lam])
        *earlier, before, x = (old[:, columns].ravel() for _, old in self._history)
        slope, ahead = (x - before) / (at[-2] - at[-3]), max(at[-1] - at[-2], 2 * (at[-2] - at[-3]))
        if earlier and np.count_nonzero(earlier[0]) == np.count_nonzero(x):
            # The path is smooth while its support stays, so there a parabola does better.
            older = (before - earlier[0]) / (at[1] - at[0])
            slope += (slope - older) * (at[2] + ahead - at[1]) / (at[2] - at[0])
        if (moved := steps.feasible(x + ahead * slope, x)) is None:
            return None
        guess = steps.at(moved)
        return guess if steps.objective(guess) < self._loss + steps.penalty(x) else None
