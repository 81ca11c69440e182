"""A user's norm, joined with the zero sums that it knows nothing of.

The feasible β form a subspace: each block sums to zero, and the columns that a fold leaves out are
zero. Any shift s at right angles to it has cᵀβ = (c − s)ᵀβ, so dual_norm(c − s) bounds the dual
norm on the subspace. The search for s can therefore only loosen a certificate, never falsify it.
"""

from typing import Any, Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems._anderson import Anderson
from logratio_cvx.problems._declared import CVXPY_LOCK, least_value
from logratio_cvx.problems.penalties.base import NormPenalty, Penalty


class ZeroSumNorm(NormPenalty):
    """The ``Norm`` ``own``, on these ``columns`` of its coefficients."""

    def __init__(self, own: Any, blocks: Indices, columns: Indices) -> None:
        self.own, self._all_blocks, self._columns = own, blocks, columns
        self._is_whole_norm = np.array_equal(columns, np.arange(len(blocks)))
        super().__init__(np.ones(len(columns)), blocks[columns], 1.0)

    @property
    def is_faithful(self) -> bool:
        return bool(self.own.is_faithful)

    @property
    def _is_ours(self) -> bool:
        return bool(self.own._is_ours)

    @property
    def engine_name(self) -> str:
        return "prox" if self.own._has_right_prox else "norm"

    def spread(self, values: Array) -> Array:
        """Return the last axis on all of the norm's coefficients."""
        if self._is_whole_norm:
            return values
        whole = np.zeros((*values.shape[:-1], len(self._all_blocks)))
        whole[..., self._columns] = values
        return whole

    def gather(self, whole: Array) -> Array:
        """Undo :meth:`spread`."""
        return whole if self._is_whole_norm else whole[..., self._columns]

    def feasible_part(self, whole: Array) -> Array:
        """Project a vector with all of the norm's coefficients on the subspace."""
        if self._plain and self._is_whole_norm:
            return whole - whole.sum() / len(whole)
        return self.spread(self.project(self.gather(whole)))

    def declare_norm(self, beta: cp.Expression) -> cp.Expression:
        spread = sparse.eye_array(len(self._all_blocks), format="csc")[:, self._columns]
        return self.own.declare_norm(beta if self._is_whole_norm else spread @ beta)

    def norm(self, beta: Array) -> float:
        return float(self.own.norm(self.spread(beta)))

    def restricted(self, columns: Indices) -> Self:
        return type(self)(self.own, self._all_blocks, self._columns[columns])

    def on(self, columns: Indices, size: int) -> Penalty:
        return self.restricted(columns)

    def feasible_prox(self, v: Array, t: float, shift: Array) -> tuple[Array, Array]:
        """Return prox(v − s, t) and s, for the shift s that makes it feasible, from a guess."""
        count = len(self._members) + len(v) - len(self._columns)
        steps, best = Anderson(len(v), int(np.clip(count, 1, 10))), (np.inf, v, shift)
        for _ in range(200):
            b = self.own.prox(v - shift, t)
            off = b - self.feasible_part(b)
            if (error := np.abs(off).sum()) < best[0]:
                best = error, b, shift
            if error <= 2e-15 * np.abs(v[b != 0]).sum():
                break
            shift = steps.next(shift, off)
            shift = shift - self.feasible_part(shift)
        return best[1:]

    def closed(self, beta: Array) -> Array:
        """Return a nearly feasible β with sums of zero, and the same zeros and signs."""
        beta = beta.copy()
        for members in self._members:
            up, down = members[beta[members] > 0], members[beta[members] < 0]
            above, below = beta[up].sum(), -beta[down].sum()
            if above != below:
                beta[up if above > below else down] *= min(above, below) / max(above, below)
        return beta + 0.0

    def dual_norm(self, c: Array) -> float:
        c = self.feasible_part(self.spread(c))
        if not (size := np.abs(c).max()):
            return 0.0
        if self.engine_name != "prox":
            return float(self.own.dual_norm(c - size * self._declared_shift(c / size)))
        # Dinkelbach's iteration: shrinking c by a level below the norm leaves a feasible β, and
        # cᵀβ/‖β‖ is a higher one. The shift that comes with it bounds the norm from above.
        beta, shift, low, high = c, np.zeros(len(c)), 0.0, self.own.dual_norm(c)
        for _ in range(50):
            beta = self.feasible_part(beta)
            level = c @ beta / self.own.norm(beta) if beta.any() else 0.0
            if level <= low or high <= level * (1 + 1e-13):
                break
            low = level
            beta, shift = self.feasible_prox(c, low, shift)
            high = min(high, self.own.dual_norm(c - shift))
        return float(max(high, low))

    def _declared_shift(self, c: Array) -> Array:
        """Return the best shift: the multipliers of the largest cᵀβ on the declared unit ball."""
        whole = sparse.eye_array(len(c), format="csr")
        sums = [whole[self._columns[members]].sum(axis=0)[None] for members in self._members]
        left_out = whole[np.setdiff1d(np.arange(len(c)), self._columns)]
        A = sparse.vstack([*map(sparse.csr_array, sums), left_out], format="csr")
        if not A.shape[0]:
            return np.zeros(len(c))
        with CVXPY_LOCK:
            beta = cp.Variable(len(c))
            held = A @ beta == 0
            least_value(-c @ beta, [self.own.declare_norm(beta) / self.own.norm(c) <= 1, held])
        return np.zeros(len(c)) if held.dual_value is None else held.dual_value @ A

    def _dual_norms_near(self, rows: Array, coefs: Array, levels: Array) -> Array:
        return np.array([*map(self._dual_norm_near, rows, coefs, levels)])

    def _dual_norm_near(self, c: Array, beta: Array, level: float) -> float:
        """An answer is the prox of a gradient step from itself, which tells the shift at once."""
        centred = self.feasible_part(self.spread(c))
        if self.engine_name == "prox" and beta.any() and centred.any():
            step = np.abs(beta).max() / np.abs(centred).max()
            v = self.spread(beta) + step * centred
            shift = self.feasible_prox(v, step * level, np.zeros(len(v)))[1] / step
            if (size := self.own.dual_norm(centred - shift)) <= level * (1 + 1e-4):
                return float(size)
        return self.dual_norm(c)
