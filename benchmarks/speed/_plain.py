"""The baseline for the TREX: a new cvxpy problem for every subproblem, solved by ECOS."""

import cvxpy as cp

from logratio_cvx._base.arrays import Array


def plain_subproblem(X: Array, y: Array, index: int) -> float:
    """Build and solve subproblem ``index`` at phi = 0.5, and return its value."""
    v, beta = (0.5 - index % 2) * X[:, index // 2], cp.Variable(X.shape[1])
    r = y - X @ beta
    return cp.Problem(cp.Minimize(cp.quad_over_lin(r, v @ r) + cp.norm1(beta))).solve(cp.ECOS)
