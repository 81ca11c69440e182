import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import Lasso
from sklearn.pipeline import make_pipeline
from sklearn_checks import COMPOSITIONAL, assert_sklearn_checks
from studies import FAMILIES, PARTS, study, with_covariates

import logratio_cvx as lr
from logratio_cvx import LogRatioLasso, StabilitySelection, ZeroReplacer, zero_sensitivity
from logratio_cvx._fitting.resampling import resample_rows


def stable(model):
    return "".join(model.part_names_[model.get_support()])


def test_frequencies_count_the_fits_and_give_the_bound():
    X, y = study()
    model = StabilitySelection(LogRatioLasso(0.1), n_resamples=12, threshold=0.9).fit(X, y)
    draws = resample_rows(90, 12, 0, fraction=0.5)
    coefs = np.array([LogRatioLasso(0.1).fit(X.iloc[rows], y[rows]).coef_ for rows in draws])
    assert_allclose(model.frequencies_, np.mean(coefs != 0, axis=0))
    assert model.expected_false_ == pytest.approx(((coefs != 0).sum() / 12) ** 2 / (0.8 * 8))
    shares = model.ratio_frequencies_.set_index(["numerator", "denominator"])["frequency"]
    assert shares["c", "f"] == np.mean((coefs[:, 2] > 0) & (coefs[:, 5] < 0))
    assert clone(model).set_params(threshold=0.5).fit(X, y).expected_false_ == np.inf


def test_false_selections_under_the_null_stay_below_the_bound():
    rng, found, bounds = np.random.default_rng(0), [], []
    for _ in range(8):
        model = StabilitySelection(LogRatioLasso(alphas=20), max_selected=4, n_resamples=12)
        model.fit(rng.lognormal(size=(60, 40)), rng.normal(size=60))
        assert model.mean_selected_ <= 4
        found.append(model.get_support().sum())
        bounds.append(model.expected_false_)
    assert np.mean(found) <= np.mean(bounds)


@pytest.mark.parametrize("family", FAMILIES)
def test_it_finds_the_strong_ratio_and_no_noise_beside_covariates_and_absent_parts(family):
    X, y = study(family, n=240)
    table = with_covariates(X.assign(absent=0.0))
    lasso = LogRatioLasso(family=family, covariates=["age", "site"], alphas=30)
    model = StabilitySelection(lasso, max_selected=4, n_resamples=10, threshold=0.6).fit(table, y)
    assert set("ab") <= set(stable(model)) <= set("abcf") and model.n_candidates_ == 8
    assert model.transform(table).columns.tolist() == [*stable(model), "age", "site"]
    assert "Stable ratios" in repr(pickle.loads(pickle.dumps(model)).summary())


@pytest.mark.parametrize(
    "make",
    [
        lambda: lr.PLRLasso(0.25),
        lambda: lr.StepwiseLogRatio(stop=2),
        lambda: lr.TwoStageLogRatioLasso(0.05, 2),
        lambda: make_pipeline(lr.PrevalenceFilter(), ZeroReplacer(), LogRatioLasso(0.2)),
    ],
)
def test_it_finds_both_ratios_around_other_estimators(make):
    X, y = study(n=300)
    X.insert(0, "absent", 0.0)
    assert stable(StabilitySelection(make(), n_resamples=8).fit(X, y)) == "abcf"


@pytest.mark.parametrize(
    "make",
    [
        lambda: lr.TREX(),
        lambda: lr.LogRatioTREX(),
        lambda: lr.KnockoffFilter(0.3, "lasso"),
        lambda: Lasso(0.15),
    ],
)
def test_it_counts_what_any_selector_selects(make):
    X, y = study(n=200)
    model = StabilitySelection(make(), n_resamples=4).fit(X.to_numpy(), y)
    fits = [make().fit(X.iloc[rows], y[rows]) for rows in resample_rows(200, 4, 0, fraction=0.5)]
    chosen = [fit.coef_ != 0 if hasattr(fit, "coef_") else fit.get_support() for fit in fits]
    assert model.frequencies_.any()
    assert_allclose(model.frequencies_, np.mean(chosen, axis=0))


def test_max_selected_keeps_the_largest_coefficients_of_other_estimators():
    model = StabilitySelection(LogRatioLasso(0.001), max_selected=2, n_resamples=6)
    assert stable(model.fit(*study(n=300))) == "ab" and model.mean_selected_ == 2


def test_groups_are_drawn_whole_and_passed_on_with_the_weights():
    seen = []

    class Spy(BaseEstimator):
        def fit(self, X, y, sample_weight=None, groups=None):
            seen.append((X.index, y, sample_weight, groups))
            self.coef_ = np.ones(X.shape[1])

    X, rows = study()[0].reset_index(drop=True), np.arange(90)
    StabilitySelection(Spy(), n_resamples=5).fit(X, rows, rows + 1, groups=rows // 5)
    for index, y, weights, groups in seen:
        assert_array_equal([y, weights - 1], [index, index])
        assert_array_equal(groups, index // 5)
        assert pd.Series(groups).value_counts().tolist() == [5] * 9


def test_a_warning_is_given_once_and_n_jobs_changes_nothing():
    X, y = study()
    model = StabilitySelection(LogRatioLasso(0.1), n_resamples=6)
    with pytest.warns(lr.ZeroWarning) as caught:
        model.fit(np.floor(4 * X), y)
    assert len(caught) == 1
    other = StabilitySelection(LogRatioLasso(0.1, zeros="pseudocount"), n_resamples=6, n_jobs=2)
    assert_array_equal(other.fit(np.floor(4 * X), y).frequencies_, model.frequencies_)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"threshold": 75}, "threshold must be"),
        ({"fraction": 1.0}, "below 1"),
        ({"max_selected": 0.5}, "max_selected must be"),
        ({"estimator": ZeroReplacer()}, "selects nothing"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        StabilitySelection(**settings).fit(*study())


def test_it_passes_the_scikit_learn_checks():
    drawn = {
        f"check_sample_weight_equivalence_on_{kind}_data": "Repeated rows are drawn apart."
        for kind in ("dense", "sparse")
    }
    model = StabilitySelection(LogRatioLasso(0.01), n_resamples=2)
    assert_sklearn_checks(model, COMPOSITIONAL | drawn)


def test_sensitivity_separates_a_real_ratio_from_an_artefact_of_the_pseudocount():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(np.ceil(rng.lognormal(5, 1, (200, 8))), columns=PARTS)
    X["g"], X["h"] = rng.integers(0, 2, 200), 1
    X[list("cdef")] = 1
    y = np.log(X.a / X.b) + 0.4 * X.g
    treatments = {str(size): ZeroReplacer("pseudocount", pseudocount=size) for size in (1, 1e-6)}
    result = zero_sensitivity(LogRatioLasso(0.15), X, y, treatments, sample_weight=np.ones(200))
    parts = result.parts.set_index("part")
    assert sorted(parts.index[parts["survives"]]) == ["a", "b"]
    assert parts.loc["g", "1"] == 0 < parts.loc["g", "1e-06"]
    assert parts.loc["g", "zeros"] == np.mean(X.g == 0)
    assert result.ratios.query("survives").iloc[:, :2].to_numpy().tolist() == [["a", "b"]]
    direct = LogRatioLasso(0.15, zeros=treatments["1"]).fit(X, y)
    assert_array_equal(result.models["1"].coef_, direct.coef_)


@pytest.mark.parametrize("make", [LogRatioLasso, lambda alpha: lr.PLRLasso(alpha)])
def test_default_treatments_suit_the_data(make):
    X, y = study()
    assert list(zero_sensitivity(make(0.2), np.floor(9 * X), y).models)[2:] == [
        "gbm",
        "czm",
        "thinned",
    ]
    censored = zero_sensitivity(make(0.2), X.where(X > 0.2, 0.0), y)
    assert len(censored.models) == 3 and "survive" in censored._repr_html_()
    assert "Every fit is empty" in repr(zero_sensitivity(make(99), X, y, ["gbm", "czm"]))
