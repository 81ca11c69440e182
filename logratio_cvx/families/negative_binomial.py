"""Counts that vary more than a Poisson law allows."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.families._explained import loss_explained
from logratio_cvx.families.poisson import Poisson
from logratio_cvx.problems import Regression, losses, penalties
from logratio_cvx.problems.losses.negative_binomial import likeliest_dispersion
from logratio_cvx.solvers.dispatch import Session


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """A count with the mean μ = exp η and the variance μ + ``dispersion``·μ².

    Parameters
    ----------
    dispersion : float, optional
        By default it is learned, inside each fold, as the likeliest under a lasso that the BIC
        chooses. It then stays fixed along the path, so that each fit is convex and certified. At
        ``alpha=0`` it is the maximum likelihood estimate. A model has it as ``dispersion_``.

    Examples
    --------
    >>> NegativeBinomial().predict(np.zeros(1), None)
    array([1.])
    """

    dispersion: float | None = None

    name = "negative-binomial"
    score_name = "loss explained"
    # Searches compare likelihoods, which needs one dispersion for all their models.
    has_likelihood = False
    learns = ("dispersion_",)

    @property
    def is_judged_by_loss(self) -> bool:
        return True

    def like(self, loss: losses.Loss) -> Self:
        return replace(self, dispersion=getattr(loss, "dispersion", self.dispersion))

    def for_problem(self, spec: Regression, is_penalised: bool) -> Self:
        if self.dispersion is not None or self.make_loss is not None:
            return self
        y, weights, family = spec.loss.y, spec.loss.weights, self.like(spec.loss)
        lasso = replace(spec, penalty=penalties.L1(spec.Z.shape[1]), constraints=())
        for _ in range(2 if is_penalised else 50):
            lasso, last = replace(lasso, loss=family.loss(y, weights)), family.dispersion
            lams = lasso.lam_max() * np.geomspace(1, 0.02, 15) if is_penalised else np.zeros(1)
            family = replace(self, dispersion=_dispersion_by_bic(lasso, lams))
            if np.isclose(family.dispersion or 0.0, last or 0.0, rtol=1e-7, atol=0):
                break
        return family

    def for_predictions(self, y: Array, weights: Array, eta: Array) -> Self:
        known = self.learned.get("dispersion_", self.dispersion)
        return replace(self, dispersion=known or likeliest_dispersion(y, weights, eta))

    def learn(self, y: Array, weights: Array, strata: Any, eta: Array) -> dict[str, Any]:
        return {"dispersion_": self.for_predictions(y, weights, eta).dispersion}

    def facts(self, classes: Any) -> dict[str, str]:
        how = "learned" if self.dispersion is None else "fixed"
        return {"Dispersion": f"{self.learned['dispersion_']:.4g} ({how})"}

    def score(self, y: Array, eta: Array, weights: Array) -> float:
        return loss_explained(self, y, eta, weights)(weights)


def _dispersion_by_bic(lasso: Regression, lams: Array) -> float:
    """Return the likeliest dispersion under the best of the fits that leave half the rows spare."""
    y, weights = lasso.loss.y, lasso.loss.weights
    n, scored = np.count_nonzero(weights), list[tuple[float, float]]()
    for fit in Session().walk(lasso, lams):
        if scored and 2 * len(fit.support) > n:
            break
        eta = lasso.offset + lasso.Z @ fit.coef + lasso.U @ fit.certificate.free
        loss = losses.NegativeBinomial(y, weights, likeliest_dispersion(y, weights, eta))
        deviance = 2 * loss.value(eta) * n / weights.sum()
        scored.append((deviance + np.log(n) * len(fit.support), loss.dispersion))
    return min(scored)[1]
