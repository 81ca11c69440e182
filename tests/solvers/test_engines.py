"""Seeded properties of the structured engines."""

import itertools

import numpy as np
import pytest
from sklearn.linear_model import lars_path

from logratio_cvx import problems, solvers
from simulated import FAMILIES, declared_value, logs_and_response, trex_data


@pytest.mark.parametrize("seed", range(40))
def test_the_lasso_engines_agree_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    family, (n, p) = FAMILIES[seed % 5], [(40, 8), (15, 25)][seed // 5 % 2]
    settings = {"l1_ratio": rng.choice([1, 1, 0.5]), "sample_weight": rng.integers(1, 4, n)}
    factory = problems.plr_lasso
    if seed >= 10:
        factory = problems.zero_sum_lasso
        settings["zero_sum"] = [True, False, rng.integers(0, 3, p)][seed % 3]
        settings["penalty_weights"] = np.r_[rng.uniform(0.5, 2, p - 1), 0]
    spec = factory(*logs_and_response(n, p, family, seed), 1, family=family, **settings)
    spec = spec.at(spec.lam_max() * rng.choice([0.5, 0.1, 0.02]))
    fit = solvers.solve(spec, "native")
    assert fit.gap <= 1e-8
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_the_trex_engine_agrees_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    X, y = trex_data(*[(40, 8), (15, 30)][seed % 2], seed)
    phi, k = rng.choice([0.1, 0.5, 3]), None if seed < 12 else 0
    spec = problems.trex_subproblem(X, y, rng.integers(1, 8), rng.choice([1, -1]), phi, k=k)
    fit = solvers.solve(spec, "native")
    assert fit.gap <= 1e-8
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_zero_sum_lasso_is_the_lasso_on_all_ratios_at_twice_the_penalty(seed):
    n, p = [(30, 6), (8, 10)][seed % 2]
    Z, y = logs_and_response(n, p, seed=seed)
    ratios = np.column_stack([Z[:, j] - Z[:, k] for j, k in itertools.combinations(range(p), 2)])
    on_ratios = problems.zero_sum_lasso(ratios, y, 2 * 1.5, zero_sum=False)
    fit = solvers.solve(problems.zero_sum_lasso(Z, y, 1.5))
    assert fit.objective == pytest.approx(declared_value(on_ratios), rel=1e-7)
    other = solvers.solve(on_ratios)
    np.testing.assert_allclose(fit.intercept + Z @ fit.coef, other.intercept + ratios @ other.coef)


def test_without_the_zero_sum_the_path_is_scikit_learns():
    Z, y = logs_and_response(60, 200)
    alphas, _, coefs = lars_path(Z - Z.mean(axis=0), y - y.mean(), method="lasso", max_iter=50)
    path = solvers.solve_path(problems.zero_sum_lasso(Z, y, 1, zero_sum=False), 60 * alphas)
    np.testing.assert_allclose(path.coefs, coefs.T, atol=1e-8)


@pytest.mark.parametrize("zero_sum", [True, np.arange(400) % 3])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_long_path_over_many_working_sets_is_certified_from_scratch(family, zero_sum):
    Z, y = logs_and_response(120, 400, family)
    spec = problems.zero_sum_lasso(Z, y, 1, family=family, zero_sum=zero_sum)
    lams = spec.lam_max() * np.geomspace(1, 0.01, 40)
    path = solvers.solve_path(spec, lams, "native")
    assert np.count_nonzero(path.coefs[-1]) > 50
    assert max(spec.at(lam).certify(b).gap for lam, b in zip(lams, path.coefs, strict=True)) <= 1e-8


@pytest.mark.parametrize("seed", range(12))
def test_the_bounded_search_equals_the_minimum_over_all_subproblems(seed):
    X, y = trex_data(*[(60, 15), (25, 80)][seed % 2], seed, noise=[0.1, 1, 3][seed % 3])
    problem = problems.trex(X, y, phi=[0.5, 1.0][seed // 6])
    values = [solvers.solve(problem.subproblem(i)).objective for i in range(problem.size)]
    best = solvers.trex_minimum(problem)
    assert best.objective == pytest.approx(min(values), rel=1e-10)
    assert best.objective == pytest.approx(problem.objective(best.coef), rel=1e-10)
    assert best.n_solved < problem.size
    np.testing.assert_allclose(solvers.trex_subproblems(problem).objectives, values, rtol=1e-9)


def test_the_choice_among_tied_minima_does_not_depend_on_column_order():
    X, y = trex_data(60, 15, noise=0.1)
    best = solvers.trex_minimum(problems.trex(X, y))
    assert len(best.ties) == 3
    for seed in range(4):
        order = np.random.default_rng(seed).permutation(15)
        shuffled = solvers.trex_minimum(problems.trex(X[:, order], y))
        np.testing.assert_allclose(shuffled.coef, best.coef[order], atol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_a_noiseless_trex_recovers_the_sparse_exact_fit(seed):
    X, y = trex_data(30, 70, seed, noise=0)
    best = solvers.trex_minimum(problems.trex(X, y, phi=0.1))
    assert best.interpolates
    np.testing.assert_allclose(best.coef, np.arange(70) < 3, atol=1e-9)
    assert np.count_nonzero(best.coef) == 3


@pytest.mark.parametrize("zero_sum", [False, True])
def test_subproblems_that_start_from_one_another_get_the_answers_that_they_get_alone(zero_sum):
    X, y = trex_data(30, 12 if zero_sum else 200)
    X = X + 2 * np.repeat(X[:, ::4], 4, axis=1)
    problem = problems.trex(X, y, zero_sum=zero_sum)
    batch = solvers.trex_subproblems(problem)
    alone = [solvers.solve(problem.subproblem(i)).coef for i in range(problem.size)]
    np.testing.assert_allclose(batch.coefs.toarray(), alone, atol=1e-9)
    assert batch.gaps.max() < 1e-12
