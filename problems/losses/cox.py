"""Cox's partial likelihood, with Breslow's rule for tied times."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import xlogy

from logratio_cvx._base.arrays import Array, as_matrix, refuse
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses.base import SmoothLoss


class Cox(SmoothLoss):
    """L(η) = Σₖ dₖ log Σ_{j at risk at tₖ} wⱼ exp ηⱼ − Σ wᵢδᵢηᵢ, less a constant.

    dₖ is the weight of the events at time tₖ. The constant, Σ wᵢδᵢ log min(w), is zero for unit
    weights and keeps the loss non-negative for others.

    Parameters
    ----------
    y : array-like of shape (n, 2)
        Time, then event (1) or censoring (0).
    weights : array-like of shape (n,), optional

    Examples
    --------
    >>> round(Cox([[1.0, 1], [2.0, 0]]).value(np.zeros(2)), 4)
    0.6931
    """

    cones = frozenset({"soc", "exp"})
    shift_invariant = True

    def __init__(self, y: ArrayLike, weights: ArrayLike | None = None) -> None:
        if np.ndim(y) != 2 or np.shape(y)[1] != 2:
            raise ValueError(
                f"A Cox response has two columns, time then event, but y has shape {np.shape(y)}."
            )
        self.time, event = as_matrix(y, "y").T
        refuse((event != 0) & (event != 1), event, "The event column", "it must be 0 or 1.")
        super().__init__(event, weights)
        self._deaths = self.weights * event
        # Rows run from the latest time to the earliest, so every risk set is a prefix.
        used = np.flatnonzero(self.weights > 0)
        self._order = used[np.argsort(-self.time[used], kind="stable")]
        earlier = -self.time[self._order]
        self._log_weights = np.log(self.weights[self._order] / self.weights[self._order].min())
        ends = np.searchsorted(earlier, earlier, side="right") - 1
        deaths = np.bincount(ends, self._deaths[self._order], len(used))
        self._ends = np.flatnonzero(deaths)
        self._d = deaths[self._ends]
        # The first risk set that holds each row; one past the last for rows that are in none.
        self._first_set = np.searchsorted(self._ends, np.arange(len(used)))

    def declare(self, eta: cp.Expression) -> Term:
        # Nested risk sets need only one cone per row: sₖ ≥ log(exp sₖ₋₁ + Σ_{new rows} w exp η).
        sets = len(self._ends)
        if sets == 0:
            return 0 * cp.sum(eta), []
        rows = np.arange(self._ends[-1] + 1)
        first = self._first_set[rows]
        s = cp.Variable(sets, name="log_risk")
        joining = sparse.csr_array((np.ones(len(rows)), (first, rows)))
        shares = joining @ cp.exp(eta[self._order[rows]] + self._log_weights[rows] - s[first])
        if sets > 1:
            shares = shares + cp.hstack([np.zeros(1), cp.exp(s[:-1] - s[1:])])
        return self._d @ s - self._deaths @ eta, [shares <= 1]

    def _risks(self, eta: Array) -> tuple[Array, Array]:
        """Return each row's log risk, and the log of the running total."""
        log_risk = eta[self._order] + self._log_weights
        top = log_risk.max()
        if top - log_risk[0] < 600:
            return log_risk, top + np.log(np.cumsum(np.exp(log_risk - top)))
        return log_risk, np.logaddexp.accumulate(log_risk)

    def _expected(self, log_risk: Array, log_total: Array) -> Array:
        """Return each row's expected events: its risk times the cumulative hazard."""
        steps = np.append(np.log(self._d) - log_total[self._ends], -np.inf)
        log_hazard = np.logaddexp.accumulate(steps[::-1])[::-1]
        return np.exp(log_risk + log_hazard[self._first_set])

    def value(self, eta: Array) -> float:
        return float(self._d @ self._risks(eta)[1][self._ends] - self._deaths @ eta)

    def score(self, eta: Array) -> Array:
        score = self._deaths.copy()
        score[self._order] -= self._expected(*self._risks(eta))
        return score

    def whiten(self, eta: Array, columns: Array) -> Array:
        # The Hessian sums the covariance of the columns over the risk sets. Welford's update
        # writes each as a sum of squares of (row − mean of the rows before it), so
        # row j of R·Z is √(expectedⱼ · Sⱼ₋₁/Sⱼ) (zⱼ − meanⱼ₋₁), with S the running total of risk.
        log_risk, log_total = self._risks(eta)
        risk = np.exp(np.maximum(log_risk - log_risk.max(), -600.0))
        total = np.cumsum(risk)
        ordered = columns[self._order]
        before = np.cumsum(risk[:-1, None] * ordered[:-1], axis=0)
        before /= total[:-1, None]
        size = np.sqrt(self._expected(log_risk, log_total)[1:] * total[:-1] / total[1:])
        white = np.zeros(columns.shape)
        white[self._order[1:]] = size[:, None] * (ordered[1:] - before)
        return white

    def _scaled_risks(self, etas: Array) -> tuple[Array, Array, Array]:
        """Return the risks from the latest time back, each risk set's total, and their scale."""
        log_risk = etas[:, self._order] + self._log_weights
        top = log_risk.max(axis=1, keepdims=True)
        risk = np.exp(np.maximum(log_risk - top, -600.0))
        return risk, np.cumsum(risk, axis=1)[:, self._ends], top

    def many(self, etas: Array) -> tuple[Array, Array, Array]:
        risk, total, top = self._scaled_risks(etas)
        hazard = np.zeros((len(etas), total.shape[1] + 1))
        hazard[:, :-1] = np.cumsum((self._d / total)[:, ::-1], axis=1)[:, ::-1]
        expected = np.zeros(etas.shape)
        expected[:, self._order] = risk * hazard[:, self._first_set]
        return (np.log(total) + top) @ self._d, expected, expected

    def reach(self, moves: Array, gradient: Array) -> Array:
        return np.ptp(moves, axis=1)

    def between(self, etas: Array, shared: Array, own: Array) -> Array:
        # Σₖ dₖ mₖmₖᵀ, with mₖ the mean of the columns over risk set k.
        risk, total, _ = self._scaled_risks(etas)
        order = self._order
        sums = np.empty((len(own), shared.shape[1] + 1, len(order)))
        np.multiply(risk[:, None], np.ascontiguousarray(shared[order].T), out=sums[:, :-1])
        sums[:, -1] = risk * own[:, order]
        means = np.cumsum(sums, axis=2, out=sums).take(self._ends, axis=2)
        means *= (np.sqrt(self._d) / total)[:, None]
        return means @ means.transpose(0, 2, 1)

    def separating(self, M: Array) -> tuple[Array, Array]:
        # Risk sets are nested, so it is enough that each row ranks below the last event before it.
        order = self._order[np.lexsort((-self.y[self._order], self.time[self._order]))]
        time, event = self.time[order], self.y[order]
        last = np.maximum.accumulate(np.where(event == 1, np.arange(len(order)), -1))[:-1]
        rows = 1 + np.flatnonzero(last >= 0)
        differences = M[order[last[rows - 1]]] - M[order[rows]]
        tied = (event[rows] == 1) & (time[rows] == time[last[rows - 1]])
        return differences[~tied], differences[tied]

    def saturated(self) -> float:
        # Tied events share their risk set, so even a perfect model leaves some loss.
        return float(xlogy(self._d, self._d / self.weights[self._order].min()).sum())
