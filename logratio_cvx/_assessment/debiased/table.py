"""The public function: read the study, debias, and control the false discovery rate."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats
from sklearn.utils import check_random_state

from logratio_cvx._assessment.debiased.aliases import Aliases, find_aliases
from logratio_cvx._assessment.debiased.correction import correct
from logratio_cvx._assessment.debiased.data import Logs, prepare
from logratio_cvx._assessment.debiased.gate import global_p_value
from logratio_cvx._assessment.debiased.limits import read_family
from logratio_cvx._assessment.debiased.pilot import fit_pilot, inflation, noise_of, problem
from logratio_cvx._base.arrays import Array, Indices, as_level
from logratio_cvx._base.doubts import Doubt, announce
from logratio_cvx._base.messages import listed
from logratio_cvx._fitting.checks import study_doubts
from logratio_cvx._fitting.diagnostics import covariate_cautions, separation_cautions
from logratio_cvx._fitting.study import Study, learn_design, read_study
from logratio_cvx.problems.direction import debiasing_direction
from logratio_cvx.solvers.dispatch import Session, warn_uncertified
from logratio_cvx.solvers.native.direction import all_scores

_NUMBERS = ("estimate", "ci_lower", "ci_upper", "p_value", "q_value")
_EVIDENCE = (
    "The error rates of the debiased lasso rest on simulation in real tables, not on a theorem.",
    "An interval holds for a part named in advance. Those of the selected parts cover less often.",
    "A part that is not selected may still matter: small studies miss most real effects.",
)


def debiased_lasso(
    X: Any,
    y: Any,
    family: Any = "gaussian",
    covariates: Any = None,
    fdr: float = 0.1,
    level: float = 0.95,
    groups: Any = None,
    *,
    part_groups: Any = None,
    zeros: Any = "auto",
    impute: str | None = None,
    min_prevalence: float = 0.1,
    solver: str = "auto",
    tol: float | None = None,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Estimate and test every part's coefficient in the log-contrast, with a false discovery rate.

    One zero-sum lasso is debiased, after Shi, Zhang and Li (2016) and Lu, Shi and Li (2019), and
    Benjamini and Hochberg's rule is applied behind a permutation test of the global null. There may
    be more parts than samples. **This combination has no theorem: the evidence for its error rates
    is simulation in real tables.** Studies unlike those simulated are refused.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n, columns)
        The raw parts, and any covariates.
    y : array-like of shape (n,), or (n, 2) for Cox
    family : {"gaussian", "binomial", "cox"} or such a Family, default "gaussian"
        Tied survival times always follow Efron's rule.
    covariates : list of str or int, optional
        The columns of X to adjust for.
    fdr : float, default 0.1
        The share of the selected parts that may be false, on average.
    level : float, default 0.95
        The coverage of each interval.
    groups : array-like of shape (n,), optional
        Rows with the same label, such as one patient's, are not independent. The errors are then
        clustered, and the permutations are by group.
    part_groups : array-like, Series or dict, optional
        A label for each part, or lists of members; the coefficients sum to zero within each.
    zeros, impute
        As for :class:`LogRatioLasso`. The intervals take filled blanks to be measurements.
    min_prevalence : float, default 0.1
        Parts that are present in a smaller share of the rows are left out. Below 0.1, a part must
        still be present in 15 samples or groups.
    solver, tol
        For the lasso, as in :func:`solvers.solve`.
    random_state : int, RandomState or None, default 0
        For the permutations.

    Returns
    -------
    DataFrame
        A row for each part, in the order of X: ``variable``, ``estimate``, ``ci_lower``,
        ``ci_upper``, ``p_value``, ``q_value`` and ``selected``. A part that could not be tested has
        no estimate, and p = q = 1. The estimates do not sum to zero, so do not predict from them.
        ``attrs`` holds ``notes``, ``doubts``, ``global_p_value``, the largest duality ``gap``,
        ``family``, ``fdr``, ``level`` and ``case``, the class whose odds are modelled.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.lognormal(size=(80, 6)), columns=list("abcdef"))
    >>> table = debiased_lasso(X, np.log(X.a / X.b) + rng.normal(size=80))
    >>> table.variable[table.selected].tolist()
    ['a', 'b']
    """
    fdr, level, session = as_level(fdr, "fdr"), as_level(level, "level"), Session(solver, tol)
    given = {"covariates": covariates, "groups": groups, "part_groups": part_groups}
    study = read_study(X, y, read_family(family), impute=impute, **given).weighted_rows()
    design = learn_design(study, zeros, min_prevalence)
    data = prepare(study, design)
    design.warn()
    null = problem(data, 1.0)
    cautions = covariate_cautions(study, design) + separation_cautions(study, design, null, 1.0)
    doubts = announce([*study_doubts(study, zeros), *map(Doubt, cautions)])

    r = null.certify(np.zeros(len(data.parts))).dual
    noise = noise_of(data, r, np.empty(0, dtype=np.intp))
    rng = np.random.default_rng(check_random_state(random_state).randint(2**31 - 1))
    # The smallest q is 1/(1 + draws), which must stay well below the target.
    draws = int(np.clip(np.ceil(5 / fdr), 500, 100_000)) - 1
    gate = global_p_value(data, r, noise.correlation, rng, draws)

    pilot = fit_pilot(data, noise, session)
    ridge = len(data.parts) * inflation(data, pilot.noise).mean()
    scores, gaps = all_scores(debiasing_direction(data.X, 0, ridge, zero_sum=data.blocks))
    warn_uncertified(gap := float(max(pilot.fit.gap, gaps.max())), session.tol)
    estimate, error = correct(data, pilot, scores)
    aliases, freedom = find_aliases(data.X, scores), pilot.noise.freedom
    wide = error * aliases.widening
    p_value, q_value = _tests(estimate / wide, freedom, gate)
    masked = (_tests(estimate / error, freedom, gate)[1] <= fdr) & (q_value > fdr)

    half = special.stdtrit(freedom, (1 + level) / 2) * wide
    estimate[np.isnan(wide)] = np.nan
    numbers = np.tile([np.nan, np.nan, np.nan, 1.0, 1.0], (design.n_parts, 1))
    numbers[data.parts] = np.c_[estimate, estimate - half, estimate + half, p_value, q_value]
    columns = dict(zip(_NUMBERS, numbers.T, strict=True))
    table = pd.DataFrame(
        {"variable": study.part_names, **columns, "selected": columns["q_value"] <= fdr}
    )
    untested = np.setdiff1d(design.kept, np.append(data.rare, data.parts[~np.isnan(wide)]))
    notes = _notes(study, data, untested) + _masked_notes(study, data, aliases, masked)
    if gate <= min(fdr, 0.05) and not table.selected.any():
        notes.append(
            f"The parts are related to the outcome (permutation p = {gate:.2g}), but no single "
            "one stands out once the others are allowed for."
        )
    table.attrs = {
        "family": data.family,
        "case": None if study.classes is None else study.classes.tolist()[1],
        "fdr": fdr,
        "level": level,
        "global_p_value": gate,
        "gap": gap,
        "notes": [*design.notes(), *notes, *_EVIDENCE],
        "doubts": doubts,
    }
    return table


def _notes(study: Study, data: Logs, untested: Indices) -> list[str]:
    reasons = {
        "are present in too few samples or groups": data.rare,
        "cannot be told from other parts, or are alone in their part group": untested,
    }
    notes = [
        f"Parts that {reason} were not tested: {listed(study.part_names[j] for j in parts)}."
        for reason, parts in reasons.items()
        if len(parts)
    ]
    if data.groups:
        notes.append(
            f"Errors are clustered, and permutations made, by the {len(data.groups):,} groups. "
            "A coefficient compares all samples, not only those of one group."
        )
        outcomes = pd.DataFrame(study.y).groupby(data.groups.codes).nunique()
        if (outcomes == 1).all(axis=None):
            notes.append(
                "Each group has one outcome. If its samples differ much from each other, that "
                "shrinks the estimates, and one mean composition per group may find more."
            )
    if data.family == "cox" and pd.Index(study.y[study.y[:, 1] == 1, 0]).has_duplicates:
        notes.append("Tied times follow Efron's rule.")
    return notes


def _masked_notes(study: Study, data: Logs, aliases: Aliases, masked: Any) -> list[str]:
    """Name the parts that would be selected, but for another that is much like them."""
    found = np.flatnonzero(masked & (aliases.share > 0.7))
    names = [study.part_names[j] for j in data.parts]
    pairs = dict.fromkeys(tuple(sorted((j, aliases.nearest[j]))) for j in found)
    if not pairs:
        return []
    shown = [f"{listed([names[j]])} or {listed([names[k]])}" for j, k in list(pairs)[:6]]
    more = f"; and {len(pairs) - 6:,} more" * (len(pairs) > 6)
    return [
        f"There are signs of an effect in parts too alike to say which has it: {'; '.join(shown)}"
        f"{more}. To test such parts together, sum them."
    ]


def _tests(z: Array, freedom: float, gate: float) -> tuple[Array, Array]:
    """Return the two-sided p-values and the q-values. Both are 1 where z is NaN."""
    tested, (p_value, q_value) = ~np.isnan(z), np.ones((2, len(z)))
    p_value[tested] = 2 * special.stdtr(freedom, -np.abs(z[tested]))
    q_value[tested] = np.maximum(stats.false_discovery_control(p_value[tested]), gate)
    return p_value, q_value
