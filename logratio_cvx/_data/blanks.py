"""Fill blank cells, which unlike zeros say nothing of the amount.

A log is taken to be its part's level, plus its sample's departure from those levels, plus a rest.
A sample's scale is all in its departure, so rescaling it changes no ratio.
"""

import warnings
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from sklearn.utils.extmath import svd_flip

from logratio_cvx._base.arrays import Array, refuse
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._base.sparsity import least_positive

_FRACTION = 0.65
_NEIGHBOURS = 5
# Neighbours are kept as coordinates on this many principal axes, in place of the whole table.
_AXES = 20
_WORDS = {
    "limit": f"{_FRACTION} of their part's least value",
    "typical": "their part's median, scaled to the sample",
    "neighbours": f"the mean of the {_NEIGHBOURS} nearest samples, scaled to the sample",
}


@dataclass(frozen=True, eq=False)
class Imputer:
    """What a ``rule`` has learned from the training rows, of which a ``share`` were blank cells.

    ``levels`` is a log for each part. For neighbours, ``axes`` has a row for each principal axis of
    the rests, and ``donors`` the training rows' coordinates on them.
    """

    rule: str
    share: float
    levels: Array
    axes: Array = field(default_factory=lambda: np.empty((0, 0)))
    donors: Array = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def learn(cls, rule: str, parts: Array, logs: Array) -> Self:
        """Learn from parts and their logs, which are both NaN where a cell is blank."""
        share = float(np.isnan(parts).mean())
        if rule == "limit":
            return cls(rule, share, np.log(_FRACTION * least_positive(parts, 0)))
        # Median polish. Its start is free of each sample's scale, and so is every later step.
        common = logs[:, np.isnan(logs).sum(axis=0) <= np.median(np.isnan(logs).sum(axis=0))]
        departures = _medians(common, 1)
        for _ in range(3):
            levels = _medians(logs - departures, 0)
            departures = _medians(logs - levels, 1)
        if rule == "typical":
            return cls(rule, share, levels[0])
        rests = _centred(logs - levels)
        for _ in range(3):
            near = _among_neighbours(logs - levels, rests, are_the_same=True)
            rests = _centred(_filled(logs - levels, near))
        U, _, axes = np.linalg.svd(rests, full_matrices=False)
        axes = svd_flip(U[:, :_AXES], axes[:_AXES])[1]
        return cls(rule, share, levels[0], axes, rests @ axes.T)

    def fill(self, logs: Array) -> Array:
        """Return the logs with no NaN. A row does not depend on those passed with it."""
        expected = self.levels
        if self.rule == "neighbours":
            donors = np.ascontiguousarray(self.donors) @ np.ascontiguousarray(self.axes)
            expected = expected + _among_neighbours(logs - expected, donors)
        return _filled(logs, expected)

    def __str__(self) -> str:
        return f"{self.share:.1%} of values were blank, and became {_WORDS[self.rule]}"


def _filled(logs: Array, expected: Array) -> Array:
    """Give each blank its expected log, plus the median departure of its row."""
    return np.where(np.isnan(logs), expected + _medians(logs - expected, 1), logs)


def _among_neighbours(rests: Array, donors: Array, are_the_same: bool = False) -> Array:
    """Return the mean of the donors that are nearest in the ratios of each row's known cells."""
    known = ~np.isnan(rests) * 1.0
    spreads = (
        known @ (donors**2).T - (known @ donors.T) ** 2 / np.maximum(known.sum(axis=1), 1)[:, None]
    )
    distances = spreads - 2 * _centred(rests) @ donors.T
    if are_the_same:
        np.fill_diagonal(distances, np.inf)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :_NEIGHBOURS]
    return sum(donors[column] for column in nearest.T) / nearest.shape[1]


def _centred(rests: Array) -> Array:
    """Take off each row's mean, and put zeros in the blanks."""
    counts = np.maximum(np.sum(~np.isnan(rests), axis=1, keepdims=True), 1)
    return np.nan_to_num(rests - np.nansum(rests, axis=1, keepdims=True) / counts)


def _medians(values: Array, axis: int) -> Array:
    """Return the medians of what is not blank, or zero where all is."""
    if not np.isnan(values).any():
        return np.median(values, axis=axis, keepdims=True)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nan_to_num(np.nanmedian(values, axis=axis, keepdims=True))


def has_blanks(parts: Array) -> bool:
    """Whether any cell is blank. A sparse table has none."""
    return isinstance(parts, np.ndarray) and bool(np.isnan(parts.sum()))


def with_stand_ins(parts: Array) -> Array:
    """Put each part's least positive value in its blanks, for checks that must not meet them."""
    if not has_blanks(parts):
        return parts
    return np.where(np.isnan(parts), np.nan_to_num(least_positive(parts, 0), posinf=0.0), parts)


def refuse_blanks(parts: Array, ids: Any, names: Any, mend: str = "") -> None:
    """Name the first blank, and offer the ways that keep the data."""
    blank = np.isnan(parts)
    rule = mend or Message(
        f"every value must be finite. X has {counted(int(blank.sum()), 'blank')} (NaN), in "
        f"{counted(int(blank.any(axis=0).sum()), 'part')}. To fill them in each fold, use ",
        Arg("impute", "typical"),
        ", 'neighbours', or 'limit' if a blank means not detected. Or drop those rows or parts.",
    )
    refuse(blank, parts, "X", rule, ids, names)


def without_empty(
    parts: Array, weights: Array, ids: Any, names: list[str]
) -> tuple[Array, Array, list[str]]:
    """Give wholly blank rows no weight. Return the parts, the weights, and notes that name them."""
    blank, notes = np.isnan(parts), []
    if blank.all():
        raise ValueError("Every part is blank in every sample.")
    if (columns := blank.all(axis=0)).any():
        notes.append(
            f"Parts that are wholly blank were left out: {listed(np.array(names)[columns])}."
        )
    if (rows := np.asarray(blank.all(axis=1))).any():
        notes.append(f"Samples that are wholly blank were left out: {listed(ids[rows])}.")
        # They keep their places, so that folds and predictions still line up with X.
        parts, weights = np.where(rows[:, None], parts[rows.argmin()], parts), weights * ~rows
    return parts, weights, notes
