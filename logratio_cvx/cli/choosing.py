"""Which samples and parts a command uses: those that ``--keep`` chooses, and that are not blank."""

import re
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx import Table
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data import frames
from logratio_cvx._data.blocks import members
from logratio_cvx._data.io.cells import as_text
from logratio_cvx._data.missing import missing_words
from logratio_cvx.cli.reading_options import split_commas

#: A column, whether its values are those to leave out, and the values as typed.
Condition = tuple[str, bool, str]


def conditions(arguments: Namespace) -> list[Condition]:
    """Read every ``--keep``."""
    found = []
    for text in arguments.keep or ():
        if not (match := re.fullmatch(r"(.+?)\s*(!?)==?\s*(.+)", text)):
            raise ValueError(f"--keep takes COLUMN=VALUE,VALUE or COLUMN!=VALUE, but got {text!r}.")
        found.append((match[1], bool(match[2]), match[3]))
    return found


def kept(table: Table, wanted: list[Condition]) -> Table:
    """Return the samples that meet every condition."""
    for name, is_barred, text in wanted:
        known = table.metadata[name].dropna().astype(object).map(as_text)
        values = split_commas([text], set(known))
        if is_barred:
            barred = table.select(**{name: values}).metadata[name].astype(object).map(as_text)
            if not (values := known[~known.isin(barred)].unique().tolist()):
                raise ValueError(f"--keep {name}!={text} leaves no sample.")
        table = table.select(**{name: values})
    return table


def drop_rows(table: Table, rows: Any, why: str) -> Table:
    """Keep the ``rows``, and name the others in a note."""
    if rows.all():
        return table
    if not rows.any():
        raise ValueError(f"No sample is left after dropping those {why}.")
    lost = listed(table.parts.index[~rows], 20)
    table.notes.append(f"{counted(int((~rows).sum()), 'sample')} {why}, dropped: {lost}.")
    parts = frames.take(table.parts, np.flatnonzero(rows))
    return replace(table, parts=parts, metadata=table.metadata[rows])


def with_variables(table: Table, outcomes: list[str | None], variables: list[str]) -> Table:
    """Drop the samples that lack a variable, or have a word such as "unknown" as an outcome."""
    for name in filter(None, outcomes):
        column = table.metadata[name]
        if (unknown := missing_words(column.to_numpy())).any():
            table = drop_rows(
                table, ~unknown, f"with {listed(column[unknown].unique())} as {name!r}"
            )
            table = replace(table, metadata=_retyped(table.metadata, name))
    for name in dict.fromkeys([*variables, *table.reads.values()]):
        table = drop_rows(table, table.metadata[name].notna().to_numpy(), f"with no {name!r}")
    return table


def _retyped(metadata: pd.DataFrame, name: str) -> pd.DataFrame:
    """Make a column numeric if only the words that were dropped had kept it text."""
    numbers = pd.to_numeric(metadata[name], errors="coerce")
    is_numeric = numbers.count() == metadata[name].count()
    return metadata.assign(**{name: numbers}) if is_numeric else metadata


def without_blanks(table: Table, drop: str | None, impute: str | None, can_impute: bool) -> Table:
    """Drop what is wholly blank. Other blanks are dropped or left to be filled, as asked."""
    # The formats that are read sparse have no blank cells.
    if frames.is_large_and_sparse(table.parts) or not table.parts.isna().any(axis=None):
        return table
    table = drop_rows(table, table.parts.notna().any(axis=1).to_numpy(), "with only blanks")
    table = without_empty_parts(table)
    rows, gappy = table.parts.isna().any(axis=1).to_numpy(), table.parts.isna().any()
    if drop == "samples":
        return drop_rows(table, ~rows, "with a blank part")
    if drop == "parts":
        return _drop_parts(table, gappy, "with a blank cell")
    if rows.any() and impute is None:
        fill = (
            "To keep the data, fill them in each fold with --impute typical or neighbours, or with "
            "--impute limit if a blank means not detected. Or use"
        )
        raise ValueError(
            f"The parts have blank cells, which are not zeros, in {listed(gappy.index[gappy], 5)}. "
            f"{fill if can_impute else 'Use'} --drop-incomplete samples (loses {rows.sum()} of "
            f"{len(rows)}) or --drop-incomplete parts (loses {gappy.sum()} of {len(gappy)})."
        )
    return table


def without_empty_parts(table: Table) -> Table:
    """Drop the parts that were never measured."""
    if frames.is_large_and_sparse(table.parts):
        return table
    return _drop_parts(table, table.parts.isna().all(), "that are wholly blank")


def _drop_parts(table: Table, marked: pd.Series, which: str) -> Table:
    if not marked.any():
        return table
    table.notes.append(f"Parts {which}, dropped: {listed(marked.index[marked], 20)}.")
    return replace(table, parts=table.parts.loc[:, ~marked])


def with_compositions(table: Table) -> Table:
    """Drop the samples that have only zeros, in all their parts or in one table."""
    if table.blocks.empty:
        return drop_rows(table, frames.filled_rows(table.parts), "in which every part is zero")
    for name, columns in members(table.blocks[table.parts.columns]).items():
        filled = frames.filled_rows(table.parts.iloc[:, columns])
        table = drop_rows(table, filled, f"in which every part of {name!r} is zero")
    return table
