"""The study as the debiased lasso needs it: centred logs, free of the covariates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from logratio_cvx._assessment.debiased import limits
from logratio_cvx._assessment.debiased.noise import Groups, squares
from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.messages import listed
from logratio_cvx._data.blocks import seen
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.study import Study
from logratio_cvx.problems.losses import SmoothLoss


@dataclass(frozen=True, eq=False)
class Logs:
    """The logs of the parts that can be tested, and all else that a fit needs.

    Attributes
    ----------
    X : ndarray of shape (n, p)
        Centred within each block, row by row, and less their fit on U.
    U : ndarray of shape (n, q)
        An orthonormal basis: the intercept, then the covariates.
    blocks : ndarray of int
        The zero sum of each column, numbered from 0.
    parts : ndarray of int
        The position of each column among the study's parts.
    size : float
        The number of samples, of events, or twice that of the smaller class.
    groups : Groups or None
        None if no two rows belong together.
    rare : ndarray of int
        The parts that passed the prevalence filter, but are too seldom present to be tested.
    """

    X: Array
    U: Array
    blocks: Indices
    parts: Indices
    family: str
    loss: SmoothLoss
    size: float
    groups: Groups | None
    rare: Indices


def prepare(study: Study, design: Design) -> Logs:
    """Return the centred logs, or refuse a study for which the error rates are not known."""
    groups = None if study.groups is None else Groups(study.groups)
    groups = groups if groups and len(groups) < len(study) else None
    U = _basis(design.encode(study.covariates))
    X, kept = design.logs(study.parts), design.kept
    common = limits.often_present(seen(study.parts), groups)[kept]
    limits.refuse_unlike_simulations(study, groups, int(common.sum()), U.shape[1] - 1)
    if common.sum() < 2:
        raise ValueError("Fewer than 2 parts are present in enough samples or groups to be tested.")
    if not common.all():
        X, kept = X[:, common], kept[common]
    blocks = study.sums_of(kept)
    rounding = 1e-24 * squares(X).max()
    members = (np.arange(blocks.max() + 1)[:, None] == blocks).astype(np.float64)
    X -= (X @ members.T) @ (members / members.sum(axis=1, keepdims=True))
    X -= U @ (U.T @ X)
    varies = squares(X) > rounding
    besides = ", once the covariates are fitted" if U.shape[1] > 1 else ""
    if not varies.any():
        raise ValueError(f"No ratio of parts varies between samples{besides}: nothing to test.")
    if (fixed := ~varies & np.isin(blocks, blocks[varies])).any():
        names = listed(study.part_names[j] for j in kept[fixed])
        raise ValueError(
            f"The ratio of {names} to the other parts does not vary{besides}, so no coefficient "
            "is determined. Leave out that part, or any covariate that was computed from it."
        )
    if study.family.name == "gaussian":
        rest = study.y - U @ (study.y @ U)
        if np.linalg.norm(rest) <= 1e-12 * np.linalg.norm(study.y):
            raise ValueError(f"y is constant{besides}: there is nothing to test.")
        loss = study.family.loss(rest)
    else:
        loss = study.loss()
    if not varies.all():
        X, blocks = X[:, varies], pd.factorize(blocks[varies])[0]
    size = limits.cases(study).sum() * (2 if study.family.name == "binomial" else 1)
    return Logs(
        X, U, blocks, kept[varies], study.family.name, loss, size, groups, design.kept[~common]
    )


def _basis(covariates: Array) -> Array:
    n = len(covariates)
    C = covariates[:, np.ptp(covariates, axis=0) > 0]
    if C.size:
        C = C - C.mean(axis=0)
        C = linalg.orth(C / np.sqrt(squares(C)), rcond=1e-10)
    return np.hstack([np.full((n, 1), n**-0.5), C])
