"""The time to one of several competing events."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, as_count, refuse
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import listed
from logratio_cvx._data import outcomes
from logratio_cvx.families.cox import Survival, with_ties


@dataclass(frozen=True)
class FineGray(Survival):
    """The cumulative incidence of one cause, when others can come first (Fine and Gray 1999).

    y is (time, status), with 0 for censoring and 1, 2, … for the causes. η is the log relative
    subdistribution hazard. In the concordance, those who fail of another cause rank below every
    event (Wolbers et al. 2009). ``fit`` takes ``strata``.

    Parameters
    ----------
    cause : int, default 1
        The status to model.

    Examples
    --------
    >>> FineGray(cause=2).balance(np.array([[5.0, 0], [3.0, 1], [4.0, 2]]))
    array([0., 0., 1.])
    """

    cause: int = 1

    name = "fine-gray"
    effect = "the subdistribution hazard"

    def __post_init__(self) -> None:
        as_count(self.cause, "cause")

    def read(self, y: Any, rows: pd.Index) -> tuple[Array, None]:
        values = self.read_held_out(y, rows, None)
        if not self.balance(values).any():
            seen = listed(np.unique(values[:, 1]).astype(int))
            raise ValueError(
                f"y has no events of cause {self.cause}: its statuses are {seen}. Name the one to "
                "model in families.FineGray(cause=...)."
            )
        return values, None

    def read_held_out(self, y: Any, rows: pd.Index, classes: Any) -> Array:
        if y.dtype.kind in "OU" and y.shape[1:] == (2,):
            text = pd.isna(pd.to_numeric(y[:, 1], errors="coerce"))
            rule = "number the causes 1, 2, and so on, with 0 for censoring."
            refuse(text, y[:, 1], "The status column", rule, rows)
        y = outcomes.numeric_response(y, rows)
        if y.shape[1:] != (2,):
            hint = Message(
                " Parts have no value after a competing event, so for start-stop rows use ",
                Arg("family", "cox"),
                " with the other causes as censoring.",
            )
            raise ValueError(
                f"A Fine-Gray y has two columns, time then status, but has shape {y.shape}."
                + hint * (y.shape[1:] == (3,))
            )
        time, status = y.T
        rule = "it must be 0 for censoring or the number of a cause. y is time, then status."
        refuse((status < 0) | (status % 1 != 0), status, "The status column", rule, rows)
        refuse(time < 0, time, "The time column", "a time cannot be negative.", rows)
        if len(np.unique(status)) > max(len(np.unique(time)), 9):
            raise ValueError(
                f"The status column has {len(np.unique(status))} different values, more than the "
                "times have. The columns of y are time, then status."
            )
        return with_ties(y)

    def doubts(self, y: Array, groups: Any) -> list[str]:
        if (y[:, -1] == 0).any():
            return []
        return [
            f"No status is 0, so no row is censored, and {self.cause} is the cause that is "
            "modelled. If 1 means censored, as in an R factor, subtract 1 from every status."
        ]

    def balance(self, y: Array) -> Array:
        return (y[:, -1] == self.cause).astype(float)

    def review(self, y: Array, weights: Array, strata: Any, groups: Any, classes: Any) -> list[str]:
        status = y[weights > 0, -1]
        own, censored = np.sum(status == self.cause), np.sum(status == 0)
        others = len(status) - own - censored
        note = (
            f"Coefficients are on the log subdistribution hazard of cause {self.cause}. Its events "
            f"number {own:,}, with {others:,} of other causes and {censored:,} censored."
        )
        note += "" if others else " With no other cause, this is a Cox model."
        return [note, *super().review(y, weights, strata, groups, classes)]
