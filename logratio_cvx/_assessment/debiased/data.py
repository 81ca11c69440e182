"""The study as the debiased lasso needs it, and the studies that it refuses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from logratio_cvx._assessment.debiased.noise import Groups, squares
from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.study import Study
from logratio_cvx._methods.lasso.options import read_part_groups
from logratio_cvx.families._choice import as_family
from logratio_cvx.families.base import Family
from logratio_cvx.problems.losses import SmoothLoss

FAMILIES = ("gaussian", "binomial", "cox")
#: The fewest independent samples, or groups, at which the error rates were seen to hold.
FEWEST_UNITS = 20
#: Likewise for the members of the smaller class, and for events.
FEWEST_CASES = 10
_INSTEAD = "held_out_accuracy can still say whether the parts predict the outcome."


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
    """

    X: Array
    U: Array
    blocks: Indices
    parts: Indices
    family: str
    loss: SmoothLoss
    size: float
    groups: Groups | None


def read_family(given: Any) -> Family:
    """Return the family, if the method is known to be calibrated for it."""
    family = as_family(given)
    if family.name not in FAMILIES or family.make_loss is not None:
        raise ValueError(
            f"The debiased lasso's error rates are known only for the families {listed(FAMILIES)}, "
            f"not for {family.label!r}. {_INSTEAD}"
        )
    return family


def prepare(study: Study, design: Design, part_groups: Any) -> Logs:
    """Return the centred logs, or refuse a study for which the error rates are not known."""
    groups = None if study.groups is None else Groups(study.groups)
    groups = groups if groups and len(groups) < len(study) else None
    U = _basis(design.encode(study.covariates))
    size = _size(study, groups, U.shape[1] - 1)
    blocks = pd.factorize(read_part_groups(part_groups, study.part_names)[design.kept])[0]
    X = design.logs(study.parts)
    rounding = 1e-24 * squares(X).max()
    members = (np.arange(blocks.max() + 1)[:, None] == blocks).astype(np.float64)
    X -= (X @ members.T) @ (members / members.sum(axis=1, keepdims=True))
    X -= U @ (U.T @ X)
    varies = squares(X) > rounding
    besides = ", once the covariates are fitted" if U.shape[1] > 1 else ""
    if not varies.any():
        raise ValueError(f"No ratio of parts varies between samples{besides}: nothing to test.")
    if (fixed := ~varies & np.isin(blocks, blocks[varies])).any():
        names = listed(study.part_names[j] for j in design.kept[fixed])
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
    return Logs(X, U, blocks, design.kept[varies], study.family.name, loss, size, groups)


def _basis(covariates: Array) -> Array:
    n = len(covariates)
    C = covariates[:, np.ptp(covariates, axis=0) > 0]
    if C.size:
        C = C - C.mean(axis=0)
        C = linalg.orth(C / np.sqrt(squares(C)), rcond=1e-10)
    return np.hstack([np.full((n, 1), n**-0.5), C])


def _size(study: Study, groups: Groups | None, n_covariates: int) -> float:
    """Return the size that sets the penalty, after refusing a study that is too small."""

    def units(rows: Array) -> float:
        """Count the samples or the groups that hold these rows; unequal groups count as fewer."""
        held = rows if groups is None else groups.sums(rows)
        return float(held.sum() ** 2 / (held @ held))

    def require(rows: Array, least: int, which: str) -> None:
        if round(units(rows)) >= least:
            return
        noun, count = ("sample", rows) if groups is None else ("group", groups.sums(rows))
        has = counted(np.count_nonzero(count), noun)
        if np.count_nonzero(count) >= least:
            has += f", so unequal in size that they count as {units(rows):.0f}"
        sites = " If the groups are sites or batches, name them in covariates= instead."
        raise ValueError(
            f"The debiased lasso's error rates are known only with at least {least} {noun}s"
            f"{which}, but this study has {has}.{sites * (groups is not None)} {_INSTEAD}"
        )

    if study.y.shape[1:] not in ((), (2,)):
        raise ValueError(
            "The debiased lasso's error rates are known for y = (time, event), but not for "
            f"(start, stop, event). {_INSTEAD}"
        )
    everyone = np.ones(len(study))
    require(everyone, FEWEST_UNITS, "")
    size = float(len(study))
    if study.family.name == "cox":
        require(study.y[:, 1], FEWEST_CASES, " with an event")
        size = study.y[:, 1].sum()
    elif study.family.name == "binomial":
        for rows in (study.y, 1 - study.y):
            require(rows, FEWEST_CASES, " in each class")
        size = 2 * min(study.y.sum(), (1 - study.y).sum())
    return size
