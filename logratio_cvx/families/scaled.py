"""A measurement whose noise level is fitted too, so that theory can set the penalty."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.families.base import Family
from logratio_cvx.families.gaussian import Gaussian
from logratio_cvx.families.huber import Huber
from logratio_cvx.problems.losses import scaled


@dataclass(frozen=True)
class Scaled(Family):
    """The scaled lasso (Sun and Zhang 2012): a number, with the noise level ``sigma_`` fitted too.

    The penalty then has no units, and ``alpha="theory"`` sets it without cross-validation.

    Parameters
    ----------
    delta : float, optional
        Count residuals beyond this many σ linearly, as Huber does; 1.345 is usual. ``sigma_`` is
        then smaller than the standard deviation of the noise.

    Examples
    --------
    >>> round(Scaled().theoretical_alpha(96, 45), 6)
    0.174785
    """

    delta: float | None = None

    name = "scaled"
    has_likelihood = False
    learns = ("sigma_",)

    @staticmethod
    def theoretical_alpha(n: float, p: int) -> float:
        """Return √(2/n)·q, where q = Φ⁻¹(1 − k/p) and k = q⁴ + 2q² (Shi, Zhang and Li 2016)."""
        k = brentq(lambda k: ndtri(k / p) ** 4 + 2 * ndtri(k / p) ** 2 - k, 1e-9, p / 2, xtol=1e-14)
        return float(-np.sqrt(2 / n) * ndtri(k / p))

    def learn(self, y: Array, weights: Array, strata: Any, eta: Array) -> dict[str, Any]:
        return {"sigma_": scaled.Scaled(y, weights, self.delta).sigma(eta)}

    def facts(self, classes: Any) -> dict[str, str]:
        huber = f" (Huber's scale; linear beyond {self.delta:g} sigma)" if self.delta else ""
        return {"sigma": f"{self.learned['sigma_']:.4g}{huber}"}

    def held_out_deviance(
        self, y: Array, weights: Array, strata: Any, etas: Array, train: Indices, test: Indices
    ) -> Array:
        # Errors in units of each candidate's own σ could not be compared.
        plain = Huber().like(Huber().loss(y[train], weights[train])) if self.delta else Gaussian()
        return plain.held_out_deviance(y, weights, strata, etas, train, test)
