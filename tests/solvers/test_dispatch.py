from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from helpers import SOLVERS
from logratio_cvx import problems, solvers
from logratio_cvx.problems import losses, penalties
from logratio_cvx.solvers import engines
from logratio_cvx.solvers.conic import backends
from logratio_cvx.solvers.results import Answer
from simulated import declared_value, logs_and_response, trex_data

CONIC = SOLVERS[1:]


@pytest.fixture
def spec():
    return problems.zero_sum_lasso(*logs_and_response(40, 10), 3.0)


@pytest.fixture
def broken_engine(monkeypatch):
    engine = engines.solve

    def zeros(spec, tol, start, name=None):
        if spec.Z.shape[1] < 10:  # The polish of a conic answer, on its support.
            return engine(spec, tol, start)
        return Answer(np.zeros(10), spec.certify(np.zeros(10)), 0)

    monkeypatch.setattr(engines, "solve", zeros)


def test_auto_takes_the_structured_engine(spec):
    assert solvers.solve(spec).attempts == (("native", "certified"),)


def test_auto_passes_on_a_wrong_answer_and_a_failure(spec, broken_engine, monkeypatch):
    run, (_, first, second, _) = backends.run, solvers.solver_names()

    def failing(backend, *arguments):
        if backend.name == first:
            raise solvers.SolverError("out of order")
        return run(backend, *arguments)

    monkeypatch.setattr(backends, "run", failing)
    fit = solvers.solve(spec)
    assert fit.attempts[1:] == ((first, "out of order"), (second, "certified"))
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-7)


def test_a_named_solver_is_never_replaced(spec, broken_engine):
    with pytest.warns(ConvergenceWarning, match="relative gap reaches"):
        fit = solvers.solve(spec, "native")
    assert (fit.solver, fit.certified) == ("native", False)


@pytest.mark.parametrize(
    ("solver", "limit"), [("scs", "max_iters"), ("ecos", "max_iters"), ("clarabel", "max_iter")]
)
def test_polish_does_not_hide_a_solver_that_stopped_early(spec, solver, limit):
    with pytest.warns(ConvergenceWarning):
        assert not solvers.solve(spec, solver, solver_options={limit: 1}).certified
    assert solvers.solve(spec, solver).certified


def test_with_no_usable_answer_the_error_names_each_attempt(spec, monkeypatch):
    def failing(*arguments):
        raise solvers.SolverError("out of order")

    monkeypatch.setattr(backends, "run", failing)
    with pytest.raises(solvers.SolverError, match="ecos: out of order"):
        solvers.solve(spec.subject_to(lambda beta: [cp.norm(beta) <= 0.3]))


@pytest.mark.parametrize(
    ("solver", "field", "code"), [("ecos", "exitFlag", -4), ("scs", "status_val", -5)]
)
def test_an_interrupt_inside_a_solver_is_not_taken_for_a_failure(
    spec, monkeypatch, solver, field, code
):
    backend = backends.CONIC_BACKENDS[solver]
    interrupted = replace(
        backend, report=lambda raw: backend.report({"info": raw["info"] | {field: code}})
    )
    monkeypatch.setitem(backends.CONIC_BACKENDS, solver, interrupted)
    with pytest.raises(KeyboardInterrupt):
        solvers.solve(spec, solver)


@pytest.mark.parametrize("solver", ["auto", *CONIC])
@pytest.mark.parametrize("kind", ["zero_sum", "plr", "trex"])
def test_the_users_constraints_hold_with_exact_zeros_or_ties(solver, kind):
    Z, y = logs_and_response(40, 10)
    spec = {
        "zero_sum": problems.zero_sum_lasso(Z, y, 6.0),
        "plr": problems.plr_lasso(Z, y, 12.0),
        "trex": problems.trex_subproblem(*trex_data(40, 10), j=1),
    }[kind].subject_to(lambda beta: [beta[0] <= 0.1])
    fit = solvers.solve(spec, solver)
    assert fit.certified
    assert fit.gap_source == ("certificate" if kind == "zero_sum" else "solver")
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-6)
    assert fit.coef[0] == pytest.approx(0.1, abs=1e-6)
    assert len(set(fit.coef)) == len(set(spec.variables["beta"].value.round(5)))


def test_contradictory_constraints_are_called_so(spec):
    with pytest.raises(solvers.InfeasibleError, match="meet all the constraints"):
        solvers.solve(spec.subject_to(lambda beta: [beta >= 1]))


def test_a_back_end_refuses_what_it_cannot_do(spec):
    with pytest.raises(ValueError, match="constraints need a conic solver"):
        solvers.solve(spec.subject_to(lambda beta: [cp.norm(beta) <= 1]), "native")
    with pytest.raises(ValueError, match="solver must be one of"):
        solvers.solve(spec, "abacus")
    with pytest.raises(ValueError, match="trex_minimum"):
        solvers.solve(problems.trex(*trex_data(10, 3)))


class Absolute(losses.Loss):
    def declare(self, eta):
        return self.weights @ cp.abs(self.y - eta), []


def test_a_loss_with_only_a_cvxpy_form_runs_on_the_conic_solvers():
    Z, y = logs_and_response(40, 10)
    spec = problems.regression(Z, Absolute(y), penalties.L1(10), 4.0)
    fit = solvers.solve(spec)
    assert (fit.gap_source, fit.certified) == ("solver", True)
    value = np.abs(y - fit.intercept - Z @ fit.coef).sum() + 4 * np.abs(fit.coef).sum()
    assert value == pytest.approx(declared_value(spec), rel=1e-7)
    assert (
        np.count_nonzero(fit.coef) == np.count_nonzero(spec.variables["beta"].value.round(6)) < 10
    )
    path = solvers.solve_path(spec, [4.0, 1000.0])
    np.testing.assert_allclose(path.coefs, [fit.coef, np.zeros(10)], atol=1e-6)


def test_compare_scores_every_back_end_alike(spec):
    table = solvers.compare(spec).set_index("solver")
    assert set(table.index) == set(SOLVERS)
    np.testing.assert_allclose(table["objective"], declared_value(spec), rtol=1e-7)
    assert table["support"].nunique() == 1
    assert (table["gap"] <= 1e-8).all()
    table = solvers.compare(spec.subject_to(lambda beta: [cp.norm(beta) <= 1])).set_index("solver")
    assert table.loc["native", "status"].startswith("skipped")
    assert table["certified"].sum() == 3


def test_a_constraint_function_is_read_again_at_each_solve(spec):
    limit = {}
    capped = spec.subject_to(lambda beta: [beta[0] <= limit["most"]])
    for limit["most"] in (0.1, 0.4):
        assert solvers.solve(capped).coef[0] == pytest.approx(limit["most"], abs=1e-6)


@pytest.mark.parametrize("solver", CONIC)
@pytest.mark.parametrize(("unit", "order"), [(1e8, 1), (1e-8, 1), (1e8, 2)])
def test_the_generalised_lasso_scales_with_the_response(solver, unit, order):
    (Z, y), F = logs_and_response(40, 8), np.diff(np.eye(8), order, axis=0)
    fit = solvers.solve(problems.generalized_lasso(Z, unit * y, unit * 3, F), solver)
    expected = declared_value(problems.generalized_lasso(Z, y, 3, F))
    assert fit.objective / unit**2 == pytest.approx(expected, rel=1e-7)
