"""Read MicrobiomeAnalyst's table: ``#NAME``, perhaps rows of ``#CLASS``, and the features."""

from logratio_cvx._base.mends import assumed
from logratio_cvx._data.io.cells import Cells, Turn, from_rows
from logratio_cvx._data.io.header import Layout, labels_of
from logratio_cvx._data.io.numerals import TEXT, Parser
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.rows import Rows


def read(rows: Rows, reading: Reading) -> Cells | None:
    """Return the cells, or None. Its metadata starts with ``#NAME`` too, but holds text."""
    top = range(min(len(rows) - 1, 10))
    if (at := next((i for i in top if rows.pick(i, [0])[0].upper() == "#NAME"), None)) is None:
        return None
    parser, names = Parser(reading.decimal or ".", reading), labels_of(rows[at])
    bottom = rows.pick(len(rows) - 1, list(range(len(names))))
    samples = [j for j, name in enumerate(names) if j and name and parser[bottom[j]][1] != TEXT]
    if 3 * len(samples) <= 2 * len(list(filter(None, names[1:]))):
        return None
    body = [
        i for i in range(at + 1, len(rows)) if rows.lines[i] not in (reading.asked.skip_rows or ())
    ]
    cells = from_rows(rows, Layout(names, body), reading)
    (labels,) = cells.columns([0])
    reading.notes.append(
        assumed("A table for MicrobiomeAnalyst, with samples in columns", "orientation")
    )
    variables = [i for i, label in enumerate(labels) if label.upper().startswith("#CLASS")]
    names = list(labels)
    for i in variables:
        names[i] = labels[i].partition(":")[2].strip() or labels[i][1:]
    cells.turn = Turn(samples, names=names, variables=variables)
    return cells
