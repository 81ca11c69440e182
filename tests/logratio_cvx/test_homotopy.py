"""The exact Gaussian path against the cvxpy problem, its certificate and scikit-learn's LARS."""

from itertools import islice, pairwise

import numpy as np
import pytest
from sklearn.linear_model import lars_path

from logratio_cvx import problems, solvers
from logratio_cvx.solvers.exact.homotopy import lasso_knots

both = pytest.mark.parametrize("zero_sum", [False, True])


def correlated(n, p, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) + 0.5 * rng.normal(size=(n, p))
    return X, X[:, 0] - X[:, 1] + rng.normal(size=n)


def assert_optimal(X, y, zero_sum, tolerance=1e-9):
    """Check the optimality conditions at and between the knots, and the record of the changes."""
    knots = list(lasso_knots(X, y, zero_sum=zero_sum))
    active = set()
    for knot, following in pairwise(knots):
        assert knot.lam >= following.lam
        assert (knot.action == "drop") == active.issuperset(knot.columns)
        assert not knot.coef[list(knot.columns)].any()
        active ^= set(knot.columns)
        for share in (0.5, 1.0):
            coef = knot.coef + share * (following.coef - knot.coef)
            lam = knot.lam + share * (following.lam - knot.lam)
            c, used = (y - X @ coef) @ X, np.abs(coef) > 1e-11
            c -= (c.max() + c.min()) / 2 * zero_sum
            assert active.issuperset(np.flatnonzero(used))
            assert np.abs(c).max() <= lam + tolerance * knots[0].lam
            assert np.allclose(c[used], lam * np.sign(coef[used]), 0, tolerance * knots[0].lam)
            assert not zero_sum or abs(coef.sum()) <= 1e-9 * np.abs(coef).max()
    assert (knots[-1].action, knots[-1].lam) == ("end", 0)
    return knots


@both
@pytest.mark.parametrize("shape", [(30, 12), (12, 25)])
def test_every_knot_solves_the_cvxpy_problem(shape, zero_sum):
    X, y = correlated(*shape, seed=3)
    knots = assert_optimal(X, y, zero_sum)[:-1]
    spec = problems.zero_sum_lasso(X, y, 1.0, zero_sum=zero_sum, fit_intercept=False)
    path = solvers.solve_path(spec, [knot.lam for knot in knots], "clarabel")
    np.testing.assert_allclose([knot.coef for knot in knots], path.coefs, atol=1e-6)
    assert knots[0].lam == pytest.approx(spec.lam_max())
    assert len(knots[0].columns) == 1 + zero_sum


def test_knots_and_drops_are_those_of_lars():
    X, y = correlated(40, 30)
    knots = list(lasso_knots(X, y))
    alphas, _, coefs = lars_path(X, y, method="lasso")
    assert "drop" in {knot.action for knot in knots}
    np.testing.assert_allclose([knot.lam for knot in knots], 40 * alphas, atol=1e-8)
    np.testing.assert_allclose([knot.coef for knot in knots], coefs.T, atol=1e-8)


@both
def test_ridge_knots_solve_the_elastic_net(zero_sum):
    X, y = correlated(10, 15)
    for knot in islice(lasso_knots(X, y, zero_sum=zero_sum, ridge=2.0), 14):
        total = knot.lam + 2.0
        spec = problems.zero_sum_lasso(
            X, y, total, l1_ratio=knot.lam / total, zero_sum=zero_sum, fit_intercept=False
        )
        assert spec.certify(knot.coef).gap < 1e-10


@both
def test_small_integer_designs_full_of_ties_stay_optimal(zero_sum):
    rng = np.random.default_rng(0)
    for _ in range(150):
        n, p = rng.integers(2, 9), rng.integers(2, 14)
        X, y = rng.integers(0, 2, (n, p)).astype(float), rng.integers(-2, 3, n).astype(float)
        assert_optimal(X, y, zero_sum)


@both
def test_only_the_earlier_of_two_duplicates_enters(zero_sum):
    X, y = correlated(30, 8)
    doubled = assert_optimal(np.hstack([X, X]), y, zero_sum)
    single = list(lasso_knots(X, y, zero_sum=zero_sum))
    assert [knot.columns for knot in doubled] == [knot.columns for knot in single]


@both
@pytest.mark.parametrize("distance", [1e-4, 1e-6, 1e-8, 1e-11])
def test_near_duplicates_stay_optimal(distance, zero_sum):
    X, y = correlated(30, 8)
    twins = X + distance * np.random.default_rng(1).normal(size=X.shape)
    assert_optimal(np.hstack([X, twins]), y, zero_sum, tolerance=1e-7)


def test_tied_columns_enter_at_the_same_penalty():
    knots = list(lasso_knots(np.eye(3), np.array([2.0, -2.0, 1.0])))
    assert [(knot.lam, knot.columns) for knot in knots] == [
        (2, (0,)),
        (2, (1,)),
        (1, (2,)),
        (0, ()),
    ]


def test_path_stops_at_the_least_penalty_asked_for():
    *_, end = lasso_knots(np.eye(3), np.array([3.0, -2.0, 1.0]), lam_min=1.5)
    assert (end.lam, end.coef.tolist()) == (1.5, [1.5, -0.5, 0.0])
