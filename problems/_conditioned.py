"""A regression as its terms declare it, on a unit scale and with η as a variable.

A conic solver works to absolute tolerances. So η is measured in the loss's own units, the columns
are taken off the unpenalised ones and brought to unit size, and the terms are balanced. With η as a
variable, Z enters the problem once however often the loss uses η, and the multiplier of that
equation is the dual point.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.sparsity import dense
from logratio_cvx.problems._bases import basis
from logratio_cvx.problems._declared import (
    CVXPY_LOCK,
    Term,
    convexity,
    irregular,
    least_of,
    least_value,
)
from logratio_cvx.problems._scaling import balanced, typical_direction
from logratio_cvx.problems.base import Declaration, Spec


class NoLargestPenalty(ValueError):
    """The penalty at which the model is empty could not be found."""


class Pieces(NamedTuple):
    """The objective is ``loss + lam·penalty``, and the penalty is typically of ``penalty_size``."""

    variables: dict[str, Any]
    loss: cp.Expression
    penalty: cp.Expression
    penalty_size: float
    constraints: list[cp.Constraint]
    rules: list[cp.Constraint]
    link: cp.Constraint | None = None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Conditioned(Spec):
    """``original``, with β = ``unit``·b and the objective divided by ``worth``."""

    original: Any

    @cached_property
    def _basis(self) -> tuple[Array, Array]:
        return basis(self.original.U)

    @cached_property
    def unit(self) -> float:
        """The size of a coefficient that moves η by about its own scale."""
        Z, Q = self.original.Z, self._basis[0]
        sample = dense(Z[:, :: max(1, Z.shape[1] // 64)])
        spread = max(np.linalg.norm(sample - Q @ (Q.T @ sample)), 1e-6 * np.linalg.norm(sample))
        return float(self.original.loss._units.scale / (spread / np.sqrt(sample.size) or 1.0))

    @property
    def worth(self) -> float:
        """What the objective is divided by."""
        return float(self.original.loss._units.worth)

    def parameter_values(self) -> dict[str, Any]:
        return {"lam": self.original.lam}

    def pieces(self) -> Pieces:
        """Declare the terms. ``variables["free"]`` is an expression, in the original units."""
        spec, (Q, T_inverse), unit = self.original, self._basis, self.unit
        (centre, scale, worth), (n, p) = spec.loss._units, spec.Z.shape
        b, e = cp.Variable(p, name="beta"), cp.Variable(n, name="eta")
        Z, rest = dense(spec.Z), spec.offset - centre
        if spec.loss.shift_invariant and spec.loss.is_faithful:
            Z = Z - Z.mean(axis=0)
        C, h = Q.T @ Z, rest @ Q
        predictor = (rest - Q @ h) / scale + (unit / scale * (Z - Q @ C)) @ b
        variables = {"beta": b, "free": cp.Constant(np.zeros(len(T_inverse)))}
        if Q.shape[1]:
            g = cp.Variable(Q.shape[1], name="free")
            predictor = predictor + np.sqrt(n) * Q @ g
            variables["free"] = T_inverse @ (scale * np.sqrt(n) * g - unit * C @ b - h)
        elif not len(T_inverse):
            del variables["free"]
        loss, penalty = spec.loss.declare(centre + scale * e), spec.penalty.declare(unit * b)
        refuse_non_convex(spec, loss, penalty)
        rules = cp.Constant(0.0), spec._rules(unit * b)
        (loss, _), (penalty, size), (rules, _) = balanced(
            [(loss, scale), (penalty, unit), (rules, unit)],
            {b: typical_direction(p), e: irregular(n)},
        )
        link = e == predictor
        constraints = [link, *penalty[1], *loss[1]]
        objective = loss[0] / worth, penalty[0] / worth, size / worth
        return Pieces(variables, *objective, constraints, rules[1], link)

    def declare(self, reusable: bool = False) -> Declaration:
        made, parameters = self.pieces(), self._parameters("lam")
        objective = cp.Minimize(made.loss + parameters["lam"] * made.penalty)
        problem = cp.Problem(objective, [*made.constraints, *made.rules])
        return Declaration(problem, made.variables, parameters, made.rules, link=made.link)

    def score(self, link: cp.Constraint) -> Array:
        """Return the solver's dual point u, which is minus a subgradient of the loss."""
        return self.worth / self.original.loss._units.scale * np.asarray(link.dual_value)

    def null_score(self, directions: Array) -> Array | None:
        """Return u where the loss is least along these directions of η, if a solver finds it."""
        spec, (centre, scale, worth) = self.original, self.original.loss._units
        Q, rest = basis(directions)[0], (spec.offset - centre) / scale
        with CVXPY_LOCK:
            e = cp.Variable(len(Q))
            declared = spec.loss.declare(centre + scale * e)
            refuse_non_convex(spec, declared)
            (loss, constraints), _ = balanced([(declared, scale)], {e: irregular(len(Q))})[0]
            free = np.sqrt(len(Q)) * Q @ cp.Variable(Q.shape[1]) if Q.shape[1] else 0.0
            link = e == rest - Q @ (rest @ Q) + free
            least = least_value(loss / worth, [link, *constraints])
        return self.score(link) if np.isfinite(least) else None


def refuse_non_convex(spec: Any, *terms: Term) -> None:
    """Refuse a loss, and then a penalty, that cvxpy cannot prove convex."""
    for name, term in zip(("loss", "penalty"), terms, strict=False):
        if not (found := convexity(term)).passed:
            raise ValueError(
                f"{spec!r} is not convex by cvxpy's rules (DCP): check the {name}'s declare(). "
                + found.detail
            )


def largest_multiplier(made: Pieces, rows: int) -> float:
    """Return about the least lam at which the penalty is at its minimum; NaN if none is found.

    It is the limit of the multiplier of ``penalty <= minimum + room``, as the room shrinks. If that
    never binds, nothing is left to explain.
    """
    penalty, room = made.penalty / made.penalty_size, cp.Parameter(nonneg=True)
    if not np.isfinite(least := least_value(penalty, made.constraints)):
        return np.nan
    limit, found = penalty <= least + room, 0.0
    problem = cp.Problem(cp.Minimize(made.loss / rows), [limit, *made.constraints])
    for size in np.geomspace(1e-2, 1e-7, 6):
        room.value = size
        if not np.isfinite(least_of(problem)):
            found = found or np.nan
            break
        previous, multiplier = found, float(np.squeeze(limit.dual_value))
        if multiplier > 1e-6 and penalty.value > least + 0.9 * size:
            found = multiplier
            if found <= 1.02 * previous:
                break
    return 1.01 * found * rows / made.penalty_size
