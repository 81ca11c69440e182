"""Combine any loss with any penalty."""

from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import as_matrix, as_number, as_vector
from logratio_cvx._base.sparsity import as_columns, dense
from logratio_cvx.problems._declared import overridden
from logratio_cvx.problems._regression import Regression
from logratio_cvx.problems.losses import Loss
from logratio_cvx.problems.penalties import L1, Penalty


def regression(
    Z: ArrayLike,
    loss: Loss,
    penalty: Penalty,
    lam: float,
    *,
    covariates: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    fit_intercept: bool = True,
) -> Regression:
    """Combine a loss and a penalty: minimise loss(offset + μ + Cγ + Zβ) + lam·penalty(β).

    Parameters
    ----------
    Z : array-like of shape (n, p)
        The penalised columns, used as given.
    loss : Loss
    penalty : Penalty
    lam : float
    covariates : array-like of shape (n, q), optional
        The unpenalised columns C.
    offset : array-like of shape (n,), optional
    fit_intercept : bool, default True
        Whether to fit μ. A Cox model never has one.

    Examples
    --------
    >>> from logratio_cvx.problems import losses, penalties
    >>> regression(np.eye(3), losses.Huber([1.0, 2.0, 9.0]), penalties.L1(3), lam=0.5)
    <Regression: Huber + 0.5 * L1, 3 x 3>

    The same problem in plain cvxpy:

    >>> import cvxpy as cp
    >>> import numpy as np
    >>> from logratio_cvx import solvers
    >>> Z, y = np.random.default_rng(0).normal(size=(20, 4)), np.arange(20.0)
    >>> mu, beta = cp.Variable(), cp.Variable(4)
    >>> fit = cp.sum(cp.huber(y - mu - Z @ beta, 3)) / 2
    >>> plain = cp.Problem(cp.Minimize(fit + 2 * cp.norm1(beta)), [cp.sum(beta) == 0])
    >>> spec = regression(Z, losses.Huber(y, delta=3), penalties.L1(4), lam=2)
    >>> bool(np.isclose(solvers.solve(spec).objective, plain.solve(cp.CLARABEL)))
    True
    """
    if not isinstance(penalty, Penalty):
        raise ValueError(f"The penalty must be a Penalty, but is {penalty!r:.60}.")
    loss._refresh()
    penalty._refresh()
    n = len(loss.y)
    Z = as_columns(Z, "Z", n)
    if type(penalty) is not L1:
        Z = dense(Z, f"The penalty {type(penalty).__name__}")
    if penalty._size not in (None, Z.shape[1]):
        raise ValueError(f"The penalty has size {penalty._size}, but Z {Z.shape[1]} columns.")
    fit_intercept = bool(fit_intercept) and not loss.shift_invariant
    U, origins = np.ones((n, int(fit_intercept))), None
    if covariates is not None and np.size(covariates):
        C = as_matrix(covariates, "covariates", n)
        if loss.shift_invariant:
            # No intercept takes up a large mean here, and in η it would drown the differences.
            C = C - C[0]
            C -= C.mean(axis=0)
        elif fit_intercept:
            spans = np.ptp(C, axis=0)
            origins = np.where((spans > 0) & (np.abs(C[0]) > 1e4 * spans), C[0], 0.0)
            C = C - origins
        U = np.hstack([U, C])
    level = 0.0
    movable = fit_intercept and loss.on_residuals and not overridden(loss, ["declare"])
    if movable and abs(loss.y[0]) > 1e3 * np.ptp(loss.y):
        loss, level = copy(loss), float(loss.y[0])
        loss.y = loss.y - level
    return Regression(
        Z=Z,
        loss=loss,
        penalty=penalty,
        lam=as_number(lam, "lam"),
        U=U,
        offset=np.zeros(n) if offset is None else as_vector(offset, "offset", n),
        fit_intercept=fit_intercept,
        level=level,
        origins=origins,
    )
