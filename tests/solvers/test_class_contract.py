"""What every back end must do with group norms, many classes and a fitted scale."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest

from helpers import SOLVERS
from logratio_cvx import problems, solvers
from logratio_cvx.problems import losses, penalties
from logratio_cvx.solvers.native.group import steps as _group_steps
from simulated import FAMILIES, declared_value, logs_and_response

KINDS = ("grouped", "ungrouped", "group", "ordinal", "scaled", "scaled huber")


def make(kind, n=40, p=9, share=0.3, unit=1.0, seed=0, penalty=None, **extras):
    Z, y = logs_and_response(n, p, seed=seed)
    Z, weights = unit * Z, extras.pop("sample_weight", None)
    classes = np.argsort(np.argsort(y + np.random.default_rng(seed).normal(size=n))) * 4 // n
    if kind.endswith("grouped"):
        extras |= {"grouped": kind == "grouped", "penalty": penalty, "sample_weight": weights}
        spec = problems.multinomial_regression(Z, np.minimum(classes, 2), 0, **extras)
    else:
        loss = {
            "group": partial(losses.Gaussian, y),
            "ordinal": partial(losses.Ordinal, classes),
            "scaled": partial(losses.Scaled, y),
            "scaled huber": partial(losses.Scaled, y, delta=1.345),
        }[kind](weights)
        usual = (
            penalties.GroupL2(np.sqrt(np.arange(p)) // 1) if kind == "group" else penalties.L1(p)
        )
        spec = problems.regression(Z, loss, penalty or usual, 0, **extras)
    return spec.at(share * spec.lam_max())


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("shape", [(40, 9), (20, 30)])
@pytest.mark.parametrize("kind", KINDS)
def test_it_solves_the_declared_problem_with_covariates_and_weights(solver, kind, shape):
    rng = np.random.default_rng(1)
    weights = np.append(0, rng.random(shape[0] - 1) + 0.5)
    spec = make(
        kind, *shape, 0.5, covariates=rng.normal(50, 10, (shape[0], 1)), sample_weight=weights
    )
    fit, native = solvers.solve(spec, solver), solvers.solve(spec, "native")
    assert (fit.solver, fit.certified, fit.gap_source) == (solver, True, "certificate")
    assert spec.problem.is_dpp()
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-6)
    np.testing.assert_allclose(fit.coef, native.coef, atol=1e-6)
    np.testing.assert_array_equal(fit.support, native.support)
    if solver != "native":
        assert np.abs(fit.unpolished - fit.coef).max() <= 1e-2 * np.abs(fit.coef).max()


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_holds_at_wrong_answers(kind):
    spec, rng = make(kind), np.random.default_rng(0)
    best = solvers.solve(spec)
    for size in (1e-4, 1e-2, 1.0):
        wrong = spec.snap(best.coef + size * rng.normal(size=len(best.coef)), 0.0)
        certificate = spec.certify(wrong)
        assert certificate.bound <= best.objective < certificate.objective
    assert spec.certify(best.coef + 0.1).gap == np.inf


@pytest.mark.parametrize("kind", KINDS)
def test_lam_max_is_where_the_first_part_enters(kind):
    assert not solvers.solve(make(kind, share=1.0), "native").coef.any()
    assert solvers.solve(make(kind, share=0.9999), "native").coef.any()


@pytest.mark.parametrize("unit", [1e-7, 1e7])
@pytest.mark.parametrize("kind", KINDS[:4])
def test_the_answer_scales_with_the_data(kind, unit):
    for solver in ("native", "clarabel"):
        fit = solvers.solve(make(kind, unit=unit), solver)
        np.testing.assert_allclose(fit.coef * unit, solvers.solve(make(kind)).coef, atol=1e-7)


@pytest.mark.parametrize("shape", [(60, 8), (24, 90)])
@pytest.mark.parametrize("kind", KINDS)
def test_a_whole_path_is_certified_on_the_engine_and_equals_separate_solves(kind, shape):
    spec = make(kind, *shape, share=1.0)
    lams = spec.lam * np.geomspace(1, 0.005, 30)
    path = solvers.solve_path(spec, lams, "native")
    assert path.gaps.max() <= 1e-8
    for at in (3, 29):
        alone = solvers.solve(spec.at(lams[at]), "native")
        assert alone.objective == pytest.approx(path.objectives[at], rel=1e-8)


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
@pytest.mark.parametrize("kind", ["grouped", "group"])
def test_directions_in_single_precision_lead_to_the_same_answer(kind, unit, monkeypatch):
    exact = solvers.solve(make(kind, 30, 60, 0.02), "native")
    monkeypatch.setattr(_group_steps, "_LARGE_PRODUCT", 0)
    fit = solvers.solve(make(kind, 30, 60, 0.02, unit), "native")
    assert fit.certified
    np.testing.assert_allclose(fit.coef * unit, exact.coef, atol=1e-7)


@pytest.mark.parametrize(
    "settings",
    [
        {"l1_ratio": 0.4},
        {"l1_ratio": 0.0},
        {"zero_sum": False},
        {"zero_sum": [0, 0, 0, 1, 1, 1, 2, 2, None]},
        {"weights": [0, 1, 2, 0, 1, 3, 0.1, 1, 1]},
    ],
)
@pytest.mark.parametrize("kind", KINDS[:3])
def test_ridge_weights_and_several_zero_sums_meet_the_declaration(kind, settings):
    penalty = penalties.L1(9, **settings)
    if kind == "group":
        weights = {"weights": [0, 2, 0.5, 1, 1]} if "weights" in settings else {}
        penalty = penalties.GroupL2(list("aabbbccde"), **settings | weights)
    spec = make(kind, 60, penalty=penalty, share=0.3 if penalty.l1 else 1e-3)
    fit = solvers.solve(spec, "native")
    assert fit.certified
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_group_penalty_takes_every_loss(family):
    Z, y = logs_and_response(50, 70, family)
    loss = problems.zero_sum_lasso(Z, y, 0, family=family).loss
    spec = problems.regression(
        Z, loss, penalties.GroupL2(np.arange(70) // 4), 0, offset=Z[:, 9] / 5
    )
    spec = spec.at(0.2 * spec.lam_max())
    fit = solvers.solve(spec, "native")
    assert fit.certified
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_dual_norm_is_the_declared_maximum(seed):
    rng = np.random.default_rng(seed)
    groups, c, beta = np.arange(24) % 6, rng.normal(size=24), cp.Variable(24)
    sums = (True, groups, np.arange(24) // 6)[seed % 3]
    penalty = penalties.GroupL2(groups, rng.random(6) + 0.2, sums)
    norm, rules = penalty.declare(beta)
    largest = cp.Problem(cp.Maximize(c @ beta), [norm <= 1, *rules]).solve(cp.CLARABEL)
    assert penalty.dual_norm(c) == pytest.approx(largest, rel=1e-7)


@pytest.mark.parametrize("kind", KINDS[3:])
def test_whiten_is_a_root_of_the_hessian(kind):
    loss, rng = make(kind).loss, np.random.default_rng(0)
    eta, M = rng.normal(size=40), rng.normal(size=(40, 3))
    slopes = [(loss.score(eta - 1e-6 * x) - loss.score(eta + 1e-6 * x)) / 2e-6 for x in M.T]
    white = loss.whiten(eta, M)
    np.testing.assert_allclose(white.T @ white, np.array(slopes) @ M, atol=1e-4)
    assert loss.value(eta) == pytest.approx(losses.Loss.evaluate(loss, eta), rel=1e-6)


def test_a_users_own_penalty_holds_in_each_class():
    class Capped(penalties.L1):
        def declare(self, beta):
            penalty, constraints = super().declare(beta)
            return penalty, [*constraints, beta <= 0.1]

    fit = solvers.solve(make("ungrouped", penalty=Capped(9), share=0.1))
    assert fit.gap_source == "solver"
    assert fit.coef.max() == pytest.approx(0.1, abs=1e-6)
    with pytest.raises(ValueError, match="grouped=False"):
        make("grouped", penalty=Capped(9))


@pytest.mark.parametrize("seed", range(40))
def test_ordinal_thresholds_are_the_best_however_far_apart_the_predictors(seed):
    rng = np.random.default_rng(seed)
    k = rng.integers(3, 9)
    y = np.append(np.arange(k), rng.integers(k, size=12))
    loss = losses.Ordinal(y, rng.choice([0.5, 1, 20], len(y)))
    eta = rng.choice([1, 300]) * rng.normal(size=len(y)) + rng.choice([0, -5, 1000]) * y
    for _ in range(3):  # Later calls start from the last answer.
        eta = eta + rng.choice([0.1, 3]) * rng.normal(size=len(y))
        value, theta = loss.value(eta), loss.thresholds(eta)
        assert value == pytest.approx(_ordinal_loss(loss, eta, theta), rel=1e-9, abs=1e-12)
        for move in 1e-3 * np.vstack([np.tri(k - 1), -np.tri(k - 1)]):
            if (np.diff(theta + move) > 0).all():
                assert value <= _ordinal_loss(loss, eta, theta + move) * (1 + 1e-10) + 1e-12
        assert np.isfinite(loss.whiten(eta, eta[:, None])).all()


def _ordinal_loss(loss, eta, theta):
    edges, y = np.r_[-np.inf, theta, np.inf], loss.y.astype(int)
    lower, upper = edges[y], edges[y + 1]
    terms = np.logaddexp(0, eta - upper) + np.logaddexp(0, lower - eta)
    return loss.weights @ (terms - np.log(-np.expm1(lower - upper)))
