"""Read Olink's NPX, which are logs to the base 2, in the wide export."""

from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, from_rows
from logratio_cvx._data.io.formats.exported import require_base
from logratio_cvx._data.io.header import Layout
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.rows import Rows

_FOOTERS = ("lod", "missing data", "normalization", "max lod", "plate lod", "lloq", "uloq", "unit")


def read_wide(rows: Rows, reading: Reading) -> Cells | None:
    """Return the samples under the rows Panel, Assay, Uniprot ID and OlinkID, or None."""
    top = {words.key(rows.pick(i, [0])[0]).replace(" ", ""): i for i in range(min(len(rows), 10))}
    if not {"assay", "olinkid"} <= top.keys():
        return None
    if any("quant" in key for key in top):
        reading.notes.append("An Olink export of concentrations.")
    else:
        require_base("a wide Olink export, with extra header rows, of NPX values", reading)
    names = ["SampleID", *rows[top["assay"]][1:]]
    body = [
        i
        for i in range(top["olinkid"] + 1, len(rows))
        if not words.key(rows.pick(i, [0])[0]).startswith(_FOOTERS)
        if rows.lines[i] not in (reading.asked.skip_rows or ())
    ]
    if not body:
        raise ValueError("there is no row of data under the header. The file may be truncated.")
    cells = from_rows(rows, Layout(names, body), reading)
    assays = {j for j, code in enumerate(rows[top["olinkid"]]) if code.startswith("OID")}
    cells.types = {j: "variable" for j in range(1, len(names)) if j not in assays}
    reading.found.orientation, reading.found.vouched = "rows", True
    return cells
