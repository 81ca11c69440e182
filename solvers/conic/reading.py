"""Read a solved declaration, and judge an answer that no structured engine can polish."""

import cvxpy as cp
import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems import Certificate, Declaration, Spec
from logratio_cvx.problems.base import relative_gap
from logratio_cvx.solvers.conic.backends import Report
from logratio_cvx.solvers.conic.reductions import Reduced
from logratio_cvx.solvers.results import Answer

#: On the solver's unit scale, an objective below this is compared absolutely, not in proportion.
SMALL_OBJECTIVE = 1e-2


def value_of(declared: Declaration, name: str) -> Array:
    """Return a copy of a variable's value."""
    return np.array(declared.variables[name].value, dtype=float)


def dual_hint(declared: Declaration, reduced: Reduced) -> Array | None:
    """Return the solver's dual point, on the original rows."""
    hint = None if declared.residual is None else declared.residual.dual_value
    return hint if hint is None or reduced.rows is None else reduced.rows @ hint


def claimed_objective(declared: Declaration) -> float:
    """Return the solver's own objective. cvxpy's is computed again, and can be 0/0."""
    return float(declared.problem.solution.opt_val)


def judge(
    spec: Spec, reduced: Reduced, declared: Declaration, report: Report, tol: float
) -> Answer:
    """Certify the answer if the problem can. If not, give it the solver's own gap."""
    coef, claimed = reduced.unit * value_of(declared, "beta"), claimed_objective(declared)
    if spec.has_certificate:
        exact = spec.polish(coef)
        certificate = spec.certify(exact, dual_hint(declared, reduced))
        return Answer(exact, certificate, 0, polished=exact is not coef, unpolished=coef)
    own_gap = relative_gap(claimed, claimed - report.absolute_gap, SMALL_OBJECTIVE)
    gap, objective = max(own_gap, report.residual), reduced.worth * claimed
    # Take the coarsest zeros and ties that keep the constraints and cost nothing.
    largest = max(np.abs(coef).max(), 1e-3 * reduced.unit)
    # Nothing is known of the constraints inside a term that is solved as it was declared.
    inner = declared.problem.constraints if reduced.is_whole else []
    before = _violation(inner)
    for threshold in (1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 0.0, *[None] * bool(inner)):
        snapped = coef if threshold is None else spec.snap(coef, threshold * largest)
        declared.variables["beta"].project_and_assign(snapped / reduced.unit)
        broken = max(_violation(declared.rules), _violation(inner) - before)
        value, free = _evaluate(spec, reduced, declared, snapped)
        cost = relative_gap(value, objective, SMALL_OBJECTIVE * reduced.worth)
        if broken <= tol * min(largest / reduced.unit, 1.0) and cost <= tol / 2:
            break
    certificate = Certificate(
        value, objective - gap * abs(objective), max(gap + cost, broken), free=free
    )
    return Answer(snapped, certificate, 0, not np.array_equal(snapped, coef), coef)


def _violation(constraints: list[cp.Constraint]) -> float:
    # cvxpy's violation() fails on a scalar NonNeg.
    return max((float(np.max(np.abs(rule.residual))) for rule in constraints), default=0.0)


def _evaluate(
    spec: Spec, reduced: Reduced, declared: Declaration, coef: Array
) -> tuple[float, Array]:
    """Return the objective and the unpenalised coefficients, which a reduction has solved out."""
    if not reduced.is_whole:
        found = spec.certify(coef)
        return found.objective, found.free
    free = value_of(declared, "free") if "free" in declared.variables else np.empty(0)
    return reduced.worth * float(declared.problem.objective.value), free
