"""Losses of the linear predictor, one per file, shared by every factory."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from logratio_cvx._base.messages import one_of
from logratio_cvx._base.names import FAMILIES
from logratio_cvx.problems.losses.base import Loss, SmoothLoss
from logratio_cvx.problems.losses.binomial import Binomial
from logratio_cvx.problems.losses.conditional import Conditional
from logratio_cvx.problems.losses.cox import Cox
from logratio_cvx.problems.losses.fine_gray import FineGray
from logratio_cvx.problems.losses.gaussian import Gaussian
from logratio_cvx.problems.losses.huber import Huber
from logratio_cvx.problems.losses.multinomial import Multinomial
from logratio_cvx.problems.losses.negative_binomial import NegativeBinomial
from logratio_cvx.problems.losses.ordinal import Ordinal
from logratio_cvx.problems.losses.poisson import Poisson
from logratio_cvx.problems.losses.quantile import Quantile
from logratio_cvx.problems.losses.scaled import Scaled

__all__ = [
    "Binomial",
    "Conditional",
    "Cox",
    "FineGray",
    "Gaussian",
    "Huber",
    "Loss",
    "Multinomial",
    "NegativeBinomial",
    "Ordinal",
    "Poisson",
    "Quantile",
    "Scaled",
    "SmoothLoss",
]

#: A family's name, or a function of ``(y, weights)`` such as a :class:`Loss` subclass.
Family = str | Callable[[ArrayLike, ArrayLike | None], Loss]


def _make_loss(family: Family, y: ArrayLike, weights: ArrayLike | None) -> Loss:
    if not callable(family):
        one_of(family, "family", list(FAMILIES))
    loss = (family if callable(family) else globals()[FAMILIES[family]])(y, weights)
    if not isinstance(loss, Loss):
        raise ValueError(f"family must make a Loss from (y, weights), but made {loss!r:.60}.")
    return loss
