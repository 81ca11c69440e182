"""Any norm as a penalty: the user writes the norm, and nothing about zero sums."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array, Indices, as_count
from logratio_cvx.problems._declared import (
    Finding,
    Term,
    are_passed,
    declared_value,
    finding,
    is_built_in,
    overridden,
)
from logratio_cvx.problems.penalties._findings import (
    coordinates,
    duality_faults,
    maximum_faults,
    prox_faults,
    sample_points,
    value_faults,
)
from logratio_cvx.problems.penalties._zero_sum_norm import ZeroSumNorm
from logratio_cvx.problems.penalties.base import NormPenalty, Penalty, zero_sum_blocks

_FORMS = ("declare", "declare_norm", "norm", "dual_norm", "prox")


class Norm(Penalty):
    """A norm of the coefficients. The zero sums are added for you.

    Write :meth:`declare_norm`, and it runs on the conic solvers. Add :meth:`norm` and
    :meth:`dual_norm`, and its answers are certified. Add :meth:`prox` too, and it runs on an
    engine, with exact zeros. Each is tested against the declaration before it is used, and
    :func:`~logratio_cvx.problems.check` shows the results.

    Parameters
    ----------
    size : int
        The number of coefficients.
    zero_sum : bool or array-like of shape (size,), default True
        As for :class:`L1`.

    Examples
    --------
    >>> from logratio_cvx import problems, solvers
    >>> class Lasso(Norm):
    ...     def declare_norm(self, beta):
    ...         return cp.norm1(beta)
    ...     def norm(self, beta):
    ...         return np.abs(beta).sum()
    ...     def dual_norm(self, c):
    ...         return np.abs(c).max()
    ...     def prox(self, v, t):
    ...         return v - np.clip(v, -t, t)
    >>> loss = problems.losses.Gaussian([1.0, 0.0, -1.0])
    >>> fit = solvers.solve(problems.regression(np.eye(3), loss, Lasso(3), lam=0.5))
    >>> fit.coef.round(6), fit.engine
    (array([ 0.5,  0. , -0.5]), 'prox-newton')
    """

    def __init__(self, size: int, zero_sum: bool | ArrayLike = True) -> None:
        self.size, self.zero_sum = as_count(size, "size"), zero_sum
        zero_sum_blocks(size, zero_sum)
        self._remember()

    @abstractmethod
    def declare_norm(self, beta: cp.Expression) -> cp.Expression:
        """Return ‖β‖ as a cvxpy expression."""

    def norm(self, beta: Array) -> float:
        """Return ‖β‖. By default the cvxpy form is evaluated, which is slow."""
        size = float(np.abs(beta).max()) or 1.0
        return declared_value(lambda b: (self.declare_norm(b), []), beta, size)

    def dual_norm(self, c: Array) -> float:
        """Return the largest cᵀβ over all β with ‖β‖ ≤ 1."""
        raise NotImplementedError(f"{type(self).__name__} has no dual_norm.")

    def prox(self, v: Array, t: float) -> Array:
        """Return the b that minimises ½‖b − v‖² + t·‖b‖."""
        raise NotImplementedError(f"{type(self).__name__} has no prox.")

    def declare(self, beta: cp.Expression) -> Term:
        return self._numeric.declare(beta)

    def snap(self, beta: Array, threshold: float) -> Array:
        return self._numeric.snap(beta, threshold)

    def on(self, columns: Indices, size: int) -> Penalty:
        if overridden(self, ["declare"]):
            return super().on(columns, size)
        return self._numeric.restricted(columns)

    @property
    def _size(self) -> int:
        return self.size

    @cached_property
    def _numeric(self) -> NormPenalty:
        return ZeroSumNorm(self, zero_sum_blocks(self.size, self.zero_sum), np.arange(self.size))

    def _has(self, name: str) -> bool:
        return name in vars(self) or getattr(type(self), name) is not getattr(Norm, name)

    @property
    def _is_ours(self) -> bool:
        return is_built_in(self, _FORMS)

    @property
    def is_faithful(self) -> bool:
        return self._is_ours or self._agrees_with_declaration

    @cached_property
    def _agrees_with_declaration(self) -> bool:
        return self._has("dual_norm") and are_passed(self._findings(self.size))

    @cached_property
    def _has_right_prox(self) -> bool:
        return self._is_ours or (self._has("prox") and self._prox_finding.passed)

    @cached_property
    def _prox_finding(self) -> Finding:
        faults = prox_faults(self, sample_points(self.size))
        return finding("prox", "It is the prox of the norm.", faults, vital=False)

    def _findings(self, size: int) -> Iterator[Finding]:
        yield from super()._findings(size)
        if overridden(self, ["declare"]):
            yield Finding("forms", False, "It overrides declare, which the other forms cannot see.")
        points = sample_points(size)
        yield finding("norm", "It is the declared norm.", value_faults(self, points))
        if not self._has("dual_norm"):
            return
        faults = duality_faults(self, ((x, x) for x in coordinates(size)))
        if not self._has_right_prox:
            # A right prox has already witnessed it, and spares a conic solve that may be huge.
            faults = chain(faults, maximum_faults(self, points))
        yield finding("dual_norm", "It is the dual of the declared norm.", faults)
        if self._has("prox"):
            yield self._prox_finding
