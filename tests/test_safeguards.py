"""Safeguards that only matter when something else has gone wrong, or is unsure."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import logratio_cvx as lc
from logratio_cvx import problems, solvers
from logratio_cvx._assessment.held_out.intervals import Jackknife, noise_share
from logratio_cvx.problems import _profile, _regression

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.lognormal(size=(80, 5)), columns=list("abcde"))
Y = (2 * np.log(X.a / X.b) + RNG.normal(size=80)).rename("pH")


def test_headline_of_a_good_model_is_open_while_there_is_a_doubt():
    model = lc.LogRatioLasso(0.1)
    assert lc.report(model, X, Y, cv=3).answer.startswith("The composition predicts pH.")
    twice = [*range(40)] * 2
    parts, y = X.iloc[twice].reset_index(drop=True), Y.iloc[twice].reset_index(drop=True)
    table = lc.Table(parts, pd.DataFrame({"subject": [f"s{i}" for i in twice]}))
    doubted = lc.report(model, table, y, cv=3)
    assert "If those are subjects" in doubted.doubts[0]
    assert doubted.answer.startswith("The composition seems to predict pH, but read the doubts.")


@pytest.mark.parametrize("inflation", [1.0, 1.7])
def test_jackknife_of_a_mean_is_students_interval_with_the_inflated_variance(inflation):
    jackknife = Jackknife(np.ones(80), np.arange(80), 80, inflation, 0.95)
    replicates = jackknife.replicates(lambda weights: np.average(Y, weights=weights))
    expected = stats.t.interval(0.95, 79, Y.mean(), np.sqrt(inflation) * Y.sem())
    assert jackknife.difference(replicates) == pytest.approx(expected)


def test_held_out_variance_grows_by_the_share_that_comes_from_training(monkeypatch):
    def width(share):
        monkeypatch.setattr("logratio_cvx._assessment.held_out.accuracy.noise_share", share)
        return np.ptp(lc.held_out_accuracy(lc.LogRatioLasso(0.1), X, Y, cv=4).gain_interval)

    assert width(lambda risks: 1.0) == pytest.approx(np.sqrt(2) * width(lambda risks: 0.0))
    assert noise_share(np.tile(Y, (4, 1))) == pytest.approx(0)
    assert noise_share(RNG.normal(size=(4, 80))) == 1


def test_score_that_is_not_stationary_in_the_intercept_bounds_nothing(monkeypatch):
    spec = problems.zero_sum_lasso(np.log(X), Y + 100, lam=1e4)
    minimum = solvers.solve(spec, solver="clarabel").objective

    def stalled(loss, M, etas):
        etas = etas - 5.0
        scores = np.array([loss.score(eta) for eta in etas])
        return _profile.Profiles(np.full((1, 1), -5.0), etas, scores, np.zeros(1, bool))

    monkeypatch.setattr(_regression, "profiles", stalled)
    certificate = spec.certify(np.zeros(5))
    assert certificate.bound <= minimum < certificate.objective
    assert certificate.gap > 0.1
