"""A frozen model on a new cohort, and one study of several left out."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

import logratio_cvx as lc
from logratio_cvx.cli.main import main


def cohort(seed, n=120):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.lognormal(size=(n, 8))).add_prefix("t")
    age = rng.normal(size=n)
    ill = rng.logistic(size=n) < 2 * np.log(X.t0 / X.t1) + age
    return X, np.where(ill, "case", "control"), age


def lasso(**settings):
    return lc.LogRatioLasso(0.03, family=lc.families.Binomial("case"), **settings)


def test_the_score_is_that_of_the_frozen_model():
    (X, y, _), (new, truth, _) = cohort(0), cohort(1)
    flipped = np.where(truth == "case", "control", "case")
    for model in lasso(), make_pipeline(lc.PrevalenceFilter(), lasso()):
        result = lc.external_accuracy(model.fit(X, y), new[new.columns[::-1]], flipped)
        chances = model.predict_proba(new)[:, 0]
        assert result.score == pytest.approx(roc_auc_score(flipped == "case", chances))
        assert result.score < 0.2 and not result.predicts
        with pytest.warns(UserWarning, match="refits it.*external_accuracy"):
            assert lc.held_out_accuracy(model, new, flipped).score > 0.8


def test_a_new_site_gets_the_mean_effect_and_age_alone_is_the_baseline():
    (X, y, age), (new, truth, older) = cohort(0), cohort(1)
    model = lasso(covariates=["age", "site"]).fit(X.assign(age=age, site=list("ab") * 60), y)
    new = new.assign(age=older)
    result = lc.external_accuracy(model, new.assign(site="c"), truth)
    odds = [-model.decision_function(new.assign(site=x)) for x in "ab"]
    np.testing.assert_allclose(result._forecast.eta, np.mean(odds, axis=0))
    assert result.baseline == pytest.approx(roc_auc_score(truth == "case", older))
    assert "has not seen 'c'" in str(result) and result.predicts


def test_the_weight_that_is_lacking_and_the_training_rows_are_doubts():
    X, y, _ = cohort(0)
    model = lc.StepwiseLogRatio(stop=1, family="binomial").fit(X, y)
    new, truth, _ = cohort(1)
    with pytest.warns(lc.StudyWarning, match="50% of its weight: 't1'"):
        lc.external_accuracy(model, new.drop(columns="t1"), truth)
    with pytest.warns(lc.StudyWarning, match="the very ones"):
        lc.external_accuracy(model, X, y)


def test_copies_of_a_subject_do_not_narrow_the_interval():
    model, (new, truth, _) = lasso().fit(*cohort(0)[:2]), cohort(1, 60)
    rows = np.repeat(np.arange(60), 4)
    once = lc.external_accuracy(model, new, truth)
    assert lc.external_accuracy(model, new.iloc[rows], truth[rows], rows).interval == pytest.approx(
        once.interval
    )


def test_a_cohort_may_lack_one_of_several_classes():
    X = cohort(0)[0]
    y = np.array(list("abc"))[np.digitize(np.log(X.t0 / X.t1), [-0.6, 0.6])]
    model = lc.LogRatioLasso(0.02, family="multinomial").fit(X[:70], y[:70])
    rows = 70 + np.flatnonzero(y[70:] != "b")
    result = lc.external_accuracy(model, X.iloc[rows], y[rows])
    assert result.predicts and result.baseline == 0.5
    assert result.confusion.sum(axis=1).tolist() == [np.sum(y[rows] == x) for x in "abc"]


def test_sensitivity_is_read_off_the_roc_curve():
    model, (new, truth, _) = lasso().fit(*cohort(0)[:2]), cohort(1)
    risk, ill = model.predict_proba(new)[:, 0], truth == "case"
    cut = np.sort(risk[~ill])[int(np.ceil(0.9 * np.sum(~ill))) - 1]
    row = lc.external_accuracy(model, new, truth).sensitivity(0.9).iloc[0]
    assert row.ci_lower < row.sensitivity == pytest.approx(np.mean(risk[ill] > cut))


@pytest.mark.parametrize("cv", ["groups", 3])
def test_a_site_of_controls_does_not_turn_batch_into_accuracy(cv):
    share, site = np.array([0.8, 0.8, 0.5, 0.5, 0.2, 0.2, 0.0]), np.repeat(np.arange(7), 40)
    logs = np.random.default_rng(0).normal(size=(280, 6))
    logs[:, 0] += 4 * share[site]
    ill = np.arange(280) % 40 < 40 * share[site]
    result = lc.held_out_accuracy(
        lc.LogRatioLasso(0.02, family="binomial"), np.exp(logs), ill, site, cv
    )
    assert result.score == pytest.approx(result.groups["AUC"].mean())
    assert not result.predicts and "leaves out 6" in str(result)


def test_tuning_keeps_a_signal_within_sites_that_their_shifts_would_hide():
    site, y = np.repeat(list("ABCD"), 60), np.tile([0, 1], 120)
    logs = np.random.default_rng(0).normal(size=(240, 10))
    logs[:, 0] += 2.0 * y + np.repeat([-4.0, 0.0, 4.0, 0.0], 60)
    model = lc.LogRatioLasso(family="binomial", alphas=20)
    assert lc.held_out_accuracy(model, np.exp(logs), y, site, "groups").folds["AUC"].min() > 0.75
    empty = lc.held_out_accuracy(model.set_params(alpha=9), np.exp(logs), y, site, "groups")
    assert "empty, with no parts, in 4 of 4 folds" in str(empty)


def test_two_studies_and_a_healthy_cohort_can_be_left_out_in_turn():
    X, y, _ = cohort(2)
    y[80:] = "control"
    model, site = lc.LogRatioLasso(family="binomial", alphas=5), np.repeat(list("abc"), 40)
    assert lc.held_out_accuracy(model, X, y, site, "groups").score > 0.8


def test_validate_codes_the_outcome_as_fit_did_and_predict_names_lost_parts(tmp_path, capsys):
    for name, seed in (("old", 0), ("new", 1)):
        X, y, age = cohort(seed)
        dx = np.where((y == "control") & (age > 0), "polyp", y)
        X.assign(dx=dx).rename("S{}".format).to_csv(tmp_path / f"{name}.csv", index_label="id")
    words = f"fit {tmp_path}/old.csv --response dx --case case --alpha 0.03 --out {tmp_path}/m"
    assert main([*words.split(), "--report", "none", "--figures", "none"]) == 0
    assert main(f"validate {tmp_path}/m {tmp_path}/new.csv --out {tmp_path}/v".split()) == 0
    expected = lc.external_accuracy(lasso().fit(*cohort(0)[:2]), X, y).score
    assert pd.read_csv(tmp_path / "v/external_scores.csv")["score"][0] == pytest.approx(expected)
    X.drop(columns="t0").to_csv(tmp_path / "less.csv", index_label="id")
    assert main(f"predict {tmp_path}/m {tmp_path}/less.csv --absent-as-zero".split()) == 0
    assert "weight are not in the table, and were read as zeros: 't0'" in capsys.readouterr().err
