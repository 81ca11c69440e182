"""The engine for many classes: the lasso's kernel where it applies, and else that of groups."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems.multinomial import ClassRegression
from logratio_cvx.solvers.native import group
from logratio_cvx.solvers.native._class_ties import least_of_ties
from logratio_cvx.solvers.native.l1 import L1Steps
from logratio_cvx.solvers.native.regression import CompiledWalk, Point, first_point, follow
from logratio_cvx.solvers.results import Answer, SolverError

# Beyond this many coefficients in use, conjugate gradients cost less than a factor.
_LARGE_FACE = 800
# The kernel gets this many unused coefficients for each class.
_POOL = 120
# The shares of the largest penalty by which a cold start comes down.
_RUNGS = 0.5 ** np.arange(1, 15)


def solve(spec: ClassRegression, tol: float, start: Array | None = None) -> Answer:
    """Solve one problem."""
    return next(solve_path(spec, np.array([spec.lam]), min(tol, 1e-8), start))


def solve_path(
    spec: ClassRegression, lams: Array, tol: float, start: Array | None = None
) -> Iterator[Answer]:
    """Solve for each penalty in ``lams``, which descend."""
    done = 0
    if spec.is_lasso and spec.whole_penalty.l1 and lams[0]:
        coef = first_point(spec, start)
        # Far below its start, Newton's method would meet models that separate the classes.
        rungs = _RUNGS * (0.0 if coef is start and coef.any() else spec.lam_max())
        rungs = rungs[rungs > 1.5 * lams[0]]
        every = np.append(rungs, lams[lams > 0])
        answers = follow(_Walk(L1Steps, spec, every[0], coef), spec, every, tol)
        with suppress(SolverError):
            for answer in islice(answers, len(rungs), None):
                if answer.certificate.gap > tol:
                    break
                done, start = done + 1, answer.coef
                yield answer
    if done < len(lams):
        yield from group.solve_path(spec, lams[done:], tol, start)


class _Walk(CompiledWalk):
    """The lasso's walk, on the coefficients of all classes."""

    _spec: ClassRegression

    def advance(self, lams: Array, accuracy: float) -> list[Point]:
        if np.count_nonzero(self._coef) > _LARGE_FACE:
            raise SolverError("Too many coefficients are in use to factor their Hessian.")
        return self._pooled_run(lams, accuracy, _POOL * self._spec.loss.n_classes)

    def _points(
        self, lams: Array, columns: Indices, betas: Any, hints: Any, counts: Any
    ) -> list[Point]:
        points = super()._points(lams, columns, betas, hints, counts)
        if self._spec.linear:
            return points
        coefs = least_of_ties(np.array([point.coef for point in points]), self._spec.terms[1])
        return [point._replace(coef=coef) for point, coef in zip(points, coefs, strict=True)]
