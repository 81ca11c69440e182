"""What every factory returns: a record of the data, its cvxpy problem and its certificate."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._declared import (
    CVXPY_LOCK,
    is_built_in,
    largest_violation,
    least_value,
    overridden,
)
from logratio_cvx.problems._scaling import balanced_constraints

_FORMS = ("declare", "parameter_values", "certify", "_parameters", "_rules")

ConstraintRule = Callable[[cp.Expression], cp.Constraint | Iterable[cp.Constraint]]


@dataclass(frozen=True, eq=False)
class Certificate:
    """Proof of how far an answer can be from the optimum, computed from the data alone.

    Attributes
    ----------
    objective : float
        The objective at the answer.
    bound : float
        A value that no feasible point goes below.
    gap : float
        ``(objective - bound) / objective``; infinite if the answer is infeasible.
    dual : ndarray
        The dual direction behind the bound, one entry per row.
    free : ndarray
        The best intercept and covariate coefficients for the answer.
    multipliers : ndarray
        Those of the user's linear constraints, other than bounds, behind the bound. Under a
        group norm those of the zero sums follow.
    """

    objective: float
    bound: float
    gap: float
    dual: Array = field(default_factory=lambda: np.empty(0), repr=False)
    free: Array = field(default_factory=lambda: np.empty(0), repr=False)
    _pressure: Callable[[], Array] | None = field(default=None, repr=False)
    multipliers: Array = field(default_factory=lambda: np.empty(0), repr=False)

    @cached_property
    def pressure(self) -> Array:
        """How hard each column pushes on its dual constraint. Working sets rank columns by it."""
        return np.empty(0) if self._pressure is None else self._pressure()


def relative_excess(value: float, least: float, floor: float = 0.0) -> float:
    """Return by what share of itself, or of ``floor`` if it is smaller, a value exceeds another."""
    if not math.isfinite(value) or math.isnan(least):
        return np.inf
    return max(value - least, 0.0) / max(abs(value), floor, sys.float_info.min)


def relative_gap(objective: float, bound: float, floor: float = 0.0) -> float:
    """Return the gap as a share of the objective, or of ``floor`` if the objective is smaller.

    A bound above the objective by more than rounding is no bound, and counts as far as it is off.
    """
    if not (math.isfinite(objective) and bound < np.inf):
        return np.inf
    gap = (objective - bound) / max(abs(objective), floor, sys.float_info.min)
    return 0.0 if -1e-10 < gap <= 0 else float(abs(gap))


@dataclass(frozen=True, eq=False)
class Declaration:
    """A cvxpy problem with its variables and parameters by name.

    ``variables["beta"]`` is the answer. ``rules`` are the user's own constraints. The multiplier
    of ``residual``, if there is one, is a hint for the certificate. ``link`` ties a variable η to
    the coefficients, if the loss is declared on one.
    """

    problem: cp.Problem
    variables: dict[str, cp.Variable]
    parameters: dict[str, cp.Parameter]
    rules: list[cp.Constraint] = field(default_factory=list)
    residual: cp.Constraint | None = None
    link: cp.Constraint | None = None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Spec(ABC):
    """A convex problem as a small, picklable record.

    A new kind of problem needs only :meth:`declare`: the conic solvers then take it, and report
    their own gap. Add :meth:`certify` and set :attr:`has_certificate` for an independent one.
    """

    constraints: tuple[ConstraintRule, ...] = ()

    @abstractmethod
    def declare(self, reusable: bool = False) -> Declaration:
        """Build the cvxpy problem. If ``reusable``, the data are parameters too."""

    def parameter_values(self) -> dict[str, Any]:
        """Return this record's value for each parameter that a declaration may have."""
        return {}

    @property
    def is_faithful(self) -> bool:
        """Whether no override can have set the declaration apart from what stands in for it."""
        return is_built_in(self, ()) or not overridden(self, _FORMS)

    @property
    def structure(self) -> str | None:
        """The name of the shape that a structured engine can exploit, if there is one."""
        return None

    @property
    def cones(self) -> frozenset[str]:
        """The cones that a conic solver must support: ``"soc"``, ``"exp"`` or ``"psd"``."""
        return frozenset({"soc"})

    @property
    def has_certificate(self) -> bool:
        """Whether :meth:`certify` is tight at the optimum."""
        return self.structure is not None and not self.constraints

    @property
    def is_feasible(self) -> bool:
        """False if the user's constraints are known, without a solve, to contradict each other."""
        return True

    def certify(self, coef: ArrayLike, hint: Array | None = None) -> Certificate:
        """Bound the distance of ``coef`` from the optimum.

        The gap is infinite if ``coef`` breaks a constraint. The bound ignores the user's own,
        unless the problem :attr:`has_certificate` with them, so it is valid but may be loose.
        A solver may pass what else it knows as ``hint``. A bad hint can only widen the gap.
        """
        raise NotImplementedError(f"{type(self).__name__} has no closed-form dual.")

    def snap(self, coef: Array, threshold: float) -> Array:
        """Return feasible coefficients with the zeros or ties that ``coef`` nearly has."""
        return coef

    def polish(self, coef: Array) -> Array:
        """Return the exact answer near a conic solver's ``coef``, or ``coef`` if none is found."""
        return coef

    def hint_from(self, certificate: Certificate) -> Array | None:
        """Return what a certificate on some of the columns offers as a hint for all of them."""
        return None

    def split_free(self, free: Array) -> tuple[float, Array]:
        """Split the unpenalised coefficients into the intercept and the rest."""
        return 0.0, free

    def subject_to(self, rule: ConstraintRule) -> Self:
        """Return a copy with the constraints ``rule(beta)`` added."""
        if not callable(rule):
            raise ValueError(
                "Give constraints as a function of the coefficients, "
                f"such as lambda beta: [beta[0] >= 0], not as {type(rule).__name__}."
            )
        return replace(self, constraints=(*self.constraints, rule))

    def reread(self) -> None:
        """Take up whatever the user has changed: constraint functions, terms and parameters."""
        vars(self).pop("linear", None)
        self._follow_changes()

    def _follow_changes(self) -> None:
        self._follow_parameters()
        self._follow_terms()

    def _follow_terms(self) -> None:
        """Forget what was worked out from terms that have changed since."""
        return

    def _follow_parameters(self) -> None:
        """Give each field the value that the user has set in its cvxpy parameter."""
        if (declared := vars(self).get("_declaration")) is None:
            return
        values, names = self.parameter_values(), {x.name for x in fields(self)}
        for name, parameter in declared.parameters.items():
            if name in values and not np.array_equal(parameter.value, values[name]):
                if name not in names or parameter.value is None:
                    raise ValueError(
                        f"The parameter {name!r} of {self!r} was changed to a value that only "
                        "spec.problem.solve() can follow. Build the problem again instead."
                    )
                value = parameter.value
                object.__setattr__(self, name, value if np.ndim(value) else float(value))

    @property
    def revision(self) -> Hashable:
        """Something that differs after each change that :meth:`reread` takes up in the terms."""
        return vars(self).get("_revision")

    @property
    def declaration(self) -> Declaration:
        """The declared problem, built on first use."""
        self._follow_terms()
        return self._declaration

    @cached_property
    def _declaration(self) -> Declaration:
        return self.declare()

    @property
    def problem(self) -> cp.Problem:
        """The ``cvxpy.Problem``."""
        return self.declaration.problem

    @property
    def variables(self) -> dict[str, cp.Variable]:
        """The problem's variables by name."""
        return self.declaration.variables

    @property
    def parameters(self) -> dict[str, cp.Parameter]:
        """The problem's parameters by name."""
        return self.declaration.parameters

    def _parameters(self, *names: str) -> dict[str, cp.Parameter]:
        values = self.parameter_values()
        return {
            name: cp.Parameter(
                np.shape(values[name]), name, value=values[name], nonneg=name == "lam"
            )
            for name in names
        }

    def _rules(self, beta: cp.Expression) -> list[cp.Constraint]:
        rules = [constraint for rule in self.constraints for constraint in apply_rule(rule, beta)]
        for rule in rules:
            if not rule.is_dcp():
                raise ValueError(f"The constraint {rule} is not convex by cvxpy's rules (DCP).")
        return rules

    def _obeys(self, coef: Array) -> bool:
        """Whether ``coef`` meets the user's constraints, as nearly as a conic solver can."""
        if not self.constraints:
            return True
        size = float(np.linalg.norm(coef)) or 1.0
        with CVXPY_LOCK:
            b = cp.Variable(len(coef))
            rules = balanced_constraints(self._rules(size * b), b)
            if any(x is not b for rule in rules for x in rule.variables()):
                return least_value(cp.norm_inf(b - coef / size), rules) <= 1e-6
            b.value = coef / size
            return largest_violation(rules) <= 1e-6

    def __getstate__(self) -> dict[str, Any]:
        # A problem that Clarabel has solved cannot be pickled, and is cheap to declare again.
        return {key: value for key, value in self.__dict__.items() if key != "_declaration"}


def apply_rule(rule: ConstraintRule, beta: cp.Expression) -> list[cp.Constraint]:
    """Return the user's constraints on ``beta`` as a list."""
    made = rule(beta)
    listed = list(made) if isinstance(made, Iterable) else [made]
    for item in listed:
        if not isinstance(item, cp.Constraint):
            raise ValueError(
                f"A constraint function must return cvxpy constraints, but gave {item!r}."
            )
    return listed
