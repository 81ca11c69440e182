import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression

from logratio_cvx import problems, solvers
from logratio_cvx.solvers.native.lasso import plr_steps as plr
from logratio_cvx.solvers.native.lasso.plr_kernel import pool


def problem(n, D, l1_ratio=1.0):
    rng = np.random.default_rng(n + D)
    Z = rng.normal(size=(n, D)) + rng.normal(size=(n, 2)) @ rng.normal(0, 3, size=(2, D))
    Z[:, 3], Z[:, 4] = Z[:, 2], 1.0
    return problems.plr_lasso(Z, Z[:, 0] - Z[:, 1] + rng.normal(size=n), 1.0, l1_ratio=l1_ratio)


def test_pooling_is_isotonic_regression():
    rng = np.random.default_rng(0)
    values, order = rng.normal(size=200) + np.linspace(0, 5, 200), rng.permutation(200)
    edges, group, beta = np.empty(201, np.intp), np.empty(200, np.intp), np.empty(200)
    expected = isotonic_regression(values)
    k = pool(values.copy(), order, edges, group, beta)
    assert_allclose(beta[order], expected.x)
    assert edges[: k + 1].tolist() == expected.blocks.tolist()


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize(("n", "D"), [(80, 20), (30, 31), (40, 300)])
def test_a_correlated_path_is_certified_down_to_tiny_penalties(n, D, l1_ratio):
    spec = problem(n, D, l1_ratio)
    path = solvers.solve_path(spec, spec.lam_max() * np.geomspace(1, 1e-5, 12), "native")
    assert path.gaps.max() < 1e-8


def test_newton_finishes_what_splitting_leaves(monkeypatch):
    spec = problem(40, 300)
    spec = spec.at(0.002 * spec.lam_max())
    expected = solvers.solve(spec, "native")
    monkeypatch.setattr(plr, "_ROUNDS", 1)
    assert_allclose(solvers.solve(spec, "native").coef, expected.coef, atol=1e-9)
