"""The stepwise estimator as a user meets it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score
from sklearn_checks import COMPOSITIONAL, UNUSED_BLANK, assert_sklearn_checks

from helpers import data
from logratio_cvx import StepwiseLogRatio, plots
from simulated import logs_and_response

FAMILIES = ("gaussian", "binomial", "poisson", "cox")
SEARCHES = ("unrestricted", "non-overlapping", "alr", "approximate")


def two_ratios(n=150, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.lognormal(size=(n, 8)), columns=list("abcdefgh"))
    return X, 2 * np.log(X.a / X.b) + np.log(X.c / X.d) + 0.5 * rng.normal(size=n)


def names(model):
    return (model.ratios_.numerator + "/" + model.ratios_.denominator).tolist()


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_scikit_learns_checks_pass(family):
    assert_sklearn_checks(StepwiseLogRatio(family=family), COMPOSITIONAL | UNUSED_BLANK)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("family", FAMILIES)
def test_column_order_and_row_totals_do_not_change_the_log_contrast(family, search):
    Z, y = logs_and_response(80, 9, family)
    rng, model = np.random.default_rng(0), StepwiseLogRatio(search, 4, family=family)
    order, totals = (
        rng.permutation(9),
        1 if search == "approximate" else rng.lognormal(size=(80, 1)),
    )
    expected = model.fit(np.exp(Z), y).coef_[order]
    assert_allclose(model.fit(np.exp(Z)[:, order] * totals, y).coef_, expected, atol=1e-9)
    assert abs(model.coef_.sum()) < 1e-12


def test_parts_that_are_copies_tie_by_name_and_make_no_ratio():
    X, y = two_ratios()
    X["a2"] = 3 * X.a
    for table in (X, X.iloc[:, ::-1]):
        with pytest.warns(UserWarning, match="redundant"):
            model = StepwiseLogRatio(stop=8).fit(table, y)
        assert len(model.ratios_) == 7
        assert "a2" not in model.contrast_.part.tolist()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_weight_counts_as_copies_of_the_row(family):
    Z, y = logs_and_response(70, 6, family)
    weights = np.random.default_rng(0).integers(0, 4, 70)
    weighted = StepwiseLogRatio(family=family).fit(np.exp(Z), y, weights)
    copied = clone(weighted).fit(np.exp(Z).repeat(weights, 0), y.repeat(weights, 0))
    pd.testing.assert_frame_equal(weighted.ratios_, copied.ratios_, rtol=1e-6)
    pd.testing.assert_frame_equal(weighted.steps_, copied.steps_, rtol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_pure_noise_mostly_gives_an_empty_model_that_says_why(family):
    rng, models = np.random.default_rng(0), []
    for _ in range(10):
        X, counts = rng.lognormal(size=(100, 5)), rng.poisson(1.0, 100)
        responses = {"binomial": counts > 0, "cox": np.column_stack([rng.random(100), counts > 0])}
        model = StepwiseLogRatio(stop="bonferroni", family=family)
        models.append(model.fit(X, responses.get(family, counts)))
    empty = [model for model in models if model.ratios_.empty]
    assert len(empty) >= 7
    assert "The model is empty" in str(empty[0].summary())
    assert len(set(empty[0].predict(X))) == 1


@pytest.mark.parametrize(
    ("family", "why"),
    [("gaussian", "saturation"), ("binomial", "separates"), ("cox", "separates|saturation")],
)
@pytest.mark.parametrize("stop", ["aic", 40])
def test_more_parts_than_samples_stop_before_saturation(family, why, stop):
    Z, y = logs_and_response(24, 40, family)
    if family == "cox":
        y[:, 0] += np.linspace(0, 0.5, 24)  # Tied times cannot be ordered perfectly.
    with pytest.warns(UserWarning, match=why if stop == "aic" else f"{why}|exact"):
        model = StepwiseLogRatio(stop=stop, family=family).fit(np.exp(Z), y)
    assert 0 < len(model.ratios_) <= (11 if stop == "aic" else 22)
    assert np.isfinite(model.ratios_.std_error).all()


def test_weights_that_sum_to_one_get_a_warning():
    X, y = two_ratios()
    with pytest.warns(UserWarning, match="150 rows as 1 samples"):
        StepwiseLogRatio().fit(X, y, np.full(150, 1 / 150))


def test_an_exact_fit_ends_the_search():
    X, _ = two_ratios()
    model = StepwiseLogRatio().fit(X, 1e6 + np.log(X.c / X.a))
    assert names(model) == ["c/a"]
    assert "exact" in model.stop_reason_
    assert not StepwiseLogRatio().fit(X, np.full(len(X), 0.1)).coef_.any()


def test_a_first_ratio_that_separates_the_classes_is_kept_with_a_warning():
    X, _ = two_ratios()
    with pytest.warns(UserWarning, match="separates the classes"):
        model = StepwiseLogRatio(family="binomial").fit(X, X.e > X.f)
    assert names(model) == ["e/f"]
    assert model.score(X, X.e > X.f) == 1
    assert model.ratios_.p_value.isna().all()


def test_a_category_with_one_outcome_leaves_the_ratios_of_the_other_rows():
    X, y = two_ratios()
    X["site"] = np.where(np.arange(len(X)) < 8, "rare", np.where(X.index % 2, "north", "east"))
    y = (y + np.random.default_rng(0).logistic(size=len(y)) > 0) | (X.site == "rare")
    model = StepwiseLogRatio(stop=2, family="binomial", covariates=["site"])
    rest = clone(model).fit(X[8:], y[8:])
    with pytest.warns(UserWarning, match="A covariate separates"):
        model.fit(X, y)
    pd.testing.assert_frame_equal(model.ratios_, rest.ratios_, rtol=1e-6)
    assert model.covariates_.std_error.isna().tolist() == [False, False, True]


def test_a_covariate_that_is_a_ratio_keeps_that_ratio_out():
    X, y = two_ratios()
    X["known"], X["again"] = np.log(X.a / X.b), 2 * np.log(X.a / X.b)
    with pytest.warns(UserWarning, match="collinear.*'again'"):
        model = StepwiseLogRatio(stop=1, covariates=["known", "again"]).fit(X, y)
    assert names(model) == ["c/d"]
    assert_allclose(model.covariate_coef_, [2, 0], atol=0.1)


def test_forced_ratios_come_first_and_count_toward_stop():
    model = StepwiseLogRatio(stop=3, force=[("g", "h"), "c/d"]).fit(*two_ratios())
    assert model.steps_.entry.tolist() == ["forced", "forced", "search"]
    assert names(model)[1:] == ["c/d", "a/b"]


def test_a_name_may_hold_a_slash():
    X, y = two_ratios()
    X = X.rename(columns={"a": "E/S"})
    assert names(StepwiseLogRatio(stop=1, force="E/S/c").fit(X, y)) == ["E/S/c"]
    assert not StepwiseLogRatio(exclude="E/S").fit(X, y).coef_[0]


@pytest.mark.parametrize("search", SEARCHES)
def test_excluded_parts_and_ratios_never_enter(search):
    X, y = two_ratios()
    model = StepwiseLogRatio(search, 3, exclude=["c", ("b", "a")]).fit(X, y)
    assert not {"a/b", "b/a"} & set(names(model))
    assert "c" not in model.contrast_.part.tolist()


@pytest.mark.parametrize("search", SEARCHES)
def test_required_signs_hold(search):
    X, y = two_ratios()
    model = StepwiseLogRatio(search, 3, signs={"a": -1, "d": "+", "c": +1}).fit(X, y)
    assert model.coef_[0] <= 0 <= min(model.coef_[2:4])
    assert names(StepwiseLogRatio(search, 1, signs={("b", "a"): 1}).fit(X, y))[0] != "a/b"
    assert names(StepwiseLogRatio(search, 1, signs={"b/a": -1}).fit(X, y)) == ["a/b"]


def test_a_forced_ratio_of_the_wrong_sign_is_reported():
    with pytest.warns(UserWarning, match="required sign of 'a'"):
        model = StepwiseLogRatio(stop=2, force=["a/b"], signs={"a": -1}).fit(*two_ratios())
    assert names(model) == ["a/b", "c/d"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"force": ["a/b", "b/c", "c/a"]}, "c/a is redundant"),
        ({"force": ["a/b", "b/a"]}, "b/a is redundant"),
        ({"force": [("a", "zebra")]}, "'zebra'"),
        ({"force": ["a/zebra"]}, "'zebra'"),
        ({"force": ["a/absent"]}, "'absent', which is zero"),
        ({"force": ("a", "b")}, "takes ratios"),
        ({"force": ["a/a"]}, "two different parts"),
        ({"force": ["a/b"], "exclude": ["b"]}, "'b', which is in exclude"),
        ({"force": ["a/b"], "exclude": ["b/a"]}, "a/b is in exclude"),
        ({"force": ["a/b", "c/a"], "search": "non-overlapping"}, "c/a uses 'a' a second time"),
        ({"force": ["a/b", "c/d"], "search": "alr"}, "c/d lacks 'b'"),
        ({"force": ["a/b"], "stop": 0}, "forced ratios too"),
        ({"denominator": "a"}, "search='alr'"),
        ({"denominator": "zebra", "search": "alr"}, "'zebra'"),
        ({"denominator": "a", "exclude": "a", "search": "alr"}, "also in exclude"),
        ({"exclude": ["zebra"]}, "'zebra'"),
        ({"signs": {"a": 2}}, "sign of 'a'"),
        ({"signs": ["a"]}, "dict"),
        ({"stop": "never"}, "bonferroni"),
        ({"stop": 2.5}, "whole number"),
        ({"search": "all"}, "unrestricted"),
        ({"family": "huber"}, "family"),
        ({"solver": "simplex"}, "solver"),
    ],
)
def test_a_setting_that_cannot_hold_is_refused_by_name(settings, cause):
    X, y = two_ratios()
    with pytest.raises(ValueError, match=cause):
        StepwiseLogRatio(**settings).fit(X.assign(absent=0.0), y)


def test_cross_validation_scores_each_size_as_separate_fits_do():
    X, y = two_ratios()
    model = StepwiseLogRatio(stop="cv", cv=KFold(3), max_ratios=4, force=["c/d"], rule="1se")
    errors = model.fit(X, y).cv_results_.mean
    for size in range(1, 5):
        fixed = StepwiseLogRatio(stop=size, force=["c/d"])
        scores = cross_val_score(fixed, X, y, cv=KFold(3), scoring="neg_mean_squared_error")
        assert_allclose(errors[size - 1], -scores.mean())
    assert names(model) == ["c/d", "a/b"]


def test_a_forced_part_may_be_absent_from_a_fold():
    X, y = two_ratios()
    X["rare"] = (X.index == 0) * 1.0
    model = StepwiseLogRatio(stop="cv", cv=3, force=["rare/h"], zeros="multiplicative").fit(X, y)
    assert model.steps_.entry[0] == "forced"


def test_a_session_lists_takes_undoes_and_finishes():
    X, y = two_ratios()
    model = StepwiseLogRatio()
    session = model.start(X, y)
    listed = session.candidates(5)
    assert listed.bic.is_monotonic_increasing
    third = session.take(3).model()
    assert_allclose(third.steps_.bic[0], listed.bic[3])
    assert_allclose(third.ratios_.coef[0], listed.coef[3])
    assert "after step 1" in repr(session)
    pd.testing.assert_frame_equal(session.undo().candidates(5), listed)
    finished = session.finish()
    assert len(session.ratios) == 0
    assert len(third.ratios_) == 1
    assert not hasattr(model, "n_features_in_")
    assert_allclose(pickle.loads(pickle.dumps(finished)).predict(X), model.fit(X, y).predict(X))


def test_a_session_refuses_what_it_cannot_do():
    X, y = two_ratios()
    session = StepwiseLogRatio(force=["a/b"]).start(X[["a", "b", "c"]], y)
    for call, cause in [
        (session.undo, "forced ratios stay"),
        (lambda: session.take(3), "2 candidates"),
        (lambda: session.take("b", "a"), "redundant"),
        (lambda: session.take("c"), "takes ratios"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    assert session.take().candidates().empty


def test_another_denominator_needs_connected_ratios():
    model = StepwiseLogRatio(stop=2).fit(*two_ratios())
    with pytest.raises(ValueError, match="not connected"):
        model.with_denominator("a")
    with pytest.raises(ValueError, match="'h' is not"):
        model.with_denominator("h")


@pytest.mark.parametrize("family", FAMILIES)
def test_validation_is_a_forced_fit_on_the_held_out_rows(family):
    Z, y = logs_and_response(160, 6, family)
    X = pd.DataFrame(np.exp(Z), columns=list("abcdef")).assign(sex=["f", "m"] * 80)
    model = StepwiseLogRatio("alr", 2, family=family, covariates=["sex"]).fit(X[:90], y[:90])
    result = model.validate(X[90:].iloc[:, ::-1], y[90:])
    forced = clone(model).set_params(force=model.ratios_).fit(X[90:], y[90:])
    pd.testing.assert_frame_equal(result.ratios, forced.ratios_, rtol=1e-6)
    scores = [model.score(X[90:], y[90:]), forced.score(X[90:], y[90:])]
    assert_allclose(result.accuracy.iloc[0], scores)
    assert "optimistic after selection" in str(model.summary())
    assert "held-out" in repr(result)


def test_bootstrap_intervals_are_as_wide_as_the_standard_errors_say():
    X, y = two_ratios(400)
    model = StepwiseLogRatio("alr", 3).fit(X, y)
    table = model.bootstrap(X, y, n_resamples=250)
    assert_allclose(table.coef, model.contrast_.coef)
    assert_allclose(table.ci_upper - table.ci_lower, 3.92 * model.contrast_.std_error, rtol=0.25)
    assert_allclose(table.effect_lower, np.exp(table.ci_lower))
    twice = X.index.repeat(4)
    grouped = model.bootstrap(X.loc[twice], y[twice], n_resamples=250, groups=twice)
    assert_allclose(grouped.ci_lower, table.ci_lower)


@pytest.mark.parametrize("stop", ["bonferroni", "cv"])
def test_the_selection_bootstrap_finds_the_true_parts_whatever_n_jobs(stop):
    X, y = two_ratios()
    model = StepwiseLogRatio(stop=stop, cv=KFold(3), rule="1se", max_ratios=3)
    result = model.bootstrap_selection(X, y, n_resamples=10)
    assert (result.frequencies[list("abcd")] == 1).all()
    assert result.frequencies[list("efgh")].mean() < 0.3
    with parallel_config("threading"):
        again = model.bootstrap_selection(X, y, 10, n_jobs=2)
    pd.testing.assert_frame_equal(result.coefs, again.coefs)
    assert not model.bootstrap_selection(X, y, 10, random_state=1).coefs.equals(result.coefs)
    assert (model.n_jobs, model.random_state) == (None, 0)
    assert "Resamples" in repr(result)


def test_sparse_counts_with_tied_times_give_a_finite_cox_model():
    X = data("nod_mice/nod_mice.csv")
    model = StepwiseLogRatio(stop=2, family="cox", covariates=["treatment"], zeros="pseudocount")
    model.fit(X.drop(columns=["time", "event"]), X[["time", "event"]])
    assert len(model.ratios_) == 2
    assert np.isfinite(model.ratios_.std_error).all()


def test_the_three_figures_show_the_model():
    X, y = two_ratios()
    X = X.rename(columns={"a": "$a_$"})
    model = StepwiseLogRatio(stop=2).fit(X, y)
    scree, graph = plots.plot_scree(model), plots.plot_ratio_graph(model)
    assert_allclose([bar.get_height() for bar in scree.containers[0]], 100 * model.steps_.share)
    assert {r"\$a_\$", "b", "c", "d", "1", "2"} <= {text.get_text() for text in graph.texts}
    limits = model.bootstrap(X, y, n_resamples=20)
    effects = plots.plot_effects(limits, multiplicative=True)
    assert_allclose(effects.collections[1].get_offsets()[:, 0], limits.effect)
    for ax in (graph, effects, plots.plot_effects(model)):
        ax.figure.canvas.draw()


def test_an_empty_model_can_be_validated_resampled_and_drawn():
    X, y = two_ratios()
    model = StepwiseLogRatio(stop=0).fit(X, y)
    assert model.validate(X, y).ratios.empty
    assert model.bootstrap(X, y, n_resamples=3).empty
    for plot in (plots.plot_scree, plots.plot_ratio_graph, plots.plot_effects):
        assert "no ratios" in plot(model).texts[0].get_text()
