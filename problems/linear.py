"""The user's affine constraints as arrays, read once out of their cvxpy expressions."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Self

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import linprog

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems._declared import CVXPY_LOCK
from logratio_cvx.problems.base import ConstraintRule, apply_rule

#: With more general rows than this, the sparse algebra of a conic solver is the better tool.
MOST_ROWS = 128
#: The share of ‖β‖₁ by which rounding may break a constraint.
ROUNDING = 1e-11
_LIMITS = ("lower", "upper", "least", "most")


@dataclass(frozen=True, eq=False, repr=False)
class LinearConstraints:
    """lower ≤ β ≤ upper and least ≤ Cβ ≤ most. Any limit may be infinite.

    It is itself a constraint function. Two are equal if their arrays are.
    """

    lower: Array
    upper: Array
    C: Array
    least: Array
    most: Array

    def __call__(self, beta: cp.Expression) -> list[cp.Constraint]:
        rules = []
        for x, low, high in self._sides(beta):
            if (at := np.flatnonzero(low == high)).size:
                rules.append(x[at] == low[at])
            if (at := np.flatnonzero((low != high) & (low > -np.inf))).size:
                rules.append(x[at] >= low[at])
            if (at := np.flatnonzero((low != high) & (high < np.inf))).size:
                rules.append(x[at] <= high[at])
        return rules

    def _sides(self, beta: cp.Expression) -> list[tuple[cp.Expression, Array, Array]]:
        rows = [(self.C @ beta, self.least, self.most)] if len(self.C) else []
        return [(beta, self.lower, self.upper), *rows]

    def _content(self) -> tuple[bytes, ...]:
        return tuple(getattr(self, field.name).tobytes() for field in fields(self))

    def __hash__(self) -> int:
        return hash(self._content())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinearConstraints) and self._content() == other._content()

    def on(self, columns: Indices) -> Self:
        """Return the constraints on ``columns`` when all others are zero, which they must allow."""
        lower, upper = self.lower[columns], self.upper[columns]
        return replace(self, lower=lower, upper=upper, C=self.C[:, columns])

    def needs_only(self, columns: Indices) -> bool:
        """Whether all other columns may be zero, and are in no row."""
        needed = self._involved()
        return bool(needed[columns].sum() == needed.sum())

    def _involved(self) -> NDArray[np.bool_]:
        return np.asarray(self.C.any(axis=0) | (self.lower > 0) | (self.upper < 0))

    def repeated(self, count: int) -> Self:
        """Return the constraints on ``count`` vectors, one after another, that each meet these."""
        limits = {name: np.tile(getattr(self, name), count) for name in _LIMITS}
        return replace(self, C=block_diag(*[self.C] * count), **limits)

    def first_of(self, count: int) -> Self:
        """Undo :meth:`repeated`."""
        limits = {name: np.split(getattr(self, name), count)[0] for name in _LIMITS}
        return replace(self, C=self.C[: len(self.C) // count, : len(self.lower) // count], **limits)

    def in_units_of(self, unit: float) -> Self:
        """Return the constraints on β/unit."""
        return replace(self, **{name: getattr(self, name) / unit for name in _LIMITS})

    def stacked(self) -> tuple[sparse.csr_array, Array, Array]:
        """Return ``(A, least, most)``, with the bounds as the first rows."""
        A = sparse.vstack([sparse.eye_array(len(self.lower)), sparse.csr_array(self.C)], "csr")
        return A, np.append(self.lower, self.least), np.append(self.upper, self.most)

    def allows(self, coefs: Array) -> NDArray[np.bool_]:
        """Whether each row of ``coefs`` meets the constraints, to within rounding."""
        used = np.atleast_2d(coefs).any(axis=0) | (self.lower > 0) | (self.upper < 0)
        coefs, lower, upper = coefs[..., used], self.lower[used], self.upper[used]
        rows = coefs @ self.C[:, used].T
        outside = np.maximum(lower - coefs, coefs - upper).max(axis=-1, initial=0.0)
        beyond = np.maximum(self.least - rows, rows - self.most).max(axis=-1, initial=0.0)
        return np.maximum(outside, beyond) <= ROUNDING * np.abs(coefs).sum(axis=-1)

    def feasible_point(self, blocks: Indices) -> Array | None:
        """Return a sparse β that also has a zero sum in each block, or None if there is none."""
        point = np.zeros(len(blocks))
        if self.allows(point):
            return point
        # Mostly the constrained columns are enough, with a few others to balance the sums.
        few = self._involved()
        few[np.flatnonzero(~few)[:16]] = True
        for columns in np.flatnonzero(few), np.arange(len(blocks)):
            found = _least_norm(self.on(columns), tuple(blocks[columns].tolist()))
            if found is not None:
                point[columns] = found
                return point
        return None


def block_sums(blocks: Indices) -> sparse.csr_array:
    """Return the matrix with a row of ones for each zero-sum block."""
    tied = np.flatnonzero(blocks >= 0)
    shape = (blocks.max() + 1, len(blocks))
    return sparse.csr_array((np.ones(len(tied)), (blocks[tied], tied)), shape)


@lru_cache(maxsize=8)  # The folds of a cross-validation mostly ask the same.
def _least_norm(linear: LinearConstraints, blocks: tuple[int, ...]) -> Array | None:
    """Minimise Σ(β⁺ + β⁻), in units of the limit that lies furthest from zero."""
    if (linear.lower > linear.upper).any() or (linear.least > linear.most).any():
        return None
    unit = np.concatenate([linear.lower, linear.least, -linear.upper, -linear.most]).max()
    if unit == np.inf:
        return None
    scaled, sums = linear.in_units_of(unit), block_sums(np.array(blocks))
    rows = sparse.vstack([sparse.csr_array(scaled.C), sparse.csr_array(-scaled.C)], "csr")
    limits = np.append(scaled.most, -scaled.least)
    rows, limits = rows[np.isfinite(limits)], limits[np.isfinite(limits)]
    box = np.append([scaled.lower, scaled.upper], [-scaled.upper, -scaled.lower], axis=1)
    found = linprog(
        np.ones(box.shape[1]),
        sparse.hstack([rows, -rows]),
        limits,
        sparse.hstack([sums, -sums]),
        np.zeros(sums.shape[0]),
        np.maximum(box.T, 0.0),
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-10},
    )
    if found.x is None:
        return None
    plus, minus = np.split(unit * found.x, 2)
    return np.clip(plus - minus, linear.lower, linear.upper)


def from_rows(A: sparse.csr_array, least: Array, most: Array) -> LinearConstraints | None:
    """Sort least ≤ Aβ ≤ most into bounds and general rows; None if those are too many."""
    A = sparse.csr_array(A, copy=True)
    A.eliminate_zeros()
    counts, p = np.diff(A.indptr), A.shape[1]
    single = counts == 1
    columns, entries = A.indices[A.indptr[:-1][single]], A.data[A.indptr[:-1][single]]
    low, high = np.where(entries > 0, [least[single], most[single]], [most[single], least[single]])
    lower, upper = np.full(p, -np.inf), np.full(p, np.inf)
    np.maximum.at(lower, columns, low / entries + 0.0)
    np.minimum.at(upper, columns, high / entries + 0.0)
    # Two ways to write one number, such as 0.1 + 0.2 and 0.3, do not contradict each other.
    upper = np.where(np.isclose(lower, upper, rtol=1e-14, atol=0.0), lower, upper)
    # An empty row stays if zero breaks it, as proof that nothing is feasible.
    limited = (least > -np.inf) | (most < np.inf)
    general = np.where(counts == 0, (least > 0) | (most < 0), limited & ~single)
    if general.sum() > MOST_ROWS:
        return None
    C = A[general].toarray()
    size = np.abs(C).max(axis=1)
    size[size == 0] = 1.0
    ends = np.array([least[general], most[general]]) / size
    # A computed limit that is zero but for rounding, like 0.1 + 0.2 − 0.3, must not rule out zero.
    others = np.abs(np.concatenate([lower, upper, *ends]))
    ends[np.abs(ends) < 1e-15 * min(others[others < np.inf].max(initial=0.0), 1.0)] = 0.0
    return LinearConstraints(lower, upper, C / size[:, None], *ends)


def read_linear(rules: Iterable[ConstraintRule], size: int) -> LinearConstraints | None:
    """Return ``rules`` on ``size`` coefficients as arrays, or None unless all are affine.

    A rule that knows its own arrays offers them as ``rule.as_linear(size)``.
    """
    parts = []
    for rule in rules:
        if isinstance(rule, LinearConstraints):
            part: LinearConstraints | None = rule
        else:
            part = rule.as_linear(size) if hasattr(rule, "as_linear") else _read(rule, size)
        if part is None:
            return None
        parts.append(part)
    if len(parts) == 1:
        return parts[0]
    A, least, most = zip(*(part.stacked() for part in parts), strict=True)
    return from_rows(sparse.vstack(A, "csr"), np.concatenate(least), np.concatenate(most))


def _read(rule: ConstraintRule, size: int) -> LinearConstraints | None:
    with CVXPY_LOCK:
        beta = cp.Variable(size, name="beta")
        constraints = apply_rule(rule, beta)
        if not all(_is_affine(constraint, beta) for constraint in constraints):
            return None
        if not constraints:
            return from_rows(sparse.csr_array((0, size)), np.empty(0), np.empty(0))
        problem = cp.Problem(cp.Minimize(cp.sum(beta)), constraints)
        try:
            data = problem.get_problem_data(cp.CLARABEL)[0]
        except ValueError:  # The conic path reports what is wrong with the numbers.
            return None
    # The solver's form is Aβ = b in the first rows, and Aβ ≤ b in the rest.
    A, b = sparse.csr_array(data["A"]), data["b"]
    if A.shape[1] != size or np.isnan(b).any() or not np.isfinite(A.data).all():
        return None
    return from_rows(A, np.where(np.arange(len(b)) < data["dims"].zero, b, -np.inf), b)


def _is_affine(constraint: cp.Constraint, beta: cp.Variable) -> bool:
    # A parameter's value may change between solves, so it cannot be read once.
    return (
        type(constraint) in (Equality, Inequality, NonNeg, NonPos, Zero)
        and all(side.is_affine() and side.is_real() for side in constraint.args)
        and all(variable is beta for variable in constraint.variables())
        and not constraint.parameters()
    )
