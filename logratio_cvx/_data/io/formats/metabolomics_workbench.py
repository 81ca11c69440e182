"""Read the Metabolomics Workbench's mwTab, whose amounts are one block among many."""

import re

from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, Turn, from_rows
from logratio_cvx._data.io.header import Layout
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.rows import Rows

_EDGE = re.compile(r"(?:MS_METABOLITE|NMR_METABOLITE|NMR_BINNED)_DATA_(START|END)")


def read(rows: Rows, reading: Reading) -> Cells | None:
    """Return the block of amounts, with a variable for each factor, or None."""
    starts = [rows.pick(i, [0])[0] for i in range(min(5, len(rows)))]
    if not any("#METABOLOMICS WORKBENCH" in x or _EDGE.fullmatch(x) for x in starts):
        return None
    firsts = [rows.pick(i, [0])[0] for i in range(len(rows))]
    edges = [i for i, first in enumerate(firsts) if _EDGE.fullmatch(first)]
    if len(edges) < 2 or edges[1] - edges[0] < 3:
        raise ValueError(
            "it is a Metabolomics Workbench file with no whole block of amounts. It may be "
            "truncated; an untargeted study has its amounts in a separate results file."
        )
    names = rows[edges[0] + 1]
    inside = [
        i
        for i in range(edges[0] + 2, edges[1])
        if rows.lines[i] not in (reading.asked.skip_rows or ())
    ]
    # A row ends early if its last samples have no value.
    records = [row + [""] * (len(names) - len(row)) for row in map(rows.__getitem__, inside)]
    factors = _factors(records[0]) if records[0][0].lower() == "factors" else []
    records = factors + records[bool(factors) :]
    lines = [rows.lines[i] for i in inside[:1] * (len(factors) - 1) + inside]
    block = Rows(records, lines, rows.separator)
    cells = from_rows(block, Layout(names, list(range(len(records)))), reading)
    units = next((rows[i][-1] for i, x in enumerate(firsts) if x.endswith("_DATA:UNITS")), "")
    stated = f", in {units!r}" if units else ""
    reading.notes.append(f"A Metabolomics Workbench file, with samples in columns{stated}.")
    reading.found.vouched = True
    if words.says_log(units):
        reading.found.logged = f"its units are {units!r}"
    samples = [j for j, name in enumerate(names) if j and name]
    cells.turn = Turn(samples, variables=list(range(len(factors))))
    return cells


def _factors(row: list[str]) -> list[list[str]]:
    """Return the row, and one more for each factor in cells such as "Diet:A | Sex:F"."""
    pairs = ([x.partition(":") for x in cell.split("|") if ":" in x] for cell in row[1:])
    samples = [{name.strip(): value.strip() for name, _, value in found} for found in pairs]
    names = dict.fromkeys(name for sample in samples for name in sample)
    return [row, *([name, *(sample.get(name, "") for sample in samples)] for name in names)]
