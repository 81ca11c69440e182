"""How large the residuals are, and how alike within a group."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from logratio_cvx._base.arrays import Array


def squares(columns: Array) -> Array:
    """Return the sum of squares of each column."""
    return np.einsum("ij,ij->j", columns, columns)


class Noise(NamedTuple):
    """Residuals of one variance, with one correlation between any two rows of a group.

    ``freedom`` is the degrees of freedom behind the correlation; infinite for independent rows.
    """

    variance: float
    correlation: float = 0.0
    freedom: float = np.inf


class Groups:
    """The rows that belong together. B below has a column of zeros and ones for each group."""

    def __init__(self, labels: Any) -> None:
        self.codes = pd.factorize(labels)[0]
        self.sizes = np.bincount(self.codes).astype(np.float64)
        n = len(self.codes)
        self._adder = sparse.csr_array((np.ones(n), (self.codes, np.arange(n))))

    def __len__(self) -> int:
        return len(self.sizes)

    def sums(self, values: Array) -> Array:
        """Return Bᵀ·values."""
        return self._adder @ values

    def noise(self, r: Array, Q: Array) -> Noise:
        """Match ‖r‖² and ‖Bᵀr‖² to their means, for residuals r of a fit on the orthonormal Q.

        A fit absorbs more of what a group's rows share than of what sets them apart, so the plain
        correlation of its residuals is too low. With R = I − QQᵀ and a covariance aI + bBBᵀ,
        E‖r‖² = a·tr R + b·tr BᵀRB, and E‖Bᵀr‖² = a·tr BᵀRB + b·‖BᵀRB‖².
        """
        (n, k), T, sizes = Q.shape, self.sums(Q), self.sizes
        first = n - np.sum(T**2)
        second = sizes @ sizes - 2 * sizes @ squares(T.T) + np.sum((T.T @ T) ** 2)
        moments = np.array([r @ r, np.sum(self.sums(r) ** 2)])
        a, b = np.linalg.lstsq([[n - k, first], [first, second]], moments, rcond=1e-12)[0]
        rho = float(np.clip(b / (a + b), -1 / (sizes.max() - 1), 1.0)) if a + b > 0 else 1.0
        left = (1 - rho) * (n - k) + rho * first
        return Noise(float(r @ r) / max(left, 1.0), rho, max(first**2 / max(second, 1e-9), 1.0))

    def inflation(self, columns: Array, correlation: float) -> Array:
        """Return the factor by which the correlation raises the variance of each columnᵀr."""
        return 1 + correlation * (_share(squares(self.sums(columns)), squares(columns)) - 1)

    def design_effect(self, columns: Array, r: Array, noise: Noise) -> Array:
        """Return the factor by which the groups raise the variance of each columnᵀr.

        The sandwich allows any pattern within a group, such as visits that are more alike when
        they are close in time. It is scaled up by as much as the fit has hidden of the common
        correlation. But it is noisy, and among hundreds of parts some would be lucky. So it is
        averaged with :meth:`inflation`, which is steady, once that is brought to the same level.
        """
        pairs = self.sizes @ (self.sizes - 1) / len(r)
        seen = np.clip((np.sum(self.sums(r) ** 2) / (r @ r) - 1) / pairs, 0.0, 1.0)
        modelled, terms = self.inflation(columns, noise.correlation), columns * r[:, None]
        sandwich = _share(squares(self.sums(terms)), squares(terms))
        sandwich *= np.maximum(_share(modelled, self.inflation(columns, float(seen))), 1.0)
        return (sandwich + modelled * np.mean(_share(sandwich, modelled))) / 2


def _share(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.ones(len(top)), where=bottom > 0)
