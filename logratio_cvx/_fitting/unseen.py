"""Held-out rows whose covariates a fold cannot know, such as those of a new site.

The training rows leave that site's coefficient undetermined. Any fixed value would make the error,
and so the chosen model, depend on which site is the baseline. So it is fitted on the held-out rows,
for each candidate alike, and the parts are judged by what they explain within the site. Sites
that are only given as groups get such a level too.
"""

from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy.optimize import minimize

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._data.covariates import encode_covariates, levels_by_name
from logratio_cvx._fitting.sites import sites_of
from logratio_cvx._fitting.study import Study
from logratio_cvx.families.base import Family
from logratio_cvx.problems._declared import CVXPY_LOCK, least_value
from logratio_cvx.problems._profile import profile
from logratio_cvx.problems._scaling import balanced

# A site with one class has no finite coefficient, but after so many steps it adds nothing.
_STEPS = 15


def undetermined(study: Study, train: Indices, test: Indices) -> Array:
    """Return an orthonormal basis of the moves of η on ``test`` that no training row feels."""
    sites = sites_of(study)
    if not study.covariates.shape[1] and sites is None:
        return np.empty((len(test), 0))
    levels = levels_by_name(study.covariates)
    columns = encode_covariates(study.covariates, levels)
    if sites is not None:
        columns = np.hstack([columns, sites[:, None] == np.unique(sites[test])])
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    columns = np.column_stack([np.ones(len(study)), (columns - columns.mean(0)) / columns.std(0)])
    _, singular, Vt = np.linalg.svd(columns[train[study.weights[train] > 0]], full_matrices=False)
    known = Vt[singular > 1e-9 * singular[0]]
    rest = (columns[test] - columns[test] @ known.T @ known) * (study.weights[test, None] > 0)
    U, singular, _ = np.linalg.svd(rest, full_matrices=False)
    return U[:, singular > 1e-6]


def is_alone(basis: Array) -> Any:
    """Mark the rows that have a coefficient to themselves, and so say nothing of a candidate."""
    return np.einsum("ij,ij->i", basis, basis) > 1 - 1e-8


def refit_undetermined(
    study: Study, family: Family, etas: Array, train: Indices, test: Indices
) -> Array:
    """Return each candidate's η, with what ``train`` left undetermined fitted on ``test``."""
    basis = undetermined(study, train, test)
    if not basis.shape[1]:
        return etas
    # A loss with no intercept feels a site's level only beside the training rows.
    alone = family.is_matched or (family.per_row and family.has_intercept)
    rows = test if alone else np.concatenate([train, test])
    moves = np.vstack([np.zeros((len(rows) - len(test), basis.shape[1])), basis])
    strata = None if study.strata is None else study.strata[rows]
    loss, etas = family.loss(study.y[rows], study.weights[rows], strata), etas.copy()
    sites = sites_of(study)
    for eta in etas:
        if np.isfinite(eta).all():
            own = eta - study.offset
            excess = own[..., test] - own[..., train].mean(axis=-1, keepdims=True)
            levels = excess @ basis @ basis.T
            eta[..., test] -= levels
            if (
                sites is not None
                and eta.ndim == 1
                and (most := _flattening(own, sites, train)) > 0.1
            ):
                within = np.append(np.zeros(len(rows) - len(test)), excess - levels)
                slope = _best_move(loss, np.column_stack([moves, within]), eta[rows])[-1]
                eta[test] += np.clip(slope, 0, most) * (excess - levels)
            eta[..., test] += _best_move(loss, moves, eta[..., rows]) @ basis.T
    return etas


def _flattening(eta: Array, sites: Indices, train: Indices) -> float:
    """Return the most by which shifts between the training sites can have flattened η, less 1.

    A held-out site may undo that much. Otherwise tuning would undo it, by too small a penalty.
    """
    within = eta[train] - pd.Series(eta[train]).groupby(sites[train]).transform("mean").to_numpy()
    return (
        float(eta[train].var() / within.var() - 1)
        if within.var() > 1e-20 * np.mean(eta**2)
        else 0.0
    )


def _best_move(loss: Any, moves: Array, eta: Array) -> Array:
    """Return the γ that minimises L(η + moves·γ), with a row for each class if η has them."""
    shape = (*eta.shape[:-1], moves.shape[1])
    if not loss.is_faithful:
        with CVXPY_LOCK:
            scale, worth = loss._units[1:] if eta.ndim == 1 else (1.0, 1.0)
            gamma = cp.Variable(shape)
            terms = [(loss.declare(eta + scale * gamma @ moves.T), scale)]
            (value, constraints), _ = balanced(terms, {gamma: np.ones(shape)})[0]
            least_value(value / worth, constraints)
        return np.zeros(shape) if gamma.value is None else scale * gamma.value
    if eta.ndim == 1:
        return profile(loss, moves, eta, steps=_STEPS).gamma

    def value_and_gradient(flat: Array) -> tuple[float, Array]:
        at = eta + flat.reshape(shape) @ moves.T
        return loss.value(at), -(loss.score(at) @ moves).ravel()

    start = np.zeros(shape).ravel()
    return minimize(value_and_gradient, start, jac=True, method="L-BFGS-B").x.reshape(shape)
