import itertools

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sklearn_checks import COMPOSITIONAL, assert_sklearn_checks

from benchmarks.reproduce import log_ratio_trex as study
from helpers import SOLVERS
from logratio_cvx import LogRatioTREX, ZeroWarning
from logratio_cvx._fitting.resampling import resample_rows
from logratio_cvx.datasets import simulate_log_ratios


def draw(n=40, p=6, signal=1.0, seed=0):
    drawn = simulate_log_ratios(n, max(p, 4), signal, random_state=seed)
    return drawn.X.iloc[:, :p], drawn.y


def centred(X, y):
    return (np.log(X) - np.log(X).mean()).to_numpy(), (y - y.mean()).to_numpy()


def objective(X, y, coef, phi):
    Z, y = centred(X, y)
    r = y - Z @ coef
    return r @ r / (phi * np.ptp(r @ Z) / 2) + np.abs(coef).sum()


def lowest_of_all_pairs(X, y, phi):
    """Solve the p(p − 1) subproblems in cvxpy, written out here from the formula."""
    Z, y = centred(X, y)
    beta, d, v = cp.Variable(Z.shape[1]), cp.Variable(), cp.Parameter(len(y))
    r = y - Z @ beta
    problem = cp.Problem(
        cp.Minimize(cp.quad_over_lin(r, d) + cp.norm1(beta)), [d == v @ r, cp.sum(beta) == 0]
    )
    values = []
    for first, second in itertools.permutations(Z.T, 2):
        v.value = phi * (first - second) / 2
        values.append(problem.solve("CLARABEL"))
    return min(values)


@pytest.mark.parametrize(
    ("n", "p", "signal", "phi"),
    [(40, 8, 1, 0.5), (40, 8, 0, 0.3), (30, 5, 3, 0.4), (20, 2, 1, 0.5), (8, 9, 0.5, 0.8)],
)
def test_the_minimum_is_the_lowest_of_all_pair_subproblems_on_every_solver(n, p, signal, phi):
    X, y = draw(n, p, signal, seed=p)
    expected, native = lowest_of_all_pairs(X, y, phi), LogRatioTREX(phi).fit(X, y)
    for solver in SOLVERS:
        model = LogRatioTREX(phi, solver=solver).fit(X, y)
        assert model.objective_ == pytest.approx(expected, rel=1e-6)
        assert objective(X, y, model.coef_, phi) == pytest.approx(model.objective_)
        assert abs(model.coef_.sum()) < 1e-12 and model.gap_ <= 1e-8
        assert np.array_equal(model.get_support(), native.get_support())


def test_totals_units_and_the_order_of_parts_do_not_matter():
    X, y = draw(signal=3)
    plain, rng = LogRatioTREX().fit(X, y), np.random.default_rng(0)
    changed = X.mul(rng.lognormal(size=40), axis=0) * np.geomspace(1e-8, 1e8, 6)
    model = LogRatioTREX().fit(changed.iloc[:, ::-1], 1e8 * y)
    assert np.allclose(model.coef_[::-1] / 1e8, plain.coef_)
    assert np.allclose(model.predict(changed) / 1e8, plain.predict(X))
    pd.testing.assert_frame_equal(model.ties_, plain.ties_)


def test_the_refit_is_zero_sum_least_squares_with_the_covariates():
    X, y = draw()
    X = X.assign(age=np.arange(40.0), site=["a", "b"] * 20)
    y = y + 0.1 * X["age"] + 3 * (X["site"] == "b")
    model = LogRatioTREX(refit=True, covariates=["age", "site"]).fit(X, y)
    logs = np.log(X.iloc[:, model.get_support(indices=True)]).to_numpy()
    A = np.column_stack([np.ones(40), X["age"], X["site"] == "b", logs[:, 1:] - logs[:, :1]])
    expected = np.linalg.lstsq(A, y)[0]
    assert np.allclose(model.predict(X), A @ expected)
    assert np.allclose(model.covariate_coef_, expected[1:3])
    assert model.rss_ == pytest.approx(np.sum((y - A @ expected) ** 2))
    assert "site[b]" in repr(model.summary())


def test_weights_repeat_rows_and_an_offset_leaves_y():
    X, y = draw()
    weights, offset = np.arange(40) % 3, np.cos(np.arange(40))
    rows = np.repeat(np.arange(40), weights)
    model = LogRatioTREX().fit(X, y + offset, weights, offset=offset)
    repeated = LogRatioTREX().fit(X.iloc[rows], y.iloc[rows])
    assert np.allclose(model.predict(X, offset) - offset, repeated.predict(X))


def test_proportional_parts_share_a_coefficient_and_absent_ones_get_none():
    X, y = draw(signal=3)
    plain = LogRatioTREX().fit(X, y)
    model = LogRatioTREX().fit(X.assign(twin=7 * X["x1"], absent=0.0), y)
    assert np.allclose(model.coef_[[0, -2, -1]], plain.coef_[0] * np.array([0.5, 0.5, 0]))
    assert list(model.copies_) == ["x1", "twin"]


def test_q_trex_keeps_the_zero_sum_and_is_measured_against_the_minimum():
    X, y = draw(100, 8, signal=3)
    model, best = LogRatioTREX(method="q").fit(X, y), LogRatioTREX().fit(X, y)
    assert abs(model.coef_.sum()) < 1e-12
    assert objective(X, y, model.coef_, model.phi) == pytest.approx(model.objective_)
    assert model.minimum_ == best.objective_
    assert 0 <= model.restarts_["distance"].min() < 1e-4


def test_each_resample_learns_its_own_zeros_and_keeps_groups_whole():
    X, y = draw()
    X, groups = X.mask(X < 0.1, 0.0), np.arange(40) // 2
    with pytest.warns(ZeroWarning) as caught:
        model = LogRatioTREX(n_bootstraps=5).fit(X, y, groups=groups)
    alone = LogRatioTREX(zeros="multiplicative")
    samples = resample_rows(40, 5, 0, groups=groups)
    supports = [alone.fit(X.iloc[rows], y.iloc[rows]).get_support() for rows in samples]
    assert np.array_equal(model.frequencies_, np.mean(supports, axis=0)) and len(caught) == 1


def test_a_constant_response_gives_an_empty_model():
    model = LogRatioTREX().fit(draw()[0], np.full(40, 0.1))
    assert not model.coef_.any() and model.ratios_.empty
    assert model.intercept_ == pytest.approx(0.1) and "y is constant" in repr(model.summary())


def test_bad_parts_are_refused():
    X, y = draw()
    with pytest.raises(ValueError, match="No ratio of parts varies"):
        LogRatioTREX().fit(np.outer(X["x1"], [1, 2, 3]), y)
    with pytest.raises(ValueError, match="at row 0, column 'x2'"):
        LogRatioTREX().fit(X.assign(x2=-X["x2"]), y)


def test_on_strong_signals_it_finds_both_ratios_and_fewer_nulls_than_the_lasso():
    means = study.experiment(3.0, draws=4).groupby("method").mean()
    ours = means.loc[f"phi {LogRatioTREX().phi} refit"]
    assert ours["large"] == ours["small"] == 1
    assert ours["nulls"] < means.loc[study.LASSO, "nulls"]


def test_scikit_learn_accepts_it():
    checks = ("check_sample_weights_pandas_series", "check_sample_weights_not_an_array")
    empty_rows = dict.fromkeys(checks, "Its data have a row of zeros, which is no composition.")
    assert_sklearn_checks(LogRatioTREX(), COMPOSITIONAL | empty_rows)
