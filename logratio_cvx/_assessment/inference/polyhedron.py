"""The event that the lasso selects these columns with these signs (Lee and others 2016).

On active columns M with signs s, β_M = H(X_Mᵀy − λs). Here H = G⁻¹ for G = X_MᵀX_M, and under the
zero sum H = G⁻¹ − G⁻¹11ᵀG⁻¹/(1ᵀG⁻¹1). A contrast v of the least-squares refit is ηᵀy, η = X_M H v.

Moving y along η leaves the lasso's residual, and so the multiplier and every inactive column's
correlation, as they are. Only the signs can change: of the polyhedron's 2p − |M| rows just those
|M| limit ηᵀy, and the others are never formed.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from logratio_cvx._assessment.inference.data import Centred
from logratio_cvx._assessment.inference.noise import Noise, noise_level
from logratio_cvx._base.arrays import Array, as_number
from logratio_cvx._base.messages import listed
from logratio_cvx._fitting.cross_validation import cross_validate
from logratio_cvx._fitting.path import penalty_grid
from logratio_cvx._fitting.study import Study
from logratio_cvx.families._choice import as_family
from logratio_cvx.families.base import Family
from logratio_cvx.problems import zero_sum_lasso
from logratio_cvx.solvers import solve, solve_path
from logratio_cvx.solvers.exact.homotopy import Face

CROSS_VALIDATED = (
    "The penalty was chosen by cross-validation on the same data. The theory holds for a penalty "
    "fixed in advance, so the results are approximate."
)
# With fewer degrees of freedom than this, a 90% normal interval covers less than 88%.
_FEW = 16


class Contrast(NamedTuple):
    """An estimate, its standard error, and how many of those it can fall or rise in the event."""

    estimate: float
    error: float
    below: float
    above: float


@dataclass(frozen=True, eq=False)
class Selection:
    """The lasso's face, and its coefficients there."""

    face: Face
    coef: Array
    y: Array

    def contrast(self, v: Array, sigma: float) -> Contrast:
        """Return the truncated law of vᵀ(the refit's coefficients)."""
        h = self.face.solve(v)[0]
        eta = h @ self.face.rows
        length = float(np.linalg.norm(eta))
        # Raising the estimate by one standard error moves the lasso's coefficients by h·σ/‖η‖.
        rates = h * sigma / length / self.coef
        with np.errstate(divide="ignore"):
            below, above = 1 / np.abs([rates.max(initial=0.0), rates.min(initial=0.0)])
        return Contrast(float(eta @ self.y), sigma * length, float(below), float(above))


def _collinear(data: Centred, face: Face, j: int) -> ValueError:
    # Under the zero sum column j is a weighted mean: one active column plus a contrast of them.
    anchor = data.zero_sum * (face.active == face.active[0])
    weights = anchor + face.solve(face.rows @ (data.X[:, j] - anchor @ face.rows))[0]
    weights = np.abs(weights) * np.linalg.norm(face.rows, axis=1).clip(min=face.lift**0.5)
    others = [data.names[k] for k in face.active[weights > 1e-6 * weights.max()]]
    return ValueError(
        f"Column {data.names[j]!r} is collinear with the selected {listed(others)}, so the "
        "lasso's choice among them and their coefficients are not determined. Merge them, or "
        "leave one out."
    )


def select(data: Centred, lam: float, coef: Array) -> Selection | None:
    """Return the selection behind a solution ``coef``, made exact on its face; None if empty."""
    active = np.flatnonzero(coef)
    if len(active) <= data.zero_sum:
        return None
    face = Face(data.X, active, data.zero_sum)
    for j in active.tolist():
        if not face.add(j, np.sign(coef[j])):
            raise _collinear(data, face, j)
    beta, multiplier = face.solve(face.rows @ data.y - lam * face.signs)
    # At a knot, rounding decides whether the solver keeps the column that is entering.
    real = face.signs * beta * data.lengths[active] > 1e-12 * np.linalg.norm(data.y)
    if not real.all():
        return select(data, lam, coef * np.isin(np.arange(len(coef)), active[real]))
    c = (data.y - beta @ face.rows) @ data.X - multiplier
    for j in np.setdiff1d(np.flatnonzero(np.abs(c) >= lam * (1 - 1e-9)), active).tolist():
        if not face.add(j):
            raise _collinear(data, face, j)
        face.drop(j)
    return Selection(face, beta, data.y)


def _candidates(zero_sum: bool, alphas: Array, train: Study, whole: Study) -> tuple[Array, Family]:
    spec = zero_sum_lasso(train.parts, train.y, 0.0, zero_sum=zero_sum)
    path = solve_path(spec, alphas * len(train))
    return path.coefs @ whole.parts.T + path.intercepts[:, None], train.family


def _cross_validated_alpha(data: Centred, random_state: Any) -> float:
    """Return the best of the penalties that ``LogRatioLasso`` would try, on the same folds."""
    n = len(data.X)
    is_tall = n > data.X.shape[1]
    alphas = penalty_grid(lambda: (data.problem(0.0).lam_max() or 1.0) / n, is_tall, None, None)
    none = pd.DataFrame(index=range(n))
    gaussian, weights, offset = as_family("gaussian"), np.ones(n), np.zeros(n)
    study = Study(data.X, data.names, none, gaussian, data.y, None, weights, offset, None)
    results = cross_validate(
        partial(_candidates, data.zero_sum, alphas),
        study,
        cv=10,
        scoring=None,
        random_state=random_state,
        n_jobs=None,
        verbose=False,
    )
    return float(alphas[results.choose("min")])


def fit_lasso(
    data: Centred, alpha: float | None, solver: str, tol: float | None, random_state: Any
) -> tuple[float, Selection | None]:
    """Return the penalty, cross-validated if it is None, and what the lasso selects there."""
    if alpha is None:
        alpha = _cross_validated_alpha(data, random_state)
        data.warn(CROSS_VALIDATED)
    lam = as_number(alpha, "alpha", positive=True) * len(data.y)
    return float(alpha), select(data, lam, solve(data.problem(lam), solver, tol=tol).coef)


def why_empty(data: Centred, alpha: float) -> str:
    """Say that nothing was selected, and what would change that."""
    largest = data.problem(0.0).lam_max() / len(data.y)
    return (
        f"The lasso selects nothing at alpha = {alpha:.4g}, so there is nothing to test. "
        f"Variables enter only below alpha = {largest:.4g}."
    )


def plug_in_noise(data: Centred, sigma: float | None) -> Noise:
    """Return the noise level that a pivot treats as known."""
    noise = noise_level(data, sigma)
    if noise.source == "full model" and noise.df < _FEW:
        data.warn(
            f"sigma = {noise.sigma:.4g} is treated as known, but rests on only {noise.df} degrees "
            "of freedom, so the results overstate the evidence. Pass sigma= if you know it."
        )
    return noise
