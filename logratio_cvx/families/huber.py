"""A measurement with outliers."""

from dataclasses import dataclass, replace
from typing import Any, Self

from logratio_cvx.families.base import Family
from logratio_cvx.problems import losses


@dataclass(frozen=True)
class Huber(Family):
    """A number, where residuals beyond ``delta`` count linearly.

    Parameters
    ----------
    delta : float, optional
        In the units of y. By default 1.345 robust standard deviations of y.

    Examples
    --------
    >>> Huber(delta=2.0)
    Huber(delta=2.0)
    """

    delta: float | None = None

    name = "huber"
    has_likelihood = False

    def like(self, loss: losses.Loss) -> Self:
        return replace(self, delta=getattr(loss, "delta", self.delta))

    def loss(self, y: Any, weights: Any = None, strata: Any = None) -> Any:
        loss = super().loss(y, weights, strata)
        if self.make_loss is not None and self.delta is not None:
            loss.delta = self.delta
        return loss
