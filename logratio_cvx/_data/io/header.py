"""Tell the header of a table from its title, its units, its data and its footnotes."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import takewhile

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.numerals import MISSING, TEXT, Parser
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.rows import Rows, tidy

_PLACEHOLDER = re.compile(r"Unnamed: \d+(_level_\d+)?|\.\.\.\d+", re.IGNORECASE)


@dataclass
class Layout:
    """The names of the columns, what else is declared about them, and the rows of data."""

    names: list[str]
    body: list[int]
    units: list[str] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)


def find_layout(rows: Rows, reading: Reading) -> Layout:
    """Find the header and the rows that belong with it."""
    kept = [i for i in range(len(rows)) if rows.lines[i] not in (reading.asked.skip_rows or ())]
    if len(kept) < 2 - (reading.asked.header is False):
        raise ValueError("there is no row of data under a header. The file may be truncated.")
    parser = Parser(reading.decimal or ".", reading)
    sample = _typical_rows(rows, kept)
    width = Counter(map(len, sample)).most_common(1)[0][0]
    numeric = _numeric_columns(sample, width, parser)
    if reading.asked.header is False:
        return Layout([""] * width, kept)
    if reading.asked.header is None:
        at = _header_row(rows, kept, numeric, width, parser)
    else:
        at = _row_on_line(rows, reading.asked.header, "header")
    names = labels_of(rows[at])
    if len(names) == width - 1 and (_fills(sample, width - 1) or names[-1:] == [""]):
        if reading.asked.header is None and _ids_would_shift(names[0], sample, numeric):
            raise ValueError(
                Message(
                    f"the header on line {rows.lines[at]} has {len(names)} cells but the rows "
                    f"have {width}. Add the missing name, quote any decimal commas, or pass ",
                    Arg("header", rows.lines[at]),
                    " if each row starts with a row name, as R writes it.",
                )
            )
        names = ["", *names]
        reading.notes.append(
            "The header is one cell short, so rows start with their names, as in R."
        )
    layout = Layout(names, [i for i in kept if i > at])
    above = [i for i in kept if i < at]
    _take_declarations(rows, layout, above, numeric, parser, reading)
    if above:
        reading.notes.append(
            assumed(f"The header is line {rows.lines[at]}; what is above it was skipped", "header")
        )
    if reading.asked.skip_rows is None:
        _drop_remarks(rows, layout, parser, reading)
    if not layout.body:
        raise ValueError("there is no row of data under the header. The file may be truncated.")
    return layout


def _typical_rows(rows: Rows, kept: list[int]) -> list[list[str]]:
    """Return some rows of data: titles come early, and they and footnotes are nearly empty."""
    later = kept[max(1, len(kept) // 3) :] or kept
    sample = [row for _, row in rows.numbered(later[:: 1 + len(later) // 30], 50_000)]
    filled = [sum(map(bool, row)) for row in sample]
    return [
        row for row, count in zip(sample, filled, strict=True) if 2 * count > max(filled)
    ] or sample


def labels_of(row: list[str]) -> list[str]:
    """Blank the names that pandas and readr make up, and put a wrapped name on one line."""
    return ["" if _PLACEHOLDER.fullmatch(cell) else " ".join(tidy(cell).split()) for cell in row]


def _fills(sample: list[list[str]], column: int) -> bool:
    return any(row[column] for row in sample if len(row) > column)


def _ids_would_shift(name: str, sample: list[list[str]], numeric: list[int]) -> bool:
    """Whether a short header's first name is an id's, which R's layout would put over numbers."""
    is_id = any(kind.fullmatch(words.key(name)) for kind in (words.SAMPLE_ID, words.PART_ID))
    is_id = is_id or words.key(name) in ("id", "name")
    return is_id and 1 in numeric and not all(row[0].isdecimal() for row in sample)


def _numeric_columns(sample: list[list[str]], width: int, parser: Parser) -> list[int]:
    """Return the columns after the first that hold numbers, at most a few hundred of them."""
    columns = []
    for j in range(1, width, 1 + width // 300):
        kinds = [parser[row[j]][1] for row in sample if len(row) > j]
        if len(kinds) - kinds.count(MISSING) > 1.5 * kinds.count(TEXT):
            columns.append(j)
    return columns


def _row_on_line(rows: Rows, line: int, option: str) -> int:
    if line not in rows.lines:
        raise ValueError(f"{option}={line} names a line that holds nothing. Lines count from 1.")
    return rows.lines.index(line)


def _at(row: list[str], columns: list[int]) -> list[str]:
    """Return the filled cells among some columns."""
    return [row[j] for j in columns if j < len(row) and row[j]]


def _holds_numbers(cells: list[str], parser: Parser) -> bool:
    kinds = [parser[cell][1] for cell in cells]
    return len(kinds) - kinds.count(MISSING) > 2 * kinds.count(TEXT)


def _holds_units(cells: list[str]) -> bool:
    units = [unit for cell in cells if (unit := words.as_unit(cell))]
    return len(units) > len(cells) / 2 and any(len(unit) > 1 or unit == "%" for unit in units)


def _header_row(rows: Rows, kept: list[int], numeric: list[int], width: int, parser: Parser) -> int:
    """Return the row above the data that gives the numeric columns the most different names."""
    columns = numeric or list(range(1, width))
    best, most = None, -1.0
    for i, following in zip(kept[:500], [*kept[1:501], None], strict=False):
        row = labels_of(rows[i])
        cells = _at(row, columns)
        shifted = _at(["", *row], columns) if len(row) == width - 1 else []
        if max(len(cells), len(shifted)) <= len(columns) / 2 or row[0].endswith(":"):
            continue
        after = rows[following] if following is not None else [""]
        if row[0].startswith("#") and len(row) != width and (after[0][:1] == "#" or not numeric):
            continue
        if not numeric:
            return i
        if best is not None and all(parser[cell][1] == MISSING for cell in cells):
            continue
        if _holds_numbers(cells, parser):
            if len(cells) == 1 < len(columns):
                continue  # A line such as "Job, 1234" may come before the names.
            if best is not None:
                break
            _check_numbers_are_names(row, width, rows.lines[i])
            return i
        # A title with commas in it is told by its length, its numbers or the gap below it.
        gap = following is not None and rows.lines[following] > rows.lines[i] + 1
        doubts = (
            (len(row) != width)
            + (gap and len(columns) > 1)
            + any(cell.isdecimal() for cell in cells)
        )
        score = -0.95 if _holds_units(cells) else len(set(cells)) - 0.3 * doubts
        if score > most:
            best, most = i, score
    if best is None:
        raise ValueError(
            Message(
                "no table was found: no line names the columns. Give the header's line with ",
                Arg("header"),
                ", or the character between cells with ",
                Arg("separator"),
                ".",
            )
        )
    return best


def _check_numbers_are_names(row: list[str], width: int, line: int) -> None:
    """Samples may be numbered, but a first row of numbers may also be data without a header."""
    corner = words.key(row[0])
    known = (words.PART_ID, words.SAMPLE_ID, words.ANY_ID, words.TAXONOMY)
    if len(row) == width - 1 or row[0].startswith("#") or any(x.fullmatch(corner) for x in known):
        return
    raise ValueError(
        Message(
            f"line {line} holds numbers where the names of the columns should be. Pass ",
            Arg("header", line),
            " if they are names, or ",
            Arg("header", False),
            " if the table has no header.",
        )
    )


def _take_declarations(
    rows: Rows,
    layout: Layout,
    above: list[int],
    numeric: list[int],
    parser: Parser,
    reading: Reading,
) -> None:
    """Move the rows of units, detection limits and methods out of the data."""
    stated = (
        reading.asked.units_row and _row_on_line(rows, reading.asked.units_row, "units_row") + 1
    )
    width = len(layout.names)
    for i in dict.fromkeys([*layout.body[:6], *above[-4:], *layout.body[-3:]]):
        row = (labels_of(rows[i]) + [""] * width)[:width]
        cells = _at(row, numeric)
        label = words.key(next((cell for cell in row if cell), ""))
        # Directly under the header, a row with neither an id nor a number is no sample.
        wordy = cells and all(cell == "-" or parser[cell][1] == TEXT for cell in cells)
        bare = wordy and [i] == layout.body[:1] and row[0] in ("", layout.names[0])
        bare = bare and row != layout.names
        found = _holds_units(cells) or bare or (cells and words.UNITS_LABEL.fullmatch(label))
        # Among the samples, DL is more likely someone's initials.
        initials = label == "dl" and i in layout.body[1:-1]
        if i + 1 == stated or (reading.asked.units_row is None and found and not layout.units):
            _take_units(layout, row, numeric)
            what = Message("the units (", Arg("units_row"), ")")
        elif reading.asked.skip_rows is not None:
            continue
        elif words.LIMIT_LABEL.fullmatch(label) and not initials and _holds_numbers(cells, parser):
            layout.limits, what = row, Message("detection limits (", Arg("skip_rows"), ")")
        elif words.METHOD_LABEL.fullmatch(label) and i in layout.body:
            what = Message("the laboratory's methods (", Arg("skip_rows"), ")")
        else:
            continue
        if i in layout.body:
            layout.body.remove(i)
        reading.notes.append(Message(f"Line {rows.lines[i]} is not a sample: it gives ", what, "."))
    if stated and not layout.units:
        raise ValueError(
            Message(
                Arg("units_row", reading.asked.units_row), " must be a line next to the header."
            )
        )


def _take_units(layout: Layout, row: list[str], numeric: list[int]) -> None:
    """Read a row of units, in which laboratories often name the id columns as well."""
    names, layout.units = list(layout.names), [words.as_unit(cell) for cell in row]
    for j, cell in enumerate(row):
        if (
            cell in ("", names[j])
            or layout.units[j]
            or words.UNITS_LABEL.fullmatch(words.key(cell))
        ):
            continue
        spans = names[j + 1 : j + 2] == [""] and row[j + 1]
        if not names[j] or spans or words.SAMPLE_ID.fullmatch(words.key(cell)):
            layout.names[j] = cell
        elif j in numeric and cell != "-":
            layout.units[j] = cell.strip("()[]")


def _drop_remarks(rows: Rows, layout: Layout, parser: Parser, reading: Reading) -> None:
    """Drop comments, footnotes, totals and repeats of the header."""
    firsts = {i: rows.pick(i, [0])[0] for i in layout.body}
    spaced_ids = sum(" " in first for first in firsts.values()) > len(firsts) / 2
    last_full = next((i for i in reversed(layout.body) if any(rows[i][1:])), 0)
    dropped: dict[int, str] = {}
    after_gap = False
    for i, first in firsts.items():
        after_gap = rows.lines[i] > rows.lines[i - 1] + 1 or (after_gap and i - 1 in dropped)
        if first.startswith("#"):
            remark = len(row := rows[i]) < len(layout.names) or not _holds_numbers(row[1:], parser)
            remark &= not re.fullmatch(r"#\d+", first)
        elif first == layout.names[0] and labels_of(rows[i]) == layout.names:
            remark = True
        elif after_gap or (" " in first and not spaced_ids) or len(first) > 30:
            row = rows[i]
            prose = after_gap or all(parser[cell][1] == TEXT for cell in row if cell)
            short = len(row) < len(layout.names) and " " in first
            alone = first and not any(row[1:]) and (" " in first or i > last_full)
            remark = bool(alone or (prose and short))
        else:
            remark = False
        if remark or (not first[-1:].isdigit() and words.SUMMARY.fullmatch(words.key(first))):
            dropped[i] = first
    # In a closing block of statistics, SD or n is one too if it follows a mean, or Min and Max.
    keys = ((i, words.key(firsts[i])) for i in reversed(layout.body[1:]))
    block = dict(takewhile(lambda x: x[0] in dropped or words.STATISTIC.fullmatch(x[1]), keys))
    extremes = {"min", "max"} if {"min", "max"} <= {*block.values()} else ()
    if sure := [i for i, key in block.items() if key in extremes or words.SUMMARY.fullmatch(key)]:
        dropped |= {i: firsts[i] for i in sorted(block) if i >= min(sure)}
    if dropped:
        layout.body = [i for i in layout.body if i not in dropped]
        reading.notes.append(
            assumed(
                "Skipped as comments, totals or repeated headers: "
                f"{listed(dropped.values(), 4)}, on line "
                f"{listed((rows.lines[i] for i in dropped), 4)}",
                "skip_rows",
            )
        )
