"""The time to an event, which may be censored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, Indices, refuse
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import counted, listed, one_of
from logratio_cvx._data import outcomes
from logratio_cvx._data.visits import as_names
from logratio_cvx.families._concordance import share_in_order
from logratio_cvx.families.base import Family
from logratio_cvx.problems.losses._risk_sets import RiskSets, stratum_codes


def with_ties(y: Array) -> Array:
    """Make times equal that differ only by rounding, as after a subtraction. R does so too."""
    times, places = np.unique(y[:, :-1], return_inverse=True)
    is_new = np.append(True, np.diff(times) > 1e-11 * np.abs(times[1:]))
    if is_new.all():
        return y
    tied = times[is_new][np.cumsum(is_new) - 1]
    return np.column_stack([tied[places].reshape(len(y), -1), y[:, -1]])


@dataclass(frozen=True)
class Survival(Family):
    """What the families of times share. y ends with the time and the status."""

    score_name = "concordance"
    separable = "the earlier events are separable from the later ones"
    separates = "separates samples with early events from the rest"
    width = 2
    is_survival = True
    per_row = False
    takes_strata = True

    def balance(self, y: Array) -> Array:
        return y[:, -1]

    def _risk_sets(self, y: Array, weights: Array, strata: Any) -> tuple[RiskSets, Indices]:
        """Return the risk sets, and the last event time at which each row counts."""
        start, event = y[:, 0] if y.shape[1] == 3 else None, self.balance(y)
        sets = RiskSets.of(start, y[:, -2], event, weights, stratum_codes(strata, len(y)))
        return sets, sets.last_at_risk((y[:, -1] != 0) & (event == 0) & (weights > 0))

    def compared(self, y: Array, weights: Array, strata: Any) -> Indices:
        """Label the rows, so that two with different labels are never in one risk set."""
        sets, last = self._risk_sets(y, weights, strata)
        labels, rows = -1 - np.arange(len(y)), np.flatnonzero(sets.low <= last)
        rows = rows[np.argsort(sets.low[rows], kind="stable")]
        reached = np.maximum.accumulate(last[rows])
        labels[rows] = np.cumsum(sets.low[rows] > np.append(-1, reached[:-1]))
        return labels

    def score(self, y: Array, eta: Array, weights: Array) -> float:
        return self.score_within(y, eta, weights, None)

    def score_within(self, y: Array, eta: Array, weights: Array, strata: Any) -> float:
        return share_in_order(*self._risk_sets(y, weights, strata), eta, weights)

    def review(self, y: Array, weights: Array, strata: Any, groups: Any, classes: Any) -> list[str]:
        if strata is None and y.shape[1] == 2:
            return []
        (sets, last), notes = self._risk_sets(y, weights, strata), []
        if np.maximum(last - sets.low + 1, 0).sum() == len(sets.time):
            where = "" if strata is None else " in its stratum"
            raise ValueError(
                f"At no event is any other row at risk{where}, so there is nothing to compare. "
                + (
                    "Check start and stop."
                    if strata is None
                    else Message("Subjects go in ", Arg("groups"), ".")
                )
            )
        if strata is not None:
            labels = pd.factorize(np.asarray(strata))[1]
            notes.append(f"Each of the {len(labels):,} strata has its own baseline hazard.")
            if len(idle := np.delete(labels, sets.stratum)):
                notes.append(f"Strata with no event add nothing to the fit: {listed(idle)}.")
        if y.shape[1] == 3:
            events = counted(len(sets.events), "event")
            notes.append(
                f"The {len(y):,} start-stop rows hold {events}. alpha is a penalty per row, so "
                "cutting the same follow-up into more rows calls for a smaller one."
            )
            if groups is None:
                notes.append(
                    Message(
                        "Each row was taken as a subject of its own. If subjects have several "
                        "rows, pass ",
                        Arg("groups"),
                        " to keep them together.",
                    )
                )
        return notes

    def doubts(self, y: Array, groups: Any) -> list[str]:
        if groups is None or y.shape[1] != 3:
            return []
        rows = pd.DataFrame({"subject": groups, "start": y[:, 0], "stop": y[:, 1]})
        rows = rows.sort_values("start", kind="stable")
        overlaps = rows["start"] < rows.groupby("subject")["stop"].shift()
        if not overlaps.any():
            return []
        return [
            f"The start-stop rows overlap within {listed(rows['subject'][overlaps].unique(), 3)}. "
            "If a group is one subject, it is then at risk twice at once: start each row where "
            "the one before it stops. If the groups are families or centres, all is well."
        ]

    def held_out_deviance(
        self, y: Array, weights: Array, strata: Any, etas: Array, train: Indices, test: Indices
    ) -> Array:
        # Each loss counts weights in units of its own lightest row; the folds need one unit.
        def log_unit(rows: Indices) -> float:
            w = weights[rows]
            unit = w[w > 0].min() / weights[weights > 0].min()
            return float(w @ self.balance(y[rows]) * np.log(unit))

        shift = log_unit(np.concatenate([train, test])) - log_unit(train)
        return super().held_out_deviance(y, weights, strata, etas, train, test) + 2 * shift

    def learn(self, y: Array, weights: Array, strata: Any, eta: Array) -> dict[str, Any]:
        """Return the log of the cumulative hazard at η = 0, for each stratum and event time.

        A stratum's last row is at the end of its follow-up. Without strata the label is empty.
        The table is not in ``learns``, since version 1 files predict without it.
        """
        loss = self._loss_class(y, weights, **self.settings, strata=strata)
        stratum, time, step = loss.baseline(eta)
        codes, used = stratum_codes(strata, len(y)), weights > 0
        ends = pd.Series(y[used, -2]).groupby(codes[used]).max()
        stratum, time = np.append(stratum, ends.index), np.append(time, ends)
        order = np.lexsort((time, stratum))
        steps = np.append(step, np.full(len(ends), -np.inf))[order]
        stratum, time = stratum[order], time[order]
        pieces = np.split(steps, 1 + np.flatnonzero(np.diff(stratum)))
        hazard = np.concatenate([np.logaddexp.accumulate(piece) for piece in pieces])
        labels = np.array([""]) if strata is None else as_names(pd.unique(np.asarray(strata)))
        table = pd.DataFrame({"stratum": labels[stratum], "time": time})
        table["log_cumulative_hazard"] = hazard
        table = table.drop_duplicates(["stratum", "time"], keep="last")
        return {"baseline_hazard_": table.sort_values("stratum", kind="stable", ignore_index=True)}


@dataclass(frozen=True)
class Cox(Survival):
    """Survival under proportional hazards. η is the log relative hazard.

    y is (time, event), or (start, stop, event) for late entry and for parts that change in time. A
    row is at risk after its start, up to and including its stop. ``fit`` takes ``strata``, each
    with a baseline hazard of its own.

    Parameters
    ----------
    ties : {"breslow", "efron"}, default "breslow"
        Efron's rule, the default of R's ``coxph``, is closer to exact when many times are tied.

    Examples
    --------
    >>> Cox().score(np.array([[1.0, 1], [2.0, 1]]), np.array([1.0, 0.0]), np.ones(2))
    1.0
    """

    ties: str = "breslow"

    name = "cox"
    effect = "the hazard"

    def __post_init__(self) -> None:
        one_of(self.ties, "ties", ("breslow", "efron"))

    def read(self, y: Any, rows: pd.Index) -> tuple[Array, None]:
        values = self.read_held_out(y, rows, None)
        if not values[:, -1].any():
            raise ValueError(
                "y has no events: every sample is censored, so there is nothing to model."
            )
        return values, None

    def read_held_out(self, y: Any, rows: pd.Index, classes: Any) -> Array:
        y = outcomes.numeric_response(y, rows)
        if y.shape[1:] not in ((2,), (3,)):
            raise ValueError(
                "A Cox y has two columns, time then event, or three: start, stop and event. But it "
                f"has shape {y.shape}."
            )
        y = with_ties(y)
        *start, time, event = y.T
        rule = "it must be 1 for an event or 0 for censoring. The columns of y are "
        rule += "start, stop, then event." if start else "time, then event."
        if not start and np.isin(event, range(10)).all():
            rule += "" if (event == 0).any() else " No row has 0: code censoring as 0 first."
            rule += Message(" For competing causes, use ", Arg("family", "fine-gray"), ".")
        refuse((event != 0) & (event != 1), event, "The event column", rule, rows)
        if start:
            rule = "a row must start before it stops. Drop rows that cover no time."
            refuse(start[0] >= time, start[0], "The start column", rule, rows)
        else:
            refuse(time < 0, time, "The time column", "a time cannot be negative.", rows)
        return y
