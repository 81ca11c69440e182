"""``impute=``: learned in the fold, free of a sample's scale, saved, and checked."""

import numpy as np
import pandas as pd
import pytest

import logratio_cvx as lc
from logratio_cvx._fitting.models import design_of
from logratio_cvx.cli.main import main

RULES = ["typical", "neighbours", "limit"]


def study(n=120, p=12):
    """Two kinds of sample, at very unequal dilutions. Returns X with blanks, y, and X without."""
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(2, p))[np.arange(n) % 2] * 2 + rng.normal(0, 0.4, (n, p))
    whole = pd.DataFrame(np.exp(logs + rng.normal(0, 2, (n, 1)))).add_prefix("P")
    whole = whole.rename("S{}".format)
    y = np.log(whole.P0 / whole.P1).to_numpy() + rng.normal(0, 0.3, n)
    return whole.mask(rng.random((n, p)) < 0.1), y, whole


def filled(rule, X, y):
    return design_of(lc.LogRatioLasso(0.1, impute=rule).fit(X, y)).logs(X.to_numpy())


def test_each_rule_fills_as_it_says():
    X, y, whole = study()
    blank, truth = X.isna().to_numpy(), np.log(whole.to_numpy())
    typical, near, limit = (filled(rule, X, y) for rule in RULES)
    np.testing.assert_allclose(limit, np.log(X.fillna(0.65 * X.min())))
    np.testing.assert_allclose(near[~blank], truth[~blank])
    errors = [np.std((x - truth)[blank]) for x in (near, typical, limit)]
    assert errors[0] < 0.6 * errors[1] < 0.6 * errors[2]


@pytest.mark.parametrize("rule", RULES[:2])
def test_rescaling_samples_changes_nothing(rule):
    X, y, _ = study()
    scaled = X.mul(np.random.default_rng(1).lognormal(0, 3, len(X)), axis=0)
    one, other = (lc.LogRatioLasso(0.05, impute=rule).fit(x, y) for x in (X, scaled))
    np.testing.assert_allclose(other.coef_, one.coef_, atol=1e-8)
    np.testing.assert_allclose(one.predict(scaled), one.predict(X), atol=1e-8)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "model",
    [
        lc.LogRatioLasso(alphas=4, cv=3),
        lc.PLRLasso(0.05),
        lc.TwoStageLogRatioLasso(0.05, 1),
        lc.StepwiseLogRatio(stop=1),
        lc.LogRatioTREX(),
        lc.LogContrastRegression(0.05),
        lc.RankElasticNet(0.05),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_saved_model_predicts_each_row_on_its_own(model, rule, tmp_path):
    X, y, _ = study()
    model.set_params(impute=rule).fit(X[:90], y[:90])
    lc.save_model(model, tmp_path / "m.json")
    loaded, expected = lc.load_model(tmp_path / "m.json"), model.predict(X[90:])
    np.testing.assert_array_equal(loaded.predict(X[90:]), expected)
    np.testing.assert_allclose(loaded.predict(X[95:96]), expected[5:6])
    assert "were blank" in str(loaded.summary())


def test_without_a_rule_the_error_offers_one_and_unused_blanks_do_no_harm():
    X, y, whole = study()
    with pytest.raises(ValueError, match="impute='typical'"):
        lc.LogRatioLasso(0.1).fit(X, y)
    model = lc.StepwiseLogRatio(stop=1).fit(whole, y)
    np.testing.assert_array_equal(model.predict(whole.assign(P7=X.P7)), model.predict(whole))
    with pytest.raises(ValueError, match=r"'P0'.*impute="):
        model.predict(whole.assign(P0=X.P0))


def test_what_is_wholly_blank_is_left_out_by_name():
    X, y, _ = study()
    gappy = X.assign(never=np.nan)
    gappy.iloc[0] = np.nan
    model = lc.LogRatioLasso(0.05, impute="typical").fit(gappy, y)
    expected = lc.LogRatioLasso(0.05, impute="typical").fit(X[1:], y[1:])
    np.testing.assert_allclose(model.coef_[:-1], expected.coef_, atol=1e-8)
    assert "'never'" in str(model.summary()) and "'S0'" in str(model.summary())
    assert (
        len(lc.held_out_accuracy(lc.LogRatioLasso(0.05, impute="limit"), gappy, y).predictions)
        == 119
    )


def test_blanks_that_follow_the_outcome_are_a_doubt():
    X, y, _ = study()
    assert not lc.LogRatioLasso(0.1, impute="limit").fit(X, y).doubts_
    with pytest.warns(lc.StudyWarning, match="blank follows the outcome.*'P5'"):
        lc.LogRatioLasso(0.1, impute="limit").fit(X.assign(P5=X.P5.mask(y > np.median(y))), y)


def test_the_command_line_drops_what_is_empty_and_compares_the_rules(tmp_path, capsys):
    X, y, _ = study()
    X.iloc[3] = np.nan
    X.assign(Te=np.nan, y=y).to_csv(tmp_path / "t.csv", index_label="sample")
    words = f"fit {tmp_path}/t.csv --response y --alpha 0.05 --figures none --out {tmp_path}/o"
    assert main(words.split()) == 2
    assert "--impute" in capsys.readouterr().err
    assert main([*words.split(), "--impute", "neighbours"]) == 0
    assert "only blanks, dropped: 'S3'" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "o/blank_rules.csv")["rule"].tolist()[0] == "neighbours"
    assert pd.read_csv(tmp_path / "o/q_values.csv").query("selected")["variable"].isin(["P0"]).any()
    assert main(f"predict {tmp_path}/o {tmp_path}/t.csv --out {tmp_path}/p.csv".split()) == 0
    assert pd.read_csv(tmp_path / "p.csv")["prediction"].count() == 119
