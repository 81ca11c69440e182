"""A user's terms, right and subtly wrong: whatever is certified is optimal and feasible."""

from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest

from logratio_cvx import problems, solvers
from logratio_cvx.problems import losses, penalties

pytestmark = pytest.mark.filterwarnings("ignore")
N, P = 30, 8


def own_norm(rng, flaw):
    """A weighted L1 norm plus a multiple of the L2 norm, with one form a little off."""
    w, c = rng.uniform(0.5, 2, P), rng.uniform(0, 1)
    off = {name: 1 + 0.03 * (flaw == name) for name in ("norm", "dual", "prox", "small dual")}

    def shrunk(v, t):
        soft = v - np.clip(v, -t * w, t * w)
        return soft * max(1 - t * c / (np.linalg.norm(soft) or 1), 0)

    class Own(penalties.Norm):
        def declare_norm(self, beta):
            return w @ cp.abs(beta) + c * cp.norm(beta)

        def norm(self, beta):
            return off["norm"] * (w @ np.abs(beta) + c * np.linalg.norm(beta))

        def dual_norm(self, v):
            low, high = 0.0, np.abs(v / w).max()
            for _ in range(55):
                middle = (low + high) / 2
                low, high = (middle, high) if shrunk(v, middle).any() else (low, middle)
            return high * off["dual"] / off["small dual"]

        def prox(self, v, t):
            return shrunk(v, t * off["prox"])

    return Own(P), lambda beta: w @ cp.abs(beta) + c * cp.norm(beta)


def own_loss(y, flaw):
    """Least squares, perhaps below zero, with a constraint, or with one form a little off."""
    shift, top = -1e3 * (flaw == "negative"), np.quantile(y, 0.6)

    def declared(eta):
        return cp.sum_squares(y - eta) / 2 + shift, [eta <= top] * (flaw == "constraint")

    class Own(losses.SmoothLoss):
        def declare(self, eta):
            return declared(eta)

        def value(self, eta):
            return (1 + 0.01 * (flaw == "value")) * np.sum((y - eta) ** 2) / 2 + shift

        def score(self, eta):
            return y - eta + 0.01 * (flaw == "score") * np.arange(N) / N

        def whiten(self, eta, columns):
            return (1 + 0.5 * (flaw == "hessian")) * columns

    return Own(y), declared


NORM_FLAWS = ["norm", "dual", "small dual", "prox"]
LOSS_FLAWS = ["value", "score", "hessian", "negative", "constraint"]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("flaw", [None, *NORM_FLAWS, *LOSS_FLAWS])
def test_what_is_certified_is_optimal_and_feasible(flaw, seed):
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(N, P))
    y, lam = Z[:, 0] - Z[:, 1] + rng.normal(size=N), rng.uniform(1, 8)
    (norm, declared_norm), (loss, declared_loss) = own_norm(rng, flaw), own_loss(y, flaw)
    mu, beta = cp.Variable(), cp.Variable(P)
    value, rules = declared_loss(mu + Z @ beta)
    plain = cp.Problem(cp.Minimize(value + lam * declared_norm(beta)), [*rules, cp.sum(beta) == 0])
    best = plain.solve(cp.CLARABEL)
    spec = problems.regression(Z, loss, norm, lam)
    fit = solvers.solve(spec)
    mu.value, beta.value = fit.intercept, fit.coef
    assert fit.certified
    assert plain.objective.value == pytest.approx(best, rel=1e-6)
    assert max(np.max(rule.violation()) for rule in plain.constraints) < 1e-6
    assert flaw is not None or fit.engine == "prox-newton"
    with suppress(NotImplementedError):
        assert spec.certify(np.zeros(P)).bound <= best + 1e-6 * abs(best)


@pytest.mark.parametrize(
    ("flaw", "check"), [("norm", "norm"), ("small dual", "dual_norm"), ("prox", "prox")]
)
def test_check_names_the_form_that_is_wrong(flaw, check):
    table = problems.check(own_norm(np.random.default_rng(0), flaw)[0]).set_index("check")
    assert not table["passed"][check]
    assert check in table["detail"]["faster"]


@pytest.mark.parametrize("flaw", ["value", "score", "constraint"])
def test_check_sends_a_wrong_loss_to_a_conic_solver(flaw):
    table = problems.check(own_loss(np.linspace(-2, 2, N), flaw)[0]).set_index("check")
    assert "as it is declared" in table["detail"]["route"]


class Cauchy(losses.Loss):
    def declare(self, eta):
        return self.weights @ cp.log1p(cp.square(self.y - eta)), []


def test_a_loss_that_is_not_convex_is_refused():
    assert not problems.check(Cauchy(np.arange(5.0)))["passed"][0]
    with pytest.raises(ValueError, match="convex"):
        solvers.solve(problems.zero_sum_lasso(np.eye(5), np.arange(5.0), 1.0, family=Cauchy))


class DeclaredL1(penalties.Penalty):
    def declare(self, beta):
        return cp.norm1(beta), [cp.sum(beta) == 0]


def wide(seed=0):
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(40, 120))
    return Z, Z[:, 0] - Z[:, 1] + 0.5 * rng.normal(size=40)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_declared_lasso_is_the_built_in_one_in_any_units(unit):
    Z, y = wide()
    right = problems.zero_sum_lasso(Z, y, 8.0)
    own = problems.regression(Z, losses.Gaussian(unit * y), DeclaredL1(), 8 * unit)
    coef, wanted = solvers.solve(own).coef / unit, solvers.solve(right).coef
    np.testing.assert_allclose(coef, wanted, atol=1e-4)
    assert own.lam_max() / unit == pytest.approx(right.lam_max(), rel=0.05)


def test_new_weights_and_a_new_parameter_are_obeyed():
    (Z, y), w = wide(), np.linspace(0.2, 1, 120)
    wanted = solvers.solve(problems.regression(Z, losses.Gaussian(y), penalties.L1(120, w), 8.0))
    spec = problems.regression(Z, losses.Gaussian(y), penalty := penalties.L1(120), 2.0)
    solvers.solve(spec)
    penalty.weights, spec.parameters["lam"].value = w, 8.0
    assert solvers.solve(spec).objective == pytest.approx(wanted.objective)


def test_the_textbook_poisson_loss_may_go_below_zero():
    class Poisson(losses.SmoothLoss):
        cones = frozenset({"exp"})

        def declare(self, eta):
            return self.weights @ (cp.exp(eta) - cp.multiply(self.y, eta)), []

        def value(self, eta):
            return self.weights @ (np.exp(eta) - self.y * eta)

        def score(self, eta):
            return self.weights * (self.y - np.exp(eta))

        def whiten(self, eta, columns):
            return np.sqrt(self.weights * np.exp(eta))[:, None] * columns

    Z, y = wide()
    counts = np.random.default_rng(0).poisson(np.exp(2 + y / 2))
    own, ours = (
        solvers.solve(problems.zero_sum_lasso(Z, counts, 5.0, family=x))
        for x in (Poisson, "poisson")
    )
    assert own.objective < 0 and own.certified
    np.testing.assert_allclose(own.coef, ours.coef, atol=1e-4)


@pytest.mark.parametrize("family", ["Gaussian", "Binomial", "Poisson", "Huber"])
@pytest.mark.parametrize(
    "penalty",
    [penalties.Slope(12), penalties.SparseGroup(np.arange(12) // 3, zero_sum=np.arange(12) // 6)],
    ids=["slope", "sparse-group"],
)
def test_a_prox_gives_the_conic_answer_with_exact_zeros(penalty, family):
    Z, y = wide(1)
    y = {"Binomial": y > 0, "Poisson": np.round(np.exp(y / 2))}.get(family, y)
    spec = problems.regression(Z[:, :12], getattr(losses, family)(y), penalty, 0.0)
    spec = spec.at(0.4 * spec.lam_max())
    fit = solvers.solve(spec)
    assert fit.engine == "prox-newton" and fit.gap <= 1e-8
    assert 0 < len(fit.support) < 12 and abs(fit.coef.sum()) < 1e-14
    assert fit.objective == pytest.approx(spec.problem.solve(cp.CLARABEL), rel=1e-6)
