import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit, cross_val_predict
from sklearn.pipeline import make_pipeline

import logratio_cvx as lr
from logratio_cvx import LogRatioLasso, held_out_accuracy, plots

pytestmark = pytest.mark.filterwarnings("ignore::logratio_cvx.ZeroWarning")
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.lognormal(size=(120, 6)), columns=list("abcdef"))
ETA = 2 * np.log(X.a / X.b)
NUMBER = ETA + RNG.normal(size=120)
ILL = pd.Series(np.where(ETA + RNG.logistic(size=120) > 0, "ill", "fit"), name="status")
TIMES = np.column_stack([RNG.exponential(np.exp(-ETA)), RNG.random(120) < 0.7])
THIRDS = pd.qcut(NUMBER, 3, ["low", "middle", "high"])
BINOMIAL = LogRatioLasso(0.03, family="binomial")
FOLDS = KFold(4, shuffle=True, random_state=0)


def test_predictions_and_scores_are_those_of_scikit_learn():
    tuned = LogRatioLasso(alphas=5, cv=3)
    result = held_out_accuracy(tuned, X, NUMBER, cv=FOLDS)
    expected = cross_val_predict(tuned, X, NUMBER, cv=FOLDS)
    assert_allclose(result.predictions.prediction, expected)
    peers = (metrics.r2_score, metrics.root_mean_squared_error, metrics.mean_absolute_error)
    assert_allclose(result.scores.score, [peer(NUMBER, expected) for peer in peers])
    assert result.interval[0] < result.score < result.interval[1] and result.predicts


def test_two_classes_have_the_auc_log_loss_and_calibration_of_their_probabilities():
    result = held_out_accuracy(BINOMIAL, X, ILL)
    ill, p = ILL == "ill", result.predictions.probability_ill
    assert result.score == pytest.approx(metrics.roc_auc_score(ill, p), abs=2e-3)
    expected = [
        metrics.log_loss(ill, p),
        metrics.brier_score_loss(ill, p),
        np.mean(ill == (p > 0.5)),
    ]
    assert_allclose(result.scores.score[1:], expected)
    bins = result.calibration
    assert_allclose(bins.n_samples @ bins[["predicted", "observed"]], [p.sum(), ill.sum()])


def test_an_empty_model_is_at_chance_however_uneven_the_folds_are():
    order = np.argsort(ILL.to_numpy()[:90], kind="stable")
    rows = np.append(order, np.arange(90, 120))
    empty = LogRatioLasso(99.0, family="binomial")
    result = held_out_accuracy(empty, X.iloc[rows], ILL.iloc[rows], cv=KFold(4))
    assert metrics.roc_auc_score(ILL.iloc[rows], result.predictions.probability_ill) < 0.3
    assert result.score == result.baseline == 0.5 and not result.predicts


def test_copies_of_a_sample_neither_leak_nor_narrow_the_interval_with_groups():
    wide = np.random.default_rng(1).lognormal(size=(30, 40))
    labels, groups = np.arange(30) % 2, np.repeat(np.arange(30), 4)
    assert held_out_accuracy(BINOMIAL, wide[groups], labels[groups]).score > 0.95
    folds = list(KFold(5).split(wide))
    once = held_out_accuracy(BINOMIAL, wide, labels, cv=folds)
    copied = [tuple(np.flatnonzero(np.isin(groups, side)) for side in fold) for fold in folds]
    grouped = held_out_accuracy(BINOMIAL, wide[groups], labels[groups], groups, copied)
    assert_allclose([grouped.score, *grouped.interval], [once.score, *once.interval], atol=1e-6)
    assert not grouped.predicts


def test_the_baseline_is_the_regression_on_the_covariates_which_noise_does_not_beat():
    table = X[list("cdef")].assign(age=ETA)
    model = LogRatioLasso(0.03, family="binomial", covariates=["age"])
    result = held_out_accuracy(model, table, ILL, cv=FOLDS)
    peer = LogisticRegression(C=np.inf, tol=1e-10)
    p = cross_val_predict(peer, table[["age"]], ILL, cv=FOLDS, method="predict_proba")
    assert result.scores.baseline["log-loss"] == pytest.approx(metrics.log_loss(ILL, p), rel=1e-4)
    assert result.beats_chance and not result.predicts


def test_each_study_is_scored_on_its_own_whatever_it_is_called():
    def leave_out(names):
        site = np.repeat(list(names), 40)
        model = LogRatioLasso(family="binomial", covariates=["site"], alphas=4)
        return held_out_accuracy(model, X.assign(site=site), ILL, site, "groups")

    result = leave_out("ABC")
    each = [
        metrics.roc_auc_score(x.observed, x.probability_ill)
        for _, x in result.predictions.groupby("group")
    ]
    assert result.folds.group.tolist() == list("ABC")
    assert_allclose([*result.folds.AUC, result.score], [*each, np.mean(each)])
    assert_allclose(
        leave_out("CBA").predictions.probability_ill, result.predictions.probability_ill, atol=1e-6
    )


@pytest.mark.parametrize(
    ("family", "y", "more", "measure"),
    [
        ("cox", TIMES, {}, "concordance"),
        (
            "cox",
            np.column_stack([TIMES[:, 0] / 9, TIMES]),
            {"strata": np.arange(120) % 2},
            "concordance",
        ),
        (
            "fine-gray",
            TIMES * [1, 1] + np.outer(np.arange(120) % 9 == 0, [0, 1]),
            {},
            "concordance",
        ),
        ("conditional", ILL, {"strata": np.arange(120) // 4}, "concordance"),
        ("multinomial", THIRDS, {}, "AUC"),
        ("ordinal", THIRDS, {}, "AUC"),
        (
            "poisson",
            RNG.poisson(np.exp(ETA / 4)),
            {"offset": np.full(120, 0.3)},
            "deviance explained",
        ),
        ("huber", NUMBER, {"sample_weight": np.arange(120) % 3}, "R²"),
    ],
)
def test_every_family_finds_a_planted_ratio_and_can_be_drawn(family, y, more, measure):
    result = held_out_accuracy(LogRatioLasso(0.03, family=family), X, y, cv=3, **more)
    assert result.measure == measure and result.predicts
    assert "Held-out" in plots.plot_held_out(result).get_title()


def test_pipelines_searches_and_other_estimators_are_taken():
    expected = held_out_accuracy(BINOMIAL, X, ILL).score
    piped = make_pipeline(lr.PrevalenceFilter(), BINOMIAL)
    assert held_out_accuracy(piped, X, ILL).score == pytest.approx(expected)
    search = GridSearchCV(BINOMIAL, {"alpha": [0.03]}, cv=2)
    assert held_out_accuracy(search, X, ILL).score == pytest.approx(expected)
    assert held_out_accuracy(LogisticRegression(), np.log(X), ILL).predicts


def test_an_estimator_with_folds_for_all_rows_is_tuned_on_as_many_new_ones():
    fixed = LogRatioLasso(alphas=4, cv=list(FOLDS.split(X)))
    expected = held_out_accuracy(LogRatioLasso(alphas=4, cv=4), X, NUMBER, cv=3)
    assert held_out_accuracy(fixed, X, NUMBER, cv=3).score == expected.score


def test_workers_change_nothing():
    from joblib import parallel_config

    with parallel_config("threading"):
        spread = held_out_accuracy(BINOMIAL, X, ILL, n_jobs=2)
    assert spread.scores.equals(held_out_accuracy(BINOMIAL, X, ILL).scores)


@pytest.mark.parametrize(
    ("model", "cv", "words"),
    [
        (BINOMIAL, ShuffleSplit(9, test_size=0.5, random_state=0), "more than once"),
        (BINOMIAL, "groups", "needs groups="),
        (BINOMIAL, [(np.arange(120), np.arange(9))], "both the training and the test"),
        (lr.KnockoffFilter(), 5, "only selects"),
    ],
)
def test_what_cannot_be_measured_is_refused(model, cv, words):
    with pytest.raises(ValueError, match=words):
        held_out_accuracy(model, X, ILL, cv=cv)
