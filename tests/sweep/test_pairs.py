"""Particular features beside each other, or beside a library."""

import os
import signal
import threading
import xml.dom.minidom

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline

import logratio_cvx as lc
from logratio_cvx.cli import writing
from logratio_cvx.cli.main import main
from logratio_cvx.problems.penalties import GroupL2

pytestmark = pytest.mark.filterwarnings("ignore")


GENERA = ["Bacteroides", "Prevotella", "Blautia", "Roseburia", "Dorea", "Alistipes"]


GROUPS = list("aabbcc")


def genera(n=60):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.lognormal(size=(n, 6)), columns=GENERA, index=[f"S{i}" for i in range(n)])
    y = np.log(X.Bacteroides / X.Prevotella).to_numpy() + rng.normal(size=n)
    return X.rename_axis("sample"), y, np.argsort(np.argsort(y))


def fit_file(tmp_path, table, *options, figures="none"):
    table.to_csv(tmp_path / "t.csv")
    return main(
        [
            "fit",
            str(tmp_path / "t.csv"),
            "--out",
            str(tmp_path / "out"),
            "--report",
            "none",
            "--figures",
            figures,
            *options,
        ]
    )


@pytest.mark.parametrize("alpha", [None, 10.0])
@pytest.mark.parametrize("family", ["cox", "fine-gray", "ordinal", "conditional"])
def test_group_lasso_fits_every_family(family, alpha):
    X, z, rank = genera()
    rows = np.arange(60)
    y = {
        "cox": np.c_[np.exp(-z), rows % 4 > 0],
        "fine-gray": np.c_[np.exp(-z), rows % 3],
        "ordinal": rank // 20,
        "conditional": rank >= 30,
    }[family]
    strata = {"strata": rows // 4} if family == "conditional" else {}
    model = lc.LogContrastRegression(alpha, family, GroupL2(GROUPS), alphas=8, cv=3)
    assert model.fit(X, y, **strata).gap_ < 1e-6


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_multinomial_elastic_net_is_the_same_on_every_solver(solver):
    X, _, rank = genera()
    native, conic = (
        lc.LogRatioLasso(0.03, family="multinomial", l1_ratio=0.5, solver=name).fit(X, rank // 20)
        for name in ("native", solver)
    )
    np.testing.assert_allclose(conic.coef_, native.coef_, atol=1e-3)


def test_ctrl_c_during_a_move_leaves_the_folder_as_it_was(tmp_path, monkeypatch):
    X, y, _ = genera()
    table, options = X.assign(y=y), ("--response", "y", "--force", "--alpha")
    assert fit_file(tmp_path, table, *options, "0.1") == 0
    before, move, calls = sorted(os.listdir(tmp_path / "out")), writing.move, []

    def interrupted(source, target):
        move(source, target)
        calls.append(source)
        if len(calls) == 1:
            signal.raise_signal(signal.SIGINT)  # As when the key is pressed during the rename.

    monkeypatch.setattr(writing, "move", interrupted)
    # A job in the background starts with the signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert fit_file(tmp_path, table, *options, "0.2") == 130
    finally:
        signal.signal(signal.SIGINT, handler)
    assert sorted(os.listdir(tmp_path / "out")) == before


def test_ratio_graph_of_a_multinomial_model_says_why_there_is_none():
    X, _, rank = genera()
    model = lc.LogRatioLasso(0.03, family="multinomial").fit(X, rank // 20)
    with pytest.raises(ValueError, match="other ratios for each class"):
        lc.plots.plot_ratio_graph(model)


def test_an_id_as_a_covariate_is_refused_before_its_columns_are_made():
    X, y, _ = genera(100_000)  # They would take 80 GB.
    with pytest.raises(ValueError, match="identifies the sample"):
        lc.LogRatioLasso(0.1, covariates="id").fit(X.assign(id=X.index), y)


def test_a_control_character_in_a_name_leaves_the_svg_well_formed(tmp_path):
    X, y, _ = genera()
    table = X.rename(columns={"Bacteroides": "Bacteroides\x1bsp"}).assign(y=y)
    assert fit_file(tmp_path, table, "--response", "y", "--alpha", "0.1", figures="svg") == 0
    xml.dom.minidom.parse(str(tmp_path / "out/contrast.svg"))


def _counts(n=90):
    rng = np.random.default_rng(0)
    ids = [f"S{i}" for i in range(n)]
    X = pd.DataFrame(rng.negative_binomial(1, 0.05, (n, 6)) + 1, ids, list("abcdef"))
    return X, np.log(X.a / X.b) + 0.5 * rng.normal(size=n)


def _grades():
    X, y = _counts()
    codes = np.digitize(y, [-0.7, 0.7])
    grade = pd.Categorical.from_codes(codes, ["low", "mid", "high"], ordered=True)
    return X, pd.Series(grade, X.index), codes


@pytest.mark.filterwarnings("error::DeprecationWarning:logratio_cvx", "error::FutureWarning")
def test_the_tree_lasso_uses_nothing_that_pandas_is_removing():
    X, y = _counts()
    assert len(lc.TreeLogRatioLasso(alpha=0.05, tree="((a,b),(c,d),(e,f));").fit(X, y).nodes_)


@pytest.mark.parametrize("scoring", ["roc_auc_ovr", "neg_log_loss"])
def test_ordinal_labels_score_like_their_numbers(scoring):
    X, grade, codes = _grades()
    model = lc.LogRatioLasso(0.02, family="ordinal")
    got, wanted = (cross_val_score(model, X, y, scoring=scoring, cv=3) for y in (grade, codes))
    np.testing.assert_allclose(got, wanted)
    assert model.fit(X, grade).classes_.tolist() == ["low", "mid", "high"]


def test_cross_val_predict_keeps_a_stated_order_and_sorts_its_columns():
    X, grade, codes = _grades()
    how = {"cv": KFold(3), "method": "predict_proba"}
    family = lc.families.Ordinal(["low", "mid", "high"])
    got = cross_val_predict(lc.LogRatioLasso(0.02, family=family), X, np.asarray(grade), **how)
    wanted = cross_val_predict(lc.LogRatioLasso(0.02, family="ordinal"), X, codes, **how)
    np.testing.assert_allclose(got, wanted[:, [2, 0, 1]])


def test_cross_val_predict_takes_a_named_case():
    X, y = _counts()
    model = lc.LogRatioLasso(0.02, family=lc.families.Binomial(case="case"))
    labels = np.where(y > 0, "case", "control")
    chances = cross_val_predict(model, X, labels, cv=3, method="predict_proba")
    assert roc_auc_score(y > 0, chances[:, 0]) > 0.8


def test_a_backed_sparse_anndata_fits(tmp_path):
    anndata = pytest.importorskip("anndata")
    from scipy.sparse import csr_matrix

    X, y = _counts()
    data = anndata.AnnData(csr_matrix(X.to_numpy(float)), obs=X[[]], var=X.T[[]])
    data.write_h5ad(tmp_path / "x.h5ad")
    backed = lc.LogRatioLasso(0.05).fit(anndata.read_h5ad(tmp_path / "x.h5ad", backed="r"), y)
    np.testing.assert_allclose(backed.coef_, lc.LogRatioLasso(0.05).fit(X, y).coef_)


def test_a_constraint_takes_cvxpys_own_indexing():
    X, y = _counts()
    model = lc.LogRatioLasso(0.05, constraints=lambda b: [b[:, None] - b[None, :] <= 1]).fit(X, y)
    assert np.ptp(model.coef_) == pytest.approx(1)


def test_a_pipeline_is_assessed_alike_with_and_without_metadata_routing():
    X, y = _counts()
    steps = lc.PrevalenceFilter(), lc.LogRatioLasso(alphas=4, cv=3)
    pipeline = make_pipeline(*steps).set_output(transform="pandas")
    given = {"groups": np.arange(90) // 3, "sample_weight": 1 + np.arange(90) % 2}

    def assessed():
        halves = lc.StabilitySelection(pipeline, n_resamples=3).fit(X, y, **given)
        return lc.held_out_accuracy(pipeline, X, y, **given).score, *halves.frequencies_

    plain = assessed()
    with sklearn.config_context(enable_metadata_routing=True):
        assert assessed() == plain


def test_the_folds_of_a_tree_lasso_get_the_tree_of_the_table():
    X, y = _counts()
    tree = "((a,c),(b,d),(e,f));"
    table = lc.Table(X, X[[]], tree=tree)
    carried = lc.held_out_accuracy(lc.TreeLogRatioLasso(0.05), table, y)
    assert carried.score == lc.held_out_accuracy(lc.TreeLogRatioLasso(0.05, tree), X, y).score


def test_reports_in_two_threads_leave_matplotlibs_settings_alone():
    import matplotlib as mpl

    from logratio_cvx._report.blocks import svg

    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        svg(lambda *_: (first_in.set(), second_in.wait(0.5)), None)
        first_out.set()

    with mpl.rc_context({"svg.fonttype": "path"}):
        (thread := threading.Thread(target=first)).start()
        first_in.wait(10)
        svg(lambda *_: (second_in.set(), first_out.wait(3)), None)
        thread.join()
        assert mpl.rcParams["svg.fonttype"] == "path"
