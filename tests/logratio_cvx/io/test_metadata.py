"""Metadata: QIIME 2's specification, missing values in words, and samples in columns."""

import numpy as np
import pandas as pd
import pytest

from logratio_cvx import ReadingWarning

TABLE = "id,Cu,Zn\nA,1,2\nB,3,4\nC,5,7\n"
GAPS = ["not provided", "Not Collected", "not applicable", "restricted access", "missing: control"]


def qiime(*lines):
    return "".join(line.replace("|", "\t") + "\n" for line in lines)


def test_qiime_comments_types_and_decimal_points_follow_the_specification(read):
    text = qiime(
        "# my study|version|two",
        "#SampleID|region|dose|ratio|code",
        "#q2:types|categorical|numeric||categorical",
        "A|NA|05|1.234|1",
        "#B|EU|10|2.000|2",
        "Total|EU|20|56",
    )
    table = read(text)
    expected = {
        "region": ["NA", "EU"],
        "dose": [5, 20],
        "ratio": [1.234, 56],
        "code": ["1", np.nan],
    }
    pd.testing.assert_frame_equal(
        table.metadata, pd.DataFrame(expected, pd.Index(["A", "Total"], name="#SampleID"))
    )
    assert table.parts.shape == (2, 0)


def test_qiime_scheme_decides_what_is_missing(read):
    rows = ["id|a|b|c", "#q2:missing|INSDC:missing|no-missing|INSDC:missing"]
    found = read(qiime(*rows, "A|x|x|30", "B|missing|missing|restricted access")).metadata
    assert found.isna().loc["B"].tolist() == [True, False, True]
    assert found["c"].dtype == float


@pytest.mark.parametrize(
    ("row", "cause"),
    [("#q2:types|numeric", "line 3, column 'a' holds '1,5'"), ("#q2:types|text", "'text'")],
)
def test_qiime_declaration_that_does_not_hold_is_refused(row, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(qiime("id|a", row, "A|1,5", "B|2"))


@pytest.mark.parametrize("word", [*GAPS, "lost", "-999"])
def test_missing_words_apply_to_text_and_numbers_wherever_they_come_from(word, read, save):
    about = pd.DataFrame({"status": ["ill", word, "none"], "age": ["30", "41", word]}, list("ABC"))
    table, missing = read(TABLE), ["LOST", -999]
    for found in (
        table.join(about, missing=missing),
        table.join(about.astype({"status": "category"}), missing=missing),
        table.join(save(about.to_csv(), "about"), missing=missing),
        read(table.parts.join(about).to_csv(), missing=missing),
    ):
        assert found.metadata["status"].isna().tolist() == [False, True, False]
        np.testing.assert_array_equal(found.metadata["age"], [30, 41, np.nan])
        assert f"Read as missing values: {word!r}" in str(found)


def test_metadata_with_samples_in_columns_is_turned(read, save):
    about = pd.DataFrame({"site": ["x", "y", "x"], "age": [43, 76, 47]}, list("CBA"))
    for source in (save(about.T.to_csv(), "a"), about.T, about.T.reset_index()):
        assert read(TABLE).join(source).metadata.to_dict() == about.to_dict()
    alone = read(about.T.to_csv(), parts=[], orientation="columns")
    assert alone.metadata.to_dict() == about.to_dict()


def test_numbers_in_metadata_are_not_taken_for_numbered_samples(read, save):
    table = read("id,Cu,Zn\n1,1,2\n2,3,4\n3,5,7\n").join(save("id,a,b,c\n1,1,2,3\n", "a"))
    assert table.metadata.to_dict("index") == {"1": {"a": 1, "b": 2, "c": 3}}


def test_row_that_pairs_samples_is_not_a_header(read, save):
    table = read(TABLE).join(save("pair,id,twin\nu,A,B\nv,B,C\nw,C,A\n", "a"))
    assert table.metadata["twin"].tolist() == ["B", "C", "A"]


def test_part_that_the_metadata_also_has_is_a_doubt(read):
    with pytest.warns(ReadingWarning, match=r"not_parts=\['Zn'\]"):
        assert read(TABLE).join(pd.DataFrame({"Zn": [1, 2, 3]}, list("ABC"))).doubts
