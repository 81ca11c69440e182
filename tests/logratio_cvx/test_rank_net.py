"""``RankElasticNet`` against scipy's ranks, scikit-learn's elastic net, and sums over thinnings."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.linear_model import ElasticNet

import logratio_cvx as lc
from logratio_cvx._fitting.models import design_of


def counts(depth=None, n=80, p=10):
    rng = np.random.default_rng(0)
    amounts = np.exp(rng.normal(size=(n, p)) + np.linspace(2, -4, p))
    depth = rng.integers(200, 900, n) if depth is None else depth
    X = pd.DataFrame(rng.multinomial(depth, amounts / amounts.sum(axis=1, keepdims=True)))
    y = np.log(amounts[:, 0] / amounts[:, 1]) + rng.normal(size=n)
    return X.add_prefix("t"), y / y.std()


def test_it_is_an_elastic_net_on_normal_scores():
    X, y = counts()
    ranks = stats.rankdata(X.div(X.sum(axis=1), axis=0), axis=0)
    scores = special.ndtri(np.clip((ranks - 0.5) / len(X), 0.01, 0.99))
    theirs = ElasticNet(0.3, l1_ratio=0.1, tol=1e-12).fit(scores, y)
    for solver in ("auto", "clarabel"):
        model = lc.RankElasticNet(0.3, solver=solver).fit(X, y)
        np.testing.assert_allclose(model.predict(X), theirs.predict(scores), atol=1e-6)
        assert model.gap_ <= 1e-8
    assert "not a log-contrast" in " ".join(str(model.summary()).split())


def test_thinning_is_the_exact_sum():
    X, y = counts()
    totals = X.sum(axis=1).to_numpy()
    rates = np.minimum(1, np.quantile(totals, 0.05, method="lower") / totals)
    chances = stats.binom.pmf(np.arange(900)[:, None, None], X.to_numpy(), rates[:, None])
    mixture = chances.mean(axis=1)
    scores = special.ndtri(np.clip(mixture.cumsum(axis=0) - mixture / 2, 0.01, 0.99))
    model = lc.RankElasticNet(1e-4, thinned=True).fit(X, y)
    found = design_of(model).logs(X.to_numpy(float))
    np.testing.assert_allclose(found, np.einsum("kij,kj->ij", chances, scores), atol=1e-8)


@pytest.mark.parametrize("thinned", [False, True])
def test_row_order_the_units_of_y_and_saving_change_nothing(thinned, tmp_path):
    X, y = counts()
    model = lc.RankElasticNet(0.5, thinned=thinned).fit(X, y)
    other = lc.RankElasticNet(500.0, thinned=thinned).fit(X[::-1], 1000 * y[::-1])
    np.testing.assert_allclose(other.coef_ / 1000, model.coef_, atol=1e-8)
    lc.save_model(model, tmp_path / "m.json")
    np.testing.assert_array_equal(lc.load_model(tmp_path / "m.json").predict(X), model.predict(X))


def test_depth_is_a_doubt_with_this_models_own_mend():
    ill = np.arange(200) % 2
    X = counts(np.where(ill, 1500, 300), 200, 40)[0]
    with pytest.warns(lc.DepthWarning, match="thinned=True"):
        assert lc.held_out_accuracy(lc.RankElasticNet(family="binomial"), X, ill).predicts
    assert not lc.held_out_accuracy(
        lc.RankElasticNet(family="binomial", thinned=True), X, ill
    ).predicts


def test_a_table_that_makes_another_total_is_a_doubt():
    X, y = counts()
    model = lc.RankElasticNet(3.0).fit(X, y)
    np.testing.assert_array_equal(model.predict(X.assign(other=500) * 7), model.predict(X))
    with pytest.warns(lc.StudyWarning, match="another"):
        model.predict(X[model.get_selected_names()])
