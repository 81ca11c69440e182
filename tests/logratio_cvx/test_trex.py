import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from sklearn_checks import assert_sklearn_checks

from helpers import SOLVERS, data
from logratio_cvx import TREX, problems
from logratio_cvx._fitting.resampling import resample_rows
from logratio_cvx._methods.trex.scaling import standardize
from logratio_cvx.datasets import simulate_trex
from logratio_cvx.solvers.trex_q import q_trex


def draw(n=30, p=12, sigma=1.0, kappa=0.0, seed=0):
    drawn = simulate_trex(n, p, kappa, sigma, min(3, p), seed)
    return drawn.X, drawn.y


def by_cvxpy(X, y, phi=0.5):
    scaled = standardize(X, y)
    return min(
        problems.trex_subproblem(scaled.X, scaled.y, j, sign, phi).problem.solve("CLARABEL")
        for j in range(X.shape[1])
        for sign in (1, -1)
    )


def value_of(model, X, y):
    scaled = standardize(X, y)
    problem = problems.trex(scaled.X, scaled.y, model.phi)
    return problem.objective(model.penalized_coef_ * scaled.scales)


def test_riboflavin_has_the_published_support_size_and_refit_error():
    table = data("riboflavin/riboflavin.csv.gz")
    X, y = table.drop(columns="y"), table["y"]
    model = TREX(refit=True).fit(X, y)
    assert model.objective_ == pytest.approx(2.2624962168, abs=1e-9)
    assert model.get_support().sum() == 25
    assert model.rss_ == pytest.approx(6.775, abs=5e-4)
    assert np.sum((y - model.predict(X)) ** 2) == pytest.approx(model.rss_)


@pytest.mark.parametrize(("n", "p"), [(30, 1), (30, 2), (30, 5), (6, 8)])
def test_the_minimum_is_the_lowest_of_the_cvxpy_subproblems(n, p):
    X, y = draw(n, p)
    model = TREX(0.7).fit(X, y)
    assert model.objective_ == pytest.approx(by_cvxpy(X, y, 0.7), rel=1e-6)
    assert value_of(model, X, y) == pytest.approx(model.objective_, rel=1e-12)


def test_the_refit_is_least_squares_on_the_support():
    X, y = draw(sigma=0.5)
    plain, refitted = TREX().fit(X, y), TREX(refit=True).fit(X, y)
    used = plain.get_support()
    expected = np.linalg.lstsq(np.column_stack([np.ones(len(y)), X.loc[:, used]]), y)[0]
    assert np.allclose([refitted.intercept_, *refitted.coef_[used]], expected)
    assert not refitted.coef_[~used].any()
    assert np.array_equal(refitted.penalized_coef_, plain.coef_)


@pytest.mark.parametrize("method", ["global", "q"])
@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e8, 1e-8), (1e-8, 1e8), (1e8, 1e8)])
def test_units_change_only_the_units_of_the_answer(x_unit, y_unit, method):
    X, y = draw()
    plain = TREX(method=method).fit(X, y)
    scaled = TREX(method=method).fit((X + 3) * x_unit, (y - 2) * y_unit)
    assert np.allclose(scaled.coef_ * x_unit / y_unit, plain.coef_, atol=1e-5)
    assert scaled.objective_ / y_unit == pytest.approx(plain.objective_)


@pytest.mark.parametrize("method", ["global", "q"])
def test_a_constant_column_gets_no_coefficient_and_changes_nothing(method):
    X, y = draw(sigma=0.3)
    model = TREX(method=method).fit(X.assign(ones=1.0, tenths=0.1), y)
    assert not model.coef_[-2:].any()
    assert model.objective_ == pytest.approx(TREX().fit(X, y).objective_)


@pytest.mark.parametrize("solver", SOLVERS)
def test_copies_of_a_column_share_its_coefficient_equally(solver):
    X, y = draw(sigma=0.3)
    alone = TREX().fit(X, y)
    copied = X.assign(same=X["x2"], turned=5 - 2 * X["x2"])
    model = TREX(solver=solver).fit(copied, y)
    assert model.objective_ == pytest.approx(alone.objective_)
    assert np.allclose(model.coef_[[1, -2, -1]], alone.coef_[1] / 3 * np.array([1, 1, -0.5]))
    assert np.allclose(model.predict(copied), alone.predict(X))
    assert "copies" in repr(model.summary())


@pytest.mark.parametrize("settings", [*({"solver": name} for name in SOLVERS), {"method": "q"}])
def test_a_constant_response_gives_an_empty_model_that_says_why(settings):
    X, _ = draw()
    with warnings.catch_warnings(action="error"):
        model = TREX(refit=True, n_bootstraps=2, **settings).fit(X, np.full(len(X), 0.1))
    assert not model.coef_.any() and not model.frequencies_.any()
    assert (model.intercept_, model.objective_, model.gap_) == (0.1, 0, 0)
    assert "y is constant" in repr(model.summary())


@pytest.mark.parametrize("solver", SOLVERS)
def test_ties_are_broken_alike_for_any_solver_and_column_order(solver):
    X, y = draw(60, sigma=0.1)
    expected = TREX().fit(X, y)
    strongest = X.corrwith(y).sort_values(ascending=False).index
    assert list(expected.ties_["variable"]) == [x for x in strongest if x in ("x1", "x2", "x3")]
    for seed in range(2):
        order = np.random.default_rng(seed).permutation(X.shape[1])
        model = TREX(solver=solver).fit(X.iloc[:, order], y)
        assert np.allclose(model.coef_, expected.coef_[order], atol=1e-9)
        pd.testing.assert_frame_equal(model.ties_, expected.ties_)
    assert "3 subproblems tie" in repr(expected.summary())


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_exact_fit_has_the_value_of_basis_pursuit_and_warns(solver):
    X, y = draw(12, 30)
    with pytest.warns(UserWarning, match="fits y exactly"):
        model = TREX(0.05, solver=solver).fit(X, y)
    scaled = standardize(X, y)
    pursuit = linprog(np.ones(60), A_eq=np.hstack([scaled.X, -scaled.X]), b_eq=scaled.y)
    assert model.interpolates_
    assert model.objective_ == pytest.approx(pursuit.fun)
    assert np.allclose(model.predict(X), y)


def test_q_trex_ends_where_the_smoothed_objective_is_stationary():
    scaled = standardize(*draw(kappa=0.8))
    X, y = scaled.X, scaled.y

    def loss(beta):
        r = y - X @ beta
        return r @ r / (0.5 * np.linalg.norm(r @ X, 40))

    for restart in q_trex(problems.trex(X, y), 40, 6, 0):
        beta = restart.coef
        slopes = np.array([loss(beta + h) - loss(beta - h) for h in 1e-6 * np.eye(12)]) / 2e-6
        assert restart.q_objective == pytest.approx(loss(beta) + np.abs(beta).sum())
        assert np.allclose(slopes[beta != 0], -np.sign(beta[beta != 0]), atol=1e-4)
        assert (np.abs(slopes) <= 1 + 1e-4).all()


def test_q_trex_finds_the_minimum_in_the_easy_regime_and_misses_it_at_high_correlation():
    # Figure 2 of Bien et al. (2018).
    for seed in range(3):
        easy = TREX(method="q").fit(*draw(50, 100, 0.1, 0.0, seed))
        hard = TREX(method="q").fit(*draw(50, 100, 0.5, 0.9, seed))
        assert easy.restarts_["distance"][0] < 1e-4 < hard.restarts_["distance"].min()


def test_q_trex_reports_exact_values_and_their_distance_from_the_certified_minimum():
    X, y = draw(kappa=0.9)
    model, minimum = TREX(method="q", n_restarts=7).fit(X, y), TREX().fit(X, y).objective_
    table = model.restarts_
    assert len(table) == 7 and table["converged"].all()
    assert np.allclose(table["distance"], table["objective"] - minimum)
    assert (table["q_objective"] <= table["objective"] + 1e-12).all()
    assert value_of(model, X, y) == pytest.approx(table["objective"].min())
    assert model.gap_ == pytest.approx(1 - minimum / model.objective_)


def test_only_the_restarts_after_the_first_depend_on_the_seed():
    X, y = draw(sigma=3)
    first, again, other = (
        TREX(method="q", random_state=seed, n_jobs=n_jobs).fit(X, y).restarts_
        for seed, n_jobs in ((0, None), (0, 2), (1, None))
    )
    assert first.equals(again) and not first.equals(other)
    assert first.iloc[0].equals(other.iloc[0])


def test_frequencies_are_the_share_of_resamples_that_select_a_variable():
    X, y = draw(60, sigma=0.5)
    model = TREX(n_bootstraps=8, random_state=3).fit(X, y)
    supports = [TREX().fit(X.iloc[r], y.iloc[r]).get_support() for r in resample_rows(60, 8, 3)]
    assert np.array_equal(model.frequencies_, np.mean(supports, axis=0))
    assert "frequency" in repr(model.summary())
    assert not hasattr(model.set_params(n_bootstraps=0).fit(X, y), "frequencies_")


def test_a_pickled_model_predicts_by_column_name():
    X, y = draw()
    model = TREX(solver="clarabel").fit(X, y)
    assert np.allclose(pickle.loads(pickle.dumps(model)).predict(X.iloc[:, ::-1]), model.predict(X))


@pytest.mark.parametrize(
    "settings",
    [
        {"phi": 0},
        {"phi": np.nan},
        {"method": "local"},
        {"q": 1},
        {"n_restarts": 0},
        {"n_bootstraps": 2.5},
        {"refit": "yes"},
        {"solver": "mosek"},
        {"tol": -1},
    ],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=f"^{next(iter(settings))} must"):
        TREX(**settings).fit(*draw())


def test_bad_data_is_located():
    X, y = draw()
    for change, message in [
        ((X.assign(x4=X["x4"].mask(X.index == 7)), y), "NaN at row 7, column 'x4'"),
        ((X, y.mask(y.index == 2, np.inf)), "inf at row 2"),
        ((X, y.to_numpy()[1:]), "30 rows, but y has 29"),
        ((0 * X, y), "Every column of X is constant"),
        ((X.assign(x3=X["x3"] * 1e200), y), "'x3' of X spans"),
        ((X, y * 1e-200), "y spans"),
        ((X[:1], y[:1]), "1 sample"),
    ]:
        with pytest.raises(ValueError, match=message):
            TREX().fit(*change)


@pytest.mark.parametrize("model", [TREX(), TREX(method="q", n_restarts=2, refit=True)], ids=repr)
def test_scikit_learn_accepts_it(model):
    assert_sklearn_checks(model)
