"""Recognise the CSV file of a QIIME 2 bar plot: an index, the taxa, and then the metadata."""

from itertools import takewhile

from logratio_cvx._base.mends import assumed
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells
from logratio_cvx._data.io.options import Reading


def recognise(cells: Cells, reading: Reading) -> bool:
    """Name the ids and the parts in the reading, if this is such a file."""
    if cells.names[0].lower() != "index":
        return False
    taxa = list(takewhile(_is_lineage, cells.names[1:]))
    if len(taxa) < 2 or any(map(words.is_taxon, cells.names[1 + len(taxa) :])):
        return False
    reading.notes.append(
        assumed("A QIIME 2 bar plot, with the taxa first and then the metadata", "parts")
    )
    reading.found.orientation = "rows"
    reading.found.sample_id = cells.names[0]
    reading.found.parts = taxa
    return True


def _is_lineage(name: str) -> bool:
    return ";" in name or words.is_taxon(name) or name in ("Unassigned", "Bacteria", "Archaea")
