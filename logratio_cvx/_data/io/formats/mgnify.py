"""Read a table that starts with a column for each rank, as MGnify's summaries do."""

from itertools import takewhile

import pandas as pd

from logratio_cvx._data.io import taxonomy
from logratio_cvx._data.io.cells import Cells, Turn
from logratio_cvx._data.io.options import Options
from logratio_cvx._data.io.turning import find_samples


def turn(cells: Cells, options: Options) -> Turn | None:
    """Name each part by its lowest rank, if the first rank does not tell the parts apart."""
    titles = list(takewhile(taxonomy.RANKS.__contains__, map(taxonomy.rank_of, cells.names)))
    if len(titles) < 2 or not cells.census[0][0]:
        return None
    columns = cells.columns(list(range(len(titles))))
    if len(set(columns[0])) == len(columns[0]):
        return None
    lowest = max(range(len(titles)), key=lambda j: (taxonomy.RANKS.index(titles[j]), j))
    names = columns[lowest]
    if len(set(names)) < len(names) or "" in names:
        about = pd.DataFrame(dict(zip(cells.names, columns, strict=False)))
        ranks = taxonomy.from_annotations(names, about)
        names = taxonomy.group_names(ranks, ranks.columns[-1]) if ranks.shape[1] else names
    options.notes.append(
        f"Samples are in columns, after one for each rank. Parts are named by {titles[lowest]} "
        "(orientation=)."
    )
    found = find_samples(cells, options, lowest)
    return Turn([j for j in found.samples if j >= len(titles)], lowest, names=list(names))
