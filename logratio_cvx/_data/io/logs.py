"""Tell a table of logs from one of amounts."""

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.options import Reading

_MEND = Message(
    "The models take logs themselves, so read the original amounts if you have them. "
    "Otherwise undo the logs with ",
    Arg("log_base", 2),
    ", 10 or 'e', or pass ",
    Arg("negatives", "keep"),
    " for ordinary predictors.",
)


def refuse_if_declared(names: list[str], reading: Reading) -> None:
    """Refuse a table whose format or names say that it holds logs."""
    reason = reading.found.logged
    if not reason and words.share(names, words.says_log) > 0.5:
        reason = f"its parts have names such as {next(filter(words.says_log, names))!r}"
    if reason and reading.asked.log_base is None and reading.negatives != "keep":
        raise ValueError(Message(f"it is on a log scale, since {reason}. ", _MEND))


def explain_negatives(values: NDArray[np.float64], reading: Reading) -> str:
    """Say why negative values look like logs, or return "" if they look like codes or limits."""
    head = np.nan_to_num(values[:200, :500])
    if np.abs(head).max() > 200 or not (head % 1).any():
        return ""
    sums = np.nansum(values[:200], axis=1)
    if len(head) > 1 and (np.abs(sums) < 0.01 * np.nansum(np.abs(values[:200]), axis=1)).all():
        return Message("Each sample adds up to 0, as clr scores on a log scale do. ", _MEND)
    # A detection limit recurs down its column, and logs do not.
    negative = [column[column < 0] for column in head.T]
    varied = sum(len(np.unique(x)) > min(3, max(1, len(head) // 4)) for x in negative)
    if varied >= max(2, head.shape[1] / 4) and head.min() < -0.02 * head.max():
        return Message(
            "Negative values are many and varied, so the table looks centred or on a log scale. ",
            _MEND,
            " Name a variable that is not a part in ",
            Arg("not_parts"),
            ".",
        )
    # Limits and codes are round numbers, and neither -2.499 nor -0.31472 is one.
    few = head[head < 0]
    exact = few.size and np.mean([float(f"{x:.2g}") != x for x in few[:50]]) > 0.6
    if exact and head.max() < 45 and (few % 1).any() and reading.negatives == "refuse":
        return Message(
            "It may be on a log scale. ",
            _MEND,
            " If the negative values are only noise or a code, pass ",
            Arg("negatives", "missing"),
            ", and name a variable that is not a part in ",
            Arg("not_parts"),
            ".",
        )
    return ""


def refuse_logged_counts(values: NDArray[np.float64]) -> None:
    """Refuse values that turn into whole numbers when their logs are undone."""
    head = values[:100, :500]
    if not 0 < np.nanmax(head, initial=0) < 45:
        return
    distinct = np.unique(head[(head > 0) & (head % 1 > 0)])
    for name, base in (("2", 2.0), ("10", 10.0), ("'e'", np.e)):
        # Rounding hides whether a large power is whole.
        powers = base ** distinct[distinct < np.log(40) / np.log(base)]
        if len(set(powers.round())) > 7 and np.abs(powers - powers.round()).max() < 0.06:
            raise ValueError(
                Message(
                    f"it holds counts on a log scale, to the base {name}. The models take logs "
                    "themselves, so read the counts, or pass ",
                    Arg("log_base", name),
                    ", which keeps any pseudocount that was added. For ordinary predictors, pass ",
                    Arg("negatives", "keep"),
                    ".",
                )
            )


def doubt_if_narrow(values: NDArray[np.float64], reading: Reading) -> None:
    """Amounts of many parts span orders of magnitude, and their logs do not."""
    head = values[:200, :500]
    if head.shape[1] < 15 or len(head) < 4 or not (seen := head[head > 0]).size:
        return
    if seen.size > 0.9 * (head == head).sum() and seen.max() < 45 and (seen % 1 > 0).mean() > 0.5:
        low, high = np.quantile(seen, [0.01, 0.99])
        if high < 5 * low and low > 1:
            reading.doubts.append(
                Message(
                    f"Nearly all values lie between {low:.3g} and {high:.3g}, so they may be "
                    "logs. If so, undo them with ",
                    Arg("log_base", 2),
                    ", 10 or 'e'. If not, name the parts with ",
                    Arg("parts"),
                    ".",
                )
            )


def undo(values: NDArray[np.float64], reading: Reading) -> NDArray[np.float64]:
    """Return the amounts whose logs these are."""
    base = np.e if reading.asked.log_base == "e" else float(reading.asked.log_base or 0)
    if (largest := np.abs(np.nan_to_num(values)).max(initial=0)) * np.log(base) > 200:
        raise ValueError(
            Message(Arg("log_base"), f" does not suit it: {largest:g} is too large to be a log.")
        )
    reading.notes.append(
        assumed(f"Each value x was read as {reading.asked.log_base} to the power x", "log_base")
    )
    return base**values
