"""Tell a table of logs from one of amounts."""

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.options import Options

_MEND = (
    "The models take logs themselves, so read the original amounts if you have them. Otherwise "
    "undo the logs with log_base=2, 10 or 'e', or pass negatives='keep' for ordinary predictors."
)


def refuse_if_declared(names: list[str], options: Options) -> None:
    """Refuse a table whose format or names say that it holds logs."""
    reason = options.logged
    if not reason and words.share(names, words.says_log) > 0.5:
        reason = f"its parts have names such as {next(filter(words.says_log, names))!r}"
    if reason and options.log_base is None and options.negatives != "keep":
        raise ValueError(f"it is on a log scale, since {reason}. {_MEND}")


def explain_negatives(values: NDArray[np.float64]) -> str:
    """Say why negative values look like logs, or return "" if they look like codes or limits."""
    head = np.nan_to_num(values[:200, :500])
    if np.abs(head).max() > 200 or not (head % 1).any():
        return ""
    sums = np.nansum(values[:200], axis=1)
    if len(head) > 1 and (np.abs(sums) < 0.01 * np.nansum(np.abs(values[:200]), axis=1)).all():
        return f"Each sample adds up to 0, as clr scores on a log scale do. {_MEND}"
    # A detection limit recurs down its column, and logs do not.
    negative = [column[column < 0] for column in head.T]
    varied = sum(len(np.unique(x)) > min(3, max(1, len(head) // 4)) for x in negative)
    if varied >= max(2, head.shape[1] / 4) and head.min() < -0.02 * head.max():
        return (
            "Negative values are many and varied, so the table looks centred or on a log scale. "
            f"{_MEND} Name a variable that is not a part in not_parts=."
        )
    return ""


def doubt_if_narrow(values: NDArray[np.float64], options: Options) -> None:
    """Amounts of many parts span orders of magnitude, and their logs do not."""
    head = values[:200, :500]
    if head.shape[1] < 15 or len(head) < 4 or not (seen := head[head > 0]).size:
        return
    if seen.size > 0.9 * (head == head).sum() and seen.max() < 45 and (seen % 1 > 0).mean() > 0.5:
        low, high = np.quantile(seen, [0.01, 0.99])
        if high < 5 * low and low > 1:
            options.doubts.append(
                f"Nearly all values lie between {low:.3g} and {high:.3g}, so they may be logs. If "
                "so, undo them with log_base=2, 10 or 'e'; naming the parts with parts= says not."
            )


def undo(values: NDArray[np.float64], options: Options) -> NDArray[np.float64]:
    """Return the amounts whose logs these are."""
    base = np.e if options.log_base == "e" else float(options.log_base or 0)
    if (largest := np.abs(np.nan_to_num(values)).max(initial=0)) * np.log(base) > 200:
        raise ValueError(f"log_base= does not suit it: {largest:g} is too large to be a log.")
    options.notes.append(f"Each value x was read as {options.log_base} to the power x (log_base=).")
    return base**values
