"""The unpenalised regression on chosen log-ratios (Coenders and Greenacre 2022)."""

import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import as_matrix, refuse
from logratio_cvx.problems.losses import Family, _make_loss
from logratio_cvx.problems.penalized import Regression, regression
from logratio_cvx.problems.penalties import L1


def ratio_regression(
    Z: ArrayLike,
    y: ArrayLike,
    ratios: ArrayLike,
    *,
    family: Family = "gaussian",
    sample_weight: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    fit_intercept: bool = True,
) -> Regression:
    """Minimise loss(μ + Σ θⱼₖ(zⱼ − zₖ)) over μ and the θ of the given ratios (eq. 4).

    Parameters
    ----------
    Z : array-like of shape (n, p)
        The logs of the parts.
    y : array-like of shape (n,), or (n, 2) for Cox
    ratios : array-like of int, of shape (m, 2)
        The columns of each numerator and denominator. The answer has a coefficient per ratio.
    family, sample_weight, covariates, offset, fit_intercept
        As for :func:`zero_sum_lasso`.

    Examples
    --------
    >>> from logratio_cvx import solvers
    >>> spec = ratio_regression(np.eye(3), [3.0, -1.0, 1.0], [(0, 1)])
    >>> solvers.solve(spec, "clarabel").coef.round(6)
    array([2.])

    The same problem in plain cvxpy:

    >>> import cvxpy as cp
    >>> Z, y = np.random.default_rng(0).normal(size=(20, 4)), np.arange(20.0)
    >>> mu, theta = cp.Variable(), cp.Variable(2)
    >>> eta = mu + theta[0] * (Z[:, 0] - Z[:, 3]) + theta[1] * (Z[:, 2] - Z[:, 1])
    >>> plain = cp.Problem(cp.Minimize(cp.sum_squares(y - eta) / 2))
    >>> spec = ratio_regression(Z, y, [(0, 3), (2, 1)])
    >>> bool(np.isclose(solvers.solve(spec).objective, plain.solve(cp.CLARABEL)))
    True
    """
    Z, pairs = as_matrix(Z, "Z"), np.asarray(ratios)
    if pairs.shape[1:] != (2,) or not pairs.size or pairs.dtype.kind not in "iu":
        raise ValueError("ratios must list pairs of column numbers, such as [(0, 3), (2, 1)].")
    refuse((pairs < 0) | (pairs >= Z.shape[1]), pairs, "ratios", f"Z has {Z.shape[1]} columns.")
    numerators, denominators = pairs.T
    refuse(numerators == denominators, numerators, "ratios", "a ratio needs two different parts.")
    return regression(
        Z[:, numerators] - Z[:, denominators],
        _make_loss(family, y, sample_weight),
        L1(len(pairs), zero_sum=False),
        lam=0.0,
        covariates=covariates,
        offset=offset,
        fit_intercept=fit_intercept,
    )
