"""Estimating equations with a working correlation."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import logratio_cvx as lr
from helpers import data, reference
from logratio_cvx import LogRatioLasso
from logratio_cvx._base.doubts import StudyWarning

MEANS = {"gaussian": lambda eta: eta, "binomial": expit, "poisson": np.exp}
pytestmark = pytest.mark.filterwarnings("ignore::logratio_cvx.DepthWarning")


def visits(family="gaussian", seed=0):
    """Forty subjects with one to five visits each."""
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(40), 1 + np.arange(40) % 5)
    X = pd.DataFrame(rng.lognormal(size=(len(subject), 6)), columns=list("abcdef"))
    X["day"] = X.groupby(subject).cumcount()
    eta = (0.8 * np.log(X.a / X.d) + rng.normal(size=40)[subject]).to_numpy()
    y = {
        "gaussian": eta + rng.normal(size=len(X)),
        "binomial": 1.0 * (rng.logistic(size=len(X)) < eta),
        "poisson": rng.poisson(np.exp(eta / 2)),
    }[family]
    return X, y, subject


def transplants(family):
    table = data("allo_hct/allo_hct_samples.csv.gz")
    if family == "gaussian":
        table = table.dropna(subset="log10_load")
        y = table.log10_load
    else:
        table = table.dropna(subset="consistency").groupby("patient").head(8)
        y = table.consistency == "liquid"
    return (table.iloc[:, 7:] + 1).assign(day=table.day), y, table.patient


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_it_meets_geepack_and_the_penalised_reference(family):
    (X, y, patient), known = transplants(family), reference("gee")[family]
    X = X[[*known["parts"], "day"]]
    model = LogRatioLasso(0, family=family, covariates="day")
    for kind in ("independence", "exchangeable", "ar1"):
        model.set_params(correlation=kind).fit(X, y, groups=patient)
        expected, errors = known[kind], model.standard_errors_
        found = [model.intercept_, *model.covariate_coef_, model.scale_, model.rho_, *model.coef_]
        wanted = [expected.get(x, 0.0) for x in ("intercept", "covariate", "scale", "rho")]
        np.testing.assert_allclose(found, wanted + expected["coef"], atol=2e-6)
        others = [expected["se_robust_intercept"], expected["se_robust_covariate"]]
        np.testing.assert_allclose(errors.robust_se, others + expected["se_robust"], atol=1e-6)
        np.testing.assert_allclose(errors.model_se[2:], expected["se_model"], atol=1e-6)
    expected = known["penalised"]
    model.set_params(alpha=expected["lam"] / len(X), correlation="exchangeable", rho=0.3)
    model.fit(X, y, groups=patient)
    assert model.alpha_max_ * len(X) == pytest.approx(expected["lam_max"], rel=1e-8)
    coef = [expected["nonzero"].get(name, 0.0) for name in model.part_names_]
    np.testing.assert_allclose(model.coef_, coef, atol=1e-7)
    assert model.intercept_ == pytest.approx(expected["intercept"], abs=1e-7)


@pytest.mark.parametrize("kind", ["exchangeable", "ar1"])
@pytest.mark.parametrize("family", list(MEANS))
def test_the_answer_solves_the_equations_written_with_matrices(family, kind):
    X, y, subject = visits(family)
    model = LogRatioLasso(0.05, family=family, covariates="day", correlation=kind)
    offset = np.cos(np.arange(len(X))) / 5
    model.fit(X, y, groups=subject, offset=offset)
    mu = MEANS[family](model._linear_predictor(X, offset))
    root = np.sqrt({"gaussian": 1 + 0 * mu, "binomial": mu * (1 - mu), "poisson": mu}[family])
    lags = np.abs(X.day.to_numpy()[:, None] - X.day.to_numpy())
    R = (subject[:, None] == subject) * model.rho_ ** (lags if kind == "ar1" else lags > 0)
    u = root * np.linalg.solve(R, (y - mu) / root) / len(X)
    np.testing.assert_allclose([u.sum(), u @ X.day], 0, atol=1e-9)
    c, used = u @ np.log(X.drop(columns="day")).to_numpy(), model.get_support()
    nu = c[used] - 0.05 * np.sign(model.coef_[used])
    assert np.ptp(nu) < 1e-9 and np.abs(c - nu[0]).max() < 0.05 + 1e-9
    assert model.rho_ > 0 and model.gap_ <= 1e-8 and model.last_move_ <= 1e-8


@pytest.mark.parametrize("family", list(MEANS))
def test_no_correlation_gives_the_plain_lasso(family):
    X, y, subject = visits(family)
    plain = LogRatioLasso(0.05, family=family, covariates="day").fit(X, y)
    model = LogRatioLasso(0.05, family=family, covariates="day", correlation="ar1", rho=0)
    np.testing.assert_allclose(model.fit(X, y, groups=subject).coef_, plain.coef_, atol=1e-8)


@pytest.mark.parametrize("kind", ["exchangeable", "ar1"])
def test_row_order_and_rows_of_no_weight_change_nothing(kind):
    X, y, subject = visits("binomial")
    model = LogRatioLasso(0.03, family="binomial", covariates="day", correlation=kind, visits="day")
    expected = model.fit(X[:-2], y[:-2], groups=subject[:-2]).coef_
    rows = np.random.default_rng(0).permutation(len(X))
    model.fit(X.iloc[rows], y[rows], 1.0 * (rows < len(X) - 2), groups=-subject[rows])
    np.testing.assert_allclose(model.coef_, expected, atol=1e-8)


def test_a_cross_validated_model_is_shown_selected_from_and_saved(tmp_path):
    X, y, subject = visits("binomial")
    settings = {"family": "binomial", "covariates": "day", "correlation": "exchangeable"}
    model = LogRatioLasso(alphas=8, cv=3, **settings).fit(X, y, groups=subject)
    assert not model.path_.coefs[0].any() and model.path_.coefs[1].any()
    at = model.alphas_.tolist().index(model.alpha_)
    np.testing.assert_allclose(model.path_.coefs[at], model.coef_, atol=1e-7)
    path = lr.log_ratio_path(X, y, model.alphas_[::-1], groups=subject, **settings)
    np.testing.assert_allclose(path.coefs[::-1], model.path_.coefs, atol=1e-7)
    assert model.summary().facts["Certificate"].startswith("last working problem only")
    lr.save_model(model, tmp_path / "model.json")
    assert repr(lr.load_model(tmp_path / "model.json").summary()) == repr(model.summary())
    model.set_params(alphas=None)
    stable = lr.StabilitySelection(model, max_selected=2, n_resamples=6, threshold=0.5)
    assert stable.fit(X, y, groups=subject).get_support(indices=True).tolist() == [0, 3]


@pytest.mark.parametrize(
    ("settings", "groups", "cause"),
    [
        ({}, None, "pass groups="),
        ({}, "rows", "single row"),
        ({"rho": -0.3}, "subjects", "between -0.25 and 1"),
        ({"correlation": None, "rho": 0.3}, "subjects", "rho needs"),
        ({"correlation": "unstructured"}, "subjects", "correlation must be one of"),
        ({"family": "huber"}, "subjects", "not for huber"),
        ({"visits": "a"}, "subjects", "visits must name"),
    ],
)
def test_a_refusal_names_its_cause(settings, groups, cause):
    X, y, subject = visits()
    groups = {"rows": np.arange(len(X)), "subjects": subject}.get(groups)
    model = LogRatioLasso(0.1, covariates="day", **{"correlation": "exchangeable"} | settings)
    with pytest.raises(ValueError, match=cause):
        model.fit(X, y, groups=groups)


def test_an_outcome_that_belongs_to_the_subject_is_doubted():
    X, _, subject = visits()
    model = LogRatioLasso(0.05, family="binomial", covariates="day", correlation="exchangeable")
    with pytest.warns(StudyWarning):
        model.fit(X, subject % 2, groups=subject)
    assert "never changes within a subject" in model.summary().doubts[0]
