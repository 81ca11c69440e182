import cvxpy as cp
import numpy as np
import pytest

from helpers import SOLVERS
from logratio_cvx import problems, solvers
from logratio_cvx.solvers.native.direction import all_scores

SHAPES = [(40, 9), (8, 21)]


def design(n, p):
    rng = np.random.default_rng(n)
    return rng.normal(size=(n, p)) * rng.uniform(0.3, 3, p), np.arange(p) % 3


def plain_direction(X, blocks, j):
    p, m = X.shape[1], cp.Variable(X.shape[1])
    size = cp.sum_squares(X @ m) + p * np.mean(X**2, axis=0) @ cp.square(m)
    sums = [cp.sum(m[blocks == b]) == 0 for b in set(blocks)]
    value = cp.Problem(cp.Minimize(size / 2 - m[j]), sums).solve(cp.CLARABEL)
    return m.value, value


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_back_end_is_certified_at_the_answer_of_the_plain_problem(shape, solver):
    X, blocks = design(*shape)
    fit = solvers.solve(problems.debiasing_direction(X, 4, zero_sum=blocks), solver)
    m, value = plain_direction(X, blocks, 4)
    assert (fit.certified, fit.gap_source, fit.solver) == (True, "certificate", solver)
    assert fit.objective == pytest.approx(value, rel=1e-6)
    own = fit.coef if solver == "native" else fit.unpolished
    np.testing.assert_allclose(own, m, atol=1e-4 * np.abs(m).max())


@pytest.mark.parametrize("shape", SHAPES)
def test_the_closed_form_gives_the_scores_of_every_parts_problem(shape):
    X, blocks = design(*shape)
    scores, gaps = all_scores(problems.debiasing_direction(X, 0, zero_sum=blocks))
    expected = X @ np.column_stack([plain_direction(X, blocks, j)[0] for j in range(shape[1])])
    np.testing.assert_allclose(scores, expected, atol=1e-9)
    assert gaps.max() < 1e-20


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_the_units_of_the_design_do_not_matter(scale, solver):
    X, _ = design(300, 12)
    expected = solvers.solve(problems.debiasing_direction(X, 2)).coef
    fit = solvers.solve(problems.debiasing_direction(scale * X, 2), solver)
    assert fit.certified
    np.testing.assert_allclose(scale**2 * fit.coef, expected, atol=1e-4 * expected.max())


def test_the_certificate_bounds_the_optimum_from_any_point():
    X, blocks = design(40, 9)
    spec = problems.debiasing_direction(X, 1, zero_sum=blocks)
    best = solvers.solve(spec)
    for m in (best.coef / 2, np.zeros(9), spec.snap(np.arange(9.0), 0.0)):
        certificate = spec.certify(m)
        assert certificate.bound <= best.objective < certificate.objective
        assert certificate.gap > 0.1
    assert spec.certify(best.coef + 1e-3).gap == np.inf


def test_without_zero_sums_it_is_a_column_of_the_ridge_inverse():
    X, _ = design(40, 9)
    gram = X.T @ X
    expected = np.linalg.inv(gram + 5 / 40 * np.diag(gram.diagonal()))[3]
    fit = solvers.solve(problems.debiasing_direction(X, 3, 5, zero_sum=False))
    np.testing.assert_allclose(fit.coef, expected, atol=1e-14)


def test_own_constraints_go_to_a_conic_solver():
    spec = problems.debiasing_direction(design(40, 9)[0], 1).subject_to(lambda m: m[0] == 0)
    assert abs(solvers.solve(spec).coef[0]) < 1e-8


@pytest.mark.parametrize(
    ("X", "part", "message"),
    [(np.eye(3), 3, "part must be"), (np.diag([1.0, 0, 1]), 0, "column 1 of X is all zeros")],
)
def test_bad_input_is_named(X, part, message):
    with pytest.raises(ValueError, match=message):
        problems.debiasing_direction(X, part)
