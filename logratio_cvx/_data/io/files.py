"""Open a file of any kind, as cells or as a BIOM table."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from logratio_cvx._data.io import biom, cells, decoding, mothur, r_data, rows, source, workbook
from logratio_cvx._data.io.header import find_layout
from logratio_cvx._data.io.options import Options


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before any refusal."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Cannot read {Path(path).name or path}: {error}") from error.__cause__


def load(path: str | os.PathLike[str], options: Options) -> cells.Cells | biom.Biom:
    """Read a file as far as its format goes, before any column is given a role."""
    with source.opened(Path(path).expanduser(), options) as (kind, stream):
        if kind == "hdf5":
            return biom.from_hdf5(stream)
        if kind == "r":
            return cells.from_frame(r_data.read_frame(stream, options), options)
        if kind == "workbook":
            table = workbook.read_rows(stream, options)
        elif options.sheet is not None:
            raise ValueError("sheet= is for workbooks, R files and archives, and this is text.")
        else:
            lines = decoding.read_lines(stream, options)
            start = next((line for line in lines if not line.isspace()), "")[:200].lstrip()
            if biom.JSON_START.match(start):
                return biom.from_json("".join(lines))
            if start.lower().startswith(("<!doctype", "<html", "<?xml", "version https://git-lfs")):
                raise ValueError(
                    "it is a web page, XML or a Git LFS pointer, not a table. Download the "
                    "file itself, or save it as CSV."
                )
            table = rows.from_lines(lines, options)
    layout = mothur.find_layout(table, options) or find_layout(table, options)
    return cells.from_rows(table, layout, options)
