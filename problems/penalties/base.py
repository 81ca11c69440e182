"""The two things a penalty can offer: a cvxpy form, and a dual norm in NumPy."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import copy
from functools import cached_property
from itertools import chain, pairwise
from typing import ClassVar, Self

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices, as_number, as_weights, columns_of
from logratio_cvx.problems._declared import (
    CVXPY_LOCK,
    Finding,
    Term,
    are_passed,
    convexity,
    finding,
    is_built_in,
    overridden,
    written_together,
)
from logratio_cvx.problems._watched import Watched
from logratio_cvx.problems.penalties._findings import (
    coordinates,
    duality_faults,
    maximum_faults,
    sample_points,
    value_faults,
)

#: What must describe one and the same penalty, for an engine or a certificate to be valid.
_NORM = ("declare_norm", "norm", "dual_norm", "pressure", "free_directions")
_AROUND = ("declare", "value", "is_feasible", "project", "ridge_conjugate")
_RESHAPING = ("restricted", "rescaled", "structure")


class Penalty(Watched, ABC):
    """A convex penalty on the coefficients, with the constraints that belong to it.

    A subclass that defines only :meth:`declare` runs on the conic solvers.
    """

    @abstractmethod
    def declare(self, beta: cp.Expression) -> Term:
        """Return the penalty as a cvxpy expression, and its constraints."""

    def snap(self, beta: Array, threshold: float) -> Array:
        """Return a feasible β with the zeros or ties that ``beta`` has to within ``threshold``."""
        kept = np.abs(beta) > threshold
        snapped = np.where(kept, beta, 0.0)
        if kept.any() and abs(beta.sum()) <= 1e-6 * np.abs(beta).sum():
            snapped[kept] -= snapped[kept].mean()  # A zero sum stays one.
        return snapped

    @property
    def is_faithful(self) -> bool:
        """Whether there are NumPy forms that are known to mean the same as :meth:`declare`."""
        return False

    def on(self, columns: Indices, size: int) -> "Penalty":
        """Return the penalty on ``columns`` of ``size`` coefficients, with the others at zero."""
        return _OnColumns(self, columns, size)

    @property
    def _numeric(self) -> "NormPenalty | None":
        """The penalty with its zero sums, as the engines and the certificate read it."""
        return None

    @property
    def _size(self) -> int | None:
        """The number of coefficients, if the penalty knows it."""
        return None

    def _findings(self, size: int) -> Iterator[Finding]:
        """Yield the tests of this penalty. Each may assume that the vital ones before it passed."""
        with CVXPY_LOCK:
            convex = convexity(self.declare(cp.Variable(size)))
        yield convex


class _OnColumns(Penalty):
    def __init__(self, whole: Penalty, columns: Indices, size: int) -> None:
        self.whole, self._spread = whole, sparse.eye_array(size, format="csc")[:, columns]

    def declare(self, beta: cp.Expression) -> Term:
        return self.whole.declare(self._spread @ beta)


class NormPenalty(Penalty):
    """``l1``·‖β‖ + ``ridge``·½ Σ wⱼβⱼ², with a zero sum in each block of coefficients.

    Attributes
    ----------
    l1, ridge : float
        The shares of the norm and of the ridge term.
    weights : ndarray
        The weights w. A coefficient of weight zero is not penalised.
    blocks : ndarray of int
        The zero-sum block of each coefficient, numbered from 0, or −1 for none.

    Notes
    -----
    A subclass that overrides :meth:`declare`, or only some of the forms of the norm, is solved as
    it is declared, on a conic solver. A new norm whose forms agree is certified there.
    """

    #: The name under which the structured engines know this norm.
    structure: ClassVar[str] = "norm"

    def __init__(self, weights: Array, blocks: Indices, l1_ratio: float) -> None:
        self.l1 = as_number(l1_ratio, "l1_ratio", most=1.0)
        self.ridge = 1 - self.l1
        self._arrange(weights, blocks)

    def _arrange(self, weights: Array, blocks: Indices) -> None:
        self.weights, self.blocks = weights, blocks
        labels = np.unique(blocks[blocks >= 0]) if blocks.any() else blocks[:1]
        self._members = [np.flatnonzero(blocks == b) for b in labels]
        #: One zero sum over all, and unit weights: the usual case, which has short cuts.
        self._plain = not blocks.any() and bool((weights == 1).all())
        self._remember()

    def _derive(self) -> None:
        blocks = np.asarray(self.blocks, dtype=np.intp)
        self._arrange(as_weights(self.weights, "weights", len(blocks)), blocks)

    @property
    def _numeric(self) -> "NormPenalty":
        return self

    @property
    def _size(self) -> int:
        return len(self.weights)

    @property
    def is_faithful(self) -> bool:
        return self._is_ours or (self._is_whole and self._agrees_with_declaration)

    @property
    def _is_ours(self) -> bool:
        return is_built_in(self, (*_NORM, *_AROUND, *_RESHAPING))

    @property
    def _is_whole(self) -> bool:
        whole = not overridden(self, _NORM) or written_together(self, _NORM)
        return whole and not overridden(self, _AROUND)

    @property
    def engine_name(self) -> str:
        """The ``structure`` of a faithful penalty. No engine is known to match a user's norm."""
        if is_built_in(self, (*_NORM, *_RESHAPING)) and "structure" not in vars(self):
            return self.structure
        return "norm" if overridden(self, (*_NORM, *_RESHAPING)) else self.structure

    def _is_plainly(self, structure: str) -> bool:
        return self.is_faithful and self.engine_name == structure

    @cached_property
    def _agrees_with_declaration(self) -> bool:
        return are_passed(self._findings(len(self.weights)))

    def _findings(self, size: int) -> Iterator[Finding]:
        yield from super()._findings(size)
        if not self._is_whole:
            own = ", ".join(sorted(overridden(self, (*_NORM, *_AROUND))))
            detail = f"It overrides {own}. Write declare_norm, norm and dual_norm, and no other."
            yield Finding("forms", False, detail)
        points = [self.project(beta) for beta in sample_points(size)]
        yield finding("norm", "It is the declared norm.", value_faults(self, points))
        free = self.free_directions(np.eye(size))
        blind = np.linalg.pinv(free) if free.size else free.T
        seen = [c - free @ (blind @ c) for c in sample_points(size)]
        # Two coordinates at a time make the sparsest points that can have a zero sum.
        steps = (self.project(a - b) for a, b in pairwise(coordinates(size)))
        faults = chain(
            maximum_faults(self, seen, lambda beta: self.declare(beta)[1]),
            duality_faults(self, ((x - free @ (blind @ x), x) for x in steps)),
        )
        yield finding("dual_norm", "It is the dual of the declared norm.", faults)

    def free_directions(self, Z: Array) -> Array:
        """Return columns that span Zβ for the feasible β that the penalty does not see."""
        free = np.flatnonzero(self.weights == 0)
        return (
            self.restricted(free).project(columns_of(Z, free))
            if free.size
            else np.empty((Z.shape[0], 0))
        )

    @abstractmethod
    def declare_norm(self, beta: cp.Expression) -> cp.Expression:
        """Return ‖β‖ as a cvxpy expression."""

    @abstractmethod
    def norm(self, beta: Array) -> float:
        """Return ‖β‖."""

    @abstractmethod
    def dual_norm(self, c: Array) -> float:
        """Return the largest cᵀβ over the feasible β with ‖β‖ ≤ 1."""

    def pressure(self, c: Array, beta: Array) -> Array:
        """Return the level of lam·l1 below which each column is needed; empty if all are."""
        return np.empty(0)

    def declare(self, beta: cp.Expression) -> Term:
        terms = [self.l1 * self.declare_norm(beta)] if self.l1 else []
        if self.ridge:
            terms.append(self.ridge / 2 * cp.sum_squares(cp.multiply(np.sqrt(self.weights), beta)))
        return cp.sum(terms), [cp.sum(beta[members]) == 0 for members in self._members]

    def value(self, beta: Array) -> float:
        """Return the penalty at β."""
        squares = float(self.weights @ beta**2) if self.ridge else 0.0
        return self.l1 * self.norm(beta) + self.ridge / 2 * squares

    def is_feasible(self, beta: Array) -> bool:
        """Whether every block sums to zero, to within rounding."""
        slack = 1e-11 * np.abs(beta).sum()
        if self._plain:
            return bool(abs(beta.sum()) <= slack)
        return all(abs(beta[members].sum()) <= slack for members in self._members)

    def measure(self, coefs: Array) -> tuple[Array, NDArray[np.bool_]]:
        """Return :meth:`value` and :meth:`is_feasible` for each row."""
        return np.array([*map(self.value, coefs)]), np.array([*map(self.is_feasible, coefs)])

    def dual_norms(self, rows: Array) -> Array:
        """Return :meth:`dual_norm` for each row."""
        return np.array([*map(self.dual_norm, rows)])

    def _dual_norms_near(self, rows: Array, coefs: Array, levels: Array) -> Array:
        """Bound :meth:`dual_norms`, where each row is about its level times a subgradient at β."""
        return self.dual_norms(rows)

    def snap(self, beta: Array, threshold: float) -> Array:
        kept = np.abs(beta) > threshold
        snapped = np.where(kept, beta, 0.0)
        for members in self._members:
            if (inside := members[kept[members]]).size:
                snapped[inside] -= snapped[inside].mean()
        return snapped

    def block_columns(self) -> list[Indices] | list[slice]:
        """Return an index for the columns of each zero-sum block."""
        return self._members if self.blocks.any() else [slice(None)]

    def project(self, values: Array) -> Array:
        """Centre the last axis within each block: the projection onto the constraints."""
        centred = values.copy()
        for members in self._members:
            centred[..., members] -= values[..., members].mean(axis=-1, keepdims=True)
        return centred

    def ridge_conjugate(self, c: Array) -> float:
        """Return the largest cᵀβ − ½ Σ wⱼβⱼ² over the feasible β, free directions aside."""
        w, centred = self.weights, c.copy()
        for members in self._members:
            free = members[w[members] == 0]
            centred[members] -= (
                c[free].mean() if free.size else np.average(c[members], weights=1 / w[members])
            )
        return float((centred[w > 0] ** 2 / w[w > 0]).sum()) / 2

    def restricted(self, columns: Indices) -> Self:
        """Return the penalty on ``columns``, when all other coefficients are zero."""
        penalty = copy(self)
        penalty._arrange(self.weights[columns], self.blocks[columns])
        return penalty

    def rescaled(self, unit: float) -> Self:
        """Return the penalty P(unit·β)/unit."""
        penalty = copy(self)
        penalty.ridge = self.ridge * unit
        return penalty


def zero_sum_blocks(size: int, zero_sum: bool | ArrayLike) -> Indices:
    """Number each coefficient's zero sum from 0, in the order of first occurrence; −1 for none."""
    if isinstance(zero_sum, bool | np.bool_):
        return np.full(size, 0 if zero_sum else -1, dtype=np.intp)
    if isinstance(zero_sum, np.ndarray) and zero_sum.shape == (size,) and zero_sum.dtype == int:
        _, first, ranks = np.unique(zero_sum, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[ranks]
    labels = np.asarray(zero_sum, dtype=object)
    if labels.shape != (size,):
        raise ValueError(f"Give one zero-sum label for each of the {size} columns.")
    if any(label != label for label in labels):
        raise ValueError("A zero-sum label is NaN: use None for a column in no sum.")
    codes: dict[object, int] = {None: -1}
    return np.array([codes.setdefault(x, len(codes) - 1) for x in labels], dtype=np.intp)
