"""Turn the cells of the parts into amounts, detection limits and units."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data.io import logs
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, take
from logratio_cvx._data.io.numerals import ABOVE, ABSENT, BELOW, MALFORMED, MISSING
from logratio_cvx._data.io.options import Options


def read_amounts(cells: Cells, columns: list[int], options: Options) -> tuple[NDArray, pd.Series]:
    """Return the amounts, with 0 below a limit and NaN where missing, and the known limits."""
    values, kinds = take(cells.values, columns), take(cells.kinds, columns)
    names = pd.Index([cells.names[j] for j in columns])

    def refuse(wrong: NDArray[np.bool_], rule: str) -> None:
        i, k = divmod(int(wrong.argmax()), len(columns))
        where = cells.where(i, columns[k])
        if kinds[i, k] == ABSENT:
            raise ValueError(
                f"the row ends before {where}. The file may be truncated; if the cells are "
                "missing values, write them as empty cells or NA."
            )
        others = f" ({counted(int(wrong.sum()), 'such cell')} in all)" if wrong.sum() > 1 else ""
        raise ValueError(f"{where} holds {cells.text([i], [columns[k]])[0][0]!r}{others}, {rule}")

    def report(found: NDArray[np.bool_], what: str) -> None:
        if found.any():
            where = listed(names[found.any(axis=0)], 5)
            options.notes.append(f"{counted(int(found.sum()), 'cell')} {what}, in {where}.")

    logs.refuse_if_declared(list(names), options)
    if kinds.max(initial=0) >= MALFORMED:
        refuse(
            kinds >= MALFORMED,
            "which is not a number. Correct it, say what it means with missing= or below_limit=, "
            "set decimal=, or name a variable that is not a part in not_parts=.",
        )
    if options.log_base is not None:
        values = logs.undo(values, options)
    elif options.negatives != "keep" and options.parts is None:
        logs.refuse_logged_counts(values)
        logs.doubt_if_narrow(values, options)
    if options.negatives != "keep" and (negative := values < 0).any():
        if cause := logs.explain_negatives(values, options):
            refuse(negative, f"but a part cannot be negative. {cause}")
        if options.negatives == "refuse":
            refuse(
                negative,
                "but a part cannot be negative. Pass negatives='limits' if -x means below a "
                "detection limit of x, negatives='missing' if it is a code for no value, or name "
                "a variable that is not a part in not_parts=. If the table holds logs, use "
                "neither: give their base with log_base=.",
            )
        as_limits = options.negatives == "limits"
        kinds[negative] = BELOW if as_limits else MISSING
        values[negative] = -values[negative] if as_limits else np.nan
        report(negative, f"with a negative value read as {options.negatives} (negatives=)")
    limits = pd.Series([cells.limits.get(j, np.nan) for j in columns], names, dtype=float)
    if kinds.any():
        below = kinds == BELOW
        report(below, "below a detection limit, read as 0 (below_limit=, missing=)")
        report(kinds == ABOVE, "above an upper limit, read as that limit")
        report(kinds == MISSING, "blank or missing, read as NaN: fill in or drop before fitting")
        limits = _stated_limits(values, below, limits, options)
        values[below] = 0.0
    return values, limits.dropna().rename("detection_limit")


def check_stored(values: Any, ids: pd.Index, names: list[str], options: Options) -> None:
    """Check a ``csc_array`` of amounts, by its stored values alone."""
    logs.refuse_if_declared(names, options)
    if options.log_base is not None:
        raise ValueError("log_base= would turn each zero into 1, so it cannot go with sparse=True.")
    if (gaps := ~np.isfinite(values.data)).any():
        values.data[gaps] = np.nan
        options.notes.append(f"{counted(int(gaps.sum()), 'cell')} missing, read as NaN.")
    if options.negatives != "keep" and (negative := values.data < 0).any():
        if options.negatives != "missing":
            at = int(negative.argmax())
            part = names[np.searchsorted(values.indptr, at, "right") - 1]
            raise ValueError(
                f"sample {ids[values.indices[at]]!r}, feature {part!r} holds {values.data[at]:g}, "
                "but a part cannot be negative. Read it without sparse=True to say what that means."
            )
        values.data = np.where(negative, np.nan, values.data)
        options.notes.append(f"{counted(int(negative.sum()), 'negative cell')} read as missing.")


def _stated_limits(
    values: NDArray, below: NDArray[np.bool_], declared: pd.Series, options: Options
) -> pd.Series:
    """Take each part's smallest limit: a replacement under it is under all the others too."""
    stated = below & (values > 0)
    low = values.min(axis=0, where=stated, initial=np.inf)
    high = values.max(axis=0, where=stated, initial=0.0)
    limits = declared.mask(np.isfinite(low), low)
    remarks = {
        "Parts with several detection limits, of which the smallest was kept": high > low,
        "Parts with no stated detection limit": below.any(axis=0) & limits.isna().to_numpy(),
        "Parts that are never detected": below.any(axis=0) & ~(~below & (values > 0)).any(axis=0),
    }
    for remark, which in remarks.items():
        if which.any():
            options.notes.append(f"{remark}: {listed(limits.index[which])}.")
    return limits


def read_units(cells: Cells, columns: list[int], options: Options) -> pd.Series:
    """Return the units that the file states, by part, and point out a mixture."""
    found = {cells.names[j]: unit for j in columns if (unit := cells.part_units[j])}
    units = pd.Series(found, dtype=object, name="unit")
    scales = Counter(words.scale(unit) for unit in units)
    if len(scales) > 1:
        mixture = ", ".join(f"{count} in {unit}" for unit, count in scales.most_common())
        options.notes.append(
            f"The parts have mixed units ({mixture}), and none was converted. A change of unit "
            "only shifts a log-ratio, but sums, closure and pseudocounts need one unit."
        )
    return units
