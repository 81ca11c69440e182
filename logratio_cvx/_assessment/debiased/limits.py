"""The studies, and the parts, for which simulation has not shown the error rates to hold."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._assessment.debiased.noise import Groups
from logratio_cvx._base.arrays import Array
from logratio_cvx._base.mends import Arg, Either, Message
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._fitting.study import Study
from logratio_cvx.families._choice import as_family
from logratio_cvx.families.base import Family

FAMILIES = ("gaussian", "binomial", "cox")
#: The fewest samples, and the fewest groups, that were simulated.
FEWEST_SAMPLES, FEWEST_GROUPS = 20, 15
#: Likewise where the parts outnumber the samples.
FEWEST_IF_WIDE = {"gaussian": 30, "binomial": 30, "cox": 40}
#: Likewise for the samples or groups in the smaller class, and for those with an event.
FEWEST_CASES = 8
#: How many samples or groups, members of the smaller class, or events each covariate column needs.
PER_COVARIATE = {"gaussian": 4, "binomial": 5, "cox": 8}
#: A part is tested if it is present in this many samples or groups, or in this share of them.
OFTEN_ENOUGH, SHARE_ENOUGH = 15, 0.1

_INSTEAD = Message(
    Either("held_out_accuracy", "The held-out accuracy"),
    " can still say whether the parts predict the outcome.",
)
_SITES = Message(
    " If the groups are sites or batches, not subjects, name them in ",
    Arg("covariates"),
    " instead.",
)


def _unknown(what: str, mend: str = _INSTEAD) -> ValueError:
    return ValueError(Message(f"The debiased lasso's error rates are known only {what}. ", mend))


def read_family(given: Any) -> Family:
    """Return the family to fit, if it is one that was simulated."""
    family: Any = as_family(given)
    if family.name not in FAMILIES or family.make_loss is not None:
        raise _unknown(f"for the families {listed(FAMILIES)}, not for {family.label!r}")
    # With many ties Breslow's rule shrinks the estimates, and its intervals miss the truth.
    return replace(family, ties="efron") if family.name == "cox" else family


def cases(study: Study) -> Array:
    """Mark the rows that limit what can be learned: events, the smaller class, or else all."""
    if study.family.name == "cox":
        return study.y[:, -1]
    if study.family.name == "binomial":
        return study.y if 2 * study.y.sum() <= len(study) else 1 - study.y
    return np.ones(len(study))


def refuse_unlike_simulations(
    study: Study, groups: Groups | None, n_parts: int, n_covariates: int
) -> None:
    """Refuse a study that is too small, or that has too many covariates for its size."""
    family, noun = study.family.name, "group" if groups else "sample"
    if study.y.shape[1:] not in ((), (2,)):
        raise _unknown("for y = (time, event), not for (start, stop, event)")
    which = {"gaussian": "", "binomial": " in each class", "cox": " with an event"}[family]
    demands = [(np.ones(len(study)), FEWEST_GROUPS if groups else FEWEST_SAMPLES, "")]
    for rows in [study.y, 1 - study.y] if family == "binomial" else [cases(study)]:
        demands.append((rows, FEWEST_CASES, which))
    counts = []
    for rows, least, kind in demands:
        held = groups.sums(rows) if groups else rows
        counts.append(np.count_nonzero(held))
        # Kish's effective number: a few large groups outweigh many small ones.
        if (worth := round(float(held.sum() ** 2 / (held @ held)))) < least:
            has = f"this study has {counts[-1]}"
            if counts[-1] >= least:
                has += f", so unequal in size that they count as {worth}"
            mend = _INSTEAD + _SITES * bool(groups and not kind)
            raise _unknown(f"with at least {least} {noun}s{kind}, but {has}", mend)
    if len(study) < min(n_parts, least := FEWEST_IF_WIDE[family]):
        raise _unknown(
            f"with at least {least} samples where parts outnumber them, but this study "
            f"has {len(study)} samples and {n_parts:,} parts",
            "Sum the parts to a higher rank, or raise min_prevalence.",
        )
    if n_covariates > (most := min(counts) // PER_COVARIATE[family]):
        raise _unknown(
            f"with {PER_COVARIATE[family]} {noun}s{which} for each covariate column. This study "
            f"has {min(counts)}, enough for {most}, but {counted(n_covariates, 'column')}",
            "A category makes a column for each level but the first: merge rare levels, or keep "
            "only the covariates that matter most.",
        )


def often_present(parts: Array, groups: Groups | None) -> NDArray[np.bool_]:
    """Mark the parts that are seen often enough for a normal approximation.

    A zero may have been replaced already. It then ties for the least value of its row or column.
    """
    absent = parts == 0
    if not absent.any():
        for axis in (0, 1):
            least = parts == parts.min(axis=axis, keepdims=True)
            absent |= least & (np.count_nonzero(least, axis=axis, keepdims=True) > 1)
    seen = groups.sums(1.0 - absent) if groups else ~absent
    times = np.count_nonzero(seen, axis=0)
    return (times >= OFTEN_ENOUGH) | (times / len(seen) >= SHARE_ENOUGH)
