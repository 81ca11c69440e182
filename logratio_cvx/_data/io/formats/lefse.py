"""Read the input of LEfSe: rows of classes, other variables and ids, and then the features."""

from logratio_cvx._base.mends import assumed
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, Turn, from_rows
from logratio_cvx._data.io.header import Layout
from logratio_cvx._data.io.numerals import NUMBER, TEXT, Parser
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.rows import Rows

_MOST_VARIABLES = 40
_OTHER_TITLES = (
    words.PART_ID,
    words.SAMPLE_ID,
    words.ANY_ID,
    words.METHOD_LABEL,
    words.UNITS_LABEL,
)


def read(rows: Rows, reading: Reading) -> Cells | None:
    """Return the cells if the first full row gives each sample's class, and else None."""
    kept = [i for i in range(len(rows)) if rows.lines[i] not in (reading.asked.skip_rows or ())]
    # Titles above the table have one or two cells.
    start = next((k for k, i in enumerate(kept[:10]) if all(rows.pick(i, [0, 1, 2]))), len(kept))
    if len(kept := kept[start:]) < 3:
        return None
    title, *classes = first = rows[kept[0]]
    if title[0] == "#" or not 1 < len(set(classes) - {""}) <= min(len(classes) - 1, 21):
        return None
    parser, bottom = Parser(reading.decimal or ".", reading), rows[kept[-1]]
    samples = [
        j
        for j, (x, y) in enumerate(zip(first, bottom, strict=False))
        if j and x and parser[y][1] != TEXT
    ]
    if not len({first[j] for j in samples}) < len(samples) > 0.7 * len(classes):
        return None
    top = {i: rows.pick(i, [0, *samples]) for i in kept[:_MOST_VARIABLES]}
    wordy = [i for i, row in top.items() if _is_wordy(row[1:200], parser)]
    titled_ids = [i for i, row in top.items() if _is_id(row[0])]
    last = max([kept[0], *wordy, *titled_ids])
    features = [rows.pick(i, [0])[0] for i in kept if i > last]
    named = words.share(features, lambda x: "|" in x or words.is_feature(x)) > 0.3
    other = kept[0] not in wordy or any(x.fullmatch(words.key(title)) for x in _OTHER_TITLES)
    if not features or not (words.is_variable(title) or (named and not other)):
        return None
    # Under a row of groups may stand the header of a table that has its samples in rows.
    if any(words.share(top[i][1:], words.is_part) > 0.5 for i in wordy):
        return None
    distinct = [i for i in (*titled_ids, *wordy[::-1]) if len(set(top[i][1:])) == len(samples)]
    at = next(iter(distinct or titled_ids), None)
    if at is None and not named:
        return None
    names = [""] * len(first)
    for k, j in enumerate(samples, 1):
        names[j] = str(k) if at is None else top[at][k]
    # Ids that repeat are subjects, which a model needs as groups.
    body = [i for i in kept if i != at or not distinct]
    reading.notes.append(
        assumed(
            f"A table for LEfSe, with samples in columns and their {title!r} above them",
            "orientation",
        )
    )
    cells = from_rows(rows, Layout(names, body), reading.as_if(skip_rows=frozenset()))
    cells.turn = Turn(samples, variables=[k for k, i in enumerate(body) if i <= last])
    return cells


def _is_wordy(cells: list[str], parser: Parser) -> bool:
    kinds = [parser[cell][1] for cell in cells]
    return kinds.count(TEXT) > kinds.count(NUMBER)


def _is_id(title: str) -> bool:
    key = words.key(title)
    return bool(words.SAMPLE_ID.fullmatch(key) or words.SAMPLE_UNIT.fullmatch(key)) or key == "id"
