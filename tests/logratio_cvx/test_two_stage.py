import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from joblib import parallel_config
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, cross_val_score
from sklearn_checks import COMPOSITIONAL, assert_sklearn_checks

from helpers import data, reference
from logratio_cvx import LogRatioLasso, StepwiseLogRatio, TwoStageLogRatioLasso, datasets, solvers
from logratio_cvx._methods.stepwise.data import Divergence
from logratio_cvx.problems import losses, ratio_regression
from simulated import logs_and_response

FAMILIES = ("gaussian", "binomial", "poisson", "cox")


@pytest.mark.parametrize("at", range(4))
@pytest.mark.parametrize("variant", ["two_stage", "conservative"])
def test_scd14_gives_the_exact_values(at, variant):
    known, X = reference("logratiolasso_scd14")["fits"][at], data("scd14/scd14.csv")
    y, exact = np.log(X.pop("sCD14")), known["exact"][variant]
    model = TwoStageLogRatioLasso(known["gamma"] / len(X), 5, variant == "conservative")
    model.set_params(zeros="pseudocount").fit(X, y)
    assert_allclose(model.steps_.deviance, exact["rss_by_step"], rtol=1e-7)
    contrast, theta = pd.Series(0.0, X.columns), exact["theta_by_step"][-1]
    for up, down, coef in zip(exact["numerator"], exact["denominator"], theta, strict=True):
        contrast[[up, down]] += [coef, -coef]
    assert_allclose(model.coef_, contrast, atol=1e-9)
    first = pd.Series(known["exact"]["beta"]).reindex(X.columns, fill_value=0.0)
    assert_allclose(model.lasso_coef_, first, atol=1e-9)
    assert_allclose(model.deviance_, np.sum((y - model.predict(X)) ** 2))


@pytest.mark.parametrize("family", FAMILIES)
def test_the_second_stage_is_the_stepwise_search_on_the_lassos_parts(family):
    Z, y = logs_and_response(80, 12, family)
    model = TwoStageLogRatioLasso(0.03, 3, family=family).fit(np.exp(Z), y)
    dropped = np.flatnonzero(LogRatioLasso(0.03, family=family).fit(np.exp(Z), y).coef_ == 0)
    expected = StepwiseLogRatio(stop=3, family=family, exclude=dropped).fit(np.exp(Z), y)
    assert len(dropped)
    assert_allclose(model.coef_, expected.coef_, atol=1e-10)


@pytest.mark.parametrize("family", FAMILIES)
def test_with_all_its_ratios_the_conservative_fit_is_the_lasso(family):
    Z, y = logs_and_response(80, 9, family)
    rng = np.random.default_rng(1)
    X = np.column_stack([np.exp(Z), rng.normal(size=80)])
    rows = {"sample_weight": rng.integers(0, 3, 80), "offset": rng.normal(size=80) / 4}
    settings = {"family": family, "covariates": [9]}
    lasso = LogRatioLasso(0.04, **settings).fit(X, y, **rows)
    model = TwoStageLogRatioLasso(0.04, 20, True, **settings).fit(X, y, **rows)
    assert_allclose(model.coef_, lasso.coef_, atol=1e-6)
    assert_allclose(model.covariate_coef_, lasso.covariate_coef_, atol=1e-6)
    assert_allclose(model.intercept_, lasso.intercept_, atol=1e-6)
    assert model.n_ratios_ == np.count_nonzero(lasso.coef_) - 1
    assert "redundant" in model.stop_reason_


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_conservative_fit_is_a_glm_on_the_fitted_means(family):
    Z, y = logs_and_response(80, 9, family)
    lasso = LogRatioLasso(0.01, family=family).fit(np.exp(Z), y)
    model = TwoStageLogRatioLasso(0.01, 1, True, family=family).fit(np.exp(Z), y)
    link = {"binomial": sm.families.Binomial, "poisson": sm.families.Poisson}[family]()
    means = link.link.inverse(Z @ lasso.coef_ + lasso.intercept_)
    peer = sm.GLM(means, sm.add_constant(Z[:, 0] - Z[:, 1]), link).fit(tol=1e-12)
    assert_allclose([model.intercept_, model.coef_[0]], peer.params, rtol=1e-6)
    assert_allclose(model.steps_.deviance[0], peer.deviance, rtol=1e-6)


def test_the_conservative_cox_fit_solves_its_cvxpy_problem():
    Z, y = logs_and_response(60, 6, "cox")
    model = TwoStageLogRatioLasso(0.01, 1, True, family="cox").fit(np.exp(Z), y)
    loss = Divergence(losses.Cox(y), Z @ model.lasso_coef_)
    spec = ratio_regression(Z, y, [(0, 1)], family=lambda y, weights: loss)
    assert_allclose(2 * spec.problem.solve("CLARABEL"), model.steps_.deviance[0], rtol=1e-4)
    assert_allclose(solvers.solve(spec).coef[0], model.coef_[0], rtol=1e-5)


@pytest.mark.parametrize("conservative", [False, True])
def test_each_cell_of_the_joint_grid_is_the_error_of_separate_fits(conservative):
    drawn, cv = datasets.simulate_log_ratios(n=60, p=10, signal=0.3), KFold(3)
    model = TwoStageLogRatioLasso(conservative=conservative, alphas=[0.02, 0.4, 0.1], max_ratios=3)
    errors = model.set_params(cv=cv).fit(drawn.X, drawn.y).cv_errors_.stack()
    for (alpha, count), error in errors.items():
        fixed = TwoStageLogRatioLasso(alpha, count, conservative)
        scores = cross_val_score(fixed, drawn.X, drawn.y, cv=cv, scoring="neg_mean_squared_error")
        assert_allclose(error, -scores.mean())
    assert_allclose(errors[model.alpha_, model.n_ratios_], errors.min())


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("conservative", [False, True])
def test_cross_validation_finds_one_true_ratio_in_any_column_order(family, conservative):
    Z, y = logs_and_response(150, 8, family)
    settings = {"family": family, "cv": 4, "alphas": 6, "max_ratios": 3, "rule": "1se"}
    model = TwoStageLogRatioLasso(conservative=conservative, **settings).fit(np.exp(Z), y)
    assert model.ratios_.iloc[:, :2].to_numpy().tolist() == [["x0", "x1"]]
    assert "Held-out error" in str(model.summary())
    coef, totals = model.coef_, np.random.default_rng(0).lognormal(size=(150, 1))
    with parallel_config("threading"):
        model.set_params(n_jobs=2).fit(np.exp(Z)[:, ::-1] * totals, y)
    assert_allclose(model.coef_[::-1], coef, atol=1e-6)


def test_either_setting_can_be_fixed_while_the_other_is_tuned():
    drawn = datasets.simulate_log_ratios(p=8)
    model = TwoStageLogRatioLasso(alpha=0.1, cv=3).fit(drawn.X, drawn.y)
    assert (model.alpha_, model.cv_errors_.shape) == (0.1, (1, 11))
    model = TwoStageLogRatioLasso(n_ratios=2, cv=3).fit(drawn.X, drawn.y)
    assert (model.n_ratios_, model.cv_errors_.shape) == (2, (30, 1))


def test_an_empty_first_stage_is_explained():
    drawn = datasets.simulate_log_ratios(p=8)
    model = TwoStageLogRatioLasso(100.0, 2).fit(drawn.X, drawn.y)
    assert_allclose(model.predict(drawn.X), drawn.y.mean())
    assert "only below alpha" in model.stop_reason_
    assert "The model is empty" in str(model.summary())


def test_separable_classes_are_named_and_the_conservative_fit_stays_finite():
    X = datasets.simulate_log_ratios(p=6).X
    with pytest.warns(UserWarning, match="separates the classes"):
        TwoStageLogRatioLasso(0.05, 2, family="binomial").fit(X, X.x1 > X.x2)
    model = TwoStageLogRatioLasso(0.05, 2, True, family="binomial").fit(X, X.x1 > X.x2)
    assert 0 < model.coef_[0] < 10


@pytest.mark.parametrize(
    "settings", [{"n_ratios": -1}, {"alpha": -1}, {"max_ratios": 1.5}, {"family": "huber"}]
)
def test_a_bad_setting_is_named(settings):
    drawn = datasets.simulate_log_ratios(p=6)
    with pytest.raises(ValueError, match=next(iter(settings))):
        TwoStageLogRatioLasso(**settings).fit(drawn.X, drawn.y)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_scikit_learns_checks_pass(family):
    assert_sklearn_checks(TwoStageLogRatioLasso(0.05, 2, family=family), COMPOSITIONAL)


@pytest.mark.filterwarnings("ignore:.*separates")
@pytest.mark.parametrize("seed", range(8))
def test_a_strong_ratio_is_found_though_it_separates_some_folds(seed):
    rng = np.random.default_rng(seed)
    X = rng.lognormal(size=(60, 8))
    y = np.log(X[:, 0] / X[:, 1]) + 0.3 * rng.normal(size=60) > 0
    settings = {"family": "binomial", "cv": 5, "max_ratios": 2}
    two_stage = TwoStageLogRatioLasso(alphas=5, **settings)
    for model in (two_stage, StepwiseLogRatio(stop="cv", **settings)):
        assert model.fit(X, y).get_support()[:2].all()


@pytest.mark.parametrize("n_ratios", [None, 1])
def test_the_chosen_penalty_keeps_parts_on_all_rows_not_only_in_the_folds(n_ratios):
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(60, 6))
    Z[40:] /= 100
    y = Z[:, 0] - Z[:, 1] + 0.01 * rng.normal(size=60)
    folds = [(np.arange(30), np.arange(30, 60))]
    model = TwoStageLogRatioLasso(n_ratios=n_ratios, max_ratios=1, cv=folds).fit(np.exp(Z), y)
    assert model.cv_errors_[1].iloc[0] == pytest.approx(model.cv_errors_[1].min())
    assert model.get_support(indices=True).tolist() == [0, 1]
