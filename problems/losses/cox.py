"""Cox's partial likelihood, with strata, late entry, and Breslow's or Efron's rule for ties."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from logratio_cvx._base.arrays import Array, Indices, as_matrix, refuse
from logratio_cvx._base.messages import one_of
from logratio_cvx.problems.losses._network import Network, NetworkLoss
from logratio_cvx.problems.losses._risk_sets import RiskSets, spans, stratum_codes


class Cox(NetworkLoss):
    """L(η) = Σₖ dₖ log Sₖ − Σ wᵢδᵢηᵢ, less a constant.

    At each event time tₖ of each stratum, dₖ is the weight of the events, and Sₖ = Σ wⱼ exp ηⱼ over
    the stratum's rows with startⱼ < tₖ ≤ stopⱼ. For m tied events whose part of that sum is Dₖ,
    Efron (1977) replaces log Sₖ by the mean of log(Sₖ − (l/m)·Dₖ) over l = 0..m−1. The constant,
    Σ wᵢδᵢ log min(w), is zero for unit weights and keeps the loss non-negative for others.

    Parameters
    ----------
    y : array-like of shape (n, 2) or (n, 3)
        Time, or start and stop; then event (1) or censoring (0).
    weights : array-like of shape (n,), optional
        Under Efron's rule a weight of 2 is not the row twice, as the copy would be a tie.
    ties : {"breslow", "efron"}, default "breslow"
    strata : array-like of shape (n,), optional

    Examples
    --------
    >>> round(Cox([[1.0, 1], [2.0, 0]]).value(np.zeros(2)), 4)
    0.6931

    The same loss in plain cvxpy, where the last row enters after the first event:

    >>> import cvxpy as cp
    >>> eta = np.array([0.3, -0.2, 0.5])
    >>> plain = cp.log_sum_exp(eta[:2]) - eta[0] + cp.log_sum_exp(eta[1:]) - eta[1]
    >>> bool(np.isclose(Cox([[0, 1, 1], [0, 3, 1], [2, 4, 0]]).value(eta), plain.value))
    True
    """

    def __init__(
        self,
        y: ArrayLike,
        weights: ArrayLike | None = None,
        ties: str = "breslow",
        strata: Any = None,
    ) -> None:
        one_of(ties, "ties", ("breslow", "efron"))
        if np.ndim(y) != 2 or np.shape(y)[1] not in (2, 3):
            raise ValueError(
                "A Cox response has two columns, time then event, or three: start, stop and "
                f"event. But y has shape {np.shape(y)}."
            )
        *entry, self.time, event = as_matrix(y, "y").T
        refuse((event != 0) & (event != 1), event, "The event column", "it must be 0 or 1.")
        start = entry[0] if entry else None
        if start is not None:
            refuse(start >= self.time, start, "The start column", "it must be before the stop.")
        super().__init__(event, weights)
        self._codes = stratum_codes(strata, len(event))
        self._sets = sets = RiskSets.of(start, self.time, event, self.weights, self._codes)
        self._unit = self.weights[self.weights > 0].min()
        at, network = sets.high[sets.events], Network(len(event))
        self._deaths = np.bincount(at, self.weights[sets.events], len(sets.time))
        splits = np.bincount(at) if ties == "efron" else np.ones(len(sets.time), dtype=np.intp)
        self._term_time, turn = spans(np.zeros_like(splits), splits)
        self._staying = 1 - turn / splits[self._term_time]
        terms = self._efron(network, splits > 1) if turn.any() else self._totals(network)
        #: Whether ``time``, ``y`` and ``weights`` say it all: nested risk sets, by Breslow's rule.
        self.is_plain = type(self) is Cox and not (entry or turn.any() or self._codes.any())
        log_weights = np.log(np.maximum(self.weights / self._unit, 1.0))
        d = (self._deaths / splits)[self._term_time]
        self._close(network, terms, d, self.weights * event, log_weights)

    def _totals(self, network: Network) -> Indices:
        """Return the slot of each Sₖ."""
        return self._sets.totals(network, self._sets.high)

    def _efron(self, network: Network, is_tied: Any) -> Indices:
        """Return the slot of each Sₖ − (l/m)·Dₖ, as the others' total plus (1 − l/m)·Dₖ."""
        sets, time = self._sets, self._term_time
        tied, high = sets.events[is_tied[sets.high[sets.events]]], sets.high.copy()
        high[tied] -= 1
        others = sets.totals(network, high)
        dying = network.sums(sets.high[tied], len(sets.time), tied)
        scale = np.append(np.ones(len(time)), self._staying)
        labels = np.tile(np.arange(len(time)), 2)
        return network.sums(labels, len(time), np.append(others[time], dying[time]), scale)

    def _last_at_risk(self) -> Indices:
        """Return the last event time at which each row counts."""
        return self._sets.high

    def separating(self, M: Array) -> tuple[Array, Array]:
        above, below, tied = self._sets.rankings(self._last_at_risk())
        differences = M[above] - M[below]
        return differences[~tied], differences[tied]

    def saturated(self) -> float:
        # Tied events share their risk set, so even a perfect model leaves some loss.
        left = self._staying * self._deaths[self._term_time] / self._unit
        return float(xlogy(self._d, left).sum())

    def score_residuals(self, eta: Array, M: Array) -> Array:
        """Return each row's part in the score of the columns M (Lin and Wei 1989)."""
        means, expected = self._departures(eta, M)
        at_time, events = np.zeros((len(self._deaths), M.shape[1])), self._sets.events
        np.add.at(at_time, self._term_time, self._d[:, None] * means)
        at_time /= self._deaths[:, None]
        observed = np.zeros(M.shape)
        observed[events] = M[events] - at_time[self._sets.high[events]]
        return self.weights[:, None] * observed - expected + self._through_censoring(eta, M, means)

    def _through_censoring(self, eta: Array, M: Array, means: Array) -> Array | float:
        """Return each row's part through an estimated curve of censoring. Cox's loss has none."""
        return 0.0

    def baseline(self, eta: Array) -> tuple[Indices, Array, Array]:
        """Return each event time's stratum, the time, and the log of the hazard there at η = 0.

        This is Breslow's estimate, or under Efron's rule its counterpart. Strata are numbered in
        order of appearance.
        """
        logs = self._forward(eta[None])[1][0] + eta.max() + np.log(self._unit)
        hazard = np.full(len(self._deaths), -np.inf)
        np.logaddexp.at(hazard, self._term_time, np.log(self._d) - logs)
        return self._sets.stratum, self._sets.time, hazard
