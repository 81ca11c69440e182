import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, GroupKFold, PredefinedSplit
from sklearn.pipeline import make_pipeline

import logratio_cvx as lr
from logratio_cvx import LogRatioLasso, StudyWarning
from logratio_cvx._fitting.checks.subjects import subjects_doubt
from logratio_cvx._fitting.folds import make_splits
from logratio_cvx._fitting.study import read_study
from logratio_cvx.families._choice import as_family

SITE = np.repeat(np.arange(3), 40)


def sites(family):
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(3, 6))[SITE] + rng.normal(size=(120, 6))
    signal = logs[:, 1] - logs[:, 4] + rng.normal(size=120)
    within = signal - np.array([signal[k == SITE].mean() for k in range(3)])[SITE] + SITE - 1
    y = {
        "binomial": within > 0,
        "cox": np.column_stack([np.exp(-within), rng.random(120) < 0.8]),
        "multinomial": np.digitize(within, [-0.7, 0.7]),
        "ordinal": np.digitize(within, [-0.7, 0.7]),
    }.get(family, signal + 5 * SITE)
    return pd.DataFrame(np.exp(logs), columns=list("abcdef")), y


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox", "multinomial", "ordinal"])
def test_renaming_the_sites_changes_no_held_out_error(family):
    X, y = sites(family)
    model = LogRatioLasso(family=family, covariates=["site"], alphas=4, alpha_min_ratio=0.05)
    one, other = (
        model.fit(X.assign(site=np.array(list(names))[SITE]), y, groups=SITE).cv_results_.folds
        for names in ("ABC", "CBA")
    )
    np.testing.assert_allclose(one, other, rtol=1e-4)
    assert model.get_support()[[1, 4]].all()


def test_a_held_out_site_is_scored_about_its_own_mean():
    X, y = sites("gaussian")
    coded = X.assign(second=1 * (SITE == 1), third=1 * (SITE == 2))
    lasso = LogRatioLasso(covariates=["second", "third"], alphas=[0.1], cv=SITE)
    for k, error in enumerate(lasso.fit(coded, y).cv_results_.folds[:, 0]):
        train = X.assign(site=SITE.astype(str))[k != SITE]
        coef = LogRatioLasso(0.1, covariates=["site"]).fit(train, y[k != SITE]).coef_
        assert error == pytest.approx(np.var((y - np.log(X) @ coef)[k == SITE]), rel=1e-6)


def test_every_fold_holds_each_class():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(14), rng.integers(2, 12, 14))
    X, binomial = rng.lognormal(size=(len(groups), 3)), as_family("binomial")
    for seed in range(10):
        splits = make_splits(read_study(X, groups < 3, binomial, groups=groups), 10, seed)
        assert [len(set(groups[test] < 3)) for _, test in splits] == [2, 2, 2]
    with pytest.raises(ValueError, match="class True occurs in a single group"):
        make_splits(read_study(X, groups < 1, binomial, groups=groups), 10, 0)


def test_cv_takes_the_fold_of_each_sample(counts):
    X, y = counts
    folds = np.arange(90) % 3
    expected = LogRatioLasso(cv=PredefinedSplit(folds), alphas=3).fit(X, y).cv_results_.folds
    for cv in (folds + 1, folds.tolist(), pd.Series(folds, X.index).map(dict(enumerate("abc")))):
        assert (LogRatioLasso(cv=cv, alphas=3).fit(X, y).cv_results_.folds == expected).all()
    for cv, message in (
        (folds[1:], "folds of 89"),
        (0 * folds, "one fold"),
        (pd.Series(folds), "index of cv"),
    ):
        with pytest.raises(ValueError, match=message):
            LogRatioLasso(cv=cv).fit(X, y)
    stable = lr.StabilitySelection(LogRatioLasso(cv=folds, alphas=3), n_resamples=2).fit(X, y)
    assert {"t2", "t8"} <= set(stable.get_selected_names())


def test_groups_reach_the_folds_of_a_pipeline_and_of_a_search(counts):
    seen = []

    class Spy(GroupKFold):
        def split(self, X, y=None, groups=None):
            seen.append(groups is not None)
            return super().split(X, y, groups)

    for estimator in (
        make_pipeline(lr.ZeroReplacer(), LogRatioLasso(cv=Spy(2), alphas=2)),
        GridSearchCV(LogRatioLasso(), {"alpha": [0.1]}, cv=Spy(2)),
    ):
        lr.StabilitySelection(estimator, n_resamples=2).fit(*counts, groups=np.arange(90) // 3)
    assert seen == [True] * 4


def test_matched_pairs_as_a_covariate_are_sent_to_the_conditional_family():
    rng, pair = np.random.default_rng(0), np.repeat(np.arange(30), 2)
    X, case = pd.DataFrame(rng.lognormal(size=(60, 4))), np.arange(60) % 2
    model = LogRatioLasso(0.05, family="binomial", covariates=["pair"])
    with pytest.warns(StudyWarning, match="'pair' has 30 categories.*family='conditional'"):
        model.fit(X.assign(pair=pd.Categorical(pair)), case)
    matched = LogRatioLasso(0.05, family="conditional")
    assert matched.fit(X, case, strata=pair).doubts_ == []
    assert lr.StabilitySelection(matched, n_resamples=2).fit(X, case, strata=pair).doubts_ == []


def test_a_covariate_that_follows_only_the_time_is_named(counts):
    visit = np.arange(90) % 3
    y = np.column_stack([visit, visit + 1, np.arange(90) % 4 == 0])
    with pytest.warns(UserWarning, match="at risk at one time.*'visit'"):
        LogRatioLasso(0.1, family="cox", covariates=["visit"]).fit(counts[0].assign(visit=visit), y)


def test_only_a_column_of_subjects_is_taken_for_one():
    rng, subject = np.random.default_rng(0), np.arange(96) // 4
    y = subject % 2
    innocent = pd.DataFrame(
        {
            "status": y,
            "barcode": np.arange(96),
            "visit": np.arange(96) % 4,
            "score": np.where(y, rng.binomial(4, 0.4, 96) + 6, rng.binomial(5, 0.3, 96)),
            "subtype": np.where(y, rng.choice(list("abcdefghi"), 96), "healthy"),
            "patient": np.arange(96) // 8,
        }
    )
    assert subjects_doubt(innocent, y) is None
    for name, column in (("mouse", subject), ("code", [f"c{x}" for x in subject]), ("n", subject)):
        assert f"groups={name!r}" in subjects_doubt(innocent.assign(**{name: column}), y).message
