import inspect
import pickle
from itertools import combinations

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_classifier
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn_checks import COMPOSITIONAL, UNUSED_BLANK, assert_sklearn_checks
from studies import FAMILIES, PARTS, study, with_covariates

from helpers import data, reference
from logratio_cvx import (
    LogRatioLasso,
    PrevalenceFilter,
    StabilitySelection,
    ZeroReplacer,
    ZeroWarning,
    log_ratio_path,
)


def contrast_of(model):
    coef = pd.Series(0.0, model.part_names_)
    for numerator, denominator, size in model.ratios_.to_numpy():
        coef[numerator] += size
        coef[denominator] -= size
    for part, size in model.unpaired_.to_numpy():
        coef[part] += size
    return coef


def written_out(family, y, eta, w):
    """Return each loss straight from its definition, apart from the package's own."""
    if family == "cox":
        time, event = y.T
        risk = [cp.log_sum_exp((eta + np.log(w))[time >= t]) for t in np.unique(time[event == 1])]
        deaths = [w[(time == t) & (event == 1)].sum() for t in np.unique(time[event == 1])]
        return cp.hstack(risk) @ np.array(deaths) - (w * event) @ eta
    if family in ("gaussian", "huber"):
        return w @ (cp.huber(y - eta, 0.5) if family == "huber" else cp.square(y - eta)) / 2
    return w @ ((cp.logistic if family == "binomial" else cp.exp)(eta) - cp.multiply(y, eta))


def test_scd14_meets_the_exact_reference():
    X, expected = data("scd14/scd14.csv"), reference("logratiolasso_scd14")
    y = np.log(X.pop("sCD14"))
    alphas = [fit["gamma"] / len(X) for fit in expected["fits"]]
    path = log_ratio_path(X, y, alphas[::-1], zeros="pseudocount")
    for alpha, fit, on_path in zip(alphas, expected["fits"], path.coefs[::-1], strict=True):
        model, exact = LogRatioLasso(alpha, zeros="pseudocount").fit(X, y), fit["exact"]
        beta = pd.Series(exact["beta"]).reindex(X.columns, fill_value=0.0)
        assert_allclose([model.coef_, on_path], [beta, beta], rtol=1e-8)
        assert_allclose(
            [model.intercept_, model.objective_, model.alpha_max_ * len(X)],
            [exact["intercept"], exact["objective"], expected["gamma_max"]],
            rtol=1e-10,
        )


@pytest.mark.parametrize("family", FAMILIES)
def test_every_option_at_once_agrees_with_the_problem_written_out(family):
    X, y = study(family, n=60)
    rng = np.random.default_rng(2)
    w, offset, v = rng.uniform(0.5, 2, 60), rng.normal(0, 0.3, 60), np.linspace(0, 2, 8)
    table = with_covariates(X)
    model = LogRatioLasso(
        0.04,
        family=family,
        l1_ratio=0.7,
        covariates=["age", "site"],
        penalty_weights=v,
        part_groups=list("ppqppqqq"),
        huber_delta=0.5,
    ).fit(table, y, w, offset=offset)
    C = np.column_stack([table.age - 50, table.site == "y", table.site == "z"])
    beta, gamma, mu = cp.Variable(8), cp.Variable(3), cp.Variable()
    eta = np.log(X.to_numpy()) @ beta + C @ gamma + offset + (0 if family == "cox" else mu)
    penalty = v @ (0.7 * cp.abs(beta) + 0.15 * cp.square(beta))
    sums = [cp.sum(beta[[0, 1, 3, 4]]) == 0, cp.sum(beta[[2, 5, 6, 7]]) == 0]
    objective = written_out(family, y, eta, w) + 0.04 * w.sum() * penalty
    cp.Problem(cp.Minimize(objective), sums).solve("CLARABEL", tol_gap_rel=1e-10, tol_gap_abs=1e-10)
    assert model.solver_ == "native" and model.gap_ <= 1e-8
    assert_allclose(model.coef_, beta.value, atol=2e-5)
    assert_allclose(model.covariate_coef_, gamma.value, atol=2e-5)
    assert model.covariate_names_.tolist() == ["age", "site[y]", "site[z]"]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
def test_no_penalty_gives_statsmodels_on_additive_logratios(family):
    X, y = study(family)
    table, offset = with_covariates(X), np.linspace(-0.5, 0.5, len(X))
    model = LogRatioLasso(0, family=family, covariates=["age", "site"]).fit(table, y, offset=offset)
    alr = np.log(X.iloc[:, :-1].div(X.h, axis=0))
    A = np.column_stack([alr, table.age, table.site == "y", table.site == "z"])
    ours = np.append(model.coef_[:-1], model.covariate_coef_)
    if family == "cox":
        peer = sm.PHReg(y[:, 0], A, y[:, 1], ties="breslow", offset=offset).fit()
        assert_allclose(ours, peer.params, atol=1e-7)
        return
    kind = getattr(sm.families, family.title())()
    peer = sm.GLM(y, sm.add_constant(A), kind, offset=offset).fit(tol=1e-12)
    assert_allclose(np.append(model.intercept_, ours), peer.params, atol=1e-7)
    mean = model.predict_proba if family == "binomial" else model.predict
    assert_allclose(mean(table, offset).reshape(len(X), -1)[:, -1], peer.fittedvalues, atol=1e-6)


@pytest.mark.parametrize("unpaired", [False, True])
def test_it_is_the_lasso_on_all_ratios_at_twice_the_penalty(unpaired):
    X, y = study()
    y = y + 0.6 * np.log(X.d)
    Z = np.log(X.assign(one=1.0) if unpaired else X)
    pairs = np.column_stack([Z[j] - Z[k] for j, k in combinations(Z.columns, 2)])
    peer = Lasso(0.1, tol=1e-13, max_iter=100_000).fit(pairs, y)
    model = LogRatioLasso(0.05, unpaired=unpaired).fit(X, y)
    assert_allclose(model.predict(X), peer.predict(pairs), atol=1e-7)
    assert_allclose(contrast_of(model), model.coef_, atol=1e-12)
    assert (len(model.unpaired_) > 0) == unpaired and (model.ratios_.coef > 0).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_row_scales_and_column_order_change_nothing(family):
    X, y = study(family)
    model = LogRatioLasso(family=family, alphas=8, cv=3).fit(X, y)
    other = X.mul(np.geomspace(1e-6, 1e6, len(X)), axis=0).iloc[:, ::-1]
    again = clone(model).fit(other, y)
    assert_allclose(again.cv_results_.mean, model.cv_results_.mean, rtol=1e-7)
    assert_allclose(again.coef_[::-1], model.coef_, atol=1e-7)
    assert_allclose(model.predict(other), model.predict(X), rtol=1e-8, atol=1e-10)


def test_column_order_changes_nothing_on_sparse_counts():
    X, y = data("combo/combo_counts.csv"), data("combo/combo_metadata.csv")["bmi"]
    model = LogRatioLasso(zeros="pseudocount", alphas=20, cv=5)
    one, other = (clone(model).fit(table, y) for table in (X, X.iloc[:, ::-1]))
    assert_allclose(one.cv_results_.folds, other.cv_results_.folds, rtol=1e-8)
    assert_allclose(one.path_.coefs, other.path_.coefs[:, ::-1], atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_proportional_parts_share_a_coefficient_and_leave_the_fit_alone(family):
    X, y = study(family)
    doubled = X.assign(copy=7 * X.a)
    plain, model = (LogRatioLasso(0.05, family=family).fit(table, y) for table in (X, doubled))
    assert_allclose(model.coef_[[0, -1]], plain.coef_[0] / 2)
    shift = model._linear_predictor(doubled) - plain._linear_predictor(X)
    assert_allclose(shift, shift[0] if family == "cox" else 0, atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_weight_repeats_or_removes_a_row(family):
    X, y = study(family)
    w = np.resize([0, 1, 3, 2], len(X))
    weighted = LogRatioLasso(0.03, family=family).fit(X, y, pd.Series(w, X.index))
    rows = np.repeat(np.arange(len(X)), w)
    assert_allclose(weighted.coef_, clone(weighted).fit(X.iloc[rows], y[rows]).coef_, atol=1e-8)


@pytest.mark.parametrize(
    "groups",
    [
        list("ppqppqqr"),
        pd.Series(list("rqqppqppz"), [*PARTS[::-1], "not in X"]),
        {"p": list("abde"), "q": list("cfg"), "r": ["h"]},
        [[0, 1, 3, 4], [2, 5, 6], [7]],
    ],
)
def test_ratios_stay_inside_their_groups(groups):
    X, y = study()
    model = LogRatioLasso(0.01, part_groups=groups).fit(X, y)
    group = dict(zip(PARTS, "ppqppqqr", strict=True))
    assert model.ratios_.numerator.map(group).equals(model.ratios_.denominator.map(group))
    assert_allclose(contrast_of(model), model.coef_, atol=1e-12)
    X[list("cfg")] = X[list("cfg")].mul(np.arange(1, 91), axis=0)
    assert_allclose(clone(model).fit(X, y).coef_, model.coef_, atol=1e-10)
    assert "in no ratio: 'h'" in " ".join(model.summary().notes)


def test_constraints_address_parts_by_name_or_position_even_past_absent_ones():
    X, y = study()
    beta, mu = cp.Variable(8), cp.Variable()
    loss = cp.sum_squares(y - mu - np.log(X.to_numpy()) @ beta) / 180
    rules = [cp.sum(beta) == 0, beta[0] <= 0.3, beta[2] + beta[3] == 0.2, cp.norm(beta) <= 0.6]
    cp.Problem(cp.Minimize(loss + 0.02 * cp.norm1(beta)), rules).solve("CLARABEL")
    X.insert(0, "absent", 0.0)
    for constraints in (
        lambda b: [b["a"] <= 0.3, cp.sum(b[["c", "d"]]) == 0.2, cp.norm(b) <= 0.6],
        [lambda b: b[1] <= 0.3, lambda b: [cp.sum(b[3:5]) == 0.2, cp.norm(b) <= 0.6]],
    ):
        model = LogRatioLasso(0.02, constraints=constraints).fit(X, y)
        assert_allclose(model.coef_, [0, *beta.value], atol=2e-5)
    assert "solver's own" in model.summary().facts["Certificate"]
    chosen = clone(model).set_params(alpha=None, alphas=4, cv=2).fit(X, y)
    assert (chosen.path_.coefs[:, 1] <= 0.3 + 1e-7).all()


def test_weights_by_name_leave_the_others_at_one():
    X, y = study()
    model = LogRatioLasso(10.0, penalty_weights={"g": 0, "h": 0}).fit(X, y)
    assert_allclose(model.coef_[6], np.polyfit(np.log(X.g / X.h), y, 1)[0])
    assert model.get_support(indices=True).tolist() == [6, 7]


@pytest.mark.parametrize("solver", ["clarabel", "ecos", "scs"])
def test_conic_solvers_select_the_same_terms(solver):
    X, y = study("binomial")
    model = LogRatioLasso(0.03, family="binomial", unpaired=True)
    other = clone(model).set_params(solver=solver).fit(X, y)
    assert other.solver_ == solver
    assert_allclose(other.coef_, model.fit(X, y).coef_, rtol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_grid_search_and_pickling_work(family):
    X, y = study(family)
    y = np.array(["healthy", "sick"])[y] if family == "binomial" else y
    search = GridSearchCV(LogRatioLasso(family=family), {"alpha": [1e3, 0.05]}, cv=3).fit(X, y)
    assert search.best_params_ == {"alpha": 0.05}
    assert is_classifier(search) == (family == "binomial")
    copy = pickle.loads(pickle.dumps(search.best_estimator_))
    assert_array_equal(copy.predict(X.assign(extra="ignored")), search.predict(X))
    assert repr(copy.summary()) == repr(search.best_estimator_.summary())


def test_cox_reads_frames_and_records_and_scores_by_concordance():
    X, y = study("cox")
    model = LogRatioLasso(0.05, family="cox").fit(X, y)
    frame = pd.DataFrame({"time": y[:, 0], "event": y[:, 1] == 1}, X.index)
    for same in (frame, frame[["event", "time"]].to_records(index=False)):
        assert_array_equal(clone(model).fit(X, same).coef_, model.coef_)
    risk, (time, event) = model.predict(X), y.T
    pairs = [
        risk[i] > risk[j]
        for i in np.flatnonzero(event)
        for j in range(len(y))
        if time[j] > time[i] or (time[j] == time[i] and not event[j])
    ]
    assert model.score(X, y) == pytest.approx(np.mean(pairs))


@pytest.mark.parametrize("family", ["gaussian", "huber", "binomial", "poisson"])
def test_it_passes_the_scikit_learn_checks(family):
    assert_sklearn_checks(LogRatioLasso(0.01, family=family), COMPOSITIONAL)


def test_it_passes_the_scikit_learn_checks_when_it_cross_validates():
    assert_sklearn_checks(LogRatioLasso(alphas=4, cv=2), COMPOSITIONAL | UNUSED_BLANK)


@pytest.mark.parametrize(
    "kind", [LogRatioLasso, StabilitySelection, ZeroReplacer, PrevalenceFilter]
)
def test_every_parameter_is_documented(kind):
    listed = {line.split(" : ")[0].strip() for line in kind.__doc__.splitlines()}
    assert set(inspect.signature(kind).parameters) <= listed


@pytest.mark.parametrize("name", ["crohn", "scd14", "combo", "nod_mice"])
def test_the_defaults_run_on_real_studies(name):
    X = data(f"{name}/{name}{'_counts' * (name in ('crohn', 'combo'))}.csv")
    if name == "combo":
        X = X.join(data("combo/combo_metadata.csv")[["bmi", "calorie", "fat"]])
    outcome, settings = {
        "crohn": ("crohn", {"family": "binomial"}),
        "scd14": ("sCD14", {}),
        "combo": ("bmi", {"covariates": ["calorie", "fat"]}),
        "nod_mice": (["time", "event"], {"family": "cox", "covariates": "treatment"}),
    }[name]
    with pytest.warns(ZeroWarning) as caught:
        model = LogRatioLasso(**settings).fit(X.drop(columns=outcome), X[outcome])
    assert len(caught) == 1 and model.path_.gaps.max() <= 1e-8 and len(model.ratios_)
    assert abs(model.coef_.sum()) < 1e-10 * np.abs(model.coef_).sum()
    assert model.ratios_.numerator[0] in repr(model.summary())
