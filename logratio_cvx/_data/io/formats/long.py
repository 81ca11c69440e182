"""Pivot a long table, which has a row for each sample and part."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx._base import limits
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data.io import taxonomy
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, position
from logratio_cvx._data.io.closure import constant_sum
from logratio_cvx._data.io.numerals import MISSING, NUMBER
from logratio_cvx._data.io.options import Options

# Titles of a column of values. Counts come first, since shares can be had from them.
_VALUES = (
    re.compile(r"(?:read |cell |raw |n |num )?(?:counts?|reads)|n|freq|new est reads"),
    re.compile(
        r"abundance|values?|results?|amount|conc(?:entration)?|intensity|quantity|(?:peak )?area"
    ),
    re.compile(
        r"rel(?:ative)? ?abund(?:ance)?|percent(?:age)?|prop(?:ortion)?|fraction|share"
        r"|minutes|hours"
    ),
)
_PARTS = re.compile(
    rf"{words.PART_ID.pattern}|{'|'.join(taxonomy.RANKS[3:])}|phylum|population|cell ?type|assay"
    r"|variable|parameter|determinand|mineral|behaviou?r|activity|protein group"
)
_MOST_COLUMNS = 300


def pivot(cells: Cells, options: Options) -> Cells | None:
    """Return the wide table if this one is long, and refuse if its columns are not clear."""
    if isinstance(options.long, list):
        sample, part, value = (position(cells.names, x, "long") for x in options.long)
        return spread(cells, sample, part, value, options)
    stated = options.parts if isinstance(options.parts, list) else []
    if options.long is False or len(cells.names) > _MOST_COLUMNS or set(stated) & set(cells.names):
        return None
    if options.orientation == "columns" or len(cells.values) < 3:
        return None
    is_text, is_empty = cells.census
    keys = [words.key(name) for name in cells.names]
    numeric = [j for j in range(len(keys)) if not is_text[j] and not is_empty[j]]
    titled = [[j for j in numeric if kind.fullmatch(keys[j])] for kind in _VALUES]
    parts = [j for j, key in enumerate(keys) if _PARTS.fullmatch(key) and not is_empty[j]]
    if not any(titled) and not (parts and len(numeric) <= 3):
        return None
    if sum(words.is_part(cells.names[j]) for j in numeric) > 1 and not (parts and any(titled)):
        return None
    labels = [j for j, key in enumerate(keys) if is_text[j] or j in parts or _is_id(key)]
    codes = {
        j: pd.factorize(np.array(x, object))[0]
        for j, x in zip(labels, cells.columns(labels), strict=True)
    }
    codes = {j: x for j, x in codes.items() if 1 < x.max() + 1 < len(x)}
    # The sample and the part both recur, and together they pick out a row.
    pairs = [
        (s, p)
        for s in sorted(
            codes, key=lambda j: (not words.SAMPLE_ID.fullmatch(keys[j]), not _is_id(keys[j]))
        )
        for p in sorted(codes, key=lambda j: j not in parts)
        if s != p and s not in parts and (p in parts or not _is_id(keys[p]))
        if _distinct(codes[s], codes[p])
        > (0.5 if p in parts and _is_id(keys[s]) else 0.98) * len(codes[s])
    ]
    if not pairs:
        return None
    sample, part = max(
        (
            pair
            for pair in pairs
            if pair[0] == pairs[0][0] and (pair[1] in parts) == (pairs[0][1] in parts)
        ),
        key=lambda pair: _distinct(codes[pair[0]], codes[pair[1]]),
    )
    named = part in parts or words.share(cells.columns([part])[0], words.is_part) > 0.5
    varying = [
        j
        for j in numeric
        if j not in (sample, part) and not words.describes(cells.names[j])
        if not any(_follows(cells.values[:, j], codes[k]) for k in (sample, part))
    ]
    values = next(filter(None, titled), varying)
    # Repeated visits also pair with subjects, but then several columns hold amounts.
    untitled = [j for j in varying if not any(j in x for x in titled)]
    if not values or (len(untitled) > 1 and not (named and any(titled))):
        return None
    chosen = tuple(cells.names[j] for j in (sample, part, values[0]))
    if len(values) > 1 or not named:
        raise ValueError(
            f"it looks like a long table, with a row for each {chosen[0]!r} and {chosen[1]!r}. "
            f"Pivot it by naming the columns of samples, parts and values, as in long={chosen!r}, "
            "or pass long=False if each row is a sample."
        )
    return spread(cells, sample, part, values[0], options)


def spread(
    cells: Cells, sample: int, part: int, value: int, options: Options, repeats: bool = False
) -> Cells:
    """Return a row for each sample. With ``repeats``, an id may stand for several samples."""
    if len({sample, part, value}) < 3:
        raise ValueError("long= takes three different columns.")
    ids, labels = (np.array(x, object) for x in cells.columns([sample, part]))
    (rows, _), (columns, names) = pd.factorize(ids), pd.factorize(labels)
    again = pd.Series(rows).groupby([rows, columns]).cumcount().to_numpy()
    if again.any() and not repeats:
        i = int(again.argmax())
        raise ValueError(
            f"it is a long table in which {ids[i]!r} has several rows for {labels[i]!r}, as at "
            f"{cells.where(i, value)}. Keep one, or name columns that tell them apart with "
            "long=(SAMPLE, PART, VALUE)."
        )
    rows = pd.factorize(rows + again * len(rows))[0]
    firsts, leaders = (np.unique(x, return_index=True)[1] for x in (rows, columns))
    limits.check_cells(len(firsts), len(names))
    others = [j for j in range(len(cells.names)) if j not in (sample, part, value)]
    text = {j: np.array(x, object) for j, x in zip(others, cells.columns(others), strict=True)}
    own = [sample, *(j for j in others if _follows(text[j], rows))]
    about = [j for j in others if _follows(text[j], columns)]
    source = np.full((len(firsts), len(names)), -1, np.int32)
    source[rows, columns] = np.arange(len(rows))
    chosen = tuple(cells.names[j] for j in (sample, part, value))
    options.notes.append(
        f"A long table, pivoted with samples from {chosen[0]!r}, parts from {chosen[1]!r} and "
        f"values from {chosen[2]!r} (long=)."
    )
    if lost := [
        cells.names[j] for j in others if j not in own and j not in about and cells.names[j]
    ]:
        options.notes.append(f"Left out, since they vary within a sample: {listed(lost)}.")
    values, kinds = _amounts(cells, value, source, options)

    def origin(i: int, j: int) -> tuple[int, int]:
        return (firsts[i], own[j]) if j < len(own) else (source[i, j - len(own)], value)

    def written(picked: Sequence[int], wanted: list[int]) -> list[list[str]]:
        places = ([origin(i, j) for j in wanted] for i in picked)
        return [[cells.columns([j])[0][i] if i >= 0 else "" for i, j in row] for row in places]

    wide = Cells(
        [*(cells.names[j] for j in own), *names],
        np.column_stack([cells.values[firsts][:, own], values]),
        np.column_stack([cells.kinds[firsts][:, own], kinds]),
        written,
        where=lambda i, j: cells.where(*origin(i, j)),
        types={k: cells.types.get(j, "variable") for k, j in enumerate(own)},
        features=pd.DataFrame(
            {
                cells.names[j]: [""] * len(own) + list(x[leaders])
                for j, x in (*((j, text[j]) for j in about), (part, labels))
            }
        ),
    )
    _take_units(wide, cells, text, about, leaders, options)
    options.orientation, options.vouched = "rows", True
    options.sample_id = chosen[0] if options.sample_id is None else options.sample_id
    return wide


def _amounts(
    cells: Cells, value: int, source: NDArray, options: Options
) -> tuple[NDArray, NDArray]:
    """Fill the wide table. Counts and shares are often listed only where they are not zero."""
    values, kinds = cells.values[source, value], cells.kinds[source, value]
    if (absent := source < 0).any():
        values[absent] = np.nan
        seen = values[~np.isnan(values)]
        measured = (seen % 1).any() and not constant_sum(values, axis=1)
        zero = not measured and bool((seen > 0).all())
        values[absent], kinds[absent] = (0.0, NUMBER) if zero else (np.nan, MISSING)
        options.notes.append(
            f"{counted(int(absent.sum()), 'pair')} of a sample and a part with no row, read as "
            + ("0, since the table lists no zeros." if zero else "missing.")
        )
    return values, kinds


def _take_units(
    wide: Cells,
    cells: Cells,
    text: dict[int, NDArray],
    about: list[int],
    leaders: NDArray,
    options: Options,
) -> None:
    start = len(wide.names) - len(leaders)
    for j, column in text.items():
        key = words.key(cells.names[j])
        if words.UNITS_LABEL.fullmatch(key) and j in about:
            wide.units = {k: unit for k, unit in enumerate(column[leaders], start) if unit}
        elif words.UNITS_LABEL.fullmatch(key):
            options.doubts.append(
                f"The {cells.names[j]!r} of a part differs between samples, and none was "
                "converted. Give each part one unit."
            )
        elif words.LIMIT_LABEL.fullmatch(key) and j in about and options.log_base is None:
            wide.limits = {k: x for k, x in enumerate(cells.values[leaders, j], start) if x > 0}


def _is_id(key: str) -> bool:
    kinds = (words.SAMPLE_ID, words.SAMPLE_UNIT)
    return key == "id" or any(kind.fullmatch(key) for kind in kinds)


def _distinct(first: NDArray, second: NDArray) -> int:
    return len(pd.unique(first * (second.max() + 1) + second))


def _follows(column: NDArray, codes: NDArray) -> bool:
    """Whether a column has one value for each code."""
    return _distinct(codes, pd.factorize(column)[0] + 1) == codes.max() + 1
