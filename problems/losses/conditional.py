"""Matched sets: the exact conditional likelihood of logistic regression."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array, Indices, refuse
from logratio_cvx.problems.losses._network import EMPTY, Network, NetworkLoss
from logratio_cvx.problems.losses._risk_sets import spans, stratum_codes
from logratio_cvx.problems.losses.base import SmoothLoss

#: A root of the Hessian has a row for each pair of a case and a control in one set.
MOST_PAIRS = 500_000


class Conditional(NetworkLoss):
    """L(η) = Σ_sets w·[log Σ_S exp(Σ_{j in S} ηⱼ) − Σ_cases ηᵢ].

    S runs over all ways to choose as many of the set's rows as it has cases. The sum is exact, by
    the recursion of Gail, Lubin and Rubinstein (1981). A set of one class adds nothing.

    Parameters
    ----------
    y : array-like of shape (n,)
        1 for a case, 0 for a control.
    weights : array-like of shape (n,), optional
        The weight of each row's set. A row with weight 0 is left out of its set.
    strata : array-like of shape (n,)
        The set of each row.

    Examples
    --------
    Two cases can be chosen among four rows in six ways:

    >>> round(Conditional([1, 1, 0, 0], strata=list("aaaa")).value(np.zeros(4)), 4)
    1.7918
    """

    def __init__(self, y: ArrayLike, weights: ArrayLike | None = None, strata: Any = None) -> None:
        super().__init__(y, weights)
        refuse((self.y != 0) & (self.y != 1), self.y, "y", "it is 1 for a case, 0 for a control.")
        if strata is None:
            raise ValueError("The conditional family needs strata=, the matched set of each row.")
        codes, used = stratum_codes(strata, len(self.y)), self.weights > 0
        weight = np.zeros(codes.max() + 1)
        np.maximum.at(weight, codes, self.weights)
        rule = "the rows of a matched set share one weight, since the set is the unit."
        refuse(used & (self.weights < weight[codes]), self.weights, "sample_weight", rule)
        cases, controls = (
            np.bincount(codes[used & (self.y == y)], minlength=len(weight)) for y in (1, 0)
        )
        if cases @ controls > MOST_PAIRS:
            largest = np.argmax(cases * controls)
            raise ValueError(
                f"The sets hold {cases @ controls:,} pairs of a case and a control, above the "
                f"limit of {MOST_PAIRS:,}; one has {cases[largest]} cases and {controls[largest]} "
                "controls. Large sets need no conditioning: use family='binomial', with the set "
                "as a covariate."
            )
        telling = cases * controls > 0
        rows = np.flatnonzero(used & telling[codes])
        # Set by set, with the cases first.
        self._rows = rows[np.lexsort((-self.y[rows], codes[rows]))]
        self._cases, self._controls = cases[telling], controls[telling]
        self._starts = np.cumsum(self._cases + self._controls) - self._cases - self._controls
        network = Network(len(self.y))
        terms = self._choices(network)
        self._close(network, terms, weight[telling], self.weights * self.y * telling[codes])

    def _choices(self, network: Network) -> Indices:
        """Return the slot of each set's sum over its choices.

        With F(k, i) the sum over choices of k among the first k + i rows, and r the risks,
        F(k, i) = F(k, i − 1) + F(k − 1, i)·rₖ₊ᵢ. With one case it is a plain sum.
        """
        single = self._cases == 1
        which, at = spans(self._starts[single], self._controls[single] + 1)
        terms = np.empty(len(single), dtype=np.intp)
        terms[single] = network.sums(which, int(single.sum()), self._rows[at])
        width = self._controls[~single] + 1
        cells = self._cases[~single] * width
        which, cell = spans(np.zeros_like(cells), cells)
        (k, i), F = np.divmod(cell, width[which]), network.nodes(len(cell))
        risks = self._rows[self._starts[~single][which] + k + i]
        network.connect(F, np.where(i > 0, F - 1, EMPTY))
        network.connect(F, risks, times=np.where(k > 0, F - width[which], network.one))
        terms[~single] = F[np.cumsum(cells) - 1]
        return terms

    @property
    def _most_swapped(self) -> int:
        """The most rows by which two choices in one set can differ."""
        return int(np.minimum(self._cases, self._controls).max(initial=1))

    def many(self, etas: Array) -> tuple[Array, Array, Array]:
        value, expected, _ = super().many(etas)
        return value, expected, np.zeros(etas.shape) if (self._cases > 1).any() else expected

    def reach(self, moves: Array, gradient: Array) -> Array:
        return self._most_swapped * np.ptp(moves, axis=1)

    def between(self, etas: Array, shared: Array, own: Array) -> Any:
        general = SmoothLoss if (self._cases > 1).any() else NetworkLoss
        return general.between(self, etas, shared, own)

    def separating(self, M: Array) -> tuple[Array, Array]:
        which, case = spans(self._starts, self._cases)
        pair, control = spans((self._starts + self._cases)[which], self._controls[which])
        return M[self._rows[case[pair]]] - M[self._rows[control]], M[:0]
