import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import logratio_cvx as lr
from helpers import data
from logratio_cvx import LogRatioLasso, StudyWarning, ZeroReplacer


def closed(X, total=1.0):
    return total * X.div(X.sum(axis=1), axis=0)


@pytest.mark.parametrize("fitted", [1.0, 100.0, 1e6])
@pytest.mark.parametrize("given", [None, 1.0, 100.0, 1e6])
def test_a_model_of_shares_converts_counts_and_other_shares(counts, fitted, given):
    X, y = counts
    model = LogRatioLasso(0.05).fit(closed(X, fitted), y)
    new = X if given is None else closed(X, given)
    np.testing.assert_allclose(model.predict(new), model.predict(closed(X, fitted)), atol=1e-9)


@pytest.mark.parametrize("zeros", ["auto", "gbm", "thinned"])
@pytest.mark.parametrize("total", [1.0, 100.0])
def test_a_model_of_counts_assumes_its_own_depth_for_shares_and_says_so(counts, zeros, total):
    X, y = counts
    model, new = LogRatioLasso(0.05, zeros=zeros).fit(X[:60], y[:60]), X[60:]
    for rows in (slice(None), [int(np.argmin(new["t8"]))]):
        with pytest.warns(StudyWarning, match="fitted on counts.*Pass the counts"):
            found = model.predict(closed(new, total).iloc[rows])
        np.testing.assert_allclose(found, model.predict(new.iloc[rows]), atol=1e-9)


def test_the_scale_is_saved_and_a_pipeline_notices_it_too(counts, tmp_path):
    X, y = counts
    model = LogRatioLasso(0.05).fit(X, y)
    lr.save_model(model, tmp_path / "model.json")
    pipeline = make_pipeline(ZeroReplacer(), LogRatioLasso(0.05)).fit(X, y)
    for other in (lr.load_model(tmp_path / "model.json"), pipeline):
        with pytest.warns(StudyWarning, match="fitted on counts"):
            np.testing.assert_allclose(other.predict(closed(X)), model.predict(X), atol=1e-8)


def test_a_model_saved_without_its_scale_still_warns(counts):
    X, y = counts
    model = LogRatioLasso(0.05).fit(X, y)
    before = model.predict(X)
    del model._design.blocks[0].zeros.scale_
    assert (model.predict(X) == before).all()
    with pytest.warns(StudyWarning, match="fitted on counts, but X holds proportions"):
        model.predict(closed(X))


def test_other_units_matter_only_with_zeros(counts):
    X, y = counts
    ppm = X * np.random.default_rng(0).uniform(0.5, 2, (len(X), 1))
    positive = LogRatioLasso(0.05).fit(ppm + 0.5, y)
    np.testing.assert_allclose(positive.predict((ppm + 0.5) / 1e4), positive.predict(ppm + 0.5))
    with pytest.warns(StudyWarning, match="units of the fit"):
        LogRatioLasso(0.05).fit(ppm, y).predict(ppm / 1e4)


def test_a_change_of_scale_is_noticed_in_some_of_the_parts_or_some_of_the_rows(counts):
    X, y = counts
    shares, percent = closed(X), closed(X, 100)
    for fitted, given, some in (
        (X, percent, True),
        (X.iloc[:, 3:], percent, False),
        (X, np.vstack([X, shares]), False),
        (shares, np.vstack([percent, shares]), False),
        (shares, percent, True),
        (percent, X, True),
    ):
        model = LogRatioLasso(0.3).fit(fitted, y)
        used = model.get_selected_names()
        np.testing.assert_allclose(model.predict(fitted[used]), model.predict(fitted))
        with pytest.warns(StudyWarning, match="The model was fitted on"):
            model.predict(given[used] if some else given)


def test_a_pseudocount_that_swamps_the_values_is_a_doubt(counts):
    X, y = counts
    for total in (1, 100):
        with pytest.warns(StudyWarning, match="not counts, and the pseudocount of 1"):
            LogRatioLasso(0.05, zeros="pseudocount").fit(closed(X, total), y)
    small = ZeroReplacer("pseudocount", pseudocount=1e-4)
    assert LogRatioLasso(0.05, zeros=small).fit(closed(X), y).doubts_ == []


@pytest.mark.parametrize("zeros", ["gbm", "czm", "thinned"])
def test_rules_for_counts_refuse_rounded_or_filtered_percentages(counts, zeros):
    X, y = counts
    percent = closed(X, 100)
    for table in (percent.round(1), percent.round(), percent.iloc[:, 1:], percent.iloc[:, 3:]):
        with pytest.raises(ValueError, match="needs counts"):
            LogRatioLasso(0.1, zeros=zeros, min_prevalence=0.2).fit(table, y)


def test_logs_and_clr_scores_are_recognised(counts):
    X, y = counts
    for table, mend in (
        (np.log1p(X), "expm1"),
        (np.log2(X + 1).round(3), r"2\*\*X - 1"),
        (np.log10(closed(X, 1e6) + 1), r"10\*\*X - 1"),
    ):
        with pytest.warns(StudyWarning, match=mend):
            LogRatioLasso(0.1).fit(table, y)
    with pytest.raises(ValueError, match="clr"):
        LogRatioLasso(0.1).fit(lr.compositions.clr(X + 1), y)
    rng = np.random.default_rng(0)
    with pytest.warns(StudyWarning, match="looks like logarithms"):
        LogRatioLasso(0.1).fit(rng.normal(25, 2, 40) + rng.normal(0, 0.6, (90, 40)), y)


@pytest.mark.parametrize(
    "call",
    [
        lambda X, y: lr.TREX().fit(X, y),
        lambda X, y: lr.trex_landscape(X, y),
        lambda X, y: lr.KnockoffFilter(statistic="lasso").fit(X.iloc[:, :-1], y),
        lambda X, y: lr.covariance_test(X, y, max_steps=1),
        lambda X, y: lr.selective_inference(X, y, alpha=0.05, sigma=1.0),
    ],
)
def test_methods_for_ordinary_predictors_notice_parts(counts, call):
    X, y = counts
    for table, what in (
        (X + np.arange(90)[:, None] % 2 * X, "counts with zeros"),
        (closed(X), "parts of a whole"),
    ):
        with pytest.warns(StudyWarning, match=what):
            call(table, y)


def test_ordinary_predictors_raise_no_doubt():
    rng = np.random.default_rng(0)
    y, clinical = rng.normal(size=60), rng.integers([20, 0, 0, 90, 0], [80, 2, 5, 180, 60], (60, 5))
    for X in (
        rng.integers(0, 3, (60, 9)),
        rng.random((60, 9)),
        np.eye(4)[np.arange(60) % 4],
        clinical,
    ):
        assert lr.TREX().fit(X, y).doubts_ == []


@pytest.mark.parametrize(
    "file", ["gemas/gemas.csv", "scd14/scd14.csv", "crohn/crohn_counts.csv", "crohn/crohn_gbm.csv"]
)
def test_clean_studies_raise_no_doubt(file):
    table = data(file)
    model = LogRatioLasso(0.05).fit(table.iloc[:, 1:], table.iloc[:, 0])
    for row in range(0, 150, 15):
        model.predict(table.iloc[[row], 1:])
    assert model.doubts_ == []
