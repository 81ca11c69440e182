"""Cases and controls in matched sets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.mends import Arg, Either, Message
from logratio_cvx._base.messages import listed
from logratio_cvx.families.base import Family
from logratio_cvx.families.binomial import Binomial
from logratio_cvx.families.cox import Cox


@dataclass(frozen=True)
class Conditional(Family):
    """Matched or paired samples, fitted by exact conditional logistic regression.

    y has two classes, and ``fit`` needs ``strata``, the set of each row. What a set shares drops
    out, so η is a log odds ratio between its rows, and gives no probability for a row alone. The
    score is the share of a set's case-control pairs in which the case has the larger η.

    Parameters
    ----------
    case : label, optional
        The class that counts as a case; by default the one that sorts last.

    Examples
    --------
    >>> y, eta = np.array([1.0, 0, 1, 0]), np.array([9.0, 8.0, 2.0, 1.0])
    >>> Conditional().score_within(y, eta, np.ones(4), ["a", "a", "b", "b"])
    1.0
    """

    case: Any = None

    name = "conditional"
    score_name = "concordance"
    effect = "the odds"
    separable = "cases are separable from their controls"
    separates = "separates cases from their controls, in all sets or in some"
    per_row = False
    takes_strata = True
    is_matched = True

    @property
    def settings(self) -> dict[str, Any]:
        return {}

    def read(self, y: Any, rows: pd.Index) -> tuple[Array, Any]:
        return Binomial(self.case).read(y, rows)

    def read_held_out(self, y: Any, rows: pd.Index, classes: Any) -> Array:
        return Binomial(self.case).read_held_out(y, rows, classes)

    def reading(self, classes: Any) -> list[str]:
        return [f"Coefficients are on the log odds of {classes[1]!s}, within a matched set."]

    def review(self, y: Array, weights: Array, strata: Any, groups: Any, classes: Any) -> list[str]:
        if strata is None:
            raise ValueError(
                Message(
                    "The conditional family needs the matched set of each row, as in ",
                    Either("fit(X, y, strata=patient)", "--strata patient"),
                    ". For unmatched samples, use ",
                    Arg("family", "binomial"),
                    ".",
                )
            )
        codes, labels = pd.factorize(np.asarray(strata)[weights > 0])
        cases, controls = (np.bincount(codes, y[weights > 0] == k) for k in (1, 0))
        if not (telling := np.count_nonzero(cases * controls)):
            raise ValueError(
                Message(
                    f"None of the {len(labels):,} sets in strata has both a case and a control, "
                    "so there is nothing to compare. If the class belongs to the subject, use ",
                    Arg("family", "binomial"),
                    " with ",
                    Arg("groups"),
                    ".",
                )
            )
        lacking = {"case": labels[cases == 0], "control": labels[controls == 0]}
        return [f"The fit rests on {telling:,} of {len(labels):,} matched sets."] + [
            f"Sets with no {kind} add nothing: {listed(sets, 5)}."
            for kind, sets in lacking.items()
            if len(sets)
        ]

    def score(self, y: Array, eta: Array, weights: Array) -> float:
        return self.score_within(y, eta, weights, None)

    def score_within(self, y: Array, eta: Array, weights: Array, strata: Any) -> float:
        # A pair inside a set has the set's weight once, not once for each of its two rows.
        weights = weights if strata is None else np.sqrt(weights)
        return Cox().score_within(np.column_stack([np.ones(len(y)), y]), eta, weights, strata)

    def held_out_deviance(
        self, y: Array, weights: Array, strata: Any, etas: Array, train: Indices, test: Indices
    ) -> Array:
        # Sets are whole in a fold, so the held-out ones have a likelihood of their own.
        loss = self.loss(y[test], weights[test], strata[test])
        return np.array([self.deviance(loss, eta[test]) for eta in etas])
