"""Turn the cells of the parts into amounts, detection limits and units."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data.io import logs
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, take
from logratio_cvx._data.io.numerals import ABOVE, ABSENT, BELOW, MALFORMED, MISSING
from logratio_cvx._data.io.options import Reading


def read_amounts(cells: Cells, columns: list[int], reading: Reading) -> tuple[NDArray, pd.Series]:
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
        raise ValueError(
            Message(f"{where} holds {cells.text([i], [columns[k]])[0][0]!r}{others}, ", rule)
        )

    def report(found: NDArray[np.bool_], what: str) -> None:
        if found.any():
            where = listed(names[found.any(axis=0)], 5)
            reading.notes.append(f"{counted(int(found.sum()), 'cell')} {what}, in {where}.")

    logs.refuse_if_declared(list(names), reading)
    if kinds.max(initial=0) >= MALFORMED:
        refuse(
            kinds >= MALFORMED,
            Message(
                "which is not a number. Correct it, say what it means with ",
                Arg("missing"),
                " or ",
                Arg("below_limit"),
                ", set ",
                Arg("decimal"),
                ", or name a variable that is not a part in ",
                Arg("not_parts"),
                ".",
            ),
        )
    if reading.asked.log_base is not None:
        values = logs.undo(values, reading)
    elif reading.negatives != "keep" and reading.parts is None:
        logs.refuse_logged_counts(values)
        logs.doubt_if_narrow(values, reading)
    if reading.negatives != "keep" and (negative := values < 0).any():
        if cause := logs.explain_negatives(values, reading):
            refuse(negative, Message("but a part cannot be negative. ", cause))
        if reading.negatives == "refuse":
            refuse(
                negative,
                Message(
                    "but a part cannot be negative. Pass ",
                    Arg("negatives", "limits"),
                    " if -x means below a detection limit of x, ",
                    Arg("negatives", "missing"),
                    " if it is a code for no value, or name a variable that is not a part in ",
                    Arg("not_parts"),
                    ". If the table holds logs, use neither: give their base with ",
                    Arg("log_base"),
                    ".",
                ),
            )
        as_limits = reading.negatives == "limits"
        kinds[negative] = BELOW if as_limits else MISSING
        values[negative] = -values[negative] if as_limits else np.nan
        report(
            negative,
            Message(f"with a negative value read as {reading.negatives} (", Arg("negatives"), ")"),
        )
    limits = pd.Series([cells.limits.get(j, np.nan) for j in columns], names, dtype=float)
    if kinds.any():
        below = kinds == BELOW
        report(
            below,
            Message(
                "below a detection limit, read as 0 (",
                Arg("below_limit"),
                ", ",
                Arg("missing"),
                ")",
            ),
        )
        report(kinds == ABOVE, "above an upper limit, read as that limit")
        report(kinds == MISSING, "blank or missing, read as NaN")
        limits = _stated_limits(values, below, limits, reading)
        values[below] = 0.0
    return values, limits.dropna().rename("detection_limit")


def check_stored(values: Any, ids: pd.Index, names: list[str], reading: Reading) -> None:
    """Check a ``csc_array`` of amounts, by its stored values alone."""
    logs.refuse_if_declared(names, reading)
    if reading.asked.log_base is not None:
        raise ValueError(
            Message(
                Arg("log_base"), " would turn each zero into 1, so it cannot go with sparse=True."
            )
        )
    if (gaps := ~np.isfinite(values.data)).any():
        values.data[gaps] = np.nan
        reading.notes.append(f"{counted(int(gaps.sum()), 'cell')} missing, read as NaN.")
    if reading.negatives != "keep" and (negative := values.data < 0).any():
        if reading.negatives != "missing":
            at = int(negative.argmax())
            part = names[np.searchsorted(values.indptr, at, "right") - 1]
            raise ValueError(
                f"sample {ids[values.indices[at]]!r}, feature {part!r} holds {values.data[at]:g}, "
                "but a part cannot be negative. Read it without sparse=True to say what that means."
            )
        values.data = np.where(negative, np.nan, values.data)
        reading.notes.append(f"{counted(int(negative.sum()), 'negative cell')} read as missing.")


def _stated_limits(
    values: NDArray, below: NDArray[np.bool_], declared: pd.Series, reading: Reading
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
            reading.notes.append(f"{remark}: {listed(limits.index[which])}.")
    return limits


def read_units(cells: Cells, columns: list[int], reading: Reading) -> pd.Series:
    """Return the units that the file states, by part, and point out a mixture."""
    found = {cells.names[j]: unit for j in columns if (unit := cells.part_units[j])}
    units = pd.Series(found, dtype=object, name="unit")
    scales = Counter(words.scale(unit) for unit in units)
    if len(scales) > 1:
        mixture = ", ".join(f"{count} in {unit}" for unit, count in scales.most_common())
        reading.notes.append(
            f"The parts have mixed units ({mixture}), and none was converted. A change of unit "
            "only shifts a log-ratio, but sums, closure and pseudocounts need one unit."
        )
    return units
