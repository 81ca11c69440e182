"""From a gradient's ties to a partition that holds them, and its balances (algorithm 1)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._data.partition import Partition

INTERNAL, LINKING, UNTIED, MIXED = KINDS = ("internal", "linking", "untied", "mixed")


def tied_groups(coef: Array) -> list[Indices]:
    """Return the sets of two or more parts with equal coefficients, by their first part."""
    order = np.argsort(coef, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(coef[order])) + 1)
    return sorted((run for run in runs if len(run) > 1), key=lambda run: run[0])


def holding_partition(coef: Array) -> Partition:
    """Return a partition in which each tied group is a branch, laid out as in the paper's table 1.

    First come the tied parts against the others, then the balances between groups, those within
    each group, and last those among the untied parts.
    """
    tied = np.zeros(len(coef), dtype=bool)
    for group in tied_groups(coef):
        tied[group] = True
    order, pending = np.arange(len(coef)), [(0, len(coef))]
    cuts: dict[str, list[tuple[int, int, int]]] = {LINKING: [], INTERNAL: [], UNTIED: []}
    while pending:
        a, c = pending.pop()
        parts = order[a:c]
        kind, above = _split(coef[parts], tied[parts])
        order[a:c], b = np.concatenate([parts[above], parts[~above]]), a + int(above.sum())
        cuts[kind].append((a, b, c))
        pending += [run for run in ((b, c), (a, b)) if run[1] - run[0] > 1]
    return Partition(order, np.array([cut for rows in cuts.values() for cut in rows]))


def _split(values: Array, tied: Any) -> tuple[str, Any]:
    """Return the kind of the next balance among these parts, and a mask of its numerator."""
    size = len(values)
    if values.min() == values.max():
        return INTERNAL, np.arange(size) < size / 2
    if tied.any() and not tied.all():
        return LINKING, tied
    # Cut where the balance gets the largest coefficient, so that few balances carry the model.
    ascending, k = np.sort(values), np.arange(1, size)
    gain = -(ascending - ascending.mean()).cumsum()[:-1] / np.sqrt(k * (size - k))
    gain[ascending[:-1] == ascending[1:]] = -np.inf
    high = values > ascending[gain.argmax()]
    return (LINKING, high == high[0]) if tied.any() else (UNTIED, high)


def balance_table(partition: Partition, coef: Array, names: Any) -> pd.DataFrame:
    """Return the model in the partition's coordinates, a row per balance."""
    _, group, sizes = np.unique(coef, return_inverse=True, return_counts=True)

    def is_whole(side: Indices) -> bool:
        return bool(sizes[np.unique(group[side])].sum() == len(side))

    rows = []
    for above, below in partition.sides():
        involved = group[np.concatenate([above, below])]
        kind = LINKING if (sizes[involved] > 1).any() else UNTIED
        if (involved == involved[0]).all():
            kind = INTERNAL
        elif not (is_whole(above) and is_whole(below)):
            kind = MIXED
        numerator, denominator = names[above].tolist(), names[below].tolist()
        rows.append((balance_name(numerator, denominator), kind, numerator, denominator))
    table = pd.DataFrame(rows, partition.labels, ["balance", "kind", "numerator", "denominator"])
    table.insert(2, "coef", partition.coordinates(coef))
    return table


def part_list(names: Sequence[str], width: int = 40) -> str:
    """Return as many names as fit in about ``width`` characters, and count the rest."""
    ends = np.cumsum([len(name) + 2 for name in names[:width]]) - 2
    if len(names) == 1 or ends[-1] <= width:
        return ", ".join(names)
    shown = max(int((ends <= width - len(" and 9 more")).sum()), 1)
    return f"{', '.join(names[:shown])} and {len(names) - shown} more"


def balance_name(numerator: Sequence[str], denominator: Sequence[str]) -> str:
    """Return a name such as ``(CaO, Na2O) / MgO``."""
    sides = (numerator, denominator)
    return " / ".join(side[0] if len(side) == 1 else f"({part_list(side)})" for side in sides)
