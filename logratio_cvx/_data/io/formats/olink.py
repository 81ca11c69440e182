"""Read Olink's NPX, which are logs to the base 2, in the wide export or the long one."""

from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, from_rows
from logratio_cvx._data.io.header import Layout
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.pivoting import spread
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
        _require_base("a wide Olink export, with extra header rows, of NPX values", reading)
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


def read_long(cells: Cells, reading: Reading) -> Cells | None:
    """Return a row for each well, or None. Controls recur on each plate under one id."""
    if not {"SampleID", "OlinkID", "NPX"} <= set(cells.names) or reading.asked.long is False:
        return None
    _require_base("a long Olink table of NPX values", reading)
    if reading.asked.long:
        return None
    sample, code, value = map(cells.names.index, ("SampleID", "OlinkID", "NPX"))
    # A protein may be measured in several panels, and only its OlinkID tells those apart.
    if "Assay" in cells.names:
        assays, codes = cells.columns([cells.names.index("Assay"), code])
        code = cells.names.index("Assay") if len(set(assays)) == len(set(codes)) else code
    return spread(cells, [sample, code, value], reading, repeats=True)


def _require_base(what: str, reading: Reading) -> None:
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
