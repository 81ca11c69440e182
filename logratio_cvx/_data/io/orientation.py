"""Decide whether samples are in rows or in columns, and turn the table if need be."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import taxonomy
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, take
from logratio_cvx._data.io.closure import constant_sum
from logratio_cvx._data.io.options import Options


def samples_in_columns(cells: Cells, options: Options) -> bool:
    """Go by the strongest evidence there is, and refuse a table that offers none."""
    if options.orientation != "auto":
        return options.orientation == "columns"
    orientation, reason = _evidence(cells, options)
    options.notes.append(f"Samples are in {orientation}, since {reason} (orientation=).")
    return orientation == "columns"


def _share(names: Sequence[str], test: Callable[[str], object]) -> float:
    sample = names[:: 1 + len(names) // 200]
    return sum(bool(test(name)) for name in sample) / max(1, len(sample))


def _label_column(cells: Cells) -> int:
    """Return the column that would name the parts: the first, unless that only holds numbers."""
    is_text, _ = cells.census
    if is_text[0] or words.PART_ID.fullmatch(words.key(cells.names[0])):
        return 0
    texts = np.flatnonzero(is_text)[:20].tolist()
    for j, labels in zip(texts, cells.columns(texts), strict=True):
        named = words.PART_ID.fullmatch(words.key(cells.names[j]))
        if len(set(labels)) == len(labels) and (named or _share(labels, words.is_part) > 0.5):
            return j
    return 0


def _evidence(cells: Cells, options: Options) -> tuple[str, str]:
    is_text, is_empty = cells.census
    first = _label_column(cells)
    numeric = [j for j in np.flatnonzero(~is_text & ~is_empty).tolist() if j != first]
    header = [cells.names[j] for j in numeric]
    (labels,) = cells.columns([first])
    corner = words.key(cells.names[first])
    named = {*options.not_parts, *(options.parts if isinstance(options.parts, list) else ())}
    if "#q2:types" in cells.types.values() or not numeric:
        return "rows", "the columns are described as variables"
    if options.sample_id in cells.names or named & set(cells.names[1:]):
        return "rows", "the header holds the names that were given"
    across, down = _share(header, words.is_part), _share(labels, words.is_part)
    says_features = words.FEATURE_ID.fullmatch(corner) or _share(labels, words.is_taxon) > 0.5
    if says_features and _share(header, words.is_taxon) < 0.5:
        return "columns", "the rows are named as features"
    if across > 0.5 >= down:
        return "rows", "the header names parts"
    says_samples = words.SAMPLE_ID.fullmatch(corner) or words.SAMPLE_UNIT.fullmatch(corner)
    if down > 0.5 >= across:
        features = _share(labels, words.is_feature) > 0.5
        # Samples CO1, CO2, … only look like oxides.
        varied = 2 * len({re.sub(r"\d", "", label) for label in labels[:200]}) > len(labels[:200])
        if (features or varied) and not says_samples:
            return "columns", "the rows are named as parts"
        # "Sample" may label the header row, and not the first column.
        if varied and _share(labels, lambda x: words.is_analyte(x) and not x.isupper()) > 0.5:
            return "columns", "the rows are named as elements or oxides"
        if _share(header, words.is_sample) > 0.5:
            return "columns", "the header names samples"
        if varied and (features or _share(labels, words.is_analyte) > 0.5):
            raise _ambiguous(labels, header)
    if cells.units:
        return "rows", "the columns have units"
    if says_samples:
        return "rows", f"the first column is {cells.names[0]!r}"
    if words.PART_ID.fullmatch(corner):
        return "columns", f"each row is one {cells.names[first]!r}"
    keys = [words.key(cells.names[j]) for j in np.flatnonzero(is_text)]
    if any(map(words.SAMPLE_ID.fullmatch, keys)):
        return "rows", "a column holds sample ids"
    if any(map(words.TAXONOMY.fullmatch, keys)) or len(set(keys) & set(taxonomy.RANKS)) > 2:
        return "columns", "the rows have a taxonomy"
    if any(words.TAXON_ID.fullmatch(words.key(name)) for name in cells.names[:5]):
        return "columns", "the rows have taxon ids"
    if named & set(labels):
        return "columns", "the first column holds the names that were given"
    across, down = _share(header, words.is_sample), _share(labels, words.is_sample)
    if (across > 0.5) != (down > 0.5):
        where = ("columns", "header") if across > 0.5 else ("rows", "first column")
        return where[0], f"the {where[1]} names samples"
    if words.CATALOGUE_ID.fullmatch(corner):
        return "columns", f"each row is one {cells.names[first]!r}"
    values = take(cells.values, numeric)
    by_row, by_column = constant_sum(values, axis=1), constant_sum(values, axis=0)
    if by_row != by_column:
        return ("rows", "the rows have one total") if by_row else ("columns", "they have one total")
    # Most taxa are in no list of names, so a fair share on one side and none on the other tells.
    across, down = _share(header, words.is_feature), _share(labels, words.is_feature)
    if max(across, down) > 0.2 and not min(across, down):
        return ("rows", "the header names parts") if across else ("columns", "some rows name parts")
    if not is_text[0] and (cells.names[0] or labels[0] in ("0", "1")):
        return "rows", "no column names parts"
    if len(set(labels)) < len(labels) or is_text[1:].any():
        return "rows", "the rows carry labels that describe samples"
    coded_across, coded_down = (_share(x, re.compile(r"\d").search) > 0.5 for x in (header, labels))
    if coded_down and not coded_across:
        return "rows", "the header holds words and the first column codes"
    if _share(header, re.compile(r"[xpV]_?\d+").fullmatch) > 0.5:
        return "rows", "the columns are named as variables"
    vague = words.ANY_ID.fullmatch(corner) and (coded_across or not corner)
    # Codes over words are more often samples over parts, whatever the first column is called.
    vague = vague or (not coded_down and _share(header, re.compile(r"\d").search) > 0.9)
    if not vague and corner not in taxonomy.RANKS:
        return "rows", f"each row is one {cells.names[0]!r}"
    raise _ambiguous(labels, header)


def _ambiguous(labels: list[str], header: list[str]) -> ValueError:
    return ValueError(
        f"the orientation is ambiguous: nothing settles whether the rows ({listed(labels, 2)}) or "
        f"the columns ({listed(header, 2)}) are the samples. Pass orientation='rows' if each row "
        "is a sample, or orientation='columns'."
    )


def transpose(cells: Cells, options: Options) -> tuple[Cells, list[str], pd.DataFrame]:
    """Return the cells with samples in rows, the samples' ids, and the columns about the parts."""
    is_text, is_empty = cells.census
    keys = [words.key(name) for name in cells.names]
    first = _label_column(cells)
    # A first column with no name, before the labels, only numbers the rows.
    others = [
        j for j in range(len(keys)) if j != first and (j or not words.ANY_ID.fullmatch(keys[0]))
    ]
    about = [
        j
        for j in others
        if is_text[j]
        or keys[j] in taxonomy.RANKS
        or words.PART_DESCRIPTOR.fullmatch(keys[j])
        or cells.names[j] in options.not_parts
    ]
    samples = [j for j in others if j not in about and (cells.names[j] or not is_empty[j])]
    # MaxQuant gives each sample many columns, of which this one is normalised for comparison.
    quantified = [j for j in samples if cells.names[j].startswith("LFQ intensity ")]
    # Bracken gives each sample its counts and their fractions.
    if "taxonomy lvl" in keys:
        quantified = [j for j in samples if cells.names[j].endswith(("_num", "new_est_reads"))]
    if quantified:
        about, samples = sorted({*about, *samples} - {*quantified}), quantified
    if not samples:
        raise ValueError(
            "no column holds the numbers of a sample. If this is a taxonomy, pass it to "
            "Table.sum_to(rank, taxonomy=); if samples are in rows, pass orientation='rows'."
        )
    names, *described = cells.columns([first, *about])
    titles = (cells.names[j] or f"column {j + 1}" for j in about)
    features = pd.DataFrame(dict(zip(titles, described, strict=True)))
    if about:
        options.notes.append(f"Not samples, since they describe the parts: {listed(features)}.")

    def text(rows: Sequence[int], columns: list[int]) -> list[list[str]]:
        block = cells.text(columns, [samples[i] for i in rows])
        return [list(row) for row in zip(*block, strict=True)]

    turned = Cells(
        names,
        take(cells.values, samples).T,
        take(cells.kinds, samples).T,
        text,
        where=lambda i, j: cells.where(j, samples[i]),
    )
    for j, column in zip(about, described, strict=True):
        if words.UNITS_LABEL.fullmatch(keys[j]):
            turned.units = {i: unit for i, unit in enumerate(column) if unit}
        elif words.LIMIT_LABEL.fullmatch(keys[j]):
            turned.limits = {i: x for i, x in enumerate(cells.values[:, j]) if x > 0}
    return turned, [cells.names[j] or str(j + 1) for j in samples], features
