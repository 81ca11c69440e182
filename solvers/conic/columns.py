"""Working sets for a regression whose terms have only a cvxpy form.

The solver's dual point u on a working set gives c = Zᵀu on all columns. The answer holds for all
if it also minimises lam·penalty(β) − cᵀβ. For the lasso a dual norm tells that. For any other
penalty it is a small conic problem, which has no Z in it.
"""

from dataclasses import replace
from functools import cached_property
from typing import cast

import cvxpy as cp
import numpy as np

from logratio_cvx._base.arrays import Array, Indices, columns_of
from logratio_cvx.problems import Regression, Spec
from logratio_cvx.problems._conditioned import Conditioned
from logratio_cvx.problems._declared import CVXPY_LOCK, least_of
from logratio_cvx.problems._scaling import balanced, typical_direction
from logratio_cvx.problems.penalties import NormPenalty, Penalty
from logratio_cvx.solvers.conic.screening import highest

# Up to this many columns, a working set saves nothing.
_FEW = 80
# A new working set has this many spare columns, and half as many again as are in use.
_SPARE = 30


def could_shrink(spec: Spec) -> bool:
    """Whether a problem that is solved as declared is wide, and may have a sparse answer."""
    if not (isinstance(spec, Regression) and spec.is_conditionable) or spec.constraints:
        return False
    penalty = spec.penalty
    ties = isinstance(penalty, NormPenalty) and penalty.structure in ("plr", "generalized")
    return spec.Z.shape[1] > _FEW and spec.lam > 0 and not ties


def is_wide_and_linear(spec: Spec) -> bool:
    """Whether working sets are all that helps the problem, and its loss is piecewise linear."""
    if spec.has_certificate or not could_shrink(spec):
        return False
    loss = cast(Regression, spec).loss
    with CVXPY_LOCK:
        return bool(cp.Expression.cast_to_const(loss.declare(cp.Variable(len(loss.y)))[0]).is_pwl())


class WorkingSet:
    """The columns in use along one path, and the check of all the others."""

    def __init__(self, spec: Regression) -> None:
        self._spec, self._width = spec, spec.Z.shape[1]
        penalty = spec.penalty
        is_lasso = isinstance(penalty, NormPenalty) and penalty._is_plainly("l1") and penalty.l1
        self._lasso = penalty._numeric if is_lasso else None
        self._required = self._lasso.weights == 0 if self._lasso else np.zeros(self._width, bool)
        self.columns: Indices = np.empty(0, dtype=np.intp)
        self._coef = np.zeros(self._width)
        self._pressure = self._spread((spec.loss.y - spec.loss.y.mean()) @ spec.Z)

    @staticmethod
    def _spread(c: Array) -> Array:
        return np.abs(c - np.median(c))

    def begin(self) -> None:
        """Choose the columns for a new penalty, from the last answer."""
        # An interior point has no exact zeros, and rounding them may have cost too much.
        needed = self._required | (np.abs(self._coef) > 1e-6 * np.abs(self._coef).max())
        priority, count = np.where(needed, np.inf, self._pressure), int(needed.sum())
        size = count + count // 2 + _SPARE
        if not (self._lasso or self._probe_is_small) or 2 * count > self._width:
            self.use_all()
        elif (
            len(self.columns) > size + 2 * _SPARE
            or not np.isin(highest(priority, count + _SPARE // 3), self.columns).all()
        ):
            self.columns = np.sort(highest(priority, size))

    def use_all(self) -> None:
        """Give up the working set."""
        self.columns = np.arange(self._width)

    def restricted(self, spec: Regression) -> Regression:
        """Return the problem with every other coefficient at zero."""
        if len(self.columns) == self._width:
            return spec
        on = type(spec.penalty).on if self._lasso else Penalty.on
        penalty = on(spec.penalty, self.columns, self._width)
        return replace(spec, Z=columns_of(spec.Z, self.columns), penalty=penalty)

    def widened(self, values: Array) -> Array:
        """Return values on the working set as values on all columns."""
        whole = np.zeros(self._width)
        whole[self.columns] = values
        return whole

    def grows(self, coef: Array, u: Array, lam: float) -> bool:
        """Add the columns that the answer lacks, and say whether there were any."""
        self._coef, c = coef, u @ self._spec.Z
        outside = np.ones(self._width, dtype=bool)
        outside[self.columns] = False
        if self._lasso:
            c = c - lam * self._lasso.ridge * self._lasso.weights * coef
            self._pressure = self._lasso.pressure(c, coef)
            inside = self._lasso.restricted(self.columns).dual_norm(c[self.columns])
            lacking = outside & (self._lasso.dual_norm(c) > max(lam * self._lasso.l1, inside))
        else:
            self._pressure = self._spread(c)
            lacking = outside & self._would_move(coef, c / lam) if outside.any() else outside
        if not lacking.any():
            return False
        priority = np.where(lacking, self._pressure, -np.inf)
        count = min(max(_SPARE, len(self.columns) // 4), lacking.sum())
        self.columns = np.union1d(self.columns, highest(priority, count))
        return True

    @cached_property
    def _probe(self) -> tuple[cp.Problem, cp.Variable, cp.Parameter, cp.Parameter, float, float]:
        """Minimise penalty(β) − cᵀβ within a unit box around an answer, on the unit scale."""
        unit, p = Conditioned(original=self._spec).unit, self._width
        with CVXPY_LOCK:
            b, c, centre = cp.Variable(p), cp.Parameter(p), cp.Parameter(p)
            terms = [(self._spec.penalty.declare(unit * b), unit)]
            (penalty, constraints), size = balanced(terms, {b: typical_direction(p)})[0]
            box = [b <= centre + 1, b >= centre - 1]
            problem = cp.Problem(cp.Minimize(penalty / size - c @ b), [*constraints, *box])
        return problem, b, c, centre, unit, size

    @cached_property
    def _probe_is_small(self) -> bool:
        """Whether the penalty's conic form is small beside Z. If not, Z is not what costs."""
        problem, _, c, centre, *_ = self._probe
        if not problem.is_dcp():
            return False
        c.value = centre.value = np.zeros(self._width)
        with CVXPY_LOCK:
            size = problem.get_problem_data(cp.CLARABEL)[0]["A"].nnz
        return bool(3 * size < np.prod(self._spec.Z.shape))

    def _would_move(self, coef: Array, pull: Array) -> Array:
        problem, b, c, centre, unit, size = self._probe
        c.value, centre.value = pull * unit / size, coef / unit
        if not np.isfinite(least_of(problem)):
            return np.ones(self._width, dtype=bool)
        return np.abs(b.value) > 1e-6
