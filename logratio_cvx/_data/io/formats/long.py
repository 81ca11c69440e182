"""Recognise a long table, which has a row for each sample and part."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._data.io import taxonomy
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, position
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.pivoting import follows, paired, spread

# Titles of a column of values. Counts come first, since shares can be had from them.
_VALUES = tuple(
    map(
        re.compile,
        (
            r"(?:read |cell |raw |n |num )?(?:counts?|reads)|n|freq|new est reads",
            words.RESULT.pattern,
            r"rel(?:ative)? ?abund(?:ance)?|percent(?:age)?|prop(?:ortion)?|fraction|minutes|hours",
        ),
    )
)
_PARTS = re.compile(
    rf"{words.PART_ID.pattern}|{'|'.join(taxonomy.RANKS[1:2] + taxonomy.RANKS[3:])}|population"
    r"|cell ?type|assay|variable|parameter|determinand|mineral|behaviou?r|activity"
)
_MOST_COLUMNS = 300


def pivot(cells: Cells, reading: Reading) -> Cells | None:
    """Return the wide table if this one is long, and refuse if its columns are not clear."""
    if isinstance(reading.asked.long, list):
        return spread(
            cells, [position(cells.names, x, "long") for x in reading.asked.long], reading
        )
    stated = reading.parts if isinstance(reading.parts, list) else []
    if (
        reading.asked.long is False
        or reading.orientation == "columns"
        or set(stated) & set(cells.names)
    ):
        return None
    if len(cells.names) > _MOST_COLUMNS or len(cells.values) < 3:
        return None
    is_text, is_empty = cells.census
    keys = [words.key(name) for name in cells.names]
    numeric = [j for j, x in enumerate(cells.names) if x and not is_text[j] and not is_empty[j]]
    numeric = [j for j in numeric if cells.names[j] not in reading.not_parts]
    # N is nitrogen, and n a count.
    titled = [
        [j for j in numeric if x.fullmatch(keys[j]) and cells.names[j] != "N"] for x in _VALUES
    ]
    parts = [j for j, key in enumerate(keys) if _PARTS.fullmatch(key) and not is_empty[j]]
    if not any(titled) and len(numeric) > 3:
        return None
    if sum(words.is_part(x := cells.names[j]) or words.is_analyte(x) for j in numeric) > 1 + (
        "n" in keys
    ):
        return None
    labels = [j for j, key in enumerate(keys) if is_text[j] or j in parts or _id_rank(key) < 2]
    spare = [j for j in numeric if j not in labels and words.describes(cells.names[j])]
    columns = zip(labels + spare, cells.columns(labels + spare), strict=True)
    codes = {j: pd.factorize(np.array(x, object))[0] for j, x in columns}
    if any(_id_rank(keys[j]) == 0 and x.max() + 1 == len(x) for j, x in codes.items()):
        return None
    codes = {j: x for j, x in codes.items() if 1 < x.max() + 1 < len(x)}
    if not (found := _key_columns(codes, [j for j in labels if j in codes], parts, keys)):
        return None
    *sample, part = found
    samples = paired(codes[sample[0]], codes[sample[-1]])
    varying = [
        j
        for j in numeric
        if j not in found and not words.describes(cells.names[j])
        if not any(follows(cells.values[:, j], x) for x in (samples, codes[part]))
    ]
    values = next(filter(None, titled), varying)
    named = part in parts or words.share(cells.columns([part])[0], words.is_part) > 0.5
    # Repeated visits also pair with subjects, but then other columns hold amounts too.
    rivals = [j for j in varying if j not in values[:1] and not any(j in x for x in titled)]
    rivals = [j for j in rivals if not words.PART_DESCRIPTOR.fullmatch(keys[j])]
    if not values or (rivals and not any(titled)) or (len(rivals) > 1 and not named):
        return None
    if named and len(values) == 1 and len(rivals) < 2:
        return spread(cells, [*found, values[0]], reading)
    chosen = tuple(cells.names[j] for j in (*found, values[0]))
    sentence = Message(
        f"looks like a long table, with a row for each {chosen[0]!r} and {chosen[-2]!r}. "
        "Pivot it by naming the columns of samples, parts and values, as in ",
        Arg("long", chosen),
        ", or pass ",
        Arg("long", False),
        " if each row is a sample.",
    )
    if not rivals:
        raise ValueError(Message("it ", sentence))
    reading.doubts.append(Message("The file ", sentence))
    return None


def _key_columns(
    codes: dict[int, NDArray], labels: list[int], parts: list[int], keys: list[str]
) -> list[int] | None:
    """Return the columns of samples and then that of parts: each recurs, but no pair of them."""
    samples = sorted((j for j in labels if j not in parts), key=lambda j: _id_rank(keys[j]))[:10]
    titled = sorted((j for j in labels if j in parts), key=lambda j: -codes[j].max())

    def distinct(first: NDArray, second: NDArray) -> float:
        return (paired(first, second).max() + 1) / len(first)

    # A few repeated rows are a fault in a long table, and do not make it a wide one.
    for part in titled[:1] or [j for j in labels[::-1] if _id_rank(keys[j]) == 2][:20]:
        for sample in samples:
            if sample != part and distinct(codes[sample], codes[part]) > 0.9:
                return [sample, part]
    if not titled or not samples or _id_rank(keys[samples[0]]) == 2:
        return None
    # A sample may be a subject at a visit.
    pairs = paired(codes[samples[0]], codes[titled[0]])
    visits = [j for j, x in codes.items() if j not in parts and distinct(pairs, x) == 1]
    return [samples[0], *sorted(visits, key=lambda j: codes[j].max())[:1], titled[0]]


def _id_rank(key: str) -> int:
    """Return 0 for a title of sample ids, 1 for one of subjects or sites, and else 2."""
    return (
        0
        if words.SAMPLE_ID.fullmatch(key)
        else 1
        if key == "id" or words.SAMPLE_UNIT.fullmatch(key)
        else 2
    )
