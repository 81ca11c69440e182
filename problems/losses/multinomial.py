"""Logistic regression for any number of unordered classes."""

from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.messages import one_of
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses._classes import class_codes
from logratio_cvx.problems.losses.base import Rowwise, SmoothLoss


class Multinomial(SmoothLoss):
    """L(η) = Σ wᵢ [log Σₖ exp ηₖᵢ − ηᵢ of the class yᵢ].

    η has a row per class and a column per sample, and may be flattened row by row.

    Parameters
    ----------
    y : array-like of shape (n,)
        The classes, numbered from 0.
    weights : array-like of shape (n,), optional
    grouped : bool, default True
        Whether a penalty takes each part's coefficients in all classes together.

    Examples
    --------
    >>> round(Multinomial([0, 1, 2]).value(np.zeros((3, 3))), 4)
    3.2958
    """

    cones = frozenset({"soc", "exp"})
    _fixed = ("y", "weights")

    def __init__(
        self, y: ArrayLike, weights: ArrayLike | None = None, grouped: bool = True
    ) -> None:
        super().__init__(y, weights)
        one_of(grouped, "grouped", (False, True))
        self._codes, totals = class_codes(self.y, self.weights)
        self.grouped, self.n_classes = bool(grouped), len(totals)
        self._observed = (self._codes == np.arange(self.n_classes)[:, None]).astype(float)

    @cached_property
    def _agrees_with_declaration(self) -> bool:
        # The engine and the certificate read more than the common forms of a smooth loss.
        return False

    def _check(self, eta: Any) -> tuple[int, int]:
        if eta.size != self._observed.size:
            raise ValueError(
                "The multinomial loss needs a linear predictor for each class. Use "
                "zero_sum_lasso or multinomial_regression."
            )
        return self.n_classes, len(self.y)

    def declare(self, eta: cp.Expression) -> Term:
        eta = cp.reshape(eta, self._check(eta), order="C")
        own = cp.sum(cp.multiply(self._observed, eta), axis=0)
        return self.weights @ (cp.log_sum_exp(eta, axis=0) - own), []

    def fitted(self, eta: Array) -> tuple[float, Array, Array]:
        """Return L(η), and the score and the probabilities, each with a row per class."""
        eta = eta.reshape(self._check(eta))
        eta = eta - eta.max(axis=0)
        own, odds = (self._observed * eta).sum(axis=0), np.exp(eta)
        totals = odds.sum(axis=0)
        P = odds / totals
        return float((np.log(totals) - own) @ self.weights), (self._observed - P) * self.weights, P

    def _stack(self, etas: Array) -> Array:
        return etas.reshape(-1, *self._observed.shape)

    def _below_top(self, etas: Array) -> Array:
        stack = self._stack(etas)
        return stack - stack.max(axis=1, keepdims=True)

    def values(self, etas: Array) -> Array:
        stack = self._below_top(etas)
        own = stack.reshape(len(stack), -1) @ (self._observed * self.weights).ravel()
        return np.log(np.exp(stack, out=stack).sum(axis=1)) @ self.weights - own

    @property
    def rowwise(self) -> Rowwise:
        def scores(etas: Array) -> Array:
            P = self._below_top(etas)
            P /= np.exp(P, out=P).sum(axis=1, keepdims=True)
            np.subtract(self._observed, P, out=P)
            return np.multiply(P, self.weights, out=P).reshape(etas.shape)

        def hessians(_: Array, scores: Array, M: Array) -> Array:
            weighted = self._observed * self.weights - self._stack(scores)
            directions = np.ascontiguousarray(M.T)
            means = np.einsum("mki,rki->mri", weighted, self._stack(directions))
            means /= np.sqrt(np.where(self.weights > 0, self.weights, 1))
            squares = [
                weighted.reshape(scores.shape) @ (each * directions).T for each in directions
            ]
            return np.stack(squares, axis=1) - means @ means.transpose(0, 2, 1)

        return Rowwise(scores, hessians)

    def value(self, eta: Array) -> float:
        return self.fitted(eta)[0]

    def score(self, eta: Array) -> Array:
        return self.fitted(eta)[1].reshape(eta.shape)

    def whiten(self, eta: Array, columns: Array) -> Array:
        P = self.fitted(eta)[2][:, :, None]
        stack = columns.reshape(*self._observed.shape, -1)
        white = np.sqrt(self.weights[:, None] * P) * (stack - (P * stack).sum(axis=0))
        return white.reshape(columns.shape)

    def dual_value(self, eta: Array, score: Array, shrink: float) -> float:
        return float(
            self.dual_values(eta.reshape(1, -1), score.reshape(1, -1), np.full(1, shrink))[0]
        )

    def dual_values(self, etas: Array, scores: Array, shrinks: Array) -> Array:
        shares = shrinks[:, None, None] / np.where(self.weights > 0, self.weights, 1)
        mixed = np.maximum(self._observed - shares * self._stack(scores), 1e-300)
        entropies = -np.einsum("mki,mki->mi", mixed, np.log(mixed)) @ self.weights
        return entropies - shrinks * np.einsum("ij,ij->i", scores, etas)

    def separating(self, M: Array) -> tuple[Array, Array]:
        # Each row's own class must gain on each other class. v has coefficients for every class.
        other, row = np.nonzero((self._observed == 0) & (self.weights > 0))
        contrasts = self._observed.T[row] - np.eye(self.n_classes)[other]
        G = (contrasts[:, 1:, None] * M[row, None, :]).reshape(len(row), -1)
        return G, G[:0]
