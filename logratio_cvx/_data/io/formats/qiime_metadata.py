"""Read QIIME 2 metadata by its specification, wherever a ``#q2:`` row declares it."""

import re

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io.cells import Cells, from_rows
from logratio_cvx._data.io.header import Layout, labels_of
from logratio_cvx._data.io.numerals import MISSING, Parser
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.rows import Rows
from logratio_cvx._data.missing import is_not_given

_OLD_ID = re.compile(r"#(Sample|OTU) ?ID", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_ALLOWED = {
    "#q2:types": ("", "categorical", "numeric"),
    "#q2:missing": ("", "blank", "insdc:missing", "no-missing"),
}


def read(rows: Rows, reading: Reading) -> Cells | None:
    """Return the cells with their declared types, or None if nothing is declared."""
    starts = {i: _start(rows, i) for i in range(min(len(rows), 200))}
    directives = {first.lower(): i for i, first in starts.items() if first[:4].lower() == "#q2:"}
    if not directives:
        return None
    starts |= {i: _start(rows, i) for i in range(200, len(rows))}
    kept = [i for i in starts if rows.lines[i] not in (reading.asked.skip_rows or ())]
    plain = [i for i in kept if starts[i][:1] != "#" or _OLD_ID.fullmatch(starts[i])]
    above = [i for i in plain if i < min(directives.values())]
    # Against the specification, a header may be made to look like a comment.
    above = above or [i for i in kept if i == min(directives.values()) - 1]
    if not above or not (body := [i for i in plain if i > above[-1]]):
        raise ValueError("it has a #q2: row, but no header above that or no sample below it.")
    names = labels_of(rows[above[-1]])
    types, schemes = (_directive(rows, directives, x, len(names)) for x in _ALLOWED)
    reading.notes.append(assumed("This is QIIME 2 metadata, so no column is a part", "parts"))
    if comments := [rows.lines[i] for i in kept if i not in {*plain, *above, *directives.values()}]:
        reading.notes.append(f"Skipped as comments: line {listed(comments)}.")
    # The specification knows only the decimal point, and lets a row end early.
    mark = reading.decimal or (None if rows.separator == ";" else ".")
    strict = reading.as_if(decimal=mark, skip_rows=reading.asked.skip_rows or frozenset())
    cells = from_rows(rows, Layout(names, body), strict)
    parser = Parser(".", reading)
    first = next(j for j, name in enumerate(names) if name)
    for j, text in enumerate(cells.columns(list(range(len(names))))):
        found = set(text)
        gaps = {"", *filter(is_not_given, found if schemes[j] in ("", "insdc:missing") else ())}
        cells.blanks[j] = frozenset(gaps)
        words = {
            x for x in found - gaps if not _NUMBER.fullmatch(x) and x.casefold() not in parser.words
        }
        if strict.decimal != ".":
            words = {
                x for x, kind in zip(text, cells.kinds[:, j], strict=True) if x in words and kind
            }
        if types[j] == "numeric" and j != first:
            _check_numeric(cells, j, {x for x in words if parser[x][1] != MISSING})
        cells.types[j] = types[j] or ("categorical" if words or found <= gaps else "numeric")
    cells.types[first] = "categorical"
    reading.found.orientation = "rows"
    reading.found.parts = []
    reading.found.sample_id = names[first]
    return cells


def _start(rows: Rows, i: int) -> str:
    """Return the first cell, or the second if R or pandas has numbered the rows."""
    first = rows.pick(i, [0])[0]
    if not first or first.isdecimal():
        second = rows.pick(i, [1])[0]
        return second if second[:4].lower() == "#q2:" else first
    return first


def _directive(rows: Rows, directives: dict[str, int], name: str, width: int) -> list[str]:
    row = [x.lower() for x in rows[directives[name]]] if name in directives else [name]
    row[: row.index(name) + 1] = [""] * (row.index(name) + 1)
    if wrong := [cell for cell in row if cell not in _ALLOWED[name]]:
        raise ValueError(
            f"its {name} row holds {wrong[0]!r}, which is not one of {listed(_ALLOWED[name][1:])}."
        )
    return (row + [""] * width)[:width]


def _check_numeric(cells: Cells, j: int, wrong: set[str]) -> None:
    (text,) = cells.columns([j])
    if wrong:
        i = next(i for i, cell in enumerate(text) if cell in wrong)
        raise ValueError(
            Message(
                f"{cells.where(i, j)} holds {text[i]!r}, but #q2:types declares that column "
                "numeric. Correct the cell or the type, or name it with ",
                Arg("missing"),
                " if it means no value.",
            )
        )
