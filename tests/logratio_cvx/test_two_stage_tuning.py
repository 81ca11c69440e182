"""The first stage's own penalty, and the compiled search against the plain one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold

from logratio_cvx import LogRatioLasso, TwoStageLogRatioLasso
from logratio_cvx.solvers import engines
from simulated import logs_and_response


@pytest.mark.parametrize("rule", ["min", "1se"])
@pytest.mark.parametrize("n_ratios", [2, None])
def test_alpha_lasso_is_the_penalty_that_the_lasso_chooses(rule, n_ratios):
    Z, y = logs_and_response(80, 12)
    settings = {"alphas": 12, "rule": rule, "standardize": True}
    lasso = LogRatioLasso(cv=KFold(3), **settings).fit(np.exp(Z), y)
    model = TwoStageLogRatioLasso("lasso", n_ratios, cv=KFold(3).split(Z), max_ratios=3, **settings)
    given = TwoStageLogRatioLasso(lasso.alpha_, n_ratios, cv=KFold(3), max_ratios=3, **settings)
    assert_allclose(model.fit(np.exp(Z), y).coef_, given.fit(np.exp(Z), y).coef_)
    assert_allclose(model.lasso_coef_, lasso.coef_, atol=1e-7)
    assert_allclose(model.cv_results_.mean, lasso.cv_results_.mean)


def test_another_word_for_alpha_is_refused():
    with pytest.raises(ValueError, match="'lasso'"):
        TwoStageLogRatioLasso("cv").fit(np.ones((4, 3)), np.arange(4.0))


@pytest.mark.filterwarnings("ignore:.*separa")
@pytest.mark.parametrize("conservative", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_compiled_search_gives_the_errors_of_the_plain_one(conservative, seed, monkeypatch):
    """With sparse counts, twin parts, weights, an offset, a covariate, and up to separation."""
    rng = np.random.default_rng(seed)
    X = 1.0 + rng.negative_binomial(0.3, 0.05, size=(60, 12))
    X[:, 10] = X[:, 0]
    y = rng.logistic(size=60) < (0.5, 3)[seed % 2] * np.log(X[:, 0] / X[:, 1])
    rows = {"sample_weight": rng.integers(0, 4, 60), "offset": rng.normal(size=60) / 3}
    settings = {"family": "binomial", "covariates": [11], "alphas": 4, "cv": 2, "max_ratios": 6}

    def errors():
        model = TwoStageLogRatioLasso(conservative=conservative, alpha_min_ratio=0.03, **settings)
        return model.fit(X, y, **rows if seed > 1 else {}).cv_errors_

    compiled = errors()
    others = [engine for engine in engines.ENGINES if engine.name != "logistic-forward"]
    monkeypatch.setattr(engines, "ENGINES", others)
    assert_allclose(compiled, errors(), rtol=1e-6)
