"""Small studies with follow-up, matching or a tree, and the checks that their tests share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import logratio_cvx as lr

MODELS = Path(__file__).parent / "logratio_cvx" / "models_v2"
RANKS = pd.DataFrame(
    {"phylum": list("AAAABBBB"), "genus": ["a", "a", "b", "b", "c", "c", "c", None]},
    [f"p{j}" for j in range(8)],
)
NEWICK = "(((p0,p1)a,(p2,p3)b)A,((p4,p5,p6)c,p7)B);"


def design(kind, n=90, seed=0):
    """Return X, y and the keywords of ``fit``. The signal is log(p0 / p1)."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.lognormal(size=(n, 8)), columns=RANKS.index)
    eta = np.log(X["p0"] / X["p1"]).to_numpy()
    time, sites = np.ceil(5 * rng.exponential(np.exp(-eta))), rng.choice(["north", "south"], n)
    if kind == "conditional":
        sets = np.arange(n) // 5
        y = eta + 3 * rng.normal(size=n)[sets] + rng.logistic(size=n) > 0
        return X, np.where(y, "tumour", "healthy"), {"strata": sets}
    if kind == "fine-gray":
        ends = np.column_stack([rng.exponential(20, n), time, rng.exponential(10, n)]).round()
        return X, np.column_stack([ends.min(axis=1), ends.argmin(axis=1)]), {"strata": sites}
    start = rng.integers(0, 4, n)
    return X, np.column_stack([start, start + time, rng.random(n) < 0.7]), {"strata": sites}


def assert_meets_penalised(expected, X, y, family, **keywords):
    for fit in expected["fits"]:
        model = lr.LogRatioLasso(fit["lam"] / len(X), family=family).fit(X, y, **keywords)
        assert model.solver_ == "native"
        assert model.gap_ <= 1e-8
        assert model.objective_ == pytest.approx(fit["objective"], rel=1e-9)
        assert model.alpha_max_ * len(X) == pytest.approx(expected["lam_max"], rel=1e-9)
        coef = pd.Series(fit["nonzero"]).reindex(X.columns, fill_value=0.0)
        assert_allclose(model.coef_, coef, atol=1e-7)
        assert model.get_support().sum() == len(fit["nonzero"])


def assert_meets_unpenalised(expected, X, y, family, weights=None, strata=None):
    """Check the coefficients, the likelihood and, through the Hessian, the standard errors."""
    model = lr.LogRatioLasso(0, family=family).fit(X, y, weights, strata=strata)
    assert_allclose(model.coef_, expected["coef"], atol=1e-7)
    assert model.objective_ == pytest.approx(-expected["loglik"], rel=1e-9)
    loss, Z = family.loss(np.asarray(y, float), weights, strata), np.log(X.to_numpy())
    assert loss.value(np.zeros(len(X))) == pytest.approx(-expected["loglik_null"], rel=1e-9)
    root = loss.whiten(Z @ model.coef_, Z - Z.mean(axis=1, keepdims=True))
    variances = np.diag(np.linalg.pinv(root.T @ root, 1e-10))
    assert_allclose(np.sqrt(variances), expected["se"], rtol=1e-6)
    return model


def stored(name):
    """Return a stored model, its rows and what it predicted for them."""
    expected = json.loads((MODELS / f"{name}.expected.json").read_text())
    assert json.loads((MODELS / f"{name}.json").read_text())["version"] == 2
    return lr.load_model(MODELS / f"{name}.json"), np.array(expected.pop("X")), expected
