"""Read a table that names its parts by a column for each rank, as MGnify's summaries do."""

import pandas as pd

from logratio_cvx._base.mends import assumed
from logratio_cvx._data.io import taxonomy
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, Turn
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.turning import find_samples, label_column


def turn(cells: Cells, reading: Reading) -> Turn | None:
    """Name each part by its lowest rank, if the first rank does not tell the parts apart."""
    texts = cells.census[0].nonzero()[0].tolist()
    ranks = {j: x for j in texts if (x := taxonomy.rank_of(cells.names[j])) in taxonomy.RANKS}
    if len(ranks) < 2 or (label := label_column(cells)) not in ranks:
        return None
    # Specimens have a family and a genus too, and then the header names what was measured.
    header = [name for j, name in enumerate(cells.names) if j not in ranks]
    if words.share(header, lambda x: words.is_part(x) or words.is_analyte(x)) > 0.5:
        return None
    if "kingdom" not in ranks.values() and words.share(header, words.CODED.search) < 0.5:
        return None
    columns = dict(zip(ranks, cells.columns(list(ranks)), strict=True))
    lowest = max(ranks, key=lambda j: (taxonomy.RANKS.index(ranks[j]), j))
    if label != lowest and len(set(columns[label])) == len(columns[label]):
        return None
    names = columns[lowest]
    if len(set(names)) < len(names) or "" in names:
        about = pd.DataFrame({cells.names[j]: column for j, column in columns.items()})
        known = taxonomy.from_annotations(names, about)
        names = taxonomy.group_names(known, known.columns[-1]) if known.shape[1] else names
    reading.notes.append(
        assumed(
            f"Samples are in columns, beside one for each rank. Parts are named by {ranks[lowest]}",
            "orientation",
        )
    )
    return Turn(find_samples(cells, reading, lowest).samples, lowest, names=list(names))
