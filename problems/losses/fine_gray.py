"""Competing risks: the weighted partial likelihood of Fine and Gray (1999)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from logratio_cvx._base.arrays import Array, Indices, as_count, as_matrix, refuse
from logratio_cvx.problems.losses._network import EMPTY, Network
from logratio_cvx.problems.losses.cox import Cox


class FineGray(Cox):
    """Breslow's :class:`Cox` loss for one cause, in which those who fail of another stay at risk.

    After such a failure at Tⱼ, row j counts in Sₖ with the factor G(tₖ−)/G(Tⱼ−), where G is its
    stratum's Kaplan–Meier curve of censoring. As in R's ``cmprsk``, one who fails on a day is at
    risk of censoring on that day.

    Parameters
    ----------
    y : array-like of shape (n, 2)
        Time, then status: 0 for censoring, or the number of the cause.
    weights : array-like of shape (n,), optional
    cause : int, default 1
    strata : array-like of shape (n,), optional

    Examples
    --------
    The first row failed of another cause, so the event at time 2 is one among three:

    >>> round(FineGray([[1.0, 2], [2.0, 1], [3.0, 0]]).value(np.zeros(3)), 4)
    1.0986
    """

    def __init__(
        self, y: ArrayLike, weights: ArrayLike | None = None, cause: int = 1, strata: Any = None
    ) -> None:
        if np.ndim(y) != 2 or np.shape(y)[1] != 2:
            raise ValueError(
                "A Fine-Gray response has two columns, time then status, but y has shape "
                f"{np.shape(y)}."
            )
        time, status = as_matrix(y, "y").T
        rule = "it must be 0 for censoring, or the number of a cause."
        refuse((status < 0) | (status % 1 != 0), status, "The status column", rule)
        event = status == as_count(cause, "cause")
        self._censored, self._competing = status == 0, (status != 0) & ~event
        super().__init__(np.column_stack([time, event]), weights, strata=strata)

    def _totals(self, network: Network) -> Indices:
        # Sₖ = (those still observed) + G(tₖ−)·Σ riskⱼ/G(Tⱼ−) over the earlier competing failures.
        sets, count = self._sets, len(self._sets.time)
        observed, G = super()._totals(network), self._uncensored()
        rows = np.flatnonzero(self._last_at_risk() > sets.high)
        chain, entry, sums = network.running(sets.end[rows], sets.high[rows] + 1, rows, 1 / G[rows])
        times, G_at_time = np.arange(count), np.zeros(count)
        G_at_time[sets.high[sets.events]] = G[sets.events]
        # Index −1 finds the padding, for the times before any competing failure.
        latest = np.searchsorted(entry, times, "right") - 1
        failed = np.where(times < np.append(chain, 0)[latest], np.append(sums, 0)[latest], EMPTY)
        scale = np.append(np.ones(count), G_at_time)
        return network.sums(np.tile(times, 2), count, np.append(observed, failed), scale)

    def _last_at_risk(self) -> Indices:
        return self._sets.last_at_risk(self._competing & (self.weights > 0))

    def _through_censoring(self, eta: Array, M: Array, means: Array) -> Array:
        """Return Fine and Gray's ψ. ``means`` has the mean of M's rows at each event time."""
        sets, G, eta = self._sets, self._uncensored(), eta - eta.max()
        hazard = np.exp(self.baseline(eta)[2])
        hazard[sets.high[sets.events]] *= G[sets.events]
        risk = np.divide(
            self.weights * np.exp(eta), G, out=np.zeros(len(G)), where=self._competing & (G > 0)
        )
        failed = risk[:, None] * np.column_stack([np.ones(len(M)), M])
        events = hazard[:, None] * np.column_stack([np.ones(len(means)), means])
        psi = np.zeros(M.shape)
        for code in np.unique(sets.stratum):
            rows, own = self._codes == code, sets.stratum == code
            times, at = np.unique(self.time[rows], return_inverse=True)
            # A censoring at u bears on each pair of a failure before u and an event from u on.
            before = _totals_before(at, failed[rows], len(times))
            last = len(times) - 1 - np.searchsorted(times, sets.time[own])
            after = _totals_before(last, events[own], len(times) + 1)[:0:-1]
            effect = before[:, 1:] * after[:, :1] - before[:, :1] * after[:, 1:]
            psi[rows] = _censoring_terms(effect, at, self.weights[rows], self._censored[rows])
        return psi

    def _uncensored(self) -> Array:
        """Return G(T−) for each row: the chance in its stratum of no censoring before its time."""
        times, rank = np.unique(self.time, return_inverse=True)
        keys, at = np.unique(self._codes * len(times) + rank, return_inverse=True)
        stratum, leaving = keys // len(times), pd.Series(np.bincount(at, self.weights))
        at_risk = leaving[::-1].groupby(stratum[::-1]).cumsum()[::-1]
        kept = 1 - (np.bincount(at, self.weights * self._censored) / at_risk).fillna(0.0)
        return kept.groupby(stratum).cumprod().groupby(stratum).shift(fill_value=1.0).to_numpy()[at]


def _totals_before(places: Indices, values: Array, count: int) -> Array:
    """Return for each place from 0 to ``count`` − 1 the sum of the rows at earlier places."""
    sums = np.zeros((count + 1, values.shape[1]))
    np.add.at(sums, places + 1, values)
    return sums[:-1].cumsum(axis=0)


def _censoring_terms(
    effect: Array, at: Indices, weights: Array, censored: NDArray[np.bool_]
) -> Array:
    """Share each time's ``effect`` among those at risk, by censorings seen less those expected."""
    at_risk = np.bincount(at, weights)[::-1].cumsum()[::-1]
    at_risk[at_risk == 0] = np.inf
    each, rate = effect / at_risk[:, None], np.bincount(at, weights * censored) / at_risk
    expected = np.cumsum(each * rate[:, None], axis=0)
    return weights[:, None] * (censored[:, None] * each[at] - expected[at])
