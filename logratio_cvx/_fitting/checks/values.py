"""Tables that hold something other than what a method takes."""

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.doubts import Doubt
from logratio_cvx._base.mends import Message
from logratio_cvx._base.sparsity import some_rows
from logratio_cvx._data.scale import is_whole, measure

_BASES = {"log": (np.e, "np.expm1(X)"), "log2": (2.0, "2**X - 1"), "log10": (10.0, "10**X - 1")}
# No count or intensity has a logarithm above this, to any usual base.
_LARGEST_LOG = 45.0
_ROWS = 50


def logged_doubt(parts: Array) -> Doubt | None:
    """Recognise logarithms that are not negative, and so pass for amounts."""
    some = some_rows(parts, _ROWS)
    if len(some) < 5 or some.max() > _LARGEST_LOG or is_whole(some):
        return None
    harm = "The model takes logs itself, so it would fit logs of logs."
    for name, (base, inverse) in _BASES.items():
        if _are_counts(some, base) or _are_shares(some, base):
            return Doubt(
                f"X looks like {name}(1 + amount), not like amounts. {harm} Pass the table as it "
                f"was before the transform: {inverse}."
            )
    if some.shape[1] >= 20 and _are_intensities(some):
        return Doubt(
            f"X looks like logarithms: its values lie between {some[some > 0].min():.3g} and "
            f"{some.max():.3g}, and each part varies by a few percent. {harm} If they are logs, "
            "pass the amounts, such as 2**X for log2."
        )
    return None


def _are_counts(logs: Array, base: float) -> bool:
    """Whether undoing the log gives whole numbers, even if the logs were rounded to 3 places."""
    amounts = base ** np.unique(logs[logs > 0])
    small = amounts[amounts < 60]
    return len(small) >= 8 and bool((np.abs(small - np.rint(small)) < 1.5e-3 * small).all())


def _are_shares(logs: Array, base: float) -> bool:
    totals = np.sum(base**logs - 1, axis=1)
    # Small shares are nearly their own logs, so the table itself must be less closed than this.
    spread, own = np.ptp(totals) / totals.max(), np.ptp(logs.sum(axis=1)) / logs.sum(axis=1).max()
    return bool(spread <= 5e-3 and own > max(0.02, 10 * spread))


def _are_intensities(values: Array) -> bool:
    """Whether the parts differ from each other by far less than real amounts do."""
    positive = values[:, values.all(axis=0)]
    if positive.shape[1] < 20 or np.quantile(positive, 0.01) < 3:
        return False
    logs = np.log(positive)
    within, between = np.median(logs.std(axis=0)), logs.mean(axis=0).std()
    return bool(within < 0.1 and within < between)


def composition_doubt(values: Array, instead: str) -> Doubt | None:
    """Recognise parts of a whole among ordinary predictors. ``instead`` says what takes parts."""
    n, p = values.shape
    if p < 3 or n < 5 or values.min() < 0:
        return None
    scale, largest = measure(values), values.max(axis=0)
    # Indicators of one factor also have a constant total.
    if scale.is_closed and len(np.unique(values[:_ROWS])) > 3 and _hides_variation(values):
        what = f"Every row of X adds up to about {scale.typical:.4g}, so it holds parts of a whole"
        harm = "one part that changes moves all the others"
    elif scale.kind in ("proportions", "percentages") and _nearly_closed(values, scale.whole):
        what = f"X looks like {scale.kind}, which are parts of a whole"
        harm = "one part that changes moves all the others"
    elif scale.kind == "counts" and p >= 5 and largest.max() >= 50:
        # Indicators, genotypes and ages lack either the zeros or the range.
        gappy = np.sum((largest >= 10) & (values.min(axis=0) == 0))
        if gappy < max(3, 0.1 * np.count_nonzero(largest)):
            return None
        what = "X looks like a table of counts with zeros"
        harm = "every column rises with a sample's sequencing depth"
    else:
        return None
    return Doubt(
        Message(
            f"{what}. This method takes its columns as ordinary predictors, with no logs, and "
            f"{harm}: it can select parts that have no effect. ",
            instead,
        )
    )


def _hides_variation(values: Array) -> bool:
    """Whether the totals vary far less than those of unrelated columns would."""
    return bool(values.sum(axis=1).var() < 0.1 * values.var(axis=0).sum())


def _nearly_closed(values: Array, whole: float) -> bool:
    return bool(np.median(values.sum(axis=1)) >= 0.8 * whole) and _hides_variation(values)
