"""The sorted L1 norm of Bogdan et al. (2015)."""

from functools import cached_property

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from logratio_cvx._base.arrays import Array, as_level
from logratio_cvx.problems.penalties.norm import Norm


class Slope(Norm):
    """‖β‖ = Σ wₖ·|β|₍ₖ₎, where the kth largest coefficient has the weight Φ⁻¹(1 − k·fdr/2p).

    It charges the largest coefficients most, and gives similar parts the same size.

    Parameters
    ----------
    size : int
        The number of coefficients, p.
    fdr : float, default 0.1
        Sets how fast the weights fall. It bounds the false discovery rate only for orthogonal
        columns at a penalty that matches the noise, and so not after cross-validation.
    zero_sum : bool or array-like of shape (size,), default True
        As for :class:`L1`.

    Examples
    --------
    >>> Slope(3).weights.round(2)
    array([2.13, 1.83, 1.64])
    """

    def __init__(self, size: int, fdr: float = 0.1, zero_sum: bool | ArrayLike = True) -> None:
        self.fdr = as_level(fdr, "fdr")
        super().__init__(size, zero_sum)

    @cached_property
    def _weights(self) -> Array:
        return -ndtri(np.arange(1, self.size + 1) * as_level(self.fdr, "fdr") / (2 * self.size))

    @property
    def weights(self) -> Array:
        """The weights, from the largest down."""
        return self._weights.copy()

    def declare_norm(self, beta: cp.Expression) -> cp.Expression:
        return cp.dotsort(cp.abs(beta), self._weights)

    def norm(self, beta: Array) -> float:
        return float(np.sort(np.abs(beta))[::-1] @ self._weights)

    def dual_norm(self, c: Array) -> float:
        return float(np.max(np.sort(np.abs(c))[::-1].cumsum() / self._weights.cumsum()))

    def prox(self, v: Array, t: float) -> Array:
        order, sizes = np.argsort(-np.abs(v)), np.empty(len(v))
        sizes[order] = isotonic_regression(np.abs(v[order]) - t * self._weights, increasing=False).x
        return np.sign(v) * np.maximum(sizes, 0.0)
