"""Spread a long table, with a row for each sample and part, into a wide one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx._base import limits
from logratio_cvx._base.mends import Arg, Either, Message, assumed
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data.io import taxonomy
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells
from logratio_cvx._data.io.closure import constant_sum
from logratio_cvx._data.io.numerals import MISSING, NUMBER
from logratio_cvx._data.io.options import Reading


def paired(first: NDArray, second: NDArray) -> NDArray:
    """Return a code from 0 for each distinct pair of codes."""
    return pd.factorize(first * (second.max() + 1) + second)[0]


def follows(column: NDArray, codes: NDArray) -> bool:
    """Whether a column has one value for each code."""
    return paired(codes, pd.factorize(column)[0] + 1).max() == codes.max()


def spread(cells: Cells, chosen: Sequence[int], reading: Reading, repeats: bool = False) -> Cells:
    """Return a row for each sample, given the columns of samples, then of parts and of values.

    With ``repeats``, an id may stand for several samples.
    """
    *keys, part, value = chosen
    if len(set(chosen)) < len(chosen):
        raise ValueError(Message(Arg("long"), " names a column twice."))
    others = [j for j in range(len(cells.names)) if j != value]
    text = {j: np.array(x, object) for j, x in zip(others, cells.columns(others), strict=True)}
    ids = np.array(list(map("_".join, zip(*(text[j] for j in keys), strict=True))), object)
    rows, (columns, names) = pd.factorize(ids)[0], pd.factorize(text[part])
    again = pd.Series(rows).groupby([rows, columns]).cumcount().to_numpy()
    if again.any() and not repeats and follows(cells.values[:, value], paired(rows, columns)):
        # A protein's quantity stands on the row of each of its peptides.
        reading.notes.append(f"{counted(int((again > 0).sum()), 'row')} only repeated a value.")
        return spread(cells.with_rows(np.flatnonzero(again == 0).tolist()), chosen, reading)
    if again.any() and not repeats:
        i = int(again.argmax())
        raise ValueError(
            Message(
                f"it is a long table in which {ids[i]!r} has several rows for {text[part][i]!r}, "
                f"as at {cells.where(i, value)}. Keep one, or name all the columns that make up "
                "a sample with ",
                Either("long=(SAMPLE, PART, VALUE)", "--long SAMPLE PART VALUE"),
                ".",
            )
        )
    rows = paired(rows, again)
    firsts, leaders = (np.unique(x, return_index=True)[1] for x in (rows, columns))
    limits.check_cells(len(firsts), len(names))
    about = [j for j in others if j not in keys and follows(text[j], columns)]
    own = [j for j in others if follows(text[j], rows) and not (j in about and _of_parts(cells, j))]
    own = [j for j in own if j != part and [j] != keys]
    title = "_".join(cells.names[j] for j in keys)
    reading.notes.append(
        assumed(
            f"A long table, pivoted with samples from {listed(cells.names[j] for j in keys)}, "
            f"parts from {cells.names[part]!r} and values from {cells.names[value]!r}",
            "long",
        )
    )
    if lost := [x for j in others if j not in (*keys, *own, *about) and (x := cells.names[j])]:
        reading.notes.append(f"Left out, since they vary within a sample: {listed(lost)}.")
    source = np.full((len(firsts), len(names)), -1, np.int32)
    source[rows, columns] = np.arange(len(rows))
    values, kinds = _amounts(cells, value, source, reading)
    lead = [keys[0], *own]

    def origin(i: int, j: int) -> tuple[int, int]:
        return (firsts[i], lead[j]) if j < len(lead) else (source[i, j - len(lead)], value)

    def cell(i: int, j: int) -> str:
        row, column = origin(i, j)
        return "" if row < 0 else cells.columns([column])[0][row] if j else ids[row]

    wide = Cells(
        [title, *(cells.names[j] for j in own), *names],
        np.column_stack([cells.values[firsts][:, lead], values]),
        np.column_stack([cells.kinds[firsts][:, lead], kinds]),
        text=lambda picked, wanted: [[cell(i, j) for j in wanted] for i in picked],
        where=lambda i, j: cells.where(*origin(i, j)),
        types={k: cells.types.get(j, "variable") for k, j in enumerate(lead)},
        features=pd.DataFrame(
            {cells.names[j]: [*[""] * len(lead), *text[j][leaders]] for j in about}
        ),
    )
    for j in others:
        key = words.key(cells.names[j])
        if words.UNITS_LABEL.fullmatch(key) and j in about:
            wide.units = {k: unit for k, unit in enumerate(text[j][leaders], len(lead)) if unit}
        elif words.UNITS_LABEL.fullmatch(key):
            reading.doubts.append(
                f"The {cells.names[j]!r} of a part differs between samples, and none was "
                "converted. Give each part one unit."
            )
        elif words.LIMIT_LABEL.fullmatch(key) and j in about and reading.asked.log_base is None:
            wide.limits = {k: x for k, x in enumerate(cells.values[leaders, j], len(lead)) if x > 0}
    reading.found.orientation, reading.found.vouched = "rows", True
    reading.found.sample_id = title
    return wide


def _of_parts(cells: Cells, j: int) -> bool:
    """Whether a column describes parts, which its values cannot show if they are all alike."""
    key = taxonomy.rank_of(cells.names[j])
    return key in taxonomy.RANKS or bool(words.PART_DESCRIPTOR.fullmatch(key))


def _amounts(
    cells: Cells, value: int, source: NDArray, reading: Reading
) -> tuple[NDArray, NDArray]:
    """Fill the wide table. Counts and shares are often listed only where they are not zero."""
    values, kinds = cells.values[source, value], cells.kinds[source, value]
    if (absent := source < 0).any():
        values[absent] = np.nan
        seen = values[~np.isnan(values)]
        measured = (seen % 1).any() and not constant_sum(values, axis=1)
        zero = not measured and bool((seen > 0).all()) and not kinds[~absent].any()
        values[absent], kinds[absent] = (0.0, NUMBER) if zero else (np.nan, MISSING)
        reading.notes.append(
            f"{counted(int(absent.sum()), 'pair')} of a sample and a part with no row, read as "
            + ("0, since the table lists no zeros." if zero else "missing.")
        )
    return values, kinds
