"""Give columns that are not parts their types, and read files that hold only such columns."""

import os
import re
from collections import Counter
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd

from logratio_cvx._base.mends import Arg, Either, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import files
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, as_text
from logratio_cvx._data.io.formats.exports import sample_in
from logratio_cvx._data.io.numerals import ABSENT, BLANKS, MISSING, NUMBER, Parser
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.missing import is_not_given

_MOST_RUNS = 20_000


def unique_names(names: list[str], reading: Reading) -> list[str]:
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
    reading.notes.append(f"Repeated names were numbered, as in name.1: {listed(repeated)}.")
    return result


def typed_columns(
    cells: Cells, columns: list[int], index: pd.Index, reading: Reading
) -> pd.DataFrame:
    """Return columns as numbers where all their cells are, unless they are codes such as 007."""
    typed = {}
    said: dict[str, set[str]] = {}
    for j, text in zip(columns, cells.columns(columns), strict=True):
        kinds, values = cells.kinds[:, j], cells.values[:, j]
        declared = cells.types.get(j)
        numeric = declared == "numeric" or (
            (kinds == NUMBER).any()
            and all(
                (kind <= MISSING or not cell) and not re.fullmatch(r"0\d+|\d{16,}", cell)
                for kind, cell in zip(kinds, text, strict=True)
            )
        )
        name = cells.names[j] or f"column {j + 1}"
        if numeric and declared is None and _are_outline_numbers(text):
            reading.notes.append(f"{name!r} was kept as text, since it has both 1.1 and 1.10, say.")
            numeric = False
        if j in cells.typed:
            typed[name] = cells.typed[j]
        elif numeric and declared not in ("categorical", "factor"):
            whole = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
            typed[name] = values.astype(np.int64 if whole else np.float64)
        elif any(text) or cells.names[j]:
            odd = np.flatnonzero((kinds > MISSING) & (kinds != ABSENT))
            if 0 < 2 * len(odd) < (kinds == NUMBER).sum() and j not in cells.types:
                reading.notes.append(
                    assumed(
                        f"{name!r} is mostly numbers but was kept as text, since "
                        f"{cells.where(odd[0], j)} holds {text[odd[0]]!r}",
                        "missing",
                    )
                )
            blanks = cells.blanks.get(j) or BLANKS | set(filter(is_not_given, set(text)))
            blanks = {*blanks, *_users_words(set(text), reading)}
            said[name] = blanks.intersection(text) - BLANKS
            typed[name] = np.array([np.nan if x in blanks else x for x in text], dtype=object)
    _note_words(said, reading)
    return pd.DataFrame(typed, index)


def _are_outline_numbers(text: list[str]) -> bool:
    """Whether numbers are labels such as centre.set, which would merge if 1.10 were 1.1."""
    labels = set(text) - BLANKS
    if not all(re.fullmatch(r"\d+\.[1-9]\d*", x) for x in labels):
        return False
    seconds = {int(x.partition(".")[2]) for x in labels}
    return len(set(map(float, labels))) < len(labels) and max(seconds) <= 2 * len(seconds)


def _users_words(texts: set[str], reading: Reading) -> set[str]:
    """Return the texts that ``missing=`` names, in any case, and as -999.0 for -999."""
    if not reading.asked.missing:
        return set()
    parser = Parser(reading.decimal or ".", reading)
    named = {word for word, kind in parser.words.items() if kind == MISSING}
    coded = {x for x in texts if parser.codes and x[-1:].isdigit() and parser[x][1] == MISSING}
    return coded | {x for x in texts if x.casefold() in named}


def _note_words(said: dict[str, set[str]], reading: Reading) -> None:
    if columns := [name for name, found in said.items() if found]:
        found = listed(sorted(set().union(*said.values())))
        reading.notes.append(f"Read as missing values: {found}, in {listed(columns)}.")


def _without_missing_words(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Blank the words for a missing value in a user's frame, and let numbers be numbers again."""
    frame, said = frame.copy(), {}
    for j, (name, column) in enumerate(list(frame.items())):
        if column.dtype.kind != "O" and not reading.asked.missing:
            continue
        text = column.astype(object).map(as_text).astype(object)
        said[name] = {*filter(is_not_given, set(text)), *_users_words(set(text), reading)}
        if said[name]:
            column = column.mask(text.isin(said[name]))
            if column.dtype == "category":
                column = column.cat.remove_unused_categories()
            elif not text[column.notna()].str.fullmatch(r"0\d+|\d{16,}").any():
                with suppress(ValueError, TypeError):
                    column = pd.to_numeric(column)
            frame.isetitem(j, column)
    _note_words(said, reading)
    return frame


def keyed(
    source: str | os.PathLike[str] | pd.DataFrame | pd.Series,
    ids: pd.Index,
    on: str | None,
    reading: Reading,
) -> pd.DataFrame:
    """Return a file or a frame indexed by the column ``on``, or else by the best match to ids."""
    if isinstance(source, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(source).rename(columns=str)
        if files.names_samples(
            list(frame.columns), [frame.index, *frame.iloc[:, :1].T.to_numpy()], ids
        ):
            reading.notes.append("Its samples are in columns, so it was turned.")
            first = frame.columns[0] not in ids and isinstance(frame.index, pd.RangeIndex)
            frame = (frame.set_index(frame.columns[0]) if first else frame).T.infer_objects()
            frame = frame.rename(columns=str).rename_axis(columns=None)
        keys = {name: [as_text(x) for x in frame[name]] for name in frame.columns.drop_duplicates()}
        # The positions 0, 1, … would match numbered samples by accident.
        if not isinstance(frame.index, pd.RangeIndex) or frame.index.name or frame.index.start:
            keys = {str(frame.index.name or ""): [as_text(x) for x in frame.index], **keys}
        frame = _without_missing_words(frame, reading)
    else:
        with files.naming(source):
            cells = files.load(source, reading, ids)
            if not isinstance(cells, Cells):
                raise ValueError(
                    Message(
                        "it is a feature table. ",
                        Either("Read it with read_table.", "Give it as TABLE."),
                    )
                )
        cells.names = unique_names(cells.names, reading)
        cells.names = [name or f"column {j + 1}" for j, name in enumerate(cells.names)]
        columns = [j for j, empty in enumerate(cells.census[1]) if not empty or j in cells.blanks]
        frame = typed_columns(cells, columns, pd.RangeIndex(len(cells.values)), reading)
        keys = dict(zip((cells.names[j] for j in columns), cells.columns(columns), strict=True))
    if not keys:
        raise ValueError("The table to join is empty.")
    wanted = set(ids)
    keys |= {k: _as_spelled_in(wanted, x) for k, x in keys.items() if _may_name_runs(x)}
    if on is None:
        on = _best_key(keys, wanted, ids.name)
    elif on not in keys:
        raise ValueError(
            Message(Arg("on", on), f" is not a column of the table to join: {listed(keys)}.")
        )
    index = pd.Index(keys[on], name=on or None)
    return frame.drop(columns=on, errors="ignore").set_axis(index)[index != ""]


def _may_name_runs(column: list[str]) -> bool:
    return 2 * len(set(column)) > len(column) and any(map(str.isalpha, "".join(column[:5])))


def _as_spelled_in(ids: set[str], column: list[str]) -> list[str]:
    """Take the title of a sample's whole column, or the path of its run, for the sample."""
    if not (unknown := set(column) - ids) or len(ids) > _MOST_RUNS:
        return column
    runs = _runs(frozenset(ids))
    spellings = {x: runs.get(sample_in(x), x) for x in unknown} if len(runs) == len(ids) else {}
    return [spellings.get(x, x) for x in column]


@lru_cache(1)
def _runs(ids: frozenset[str]) -> dict[str, str]:
    return {sample_in(str(x)): x for x in ids}


def _best_key(keys: dict[str, list[str]], wanted: set[str], name: object) -> str:
    """Return the column that matches the most ids, preferring one of the ids' own name."""
    # Any column of whole numbers may match numbered samples, so there a name must vouch for it.
    if all(map(str.isdecimal, wanted)):
        kinds = (words.SAMPLE_ID, words.ROW_ID)
        named = [
            k for k in keys if k in (name, "") or any(x.fullmatch(words.key(k)) for x in kinds)
        ]
        keys = {key: keys[key] for key in named or list(keys)[:1]}
        # A spreadsheet drops leading zeros. That must not hand the join to another numbering.
        numbers = {x.lstrip("0") for x in wanted}
        alike = {
            key: len(numbers.intersection(x.lstrip("0") for x in cells if x))
            for key, cells in keys.items()
        }
        most = max(alike.values())
        if isinstance(name, str) and name and alike.get(name) == most > 0:
            return name
        keys = {key: keys[key] for key in keys if alike[key] == most or key == name}
    hits = {key: len(wanted.intersection(cells)) for key, cells in keys.items()}
    if isinstance(name, str) and hits.get(name):
        return name
    return max(hits, key=lambda key: hits[key])


def one_row_each(frame: pd.DataFrame, noun: str, source: str) -> pd.DataFrame:
    """Drop exact repeats of a row, and refuse an id whose rows differ."""
    if frame.index.has_duplicates:
        frame = frame[~frame.reset_index(allow_duplicates=True).duplicated().to_numpy()]
    if frame.index.has_duplicates:
        ids = frame.index[frame.index.duplicated()].unique()
        raise ValueError(f"The {source} has several rows for {listed(ids)}: keep one per {noun}.")
    return frame
