"""Turn dated samples, and each subject's outcome, into the start-stop rows of a Cox model."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, as_number, refuse
from logratio_cvx._base.messages import counted, listed, warn


@dataclass(frozen=True, eq=False)
class StartStopRows:
    """The result of :func:`start_stop_rows`. The first four share their rows.

    Attributes
    ----------
    X : DataFrame
        The samples that cover some time, without the columns of subject and time.
    y : DataFrame
        ``start``, ``stop`` and ``event``.
    groups : Series
        The subject.
    outcomes : DataFrame
        The subject's row of the outcomes, from which to take covariates or strata.
    left_out : DataFrame
        The subject and time of each sample that covers no time.
    """

    X: pd.DataFrame = field(repr=False)
    y: pd.DataFrame = field(repr=False)
    groups: pd.Series = field(repr=False)
    outcomes: pd.DataFrame = field(repr=False)
    left_out: pd.DataFrame = field(repr=False)

    def __repr__(self) -> str:
        rows = f"{counted(len(self.y), 'row')} of {counted(self.groups.nunique(), 'subject')}"
        events = counted(int((self.y["event"] != 0).sum()), "event")
        return f"<StartStopRows: {rows}, {events}; {len(self.left_out):,} left out>"


def start_stop_rows(
    samples: pd.DataFrame,
    outcomes: pd.DataFrame,
    *,
    subject: str,
    time: str,
    end: str,
    event: str,
    origin: str | None = None,
    valid_for: float | None = None,
) -> StartStopRows:
    """Let each sample stand for its subject until the next sample, or the end of follow-up.

    The tables are joined by the subject's name, in any order. A sample taken on or after the last
    day is left out, and the event goes to the sample before it. A warning names any subject or
    event that no sample covers.

    Parameters
    ----------
    samples : DataFrame
        A row per sample, with the columns ``subject`` and ``time``, the parts and any covariates.
    outcomes : DataFrame
        A row per subject, named in the column ``subject`` or else in the index.
    subject, time : str
    end, event : str
        The columns of ``outcomes`` that say when follow-up ended, and how: 0 for censoring.
    origin : str, optional
        The column of ``outcomes`` from which to count each subject's times, such as the date of
        surgery. Dates need it, and become days. Numbers are by default used as they are.
    valid_for : float, optional
        The longest that a sample stands for its subject, who is then out of view until the next.

    Returns
    -------
    StartStopRows
        With ``X``, ``y`` and ``groups`` for ``fit``, and ``outcomes`` and ``left_out``.

    Examples
    --------
    >>> samples = pd.DataFrame({"id": ["a", "a", "a"], "day": [0, 5, 9], "x": 1, "z": 2})
    >>> outcomes = pd.DataFrame({"id": ["a"], "last": [9], "died": [1]})
    >>> start_stop_rows(samples, outcomes, subject="id", time="day", end="last", event="died").y
       start  stop  event
    0    0.0   5.0      0
    1    5.0   9.0      1
    """
    who, when = (column_of(samples, name, "samples") for name in (subject, time))
    names = _subjects_of(outcomes, subject)
    at = names.get_indexer(as_names(who))
    if (at < 0).any():
        raise ValueError(
            f"outcomes has no row for the subjects {listed(who[at < 0].unique())}; it has "
            f"{listed(names, 3)}. Add theirs, or drop their samples."
        )
    own = outcomes.iloc[at].set_axis(samples.index)
    zero = None if origin is None else column_of(own, origin, "outcomes", who)
    start, last = (_elapsed(x, zero) for x in (when, column_of(own, end, "outcomes", who)))
    status = _read_status(column_of(own, event, "outcomes", who), who)
    covers = start < last
    stop = np.minimum(last, _next_visit(at, np.where(covers, start, np.inf), who, when))
    if valid_for is not None:
        stop = np.minimum(stop, start + as_number(valid_for, "valid_for", positive=True))
    if not covers.any():
        raise ValueError(
            f"No sample comes before its subject's {end!r}. Is {time!r} on that scale?"
        )
    seen = np.where(stop == last, status, 0)
    _report_losses(names, at, covers, status != 0, covers & (seen != 0))
    y = pd.DataFrame({"start": start, "stop": stop, "event": seen}, samples.index)
    X, left_out = samples.drop(columns=[subject, time]), samples.loc[~covers, [subject, time]]
    return StartStopRows(X[covers], y[covers], who[covers], own[covers], left_out)


def column_of(table: Any, name: str, what: str, rows: Any = None) -> pd.Series:
    """Return a column that has a value in every row."""
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"{what} must be a DataFrame, but is a {type(table).__name__}.")
    if name not in table.columns:
        raise ValueError(f"{what} has no column {name!r}. It has {listed(table.columns)}.")
    column, rows = table[name], table.index if rows is None else rows.to_numpy()
    rule = "it cannot be missing. Fill it in, or drop the row."
    refuse(column.isna().to_numpy(), column.to_numpy(), f"Column {name!r} of {what}", rule, rows)
    return column


def as_names(labels: Any) -> pd.Index:
    """Return labels as text, so that 7, 7.0 and "7" are one."""
    whole = (int(x) if isinstance(x, float) and x.is_integer() else x for x in labels.tolist())
    return pd.Index([str(x) for x in whole], dtype=object)


def as_times(column: pd.Series) -> Array:
    """Return numbers as they are, and durations as days."""
    if column.dtype.kind == "m":
        column = column / pd.Timedelta(days=1)
    if column.dtype.kind == "M":
        raise ValueError(
            f"{column.name!r} holds dates, but times must count from each subject's own start."
        )
    times = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    rule = "a time must be a finite number. Convert text that holds dates with pd.to_datetime."
    refuse(~np.isfinite(times), column.to_numpy(), f"Column {column.name!r}", rule, column.index)
    return times


def _subjects_of(outcomes: Any, subject: str) -> pd.Index:
    # A default index only counts the rows, so it would join them by position.
    in_index = isinstance(outcomes, pd.DataFrame) and subject not in outcomes.columns
    if in_index and (
        outcomes.index.name == subject or not isinstance(outcomes.index, pd.RangeIndex)
    ):
        names = as_names(outcomes.index)
    else:
        names = as_names(column_of(outcomes, subject, "outcomes"))
    if names.has_duplicates:
        twice = listed(names[names.duplicated()].unique())
        raise ValueError(f"outcomes needs one row per subject, but has several for {twice}.")
    return names


def _elapsed(column: pd.Series, zero: pd.Series | None) -> Array:
    if zero is None and column.dtype.kind == "M":
        raise ValueError(
            f"{column.name!r} holds dates. Give origin=, the column of outcomes with the date from "
            "which each subject's time counts."
        )
    if zero is None:
        return as_times(column)
    if (column.dtype.kind == "M") != (zero.dtype.kind == "M"):
        raise ValueError(
            f"One of {column.name!r} and {zero.name!r} holds dates, and the other does not. "
            "Convert both with pd.to_datetime, or both to numbers."
        )
    if column.dtype.kind == "M":
        return as_times((column - zero).rename(column.name))
    return as_times(column) - as_times(zero)


def _read_status(column: pd.Series, who: pd.Series) -> Any:
    status = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    bad = ~((status >= 0) & (status == np.round(status)) & np.isfinite(status))
    rule = "it must be 0 for censoring, and 1 (or the number of a cause) for an event."
    refuse(bad, column.to_numpy(), f"Column {column.name!r} of outcomes", rule, who.to_numpy())
    return status.astype(int)


def _next_visit(subjects: Any, start: Array, who: pd.Series, when: pd.Series) -> Array:
    order = np.lexsort((start, subjects))
    following = np.full(len(start), np.inf)
    following[order[:-1]] = np.where(np.diff(subjects[order]) == 0, start[order[1:]], np.inf)
    if len(twice := np.flatnonzero((following == start) & np.isfinite(start))):
        raise ValueError(
            f"Subject {listed(who.iloc[twice[:1]])} has more than one sample at "
            f"{when.iloc[twice[0]]} ({counted(len(twice), 'repeat')} in all). Keep one sample per "
            "subject and time, or add up their counts."
        )
    return following


def _report_losses(names: pd.Index, at: Any, covers: Any, failed: Any, seen: Any) -> None:
    absent = np.setdiff1d(np.arange(len(names)), at[covers])
    unseen = np.setdiff1d(at[covers & failed], at[seen])
    if len(absent):
        warn(
            "Subjects with no sample before the end of their follow-up were left out, with any "
            f"events: {listed(names[absent])}."
        )
    if len(unseen):
        warn(
            "Events that came more than valid_for after the last sample are not counted: those of "
            f"{listed(names[unseen])}."
        )
