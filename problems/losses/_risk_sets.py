"""Who is at risk at each event time, and the sums of their risks in about n steps."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx._base.arrays import Array, Indices, refuse
from logratio_cvx.problems.losses._network import Network


def stratum_codes(strata: Any, n: int) -> Indices:
    """Number the strata from 0, in order of appearance. Without any, all rows share one."""
    if strata is None:
        return np.zeros(n, dtype=np.intp)
    labels = np.asarray(strata)
    if labels.shape != (n,):
        raise ValueError(f"strata needs one label for each of {n} rows, but has {labels.shape}.")
    codes = pd.factorize(labels)[0]
    refuse(codes < 0, labels, "strata", "every row needs a stratum.")
    return codes


def spans(starts: Indices, lengths: Indices) -> tuple[Indices, Indices]:
    """Return the number of each span, once for each of its members, and those members."""
    which = np.repeat(np.arange(len(starts)), lengths)
    return which, np.arange(len(which)) + (starts - np.cumsum(lengths) + lengths)[which]


class RiskSets(NamedTuple):
    """The event times, numbered by stratum and then by time, and the run that each row spans.

    Attributes
    ----------
    time, stratum : ndarray of shape (event times,)
    low, high : ndarray of shape (n,)
        Row j is at risk at the event times low[j] ≤ k ≤ high[j]. An event is at high[j].
    begin, end : ndarray of shape (n,)
        The event times of row j's stratum are begin[j] ≤ k < end[j].
    events : ndarray
        The rows with an event.
    """

    time: Array
    stratum: Indices
    low: Indices
    high: Indices
    begin: Indices
    end: Indices
    events: Indices

    @classmethod
    def of(
        cls, start: Array | None, stop: Array, event: Array, weights: Array, codes: Indices
    ) -> "RiskSets":
        """A row is at risk when start < time ≤ stop, unless its weight is zero."""
        events = np.flatnonzero(event * weights)
        times = np.unique(stop[events])
        floor = codes * (len(times) + 1)
        stops = floor + np.searchsorted(times, stop, "right")
        keys, example = np.unique(stops[events], return_index=True)
        begin, end = (np.searchsorted(keys, x, "right") for x in (floor, floor + len(times)))
        low = begin
        if start is not None:
            low = np.searchsorted(keys, floor + np.searchsorted(times, start, "right"), "right")
        high = np.where(weights > 0, np.searchsorted(keys, stops, "right"), low) - 1
        return cls(stop[events[example]], codes[events[example]], low, high, begin, end, events)

    def last_at_risk(self, stays: NDArray[np.bool_]) -> Indices:
        """Return ``high``, with the rows ``stays`` kept until their stratum's last event time."""
        return np.where(stays, self.end - 1, self.high)

    def totals(self, network: Network, high: Indices) -> Indices:
        """Return the slot of the total risk at each event time, with rows leaving after ``high``.

        Runs that share an event time, their pivot, are nested on either side of it, so running sums
        serve them. A run's pivot is its member with the most factors of two, counted from the
        stratum's first, so each risk set joins at most log₂(event times) such sums.
        """
        count, rows = len(self.time), np.flatnonzero(self.low <= high)
        low, high, begin = self.low[rows], high[rows], self.begin[rows]
        bits = np.frexp((low - begin - 1) ^ (high - begin))[1] - 1
        pivot = np.where(low == begin, low, begin + ((high - begin) >> bits << bits))
        # Rows that lie on both sides are added twice, so those with one run are joined first.
        both = low < pivot
        _, one, run = np.unique(
            low[both] * count + high[both], return_index=True, return_inverse=True
        )
        joined = network.sums(run, len(one), rows[both])
        kept = np.append(np.flatnonzero(~both), np.flatnonzero(both)[one])
        slots, low, high, pivot = np.append(rows[~both], joined), low[kept], high[kept], pivot[kept]
        both = low < pivot
        before, left = _reaching(network, pivot[both], low[both], slots[both])
        # The other side is the mirror image.
        after, right = _reaching(network, count - pivot, count - 1 - high, slots)
        return network.sums(np.append(before, count - 1 - after), count, np.append(left, right))

    def rankings(self, high: Indices) -> tuple[Indices, Indices, NDArray[np.bool_]]:
        """Return pairs of rows, the first with an event, that imply all the comparisons made.

        A row ranks below the last event at which it is at risk. That event's row ranks below the
        earlier events of its own run, so those can be skipped. The mask marks tied events.
        """
        by_entry = self.events[np.argsort(-self.low[self.events], kind="stable")]
        leader = np.zeros(len(self.time), dtype=np.intp)
        leader[self.high[by_entry]] = by_entry
        tied = self.events[leader[self.high[self.events]] != self.events]
        above, below = [leader[self.high[tied]]], [tied]
        # A tied event equals its leader, whose run is at least as long.
        at = high.copy()
        at[tied], at[leader] = -1, self.high[leader] - 1
        rows = np.arange(len(at))
        while (rows := rows[at[rows] >= self.low[rows]]).size:
            above.append(leader[at[rows]])
            below.append(rows)
            at[rows] = self.low[above[-1]] - 1
        first, second = np.concatenate(above), np.concatenate(below)
        return first, second, np.arange(len(first)) < len(tied)


def _reaching(
    network: Network, pivot: Indices, entry: Indices, slots: Indices
) -> tuple[Indices, Indices]:
    """Return event times, and the sums that they hold, for slots that span entry ≤ k < pivot."""
    pivot, entry, sums = network.running(pivot, entry, slots)
    until = pivot.copy()
    continues = np.flatnonzero(np.diff(pivot) == 0)
    until[continues] = entry[continues + 1]
    which, times = spans(entry, until - entry)
    return times, sums[which]
