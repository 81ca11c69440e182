"""The covariance test against the slides, covTest, its definition and its null law."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from benchmarks.reproduce.calibration import first_null_steps
from helpers import data, reference
from logratio_cvx import covariance_test, datasets, forward_stop, problems, solvers
from logratio_cvx.solvers.exact.glm_path import glm_knots

MODELS = pytest.mark.parametrize("model", ["lasso", "log-ratio"])


def prostate():
    data("prostate/prostate.csv")
    return datasets.load_prostate()


def sample(n=40, p=10, family="gaussian", seed=0):
    """Return strongly correlated logs, whose paths have drops, and a response."""
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) + 0.4 * rng.normal(size=(n, p))
    eta = 0.5 * (Z[:, 0] - Z[:, 1])
    if family == "binomial":
        return Z, 1.0 * (rng.logistic(size=n) < eta)
    if family == "cox":
        return Z, np.column_stack([rng.exponential(np.exp(-eta)).round(1), rng.random(n) < 0.8])
    return Z, eta + rng.normal(size=n)


def as_input(Z, model):
    return np.exp(Z) if model == "log-ratio" else Z


def as_used(Z, model):
    Z = Z - Z.mean(axis=0)
    return Z if model == "log-ratio" else Z / np.linalg.norm(Z, axis=0)


@pytest.mark.parametrize("rows", ["train_rows", "all_rows"])
def test_prostate_matches_covtest(rows):
    expected, study = reference("covtest_prostate")[rows], prostate()
    used = study.train if rows == "train_rows" else slice(None)
    table = covariance_test(study.X[used], study.y[used])
    assert table.variable.tolist() == expected["order"]
    assert table.attrs["sigma"] == pytest.approx(expected["sigma"], rel=1e-10)
    for ours, theirs in [("knot", "knots"), ("statistic", "statistic"), ("p_value", "p_value")]:
        np.testing.assert_allclose(table[ours], expected[theirs], rtol=1e-8)
    naive = expected["rss_drop_f_test_in_lasso_order"]["p_value"]
    np.testing.assert_allclose(table.naive_p_value, naive, rtol=1e-8)
    known = covariance_test(study.X[used], study.y[used], sigma=expected["sigma"])
    np.testing.assert_allclose(known.p_value, expected["p_value_exp1_same_sigma"], rtol=1e-8)


def test_prostate_gives_both_columns_of_the_slide():
    slide, study = reference("covtest_prostate")["slide"], prostate()
    table = covariance_test(study.X[study.train], study.y[study.train])
    np.testing.assert_allclose(table.p_value, slide["lasso"], atol=1e-3)
    np.testing.assert_allclose(table.naive_p_value, slide["stepwise"], atol=1e-3)


@pytest.mark.parametrize("case", ["logistic_prostate", "logistic_crohn", "cox_simulated_survival"])
def test_logistic_and_cox_match_the_exact_reference(case):
    if case == "logistic_prostate":
        X = prostate().X.assign(lpsa=prostate().y)
        y = X.pop("svi")
    elif case == "logistic_crohn":
        X = data("crohn/crohn_gbm.csv")
        y = X.pop("crohn")
        X = np.log(X.div(X.sum(axis=1), axis=0))
    else:
        X = data("simulated_survival/simulated_survival.csv")
        X, y = np.log(X.iloc[:, 2:]), X[["time", "event"]]
    expected = reference("covtest_glm")[case]["exact"]
    table = covariance_test(X, y, family="cox" if y.ndim == 2 else "binomial", max_steps=8)
    assert table.variable.tolist() == expected["order"]
    np.testing.assert_allclose(table.knot * np.sqrt(len(X) - 1), expected["knots"][:8], rtol=1e-8)
    np.testing.assert_allclose(table.statistic, expected["statistic"], atol=1e-6)
    np.testing.assert_allclose(table.p_value, expected["p_value"], rtol=1e-5)


@MODELS
@pytest.mark.filterwarnings("ignore:At . of the steps")
@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_statistics_follow_from_the_cvxpy_problem_drops_included(model, family):
    Z, y = sample(60, 12, family, seed=3)
    sigma = 1.0 if family == "gaussian" else None
    table = covariance_test(as_input(Z, model), y, model, sigma, family)
    Z = as_used(Z, model)

    def problem(columns, lam):
        zero_sum = model == "log-ratio"
        return problems.zero_sum_lasso(Z[:, columns], y, lam, family=family, zero_sum=zero_sum)

    def fitted(columns, lam):
        return Z[:, columns] @ solvers.solve(problem(columns, lam), "clarabel").coef

    everything, active = list(range(12)), []
    score = problem(everything, 1e6).certify(np.zeros(12)).dual
    for step, following in pairwise(table.itertuples()):
        columns = [int(name[1:]) for name in step.variable.split(" / ")]
        if step.action == "drop":
            assert np.isnan([step.statistic, step.p_value, step.naive_p_value]).all()
            active.remove(columns[0])
            continue
        gain = fitted(everything, following.knot) - (
            fitted(active, following.knot) if active else 0
        )
        assert step.statistic == pytest.approx(score @ gain, abs=1e-3)
        active += columns


@pytest.mark.parametrize("zero_sum", [False, True])
@pytest.mark.parametrize("family", ["binomial", "cox"])
def test_curved_paths_are_certified_at_each_knot_and_miss_none(family, zero_sum):
    Z, y = sample(60, 20, family)
    C = np.random.default_rng(1).normal(size=(60, 1))
    spec = problems.zero_sum_lasso(Z, y, 1.0, family=family, zero_sum=zero_sum, covariates=C)
    knots, active = list(glm_knots(Z, spec.loss, spec.U, zero_sum=zero_sum)), set()
    assert "drop" in {knot.action for knot in knots}
    for knot, following in pairwise(knots[:-1]):
        active ^= set(knot.columns)
        assert spec.at(knot.lam).certify(knot.coef).gap < 1e-8
        between = solvers.solve(spec.at((knot.lam + following.lam) / 2), tol=1e-11)
        assert set(between.support) == active


@pytest.mark.parametrize("ridge", [0.0, 0.5])
def test_orthonormal_statistics_are_products_of_order_statistics(ridge):
    rng = np.random.default_rng(0)
    X = np.linalg.qr(np.column_stack([np.ones(30), rng.normal(size=(30, 6))]))[0][:, 1:]
    y = X @ [9, 0, 0, -4, 0, 0] + rng.normal(size=30)
    V = np.append(np.sort(np.abs(y @ X))[::-1], 0)
    table = covariance_test(X, y, sigma=1, ridge=ridge)
    np.testing.assert_allclose(table.statistic, V[:-1] * -np.diff(V))
    np.testing.assert_allclose(table.p_value, np.exp(V[:-1] * np.diff(V)))


def test_elastic_net_is_the_lasso_on_augmented_data_and_withholds_spoilt_p_values():
    Z, y = sample()
    with pytest.warns(UserWarning, match="withheld"):
        table = covariance_test(Z, 5 * y, sigma=1, ridge=2.0)
    X, y = np.vstack([as_used(Z, "lasso"), np.sqrt(2) * np.eye(10)]), 5 * (y - y.mean())
    y, active = np.append(y, np.zeros(10)), []

    def covariance(columns, lam):
        spec = problems.zero_sum_lasso(X[:, columns], y, lam, zero_sum=False, fit_intercept=False)
        return y @ X[:, columns] @ solvers.solve(spec).coef

    for step, following in pairwise(table.itertuples()):
        before = covariance(active, following.knot) if active else 0
        active.append(int(step.variable[1:]))
        assert step.statistic == pytest.approx(3 * (covariance(active, following.knot) - before))
    assert table.p_value.notna()[0] and table.p_value.isna().any()


def test_naive_logistic_p_value_is_the_likelihood_ratio_test():
    Z, y = sample(80, 5, "binomial")
    first = covariance_test(Z, y, family="binomial").iloc[0]
    peer = sm.Logit(y, sm.add_constant(Z[:, int(first.variable[1:])])).fit(disp=0)
    assert first.naive_p_value == pytest.approx(peer.llr_pvalue, rel=1e-5)


def test_log_ratio_test_ignores_totals_units_and_column_order():
    Z, y = sample()
    X, rng = pd.DataFrame(np.exp(Z)).add_prefix("part"), np.random.default_rng(1)
    other = (X * rng.lognormal(size=(40, 1)) * rng.lognormal(size=10)).iloc[:, ::-1]
    pd.testing.assert_frame_equal(*(covariance_test(x, y, "log-ratio") for x in (X, other)))


def test_log_ratio_sigma_is_that_of_the_additive_log_ratios():
    Z, y = sample()
    peer = sm.OLS(y, sm.add_constant(Z[:, 1:] - Z[:, :1])).fit()
    attrs = covariance_test(np.exp(Z), y, "log-ratio").attrs
    assert (attrs["sigma"] ** 2, attrs["df"]) == pytest.approx((peer.scale, peer.df_resid))


@MODELS
def test_covariates_absorb_their_own_effects(model):
    Z, y = sample()
    age, site = np.linspace(-1, 1, 40), np.tile(["a", "b"], 20)
    X = pd.DataFrame(as_input(Z, model)).assign(age=age, site=site)
    shifted = y + 9 * age - 4 * (site == "a")
    tables = (covariance_test(X, v, model, covariates=["age", "site"]) for v in (y, shifted))
    pd.testing.assert_frame_equal(*tables)


@MODELS
def test_sigma_is_estimated_from_a_sparse_model_when_columns_outnumber_rows(model):
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(100, 400))
    y = Z[:, :4] @ [3, -3, 2, -2] + 1.5 * rng.normal(size=100)
    with pytest.warns(UserWarning, match="too few samples to fit all 400"):
        table = covariance_test(as_input(Z, model), y, model, max_steps=8)
    # The estimate's standard error is 7%.
    assert table.attrs["sigma"] == pytest.approx(1.5, rel=0.2)
    assert {"x0", "x1", "x2", "x3"} <= set(forward_stop(table).variables)


@pytest.mark.filterwarnings("ignore:At . of the steps")
@pytest.mark.parametrize("family", ["binomial", "cox"])
def test_path_that_ends_in_a_perfect_fit_says_so(family):
    Z, y = sample(16, 30, family)
    with pytest.warns(UserWarning, match="last step has no test"):
        assert np.isfinite(covariance_test(Z, y, family=family).p_value[0])


@MODELS
def test_duplicates_are_named(model):
    Z, y = sample()
    with pytest.warns(UserWarning, match="'x0' and 'x10' are collinear"):
        covariance_test(as_input(np.column_stack([Z, Z[:, 0] + 1]), model), y, model)


def test_constant_column_changes_nothing():
    Z, y = sample()
    padded = np.column_stack([Z, np.full(40, 0.1)])
    pd.testing.assert_frame_equal(covariance_test(padded, y), covariance_test(Z, y))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "ridge"}, "model must be one of"),
        ({"family": "poisson"}, "family must be one of"),
        ({"family": "cox", "sigma": 1}, "sigma is only for"),
        ({"sigma": 0}, "sigma must be"),
        ({"ridge": -1}, "ridge must be"),
        ({"max_steps": 0}, "max_steps must be"),
        ({"y": np.full(40, 0.1)}, "y is constant"),
        ({"y": sample()[0][:, 0]}, "fits y exactly"),
        ({"X": np.ones((40, 3))}, "No column of X varies"),
        ({"model": "log-ratio"}, "not their logs"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        covariance_test(**dict(zip("Xy", sample(), strict=True)) | change)


def test_forward_stop_takes_the_last_step_whose_running_mean_passes():
    # The running means of −log(1 − p) are 0.223, 0.112, 0.074 and 0.631.
    assert [forward_stop([0.2, 0, 0, 0.9], q).n_steps for q in (0.05, 0.1, 0.7)] == [0, 3, 4]
    assert forward_stop([0.0, 1.0, 0.0]).n_steps == 1
    with pytest.raises(ValueError, match="between 0 and 1"):
        forward_stop([0.1, 1.2])


def test_forward_stop_splits_the_first_ratio_and_applies_drops():
    table = pd.DataFrame(
        {
            "variable": ["a / b", "c", "a", "d", "e"],
            "action": ["add", "add", "drop", "add", "add"],
            "p_value": [0.001, 0.01, np.nan, 0.02, 0.9],
        }
    )
    table.attrs["first_step"] = ["a", "b"]
    stop = forward_stop(table)
    assert (stop.n_steps, stop.variables) == (4, ["b", "c", "d"])


def test_null_statistic_is_exponential_while_the_naive_test_errs_39_percent():
    null = first_null_steps(400, 100, 10, sigma=1)
    # Exp(1) is the limit in p. At p = 10 the law is that of lemma 1's V₁(V₁ − V₂), 0.05 away in KS.
    V = np.sort(np.abs(np.random.default_rng(1).normal(size=(20_000, 10))))
    assert stats.ks_2samp(null.statistic, V[:, -1] * (V[:, -1] - V[:, -2])).pvalue > 0.001
    assert stats.ttest_1samp(null.statistic, 1).pvalue > 0.001
    assert stats.binomtest(sum(null.p_value < 0.05), 400, 0.05).pvalue > 0.001
    assert stats.binomtest(sum(null.naive_p_value < 0.05), 400, 0.39).pvalue > 0.001


@pytest.mark.parametrize("signals", [(), (2.0, -2.0, 1.5, -1.5)])
def test_zero_sum_statistic_is_exponential_once_the_signals_are_in(signals):
    null = first_null_steps(300, 100, 30, "log-ratio", signals, sigma=1)
    assert stats.kstest(null.statistic, "expon").pvalue > 0.001


def test_p_values_after_strong_logistic_signals_are_only_ever_corrected_upward():
    null = first_null_steps(100, 200, 10, "log-ratio", (3.0, -3.0), family="binomial")
    raised = null.p_value - np.exp(-null.statistic.clip(lower=0))
    assert raised.min() > -1e-12 and raised.max() > 0.01
    assert stats.binomtest(sum(null.p_value < 0.05), 100, 0.05, "greater").pvalue > 0.001
