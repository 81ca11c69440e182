"""A user's own loss and penalty get all that the built-in ones get."""

import json
from pathlib import Path

import numpy as np
import pytest
from studies import study

import logratio_cvx as lr
from helpers import external
from logratio_cvx import families, plots
from logratio_cvx.problems import losses, penalties
from own_terms import Capped, Hinge, Median, PseudoHuber, Sparse

QUICK = {"alphas": 6, "cv": 3}


class OwnLogistic(losses.Binomial):
    def declare(self, eta):
        return super().declare(eta)


@pytest.mark.parametrize(
    ("penalty", "peer"), [(None, lr.LogRatioLasso), (penalties.PairwiseL1, lr.PLRLasso)]
)
def test_built_in_terms_give_the_built_in_estimator(penalty, peer):
    X, y = study("binomial")
    X = X.assign(absent=0.0)
    model = lr.LogContrastRegression(None, "binomial", penalty, **QUICK).fit(X, y)
    np.testing.assert_allclose(model.coef_, peer(family="binomial", **QUICK).fit(X, y).coef_)
    assert model.solver_ == "native"


def test_a_subclass_of_a_loss_is_read_and_predicted_as_its_family():
    X, y = study("binomial")
    own, built_in = (lr.LogRatioLasso(0.03, family=x).fit(X, y) for x in (OwnLogistic, "binomial"))
    np.testing.assert_allclose(own.predict_proba(X), built_in.predict_proba(X), atol=1e-4)
    np.testing.assert_array_equal(own.get_support(), built_in.get_support())
    assert "solver's own" in repr(own.summary())


def test_a_penalty_keeps_its_positions_when_a_part_is_absent():
    class SecondIsZero(Capped):
        def declare(self, beta):
            penalty, constraints = super().declare(beta)
            return penalty, [*constraints, beta[1] == 0]

    X, y = study()
    X.insert(0, "absent", 0.0)
    model = lr.LogContrastRegression(0.01, penalty=SecondIsZero).fit(X, y)
    assert model.coef_[:2].tolist() == [0, 0]
    assert model.coef_.max() == pytest.approx(0.5, abs=1e-6)


def test_a_declared_model_has_cross_validation_plots_and_stability():
    X, y = study()
    X = X.assign(site=np.resize(["a", "b"], len(X)))
    model = lr.LogContrastRegression(None, Median, Sparse, covariates=["site"], **QUICK).fit(X, y)
    assert not model.path_.coefs[0].any()
    assert model.score(X, y) > 0.5
    assert model.summary().facts["Family"] == "Median"
    for draw in (plots.plot_path, plots.plot_cross_validation, plots.plot_ratios):
        assert draw(model).has_data()
    stable = lr.StabilitySelection(model.set_params(alpha=0.1), n_resamples=5).fit(X, y)
    assert stable.support_[np.abs(model.coef_).argmax()]


def test_a_penalty_without_the_zero_sum_gives_no_ratios():
    model = lr.LogContrastRegression(0.05, penalty=lambda p: penalties.L1(p, zero_sum=False))
    with pytest.warns(UserWarning, match="do not sum to zero"):
        assert model.fit(*study()).ratios_.empty


@pytest.mark.parametrize("exhaustive", [False, True])
def test_a_search_takes_the_best_ratio_for_any_smooth_loss(exhaustive):
    X, y = study()
    Z = np.log(lr.replace_zeros(X).to_numpy())
    pairs = [(j, k) for j in range(Z.shape[1]) for k in range(j)]
    fits = [lr.problems.ratio_regression(Z, y, [x], family=PseudoHuber) for x in pairs]
    least = min(lr.solvers.solve(spec).objective for spec in fits)
    model = lr.StepwiseLogRatio(stop=1, family=PseudoHuber, exhaustive=exhaustive).fit(X, y)
    assert model.deviance_ == pytest.approx(2 * least)
    with pytest.raises(ValueError, match="SmoothLoss"):
        lr.StepwiseLogRatio(family=Median).fit(X, y)


@pytest.mark.parametrize("family", [Hinge, OwnLogistic, families.Binomial(make_loss=Hinge)])
def test_a_saved_model_predicts_without_the_users_code(family, tmp_path):
    X, y = study("binomial")
    model = lr.LogContrastRegression(0.02, family, Sparse).fit(X, y)
    lr.save_model(model, tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 2
    loaded = lr.load_model(tmp_path)
    np.testing.assert_array_equal(loaded.predict(X), model.predict(X))
    assert loaded.score(X, y) == model.score(X, y)
    with pytest.raises(ValueError, match="set_params"):
        loaded.fit(X, y)


def test_the_stored_version_2_model_predicts_as_it_did():
    folder = Path(__file__).parent / "models_v2"
    expected = json.loads((folder / "own_terms.expected.json").read_text())
    found = lr.load_model(folder / "own_terms.json").predict(np.array(expected["X"]))
    np.testing.assert_allclose(found, expected["predicted"], rtol=1e-12)


def test_both_stages_share_a_coefficient_among_proportional_parts():
    X, y = study()
    X = X + 1.0
    top = X.columns[lr.LogRatioLasso(0.1).fit(X, y).coef_.argmax()]
    X["twin"] = 2 * X[top]
    forward, backward = (
        lr.TwoStageLogRatioLasso(0.1, 2).fit(table, y) for table in (X, X.iloc[:, ::-1])
    )
    np.testing.assert_allclose(forward.lasso_coef_, backward.lasso_coef_[::-1], atol=1e-9)
    np.testing.assert_allclose(forward.coef_, backward.coef_[::-1], atol=1e-9)


@pytest.mark.parametrize("model", [lr.StepwiseLogRatio(), lr.PLRLasso(0.1)])
def test_every_bootstrap_refuses_a_single_group(model):
    X, y = study()
    with pytest.raises(ValueError, match="single value"):
        model.fit(X, y).bootstrap(X, y, 10, groups=np.zeros(len(y)))


def test_own_terms_run_through_cross_validation_on_crohn():
    external("data/crohn")
    crohn = lr.datasets.load_crohn()
    model = lr.LogContrastRegression(None, Hinge, Sparse, **QUICK).fit(crohn.X, crohn.y)
    assert model.cv_results_.mean.min() < 0.9 * model.cv_results_.mean[0]
    assert model.score(crohn.X, crohn.y) > 0.8
