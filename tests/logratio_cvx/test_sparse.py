"""A sparse table gives the dense table's answer, without a dense copy."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import logratio_cvx as lc
from logratio_cvx._base import sparsity
from logratio_cvx._data import frames
from logratio_cvx.cli import reading
from logratio_cvx.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::logratio_cvx.ZeroWarning")


def counts(n=90, p=120, density=0.15, family="gaussian"):
    rng = np.random.default_rng(0)
    X = sparse.random_array((n, p), density=density, format="csr", rng=rng)
    X.data = np.ceil(rng.lognormal(2, 1, X.nnz))
    eta = X[:, :4].log1p() @ [1.0, -1, 1, -1]
    if family == "cox":
        return X, np.column_stack([rng.exponential(np.exp(-eta)), rng.random(n) < 0.8])
    return X, rng.logistic(size=n) < eta if family == "binomial" else eta + rng.normal(size=n) / 2


@pytest.fixture(params=["working sets", "proximal steps"])
def never_dense(request, monkeypatch):
    """Treat a small table as a large one, so that any dense copy of it is refused."""
    monkeypatch.setattr(frames, "FEW_CELLS", 0)
    monkeypatch.setattr(sparsity, "MOST_DENSE_CELLS", 90 * 120 - 1)
    monkeypatch.setattr("logratio_cvx._fitting.checks.values._ROWS", 20)
    monkeypatch.setattr("logratio_cvx._data.design.row_blocks", lambda x: [np.s_[:45], np.s_[45:]])
    if request.param == "proximal steps":
        monkeypatch.setattr("logratio_cvx.solvers.native.lasso.sparse.LARGEST_WORKING_SET", 0)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"family": "binomial", "zeros": "thinned", "min_prevalence": 0.12},
        {"family": "cox", "standardize": True},
        {"zeros": lc.ZeroReplacer("pseudocount", pseudocount=0.5), "l1_ratio": 0.7},
        {"part_groups": np.arange(120) % 3, "penalty_weights": {"x5": 0, "x8": 0}},
        {"covariates": ["x119"]},
        {"constraints": lambda beta: [beta[0] <= 0.3]},
    ],
)
def test_a_cross_validated_fit_equals_the_dense_one(never_dense, settings):
    X, y = counts(family=settings.get("family", "gaussian"))
    model = lc.LogRatioLasso(alphas=6, alpha_min_ratio=0.1, cv=3, tol=1e-10, **settings)
    expected = lc.LogRatioLasso(**model.get_params(deep=False)).fit(X.toarray(), y)
    model.fit(X, y)
    assert (model.solver_, model.gap_ <= 1e-10) == ("native", True)
    np.testing.assert_allclose(model.cv_results_.mean, expected.cv_results_.mean, rtol=1e-6)
    np.testing.assert_allclose(model.path_.coefs, expected.path_.coefs, atol=1e-6)
    np.testing.assert_array_equal(model.get_support(), expected.get_support())
    found, wanted = (model._linear_predictor(X), expected._linear_predictor(X.toarray()))
    np.testing.assert_allclose(found, wanted, atol=1e-6)


def test_stability_selection_equals_the_dense_one(never_dense):
    X, y = counts()
    found, expected = (
        lc.StabilitySelection(max_selected=5, n_resamples=3).fit(table, y)
        for table in (X, X.toarray())
    )
    np.testing.assert_array_equal(found.frequencies_, expected.frequencies_)


def test_a_conic_solver_takes_a_sparse_problem(never_dense):
    X, y = counts(p=100)
    spec, plain = (lc.problems.zero_sum_lasso(Z, y, 15.0) for Z in (X.log1p(), X.log1p().toarray()))
    fit = lc.solvers.solve(spec, "clarabel")
    np.testing.assert_allclose(fit.coef, lc.solvers.solve(plain).coef, atol=1e-6)


@pytest.mark.parametrize("model", [lc.PLRLasso(), lc.LogRatioLasso(zeros="gbm"), lc.TREX()])
def test_what_needs_a_dense_table_says_so(never_dense, model):
    X, y = counts()
    with pytest.raises(ValueError, match="needs a dense table.*limit of 10,799"):
        model.fit(frames.from_sparse(X), y)
    with pytest.raises((TypeError, ValueError), match="needs a dense table"):
        model.fit(X, y)


def test_any_model_predicts_from_a_sparse_table(never_dense):
    X, y = counts()
    model = lc.LogRatioLasso(0.1, zeros="czm").fit(X.toarray(), y)
    np.testing.assert_allclose(model.predict(X), model.predict(X.toarray()))


@pytest.mark.parametrize(("value", "cause"), [(-1, "Negative"), (np.nan, "finite"), (0, "row 7")])
def test_a_bad_row_is_named(never_dense, value, cause):
    X, y = counts()
    X.data[X.indptr[7] : X.indptr[8]] = value
    with pytest.raises(ValueError, match=cause):
        lc.LogRatioLasso(0.1).fit(X, y)


def test_a_large_table_is_never_dense():
    X, y = counts(4000, 4000, 0.01)
    tracemalloc.start()
    model = lc.LogRatioLasso(0.02).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.get_support()[:4].all()
    assert peak < 8 * 4000 * 4000 / 3


def test_the_command_line_keeps_anndata_sparse(never_dense, monkeypatch, tmp_path):
    anndata = pytest.importorskip("anndata")
    monkeypatch.setattr(reading, "_DENSE_CELLS", 0)
    monkeypatch.chdir(tmp_path)
    X, y = counts()
    anndata.AnnData(X, obs={"y": y}).write_h5ad("table.h5ad")
    fit = "fit table.h5ad --response y --alpha 0.1 --out out --figures none --report quick"
    assert main(fit.split()) == main(["predict", "out", "table.h5ad", "--out", "p.csv"]) == 0
    expected = lc.LogRatioLasso(0.1).fit(X.toarray(), y)
    np.testing.assert_allclose(lc.load_model("out").coef_, expected.coef_, atol=1e-6)
