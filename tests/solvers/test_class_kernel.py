"""The ungrouped multinomial on the lasso's kernel, and the answer that it picks among ties."""

import cvxpy as cp
import numpy as np
import pytest

from logratio_cvx import problems, solvers
from logratio_cvx.problems import penalties
from logratio_cvx.solvers.native.lasso import classes
from simulated import FAMILIES, logs_and_response

PENALTIES = {
    "plain": {},
    "weights": {"weights": [0, 0, 2, 1, 1, 3, 0.5, 1, 1, 1, 1, 2]},
    "blocks": {"zero_sum": [0, 0, 0, 0, 1, 1, 1, 1, 1, 1, None, None]},
    "no zero sum": {"zero_sum": False},
}


def make(k, share, seed=0, labels=None, grouped=False, **settings):
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(70, 12))
    y = (Z[:, :k] - Z[:, k : 2 * k] + rng.gumbel(size=(70, k))).argmax(axis=1)
    y, penalty = y if labels is None else labels[y], penalties.L1(12, **settings)
    spec = problems.multinomial_regression(Z, y, 0, grouped=grouped, penalty=penalty)
    return spec.at(share * spec.lam_max())


@pytest.mark.parametrize("large_face", [800, 10])
@pytest.mark.parametrize("k", [2, 3, 5])
def test_it_agrees_with_the_group_engine_also_when_that_takes_over(k, large_face, monkeypatch):
    monkeypatch.setattr(classes, "_LARGE_ACTIVE_SET", large_face)
    spec = make(k, 1.0)
    lams = spec.lam * np.geomspace(1, 0.01, 60)
    ours = solvers.solve_path(spec, lams, "native")
    other = solvers.solve_path(spec, lams, "native", solver_options={"engine": "class-newton"})
    assert (ours.engines[0], other.engines[0]) == ("class-kernel", "class-newton")
    assert max(ours.gaps.max(), other.gaps.max()) <= 1e-8
    np.testing.assert_allclose(ours.objectives, other.objectives, rtol=1e-8)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("k", [2, 3, 4])
def test_the_order_of_the_classes_changes_nothing(k, penalty):
    labels = np.roll(np.arange(k), 1)
    first, second = (
        solvers.solve(make(k, 0.1, labels=each, **PENALTIES[penalty]), "native")
        for each in (None, labels)
    )
    assert first.certified and second.certified
    np.testing.assert_allclose(second.coef.reshape(k, -1)[labels].ravel(), first.coef, atol=1e-6)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("k", [2, 3, 4])
def test_no_shift_of_all_classes_keeps_the_penalty_and_lowers_the_norm(k, penalty):
    spec = make(k, 0.1, **PENALTIES[penalty])
    B, shift = solvers.solve(spec, "native").coef.reshape(k, -1), cp.Variable(12)
    costs, sums = zip(*(spec.penalty.declare(row + shift) for row in B), strict=True)
    rules = [sum(costs) <= spec.penalty.measure(B)[0].sum() + 1e-9, *sums[0]]
    norm = sum(cp.sum_squares(row + shift) for row in B)
    least = cp.Problem(cp.Minimize(norm), rules).solve(cp.CLARABEL)
    assert np.sum(B**2) == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("grouped", [True, False])
def test_a_certificate_does_not_depend_on_the_others_in_its_batch(grouped):
    spec = make(4, 1.0, grouped=grouped)
    lams = spec.lam * np.geomspace(0.9, 0.05, 12)
    coefs = np.array([solvers.solve(spec.at(lam), "native").coef for lam in lams])
    coefs[::3] *= 1.1
    for lam, coef, together in zip(lams, coefs, spec.certify_path(lams, coefs), strict=True):
        alone = spec.at(lam).certify(coef)
        assert together.objective == pytest.approx(alone.objective, rel=1e-12)
        assert together.gap == pytest.approx(alone.gap, rel=1e-4, abs=1e-10)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("grouped", [True, False])
def test_a_cold_start_reaches_a_penalty_that_nearly_separates_the_classes(grouped, seed):
    assert solvers.solve(make(5, 1e-4, seed, grouped=grouped), "native").certified


@pytest.mark.parametrize("family", [*FAMILIES, "multinomial"])
def test_an_elastic_net_is_certified_on_a_coarse_grid(family):
    if family == "multinomial":
        spec = make(3, 1.0, l1_ratio=0.3)
    else:
        Z, y = logs_and_response(40, 60, family)
        loss = problems.zero_sum_lasso(Z, y, 0, family=family).loss
        spec = problems.regression(Z, loss, penalties.L1(60, l1_ratio=0.3), 0)
    path = solvers.solve_path(spec, spec.lam_max() * np.array([1, 0.1, 0.01, 0.001]), "native")
    assert path.gaps.max() <= 1e-8
