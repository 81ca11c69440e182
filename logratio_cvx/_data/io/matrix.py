"""A table whose format says which axis holds the samples, and that all its values are parts."""

from typing import Any, NamedTuple

import pandas as pd

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.options import Reading

_AMOUNTS = ("counts", "count", "raw_counts", "relabundance", "relative_abundance")


class Matrix(NamedTuple):
    """Samples by features, as an array or a sparse array, and a frame about each axis by id."""

    kind: str
    values: Any
    samples: pd.DataFrame
    features: pd.DataFrame
    tree: str | None = None


def choose_assay(names: list[str], wanted: str | None, reading: Reading) -> str:
    """Choose among versions of one table: the counts if they are there, and else the first."""
    if wanted is not None and wanted not in names:
        raise ValueError(
            Message(Arg("sheet", wanted), f" is not one of its tables, {listed(names, 20)}.")
        )
    known = [name for kind in _AMOUNTS for name in names if name.lower() == kind]
    name = wanted or (known or [x for x in names if not words.says_log(x)] or names)[0]
    if len(names) > 1:
        reading.notes.append(
            assumed(f"The table {name!r} was read, of {listed(names, 20)}", "sheet")
        )
    if words.says_log(name):
        reading.found.logged = f"its table is called {name!r}"
    return name
