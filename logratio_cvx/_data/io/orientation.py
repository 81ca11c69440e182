"""Decide whether samples are in rows or in columns."""

import re

import numpy as np

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import taxonomy
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, take
from logratio_cvx._data.io.closure import closed_sets, constant_sum
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.turning import label_column

#: The topic of a doubt that a join can settle.
TOPIC = "orientation"
_DOUBT = "Each row was taken for a sample"
_MEND = Message(
    "Confirm that with ",
    Arg("orientation", "rows"),
    ", or pass ",
    Arg("orientation", "columns"),
    " if each row is a part.",
)
_OF_SUBJECTS = {"age", "sex", "gender", "bmi", "diagnosis", "outcome", "response", "ph"}


def samples_in_columns(cells: Cells, reading: Reading) -> bool:
    """Go by the strongest evidence there is, doubt a mere hint, and refuse if there is neither."""
    if reading.orientation != "auto" or reading.parts == []:
        return reading.orientation == "columns"
    is_text, is_empty = cells.census
    first = label_column(cells)
    numeric = [j for j in np.flatnonzero(~is_text & ~is_empty).tolist() if j != first]
    if found := _evidence(cells, first, numeric, reading):
        reading.notes.append(assumed(f"Samples are in {found[0]}, since {found[1]}", "orientation"))
        return found[0] == "columns"
    reading.doubts.append(
        Message(f"{_DOUBT}, only because {_hint(cells, first, numeric)}. ", _MEND, topic=TOPIC)
    )
    return False


def _evidence(
    cells: Cells, first: int, numeric: list[int], reading: Reading
) -> tuple[str, str] | None:
    is_text, _ = cells.census
    header = [cells.names[j] for j in numeric]
    (labels,) = cells.columns([first])
    corner = words.key(cells.names[first])
    named = {*reading.not_parts, *(reading.parts if isinstance(reading.parts, list) else ())}
    if not numeric:
        return "rows", "the columns are described as variables"
    if reading.sample_id in cells.names or named & set(cells.names[1:]):
        return "rows", "the header holds the names that were given"
    across, down = words.share(header, words.is_part), words.share(labels, words.is_part)
    says_features = words.FEATURE_ID.fullmatch(corner) or words.share(labels, words.is_taxon) > 0.5
    if says_features and words.share(header, words.is_taxon) < 0.5:
        return "columns", "the rows are named as features"
    if across > 0.5 >= down:
        return "rows", "the header names parts"
    variables = any(words.VARIABLE_ROW.fullmatch(words.key(x)) for x in labels[:10])
    if variables and len(set(labels)) == len(labels) and not any(map(words.is_variable, header)):
        return "columns", "the first rows are variables of a study"
    says_samples = words.SAMPLE_ID.fullmatch(corner) or words.SAMPLE_UNIT.fullmatch(corner)
    if down > 0.5 >= across:
        features = words.share(labels, words.is_feature) > 0.5
        # Samples CO1, CO2, … only look like oxides.
        varied = 2 * len({re.sub(r"\d", "", label) for label in labels[:200]}) > len(labels[:200])
        if (features or varied) and not says_samples:
            return "columns", "the rows are named as parts"
        # "Sample" may label the header row, and not the first column.
        if varied and words.share(labels, lambda x: words.is_analyte(x) and not x.isupper()) > 0.5:
            return "columns", "the rows are named as elements or oxides"
        if words.share(header, words.is_sample) > 0.5:
            return "columns", "the header names samples"
        if varied and (features or words.share(labels, words.is_analyte) > 0.5):
            raise _ambiguous(labels, header)
    if sum(bool(words.PEAK_OR_GENE.fullmatch(words.key(x))) for x in cells.names[:12]) > 1:
        return "columns", "each row has a position, as a peak or a gene does"
    if cells.units:
        return "rows", "the columns have units"
    if says_samples:
        coded = words.share(header, words.CODED.search) > 0.9 and across < 0.5
        if (
            coded
            and words.share(labels, words.sounds_like_part) > 0.5
            and not constant_sum(take(cells.values, numeric), 1)
        ):
            reading.doubts.append(
                Message(
                    f"{_DOUBT}, since the first column is {corner!r}, but the rows "
                    f"({listed(labels, 2)}) sound like parts. ",
                    _MEND,
                    topic=TOPIC,
                )
            )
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
    across, down = words.share(header, words.is_sample), words.share(labels, words.is_sample)
    if (across > 0.5) != (down > 0.5):
        where = ("columns", "header") if across > 0.5 else ("rows", "first column")
        return where[0], f"the {where[1]} names samples"
    if words.CATALOGUE_ID.fullmatch(corner):
        return "columns", f"each row is one {cells.names[first]!r}"
    return _fainter_evidence(take(cells.values, numeric), header, labels, cells.names)


def _fainter_evidence(
    values: np.ndarray, header: list[str], labels: list[str], titles: list[str]
) -> tuple[str, str] | None:
    """Go by the totals, and by names that only some of the parts have."""
    by_row, by_column = constant_sum(values, axis=1), constant_sum(values, axis=0)
    if by_row != by_column:
        return ("rows", "the rows have one total") if by_row else ("columns", "they have one total")
    # Most taxa are in no list of names, so a fair share on one side and none on the other tells.
    across, down = (words.share(x, words.is_feature) for x in (header, labels))
    if max(across, down) > 0.2 and not min(across, down):
        return ("rows", "the header names parts") if across else ("columns", "some rows name parts")
    if _OF_SUBJECTS.intersection(map(words.key, titles[:100] + titles[-100:])):
        return "rows", "the header names variables of a study"
    # Beside the parts may stand variables, or columns that describe them.
    by_row, by_column = (len(x) > 4 and bool(closed_sets(x)) for x in (values, values.T))
    if by_row != by_column:
        return "rows" if by_row else "columns", "each has one total, apart from a few values"
    if words.share(header, re.compile(r"[xpV]_?\d+").fullmatch) > 0.5:
        return "rows", "the columns are named as variables"
    across, down = (words.share(x, words.sounds_like_part) for x in (header, labels))
    return ("rows", "the header names parts") if across > 0.5 and not down else None


def _hint(cells: Cells, first: int, numeric: list[int]) -> str:
    """Return what suggests that samples are in rows, as they are in most tables."""
    is_text, _ = cells.census
    header, (labels,) = [cells.names[j] for j in numeric], cells.columns([first])
    corner = words.key(cells.names[first])
    if not is_text[0] and (cells.names[0] or labels[0] in ("0", "1")):
        return "no column names parts"
    if len(set(labels)) < len(labels) or is_text[1:].any():
        return "the rows carry labels"
    coded_across, coded_down = (words.share(x, words.CODED.search) > 0.5 for x in (header, labels))
    if coded_down and not coded_across:
        return "the header holds words and the first column codes"
    vague = words.ANY_ID.fullmatch(corner) and (coded_across or not corner)
    # Codes over words are more often samples over parts, whatever the first column is called.
    vague = vague or (not coded_down and words.share(header, words.CODED.search) > 0.9)
    if not vague and corner not in taxonomy.RANKS:
        return f"the first column is called {cells.names[0]!r}"
    raise _ambiguous(labels, header)


def _ambiguous(labels: list[str], header: list[str]) -> ValueError:
    return ValueError(
        Message(
            "the orientation is ambiguous: nothing settles whether the rows "
            f"({listed(labels, 2)}) or the columns ({listed(header, 2)}) are the samples. Pass ",
            Arg("orientation", "rows"),
            " if each row is a sample, or ",
            Arg("orientation", "columns"),
            ".",
        )
    )
