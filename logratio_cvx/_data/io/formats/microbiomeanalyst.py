"""Read MicrobiomeAnalyst's table: ``#NAME``, perhaps rows of ``#CLASS``, and the features."""

from logratio_cvx._data.io.cells import Cells, Turn, from_rows
from logratio_cvx._data.io.header import Layout, labels_of
from logratio_cvx._data.io.numerals import TEXT, Parser
from logratio_cvx._data.io.options import Options
from logratio_cvx._data.io.rows import Rows


def read(rows: Rows, options: Options) -> Cells | None:
    """Return the cells, or None. Its metadata starts with ``#NAME`` too, but holds text."""
    if rows.pick(0, [0])[0].upper() != "#NAME" or len(rows) < 2:
        return None
    parser = Parser(options.decimal or ".", options)
    if any(parser[cell][1] == TEXT for cell in rows[len(rows) - 1][1:]):
        return None
    body = [i for i in range(1, len(rows)) if rows.lines[i] not in (options.skip_rows or ())]
    cells = from_rows(rows, Layout(labels_of(rows[0]), body), options)
    (labels,) = cells.columns([0])
    options.notes.append("A table for MicrobiomeAnalyst, with samples in columns (orientation=).")
    variables = [i for i, label in enumerate(labels) if label.upper().startswith("#CLASS")]
    names = list(labels)
    for i in variables:
        names[i] = labels[i].partition(":")[2].strip() or labels[i][1:]
    samples = [j for j, name in enumerate(cells.names) if j and name]
    cells.turn = Turn(samples, names=names, variables=variables)
    return cells
