"""Choosing samples, and tables side by side."""

import warnings

import numpy as np
import pandas as pd
import pytest

import logratio_cvx as lc
from logratio_cvx.cli.main import main
from logratio_cvx.problems import penalties

pytestmark = pytest.mark.filterwarnings("ignore::logratio_cvx.ZeroWarning")
N = 160
IDS = pd.Index([f"S{i}" for i in range(N)], name="sample")
ILL = pd.Series(np.arange(N) % 2, IDS, name="ill")


def tables(deeper=1):
    rng = np.random.default_rng(0)
    amounts = np.exp(rng.normal(size=(N, 20)) + np.linspace(3, -6, 20))
    depths = np.where(ILL, 3000 * deeper, 3000) + rng.integers(500, size=N)
    counts = rng.multinomial(depths, amounts / amounts.sum(axis=1, keepdims=True))
    taxa = pd.DataFrame(counts, IDS).add_prefix("taxon")
    acids = pd.DataFrame(rng.lognormal(9, 1, (N, 8)), IDS).add_prefix("acid")
    y = np.log(taxa.taxon0 / taxa.taxon1 * acids.acid0 / acids.acid1) + rng.normal(size=N)
    return taxa, acids, y.rename("y")


@pytest.mark.parametrize(
    "model",
    [
        lc.LogRatioLasso(0.05),
        lc.LogRatioLasso(0.05, zeros="thinned"),
        lc.LogRatioLasso(0.05, zeros={"taxa": "gbm"}),
        lc.LogContrastRegression(0.05),
        lc.LogContrastRegression(0.05, penalty=penalties.Slope),
        lc.LogContrastRegression(0.05, penalty=penalties.PairwiseL1),
        lc.TwoStageLogRatioLasso(0.05, 3),
        lc.StepwiseLogRatio(stop=3),
        lc.StepwiseLogRatio("approximate", 3),
        lc.RankElasticNet(0.05, thinned=True),
    ],
    ids=str,
)
def test_each_table_has_its_own_scale(model, tmp_path):
    taxa, acids, y = tables()
    X = lc.combine_tables({"taxa": taxa, "acids": acids[::-1]})
    diluted = acids.mul(np.random.default_rng(1).lognormal(-9, 2, N), axis=0)
    other = lc.combine_tables({"taxa": taxa, "acids": diluted})
    coef, expected = model.fit(X, y).coef_, model.predict(X)
    lc.save_model(model, tmp_path / "m.json")
    np.testing.assert_allclose(
        lc.load_model(tmp_path / "m.json").predict(other), expected, atol=1e-5
    )
    np.testing.assert_allclose(model.fit(other, y).coef_, coef, atol=1e-4)
    assert model.score(X, y) > 0.5


def test_part_groups_give_the_same_model_as_tables():
    taxa, acids, y = tables()
    groups = {"taxa": list(taxa), "acids": list(acids)}
    for zeros in ("auto", "thinned"):
        one = lc.LogRatioLasso(0.05, zeros=zeros, part_groups=groups).fit(taxa.join(acids), y)
        other = lc.LogRatioLasso(0.05, zeros=zeros).fit(
            lc.combine_tables({"a": taxa, "b": acids}), y
        )
        np.testing.assert_allclose(one.coef_, other.coef_)


@pytest.mark.parametrize("model", [lc.PLRLasso(0.1), lc.LogRatioTREX(), lc.ZeroReplacer()], ids=str)
def test_what_would_mix_the_tables_refuses(model):
    taxa, acids, y = tables()
    with pytest.raises(ValueError, match="takes one table, but X combines 'taxa', 'acids'"):
        model.fit(lc.combine_tables({"taxa": taxa, "acids": acids}), y)


def test_depth_in_one_table_leads_the_report_to_claim_nothing():
    taxa, acids, _ = tables(deeper=5)
    groups = {"taxa": list(taxa), "acids": list(acids)}
    model = lc.LogRatioLasso(family="binomial", alphas=8, cv=3, part_groups=groups)
    page = lc.report(model, taxa.join(acids), ILL)
    assert page.doubts[0].startswith("In 'taxa': Sequencing depth follows")
    assert page.answer.startswith("Nothing predicts ill once sequencing depth")
    assert (
        not page.tables["q_values"].selected.any()
        and not page.tables["associations"].selected.any()
    )


def test_shares_are_checked_by_their_column_of_reads():
    taxa = tables(deeper=5)[0]
    noisy = taxa * np.random.default_rng(0).lognormal(0, 0.3, taxa.shape)
    shares = lc.Table(noisy.div(noisy.sum(axis=1), axis=0), taxa.sum(axis=1).to_frame("reads"))
    assert not lc.LogRatioLasso(0.1, family="binomial").fit(shares, ILL).doubts_
    with pytest.warns(lc.DepthWarning):
        lc.LogRatioLasso(0.1, family="binomial").fit(shares.with_reads("reads"), ILL)


def test_combining_names_what_it_loses_and_renames():
    taxa, acids, _ = tables()
    X = lc.combine_tables({"gut": taxa[2:], "mouth": taxa[:-1], "acids": acids})
    assert X.parts.index.tolist() == IDS[2:-1].tolist()
    assert X.parts.columns[[0, 20, 40]].tolist() == ["gut:taxon0", "mouth:taxon0", "acid0"]
    assert "'S0', 'S1'" in " ".join(X.notes)
    with pytest.raises(ValueError, match=r"No sample is in every table.*differ only in case"):
        lc.combine_tables({"taxa": taxa, "acids": acids.rename(str.lower)})


def test_select_counts_what_it_leaves_out_and_refuses_a_slip():
    _, acids, y = tables()
    table = lc.Table(
        acids, y.to_frame().assign(dx=["cancer", "normal", "adenoma", None] * 40, n=ILL)
    )
    chosen = table.select(dx=["cancer", "normal"])
    assert chosen.parts.index.equals(IDS[np.arange(N) % 4 < 2])
    assert table.select((ILL == 1)[::-1]).parts.equals(table.select(n="1").parts)
    assert "80 of 160" in str(lc.LogRatioLasso(0.1).fit(chosen, "y").summary())
    with pytest.raises(ValueError, match="No sample has 'Cancer' as 'dx', which holds 'cancer'"):
        table.select(dx=["Cancer", "normal"])


def test_two_tables_from_fit_to_validate_on_the_command_line(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    taxa, acids, y = tables()
    taxa.to_csv("taxa.csv")
    np.log2(acids).T.rename_axis("acid").to_csv("acids.csv")
    y.to_frame().assign(site=np.repeat(list("ABCD"), 40)).to_csv("samples.csv")
    pd.DataFrame({"id": ["acid0"], "name": ["butyrate"]}).to_csv("names.csv", index=False)
    files = ["taxa.csv", "acids.csv", "--metadata", "samples.csv"]
    more = "--response y --keep site!=D --groups site --cv groups --alphas 5 --labels names.csv"
    own = ["--read", "acids=--log-base 2 --orientation columns"]
    assert main(["fit", *files, *own, *more.split(), "--figures", "none", "--out", "out"]) == 0
    page = (tmp_path / "out/report.html").read_text()
    assert "butyrate" in page and "120 of 160" in page and "one of 3 groups at a time" in page
    assert (pd.read_csv("out/table_gains.csv")["adds"] > 0.15).all()
    assert main(["validate", "out", *files, "--keep", "site=D", "--out", "new"]) == 0
    X = lc.combine_tables({"taxa": taxa[120:], "acids": acids[120:]})
    expected = lc.load_model("out").score(X, y[120:])
    assert pd.read_csv("new/external_scores.csv")["score"][0] == pytest.approx(expected)
    assert "The model predicts y in the new samples" in capsys.readouterr().out


def test_whole_ppm_are_no_reads_and_moved_minutes_no_new_scale():
    rng = np.random.default_rng(3)
    true = pd.DataFrame(rng.lognormal(size=(150, 4)) * [3, 120, 20, 10], columns=list("abcd"))
    assay = lc.Table(true.round(), true[[]], units=pd.Series("ppm", true.columns))
    assert not lc.LogRatioLasso(0.01).fit(assay, np.log(true.a / true.b)).doubts_
    day = pd.DataFrame(rng.multinomial(1440, [0.35, 0.42, 0.228, 0.002], 100))
    model = lc.LogRatioLasso(0).fit(day, rng.normal(size=100))
    with warnings.catch_warnings(action="error"):
        model.predict(pd.DataFrame([day.mean(), day.mean() + np.array([0, -10, 0, 10])]))
