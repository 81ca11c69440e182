"""Joining metadata, and summing to a rank."""

import numpy as np
import pandas as pd
import pytest

TEXT = "sample,Cu,Zn\n01,1,2\n02,3,4\nx-3,5,6\n"


def test_join_matches_by_id_and_reports_both_sides(read, save):
    table = read(TEXT)
    joined = table.join(save("age;tube\n31,5;X.3\n40;02\n-2;01\n", "metadata"))
    assert joined.metadata["age"].to_dict() == {"01": -2, "02": 40}
    assert joined.parts.equals(table.parts.iloc[:2])
    assert "no metadata, dropped (how=): 'x-3'" in str(joined)
    assert "not in the table: 'X.3'" in str(joined)
    assert "differ only in case, punctuation" in str(joined)
    assert table.metadata.empty


def test_left_join_keeps_every_sample(read):
    joined = read(TEXT).join(pd.Series({"02": 40}, name="age"), how="left")
    np.testing.assert_array_equal(joined.metadata["age"], [np.nan, 40, np.nan])


def test_numbered_ids_match_a_column_and_not_the_frames_positions(read):
    table = read("sample,Cu,Zn\n1,1,2\n2,3,4\n")
    frame = pd.DataFrame({"id": [2.0, 9.0, 1.0], "visit": [1, 2, 2]})
    assert table.join(frame).metadata["visit"].to_dict() == {"1": 2, "2": 1}


def test_ids_are_not_taken_from_a_column_that_matches_by_chance(read):
    table = read("sample,Cu,Zn\n1,1,2\n2,3,4\n")
    with pytest.raises(ValueError, match="No sample id matches.*'001'"):
        table.join(pd.DataFrame({"id": ["001", "002"], "visit": [2, 1]}))


def test_replicates_share_their_samples_metadata(read):
    joined = read("sample,Cu,Zn\na,1,2\nb,3,4\na,5,6\n").join(pd.Series({"a": 1, "b": 2}, name="y"))
    assert joined.metadata["y"].tolist() == [1, 2, 1]


def test_join_refuses_conflicting_rows_and_an_unknown_column(read):
    frame = pd.DataFrame({"id": ["01", "01"], "age": [1, 2]})
    with pytest.raises(ValueError, match="several rows for '01'"):
        read(TEXT).join(frame)
    with pytest.raises(ValueError, match="on='tube'"):
        read(TEXT).join(frame, on="tube")


@pytest.mark.parametrize(
    "lineage",
    [
        "k__Bacteria; p__Firmicutes; c__Bacilli",
        "D_0__Bacteria;D_1__Firmicutes;D_2__Bacilli",
        "Bacteria(100);Firmicutes(98);Bacilli(71);",
        "Root;Bacteria;Firmicutes;Bacilli",
        "d:Bacteria,p:Firmicutes,c:Bacilli",
    ],
)
def test_every_style_of_lineage_gives_the_same_ranks(lineage, read):
    table = read(f"#OTU ID\tA\tB\ttaxonomy\n1\t1\t2\t{lineage}\n")
    expected = {"kingdom": "Bacteria", "phylum": "Firmicutes", "class": "Bacilli"}
    assert table.taxonomy.loc["1"].to_dict() == expected


def test_sum_keeps_totals_and_puts_placeholders_under_their_family(read):
    text = (
        "ASV,Family,Genus,A,B\n1,Lachno,Dorea,1,2\n2,Lachno,Dorea,3,4\n3,Lachno,NA,5,6\n"
        "4,Lachno,uncultured,7,8\n5,Rumino,uncultured,9,10\n"
    )
    genera = read(text).sum_to("Genus")
    assert genera.parts.loc["A"].to_dict() == {
        "Dorea": 4,
        "unclassified Lachno": 12,
        "unclassified Rumino": 9,
    }
    assert genera.sum_to("family").parts.equals(read(text, rank="family").parts)


def test_sum_with_a_missing_term_is_missing(read):
    table = read("ASV,Genus,A,B\n1,Dorea,,2\n2,Dorea,3,4\n", rank="genus")
    np.testing.assert_array_equal(table.parts["Dorea"], [np.nan, 6])


def test_sum_without_the_rank_says_how_to_supply_it(read):
    with pytest.raises(ValueError, match="no taxonomy.*taxonomy="):
        read(TEXT).sum_to("genus")
