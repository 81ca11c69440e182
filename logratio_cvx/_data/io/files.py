"""Open a file of any kind, by the signature of its format."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pandas as pd

from logratio_cvx._base.mends import Arg, Message, message_of
from logratio_cvx._data.io import cells, decoding, rows, source, workbook
from logratio_cvx._data.io.formats import (
    biom,
    h5ad,
    parquet,
    qiime_metadata,
    signatures,
    spss,
    stata,
)
from logratio_cvx._data.io.header import Layout, find_layout, labels_of
from logratio_cvx._data.io.matrix import Matrix
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.r import workspace

_FRAMES = {"parquet": parquet.read, "stata": stata.read, "spss": spss.read}


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before any refusal."""
    try:
        yield
    except ValueError as error:
        message = f"Cannot read {Path(path).name or path}: " + message_of(error)
        if isinstance(error, cells.AbsentColumn):
            raise cells.AbsentColumn(message, error.argument) from None
        raise ValueError(message) from error.__cause__


def load(
    path: str | os.PathLike[str], reading: Reading, ids: pd.Index | None = None
) -> cells.Cells | Matrix:
    """Read a file as far as its format goes. With ``ids``, it is a table that describes those."""
    with source.opened(Path(path).expanduser(), reading) as (kind, stream):
        content = _content(kind, stream, reading)
    if isinstance(content, Matrix):
        return content
    describes = ids is not None or reading.parts == []
    if isinstance(content, pd.DataFrame):
        if content.index.name or not _counts_from_zero(content.index):
            names = [name or "" for name in content.index.names]
            content = content.reset_index(names=names, allow_duplicates=True)
        table = cells.from_frame(content, reading)
        if ids is None or not names_samples(table.names, table.columns([0]), ids):
            return table if describes else signatures.by_columns(table, reading)
        text = [table.names, *table.text(range(len(content)), list(range(content.shape[1])))]
        content = rows.Rows(text, list(range(1, len(text) + 1)))
    if known := qiime_metadata.read(content, reading):
        return known
    if describes:
        turned = _turned_metadata(content, ids, reading)
        return turned or cells.from_rows(content, find_layout(content, reading), reading)
    if known := signatures.by_lines(content, reading):
        return known
    table = cells.from_rows(content, find_layout(content, reading), reading)
    return signatures.by_columns(table, reading)


def _counts_from_zero(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)


def _content(kind: str, stream: IO[bytes], reading: Reading) -> rows.Rows | pd.DataFrame | Matrix:
    if kind == "hdf5":
        return h5ad.read(stream, reading) or biom.from_hdf5(stream, reading)
    if kind == "r":
        return workspace.read(stream, reading)
    if kind == "workbook":
        return workbook.read_rows(stream, reading)
    if reading.sheet is not None:
        raise ValueError(
            Message(
                Arg("sheet"), " is for workbooks, R files and archives, and this has one table."
            )
        )
    if kind in _FRAMES:
        return _FRAMES[kind](stream)
    lines = decoding.read_lines(stream, reading)
    start = next((line for line in lines if not line.isspace()), "")[:200].lstrip()
    if biom.JSON_START.match(start):
        return biom.from_json("".join(lines), reading)
    if start.lower().startswith(("<!doctype", "<html", "<?xml", "version https://git-lfs")):
        raise ValueError(
            "it is a web page, XML or a Git LFS pointer, not a table. Download the "
            "file itself, or save it as CSV."
        )
    return rows.from_lines(lines, reading)


def names_samples(header: list[str], columns: Iterable[Collection], ids: pd.Index) -> bool:
    """Whether a header holds more of the ids than any of these columns does."""
    wanted = set(ids)
    down = max((len(wanted.intersection(map(cells.as_text, x))) for x in columns), default=0)
    return len(wanted.intersection(header)) > max(down, 1, min(len(header) - 1, len(wanted)) / 2)


def _turned_metadata(
    table: rows.Rows, ids: pd.Index | None, reading: Reading
) -> cells.Cells | None:
    """Read metadata that has a row for each variable, or return None if it has not."""
    kept = [i for i in range(len(table)) if table.lines[i] not in (reading.asked.skip_rows or ())]
    at = next((i for i in kept if len(list(filter(None, table[i]))) > 1), None)
    if ids is not None and reading.orientation == "auto":
        firsts = [table.pick(i, [0])[0] for i in kept]
        # Whole numbers in a row of data may match numbered samples by accident.
        tops = [at] if all(map(str.isdecimal, map(str, ids))) else kept[:10]
        at = next(
            (i for i in tops if i is not None and names_samples(table[i], [firsts], ids)), None
        )
    elif reading.orientation != "columns":
        return None
    if at is None:
        return None
    width = max(len(table[i]) for i in kept)
    # R leaves out the cell above the row names.
    header = [""] * (len(table[at]) == width - 1) + labels_of(table[at])
    body = [row for i in kept if i != at and any((row := table[i])[1:])]
    grid = [(row + [""] * width)[:width] for row in (header, *body)]
    names, *records = (list(column) for column in zip(*grid, strict=True) if any(column))
    if ids is not None and reading.orientation == "auto":
        # A row may hold several ids, as one that pairs samples does, but a column then has more.
        down = [[row[j] for row in grid[1:]] for j in range(width)]
        if not names_samples(header, down, ids):
            return None
    reading.notes.append("Its samples are in columns, so it was turned.")
    reading.found.orientation = "rows"
    turned = rows.Rows(records, list(range(2, len(records) + 2)), table.separator)
    result = cells.from_rows(turned, Layout(names, list(range(len(records)))), reading)
    result.where = lambda i, j: f"row {names[j]!r}, sample {records[i][0]!r}"
    return result
