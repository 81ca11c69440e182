"""The generalised lasso: an L1 penalty on any linear transformation of the coefficients."""

from typing import Any

from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import as_matrix
from logratio_cvx.problems.losses import Family, _make_loss
from logratio_cvx.problems.penalized import Regression, regression
from logratio_cvx.problems.penalties import TransformedL1


def generalized_lasso(
    Z: ArrayLike,
    y: ArrayLike,
    lam: float,
    F: Any,
    *,
    zero_sum: bool = False,
    family: Family = "gaussian",
    sample_weight: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    fit_intercept: bool = True,
) -> Regression:
    """Minimise ½‖y − μ − Zβ‖² + lam·‖Fβ‖₁ (eq. 7 of Saperas-Riera et al. 2023).

    It runs on the conic solvers. The answer is certified by a duality gap, and the rows of Fβ that
    the penalty removes are zero: exactly for ties and single coefficients, else to rounding.

    Parameters
    ----------
    Z : array-like of shape (n, p)
    F : array-like or sparse matrix of shape (m, p)
        Of any rank. The identity gives the lasso, and first differences the fused lasso.
    zero_sum : bool, default False
        Add Σβ = 0, for log parts (eq. 13).
    y, lam, family, sample_weight, covariates, offset, fit_intercept
        As for :func:`zero_sum_lasso`.

    Examples
    --------
    >>> import numpy as np
    >>> from logratio_cvx import solvers
    >>> steps = np.diff(np.eye(4), axis=0)
    >>> spec = generalized_lasso(np.eye(4), [1, 1.2, 5, 5.2], 1.0, steps, fit_intercept=False)
    >>> solvers.solve(spec).coef.round(6)
    array([1.6, 1.6, 4.6, 4.6])

    The same problem in plain cvxpy:

    >>> import cvxpy as cp
    >>> Z, y = np.random.default_rng(0).normal(size=(20, 4)), np.arange(20.0)
    >>> mu, beta = cp.Variable(), cp.Variable(4)
    >>> fit = cp.sum_squares(y - mu - Z @ beta) / 2
    >>> plain = cp.Problem(cp.Minimize(fit + 2 * cp.norm1(steps @ beta)))
    >>> spec = generalized_lasso(Z, y, 2, steps)
    >>> bool(np.isclose(solvers.solve(spec).objective, plain.solve(cp.CLARABEL)))
    True
    """
    Z, penalty = as_matrix(Z, "Z"), TransformedL1(F, zero_sum)
    if penalty.F.shape[1] != Z.shape[1]:
        raise ValueError(
            f"F has {penalty.F.shape[1]} columns, but needs one for each of Z's {Z.shape[1]}."
        )
    loss = _make_loss(family, y, sample_weight)
    return regression(
        Z, loss, penalty, lam, covariates=covariates, offset=offset, fit_intercept=fit_intercept
    )
