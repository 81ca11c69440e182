"""The L1-plr lasso of Saperas-Riera, Mateu-Figueras and Martín-Fernández (2023)."""

from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import as_matrix
from logratio_cvx.problems.losses import Family, _make_loss
from logratio_cvx.problems.penalized import Regression, regression
from logratio_cvx.problems.penalties import PairwiseL1


def plr_lasso(
    Z: ArrayLike,
    y: ArrayLike,
    lam: float,
    *,
    family: Family = "gaussian",
    l1_ratio: float = 1.0,
    sample_weight: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    fit_intercept: bool = True,
) -> Regression:
    """Minimise ½‖y − μ − Zβ‖² + lam·Σ_{i<j} |βᵢ − βⱼ|/(D − 1) subject to Σβ = 0 (eq. 13).

    Parameters
    ----------
    Z : array-like of shape (n, D)
        The logs of the parts, or their clr scores: on Σβ = 0 the two give the same fit.
    y, lam, family, sample_weight, covariates, offset, fit_intercept
        As for :func:`zero_sum_lasso`.
    l1_ratio : float, default 1
        The penalty is l1_ratio·‖β‖_plr + (1 − l1_ratio)·‖β‖²/2.

    Examples
    --------
    >>> plr_lasso([[1.0, 0.0], [0.0, 1.0]], [1.0, -1.0], lam=0.5).lam_max()
    1.0

    The same problem in plain cvxpy:

    >>> import cvxpy as cp
    >>> import numpy as np
    >>> from logratio_cvx import solvers
    >>> Z, y = np.random.default_rng(0).normal(size=(20, 4)), np.arange(20.0)
    >>> mu, beta = cp.Variable(), cp.Variable(4)
    >>> fit = cp.sum_squares(y - mu - Z @ beta) / 2
    >>> pairs = sum(cp.abs(beta[i] - beta[j]) for j in range(4) for i in range(j))
    >>> plain = cp.Problem(cp.Minimize(fit + 2 * pairs / (4 - 1)), [cp.sum(beta) == 0])
    >>> spec = plr_lasso(Z, y, lam=2)
    >>> bool(np.isclose(solvers.solve(spec).objective, plain.solve(cp.CLARABEL)))
    True
    """
    Z = as_matrix(Z, "Z")
    loss = _make_loss(family, y, sample_weight)
    penalty = PairwiseL1(Z.shape[1], l1_ratio)
    return regression(
        Z, loss, penalty, lam, covariates=covariates, offset=offset, fit_intercept=fit_intercept
    )
