"""What laboratories and diaries write beside a number, or in its place."""

import re

import numpy as np
import pandas as pd

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import closure
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells
from logratio_cvx._data.io.numerals import ABOVE, BELOW, NUMBER, TEXT
from logratio_cvx._data.io.options import Reading

_QUALIFIER = re.compile(r"qual|flag|sign|remark|cens|operator|prefix|modifier", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_MOST_COLUMNS, _FEWEST_ROWS = 300, 4


def read_qualifiers(cells: Cells, reading: Reading) -> None:
    """Put a ``<`` or ``>`` that has a column of its own back on its number."""
    if len(cells.names) > 3 * _MOST_COLUMNS:
        return
    signed = ((cells.kinds == BELOW) & np.isnan(cells.values)).any(axis=0)
    numeric = (cells.kinds == NUMBER).any(axis=0)
    pairs = []
    for j in np.flatnonzero(signed & ~numeric).tolist():
        name, signs = cells.names[j], np.array(cells.columns([j])[0], object)
        # A part that is never detected may be "<" throughout, too.
        is_bare = "<" in signs and not (cells.kinds[:, j] == BELOW).all()
        if not (is_bare or _QUALIFIER.search(name)):
            continue
        below = cells.kinds[:, j] == BELOW
        if (target := _qualified(cells, j, below, np.flatnonzero(numeric).tolist())) is None:
            continue
        cells.kinds[below, target] = BELOW
        cells.kinds[(signs == ">") & (cells.kinds[:, target] == NUMBER), target] = ABOVE
        cells.kinds[signs != "", j], cells.types[j] = TEXT, "variable"
        pairs.append((name or f"column {j + 1}", cells.names[target]))
    if pairs:
        reading.notes.append(
            f"Columns that mark non-detects, each with its own: {listed(pairs, 4)}."
        )


def _qualified(cells: Cells, j: int, below: np.ndarray, numeric: list[int]) -> int | None:
    """Return the column that a qualifier names, or the results, or the neighbour that it fits."""
    said = set(words.key(cells.names[j]).split())
    keys = {k: words.key(cells.names[k]) for k in numeric}
    named = [k for k in numeric if keys[k] and keys[k].split()[0] in said]
    results = [k for k in numeric if words.RESULT.fullmatch(keys[k])]
    near = [k for k in (j + 1, j - 1) if k in numeric and not words.describes(cells.names[k])]
    if named or results:
        return min(named or results, key=lambda k: (-len(said & {*keys[k].split()}), abs(k - j)))
    # Values below a limit are the least of their column.
    ranks = pd.DataFrame(cells.values[:, near]).rank(na_option="top")
    return near[int(ranks[below].mean().argmin())] if near else None


def read_clock_durations(cells: Cells, reading: Reading) -> None:
    """Read hh:mm as minutes, in the columns that make up a day and in those named as parts."""
    if len(cells.names) > _MOST_COLUMNS:
        return
    is_text, is_empty = cells.census
    minutes = {}
    for j in np.flatnonzero(is_text).tolist():
        filled = np.flatnonzero(cells.kinds[:, j] == TEXT)
        if _CLOCK.fullmatch(cells.text([filled[0]], [j])[0][0]):
            minutes[j] = np.array([_minutes(x) for x in cells.columns([j])[0]])
    others = [
        name
        for name, is_number in zip(cells.names, ~is_text & ~is_empty, strict=True)
        if is_number and not words.describes(name) and name not in reading.not_parts
    ]
    # Otherwise they are taken for times of day.
    if len(minutes) < 2 or not (
        isinstance(reading.parts, slice)
        or any(cells.names[j] in (reading.parts or ()) for j in minutes)
        or len(others) < 2
        or closure.closed_sets(np.column_stack(list(minutes.values())))
    ):
        return
    for j, values in minutes.items():
        is_read = ~np.isnan(values)
        cells.values[is_read, j], cells.kinds[is_read, j] = values[is_read], NUMBER
    del cells.census
    shown = listed(cells.names[j] for j in minutes)
    reading.notes.append(assumed(f"Hours and minutes were read as minutes, in {shown}", "parts"))


def _minutes(text: str) -> float:
    if not (found := _CLOCK.fullmatch(text)):
        return np.nan
    return float(np.dot([float(x) for x in found.groups("0")], [1440, 60, 1, 1 / 60]))


def doubt_changed_units(cells: Cells, columns: list[int], reading: Reading) -> None:
    """Point out a part whose unit changes from some row on, as its values or its own column say."""
    if len(columns) > _MOST_COLUMNS or reading.asked.parts is not None:
        return
    changes = {}
    for j in columns:
        if words.is_analyte(name := cells.names[j]) or cells.part_units[j]:
            rows = np.flatnonzero(cells.values[:, j] > 0)
            if (at := _jump(np.log10(cells.values[rows, j]))) is not None:
                changes[name] = f"{name!r} jumps by a power of ten at {cells.where(rows[at], j)}"
        title = words.key(cells.names[j + 1]).split() if j + 1 < len(cells.names) else []
        if title and words.UNITS_LABEL.match(title[-1]) and _is_own(cells, j + 1, title):
            units = {words.scale(x) for x in cells.columns([j + 1])[0] if x}
            if len(units) > 1:
                changes[name] = f"{name!r} is given in {listed(sorted(units))}"
    if changes:
        reading.doubts.append(
            Message(
                f"A part may change its unit partway: {'; '.join(list(changes.values())[:4])}. "
                "Nothing was converted. Give each part one unit, or confirm the values by naming ",
                Arg("parts"),
                ".",
            )
        )


def _is_own(cells: Cells, j: int, title: list[str]) -> bool:
    """Whether a column of units is for one part. One for a whole sample changes no ratio."""
    titles = (words.key(name).split()[:1] for name in cells.names)
    return len(title) > 1 or sum(x == title for x in titles) > 1


def _jump(logs: np.ndarray) -> int | None:
    """Return where all later values lie to one side of all earlier, by about 1,000 or more."""
    if len(logs) < 2 * _FEWEST_ROWS:
        return None
    for signed in (logs, -logs):
        gaps = np.minimum.accumulate(signed[::-1])[::-1][1:] - np.maximum.accumulate(signed)[:-1]
        at = _FEWEST_ROWS + int(gaps[_FEWEST_ROWS - 1 : 1 - _FEWEST_ROWS].argmax())
        if gaps[at - 1] > 0.5 and np.median(signed[at:]) - np.median(signed[:at]) > 2.5:
            return at
    return None
