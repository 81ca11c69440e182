"""Read one sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
from typing import IO, Any

from logratio_cvx._base import limits
from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import source
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import as_text
from logratio_cvx._data.io.numerals import decimal_mark
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.rows import Rows, from_lines

#: The rows that hold anything, by their numbers.
Sheet = dict[int, list[Any]]

_STRAY_GAP = 100
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def read_rows(stream: IO[bytes], reading: Reading) -> Rows:
    """Return the chosen sheet, or else the one with the most numbers."""
    calamine = source.optional("python_calamine", "Excel workbooks")
    content = io.BytesIO(stream.read())
    try:
        _check_extent(content)
        content.seek(0)
        book = calamine.CalamineWorkbook.from_filelike(content)
        names = _candidates(book, calamine, reading.sheet)
        sheets = {name: _unmerged(book.get_sheet_by_name(name)) for name in names}
    except calamine.PasswordError as error:
        raise ValueError("the workbook has a password. Save a copy without one.") from error
    except (calamine.CalamineError, *source.DAMAGE) as error:
        raise source.damaged("workbook", error) from error
    if not any(sheets.values()):
        raise ValueError("the sheet is empty.")
    name = max(sheets, key=lambda name: _weight(sheets[name]))
    if len(book.sheet_names) > 1 and reading.sheet is None:
        reading.notes.append(
            assumed(
                f"Sheet {name!r} was read, as the one with the most numbers among "
                f"{listed(book.sheet_names)}",
                "sheet",
            )
        )
    return _as_rows(sheets[name], reading)


def _candidates(book: Any, calamine: Any, sheet: str | int | None) -> list[str]:
    names = book.sheet_names
    if sheet is None:
        visible, grid = calamine.SheetVisibleEnum.Visible, calamine.SheetTypeEnum.WorkSheet
        return [x.name for x in book.sheets_metadata if x.visible == visible and x.typ == grid]
    if sheet in names:
        return [str(sheet)]
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return [names[sheet]]
    raise ValueError(
        Message(Arg("sheet", sheet), f" is not in the workbook, which has {listed(names, 20)}.")
    )


def _unmerged(sheet: Any) -> Sheet:
    """Repeat a label that is merged down several rows, and a unit merged over several columns."""
    margin = [""] * (sheet.start[1] if sheet.start else 0)
    filled = enumerate(sheet.iter_rows() if sheet.start else (), 1)
    rows = {line: margin + row for line, row in filled if row.count("") < len(row)}
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        first = rows.get(top + 1, [])
        value = first[left] if left < len(first) else ""
        if left == right and value != "":
            for row in filter(None, map(rows.get, range(top + 1, bottom + 2))):
                if any(row[:left] + row[left + 1 :]):
                    row[left] = value
        elif words.as_unit(str(value)):
            first[left : right + 1] = [value] * len(first[left : right + 1])
    return rows


def _weight(sheet: Sheet) -> tuple[int, int]:
    return sum(type(cell) in (int, float) for row in sheet.values() for cell in row), len(sheet)


def _check_extent(content: IO[bytes]) -> None:
    """One stray cell far from the table would make the library allocate the whole rectangle."""
    if not zipfile.is_zipfile(content):
        return
    archive = zipfile.ZipFile(content)
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            letters, height = b"", 0
            for cell in _FILLED_CELL.finditer(archive.read(name)):
                letters = max(letters, cell[1].rjust(3))
                height = max(height, int(cell[2]))
            width = sum((letter - 64) * 26**k for k, letter in enumerate(letters.strip()[::-1]))
            limits.check_cells(height, width, sheet=True)


def _as_rows(sheet: Sheet, reading: Reading) -> Rows:
    """Write typed numbers in the style of the numbers that were typed as text."""
    *_, before, last = 0, *sheet
    if last - before > _STRAY_GAP and before and sum(x != "" for x in sheet[last]) == 1:
        reading.notes.append(f"A stray cell far below the table, in row {last:,}, was skipped.")
        del sheet[last]
        width = 1 + max(j for row in sheet.values() for j, x in enumerate(row) if x != "")
        sheet = {line: row[:width] for line, row in sheet.items()}
    if max(map(len, sheet.values())) == 1:
        # A CSV file that was opened with the wrong separator has each line in one cell.
        cells = (sheet.get(line, [""])[0] for line in range(1, max(sheet) + 1))
        return from_lines([f"{as_text(cell)}\n" for cell in cells], reading)
    typed = (
        (line, [as_text(cell) if isinstance(cell, str) else "" for cell in row])
        for line, row in sheet.items()
    )
    mark = reading.found.decimal = decimal_mark(typed, "", reading)
    rows = {
        line: [as_text(x).replace(".", mark) if type(x) is float else as_text(x) for x in row]
        for line, row in sheet.items()
    }
    rows = {line: row for line, row in rows.items() if any(row)}
    margin = min((next(j for j, x in enumerate(row) if x) for row in rows.values()), default=0)
    return Rows([row[margin:] for row in rows.values()], list(rows))
