"""Judge predictions by the family's own loss, as R² does by the squared error."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems.losses import Loss
from logratio_cvx.problems.losses._findings import least_tilted


def best_constant(loss: Loss) -> float:
    """Return the η, the same in every row, at which the loss is least."""
    (centre, scale, worth), ones = loss._units, np.ones(len(loss.y))

    def cost(e: float) -> float:
        return float(np.nan_to_num(loss._error((centre + scale * e) * ones) / worth, nan=1e300))

    with np.errstate(all="ignore"):
        return centre + scale * float(minimize_scalar(cost, (-0.1, 0.1), tol=1e-9).x)


def loss_explained(family: Any, y: Array, eta: Array, weights: Array) -> Callable[[Array], float]:
    """Return, under any weights, how much of the way from a constant to a perfect fit η goes."""
    family = family.for_predictions(y, weights, eta)
    whole = family.loss(y[weights > 0], weights[weights > 0])
    constant, perfect = np.full(len(y), best_constant(whole)), np.zeros(len(y))
    best = None if family.make_loss is None else least_tilted(whole, perfect[weights > 0])[1]
    if best is not None:
        perfect[weights > 0] = best

    def share(weights: Array) -> float:
        rows = weights > 0
        if rows.sum() < 2 or not np.ptp(y[rows]):
            return np.nan
        loss = family.loss(y[rows], weights[rows])
        least = loss.saturated() if best is None else loss._error(perfect[rows])
        room = loss._error(constant[rows]) - least
        return 1 - (loss._error(eta[rows]) - least) / room if room > 0 else np.nan

    return share
