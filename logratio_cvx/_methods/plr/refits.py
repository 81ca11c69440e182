"""Refit an L1-plr model on resamples of its rows."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._fitting.diagnostics import separated_share
from logratio_cvx._fitting.models import design_of
from logratio_cvx._fitting.penalized import PenalizedModel
from logratio_cvx._fitting.resampling import run_resamples
from logratio_cvx._fitting.study import Study
from logratio_cvx.problems import Regression, regression
from logratio_cvx.problems.losses import Gaussian
from logratio_cvx.problems.penalties import PairwiseL1
from logratio_cvx.solvers.dispatch import Session, warn_uncertified

_RESAMPLES_PER_TASK = 50


def refit(
    model: PenalizedModel, study: Study, samples: list[Indices], relaxed: bool
) -> tuple[Array, Array]:
    """Return the gradient and the gap on each set of rows.

    A ``relaxed`` fit keeps the model's ties and has no penalty.
    """
    shared = (model, study, model._problem(study, design_of(model)), relaxed)
    results = run_resamples(_refit_one, shared, samples, model, chunk=_RESAMPLES_PER_TASK)
    coefs, gaps = map(np.array, zip(*results, strict=True))
    warn_uncertified(gaps, Session(model.solver, model.tol).tol)
    return coefs, gaps


def _refit_one(
    model: PenalizedModel, study: Study, whole: Regression, relaxed: bool, sample: Indices
) -> tuple[Array, float]:
    start, spec = model.coef_[design_of(model).kept], _problem(model, study, whole, sample)
    if relaxed:
        values, group, sizes = np.unique(start, return_inverse=True, return_counts=True)
        if len(values) == 1:
            return np.zeros(len(start)), 0.0
        # A group's mean log is one part, whose coefficient is the sum of its members'.
        means = sparse.csr_array((1 / sizes[group], (np.arange(len(start)), group)))
        spec = replace(spec, Z=spec.Z @ means, penalty=PairwiseL1(len(values)), lam=0.0)
        start = values * sizes
    if study.family.separable and not spec.lam:
        _check_finite(study.take(np.unique(sample)), spec)
    # Each fit starts from the model's own answer, so none depends on its neighbours.
    session = Session(model.solver, model.tol)
    session.start_from(start)
    fit = session.solve(spec)
    return means @ fit.coef if relaxed else fit.coef, fit.gap


def _check_finite(drawn: Study, spec: Regression) -> None:
    """Refuse a resample whose likelihood has no maximum, which no solver could certify."""
    share = separated_share(drawn, np.hstack([spec.U, spec.terms[1].project(spec.Z)]))
    if share and share > separated_share(drawn, spec.U):
        raise ValueError(
            "The parts separate the outcomes perfectly in the data or in a resample, so there is "
            "no finite fit without a penalty. Use relaxed=False and an alpha above 0."
        )


def _problem(model: PenalizedModel, study: Study, whole: Regression, sample: Indices) -> Regression:
    # A row drawn twice is one row of twice the weight, which leaves a third fewer rows.
    counts = np.bincount(sample)
    rows = np.flatnonzero(counts)
    weights = study.weights[rows] * counts[rows]
    if type(whole.loss) is Gaussian and len(study) > 3 * (whole.U.shape[1] + whole.Z.shape[1]):
        spec = _compressed(whole, rows, weights)
    else:
        spec = model._problem(replace(study.take(rows), weights=weights), design_of(model))
    return spec.at(model.alpha_ * weights.sum())


def _compressed(spec: Regression, rows: Indices, weights: Array) -> Regression:
    """Return least squares on these rows, rotated onto a few and with U solved out.

    Every β keeps its objective and its duality gap.
    """
    columns = [spec.U[rows], spec.Z[rows], (spec.loss.y - spec.offset)[rows]]
    R = np.asarray(np.linalg.qr(np.sqrt(weights)[:, None] * np.column_stack(columns), mode="r"))
    U, rest = R[:, : spec.U.shape[1]], R[:, spec.U.shape[1] :]
    # A resample can miss a level of a covariate, so U may lack full rank.
    U = U / np.maximum(np.linalg.norm(U, axis=0), np.finfo(float).tiny)
    rest = rest - U @ np.linalg.lstsq(U, rest, rcond=1e-11)[0]
    return regression(rest[:, :-1], Gaussian(rest[:, -1]), spec.penalty, 0.0, fit_intercept=False)
