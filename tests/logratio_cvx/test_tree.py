"""Tree aggregation."""

import gzip
import zipfile

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from designs import NEWICK, RANKS, design, stored
from numpy.testing import assert_allclose
from sklearn.base import clone

import logratio_cvx as lr
from helpers import SOLVERS, data, external, reference
from logratio_cvx._base.names import FAMILIES

X = design("breslow", 120)[0]
LOGS = np.log(X.to_numpy())
ETA = 2 * (LOGS[:, :2].mean(axis=1) - LOGS[:, 4:7].mean(axis=1))
Y = ETA + np.random.default_rng(1).normal(0, 0.5, 120)


def fit(tree, X=X, alpha=0.05, **settings):
    return lr.TreeLogRatioLasso(alpha, tree, **settings).fit(X, Y)


def test_scd14_has_the_fits_of_trac():
    expected, rows = reference("trac"), data("scd14_otu/scd14_otu.csv")
    ranks, train = data("scd14_otu/scd14_otu_taxonomy.csv"), rows["train"] == 1
    parts, y, models = rows.iloc[:, 2:] + 1, rows["sCD14"], []
    for values in expected["scd14"]["fits"]:
        model = lr.TreeLogRatioLasso(values["lam"] / 101, ranks, values["a"])
        models.append(model.fit(parts[train], y[train]))
        assert (model.n_nodes_, model.solver_) == (expected["scd14"]["n_nodes"], "native")
        assert model.objective_ == pytest.approx(values["objective"], rel=1e-9)
        assert 101 * model.alpha_max_ == pytest.approx(values["lam_max"], rel=1e-9)
        assert_allclose(model.coef_, values["beta"], atol=1e-4)
        error = np.mean((model.predict(parts[~train]) - y[~train]) ** 2)
        assert error == pytest.approx(values["test_mse"], rel=1e-7)
    for model, printed in zip(models, expected["vignette"].values(), strict=False):
        found = model.nodes_.set_index("node")["coef"].to_dict()
        assert found == pytest.approx(printed, rel=1e-5)


def test_the_throat_tree_has_the_reference_fits():
    expected, rows = reference("trac")["throat"], data("throat/throat.csv")
    parts, path = rows.iloc[:, 4:] + 1, external("data/throat/throat_tree.nwk")
    for values in expected["fits"]:
        model = lr.TreeLogRatioLasso(values["lam"] / 60, path, values["a"], family="binomial")
        model.fit(parts, rows["smoker"])
        assert (model.n_nodes_, model.doubts_) == (expected["n_nodes"], [])
        assert model.objective_ == pytest.approx(values["objective"], rel=1e-9)
        first = model.decision_function(parts[:5])
        assert_allclose(first, values["linear_predictor_first_5_rows"], atol=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_it_solves_the_problem_as_the_paper_writes_it(power, solver):
    clades = [[0, 1], [2, 3], [4, 5, 6], [0, 1, 2, 3], [4, 5, 6, 7]]
    A = np.column_stack([np.eye(8), *(np.isin(range(8), clade) for clade in clades)])
    mu, gamma = cp.Variable(), cp.Variable(13)
    cost = cp.sum_squares(Y - mu - LOGS @ A @ gamma) / 2
    cost += 6 * A.sum(axis=0) ** (1 - power) @ cp.abs(gamma)
    least = cp.Problem(cp.Minimize(cost), [cp.sum(A @ gamma) == 0]).solve(cp.CLARABEL)
    model = fit(RANKS, size_power=power, solver=solver)
    assert model.objective_ == pytest.approx(least, rel=1e-7)
    assert_allclose(model.coef_, A @ gamma.value, atol=1e-5)


def test_every_way_to_give_one_tree_gives_one_model(tmp_path):
    lineages = (
        "k__Bacteria; p__" + RANKS["phylum"] + "; c__; o__; f__; g__" + RANKS["genus"].fillna("")
    )
    qiime = pd.DataFrame({"Taxon": lineages, "Confidence": np.linspace(0.7, 0.9, 8)})
    qiime.rename_axis("Feature ID").to_csv(tmp_path / "taxonomy.tsv", sep="\t")
    (tmp_path / "tree.gz").write_bytes(gzip.compress(NEWICK.encode()))
    with zipfile.ZipFile(tmp_path / "tree.qza", "w") as archive:
        archive.writestr("id/data/tree.nwk", NEWICK)
    untidy = """[&R] (
        ((p7:0.1, gone:1e-3)0.98, ((p4, 'p5', p6[x, y])'c':0)100)B,
        (('it''s (gone)', p3, p2)b, (p1, p0)a)A
    )root;"""
    trees = [NEWICK, untidy, RANKS[::-1], RANKS.iloc[:, ::-1], RANKS.reset_index(), qiime, lineages]
    trees += [tmp_path / "tree.gz", str(tmp_path / "tree.qza"), tmp_path / "taxonomy.tsv"]
    models = [fit(tree) for tree in trees]
    for more in ({"taxonomy": RANKS}, {"tree": NEWICK}):
        models.append(fit(None, lr.Table(X, pd.DataFrame(index=X.index), **more)))
    models.append(fit(None, X.set_axis(lineages + "; s__" + RANKS.index, axis=1)))
    models.append(fit(RANKS.reset_index(drop=True), X.to_numpy()))
    for model in models:
        assert model.n_nodes_ == 13
        assert_allclose(model.coef_, models[0].coef_, atol=1e-10)
        assert model.nodes_["node"].iloc[[0, -1]].tolist() == ["a", "c"]
    assert any("pruned: 'gone', \"it's (gone)\"" in note for note in models[1].summary().notes)


def test_a_tree_that_came_with_the_table_reaches_refits():
    model = fit(None, lr.Table(X, pd.DataFrame(index=X.index), tree=NEWICK))
    assert_allclose(clone(model).fit(X, Y).coef_, model.coef_)


def test_the_order_of_rows_and_parts_changes_nothing():
    first, second = fit(RANKS), lr.TreeLogRatioLasso(0.05, RANKS).fit(X.iloc[::-1, ::-1], Y[::-1])
    pd.testing.assert_frame_equal(first.nodes_, second.nodes_)
    assert_allclose(first.coef_, second.coef_[::-1], atol=1e-10)
    assert first.clades_["c"] == second.clades_["c"] == ["p4", "p5", "p6"]


def test_unnamed_ranks_pool_nothing_and_namesakes_stay_apart():
    ranks = RANKS.assign(genus=["x", "x", "g__", "g__", "x", "x", "x", "uncultured"])
    model = fit(ranks)
    assert model.n_nodes_ == 12
    assert model.nodes_["node"].iloc[[0, -1]].tolist() == ["A;x (genus)", "B;x (genus)"]
    assert fit("((p0,p1)99,(p2,p3),(p4,p5,p6),p7);").nodes_.loc[0, "node"] == "(p0, p1)"


def test_a_part_that_is_left_out_leaves_its_clades():
    with_zeros, without = fit(NEWICK, X.assign(p5=0.0)), fit(NEWICK, X.drop(columns="p5"))
    assert_allclose(np.delete(with_zeros.coef_, 5), without.coef_, atol=1e-10)
    assert with_zeros.clades_["c"] == ["p4", "p6"]


def test_a_tree_as_deep_as_it_is_wide_is_read():
    names = [f"x{j}" for j in range(1500)]
    ladder = "(" * 1499 + "x0," + "),".join(names[1:]) + ");"
    parts = np.random.default_rng(0).lognormal(size=(120, 1500))
    assert fit(ladder, parts, 5.0).n_nodes_ == 2998


def test_a_flat_tree_is_the_plain_lasso_and_an_unrooted_one_is_doubted():
    with pytest.warns(lr.StudyWarning, match="plain log-ratio lasso"):
        model = fit(f"({','.join(X)});")
    assert_allclose(model.coef_, lr.LogRatioLasso(0.05).fit(X, Y).coef_, atol=1e-10)
    with pytest.warns(lr.StudyWarning, match="unrooted"):
        fit("((p0,p1),(p2,p3),((p4,p5),(p6,p7)));")


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        (None, "tree is needed"),
        (RANKS[:6], "taxonomy lacks 2 parts of X: 'p6', 'p7'"),
        (NEWICK.replace("p7", "q"), "tree lacks 1 part of X: 'p7'"),
        (NEWICK.replace("p", "otu"), "No part is in the tree: X has 'p0'.* has 'otu0'"),
        (NEWICK.replace("p7", "p7,p1"), "more than once: 'p1'"),
        (NEWICK[:-8], "cut short"),
        (NEWICK + NEWICK, "more than one tree"),
        (NEWICK.replace("p7", "p7:long"), "not valid Newick"),
        (RANKS.iloc[:, ::-1].set_axis(["guild", "realm"], axis=1), "'realm' is broader"),
        ("missing.nwk", "neither a file nor Newick"),
    ],
)
def test_a_wrong_tree_is_refused_with_its_cause(tree, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        fit(tree)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_finds_the_clades_and_is_saved_and_drawn(family, tmp_path):
    time, thirds = np.exp(-Y), np.digitize(Y, [-1, 1])
    classes = {"binomial": Y > 0, "conditional": Y > 0, "multinomial": thirds, "ordinal": thirds}
    survival = {name: np.c_[time, np.arange(120) % 4 > 0] for name in ("cox", "fine-gray")}
    counts = dict.fromkeys(("poisson", "negative-binomial"), np.round(np.exp(Y / 2)))
    y = (classes | survival | counts).get(family, Y)
    given = {"strata": np.arange(120) // 4} if family == "conditional" else {}
    tree = RANKS if len(family) % 2 else NEWICK
    model = lr.TreeLogRatioLasso(tree=tree, family=family, cv=3, alphas=10, alpha_min_ratio=0.05)
    model.fit(X, y, **given)
    assert {"a", "c"} <= set(model.nodes_["node"])
    assert model.gap_ <= 1e-8
    assert_allclose(model.coef_.sum(axis=-1), 0, atol=1e-10)
    lr.save_model(model, tmp_path / "model.json")
    loaded = lr.load_model(tmp_path)
    assert (loaded.predict(X) == model.predict(X)).all()
    assert repr(loaded.summary()) == repr(model.summary())
    assert_allclose(clone(loaded).fit(X, y, **given).coef_, model.coef_)
    names = [text.get_text() for text in lr.plots.plot_tree(loaded).get_yticklabels()]
    assert len(names) == len(model.outline_)


def test_the_plot_shows_the_largest_clades_and_where_they_meet():
    model = fit(NEWICK, alpha=0.001)
    ax = lr.plots.plot_tree(model, most=2)
    sizes = model.nodes_["coef"].abs().nlargest(2)
    assert sorted(abs(bar.get_width()) for bar in ax.patches if bar.get_width()) == sorted(sizes)
    assert f"{len(model.nodes_) - 2} smaller" in ax.get_xlabel()
    assert lr.plots.plot_tree(fit(NEWICK, alpha=99)).texts[0].get_text() == "no clade is selected"


def test_the_stored_model_predicts_as_it_did():
    model, rows, expected = stored("tree")
    assert_allclose(model.decision_function(rows), expected["predicted"], rtol=1e-12)
    assert model.nodes_["node"].tolist() == expected["nodes"]


@pytest.mark.parametrize("tip", ['"{}"', "'{}'", "{}"])
def test_tips_with_spaces_may_have_either_quotes_or_none(tip):
    names = ["sp a", "sp b", "sp c", "sp d"]
    tree = "(({}:1,{}:1):1,({}:1,{}:1):1);".format(*map(tip.format, names))
    parts = pd.DataFrame(np.random.default_rng(0).lognormal(size=(120, 4)), columns=names)
    assert lr.TreeLogRatioLasso(0.1, tree=tree).fit(parts, np.asarray(Y)).n_nodes_ == 6


@pytest.mark.filterwarnings("ignore::logratio_cvx.StudyWarning")
@pytest.mark.parametrize("kind", ["Rooted", "Unrooted"])
def test_qiimes_word_on_the_root_is_obeyed(kind, tmp_path):
    parts = pd.DataFrame(np.random.default_rng(0).lognormal(size=(120, 6)), columns=list("abcdef"))
    with zipfile.ZipFile(tmp_path / "tree.qza", "w") as archive:
        archive.writestr("u/metadata.yaml", f"uuid: u\ntype: Phylogeny[{kind}]\n")
        archive.writestr("u/data/tree.nwk", "((a:1,b:1)0.9:1,(c:0,d:0,e:0):1,f:1);")
    model = lr.TreeLogRatioLasso(0.05, tree=tmp_path / "tree.qza").fit(parts, np.asarray(Y))
    assert any("root" in doubt for doubt in model.doubts_) == (kind == "Unrooted")
