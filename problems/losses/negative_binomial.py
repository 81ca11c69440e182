"""Counts that vary more than a Poisson law allows."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import betaln, expit, xlogy

from logratio_cvx._base.arrays import Array, as_number, refuse
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses.base import SmoothLoss

# The dispersions among which the likeliest is sought. The least is as good as Poisson.
_RANGE = (1e-6, 1e3)


class NegativeBinomial(SmoothLoss):
    """Minus the log-likelihood of counts with the mean μ = exp η and the variance μ + d·μ².

    With k = 1/d and x = η − log k, a row costs y·log(1 + e⁻ˣ) + k·log(1 + eˣ) and a constant.

    Parameters
    ----------
    y, weights
        As for :class:`Loss`.
    dispersion : float, optional
        d. By default the likeliest for a constant mean.

    Examples
    --------
    >>> round(NegativeBinomial([0, 1], dispersion=1.0).value(np.zeros(2)), 4)  # log 2 + log 4
    2.0794
    """

    cones = frozenset({"soc", "exp"})

    def __init__(
        self, y: ArrayLike, weights: ArrayLike | None = None, dispersion: float | None = None
    ) -> None:
        super().__init__(y, weights)
        refuse(self.y < 0, self.y, "y", "a count cannot be negative.")
        if dispersion is None:
            mean = np.average(self.y, weights=self.weights) or 1.0
            dispersion = likeliest_dispersion(
                self.y, self.weights, np.full_like(self.y, np.log(mean))
            )
        self.dispersion = as_number(dispersion, "dispersion", positive=True)

    def declare(self, eta: cp.Expression) -> Term:
        x, k = eta + np.log(self.dispersion), 1 / self.dispersion
        rows = cp.multiply(self.y + k, cp.logistic(x)) - cp.multiply(self.y, x)
        return self.weights @ (rows + _constants(self.y, k)), []

    def value(self, eta: Array) -> float:
        return _value(self.y, self.weights, eta, self.dispersion)

    def score(self, eta: Array) -> Array:
        x = eta + np.log(self.dispersion)
        return self.weights * (self.y * expit(-x) - expit(x) / self.dispersion)

    def whiten(self, eta: Array, columns: Array) -> Array:
        x = eta + np.log(self.dispersion)
        curvatures = self.weights * (self.y + 1 / self.dispersion) * expit(x) * expit(-x)
        return np.sqrt(curvatures)[:, None] * columns

    def separating(self, M: Array) -> tuple[Array, Array]:
        used = self.weights > 0
        return -M[used & (self.y == 0)], M[used & (self.y > 0)]

    def saturated(self) -> float:
        y, k = self.y, 1 / self.dispersion
        return float(
            self.weights @ (k * np.log1p(y / k) - xlogy(y, y / (y + k)) + _constants(y, k))
        )


def _constants(y: Array, k: float) -> Array:
    return betaln(k, y + 1) + np.log(y + k)


def _value(y: Array, weights: Array, eta: Array, dispersion: float) -> float:
    x, k = eta + np.log(dispersion), 1 / dispersion
    return float(weights @ (y * np.logaddexp(0, -x) + k * np.logaddexp(0, x) + _constants(y, k)))


def likeliest_dispersion(y: Array, weights: Array, eta: Array) -> float:
    """Return the dispersion of greatest likelihood, given the log means η."""
    found = minimize_scalar(
        lambda log: _value(y, weights, eta, np.exp(log)),
        bounds=np.log(_RANGE),
        options={"xatol": 1e-8},
    )
    return float(np.exp(found.x))
