import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    LeaveOneOut,
    RepeatedStratifiedKFold,
    ShuffleSplit,
)
from studies import study, with_covariates

from logratio_cvx import LogRatioLasso
from logratio_cvx._fitting.cross_validation import make_splits
from logratio_cvx._fitting.study import read_study
from logratio_cvx.families._choice import named

ALPHAS = [0.3, 0.1, 0.02]
PATIENTS = np.repeat([f"p{i}" for i in range(18)], 5)


@pytest.mark.parametrize(
    ("family", "zeros", "scoring", "peer", "factor"),
    [
        ("gaussian", "multiplicative", None, "neg_mean_squared_error", 1),
        ("binomial", "gbm", None, "neg_log_loss", 2),
        ("poisson", "czm", None, "neg_mean_poisson_deviance", 1),
        ("binomial", "pseudocount", "roc_auc", "roc_auc", 1),
        ("huber", "gbm", "neg_mean_absolute_error", "neg_mean_absolute_error", 1),
        ("cox", "gbm", "concordance", None, 1),
    ],
)
def test_fold_errors_are_those_of_fits_that_never_saw_the_fold(
    family, zeros, scoring, peer, factor
):
    X, y = study(family)
    counts = np.floor(2 * X).assign(rare=[9] * 10 + [0] * 80)
    table, folds = with_covariates(counts), KFold(3, shuffle=True, random_state=0)
    model = LogRatioLasso(
        family=family, zeros=zeros, min_prevalence=0.1, covariates=["age", "site"]
    )
    search = GridSearchCV(model, {"alpha": ALPHAS}, cv=folds, scoring=peer).fit(table, y)
    model.set_params(alphas=ALPHAS, cv=folds, scoring=scoring).fit(table, y)
    errors = -factor * np.array([search.cv_results_[f"split{k}_test_score"] for k in range(3)])
    assert_allclose(model.cv_results_.folds, errors, rtol=1e-7)
    assert_allclose(model.cv_results_.standard_error, errors.std(0, ddof=1) / 3**0.5, rtol=1e-5)
    assert model.alpha_ == search.best_params_["alpha"]
    assert_allclose(model.coef_, search.best_estimator_.coef_, atol=1e-7)


def test_cox_deviance_is_what_the_fold_adds_to_the_partial_likelihood():
    X, y = study("cox")
    train, test = np.arange(60), np.arange(60, 90)
    model = LogRatioLasso(family="cox", alphas=[0.05], cv=[(train, test)]).fit(X, y)
    coef = LogRatioLasso(0.05, family="cox").fit(X[:60], y[:60]).coef_
    whole, part = (sm.PHReg(y[:n, 0], np.log(X[:n]), y[:n, 1]).loglike(coef) for n in (90, 60))
    assert_allclose(model.cv_results_.mean, -2 * (whole - part) / 30, rtol=1e-8)


@pytest.mark.parametrize("family", ["gaussian", "cox"])
def test_weights_act_as_repeats_in_every_fold(family):
    X, y = study(family)
    w, fold = np.repeat([1, 2, 3], 30), np.repeat([0, 1, 2], 30)
    model = LogRatioLasso(family=family, alphas=ALPHAS, cv=LeaveOneGroupOut())
    rows = np.repeat(np.arange(90), w)
    repeated = clone(model).fit(X.iloc[rows], y[rows], groups=fold[rows]).cv_results_
    weighted = model.fit(X, y, w, groups=fold).cv_results_
    assert_allclose(weighted.folds, repeated.folds, rtol=1e-7)
    assert_allclose(weighted.standard_error, repeated.standard_error, rtol=1e-6)


def test_the_one_standard_error_rule_takes_the_largest_penalty_that_is_close():
    model = LogRatioLasso(rule="1se", alphas=30).fit(*study())
    mean, error = model.cv_results_.mean, model.cv_results_.standard_error
    assert model.alpha_ == model.alphas_[mean <= mean.min() + error[mean.argmin()]].max()
    assert model.alpha_ > model.alphas_[mean.argmin()]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_default_folds_keep_groups_whole_and_cover_every_row(family):
    splits = make_splits(read_study(*study(family), named(family), groups=PATIENTS), 5, 0)
    assert all(set(PATIENTS[train]).isdisjoint(PATIENTS[test]) for train, test in splits)
    assert sorted(np.concatenate([test for _, test in splits])) == list(range(90))


def test_default_folds_share_out_a_rare_class():
    y = np.arange(90) < 4
    splits = make_splits(read_study(study()[0], y, named("binomial")), 10, 0)
    assert [y[test].sum() for _, test in splits] == [1, 1, 1, 1]


@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_groups_stop_repeated_samples_from_flattering_the_model():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.lognormal(size=(18, 30)), 5, axis=0) * rng.lognormal(0, 0.05, (90, 30))
    y = np.repeat(rng.normal(size=18), 5)
    model = LogRatioLasso(alphas=10, cv=6)
    assert model.fit(X, y).cv_results_.mean.min() < 0.1 * y.var()
    assert model.fit(X, y, groups=PATIENTS).cv_results_.mean.min() > 0.5 * y.var()
    with pytest.raises(ValueError, match="one group on both sides"):
        model.set_params(cv=ShuffleSplit(2, random_state=0)).fit(X, y, groups=PATIENTS)


@pytest.mark.parametrize(
    "cv", [LeaveOneOut(), RepeatedStratifiedKFold(n_splits=2, n_repeats=2), GroupKFold(3)], ids=str
)
def test_any_splitter_serves(cv):
    X, y = study("binomial", n=40)
    groups = PATIENTS[:40] if isinstance(cv, GroupKFold) else None
    model = LogRatioLasso(family="binomial", alphas=ALPHAS[:2], cv=cv).fit(X, y, groups=groups)
    assert model.cv_results_.folds.shape == (cv.get_n_splits(X, y, groups), 2)


def test_a_category_seen_only_in_the_held_out_rows_is_no_obstacle():
    X, y = study()
    table = X.assign(site=["lone"] + ["x", "y"] * 44 + ["x"])
    assert np.isfinite(LogRatioLasso(covariates="site", alphas=3).fit(table, y).cv_results_.mean[0])


def test_labels_of_object_type_reach_scorers_and_splitters():
    X, y = study("binomial")
    model = LogRatioLasso(family="binomial", alphas=3, scoring="roc_auc")
    mixed = model.fit(X, y.astype(object), groups=np.array([1, "a", 2] * 30, dtype=object))
    plain = clone(model).fit(X, y, groups=["1", "a", "2"] * 30)
    assert_array_equal(mixed.cv_results_.mean, plain.cv_results_.mean)


def test_results_do_not_depend_on_n_jobs():
    X, y = study("binomial")
    one, two = (LogRatioLasso(family="binomial", alphas=5, n_jobs=k).fit(X, y) for k in (1, 2))
    assert_array_equal(one.cv_results_.folds, two.cv_results_.folds)


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
@pytest.mark.parametrize("labels", [("common", "rare"), (0.0, 1.0)])
def test_a_category_with_one_outcome_in_a_fold_does_not_drown_the_deviance(family, labels):
    X, y = study(family)
    y = np.asarray(y)
    y = (y == y[0]).astype(float) if family == "binomial" else y
    positive = (y[:, 1] if family == "cox" else y) > 0
    held_out, trained_on = np.flatnonzero(positive)[0], np.flatnonzero(~positive)[-2:]
    rare = np.isin(np.arange(len(X)), [held_out, *trained_on])
    X = X.assign(site=np.where(rare, labels[1], labels[0]))
    test = np.setdiff1d(np.arange(30), trained_on)
    train = np.setdiff1d(np.arange(len(X)), test)
    errors = [
        LogRatioLasso(family=family, covariates=["site"], alphas=ALPHAS, cv=[(train, rows)])
        .fit(X, y)
        .cv_results_.mean
        for rows in (test, test[test != held_out])
    ]
    assert_allclose(*errors)
