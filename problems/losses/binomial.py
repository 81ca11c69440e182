"""Logistic regression."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array, refuse
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses.base import SeparableLoss


class Binomial(SeparableLoss):
    """L(η) = Σ wᵢ [log(1 + exp ηᵢ) − yᵢηᵢ], for y of zeros and ones, or proportions.

    Examples
    --------
    >>> round(Binomial([0, 1]).value(np.zeros(2)), 4)
    1.3863
    """

    cones = frozenset({"soc", "exp"})
    _fixed = ("y",)

    def __init__(self, y: ArrayLike, weights: ArrayLike | None = None) -> None:
        super().__init__(y, weights)
        refuse((self.y < 0) | (self.y > 1), self.y, "y", "a binomial response lies in [0, 1].")
        # Turning the rows with y > ½ keeps a well-fitted row's loss and score free of cancellation.
        self._flip = np.where(self.y > 0.5, -1.0, 1.0)
        self._turned = np.minimum(self.y, 1 - self.y)

    def declare(self, eta: cp.Expression) -> Term:
        return self.weights @ (cp.logistic(eta) - cp.multiply(self.y, eta)), []

    def value(self, eta: Array) -> float:
        return float(self._values(eta))

    def whiten(self, eta: Array, columns: Array) -> Array:
        return np.sqrt(self._curvatures(eta))[:, None] * columns

    def dual_value(self, eta: Array, score: Array, shrink: float) -> float:
        return float(self._dual_values(eta, score, shrink))

    def score(self, eta: Array) -> Array:
        return self.weights * self._flip * (self._turned - _expit(self._flip * eta))

    def _values(self, etas: Array) -> Array:
        margin = self._flip * etas
        softplus = np.maximum(margin, 0) + np.log1p(np.exp(-np.abs(margin)))
        return (softplus - self._turned * margin) @ self.weights

    def _curvatures(self, etas: Array) -> Array:
        odds = np.exp(-np.minimum(np.abs(etas), 100.0))
        return self.weights * odds / (1 + odds) ** 2

    def _dual_values(self, etas: Array, scores: Array, shrinks: Array | float) -> Array:
        miss = (1 - shrinks) * self._turned + shrinks * _expit(self._flip * etas)
        return (_entropy(miss) + _entropy(1 - miss)) @ self.weights - np.sum(
            shrinks * scores * etas, axis=-1
        )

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


# NumPy's exp and log are vectorised, and several times faster than scipy's expit and entr.
def _expit(x: Array) -> Array:
    return 1 / (1 + np.exp(np.minimum(-x, 700.0)))


def _entropy(share: Array) -> Array:
    return -share * np.log(np.maximum(share, 1e-300))
