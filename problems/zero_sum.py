"""The zero-sum lasso of Bates and Tibshirani (2019)."""

from numpy.typing import ArrayLike

from logratio_cvx._base.sparsity import as_columns
from logratio_cvx.problems.losses import Family, _make_loss
from logratio_cvx.problems.multinomial import by_class
from logratio_cvx.problems.penalized import Regression, regression
from logratio_cvx.problems.penalties import L1


def zero_sum_lasso(
    Z: ArrayLike,
    y: ArrayLike,
    lam: float,
    *,
    family: Family = "gaussian",
    l1_ratio: float = 1.0,
    zero_sum: bool | ArrayLike = True,
    penalty_weights: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    fit_intercept: bool = True,
) -> Regression:
    """Minimise ½‖y − μ − Zβ‖² + lam·‖β‖₁ subject to Σβ = 0 (eq. 3).

    This is the lasso on all pairwise log-ratios with the penalty 2·lam (theorem 1).

    Parameters
    ----------
    Z : array-like or sparse array of shape (n, p)
        The logs of the parts.
    y : array-like of shape (n,), or (n, 2) for Cox
    lam : float
    family : str or callable, default "gaussian"
        ``"huber"``, ``"binomial"``, ``"poisson"`` or ``"cox"`` replace ½RSS by that loss. So does
        any function of ``(y, weights)`` that returns a :class:`~.losses.Loss`.
    l1_ratio : float, default 1
        The penalty is Σ wⱼ (l1_ratio·|βⱼ| + (1 − l1_ratio)·βⱼ²/2).
    zero_sum : bool or array-like of shape (p,), default True
        Labels ask for a zero sum within each label; ``False`` gives the ordinary lasso.
    penalty_weights : array-like of shape (p,), optional
        The weights w; zero leaves a coefficient unpenalised.
    sample_weight : array-like of shape (n,), optional
    covariates, offset, fit_intercept
        As for :func:`regression`.

    Examples
    --------
    >>> spec = zero_sum_lasso([[1.0, 0.0], [0.0, 1.0]], [1.0, -1.0], lam=0.5)
    >>> spec.problem.is_dpp(), spec.certify([0.5, -0.5]).gap
    (True, 0.0)

    The same problem in plain cvxpy:

    >>> import cvxpy as cp
    >>> import numpy as np
    >>> from logratio_cvx import solvers
    >>> Z, y = np.random.default_rng(0).normal(size=(20, 4)), np.arange(20.0)
    >>> mu, beta = cp.Variable(), cp.Variable(4)
    >>> fit = cp.sum_squares(y - mu - Z @ beta) / 2
    >>> plain = cp.Problem(cp.Minimize(fit + 2 * cp.norm1(beta)), [cp.sum(beta) == 0])
    >>> spec = zero_sum_lasso(Z, y, lam=2)
    >>> bool(np.isclose(solvers.solve(spec).objective, plain.solve(cp.CLARABEL)))
    True
    """
    Z = as_columns(Z, "Z")
    loss = _make_loss(family, y, sample_weight)
    penalty = L1(Z.shape[1], penalty_weights, zero_sum, l1_ratio)
    spec = regression(
        Z, loss, penalty, lam, covariates=covariates, offset=offset, fit_intercept=fit_intercept
    )
    return by_class(spec)
