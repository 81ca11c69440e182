"""Read the files that a command names into one table."""

import difflib
import warnings
from argparse import Namespace
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from logratio_cvx import Table, read_table
from logratio_cvx._base.mends import assumed, message_of, topic_of
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io.assembly import ABSENT_VARIABLES
from logratio_cvx._data.io.cells import AbsentColumn
from logratio_cvx._data.io.metadata import keyed
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.sparse import is_sparse, to_array
from logratio_cvx._data.io.table import ReadingWarning
from logratio_cvx._data.io.taxonomy import from_annotations
from logratio_cvx.cli.reading_options import METADATA_READING, READING
from logratio_cvx.cli.terminal import METADATA_FLAGS, with_flags

_STORED_SPARSE = (".biom", ".qza", ".h5ad")
# A table of up to this many cells is made dense, as every method and section can then use it.
_DENSE_CELLS = 20_000_000


def reading_options(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments of ``read_table`` that the user gave."""
    given = {option.name: option.given(arguments) for option in READING}
    if given["long"] in (["none"], ["false"]):
        given["long"] = False
    return {name: value for name, value in given.items() if value is not None}


def split_commas(names: Iterable[str] | None, known: Collection[str] = ()) -> list[str]:
    """Read ``a,b`` as two names, unless it is a ``known`` one."""
    pieces = ([name] if name in known else name.split(",") for name in names or ())
    return list(dict.fromkeys(x.strip() for piece in pieces for x in piece if x.strip()))


def read_files(arguments: Namespace, reading: dict[str, Any], variables: list[str]) -> Table:
    """Return the table, summed and joined as asked, with ``variables`` kept out of its parts.

    Its doubts raise no warning, so the caller must print them.
    """
    with warnings.catch_warnings(action="ignore", category=ReadingWarning):
        return _read_files(arguments, reading, variables)


def _read_files(arguments: Namespace, reading: dict[str, Any], variables: list[str]) -> Table:
    for name, value in vars(arguments).items():
        if name.startswith("metadata_") and value is not None and arguments.metadata is None:
            raise ValueError(f"--{name.replace('_', '-')} needs --metadata FILE.")
    reading, barred = dict(reading), reading.get("not_parts", [])
    named = [*variables, *barred]
    reading["not_parts"] = list(dict.fromkeys([*named, *split_commas(named)]))
    if arguments.table.suffix.lower() in _STORED_SPARSE:
        reading["sparse"] = True
    if arguments.taxonomy is None:
        table = _read(arguments, reading)
    elif rank := reading.pop("rank", None):
        table = _read(arguments, reading).sum_to(rank, arguments.taxonomy)
    else:
        table = _with_lineages(_read(arguments, reading), arguments.taxonomy)
    # A variable that this file lacks may be in the metadata, and is an error if it is not.
    table = replace(
        table, notes=[note for note in table.notes if topic_of(note) != ABSENT_VARIABLES]
    )
    if arguments.metadata is not None:
        table = _join(table, arguments)
    if unknown := [x for x in split_commas(barred, table.metadata) if x not in table.metadata]:
        table.notes.append(f"Named in --not-parts, but not a column: {listed(unknown)}.")
    if is_sparse(parts := table.parts) and parts.size <= _DENSE_CELLS:
        return replace(table, parts=pd.DataFrame(to_array(parts).toarray(), *parts.axes))
    return table


def lacks_a_part(error: ValueError) -> bool:
    """Whether ``read_table`` failed because the file lacks a part that was asked for."""
    return isinstance(error, AbsentColumn) and error.argument == "parts"


def _read(arguments: Namespace, reading: dict[str, Any]) -> Table:
    """Take --parts as names if it can be, since a name may hold a colon or a comma."""
    try:
        return read_table(arguments.table, **reading)
    except ValueError as error:
        parts = reading.get("parts")
        if parts is not arguments.parts or not lacks_a_part(error):
            raise
        if len(parts) == 1 and parts[0].count(":") == 1:
            reading["parts"] = slice(*(end or None for end in parts[0].split(":")))
        else:
            reading["parts"] = split_commas(parts)
        return read_table(arguments.table, **reading)


def _with_lineages(table: Table, path: Path) -> Table:
    """Describe the parts without summing them, since a sequence's hash tells a reader nothing."""
    names = table.parts.columns
    about = keyed(path, names, None, Reading())
    about = about[about.index.isin(names) & ~about.index.duplicated()]
    if about.empty:
        raise ValueError(f"No part is in {path}: the table has {listed(names, 3)}.")
    note = assumed(
        f"{path.name} describes {len(about)} of {len(names)} parts. None was summed", "rank"
    )
    lineages = from_annotations(list(about.index), about).reindex(names)
    return replace(table, taxonomy=lineages, notes=[*table.notes, note])


def _join(table: Table, arguments: Namespace) -> Table:
    given = {x.name: x.given(arguments, "metadata_") for x in METADATA_READING}
    missing = arguments.missing or []
    try:
        joined = table.join(arguments.metadata, on=arguments.metadata_id, missing=missing, **given)
    except ValueError as error:
        raise ValueError(with_flags(message_of(error), METADATA_FLAGS)) from error
    added = [with_flags(note, METADATA_FLAGS) for note in joined.notes[len(table.notes) :]]
    return replace(joined, notes=table.notes + added)


def variable(table: Table, name: str, flag: str) -> pd.Series:
    """Return a column that is not a part, or say which there are."""
    columns = table.metadata.columns
    if name in columns:
        return table.metadata[name]
    folded = {column.casefold(): column for column in (*table.parts.columns, *columns)}
    close = difflib.get_close_matches(name.casefold(), folded, 1, 0.7)
    if close:
        hint = f"Did you mean {folded[close[0]]!r}?"
    elif len(columns):
        hint = f"The columns besides the parts are {listed(columns, 20)}."
    else:
        hint = "The table holds only parts: give the other variables with --metadata FILE."
    raise ValueError(f"{flag} names {name!r}, but there is no such column. {hint}")
