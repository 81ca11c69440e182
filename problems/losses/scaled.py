"""Least squares or Huber's loss, together with the scale of the noise."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array, as_number
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses.base import SmoothLoss

# The least σ, as a share of y's mean absolute deviation. At σ = 0 the loss has no gradient.
_FLOOR = 1e-4
# Outliers have no curvature, nor has a change in the size of all residuals. A trace of it keeps
# Newton's step finite.
_TRACE = 1e-6


class Scaled(SmoothLoss):
    """L(η) = min over σ of σ·Σ wᵢ h((yᵢ − ηᵢ)/σ) + nσ/2, with n = Σ wᵢ (Sun and Zhang 2012).

    For h(x) = x²/2 this is √n·‖y − η‖, and σ is the root mean square of the residuals. It is held
    above ``floor``, a ten-thousandth of the spread of y, so that L stays smooth if the fit becomes
    exact (Ndiaye et al. 2017).

    Parameters
    ----------
    y, weights
        As for :class:`Loss`.
    delta : float, optional
        Make h Huber's function, which is linear beyond δ. δ is in units of σ, and above 1.

    Examples
    --------
    >>> loss = Scaled([1.0, 7.0])
    >>> loss.sigma(np.zeros(2)), loss.value(np.zeros(2))
    (5.0, 10.0)
    """

    on_residuals = True

    def __init__(
        self, y: ArrayLike, weights: ArrayLike | None = None, delta: float | None = None
    ) -> None:
        super().__init__(y, weights)
        self.delta = np.inf if delta is None else as_number(delta, "delta", positive=True)
        if self.delta <= 1:
            raise ValueError(
                f"The scaled family's delta is in units of sigma, and must be above 1, but is "
                f"{delta}. The usual value is 1.345."
            )
        centre = np.quantile(self.y, 0.5, weights=self.weights, method="inverted_cdf")
        spread = float(np.average(np.abs(self.y - centre), weights=self.weights))
        self.floor = _FLOOR * (spread or abs(centre) or 1.0)

    def declare(self, eta: cp.Expression) -> Term:
        sigma, inner = cp.Variable(name="sigma"), self.y - eta
        mean = self.weights.mean()  # It stays outside the cone, where any size does no harm.
        loss = self.weights.sum() * sigma / 2
        if np.isfinite(self.delta):
            outer = cp.Variable(len(self.y), name="outliers")
            inner, loss = inner - outer, loss + self.delta * self.weights @ cp.abs(outer)
        squares = mean * cp.quad_over_lin(cp.multiply(np.sqrt(self.weights / mean), inner), sigma)
        return loss + squares / 2, [sigma >= self.floor]

    def sigma(self, eta: Array) -> float:
        """Return the best σ, at which the clipped residuals have a mean square of 1."""
        squares, w = (self.y - eta) ** 2, self.weights
        variance = float(w @ squares / w.sum())
        if np.isfinite(self.delta):
            # Σ w·min(r², δ²σ²) is the least of its values for each number of outliers.
            order = np.argsort(squares)
            room = w.sum() - self.delta**2 * (w.sum() - np.cumsum(w[order]))
            variance = (np.cumsum((w * squares)[order])[room > 0] / room[room > 0]).min()
        return max(float(np.sqrt(variance)), self.floor)

    def value(self, eta: Array) -> float:
        r, sigma = self.y - eta, self.sigma(eta)
        clipped = np.clip(r / sigma, -self.delta, self.delta)
        return float(self.weights @ (clipped * r + sigma * (1 - clipped**2) / 2))

    def score(self, eta: Array) -> Array:
        return self.weights * np.clip((self.y - eta) / self.sigma(eta), -self.delta, self.delta)

    def whiten(self, eta: Array, columns: Array) -> Array:
        r, sigma = self.y - eta, self.sigma(eta)
        size = np.maximum(np.abs(r) / (self.delta * sigma), 1.0)
        root = np.sqrt(self.weights * np.where(size > 1, _TRACE / size, 1.0) / sigma)
        white, along = root[:, None] * columns, root * r * (size == 1)
        if sigma > self.floor:
            white -= np.outer(along, along @ white * ((1 - np.sqrt(_TRACE)) / (along @ along)))
        return white

    def dual_value(self, eta: Array, score: Array, shrink: float) -> float:
        used = self.weights > 0
        slack = self.weights.sum() - shrink**2 * (score[used] ** 2 / self.weights[used]).sum()
        return shrink * float(score @ (self.y - eta)) + self.floor * slack / 2
