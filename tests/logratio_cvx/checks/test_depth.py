import json

import numpy as np
import pytest
from designs import stored
from scipy import stats
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

import logratio_cvx as lr
from logratio_cvx import DepthWarning, LogRatioLasso, ZeroReplacer
from logratio_cvx._fitting.checks.depth import depth_doubt
from logratio_cvx._fitting.study import read_study
from logratio_cvx.families._choice import as_family

DEEP = np.arange(120) % 2


def sequenced(deep=DEEP, seed=0, parts=20):
    """Return counts of one composition, with five times the reads where ``deep``."""
    rng = np.random.default_rng(seed)
    amounts = np.exp(rng.normal(size=(len(deep), parts)) + np.linspace(3, -6, parts))
    reads = (np.where(deep, 10_000, 2_000) * rng.lognormal(0, 0.15, len(deep))).astype(int)
    return rng.multinomial(reads, amounts / amounts.sum(axis=1, keepdims=True))


def doubt(X, y, family="binomial", zeros="auto", **keywords):
    return depth_doubt(read_study(X, y, as_family(family), **keywords), zeros)


@pytest.mark.parametrize("depth", [3, 40, 700, 2400, 1e6])
def test_thinned_logs_are_the_binomial_expectation(depth):
    X = np.array([[0, 1, 2, 7, 19, 21, 60, 390, 2000], [5, 0, 0, 1, 30, 3, 22, 8, 45]])
    rates = np.minimum(1, depth / X.sum(axis=1))
    kept = np.arange(X.max() + 1)
    expected = stats.binom.pmf(kept, X[..., None], rates[:, None, None]) @ np.log1p(kept)
    logs = np.log(lr.replace_zeros(X, "thinned", depth=depth))
    np.testing.assert_allclose(logs, expected, rtol=0, atol=2e-8)
    assert (logs[X == 0] == 0).all()


def test_thinning_learns_its_depth_from_the_training_rows_alone():
    X = sequenced()
    replacer = ZeroReplacer("thinned").fit(X[:101])
    assert replacer.depth_ == np.sort(X[:101].sum(axis=1))[5]
    assert (replacer.transform(X)[110] == replacer.transform(X[110:111])[0]).all()


def test_thinning_removes_the_signature_of_depth():
    deep = np.arange(1200) % 2
    X = sequenced(deep, parts=40)
    with pytest.warns(DepthWarning, match=r"differ (4\.[89]|5\.[0-2])-fold.*zeros='thinned'"):
        added = LogRatioLasso(0.03, family="binomial").fit(X[:200], deep[:200])
    thinned = LogRatioLasso(0.03, family="binomial", zeros="thinned").fit(X[:200], deep[:200])
    aucs = [roc_auc_score(deep[200:], m.decision_function(X[200:])) for m in (added, thinned)]
    assert aucs[0] > 0.9 and abs(aucs[1] - 0.5) < 0.06
    assert added.summary().doubts[0] == added.doubts_[0] and thinned.doubts_ == []


def test_a_thinned_model_and_its_doubts_are_saved(tmp_path):
    X, file = sequenced(), tmp_path / "model.json"
    with pytest.warns(DepthWarning, match="even after thinning"):
        zeros = ZeroReplacer("thinned", depth=8000)
        model = LogRatioLasso(0.03, family="binomial", zeros=zeros).fit(X, DEEP)
    lr.save_model(model, file)
    loaded = lr.load_model(file)
    assert json.loads(file.read_text("utf-8"))["version"] == 2
    assert (loaded.predict_proba(X) == model.predict_proba(X)).all()
    assert loaded.doubts_ == model.doubts_


def test_a_stored_thinned_model_predicts_as_it_did():
    model, X, expected = stored("thinned")
    assert model.zeros == "thinned" and (X == 0).any()
    np.testing.assert_allclose(model.predict_proba(X), expected["probabilities"], rtol=1e-10)


def test_every_kind_of_outcome_is_checked():
    X, rng = sequenced(), np.random.default_rng(1)
    number = DEEP + rng.normal(size=120) / 2
    times = np.column_stack([rng.exponential(np.exp(-2.0 * DEEP)), rng.random(120) < 0.8])
    three = np.where(DEEP, "b", rng.choice(["a", "c"], 120))
    for family, y, keywords in (
        ("gaussian", number, {}),
        ("poisson", rng.poisson(1 + 3 * DEEP), {}),
        ("cox", times, {}),
        ("cox", np.column_stack([np.zeros(120), times]), {}),
        ("fine-gray", times, {}),
        ("multinomial", three, {}),
        ("ordinal", np.digitize(number, [0, 1]), {}),
        ("conditional", DEEP, {"strata": np.arange(120) // 2}),
        ("binomial", DEEP, {"groups": np.arange(120) // 40}),
        ("binomial", DEEP, {"groups": np.arange(120) % 20}),
    ):
        assert doubt(X, y, family, **keywords).category is DepthWarning, family


@pytest.mark.parametrize(
    "call",
    [
        lambda X, y: lr.PLRLasso(0.1).fit(X, y),
        lambda X, y: lr.StepwiseLogRatio(stop=1).fit(X, y),
        lambda X, y: lr.TwoStageLogRatioLasso(0.1, n_ratios=1).fit(X, y),
        lambda X, y: lr.LogRatioTREX().fit(X, y),
        lambda X, y: lr.StabilitySelection(LogRatioLasso(0.1), n_resamples=3).fit(X, y),
        lambda X, y: make_pipeline(ZeroReplacer(), LogRatioLasso(0.1)).fit(X, y),
        lambda X, y: LogRatioLasso(0.1).fit(X / X.sum(axis=1, keepdims=True), y),
        lambda X, y: lr.zero_sensitivity(LogRatioLasso(0.1), X, y),
        lambda X, y: lr.covariance_test(X, y, model="log-ratio", max_steps=1),
        lambda X, y: lr.selective_inference(X, y, alpha=0.1, model="log-ratio"),
    ],
)
def test_each_entry_point_warns_once(call):
    with pytest.warns(DepthWarning) as caught:
        call(sequenced(), DEEP + np.random.default_rng(0).normal(size=120) / 4)
    assert sum(item.category is DepthWarning for item in caught) == 1


def test_depth_that_a_covariate_or_the_groups_explain_is_no_doubt():
    X, rng = sequenced(), np.random.default_rng(2)
    y = rng.random(120) < 0.15 + 0.7 * DEEP
    assert doubt(X, y) and not doubt(np.column_stack([X, DEEP]), y, covariates=[20])
    subject = np.arange(120) % 20
    tilted = np.isin(subject, [1, 3, 5, 7, 9, 11, 13, 0, 2, 4])
    assert doubt(X, tilted) and not doubt(X, tilted, groups=subject)


@pytest.mark.parametrize("grouped", [False, True])
def test_false_alarms_are_rare(grouped):
    rng, subject = np.random.default_rng(3), np.arange(120) % 30
    X = sequenced(subject % 2)
    unit, groups = (subject, subject) if grouped else (np.arange(120), None)
    labels = ((rng.permutation(unit.max() + 1) % 2)[unit] for _ in range(400))
    assert np.mean([doubt(X, y, groups=groups) is not None for y in labels]) <= 0.02


def test_thinning_refuses_what_it_cannot_use():
    X = sequenced()
    with pytest.raises(ValueError, match="needs counts"):
        lr.replace_zeros(X / X.sum(axis=1, keepdims=True), "thinned")
    with pytest.raises(ValueError, match="depth is for the method 'thinned'"):
        lr.replace_zeros(X, "gbm", depth=100)
    with pytest.raises(ValueError, match="depth must be"):
        lr.replace_zeros(X, "thinned", depth=0)
