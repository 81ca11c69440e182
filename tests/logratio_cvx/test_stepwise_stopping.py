"""The extended BIC, the automatic rule, and the overall test with many ratios."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from logratio_cvx import StepwiseLogRatio
from simulated import logs_and_response


@pytest.mark.parametrize(
    ("settings", "candidates"),
    [
        ({}, [45, 45, 45]),
        ({"exclude": [9]}, [36, 36, 36]),
        ({"search": "alr"}, [45, 9, 9]),
        ({"search": "alr", "denominator": 1}, [9, 9, 9]),
    ],
)
def test_the_extended_bic_adds_twice_the_log_of_the_candidates(settings, candidates):
    Z, y = logs_and_response(80, 10, "binomial")
    steps = StepwiseLogRatio(stop=3, family="binomial", **settings).fit(np.exp(Z), y).steps_
    assert_allclose(steps.ebic - steps.bic, 2 * np.cumsum(np.log(candidates)))


def test_auto_is_bic_where_bic_stops_by_itself():
    Z, y = logs_and_response(200, 30, "binomial")
    auto, bic, ebic = (
        StepwiseLogRatio(stop=x, family="binomial").fit(np.exp(Z), y)
        for x in ("auto", "bic", "ebic")
    )
    assert len(ebic.ratios_) < len(bic.ratios_)
    assert_allclose(auto.coef_, bic.coef_)
    assert auto.stop_reason_ == bic.stop_reason_


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_auto_is_the_extended_bic_where_bic_runs_on_and_says_so(family, recwarn):
    Z, y = logs_and_response(60, 90, family)
    auto, ebic = (
        StepwiseLogRatio(stop=x, family=family).fit(np.exp(Z), y) for x in ("auto", "ebic")
    )
    assert not recwarn
    assert_allclose(auto.coef_, ebic.coef_)
    assert auto.rejected_.equals(ebic.rejected_)
    assert "extended BIC" in auto.stop_reason_
    with pytest.warns(UserWarning, match="saturation|separates"):
        assert len(StepwiseLogRatio(stop="bic", family=family).fit(np.exp(Z), y).ratios_) > 3


def test_auto_keeps_forced_ratios_when_it_goes_back():
    Z, y = logs_and_response(60, 90, "binomial")
    model = StepwiseLogRatio(family="binomial", force=[(50, 60)]).fit(np.exp(Z), y)
    assert "extended BIC" in model.stop_reason_
    assert model.coef_[50]


def test_random_labels_pass_the_overall_test_though_all_the_ratios_separate_them():
    rng, model = np.random.default_rng(0), StepwiseLogRatio(stop=0, family="binomial")
    for _ in range(5):
        model.fit(rng.lognormal(size=(100, 65)), rng.random(100) < 0.5)
        assert model.full_deviance_ < 1e-3
        assert model.full_p_value_ > 0.01
