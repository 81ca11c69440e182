"""Proportional odds (McCullagh 1980), with the thresholds solved out."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.special import logit

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses import _ordinal_kernel as kernel
from logratio_cvx.problems.losses._classes import class_codes
from logratio_cvx.problems.losses.base import SmoothLoss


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
    _fixed = ("y", "weights")
    shift_invariant = True

    def __init__(self, y: ArrayLike, weights: ArrayLike | None = None) -> None:
        super().__init__(y, weights)
        self._codes, self._totals = class_codes(self.y, self.weights)
        last = len(self._totals) - 1
        self._cuts = np.array([np.minimum(self._codes, last - 1), np.maximum(self._codes - 1, 0)])
        self._sides = np.array([self._codes < last, self._codes > 0]) * self.weights
        self._rows = kernel.Rows(self._cuts, self._sides, self._totals[1:-1].copy())
        self._last: tuple[kernel.State, float] | None = None

    def declare(self, eta: cp.Expression) -> Term:
        theta = cp.Variable(len(self._totals) - 1, name="thresholds")
        upper, lower = (np.flatnonzero(side) for side in self._sides)
        loss = self.weights[upper] @ cp.logistic(eta[upper] - theta[self._cuts[0, upper]])
        loss += self.weights[lower] @ cp.logistic(theta[self._cuts[1, lower]] - eta[lower])
        if theta.size > 1:
            loss -= self._totals[1:-1] @ cp.log(1 - cp.exp(-cp.diff(theta)))
        return loss, []

    def _first_guess(self, eta: Array) -> Array:
        shares = np.cumsum(self._totals[:-1]) / self._totals.sum()
        return np.quantile(eta, shares, weights=self.weights, method="inverted_cdf") + logit(shares)

    def _best(self, eta: Array) -> tuple[kernel.State, float]:
        """Return the state and the loss at the best θ. The last is kept, as calls come in runs."""
        last = self._last
        if last is not None and (last[0].eta == eta).all():
            return last
        cells = np.zeros((kernel.BEFORE + 1, len(self._totals) - 1))
        misses, curvatures = np.zeros((2, 2, len(eta)))
        state = kernel.State(np.array(eta, dtype=float), misses, curvatures, cells)
        if last is None or not kernel.follow(self._rows, last[0], state):
            cells[kernel.THETA] = self._first_guess(state.eta)
        spread = state.eta.max() - state.eta.min()
        self._last = last = state, kernel.settle(self._rows, state, 5 + spread)
        return last

    def thresholds(self, eta: Array) -> Array:
        """Return the best θ for this η."""
        return self._best(eta)[0].cells[kernel.THETA].copy()

    def value(self, eta: Array) -> float:
        return self._best(eta)[1] if np.abs(eta).max() < 1e12 else np.inf

    def score(self, eta: Array) -> Array:
        above, below = self._best(eta)[0].misses
        return below - above

    def whiten(self, eta: Array, columns: Array) -> Array:
        # With D, C and T the blocks of the Hessian in (η, θ), solving out θ leaves
        # D − CT⁻¹Cᵀ = √D(I − VVᵀ)√D, and (I − VVᵀ) = (I − V·diag(f)·Vᵀ)² for orthogonal columns V.
        state, rows = self._best(eta)[0], np.arange(len(eta))
        pivots = np.sqrt(state.cells[kernel.PIVOT])
        L = np.diag(pivots) - np.diag((state.cells[kernel.TIE] / pivots)[:-1], -1)  # T = LLᵀ
        root, C = np.sqrt(state.curvatures.sum(axis=0)), np.zeros((len(L), len(eta)))
        for cut, curvature in zip(self._cuts, state.curvatures, strict=True):
            C[cut, rows] += curvature / np.where(root > 0, root, 1.0)
        V = solve_triangular(L, C, lower=True, check_finite=False)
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
