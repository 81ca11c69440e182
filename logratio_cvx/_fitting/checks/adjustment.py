"""Covariates that do not adjust as their user means them to."""

import pandas as pd

from logratio_cvx._base.doubts import Doubt
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._data.covariates import levels_of
from logratio_cvx._fitting.study import Study

# With an intercept for every m rows, log odds ratios are too large by about m/(m − 1).
_FEW_ROWS = 8
_MANY_LEVELS = 10


def adjustment_doubts(study: Study) -> list[Doubt]:
    """Return the doubts about numbers that are held as text, and about matched sets."""
    doubts, widths = [], {}
    for name, column in study.covariates.items():
        levels = levels_of(column)
        if levels is None:
            widths[name] = int(column.nunique() == 2)
            continue
        widths[name] = len(levels) - 1
        chosen = isinstance(column.dtype, pd.CategoricalDtype) or len(levels) < _MANY_LEVELS
        if not chosen and pd.to_numeric(pd.Series(levels), errors="coerce").notna().all():
            doubts.append(
                Doubt(
                    f"The covariate {name!r} holds numbers as text, so it was fitted as "
                    f"{len(levels)} categories. Convert it with astype(float) if it is a "
                    "measurement, or with astype('category') if they are labels."
                )
            )
    return doubts + _matched_sets(study, widths)


def _matched_sets(study: Study, widths: dict[str, int]) -> list[Doubt]:
    """Many small categories bias a likelihood (Neyman and Scott 1948), unless it is Poisson's."""
    family, levels = study.family, sum(widths.values()) + 1
    n = (study.weights > 0).sum()
    if not (family.is_classifier or family.is_survival):
        return []
    if levels < _MANY_LEVELS or n >= _FEW_ROWS * levels:
        return []
    name = max(widths, key=lambda name: widths[name])
    alone = 2 * widths[name] >= levels
    subject = f"The covariate {name!r} has" if alone else "The covariates have"
    count = widths[name] + 1 if alone else levels
    if family.is_survival:
        mend = Message(
            "If they are matched sets or centres, pass them as ", Arg("strata"), " instead."
        )
    elif family.many_classes:
        mend = Message("Merge categories, or leave them out and pass them as ", Arg("groups"), ".")
    else:
        mend = Message(
            "For matched sets, use ",
            Arg("family", "conditional"),
            " and pass them as ",
            Arg("strata"),
            " instead. Otherwise merge categories.",
        )
    return [
        Doubt(
            f"{subject} {count} categories, with only {n / count:.2g} samples per category. A "
            "coefficient for each makes all the others too large: twice, for matched pairs. " + mend
        )
    ]
