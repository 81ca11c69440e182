"""Least squares."""

from copy import copy
from typing import Self

import cvxpy as cp
import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses.base import SeparableLoss


class Gaussian(SeparableLoss):
    """L(η) = ½ Σ wᵢ (yᵢ − ηᵢ)².

    Examples
    --------
    >>> Gaussian([1.0, 3.0]).value(np.zeros(2))
    5.0
    """

    quadratic = True
    on_residuals = True

    def declare(self, eta: cp.Expression) -> Term:
        mean = self.weights.mean()  # It stays outside the cone, where any size does no harm.
        residuals = cp.multiply(np.sqrt(self.weights / mean), self.y - eta)
        return mean / 2 * cp.sum_squares(residuals), []

    def value(self, eta: Array) -> float:
        return float(self._values(eta))

    def whiten(self, eta: Array, columns: Array) -> Array:
        return np.sqrt(self._curvatures(eta))[:, None] * columns

    def dual_value(self, eta: Array, score: Array, shrink: float) -> float:
        return float(self._dual_values(eta, score, shrink))

    def score(self, eta: Array) -> Array:
        return self.weights * (self.y - eta)

    def _values(self, etas: Array) -> Array:
        return (self.y - etas) ** 2 @ self.weights / 2

    def _curvatures(self, etas: Array) -> Array:
        return np.broadcast_to(self.weights, etas.shape)

    def _dual_values(self, etas: Array, scores: Array, shrinks: Array | float) -> Array:
        return np.sum(shrinks * (1 - shrinks / 2) * scores * (self.y - etas), axis=-1)

    def standardized(self) -> tuple[Self, float, float]:
        loss = copy(self)
        centre, scale = float(self.y.mean()), float(self.y.std() or abs(self.y[0]) or 1.0)
        loss.y = (self.y - centre) / scale
        return loss, centre, scale
