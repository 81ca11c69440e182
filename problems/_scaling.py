"""Put the user's expressions and constraints on a conic solver's unit scale.

With β = unit·b, the constraint ‖β‖ ≤ 1e-8 is met to a solver's absolute tolerance by any b. So each
constraint is divided by its size at a typical b, and so is the argument of each homogeneous atom,
whose auxiliary variables would otherwise keep the user's scale. Every step is an identity, so a
poor guess at what is typical can cost accuracy, but cannot change the problem.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.huber import HuberAtom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from logratio_cvx._base.arrays import Array

#: An expression, and the constraints that define it.
Term = tuple[cp.Expression, list[cp.Constraint]]

# f(s·x, …) = s·f(x, …) for s > 0; and f(s·x, s·y) = s·f(x, y).
_LINEAR = (cp.abs, cp.norm1, cp.norm_inf, Pnorm, cp.max, cp.min, cp.sum_largest, cp.dotsort)
_JOINT = (cp.maximum, cp.minimum)
_HOMOGENEOUS = (*_LINEAR, *_JOINT, Power, QuadForm, cp.quad_over_lin, HuberAtom)
# A variable of the user's own is left as it is within this factor of unit size.
_NEAR = 100.0


def typical_direction(size: int) -> Array:
    """Return a vector of length about 1, irregular so that no sum vanishes by symmetry."""
    return np.cos(np.arange(1, size + 1) ** 2.0) / np.sqrt(size)


def balanced(
    terms: Sequence[tuple[Term, float]], typical: Mapping[cp.Variable, Array]
) -> list[tuple[Term, float]]:
    """Return each term on a unit scale, with the size of its expression.

    Each comes with the size of its argument, which serves for any variable that the term has added.
    ``typical`` has a value for each of the other variables.
    """
    sizes: dict[cp.Variable, float] = {}
    with _at(typical):
        for term, size in terms:
            sizes = _helper_sizes(term, size, typical) | sizes
    stand_ins = {id(x): size * x for x, size in sizes.items() if not 1 / _NEAR < size < _NEAR}
    values = {x: np.full(x.shape, 1.0 if id(x) in stand_ins else sizes[x]) for x in sizes}
    results = []
    with _at({**typical, **values}):
        for (expression, constraints), _ in terms:
            expression = cp.Expression.cast_to_const(expression)
            if stand_ins:
                expression = expression.tree_copy(stand_ins)
                constraints = [constraint.tree_copy(stand_ins) for constraint in constraints]
            scaled = _scale_atoms(expression), list(map(_scale_constraint, constraints))
            results.append((scaled, _size([expression])))
    return results


def balanced_constraints(constraints: list[cp.Constraint], b: cp.Variable) -> list[cp.Constraint]:
    """Return constraints on a ``b`` of length about 1, each on a unit scale."""
    with _at({b: typical_direction(b.size)}):
        return list(map(_scale_constraint, constraints))


@contextmanager
def _at(values: Mapping[cp.Variable, Array]) -> Iterator[None]:
    for variable, value in values.items():
        variable.project_and_assign(value)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        for variable in values:
            variable.value = None


def _helper_sizes(
    term: Term, size: float, known: Mapping[cp.Variable, Array]
) -> dict[cp.Variable, float]:
    """Guess the size of each variable that a term has added: that of what bounds it, if any."""
    expression, constraints = term
    pieces = (cp.Expression.cast_to_const(expression), *constraints)
    helpers = {x for piece in pieces for x in piece.variables() if x not in known}
    bounds: dict[cp.Variable, list[cp.Expression]] = {x: [] for x in helpers}
    for constraint in constraints:
        if isinstance(constraint, Equality | Inequality):
            for side, other in (constraint.args, constraint.args[::-1]):
                is_known = not helpers.intersection(other.variables()) and not other.is_affine()
                if is_known and isinstance(side, cp.Variable) and side in helpers:
                    bounds[side].append(other)
    return {
        x: 1.0 if _has_own_scale(x) else _size(found) if found else size
        for x, found in bounds.items()
    }


def _has_own_scale(variable: cp.Variable) -> bool:
    return any(variable.attributes[name] for name in ("bounds", "integer", "boolean"))


def _scale_constraint(constraint: cp.Constraint) -> cp.Constraint:
    if not (constraint.is_dcp() and all(map(_has_size, constraint.args))):
        return constraint
    sides = [_scale_atoms(side) for side in constraint.args]
    if isinstance(constraint, Equality | Inequality):
        sizes = np.maximum(*map(_magnitudes, sides))
        weights = 1 / np.where(sizes > 0, sizes, 1.0)
        return constraint.copy([cp.multiply(weights, side) for side in sides])
    size = _size(sides)  # A cone must be scaled as a whole.
    return constraint.copy([side / size for side in sides])


def _has_size(expr: cp.Expression) -> bool:
    """Whether the value at a typical point tells the scale, as it does not for exp(β)."""
    if isinstance(expr, cp.Variable) or expr.is_constant():
        return expr.value is not None
    return isinstance(expr, (AffAtom, *_HOMOGENEOUS)) and all(map(_has_size, expr.args))


def _scale_atoms(expr: cp.Expression) -> cp.Expression:
    if expr.is_affine() or not isinstance(expr, Atom):
        return expr
    args = [_scale_atoms(arg) for arg in expr.args]
    if not (isinstance(expr, _HOMOGENEOUS) and _has_size(expr)):
        return expr.copy(args)
    count = len(args) if isinstance(expr, _JOINT) else 1
    size = _size(args[:count])
    args[:count] = [arg / size for arg in args[:count]]
    if isinstance(expr, HuberAtom):
        return size**2 * cp.huber(args[0], expr.M / size)
    if isinstance(expr, cp.quad_over_lin):
        below = _size(args[1:])
        return size**2 / below * expr.copy([args[0], args[1] / below])
    if isinstance(expr, Power):
        return size ** float(expr.p.value) * expr.copy(args)
    return size ** (2 if isinstance(expr, QuadForm) else 1) * expr.copy(args)


def _size(parts: Sequence[cp.Expression]) -> float:
    return max(float(_magnitudes(part).max()) for part in parts) or 1.0


def _magnitudes(expr: cp.Expression) -> Array:
    """Return the absolute value at the typical point, with 0 for what is not finite."""
    value = expr.value.toarray() if sparse.issparse(expr.value) else expr.value
    return np.nan_to_num(np.abs(0.0 if value is None else value), posinf=0.0)
