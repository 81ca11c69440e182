"""The declaration is the truth: evaluate it, and tell whether the NumPy forms can speak for it."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterable
from inspect import isabstract
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._scaling import Term, balanced

#: cvxpy numbers its objects from an unlocked counter, so threads must declare and compile in turn.
CVXPY_LOCK = threading.RLock()

_CLARABEL = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
_ATTEMPTS = (
    (cp.CLARABEL, dict.fromkeys(_CLARABEL, 1e-11)),
    (cp.CLARABEL, dict.fromkeys(_CLARABEL, 1e-8)),
    (cp.SCS, {"eps_abs": 1e-8, "eps_rel": 1e-8}),
)


class Finding(NamedTuple):
    """One test of a user's term. If a ``vital`` one fails, the NumPy forms are not used."""

    check: str
    passed: bool
    detail: str
    vital: bool = True


def finding(check: str, right: str, faults: Iterable[str], vital: bool = True) -> Finding:
    """Return the first of the ``faults``, or what is ``right`` if there is none."""
    with CVXPY_LOCK, np.errstate(all="ignore"):
        fault = next(iter(faults), None)
    return Finding(check, fault is None, fault or right, vital)


def are_passed(findings: Iterable[Finding]) -> bool:
    """Whether every vital test passes. It stops at the first that does not."""
    return all(found.passed for found in findings if found.vital)


def convexity(term: Term) -> Finding:
    """Test that cvxpy can prove a term convex."""
    expression, constraints = cp.Expression.cast_to_const(term[0]), term[1]
    faults = [f"The constraint {x!s:.80} is not convex." for x in constraints if not x.is_dcp()]
    if not expression.is_convex():
        faults.insert(0, "cvxpy cannot prove it convex by its rules (DCP), so no solver takes it.")
    if not expression.is_scalar():
        faults.insert(0, f"It must be one number, but has the shape {expression.shape}.")
    return finding("convex", "cvxpy proves it convex.", faults)


def least_of(problem: cp.Problem) -> float:
    """Solve a small declared problem. Return its minimum, or NaN if the solvers find none."""
    for solver, settings in _ATTEMPTS:
        with CVXPY_LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                value = float(problem.solve(solver, **settings))
            except cp.SolverError:
                continue
        if problem.status != cp.USER_LIMIT:
            return value
    return np.nan


def least_value(expression: cp.Expression, constraints: list[cp.Constraint]) -> float:
    """Return the minimum of an expression, or NaN if the solvers find none."""
    if not constraints and not expression.variables():
        with np.errstate(all="ignore"):
            return float(np.squeeze(expression.value))
    return least_of(cp.Problem(cp.Minimize(expression), constraints))


def largest_violation(constraints: Iterable[cp.Constraint]) -> float:
    """Return how far the constraints are from holding at their variables' values."""
    # cvxpy's violation() fails on a scalar NonNeg.
    return max((float(np.max(np.abs(rule.residual))) for rule in constraints), default=0.0)


def declared_value(
    declare: Callable[[cp.Expression], Term], point: Array, size: float, strict: bool = True
) -> float:
    """Return a term's value at a point of about this ``size``; infinite if that is not allowed.

    Unless ``strict``, constraints on the point alone are passed over.
    """
    with CVXPY_LOCK:
        expression, constraints = declare(cp.Constant(point))
        expression = cp.Expression.cast_to_const(expression)
        if strict and largest_violation(x for x in constraints if not x.variables()) > 1e-7 * size:
            return np.inf
        constraints = [x for x in constraints if x.variables()]
        if not (constraints or expression.variables()):
            return least_value(expression, [])
        (expression, constraints), worth = balanced([((expression, constraints), size)], {})[0]
        return worth * least_value(expression / worth, constraints)


def _ours(thing: Any) -> bool:
    module = str(getattr(thing, "__module__", ""))
    return module.startswith("logratio_cvx.") and (
        not isinstance(thing, type) or vars(sys.modules[module]).get(thing.__name__) is thing
    )


def is_built_in(thing: Any, forms: Iterable[str]) -> bool:
    """Whether ``thing`` is of one of our classes, with none of these methods replaced."""
    methods = (getattr(thing, name) for name in forms)
    return _ours(type(thing)) and all(_ours(method) for method in methods if callable(method))


def overridden(thing: Any, forms: Iterable[str]) -> set[str]:
    """Return those of the attributes ``forms`` that the user's code defines."""
    return {name for name in forms if not _ours(_author(thing, name))}


def written_together(thing: Any, forms: Iterable[str]) -> bool:
    """Whether one class of the user's defines every form, apart from our abstract defaults."""
    authors = (_author(thing, name) for name in forms)
    own = {author for author in authors if not (_ours(author) and isabstract(author))}
    return len(own) == 1 and isinstance(own.pop(), type)


def _author(thing: Any, name: str) -> Any:
    """Return the class that defines an attribute, or None if it was patched in afterwards."""
    if name in vars(thing):
        return None
    owner = next((cls for cls in type(thing).__mro__ if name in vars(cls)), None)
    found = vars(owner)[name] if owner else None
    return None if callable(found) and _ours(owner) and not _ours(found) else owner


def irregular(size: int, seed: int = 0) -> Array:
    """Return fixed values of about unit size, on which different formulas give different sums."""
    return np.random.default_rng(seed).normal(size=size)


def agree(first: float, second: float, size: float = 0.0) -> bool:
    """Whether two values are finite, and equal to a share of themselves or of this ``size``."""
    slack = 1e-7 * max(abs(first), abs(second), size)
    return bool(np.isfinite(slack) and abs(first - second) <= slack)
