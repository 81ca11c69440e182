"""Standard errors of a survival model that has no penalty."""

from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.sparsity import dense
from logratio_cvx.problems import Regression
from logratio_cvx.problems._sandwich import Errors, group_sums, sandwich, unit_basis
from logratio_cvx.problems.losses import Cox
from logratio_cvx.solvers import Fit


def survival_errors(
    spec: Regression, fit: Fit, terms: list[str], groups: Any
) -> tuple[pd.DataFrame | None, list[str]]:
    """Return the table for the covariates and parts in ``terms``, if there is one, and notes."""
    if not (spec.is_faithful and isinstance(loss := spec.loss, Cox)) or spec.constraints:
        return None, []
    penalty, coef = spec.terms[1], np.append(fit.covariate_coef, fit.coef)
    free = len(coef) - len(penalty.block_columns())
    subjects = np.arange(len(loss.y)) if groups is None else pd.factorize(groups)[0]
    # The sandwich rests on the subjects who have an event.
    if (cases := len(np.unique(subjects[loss.y * loss.weights > 0]))) <= free:
        return None, ["There are too few subjects with an event for standard errors."]
    Z = dense(spec.Z, "A fit without a penalty")
    M = np.hstack([spec.U, penalty.project(Z)])
    M -= M.mean(axis=0)
    eta = spec.offset + spec.U @ fit.covariate_coef + Z @ fit.coef
    norms = np.append(M[:, : spec.U.shape[1]].std(axis=0), np.full(Z.shape[1], Z.std()))
    loadings, sizes = unit_basis(loss.whiten(eta, M), norms)
    if not (fit.certified and 0 < free <= len(sizes) and sizes[free - 1] > 1e-6 * sizes[0]):
        return None, ["The data do not fix every coefficient, so there are no standard errors."]
    loadings = loadings[:, :free]
    scores = group_sums(loss.score_residuals(eta, M) @ loadings, subjects)
    table = Errors(sandwich(scores, loadings), np.linalg.norm(loadings, axis=1)).table(terms, coef)
    unit = "each row" if groups is None else "each of the groups"
    notes = [
        f"The standard errors hold for parts chosen beforehand; robust_se takes {unit} as one "
        "subject."
    ]
    if cases < 10 * free:
        notes.append(
            f"Only {cases} subjects have an event, under ten for each free coefficient, so the "
            "standard errors may be too small."
        )
    return table, notes
