"""The public function: read the study, debias, and control the false discovery rate."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats
from sklearn.utils import check_random_state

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
from logratio_cvx._fitting.twins import equal_columns
from logratio_cvx.problems.direction import debiasing_direction
from logratio_cvx.solvers.dispatch import Session, warn_uncertified
from logratio_cvx.solvers.native.direction import all_scores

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
    zeros : str or ZeroReplacer, default "auto"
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
    study = read_study(X, y, read_family(family), covariates=covariates, groups=groups)
    design = learn_design(study, zeros, min_prevalence)
    data = prepare(study, design, part_groups)
    design.zeros._warn()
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
    estimate, error = np.full((2, design.n_parts), np.nan)
    estimate[data.parts], error[data.parts] = correct(data, pilot, scores)
    estimate[_twins(data)] = np.nan

    table = _table(study.part_names, estimate, error, pilot.noise.freedom, level, gate)
    table["selected"] = table.q_value <= fdr
    untested = np.setdiff1d(design.kept[np.isnan(estimate[design.kept])], data.rare)
    table.attrs = {
        "family": data.family,
        "case": None if study.classes is None else study.classes.tolist()[1],
        "fdr": fdr,
        "level": level,
        "global_p_value": gate,
        "gap": gap,
        "notes": [*design.notes(), *_notes(study, data, untested), *_EVIDENCE],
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
    if data.family == "cox" and pd.Index(study.y[study.y[:, 1] == 1, 0]).has_duplicates:
        notes.append("Tied times follow Efron's rule.")
    return notes


def _twins(data: Logs) -> Indices:
    """Return the parts that are proportional to another. The lasso would credit either one."""
    first = equal_columns(data.X, 1e-10 * np.sqrt(len(data.X)))[0]
    return data.parts[np.bincount(first)[first] > 1]


def _table(
    names: list[str], estimate: Array, error: Array, freedom: float, level: float, gate: float
) -> pd.DataFrame:
    tested = ~np.isnan(estimate)
    p_value, q_value = np.ones((2, len(names)))
    p_value[tested] = 2 * special.stdtr(freedom, -np.abs(estimate / error)[tested])
    q_value[tested] = np.maximum(stats.false_discovery_control(p_value[tested]), gate)
    half = special.stdtrit(freedom, (1 + level) / 2) * error
    ends = {"ci_lower": estimate - half, "ci_upper": estimate + half}
    return pd.DataFrame(
        {"variable": names, "estimate": estimate, **ends, "p_value": p_value, "q_value": q_value}
    )
