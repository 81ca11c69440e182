"""Cox, Fine-Gray and conditional losses, against their definitions written out term by term."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, linprog
from scipy.special import logsumexp

from helpers import SOLVERS
from logratio_cvx import problems, solvers
from logratio_cvx.problems.losses.conditional import Conditional
from logratio_cvx.problems.losses.cox import Cox
from logratio_cvx.problems.losses.fine_gray import FineGray
from simulated import declared_value

KINDS = ("breslow", "efron", "fine-gray", "conditional", "one case")


def cox_terms(y, w, strata, ties):
    """Yield each term's weight, its events, and every row's multiplier."""
    start, stop, event = y.T
    for s, t in {(s, t) for s, t, e in zip(strata, stop, event * w, strict=True) if e}:
        at_risk = w * (strata == s) * (start < t) * (t <= stop)
        dead = (at_risk > 0) & (stop == t) & (event == 1)
        m = dead.sum() if ties == "efron" else 1
        for turn in range(m):
            yield w[dead].sum() / m, dead, at_risk * (1 - dead * turn / m)


def fine_gray_terms(y, w, strata):
    time, status = y.T

    def G(s, t):
        here = w * (strata == s)
        days = np.unique(time[(time < t) & (here > 0)])
        lost = [here @ ((time == u) & (status == 0)) / (here @ (time >= u)) for u in days]
        return np.prod(1 - np.array(lost))

    for s, t in {(s, t) for s, t, e in zip(strata, time, (status == 1) * w, strict=True) if e}:
        stays = [1.0 if u >= t else (c == 2) * G(s, t) / G(s, u) for u, c in y]
        dead = (strata == s) & (time == t) & (status == 1) & (w > 0)
        yield w[dead].sum(), dead, w * (strata == s) * stays


def case(kind, seed=0, n=40, days=12):
    """Return a loss, its definition, and the pairs of rows that it ranks."""
    rng = np.random.default_rng(seed)
    strata, w = rng.integers(0, 1 + seed % 3, n), rng.integers(0, 5, n) / 2
    w[0] = 1.0
    if kind in ("conditional", "one case"):
        strata = rng.integers(0, 1 + n // 5, n)
        y, w = rng.integers(0, 2, n), (w > 0) * (1 + strata % 3) / 2
        if kind == "one case":
            y = np.isin(np.arange(n), np.unique(strata, return_index=True)[1]).astype(int)
        sets = [np.flatnonzero((strata == s) & (w > 0)) for s in np.unique(strata[w > 0])]

        def exact(eta):
            def choices(rows):
                return [eta[list(some)].sum() for some in combinations(rows, y[rows].sum())]

            return sum(w[r[0]] * (logsumexp(choices(r)) - y[r] @ eta[r]) for r in sets)

        pairs = [(i, j) for rows in sets for i in rows for j in rows if y[i] > y[j]]
        return Conditional(y, w, strata), exact, pairs
    if kind == "fine-gray":
        y = np.column_stack([rng.integers(0, days, n), rng.integers(0, 3, n)])
        loss, terms = FineGray(y, w, strata=strata), list(fine_gray_terms(y, w, strata))
    else:
        start = rng.integers(-3, days, n)
        y = np.column_stack([start, start + rng.integers(1, days, n), rng.random(n) < 0.7])
        loss, terms = Cox(y, w, kind, strata), list(cox_terms(y, w, strata, kind))

    def partial(eta):
        logs = sum(d * logsumexp(eta, b=row / w[w > 0].min()) for d, _, row in terms)
        return logs - (w * loss.y) @ eta

    pairs = [(i, j) for _, a, b in terms for i in np.flatnonzero(a) for j in np.flatnonzero(b)]
    return loss, partial, pairs


@pytest.mark.parametrize("kind", KINDS)
def test_the_value_is_the_definition_however_far_apart_the_risks_are(kind):
    for seed in range(24):
        n, days = (40, 3, 60, 1)[seed % 4], (12, 200, 3)[seed // 8]
        loss, definition, _ = case(kind, seed, n, days)
        for spread in (1.0, 2000.0):
            eta = spread * np.random.default_rng(seed).normal(size=n)
            assert loss.value(eta) == pytest.approx(definition(eta), rel=1e-11, abs=1e-11 * spread)
            assert loss.value(eta) >= loss.saturated() - 1e-11 * spread >= -1e-11 * spread
            assert abs(loss.score(eta).sum()) < 1e-10


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 2])
def test_all_forms_of_the_loss_agree(kind, seed):
    loss, rng = case(kind, seed)[0], np.random.default_rng(1)
    eta, M = rng.normal(size=40), rng.normal(size=(40, 3))
    assert loss.is_faithful
    variable = cp.Variable(40)
    expression, constraints = loss.declare(variable)
    problem = cp.Problem(cp.Minimize(expression), [*constraints, variable == eta])
    assert problem.solve(solver="CLARABEL") == pytest.approx(loss.value(eta), rel=1e-6)
    assert_allclose(loss.score(eta), -approx_fprime(eta, loss.value, 1e-7), atol=1e-5)
    root = loss.whiten(eta, np.eye(40))
    assert_allclose(root.T @ root, -approx_fprime(eta, loss.score, 1e-7), atol=1e-5)
    etas = np.array([eta, 2 * eta + 1])
    value, mean, diagonal = loss.many(etas)
    target = mean[0] + loss.score(eta)
    assert_allclose(value - etas @ target, [loss.value(x) for x in etas])
    between = loss.between(etas, M[:, :2], np.tile(M[:, 2], (2, 1)))[0]
    assert_allclose(M.T @ (diagonal[0, :, None] * M) - between, (root @ M).T @ (root @ M))


@pytest.mark.parametrize("kind", KINDS)
def test_the_separating_rows_imply_every_comparison_and_no_other(kind):
    loss, _, pairs = case(kind, 1, 16)
    G, E = loss.separating(np.eye(16))
    every = np.array([np.eye(16)[i] - np.eye(16)[j] for i, j in pairs])
    few = np.vstack([G, E, -E])
    for given, implied in ((few, every), (every, few)):
        for row in implied:
            assert linprog(row, -given, np.zeros(len(given)), bounds=(-1, 1)).fun > -1e-9


@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_perfect_ranking_reaches_the_saturated_loss(kind):
    loss = case(kind, 2)[0]
    assert loss.value(np.where(loss.y == 1, -50 * loss.time, -1e4)) == pytest.approx(
        loss.saturated()
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kind", KINDS[:4])
def test_every_back_end_solves_the_declared_problem(kind, solver):
    loss, rng = case(kind, 1, 50)[0], np.random.default_rng(3)
    extras = {"covariates": rng.normal(50, 10, (50, 2)), "offset": rng.normal(size=50) / 5}
    spec = problems.regression(
        rng.normal(size=(50, 70)), loss, problems.penalties.L1(70), 1, **extras
    )
    spec = spec.at(0.4 * spec.lam_max())
    fit, native = solvers.solve(spec, solver), solvers.solve(spec, "native")
    assert (fit.solver, fit.certified, fit.gap_source) == (solver, True, "certificate")
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-6)
    assert_allclose(fit.coef, native.coef, atol=1e-7)
    if solver != "native":
        assert np.abs(fit.unpolished - fit.coef).max() <= 5e-3 * np.abs(fit.coef).max()


def test_late_entry_costs_little_more_than_one_step_per_row():
    rng = np.random.default_rng(0)
    start = rng.random(4000)
    loss = Cox(np.column_stack([start, start + rng.random(4000), rng.random(4000) < 0.3]))
    assert len(loss.whiten(start, np.ones((4000, 1)))) < 5 * 4000
