"""Put the user's constraints on the solver's unit scale.

With β = unit·b, the constraint ‖β‖ ≤ 1e-8 is met to a solver's absolute tolerance by any b. So each
constraint is divided by its size at a typical b, and so is the argument of each homogeneous atom,
whose auxiliary variables would otherwise keep the user's scale. The feasible set does not change.
"""

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems.base import ConstraintRule, apply_rule

# f(s·x, …) = sᵏ·f(x, …) for s > 0, with k = 1 and k = 2; and f(s·x, s·y) = s·f(x, y).
_LINEAR = (cp.abs, cp.norm1, cp.norm_inf, Pnorm, cp.max, cp.min, cp.sum_largest)
_QUADRATIC = (cp.quad_over_lin, QuadForm)
_JOINT = (cp.maximum, cp.minimum)


def on_unit_scale(rule: ConstraintRule, unit: float, b: cp.Expression) -> list[cp.Constraint]:
    """Return the constraints of ``rule`` on β = unit·b."""
    constraints = apply_rule(rule, unit * b)
    # An answer's length is about 1. Irregular entries keep a constraint from vanishing by symmetry.
    b.value = np.cos(np.arange(1, b.size + 1) ** 2.0) / np.sqrt(b.size)
    with np.errstate(all="ignore"):
        scaled = [_scale_constraint(constraint, b) for constraint in constraints]
    b.value = None
    return scaled


def _scale_constraint(constraint: cp.Constraint, b: cp.Expression) -> cp.Constraint:
    if not (constraint.is_dcp() and all(_has_size(side, b) for side in constraint.args)):
        return constraint
    sides = [_scale_atoms(side) for side in constraint.args]
    if isinstance(constraint, Equality | Inequality):
        sizes = np.maximum(*map(_magnitudes, sides))
        weights = 1 / np.where(sizes > 0, sizes, 1.0)
        return constraint.copy([cp.multiply(weights, side) for side in sides])
    size = _size(sides)  # A cone must be scaled as a whole.
    return constraint.copy([side / size for side in sides])


def _has_size(expr: cp.Expression, b: cp.Expression) -> bool:
    """Whether the value at a typical b tells the scale, as it does not for exp(β)."""
    if expr is b or expr.is_constant():
        return expr.value is not None
    known = isinstance(expr, (AffAtom, Power, *_LINEAR, *_QUADRATIC, *_JOINT))
    return known and all(_has_size(arg, b) for arg in expr.args)


def _scale_atoms(expr: cp.Expression) -> cp.Expression:
    if expr.is_affine():
        return expr
    args = [_scale_atoms(arg) for arg in expr.args]
    if isinstance(expr, AffAtom):
        return expr.copy(args)
    count = len(args) if isinstance(expr, _JOINT) else 1
    degree = float(expr.p.value) if isinstance(expr, Power) else 1 + isinstance(expr, _QUADRATIC)
    size = _size(args[:count])
    return size**degree * expr.copy([arg / size for arg in args[:count]] + args[count:])


def _size(parts: list[cp.Expression]) -> float:
    return max(float(_magnitudes(part).max()) for part in parts) or 1.0


def _magnitudes(expr: cp.Expression) -> Array:
    """Return the absolute value at the typical b, with 0 for what is not finite."""
    value = expr.value.toarray() if sparse.issparse(expr.value) else expr.value
    return np.nan_to_num(np.abs(value), posinf=0.0)
