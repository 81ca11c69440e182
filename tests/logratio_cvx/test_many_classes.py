"""Multinomial and ordinal outcomes."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold
from sklearn_checks import COMPOSITIONAL, assert_sklearn_checks

import logratio_cvx as lr
from helpers import data, reference
from logratio_cvx import LogRatioLasso, families
from logratio_cvx._fitting.record import record_of

GRADES = ["low", "middle", "high"]
ORDINAL = families.Ordinal(order=GRADES)
UNGROUPED = families.Multinomial(grouped=False)
pytestmark = pytest.mark.filterwarnings("ignore::logratio_cvx.DepthWarning")
FAMILIES = pytest.mark.parametrize("family", ["multinomial", UNGROUPED, ORDINAL], ids=repr)


def study(n=90, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.lognormal(size=(n, 7)), columns=list("abcdefg"))
    level = np.digitize(2 * np.log(X.a / X.d) + rng.logistic(size=n), [-1.5, 1.5])
    return X, np.array(GRADES)[level]


@pytest.fixture(scope="module")
def vaginal():
    table = data("vaginal/vaginal.csv")
    return table.iloc[:, 4:] + 1, table


def dense(nonzero, X, *rows):
    return np.array([nonzero.get(name, np.zeros(rows)) for name in X]).T


@pytest.mark.parametrize("kind", ["grouped", "ungrouped"])
def test_the_multinomial_meets_the_reference(vaginal, kind):
    (X, table), expected = vaginal, reference("multinomial")[kind]
    for fit in expected["fits"]:
        model = LogRatioLasso(fit["lam"] / len(X), family=families.Multinomial(kind == "grouped"))
        model.fit(X, table.ethnicity)
        assert model.solver_ == "native" and model.gap_ <= 1e-8
        assert model.alpha_max_ * len(X) == pytest.approx(expected["lam_max"], rel=1e-10)
        assert model.objective_ == pytest.approx(fit["objective"], rel=1e-10)
        found = model.predict_proba(X[:5])
        np.testing.assert_allclose(found, fit["probabilities_first_5_rows"], atol=1e-8)
        if kind == "grouped":
            np.testing.assert_allclose(model.coef_, dense(fit["nonzero"], X, 4), atol=1e-8)
            np.testing.assert_allclose(model.intercept_, fit["intercept"], atol=1e-8)
            assert set(model.get_selected_names()) == set(fit["nonzero"])


@pytest.mark.parametrize("family", ["multinomial", UNGROUPED], ids=repr)
def test_without_a_penalty_it_is_nnets_multinom(vaginal, family):
    (X, table), expected = vaginal, reference("multinomial")["unpenalised"]
    model = LogRatioLasso(0, family=family).fit(X[expected["parts"]], table.ethnicity)
    assert -model.objective_ == pytest.approx(expected["loglik"], rel=1e-10)
    against = model.coef_[1:] - model.coef_[0]
    np.testing.assert_allclose(against, expected["coef_against_first_class"], atol=1e-6)


def test_the_ordinal_model_meets_the_reference(vaginal):
    (X, table), expected = vaginal, reference("ordinal")
    y = pd.Categorical(table.nugent_category, ["low", "intermediate", "high"], ordered=True)
    model = LogRatioLasso(0, family="ordinal").fit(X[expected["parts"]], y)
    assert model.classes_.tolist() == ["low", "intermediate", "high"]
    assert -model.objective_ == pytest.approx(expected["loglik"], rel=1e-9)
    np.testing.assert_allclose(model.coef_, expected["coef"], atol=1e-4)
    found = model.predict_proba(X[:5])
    np.testing.assert_allclose(found, expected["probabilities_first_5_rows"], atol=1e-4)
    for fit in expected["penalised"]["fits"]:
        model = LogRatioLasso(fit["lam"] / len(X), family="ordinal").fit(X, y)
        assert model.alpha_max_ * len(X) == pytest.approx(expected["penalised"]["lam_max"])
        assert model.objective_ == pytest.approx(fit["objective"], rel=1e-9)
        np.testing.assert_allclose(model.coef_, dense(fit["nonzero"], X), atol=1e-4)
        np.testing.assert_allclose(model.thresholds_, fit["thresholds"], atol=1e-4)


@pytest.mark.parametrize(
    ("family", "factor"), [("multinomial", np.sqrt(2)), (UNGROUPED, 1), ("ordinal", 1)], ids=repr
)
def test_two_classes_give_the_binomial_model(family, factor):
    X, y = study()
    model = LogRatioLasso(0.03 * factor, family=family).fit(X, y == "high")
    binomial = LogRatioLasso(0.03, family="binomial").fit(X, y == "high")
    np.testing.assert_allclose(model.predict_proba(X), binomial.predict_proba(X), atol=1e-8)
    np.testing.assert_allclose(model.decision_function(X), binomial.decision_function(X), atol=1e-7)


@FAMILIES
def test_order_and_depth_change_nothing_and_a_weight_repeats_a_row(family):
    X, y = study()
    X["age"], X["twin"] = np.arange(90.0) % 13, 3 * X.a
    model = LogRatioLasso(0.02, family=family, covariates="age")
    weights = np.arange(90) % 3
    expected = model.fit(X, y, weights).predict_proba(X)
    np.testing.assert_allclose(model.coef_[..., 0], model.coef_[..., -1], atol=1e-12)
    np.testing.assert_allclose(model.coef_.sum(axis=-1), 0, atol=1e-12)
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(90), weights))
    other = X.mul(np.arange(1, 91), axis=0).assign(age=X.age).iloc[rows, ::-1]
    np.testing.assert_allclose(model.fit(other, y[rows]).predict_proba(X), expected, atol=1e-7)


def test_the_names_of_classes_change_nothing_and_a_reversed_order_turns_the_sign():
    X, y = study()
    numbers = pd.Series(y).map({"low": 7, "middle": 1, "high": 30})
    named, numbered = (LogRatioLasso(0.02, family="multinomial").fit(X, x) for x in (y, numbers))
    np.testing.assert_allclose(named.coef_[::-1], numbered.coef_, atol=1e-9)
    up = LogRatioLasso(0.02, family=ORDINAL).fit(X, y)
    down = LogRatioLasso(0.02, family=families.Ordinal(GRADES[::-1])).fit(X, y)
    assert up.coef_[0] > 0
    np.testing.assert_allclose(up.coef_, -down.coef_, atol=1e-8)


@FAMILIES
@pytest.mark.parametrize("scoring", [None, "neg_log_loss"])
def test_the_held_out_error_is_that_of_separate_fits(family, scoring):
    X, y = study()
    folds, alphas = list(KFold(3).split(X)), [0.1, 0.02]
    model = LogRatioLasso(family=family, alphas=alphas, cv=folds, scoring=scoring).fit(X, y)
    train, test = folds[0]
    alone = LogRatioLasso(0.02, family=family).fit(X.iloc[train], y[train])
    codes = pd.Index(alone.classes_).get_indexer(y[test])
    error = log_loss(codes, alone.predict_proba(X.iloc[test])) * (1 if scoring else 2)
    assert model.cv_results_.folds[0, 1] == pytest.approx(error, rel=1e-6)


@FAMILIES
def test_a_cross_validated_model_is_shown_selected_from_and_saved(family, tmp_path):
    X, y = study()
    X["site"] = np.resize(["north", "south"], 90)
    model = LogRatioLasso(family=family, covariates="site", alphas=8, cv=3).fit(X, y)
    assert {"a", "d"} <= set(model.get_selected_names())
    assert model.score(X, y) == np.mean(model.predict(X) == y) > 0.6
    assert next(iter(model.summary().tables)) == "Log-contrast"
    for figure in record_of(model).figures.values():
        assert getattr(lr.plots, figure)(model).has_data()
    lr.save_model(model, tmp_path / "model.json")
    loaded = lr.load_model(tmp_path / "model.json")
    np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    pd.testing.assert_frame_equal(loaded.path_.to_frame(), model.path_.to_frame())
    assert repr(loaded.summary()) == repr(model.summary())
    model.set_params(alphas=None)
    stable = lr.StabilitySelection(model, max_selected=3, n_resamples=8).fit(X, y)
    assert stable.get_support(indices=True).tolist() == [0, 3]


def test_an_ordered_categorical_keeps_its_order_in_subsamples_and_searches():
    X, y = study()
    y = pd.Series(pd.Categorical(y, ["none", *GRADES], ordered=True))
    stable = lr.StabilitySelection(LogRatioLasso(0.15, family="ordinal"), n_resamples=4).fit(X, y)
    assert stable.ratio_frequencies_.iloc[0].tolist() == ["a", "d", 1.0]
    exact = LogRatioLasso(0, family="ordinal").fit(X[["a", "d"]], y)
    for search in (lr.StepwiseLogRatio(max_ratios=1), lr.TwoStageLogRatioLasso(0.05, 1)):
        search.set_params(family="ordinal").fit(X, y)
        np.testing.assert_allclose(search.predict_proba(X), exact.predict_proba(X), atol=1e-6)


@FAMILIES
def test_a_class_that_a_fold_lacks_is_named(family):
    X, y = study()
    groups = np.where(y == "middle", -1, np.arange(90))
    with pytest.raises(ValueError, match="class 'middle'"):
        LogRatioLasso(family=family, cv=3).fit(X, y, groups=groups)
    with pytest.raises(ValueError, match="class 'middle'"):
        LogRatioLasso(0.1, family=family).fit(X, y, sample_weight=1.0 * (y != "middle"))
    y[np.flatnonzero(y == "middle")[1:]] = "low"
    with pytest.raises(ValueError, match="middle"):
        LogRatioLasso(family=family).fit(X, y)


@FAMILIES
def test_separable_classes_are_refused_without_a_penalty(family):
    X, _ = study()
    y = np.array(GRADES)[np.digitize(np.log(X.a / X.b), [-0.5, 0.5])]
    with pytest.raises(ValueError, match="separable"):
        LogRatioLasso(0, family=family).fit(X, y)


@pytest.mark.parametrize(
    ("model", "change", "cause"),
    [
        (LogRatioLasso(0.1, family="ordinal"), {}, "order is unknown"),
        (LogRatioLasso(0.1, family=families.Ordinal(["low", "high"])), {}, "holds 'middle'"),
        (LogRatioLasso(0.1, family=families.Ordinal(["low"] * 2)), {}, "each class once"),
        (LogRatioLasso(0.1, family="multinomial"), {"y": np.arange(90) / 7}, "continuous"),
        (LogRatioLasso(0.1, family="multinomial"), {"y": ["a"] * 90}, "one class"),
        (LogRatioLasso(0.1, family="multinomial"), {"offset": np.ones(90)}, "offset"),
        (lr.StepwiseLogRatio(family="multinomial"), {}, "multinomial"),
        (lr.PLRLasso(family="multinomial"), {}, "multinomial"),
    ],
)
def test_a_refusal_names_its_cause(model, change, cause):
    X, y = study()
    with pytest.raises(ValueError, match=cause):
        model.fit(X, **{"y": y} | change)


def test_constraints_hold_in_every_class():
    X, y = study()
    model = LogRatioLasso(0.02, family="multinomial", constraints=lambda beta: [beta["a"] <= 0.2])
    assert model.fit(X, y).coef_[:, 0].max() == pytest.approx(0.2, abs=1e-6)


@pytest.mark.parametrize("family", ["multinomial", "ordinal"])
def test_they_are_scikit_learn_classifiers(family):
    text = {"check_classifiers_classes": "Its labels are words with no order."}
    expected = COMPOSITIONAL | (text if family == "ordinal" else {})
    assert_sklearn_checks(LogRatioLasso(0.01, family=family), expected)
