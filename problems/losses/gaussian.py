"""Least squares."""

from copy import copy
from typing import Self

import cvxpy as cp
import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses.base import SmoothLoss


class Gaussian(SmoothLoss):
    """L(η) = ½ Σ wᵢ (yᵢ − ηᵢ)².

    Examples
    --------
    >>> Gaussian([1.0, 3.0]).value(np.zeros(2))
    5.0
    """

    quadratic = True
    on_residuals = True

    def declare(self, eta: cp.Expression) -> Term:
        return cp.sum_squares(cp.multiply(np.sqrt(self.weights), self.y - eta)) / 2, []

    def value(self, eta: Array) -> float:
        return float(self.weights @ (self.y - eta) ** 2) / 2

    def score(self, eta: Array) -> Array:
        return self.weights * (self.y - eta)

    def whiten(self, eta: Array, columns: Array) -> Array:
        return np.sqrt(self.weights)[:, None] * columns

    def dual_value(self, eta: Array, score: Array, shrink: float) -> float:
        return shrink * (1 - shrink / 2) * float(score @ (self.y - eta))

    def standardized(self) -> tuple[Self, float, float]:
        loss = copy(self)
        centre, scale = float(self.y.mean()), float(self.y.std() or abs(self.y[0]) or 1.0)
        loss.y = (self.y - centre) / scale
        return loss, centre, scale
