"""Decide which column holds the ids, and which hold parts."""

import numpy as np

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, position
from logratio_cvx._data.io.numerals import BELOW, NUMBER, TEXT
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.selection import Selection


def id_column(cells: Cells, reading: Reading) -> int | None:
    """Return the column of sample ids, or None if the rows can only be numbered."""
    if reading.sample_id is not None:
        name = str(reading.sample_id)
        return position(cells.names, name, "sample_id") if reading.sample_id else None
    chosen = _guess_ids(cells, reading)
    if chosen is None:
        reading.notes.append(
            assumed("No column holds ids, so samples are numbered from 1", "sample_id")
        )
    else:
        name = repr(cells.names[chosen]) if cells.names[chosen] else f"column {chosen + 1}"
        reading.notes.append(assumed(f"Sample ids come from {name}", "sample_id"))
    return chosen


def _guess_ids(cells: Cells, reading: Reading) -> int | None:
    is_text, is_empty = cells.census
    given = set(reading.parts if isinstance(reading.parts, list) else ())
    columns = [j for j, name in enumerate(cells.names) if not is_empty[j] and name not in given]
    if not columns:
        return None
    first, name = columns[0], cells.names[columns[0]]
    keys = {j: words.key(cells.names[j]) for j in columns[:60] + columns[-10:]}
    steps = np.diff(cells.values[:, first])
    if not name and is_text[first]:
        return first
    if (named := next((j for j in keys if words.SAMPLE_ID.fullmatch(keys[j])), None)) is not None:
        return named
    if not name:
        # R and pandas number the rows beside the user's own ids.
        beside = cells.columns(
            [j for j in columns[1:2] if is_text[j] or words.ROW_ID.fullmatch(keys[j])]
        )
        unique = beside and len(set(beside[0])) == len(beside[0])
        return columns[1] if unique and (steps == 1).all() else first
    serial = len(steps) > 3 and (steps > 0).all() and np.median(steps) == 1
    looks_like_ids = (serial or (cells.kinds[:, first] == TEXT).any()) and not words.is_part(name)
    if (looks_like_ids and name not in reading.not_parts) or words.ROW_ID.fullmatch(keys[first]):
        return first
    return next((j for j in keys if keys[j] in ("id", "name")), None)


def part_columns(cells: Cells, ids: int | None, turned: bool, reading: Reading) -> list[int]:
    """Return the columns of parts. The rows of a ``turned`` table are all parts, as a rule."""
    names, barred = cells.names, set(reading.not_parts)
    if reading.parts is not None:
        return [j for j in stated(names, reading.parts) if names[j] not in barred and j != ids]
    if "BarcodeSequence" in names and words.share(names, words.is_feature) < 0.2:
        reading.notes.append(assumed("This is QIIME metadata, so no column is a part", "parts"))
        return []
    is_text, is_empty = cells.census

    def declared(j: int) -> bool:
        return words.is_amount(cells.part_units[j]) or words.is_part(names[j])

    free = [j for j in range(len(names)) if j != ids and j not in cells.types]
    numbers = [j for j in free if names[j] in barred and not is_text[j] and not is_empty[j]]
    free = [j for j in free if names[j] not in barred]
    if reading.found.vouched:
        return free
    selection = Selection(
        cells,
        [
            j
            for j in free
            if not is_text[j] and (not is_empty[j] or (turned and names[j]) or declared(j))
        ],
        reading,
    )
    if turned:
        selection.among_rows()
    elif reading.negatives != "keep":
        selection.among_columns(numbers)
    columns = selection.columns
    # A part with many unreadable cells must be refused, not passed off as a column of text.
    spoilt = [
        j
        for j in free
        if is_text[j] and np.isin(cells.kinds[:, j], (NUMBER, BELOW)).any()
        if declared(j)
        or (columns and columns[0] < j < columns[-1] and not words.describes(names[j]))
    ]
    return selection.finish(sorted(columns + spoilt))


def stated(names: list[str], parts: list[str] | slice) -> list[int]:
    """Return the positions of the parts that the user named."""
    if isinstance(parts, slice):
        first = 0 if parts.start is None else position(names, parts.start, "parts")
        last = len(names) - 1 if parts.stop is None else position(names, parts.stop, "parts")
        if last < first:
            raise ValueError(
                Message(Arg("parts"), f" runs backward: {parts.stop!r} is before {parts.start!r}.")
            )
        return [j for j in range(first, last + 1) if names[j]]
    known = {name: j for j, name in enumerate(names)}
    return [known.get(name) or position(names, name, "parts") for name in dict.fromkeys(parts)]
