"""Each export gives one quantity for each sample, and joins the sheet that its users have."""

import numpy as np
import pandas as pd
import pytest

import logratio_cvx as lc

AMOUNTS = np.array([[1500.5, 2500.5, 900.5], [70.25, 80.25, 95.25], [31000.5, 12000.5, 45000.5]])
PROTEINS, RUNS = ["P12345", "Q67890", "A0A024R161"], ["liver", "lung", "skin"]


def wide(titles, *others, **about):
    """Columns about the parts, the right quantity, and wrong ones that are twice as large."""
    columns = {x.format(run): 2 * AMOUNTS[:, k] for x in others for k, run in enumerate(RUNS)}
    own = {titles.format(run, k + 1): AMOUNTS[:, k] for k, run in enumerate(RUNS)}
    return pd.DataFrame({x.replace("_", " "): y for x, y in about.items()} | own | columns)


def long(sample, part, value, **about):
    """Each protein has two precursors, on whose rows its quantity is repeated."""
    rows = [
        {sample: run, part: name, value: AMOUNTS[j, k], **{x: y[i] for x, y in about.items()}}
        for k, run in enumerate(RUNS)
        for j, name in enumerate(PROTEINS)
        for i in range(2)
    ]
    return pd.DataFrame(rows)


def with_row(frame, cells):
    return pd.concat([frame, frame.iloc[[0]].assign(**cells)])


# The table, the ids that it gives, and other spellings that a sample sheet may have.
EXPORTS = {
    "MaxQuant": (
        wide("LFQ intensity {}", "Intensity {}", Protein_IDs=PROTEINS),
        "{}",
        ["LFQ intensity {}"],
    ),
    "FragPipe": (
        wide("{} MaxLFQ Intensity", "{} Intensity", Protein=PROTEINS, Protein_Probability=1),
        "{}",
        ["{} MaxLFQ Intensity"],
    ),
    "old FragPipe": (
        wide(
            "{} Razor Intensity",
            "{} Total Intensity",
            Protein_Group=[1, 2, 2],
            Protein=PROTEINS,
            Protein_Probability=1,
        ),
        "{}",
        ["{} Razor Intensity"],
    ),
    "AlphaPept": (with_row(wide("{}_LFQ", "{}", id=PROTEINS), {"id": "REV__P1"}), "{}", ["{}_LFQ"]),
    "Proteome Discoverer": (
        with_row(
            wide(
                "Abundances (Normalized): F{1}: Sample, {0}", Accession=PROTEINS, Contaminant=False
            ),
            {"Accession": "P02769", "Contaminant": True},
        ),
        "F{1}",
        ["Abundances (Normalized): F{1}: Sample, {0}"],
    ),
    "DIA-NN": (
        wide(r"D:\data\{}.raw", **{"Protein.Group": PROTEINS, "N.Sequences": [3, 9, 4]}),
        "{}",
        [r"D:\data\{}.raw", "{}.raw"],
    ),
    "Spectronaut": (
        wide("[{1}] {0}.raw.PG.Quantity", **{"PG.ProteinGroups": PROTEINS}),
        "{}",
        ["[{1}] {0}.raw.PG.Quantity", "{}.raw"],
    ),
    "MZmine": (
        wide("{}.mzML Peak area", row_ID=PROTEINS, **{"row m/z": [151.03, 203.11, 377.2]}),
        "{}.mzML",
        ["{}.mzML Peak area", "{}"],
    ),
    "MZmine 3": (
        wide("datafile:{}.mzML:area", "datafile:{}.mzML:height", id=PROTEINS, mz=151.03),
        "{}.mzML",
        [],
    ),
    "Bracken": (
        wide("{}.bracken_num", "{}.bracken_frac", name=PROTEINS).assign(taxonomy_lvl="S"),
        "{}",
        ["{}.bracken_num"],
    ),
    "long Spectronaut": (
        long("R.FileName", "PG.ProteinGroups", "PG.Quantity", **{"EG.iRTPredicted": [-20.5, 3]}),
        "{}",
        ["{}.raw"],
    ),
    "long DIA-NN": (
        long("Run", "Protein.Group", "PG.MaxLFQ", **{"Precursor.Id": ["AK2", "LR2"], "RT": [1, 2]}),
        "{}",
        ["/data/{}.d"],
    ),
    "Skyline": (
        with_row(
            long("Replicate Name", "Protein Name", "Protein Abundance", Area=[5, 6]),
            {"Protein Name": "Biognosys", "Standard Type": "iRT"},
        ),
        "{}",
        [],
    ),
}


@pytest.mark.parametrize("program", EXPORTS)
def test_an_export_gives_its_quantity_and_joins_every_spelling_of_its_runs(program, read):
    frame, own, others = EXPORTS[program]
    table = read(frame.to_csv(sep="\t", index=False))
    ids = [own.format(run, k + 1) for k, run in enumerate(RUNS)]
    pd.testing.assert_frame_equal(
        table.parts, pd.DataFrame(AMOUNTS.T, ids, PROTEINS), check_names=False
    )
    assert not table.doubts
    for spelling in (own, *others):
        sheet = {"file": [spelling.format(run, k + 1) for k, run in enumerate(RUNS)], "y": RUNS}
        assert table.join(pd.DataFrame(sheet)[::-1]).metadata.y.tolist() == RUNS


def test_spectronauts_word_for_no_value_is_a_blank(read):
    frame = EXPORTS["Spectronaut"][0].astype(object)
    frame.iloc[1, 2] = "Filtered"
    assert read(frame.to_csv(index=False)).parts.isna().to_numpy().nonzero() == (1, 1)


def test_unequal_repeats_in_a_long_export_are_refused(read):
    frame = long("Replicate", "Peptide", "Total Area")
    frame.loc[1, "Total Area"] = 1.0
    with pytest.raises(ValueError, match="'liver' has several rows for 'P12345'"):
        read(frame.to_csv(index=False))


def test_olinks_controls_are_left_out_unless_they_are_wanted(read):
    frame = long("SampleID", "OlinkID", "NPX")[::2].assign(NPX=1.0, SampleType="SAMPLE")
    frame.loc[frame.SampleID == "skin", "SampleType"] = "PLATE_CONTROL"
    text = frame.to_csv(index=False)
    assert list(read(text, log_base=2).parts.index) == RUNS[:2]
    assert list(read(text, log_base=2, keep_flagged=True).parts.index) == RUNS


def test_metabolons_rows_above_the_header_describe_the_samples(tmp_path):
    pad = [None] * 3
    rows = [
        [*pad, "DAY", 1, 1, 2],
        [*pad, "CLIENT_IDENTIFIER", 11, 12, 13],
        [*pad, "GROUP_DESC", "sham", "sham", "dosed"],
        ["PATHWAY_SORTORDER", "BIOCHEMICAL", "MASS", "Group HMDB_ID", "sham", "sham", "dosed"],
        *([j, f"acid {j}", 120.1, "HMDB1" * (j % 2), *AMOUNTS[j]] for j in range(3)),
    ]
    pd.DataFrame(rows).to_excel(tmp_path / "m.xlsx", header=False, index=False)
    table = lc.read_table(tmp_path / "m.xlsx")
    assert table.parts["acid 1"].to_dict() == dict(zip(["11", "12", "13"], AMOUNTS[1], strict=True))
    assert table.metadata.to_dict("list") == {"DAY": [1, 1, 2], "GROUP_DESC": rows[2][4:]}


def test_combined_kraken_reports_are_stacked_clades(read):
    clades = [
        ("U", "unclassified", 5, 6),
        ("R", "root", 30, 60),
        ("D", "  Bacteria", 30, 60),
        ("G", "    Dorea", 20, 40),
        ("S", "      Dorea one", 12, 30),
        ("S1", "        Dorea one strain", 2, 3),
        ("S", "      Dorea two", 7, 9),
        ("D1", "    environmental samples", 9, 18),
        ("S", "      lone bacterium", 9, 18),
    ]
    text = "#Number of Samples: 2\n#S1\tout/a.kreport\n#S2\tout/b.kreport\n"
    text += "#perc\ttot_all\ttot_lvl\tS1_all\tS1_lvl\tS2_all\tS2_lvl\tlvl_type\ttaxid\tname\n"
    text += "".join(
        f"1.5\t{a + b}\t1\t{a}\t1\t{b}\t1\t{x}\t7\t{name}\n" for x, name, a, b in clades
    )
    assert read(text).parts.T.to_dict("list") == {"a": [12, 7, 9], "b": [30, 9, 18]}
    assert read(text).taxonomy.genus.fillna("").tolist() == ["Dorea", "Dorea", ""]
    assert read(text, rank="genus").parts.to_dict("list") == {"g__Dorea": [20, 40]}


def test_maxquants_sums_over_tmt_experiments_are_not_samples(tmp_path):
    rng, stem = np.random.default_rng(0), "Reporter intensity corrected"
    own = {f"{stem} {k} {x}": rng.integers(1e5, 1e7, 8) for x in ("A", "B") for k in (1, 2, 3)}
    sums = {f"{stem} {k}": own[f"{stem} {k} A"] + own[f"{stem} {k} B"] for k in (1, 2, 3)}
    table = pd.DataFrame({"Protein IDs": [f"P0000{j}" for j in range(8)], **sums, **own})
    table.to_csv(tmp_path / "proteinGroups.txt", sep="\t", index=False)
    assert len(lc.read_table(tmp_path / "proteinGroups.txt").parts) == 6
