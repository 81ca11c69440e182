"""Choose one clustering level of a mothur shared file."""

import re
from collections import Counter

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io.cells import Cells, from_rows
from logratio_cvx._data.io.header import Layout
from logratio_cvx._data.io.numerals import NUMBER, Parser
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.rows import Rows

_HEADER = re.compile(r"label\tgroup\tnum|group\tnum(otus|asvs)\t", re.IGNORECASE)


def read(rows: Rows, reading: Reading) -> Cells | None:
    """Return the rows of one level, or None if this is not a shared file."""
    starts = ("\t".join(rows.pick(i, [0, 1, 2])) for i in range(min(5, len(rows))))
    at = next((i for i, start in enumerate(starts) if _HEADER.match(start)), None)
    if at is None:
        if reading.asked.level is not None:
            raise ValueError(
                Message(
                    Arg("level"),
                    " is for mothur shared files. For a taxonomic rank, use ",
                    Arg("rank"),
                    ".",
                )
            )
        return None
    group = int(rows.pick(at, [0])[0].lower() == "label")
    lead = group + 2
    seen: Counter[str] = Counter()
    levels: dict[str, list[int]] = {}
    headers: dict[str, tuple[int, int]] = {}
    parser = Parser(reading.decimal or ".", reading)
    for i in range(at, len(rows)):
        if rows.lines[i] in (reading.asked.skip_rows or ()):
            continue
        label, sample, size = rows.pick(i, [0, group, group + 1])
        if size.lower().startswith("num"):
            at = i
            continue
        if not group:
            # With the labels cut off, a sample's second row belongs to the second level.
            seen[sample] += 1
            label = str(seen[sample])
        count, kind = parser[size]
        if kind != NUMBER or len(rows[i]) < lead + count:
            raise ValueError(
                f"line {rows.lines[i]} does not hold as many counts as its numOtus says. "
                "The file may be truncated."
            )
        levels.setdefault(label, []).append(i)
        headers.setdefault(label, (at, int(count)))
    if not levels:
        raise ValueError("there is no row of data under the header. The file may be truncated.")
    level = (
        next(iter(levels))
        if reading.asked.level is None
        else _match(reading.asked.level, list(levels))
    )
    at, width = headers[level]
    names = [name for name in rows[at] if name][: lead + width]
    names += [f"Otu{j - lead + 1}" for j in range(len(names), lead + width)]
    reading.notes.append(
        assumed(f"A mothur shared file: level {level!r} was read, of {listed(levels, 20)}", "level")
    )
    groups = {i: rows.pick(i, [group])[0] for members in levels.values() for i in members}
    if absent := sorted(set(groups.values()) - {groups[i] for i in levels[level]}):
        reading.notes.append(f"Samples that only other levels have: {listed(absent)}.")
    if len({rows.pick(i, [group + 1])[0] for i in levels[level]}) > 1:
        raise ValueError(f"the rows of level {level!r} differ in numOtus. Check their labels.")
    reading.found.orientation = "rows"
    reading.found.sample_id = names[group]
    if reading.parts is None:
        reading.found.parts = [name for name in names[lead:] if name not in reading.not_parts]
    return from_rows(rows, Layout(names, levels[level]), reading)


def _match(wanted: str, levels: list[str]) -> str:
    """Find a level by its label, so that 0.1 also finds "0.10"."""
    for level in levels:
        if wanted == level or ("." in level and wanted.rstrip("0") == level.rstrip("0")):
            return level
    raise ValueError(
        Message(Arg("level", wanted), f" is not in the file, which has {listed(levels, 20)}.")
    )
