"""Read a solved declaration, and judge an answer that no structured engine can polish."""

from typing import Any, cast

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems import Certificate, Declaration, Spec
from logratio_cvx.problems._conditioned import Conditioned
from logratio_cvx.problems._declared import largest_violation
from logratio_cvx.problems.base import relative_excess
from logratio_cvx.solvers.conic.backends import Report
from logratio_cvx.solvers.conic.reductions import Reduced
from logratio_cvx.solvers.results import Answer

#: On the solver's unit scale, an objective below this is compared absolutely, not in proportion.
SMALL_OBJECTIVE = 1e-2
# Shares of the largest coefficient below which an entry is read as zero, tried in turn.
_THRESHOLDS = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 0.0)


def value_of(declared: Declaration, name: str) -> Array:
    """Return a copy of a variable's value."""
    return np.array(declared.variables[name].value, dtype=float)


def dual_hint(declared: Declaration, reduced: Reduced) -> Array | None:
    """Return the solver's dual point, on the original rows."""
    hint = None if declared.residual is None else declared.residual.dual_value
    return hint if hint is None or reduced.rows is None else reduced.rows @ hint


def dual_point(declared: Declaration, reduced: Reduced) -> Array:
    """Return the solver's dual point of a conditioned regression."""
    return cast(Conditioned, reduced.spec).score(declared.link)


def claimed_objective(declared: Declaration) -> float:
    """Return the solver's own objective. cvxpy's is computed again, and can be 0/0."""
    return float(declared.problem.solution.opt_val)


def judge(
    spec: Spec, reduced: Reduced, declared: Declaration, report: Report, tol: float
) -> Answer:
    """Certify the answer if the problem can. If not, give it the solver's own gap."""
    coef, claimed = reduced.unit * value_of(declared, "beta"), claimed_objective(declared)
    if spec.has_certificate and spec.structure == "norm":
        return _certify_with_dual(spec, coef, dual_point(declared, reduced), reduced.unit, tol)
    if spec.has_certificate:
        exact = spec.polish(coef)
        certificate = spec.certify(exact, dual_hint(declared, reduced))
        return Answer(exact, certificate, 0, polished=exact is not coef, unpolished=coef)
    own_gap = relative_excess(claimed, claimed - report.absolute_gap, SMALL_OBJECTIVE)
    gap, objective = max(own_gap, report.residual), reduced.worth * claimed
    # Take the coarsest zeros and ties that keep the constraints and cost nothing.
    largest = max(np.abs(coef).max(), 1e-3 * reduced.unit)
    # Nothing is known of the constraints inside a term that is solved as it was declared.
    inner = declared.problem.constraints if reduced.is_whole else []
    before = largest_violation(inner)
    for threshold in (*_THRESHOLDS, None) if inner else _THRESHOLDS:
        snapped = coef if threshold is None else spec.snap(coef, threshold * largest)
        declared.variables["beta"].project_and_assign(snapped / reduced.unit)
        if declared.link is not None:
            eta, predictor = declared.link.args
            eta.value = predictor.value
        broken = max(largest_violation(declared.rules), largest_violation(inner) - before)
        value, free = _evaluate(spec, reduced, declared, snapped)
        cost = relative_excess(value, objective, SMALL_OBJECTIVE * reduced.worth)
        if broken <= tol * min(largest / reduced.unit, 1.0) and cost <= tol / 2:
            break
    dual = np.empty(0) if declared.link is None else dual_point(declared, reduced)
    bound = objective - gap * abs(objective)
    certificate = Certificate(value, bound, max(gap + cost, broken), dual, free)
    return Answer(snapped, certificate, 0, not np.array_equal(snapped, coef), coef)


def _certify_with_dual(spec: Any, coef: Array, u: Array, unit: float, tol: float) -> Answer:
    """Return the answer with the most zeros that the solver's dual point certifies."""
    largest = max(np.abs(coef).max(), 1e-3 * unit)
    coefs = np.array([spec.snap(coef, threshold * largest) for threshold in _THRESHOLDS])
    certificates = spec.certify_with_dual(coefs, u)
    best = int(np.argmin([max(certificate.gap, tol / 2) for certificate in certificates]))
    return Answer(coefs[best], certificates[best], 0, polished=True, unpolished=coef)


def _evaluate(
    spec: Spec, reduced: Reduced, declared: Declaration, coef: Array
) -> tuple[float, Array]:
    """Return the objective and the unpenalised coefficients, which a reduction has solved out."""
    if not reduced.is_whole:
        found = spec.certify(coef)
        return found.objective, found.free
    free = value_of(declared, "free") if "free" in declared.variables else np.empty(0)
    return reduced.worth * float(declared.problem.objective.value), free
