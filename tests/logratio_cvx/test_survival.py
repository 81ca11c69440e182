"""Strata, start-stop rows, Efron's ties, competing risks and predicted curves."""

import numpy as np
import pandas as pd
import pytest
from designs import assert_meets_penalised, assert_meets_unpenalised, design, stored
from numpy.testing import assert_allclose

import logratio_cvx as lc
import logratio_cvx as lr
from helpers import data, reference
from logratio_cvx.families import Cox, FineGray

FAMILIES = {"breslow": Cox(), "efron": Cox("efron"), "fine-gray": FineGray()}
every_family = pytest.mark.parametrize("kind", FAMILIES)


def fit(kind, X, y, weights=None, alpha=0.02, **keywords):
    return lr.LogRatioLasso(alpha, family=FAMILIES[kind]).fit(X, y, weights, **keywords)


def test_start_stop_fits_are_those_of_coxph():
    expected, rows = reference("cox_start_stop"), data("allo_hct/allo_hct_samples.csv.gz")
    rows = rows.dropna(subset="stop")
    X, y = rows.iloc[:, 7:] + 1, np.column_stack([rows["day"], rows["stop"], rows["event"] > 0])
    for name, values in expected["fits"].items():
        ties, stratified, *weighted = name.split("_")
        weights = 1 + np.arange(len(X)) % 3 / 2 if weighted else None
        strata = rows["graft"] if stratified == "stratified" else None
        few = X[expected["parts"]]
        model = assert_meets_unpenalised(values, few, y, Cox(ties), weights, strata)
        errors = model.fit(few, y, weights, groups=rows["patient"], strata=strata).standard_errors_
        assert_allclose(errors["robust_se"], values["se_robust"], rtol=1e-6)
        assert_allclose(errors["model_se"], values["se"], rtol=1e-6)
    assert_meets_penalised(expected["penalised"], X, y, Cox("efron"), strata=rows["graft"])
    rows = data("allo_hct/allo_hct_baseline.csv")
    X, y = rows[expected["parts"]] + 1, np.column_stack([rows["time"], rows["status"] > 0])
    for name, values in expected["right_censored"].items():
        strata = rows["graft"] if "stratified" in name else None
        assert_meets_unpenalised(values, X, y, Cox(name.split("_")[0]), strata=strata)


def test_fine_gray_fits_and_incidences_are_those_of_crr():
    expected, rows = reference("fine_gray"), data("allo_hct/allo_hct_baseline.csv")
    X, y = rows.iloc[:, 4:] + 1, rows[["time", "status"]]
    for cause in (1, 2):
        values = expected["fits"][f"crr_cause_{cause}"]
        model = assert_meets_unpenalised(values, X[expected["parts"]], y, FineGray(cause))
        assert_allclose(model.standard_errors_["robust_se"], values["se_robust"], rtol=1e-6)
        assert_allclose(model.standard_errors_["model_se"], values["se"], rtol=1e-6)
        found = model.predict_incidence(X[:3], [7, 14, 21])
        assert_allclose(found, values["incidence_first_3_rows_at_days_7_14_21"], rtol=1e-6)
    assert_meets_penalised(expected["penalised"], X, y, "fine-gray")


@every_family
def test_the_order_of_rows_and_parts_and_the_names_of_strata_change_nothing(kind):
    X, y, given = design(kind)
    order, sites = np.random.default_rng(1).permutation(len(X)), given["strata"]
    first = fit(kind, X, y, strata=sites)
    second = fit(kind, X.iloc[order, ::-1], y[order], strata=(sites == "north")[order])
    assert_allclose(first.coef_, second.coef_[::-1], atol=1e-9)
    curves = second.predict_incidence(X, strata=sites == "north")
    assert_allclose(first.predict_incidence(X, strata=sites), curves, atol=1e-9)


@pytest.mark.parametrize("kind", ["breslow", "efron"])
def test_cutting_rows_in_two_changes_only_the_scale_of_alpha(kind):
    X, y, _ = design(kind)
    early, late = y.copy(), y.copy()
    early[:, 1] = late[:, 0] = y[:, :2].mean(axis=1)
    early[:, 2] = 0
    whole, cut = fit(kind, X, y), fit(kind, pd.concat([X, X]), np.vstack([early, late]), alpha=0.01)
    assert_allclose(cut.coef_, whole.coef_, atol=1e-9)
    assert_allclose(cut.predict_survival(X), whole.predict_survival(X), atol=1e-9)


@pytest.mark.parametrize("kind", ["breslow", "fine-gray"])
def test_a_weight_counts_a_row_that_many_times(kind):
    X, y, given = design(kind)
    weights, sites = np.arange(len(X)) % 3, given["strata"]
    rows = np.repeat(np.arange(len(X)), weights)
    weighted = fit(kind, X, y, weights / 7, strata=sites)
    repeated = fit(kind, X.iloc[rows], y[rows], strata=sites[rows])
    assert_allclose(weighted.coef_, repeated.coef_, atol=1e-9)
    curves = [model.predict_incidence(X, strata=sites) for model in (weighted, repeated)]
    assert_allclose(*curves, atol=1e-9)


def test_fine_gray_without_another_cause_is_cox():
    X, y, _ = design("breslow")
    assert_allclose(fit("fine-gray", X, y[:, 1:]).coef_, fit("breslow", X, y[:, 1:]).coef_)


def test_the_empty_model_has_the_curve_of_nelson_and_aalen():
    X, y = design("breslow", 5)[0], [[1, 1], [2, 1], [2, 1], [3, 0], [4, 0]]
    steps = {"breslow": [0, 1 / 5, 2 / 4, 0, np.nan], "efron": [0, 1 / 5, 1 / 4 + 1 / 3, 0, np.nan]}
    for kind, hazard in steps.items():
        found = fit(kind, X, y, alpha=99).predict_survival(X[:1], [0.5, 1, 2, 4, 4.5])
        assert_allclose(found.iloc[0], np.exp(-np.cumsum(hazard)))


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("efron", [[0.68633191214, 0.173273294378], [0.321780470224, 0.07462926032]]),
        ("breslow", [[0.679250869946, 0.208956810654], [0.421670069229, 0.126439653044]]),
    ],
)
def test_weighted_stratified_curves_and_the_concordance_are_those_of_r(kind, expected):
    """From survfit and concordance, in R's package survival 3.5-3."""
    X, y, given = design(kind)
    model = fit(kind, X[["p0", "p1"]], y, 1 + np.arange(90) % 3 / 2, 0, **given)
    found = model.predict_survival([[np.exp(0.7), 1]] * 2, [3, 8], strata=["north", "south"])
    assert_allclose(found, expected, rtol=1e-8)
    assert model.score(X, y, **given) == pytest.approx(0.792708333333)


def test_curves_do_not_depend_on_a_covariate_or_offset_far_from_zero():
    X, y, _ = design("breslow")
    X["year"] = X.pop("p0")
    model = lr.LogRatioLasso(0.02, family="cox", covariates="year")
    near = model.fit(X, y).predict_survival(X)
    X["year"] += 1e5
    offset = np.full(len(X), 900.0)
    assert_allclose(model.fit(X, y, offset=offset).predict_survival(X, offset=offset), near, 1e-6)


@every_family
def test_a_stratum_with_no_event_adds_nothing_and_is_named(kind):
    X, y, given = design(kind)
    sites, idle = given["strata"], given["strata"] == "south"
    y[idle, -1] = 0
    model = fit(kind, X, y, strata=sites)
    alone = fit(kind, X[~idle], y[~idle], alpha=0.02 * len(X) / (~idle).sum())
    assert_allclose(model.coef_, alone.coef_, atol=1e-9)
    assert "Strata with no event add nothing to the fit: 'south'." in model.summary().notes
    assert not model.predict_incidence(X[idle], 2, strata=sites[idle]).any(axis=None)


def test_a_covariate_that_is_constant_in_each_stratum_is_left_out_by_name():
    X, y, given = design("efron")
    model = lr.LogRatioLasso(0.02, family=Cox("efron"), covariates="site")
    with pytest.warns(UserWarning, match="same for all rows at risk.*site"):
        model.fit(X.assign(site=given["strata"]), y, **given)
    assert_allclose(model.coef_, fit("efron", X, y, **given).coef_, atol=1e-9)


def test_rows_are_compared_only_through_shared_risk_sets():
    y = np.array([[0, 2, 1], [0, 2, 0], [2, 4, 1], [2, 6, 0], [4, 6, 1], [6, 7, 0]])
    assert pd.factorize(Cox().compared(y, np.ones(6), None))[0].tolist() == [0, 0, 1, 1, 1, 2]


@every_family
def test_the_concordance_counts_every_pair_within_a_stratum(kind):
    _, y, given = design(kind, 60)
    rng, sites = np.random.default_rng(2), given["strata"]
    eta, w = rng.integers(0, 20, 60) / 3, rng.integers(0, 3, 60) / 2
    start, stop, status = y.T if y.shape[1] == 3 else (np.full(60, -1), *y.T)
    t = stop[:, None]
    later = (stop > t) | ((stop == t) & (status == 0)) | (status == 2)
    pairs = np.outer(w * (status == 1), w) * (sites[:, None] == sites) * (start < t) * later
    expected = np.sum(pairs * (np.sign(eta[:, None] - eta) + 1) / 2) / pairs.sum()
    assert FAMILIES[kind].score_within(y, eta, w, sites) == pytest.approx(expected)
    assert np.isnan(FAMILIES[kind].score_within(y, eta, w, np.arange(60)))


@every_family
@pytest.mark.parametrize(
    "method", [lr.LogRatioLasso, lr.StepwiseLogRatio, lr.TwoStageLogRatioLasso]
)
def test_every_method_finds_the_ratio_and_keeps_its_curves_when_saved(kind, method, tmp_path):
    X, y, given = design(kind, 150)
    model = method(family=FAMILIES[kind], cv=3).fit(X, y, groups=np.arange(150) // 2, **given)
    assert model.ratios_.loc[0, ["numerator", "denominator"]].tolist() == ["p0", "p1"]
    assert model.score(X, y, **given) > 0.6
    lr.save_model(model, tmp_path / "model.json")
    loaded = lr.load_model(tmp_path)
    curves = [each.predict_incidence(X, **given) for each in (model, loaded)]
    pd.testing.assert_frame_equal(*curves, check_exact=True)
    assert repr(loaded.summary()) == repr(model.summary())


@pytest.mark.parametrize("name", ["cox_efron", "fine_gray"])
def test_the_stored_models_predict_as_they_did(name):
    model, X, expected = stored(name)
    assert_allclose(model.predict(X), expected["predicted"], rtol=1e-12)
    found = model.predict_incidence(X, expected["times"], strata=expected["strata"])
    assert_allclose(found, expected["incidence"], rtol=1e-12)


@pytest.mark.parametrize(
    ("family", "y", "strata", "message"),
    [
        ("cox", [[0, 2, 1], [3, 3, 0], [5, 4, 1]], None, r"row 1 \(and 1 more\).*start before"),
        ("cox", [[0, 1, 1], [1, 2, 1], [2, 3, 1]], None, "nothing to compare"),
        ("cox", [[1, 1], [2, 1], [3, 0]], list("abc"), "Subjects go in groups"),
        ("cox", [[1, 1], [2, 2], [3, 0]], None, "fine-gray"),
        (
            "fine-gray",
            [[1, 2], [2, 2], [3, 0]],
            None,
            "no events of cause 1: its statuses are 0, 2",
        ),
        ("fine-gray", [[1, 1.5], [2, 1], [3, 0]], None, "status column holds 1.5"),
        ("fine-gray", [[1, "died"], [2, 1], [3, 0]], None, "holds died.*number the causes"),
        ("fine-gray", [[0, 1, 1], [0, 2, 2], [0, 3, 0]], None, "other causes as censoring"),
    ],
)
def test_a_wrong_response_is_refused_with_its_cause(family, y, strata, message):
    with pytest.raises(ValueError, match=message):
        lr.LogRatioLasso(0.1, family=family).fit(design("breslow", 3)[0], y, strata=strata)


def test_a_model_without_a_baseline_hazard_says_so():
    X, y, _ = design("breslow")
    model = fit("breslow", X, y)
    del model.baseline_hazard_
    with pytest.raises(ValueError, match="without its baseline hazard"):
        model.predict_survival(X)


def test_curves_need_the_strata_of_the_fit_and_a_family_that_has_them():
    X, y, given = design("fine-gray")
    model = fit("fine-gray", X, y, **given)
    with pytest.raises(ValueError, match="pass strata="):
        model.predict_incidence(X)
    with pytest.raises(ValueError, match=r"holds east.*only for 'north', 'south'"):
        model.predict_incidence(X[:1], strata=["east"])
    with pytest.raises(ValueError, match="fitted without strata"):
        fit("fine-gray", X, y).predict_incidence(X, **given)
    assert not hasattr(model, "predict_survival")
    assert not hasattr(lr.LogRatioLasso(), "predict_incidence")


@every_family
def test_the_plot_draws_the_predicted_curves(kind):
    X, y, given = design(kind)
    model, sites = fit(kind, X, y, **given), given["strata"][:2]
    incidence = model.predict_incidence(X[:2], strata=sites).to_numpy()
    lines = lr.plots.plot_survival(model, X[:2], strata=sites).lines
    drawn = np.array([line.get_ydata()[1:] for line in lines])
    assert_allclose(drawn if kind == "fine-gray" else 1 - drawn, incidence, atol=1e-15)
    assert len(lr.plots.plot_survival(model, X, **given).lines) == 6


def test_rounded_times_tie_and_doubtful_codings_are_said():
    rng = np.random.default_rng(1)
    X, age = rng.lognormal(size=(80, 3)), rng.uniform(40, 70, 80).round(1)
    years = np.minimum(np.ceil(rng.exponential(2 * X[:, 1] / X[:, 0])), 6) / 10
    cox, event = lc.LogRatioLasso(0, family="cox"), years < 0.6
    exact = cox.fit(X, np.c_[years, event]).coef_
    np.testing.assert_allclose(cox.fit(X, np.c_[age + years - age, event]).coef_, exact)
    with pytest.warns(lc.StudyWarning, match="overlap"):
        cox.fit(X, np.c_[0 * years, years, event], groups=np.arange(80) // 2)
    with pytest.warns(lc.StudyWarning, match="no row is censored"):
        lc.LogRatioLasso(0, family="fine-gray").fit(X, np.c_[years, 1 + np.arange(80) % 3])
