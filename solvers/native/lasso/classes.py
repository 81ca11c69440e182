"""The lasso's kernel on the coefficients of all classes at once."""

from typing import Any

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import Regression
from logratio_cvx.problems.multinomial import ClassRegression
from logratio_cvx.solvers.native.lasso.class_ties import least_of_ties
from logratio_cvx.solvers.native.lasso.working_set import CompiledLasso
from logratio_cvx.solvers.path import HandOver, Point, follow

# Beyond this many coefficients in use, conjugate gradients cost less than a factor.
_LARGE_ACTIVE_SET = 800
# The kernel gets this many unused coefficients for each class.
_POOL = 120
# The shares of the largest penalty by which a cold start comes down.
_RUNGS = 0.5 ** np.arange(1, 15)


class CompiledClasses(CompiledLasso):
    """For a multinomial lasso that is not grouped, while its penalty is above zero."""

    _spec: ClassRegression

    def __init__(self, spec: ClassRegression, lam: float, start: Array | None) -> None:
        is_warm = start is not None and start.any()
        # Far below its start, Newton's method would meet models that separate the classes.
        rungs = _RUNGS * (0.0 if is_warm or not lam else spec.lam_max())
        rungs = rungs[rungs > 1.5 * lam]
        super().__init__(spec, rungs.max(initial=lam), start)
        for _ in follow(self, spec, rungs, 1e-8):
            pass

    @staticmethod
    def accepts(spec: Regression) -> bool:
        return isinstance(spec, ClassRegression) and spec.is_lasso and spec.whole_penalty.l1 > 0

    def advance(self, lams: Array, accuracy: float) -> list[Point]:
        if not lams[0]:
            raise HandOver("without a penalty, the classes' common level is not determined")
        if np.count_nonzero(self._coef) > _LARGE_ACTIVE_SET:
            raise HandOver("too many coefficients are in use to factor their Hessian")
        return self._pooled_run(lams[lams > 0], accuracy, _POOL * self._spec.loss.n_classes)

    def _points(
        self, lams: Array, columns: Indices, betas: Any, hints: Any, counts: Any
    ) -> list[Point]:
        points = super()._points(lams, columns, betas, hints, counts)
        if self._spec.linear:
            return points
        coefs = least_of_ties(np.array([point.coef for point in points]), self._spec.terms[1])
        return [point._replace(coef=coef) for point, coef in zip(points, coefs, strict=True)]
