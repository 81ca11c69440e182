"""Conditional logistic regression."""

import numpy as np
import pytest
from designs import assert_meets_penalised, assert_meets_unpenalised, design, stored
from numpy.testing import assert_allclose

import logratio_cvx as lr
from helpers import data, reference
from logratio_cvx._fitting.cross_validation import make_splits
from logratio_cvx._fitting.study import read_study
from logratio_cvx.families import Conditional
from logratio_cvx.problems import losses

X, Y, GIVEN = design("conditional", 200)
SETS = GIVEN["strata"]


def fit(X=X, y=Y, sets=SETS, weights=None, alpha=0.01, family="conditional"):
    return lr.LogRatioLasso(alpha, family=family).fit(X, y, weights, strata=sets)


def test_pairs_and_larger_sets_have_the_exact_fits_of_clogit():
    expected, rows = reference("clogit"), data("crc_pairs/crc_pairs.csv")
    parts, y, sets = rows.iloc[:, 2:] + 1, rows["tumour"], rows["patient"]
    pairs = expected["pairs"]
    assert_meets_unpenalised(pairs, parts[pairs["parts"]], y, Conditional(), strata=sets)
    assert_meets_penalised(expected["penalised"], parts, y, "conditional", strata=sets)
    rows = data("allo_hct/allo_hct_samples.csv.gz").dropna(subset="consistency")
    rows = rows.groupby("patient").head(8)
    parts, y = rows[expected["sets"]["parts"]] + 1, rows["consistency"] == "liquid"
    assert_meets_unpenalised(expected["sets"], parts, y, Conditional(), strata=rows["patient"])
    tied, efron = np.column_stack([np.ones(len(y)), y]), lr.families.Cox("efron")
    assert_meets_unpenalised(expected["sets_efron"], parts, tied, efron, strata=rows["patient"])


def test_order_labels_and_what_a_set_shares_change_nothing():
    rng, coef = np.random.default_rng(1), fit().coef_
    order = rng.permutation(len(X))
    assert_allclose(fit(X.iloc[order, ::-1], Y[order], -SETS[order]).coef_[::-1], coef, atol=1e-9)
    assert_allclose(fit(X * rng.lognormal(0, 3, (40, 8))[SETS]).coef_, coef, atol=1e-9)
    turned = fit(family=Conditional(case="healthy"))
    assert_allclose(turned.coef_, -coef, atol=1e-9)
    assert turned.case_ == "healthy"
    assert turned.score(X, Y, strata=SETS) == pytest.approx(fit().score(X, Y, strata=SETS))


def test_sets_of_one_class_add_nothing_and_are_named():
    y = np.where(SETS == 0, "tumour", Y)
    model, rest = fit(y=y), SETS > 0
    assert_allclose(model.coef_, fit(X[rest], y[rest], SETS[rest], alpha=2 / 195).coef_, atol=1e-9)
    assert any(x.startswith("Sets with no control add nothing: 0") for x in model.summary().notes)


def test_a_set_drawn_twice_is_two_sets_and_equals_a_weight_of_two():
    study = read_study(X, Y, Conditional(), strata=SETS)
    rows, eta = np.append(np.arange(200), np.arange(100)), np.log(X["p2"].to_numpy())
    weighted = losses.Conditional(study.y, 1.0 + (SETS < 20), SETS)
    assert study.take(rows).loss().value(eta[rows]) == pytest.approx(weighted.value(eta))


def test_folds_keep_both_sets_and_groups_whole():
    homes = np.arange(200) // 15 + 100 * (np.arange(200) % 30 == 0)
    for groups in (None, homes):
        study = read_study(X, Y, Conditional(), strata=SETS, groups=groups)
        for train, test in make_splits(study, 4, 0):
            assert not set(SETS[train]) & set(SETS[test])
            assert groups is None or not set(homes[train]) & set(homes[test])


def test_a_large_set_stays_exact():
    y = np.arange(700) < 350
    loss = losses.Conditional(y, strata=np.zeros(700))
    ways = np.log(np.arange(351, 701) / np.arange(1, 351)).sum()
    assert loss.value(np.zeros(700)) == pytest.approx(ways)
    assert_allclose(loss.score(np.zeros(700)), y - 0.5)
    with pytest.raises(ValueError, match=r"1000 cases.*family='binomial'"):
        losses.Conditional(np.arange(2000) % 2, strata=np.zeros(2000))


@pytest.mark.parametrize(
    "method", [lr.LogRatioLasso, lr.StepwiseLogRatio, lr.TwoStageLogRatioLasso]
)
def test_every_method_finds_the_ratio_and_is_saved(method, tmp_path):
    model = method(family="conditional", cv=3).fit(X, Y, strata=SETS)
    assert model.ratios_.loc[0, ["numerator", "denominator"]].tolist() == ["p0", "p1"]
    assert model.score(X, Y, strata=SETS) > 0.7
    lr.save_model(model, tmp_path / "model.json")
    loaded = lr.load_model(tmp_path)
    assert (loaded.predict(X) == model.predict(X)).all()
    assert repr(loaded.summary()) == repr(model.summary())


def test_stability_selection_draws_whole_sets():
    lasso = lr.LogRatioLasso(0.06, family="conditional")
    stable = lr.StabilitySelection(lasso, n_resamples=10).fit(X, Y, strata=SETS)
    assert stable.part_names_[stable.support_].tolist() == ["p0", "p1"]


def test_the_stored_model_predicts_as_it_did():
    model, rows, expected = stored("conditional")
    assert_allclose(model.predict(rows), expected["predicted"], rtol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sets": None}, "needs the matched set of each row"),
        ({"y": SETS % 2}, "None of the 40 sets"),
        ({"weights": 1 + np.arange(200) % 2}, "share one weight"),
    ],
)
def test_a_wrong_design_is_refused_with_its_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        fit(**changes)
