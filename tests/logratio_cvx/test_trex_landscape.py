import numpy as np
import pandas as pd
import pytest

from helpers import SOLVERS
from logratio_cvx import TREX, plots, problems, trex_landscape, trex_path
from logratio_cvx._methods.trex.scaling import standardize
from logratio_cvx.datasets import simulate_trex
from logratio_cvx.solvers.dispatch import Session
from logratio_cvx.solvers.trex_batch import set_stage, trex_subproblems, walk_subproblems
from logratio_cvx.solvers.trex_search import search


def draw(n=30, p=6, sigma=0.5, seed=0):
    drawn = simulate_trex(n, p, 0.0, sigma, min(3, p), seed)
    return drawn.X * np.arange(1, p + 1) + 2, drawn.y


@pytest.mark.parametrize(("n", "p"), [(30, 2), (30, 4), (8, 9)])
def test_each_value_and_minimiser_is_that_of_the_cvxpy_subproblem(n, p):
    X, y = draw(n, p)
    landscape, scaled = trex_landscape(X, y, 0.8), standardize(X, y)
    for row, (name, sign) in landscape.to_frame()[["variable", "sign"]].iterrows():
        j = X.columns.get_loc(name)
        spec = problems.trex_subproblem(scaled.X, scaled.y, j, sign, 0.8)
        value, coef = spec.problem.solve("CLARABEL"), landscape.coef(name, sign)
        assert landscape.values[j, int(sign < 0)] == pytest.approx(value, rel=1e-6)
        assert spec.certify(coef * scaled.scales).objective == pytest.approx(value, rel=1e-6)
        assert np.mean(y - X @ coef) == pytest.approx(landscape.intercepts[row])


def test_the_ranking_is_by_the_inverse_of_each_variables_lower_value():
    X, y = draw(60, 12, sigma=0.1)
    landscape = trex_landscape(X, y)
    ranking = landscape.ranking()
    expected = pd.Series(1 / landscape.values.min(axis=1), X.columns)
    assert np.array_equal(ranking["importance"], expected[ranking["variable"]])
    assert list(ranking["rank"][:4]) == [1, 1, 1, 4]
    assert set(ranking["variable"][:3]) == {"x1", "x2", "x3"}
    assert (np.diff(ranking["importance"]) <= 1e-9).all()


@pytest.mark.parametrize("solver", SOLVERS)
def test_ties_are_those_of_the_estimator_for_any_solver_and_column_order(solver):
    X, y = draw(60, sigma=0.1)
    model, landscape = TREX().fit(X, y), trex_landscape(X.iloc[:, ::-1], y, solver=solver)
    ties = landscape.ties()[["variable", "sign"]].reset_index(drop=True)
    pd.testing.assert_frame_equal(ties, model.ties_)
    assert np.allclose(landscape.coef(*ties.iloc[0])[X.columns], model.coef_, atol=1e-9)
    expected = trex_landscape(X, y).ranking()
    pd.testing.assert_frame_equal(landscape.ranking(), expected)


@pytest.mark.parametrize("solver", SOLVERS)
def test_constant_and_copied_columns_leave_the_other_values_alone(solver):
    X, y = draw(p=3)
    plain = trex_landscape(X, y)
    landscape = trex_landscape(X.assign(flat=0.1, turned=-X["x1"]), y, solver=solver)
    assert np.allclose(landscape.values, [*plain.values, [np.inf] * 2, plain.values[0, ::-1]])
    assert np.allclose(landscape.coef("x2")[["x1", "turned"]] * [2, -2], plain.coef("x2")["x1"])
    assert list(landscape.ranking().iloc[-1][["variable", "importance"]]) == ["flat", 0]
    assert not landscape.to_frame().isna().any(axis=None)
    assert "1 of the columns are constant" in repr(landscape.summary())


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_the_landscape_scales_with_y_and_not_with_x(unit, solver):
    X, y = draw(p=3)
    scaled = trex_landscape(X / unit, y * unit, solver=solver)
    assert np.allclose(scaled.values / unit, trex_landscape(X, y).values)


def test_a_constant_response_has_a_flat_landscape():
    landscape = trex_landscape(draw()[0], np.ones(30))
    assert not landscape.values.any() and landscape.coefs.nnz == 0
    assert (landscape.ranking()["rank"] == 1).all()
    assert "y is constant" in repr(landscape.summary())


def test_an_exact_fit_ties_every_subproblem_and_warns():
    with pytest.warns(UserWarning, match="fits y exactly"):
        landscape = trex_landscape(*draw(12, 30), 0.05)
    assert landscape.interpolates and len(landscape.ties()) == 60
    assert landscape.gaps.max() <= 1e-8


def test_threads_give_the_serial_landscape():
    X, y = draw(40, 300)
    serial, threaded = (trex_landscape(X, y, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert np.array_equal(serial.values, threaded.values)
    assert (serial.coefs != threaded.coefs).nnz == 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_path_equals_separate_fits_in_the_order_given(solver):
    X, y = draw(p=4)
    phis = [0.5, 1.2, 0.3, 0.5]
    path = trex_path(X, y, phis, landscape=True, solver=solver)
    assert list(path.to_frame().index) == phis
    for at, phi in enumerate(phis):
        model, landscape = TREX(phi).fit(X, y), trex_landscape(X, y, phi)
        assert np.allclose(path.coefs[at], model.coef_)
        assert path.intercepts[at] == pytest.approx(model.intercept_)
        assert path.objectives[at] == pytest.approx(model.objective_)
        assert np.allclose(path.landscapes[at].values, landscape.values)
        assert np.allclose(path.landscapes[at].coefs.toarray(), landscape.coefs.toarray())


def test_the_default_path_rises_to_basis_pursuit_and_says_where():
    X, y = draw(12, 30)
    with pytest.warns(UserWarning, match="and below, the TREX minimum fits y exactly"):
        path = trex_path(X, y, landscape=True)
    assert (path.phis[0], path.phis[-1], len(path.phis)) == (1.5, 0.1, 29)
    assert (np.diff(path.objectives) >= -1e-9).all() and path.gaps.max() <= 1e-8
    assert path.interpolates[-1] and not path.interpolates[0]
    assert np.allclose([landscape.minimum for landscape in path.landscapes], path.objectives)


@pytest.mark.parametrize("zero_sum", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_search_from_any_other_phi_finds_the_minimum_and_ties_of_all_subproblems(seed, zero_sum):
    scaled = standardize(*draw(40, 25, sigma=0.1 + seed, seed=seed))
    near, session = None, Session()
    for phi in (0.6, 0.5, 0.3, 0.9, 0.85):
        problem = problems.trex(scaled.X, scaled.y, phi, zero_sum=zero_sum)
        near, values = search(problem, session, near), trex_subproblems(problem).objectives
        assert near.objective == pytest.approx(values.min(), rel=1e-12) and near.gap <= 1e-8
        assert set(near.ties) == set(np.flatnonzero(values <= values.min() * (1 + 1e-9)))
        assert (near.bounds <= values * (1 + 1e-12)).all()


def test_scs_takes_fewer_iterations_along_phi_than_at_each_phi_alone():
    scaled = standardize(*draw(20, 10))
    grid = [problems.trex(scaled.X, scaled.y, phi) for phi in np.linspace(0.6, 0.5, 6)]
    stages = [set_stage(problem, Session(), np.arange(20)) for problem in grid]

    def iterations(stages):
        (run,) = walk_subproblems(stages, np.arange(8, 12), "scs", None, None, False)
        return sum(batch.iterations.sum() for batch in run)

    assert iterations(stages) < sum(iterations([stage]) for stage in stages)


@pytest.mark.parametrize("phis", [[0.5, 0], [np.nan], [], [[0.5]], "wide"])
def test_a_bad_grid_is_refused(phis):
    with pytest.raises(ValueError, match="phis"):
        trex_path(*draw(), phis)


@pytest.mark.parametrize("subproblems", [False, True])
def test_contours_mark_the_four_minima_and_pass_through_the_right_values(subproblems):
    X, y = draw(p=2)
    ax = plots.plot_trex_contours(X, y, subproblems=subproblems)
    marks = np.vstack([line.get_xydata() for line in ax.lines])
    assert np.allclose(marks, [*trex_landscape(X, y).coefs.toarray(), TREX().fit(X, y).coef_])
    if not subproblems:
        scaled, contours = standardize(X, y), ax.collections[0]
        problem = problems.trex(scaled.X, scaled.y)
        values = [problem.objective(b * scaled.scales) for b in contours.get_paths()[3].vertices]
        assert np.allclose(values, contours.levels[3], rtol=1e-2)


def test_the_plots_show_every_finite_subproblem_and_restart():
    X, y = draw()
    X = X.assign(flat=1.0)
    landscape, model = trex_landscape(X, y), TREX(method="q", n_restarts=5).fit(X, y)
    ax = plots.plot_landscape(landscape, model)
    assert sum(bar.get_height() for bar in ax.patches) == 12
    assert np.array_equal(ax.lines[1].get_xdata(), model.restarts_["objective"])
    sizes = plots.plot_sparsity(landscape, model).lines[0].get_ydata()
    assert sorted(sizes) == sorted(np.count_nonzero(landscape.coefs.toarray()[:12], axis=1))


@pytest.mark.filterwarnings("ignore:The TREX minimum fits y exactly")
def test_degenerate_data_can_be_plotted():
    X, y = draw(12, 30)
    for landscape in (trex_landscape(X, y, 0.05), trex_landscape(X, 0 * y)):
        plots.plot_landscape(landscape).figure.canvas.draw()
        plots.plot_sparsity(landscape)
    plots.plot_trex_contours(X[["x1"]].assign(**{"$a_$": X["x1"]}), y).figure.canvas.draw()
    plots.plot_trex_contours(X[["x1", "x2"]], X["x1"] + X["x2"], subproblems=True)


def test_plots_refuse_what_they_cannot_draw():
    X, y = draw()
    landscape = trex_landscape(X, y)
    with pytest.raises(ValueError, match="exactly 2 columns"):
        plots.plot_trex_contours(X, y)
    with pytest.raises(ValueError, match="'flat' is constant"):
        plots.plot_trex_contours(X[["x1"]].assign(flat=1.0), y)
    with pytest.raises(ValueError, match="method='q'"):
        plots.plot_landscape(landscape, TREX().fit(X, y))
    with pytest.raises(ValueError, match="different data or phi"):
        plots.plot_sparsity(landscape, TREX(0.7, "q").fit(X, y))


@pytest.mark.parametrize("solver", ["native", "ecos"])
def test_large_means_do_not_spoil_an_exact_fit(solver):
    X, y = draw(8, 14)
    with pytest.warns(UserWarning, match="fits y exactly"):
        plain, shifted = (
            trex_landscape(X + shift, y + 100 * shift, 0.1, solver=solver) for shift in (0, 1e6)
        )
    assert shifted.interpolates
    np.testing.assert_allclose(shifted.values, plain.values, rtol=1e-6)
