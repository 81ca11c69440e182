"""Read tables of mass spectrometry that name a sample's column after the quantity in it."""

import re

from logratio_cvx._base.mends import assumed
from logratio_cvx._data.io.cells import Cells, Turn
from logratio_cvx._data.io.options import Reading

# The program, a column that only its tables have, and its quantities from the best one down.
_PROGRAMS = (
    (
        "FragPipe",
        r"Protein Probability",
        (r".+ MaxLFQ Intensity", r"(?!.*(?:Total|Unique) Int).+ Intensity"),
    ),
    ("MZmine", r"row m/z", (r".+ Peak area", r".+ Peak height")),
    ("Spectronaut", r"PG\.Protein(?:Groups|Accessions)", (r".+\.PG\.Quantity",)),
    (
        "Proteome Discoverer",
        r"Accession",
        (r"Abundances \(Normalized\):? .+", r"Abundance:? F\d.+"),
    ),
)


def turn(cells: Cells, reading: Reading) -> Turn | None:
    """Take one quantity for each sample, and leave the other numbers to describe the parts."""
    for program, mark, quantities in _PROGRAMS:
        marked = [j for j, name in enumerate(cells.names[:30]) if re.fullmatch(mark, name)]
        for quantity in quantities if marked else ():
            samples = [j for j, name in enumerate(cells.names) if re.fullmatch(quantity, name)]
            if samples:
                reading.notes.append(
                    assumed(
                        f"A table of {program}, whose samples are the columns such as "
                        f"{cells.names[samples[0]]!r}",
                        "orientation",
                    )
                )
                reading.found.vouched = True
                return Turn(samples, marked[0] if cells.census[0][marked[0]] else 0)
    return None
