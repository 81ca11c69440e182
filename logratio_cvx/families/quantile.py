"""A quantile of a measurement."""

from dataclasses import dataclass
from typing import Any

from logratio_cvx._base.arrays import Array
from logratio_cvx.families._explained import loss_explained
from logratio_cvx.families.base import Family


@dataclass(frozen=True)
class Quantile(Family):
    """A number, of which η is a quantile. The median is not swayed by outliers.

    Parameters
    ----------
    tau : float, default 0.5
        The share of outcomes that should lie below the prediction.

    Examples
    --------
    >>> Quantile(0.9).facts(None)
    {'Quantile': '0.9'}
    """

    tau: float = 0.5

    name = "quantile"
    score_name = "loss explained"
    has_likelihood = False

    @property
    def is_judged_by_loss(self) -> bool:
        return True

    def facts(self, classes: Any) -> dict[str, str]:
        return {"Quantile": f"{self.tau:g}"}

    def score(self, y: Array, eta: Array, weights: Array) -> float:
        return loss_explained(self, y, eta, weights)(weights)
