"""Several tables on one command line: their names, their own options, and their reads."""

import shlex
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from logratio_cvx import Table, combine_tables
from logratio_cvx._base.mends import message_of, topic_of
from logratio_cvx._base.messages import listed
from logratio_cvx._data.blocks import members, seen
from logratio_cvx._data.io.summing import NO_LINEAGES
from logratio_cvx._data.scale import is_whole
from logratio_cvx.cli.parser import build_reading_parser
from logratio_cvx.cli.reading_options import reading_options

ReadOne = Callable[[Path, dict[str, Any]], Table]
_OF_LINEAGES = ("rank", "ranks", "taxonomy")


def names(arguments: Namespace) -> dict[str, Path]:
    """Return the files by name, which by default is that of the file up to its first dot."""
    found = {name or path.name.partition(".")[0]: path for name, path in arguments.tables}
    if len(found) < len(arguments.tables):
        raise ValueError("Two tables have the same name. Give each its own, as NAME=FILE.")
    return found


def read_all(arguments: Namespace, reading: dict[str, Any], read: ReadOne) -> Table:
    """Read each table with the shared options and then its own, and combine them."""
    files, own = names(arguments), _own_options(arguments)
    reading = reading | ({} if arguments.taxonomy is None else {"taxonomy": arguments.taxonomy})
    if len(files) == 1:
        ((name, path),) = files.items()
        return read(path, reading | own.get(name, {}))
    if shared := [x for x in ("parts", "log_base") if x in reading]:
        flag, first = f"--{shared[0].replace('_', '-')}", next(iter(files))
        raise ValueError(f"Say which table {flag} is for, as in --read {first}='{flag} ...'.")
    tables, lacking = {}, []
    for name, path in files.items():
        try:
            tables[name] = read(path, reading | own.get(name, {}))
        except ValueError as error:
            # A rank is for the taxa, and a metabolome beside them has none.
            lacking.append(name)
            if topic_of(message_of(error)) != NO_LINEAGES or len(lacking) == len(files):
                raise
            plain = {key: x for key, x in reading.items() if key not in _OF_LINEAGES}
            tables[name] = read(path, plain | own.get(name, {}))
    return combine_tables(tables)


def _own_options(arguments: Namespace) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for text in arguments.read or ():
        name, _, words = text.partition("=")
        if name not in names(arguments):
            raise ValueError(
                f"--read names {name!r}, but the tables are {listed(names(arguments))}."
            )
        given = build_reading_parser().parse_args(shlex.split(words))
        lineages = {} if given.taxonomy is None else {"taxonomy": given.taxonomy}
        found[name] = found.get(name, {}) | reading_options(given) | lineages
    return found


def reads(arguments: Namespace) -> dict[str, str]:
    """Return each column of reads by the name of its table, or by none if that is not said."""
    pairs = (text.partition("=") for text in arguments.reads or ())
    return dict(
        (a, b) if a in names(arguments) and b else ("", a + sign + b) for a, sign, b in pairs
    )


def with_reads(table: Table, columns: dict[str, str]) -> Table:
    """Give the table its columns of reads."""
    if not columns or table.blocks.empty:
        return table.with_reads(next(iter(columns.values()))) if columns else table
    if "" in columns:
        values = seen(table.parts.to_numpy(dtype=float))
        tables = members(table.blocks[table.parts.columns])
        shares = [name for name, at in tables.items() if not is_whole(values[:, at])]
        if len(shares) != 1:
            raise ValueError(f"Say which table the reads are of: --reads TABLE={columns['']}.")
        columns = {name or shares[0]: column for name, column in columns.items()}
    return replace(table, reads=columns)
