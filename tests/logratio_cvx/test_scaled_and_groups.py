"""The scaled lasso, the group lasso, standardising, and the stored files of version 2."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold

import logratio_cvx as lr
from helpers import data, reference
from logratio_cvx import LogContrastRegression, LogRatioLasso, families
from logratio_cvx._base.doubts import StudyWarning
from logratio_cvx.problems import penalties

pytestmark = pytest.mark.filterwarnings("ignore::logratio_cvx.DepthWarning")


def study(n=60, p=8):
    rng = np.random.default_rng(0)
    X = np.exp(rng.normal(size=(n, p)) * np.linspace(0.5, 2, p))
    return X, 2 * np.log(X[:, 0] / X[:, 3]) + rng.normal(size=n)


def assert_meets(model, X, fit):
    assert model.solver_ == "native" and model.gap_ <= 1e-8
    assert model.objective_ == pytest.approx(fit["objective"], rel=1e-10)
    assert model.intercept_ == pytest.approx(fit["intercept"], abs=1e-7)
    np.testing.assert_allclose(model.coef_, [fit["nonzero"].get(x, 0) for x in X], atol=1e-7)


def test_the_scaled_lasso_meets_the_reference():
    known, taxa = reference("concomitant"), data("combo/combo_taxonomy.csv")
    for case in known["theoretical"]:
        found = families.Scaled.theoretical_alpha(case["n"], case["p"])
        assert found == pytest.approx(case["lambda0"], rel=1e-10)
    X = data("combo/combo_counts.csv").loc[:, taxa.in_filtered_45.to_numpy() == 1] + 0.5
    y = data("combo/combo_metadata.csv").bmi
    for at, fit in enumerate(known["least_squares"] + known["huber"]):
        alpha = fit["lam"] / len(X) if at else "theory"
        model = LogRatioLasso(alpha, family="scaled", huber_delta=fit.get("delta")).fit(X, y)
        assert_meets(model, X, fit)
        assert model.sigma_ == pytest.approx(fit["sigma"], rel=1e-8)


def test_the_scaled_lasso_is_the_lasso_at_alpha_times_sigma_in_any_unit():
    X, y = study()
    model = LogRatioLasso("theory", family="scaled").fit(X, y)
    plain = LogRatioLasso(model.alpha_ * model.sigma_).fit(X, y)
    np.testing.assert_allclose(model.coef_, plain.coef_, atol=1e-8)
    assert model.sigma_ == pytest.approx(np.std(y - model.predict(X)))
    assert "theory" in model.summary().facts["alpha"]
    for unit in (1e-8, 1e8):
        np.testing.assert_allclose(
            model.fit(X, unit * (y + 5)).coef_ / unit, plain.coef_, atol=1e-8
        )


@pytest.mark.parametrize("delta", [None, 1.345])
def test_an_exact_fit_is_doubted_and_cross_validation_passes_through_it(delta):
    X, y = study(25, 60)
    with pytest.warns(StudyWarning, match="sigma has fallen"):
        LogRatioLasso(0.01, family=families.Scaled(delta)).fit(X, y)
    model = LogRatioLasso(family=families.Scaled(delta), alphas=15, cv=3).fit(X, y)
    assert model.path_.gaps.max() <= 1e-8


def test_the_default_fit_is_certified_where_a_fold_has_as_many_parts_as_samples():
    X, y = data("combo/combo_counts.csv"), data("combo/combo_metadata.csv").bmi
    # An uncertified penalty in any fold would be a ConvergenceWarning, which fails a test.
    model = LogRatioLasso(family="scaled", zeros="pseudocount").fit(X, y)
    assert model.path_.gaps.max() <= 1e-8


def test_the_theoretical_alpha_needs_the_scaled_family():
    with pytest.raises(ValueError, match="needs family='scaled'"):
        LogRatioLasso("theory").fit(*study())
    with pytest.raises(ValueError, match="above 1"):
        LogRatioLasso("theory", family=families.Scaled(0.5)).fit(*study())


@pytest.mark.parametrize("kind", ["one_zero_sum", "zero_sum_in_each_group"])
def test_the_group_lasso_meets_the_reference(kind):
    table, known = data("vaginal/vaginal.csv"), reference("group_lasso")[kind]
    orders = data("vaginal/vaginal_taxonomy.csv")["order"].fillna("none")
    penalty = penalties.GroupL2(orders, zero_sum=True if kind == "one_zero_sum" else orders)
    X = table.iloc[:, 4:] + 1
    for fit in known["fits"]:
        model = LogContrastRegression(fit["lam"] / len(X), penalty=penalty).fit(X, table.pH)
        assert_meets(model, X, fit)
        assert model.alpha_max_ * len(X) == pytest.approx(known["lam_max"], rel=1e-10)


def test_groups_of_one_are_the_lasso_and_an_absent_part_leaves_its_group():
    X, y = study()
    single = LogContrastRegression(0.1, penalty=lambda p: penalties.GroupL2(range(p))).fit(X, y)
    np.testing.assert_allclose(single.coef_, LogRatioLasso(0.1).fit(X, y).coef_, atol=1e-9)
    X[:, 1] = 0
    model = LogContrastRegression(penalty=penalties.GroupL2(list("aaabbccc")), alphas=9, cv=3)
    assert model.fit(X, y).solver_ == "native"
    assert model.coef_[1] == 0 and model.coef_[[0, 2, 3, 4]].all()


def test_standardising_weights_each_part_by_the_clr_deviation_of_the_training_rows():
    X, y = study()
    folds = list(KFold(3).split(X))
    model = LogRatioLasso(standardize=True, alphas=[0.3, 0.1], cv=folds).fit(X, y)
    train, test = folds[0]
    deviations = np.asarray(lr.compositions.clr(X[train])).std(axis=0)
    alone = LogRatioLasso(0.1, penalty_weights=deviations).fit(X[train], y[train])
    error = np.mean((y[test] - alone.predict(X[test])) ** 2)
    assert model.cv_results_.folds[0, 1] == pytest.approx(error)
    deeper = X[train] * np.arange(1, 41)[:, None]
    for same in (LogRatioLasso, LogContrastRegression):
        found = same(0.1, standardize=True).fit(deeper, y[train]).coef_
        np.testing.assert_allclose(found, alone.coef_, atol=1e-8)
    path = lr.log_ratio_path(deeper, y[train], [0.1], standardize=True)
    np.testing.assert_allclose(path.coefs[0], alone.coef_, atol=1e-8)


STORED = ["multinomial", "ordinal", "scaled", "gee", "group_lasso"]


@pytest.mark.parametrize("name", STORED)
def test_the_stored_version_2_models_predict_as_they_did(name):
    folder = Path(__file__).parent / "models_v2"
    expected = json.loads((folder / f"{name}.expected.json").read_text())
    model = lr.load_model(folder / f"{name}.json")
    found = getattr(model, expected["method"])(pd.DataFrame(expected["X"]))
    np.testing.assert_allclose(found, expected["predicted"], rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("ordinal", "thresholds", [1.0, -1.0]),
        ("ordinal", "thresholds", [1.0]),
        ("multinomial", "intercept", 0.0),
        ("multinomial", "classes", ["a", "b"]),
        ("gee", "classes", [0, 1, 2]),
    ],
)
def test_a_file_whose_classes_do_not_fit_is_refused(name, key, value, tmp_path):
    document = json.loads((Path(__file__).parent / "models_v2" / f"{name}.json").read_text())
    document["model"][key] = value
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match="damaged"):
        lr.load_model(tmp_path)
