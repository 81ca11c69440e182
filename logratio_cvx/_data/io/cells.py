"""The body of a table as numbers, with the kind of each cell and a way back to its text."""

import csv
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx._base import limits
from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.header import Layout
from logratio_cvx._data.io.numerals import ABSENT, BELOW, MISSING, TEXT, Parser, decimal_mark
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.rows import Rows, tidy, trim, unquote

_BLOCK_CELLS = 500_000
# A number put after each row shows a ragged one, at less cost than counting separators.
_ROW_END = -918273645
# Before 3.1, pandas stops after 17 digits, leading zeros included, so it reads a tiny share as 0.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EVERY_DIGIT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


@dataclass
class Turn:
    """How to read a table with samples in columns. What is None is as the cells have it."""

    samples: list[int]
    label: int = 0
    ids: list[str] | None = None
    rows: list[int] | None = None
    names: list[str] | None = None
    variables: list[int] = field(default_factory=list)


@dataclass
class Cells:
    """Named columns. ``text(rows, columns)`` gives cells as written, so that ids stay text."""

    names: list[str]
    values: NDArray[np.float64]
    kinds: NDArray[np.int8]
    text: Callable[[Sequence[int], list[int]], list[list[str]]]
    where: Callable[[int, int], str]
    units: dict[int, str] = field(default_factory=dict)
    limits: dict[int, float] = field(default_factory=dict)
    types: dict[int, str] = field(default_factory=dict)
    blanks: dict[int, frozenset[str]] = field(default_factory=dict)
    durations: set[int] = field(default_factory=set)
    #: Columns whose type text would lose: logicals and ordered categories.
    typed: dict[int, Any] = field(default_factory=dict)
    turn: Turn | None = None
    features: pd.DataFrame | None = None
    _written: dict[int, list[str]] = field(default_factory=dict)

    def columns(self, columns: list[int]) -> list[list[str]]:
        """Return whole columns as written."""
        if new := [j for j in columns if j not in self._written]:
            rows = self.text(range(len(self.values)), new)
            for j, column in zip(new, zip(*rows, strict=True), strict=True):
                self._written[j] = list(map(tidy, column))
        return [self._written[j] for j in columns]

    def with_rows(self, rows: list[int]) -> "Cells":
        """Return only these rows."""
        return replace(
            self,
            values=self.values[rows],
            kinds=self.kinds[rows],
            text=lambda chosen, columns: self.text([rows[i] for i in chosen], columns),
            where=lambda i, j: self.where(rows[i], j),
            typed={j: column[rows] for j, column in self.typed.items()},
            _written={j: [column[i] for i in rows] for j, column in self._written.items()},
        )

    @cached_property
    def census(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which columns are mostly text, and which are empty. The others hold numbers."""
        is_text, is_empty = np.zeros((2, len(self.names)), bool)
        mixed = np.flatnonzero(self.kinds.any(axis=0))
        kinds = self.kinds[:, mixed]
        filled = ((kinds != MISSING) & (kinds != ABSENT)).sum(axis=0)
        is_text[mixed], is_empty[mixed] = 2 * (kinds == TEXT).sum(axis=0) > filled, filled == 0
        return is_text, is_empty

    @cached_property
    def part_units(self) -> list[str]:
        """The unit of each column, from its name or else from a row of units, or ""."""
        return [words.unit_in_name(x) or self.units.get(j, "") for j, x in enumerate(self.names)]


class AbsentColumn(ValueError):
    """The user's ``argument`` names a column that the table lacks."""

    def __init__(self, message: str, argument: str = "") -> None:
        super().__init__(message)
        self.argument = argument


def position(names: list[str], name: str, option: str) -> int:
    """Return the position of a column that the user named."""
    if name not in names:
        lack = f" names {name!r}, which is not in the table. It has {listed(filter(None, names))}."
        raise AbsentColumn(Message(Arg(option), lack), option)
    return names.index(name)


def take(array: NDArray, columns: list[int]) -> NDArray:
    """Return columns of an array, without a copy if they are neighbours."""
    if columns and columns == list(range(columns[0], columns[-1] + 1)):
        return array[:, columns[0] : columns[-1] + 1]
    return array[:, columns]


def from_rows(rows: Rows, layout: Layout, reading: Reading) -> Cells:
    """Parse the rows of data."""
    names, body = layout.names, layout.body
    limits.check_cells(len(body), len(names))
    marked = [i for i in body if _has_mark(rows, i)]
    mark = decimal_mark(rows.numbered(marked, 100_000), rows.separator, reading)
    parser = Parser(mark, reading)
    values = np.empty((len(body), len(names)))
    kinds = np.zeros(values.shape, np.int8)
    step = max(1, _BLOCK_CELLS // len(names))
    run = _run_of_numbers(rows[body[0]][: len(names)], parser)
    for start in range(0, len(body), step):
        block = slice(start, start + step)
        if not _parse_in_bulk(rows, body[block], run, parser, values[block], kinds[block]):
            for at, i in enumerate(body[block], start):
                _parse_row(rows, i, parser, values[at], kinds[at])
    if reading.asked.skip_rows is None and _ends_in_total(values):
        values, kinds = values[:-1], kinds[:-1]
        reading.notes.append(
            assumed(
                f"Line {rows.lines[body[-1]]} was skipped: it is the sum of the others", "skip_rows"
            )
        )
    return Cells(
        names,
        values,
        kinds,
        text=lambda chosen, columns: [rows.pick(body[i], columns) for i in chosen],
        where=lambda i, j: f"line {rows.lines[body[i]]}, column {names[j] or j + 1!r}",
        units={j: unit for j, unit in enumerate(layout.units) if unit},
        limits={j: parser[x][0] for j, x in enumerate(layout.limits) if parser[x][0] > 0},
    )


def from_frame(frame: pd.DataFrame, reading: Reading) -> Cells:
    """Take the columns of a DataFrame, whose numbers need no parsing."""
    limits.check_cells(*frame.shape)
    names = [as_text(name) for name in frame.columns]
    units = frame.attrs.get("durations", {})
    if spans := [j for j, dtype in enumerate(frame.dtypes) if dtype.kind == "m"]:
        frame, units = frame.copy(), {names[j]: "days" for j in spans}
        for j in spans:
            frame.isetitem(j, frame.iloc[:, j] / pd.Timedelta(days=1))
    for name, unit in units.items():
        reading.notes.append(f"{name!r} is a duration, in {unit}.")
    numeric = np.array([dtype.kind in "iuf" for dtype in frame.dtypes], bool)
    values = np.empty(frame.shape)
    values[:, numeric] = frame.loc[:, numeric].to_numpy(np.float64, na_value=np.nan)
    values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN, at which every sum would warn.
    kinds = np.zeros(frame.shape, np.int8)
    parser = Parser(reading.decimal or ".", reading)
    _mark_gaps(values, kinds, parser)
    written = {}
    for j in np.flatnonzero(~numeric).tolist():
        codes, levels = _levels(frame.iloc[:, j])
        written[j] = np.array(levels, object)[codes].tolist()
        values[:, j], kinds[:, j] = np.array([parser[x] for x in levels])[codes].T

    def text(chosen: Sequence[int], columns: list[int]) -> list[list[str]]:
        block = frame.iloc[list(chosen), columns].astype(object).to_numpy()
        return [[as_text(cell) for cell in row] for row in block]

    # R before 4.0 made a factor of any column of amounts that held a "<0.01".
    censored = ((kinds == BELOW) & (values > 0)).any(axis=0)
    factors = [
        j
        for j, dtype in enumerate(frame.dtypes)
        if dtype == "category" and not (censored[j] and words.is_part(names[j]))
    ]
    return Cells(
        names,
        values,
        kinds,
        text,
        where=lambda i, j: f"row {i + 1}, column {names[j] or j + 1!r}",
        types=dict.fromkeys(factors, "factor"),
        durations={j for j, name in enumerate(names) if name in units},
        typed={j: x for j in written if (x := _with_its_type(frame.iloc[:, j])) is not None},
        _written=written,
    )


def _with_its_type(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.remove_unused_categories() if column.dtype.ordered else None
    if pd.api.types.infer_dtype(column) != "boolean":
        return None
    return column.to_numpy(object, na_value=np.nan) if column.hasnans else column.to_numpy(bool)


def _levels(column: pd.Series) -> tuple[NDArray[np.intp], list[str]]:
    """Return codes into the distinct texts of a column. A missing cell has the last, ""."""
    try:
        codes, levels = pd.factorize(column)
    except TypeError:  # Lists cannot be hashed.
        codes, levels = pd.factorize(column.map(str, na_action="ignore"))
    return codes, [*map(as_text, levels), ""]


def as_text(value: object) -> str:
    """Return a typed value as a person would write it: 7.0 is "7", and a missing one is ""."""
    if value is None or value is pd.NA or value is pd.NaT or value != value:
        return ""
    return str(value).removesuffix(".0") if isinstance(value, float) else trim(tidy(str(value)))


def _ends_in_total(values: NDArray[np.float64]) -> bool:
    """Whether the last row adds up the others, whatever it is called."""
    head = values[:, 1 + np.flatnonzero(values[-1, 1:] > 0)[:20]]
    agree = np.isclose(np.nansum(head[:-1], axis=0), head[-1], rtol=1e-4, atol=0)
    return len(head) > 3 and agree.sum() > max(2, 0.75 * len(agree))


def _has_mark(rows: Rows, i: int) -> bool:
    """Whether a row may say something about the decimal mark, which most rows of counts do not."""
    record = rows.records[i]
    if not isinstance(record, str) or len(record) < 200:
        return True
    rest = record.partition(rows.separator)[2]
    return "." in rest or '"' in rest or (rows.separator != "," and "," in rest)


def _run_of_numbers(row: list[str], parser: Parser) -> range:
    """Return the longest run of columns, after the first, in which a row has no text."""
    breaks = [0, *(j for j, cell in enumerate(row) if parser[cell][1] == TEXT), len(row)]
    return max((range(a + 1, b) for a, b in pairwise(breaks)), key=len)


def _parse_row(rows: Rows, i: int, parser: Parser, values: NDArray, kinds: NDArray) -> None:
    row, width = rows[i], len(values)
    if any(row[width:]):
        raise ValueError(
            Message(
                f"line {rows.lines[i]} has {len(row)} cells but the header has {width}. Put "
                "quotes round any cell that holds the separator, or set ",
                Arg("header"),
                " or ",
                Arg("separator"),
                ".",
            )
        )
    if len(row) < width and i == len(rows) - 1 and not rows.ends_in_newline:
        raise ValueError(
            f"the file ends in the middle of line {rows.lines[i]}, after {len(row)} of {width} "
            "cells: it is truncated. Copy or export it again."
        )
    parsed = [parser[cell] for cell in row[:width]] + [(np.nan, ABSENT)] * (width - len(row))
    values[:], kinds[:] = zip(*parsed, strict=True)


def _parse_in_bulk(
    rows: Rows, chosen: list[int], run: range, parser: Parser, values: NDArray, kinds: NDArray
) -> bool:
    """Parse a run of columns with pandas, or return False if it holds more than plain numbers.

    The cells go in as one long column, because pandas pays for each column of a wide table.
    """
    separator, width = rows.separator, values.shape[1]
    if len(run) < 20 or len(rows) * width < 10_000:
        return False
    middles, edges = [], []
    for i in chosen:
        if (line := rows.plain(i)) is None:
            return False
        *left, rest = line.split(separator, run.start)
        middle, *right = rest.rsplit(separator, width - run.stop)
        middles += [middle, str(_ROW_END)]
        edges.append([parser[unquote(cell)] for cell in left + right])
    column = separator.join([*middles, ""]).encode()
    try:
        parsed = pd.read_csv(
            io.BytesIO(column),
            sep="\x1f",
            lineterminator=separator,
            names=["cell"],
            dtype=np.float64,
            decimal=parser.decimal,
            quoting=csv.QUOTE_NONE,
            na_values=["", "NA", "NaN"],
            keep_default_na=False,
            skip_blank_lines=False,
            low_memory=False,
            **_EVERY_DIGIT,
        )["cell"].to_numpy()
    except (ValueError, OverflowError):
        return False
    stride = len(run) + 1
    if parsed.size != len(chosen) * stride or (parsed[stride - 1 :: stride] != _ROW_END).any():
        return False
    inside = slice(run.start, run.stop)
    values[:, inside] = parsed.reshape(-1, stride)[:, :-1]
    _mark_gaps(values[:, inside], kinds[:, inside], parser)
    outside = [*range(run.start), *range(run.stop, width)]
    values[:, outside], kinds[:, outside] = np.moveaxis(np.array(edges), 2, 0)
    return True


def _mark_gaps(values: NDArray, kinds: NDArray, parser: Parser) -> None:
    """Give parsed numbers the kinds that ``Parser`` would: NaN, infinity and the user's codes."""
    if not np.isfinite(values).all():
        kinds[np.isnan(values)] = MISSING
        kinds[np.isinf(values)] = parser["inf"][1]
        values[np.isinf(values)] = np.nan
    for code, kind in parser.codes.items():
        kinds[values == code] = kind
        values[values == code] = np.nan
