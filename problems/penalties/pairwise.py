"""The L1 pairwise-logratio norm of Saperas-Riera et al. (2023)."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems.penalties.base import NormPenalty, Penalty


class PairwiseL1(NormPenalty):
    """‖β‖ = Σ_{i<j} |βᵢ − βⱼ| / (D − 1) on Σβ = 0 (eq. 11), or its elastic net.

    The ridge term is half the squared Aitchison norm.

    Parameters
    ----------
    size : int
        The number of parts, D.
    l1_ratio : float, default 1

    Examples
    --------
    >>> PairwiseL1(3).norm(np.array([0.5, -0.5, 0.0]))
    1.0
    """

    structure = "plr"
    _fixed = ("weights", "blocks", "rank_weights")

    def __init__(self, size: int, l1_ratio: float = 1.0) -> None:
        if size < 2:
            raise ValueError(f"A composition needs at least 2 parts, but there is {size}.")
        super().__init__(np.ones(size), np.zeros(size, dtype=np.intp), l1_ratio)
        k = np.arange(1, size + 1)
        #: With β in ascending order, the norm is ``rank_weights @ β``.
        self.rank_weights = (2 * k - size - 1) / (size - 1)
        self._cut_costs = k[:-1] * (size - k[:-1]) / (size - 1)
        self._remember()

    def declare_norm(self, beta: cp.Expression) -> cp.Expression:
        D = len(self.weights)
        i, j = np.triu_indices(D, 1)
        identity = sparse.eye_array(D, format="csr")
        F = (identity[i] - identity[j]) / (D - 1)
        return cp.norm1(F @ beta)

    def norm(self, beta: Array) -> float:
        return float(self.rank_weights @ np.sort(beta))

    def dual_norm(self, c: Array) -> float:
        # The unit ball's vertices raise k parts above the rest, at a cost of k(D − k)/(D − 1).
        largest_first = np.sort(c - c.sum() / len(c))[:0:-1]
        return max(float((largest_first.cumsum() / self._cut_costs).max()), 0.0)

    def on(self, columns: Indices, size: int) -> Penalty:
        # A zero is no special value here, so absent parts leave the composition, as in PLRLasso.
        if self._is_plainly("plr"):
            return PairwiseL1(len(columns), self.l1)
        return super().on(columns, size)

    def snap(self, beta: Array, threshold: float) -> Array:
        order = np.argsort(beta)
        group = np.empty(len(beta), dtype=np.intp)
        group[order] = np.cumsum(np.diff(beta[order], prepend=beta[order[0]]) > threshold)
        if not group.any():
            return np.zeros(len(beta))
        return (np.bincount(group, beta) / np.bincount(group))[group] - beta.mean()
