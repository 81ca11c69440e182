"""The group lasso penalty (Yuan and Lin 2006), with zero sums."""

from typing import Self

import cvxpy as cp
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array, Indices, as_weights
from logratio_cvx.problems.penalties._shrinking import Layout
from logratio_cvx.problems.penalties.base import NormPenalty, Penalty, zero_sum_blocks


class GroupL2(NormPenalty):
    """‖β‖ = Σ w_g·‖β_g‖₂ over disjoint groups, each of which enters or leaves the model whole.

    Parameters
    ----------
    groups : array-like of shape (p,)
        A label per coefficient, in the order of the parts.
    weights : array-like, optional
        w, with an entry per group, in the order in which the labels first occur. By default the
        square root of the group's size. Zero means no penalty.
    zero_sum : bool or array-like of shape (p,), default True
        As for :class:`L1`. Give ``groups`` again for a zero sum within each group.
    l1_ratio : float, default 1

    Examples
    --------
    >>> GroupL2(["gut", "gut", "oral"], weights=[1, 2]).norm(np.array([3.0, 4.0, -7.0]))
    19.0
    """

    structure = "group"
    _fixed = ("groups",)

    def __init__(
        self,
        groups: ArrayLike,
        weights: ArrayLike | None = None,
        zero_sum: bool | ArrayLike = True,
        l1_ratio: float = 1.0,
    ) -> None:
        self.groups = group_codes(groups)
        sizes = np.bincount(self.groups)
        each = np.sqrt(sizes) if weights is None else as_weights(weights, "weights", len(sizes))
        super().__init__(each[self.groups], zero_sum_blocks(len(self.groups), zero_sum), l1_ratio)

    def _arrange(self, weights: Array, blocks: Indices) -> None:
        if len(weights) == len(self.groups):
            self.layout = Layout(self.groups, blocks, int(blocks.max(initial=-1)) + 1)
        super()._arrange(weights, blocks)

    def _derive(self) -> None:
        super()._derive()
        if any(np.ptp(self.weights[at], axis=1).any() for at in by_size(self.groups)):
            raise ValueError("GroupL2.weights must be the same for all members of a group.")

    def restricted(self, columns: Indices) -> Self:
        penalty = super().restricted(columns)
        penalty.groups = self.groups[columns]
        penalty._arrange(penalty.weights, penalty.blocks)
        return penalty

    def on(self, columns: Indices, size: int) -> Penalty:
        return self.restricted(columns) if self._is_plainly("group") else super().on(columns, size)

    def by_size(self) -> list[Indices]:
        """Return the groups of each size as the rows of a matrix, which cvxpy takes at once."""
        return by_size(self.groups)

    def declare_norm(self, beta: cp.Expression) -> cp.Expression:
        return cp.sum([self.weights[at[:, 0]] @ row_norms(beta, at) for at in self.by_size()])

    def norm(self, beta: Array) -> float:
        return float(np.sqrt(np.bincount(self.groups, (self.weights * beta) ** 2)).sum())

    def levels(self, c: Array, nu: Array) -> Array:
        """Return ‖c_g − ν‖/w_g. Whatever the multipliers ν, the largest bounds the dual norm."""
        distances = self.layout.norms(c - nu[self.layout.blocks])
        return np.divide(distances, self.weights, out=np.zeros(len(c)), where=self.weights > 0)

    def pinned(self, c: Array, nu: Array) -> Array:
        """Return ``nu``, but with the only possible multiplier where a block has free members."""
        free = (self.weights == 0).astype(float)
        return self.layout.means(free * c, free, nu) if free.any() else nu

    def dual_norm(self, c: Array) -> float:
        # Dinkelbach's iteration: shrinking c by a level below the norm leaves a feasible β, and
        # cᵀβ/‖β‖ is a higher one. The multipliers that come with it bound the norm from above.
        layout, ones = self.layout, np.ones(len(c))
        nu = self.pinned(c, layout.means(c, ones))
        c = np.where(self.weights > 0, c - nu[layout.blocks], 0.0)
        nu, low = np.zeros(len(nu)), 0.0
        high = float(self.levels(c, nu).max())
        for _ in range(60):
            if high <= low * (1 + 1e-13):
                break
            beta, nu = layout.shrink(c, low * self.weights, ones, nu)
            high = min(high, float(self.levels(c, self.pinned(c, nu)).max()))
            size = self.norm(beta)
            level = (c - nu[layout.blocks]) @ beta / size if size else 0.0
            if level <= low:
                break
            low = float(level)
        return high

    def dual_norm_near(self, c: Array, beta: Array, level: float) -> float:
        """Bound the dual norm, quickly and tightly if c is ``level`` times a subgradient at β."""
        layout, t = self.layout, level * self.weights
        r = layout.norms(beta)
        nu = layout.means(r * c - t * beta, r)
        if not np.bincount(layout.blocks, r, len(nu))[:-1].all():
            # A block outside the support leaves its multiplier open, so look for a good one.
            nu = layout.shrink(c + beta * (level / (r.max() or 1.0)), t, np.ones(len(c)), nu)[1]
        size = float(self.levels(c, self.pinned(c, nu)).max())
        return size if size <= level * (1 + 1e-3) else min(size, self.dual_norm(c))

    def _dual_norms_near(self, rows: Array, coefs: Array, levels: Array) -> Array:
        return np.array([*map(self.dual_norm_near, rows, coefs, levels)])

    def snap(self, beta: Array, threshold: float) -> Array:
        kept = (self.layout.norms(beta) > threshold).astype(float)
        return self.layout.closed(kept * beta, kept)


def group_codes(groups: ArrayLike) -> Indices:
    """Number the labels from 0, in the order in which they first occur."""
    labels = np.asarray(groups)
    if labels.ndim != 1 or not labels.size:
        raise ValueError(f"groups must have a label for each part, but is {groups!r:.60}.")
    codes = pd.factorize(np.asarray(groups, dtype=object))[0]
    if (codes < 0).any():
        raise ValueError(
            f"groups has no label at position {np.argmin(codes)}. Every part needs one: "
            "give such parts a common label, or each its own."
        )
    return codes


def by_size(codes: Indices) -> list[Indices]:
    """Return the members of the groups of each size, as the rows of a matrix."""
    order = np.argsort(codes, kind="stable")
    sizes = np.bincount(codes)[codes[order]]
    return [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


def row_norms(beta: cp.Expression, at: Indices) -> cp.Expression:
    """Return the Euclidean norm of each row of ``beta[at]``."""
    if at.shape[1] == 1:
        return cp.abs(beta[at[:, 0]])
    return cp.norm(cp.reshape(beta[at.ravel()], at.shape, order="C"), 2, axis=1)
