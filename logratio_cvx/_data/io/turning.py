"""Turn a table whose samples are in columns, and keep what it says about the parts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from logratio_cvx._base.mends import Arg, Either, Message
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import evidence, taxonomy, traits
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, Turn, take
from logratio_cvx._data.io.options import Reading


def label_column(cells: Cells) -> int:
    """Return the column that would name the parts: the first, unless that only holds numbers."""
    is_text, _ = cells.census
    if is_text[0] or words.PART_ID.fullmatch(words.key(cells.names[0])):
        return 0
    texts = np.flatnonzero(is_text)[:20].tolist()
    for j, labels in zip(texts, cells.columns(texts), strict=True):
        named = words.PART_ID.fullmatch(words.key(cells.names[j]))
        if len(set(labels)) == len(labels) and (named or words.share(labels, words.is_part) > 0.5):
            return j
    # A first column that is named like its neighbours is a sample, as they are.
    kin = evidence.family(dict(enumerate(cells.names[:10])))
    return (
        texts[0]
        if texts
        and 0 in kin
        and not any(j in kin for j in texts)
        and words.is_sample(cells.names[0])
        else 0
    )


def find_samples(cells: Cells, reading: Reading, label: int | None = None) -> Turn:
    """Take for samples the numeric columns whose names do not describe the parts."""
    is_text, is_empty = cells.census
    label = label_column(cells) if label is None else label
    keys = [words.key(name) for name in cells.names]
    samples = [
        j
        for j, key in enumerate(keys)
        if j != label and not is_text[j] and (cells.names[j] or not is_empty[j])
        if key not in taxonomy.RANKS and not words.PART_DESCRIPTOR.fullmatch(key)
        if j or not words.ANY_ID.fullmatch(key)
    ]
    _doubt_samples(cells, [j for j in samples if cells.names[j] not in reading.not_parts], reading)
    return Turn(samples, label)


def _doubt_samples(cells: Cells, samples: list[int], reading: Reading) -> None:
    """Point out a column at either end that is named and filled unlike the samples."""
    kin = evidence.family({j: cells.names[j] for j in samples})
    coded = {j for j in samples if words.CODED.search(cells.names[j])}
    core = kin or (coded if 2 * len(coded) > len(samples) else set())
    worded = [j for j in samples if words.MEASURE_OF_PART.search(cells.names[j])]
    worded = worded if len(worded) < len(samples) else []
    # With no telling names, the second half stands for the samples.
    told, core = bool(core), core - set(worded) or set(samples[len(samples) // 2 :])
    ends = [j for j in samples if not min(core) <= j <= max(core)]
    if not ends and not worded:
        return
    odd = traits.oddities(cells.values, ends[:60], sorted(core))
    totals = np.nansum(cells.values[:, sorted(core)[:50]], axis=0)
    closed = len(totals) > 2 and np.ptp(totals) < 2e-3 * totals.min()
    # Samples of another series have names with numbers in them, and controls come last.
    strangers = [
        j
        for j in ends
        if (j in odd and (odd[j].telling or (j not in coded and len(cells.values) > 7)))
        or (told and j not in coded and j < min(core) and not words.is_sample(cells.names[j]))
        or (
            closed
            and j not in coded
            and not np.isclose(np.nansum(cells.values[:, j]), totals[0], 0.02)
        )
    ]
    strangers = sorted({*strangers, *worded})
    if names := [cells.names[j] for j in strangers if cells.names[j]]:
        reading.doubts.append(
            Message(
                f"Read as samples, but unlike the others: {listed(names, 30)}. If they describe "
                "the parts, pass ",
                Arg("not_parts", names),
                " with ",
                Arg("orientation", "columns"),
                ".",
            )
        )


def transpose(cells: Cells, turn: Turn, reading: Reading) -> tuple[Cells, list[str], pd.DataFrame]:
    """Return the cells with samples in rows, the samples' ids, and the columns about the parts."""
    ids = dict(zip(turn.samples, turn.ids or [cells.names[j] for j in turn.samples], strict=True))
    barred = set(reading.not_parts)
    samples = [j for j, name in ids.items() if not {name, cells.names[j]} & barred]
    if not samples:
        raise ValueError(
            Message(
                "no column holds the numbers of a sample. If this is a taxonomy, pass it to ",
                Either("Table.sum_to(rank, taxonomy=)", "--taxonomy"),
                "; if samples are in rows, pass ",
                Arg("orientation", "rows"),
                ".",
            )
        )
    reading.found.placed |= {*cells.names, *ids.values()}
    keys = {j: words.key(cells.names[j]) for j in sorted({*range(len(cells.names))} - {*samples})}
    # A first column with no name, before the labels, only numbers the rows.
    about = [
        j
        for j, key in keys.items()
        if j != turn.label and (j or not words.ANY_ID.fullmatch(key))
        if cells.names[j] or not cells.census[1][j]
    ]
    if about:
        shown = listed(cells.names[j] or f"column {j + 1}" for j in about)
        reading.notes.append(f"Not samples, since they describe the parts: {shown}.")
    if keys[turn.label] in taxonomy.RANKS or turn.names:
        about.insert(0, turn.label)
    rows: Sequence[int] = range(len(cells.values)) if turn.rows is None else turn.rows
    picked = slice(None) if turn.rows is None else turn.rows
    labels, *described = ([x[i] for i in rows] for x in cells.columns([turn.label, *about]))
    titles = (cells.names[j] or f"column {j + 1}" for j in about)
    features = pd.DataFrame(dict(zip(titles, described, strict=True)))

    def text(chosen: Sequence[int], columns: list[int]) -> list[list[str]]:
        block = cells.text([rows[j] for j in columns], [samples[i] for i in chosen])
        return [list(row) for row in zip(*block, strict=True)]

    turned = Cells(
        turn.names or labels,
        take(cells.values, samples)[picked].T,
        take(cells.kinds, samples)[picked].T,
        text,
        where=lambda i, j: cells.where(rows[j], samples[i]),
        types=dict.fromkeys(turn.variables, "variable"),
    )
    for j, column in zip(about, described, strict=True):
        if words.UNITS_LABEL.fullmatch(keys[j]):
            turned.units = {i: unit for i, unit in enumerate(column) if unit}
        elif words.LIMIT_LABEL.fullmatch(keys[j]):
            turned.limits = {i: x for i, x in enumerate(cells.values[picked, j]) if x > 0}
    return turned, [ids[j] or str(j + 1) for j in samples], features
