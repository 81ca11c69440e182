"""The weighted lasso penalty, with zero sums."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike, NDArray

from logratio_cvx._base.arrays import Array, Indices, as_weights
from logratio_cvx.problems._declared import is_built_in
from logratio_cvx.problems.penalties.base import NormPenalty, Penalty, zero_sum_blocks


class L1(NormPenalty):
    """‖β‖ = Σ wⱼ|βⱼ|, or its elastic net.

    Parameters
    ----------
    size : int
        The number of coefficients.
    weights : array-like of shape (size,), optional
    zero_sum : bool or array-like of shape (size,), default True
        One zero sum over all coefficients, none, or a label per coefficient for a zero sum within
        each label. The label ``None`` leaves a coefficient out of every sum.
    l1_ratio : float, default 1

    Examples
    --------
    >>> L1(3).dual_norm(np.array([5.0, 1.0, 2.0]))
    2.0
    """

    structure = "l1"

    def __init__(
        self,
        size: int,
        weights: ArrayLike | None = None,
        zero_sum: bool | ArrayLike = True,
        l1_ratio: float = 1.0,
    ) -> None:
        blocks = zero_sum_blocks(size, zero_sum)
        super().__init__(as_weights(weights, "penalty_weights", size), blocks, l1_ratio)

    def declare_norm(self, beta: cp.Expression) -> cp.Expression:
        return self.weights @ cp.abs(beta)

    def norm(self, beta: Array) -> float:
        return float(self.weights @ np.abs(beta))

    def dual_norm(self, c: Array) -> float:
        return float((c.max() - c.min()) / 2 if self._plain else self._levels(c, None).max())

    def measure(self, coefs: Array) -> tuple[Array, NDArray[np.bool_]]:
        if not is_built_in(self, ("norm", "value")):
            return super().measure(coefs)
        used = np.flatnonzero(coefs.any(axis=0))
        coefs, w, blocks = coefs[:, used], self.weights[used], self.blocks[used]
        sums = coefs @ (blocks[:, None] == np.unique(blocks[blocks >= 0]))
        sizes = np.abs(coefs)
        feasible = np.abs(sums).max(axis=1, initial=0.0) <= 1e-11 * sizes.sum(axis=1)
        return sizes * (self.l1 + self.ridge / 2 * sizes) @ w, feasible

    def dual_norms(self, rows: Array) -> Array:
        if not is_built_in(self, ("dual_norm",)):
            return super().dual_norms(rows)
        if self._plain:
            return (rows.max(axis=1) - rows.min(axis=1)) / 2
        if not self.weights.all():
            return super().dual_norms(rows)
        norms = (np.abs(rows[:, self.blocks < 0]) / self.weights[self.blocks < 0]).max(1, initial=0)
        for members in self.block_columns():
            norms = np.maximum(norms, _widest_pairs(rows[:, members], self.weights[members]))
        return norms

    def pressure(self, c: Array, beta: Array) -> Array:
        return self._levels(c, beta)

    def _levels(self, c: Array, beta: Array | None) -> Array:
        """Return |cⱼ − μ|/wⱼ, with each block's multiplier μ set by the support of ``beta``."""
        if self._plain:
            anchors = c[beta != 0] if beta is not None and beta.any() else c
            return np.abs(c - (anchors.max() + anchors.min()) / 2)
        w, centred = self.weights, c.copy()
        for members in self._members:
            rulers = members
            if beta is not None and (active := members[beta[members] != 0]).size:
                rulers = active
            centred[members] -= _multiplier(c[rulers], w[rulers])
        return np.divide(np.abs(centred), w, out=np.zeros(len(c)), where=w > 0)

    def on(self, columns: Indices, size: int) -> Penalty:
        return self.restricted(columns) if self._is_plainly("l1") else super().on(columns, size)


def _multiplier(c: Array, w: Array) -> float:
    """Return the μ that minimises max |cⱼ − μ|/wⱼ."""
    lightest = w.min()
    if lightest == w.max() and lightest > 0:
        return float(c.max() + c.min()) / 2
    if lightest == 0:
        return float(c[w == 0].mean())
    return float((c - _widest_pairs(c[None], w)[0] * w).max())


def _widest_pairs(rows: Array, w: Array) -> Array:
    """Return the largest (cⱼ − cₖ)/(wⱼ + wₖ) for each row c, by Dinkelbach's iteration."""
    levels, each = np.zeros(len(rows)), np.arange(len(rows))
    while True:
        allowance = levels[:, None] * w
        high, low = np.argmax(rows - allowance, axis=1), np.argmin(rows + allowance, axis=1)
        ratios = (rows[each, high] - rows[each, low]) / (w[high] + w[low])
        if not (ratios > levels).any():
            return levels
        levels = np.maximum(levels, ratios)
