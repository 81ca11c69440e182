"""Read Bracken's table, which gives each sample its counts and their fractions."""

from logratio_cvx._base.mends import assumed
from logratio_cvx._data.io.cells import Cells, Turn
from logratio_cvx._data.io.options import Reading


def turn(cells: Cells, reading: Reading) -> Turn | None:
    """Take the counts."""
    if "taxonomy_lvl" not in cells.names[:4]:
        return None
    samples = [j for j, name in enumerate(cells.names) if name.endswith(("_num", "new_est_reads"))]
    if not samples:
        return None
    reading.notes.append(
        assumed("A Bracken table, whose samples are its columns of counts", "orientation")
    )
    return Turn(samples)
