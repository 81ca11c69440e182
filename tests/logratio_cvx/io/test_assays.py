"""What stands beside the numbers of an assay sheet or a diary."""

import numpy as np
import pandas as pd
import pytest

import logratio_cvx as lc


def assay(n=20):
    values = np.random.default_rng(0).lognormal(3, 0.5, (n, 4)).round(2)
    return pd.DataFrame(values, [f"S{i}" for i in range(n)], ["Cu", "As", "Zn", "Pb"])


@pytest.mark.parametrize(("title", "place"), [("As_flag", 2), ("As qual", 0), ("Q", 1), ("", 2)])
def test_a_sign_in_its_own_column_marks_a_non_detect(title, place, read):
    sheet = assay()
    low = sheet.As < 15
    expected = sheet.assign(As=sheet.As.mask(low, 0))
    sheet = sheet.assign(As=sheet.As.mask(low, 15))
    sheet.insert(place, title, np.where(low, "<", ""))
    table = read(sheet.to_csv(index_label="Sample"))
    pd.testing.assert_frame_equal(table.parts, expected, check_names=False)
    assert table.detection_limits.to_dict() == {"As": 15} and not table.doubts


def test_a_sign_in_its_own_column_of_a_long_table(read):
    table = read(
        "sample,analyte,qualifier,result\nA,Cu,,12\nA,As,<,5\nA,Zn,=,80\nB,Cu,,15\n"
        "B,As,,7\nB,Zn,,70\nC,Cu,,11\nC,As,<,5\nC,Zn,,60\n"
    )
    assert table.parts["As"].tolist() == [0, 7, 0] and table.detection_limits["As"] == 5


@pytest.mark.parametrize("copies", [1, 30])
@pytest.mark.parametrize(
    "name", ["EC", "EC (dS/m)", "Conductivity", "K1_d15N", "δ34S", "K1_C/N", "a-42/a-40 ratio"]
)
def test_isotope_values_conductivity_and_ratios_are_no_parts(name, copies, read):
    sheet = pd.concat(
        [
            assay().add_suffix(f"_{chr(65 + k % 26) * (1 + k // 26)}" * bool(k))
            for k in range(copies)
        ],
        axis=1,
    )
    parts = list(sheet)
    sheet.insert(2, name, np.linspace(4, 9, 20) ** 1.1)
    assert list(read(sheet.to_csv(index_label="Sample")).parts) == parts


def test_a_unit_that_changes_partway_is_a_doubt(read):
    sheet = assay()
    assert not read(sheet.to_csv(index_label="Sample")).doubts
    jumping = sheet.assign(Zn=sheet.Zn * np.repeat([1, 1000], [12, 8])).to_csv(index_label="Sample")
    assert "'Zn' jumps by a power of ten at line 14" in read(jumping).doubts[0]
    assert not read(jumping, parts=list(sheet)).doubts
    stated = sheet.assign(Pb_unit=np.repeat(["ppm", "ppb"], 10)).to_csv(index_label="Sample")
    assert "'Pb' is given in 'ppb', 'ppm'" in read(stated).doubts[0]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_hours_and_minutes_are_durations(kind, tmp_path):
    minutes = np.random.default_rng(0).multinomial(1440, [0.35, 0.4, 0.2, 0.05], 30)
    names = ["sleep", "sitting", "light", "sport"]
    days = pd.DataFrame(minutes, columns=names)
    if kind == "csv":
        days.map(lambda x: f"{x // 60}:{x % 60:02}").to_csv(tmp_path / "t", index_label="id")
    else:
        times = days.map(lambda x: (pd.Timestamp(0) + pd.Timedelta(minutes=x)).time())
        times.to_excel(tmp_path / "t", index_label="id", engine="openpyxl")
    np.testing.assert_allclose(lc.read_table(tmp_path / "t").parts[names], minutes)


def test_times_of_day_beside_an_assay_stay_text(read):
    sheet = assay().assign(
        opened=[f"8:{10 + i}" for i in range(20)], closed=[f"9:{10 + 2 * i}" for i in range(20)]
    )
    assert read(sheet.to_csv(index_label="Sample")).metadata.opened.iloc[0] == "8:10"


def test_a_stray_cell_far_below_a_sheet_is_no_sample(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["Sample", "Cu", "Zn"], ["R1", 1.5, 2.5], ["R2", 2.5, 1.5], ["R3", 3.5, 6.5]]:
        book.active.append(row)
    book.active["I50000"] = "x"
    book.save(tmp_path / "a.xlsx")
    table = lc.read_table(tmp_path / "a.xlsx")
    assert table.parts.shape == (3, 2) and "row 50,000" in str(table)


@pytest.mark.parametrize("head", ["Sample,Cu (µg/g),Zn (µg/g)", "Sample,Cu,Zn\n,µg/g,µg/g"])
def test_the_sign_for_micro_survives_excel_on_windows(head, read):
    assert set(read(f"{head}\na,1,2\nb,3,4\n".encode("cp1252")).units) == {"µg/g"}


def protein_sheet(n=40):
    rng = np.random.default_rng(0)
    names = [f"P{10000 + 37 * j}" for j in range(40)] + [
        f"A0A0{j:02d}B6K{j % 10}" for j in range(20)
    ]
    sheet = pd.DataFrame(rng.lognormal(11, 1, size=(n, 60)), columns=names)
    sheet.insert(0, "sample", [f"s{i}" for i in range(n)])
    sheet["diagnosis"] = ["case", "control"] * (n // 2)
    return sheet


def test_both_lengths_of_uniprot_accession_raise_no_doubt(tmp_path):
    protein_sheet().to_csv(tmp_path / "t.csv", index=False)
    assert not lc.read_table(tmp_path / "t.csv").doubts


def test_semicolons_with_quoted_cells_of_several_lines(tmp_path):
    """Today a quote is said to be never closed, and separator= is not offered."""
    lines = [
        "Soil profiles, exported for teaching",
        "",
        '"id";"remarks";"sand";"silt";"clay";"site"',
    ]
    lines += [
        f'"P{i}";"moist, firm,\nfew roots";"{40 + i}";"{35 - i}";"25";"hill,"' for i in range(12)
    ]
    (tmp_path / "t.csv").write_text("\n".join(lines) + "\n")
    assert lc.read_table(tmp_path / "t.csv", separator=";").parts.shape == (12, 3)
    assert lc.read_table(tmp_path / "t.csv").parts.shape == (12, 3)
