"""Least squares for small residuals, least absolute deviations for large ones."""

from copy import copy
from typing import Self

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array, as_number
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses.base import SeparableLoss

# Outliers have no curvature. A trace of it keeps Newton's step finite when few rows are inliers.
OUTLIER_CURVATURE = 1e-6


class Huber(SeparableLoss):
    """L(η) = Σ wᵢ h(yᵢ − ηᵢ), with h(r) = r²/2 for |r| ≤ δ and δ|r| − δ²/2 beyond.

    Parameters
    ----------
    y, weights
        As for :class:`Loss`.
    delta : float, optional
        δ, in the units of y. The default is 1.345 times a robust standard deviation of y.

    Examples
    --------
    >>> Huber([1.0, 3.0], delta=1.0).value(np.zeros(2))
    3.0
    """

    on_residuals = True

    def __init__(
        self, y: ArrayLike, weights: ArrayLike | None = None, delta: float | None = None
    ) -> None:
        super().__init__(y, weights)
        if delta is None:
            delta = 1.345 * self._robust_scale()
        self.delta = as_number(delta, "delta", positive=True)

    def _robust_scale(self) -> float:
        def median(values: Array) -> float:
            # Just under a half, so that the rounding of rescaled weights cannot decide a tie.
            return float(
                np.quantile(values, 0.5 - 1e-12, weights=self.weights, method="inverted_cdf")
            )

        spread = np.abs(self.y - median(self.y))
        return 1.4826 * median(spread) or float(np.average(spread, weights=self.weights)) or 1.0

    def declare(self, eta: cp.Expression) -> Term:
        return self.weights @ cp.huber(self.y - eta, self.delta) / 2, []

    def value(self, eta: Array) -> float:
        return float(self._values(eta))

    def whiten(self, eta: Array, columns: Array) -> Array:
        return np.sqrt(self._curvatures(eta))[:, None] * columns

    def dual_value(self, eta: Array, score: Array, shrink: float) -> float:
        return float(self._dual_values(eta, score, shrink))

    def score(self, eta: Array) -> Array:
        return self.weights * np.clip(self.y - eta, -self.delta, self.delta)

    def _values(self, etas: Array) -> Array:
        return self._dual_values(etas, self.score(etas), 1.0)

    def _curvatures(self, etas: Array) -> Array:
        size = np.maximum(np.abs(self.y - etas) / self.delta, 1.0)
        return self.weights * np.where(size > 1, OUTLIER_CURVATURE / size, 1.0)

    def _dual_values(self, etas: Array, scores: Array, shrinks: Array | float) -> Array:
        r = self.y - etas
        inner = np.clip(r, -self.delta, self.delta)
        return np.sum(shrinks * scores * (r - shrinks / 2 * inner), axis=-1)

    def standardized(self) -> tuple[Self, float, float]:
        loss = copy(self)
        centre, scale = float(np.median(self.y)), self._robust_scale()
        loss.y, loss.delta = (self.y - centre) / scale, self.delta / scale
        return loss, centre, scale
