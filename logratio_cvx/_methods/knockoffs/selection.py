"""From statistics to a selection: the knockoff threshold, and e-values over several draws."""

import numpy as np

from logratio_cvx._base.arrays import Array, Indices


def _tallies(W: Array) -> tuple[Array, Indices, Indices]:
    """Return the candidate thresholds t, ascending, with #{W ≥ t} and #{W ≤ −t} for each."""
    t, ordered = np.unique(np.abs(W[W != 0])), np.sort(W)
    return t, len(W) - np.searchsorted(ordered, t), np.searchsorted(ordered, -t, side="right")


def _q_values(values: Array, t: Array, estimates: Array) -> Array:
    """Return for each value the least of the ``estimates`` whose threshold it reaches, up to 1."""
    return np.minimum.accumulate(np.r_[1.0, estimates])[np.searchsorted(t, values, side="right")]


def _first(t: Array, passes: np.ndarray) -> float:
    return float(t[passes].min(initial=np.inf))


def knockoff_rule(W: Array, fdr: float, offset: int) -> tuple[float, Array]:
    """Return the threshold, infinite if nothing is selected, and each variable's smallest FDR.

    The threshold is the least t with (offset + #{W ≤ −t})/#{W ≥ t} ≤ fdr.
    """
    t, above, below = _tallies(W)
    estimates = (offset + below) / np.maximum(above, 1)
    return _first(t, estimates <= fdr), _q_values(W, t, estimates)


def e_values(W: Array, level: float, offset: int) -> Array:
    """Return one draw's e-values, p·[W ≥ T]/(1 + #{W ≤ −T}) (Ren and Barber 2024).

    Their sum over the null variables has a mean of at most p for any stopping time T. This T is
    the threshold at ``level``, or the first t beyond which too few variables are left to reach it.
    """
    t, above, below = _tallies(W)
    stop = _first(t, ((offset + below) / np.maximum(above, 1) <= level) | (above * level < offset))
    beyond = np.abs(W) >= stop
    return len(W) * (beyond & (W > 0)) / (1 + np.sum(beyond & (W < 0)))


def e_value_rule(e: Array, fdr: float) -> tuple[float, Array]:
    """Return the same pair for e-BH: the least t with p/(t·#{e ≥ t}) ≤ fdr."""
    t, above, _ = _tallies(e)
    # A mean of fractions that lands on the boundary must not miss it by rounding.
    estimates = (len(e) / (t * above)).round(12)
    return _first(t, estimates <= fdr), _q_values(e, t, estimates)
