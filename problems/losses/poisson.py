"""Poisson regression with the log link."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from logratio_cvx._base.arrays import Array, refuse
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses.base import SeparableLoss


class Poisson(SeparableLoss):
    """L(η) = Σ wᵢ [exp ηᵢ − yᵢηᵢ + log yᵢ!], for non-negative y.

    Examples
    --------
    >>> Poisson([0, 1]).value(np.zeros(2))
    2.0
    """

    cones = frozenset({"soc", "exp"})
    _fixed = ("y",)

    def __init__(self, y: ArrayLike, weights: ArrayLike | None = None) -> None:
        super().__init__(y, weights)
        refuse(self.y < 0, self.y, "y", "a Poisson response cannot be negative.")
        self._log_factorial = gammaln(self.y + 1)

    def declare(self, eta: cp.Expression) -> Term:
        # exp η = m·exp(η − log m) keeps the cones near unit size when counts are large.
        m = np.maximum(self.y, 1.0)
        mean = cp.multiply(m, cp.exp(eta - np.log(m)))
        return self.weights @ (mean - cp.multiply(self.y, eta) + self._log_factorial), []

    def value(self, eta: Array) -> float:
        return float(self._values(eta))

    def whiten(self, eta: Array, columns: Array) -> Array:
        return np.sqrt(self._curvatures(eta))[:, None] * columns

    def dual_value(self, eta: Array, score: Array, shrink: float) -> float:
        return float(self._dual_values(eta, score, shrink))

    def score(self, eta: Array) -> Array:
        return self.weights * (self.y - _mean(eta))

    def _values(self, etas: Array) -> Array:
        return (_mean(etas) - self.y * etas + self._log_factorial) @ self.weights

    def _curvatures(self, etas: Array) -> Array:
        return self.weights * _mean(etas)

    def _dual_values(self, etas: Array, scores: Array, shrinks: Array | float) -> Array:
        mean = (1 - shrinks) * self.y + shrinks * _mean(etas)
        conjugate = (mean - xlogy(mean, mean) + self._log_factorial) @ self.weights
        return conjugate - np.sum(shrinks * scores * etas, axis=-1)

    def many(self, etas: Array) -> tuple[Array, Array, Array]:
        mean = np.exp(np.clip(etas, -100.0, 100.0)) * self.weights
        return mean.sum(axis=1), mean, mean

    def reach(self, moves: Array, gradient: Array) -> Array:
        return np.maximum(-moves.min(axis=1), 0.0)

    def between(self, etas: Array, shared: Array, own: Array) -> float:
        return 0.0

    def separating(self, M: Array) -> tuple[Array, Array]:
        used = self.weights > 0
        return -M[used & (self.y == 0)], M[used & (self.y > 0)]

    def saturated(self) -> float:
        return float(self.weights @ (self.y - xlogy(self.y, self.y) + self._log_factorial))


def _mean(eta: Array) -> Array:
    # A trial step may overshoot by any amount; the cap keeps its loss huge but finite.
    return np.exp(np.minimum(eta, 300.0))
