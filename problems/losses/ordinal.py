"""Proportional odds (McCullagh 1980), with the thresholds solved out."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses._classes import class_codes
from logratio_cvx.problems.losses.base import SmoothLoss


class _State(NamedTuple):
    """The loss at η and θ. Each row has a term for its upper threshold, and one for its lower."""

    eta: Array
    theta: Array
    value: float
    misses: Array  # w·P(above the upper threshold), w·P(below the lower): 2 × n
    curvatures: Array  # likewise
    gradient: Array  # in θ
    hessian: Array  # in θ


class Ordinal(SmoothLoss):
    """Minus the log-likelihood of P(y ≤ k) = expit(θₖ − η), at the best thresholds θ.

    A row of class k costs softplus(η − θₖ) + softplus(θₖ₋₁ − η) − log(1 − exp(θₖ₋₁ − θₖ)). That is
    jointly convex, so its minimum over θ is convex in η. The thresholds replace the intercept.

    Parameters
    ----------
    y : array-like of shape (n,)
        The classes, numbered from 0 in their order.
    weights : array-like of shape (n,), optional

    Examples
    --------
    >>> Ordinal([0, 1, 1, 2]).thresholds(np.zeros(4)).round(4)
    array([-1.0986,  1.0986])
    """

    cones = frozenset({"soc", "exp"})
    shift_invariant = True

    def __init__(self, y: ArrayLike, weights: ArrayLike | None = None) -> None:
        super().__init__(y, weights)
        self._codes, self._totals = class_codes(self.y, self.weights)
        last = len(self._totals) - 1
        # An end class has no threshold on one side, so that term has no weight.
        self._cuts = np.array([np.minimum(self._codes, last - 1), np.maximum(self._codes - 1, 0)])
        self._sides = np.array([self._codes < last, self._codes > 0]) * self.weights
        self._differences = np.diff(np.eye(last), axis=0)
        self._last: _State | None = None

    def declare(self, eta: cp.Expression) -> Term:
        theta = cp.Variable(len(self._totals) - 1, name="thresholds")
        upper, lower = (np.flatnonzero(side) for side in self._sides)
        loss = self.weights[upper] @ cp.logistic(eta[upper] - theta[self._cuts[0, upper]])
        loss += self.weights[lower] @ cp.logistic(theta[self._cuts[1, lower]] - eta[lower])
        if theta.size > 1:
            loss -= self._totals[1:-1] @ cp.log(1 - cp.exp(-cp.diff(theta)))
        return loss, []

    def _at(self, eta: Array, theta: Array) -> _State:
        margins = (eta - theta[self._cuts]) * np.array([[1.0], [-1.0]])
        odds, size = np.exp(-np.minimum(np.abs(margins), 300.0)), len(theta)
        misses, curvatures = self._sides * expit(margins), self._sides * odds / (1 + odds) ** 2
        widths, inner = np.minimum(theta[1:] - theta[:-1], 300.0), self._totals[1:-1]
        value = np.vdot(self._sides, np.maximum(margins, 0) + np.log1p(odds))
        value -= inner @ np.log(-np.expm1(-widths))
        push, D = 1 / np.expm1(widths), self._differences
        up, down = (np.bincount(c, m, size) for c, m in zip(self._cuts, misses, strict=True))
        hessian = (D.T * (inner * push * (1 + push))) @ D
        hessian.flat[:: size + 1] += np.bincount(self._cuts.ravel(), curvatures.ravel(), size)
        gradient = down - up - (inner * push) @ D
        return _State(eta, theta, float(value), misses, curvatures, gradient, hessian)

    def _start(self, eta: Array) -> Array:
        last = self._last
        if last is not None and np.ptp(move := eta - last.eta) < 2:
            # To first order, θ follows η as a mean weighted by the curvatures.
            pull = np.bincount(self._cuts.ravel(), (last.curvatures * move).ravel())
            theta = last.theta + np.linalg.solve(last.hessian, pull)
            if (theta[1:] > theta[:-1]).all():
                return theta
        shares = np.cumsum(self._totals[:-1]) / self._totals.sum()
        middles = np.quantile(eta, shares, weights=self.weights, method="inverted_cdf")
        return middles + logit(shares)

    def _best(self, eta: Array) -> _State:
        """Minimise over θ by Newton's method. The last answer is kept, as calls come in runs."""
        last = self._last
        if last is not None and np.array_equal(last.eta, eta):
            return last
        eta = np.array(eta, dtype=float)
        state = self._at(eta, self._start(eta))
        for _ in range(200):
            step = -np.linalg.solve(state.hessian, state.gradient)
            size = np.abs(step).max()
            if not size > 1e-14 * (1 + np.abs(state.theta).max()):
                break
            for length in min(1.0, (5 + np.ptp(eta)) / size) * 0.5 ** np.arange(60):
                theta = state.theta + length * step
                if (theta[1:] > theta[:-1]).all():
                    trial = self._at(eta, theta)
                    if length * size < 1e-4 or trial.value < state.value:
                        break
            else:
                break
            state = trial
            if size < 1e-8:
                break
        self._last = state
        return state

    def thresholds(self, eta: Array) -> Array:
        """Return the best θ for this η."""
        return self._best(eta).theta.copy()

    def value(self, eta: Array) -> float:
        return self._best(eta).value if np.abs(eta).max() < 1e12 else np.inf

    def score(self, eta: Array) -> Array:
        above, below = self._best(eta).misses
        return below - above

    def whiten(self, eta: Array, columns: Array) -> Array:
        # With D, C and T the blocks of the Hessian in (η, θ), solving out θ leaves
        # D − CT⁻¹Cᵀ = √D(I − VVᵀ)√D, and (I − VVᵀ) = (I − V·diag(f)·Vᵀ)² for orthogonal columns V.
        state, rows = self._best(eta), np.arange(len(eta))
        root, C = np.sqrt(state.curvatures.sum(axis=0)), np.zeros((len(state.theta), len(eta)))
        for cut, curvature in zip(self._cuts, state.curvatures, strict=True):
            C[cut, rows] += curvature / np.where(root > 0, root, 1.0)
        V = np.linalg.solve(np.linalg.cholesky(state.hessian), C)
        squares, turn = np.linalg.eigh(V @ V.T)
        V, squares[-1] = turn.T @ V, 1.0  # The largest is that of a shift, which costs nothing.
        white = root[:, None] * columns
        return white - (V.T / (1 + np.sqrt(np.maximum(1 - squares, 0.0)))) @ (V @ white)

    def separating(self, M: Array) -> tuple[Array, Array]:
        # v is followed by a move of each threshold.
        side, row = np.nonzero(self._sides)
        moves = np.hstack([M[row], -np.eye(len(self._totals) - 1)[self._cuts[side, row]]])
        G = np.where(side[:, None], moves, -moves)
        return G, G[:0]
