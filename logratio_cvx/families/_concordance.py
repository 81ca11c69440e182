"""How often a row with an event outranks the rows that it is compared with, in n·log²n steps."""

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems.losses._risk_sets import RiskSets


def share_in_order(sets: RiskSets, high: Indices, eta: Array, weights: Array) -> float:
    """Return the weighted share of pairs in which the event has the larger η, or NaN for none.

    An event is paired with each row that is at risk then, up to its event time ``high``, and has no
    event at that time. Equal η count half.
    """
    high = high.copy()
    high[sets.events] -= 1
    rows, rank = np.flatnonzero(sets.low <= high), np.unique(eta, return_inverse=True)[1]
    # A row's weight is added when it enters, and taken off again when it has left.
    when = np.append(sets.low[rows], high[rows] + 1)
    ranks, change = np.tile(rank[rows], 2), np.append(weights[rows], -weights[rows])
    at, own, width = sets.high[sets.events], rank[sets.events], len(sets.time) + 1

    def at_risk(labels: Indices, wanted: Indices, amounts: Array = change) -> Array:
        keys = labels * width + when
        order = np.argsort(keys)
        # Each label's changes sum to zero, so earlier labels add nothing to the running total.
        totals = np.append(0.0, np.cumsum(amounts[order]))
        return totals[np.searchsorted(keys[order], wanted * width + at, "right")]

    if not at_risk(0 * ranks, 0 * own, np.sign(change)).any():
        return np.nan
    below = at_risk(ranks, own) / 2
    # A lower rank shares its leading bits with the event's, and then has a 0 for a 1.
    for bit in range(int(rank.max()).bit_length()):
        below += (own >> bit & 1) * at_risk(ranks >> bit, (own >> bit) - 1)
    pairs = weights[sets.events] @ at_risk(0 * ranks, 0 * own)
    return float(np.clip(weights[sets.events] @ below / pairs, 0.0, 1.0))
