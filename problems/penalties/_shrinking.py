"""Shrink groups of coefficients toward zero while their zero sums hold."""

import numpy as np

from logratio_cvx._base.arrays import Array, Indices

# A group that passes its threshold by less than this share does so by rounding.
_ROUNDING = 1e-13


class Layout:
    """The group and the zero-sum block of each coefficient.

    Whatever belongs to a group, such as its norm, is repeated for each of its coefficients. The
    multipliers ν have an entry per block, and then a 0 for the coefficients in none (block −1).
    """

    def __init__(self, groups: Indices, blocks: Indices, n_blocks: int) -> None:
        self.groups, self.n_blocks = groups, n_blocks
        self.blocks = np.where(blocks < 0, n_blocks, blocks)

    def totals(self, values: Array) -> Array:
        """Return the total of each coefficient's group."""
        return np.asarray(np.bincount(self.groups, values), dtype=float)[self.groups]

    def norms(self, values: Array) -> Array:
        """Return the Euclidean norm of each coefficient's group."""
        return np.sqrt(np.bincount(self.groups, values * values))[self.groups]

    def means(self, values: Array, shares: Array, otherwise: Array | float = 0.0) -> Array:
        """Return Σ values/Σ shares for each block, or ``otherwise`` where it has no shares."""
        size = self.n_blocks + 1
        total = np.bincount(self.blocks, shares, size)
        total[-1] = 0.0
        means = np.zeros(size) + otherwise
        return np.divide(np.bincount(self.blocks, values, size), total, out=means, where=total > 0)

    def closed(self, values: Array, shares: Array) -> Array:
        """Restore the zero sums, moving each value in proportion to its share."""
        moved = values - shares * self.means(values, shares)[self.blocks]
        moved[np.abs(moved) <= 1e-15 * np.abs(values)] = 0.0
        return moved

    def shrink(
        self, v: Array, t: Array, h: Array, nu: Array, enough: float = 0.0
    ) -> tuple[Array, Array]:
        """Minimise Σ (h‖x‖²/2 − vᵀx + t‖x‖) over the groups, under the zero sums. Return x and ν.

        With d = ‖v − ν‖, the answer is x = (1 − t/d)₊·(v − ν)/h. The multipliers minimise
        Σ (d − t)₊²/2h, which is Σ h‖x‖²/2, and are found from ``nu`` by Newton's method. It may
        stop once the sums miss zero by the share ``enough`` of what they missed at first.
        """

        def at(nu: Array) -> tuple[Array, Array, Array, float]:
            pull = v - nu[self.blocks]
            d = np.maximum(self.norms(pull), 1e-150)
            kept = np.where(d > t * (1 + _ROUNDING), (1 - t / d) / h, 0.0)
            return pull, d, kept, float((kept * pull) ** 2 @ h) / 2

        pull, d, kept, value = at(nu)
        for count in range(100):
            x = kept * pull
            slope = np.bincount(self.blocks, x, self.n_blocks + 1)[:-1]
            noise = np.bincount(self.blocks, (kept > 0) * d / h, self.n_blocks + 1)[:-1]
            enough *= 1.0 if count else np.abs(slope).max(initial=0.0)
            if (np.abs(slope) <= 1e-14 * noise + enough).all():
                break
            # A group on its threshold counts too, or two groups would take turns for ever.
            on = np.flatnonzero(d > t * (1 - 1e-10))
            step = np.linalg.solve(self._curvature(on, pull / d, t / (d * h), kept), slope)
            highest = value + 1e-15 * (np.abs(x) @ d)  # allowing for its rounding
            for length in 0.5 ** np.arange(60):
                moved = nu + length * np.append(step, 0.0)
                trial = at(moved)
                if trial[3] <= highest - 1e-4 * length * (slope @ step):
                    break
            else:
                break
            nu, (pull, d, kept, value) = moved, trial
        return self.closed(kept * pull, kept), nu

    def _curvature(self, on: Indices, unit: Array, radial: Array, kept: Array) -> Array:
        """Return Σ (kept·I + radial·unit·unitᵀ) over the coefficients ``on``, summed by block."""
        size = self.n_blocks + 1
        rows = np.cumsum(np.bincount(self.groups[on]) > 0) - 1
        cells = rows[self.groups[on]] * size + self.blocks[on]
        sums = np.bincount(cells, unit[on] * np.sqrt(radial[on]), (rows[-1] + 1) * size)
        A = sums.reshape(-1, size)
        H = A.T @ A + np.diag(np.bincount(self.blocks, kept, size))
        return (H + 1e-13 * H.max() * np.eye(size))[:-1, :-1]
