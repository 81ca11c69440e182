"""Read the input of LEfSe: rows of classes, other variables and ids, and then the features."""

from dataclasses import replace

from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, Turn, from_rows
from logratio_cvx._data.io.header import Layout
from logratio_cvx._data.io.numerals import NUMBER, TEXT, Parser
from logratio_cvx._data.io.options import Options
from logratio_cvx._data.io.rows import Rows

_MOST_VARIABLES = 40


def read(rows: Rows, options: Options) -> Cells | None:
    """Return the cells if the first row gives each sample's class, and else None."""
    title, *classes = rows[0]
    key, levels = words.key(title), set(classes) - {""}
    if (
        not key
        or title[0] == "#"
        or not 1 < len(levels) <= min(len(classes) - 2, 20)
        or len(rows) < 3
    ):
        return None
    kept = [i for i in range(len(rows)) if rows.lines[i] not in (options.skip_rows or ())]
    parser = Parser(options.decimal or ".", options)
    top = {i: rows[i] for i in kept[:_MOST_VARIABLES]}
    if classes.count("") > len(classes) / 4 or len(rows[kept[-1]]) != len(classes) + 1:
        return None
    wordy = [i for i, row in top.items() if _is_wordy(row[1:200], parser)]
    last = max([0, *wordy])
    features = [rows.pick(i, [0])[0] for i in kept if i > last]
    named = words.share(features, lambda x: "|" in x or words.is_feature(x)) > 0.3
    other = (words.PART_ID, words.SAMPLE_ID, words.ANY_ID, words.METHOD_LABEL, words.UNITS_LABEL)
    titled = words.is_variable(title)
    if not titled and (not named or 0 not in wordy or any(x.fullmatch(key) for x in other)):
        return None
    # Under a row of groups may stand the header of a table that has its samples in rows.
    if not features or any(words.share(top[i][1:], words.is_part) > 0.5 for i in wordy):
        return None
    if any(parser[cell][1] == TEXT for cell in rows[kept[-1]][1:200]):
        return None
    distinct = [i for i in top if i <= last + 1 and len(set(top[i][1:])) == len(classes)]
    at = next((i for i in distinct if _is_id(top[i][0])), None)
    at = next((i for i in reversed(distinct) if i in wordy), None) if at is None else at
    if at is None and not named:
        return None
    names = ["", *(str(k + 1) for k in range(len(classes)))] if at is None else top[at]
    body = [i for i in kept if i != at]
    options.notes.append(
        f"A table for LEfSe, with samples in columns and their {title!r} above them (orientation=)."
    )
    cells = from_rows(rows, Layout(names, body), replace(options, skip_rows=frozenset()))
    variables = [k for k, i in enumerate(body) if i <= max(last, at or 0)]
    cells.turn = Turn(list(range(1, len(names))), variables=variables)
    return cells


def _is_wordy(cells: list[str], parser: Parser) -> bool:
    kinds = [parser[cell][1] for cell in cells]
    return kinds.count(TEXT) > kinds.count(NUMBER)


def _is_id(title: str) -> bool:
    key = words.key(title)
    return bool(words.SAMPLE_ID.fullmatch(key) or words.SAMPLE_UNIT.fullmatch(key)) or key == "id"
