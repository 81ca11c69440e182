"""Read MaxQuant's proteinGroups, which gives each sample many columns and flags false hits."""

import re

from logratio_cvx._base.mends import assumed
from logratio_cvx._base.messages import counted
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, Turn
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.turning import label_column

# The first is normalised for comparison. R writes a dot for each space.
_QUANTITIES = ("LFQ intensity", "Reporter intensity corrected", "Intensity", "iBAQ")
_FLAGS = {
    "reverse": "decoy",
    "decoy": "decoy",
    "potential contaminant": "contaminant",
    "contaminant": "contaminant",
    "only identified by site": "site-only identification",
}
_PREFIXES = {"REV__": "decoy", "CON__": "contaminant"}


def turn(cells: Cells, reading: Reading) -> Turn | None:
    """Take one quantity for each sample, and the rows that are not flagged."""
    keys = [words.key(name) for name in cells.names] if len(cells.names) < 20_000 else []
    titled = {"protein ids", "majority protein ids", "only identified by site"}.intersection(keys)
    for quantity in _QUANTITIES if titled else _QUANTITIES[:1]:
        start = re.compile(quantity.replace(" ", "[ ._]") + "[ ._](?!peptides$)", re.IGNORECASE)
        ids = {j: x[found.end() :] for j, x in enumerate(cells.names) if (found := start.match(x))}
        if ids:
            break
    else:
        return None
    label = keys.index("protein ids") if "protein ids" in keys else label_column(cells)
    reading.notes.append(f"A MaxQuant table, whose samples are its columns of {quantity}.")
    flagged = _flagged(cells, keys, label)
    if not flagged:
        return Turn(list(ids), label, list(ids.values()))
    kinds = ", ".join(counted(len(rows), kind) for kind, rows in flagged.items())
    rows = sorted(set(range(len(cells.values))).difference(*flagged.values()))
    fate = "kept" if reading.asked.keep_flagged else "left out"
    reading.notes.append(
        assumed(
            f"{counted(len(cells.values) - len(rows), 'flagged row')} {fate}: {kinds}",
            "keep_flagged",
        )
    )
    return Turn(list(ids), label, list(ids.values()), None if reading.asked.keep_flagged else rows)


def _flagged(cells: Cells, keys: list[str], label: int) -> dict[str, set[int]]:
    found: dict[str, set[int]] = {}
    flags = [j for j, key in enumerate(keys) if key in _FLAGS]
    names, *columns = cells.columns([label, *flags])
    for j, column in zip(flags, columns, strict=True):
        marked = (i for i, cell in enumerate(column) if cell.lower() in ("+", "true"))
        found.setdefault(_FLAGS[keys[j]], set()).update(marked)
    for prefix, kind in _PREFIXES.items():
        # Without its column, a flag still shows in the leading protein's id.
        found.setdefault(kind, {i for i, name in enumerate(names) if name.startswith(prefix)})
    return {kind: rows for kind, rows in found.items() if rows}
