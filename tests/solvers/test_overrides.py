"""The declaration is the truth, whatever a subclass inherits."""

from dataclasses import fields

import cvxpy as cp
import numpy as np
import pytest

from logratio_cvx import problems, solvers
from logratio_cvx.problems import losses, penalties
from own_terms import Capped, PseudoHuber
from simulated import declared_value, logs_and_response

Z, Y = logs_and_response(40, 8)


class Doubled(losses.Gaussian):
    def declare(self, eta):
        return 2 * super().declare(eta)[0], []


class Steeper(PseudoHuber):
    def declare(self, eta):
        return 3 * super().declare(eta)[0], []


class Inconsistent(losses.SmoothLoss):
    declare = losses.Huber.declare
    value, score, whiten, delta = PseudoHuber.value, PseudoHuber.score, PseudoHuber.whiten, 1.0


class NoSum(penalties.L1):
    def declare(self, beta):
        return super().declare(beta)[0], []


class Largest(penalties.L1):
    def declare_norm(self, beta):
        return cp.norm_inf(beta)


class Euclidean(penalties.NormPenalty):
    structure = "l1"

    def __init__(self, size):
        super().__init__(np.ones(size), np.zeros(size, dtype=int), 1.0)

    def declare_norm(self, beta):
        return cp.norm(beta)

    def norm(self, beta):
        return np.linalg.norm(beta)

    def dual_norm(self, c):
        return np.linalg.norm(c - c.mean())


def patched():
    loss = losses.Gaussian(Y)
    loss.declare = lambda eta: (cp.norm1(Y - eta), [])
    return loss


TERMS = {
    "cap": lambda: (losses.Gaussian(Y), Capped(8)),
    "no sum": lambda: (losses.Gaussian(Y), NoSum(8)),
    "norm": lambda: (losses.Gaussian(Y), Largest(8)),
    "loss": lambda: (Doubled(Y), penalties.L1(8)),
    "own loss": lambda: (Steeper(Y), penalties.PairwiseL1(8)),
    "forms that disagree": lambda: (Inconsistent(Y), penalties.L1(8)),
    "instance": lambda: (patched(), penalties.L1(8)),
}


@pytest.mark.parametrize("solver", ["auto", "ecos", "scs"])
@pytest.mark.parametrize("name", TERMS)
def test_an_override_is_solved_as_declared_with_the_solvers_gap(name, solver):
    spec = problems.regression(Z, *TERMS[name](), 5.0)
    fit = solvers.solve(spec, solver)
    assert (fit.gap_source, fit.certified) == ("solver", True)
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-5)
    assert name != "cap" or fit.coef.max() == pytest.approx(0.5, abs=1e-5)
    with pytest.raises(ValueError, match="your own declare"):
        solvers.solve(spec, "native")
    with pytest.raises(NotImplementedError):
        spec.certify(fit.coef)


@pytest.mark.parametrize("name", TERMS)
def test_the_largest_penalty_is_where_the_declared_model_empties(name):
    spec = problems.regression(Z, *TERMS[name](), 1.0)
    above, below = solvers.solve_path(spec, spec.lam_max() * np.array([1.05, 0.9])).coefs
    assert not above.any()
    assert below.any()


def test_a_subclass_that_changes_no_formula_keeps_the_engine():
    class Named(penalties.L1):
        def __init__(self):
            super().__init__(8, np.arange(1.0, 9.0))

    fit = solvers.solve(problems.regression(Z, PseudoHuber(Y), Named(), 1.0))
    assert (fit.solver, fit.gap_source) == ("native", "certificate")


def test_a_new_norm_is_certified_but_borrows_no_engine():
    spec = problems.regression(Z, losses.Gaussian(Y), Euclidean(8), 5.0)
    fit = solvers.solve(spec, tol=1e-6)
    assert (fit.solver, fit.gap_source) == ("clarabel", "certificate")
    assert fit.objective == pytest.approx(declared_value(spec), rel=1e-7)


def test_an_overridden_record_is_solved_as_declared_at_each_penalty():
    class Twice(problems.Regression):
        def declare(self, reusable=False):
            given = {x.name: getattr(self, x.name) for x in fields(self)}
            made = problems.Regression(**given | {"lam": 2 * self.lam}).declare()
            return problems.Declaration(made.problem, made.variables, {})

    plain = problems.zero_sum_lasso(Z, Y, 1.0)
    spec = Twice(**{x.name: getattr(plain, x.name) for x in fields(plain)})
    expected = solvers.solve_path(plain, [8.0, 2.0]).coefs
    np.testing.assert_allclose(solvers.solve_path(spec, [4.0, 1.0]).coefs, expected, atol=1e-6)


def test_a_seminorm_has_a_valid_bound_in_any_factory():
    fused = penalties.TransformedL1(np.diff(np.eye(8), axis=0))
    spec = problems.regression(Z, losses.Gaussian(Y + Z.sum(axis=1)), fused, 1e4)
    assert spec.certify(np.zeros(8)).bound <= declared_value(spec) * (1 + 1e-8)
    assert solvers.solve(spec).certified
