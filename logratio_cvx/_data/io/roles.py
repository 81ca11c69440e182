"""Decide which column holds the ids, and which hold parts."""

import re

import numpy as np

from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, take
from logratio_cvx._data.io.closure import closed_run, is_total
from logratio_cvx._data.io.numerals import BELOW, NUMBER, TEXT
from logratio_cvx._data.io.options import Options

_REMAINDER = re.compile(r"others?|rest|.*un(assigned|classified|known|identified).*", re.IGNORECASE)


def id_column(cells: Cells, options: Options) -> int | None:
    """Return the column of sample ids, or None if the rows can only be numbered."""
    if options.sample_id is not None:
        return cells.find(str(options.sample_id), "sample_id") if options.sample_id else None
    chosen = _guess_ids(cells, options)
    if chosen is None:
        options.notes.append("No column holds ids, so samples are numbered from 1 (sample_id=).")
    else:
        name = repr(cells.names[chosen]) if cells.names[chosen] else f"column {chosen + 1}"
        options.notes.append(f"Sample ids come from {name} (sample_id=).")
    return chosen


def _guess_ids(cells: Cells, options: Options) -> int | None:
    is_text, is_empty = cells.census
    stated = set(options.parts if isinstance(options.parts, list) else ())
    columns = [j for j, name in enumerate(cells.names) if not is_empty[j] and name not in stated]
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
    if (looks_like_ids and name not in options.not_parts) or words.ROW_ID.fullmatch(keys[first]):
        return first
    return next((j for j in keys if keys[j] in ("id", "name")), None)


def part_columns(cells: Cells, ids: int | None, turned: bool, options: Options) -> list[int]:
    """Return the columns of parts. The rows of a ``turned`` table are all parts, as a rule."""
    names, barred = cells.names, set(options.not_parts)
    if options.parts is not None:
        return [j for j in _stated(cells, options.parts) if names[j] not in barred and j != ids]
    if "#q2:types" in cells.types.values() or "BarcodeSequence" in names:
        options.notes.append("This is QIIME metadata, so no column is a part (parts=).")
        return []
    is_text, is_empty = cells.census
    units = cells.part_units

    def declared(j: int) -> bool:
        return words.is_amount(units[j]) or words.is_part(names[j])

    free = [j for j, x in enumerate(names) if j != ids and x not in barred and j not in cells.types]
    columns = [
        j
        for j in free
        if not is_text[j] and (not is_empty[j] or (turned and names[j]) or declared(j))
    ]
    if turned:
        # An assay sheet may have rows for depth or Mg#; among genes and taxa, such names are parts.
        assay = options.negatives != "keep" and _analytes(cells, columns[:200], units)
        other = _describes if assay else lambda name: words.TOTAL.fullmatch(name.lower())
        kept = [j for j in columns if not other(names[j])]
        columns = _narrow(cells, columns, kept, "going by their names", options)
    elif options.negatives != "keep":
        columns = _composition(cells, columns, units, options)
    # A part with many unreadable cells must be refused, not passed off as a column of text.
    spoilt = [
        j
        for j in free
        if is_text[j] and np.isin(cells.kinds[:, j], (NUMBER, BELOW)).any()
        if declared(j) or (columns and columns[0] < j < columns[-1] and not _describes(names[j]))
    ]
    return sorted(columns + spoilt)


def _narrow(
    cells: Cells, columns: list[int], kept: list[int], reason: str, options: Options
) -> list[int]:
    """Return ``kept``, with a note of the columns that it leaves out."""
    if left_out := sorted(set(columns) - set(kept)):
        shown = listed((cells.names[j] or f"column {j + 1}" for j in left_out), 30)
        options.notes.append(f"Numbers that are not parts, {reason}: {shown} (parts=).")
    return kept


def _composition(cells: Cells, columns: list[int], units: list[str], options: Options) -> list[int]:
    """Narrow the numeric columns to the parts, by their names and then by their sum."""
    names = cells.names

    def keep(kept: list[int], reason: str) -> list[int]:
        return _narrow(cells, columns, kept, reason, options)

    columns = keep([j for j in columns if names[j]], "since they have no name")
    columns = keep(_not_descriptors(cells, columns, units), "going by their names or units")
    if analytes := _analytes(cells, columns, units):
        return keep(analytes, "since they name no element, oxide or concentration")
    taxa = [j for j in columns if words.is_taxon(names[j]) or _REMAINDER.fullmatch(names[j])]
    if len(taxa) >= 0.7 * len(columns) > 0:
        inside = [j for j in columns if taxa[0] <= j <= taxa[-1] or words.is_part(names[j])]
        return keep(inside, "since they stand apart from the taxa")
    if len(columns) > 3 and is_total(take(cells.values, columns)):
        columns = keep(columns[:-1], "being the sum of the parts")
    if closed := closed_run(take(cells.values, columns)):
        run, total = closed
        reason = f"since the parts add up to {total:,.0f} without them"
        return keep(columns[run.start : run.stop], reason)
    return columns


def _describes(name: str) -> bool:
    described = words.DESCRIPTOR.fullmatch(words.key(name)) or words.is_derived(name)
    return bool(described) and not words.is_taxon(name)


def _stated(cells: Cells, parts: list[str] | slice) -> list[int]:
    if isinstance(parts, slice):
        first = 0 if parts.start is None else cells.find(parts.start, "parts")
        last = len(cells.names) - 1 if parts.stop is None else cells.find(parts.stop, "parts")
        if last < first:
            raise ValueError(f"parts= runs backward: {parts.stop!r} is before {parts.start!r}.")
        return [j for j in range(first, last + 1) if cells.names[j]]
    position = {name: j for j, name in enumerate(cells.names)}
    return [position.get(name) or cells.find(name, "parts") for name in dict.fromkeys(parts)]


def _not_descriptors(cells: Cells, columns: list[int], units: list[str]) -> list[int]:
    """Leave out ids, coordinates, totals and the usual variables of a study."""
    keys = {j: words.key(cells.names[j]) for j in columns}
    has_amounts = any(words.is_amount(units[j]) for j in columns if units[j])
    kept = [
        j
        for j in columns
        if not _describes(cells.names[j])
        if not (has_amounts and words.as_unit(units[j]) and not words.is_amount(units[j]))
    ]
    # x, y and z are coordinates or a response, unless they are all the parts there are.
    axes = {
        j
        for j in kept
        if words.COORDINATE.fullmatch(keys[j]) and not words.is_amount(units[j])
        if keys[j] != "y" or keys.get(j - 1) == "x" or not _is_yttrium(cells.names, j)
    }
    return [j for j in kept if j not in axes] if len(kept) - len(axes) > 1 else kept


def _is_yttrium(names: list[str], j: int) -> bool:
    """Whether a column Y stands beside an analyte that is written in the same case."""
    beside = (name for name in names[max(j - 1, 0) : j + 2] if len(name) > 1)
    return any(words.is_analyte(x) and x[0].islower() == names[j].islower() for x in beside)


def _analytes(cells: Cells, columns: list[int], units: list[str]) -> list[int]:
    """Return the analytes of an assay sheet, or nothing if this is not one."""
    names = cells.names
    measured = {j for j in columns if units[j] and words.is_amount(units[j])}
    named = {j for j in columns if words.is_analyte(names[j])}
    # Columns called A, B, C, … are not boron and carbon.
    clear = measured | {j for j in named if len(names[j]) > 1}
    if len(clear) < 2 or 2 * len(measured | named) < len(columns):
        return []
    censored = (cells.kinds == BELOW).any(axis=0)
    found = [j for j in columns if j in measured or j in named or censored[j]]
    # Where no column has a unit, one with an unknown name among the analytes is one of them.
    return found if measured else [j for j in columns if found[0] <= j <= found[-1]]
