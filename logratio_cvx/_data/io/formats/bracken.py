"""Read Bracken's table, which gives each sample its counts and their fractions."""

from logratio_cvx._data.io.cells import Cells, Turn
from logratio_cvx._data.io.options import Options


def turn(cells: Cells, options: Options) -> Turn | None:
    """Take the counts."""
    if "taxonomy_lvl" not in cells.names[:4]:
        return None
    samples = [j for j, name in enumerate(cells.names) if name.endswith(("_num", "new_est_reads"))]
    if not samples:
        return None
    options.notes.append("A Bracken table, whose samples are its columns of counts (orientation=).")
    return Turn(samples)
