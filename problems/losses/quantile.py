"""Quantile regression (Koenker and Bassett 1978)."""

import cvxpy as cp
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array, as_level
from logratio_cvx.problems._declared import Term, is_built_in
from logratio_cvx.problems.losses.base import Loss


class Quantile(Loss):
    """L(η) = Σ wᵢ·max(τrᵢ, (τ − 1)rᵢ), with r = y − η: the pinball loss.

    It has a kink, so it runs on the conic solvers, and its gap is theirs.

    Parameters
    ----------
    y, weights
        As for :class:`Loss`.
    tau : float, default 0.5
        τ, the share of outcomes that should lie below η.

    Examples
    --------
    >>> import numpy as np
    >>> Quantile([1.0, -2.0], tau=0.75).evaluate(np.zeros(2))
    1.25
    """

    on_residuals = True

    def __init__(self, y: ArrayLike, weights: ArrayLike | None = None, tau: float = 0.5) -> None:
        super().__init__(y, weights)
        self.tau = as_level(tau, "tau")

    def declare(self, eta: cp.Expression) -> Term:
        r = self.y - eta
        return self.weights @ cp.maximum(self.tau * r, (self.tau - 1) * r), []

    def _probe(self, eta: Array, scale: float) -> float:
        if not is_built_in(self, ["declare"]):
            return super()._probe(eta, scale)
        return float(self.weights @ ((self.tau - (self.y < eta)) * (self.y - eta)))
