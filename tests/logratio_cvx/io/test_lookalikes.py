"""Files that look like another layout, and would be misread if taken at face value."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

from logratio_cvx import read_table


@pytest.mark.parametrize(
    "ids",
    [
        ["CO1", "CO2", "CO3"],
        ["mix 5%", "mix 10%", "blend 5%"],
        ["AB", "DL", "JK"],
        ["Tom", "Ann", "Max"],
        ["SA", "SB", "SD", "Total"],
    ],
)
@pytest.mark.parametrize("title", ["Sample", "Site"])
def test_samples_named_like_parts_or_statistics_are_samples(title, ids, read):
    table = read(f"{title},u,v\n" + "".join(f"{x},{i + 1},7\n" for i, x in enumerate(ids)))
    assert list(table.parts.index) == [x for x in ids if x != "Total"]


@pytest.mark.parametrize(
    "labels", ["Sample Bacteroides Prevotella", "Sample SB SC", "Mineral Quartz Calcite"]
)
def test_codes_over_names_that_may_be_parts_are_refused(labels, read):
    text = "{},A1,A2\n{},1,2\n{},3,5\n".format(*labels.split())
    with pytest.raises(ValueError, match="ambiguous"):
        read(text)
    assert list(read(text.replace(",A", ",S")).parts.index) == ["S1", "S2"]


@pytest.mark.parametrize(
    "text",
    [
        "Accession,Description,F1,F2\nP12345,albumin,1,2\nQ9Y6K9,NEMO,4,5\n",
        "KO,F1,F2\nK00001,1,2\nK00002,4,5\n",
        "Name,WT,KO\nTP53,1,2\nIL6,4,5\n",
    ],
)
def test_proteins_and_genes_in_rows_are_parts(text, read):
    assert read(text).parts.to_numpy().tolist() == [[1, 4], [2, 5]]


def test_a_few_familiar_taxa_settle_the_orientation(read):
    table = read("group,M1,M2\nBacteroides,1,2\nSlackia,4,5\nRothia,7,0\nHungatea,2,2\n")
    assert list(table.parts.index) == ["M1", "M2"]


def test_limits_under_a_long_table_are_not_a_sample(read):
    table = read("id,Cu,Zn\n" + "".join(f"S{i},{i},bdl\n" for i in range(9)) + "LOD,0.1,0.5\n")
    assert len(table.parts) == 9
    assert table.detection_limits.to_dict() == {"Cu": 0.1, "Zn": 0.5}


def test_german_and_french_words_for_a_limit(read):
    assert read("Probe;Cu;Zn\nA;n.n.;<BG\nB;<LQ;2\n").parts.to_numpy().tolist() == [[0, 0], [0, 2]]


def test_a_column_of_mixed_units_is_pointed_out(read):
    assert "mixed units ('ppm', 'ppb')" in str(read("id,Unit,Cu,Zn\nA,ppm,1,2\nB,ppb,30,50\n"))


def test_numeric_ids_win_over_the_row_numbers_of_r(read):
    table = read('"","id","Cu","Zn"\n"1","007",2,3\n"2","001",5,6\n')
    assert list(table.parts.index) == ["007", "001"]


def test_join_says_when_only_leading_zeros_differ(read, save):
    with pytest.raises(ValueError, match="leading zeros"):
        read("id,Cu,Zn\n01,1,2\n02,3,4\n").join(save("id,y\n1,5\n2,6\n", "metadata"))


@pytest.mark.parametrize("header", ["sample_id", "sample"])
def test_lost_leading_zeros_do_not_hand_the_join_to_another_numbering(header, read, save):
    about = save(f"{header},subject,y\n01,2,5\n02,1,6\n03,7,6\n", "metadata")
    with pytest.raises(ValueError, match="leading zeros"):
        read("sample_id,Cu,Zn\n1,1,2\n2,3,4\n3,5,6\n").join(about)


@pytest.mark.parametrize("mark", ";.")
def test_stacked_ranks_are_found_without_their_bars(mark, read):
    text = "clade\tA\tB\nk__B\t{}\t9\nk__B|p__F\t3\t4\nk__B|p__G\t2\t5\n".replace("|", mark)
    assert list(read(text.format(5)).parts) == ["p__F", "p__G"]
    # A kingdom with less than its phyla is the unclassified rest.
    assert read(text.format(1)).parts.shape == (2, 3)


def test_humann_strata_are_not_counted_twice(read):
    text = "# Pathway\tA\tB\nP1\t9\t8\nP1|g__B.s__a\t6\t5\nP1|unclassified\t3\t3\nP2\t1\t2\n"
    assert read(text).parts.to_dict("list") == {"P1": [9, 8], "P2": [1, 2]}


def test_bracken_samples_are_its_counts(read):
    text = "name,taxonomy_id,taxonomy_lvl,A_num,A_frac,B_num,B_frac\n"
    text += "Rothia,562,G,30,0.75,10,0.5\nSlackia,817,G,10,0.25,10,0.5\n"
    assert read(text).parts.to_dict("list") == {"Rothia": [30, 10], "Slackia": [10, 10]}


def test_mothur_count_table_has_its_samples_in_columns(read):
    text = "Representative_Sequence\ttotal\tF3D0\tF3D1\nM9_1\t5\t2\t3\nM9_2\t9\t4\t5\n"
    assert read(text).parts.to_dict("list") == {"M9_1": [2, 3], "M9_2": [4, 5]}


def test_mothur_levels_stay_apart_without_their_labels(read):
    text = "Group,numOtus,Otu1,Otu2,Otu3\nA,3,1,2,3\nB,3,4,5,6\nA,2,3,3,\nB,2,9,6,\n"
    assert read(text).parts.to_numpy().tolist() == [[1, 2, 3], [4, 5, 6]]
    assert read(text, level=2).parts.to_numpy().tolist() == [[3, 3], [9, 6]]


def test_merged_labels_and_units_cover_their_cells(read):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    rows = [
        ["Sample", "Site", "Cu", "Zn"],
        [None, None, "ppm"],
        ["a", "N", 1, 2],
        ["b", None, 3, 4],
    ]
    for row in rows:
        book.active.append(row)
    for cells in ("A1:A2", "B1:B2", "C2:D2", "B3:B4"):
        book.active.merge_cells(cells)
    book.save(buffer)
    table = read(buffer.getvalue())
    assert table.metadata.to_dict() == {"Site": {"a": "N", "b": "N"}}
    assert table.units.to_dict() == {"Cu": "ppm", "Zn": "ppm"}


@pytest.mark.filterwarnings("error")
def test_r_na_and_censored_factors_are_amounts(tmp_path):
    r_na = np.array([0x7FF00000000007A2]).view(np.float64)
    frame = pd.DataFrame({"Cu": np.append(r_na, 2), "Pb": pd.Categorical(["<1", "3"])})
    frame["Pb"] = frame["Pb"].cat.set_categories(pd.Index(["<1", "3"], dtype=object))
    rdata.write_rds(tmp_path / "x.rds", frame)
    np.testing.assert_array_equal(read_table(tmp_path / "x.rds").parts, [[np.nan, 0], [2, 3]])
