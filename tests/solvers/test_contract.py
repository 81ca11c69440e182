"""What every back end must do."""

import numpy as np
import pytest
from scipy.optimize import linprog

from helpers import SOLVERS
from logratio_cvx import problems, solvers
from logratio_cvx.solvers.conic import reading, session
from simulated import FAMILIES, declared_value, logs_and_response, trex_data

pytestmark = pytest.mark.parametrize("solver", SOLVERS)
KINDS = ("zero_sum", "plr", "trex", "log_ratio_trex")


def make(kind, Z, y, share=0.2):
    if kind.endswith("trex"):
        k = 0 if kind == "log_ratio_trex" else None
        return problems.trex_subproblem(Z - Z.mean(axis=0), y - y.mean(), 1, -1, k=k)
    spec = (problems.zero_sum_lasso if kind == "zero_sum" else problems.plr_lasso)(Z, y, 1)
    return spec.at(share * spec.lam_max())


def assert_close_by_itself(fit):
    """The polish can repair a wrong conic answer, so the solver's own is checked too."""
    if fit.solver != "native":
        # A gap of 1e-6, as SCS has, leaves an error of about its square root.
        assert np.abs(fit.unpolished - fit.coef).max() <= 5e-3 * np.abs(fit.coef).max()


def ties(coef):
    return coef[:, None] == coef


@pytest.mark.parametrize("shape", [(40, 10), (20, 60), (8, 2)])
@pytest.mark.parametrize("kind", KINDS)
def test_it_solves_the_declared_problem_with_exact_zeros_and_ties(solver, kind, shape):
    spec = make(kind, *logs_and_response(*shape))
    fit, native = solvers.solve(spec, solver), solvers.solve(spec, "native")
    assert (fit.solver, fit.certified, fit.gap_source) == (solver, True, "certificate")
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-7)
    np.testing.assert_allclose(fit.coef, native.coef, atol=1e-8)
    np.testing.assert_array_equal(fit.support, native.support)
    if kind == "plr":
        np.testing.assert_array_equal(ties(fit.coef), ties(native.coef))
    assert_close_by_itself(fit)


@pytest.mark.parametrize("family", FAMILIES)
def test_it_fits_every_family_with_covariates_weights_and_an_offset(solver, family):
    rng = np.random.default_rng(3)
    Z, y = logs_and_response(50, 60, family)
    extras = {"covariates": rng.normal(50, 10, (50, 2)), "offset": rng.normal(size=50) / 5}
    spec = problems.zero_sum_lasso(Z, y, 1, family=family, sample_weight=rng.random(50), **extras)
    spec = spec.at(0.3 * spec.lam_max())
    fit = solvers.solve(spec, solver)
    assert fit.certified
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-6)
    assert_close_by_itself(fit)
    eta = (
        fit.intercept + Z @ fit.coef + extras["covariates"] @ fit.covariate_coef + extras["offset"]
    )
    assert spec.loss.value(eta) + spec.lam * np.abs(fit.coef).sum() == pytest.approx(fit.objective)


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e8, 1), (1e-8, 1), (1, 1e8), (1e8, 1e-8)])
@pytest.mark.parametrize("kind", KINDS[:3])
def test_the_answer_scales_with_the_data(solver, kind, x_unit, y_unit):
    Z, y = logs_and_response(30, 12)
    expected = solvers.solve(make(kind, Z, y)).coef
    fit = solvers.solve(make(kind, x_unit * Z, y_unit * y), solver)
    assert fit.certified
    np.testing.assert_allclose(fit.coef * x_unit / y_unit, expected, atol=1e-8)
    assert_close_by_itself(fit)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_duplicate_and_constant_columns_give_the_same_selection_everywhere(solver, kind):
    Z, y = logs_and_response(30, 12)
    Z[:, 5], Z[:, 6] = Z[:, 0], 1.7
    spec = make(kind, Z, y)
    fit = solvers.solve(spec, solver)
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-7)
    np.testing.assert_array_equal(fit.support, solvers.solve(spec).support)


@pytest.mark.parametrize("kind", KINDS)
def test_a_constant_response_gives_the_empty_model(solver, kind):
    Z, y = logs_and_response(20, 6)[0], np.full(20, 2.5)
    spec = make(kind, Z, y)
    fit = solvers.solve(spec if kind.endswith("trex") else spec.at(1.0), solver)
    assert fit.certified
    assert not fit.coef.any()
    assert fit.intercept == pytest.approx(0 if kind.endswith("trex") else 2.5)


def test_a_support_as_large_as_the_rank_is_certified(solver):
    fit = solvers.solve(make("zero_sum", *logs_and_response(15, 80), share=1e-4), solver)
    assert fit.certified
    assert len(fit.support) == 15


def test_a_path_equals_separate_solves_in_the_order_given(solver):
    spec = make("zero_sum", *logs_and_response(30, 70))
    lams = spec.lam_max() * np.array([0.1, 1.2, 0.5, 0.02, 0.5])
    path = solvers.solve_path(spec, lams, solver)
    assert path.solvers == (solver,) * 5
    assert (path.gaps <= 1e-8).all()
    expected = [solvers.solve(spec.at(lam)) for lam in lams]
    np.testing.assert_allclose(path.coefs, [fit.coef for fit in expected], atol=1e-8)
    np.testing.assert_allclose(path.intercepts, [fit.intercept for fit in expected], atol=1e-7)


def test_the_trex_minimum_and_its_ties_are_those_of_all_subproblems(solver):
    problem = problems.trex(*trex_data(40, 12, noise=0.2))
    values = solvers.trex_subproblems(problem, solver=solver).objectives
    best = solvers.trex_minimum(problem, solver)
    assert best.objective == pytest.approx(values.min(), rel=1e-10)
    assert sorted(best.ties) == np.flatnonzero(values <= values.min() * (1 + 1e-9)).tolist()
    assert len(best.ties) > 1
    np.testing.assert_allclose(best.coef, solvers.trex_minimum(problem).coef, atol=1e-8)


def test_an_interpolating_trex_has_the_value_of_basis_pursuit(solver):
    X, y = trex_data(20, 60)
    pursuit = linprog(np.ones(120), A_eq=np.hstack([X, -X]), b_eq=y).fun
    best = solvers.trex_minimum(problems.trex(X, y, phi=0.05), solver)
    assert best.interpolates
    assert best.objective == pytest.approx(pursuit, rel=1e-8)
    assert best.gap <= 1e-8


@pytest.mark.parametrize("family", ["huber", "poisson"])
def test_a_constant_response_of_another_family_gives_the_empty_model(solver, family):
    spec = problems.zero_sum_lasso(
        logs_and_response(80, 6)[0], np.full(80, 3.0), 0.5, family=family
    )
    fit = solvers.solve(spec, solver)
    assert fit.certified
    assert spec.lam_max() == 0
    assert not fit.coef.any()


@pytest.mark.parametrize("family", ["gaussian", "huber"])
def test_a_huge_constant_in_y_goes_to_the_intercept(solver, family):
    Z, y = logs_and_response(40, 8)
    y = np.round(256 * y) / 256  # so that adding 2^40 loses nothing
    plain = solvers.solve(problems.zero_sum_lasso(Z, y, 3, family=family))
    fit = solvers.solve(problems.zero_sum_lasso(Z, y + 2.0**40, 3, family=family), solver)
    np.testing.assert_allclose(fit.coef, plain.coef, atol=1e-8)
    assert fit.intercept - 2.0**40 == pytest.approx(plain.intercept, abs=1e-3)


def test_a_constant_response_without_a_penalty_gives_zero(solver):
    Z, _ = logs_and_response(8, 14)
    fit = solvers.solve(problems.plr_lasso(Z, np.full(8, 0.1), 0.0), solver)
    assert fit.certified
    assert not fit.coef.any()


@pytest.mark.parametrize("kind", KINDS)
def test_the_comparison_exposes_a_wrong_answer_that_the_polish_repairs(solver, kind, monkeypatch):
    spec = make(kind, *logs_and_response(40, 10))
    honest = solvers.compare(spec, solver).iloc[0]
    monkeypatch.setattr(session, "value_of", lambda *given: 1.5 * reading.value_of(*given))
    wrong = solvers.compare(spec, solver).iloc[0]
    if solver == "native":
        assert np.isnan(wrong.unpolished_distance)
    else:
        assert honest.unpolished_distance < 5e-3
        assert honest.unpolished_excess < 1e-4 < wrong.unpolished_excess
        assert wrong.unpolished_distance == pytest.approx(0.5, abs=0.01)
