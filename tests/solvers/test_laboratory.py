"""``study``, other solvers by name, and batches across a list of back ends."""

import numpy as np
import pandas as pd
import pytest

from logratio_cvx import datasets, plots, problems, solvers

RNG = np.random.default_rng(0)
Z = RNG.normal(size=(30, 80))
Y = Z[:, 0] - Z[:, 1] + RNG.normal(size=30)
LASSO, LOGISTIC = (
    problems.zero_sum_lasso(Z, Y, 5),
    problems.zero_sum_lasso(Z, Y > 0, 2, family="binomial"),
)
DRAWN = datasets.simulate_trex(n=20, p=12)
TREX = problems.trex(np.asarray(DRAWN.X), np.asarray(DRAWN.y))


@pytest.mark.parametrize("solver", ["ecos", "scs", "clarabel", "osqp"])
def test_a_tolerance_reaches_the_solver(solver):
    table = solvers.study(
        {"lasso": LASSO}, [solver], [1e-1, 1e-9], warm=False, polish=(False, True)
    )
    raw, polished = table.query("not polish"), table.query("polish")
    assert raw["iterations"].iloc[0] < raw["iterations"].iloc[1]
    assert raw["excess"].iloc[1] < 1e-6 and raw["excess"].iloc[1] < raw["excess"].iloc[0]
    assert polished["excess"].iloc[1] < 1e-13 and (table["compile_seconds"] > 0).all()


def test_a_warm_start_spares_scs_iterations_and_working_sets_keep_the_answer():
    path = [LASSO.at(lam) for lam in np.geomspace(6, 5, 8)]
    table = solvers.study({"path": path}, "scs", 1e-7, working_sets=(False, True))
    cold, warm = table.query("not working_sets")["iterations"]
    assert warm < cold and (table["excess"] < 1e-5).all()


def test_a_failure_a_lack_and_a_time_limit_are_rows():
    specs = {
        "none": LASSO.subject_to(lambda b: [b[0] >= 1, b[0] <= 0]),
        "logistic": LOGISTIC,
        "trex": TREX,
    }
    table = solvers.study(specs, ["native", "osqp"], 1e-6, warm=False)
    status = table.set_index(["problem", "solver"])["status"]
    assert status["none", "osqp"].startswith("failed") and status["trex", "native"] == "certified"
    assert "lacks the exp" in status["logistic", "osqp"] and "soc cone" in status["trex", "osqp"]
    assert "cvxpy" in table.attrs["versions"] and "cores" in table.attrs["hardware"]
    late = solvers.study({"trex": TREX}, ["scs", "ecos"], 1e-9, time_limit=1e-4)
    assert (late["status"] == "time limit").all()
    assert plots.plot_convergence(table).get_legend() and plots.plot_performance_profile(late).lines


def test_the_profile_counts_a_failure_against_its_solver():
    rows = [("a", "x", 1.0, 0), ("a", "y", 4.0, 0), ("b", "x", 1.0, 1), ("b", "y", 3.0, 0)]
    table = pd.DataFrame(rows, columns=["problem", "solver", "seconds", "excess"])
    x, y = plots.plot_performance_profile(table.assign(tol=1e-6, warm=False, iterations=1)).lines
    assert x.get_ydata()[-1] == 0.5 and y.get_xydata()[1:3].tolist() == [[1, 0.5], [4, 1]]


@pytest.mark.parametrize("solver", ["osqp", "HIGHS"])
def test_another_solver_is_scored_by_our_certificate(solver):
    fit = solvers.solve(LASSO, solver)
    assert (fit.solver, fit.gap_source, fit.certified) == (solver.lower(), "certificate", True)
    np.testing.assert_allclose(fit.coef, solvers.solve(LASSO).coef, atol=1e-8)
    with pytest.raises(ValueError, match="lacks the exp"):
        solvers.solve(LOGISTIC, solver)
    median = problems.zero_sum_lasso(Z[:, :8], Y, 2, family="quantile")
    assert solvers.solve(median, solver, tol=1e-6).objective == pytest.approx(
        solvers.solve(median).objective
    )


@pytest.mark.parametrize("warm", [False, True])
def test_a_list_shares_the_subproblems_and_keeps_their_values(warm):
    names, exact = ["ecos", "native", "scs"], solvers.trex_subproblems(TREX).objectives
    table = solvers.trex_subproblems(TREX, solver=names, warm_start=warm).to_frame()
    np.testing.assert_allclose(table["objective"], exact, rtol=1e-9)
    assert table["solver"].value_counts().to_dict() == dict.fromkeys(names, 8)
    assert (table["seconds"] > 0).all()


def test_what_one_back_end_fails_goes_to_the_next():
    crippled = {"solver": ["ecos", "clarabel"], "solver_options": {"ecos": {"max_iters": 1}}}
    batch = solvers.trex_subproblems(TREX, range(4), **crippled)
    assert set(batch.solvers) == {"clarabel"} and batch.gaps.max() <= 1e-8
    first, second = solvers.solve_batch([LASSO, LASSO.at(4)], **crippled, n_jobs=2)
    assert [name for name, _ in first.attempts] == ["ecos", "clarabel"] and len(
        second.attempts
    ) == 1
