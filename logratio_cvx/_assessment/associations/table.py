"""The public function: read the study, refuse what was not simulated, and test."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from logratio_cvx._assessment.associations.reference import STEADY, score_table
from logratio_cvx._assessment.associations.scores import Outcome, Scores
from logratio_cvx._base.arrays import as_level, as_number
from logratio_cvx._base.doubts import DepthWarning, announce
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data.blanks import has_blanks
from logratio_cvx._fitting.checks import study_doubts
from logratio_cvx._fitting.diagnostics import refuse_identifiers
from logratio_cvx._fitting.sites import sites_of
from logratio_cvx._fitting.study import Study, read_study
from logratio_cvx.families._choice import as_family

#: The least that was simulated: samples or groups, those in a class or with an event, and parts.
FEWEST_UNITS, FEWEST_CASES, FEWEST_PARTS = 20, 8, 5
_PER_COVARIATE = 5
_ASSUMED = (
    f"Each part is measured against the {STEADY:.0%} of its table that change least. That assumes "
    "that most parts do not change with the outcome.",
    "The error rate of these tests rests on simulation in real tables, not on a theorem.",
)


def part_associations(
    X: Any,
    y: Any,
    family: Any = "gaussian",
    covariates: Any = None,
    groups: Any = None,
    fdr: float = 0.1,
    *,
    level: float = 0.95,
    part_groups: Any = None,
    impute: str | None = None,
    min_prevalence: float = 0.1,
) -> pd.DataFrame:
    """Find the parts that differ with the outcome, each on its own, at a false discovery rate.

    Parts that occur together can all differ, though none adds to the others, which is what
    :func:`debiased_lasso` asks. Each part is set against those of its table that change least, so
    this **assumes that most parts do not change**. Counts are thinned to a common depth. **The
    evidence for the error rate is simulation**, and studies unlike those simulated are refused.

    Parameters
    ----------
    X : table or array-like of shape (n, columns)
        The raw parts, and any covariates.
    y : array-like of shape (n,), or (n, 2) for Cox
    family : str or family, default "gaussian"
        ``"binomial"``, ``"multinomial"``, ``"cox"``, or any family of a number or of grades.
    covariates : list of str or int, optional
        The columns of X to adjust for.
    groups : array-like of shape (n,), optional
        Rows with the same label are not independent. A few large groups are taken for sites, and
        samples are then compared within each.
    fdr : float, default 0.1
    level : float, default 0.95
        The coverage of each interval.
    part_groups
        As for :class:`LogRatioLasso`: groups that are tables each have their own reference.
    impute : {"neighbours", "limit", "typical"}, optional
        With ``"limit"`` a blank is a zero. With the others a part is tested on the samples that
        have it, since a value that was filled in from other parts would carry their effects.
    min_prevalence : float, default 0.1
        Test only the parts that are present in this share of the samples, at the common depth.

    Returns
    -------
    DataFrame
        The columns of :func:`debiased_lasso`. ``estimate`` is the change in the part's log, from
        controls to cases or for a unit of y; zeros shrink it. For Cox it is the log hazard ratio
        for a unit of that log. With several classes, ``class`` is the one that stands out most
        against the rest. ``attrs`` holds ``notes``, ``doubts``, ``fdr`` and ``level``.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> ill = np.arange(80) % 2
    >>> X = pd.DataFrame(rng.lognormal(size=(80, 8)), columns=list("abcdefgh"))
    >>> table = part_associations(X.assign(c=X.c * 5.0**ill), ill, "binomial", fdr=0.05)
    >>> table.variable[table.q_value.idxmin()]
    'c'
    """
    given = {"covariates": covariates, "groups": groups, "part_groups": part_groups}
    study = read_study(X, y, _read_family(family), impute=impute, **given)
    # These tests are themselves the cure for unequal depth.
    doubts = announce(x for x in study_doubts(study) if x.category is not DepthWarning)
    table = associations(study, fdr, level, min_prevalence)
    table.attrs["doubts"] = doubts
    return table


def associations(
    study: Study, fdr: float, level: float = 0.95, min_prevalence: float = 0.1
) -> pd.DataFrame:
    """Test the parts of a study that has been read."""
    fdr, level, given = as_level(fdr, "fdr"), as_level(level, "level"), list(study.covariates)
    least = as_number(min_prevalence, "min_prevalence", most=1.0)
    _read_family(study.family)
    study, notes = _within_sites(study.weighted_rows())
    refuse_identifiers(study)
    outcome = Outcome.of(study)
    units = _refuse_unlike_simulations(study, outcome)
    found = np.full((4, len(outcome.values), len(study.part_names)), np.nan)
    for (name, table), columns in zip(
        study.each_table(), study.columns_by_table().values(), strict=True
    ):
        if len(columns) < FEWEST_PARTS:
            notes.append(f"{name!r} has fewer than {FEWEST_PARTS} parts, which were not tested.")
            continue
        found[..., columns], is_thinned = score_table(table, outcome, max(least, 3 / len(study)))
        if is_thinned:
            notes.append(
                f"The samples{f' of {name!r}' * bool(name)} were thinned to a common depth."
            )
    if has_blanks(study.parts):
        how = "A blank counts as a zero." if study.impute == "limit" else ""
        notes.append(how or "Each part was tested on the samples in which it is not blank.")
    table = _tabulate(study, Scores(*found), units - outcome.known.shape[1] - 1, fdr, level)
    if untested := int(table["estimate"].isna().sum()):
        notes.append(f"{untested:,} of {counted(len(table), 'part')} were too rare to be tested.")
    table.attrs = {
        "question": "marginal",
        "family": study.family.name,
        "case": study.classes.tolist()[1] if study.family.name == "binomial" else None,
        "covariates": given,
        "fdr": fdr,
        "level": level,
        "notes": [*notes, *_ASSUMED],
    }
    return table


def _tabulate(study: Study, scores: Scores, freedom: int, fdr: float, level: float) -> pd.DataFrame:
    each, parts = scores.p_values, np.arange(len(study.part_names))
    tested, best = ~np.isnan(each[0]), np.nan_to_num(each, nan=1.0).argmin(axis=0)
    estimate, (p_value, q_value) = scores.estimate[best, parts], np.ones((2, len(parts)))
    half = special.stdtrit(freedom, (1 + level) / 2) * scores.error[best, parts]
    # Bonferroni's correction, for the choice among the classes.
    p_value[tested] = np.minimum(1, len(each) * each[best, parts][tested])
    if tested.any():
        q_value[tested] = stats.false_discovery_control(p_value[tested])
    table = pd.DataFrame({"variable": study.part_names, "estimate": estimate})
    table = table.assign(ci_lower=estimate - half, ci_upper=estimate + half)
    table = table.assign(p_value=p_value, q_value=q_value, selected=q_value <= fdr)
    if study.family.per_class:
        table["class"] = np.where(tested, study.classes[best].astype(object), None)
    return table


def _unknown(what: str, mend: str = "") -> ValueError:
    return ValueError(Message(f"The error rate of these tests is known only {what}.", mend))


def _read_family(given: Any) -> Any:
    family = as_family(given)
    if family.name in ("fine-gray", "conditional") or family.make_loss is not None:
        raise _unknown(f"for classes, a number and Cox's model, not for {family.label!r}")
    return family


def _within_sites(study: Study) -> tuple[Study, list[str]]:
    """Turn groups that are too few to compare, but large, into a covariate."""
    sites = sites_of(study)
    if sites is None or sites.max() + 1 >= FEWEST_UNITS:
        return study, []
    covariates = study.covariates.assign(**{"(site)": pd.Categorical(sites)})
    note = f"The {sites.max() + 1} groups were taken for sites, and samples compared within each."
    return replace(study, covariates=covariates, groups=None), [note]


def _refuse_unlike_simulations(study: Study, outcome: Outcome) -> int:
    """Return the number of independent units."""
    if study.y.shape[1:] == (3,):
        raise _unknown("for y = (time, event), not for (start, stop, event)")
    if (most := max(map(len, study.columns_by_table().values()))) < FEWEST_PARTS:
        raise _unknown(f"with at least {FEWEST_PARTS} parts in a table, but there are {most}")
    noun = "sample" if outcome.groups is None else "group"
    units = np.arange(len(study)) if outcome.groups is None else outcome.groups
    demands = [(units, FEWEST_UNITS, "")]
    if study.family.is_survival:
        demands.append((units[study.y[:, 1] > 0], FEWEST_CASES, " with an event"))
    elif study.family.name in ("binomial", "multinomial"):
        for k, label in enumerate(study.classes):
            demands.append((units[study.y == k], FEWEST_CASES, f" of the class {listed([label])}"))
    elif len(rare := units[study.y != np.median(study.y)]) < len(study) / 2:
        demands.append((rare, FEWEST_CASES, " away from the usual value of y"))
    for members, least, kind in demands:
        if (count := len(set(members))) < least:
            raise _unknown(f"with at least {least} {noun}s{kind}, but this study has {count}")
    count, width = len(set(units)), outcome.known.shape[1] - 1
    if width * _PER_COVARIATE > count:
        raise _unknown(
            f"with {_PER_COVARIATE} {noun}s for each covariate column, but this study has {count} "
            f"for {width}",
            Message(" Subjects or matched sets go in ", Arg("groups"), "."),
        )
    rests = outcome.values - outcome.values @ outcome.known @ outcome.known.T
    if (rests.var(axis=1) <= 1e-16 * outcome.values.var(axis=1)).any():
        raise ValueError("y is constant, once any covariates are fitted: there is nothing to test.")
    return count
