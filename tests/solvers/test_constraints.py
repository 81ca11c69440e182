"""The user's own constraints, and problems sent to the wrong function."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest

from logratio_cvx import problems, solvers
from logratio_cvx.solvers.dispatch import Session
from simulated import trex_data

RULES = {
    "box": lambda beta, u: beta <= 0.3 * u,
    "equal": lambda beta, u: beta[0] == 0.2 * u,
    "l1": lambda beta, u: cp.norm1(beta) <= 0.5 * u,
    "l2": lambda beta, u: cp.norm(beta, 2) <= 0.3 * u,
    "squares": lambda beta, u: cp.sum_squares(beta) <= 0.1 * u**2,
    "nested": lambda beta, u: cp.square(cp.sum(cp.pos(beta))) <= 0.1 * u**2,
    "cone": lambda beta, u: cp.SOC(cp.Constant(0.3 * u), beta),
}


def make(kind, u):
    X, y = trex_data(30, 8)
    if kind == "trex":
        return problems.trex_subproblem(X, u * y, 0)
    return problems.zero_sum_lasso(X, u * y, 2 * u)


@pytest.mark.parametrize("u", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("kind", ["lasso", "trex"])
def test_a_constraint_gives_the_same_answer_in_any_unit(kind, rule, u):
    declared = make(kind, 1.0).subject_to(lambda beta: RULES[rule](beta, 1.0))
    expected = declared.problem.solve("CLARABEL")
    fit = solvers.solve(make(kind, u).subject_to(lambda beta: RULES[rule](beta, u)))
    assert fit.certified
    assert fit.objective / u ** (1 + (kind == "lasso")) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("kind", ["lasso", "trex"])
def test_tiny_constraints_can_contradict_each_other(kind):
    spec = make(kind, 1e-8).subject_to(lambda beta: [beta[0] >= 1e-8, beta[0] <= 0.5e-8])
    with pytest.raises(solvers.InfeasibleError):
        solvers.solve(spec)


def test_a_constraint_function_need_not_be_hashable():
    @dataclass
    class Cap:
        most: float

        def __call__(self, beta):
            return beta <= self.most

    fits = solvers.solve_batch([make("lasso", 1.0).subject_to(Cap(most)) for most in (0.1, 0.2)])
    np.testing.assert_allclose([fit.coef.max() for fit in fits], [0.1, 0.2], atol=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda whole: solvers.compare(whole), "goes to trex_minimum"),
        (lambda whole: solvers.solve_path(whole.subproblem(0), [1.0]), "goes to solve_batch"),
        (lambda whole: solvers.trex_minimum(whole.subproblem(0)), "goes to solve"),
        (lambda whole: solvers.trex_subproblems(whole.subproblem(0)), "goes to solve"),
        (lambda whole: whole.subproblem(-1), "subproblems 0 to 15"),
        (lambda whole: whole.subproblem(16), "subproblems 0 to 15"),
    ],
)
def test_a_problem_in_the_wrong_place_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(problems.trex(*trex_data(30, 8)))


CONES = {
    "NonNeg": lambda b: cp.NonNeg(0.1 - cp.abs(b[0])),
    "SOC": lambda b: cp.SOC(cp.Constant(0.1), b[:1]),
    "ExpCone": lambda b: cp.ExpCone(b[0], cp.Constant(1.0), cp.Constant(np.exp(0.1))),
    "PowCone3D": lambda b: cp.PowCone3D(cp.Constant(0.1), cp.Constant(0.1), b[0], 0.5),
    "PowConeND": lambda b: cp.PowConeND(cp.Constant([0.1, 0.1]), b[0], np.array([0.5, 0.5])),
    "PSD": lambda b: cp.bmat([[0.1, b[0]], [b[0], 0.1]]) >> 0,
}


@pytest.mark.parametrize("cone", CONES)
def test_every_constraint_class_is_accepted(cone):
    spec = make("lasso", 1.0)
    expected = solvers.solve(spec.subject_to(lambda beta: beta[0] <= 0.1))
    fit = solvers.solve(spec.subject_to(CONES[cone]))
    assert fit.certified
    assert fit.coef == pytest.approx(expected.coef, abs=1e-4)
    assert expected.coef[0] == 0.1


def test_scs_does_not_start_from_an_unrelated_problem():
    spec = make("lasso", 1.0)

    def after(lam):
        solvers.solve(spec.at(lam), "scs")
        return Session("scs", solver_options={"max_iters": 10}).solve(spec).unpolished

    np.testing.assert_array_equal(after(0.5), after(20.0))
