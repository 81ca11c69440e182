import pickle
import tracemalloc

import cvxpy as cp
import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn_checks import COMPOSITIONAL, assert_sklearn_checks

from helpers import SOLVERS, data, reference
from logratio_cvx import PLRLasso, compositions, plots, plr_path
from logratio_cvx._fitting.resampling import resample_rows
from logratio_cvx._methods.plr.bootstrap import _judge_groups

GROUPS = [["a", "b", "c"], ["d", "e"], ["f", "g", "h"]]


def planted(n=300, coef=(1, 1, 1, -1.5, -1.5, 0, 0, 0), seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.lognormal(size=(n, len(coef))), columns=list("abcdefgh")[: len(coef)])
    return X, np.log(X) @ np.array(coef) + 0.5 * rng.normal(size=n)


def outcome(family, y):
    rng = np.random.default_rng(1)
    if family == "binomial":
        return (rng.logistic(size=len(y)) < y).astype(float)
    return rng.poisson(np.exp(y / 3)).astype(float) if family == "poisson" else y


@pytest.fixture(scope="module")
def gemas():
    X = data("gemas/gemas.csv")
    return X.drop(columns="pH"), X.pH, reference("gemas_lasso")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["l1_plr_lambda_1se", "l1_plr_lambda_min"])
def test_gemas_gives_the_published_gradient_and_groups(gemas, name, solver):
    X, y, known = gemas
    model = PLRLasso(known[name]["lambda"] / len(X), solver=solver).fit(X, y)
    assert_allclose(model.coef_, known[name]["clr_gradient"], atol=1e-8)
    assert_allclose(model.intercept_, known[name]["intercept"], atol=1e-7)
    assert model.groups_ == known[name]["tied_groups"]


def test_gemas_gives_table_1_and_equation_15(gemas):
    X, y, known = gemas
    table1, expected = known["table1_partition"], known["l1_plr_lambda_1se"]["olr_gradient_table1"]
    model = PLRLasso(52.436 / len(X), partition=table1).fit(X, y)
    assert_allclose(model.balances_.coef, expected, atol=1e-9)
    assert (model.balances_.coef[2:6] == 0).all()
    assert_array_equal(model.partition_, table1)
    automatic = PLRLasso(52.436 / len(X)).fit(X, y)
    assert_array_equal(automatic.partition_[:6], table1[:6])
    assert automatic.balances_.balance["olr2"] == "(SiO2, TiO2, Al2O3, Fe2O3) / (MnO, K2O)"
    assert automatic.balances_.kind.tolist() == ["linking"] * 2 + ["internal"] * 4 + ["untied"] * 4


def test_gemas_bootstrap_keeps_every_oxide_as_the_paper_does(gemas):
    X, y, _ = gemas
    test = PLRLasso(52.436 / len(X)).fit(X, y).bootstrap(X, y)
    # The paper's ends are Monte Carlo estimates too: three standard errors of a difference.
    assert_allclose(
        test.intervals.loc["olr2", ["ci_lower", "ci_upper"]].tolist(), [-0.158, -0.005], atol=0.015
    )
    assert test.intervals.excludes_zero["olr1"]
    assert not test.intervals.excludes_zero[2:6].any()
    assert not test.subcompositions.externally_independent.any()
    assert test.removable == []


@pytest.mark.parametrize(("n", "D"), [(60, 7), (20, 30)])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize("family", ["gaussian", "huber", "binomial", "poisson"])
def test_each_family_solves_equation_14_in_any_basis(family, l1_ratio, n, D):
    rng = np.random.default_rng(D)
    X, age, w = rng.lognormal(size=(n, D)), rng.normal(size=n), rng.uniform(0.5, 2, n)
    y = outcome(family, np.log(X[:, 0] / X[:, 1]) + age / 2 + rng.normal(size=n))
    model = PLRLasso(0.08, family=family, l1_ratio=l1_ratio, covariates=[D], huber_delta=0.8)
    model.fit(np.column_stack([X, age]), y, w)
    basis = np.linalg.qr(np.column_stack([np.ones(D), rng.normal(size=(D, D - 1))]))[0][:, 1:]
    theta, free = cp.Variable(D - 1), cp.Variable(2)
    eta = free[0] + free[1] * age + np.log(X) @ basis @ theta
    loss = {
        "gaussian": cp.square(y - eta) / 2,
        "huber": cp.huber(y - eta, 0.8) / 2,
        "binomial": cp.logistic(eta) - cp.multiply(y, eta),
        "poisson": cp.exp(eta) - cp.multiply(y, eta),
    }[family]
    i, j = np.triu_indices(D, 1)
    penalty = l1_ratio * cp.norm1((basis[i] - basis[j]) @ theta) / (D - 1)
    penalty += (1 - l1_ratio) * cp.sum_squares(theta) / 2
    problem = cp.Problem(cp.Minimize(w @ loss / w.sum() + 0.08 * penalty))
    problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    assert model.gap_ < 1e-8
    assert_allclose(model.coef_, basis @ theta.value, atol=1e-4)
    assert_allclose([model.intercept_, *model.covariate_coef_], free.value, atol=1e-4)


@pytest.mark.parametrize("alpha", [0.0, 0.01, 0.1, 50.0])
@pytest.mark.parametrize("own", [False, True])
def test_the_balances_are_the_same_model_in_other_coordinates(alpha, own):
    X, y = planted(60)
    pivots = np.eye(7, 8) - np.triu(np.ones((7, 8)), 1)
    model = PLRLasso(alpha, partition=pivots if own else None).fit(X, y)
    table, signs = model.balances_, model.partition_
    assert_array_equal(model.coef_, PLRLasso(alpha).fit(X, y).coef_)
    assert_allclose(compositions.olr(X, signs) @ table.coef + model.intercept_, model.predict(X))
    assert table.numerator.tolist() == [list(X.columns[row > 0]) for row in signs.to_numpy()]
    assert ((table.kind == "internal") == (table.coef == 0)).all()
    if not own:
        assert (table.kind == "internal").sum() == sum(len(group) - 1 for group in model.groups_)
        assert "mixed" not in set(table.kind)


def test_the_fit_ignores_the_order_of_parts_and_the_totals_and_units():
    X, y = planted(60)
    moved = (X * np.arange(1, 9)).mul(np.arange(1, 61), axis=0).iloc[:, ::-1]
    assert_allclose(PLRLasso(0.05).fit(moved, y).coef_[::-1], PLRLasso(0.05).fit(X, y).coef_)


@pytest.mark.parametrize("family", ["gaussian", "huber", "binomial", "poisson"])
def test_the_path_starts_exactly_where_all_parts_fuse(family):
    X, y = planted(80)
    y = outcome(family, y)
    path = plr_path(X, y, 12, family)
    assert not path.coefs[0].any()
    assert path.gaps.max() < 1e-8
    assert PLRLasso(path.alphas[0] * (1 - 1e-6), family=family).fit(X, y).coef_.any()
    assert_allclose(
        PLRLasso(path.alphas[6], family=family).fit(X, y).coef_, path.coefs[6], atol=1e-7
    )


@pytest.mark.parametrize("seed", range(5))
def test_planted_groups_are_recovered(seed):
    assert PLRLasso(0.3).fit(*planted(1000, seed=seed)).groups_ == GROUPS


def test_the_one_standard_error_rule_fuses_more():
    X, y = planted()
    best, simple = (PLRLasso(rule=rule, alphas=30).fit(X, y) for rule in ("min", "1se"))
    assert simple.alpha_ > best.alpha_
    assert len(set(simple.coef_)) <= len(set(best.coef_))


def test_the_ridge_end_of_the_elastic_net_has_a_closed_form():
    X, y = planted(6)
    Z = compositions.clr(X.to_numpy())
    Z -= Z.mean(axis=0)
    expected = np.linalg.solve(Z.T @ Z + 6 * 0.3 * np.eye(8), Z.T @ y)
    assert_allclose(PLRLasso(0.3, l1_ratio=0).fit(X, y).coef_, expected)


def test_a_wide_model_needs_no_square_matrix():
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(30, 4000))
    y = np.log(X[:, 0] / X[:, 1])
    PLRLasso(0.1).fit(X[:, :5], y)
    tracemalloc.start()
    model = PLRLasso(0.05).fit(X, y)
    repr(model.summary())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.gap_ < 1e-8
    assert peak < 4000**2
    assert len(pickle.dumps(model)) < X.nbytes


@pytest.mark.parametrize(
    ("alpha", "coef", "reading", "verdict"),
    [
        (50.0, (1, 2, -3), "All parts are fused", "shows no effect"),
        (0.001, (1, 2, -3), "No parts are fused", "no subcomposition to remove"),
        (0.1, (1, -1), "single balance", "no subcomposition to remove"),
        (50.0, (1, -1), "All parts are fused", "shows no effect"),
    ],
)
def test_all_fused_none_fused_and_two_parts_read_sensibly(alpha, coef, reading, verdict):
    X, y = planted(50, coef)
    model = PLRLasso(alpha).fit(X, y)
    test = model.bootstrap(X, y, 20)
    assert reading in repr(model.summary())
    assert verdict in repr(test)
    assert "nan" not in (repr(model.summary()) + repr(test) + test._repr_html_()).lower()
    for ax in (plots.plot_partition(model), plots.plot_balances(model), plots.plot_balances(test)):
        ax.figure.canvas.draw()
    if model.groups_:
        with pytest.raises(ValueError, match="no reduced model"):
            test.reduced_model(X, y)


def test_an_absent_part_is_in_no_group_and_leaves_the_users_partition():
    X, y = planted(100)
    signs = PLRLasso(0.3).fit(X, y).partition_
    model = PLRLasso(0.3, partition=signs.iloc[:, ::-1]).fit(X.assign(g=0.0), y)
    without = PLRLasso(0.3, partition=model.partition_).fit(X.drop(columns="g"), y)
    assert model.groups_ == without.groups_
    pd.testing.assert_frame_equal(model.balances_, without.balances_)
    assert len(model.bootstrap(X.assign(g=0.0), y, 5).intervals) == 6


def test_a_partition_that_cuts_a_group_says_so():
    X, y = planted(200, (1, 1, -1, -1))
    model = PLRLasso(0.3, partition=[[1, -1, -1, -1], [0, 1, -1, -1], [0, 0, 1, -1]]).fit(X, y)
    assert model.balances_.kind.tolist() == ["mixed", "mixed", "internal"]
    with pytest.raises(ValueError, match="Row 1 .* joins 'a' with 'c'"):
        PLRLasso(partition=[[1, 1, -1, -1], [1, 0, -1, 0], [0, 0, 1, -1]]).fit(X, y)


@pytest.mark.parametrize("family", ["gaussian", "huber", "binomial", "poisson"])
def test_each_draw_is_the_fit_on_its_resample(family):
    X, y = planted(80)
    X, y, offset = X.assign(site=["n", "s"] * 40), outcome(family, y), np.linspace(0, 1, 80)
    weights, strata = np.linspace(1, 2, 80), y if family == "binomial" else None
    settings = {"family": family, "covariates": ["site"], "l1_ratio": 0.8}
    model = PLRLasso(0.05, **settings).fit(X, y, weights, offset=offset)
    test = model.bootstrap(X, y, 3, sample_weight=weights, offset=offset)
    again = PLRLasso(0.05, partition=model.partition_, **settings)
    for draw, rows in zip(
        test.draws.to_numpy(), resample_rows(80, 3, 0, strata=strata), strict=True
    ):
        again.fit(X.iloc[rows], np.asarray(y)[rows], weights[rows], offset=offset[rows])
        assert_allclose(draw, again.balances_.coef, atol=1e-7)


def test_without_a_penalty_the_intervals_are_those_of_least_squares():
    X, y = planted(400, (1, 2, -3))
    model = PLRLasso(0.0).fit(X, y)
    intervals = model.bootstrap(X, y, 400, level=0.9).intervals
    coordinates = compositions.olr(X, model.partition_)
    errors = 0.5 * np.sqrt(np.diag(np.linalg.inv(coordinates.cov())) / 400)
    assert_allclose(intervals.ci_upper - intervals.ci_lower, 2 * 1.645 * errors, rtol=0.2)


def test_idle_parts_can_go_and_the_reduced_model_predicts_as_well():
    X, y = planted(coef=(1, 1, -1, -1, 0, 0, 0))
    X["depth"] = np.linspace(0, 1, len(X))
    model = PLRLasso(0.3, covariates=["depth"]).fit(X, y)
    test = model.bootstrap(X, y, 200)
    assert test.removable == ["e", "f", "g"]
    assert test.subcompositions.verdict.tolist() == ["must stay", "must stay", "can be removed"]
    reduced = test.reduced_model(X, y)
    assert reduced.part_names_.tolist() == ["a", "b", "c", "d"]
    assert reduced.score(X, y) > model.score(X, y) - 0.01


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_relaxed_bootstrap_is_unpenalised_regression_on_the_linking_balances(family):
    X, y = planted()
    y = np.asarray(outcome(family, y))
    model = PLRLasso(0.3 if family == "gaussian" else 0.05, family=family).fit(X, y)
    test = model.bootstrap(X, y, 1, relaxed=True)
    free = model.balances_.kind != "internal"
    design = sm.add_constant(compositions.olr(X, model.partition_).loc[:, free].to_numpy())
    drawn = resample_rows(300, 1, 0, strata=y if family == "binomial" else None)[0]
    for rows, found in ((np.arange(300), test.intervals.coef), (drawn, test.draws.iloc[0])):
        glm = sm.GLM(y[rows], design[rows], getattr(sm.families, family.title())())
        assert_allclose(found[free], glm.fit().params[1:], atol=1e-7)
        assert (found[~free] == 0).all()
    assert not free.all()


def test_a_relaxed_bootstrap_needs_more_rows_than_groups():
    X, y = planted(8)
    with pytest.raises(ValueError, match="larger alpha"):
        PLRLasso(0.001).fit(X, y).bootstrap(X, y, relaxed=True)
    assert PLRLasso(50.0).fit(X, y).bootstrap(X, y, 5, relaxed=True).removable == list(X)


def test_a_resample_without_a_finite_fit_is_refused():
    X, _ = planted(30, (1, -1, 0))
    separable, rare = X.a > X.b, np.eye(30)[0]
    with pytest.raises(ValueError, match="separate the outcomes"):
        PLRLasso(0.1, family="binomial").fit(X, separable).bootstrap(X, separable, relaxed=True)
    with pytest.raises(ValueError, match="In one resample: Every count"):
        PLRLasso(0.01, family="poisson").fit(X, rare).bootstrap(X, rare)


def test_groups_that_differ_from_each_other_do_not_go_together():
    # Each group's coefficient straddles zero, but the first is always above the second.
    shared = np.linspace(-1, 1, 101)[:, None]
    coef = np.array([0.1, 0.1, 0.1, -0.1, -0.1, 2.0, -2.1])
    coefs = coef + shared * [1, 1, 1, 1, 1, -2.5, -2.5]
    table = _judge_groups(coef, coefs, np.array(list("abcdefg")), 0.95)
    assert table.externally_independent.all()
    assert table.internally_independent.tolist() == [True, True, False]
    assert [verdict[:5] for verdict in table.verdict] == ["can b", "could", "must "]


def test_repeated_rows_are_drawn_together():
    X, y = planted(40, (1, 2, -3))
    once = PLRLasso(0.05).fit(X, y).bootstrap(X, y, 30)
    rows = np.repeat(np.arange(40), 3)
    X, y = X.to_numpy()[rows], y.to_numpy()[rows]
    assert_allclose(PLRLasso(0.05).fit(X, y).bootstrap(X, y, 30, groups=rows).draws, once.draws)


def test_the_bootstrap_does_not_depend_on_workers_and_leaves_the_model_alone():
    X, y = planted(50)
    model = PLRLasso(0.1).fit(X, y)
    before = pickle.dumps(model)
    with joblib.parallel_config(backend="threading"):
        two = model.bootstrap(X.iloc[:, ::-1], y, 60, n_jobs=2)
    assert_array_equal(pickle.loads(pickle.dumps(two)).draws, model.bootstrap(X, y, 60).draws)
    assert not two.draws.equals(model.bootstrap(X, y, 60, random_state=1).draws)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sample_weight": np.arange(1, 51)}, "not the data"),
        ({"level": 95}, "level"),
        ({"level": 1}, "level"),
        ({"n_resamples": 0}, "number of resamples"),
        ({"groups": np.zeros(50)}, "single value"),
    ],
)
def test_the_bootstrap_refuses_wrong_arguments(arguments, message):
    X, y = planted(50)
    with pytest.raises(ValueError, match=message):
        PLRLasso(0.1).fit(X, y).bootstrap(X, y, **arguments)


def test_plots_show_the_fitted_numbers():
    X, y = planted(100)
    X = X.rename(columns={"a": "$a_^$"})
    model = PLRLasso(alphas=10, cv=3).fit(X, y)
    test = model.bootstrap(X, y, 20)
    path, tree = plots.plot_fusing_path(model), plots.plot_partition(model, max_leaves=4)
    intervals = plots.plot_balances(test, top=1)
    assert_allclose(path.collections[0].get_segments()[2][::-1, 1], model.path_.coefs[:, 2])
    assert len(tree.get_yticks()) <= 4
    largest = test.intervals.loc[test.intervals.coef.abs().idxmax()]
    ends = intervals.collections[0].get_segments()[0][:, 0]
    assert_allclose(ends, [largest.ci_lower, largest.ci_upper])
    for ax in (path, tree, intervals):
        ax.figure.canvas.draw()
    with pytest.raises(ValueError, match="plr_path"):
        plots.plot_fusing_path(PLRLasso(0.1).fit(X, y))


def test_the_unit_balls_are_nested_as_in_figure_1():
    circle, plr, clr = (np.hypot(*line.get_data()) for line in plots.plot_unit_balls().lines)
    assert_allclose([circle.max(), plr.max(), plr.min()], [1, np.sqrt(2 / 3), np.sqrt(1 / 2)])
    assert (clr <= plr + 1e-12).all()


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_it_is_a_scikit_learn_estimator(family):
    assert_sklearn_checks(PLRLasso(0.01, family=family), COMPOSITIONAL)
