"""Give columns that are not parts their types, and read files that hold only such columns."""

import os
import re
from collections import Counter

import numpy as np
import pandas as pd

from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import files
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, as_text
from logratio_cvx._data.io.numerals import ABSENT, BLANKS, MISSING, NUMBER
from logratio_cvx._data.io.options import Options


def unique_names(names: list[str], options: Options) -> list[str]:
    """Number the repeats of a name as pandas does: Au, Au.1."""
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    if not repeated:
        return names
    taken, repeats, result = set(names), Counter[str](), []
    for name in names:
        new = name
        while name and name in repeats and new in taken:
            new = f"{name}.{repeats[name]}"
            repeats[name] += 1
        repeats.setdefault(name, 1)
        taken.add(new)
        result.append(new)
    options.notes.append(f"Repeated names were numbered, as in name.1: {listed(repeated)}.")
    return result


def typed_columns(
    cells: Cells, columns: list[int], index: pd.Index, options: Options
) -> pd.DataFrame:
    """Return columns as numbers where all their cells are, unless they are codes such as 007."""
    typed = {}
    for j, text in zip(columns, cells.columns(columns), strict=True):
        kinds, values = cells.kinds[:, j], cells.values[:, j]
        numeric = (kinds == NUMBER).any() and all(
            (kind <= MISSING or not cell) and not re.fullmatch(r"0\d+|\d{16,}", cell)
            for kind, cell in zip(kinds, text, strict=True)
        )
        name = cells.names[j] or f"column {j + 1}"
        if numeric and cells.types.get(j) not in ("categorical", "factor"):
            whole = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
            typed[name] = values.astype(np.int64 if whole else np.float64)
        elif any(text) or cells.names[j]:
            odd = np.flatnonzero((kinds > MISSING) & (kinds != ABSENT))
            if 0 < 2 * len(odd) < (kinds == NUMBER).sum() and j not in cells.types:
                options.notes.append(
                    f"{name!r} is mostly numbers but was kept as text, since "
                    f"{cells.where(odd[0], j)} holds {text[odd[0]]!r} (missing=)."
                )
            typed[name] = np.array([np.nan if x in BLANKS else x for x in text], dtype=object)
    return pd.DataFrame(typed, index)


def keyed(
    source: str | os.PathLike[str] | pd.DataFrame | pd.Series,
    ids: pd.Index,
    on: str | None,
    options: Options,
) -> pd.DataFrame:
    """Return a file or a frame indexed by the column ``on``, or else by the best match to ids."""
    if isinstance(source, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(source).rename(columns=str)
        keys = {name: [as_text(x) for x in frame[name]] for name in frame.columns.drop_duplicates()}
        # The positions 0, 1, … would match numbered samples by accident.
        if not isinstance(frame.index, pd.RangeIndex) or frame.index.name or frame.index.start:
            keys = {str(frame.index.name or ""): [as_text(x) for x in frame.index], **keys}
    else:
        with files.naming(source):
            cells = files.load(source, options)
            if not isinstance(cells, Cells):
                raise ValueError("it is a feature table. Read it with read_table.")
        cells.names = unique_names(cells.names, options)
        cells.names = [name or f"column {j + 1}" for j, name in enumerate(cells.names)]
        columns = [j for j, empty in enumerate(cells.census[1]) if not empty]
        frame = typed_columns(cells, columns, pd.RangeIndex(len(cells.values)), options)
        keys = dict(zip((cells.names[j] for j in columns), cells.columns(columns), strict=True))
    if not keys:
        raise ValueError("The table to join is empty.")
    if on is None:
        wanted = set(ids)
        on = _best_key(keys, wanted, ids.name)
    elif on not in keys:
        raise ValueError(f"on={on!r} is not a column of the table to join: {listed(keys)}.")
    index = pd.Index(keys[on], name=on or None)
    return frame.drop(columns=on, errors="ignore").set_axis(index)[index != ""]


def _best_key(keys: dict[str, list[str]], wanted: set[str], name: object) -> str:
    """Return the column that matches the most ids, preferring one of the ids' own name."""
    # Any column of whole numbers may match numbered samples, so there a name must vouch for it.
    if all(map(str.isdecimal, wanted)):
        kinds = (words.SAMPLE_ID, words.ROW_ID)
        named = [
            k for k in keys if k in (name, "") or any(x.fullmatch(words.key(k)) for x in kinds)
        ]
        keys = {key: keys[key] for key in named or list(keys)[:1]}
    hits = {key: len(wanted.intersection(cells)) for key, cells in keys.items()}
    if isinstance(name, str) and hits.get(name):
        return name
    return max(hits, key=lambda key: hits[key])
