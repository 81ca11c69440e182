import anndata
import biom
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.metrics import get_scorer

import logratio_cvx as lr
from logratio_cvx import LogRatioLasso, StudyWarning, families

HOLE = np.arange(90) == 7


def test_a_missing_value_is_named_wherever_it_is(counts):
    X, y = counts
    text = (y > 0).map({False: "a", True: "b"}).astype("string").mask(HOLE)
    number, lasso = y.abs().astype("Float64").mask(HOLE), LogRatioLasso(0.1)
    for call in (
        lambda: LogRatioLasso(0.1, family="binomial").fit(X, (y > 0).astype("boolean").mask(HOLE)),
        lambda: LogRatioLasso(0.1, family="binomial").fit(X, text),
        lambda: LogRatioLasso(0.1, family="binomial").fit(
            X, pl.Series(text.to_numpy(object, na_value=None).tolist())
        ),
        lambda: LogRatioLasso(0.1, family="cox").fit(X, pd.concat([number, y > 0], axis=1)),
        lambda: LogRatioLasso(0.1, covariates=["c"]).fit(X.assign(c=text), y),
        lambda: LogRatioLasso(0.1, covariates=["c"]).fit(X.assign(c=number), y),
        lambda: LogRatioLasso(0.1, covariates=["c"]).fit(X.assign(c=number.astype(object)), y),
        lambda: lasso.fit(X.astype("Int64").mask(np.tile(HOLE, (12, 1)).T), y),
        lambda: lasso.fit(X, number),
        lambda: lasso.fit(X, y, groups=text),
        lambda: lasso.fit(X, y, number.astype(object)),
        lambda: lasso.fit(X, y, offset=number),
        lambda: lr.TREX().fit(np.log(X + 1), number),
    ):
        with pytest.raises(ValueError, match="'s7'"):
            call()


def test_a_word_for_no_value_is_no_class_and_no_age(counts):
    X, y = counts
    with pytest.raises(ValueError, match="not provided.*missing value"):
        LogRatioLasso(0.1, family="binomial").fit(X, np.where(y > 0, "ill", "not provided"))
    age = pd.Series(np.arange(90) % 40 + 20, X.index).astype(str)
    model = LogRatioLasso(0.1, covariates=["age"])
    with pytest.raises(ValueError, match="'age' holds >89 at row 's7'"):
        model.fit(X.assign(age=age.mask(HOLE, ">89")), y)
    with pytest.warns(StudyWarning, match="numbers as text"):
        model.fit(X.assign(age=age), y)
    stages = np.array(["1", "2", "3", "4a"])[np.arange(90) % 4]
    assert len(model.fit(X.assign(age=stages), y).covariate_names_) == 3


def test_durations_are_days_and_a_status_of_1_and_2_is_read_as_in_r(counts):
    X, y = counts
    days, event = np.exp(-y / 2).round(2) * 100, pd.Series(np.arange(90) % 4 > 0, X.index)
    model = LogRatioLasso(0.05, family="cox")
    expected = model.fit(X, np.column_stack([days, event])).coef_
    durations = pd.concat([pd.to_timedelta(days, unit="D"), event], axis=1)
    for outcome in (durations, durations.to_numpy()):
        np.testing.assert_allclose(model.fit(X, outcome).coef_, expected)
        assert model.baseline_hazard_["time"].max() == pytest.approx(days.max())
    table = lr.Table(X, durations.set_axis(["time", "event"], axis=1))
    np.testing.assert_allclose(model.fit(table, ["time", "event"]).coef_, expected)
    with pytest.warns(StudyWarning, match="2 as the event"):
        np.testing.assert_allclose(model.fit(X, np.column_stack([days, event + 1])).coef_, expected)
    assert model.score(X, np.column_stack([days, event + 1])) == model.score(X, durations)
    with pytest.raises(ValueError, match="y holds dates"):
        model.fit(X, durations.assign(y=durations["y"] + pd.Timestamp("2020-01-01")))


def test_codes_that_come_back_as_floats_are_the_same_categories(counts):
    X, y = counts
    batch = np.arange(90) % 3
    for fitted, given in ((batch, 1.0 * batch), (1.0 * batch, batch)):
        table = X.assign(batch=pd.Categorical(fitted))
        model = LogRatioLasso(0.1, covariates=["batch"]).fit(table, y)
        assert (model.predict(X.assign(batch=given)) == model.predict(table)).all()


def test_a_covariates_values_are_not_taken_for_positions(counts):
    X, y = counts
    smoker = pd.Series(np.arange(90) % 2, X.index, name="smoker")
    for values in (smoker, smoker.to_numpy(), smoker.tolist(), smoker.to_frame(), y):
        with pytest.raises(ValueError, match="covariates takes the names"):
            LogRatioLasso(0.1, covariates=values).fit(X, y)


def test_the_case_class_turns_the_coefficients_and_nothing_else(counts, tmp_path):
    X, y = counts
    labels, settings = np.where(y > 0, "ill", "well"), {"cv": 3, "alphas": [0.1, 0.05]}
    usual, chosen = (
        LogRatioLasso(family=family, scoring="roc_auc", **settings).fit(X, labels)
        for family in ("binomial", families.Binomial(case="ill"))
    )
    lr.save_model(chosen, tmp_path / "model.json")
    for model in (chosen, lr.load_model(tmp_path / "model.json")):
        assert (usual.case_, model.case_) == ("well", "ill")
        assert "log odds of ill" in " ".join(model.summary().notes)
        np.testing.assert_allclose(model.coef_, -usual.coef_, atol=1e-7)
        assert (model.predict(X) == usual.predict(X)).all()
        for name in ("roc_auc", "neg_log_loss", "accuracy"):
            scorer = get_scorer(name)
            assert scorer(model, X, labels) == pytest.approx(scorer(usual, X, labels))
        assert model.cv_results_.mean.max() < -0.8
    with pytest.raises(ValueError, match="case is 'sick'"):
        LogRatioLasso(0.1, family=families.Binomial(case="sick")).fit(X, labels)


def holders(X, about):
    return {
        "Table": lr.Table(X, about),
        "AnnData": anndata.AnnData(
            sparse.csr_matrix(X.to_numpy(float)), about, pd.DataFrame(index=X.columns)
        ),
        "biom": biom.Table(X.to_numpy().T, X.columns, X.index, None, about.to_dict("records")),
        "polars": pl.from_pandas(X.join(about[["sex"]])),
        "Arrow": pa.Table.from_pandas(X.join(about[["sex"]])),
    }


@pytest.mark.parametrize("kind", ["Table", "AnnData", "biom", "polars", "Arrow"])
def test_every_kind_of_table_fits_and_predicts_with_its_names(counts, kind):
    X, y = counts
    about = pd.DataFrame({"sex": np.where(np.arange(90) % 2, "f", "m"), "y": y})
    held, plain = holders(X, about)[kind], X.join(about[["sex"]])
    expected = LogRatioLasso(0.1, covariates=["sex"]).fit(plain, y)
    model = LogRatioLasso(0.1, covariates=["sex"]).fit(held, y)
    assert model.get_selected_names() == X.columns[expected.get_support()].tolist()
    reordered = holders(X.iloc[:, ::-1], about)[kind]
    np.testing.assert_allclose(model.predict(reordered), expected.predict(plain))
    assert "t2" in lr.StabilitySelection(model, n_resamples=2).fit(held, y).get_selected_names()
    if kind in ("Table", "AnnData", "biom"):
        np.testing.assert_allclose(model.fit(held, "y").coef_, expected.coef_)
        with pytest.raises(ValueError, match="index of y disagrees"):
            model.fit(held, y[::-1])


def test_a_table_brings_its_detection_limits_and_its_subjects(counts):
    X, y = counts
    table = lr.Table(X / 7, pd.DataFrame(index=X.index), detection_limits=pd.Series({"t8": 0.01}))
    zeros = lr.ZeroReplacer(detection_limits={"t8": 0.01})
    expected = LogRatioLasso(0.1, zeros=zeros).fit(X / 7, y).coef_
    assert (LogRatioLasso(0.1).fit(table, y).coef_ == expected).all()
    mice = pd.DataFrame({"mouse": np.arange(90) // 3, "ill": np.arange(90) // 3 % 2}, X.index)
    with pytest.warns(StudyWarning, match="groups='mouse'"):
        LogRatioLasso(0.1).fit(lr.Table(X, mice), "ill")
    assert LogRatioLasso(0.1).fit(lr.Table(X, mice), "ill", groups="mouse").doubts_ == []


def test_a_new_cohort_needs_only_the_parts_that_count(counts):
    X, y = counts
    table = X.assign(age=np.arange(90.0))
    model = LogRatioLasso(0.4, covariates=["age"]).fit(table, y)
    used = model.get_selected_names()
    assert len(used) < 6 and (model.predict(table[[*used, "age"]]) == model.predict(table)).all()
    with pytest.raises(ValueError, match="'t8'.*absent_as_zero=True"):
        model.predict(table.drop(columns="t8"))
    found = model.predict(table.drop(columns="t8"), absent_as_zero=True)
    assert (found == model.predict(table.assign(t8=0))).all()
    with pytest.raises(ValueError, match="lacks covariates.*'age'"):
        model.predict(X, absent_as_zero=True)
    with pytest.raises(ValueError, match="has none of them"):
        model.predict(table.rename(columns=str.upper).assign(age=1), absent_as_zero=True)
    with pytest.warns(StudyWarning, match="uses each sample's total"):
        LogRatioLasso(0.4, zeros="thinned").fit(X, y).predict(X[used])


def test_advice_names_no_setting_that_the_method_lacks(counts):
    X, y = counts
    logs = np.log(X + 1) - 3
    for wrong in (np.where(y > 0, "ill", "well"), np.column_stack([np.exp(y), y > 0])):
        for call in (
            lambda y: lr.KnockoffFilter().fit(logs, y),
            lambda y: lr.TREX().fit(logs, y),
            lambda y: lr.LogRatioTREX().fit(X, y),
            lambda y: lr.selective_inference(logs, y, alpha=0.1),
        ):
            with pytest.raises(ValueError, match="fits least squares only"):
                call(wrong)
