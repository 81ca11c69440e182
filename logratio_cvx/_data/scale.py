"""Tell counts, proportions and percentages apart, and put new rows on the scale of a fit."""

from dataclasses import dataclass

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.sparsity import stored, times_rows

#: "shares" have one total other than 1 or 100, as counts per million do. "amounts" have none.
KINDS = ("counts", "proportions", "percentages", "shares", "amounts")
_WHOLES = {"proportions": 1.0, "percentages": 100.0}
# Rounding, or the error of an assay, can take a total a little above the whole.
_EXCESS = 1.05
# Totals this many times outside those of a fit are in other units.
_FAR = 20.0
# The median of fewer rows may lie anywhere among those of a fit.
_SEVERAL = 5


@dataclass(frozen=True)
class Scale:
    """What a table holds, and the least, the median and the largest of its rows' totals."""

    kind: str
    least: float = np.nan
    typical: float = np.nan
    most: float = np.nan

    @property
    def is_relative(self) -> bool:
        """Whether each row was divided by its total, before any parts were left out."""
        return self.kind not in ("counts", "amounts")

    @property
    def has_lost_depth(self) -> bool:
        """Whether these cannot be reads. Estimated ones need not be whole, but exceed 100."""
        return self.is_relative or (self.kind == "amounts" and self.most <= 100 * _EXCESS)

    @property
    def is_closed(self) -> bool:
        """Whether the rows have one total, but for rounding."""
        return self.most - self.least <= 0.02 * self.most

    @property
    def whole(self) -> float:
        """What a complete row of a relative table adds up to."""
        return _WHOLES.get(self.kind, self.typical)

    def __str__(self) -> str:
        if self.kind in _WHOLES or np.isnan(self.typical):
            return self.kind
        total = f"{self.typical:,.0f}" if self.typical >= 100 else f"{self.typical:.3g}"
        return f"{self.kind} (about {total} in a sample)"


def is_whole(values: Array) -> bool:
    """Whether every value is a whole number. The first row settles most tables that are not."""
    return all(bool((some == np.rint(some)).all()) for some in map(stored, (values[:1], values)))


def measure(parts: Array) -> Scale:
    """Return the scale of non-negative parts, which may be rounded or lack some columns."""
    totals = np.sort(parts.sum(axis=1))
    n = len(totals)
    least, typical, most = float(totals[0]), float(totals[n // 2]), float(totals[-1])
    if is_whole(parts):
        # Counts near 100 would vary by 10. Those that are all exactly 100 may have been rarefied.
        rounded = n >= 10 and 75 <= least < most <= 115 and typical <= 102 and totals.std() <= 4
        return Scale("percentages" if rounded else "counts", least, typical, most)
    if most <= _EXCESS:
        kind = "proportions"
    elif most <= 100 * _EXCESS and totals[3 * n // 4] >= 50:
        kind = "percentages"
    else:
        kind = "shares" if n > 1 and most - least <= 0.02 * most else "amounts"
    return Scale(kind, least, typical, most)


def convert(parts: Array, fitted: Scale, partial: bool = False) -> tuple[Array, str]:
    """Return the parts on the scale of a fit, and what to warn of if that cannot be done soundly.

    A ``partial`` table lacks some of the fit's parts, so that its totals may be anything lower.
    """
    found, totals = measure(parts), parts.sum(axis=1)[:, None]
    if fitted.kind != "amounts" and not partial and _is_mixed(found, totals):
        return parts, (
            f"The model was fitted on {fitted}, but some rows of X add up to 1 and others to "
            f"{found.most:,.0f}. This model's predictions depend on the scale, so some are wrong. "
            "Give every row on the scale of the fit."
        )
    totals[totals == 0] = 1.0
    change = f"The model was fitted on {fitted}, but X holds {found}."
    if fitted.kind == "counts" and found.has_lost_depth:
        # Minutes of a day keep their total when they are averaged. Shares have a round one.
        keeps_total = fitted.is_closed or abs(np.log10(found.typical * 1.02) % 1) > 0.02
        if (is_whole(parts) or keeps_total) and _alike(found, fitted):
            return parts, ""
        known = not (np.isnan(fitted.typical) or partial)
        guess = (
            "Each sample was given that typical depth, so predictions are approximate"
            if known
            else "Zeros are then replaced by values of the wrong size, so predictions are wrong"
        )
        return (
            times_rows(parts, fitted.typical / totals) if known else parts,
            f"{change} {guess}. Pass the counts, or fit the model on proportions.",
        )
    if fitted.is_relative and not _alike(found, fitted):
        filled = fitted.typical / fitted.whole
        complete = found.is_relative and found.typical >= 0.5 * filled * found.whole
        if complete and (found.kind != "shares" or not partial):
            return parts * (fitted.whole / found.whole), ""
        # A few rows of whole percentages would pass for counts.
        rounded = fitted.kind == "percentages" and found.most <= 100 * _EXCESS
        if found.kind == "counts" and not (partial or rounded):
            return times_rows(parts, fitted.typical / totals), "" if filled >= 0.9 else (
                f"{change} Those of the fit lacked some parts, so each sample was given their "
                f"typical total, {fitted.typical:.3g}, and predictions are approximate. Divide "
                "the counts by each sample's full total, as for the fit."
            )
    if _is_far(found, fitted, len(totals), partial):
        return parts, (
            f"{change} This model's predictions depend on the scale, so they may be wrong. Give "
            "X in the units of the fit, or fit the model on these."
        )
    return parts, ""


def _is_mixed(found: Scale, totals: Array) -> bool:
    return found.kind != "counts" and found.most > 50 and bool((np.abs(totals - 1) < 0.01).any())


def _is_far(found: Scale, fitted: Scale, n: int, partial: bool) -> bool:
    """Whether totals that could not be converted are in other units than those of the fit."""
    if found.typical > (2 * fitted.whole if fitted.is_relative else _FAR * fitted.most):
        return True
    if fitted.kind == "proportions" and found.most > 2:
        return True
    if partial:
        return n >= _SEVERAL and found.kind == "proportions" and fitted.typical > _FAR
    if found.typical < fitted.least / _FAR:
        return True
    shifted = max(found.typical / fitted.typical, fitted.typical / found.typical) > 1.5 * _FAR
    closed = found.kind in _WHOLES and found.is_closed and fitted.kind == "amounts"
    return n >= _SEVERAL and (shifted or (closed and not _alike(found, fitted)))


def _alike(found: Scale, fitted: Scale) -> bool:
    """Whether the totals are such as the fit has seen."""
    if found.kind == fitted.kind and found.kind in _WHOLES:
        return True
    return fitted.least / 1.25 <= found.typical <= fitted.most * 1.25
