"""The non-empty rows of a text file or a sheet, as cells of text."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

from logratio_cvx._base.mends import ROUTINE, Arg, Message, assumed
from logratio_cvx._data.io.options import Reading

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_PADDING = " \t\r\n\xa0\u202f\u3000\u200b\ufeff"
_EMPTY = re.compile(r'[\s,;|"]*+|```\w*\s*')
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n])"[^"]*(?:""[^"]*)*"(?![^,;\t\r\n])')
_SPACED_FIELD = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|(\S+)')
# A quoted cell may run over this many further lines.
_MOST_LINES = 101


@dataclass
class Rows:
    """Rows with their line numbers. A line is split on demand, since most need never be."""

    records: list[str] | list[list[str]]
    lines: list[int]
    separator: str = ""
    ends_in_newline: bool = True

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, i: int) -> list[str]:
        record = self.records[i]
        return split(record, self.separator) if isinstance(record, str) else record

    def plain(self, i: int) -> str | None:
        """Return the line if every separator in it divides two cells."""
        record = self.records[i]
        if not isinstance(record, str):
            return None
        if '"' in record:
            quoted = record[: record.rindex('"')].split('"')[1::2]
            if any(self.separator in cell for cell in quoted):
                return None
        line = record.removesuffix("\n")
        spaced = self.separator == " " and ("  " in line or "\t" in line or line != line.strip())
        return None if spaced else line

    def pick(self, i: int, columns: list[int]) -> list[str]:
        """Return some cells of a row, without splitting the rest of a long line."""
        if columns == [0] and self.separator != " " and isinstance(record := self.records[i], str):
            first = record[: record.find(self.separator) + 1]
            if first and '"' not in first:
                return [trim(first[:-1])]
        if columns and (line := self.plain(i)) is not None:
            cells = line.split(self.separator, max(columns) + 1)
            return [unquote(cells[j]) if j < len(cells) else "" for j in columns]
        row = self[i]
        return [row[j] if j < len(row) else "" for j in columns]

    def numbered(self, chosen: list[int], most_cells: int) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and cells of rows, until enough cells have been seen."""
        for i in chosen:
            yield self.lines[i], (row := self[i])
            if (most_cells := most_cells - len(row)) < 0:
                return


def trim(cell: str) -> str:
    """Strip visible and invisible spaces."""
    return cell.strip(_PADDING)


def tidy(text: str) -> str:
    """Give one spelling to text that looks the same: macOS stores accents apart from letters."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


def unquote(cell: str) -> str:
    """Return the content of a cell that holds no separator."""
    cell = trim(cell)
    return split(cell, "\0")[0] if '"' in cell else cell


def split(line: str, separator: str) -> list[str]:
    """Return the trimmed cells of a line."""
    if '"' not in line:
        cells = line.split(None if separator == " " else separator)
    elif separator == " ":
        fields = _SPACED_FIELD.findall(line)
        cells = [bare or re.sub(r'[\\"]"', '"', quoted) for quoted, bare in fields]
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"a quote in {line[:40]!r} is never closed ({error}).") from error
        # ="007" is how an export keeps Excel from dropping the zeros.
        cells = [cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell for cell in cells]
    return [cell.strip(_PADDING) for cell in cells]


def from_lines(lines: list[str], reading: Reading) -> Rows:
    """Find the separator, join lines that a quoted cell spans, and drop the empty ones."""
    numbers = [n for n, line in enumerate(lines, 1) if not _EMPTY.fullmatch(line)]
    if not numbers:
        raise ValueError("the file is empty.")
    separator = reading.asked.separator
    if declared := re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[numbers[0] - 1], re.IGNORECASE):
        separator, numbers = separator or declared[1], numbers[1:]
    if separator is None:
        separator = _separator([lines[n - 1] for n in numbers[:200]])
        reading.notes.append(
            assumed(f"Cells are separated by {_SEPARATORS[separator]}", "separator", topic=ROUTINE)
        )
    records: list[str] = []
    starts: list[int] = []
    end = 0
    for n in numbers:
        if n <= end:
            continue
        end = _last_line(lines, n, separator) if lines[n - 1].count('"') % 2 else n
        records.append("".join(lines[n - 1 : end]))
        starts.append(n)
    return Rows(records, starts, separator, not records or records[-1].endswith("\n"))


def _last_line(lines: list[str], first: int, separator: str) -> int:
    """Return the number of the line that ends the row which starts on the line ``first``."""
    ahead = lines[first - 1 : first + _MOST_LINES]
    # A quote that is still open takes in the blank line at the end too.
    reader = csv.reader(chain(ahead, ["\n"]), delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        next(reader)
        if reader.line_num <= len(ahead):
            return first + reader.line_num - 1
    raise ValueError(
        Message(
            f"a quote on line {first} is never closed. The file may be truncated; otherwise remove "
            "the quote, or set ",
            Arg("separator"),
            ".",
        )
    )


def _separator(lines: list[str]) -> str:
    """Choose the separator that cuts the most lines into the same number of cells.

    Lineages hold semicolons and decimal commas are commas, but neither is in the header, so the
    true separator wins by at least that line. Ties go to the first in ``_SEPARATORS``.
    """
    lines = _QUOTED_CELL.sub("q", "".join(lines)).splitlines()
    lines = [re.sub(r'"[^"]*"', "q", line) if '"' in line else line for line in lines]
    if sum(map(len, lines)) > 1_000_000:
        lines = lines[:20]
    scores: dict[str, float] = {}
    for separator in _SEPARATORS:
        if separator == " " and max(scores.values()) > len(lines) / 2:
            break
        counts = [len(x.split()) - 1 if separator == " " else x.count(separator) for x in lines]
        cut = Counter(filter(None, counts))
        # Lines of another length count almost in full: R leaves the row names out of the header.
        scores[separator] = 0.1 * max(cut.values(), default=0) + 0.9 * cut.total()
    if not any(scores.values()):
        raise ValueError(
            Message(
                "no table was found: no line holds a tab, comma, semicolon or space. If another "
                "character divides the cells, pass it as ",
                Arg("separator"),
                ".",
            )
        )
    if scores["\t"] > 0.6 * len(lines):
        return "\t"
    return max(scores, key=lambda separator: scores[separator] - 0.5 * (separator == " "))
