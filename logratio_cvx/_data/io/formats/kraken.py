"""Read Kraken's reports, which count each read at several ranks, once they are combined."""

import re
from itertools import takewhile
from pathlib import PurePath

from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._data.io.cells import Cells, Turn, from_rows
from logratio_cvx._data.io.formats.exported import sample_columns
from logratio_cvx._data.io.formats.exports import KRAKEN
from logratio_cvx._data.io.header import Layout
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.rows import Rows

# Percentage, reads in the clade, reads of its own, perhaps k-mer counts, rank code, taxon id.
_LINE = re.compile(r"[\d.,]+\t\d+\t\d+\t(?:\d+\t\d+\t)?[URDKPCOFGS-]\d*\t\d+\t\S")
_KRAKENUNIQ = re.compile(r"%\treads\ttaxReads\t")


def refuse_report(rows: Rows) -> None:
    """Raise an error that says how to combine reports, if this is one."""
    lines = ["\t".join(rows.pick(i, list(range(8)))) for i in range(min(len(rows), 8))]
    reported = sum(bool(_LINE.match(line)) for line in lines)
    if 2 * reported > len(lines) or any(map(_KRAKENUNIQ.match, lines)):
        raise ValueError(
            Message(
                "it is a Kraken report of one sample, with all ranks stacked. Combine the "
                "reports of all samples into one table first, as kraken-biom or KrakenTools "
                "does, and read that with ",
                Arg("rank", "species"),
                " or another rank.",
            )
        )


def read_combined(rows: Rows, reading: Reading) -> Cells | None:
    """Return the output of KrakenTools' combine_kreports as stacked clades, or None."""
    heads = takewhile(lambda i: rows.pick(i, [0])[0].startswith("#"), range(len(rows)))
    at = next((i for i in heads if rows.pick(i, [0])[0] == KRAKEN.mark), None)
    if at is None or "lvl_type" not in rows[at]:
        return None
    # The lines above the header say which file each of S1, S2, … was.
    files = {
        f"{x[0][1:]}_all": f"{PurePath(x[1]).name}_all" for i in range(at) if (x := rows[i])[1:]
    }
    names = [files.get(x, x) if re.fullmatch(r"S\d+_all", x) else x for x in rows[at]]
    code, path, clades = names.index("lvl_type"), list[tuple[int, str]](), {}
    for i in range(at + 1, len(rows)):
        # A clade's place in the tree is told by the spaces before its name.
        record, row = rows.records[i], rows[i]
        name = record.rstrip().rpartition(rows.separator)[2] if isinstance(record, str) else ""
        indent = len(name) - len(name.lstrip())
        if row[code] in tuple("DKPCOFGS"):
            depth = indent or "DKPCOFGS".index(row[code])
            path = [*(x for x in path if x[0] < depth), (depth, f"{row[code].lower()}__{row[-1]}")]
            clades[i] = "|".join(step for _, step in path)
        elif indent:
            path = [x for x in path if x[0] < indent]
    cells = from_rows(rows, Layout(names, list(clades)), reading.as_if(skip_rows=frozenset()))
    ids = sample_columns(KRAKEN, names)
    cells.turn = Turn(list(ids), len(names) - 1, list(ids.values()), names=list(clades.values()))
    reading.notes.append("Combined Kraken reports. A clade has its own reads and those below it.")
    reading.found.vouched = True
    return cells
