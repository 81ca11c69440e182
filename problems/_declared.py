"""The declaration is the truth: evaluate it, and tell whether the NumPy forms can speak for it."""

import sys
import threading
import warnings
from collections.abc import Iterable
from inspect import getattr_static, isabstract
from typing import Any

import cvxpy as cp
import numpy as np

from logratio_cvx._base.arrays import Array

#: cvxpy numbers its objects from an unlocked counter, so threads must declare and compile in turn.
CVXPY_LOCK = threading.RLock()

#: An expression, and the constraints that define it.
Term = tuple[cp.Expression, list[cp.Constraint]]


def least_value(expression: cp.Expression, constraints: list[cp.Constraint]) -> float:
    """Return the minimum of a small declared problem, or NaN if the solvers find none."""
    if not constraints and not expression.variables():
        return float(expression.value)
    problem = cp.Problem(cp.Minimize(expression), constraints)
    for solver in (cp.CLARABEL, cp.SCS):
        with CVXPY_LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                return float(problem.solve(solver))
            except cp.SolverError:
                continue
    return np.nan


def largest_multiplier(
    loss: cp.Expression, penalty: cp.Expression, constraints: list[cp.Constraint]
) -> float:
    """Return about the least lam at which loss + lam·penalty has the penalty at its minimum.

    It is the limit of the multiplier of ``penalty <= minimum + room``, as the room shrinks.
    """
    least, found = least_value(penalty, constraints), 0.0
    for room in np.geomspace(1.0, 1e-8, 9):
        limit = penalty <= least + room
        value = least_value(loss, [limit, *constraints])
        if not np.isfinite(value):
            break
        previous, found = found, float(np.squeeze(limit.dual_value))
        binds = found > 1e-6 * abs(value) and penalty.value >= least + 0.99 * room
        if binds and (found <= 1.02 * previous or found * room <= 1e-5 * abs(value)):
            break
    return 1.01 * found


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
    found = getattr_static(thing, name, None)
    return None if callable(found) and _ours(owner) and not _ours(found) else owner


def irregular(size: int, seed: int = 0) -> Array:
    """Return fixed values of about unit size, on which different formulas give different sums."""
    return np.random.default_rng(seed).normal(size=size)


def agree(first: float, second: float) -> bool:
    """Whether two values are equal to within the accuracy of a conic solver."""
    return bool(abs(first - second) <= 1e-6 * max(abs(first), abs(second)) + 1e-7)
