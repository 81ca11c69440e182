"""Each shortcut that saves a wait gives the answer of the long way."""

import io
import sys
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from studies import study

import logratio_cvx as lc
from logratio_cvx import problems, solvers
from logratio_cvx._base import progress
from logratio_cvx._report import subject
from logratio_cvx.problems import losses, penalties
from logratio_cvx.solvers.native.lasso.rounds import QuickRounds


class Median(losses.Loss):
    def declare(self, eta):
        return self.weights @ cp.abs(self.y - eta), []


@pytest.mark.parametrize("correlation", ["exchangeable", "ar1"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_quick_rounds_reach_the_roots_of_the_certified_ones(monkeypatch, family, correlation):
    X, y = study(family, n=120)
    model = lc.LogRatioLasso(family=family, correlation=correlation, alphas=12, cv=3)
    quick = model.fit(X, y, groups=np.arange(120) // 4)
    path, errors = quick.path_.coefs, quick.cv_results_.mean
    monkeypatch.setattr(QuickRounds, "accepts", staticmethod(lambda equations: False))
    plain = model.fit(X, y, groups=np.arange(120) // 4)
    assert_allclose(path, plain.path_.coefs, atol=1e-6)
    # The folds stop at a move of 1e-3.
    assert_allclose(errors, plain.cv_results_.mean, rtol=2e-3)


def test_the_flat_end_of_a_path_is_optimal_at_every_penalty():
    rng = np.random.default_rng(0)
    Z, y = rng.normal(size=(15, 100)), rng.normal(size=15)
    spec = problems.regression(Z, Median(y), penalties.L1(100), 1.0)
    lams = spec.lam_max() * np.geomspace(0.9, 0.01, 20)
    path = solvers.solve_path(spec, lams)
    assert (path.coefs[-1] == path.coefs[-2]).all()
    for lam, coef, intercept in zip(lams, path.coefs, path.intercepts, strict=True):
        b, a = cp.Variable(100), cp.Variable()
        cost = cp.norm1(y - Z @ b - a) + lam * cp.norm1(b)
        least = cp.Problem(cp.Minimize(cost), [cp.sum(b) == 0]).solve(cp.CLARABEL)
        b.value, a.value = coef, intercept
        assert cost.value == pytest.approx(least, rel=1e-6)


def test_rows_in_categories_with_one_outcome_do_not_move_the_parts():
    X, y = study("binomial", n=300)
    X = X.assign(site=pd.Categorical(np.arange(300) % 75))
    mixed = pd.Series(np.asarray(y)).groupby(np.arange(300) % 75).transform("nunique") > 1
    model = lc.LogRatioLasso(0.02, family="binomial", covariates=["site"])
    with pytest.warns(UserWarning, match="no finite value"):
        coef = model.fit(X, y).coef_
    assert model.gap_ <= 1e-8 and coef.any()
    rest = X[mixed.to_numpy()].astype({"site": str})
    model.set_params(alpha=0.02 / mixed.mean()).fit(rest, np.asarray(y)[mixed])
    assert_allclose(coef, model.coef_, atol=1e-5)


def test_too_many_classes_are_refused_unless_they_have_an_order():
    X, y = np.random.default_rng(0).lognormal(size=(606, 4)), np.arange(606) % 101
    with pytest.raises(ValueError, match="101 classes.*at most 100.*ordinal"):
        lc.LogRatioLasso(family="multinomial").fit(X, y)
    assert len(lc.LogRatioLasso(0.1, family="ordinal").fit(X, y).classes_) == 101


def test_tuning_once_gives_every_half_the_whole_samples_penalty():
    X, y = study()
    lasso = lc.LogRatioLasso(alphas=20)
    once = lc.StabilitySelection(lasso, tune="once", n_resamples=10).fit(X, y)
    fixed = lc.StabilitySelection(lc.LogRatioLasso(lasso.fit(X, y).alpha_), n_resamples=10)
    assert_allclose(once.frequencies_, fixed.fit(X, y).frequencies_)
    with pytest.raises(ValueError, match="cannot keep what StepwiseLogRatio chooses"):
        lc.StabilitySelection(lc.StepwiseLogRatio(stop="cv"), tune="once").fit(X, y)
    with pytest.raises(ValueError, match="tune must be one of"):
        lc.StabilitySelection(tune="never").fit(X, y)


def test_the_report_of_a_large_table_says_what_it_left_out(monkeypatch):
    monkeypatch.setattr(subject, "MOST_CELLS", 100)
    page = lc.report(lc.LogRatioLasso(alphas=10, cv=3), *study())
    assert "rank elastic net was not run" in page.html and len(page.tables["named_ratios"])


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_wait_shows_progress_only_on_a_terminal(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    with warnings.catch_warnings(action="ignore"):
        monkeypatch.setattr(progress, "PATIENCE", 1e6)
        lc.LogRatioLasso(alphas=5).fit(*study())
        assert "folds" not in screen.getvalue()
        monkeypatch.setattr(progress, "PATIENCE", 0.0)
        lc.LogRatioLasso(alphas=5).fit(*study())
    assert ("folds" in screen.getvalue()) == is_terminal


@pytest.mark.parametrize("family", [losses.Huber, losses.Poisson])
def test_a_norm_with_a_prox_settles_in_few_steps_on_a_tall_table(family):
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(2000, 11)) * np.geomspace(0.2, 1.5, 11)
    y = rng.poisson(np.exp(1 + Z @ np.linspace(0.3, -0.1, 11)))
    spec = problems.regression(Z, family(y), penalties.Slope(11), 1.0)
    grid = [spec.at(share * spec.lam_max()) for share in (0.3, 0.1, 0.03)]
    for fit in solvers.solve_batch(grid, "native"):
        assert fit.certified and fit.iterations < 40
