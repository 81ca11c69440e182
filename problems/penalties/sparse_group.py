"""The sparse group lasso of Simon et al. (2013)."""

from functools import cached_property

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array, Indices, as_number
from logratio_cvx.problems.penalties.group import by_size, group_codes, row_norms
from logratio_cvx.problems.penalties.norm import Norm


class SparseGroup(Norm):
    """‖β‖ = s·Σ|βⱼ| + (1 − s)·Σ √(size of g)·‖β_g‖₂: few groups, and few parts within them.

    Parameters
    ----------
    groups : array-like of shape (p,)
        A label per coefficient, in the order of the parts.
    l1_share : float, default 0.5
        s. At 1 this is the lasso, and at 0 the group lasso.
    zero_sum : bool or array-like of shape (p,), default True
        As for :class:`L1`.

    Examples
    --------
    >>> SparseGroup(["a", "a", "a", "a", "b"]).norm(np.array([3.0, 4.0, 0.0, 0.0, -7.0]))
    15.5
    """

    def __init__(
        self, groups: ArrayLike, l1_share: float = 0.5, zero_sum: bool | ArrayLike = True
    ) -> None:
        self.groups, self.l1_share = groups, l1_share
        super().__init__(len(self._codes), zero_sum)
        self._derive()

    def _derive(self) -> None:
        as_number(self.l1_share, "l1_share", most=1.0)

    @cached_property
    def _codes(self) -> Indices:
        return group_codes(self.groups)

    @cached_property
    def _costs(self) -> Array:
        return (1 - self.l1_share) * np.sqrt(np.bincount(self._codes))

    def _lengths(self, values: Array) -> Array:
        return np.sqrt(np.bincount(self._codes, values**2))

    def declare_norm(self, beta: cp.Expression) -> cp.Expression:
        costs = self._costs[self._codes]
        groups = [costs[at[:, 0]] @ row_norms(beta, at) for at in by_size(self._codes)]
        return self.l1_share * cp.norm1(beta) + cp.sum(groups)

    def norm(self, beta: Array) -> float:
        return float(self.l1_share * np.abs(beta).sum() + self._costs @ self._lengths(beta))

    def dual_norm(self, c: Array) -> float:
        # It is the least t with prox(c, t) = 0. Each group's excess is convex in t, so Newton's
        # method rises to its root.
        t = np.zeros(len(self._costs))
        for _ in range(100):
            soft = np.maximum(np.abs(c) - self.l1_share * t[self._codes], 0.0)
            lengths = self._lengths(soft)
            slopes = self.l1_share * np.bincount(self._codes, soft) + self._costs * lengths
            steps = (lengths - t * self._costs) * lengths / np.where(lengths > 0, slopes, 1.0)
            t += steps
            if steps.max() <= 1e-15 * t.max():
                break
        return float(t.max())

    def prox(self, v: Array, t: float) -> Array:
        soft = v - np.clip(v, -t * self.l1_share, t * self.l1_share)
        lengths = self._lengths(soft)
        kept = np.maximum(lengths - t * self._costs, 0.0) / np.where(lengths > 0, lengths, 1.0)
        return soft * kept[self._codes]
