"""Logistic regression."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr, expit

from logratio_cvx._base.arrays import Array, refuse
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses.base import SmoothLoss


class Binomial(SmoothLoss):
    """L(η) = Σ wᵢ [log(1 + exp ηᵢ) − yᵢηᵢ], for y of zeros and ones, or proportions.

    Examples
    --------
    >>> round(Binomial([0, 1]).value(np.zeros(2)), 4)
    1.3863
    """

    cones = frozenset({"soc", "exp"})

    def __init__(self, y: ArrayLike, weights: ArrayLike | None = None) -> None:
        super().__init__(y, weights)
        refuse((self.y < 0) | (self.y > 1), self.y, "y", "a binomial response lies in [0, 1].")
        # Turning the rows with y > ½ keeps a well-fitted row's loss and score free of cancellation.
        self._flip = np.where(self.y > 0.5, -1.0, 1.0)
        self._turned = np.minimum(self.y, 1 - self.y)

    def declare(self, eta: cp.Expression) -> Term:
        return self.weights @ (cp.logistic(eta) - cp.multiply(self.y, eta)), []

    def value(self, eta: Array) -> float:
        margin = self._flip * eta
        softplus = np.maximum(margin, 0) + np.log1p(np.exp(-np.abs(margin)))
        return float(self.weights @ (softplus - self._turned * margin))

    def score(self, eta: Array) -> Array:
        return self.weights * self._flip * (self._turned - expit(self._flip * eta))

    def whiten(self, eta: Array, columns: Array) -> Array:
        odds = np.exp(-np.minimum(np.abs(eta), 100.0))
        return (np.sqrt(self.weights * odds) / (1 + odds))[:, None] * columns

    def dual_value(self, eta: Array, score: Array, shrink: float) -> float:
        miss = (1 - shrink) * self._turned + shrink * expit(self._flip * eta)
        return float(self.weights @ (entr(miss) + entr(1 - miss)) - shrink * score @ eta)

    def many(self, etas: Array) -> tuple[Array, Array, Array]:
        size = np.abs(etas)
        odds = np.exp(-np.minimum(size, 100.0))
        larger = 1 / (1 + odds)
        value = ((etas + size) / 2 - np.log(larger)) @ self.weights
        mean = np.copysign(larger - 0.5, etas) + 0.5
        return value, mean * self.weights, odds * larger * larger * self.weights

    def reach(self, moves: Array, gradient: Array) -> Array:
        # A move δ changes μ by the share (1 − μ)δ, and 1 − μ by the share −μδ.
        return (moves * (gradient / self.weights) - np.minimum(moves, 0.0)).max(axis=1)

    def between(self, etas: Array, shared: Array, own: Array) -> float:
        return 0.0

    def separating(self, M: Array) -> tuple[Array, Array]:
        y, M = self.y[self.weights > 0], M[self.weights > 0]
        mixed = (y > 0) & (y < 1)
        return ((2 * y - 1)[:, None] * M)[~mixed], M[mixed]
