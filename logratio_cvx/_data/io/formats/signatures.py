"""The named formats of tables, which are tried before any general guess."""

from logratio_cvx._data.io import assays
from logratio_cvx._data.io.cells import Cells
from logratio_cvx._data.io.formats import (
    exported,
    kraken,
    lefse,
    long,
    metabolights,
    metabolomics_workbench,
    mgnify,
    microbiomeanalyst,
    mothur,
    olink,
    qiime_barplot,
)
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.rows import Rows

# These are told by their first lines, and have no single header.
_BY_LINES = (
    metabolomics_workbench.read,
    olink.read_wide,
    microbiomeanalyst.read,
    exported.read_described,
    lefse.read,
)
# These are told by the names of their columns, and have their samples in columns.
_TURNED = (exported.turn, metabolights.turn, mgnify.turn)


def by_lines(rows: Rows, reading: Reading) -> Cells | None:
    """Return the cells of a format that its first lines give away, or None."""
    if found := mothur.read(rows, reading) or kraken.read_combined(rows, reading):
        return found
    kraken.refuse_report(rows)
    # A stated header or orientation overrules a signature.
    if reading.asked.header is not None:
        return None
    readers = _BY_LINES if reading.orientation != "rows" else (olink.read_wide,)
    return next(filter(None, (read(rows, reading) for read in readers)), None)


def by_columns(cells: Cells, reading: Reading) -> Cells:
    """Return the cells, with all that their format says about them."""
    assays.read_qualifiers(cells, reading)
    assays.read_clock_durations(cells, reading)
    if pivoted := exported.read_long(cells, reading) or long.pivot(cells, reading):
        return pivoted
    if reading.orientation != "columns" and qiime_barplot.recognise(cells, reading):
        return cells
    if reading.orientation != "rows":
        cells.turn = next(filter(None, (turn(cells, reading) for turn in _TURNED)), None)
    return cells
