"""Ids and labels are text, and typed columns keep their type."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import logratio_cvx as lc
from logratio_cvx._fitting.checks.spelling import date_doubts
from logratio_cvx.cli.main import main

FILES = Path(__file__).parent / "typed"
QUIET = ["--report", "none", "--figures", "none"]
pytestmark = pytest.mark.filterwarnings("ignore::logratio_cvx.ReadingWarning")


def study(n=60):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        rng.lognormal(size=(n, 4)), [f"s{i}" for i in range(n)], ["Cu", "Zn", "Pb", "Ni"]
    )
    return X, np.log(X.Cu / X.Zn) + rng.normal(size=n)


@pytest.mark.parametrize("writer", ["to_parquet", "to_feather"])
def test_evenly_spaced_ids_survive_parquet(tmp_path, writer):
    """pandas 3 makes this index by itself, in read_csv(index_col=0) and set_index."""
    rng, ids = np.random.default_rng(0), pd.RangeIndex(1, 61, name="sample_id")
    parts = pd.DataFrame(rng.lognormal(size=(60, 3)), ids, ["Cu", "Zn", "Fe"])
    outcomes = pd.DataFrame({"sample_id": list(ids), "y": np.log(parts.Cu / parts.Zn).to_numpy()})
    getattr(parts.iloc[1:], writer)(tmp_path / "x")
    table = lc.read_table(tmp_path / "x").join(outcomes)
    np.testing.assert_allclose(table.metadata.y, np.log(table.parts.Cu / table.parts.Zn))


def test_cli_matched_sets_1_1_and_1_10_stay_apart(tmp_path):
    """Sets named centre.number. Today 50 sets become 45, with no message, and the fit changes."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        rng.lognormal(size=(100, 4)), [f"s{i}" for i in range(100)], ["Cu", "Zn", "Pb", "Ni"]
    )
    pair = np.arange(100) // 2
    score = (np.log(X.Cu / X.Zn) + rng.gumbel(size=100)).groupby(pair)
    case = (score.rank() == 2).astype(int)
    labels = [f"{k // 10 + 1}.{k % 10 + 1}" for k in pair]
    X.rename_axis("sample").to_csv(tmp_path / "x.csv")
    pd.DataFrame({"case": case, "pair": labels}, X.index).rename_axis("sample").to_csv(
        tmp_path / "m.csv"
    )
    assert (
        main(
            [
                "fit",
                str(tmp_path / "x.csv"),
                "--metadata",
                str(tmp_path / "m.csv"),
                "--response",
                "case",
                "--strata",
                "pair",
                "--alpha",
                "0",
                "--out",
                str(tmp_path / "out"),
                *QUIET,
            ]
        )
        == 0
    )
    right = lc.LogRatioLasso(0, family="conditional").fit(X, case, strata=pair)
    np.testing.assert_allclose(
        lc.load_model(tmp_path / "out" / "model.json").coef_, right.coef_, atol=1e-5
    )


def test_an_ordered_factor_keeps_its_order():
    model = lc.LogRatioLasso(0.05, family="ordinal").fit(
        lc.read_table(FILES / "factors.rds"), "stage"
    )
    assert list(model.classes_) == ["mild", "moderate", "advanced"]


def test_havens_declared_missing_codes_are_missing():
    """labelled_spss(c(0, 1, 99, 0, 1, 99), na_values = 99), for which R's is.na() is TRUE."""
    assert lc.read_table(FILES / "labelled.rds").metadata["smoke"].isna().sum() == 2


def test_a_measurement_typed_as_both_2_5_and_2_50_is_a_number(read):
    table = read("Sample,Cu,Zn,dose\na,1,2,2.5\nb,3,4,2.50\nc,5,6,3.25\n")
    assert table.metadata.dose.tolist() == [2.5, 2.5, 3.25]


def test_lower_case_na_is_not_a_third_sex(read):
    table = read("Sample,Cu,Zn,sex\na,1,2,F\nb,3,4,na\nc,5,6,M\n")
    assert table.metadata.sex.isna().tolist() == [False, True, False]


def test_a_logical_event_from_r_is_an_event():
    table = lc.read_table(FILES / "logical_event.rds")
    model, y = lc.LogRatioLasso(0.05, family="cox"), table.metadata[["time", "event"]]
    expected = model.fit(table.parts, y.astype(float)).coef_
    assert table.metadata.event.dtype == bool
    np.testing.assert_allclose(model.fit(table, ["time", "event"]).coef_, expected)


def test_an_ordered_factor_needs_no_order_on_the_command_line(tmp_path):
    words = ["--response", "stage", "--family", "ordinal", "--alpha", "0.05", *QUIET]
    assert main(["fit", str(FILES / "factors.rds"), *words, "--out", str(tmp_path / "o")]) == 0
    assert list(lc.load_model(tmp_path / "o").classes_) == ["mild", "moderate", "advanced"]


def test_matrix_columns_keep_their_names():
    assert {"age_z", "bmi_z"} <= set(lc.read_table(FILES / "scaled.rds").metadata)
    assert {"os.time", "pfs.status"} <= set(lc.read_table(FILES / "se_surv.rds").metadata)


def test_an_ape_tree_is_a_tree_and_no_table():
    with pytest.raises(ValueError, match="holds a tree"):
        lc.read_table(FILES / "phylo.rds")
    X, y = study()
    with pytest.raises(ValueError, match="No part is in the tree: X has 'Cu'"):
        lc.TreeLogRatioLasso(0.1, tree=FILES / "phylo.rds").fit(X, y)


def test_spss_gives_labels_orders_and_missing_codes(tmp_path):
    frame = study(6)[0].assign(stage=[3, 1, 2, 9, 1, 2], age=[30, 41, 999, 52, 63, 27])
    pytest.importorskip("pyreadstat").write_sav(
        frame.rename_axis("sample").reset_index(),
        tmp_path / "t.sav",
        variable_value_labels={"stage": {1: "mild", 2: "bad", 3: "grave"}, "age": {999: "asked"}},
        missing_ranges={"stage": [9], "age": [999]},
        variable_measure={"stage": "ordinal"},
    )
    table = lc.read_table(tmp_path / "t.sav")
    np.testing.assert_array_equal(table.parts, frame.iloc[:, :4])
    assert table.metadata.stage.cat.codes.tolist() == [2, 0, 1, -1, 0, 1]
    assert table.metadata.age.max() == 63
    (tmp_path / "t.sav").write_bytes((tmp_path / "t.sav").read_bytes()[:300])
    with pytest.raises(ValueError, match="SPSS file is truncated"):
        lc.read_table(tmp_path / "t.sav")


@pytest.mark.parametrize("labels", [["dead", "Dead", "alive"], ["F", "M", "na"], ["a", "a ", "b"]])
@pytest.mark.parametrize("role", ["response", "covariate", "groups"])
def test_a_slip_of_the_pen_is_a_doubt_in_every_role(labels, role):
    (X, y), column = study(), np.tile(labels, 20)
    fits = {
        "response": lambda: lc.LogRatioLasso(0.1, family="multinomial").fit(X, column),
        "covariate": lambda: lc.LogRatioLasso(0.1, covariates=["z"]).fit(X.assign(z=column), y),
        "groups": lambda: lc.LogRatioLasso(0.1).fit(X, y, groups=column),
    }
    is_refused = role == "response" and "na" in labels
    said = (
        pytest.raises(ValueError, match="stands for a missing value")
        if is_refused
        else pytest.warns(lc.StudyWarning, match="differ only in case or spaces|'na' as a label")
    )
    with said:
        fits[role]()


def test_a_date_as_a_covariate_is_a_doubt_unless_it_is_declared_a_category():
    (X, y), model = study(), lc.LogRatioLasso(0.1, covariates=["visit"])
    X["visit"] = pd.date_range("2023-01-01", periods=10).strftime("%Y-%m-%d").repeat(6)
    with pytest.warns(lc.StudyWarning, match="holds dates"):
        model.fit(X, y)
    assert not model.fit(X.astype({"visit": "category"}), y).doubts_


def test_a_case_in_two_spellings_is_refused(tmp_path, capsys):
    X, y = study()
    X.assign(time=np.exp(y), vital=np.tile(["dead", "Dead", "alive"], 20)).to_csv(
        tmp_path / "t.csv"
    )
    words = ["--response", "time", "--event", "vital", "--case", "dead", *QUIET]
    assert main(["fit", str(tmp_path / "t.csv"), *words, "--out", str(tmp_path / "o")]) == 2
    assert "also holds 'Dead'" in capsys.readouterr().err


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%d.%m.%y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y"])
def test_dates_in_any_spelling_are_doubted_as_categories(form):
    days = pd.Series(pd.date_range("2024-01-13", periods=9, freq="20D").strftime(form))
    assert "holds dates" in next(date_doubts("visit", days))
