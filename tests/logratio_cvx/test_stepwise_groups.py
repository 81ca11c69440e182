"""Stepwise errors, tests and stopping when rows repeat a subject, and the families with strata."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel

from logratio_cvx import StepwiseLogRatio, TwoStageLogRatioLasso

SUBJECT = np.repeat(np.arange(30), 6)


def visits(seed, family="gaussian", effect=0.0):
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(30, 5))[SUBJECT] + 0.3 * rng.normal(size=(180, 5))
    y = rng.normal(size=30)[SUBJECT] + 0.3 * rng.normal(size=180) + effect * (Z[:, 0] - Z[:, 1])
    survival = np.column_stack([np.exp(-y), rng.random(180) < 0.7])
    return np.exp(Z), {"gaussian": y, "binomial": y > 0, "cox": survival}[family]


def fixed(family="gaussian"):
    return StepwiseLogRatio(stop=1, force=[(0, 1)], family=family)


@pytest.mark.parametrize(
    ("family", "rtol"), [("gaussian", 1e-9), ("binomial", 0.05), ("cox", 0.05)]
)
def test_the_error_is_that_of_refitting_without_each_subject(family, rtol):
    X, y = visits(0, family, 0.3)
    model = fixed(family).fit(X, y, groups=SUBJECT)
    without = [fixed(family).fit(X[rows], y[rows]).coef_[0] for rows in np.c_[:30] != SUBJECT]
    jackknife = np.sqrt(29 / 30 * np.sum((without - model.coef_[0]) ** 2))
    assert_allclose(model.ratios_.std_error[0], jackknife, rtol=rtol)
    assert "cluster-robust" in str(model.summary())


def test_null_p_values_and_stopping_hold_their_level():
    found = []
    for seed in range(150):
        model = fixed().fit(*visits(seed), groups=SUBJECT)
        chosen = StepwiseLogRatio(max_ratios=1).fit(*visits(seed), groups=SUBJECT)
        found.append(
            [model.ratios_.p_value[0] < 0.05, model.full_p_value_ < 0.05, any(chosen.coef_)]
        )
    # With 180 independent rows, BIC takes one of these ten ratios in 15% of null draws.
    assert (np.mean(found, axis=0) <= [0.08, 0.08, 0.15 + 2 * np.sqrt(0.15 * 0.85 / 150)]).all()


def test_a_true_ratio_is_still_found():
    model = StepwiseLogRatio().fit(*visits(0, effect=1.0), groups=SUBJECT)
    assert model.get_support(indices=True).tolist() == [0, 1]


def test_groups_of_one_row_change_nothing():
    X, y = visits(0)
    assert fixed().fit(X, y, groups=np.arange(180)).ratios_.equals(fixed().fit(X, y).ratios_)


def test_the_session_and_validate_allow_for_groups_as_fit_does():
    X, y = visits(1)
    model, session = fixed().fit(X, y, groups=SUBJECT), fixed().start(X, y, groups=SUBJECT)
    for table in (session.ratios, model.validate(X, y, groups=SUBJECT).ratios):
        assert_allclose(table.p_value, model.ratios_.p_value)
    listed = session.candidates(1).bic[1]
    assert_allclose(session.take().model().steps_.bic[1], listed)
    with pytest.warns(UserWarning, match="pass groups="):
        model.validate(X, y)


def test_one_group_gives_no_error_and_no_ratio():
    X, y = visits(0, effect=1.0)
    assert fixed().fit(X, y, groups=np.zeros(180)).ratios_.p_value.isna().all()
    model = StepwiseLogRatio().fit(X, y, groups=np.zeros(180))
    assert model.ratios_.empty
    assert "one group" in str(model.summary())


def test_cutting_follow_up_into_rows_changes_neither_errors_nor_criteria():
    X, y = visits(0, "cox", 1.0)
    time, event, twice = *y.T, np.tile(np.arange(180), 2)
    cut = np.vstack([np.c_[0 * time, time / 2, 0 * event], np.c_[time / 2, time, event]])
    whole, pieces = fixed("cox").fit(X, y), fixed("cox").fit(X[twice], cut, groups=twice)
    assert_allclose(pieces.ratios_.std_error, whole.ratios_.std_error)
    assert_allclose(pieces.steps_.bic, whole.steps_.bic)


@pytest.mark.parametrize("family", ["conditional", "cox"])
def test_strata_reach_the_fit_the_session_validate_and_the_bootstraps(family):
    rng, strata = np.random.default_rng(0), np.repeat(np.arange(60), 3)
    Z = rng.normal(size=(180, 4))
    x = Z[:, :1] - Z[:, 1:2]
    time = rng.exponential(np.exp(-0.6 * x[:, 0] + rng.normal(size=60)[strata]))
    if family == "cox":
        y, peer = np.c_[time, np.ones(180)], sm.PHReg(time, x, strata=strata).fit()
    else:
        y = time == time.reshape(60, 3).min(axis=1)[strata]
        peer = ConditionalLogit(y, x, groups=strata).fit(method="newton", disp=False)
    X, model = np.exp(Z), fixed(family).fit(np.exp(Z), y, strata=strata)
    again = model.start(X, y, strata=strata).ratios, model.validate(X, y, strata=strata).ratios
    for table in (model.ratios_, *again):
        assert_allclose([table.coef[0], table.std_error[0]], [*peer.params, *peer.bse], rtol=1e-4)
    limits = model.bootstrap(X, y, 60, strata=strata).iloc[0]
    assert limits.ci_lower < peer.params[0] < limits.ci_upper
    assert model.bootstrap_selection(X, y, 2, strata=strata).frequencies["x0"] == 1
    with pytest.raises(ValueError, match="strata="):
        model.validate(X, y)


def test_both_methods_fit_ordered_classes_as_statsmodels_does():
    X, level = visits(0, effect=1.0)
    y = np.digitize(level, [-1, 1])
    peer = OrderedModel(y, np.log(X[:, :1] / X[:, 1:2]), distr="logit").fit(method="newton", disp=0)
    model = StepwiseLogRatio(stop=1, family="ordinal").fit(X, y)
    assert_allclose(model.ratios_.loc[0, "std_error"], peer.bse[0], rtol=1e-4)
    assert_allclose(model.steps_.bic[0], peer.bic)
    assert_allclose(model.validate(X, y).accuracy.loc["mean deviance"], -2 * peer.llf / 180)
    two_stage = TwoStageLogRatioLasso(0.02, 1, family="ordinal").fit(X, y)
    assert_allclose([model.coef_[0], two_stage.coef_[0]], peer.params[0], rtol=1e-5)
