"""An outcome that only the user's own loss describes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from logratio_cvx._base.arrays import Array
from logratio_cvx.families.base import Family
from logratio_cvx.families.binomial import Binomial


@dataclass(frozen=True)
class Custom(Family):
    """What ``family=`` makes of a ``Loss`` that extends none of ours. It predicts η itself.

    Two classes given as text reach the loss as 0 and 1, in sorted order. The score is then the
    AUC, as for any y with two values, and otherwise R². For predicted classes and probabilities,
    pass ``families.Binomial(make_loss=YourLoss)``.

    Examples
    --------
    >>> from logratio_cvx.problems import losses
    >>> Custom(make_loss=losses.Gaussian).label
    'Gaussian'
    """

    name = "custom"
    score_name = "R², or AUC for two values"
    effect = "exp(η)"

    @property
    def _loss_class(self) -> Any:
        raise ValueError("A Custom family needs make_loss=, your own Loss class.")

    def read(self, y: Any, rows: pd.Index) -> tuple[Array, Any]:
        text = any(isinstance(label, str) for label in y)
        return Binomial().read(y, rows) if text else super().read(y, rows)

    def read_held_out(self, y: Any, rows: pd.Index, classes: Any) -> Array:
        if classes is None:
            return super().read_held_out(y, rows, None)
        return Binomial().read_held_out(y, rows, classes)

    def balance(self, y: Array) -> Array | None:
        return (y == y.max()).astype(float) if len(np.unique(y)) == 2 else None

    def score(self, y: Array, eta: Array, weights: Array) -> float:
        if self.balance(y) is None:
            return super().score(y, eta, weights)
        return float(roc_auc_score(y, eta, sample_weight=weights))
