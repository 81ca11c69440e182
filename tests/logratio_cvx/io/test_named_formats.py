"""Made-up files in the layouts of other programs."""

import io

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

# Each holds the samples A and B, with the amounts 1, 2, 3 and 4, 5, 9. A bar stands for a tab.
SAME_AMOUNTS = {
    "bar plot": (
        "index,k__B;p__X,k__B;p__Y,Unassigned;__,BarcodeSequence,sample_ID,kcal\n"
        "A,1,2,3,ACGT,u,7\nB,4,5,9,TGCA,v,8\n",
        ["k__B;p__X", "k__B;p__Y", "Unassigned;__"],
    ),
    "MicrobiomeAnalyst": ("#NAME|A|B\n#CLASS:diet|x|y\nu|1|4\nv|2|5\nw|3|9\n", list("uvw")),
    "MGnify": (
        "superkingdom|phylum|A|B\nArchaea|Unassigned|1|4\nBacteria|Firmicutes|2|5\n"
        "Bacteria|Unassigned|3|9\n",
        ["unclassified Archaea", "Firmicutes", "unclassified Bacteria"],
    ),
    "MetaboLights": (
        "database_identifier|metabolite_identification|mass_to_charge|retention_time|taxid|A|B\n"
        "|serine|106.05|21.4|9606|1|4\nCHEBI:1||100.1|40.3|9606|2|5\n||101.1|55|9606|3|9\n",
        ["serine", "CHEBI:1", "101.1@55"],
    ),
    "Workbench": (
        "#METABOLOMICS WORKBENCH STUDY_ID:ST0\nVERSION|1\nMS_METABOLITE_DATA_START\nSamples|A|B\n"
        "Factors|Diet:x|Diet:y\nu|1|4\nv|2|5\nw|3|9\nMS_METABOLITE_DATA_END\n"
        "METABOLITES_START\nmetabolite_name|pubchem_id\nu|5950\nMETABOLITES_END\n",
        list("uvw"),
    ),
    "MaxQuant": (
        "Protein IDs|Score|LFQ intensity A|LFQ intensity B|Only identified by site|Reverse\n"
        "u|7|1|4||\nREV__x|7|8|8||+\nv|7|2|5||\nCON__y|7|8|8||\nz|7|8|8|+|\nw|7|3|9||\n",
        list("uvw"),
    ),
    "long": (
        "sample,population,count,percentage\nA,u,1,17\nA,v,2,33\nA,w,3,50\n"
        "B,w,9,50\nB,u,4,22\nB,v,5,28\n",
        list("uvw"),
    ),
    "peaks": ("id,mz,rt,A,B\nu,99.1,20,1,4\nv,99.2,31,2,5\nw,99.3,9,3,9\n", list("uvw")),
}
WIDE = pd.DataFrame([[3.0, 0, 1], [0, 5, 2]], ["01", "s2"], ["OTU1", "OTU2", "OTU3"], float)


def tabbed(text):
    return text.replace("|", "\t")


@pytest.mark.parametrize("name", SAME_AMOUNTS)
@pytest.mark.parametrize("above", ["", "Exported on Monday\n\n"])
def test_format_gives_its_samples_and_parts(name, above, read):
    text, parts = SAME_AMOUNTS[name]
    table = read(above + tabbed(text))
    assert table.parts.T.to_dict("list") == {"A": [1, 2, 3], "B": [4, 5, 9]}
    assert list(table.parts) == parts and not table.doubts


def test_rows_above_the_features_are_variables(read):
    for name, variable in (("MicrobiomeAnalyst", "diet"), ("Workbench", "Diet")):
        assert read(tabbed(SAME_AMOUNTS[name][0])).metadata[variable].tolist() == ["x", "y"]


def test_maxquant_keeps_flagged_rows_on_request_and_joins_by_either_name(read):
    text = tabbed(SAME_AMOUNTS["MaxQuant"][0])
    assert "3 flagged rows left out" in str(read(text))
    assert read(text, keep_flagged=True).parts.shape == (2, 6)
    about = pd.Series({"LFQ intensity A": 1, "B": 2}, name="y")
    assert read(text).join(about).metadata["y"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "header",
    [
        "Protein|Protein Probability|a Spectral Count|a Intensity|b Intensity",
        "row ID|row m/z|row retention time|a.mzML Peak area|b.mzML Peak area",
        "PG.ProteinGroups|PG.Qvalue|[1] a.PG.IBAQ|[1] a.PG.Quantity|[2] b.PG.Quantity",
        "Accession|# PSMs|MW [kDa]|Abundance: F1: Sample|Abundance: F2: Sample",
    ],
)
def test_samples_are_one_of_several_quantities(header, read):
    table = read(tabbed(header + "\nP1|1|7|1|2\nP2|1|9|3|4\n"))
    assert table.parts.to_dict("list") == {"P1": [1, 2], "P2": [3, 4]}


@pytest.mark.parametrize("ids", [["A1", "A2", "A3", "A4"], ["7", "7", "8", "9"]])
def test_lefse_rows_of_classes_and_ids_are_not_parts(ids, read):
    text = "oxygen|hi|lo|hi|lo\nkcal|52|37|66|54\nsubject_id|" + "|".join(ids)
    table = read(tabbed(text + "\ng__A|1|2|3|4\ng__B|5|6|7|9\n"))
    assert list(table.parts.index) == ids and list(table.parts) == ["g__A", "g__B"]
    assert list(table.metadata)[:2] == ["oxygen", "kcal"]


def test_olink_is_refused_until_its_logs_are_undone(read):
    wide = "NPX Data,,,\nAssay,IL6,TNF,Plate ID\nOlinkID,OID1,OID2,\nA,1,-1,P\nB,3,0,P\nLOD,1,1,\n"
    long = "SampleID,OlinkID,Assay,NPX\nA,OID1,IL6,1\nA,OID2,TNF,-1\nB,OID1,IL6,3\nB,OID2,TNF,0\n"
    for text in (wide, long):
        with pytest.raises(ValueError, match="Olink.*log scale.*log_base=2"):
            read(text)
        assert read(text, log_base=2).parts.to_dict("list") == {"IL6": [2, 8], "TNF": [0.5, 1]}


def test_kraken_report_is_refused_by_name(read):
    text = " 10.00|1|1|U|0|unclassified\n 90.00|9|0|R|1|root\n 90.00|9|9|S|562|  E. coli\n"
    for options in ({}, {"header": False}):
        with pytest.raises(ValueError, match="Kraken report of one sample"):
            read(tabbed(text), **options)


def test_long_table_keeps_what_describes_its_samples_and_parts(read):
    long = WIDE.rename_axis("Sample").reset_index().melt("Sample", var_name="OTU")
    long = long.assign(age=long.Sample.map({"01": 30, "s2": 40}), Phylum=list("XXYYXX"))
    table = read(long[long.value > 0].to_csv())
    pd.testing.assert_frame_equal(table.parts[WIDE.columns], WIDE.rename_axis("Sample"))
    assert table.metadata.to_dict("list") == {"age": [30, 40]}
    assert table.sum_to("phylum").parts.to_dict("list") == {"X": [4, 2], "Y": [0, 5]}


def test_long_measurements_keep_limits_units_and_gaps(read):
    text = "Site,Analyte,Result,Unit\nA,Cu,<0.1,ppm\nA,Zn,2.5,ppb\nB,Cu,3.5,ppm\nC,Zn,1.5,ppb\n"
    table = read(text)
    np.testing.assert_array_equal(table.parts, [[0, 2.5], [3.5, np.nan], [np.nan, 1.5]])
    assert table.detection_limits.to_dict() == {"Cu": 0.1} and table.units["Zn"] == "ppb"


def test_sample_of_a_long_table_may_be_a_subject_at_a_visit(read):
    rows = (f"{s},{v},{t},{k + 1}\n" for k, (s, v, t) in enumerate(np.ndindex(2, 2, 2)))
    text = "subject,visit,taxon,count\n" + "".join(rows)
    assert read(text).parts.T.to_dict("list") == {
        "0_0": [1, 2], "0_1": [3, 4], "1_0": [5, 6], "1_1": [7, 8]
    }  # fmt: skip
    with pytest.raises(ValueError, match="'0' has several rows"):
        read(text, long=("subject", "taxon", "count"))


def test_unclear_long_table_is_refused_with_the_option_to_use(read):
    text = "who,what,much\nA,u,1\nA,v,2\nB,u,4\nB,v,7\n"
    with pytest.raises(ValueError, match=r"long=\('who', 'what', 'much'\)"):
        read(text)
    assert read(text, long=("who", "what", "much")).parts.to_numpy().tolist() == [[1, 2], [4, 7]]


@pytest.mark.parametrize("header", ["Sample,Mineral,n,SiO2,MgO", "site,species,N,P,K"])
def test_crossed_labels_do_not_make_a_wide_table_long(header, read):
    table = read(f"{header}\nA,u,1,2,3\nA,v,4,5,9\nB,u,2,7,1\nB,v,8,3,3\n")
    assert len(table.parts) == 4 and list(table.parts)[-2:] == header.split(",")[-2:]


@pytest.mark.parametrize("kind", ["parquet", "feather", "stata"])
def test_typed_formats_keep_ids_labels_and_dates(kind, read):
    frame = WIDE.rename_axis("sample").reset_index()
    frame = frame.assign(arm=pd.Categorical(["1", "2"]), seen=pd.to_datetime(["2020-01-02"] * 2))
    getattr(frame, f"to_{kind}")(buffer := io.BytesIO())
    table = read(buffer.getvalue())
    pd.testing.assert_frame_equal(table.parts, WIDE.rename_axis("sample"))
    assert table.metadata["arm"].tolist() == ["1", "2"]
    with pytest.raises(ValueError, match="truncated"):
        read(buffer.getvalue()[:-700])


def h5ad(tmp_path, X, **more):
    def axis(ids, **columns):
        return pd.DataFrame(columns, pd.Index(ids, dtype=object), dtype=object)

    obs, var = axis(WIDE.index, arm=["x", "y"]), axis(WIDE.columns, Phylum=list("XYX"))
    anndata.AnnData(X, obs, var, **more).write_h5ad(tmp_path / "a.h5ad")
    return (tmp_path / "a.h5ad").read_bytes()


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_h5ad_gives_its_counts_and_not_their_logs(form, read, tmp_path):
    logs, logged = form(np.log1p(WIDE.to_numpy())), {"log1p": {"base": 2}}
    table = read(h5ad(tmp_path, logs, layers={"counts": form(WIDE.to_numpy())}, uns=logged))
    pd.testing.assert_frame_equal(table.parts, WIDE)
    assert table.metadata["arm"].tolist() == ["x", "y"]
    assert table.taxonomy["phylum"].tolist() == list("XYX")
    with pytest.raises(ValueError, match="log scale"):
        read(h5ad(tmp_path, logs, uns=logged))
