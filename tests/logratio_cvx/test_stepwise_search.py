"""The fast search against slower ones that are plainly right."""

import tracemalloc
from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from helpers import SOLVERS, data, reference
from logratio_cvx import StepwiseLogRatio, problems, solvers
from logratio_cvx._fitting.study import learn_design
from logratio_cvx._methods.stepwise import candidates, screen
from logratio_cvx._methods.stepwise.data import prepare
from logratio_cvx.solvers.native.search import additions
from simulated import logs_and_response

FAMILIES = ("gaussian", "binomial", "poisson", "cox")
# Hard data often end the search early, and it says so.
pytestmark = pytest.mark.filterwarnings("ignore:The (search stopped|model separates)")


def hard_case(family, seed, n=60, p=14):
    """Correlated, sparse or heavy-tailed parts; effects up to near separation; overdispersion."""
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(n, p)) * rng.uniform(0.3, 2, p)
    Z += rng.normal(size=(n, 2)) @ rng.normal(size=(2, p))
    if seed % 3 == 1:
        Z = np.log1p(rng.negative_binomial(0.3, 0.3 / (0.3 + np.exp(Z))))
    if seed % 3 == 2:
        Z = rng.standard_t(2, size=(n, p)).clip(-12, 12)
    eta = Z[:, :6] @ [1, -1, 0.7, -0.7, 0.3, -0.3]
    eta = (eta - eta.mean()) / eta.std() * (0.5, 2, 6)[seed // 3 % 3]
    responses = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": rng.logistic(size=n) < eta,
        "poisson": rng.poisson(np.exp(np.minimum(1 + eta / 2, 12)) * rng.gamma(0.5, 2, n)),
        "cox": np.column_stack(
            [rng.exponential(np.exp(-eta)).argsort().argsort() // 3, rng.random(n) < 0.7]
        ),
    }
    return np.exp(Z), responses[family].astype(float)


def peer_fit(family, y, columns, offset=None):
    if family == "cox":
        return sm.PHReg(y[:, 0], columns, y[:, 1], offset=offset, ties="breslow").fit()
    columns = sm.add_constant(columns, prepend=False)
    if family == "gaussian":
        return sm.OLS(y if offset is None else y - offset, columns).fit()
    link = {"binomial": sm.families.Binomial, "poisson": sm.families.Poisson}[family]()
    return sm.GLM(y, columns, link, offset=offset).fit(tol=1e-12)


def columns_of(model, Z):
    j, k = (model.ratios_[side].str[1:].astype(int) for side in ("numerator", "denominator"))
    return Z[:, j] - Z[:, k]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(18))
def test_the_fast_search_picks_what_refitting_every_candidate_picks(family, seed):
    X, y = hard_case(family, seed)
    search = ("unrestricted", "non-overlapping", "alr")[seed // 2 % 3]
    fast = StepwiseLogRatio(search, 4, family=family).fit(X, y)
    slow = StepwiseLogRatio(search, 4, family=family, exhaustive=True).fit(X, y)
    assert fast.ratios_.iloc[:, :2].equals(slow.ratios_.iloc[:, :2])
    assert_allclose(fast.steps_.deviance, slow.steps_.deviance, rtol=1e-9, atol=1e-9)
    assert fast.steps_.proved.all()


@pytest.mark.parametrize("family", FAMILIES[1:])
@pytest.mark.parametrize("seed", [3, 7, 8])
def test_the_margin_for_many_parts_picks_the_same_too(family, seed):
    X, y = hard_case(family, seed, n=50, p=105)
    fast = StepwiseLogRatio(stop=2, family=family).fit(X, y)
    slow = StepwiseLogRatio(stop=2, family=family, exhaustive=True).fit(X, y)
    assert_allclose(fast.coef_, slow.coef_, rtol=1e-6)
    assert slow.steps_.proved.all()


@pytest.mark.parametrize("seed", range(9))
def test_the_compiled_refits_list_what_an_exhaustive_plain_search_lists(seed, monkeypatch):
    X, y = hard_case("binomial", seed)
    weights = np.random.default_rng(seed).uniform(0.5, 3, len(X))

    def listed(exhaustive):
        model = StepwiseLogRatio(family="binomial", exhaustive=exhaustive)
        return model.start(X, y, weights).take().candidates(5)

    plain = listed(True)
    monkeypatch.setattr(additions, "_COMPILED_FROM", 2)
    compiled = listed(False)
    assert_allclose(compiled.gain, plain.gain, rtol=1e-7, atol=1e-8)


def test_a_step_that_rests_on_the_margin_is_marked():
    Z, y = logs_and_response(80, 120, "binomial")
    model = StepwiseLogRatio(stop=1, family="binomial").fit(np.exp(Z), y)
    assert not model.steps_.proved[0]
    assert "exhaustive=True" in str(model.summary())


@pytest.mark.parametrize("family", FAMILIES)
def test_each_step_has_the_best_likelihood_by_statsmodels(family):
    X, y = hard_case(family, seed=3, p=6)
    Z, model = np.log(X), StepwiseLogRatio(stop=3, family=family).fit(X, y)
    chosen = columns_of(model, Z)
    for step in range(3):
        pairs = combinations(range(6), 2)
        designs = [np.column_stack([chosen[:, :step], Z[:, j] - Z[:, k]]) for j, k in pairs]
        best = max(peer_fit(family, y, M).llf for M in designs if np.linalg.matrix_rank(M) > step)
        parameters = step + 1 + {"gaussian": 2, "cox": 0}.get(family, 1)
        assert_allclose(model.steps_.aic[step], -2 * best + 2 * parameters, rtol=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_estimates_with_a_covariate_and_an_offset_match_statsmodels(family):
    Z, y = logs_and_response(90, 7, family)
    age, offset = np.random.default_rng(1).normal(size=(2, 90))
    model = StepwiseLogRatio(stop=2, family=family, covariates=[7])
    model.fit(np.column_stack([np.exp(Z), age]), y, offset=offset)
    peer = peer_fit(family, y, np.column_stack([columns_of(model, Z), age]), offset)
    for column, theirs in (
        ("coef", peer.params),
        ("std_error", peer.bse),
        ("p_value", peer.pvalues),
    ):
        ours = np.append(model.ratios_[column], model.covariates_[column][::-1])
        assert_allclose(ours, theirs, rtol=1e-5)
    everything = peer_fit(family, y, np.column_stack([Z[:, 1:] - Z[:, :1], age]), offset)
    if family == "gaussian":
        assert_allclose(model.full_deviance_, everything.ssr)
        none = peer_fit(family, y, age, offset)
        assert_allclose(model.full_p_value_, everything.compare_f_test(none)[1])
    else:
        assert_allclose(model.deviance_ - model.full_deviance_, 2 * (everything.llf - peer.llf))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_fast_fit_solves_the_cvxpy_problem(family, solver):
    Z, y = logs_and_response(50, 6, family)
    model = StepwiseLogRatio(stop=3, family=family).fit(np.exp(Z), y)
    pairs = model.ratios_.iloc[:, :2].map(lambda name: int(name[1:]))
    fit = solvers.solve(problems.ratio_regression(Z, y, pairs, family=family), solver)
    assert_allclose(model.ratios_.coef, fit.coef, atol=1e-5)
    assert model.gap_ < 1e-10
    named = StepwiseLogRatio(stop=3, family=family, solver=solver).fit(np.exp(Z), y)
    assert named.solver_ == solver
    assert_allclose(named.predict(np.exp(Z)), model.predict(np.exp(Z)), atol=1e-4)


@pytest.mark.parametrize(
    ("ratios", "cause"), [([], "pairs"), ([(0, 3)], "3 columns"), ([(1, 1)], "different")]
)
def test_the_factory_refuses_what_is_no_ratio(ratios, cause):
    with pytest.raises(ValueError, match=cause):
        problems.ratio_regression(np.eye(3), [1.0, 2.0, 4.0], ratios)


def first_screen(family, seed):
    X, y = hard_case(family, seed)
    weights = np.random.default_rng(seed).uniform(0.5, 3, len(X))
    study = StepwiseLogRatio(family=family)._read(X, y, sample_weight=weights)
    numbers = prepare(study, learn_design(study, "auto"))
    fit = numbers.fit(((2, 3),), np.zeros(numbers.U.shape[1] + 1))
    return screen.Screen(numbers, fit, np.arange(X.shape[1]))


@pytest.mark.parametrize("family", FAMILIES)
def test_no_gain_is_above_its_bound(family):
    for seed in range(9):
        ratios = first_screen(family, seed)
        j, k, statistic = next(ratios.ranked(None, 1000))
        ceilings = ratios.ceilings(j, k, statistic)
        assert np.isfinite(ceilings).any()
        assert (ratios.refit(j, k)[0] <= ceilings + 1e-9).all()


@pytest.mark.parametrize("family", FAMILIES[1:])
@pytest.mark.parametrize("tabulated", [0, 40])
def test_the_batched_newton_method_ends_where_the_loss_says(family, tabulated, monkeypatch):
    monkeypatch.setattr(additions, "_MOST_TABULATED", tabulated)
    ratios = first_screen(family, seed=3)
    gains, coefs = ratios.refit(np.array([0, 4]), np.array([1, 9]))
    for pair, gain, coef in zip([(0, 1), (4, 9)], gains, coefs, strict=True):
        exact = ratios.data.fit(((2, 3), pair), np.zeros_like(coef))
        assert_allclose(gain, ratios.fit.deviance - exact.deviance, rtol=1e-8)
        assert_allclose(coef, exact.coef, atol=1e-5)


def test_tiles_and_wider_shortlists_list_each_ratio_once(monkeypatch):
    ratios = first_screen("gaussian", seed=0)
    whole = np.column_stack(next(ratios.ranked(None, 1000)))
    monkeypatch.setattr(screen, "_TILE", 4)
    runs = [np.column_stack(run) for run in ratios.ranked(None, 2)]
    assert len(runs) > 1
    assert len({(j, k) for j, k, _ in np.vstack(runs)}) == len(whole) == 14 * 13 // 2 - 1
    assert_allclose(np.vstack(runs)[:, 2], whole[:, 2])


@pytest.mark.parametrize("family", FAMILIES)
def test_the_top_20_are_those_of_an_exhaustive_list(family, monkeypatch):
    monkeypatch.setattr(candidates, "_BATCH_ENTRIES", 1)
    X, y = hard_case(family, seed=4)
    fast, slow = (
        StepwiseLogRatio(family=family, exhaustive=x, signs={2: -1}).start(X, y).take().candidates()
        for x in (False, True)
    )
    assert fast.iloc[:, :2].equals(slow.iloc[:, :2])
    assert_allclose(fast.deviance, slow.deviance)


def test_the_approximate_search_is_algorithm_2_with_true_ratios():
    known = reference("logratiolasso_scd14")["approximate_forward_stepwise"]
    known, X = known["residual_from_true_ratios"], data("scd14/scd14.csv")
    y = np.log(X.pop("sCD14"))
    model = StepwiseLogRatio("approximate", 8, zeros="pseudocount").fit(X, y)
    assert model.ratios_.numerator.tolist() == known["numerator"]
    assert model.ratios_.denominator.tolist() == known["denominator"]
    assert_allclose(model.ratios_.coef, known["theta_by_step"][-1])
    assert_allclose(model.steps_.deviance, known["rss_by_step"])


@pytest.mark.parametrize("family", FAMILIES)
def test_the_approximate_search_ends_at_the_full_model_without_a_redundant_ratio(family):
    Z, y = logs_and_response(120, 6, family)
    model = StepwiseLogRatio("approximate", 9, family=family).fit(np.exp(Z), y)
    assert len(model.ratios_) == 5
    assert_allclose(model.deviance_, model.full_deviance_)


def test_no_matrix_of_parts_by_parts_is_formed():
    Z, y = logs_and_response(20, 3000)
    tracemalloc.start()
    model = StepwiseLogRatio(stop=1).fit(np.exp(Z), y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2 * 8 / 5
    assert len(model.ratios_) == 1
