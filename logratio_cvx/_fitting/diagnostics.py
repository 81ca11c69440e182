"""Find out why a coefficient is infinite or undetermined, so that a message can name the cause."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import listed
from logratio_cvx._base.sparsity import dense
from logratio_cvx._data.covariates import levels_by_name
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.study import Study
from logratio_cvx.families.cox import Survival
from logratio_cvx.problems import Regression


def redundant_columns(columns: Array, weights: Array, strata: Any = None) -> list[int]:
    """Return the columns that are combinations of earlier ones and a constant in each stratum."""
    used = columns[weights > 0]
    sets = None if strata is None else pd.factorize(np.asarray(strata)[weights > 0])[0]
    rows, redundant = np.empty((min(used.shape), len(used))), list[int]()
    for j, column in enumerate(used.T):
        means = (
            column.mean() if sets is None else (np.bincount(sets, column) / np.bincount(sets))[sets]
        )
        centred, basis = column - means, rows[: j - len(redundant)]
        rest = centred - (basis @ centred) @ basis
        rest -= (basis @ rest) @ basis
        size = np.linalg.norm(rest)
        if size <= 1e-9 * np.linalg.norm(centred) + 1e-13 * np.linalg.norm(column):
            redundant.append(j)
        else:
            rows[len(basis)] = rest / size
    return redundant


def _saturated(columns: int, n: int) -> ValueError:
    return ValueError(
        f"The covariates make {columns} columns, which fit any outcome of {n} samples "
        "exactly. If one of them identifies the sample, leave it out."
    )


def refuse_identifiers(study: Study) -> None:
    """Refuse a covariate with a category for each sample, before its columns are made."""
    used = study.covariates[study.weights > 0]
    for levels in levels_by_name(used).values():
        if levels and len(levels) == len(used) > 1:
            raise _saturated(len(levels) - 1, len(used))


def covariate_cautions(study: Study, design: Design) -> list[str]:
    """Describe the covariates that add nothing, and refuse those that leave nothing to explain."""
    columns, names = design.encode(study.covariates), design.covariate_names
    sets, within = study.strata, "constant within each stratum"
    if names and isinstance(study.family, Survival) and study.y.shape[1] == 3:
        sets = study.family.compared(study.y, study.weights, study.strata)
        within = "the same for all rows at risk at one time"
    redundant = redundant_columns(columns, study.weights, sets)
    n = int(np.count_nonzero(study.weights))
    if names and len(names) - len(redundant) >= n - 1:
        raise _saturated(len(names), n)
    flat = np.ptp(columns[study.weights > 0], axis=0) == 0
    constant = [name for name, levels in design.levels.items() if levels and len(levels) == 1]
    constant += [names[j] for j in redundant if flat[j]]
    varying = [j for j in redundant if not flat[j]]
    shared = [j for j in varying if redundant_columns(columns[:, [j]], study.weights, sets)]
    causes = {
        "constant": constant,
        within: [names[j] for j in shared],
        "collinear with the covariates before them": [names[j] for j in varying if j not in shared],
    }
    return [
        f"Covariates that are {cause} were left out: {listed(found)}."
        for cause, found in causes.items()
        if found
    ]


def separated_share(study: Study, columns: Array) -> float:
    """Return the share of comparisons that the columns, with an intercept, decide perfectly.

    Above zero, the likelihood has no finite maximum (Albert and Anderson 1984); at one, the
    separation is complete.
    """
    if not study.family.separable or not columns.shape[1] or not study.loss().is_faithful:
        return 0.0
    # Indicators stay as they are: their zeros keep the linear programme sparse.
    is_indicator = np.isin(columns, (0, 1)).all(axis=0)
    centred = (columns - columns.mean(axis=0))[:, ~is_indicator]
    sizes = np.linalg.norm(centred, axis=0)
    Q, singular, _ = np.linalg.svd(centred[:, sizes > 0] / sizes[sizes > 0], full_matrices=False)
    n = len(Q)
    M = np.column_stack([np.ones(n), columns[:, is_indicator], np.sqrt(n) * Q[:, singular > 1e-9]])
    G, E = study.loss().separating(M) or (M[:0], M[:0])
    if not len(G):
        return 0.0
    G, counts = _distinct_rows(G)
    (m, k), E = G.shape, _distinct_rows(E)[0]
    # Maximise Σt subject to Gv ≥ t, 0 ≤ t ≤ 1: a row that can be decided gets t = 1.
    result = linprog(
        np.append(np.zeros(k), -counts),
        A_ub=sparse.hstack([-G, sparse.eye_array(m)]),
        b_ub=np.zeros(m),
        A_eq=sparse.hstack([E, sparse.csr_array((len(E), m))]),
        b_eq=np.zeros(len(E)),
        bounds=[(None, None)] * k + [(0, 1)] * m,
    )
    return round(-result.fun) / int(counts.sum()) if result.success else 0.0


def _distinct_rows(rows: Array) -> tuple[Array, Indices]:
    """Return each row once, and how often it occurs."""
    codes = pd.factorize(np.array([row.tobytes() for row in rows], dtype=object))[0]
    _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
    return rows[firsts], counts


def in_one_sided_category(study: Study, train: Indices) -> NDArray[np.bool_]:
    """Mark the rows whose category has only one class, no count or no event among ``train``.

    A fit to ``train`` predicts them with an infinite coefficient, whatever it does with the parts.
    """
    marked = np.zeros(len(study), dtype=bool)
    if not study.family.separable:
        return marked
    train = train[study.weights[train] > 0]
    positive = (study.y if study.balance is None else study.balance)[train] > 0
    for _, column in study.covariates.items():
        level, values = pd.factorize(column)
        if len(values) == 2 or column.infer_objects().dtype.kind == "O":
            if study.family.many_classes:
                seen = np.zeros((len(values), len(study.classes)), dtype=bool)
                seen[level[train], study.y[train].astype(int)] = True
                marked |= (seen.sum(axis=1) > 0)[level] & ~seen[level, study.y.astype(int)]
                continue
            rows, hits = (np.bincount(level[train], w, len(values)) for w in (None, positive))
            one_sided = (hits == 0) | ((hits == rows) & study.family.is_classifier)
            marked |= (one_sided & (rows > 0))[level]
    return marked


def separation_cautions(study: Study, design: Design, spec: Regression, least: float) -> list[str]:
    """Refuse a problem that has no finite answer at the penalty ``least``.

    If only a covariate's own coefficient is infinite, the others keep their meaning, so say that.
    """
    if not study.family.separable:
        return []
    what = study.family.separable
    covariates, cautions = design.encode(study.covariates), []
    if share := separated_share(study, covariates):
        named = zip(design.covariate_names, covariates.T, strict=True)
        alone = [name for name, column in named if separated_share(study, column[:, None])]
        culprits = listed(alone or list(design.levels))
        if share == 1 and study.family.separation_is_final:
            raise ValueError(
                f"By the covariates alone ({culprits}), {what}. Covariates are not penalised, so "
                "no finite fit exists. Leave out any that restates the outcome."
            )
        cautions.append(
            f"In some rows {what} by the covariates ({culprits}), as when a category has only one "
            "outcome, so their coefficients have no finite value. Merge rare categories."
        )
    if spec.is_faithful and not spec.constraints:
        penalty = spec.terms[1]
        ratios = (
            penalty.free_directions(spec.Z)
            if least
            else penalty.project(dense(spec.Z, Message(Arg("alpha", 0))))
        )
        if ratios.size and separated_share(study, np.hstack([covariates, ratios])) > share:
            mend = "Give them penalty_weights above 0" if least else "Use an alpha above 0"
            raise ValueError(
                f"By log-ratios of unpenalised parts, {what}, so no finite fit exists. {mend}."
            )
    return cautions
