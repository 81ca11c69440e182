"""Bounds and linear constraints keep the engine and the certificate."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from helpers import data, reference
from logratio_cvx import LogRatioLasso, families, problems, solvers
from logratio_cvx.problems import _linear_dual
from logratio_cvx.problems.linear import MOST_ROWS
from logratio_cvx.problems.penalties import L1, GroupL2
from logratio_cvx.solvers.native.lasso import classes as class_engine
from logratio_cvx.solvers.native.lasso import working_set as regression_engine
from own_terms import PseudoHuber

FAMILIES = ("gaussian", "binomial", "poisson", "cox", "huber", PseudoHuber)


def lasso(rng, family="gaussian", n=40, p=12, **options):
    Z = rng.normal(size=(n, p)) + rng.normal(size=p)
    eta = (Z[:, :4] - Z[:, :4].mean(axis=0)) @ [0.8, -0.8, 0.4, -0.4]
    y = {
        "binomial": lambda: rng.logistic(size=n) < eta,
        "poisson": lambda: rng.poisson(np.exp(eta)),
        "cox": lambda: np.column_stack([rng.exponential(np.exp(-eta)), rng.random(n) < 0.8]),
    }.get(family, lambda: eta + rng.normal(size=n))()
    spec = problems.zero_sum_lasso(Z, y, 0.0, family=family, **options)
    return spec.at(spec.lam_max() * rng.choice([1.2, 0.5, 0.1, 0.03]))


def random_case(seed):
    rng = np.random.default_rng(seed)
    p = int(rng.choice([6, 12, 30, 90]))
    options = {
        "l1_ratio": rng.choice([1.0, 1.0, 0.5]),
        "zero_sum": [True, True, False, np.arange(p) % 3][rng.integers(4)],
        "penalty_weights": rng.choice([0.5, 1, 2], p) * (np.arange(p) >= rng.choice([0, 0, 2])),
        "covariates": rng.normal(size=(40, rng.integers(2))),
    }
    return constrained(rng, lasso(rng, FAMILIES[seed % len(FAMILIES)], p=p, **options))


def classes(rng, grouped, n=45, p=12, k=3, **options):
    Z = rng.normal(size=(n, p)) + rng.normal(size=p)
    y = np.argsort(np.argsort(Z[:, 0] - Z[:, 1] + rng.normal(size=n))) * k // n
    spec = problems.multinomial_regression(Z, y, 0.0, grouped=grouped, **options)
    return spec.at(spec.lam_max() * rng.choice([1.2, 0.5, 0.1, 0.03]))


def random_classes(seed):
    rng = np.random.default_rng(seed)
    p, k = int(rng.choice([6, 12, 30, 90])), int(rng.integers(2, 5))
    shape = [True, True, False, np.arange(p) % 3][rng.integers(4)], rng.choice([1.0, 1.0, 0.5])
    weights = rng.choice([0.5, 1, 2], p) * (np.arange(p) >= rng.choice([0, 0, 2]))
    penalty = L1(p, weights, *shape) if seed % 5 else GroupL2(np.arange(p) // 2, None, *shape)
    covariates = rng.normal(size=(45, rng.integers(2)))
    spec = classes(rng, bool(seed % 2), p=p, k=k, penalty=penalty, covariates=covariates)
    return constrained(rng, spec)


def constrained(rng, spec):
    """Add constraints that hold at a point, most of them only just."""
    p = spec.Z.shape[1]
    point = spec.penalty.snap(rng.normal(size=p) * (rng.random(p) < 0.4), 0) * rng.choice([0, 0.2])
    rows = rng.integers(7)
    C = rng.choice([-1, 1, 0.5, 2], (rows, p)) * (rng.random((rows, p)) < rng.choice([0.2, 0.8]))
    C = np.vstack([C, C[:1], -2 * C[:1], np.ones((rng.integers(2), p))])  # Redundant rows.
    A = np.vstack([np.eye(p), C])
    below, above = rng.choice([0, 0.1, np.inf, np.inf], (2, len(A)))
    least, most = A @ point - below, A @ point + above
    low, high = np.isfinite(least), np.isfinite(most)

    def rule(beta):
        rules = [A[low] @ beta >= least[low]] if low.any() else []
        return rules + ([A[high] @ beta <= most[high]] if high.any() else [])

    return spec.subject_to(rule)


def assert_solves(spec, fit):
    expected = spec.problem.solve(cp.CLARABEL)
    assert (fit.certified, fit.gap_source) == (True, "certificate")
    assert fit.objective == pytest.approx(expected, rel=2e-6)
    spec.variables["beta"].value = fit.coef
    assert all(np.max(rule.violation()) < 1e-10 for rule in spec.declaration.rules)


@pytest.mark.parametrize("seed", range(48))
@pytest.mark.parametrize("case", [random_case, random_classes])
def test_the_engine_solves_the_declared_problem(case, seed):
    spec = case(seed)
    fit = solvers.solve(spec, "native")
    assert_solves(spec, fit)
    assert spec.certify(fit.coef).gap <= 1e-8  # The multipliers can be found again.
    assert not np.any((fit.coef != 0) & (np.abs(fit.coef) < 1e-10))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("case", [random_case, random_classes])
def test_no_bound_lies_above_the_minimum(case, seed):
    spec, rng = case(seed), np.random.default_rng(seed)
    fit = solvers.solve(spec)
    for lam in (0.3 * spec.lam, 3 * spec.lam):
        other = solvers.solve(spec.at(lam))
        hint = spec.hint_from(other.certificate)
        for guess in (None, hint, hint + rng.normal(size=len(hint))):
            assert spec.certify(other.coef, guess).bound <= fit.objective * (1 + 1e-10)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_path_over_working_sets_is_certified_throughout(family):
    spec = lasso(np.random.default_rng(1), family, p=300).subject_to(
        lambda b: [b[200:] >= 0, b <= 0.3, cp.sum(b[100:120]) == -0.2, b[2] <= b[7], b[150] >= 0.1]
    )
    lams = spec.lam_max() * np.geomspace(1, 0.02, 30)
    path = solvers.solve_path(spec, lams)
    assert set(path.solvers) == {"native"}
    assert path.gaps.max() <= 1e-8
    assert path.objectives[20] == pytest.approx(spec.at(lams[20]).problem.solve(cp.CLARABEL), 1e-6)


def test_a_long_table_has_the_same_path_on_either_walk(monkeypatch):
    spec = lasso(np.random.default_rng(3), n=450, p=150).subject_to(
        lambda b: [b[100:] >= 0, b <= 0.3, cp.sum(b[2:20]) == 0, b[0] <= b[7]]
    )
    lams = spec.lam_max() * np.geomspace(1, 0.01, 30)
    on_gram = solvers.solve_path(spec, lams, "native")
    monkeypatch.setattr(regression_engine, "_FEW_SAMPLES", 1000)
    in_kernel = solvers.solve_path(spec, lams, "native")
    assert max(on_gram.gaps.max(), in_kernel.gaps.max()) <= 1e-8
    np.testing.assert_allclose(on_gram.coefs, in_kernel.coefs, atol=1e-7)


@pytest.mark.parametrize("zero_sum", [True, False, np.arange(600) % 2])
@pytest.mark.parametrize("lower", [0.0, -0.5])
def test_leaving_idle_columns_out_of_the_dual_changes_nothing(zero_sum, lower, monkeypatch):
    spec = lasso(np.random.default_rng(4), p=600, zero_sum=zero_sum).subject_to(
        lambda b: [b[50:] >= lower, cp.sum(b[:9]) == 0.2, b[0] <= b[7]]
    )
    fit = solvers.solve(spec.at(0.5 * spec.lam_max()))
    # Below its own penalty the answer lacks columns, so an idle one sets the bound.
    spec, hints = spec.at(0.2 * spec.lam_max()), [None, spec.hint_from(fit.certificate)]
    short = [spec.certify(fit.coef, hint) for hint in hints]
    monkeypatch.setattr(_linear_dual, "_MANY_IDLE", 600)
    whole = [spec.certify(fit.coef, hint) for hint in hints]
    assert short[1].bound == pytest.approx(whole[1].bound, rel=1e-12)
    np.testing.assert_allclose(short[1].pressure, whole[1].pressure, atol=1e-10)
    assert short[0].bound <= solvers.solve(spec).objective < short[0].objective


@pytest.mark.parametrize("solver", ["clarabel", "ecos", "scs"])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_conic_solvers_get_working_sets_and_the_same_certificate(solver, family):
    spec = lasso(np.random.default_rng(2), family, p=200).subject_to(
        lambda b: [b[0] <= 0.1, b[190] + b[191] >= 0.3, b[100:] >= 0]
    )
    spec = spec.at(0.4 * spec.lam_max())
    fit = solvers.solve(spec, solver)
    assert_solves(spec, fit)
    np.testing.assert_allclose(fit.coef, solvers.solve(spec, "native").coef, atol=1e-7)
    assert np.count_nonzero(fit.unpolished) < 100


@pytest.mark.parametrize("kind", ["grouped", "ungrouped", "too large to factor"])
def test_a_path_of_many_classes_is_certified_throughout(kind, monkeypatch):
    if kind == "too large to factor":
        monkeypatch.setattr(class_engine, "_LARGE_ACTIVE_SET", 20)
    spec = classes(np.random.default_rng(1), kind == "grouped", p=200).subject_to(
        lambda b: [b[140:] >= 0, b <= 0.3, cp.sum(b[100:120]) == -0.2, b[2] <= b[7], b[130] >= 0.1]
    )
    lams = spec.lam_max() * np.geomspace(1, 0.02, 30)
    path = solvers.solve_path(spec, lams)
    assert set(path.solvers) == {"native"}
    assert path.gaps.max() <= 1e-8
    assert path.objectives[20] == pytest.approx(spec.at(lams[20]).problem.solve(cp.CLARABEL), 1e-6)


@pytest.mark.parametrize("solver", ["clarabel", "ecos", "scs"])
@pytest.mark.parametrize("grouped", [True, False])
def test_conic_solvers_get_the_certificate_for_many_classes(solver, grouped):
    spec = classes(np.random.default_rng(2), grouped).subject_to(
        lambda b: [b[0] <= 0.1, b[4] + b[5] >= 0.3, b[8:] >= 0]
    )
    spec = spec.at(0.2 * spec.lam_max())
    assert_solves(spec, solvers.solve(spec, solver))


@pytest.mark.parametrize("grouped", [True, False])
def test_many_classes_meet_tiny_limits_and_chains_and_refuse_contradictions(grouped):
    spec = classes(np.random.default_rng(1), grouped)
    for rule in (lambda b: b[5] + b[6] >= 1e-9, lambda b: cp.diff(b) >= 0):
        for share in (2.0, 0.5, 0.1):
            at = spec.subject_to(rule).at(share * spec.lam_max())
            assert_solves(at, solvers.solve(at, "native"))
    with pytest.raises(solvers.InfeasibleError):
        solvers.solve(spec.subject_to(lambda b: [b >= 0, b[3] >= 1e-9]))


_SLANT, _TILT = np.random.default_rng(0).normal(size=(2, 20))
_AWKWARD = {
    "nearly parallel": lambda b: [_SLANT @ b == 0, (_SLANT + 1e-3 * _TILT) @ b == 0],
    "a tiny box": lambda b: [b <= 1e-4, b >= -1e-4],
    "a cycle": lambda b: [b[0] <= b[1], b[1] <= b[2], b[2] <= b[0]],
    "only zero": lambda b: b >= 0,
    "fixed and tied": lambda b: [b[0] == 0.5, b[1] == 0, b[2] == b[3], b[5] == -b[6]],
    "sums of unused parts": lambda b: [cp.sum(b[i : i + 4]) == 0 for i in range(4, 20, 4)],
}


@pytest.mark.parametrize("rule", _AWKWARD.values(), ids=_AWKWARD)
def test_grouped_classes_stay_on_the_engine_under_awkward_constraints(rule):
    spec = classes(np.random.default_rng(3), True, n=60, p=20, k=4).subject_to(rule)
    lams = spec.lam_max() * np.geomspace(1.1, 0.02, 15)
    path = solvers.solve_path(spec, lams)
    assert set(path.solvers) == {"native"}
    assert path.gaps.max() <= 1e-8
    assert path.objectives[9] == pytest.approx(spec.at(lams[9]).problem.solve(cp.CLARABEL), 1e-6)


@pytest.mark.parametrize("grouped", [True, False])
def test_a_cross_validated_fit_keeps_named_constraints_in_every_class(grouped):
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(90, 8))
    y = np.digitize(np.log(X[:, 0] / X[:, 1]) + 0.5 * rng.normal(size=90), [-0.6, 0.6])
    model = LogRatioLasso(family=families.Multinomial(grouped), alphas=15, cv=3)
    model.set_params(constraints=lambda b: [b["x0"] <= 0.3, b["x2"] == b["x3"]]).fit(X, y)
    assert (model.solver_, model.coef_[:, 0].max()) == ("native", 0.3)
    assert model.path_.gaps.max() <= 1e-8
    np.testing.assert_allclose(model.coef_[:, 2], model.coef_[:, 3], atol=1e-12)


@pytest.mark.parametrize("solver", ["native", "clarabel", "scs"])
@pytest.mark.parametrize(
    "rule",
    [
        lambda b: [b[0] >= 1, b[0] <= 0.5],
        lambda b: [b >= 0, b[3] >= 1e-9],
        lambda b: [cp.sum(b) == 1],
        lambda b: [b[0] + b[1] >= 1, b[0] <= 0.2, b[1] - b[0] <= 0.5],
        lambda b: [0 * b[0] >= 1],
    ],
)
def test_contradictions_are_refused(solver, rule):
    with pytest.raises(solvers.InfeasibleError):
        solvers.solve(lasso(np.random.default_rng(0)).subject_to(rule), solver)


def test_a_limit_that_is_zero_but_for_rounding_agrees_with_the_zero_sum():
    spec = lasso(np.random.default_rng(0)).subject_to(lambda b: b <= 0.3)
    spec = spec.at(0.1 * spec.lam_max())
    fit = solvers.solve(spec.subject_to(lambda b: cp.sum(b) == 0.1 + 0.2 - 0.3))
    assert fit.certified
    np.testing.assert_allclose(fit.coef, solvers.solve(spec).coef, atol=1e-8)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("angle", [1e-3, 1e-5])
def test_nearly_parallel_rows_mean_what_their_difference_says(family, angle):
    spec = lasso(np.random.default_rng(1), family).subject_to(lambda b: cp.sum(b[:3]) == 0)
    lams = spec.lam_max() * np.array([2.0, 0.5, 0.1])
    plain = solvers.solve_path(spec.subject_to(lambda b: b[2] == 0.1), lams)
    close = spec.subject_to(lambda b: cp.sum(b[:3]) + angle * b[2] == angle / 10)
    assert solvers.solve_path(close, lams).objectives == pytest.approx(plain.objectives, rel=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("rule", [lambda b: b[5] + b[6] >= 1e-9, lambda b: cp.diff(b) >= 0])
def test_tiny_limits_and_chains_stay_on_the_engine(family, rule):
    spec = lasso(np.random.default_rng(1), family).subject_to(rule)
    for share in (2.0, 0.5, 0.1):
        at = spec.at(share * spec.lam_max())
        assert_solves(at, solvers.solve(at, "native"))


def test_an_answer_that_breaks_a_constraint_has_no_finite_gap():
    spec = lasso(np.random.default_rng(0)).at(1.0)
    coef = solvers.solve(spec).coef
    for rule in (lambda b: b[0] <= coef[0] - 1e-6, lambda b: b[0] - b[1] == 0):
        assert spec.subject_to(rule).certify(coef).gap == np.inf


@pytest.mark.parametrize(
    "rule",
    [
        lambda b: cp.NonNeg(0.1 - b[0]),
        lambda b: cp.Zero(b[0] - 0.1),
        lambda b: cp.NonNeg(cp.reshape(0.1 - b, (3, 4), order="C")),
        lambda b: b <= np.append(0.1, np.full(11, np.inf)),
        lambda b: [b[0] >= 0.3 - 0.2, b[0] <= 0.1, b[1] <= 1e12],
    ],
)
@pytest.mark.parametrize("convex", [False, True])
def test_every_way_to_write_a_bound_is_accepted(rule, convex):
    spec = lasso(np.random.default_rng(0)).at(1.0).subject_to(rule)
    fit = solvers.solve(spec.subject_to(lambda b: cp.norm(b) <= 10) if convex else spec)
    assert fit.certified
    assert fit.gap_source == ("solver" if convex else "certificate")
    assert fit.coef[0] == pytest.approx(0.1, abs=1e-7)


def test_what_cannot_be_read_once_stays_conic():
    spec, cap = lasso(np.random.default_rng(0)).at(1.0), cp.Parameter(value=0.1)
    many = np.random.default_rng(0).normal(size=(MOST_ROWS + 1, 12))
    for rule in (lambda b: b <= cap, lambda b: b <= cp.Variable(), lambda b: many @ b <= 1):
        assert solvers.solve(spec.subject_to(rule)).gap_source == "solver"
        with pytest.raises(ValueError, match="need a conic solver"):
            solvers.solve(spec.subject_to(rule), "native")
    assert replace(spec.subject_to(lambda b: b <= 1), constraints=()).linear is None


def test_a_fit_reads_its_constraints_once_and_a_later_fit_reads_them_again():
    rng, caps, calls = np.random.default_rng(0), [0.3], []
    X = rng.lognormal(size=(50, 8))
    y = np.log(X[:, 0] / X[:, 1]) + 0.1 * rng.normal(size=50)
    model = LogRatioLasso(constraints=lambda b: calls.append(1) or [b["x0"] <= caps[-1]], alphas=9)
    assert (model.fit(X, y).coef_[0], len(calls), model.solver_) == (0.3, 1, "native")
    caps.append(0.2)
    assert model.fit(X, y).coef_[0] == 0.2


@pytest.mark.parametrize("solver", ["native", "clarabel", "ecos", "scs"])
def test_the_vaginal_reference_is_met(solver):
    expected, table = reference("linear_constraints"), data("vaginal/vaginal.csv")
    genus = data("vaginal/vaginal_taxonomy.csv")["genus"]
    counts, y, lacto = table[genus.index], table["pH"], (genus == "Lactobacillus").to_numpy()
    spec = problems.zero_sum_lasso(np.log1p(counts), y, expected["lam"]).subject_to(
        lambda b: [lacto @ b == -0.15, b >= -0.05, b <= np.where(lacto, 0.0, 0.04)]
    )
    fit = solvers.solve(spec, solver)
    assert fit.objective == pytest.approx(expected["objective"], rel=1e-10)
    assert fit.certificate.bound == pytest.approx(expected["dual_bound"], rel=1e-10)
    assert np.abs(fit.certificate.multipliers) == pytest.approx([expected["multipliers"][1]])
    found = dict(zip(counts.columns[fit.support], fit.coef[fit.support], strict=True))
    assert found == pytest.approx(expected["nonzero"], abs=1e-8)


@pytest.mark.parametrize("fold", range(5))
def test_many_rows_on_rare_parts_keep_real_classes_on_the_engine(fold):
    table = data("vaginal/vaginal.csv")
    table = table[np.arange(len(table)) % 5 != fold]
    counts, y = table.iloc[:, 4:].to_numpy(), table["ethnicity"].factorize()[0]
    common = np.argsort(-(counts > 0).mean(axis=0), kind="stable")
    spec = problems.multinomial_regression(np.log1p(counts), y, 0.0).subject_to(
        lambda b: [
            *(cp.sum(b[common[i::24]]) == 0.02 * (-1) ** i for i in range(12)),
            *(cp.sum(b[common[i::24]]) >= 0 for i in range(12, 24)),
            b <= 0.2,
        ]
    )
    path = solvers.solve_path(spec, spec.lam_max() * np.geomspace(1, 1e-3, 100))
    assert set(path.solvers) == {"native"}
    assert path.gaps.max() <= 1e-8
