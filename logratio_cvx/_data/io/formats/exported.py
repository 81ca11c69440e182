"""Read any export that ``exports.py`` describes."""

import re
from collections.abc import Sequence

import numpy as np

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import counted
from logratio_cvx._data.io.cells import Cells, Turn, from_rows
from logratio_cvx._data.io.formats import exports
from logratio_cvx._data.io.formats.exports import Export
from logratio_cvx._data.io.header import Layout, labels_of
from logratio_cvx._data.io.numerals import MISSING, TEXT
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.pivoting import spread
from logratio_cvx._data.io.rows import Rows
from logratio_cvx._data.io.turning import label_column

_MOST_COLUMNS, _MOST_ROWS_ABOVE = 20_000, 60


def _matching(patterns: Sequence[str], names: Sequence[str]) -> list[int]:
    """Return the first name that each pattern matches, if any."""
    found = (next((j for j, x in enumerate(names) if re.fullmatch(p, x)), None) for p in patterns)
    return [j for j in found if j is not None]


def sample_columns(export: Export, names: Sequence[str]) -> dict[int, str]:
    """Return the id of each column of the best quantity that the table has."""
    for quantity in map(re.compile, export.quantities):
        ids = {j: found[1] for j, x in enumerate(names) if (found := quantity.fullmatch(x))}
        stems = {re.split("[ ._]", x)[0] for x in ids.values() if re.search("[ ._]", x)}
        sums = {x for x in stems if export.totals and re.fullmatch(export.totals, x)}
        if ids := {j: x for j, x in ids.items() if x not in sums}:
            # Runs of one name in different folders keep their paths.
            return ids if len(set(ids.values())) == len(ids) else {j: names[j] for j in ids}
    return {}


def turn(cells: Cells, reading: Reading) -> Turn | None:
    """Take one quantity for each sample of a wide export, and the rows that are not flagged."""
    names = cells.names[:_MOST_COLUMNS]
    for export in exports.WIDE:
        if _matching([export.mark], names) and (ids := sample_columns(export, cells.names)):
            label = next(iter(_matching(export.names, names)), None)
            label = 0 if label is None and export.is_numbered else label
            label = label_column(cells) if label is None else label
            first = next(iter(ids))
            reading.notes.append(
                assumed(
                    f"A table of {export.program}, whose samples are the columns such as "
                    f"{cells.names[first]!r}",
                    "orientation",
                )
            )
            reading.found.vouched = True
            _blank(export, cells, list(ids))
            rows = _unflagged(export, cells, label, reading)
            return Turn(list(ids), label, list(ids.values()), rows)
    return None


def read_long(cells: Cells, reading: Reading) -> Cells | None:
    """Return a row for each sample of a long export, or None if it is none."""
    if reading.asked.long is False or len(cells.names) > _MOST_COLUMNS:
        return None
    for export in exports.LONG:
        wanted = ([export.mark], export.samples, export.names, export.quantities)
        mark, samples, parts, values = (_matching(x, cells.names) for x in wanted)
        if not (mark and samples and parts and values):
            continue
        if export.is_npx:
            require_base("a long Olink table of NPX values", reading)
        if reading.asked.long:
            return None
        # A protein may be measured in several panels, and then only its code tells those apart.
        variety = [len(set(x)) for x in cells.columns(parts)]
        part = parts[int(np.argmax(variety))]
        reading.notes.append(f"A report of {export.program}.")
        _blank(export, cells, values[:1])
        rows = _unflagged(export, cells, part, reading)
        kept = cells if rows is None else cells.with_rows(rows)
        return spread(kept, [samples[0], part, values[0]], reading, repeats=export.is_npx)
    return None


def read_described(rows: Rows, reading: Reading) -> Cells | None:
    """Read Metabolon's sheet, whose rows above the header describe the samples, or return None."""
    export = exports.METABOLON
    heads = (
        labels_of(rows.pick(i, list(range(8)))) for i in range(min(len(rows), _MOST_ROWS_ABOVE))
    )
    at = next((i for i, row in enumerate(heads) if _matching([export.mark], row)), 0)
    if not at:
        return None
    header = labels_of(rows[at])
    label = _matching(export.names, header)[0]
    # The titles of those rows stand in the last column that describes the parts.
    starts = {i: next((j for j, x in enumerate(rows[i]) if x), 0) for i in range(at)}
    edge = starts[at - 1]
    above = [i for i in starts if starts[i] == edge > label and any(rows[i][edge + 1 :])]
    if not above:
        return None
    titles = [rows[i][edge] for i in above]
    own = above[next(iter(_matching(export.ids_above, titles)), 0)]
    names = [*header[: edge + 1], *labels_of(rows[own])[edge + 1 :]]
    variables = [i for i in above if i != own]
    body = [*variables, *range(at + 1, len(rows))]
    body = [i for i in body if rows.lines[i] not in (reading.asked.skip_rows or ())]
    cells = from_rows(rows, Layout(names, body), reading.as_if(skip_rows=frozenset()))
    parts = [rows.pick(i, [edge if i < at else label])[0] for i in body]
    samples = [j for j in range(edge + 1, len(names)) if names[j]]
    cells.turn = Turn(
        samples, label, names=parts, variables=[k for k, i in enumerate(body) if i < at]
    )
    note = f"A sheet of {export.program}, whose samples are named by {rows[own][edge]!r}"
    reading.notes.append(assumed(note, "sample_id"))
    reading.found.vouched = True
    return cells


def require_base(what: str, reading: Reading) -> None:
    """Refuse NPX values unless the user has said what to do with logs."""
    if reading.asked.log_base is None and reading.negatives != "keep":
        raise ValueError(
            Message(
                f"it is {what}, which are on a log scale (log2) and so are not amounts. Pass ",
                Arg("log_base", 2),
                " to turn them into amounts, or ",
                Arg("negatives", "keep"),
                " for ordinary predictors.",
            )
        )


def _blank(export: Export, cells: Cells, columns: list[int]) -> None:
    for j in columns if export.blank else ():
        worded = np.flatnonzero(cells.kinds[:, j] == TEXT).tolist()
        said = np.array([row == [export.blank] for row in cells.text(worded, [j])], bool)
        cells.kinds[np.array(worded, int)[said], j] = MISSING


def _unflagged(export: Export, cells: Cells, label: int, reading: Reading) -> list[int] | None:
    """Return the rows to keep, or None for all."""
    flagged: dict[str, set[int]] = {}
    for flag in export.flags:
        # Without its column, a flag still shows in the leading protein's id.
        if flag.column is None and flag.kind in flagged:
            continue
        for j in _matching([flag.column], cells.names) if flag.column else [label]:
            column = cells.columns([j])[0]
            marks = {x for x in set(column) if re.fullmatch(flag.value, x)}
            flagged[flag.kind] = {i for i, cell in enumerate(column) if cell in marks}
    if not (marked := set().union(*flagged.values())):
        return None
    kinds = ", ".join(counted(len(rows), kind) for kind, rows in flagged.items() if rows)
    fate = "kept" if reading.asked.keep_flagged else "left out"
    note = f"{counted(len(marked), 'flagged row')} {fate}: {kinds}"
    reading.notes.append(assumed(note, "keep_flagged"))
    return None if reading.asked.keep_flagged else sorted(set(range(len(cells.values))) - marked)
