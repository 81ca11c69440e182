"""The two things a loss can offer: a cvxpy form, and derivatives in NumPy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, cast

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array, as_vector, as_weights
from logratio_cvx.problems._declared import (
    Finding,
    Term,
    are_passed,
    declared_value,
    is_built_in,
    overridden,
    written_together,
)
from logratio_cvx.problems._watched import Watched
from logratio_cvx.problems.losses._findings import (
    declared_findings,
    floor_of,
    is_confirmed,
    smooth_findings,
    speed_findings,
)
from logratio_cvx.problems.losses._units import Units, units_of

#: What must describe one and the same loss, for an engine or a certificate to be valid.
_FORMS = (
    *("declare", "value", "score", "whiten", "dual_value", "standardized"),
    *("many", "reach", "between", "quadratic", "shift_invariant", "on_residuals"),
)


class Loss(Watched, ABC):
    """A convex loss L(η) of the linear predictor η.

    A subclass that defines only :meth:`declare` runs on the conic solvers.

    Parameters
    ----------
    y : array-like of shape (n,)
    weights : array-like of shape (n,), optional
        Non-negative sample weights. A weight of 2 counts the row twice.
    """

    #: The cones that the cvxpy form needs.
    cones: ClassVar[frozenset[str]] = frozenset({"soc"})
    #: Whether adding a constant to η leaves the loss alone, so that there is no intercept.
    shift_invariant: ClassVar[bool] = False
    #: Whether the loss depends on y − η alone, so that a constant can move from y to the intercept.
    on_residuals: ClassVar[bool] = False

    def __init__(self, y: ArrayLike, weights: ArrayLike | None = None) -> None:
        self.y = as_vector(y, "y")
        self.weights = as_weights(weights, "sample_weight", len(self.y))
        if not self.weights.any():
            raise ValueError("All sample weights are zero: at least one must be positive.")
        self._remember()

    @abstractmethod
    def declare(self, eta: cp.Expression) -> Term:
        """Return the loss as a cvxpy expression, and any constraints that define it."""

    @property
    def is_faithful(self) -> bool:
        """Whether there are NumPy forms that are known to mean the same as :meth:`declare`."""
        return False

    def evaluate(self, eta: Array) -> float:
        """Return L(η) as it is declared."""
        return declared_value(self.declare, eta, float(np.ptp(eta)) or self._units.scale)

    def _error(self, eta: Array) -> float:
        """Return L(η) for predictions, which constraints on the fitted η do not bind."""
        if overridden(self, ["evaluate"]) or self.is_faithful:
            return self.evaluate(eta)
        return self._probe(eta, float(np.ptp(eta)) or self._units.scale)

    def _probe(self, eta: Array, scale: float) -> float:
        return declared_value(self.declare, eta, scale, strict=False)

    @cached_property
    def _units(self) -> Units:
        return units_of(self._probe, self.y, self.weights)

    def _findings(self) -> Iterator[Finding]:
        """Yield the tests of this loss. Each may assume that the vital ones before it passed."""
        return declared_findings(self)

    def saturated(self) -> float:
        """Return the least value that the loss takes, or 0 if that is not known."""
        return 0.0

    def separating(self, M: Array) -> tuple[Array, Array] | None:
        """Return ``(G, E)``: along η + Mv the loss never rises if Gv ≥ 0 and Ev = 0.

        None means that the loss is not known to fall for ever in any direction.
        """
        return None


class Rowwise(NamedTuple):
    """For many η at once, one in each row: the scores; and from η and those, the Hessians on M."""

    scores: Callable[[Array], Array]
    hessians: Callable[[Array, Array, Array], Array]


class SmoothLoss(Loss):
    """A differentiable loss that is bounded below: it also runs on the engines, and is certified.

    That holds while one class defines :meth:`declare` and the NumPy forms, and they agree. A
    subclass that overrides only some of them is solved as it is declared, on a conic solver.
    """

    #: Whether the Hessian is constant, so that one Newton step is exact.
    quadratic: ClassVar[bool] = False

    @property
    def is_faithful(self) -> bool:
        return self._is_ours or (self._is_whole and self._agrees_with_declaration)

    @property
    def _is_ours(self) -> bool:
        return is_built_in(self, _FORMS)

    @property
    def _is_whole(self) -> bool:
        return not overridden(self, _FORMS) or written_together(self, _FORMS)

    @cached_property
    def _agrees_with_declaration(self) -> bool:
        return are_passed(self._findings())

    def _findings(self) -> Iterator[Finding]:
        yield from super()._findings()
        if not self._is_whole:
            own = ", ".join(sorted(overridden(self, _FORMS)))
            detail = (
                f"It overrides only {own}. Write declare, value, score and whiten in one class."
            )
            yield Finding("forms", False, detail)
        yield from smooth_findings(self)
        yield from speed_findings(self)

    def _confirms(self, etas: Array) -> Any:
        """Whether the declaration bears out the NumPy forms, at each row of ``etas``."""
        if not overridden(self, _FORMS):
            return True
        return np.array([is_confirmed(self, eta) for eta in etas])

    def _probe(self, eta: Array, scale: float) -> float:
        return super()._probe(eta, scale) if overridden(self, _FORMS) else self.value(eta)

    @cached_property
    def _floor(self) -> float:
        """A number, at most 0, that the loss never goes below."""
        return floor_of(self) if overridden(self, _FORMS) else 0.0

    def evaluate(self, eta: Array) -> float:
        return self.value(eta) if self.is_faithful else super().evaluate(eta)

    @abstractmethod
    def value(self, eta: Array) -> float:
        """Return L(η)."""

    @abstractmethod
    def score(self, eta: Array) -> Array:
        """Return the score residual u = −∇L(η)."""

    @abstractmethod
    def whiten(self, eta: Array, columns: Array) -> Array:
        """Return R·columns, with at least n rows, where RᵀR is the Hessian at η."""

    def dual_value(self, eta: Array, score: Array, shrink: float) -> float:
        """Return a lower bound on −L*(−t·u) − t·uᵀη, for u the score at η and t = ``shrink``.

        At t = 1 this is L(η), at t = 0 it is inf L, and it is concave in t. So the chord serves any
        loss. A closed-form conjugate is tighter, which matters for tiny penalties.
        """
        return shrink * self.value(eta) + (1 - shrink) * self._floor

    @property
    def separable(self) -> "SeparableLoss | None":
        """This loss if it is one of our sums over samples, and no subclass can have changed it."""
        own = SeparableLoss in type(self).__bases__ and is_built_in(self, ("value", "score"))
        return cast(SeparableLoss, self) if own else None

    @property
    def rowwise(self) -> Rowwise | None:
        """The forms that take many η at once, if this loss has them."""
        if (loss := self.separable) is None:
            return None
        return Rowwise(loss.score, lambda etas, _, M: (loss._curvatures(etas)[:, None] * M.T) @ M)

    def values(self, etas: Array) -> Array:
        """Return :meth:`value` for each row of ``etas``."""
        if loss := self.separable:
            return loss._values(etas)
        return np.array([self.value(eta) for eta in etas])

    def dual_values(self, etas: Array, scores: Array, shrinks: Array) -> Array:
        """Return :meth:`dual_value` for each row."""
        if loss := self.separable:
            return loss._dual_values(etas, scores, shrinks[:, None])
        return np.array(list(map(self.dual_value, etas, scores, shrinks)))

    def standardized(self) -> tuple[Self, float, float]:
        """Return ``(loss, centre, scale)`` with L(η) = scale²·loss((η − centre)/scale)."""
        return self, 0.0, 1.0

    def many(self, etas: Array) -> tuple[Array, Array, Array]:
        """For each row η, return A(η), its gradient, and the diagonal part of its Hessian.

        A is the loss up to an affine term. With :meth:`reach` and :meth:`between`, this lets a
        stepwise search refit many candidates at once. The defaults serve any loss, slowly.
        """
        values = np.array([self.value(eta) for eta in etas])
        return values, -np.array([self.score(eta) for eta in etas]), np.zeros(etas.shape)

    def reach(self, moves: Array, gradient: Array) -> Array:
        """Bound the relative fall of a fitted mean that each row of ``moves`` predicts.

        The bound is sublinear in the move. Above 1 it proves nothing, so the default is huge.
        """
        return 1e15 * np.abs(moves).max(axis=1)

    def between(self, etas: Array, shared: Array, own: Array) -> Array | float:
        """Return what each Hessian in the columns [shared, own] has less than its diagonal part."""
        pairs = zip(etas, own, strict=True)
        white = np.array([self.whiten(eta, np.column_stack([shared, x])) for eta, x in pairs])
        return -white.transpose(0, 2, 1) @ white


class SeparableLoss(SmoothLoss):
    """A sum with a term per sample. Its score and the forms below take any stack of η.

    Each loss defines its own ``whiten``. Here it would pass for a default that suits any subclass.
    """

    @abstractmethod
    def _values(self, etas: Array) -> Array:
        """Return L along the last axis."""

    @abstractmethod
    def _dual_values(self, etas: Array, scores: Array, shrinks: Array | float) -> Array:
        """Return :meth:`dual_value` along the last axis."""

    @abstractmethod
    def _curvatures(self, etas: Array) -> Array:
        """Return the Hessian's diagonal."""
