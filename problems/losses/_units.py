"""Find the scale on which a loss expects η, by asking the loss itself."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._declared import irregular


class Units(NamedTuple):
    """η is about ``centre`` ± ``scale``, and an error of that size costs ``worth`` in each row."""

    centre: float
    scale: float
    worth: float


def units_of(evaluate: Callable[[Array, float], float], y: Array, weights: Array) -> Units:
    """Take η to be like y, like log y or like 0: whichever ``evaluate(η, scale)`` puts lowest."""
    centre = float(np.median(y))
    spread = float(np.abs(y - centre).mean()) or abs(centre) or 1.0
    guesses = [(y, centre, spread), (np.zeros(len(y)), 0.0, 1.0)]
    if y.min() >= 0 and y.any():
        logs = np.log(np.maximum(y, y[y > 0].min() / 2))
        guesses.append((logs, float(np.median(logs)), 1.0))
    with np.errstate(all="ignore"):
        values = np.array([evaluate(eta, scale) for eta, _, scale in guesses])
        best = int(np.argmin(np.where(np.isfinite(values), values, np.inf)))
        eta, centre, scale = guesses[best]
        rise = abs(evaluate(eta + scale * irregular(len(y)), scale) - values[best]) / len(y)
    return Units(centre, scale, rise if 0 < rise < np.inf else float(weights.mean()))
