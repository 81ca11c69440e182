"""The baseline that the zero-sum form replaces: an ordinary lasso with a column per ratio."""

import numpy as np

from logratio_cvx import problems, solvers
from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._fitting.cross_validation import CrossValidation
from logratio_cvx.solvers.results import Path


def all_ratios(logs: Array) -> Array:
    """Return the difference of every pair of columns."""
    first, second = np.triu_indices(logs.shape[1], 1)
    return logs[:, first] - logs[:, second]


def cross_validated_lasso(
    Z: Array, y: Array, folds: list[tuple[Indices, Indices]], count: int, smallest: float
) -> tuple[Path, CrossValidation]:
    """Return the logistic lasso's path on all rows, with no zero sum, and its held-out deviance.

    The penalties and the weighting of folds are those of ``LogRatioLasso``.
    """

    def lasso(rows: Indices | slice) -> problems.Regression:
        return problems.zero_sum_lasso(Z[rows], y[rows], 0.0, family="binomial", zero_sum=False)

    whole = lasso(slice(None))
    alphas, errors = whole.lam_max() / len(y) * np.geomspace(1, smallest, count), []
    for train, test in folds:
        path = solvers.solve_path(lasso(train), alphas * len(train))
        eta = path.coefs @ Z[test].T + path.intercepts[:, None]
        errors.append(2 * np.mean(np.logaddexp(0, eta) - y[test] * eta, axis=1))
    results = CrossValidation.of(
        np.array(errors), [len(test) for _, test in folds], "mean deviance"
    )
    return solvers.solve_path(whole, alphas * len(y)), results
