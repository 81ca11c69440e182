"""The one lasso that is debiased. Its penalty comes from a formula: nothing is cross-validated."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import ndtri

from logratio_cvx._assessment.debiased.data import Logs
from logratio_cvx._assessment.debiased.noise import Noise, squares
from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import Regression, zero_sum_lasso
from logratio_cvx.solvers.dispatch import Session
from logratio_cvx.solvers.results import Fit


class Pilot(NamedTuple):
    """A fit, its linear predictor, its score residuals, and their noise."""

    fit: Fit
    eta: Array
    r: Array
    noise: Noise


def noise_of(data: Logs, r: Array, support: Indices) -> Noise:
    """Return the noise behind the residuals of a fit that uses the parts ``support``."""
    if data.groups is None:
        used = data.U.shape[1] + len(support) - len(np.unique(data.blocks[support]))
        return Noise(float(r @ r) / max(len(r) - used, 1))
    ratios = linalg.orth(data.X[:, support] @ contrasts(data.blocks[support]), rcond=1e-9)
    return data.groups.noise(r, np.hstack([data.U, ratios]))


def contrasts(blocks: Indices) -> Array:
    """Return a basis of the vectors that sum to zero in each block: each part less the first."""
    _, first, block = np.unique(blocks, return_index=True, return_inverse=True)
    identity = np.eye(len(blocks))
    return np.delete(identity - identity[:, first[block]], first, axis=1)


def inflation(data: Logs, noise: Noise) -> Array:
    """Return how many rows count as one for each part's score; never less than one."""
    if data.groups is None:
        return np.ones(len(data.blocks))
    return np.maximum(data.groups.inflation(data.X, max(noise.correlation, 0.0)), 1.0)


def fit_pilot(data: Logs, noise: Noise, session: Session) -> Pilot:
    """Fit at λ = τ√n·max(1, Φ⁻¹(1 − m/10p)), with each part's deviation as its weight.

    τ is the deviation of a score residual, and m the size of the study, as :class:`Logs` counts
    it. With groups, the weights and m allow for the correlation, starting from that in ``noise``.
    """
    (n, p), gaussian = data.X.shape, data.family == "gaussian"
    variances = squares(data.X) / n
    tau = np.sqrt(data.loss.y.mean()) if data.family == "cox" else data.loss.y.std()
    for _ in range(4 if gaussian else 1 if data.groups is None else 2):
        factors = inflation(data, noise)
        level = max(1.0, -ndtri(min(0.5, data.size / factors.mean() / (10 * p))))
        spec = problem(data, tau * np.sqrt(n) * level, np.sqrt(variances * factors))
        fit = session.solve(spec)
        eta = spec.U @ fit.certificate.free + data.X @ fit.coef
        r = data.loss.score(eta)
        noise = noise_of(data, r, fit.support)
        if gaussian:
            tau = np.sqrt(noise.variance)
    return Pilot(fit, eta, r, noise)


def problem(data: Logs, lam: float, weights: Array | None = None) -> Regression:
    """Return the weighted zero-sum lasso on these data."""
    return zero_sum_lasso(
        data.X,
        data.loss.y,
        lam,
        family=lambda *_: data.loss,
        zero_sum=data.blocks,
        penalty_weights=weights,
        covariates=data.U[:, 1:],
    )
