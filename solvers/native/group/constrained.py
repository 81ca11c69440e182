"""The user's linear constraints under a group norm.

Every point is feasible. Newton's steps stay on the face of the limits that touch, and take on those
that they meet. The proximal step, with all the limits in it, lets go of some as it lets groups in.
"""

from functools import partial
from typing import Any, cast

import numpy as np
from scipy.linalg import block_diag

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems.linear import LinearConstraints, block_sums
from logratio_cvx.problems.multinomial import ClassRegression
from logratio_cvx.solvers.native.group.held_rows import held_rows_of
from logratio_cvx.solvers.native.group.moves import close, measure, slide
from logratio_cvx.solvers.native.group.prox import shrink
from logratio_cvx.solvers.native.group.steps import GroupSteps
from logratio_cvx.solvers.native.group.working_set import GroupNewton
from logratio_cvx.solvers.results import ROWS_NOT_MET, SolverError

# On one working set, this many proximal steps may miss the constraints.
_MOST_FAILURES = 5


class _ConstrainedSteps(GroupSteps):
    """Steps on which each class meets ``linear``, which has the zero sums among its rows."""

    def __init__(self, linear: LinearConstraints, nu: Array, *args: Any) -> None:
        super().__init__(*args)
        own = linear.on(self._ids[: len(self._M)])
        bounds, limits = np.array([own.lower, own.upper]), np.array([own.least, own.most])
        C = np.ascontiguousarray(own.C)
        self._held = self._face = held_rows_of(C, self._layout.groups, bounds, limits, nu)
        self._failures = 0

    def _closed(self, x: Array) -> Array | None:
        return x if close(self._face, self._state, x) else None

    def feasible(self, guess: Array, last: Array) -> Array | None:
        is_held = (last == self._face.lower) | (last == self._face.upper)
        self._state.h[:] = 1.0  # Any metric will do, and the loss's is not yet known.
        stays = self._layout.totals(last * guess) > 0
        return self._closed(np.where(is_held, last, guess) * stays)

    def _measure(self, x: Array, gradient: Array, slack: Array) -> tuple[float, float]:
        inside, outside, wrong = measure(self._face, self._state, x, gradient, slack)
        return inside, max(outside, wrong / slack.min())

    def _diagonal(self, x: Array) -> Array:
        """Where tiny limits keep all of x tiny, the step must be too, or its multipliers crawl."""
        h, t = self._state.h, self._state.t
        largest = np.abs(x[t > 0]).max(initial=0.0)
        return np.maximum(h, 0.01 * t.max() / largest) if largest else h

    def _proximal(self, target: Array, t: Array, metric: Array, enough: float) -> Array | None:
        # A rough answer would save little here, and leave coefficients that are nearly zero.
        x, spare = np.empty(len(t)), np.empty((2, len(self._face.nu)))
        shrink(self._face, self._state._replace(t=t, h=metric), target, x, *spare)
        closed = self._closed(x)
        self._failures += closed is None
        if self._failures > _MOST_FAILURES:
            raise SolverError(ROWS_NOT_MET)
        return closed

    def _slide(self, x: Array, d: Array, length: float) -> tuple[Array | None, float]:
        moved, first = slide(self._face, self._state, x, d, length)
        return self._closed(moved), first

    def _stiff_rows(self, used: Indices) -> Array:
        f, s = self._face, self._state
        held = np.split(f.held[: f.begins[-1]], f.begins[1:-1])
        A = block_diag(*(f.C[rows] for rows in held))[:, used]
        sizes = A**2 @ s.shares[used]
        return np.asarray((A.T / np.where(sizes > 0, sizes, 1.0)) @ A)


class ConstrainedGroupNewton(GroupNewton):
    """The same, where each class meets the user's linear constraints."""

    def __init__(self, spec: ClassRegression, lam: float, start: Array | None) -> None:
        linear = cast(LinearConstraints, spec.class_linear)
        sums = block_sums(spec.terms[1].blocks).toarray()
        self._linear, self._is_lasso, self._C = linear, spec.is_lasso, np.vstack([linear.C, sums])
        self._nu = np.zeros((spec.loss.n_classes, len(self._C)))
        super().__init__(spec, lam, start)
        # The unpenalised columns come first, and have no limits.
        free, zeros = np.full(self._q, np.inf), np.zeros(len(sums))
        bounds = np.append(-free, linear.lower), np.append(free, linear.upper)
        limits = np.append(linear.least, zeros), np.append(linear.most, zeros)
        widened = LinearConstraints(*bounds, np.pad(self._C, [(0, 0), (self._q, 0)]), *limits)
        self._kind = partial(_ConstrainedSteps, widened, self._nu.ravel())

    def _pull(self, score: Array) -> Array:
        pull = score @ self._M.T
        own = pull[:, self._q :] - self._nu @ self._C
        # A bound at zero holds back what pushes against it.
        pull[:, self._q :] = own * np.where(own > 0, self._linear.upper > 0, self._linear.lower < 0)
        return pull.ravel()

    def _answer(self, lam: float, coef: Array, free: Array) -> tuple[Array, Array]:
        of_rows, of_sums = np.hsplit(self._nu, [len(self._linear.C)])
        # The lasso's certificate finds the multipliers of the zero sums for itself.
        hint = np.concatenate([free, of_rows.ravel(), [] if self._is_lasso else of_sums.ravel()])
        return coef.ravel(), hint
