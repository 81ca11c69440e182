import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

from helpers import data
from logratio_cvx import DepthWarning, debiased_lasso, families, plots
from logratio_cvx._assessment.debiased.noise import Groups
from logratio_cvx.families._choice import as_family
from logratio_cvx.problems import losses

FAMILIES = ("gaussian", "binomial", "cox")
NUMBERS = ["estimate", "ci_lower", "ci_upper", "p_value"]


def outcome(family, eta, noise):
    """Return y from standard normal noise, so that related noise leaves each row's law alone."""
    if family == "gaussian":
        return eta + noise
    if family == "binomial":
        return 1.0 * (eta + special.logit(special.ndtr(noise)) > 0)
    time = -special.log_ndtr(noise) * np.exp(-eta)
    return np.column_stack([np.minimum(time, 2.0), time < 2.0])


def study(family, n=120, p=12, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.lognormal(size=(n, p)), columns=[f"t{j}" for j in range(p)])
    return X, outcome(family, 1.5 * np.log(X.t0 / X.t3).to_numpy(), rng.normal(size=n))


def inverse_on_zero_sums(K, blocks):
    N = linalg.null_space(1.0 * (np.unique(blocks)[:, None] == blocks))
    return N @ np.linalg.inv(N.T @ K @ N) @ N.T


@pytest.mark.parametrize("shape", [(120, 12), (50, 60)])
def test_the_estimates_are_those_of_the_formula_with_a_plain_cvxpy_pilot(shape):
    (n, p), (parts, y) = shape, study("binomial", *shape)
    blocks, U = np.arange(p) % 3, np.column_stack([np.ones(n), np.arange(n) % 7])
    Z = np.log(parts)
    X = (Z - Z.T.groupby(blocks).transform("mean").T).to_numpy()
    X = X - U @ np.linalg.lstsq(U, X)[0]
    lam = y.std() * np.sqrt(n) * max(1, stats.norm.isf(min(0.5, min(y.sum(), n - y.sum()) / 5 / p)))
    beta, gamma = cp.Variable(p), cp.Variable(2)
    eta = U @ gamma + X @ beta
    objective = cp.sum(cp.logistic(eta)) - y @ eta + lam * X.std(axis=0) @ cp.abs(beta)
    problem = cp.Problem(cp.Minimize(objective), [cp.sum(beta[blocks == b]) == 0 for b in range(3)])
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    mu, used = special.expit(eta.value), np.abs(beta.value) > 1e-5
    W, r = np.diag(mu * (1 - mu)), y - mu
    J = X.T @ (W - W @ U @ np.linalg.solve(U.T @ W @ U, U.T @ W)) @ X
    M = inverse_on_zero_sums(X.T @ X + p * np.diag(X.var(axis=0)), blocks)
    phi = r @ r / (n - 2 - used.sum() + len(set(blocks[used]))) / W.diagonal().mean()
    estimates, errors = [], []
    for j, e in enumerate(np.eye(p)):
        S, G = used & (e == 0), np.zeros((p, p))
        G[np.ix_(S, S)] = inverse_on_zero_sums(J[np.ix_(S, S)], blocks[S])
        v, block = M[j] - G @ J @ M[j], (blocks == blocks[j]) & (e == 0)
        partners = block & S if (block & S).any() else block
        slope = v @ J @ (e - partners / partners.sum())
        estimates.append((beta.value[j] + r @ X @ M[j] / slope) / phi)
        errors.append(np.sqrt(v @ J @ v / phi) / abs(slope))
    table = debiased_lasso(parts.assign(age=U[:, 1]), y, "binomial", ["age"], part_groups=blocks)
    np.testing.assert_allclose(table.estimate, estimates, atol=1e-4)
    widening = (table.ci_upper - table.estimate) / stats.norm.isf(0.025) / errors
    assert widening.between(0.9999, 1.1).all()
    assert widening.min() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_columns_agree_with_each_other(family):
    X, y = study(family)
    table = debiased_lasso(X, y, family, fdr=0.05, level=0.7)
    assert table.columns.tolist() == ["variable", *NUMBERS, "q_value", "selected"]
    assert {"t0", "t3"} <= set(table.variable[table.selected])
    assert ((table.ci_lower * table.ci_upper > 0) == (table.p_value < 0.3)).all()
    expected = np.maximum(stats.false_discovery_control(table.p_value), 1 / 500)
    np.testing.assert_allclose(table.q_value, expected)
    assert table.attrs["gap"] <= 1e-8
    assert any("not on a theorem" in note for note in table.attrs["notes"])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("groups", [None, np.arange(120) // 3])
def test_the_order_of_parts_and_the_scale_of_each_block_do_not_matter(family, groups):
    X, y = study(family)
    blocks = pd.Series(np.arange(12) % 3, X.columns)
    scaled = X * np.random.default_rng(1).lognormal(size=(120, 3))[:, blocks]
    first, second = (
        debiased_lasso(parts, y, family, groups=groups, part_groups=blocks).set_index("variable")
        for parts in (X, scaled.iloc[:, ::-1])
    )
    pd.testing.assert_frame_equal(first, second.iloc[::-1], atol=1e-6)


@pytest.mark.parametrize("solver", ["clarabel", "ecos", "scs"])
def test_a_conic_pilot_gives_the_same_table(solver):
    X, y = study("binomial")
    tables = (debiased_lasso(X, y, "binomial", solver=name) for name in ("native", solver))
    pd.testing.assert_frame_equal(*tables, atol=1e-5)


def test_the_units_of_y_and_the_effect_of_a_covariate_do_not_matter():
    X, y = study("gaussian")
    X["age"] = np.arange(120.0)
    first, second = (debiased_lasso(X, v, covariates="age") for v in (y, 1e6 * (y + X.age)))
    np.testing.assert_allclose(second.estimate / 1e6, first.estimate, atol=1e-7)
    np.testing.assert_allclose(second.q_value, first.q_value, atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_copies_of_each_row_add_no_evidence_once_they_are_grouped(family, monkeypatch):
    # Copies make ties, and only Breslow's rule leaves the likelihood as it was.
    monkeypatch.setattr("logratio_cvx._assessment.debiased.table.read_family", as_family)
    X, y = study(family)
    rows = np.repeat(np.arange(120), 4)
    once = debiased_lasso(X, y, family)
    copied = debiased_lasso(X.to_numpy()[rows], y[rows], family, groups=rows)
    np.testing.assert_allclose(copied.estimate, once.estimate, atol=1e-6)
    # The intervals differ only by Student's quantile, for about 115 degrees of freedom.
    ratio = (copied.ci_upper - copied.estimate) / (once.ci_upper - once.estimate)
    np.testing.assert_allclose(ratio, stats.t.isf(0.025, 115) / stats.norm.isf(0.025), rtol=1e-3)


def test_groups_of_one_are_no_groups():
    X, y = study("binomial")
    tables = (debiased_lasso(X, y, "binomial", groups=x) for x in (None, np.arange(120)))
    pd.testing.assert_frame_equal(*tables)


def test_the_correlation_within_groups_is_unbiased_after_a_large_fit():
    rng, labels = np.random.default_rng(0), np.arange(200) // 5
    Q = linalg.orth(rng.normal(size=(40, 20))[labels])
    errors = np.sqrt(0.5) * (rng.normal(size=(200, 200)) + rng.normal(size=(200, 40))[:, labels])
    found = np.mean([Groups(labels).noise(e - Q @ (e @ Q), Q) for e in errors], axis=0)
    np.testing.assert_allclose(found, [1.0, 0.5, 20], atol=0.03)


@pytest.mark.parametrize("family", FAMILIES)
def test_subjects_with_one_random_outcome_give_findings_only_if_groups_are_ignored(family):
    rng, found = np.random.default_rng(0), []
    subjects = np.repeat(np.arange(50), np.arange(50) % 5 + 3)
    for _ in range(40):
        X = np.exp(rng.normal(size=(50, 15))[subjects] + 0.5 * rng.normal(size=(len(subjects), 15)))
        y = outcome(family, 0.0, rng.normal(size=50))[subjects]
        tables = (debiased_lasso(X, y, family, groups=x) for x in (subjects, None))
        found.append([table.selected.any() for table in tables])
    grouped, ignored = np.mean(found, axis=0)
    assert grouped <= 0.2  # The target, and two standard errors.
    assert ignored > 0.8


@pytest.mark.parametrize("n", [60, 520])
def test_the_global_p_value_is_uniform_under_the_null(n):
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(n, 4))
    X = X[np.argsort(X[:, 0])]
    p_values = [
        debiased_lasso(X, 1.0 * (rng.random(n) < 0.4), "binomial", random_state=r).attrs[
            "global_p_value"
        ]
        for r in range(120)
    ]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_an_outcome_without_noise_gives_its_own_parts():
    X, _ = study("gaussian")
    table = debiased_lasso(X, np.log(X.t0 / X.t1))
    np.testing.assert_allclose(table.estimate, [1, -1] + [0] * 10, atol=1e-3)
    assert table.variable[table.selected].tolist() == ["t0", "t1"]


def test_a_near_copy_of_a_part_that_matters_is_named_in_a_note_and_not_selected():
    X, y = study("gaussian", n=100, p=200)
    X["copy"] = X.t0 * np.random.default_rng(1).lognormal(0, 0.03, 100)
    table = debiased_lasso(X, y).set_index("variable")
    assert table.selected[["t0", "copy", "t3"]].tolist() == [False, False, True]
    assert any("which has it: 't0' or 'copy'" in note for note in table.attrs["notes"])


def test_a_signal_that_no_single_part_can_claim_is_noted():
    X, _ = study("gaussian", n=100, p=200)
    y = np.log(X.t0) + np.random.default_rng(1).normal(size=100)
    table = debiased_lasso(X.assign(copy=2 * X.t0), y, fdr=0.01)
    assert not table.selected.any()
    assert any("related to the outcome (permutation p = 0.002)" in x for x in table.attrs["notes"])


def test_two_parts_give_the_regression_on_their_ratio():
    X, y = study("gaussian", n=400)
    line = stats.linregress(np.log(X.t0 / X.t3), y)
    table = debiased_lasso(X[["t0", "t3"]], y)
    np.testing.assert_allclose(table.estimate, [line.slope, -line.slope], rtol=1e-6)
    np.testing.assert_allclose(table.ci_upper - table.estimate, 1.96 * line.stderr, rtol=0.02)


def test_a_strict_target_can_still_be_met():
    assert debiased_lasso(*study("gaussian"), fdr=0.001).selected.sum() == 2


def test_coarse_times_do_not_shrink_the_estimates_as_breslows_rule_does():
    X, y = study("cox", n=600)
    exact = debiased_lasso(X, y, "cox").estimate[0]
    y[:, 0] = np.ceil(20 * y[:, 0])
    table = debiased_lasso(X, y, families.Cox(ties="breslow"))
    pd.testing.assert_frame_equal(table, debiased_lasso(X, y, families.Cox(ties="efron")))
    assert table.estimate[0] > 0.75 * exact
    assert "Tied times follow Efron's rule." in table.attrs["notes"]


@pytest.mark.parametrize("added", [0, 1])
def test_parts_that_cannot_be_tested_keep_their_rows(added):
    X, y = study("gaussian")
    X = np.ceil(100 * X).assign(absent=0.0, rare=9.0 * (np.arange(120) < 3))
    X = X.assign(twin=X.t0) + added
    blocks = dict.fromkeys(X, "all") | {"t5": "alone"}
    table = debiased_lasso(X, y, zeros="pseudocount", min_prevalence=0, part_groups=blocks)
    untested = table[table.estimate.isna()]
    assert untested.variable.tolist() == ["t0", "t5", "absent", "rare", "twin"]
    assert (untested.q_value == 1).all()
    assert table.selected[3]
    notes = " ".join(table.attrs["notes"])
    assert "'rare'." in notes
    assert "'t0', 't5', 'twin'" in notes


@pytest.mark.parametrize(
    ("family", "change", "message"),
    [
        ("gaussian", lambda X, y: {"family": "huber"}, "not for 'huber'"),
        ("gaussian", lambda X, y: {"family": lambda *a: losses.Gaussian(*a)}, "only for the fam"),
        ("gaussian", lambda X, y: {"X": X[:19], "y": y[:19]}, "20 samples, but this study has 19"),
        ("gaussian", lambda X, y: {"X": np.tile(X[:25], 3), "y": y[:25]}, "30 samples where parts"),
        ("gaussian", lambda X, y: {"groups": np.arange(120) % 5}, "15 groups.* has 5.*covariates="),
        ("gaussian", lambda X, y: {"groups": np.minimum(np.arange(120), 40)}, "count as 2"),
        ("gaussian", lambda X, y: {"y": np.ones(120)}, "y is constant"),
        ("gaussian", lambda X, y: {"X": np.outer(X.t0, [1, 2, 3])}, "No ratio|present often"),
        ("gaussian", lambda X, y: {"fdr": 10}, "fdr must be"),
        ("binomial", lambda X, y: {"y": np.arange(120) < 7}, "8 samples in each class.* has 7"),
        ("binomial", lambda X, y: {"X": X.assign(c=y), "covariates": "c"}, "separable"),
        ("cox", lambda X, y: {"y": np.c_[y[:, 0], np.arange(120) < 7]}, "with an event.* has 7"),
        ("cox", lambda X, y: {"y": np.c_[np.zeros(120), y]}, r"not for \(start, stop, event\)"),
        (
            "cox",
            lambda X, y: {"X": X.assign(c=list("abcdefghijklmnopqrst" * 6)), "covariates": "c"},
            "but 19 columns",
        ),
    ],
)
def test_what_is_not_known_to_be_calibrated_is_refused(family, change, message):
    X, y = study(family)
    with pytest.raises(ValueError, match=message):
        debiased_lasso(**{"X": X, "y": y, "family": family} | change(X, y))


def test_depth_that_follows_the_outcome_is_doubted_and_thinning_removes_its_findings():
    rng, counts = np.random.default_rng(0), data("crohn/crohn_counts.csv").drop(columns="crohn")
    y = rng.random(len(counts)) < 0.5
    X = rng.binomial(counts, np.where(y, 0.2, 1.0)[:, None])
    with pytest.warns(DepthWarning):
        table = debiased_lasso(X, y, "binomial", zeros="pseudocount")
    assert table.selected.any()
    assert "zeros='thinned'" in table.attrs["doubts"][0]
    assert not debiased_lasso(X, y, "binomial", zeros="thinned").selected.any()


def test_the_forest_plot_shows_labels_intervals_and_q_values():
    X, y = study("binomial")
    table = debiased_lasso(X, np.where(y, "ill", "fit"), "binomial")
    ax = plots.plot_forest(table, labels=pd.Series({"t0": "$5 <b>", "t3": None}), max_parts=2)
    assert [x.get_text() for x in ax.get_yticklabels()] == [r"\$5 <b>", "t3"]
    ends = [segment[:, 0] for lines in ax.collections for segment in lines.get_segments()]
    np.testing.assert_allclose(ends, table.loc[[0, 3], ["ci_lower", "ci_upper"]])
    assert [x.get_text() for x in ax.texts] == ["0.002", "0.002", "q"]
    assert "log odds of ill" in ax.get_xlabel()
    assert "not adjusted for selection" in ax.get_xlabel()
    ax.figure.canvas.draw()


def test_the_forest_plot_says_when_nothing_is_selected():
    table = debiased_lasso(*study("gaussian")).assign(selected=False)
    assert plots.plot_forest(table).get_title("left").startswith("None of 12 parts selected")
    with pytest.raises(ValueError, match="Pass debiased_lasso's table"):
        plots.plot_forest(table[["estimate"]])
