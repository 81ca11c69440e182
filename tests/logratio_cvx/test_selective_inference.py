"""Selective intervals and the fit test against selectiveInference, mpmath and simulation."""

import tracemalloc

import mpmath
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from benchmarks.reproduce.calibration import coverage, fit_test_p_values
from helpers import SOLVERS, data, reference
from logratio_cvx import (
    LogRatioLasso,
    covariance_test,
    datasets,
    log_ratio_fit_test,
    plots,
    selective_inference,
    solvers,
)
from logratio_cvx._assessment.inference import truncated
from logratio_cvx._assessment.inference.data import read
from logratio_cvx._assessment.inference.polyhedron import select

MODELS = pytest.mark.parametrize("model", ["lasso", "log-ratio"])


def sample(n=50, p=8):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.lognormal(size=(n, p))).add_prefix("x")
    return X, np.log(X.x0 / X.x1) + rng.normal(size=n)


def exact_log_odds(z, below, above):
    def mass(a, b):
        a, b = (-b, -a) if a + b < 0 else (a, b)
        return mpmath.ncdf(-a) - mpmath.ncdf(-b)

    with mpmath.workdps(80):
        z = mpmath.mpf(z)
        return float(mpmath.log(mass(z - below, z) / mass(z, z + above)))


@pytest.mark.parametrize("z", [-1e6, -40, -8, -0.7, 0, 1e-3, 1, 5, 40, 300])
def test_truncated_normal_matches_mpmath_in_far_tails_and_thin_slices(z):
    widths = [1e-14, 1e-8, 1e-3, 0.024, 0.026, 0.9, 1.1, 45, np.inf]
    for below, above in ((a, b) for a in widths for b in widths):
        expected = exact_log_odds(z, below, above)
        assert truncated.log_odds(z, below, above) == pytest.approx(expected, 1e-13, 1e-12)


@pytest.mark.parametrize("limits", [(np.inf, np.inf), (1e-6, np.inf), (1e-7, 3e-7), (40, 0.01)])
def test_interval_ends_leave_five_percent_in_each_tail(limits):
    odds = [exact_log_odds(-end, *limits) for end in truncated.interval(*limits, 0.9)]
    np.testing.assert_allclose(odds, [np.log(19), -np.log(19)], rtol=1e-9)


def test_unbounded_interval_is_infinite():
    assert truncated.interval(0.0, 2.0, 0.9) == (-np.inf, np.inf)
    assert truncated.interval(1e-13, 1e-13, 0.9) == (-np.inf, np.inf)


@pytest.mark.parametrize("which", [0, 1])
def test_prostate_matches_selective_inference_in_r(which):
    expected = reference("fixed_lasso_inference_prostate")["fits"][which]
    data("prostate/prostate.csv")
    study = datasets.load_prostate()
    X, y = study.X[study.train], study.y[study.train]
    table = selective_inference(X / X.std(), y, expected["lambda"] / 67)
    one_sided = np.array(expected["exact_p_value"])
    assert table.variable.tolist() == expected["active"]
    assert table.attrs["sigma"] == pytest.approx(expected["sigma"])
    np.testing.assert_allclose(table.estimate, expected["estimate"], rtol=1e-9)
    np.testing.assert_allclose(table.p_value, 2 * np.minimum(one_sided, 1 - one_sided), rtol=1e-8)
    np.testing.assert_allclose(table.ci_lower, expected["exact_ci_lower"], atol=1e-8)
    np.testing.assert_allclose(table.ci_upper, expected["exact_ci_upper"], atol=1e-8)


@MODELS
def test_limits_are_where_the_lassos_selection_changes(model):
    centred = read(*sample(20, 40), model, "gaussian", None, "auto")
    spec = centred.problem(6.0)
    coef = solvers.solve(spec).coef
    selection = select(centred, 6.0, coef)
    for v in np.eye(len(selection.coef)):
        eta = selection.face.solve(v)[0] @ selection.face.rows
        law = selection.contrast(v, 1.0)
        for limit in {-law.below, law.above} - {-np.inf, np.inf}:
            for share in (0.999, 1.001):
                moved = centred.y + share * limit * eta / law.error
                other = type(centred)(**vars(centred) | {"y": moved}).problem(6.0)
                signs = np.sign(solvers.solve(other, tol=1e-12).coef)
                assert np.array_equal(signs, np.sign(coef)) == (share < 1)


@pytest.mark.parametrize(("n", "p", "alpha"), [(100, 30, 0.2), (50, 200, 0.5)])
def test_zero_sum_intervals_cover_ninety_percent(n, p, alpha):
    intervals = coverage(150, n, p, alpha, 1.0)
    ratios = intervals.covers[intervals.ratio]
    assert stats.binomtest(ratios.sum(), len(ratios), 0.9).pvalue > 0.001
    # A draw's intervals are dependent, so allow three standard errors of 150 single ones.
    assert intervals.covers.mean() == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / 150))


def test_ratio_of_the_only_two_parts_is_the_slope_on_that_ratio():
    X, y = sample()
    table = selective_inference(X, y, 0.5, "log-ratio", ratios=("x0", "x1")).set_index("variable")
    assert table.index.tolist() == ["x0", "x1", "x0 / x1"]
    assert table.estimate.iloc[2] == pytest.approx(np.polyfit(np.log(X.x0 / X.x1), y, 1)[0])
    np.testing.assert_allclose(table.iloc[2], table.iloc[0])


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_gives_the_same_table(solver):
    table = selective_inference(*sample(), 0.05, "log-ratio", solver=solver)
    pd.testing.assert_frame_equal(table, selective_inference(*sample(), 0.05, "log-ratio"))


def test_fitted_model_brings_its_penalty_zeros_and_covariates():
    X, y = sample()
    X = (3 * X).round().assign(age=np.arange(50.0), site=["a", "b"] * 25)
    settings = {"covariates": ["age", "site"], "zeros": "pseudocount"}
    model = LogRatioLasso(0.05, **settings).fit(X, y)
    table = selective_inference(X.iloc[:, ::-1], y, model=model, ratios=model.ratios_)
    direct = selective_inference(X, y, 0.05, "log-ratio", ratios=model.ratios_, **settings)
    pd.testing.assert_frame_equal(table, direct)
    assert table.variable[: -len(model.ratios_)].tolist() == [
        *model.part_names_[model.get_support()]
    ]
    assert not table.attrs["cross_validated"]


def test_cross_validated_penalty_is_flagged_and_is_the_estimators():
    X, y = sample()
    fitted = LogRatioLasso().fit(X, y)
    for model in (fitted, "log-ratio"):
        with pytest.warns(UserWarning, match="cross-validation") as caught:
            attrs = selective_inference(X, y, model=model).attrs
        assert attrs["cross_validated"] and attrs["alpha"] == pytest.approx(fitted.alpha_)
        assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "setting",
    [
        {"family": "huber"},
        {"l1_ratio": 0.5},
        {"unpaired": True},
        {"penalty_weights": np.arange(1.0, 9.0)},
        {"part_groups": [0, 0, 0, 0, 1, 1, 1, 1]},
        {"constraints": lambda beta: [beta[0] <= 0.3]},
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_settings_outside_the_theory_are_refused_by_name(setting):
    X, y = sample()
    with pytest.raises(ValueError, match=next(iter(setting))):
        selective_inference(X, y, model=LogRatioLasso(0.1, **setting).fit(X, y))


def test_other_data_than_the_models_are_refused():
    X, y = sample()
    weighted = LogRatioLasso(0.1).fit(X, y, sample_weight=np.arange(1.0, 51))
    for model, response in [(weighted, y), (LogRatioLasso(0.1).fit(X, y), -y)]:
        with pytest.raises(ValueError, match="very data it was fitted on"):
            selective_inference(X, response, model=model)


@MODELS
def test_empty_selection_says_why(model):
    with pytest.warns(UserWarning, match="selects nothing.*only below alpha"):
        table = selective_inference(*sample(), 100.0, model)
    assert table.empty
    assert table.columns.tolist() == ["variable", "estimate", "p_value", "ci_lower", "ci_upper"]


def test_column_that_is_just_entering_is_not_selected():
    X, y = sample()
    path = covariance_test(X, y, "log-ratio")
    assert len(selective_inference(X, y, path.knot[3] / 50, "log-ratio")) == 4


@MODELS
def test_collinear_selected_columns_are_named(model):
    X, y = sample()
    with pytest.raises(
        ValueError, match="'(x0|twin)' is collinear with the selected '(x0|twin)', so"
    ):
        selective_inference(X.assign(twin=X.x0), y, 0.1, model)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"level": 1}, "level must be"),
        ({"level": 90}, "level must be"),
        ({"alpha": 0}, "alpha must be"),
        ({"ratios": [("x0", "x7")]}, "'x7', which is not among the selected"),
        ({"ratios": [("x0", "x0")]}, "two different parts"),
        ({"ratios": "x0"}, "pairs of names"),
        ({"ratios": [("x0", "x1")], "model": "lasso"}, "need model='log-ratio'"),
        ({"model": LogRatioLasso()}, "its own alpha"),
        ({"alpha": LogRatioLasso()}, "model=fitted"),
        ({"model": 3}, "or a fitted LogRatioLasso"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        selective_inference(*sample(), **{"alpha": 0.5, "model": "log-ratio"} | change)


def test_memory_stays_a_few_copies_of_the_data():
    X, y = sample(100, 4000)
    selective_inference(*sample(), 0.3, "log-ratio")
    tracemalloc.start()
    selective_inference(X, y, 0.3, "log-ratio", sigma=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * 8 * X.size


def test_f_test_matches_statsmodels():
    X, y = sample()
    age = np.linspace(20, 70, 50)
    peer = sm.OLS(y.to_numpy(), np.column_stack([np.log(X), age, np.ones(50)])).fit()
    peer = peer.t_test([1] * 8 + [0, 0])
    test = log_ratio_fit_test(X.assign(age=age), y, covariates="age")
    assert test.statistic == pytest.approx(peer.tvalue.item() ** 2)
    assert (test.p_value, test.estimate) == pytest.approx((peer.pvalue.item(), peer.effect.item()))
    known = log_ratio_fit_test(X, y, sigma=1.0)
    assert known.p_value == pytest.approx(stats.chi2.sf(known.statistic, 1))


@pytest.mark.parametrize("settings", [{}, {"method": "selective", "alpha": 0.2}])
def test_fit_test_tells_an_unpaired_signal_from_a_ratio(settings):
    X, y = sample()
    assert "is not rejected" in log_ratio_fit_test(X, y, **settings).conclusion
    two, greater, less = (
        log_ratio_fit_test(X, y + 3 * np.log(X.x2), alternative=side, **settings)
        for side in ("two-sided", "greater", "less")
    )
    assert "model is rejected" in repr(two) and "model is rejected" in two._repr_html_()
    assert two.p_value == pytest.approx(2 * greater.p_value, abs=0)
    assert less.p_value == pytest.approx(1 - greater.p_value)


def test_selective_fit_test_gives_figure_1():
    settings = {"method": "selective", "alpha": 0.2, "sigma": 1.0}
    assert stats.kstest(fit_test_p_values(250, (2, -2), **settings), "uniform").pvalue > 0.001
    assert np.median(fit_test_p_values(30, (2, 0), **settings)) < 0.01


def test_fit_test_explains_what_it_cannot_do():
    X, y = sample()
    with pytest.raises(ValueError, match="at least 32 samples.*method='selective'"):
        log_ratio_fit_test(*sample(20, 30))
    with pytest.raises(ValueError, match="collinear"):
        log_ratio_fit_test(X.div(X.x7, axis=0), y)
    with pytest.raises(ValueError, match="selects nothing"):
        log_ratio_fit_test(X, y, "selective", 100.0)
    with pytest.raises(ValueError, match="fits no lasso"):
        log_ratio_fit_test(X, y, alpha=0.05)
    assert "same total" in log_ratio_fit_test(X.div(X.sum(axis=1), axis=0), y).notes[0]


def test_plots_draw_the_tables_numbers_and_keep_names_as_text():
    X, y = sample()
    X = X.rename(columns={"x0": r"$\cost_$"})
    steps, intervals = covariance_test(X, y, "log-ratio"), selective_inference(X, y, 0.1)
    intervals.loc[0, "ci_upper"] = np.inf
    path, qq = plots.plot_p_values(steps), plots.plot_qq(steps)
    forest = plots.plot_selective_intervals(intervals)
    np.testing.assert_array_equal(path.lines[0].get_xdata(), steps.p_value)
    np.testing.assert_array_equal(qq.lines[1].get_ydata(), np.sort(steps.statistic))
    assert qq.get_xlabel() == "quantiles of F(2, 42)"
    assert any(line.get_marker() == ">" and 0 in line.get_ydata() for line in forest.lines)
    for ax in (path, qq, forest, plots.plot_selective_intervals(intervals[:0])):
        ax.figure.canvas.draw()


def test_a_fitted_model_is_solved_again_on_the_solver_asked_for():
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(40, 5))
    y = np.log(X[:, 0] / X[:, 1]) + rng.normal(size=40)
    model = LogRatioLasso(0.1).fit(X, y)
    tables = [selective_inference(X, y, model=model, solver=name) for name in ("native", "ecos")]
    np.testing.assert_allclose(tables[0].p_value, tables[1].p_value)
    with pytest.raises(ValueError, match="solver must be"):
        selective_inference(X, y, model=model, solver="simplex")
