"""Own terms, the terms written on the same hooks, and reweighting, as estimators."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import QuantileRegressor

import logratio_cvx as lc
from logratio_cvx.cli.main import main
from logratio_cvx.problems import penalties


def study(n=120, p=8, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.lognormal(size=(n, p))).add_prefix("part")
    return X, np.log(X.part0 / X.part1).to_numpy() + rng.normal(size=n)


class OldStyleNorm(penalties.NormPenalty):
    structure = "own"

    def __init__(self, p):
        super().__init__(np.ones(p), np.zeros(p, int), 1.0)

    def declare_norm(self, beta):
        return cp.norm1(beta)

    def norm(self, beta):
        return np.abs(beta).sum()

    def dual_norm(self, c):
        return np.ptp(c) / 2


def test_a_norm_penalty_cross_validates_to_the_lasso():
    X, y = study()
    own, ours = (
        lc.LogContrastRegression(penalty=x, alphas=6, cv=3).fit(X, y) for x in (OldStyleNorm, None)
    )
    assert own.get_selected_names() == ours.get_selected_names()
    np.testing.assert_allclose(own.coef_, ours.coef_, atol=1e-5)


def test_an_unpenalised_quantile_fit_is_scikit_learns_on_ratios():
    X, y = study()
    ours = lc.LogRatioLasso(0, family=lc.families.Quantile(0.8)).fit(X, y)
    ratios = np.log(X.iloc[:, :-1].div(X.iloc[:, -1], axis=0))
    theirs = QuantileRegressor(quantile=0.8, alpha=0).fit(ratios, y)
    np.testing.assert_allclose(ours.coef_[:-1], theirs.coef_, atol=1e-4)


def test_a_quantile_model_is_judged_by_its_loss():
    page = lc.report(lc.LogRatioLasso(0.02, family=lc.families.Quantile(0.9)), *study(200))
    assert page.accuracy.measure == "loss explained" and page.accuracy.predicts


def test_the_dispersion_is_learned_and_saved(tmp_path):
    X, _ = study(1500, 4)
    mean = 6 * np.sqrt(X.part0 / X.part1)
    y = np.random.default_rng(1).negative_binomial(2, 2 / (2 + mean))
    model = lc.LogRatioLasso(0, family="negative-binomial").fit(X, y)
    assert model.dispersion_ == pytest.approx(0.5, rel=0.15)
    np.testing.assert_allclose(model.coef_, [0.5, -0.5, 0, 0], atol=0.06)
    lc.save_model(model, tmp_path / "m.json")
    assert lc.load_model(tmp_path / "m.json").score(X, y) == model.score(X, y)


@pytest.mark.parametrize("reweight", ["adaptive", "mcp", "scad"])
def test_reweighting_shrinks_less_in_any_units(reweight):
    X, y = study(p=20)
    lasso = lc.LogRatioLasso(0.2).fit(X, y)
    model, tiny = (lc.LogRatioLasso(0.2 * c, reweight=reweight).fit(X, c * y) for c in (1, 1e-9))
    assert model.coef_[0] > 1.1 * lasso.coef_[0]
    np.testing.assert_allclose(tiny.coef_ * 1e9, model.coef_, atol=1e-6)
    assert "local minimum" in str(model.summary())


def test_mcp_leaves_large_coefficients_at_least_squares():
    X, y = study(p=20)
    model = lc.LogRatioLasso(0.25, reweight="mcp").fit(X, y)
    assert model.get_selected_names() == ["part0", "part1"]
    assert model.coef_[0] == pytest.approx(np.polyfit(np.log(X.part0 / X.part1), y, 1)[0], rel=1e-3)


def test_a_function_of_weights_sees_only_training_rows():
    sizes = []

    def weights(Z, y):
        sizes.append(len(Z))
        return np.ones(Z.shape[1])

    lc.LogRatioLasso(penalty_weights=weights, alphas=3, cv=3).fit(*study())
    assert sorted(sizes) == [80, 80, 80, 120]


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        (
            "--penalty slope --fdr 0.2",
            lc.LogContrastRegression(0.05, penalty=penalties.Slope(8, 0.2)),
        ),
        ("--family quantile --tau 0.3", lc.LogRatioLasso(0.05, family=lc.families.Quantile(0.3))),
        ("--reweight scad", lc.LogRatioLasso(0.05, reweight="scad")),
        (
            "--penalty sparse-group --part-groups {}/groups.csv",
            lc.LogContrastRegression(0.05, penalty=penalties.SparseGroup(list("aabbccdd"))),
        ),
    ],
)
def test_the_command_line_gives_the_same_model(flags, model, tmp_path):
    X, y = study()
    X.assign(y=y).rename("S{}".format).to_csv(tmp_path / "t.csv", index_label="sample")
    pd.DataFrame({"part": X.columns, "kind": list("aabbccdd")}).to_csv(
        tmp_path / "groups.csv", index=False
    )
    words = f"fit {{0}}/t.csv --response y --alpha 0.05 --out {{0}}/out --figures none {flags}"
    assert main([*words.replace("{}", "{0}").format(tmp_path).split(), "--report", "quick"]) == 0
    loaded = lc.load_model(tmp_path / "out")
    np.testing.assert_allclose(loaded.coef_, model.fit(X, y).coef_, atol=1e-6)
    np.testing.assert_allclose(loaded.fit(X, y).coef_, model.coef_, atol=1e-6)
