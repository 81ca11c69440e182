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


def _unmerged(sheet: Any) -> list[list[Any]]:
    """Repeat a label that is merged down several rows, and a unit merged over several columns."""
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        if left == right:
            for row in rows[top : bottom + 1]:
                if value != "" and any(row[:left] + row[left + 1 :]):
                    row[left] = value
        elif words.as_unit(str(value)):
            rows[top][left : right + 1] = [value] * len(rows[top][left : right + 1])
    return rows


def _weight(sheet: list[list[Any]]) -> tuple[int, int]:
    return sum(type(cell) in (int, float) for row in sheet for cell in row), len(sheet)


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


def _as_rows(sheet: list[list[Any]], reading: Reading) -> Rows:
    """Write typed numbers in the style of the numbers that were typed as text."""
    if max(map(len, sheet)) == 1:
        # A CSV file that was opened with the wrong separator has each line in one cell.
        return from_lines([f"{as_text(row[0])}\n" for row in sheet], reading)
    typed = (
        (line, [as_text(cell) if isinstance(cell, str) else "" for cell in row])
        for line, row in enumerate(sheet, 1)
    )
    mark = reading.found.decimal = decimal_mark(typed, "", reading)
    rows = {
        line: [as_text(x).replace(".", mark) if type(x) is float else as_text(x) for x in row]
        for line, row in enumerate(sheet, 1)
    }
    rows = {line: row for line, row in rows.items() if any(row)}
    margin = min((next(j for j, x in enumerate(row) if x) for row in rows.values()), default=0)
    return Rows([row[margin:] for row in rows.values()], list(rows))
