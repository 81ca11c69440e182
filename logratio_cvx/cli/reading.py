"""Read the files that a command names into one table."""

import difflib
import warnings
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from logratio_cvx import Table, read_table
from logratio_cvx._base.mends import Message, assumed, message_of, topic_of
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data.io.assembly import ABSENT_VARIABLES
from logratio_cvx._data.io.cells import AbsentColumn
from logratio_cvx._data.io.metadata import keyed
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.summing import NO_LINEAGES
from logratio_cvx._data.io.table import ReadingWarning
from logratio_cvx._data.io.taxonomy import from_annotations
from logratio_cvx._data.labels import distinct_labels
from logratio_cvx._data.sparse_frames import is_sparse, to_array
from logratio_cvx.cli import choosing, several
from logratio_cvx.cli.reading_options import METADATA_READING, split_commas
from logratio_cvx.cli.terminal import METADATA_FLAGS, with_flags

_STORED_SPARSE = (".biom", ".qza", ".h5ad")
# A table of up to this many cells is made dense, as every method and section can then use it.
_DENSE_CELLS = 20_000_000


def read_files(arguments: Namespace, reading: dict[str, Any], variables: list[str]) -> Table:
    """Return the tables as one, summed, joined and cut as asked. ``variables`` are no parts.

    Its doubts raise no warning, so the caller must print them.
    """
    for name, value in vars(arguments).items():
        if name.startswith("metadata_") and value is not None and arguments.metadata is None:
            raise ValueError(f"--{name.replace('_', '-')} needs --metadata FILE.")
    conditions, reads = choosing.conditions(arguments), several.reads(arguments)
    named = [*variables, *(name for name, *_ in conditions), *reads.values()]
    with warnings.catch_warnings(action="ignore", category=ReadingWarning):
        table = several.read_all(arguments, reading, partial(_read_one, named))
        if arguments.metadata is not None:
            table = _join(table, arguments)
    barred = reading.get("not_parts", [])
    if unknown := [x for x in split_commas(barred, table.metadata) if x not in table.metadata]:
        table.notes.append(f"Named in --not-parts, but not a column: {listed(unknown)}.")
    if is_sparse(parts := table.parts) and parts.size <= _DENSE_CELLS:
        table = replace(table, parts=pd.DataFrame(to_array(parts).toarray(), *parts.axes))
    for name, *_ in conditions:
        variable(table, name, "--keep")
    for name in reads.values():
        variable(table, name, "--reads")
    table = several.with_reads(choosing.kept(table, conditions), reads)
    if arguments.labels is None:
        return table
    labels = distinct_labels(per_part(arguments.labels, table.parts.columns, "--labels", False))
    table.notes.append(f"{arguments.labels.name} labels {counted(len(labels), 'part')}.")
    return replace(table, labels=pd.Series(labels, dtype=object))


def _read_one(variables: list[str], path: Path, reading: dict[str, Any]) -> Table:
    reading = dict(reading)
    named, taxonomy = [*variables, *reading.get("not_parts", [])], reading.pop("taxonomy", None)
    reading["not_parts"] = list(dict.fromkeys([*named, *split_commas(named)]))
    if path.suffix.lower() in _STORED_SPARSE:
        reading["sparse"] = True
    ranks = None if taxonomy is None else reading.pop("ranks", None)
    if taxonomy is None:
        table = _read(path, reading)
    elif rank := reading.pop("rank", None):
        table = _read(path, reading).sum_to(rank, taxonomy, ranks=ranks)
    else:
        table = _with_lineages(_read(path, reading), taxonomy, ranks)
    # A variable that this file lacks may be in the metadata, and is an error if it is not.
    return replace(table, notes=[x for x in table.notes if topic_of(x) != ABSENT_VARIABLES])


def lacks_a_part(error: ValueError) -> bool:
    """Whether ``read_table`` failed because the file lacks a part that was asked for."""
    return isinstance(error, AbsentColumn) and error.argument == "parts"


def _read(path: Path, reading: dict[str, Any]) -> Table:
    """Take --parts as names if it can be, since a name may hold a colon or a comma."""
    try:
        return read_table(path, **reading)
    except ValueError as error:
        parts = reading.get("parts")
        if not isinstance(parts, list) or not lacks_a_part(error):
            raise
        if len(parts) == 1 and parts[0].count(":") == 1:
            reading["parts"] = slice(*(end or None for end in parts[0].split(":")))
        else:
            reading["parts"] = split_commas(parts)
        return read_table(path, **reading)


def _with_lineages(table: Table, path: Path, ranks: list[str] | None) -> Table:
    """Describe the parts without summing them, since a sequence's hash tells a reader nothing."""
    names = table.parts.columns
    about = keyed(path, names, None, Reading())
    about = about[about.index.isin(names) & ~about.index.duplicated()]
    if about.empty:
        raise ValueError(
            Message(f"No part is in {path}: the table has {listed(names, 3)}.", topic=NO_LINEAGES)
        )
    note = assumed(
        f"{path.name} describes {len(about)} of {len(names)} parts. None was summed", "rank"
    )
    lineages = from_annotations(list(about.index), about, ranks).reindex(names)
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


def per_part(path: Path, names: pd.Index, flag: str, every: bool) -> pd.Series:
    """Return the first column of a file that has a row for each part, or for some."""
    about = keyed(path, names, None, Reading())
    if not about.shape[1]:
        raise ValueError(f"{flag} needs a file with two columns, but {path} has only the parts.")
    values = about.loc[~about.index.duplicated()].iloc[:, 0].reindex(names).dropna()
    if values.empty or (every and len(values) < len(names)):
        raise ValueError(f"{flag}: {path} lacks {listed(names.difference(values.index), 5)}.")
    return values.astype(str)
