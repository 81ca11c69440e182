"""The proximal step of group norms under bounds and rows, against its cvxpy problem."""

import cvxpy as cp
import numpy as np
import pytest

from logratio_cvx.problems.penalties._shrinking import Layout
from logratio_cvx.solvers.native.group.held_rows import held_rows_of
from logratio_cvx.solvers.native.group.prox import shrink
from logratio_cvx.solvers.native.group.state import state_of


@pytest.mark.parametrize("seed", range(20))
def test_the_step_is_the_minimum(seed):
    rng, k, a = np.random.default_rng(seed), 3, 8
    point = rng.normal(size=a) * (rng.random(a) < 0.4)
    C = rng.choice([-1.0, 0, 0, 0.5, 1], (3, a))
    C = np.vstack([C, -2 * C[:1], np.ones(a)])
    bounds, limits = (
        values + [[-1], [1]] * rng.choice([0, 0.2, 1e3, 1e3], (2, len(values)))
        for values in (point, C @ point)
    )
    groups, v = np.tile(np.arange(a), k), 2 * rng.normal(size=(k, a))
    h, t = rng.uniform(0.5, 3, a), rng.choice([0, 1, 3.0], a)

    state = state_of(Layout(groups, np.full(k * a, -1), 0), t[groups], np.zeros(k * a), np.zeros(1))
    state.h[:], x, nu = h[groups], np.empty(k * a), np.zeros(k * len(C))
    shrink(held_rows_of(C, groups, bounds, limits, nu), state, v.ravel(), x, nu.copy(), nu.copy())

    X = cp.Variable((k, a))
    value = cp.sum(X**2 @ h) / 2 - cp.sum(cp.multiply(v, X)) + t @ cp.norm(X, axis=0)
    sides = [(row, *bounds) for row in X] + [(C @ row, *limits) for row in X]
    rules = [rule for y, least, most in sides for rule in (y >= least, y <= most)]
    expected = cp.Problem(cp.Minimize(value), rules).solve(cp.CLARABEL)
    X.value = x.reshape(k, a)
    assert value.value == pytest.approx(expected, abs=1e-6)
    assert max(np.max(rule.violation()) for rule in rules) < 1e-11
