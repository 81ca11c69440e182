"""Files from other people's tools, against readings that were worked out independently."""

import numpy as np
import pytest

from helpers import data, external
from logratio_cvx import read_table

READINGS = {
    "qiime2_feature_table.tsv": (16, 35, 1056, "L1S208"),
    "qiime_table_with_lineage.txt": (12, 99, 170226, "B11"),
    "qiime2_mouse_table.qza": (48, 287, 196271, "recip.220.WT.OB1.D7"),
    "qiime2_mouse_metadata.tsv": (48, 0, 0, "recip.220.WT.OB1.D7"),
    "biom_json_sparse.biom": (6, 5, 27, "Sample1"),
    "biom_hdf5_redsea.biom": (45, 441, 513442, "sample01"),
    "metaphlan3_merged.txt": (6, 16, 600.00001, "SRS014494-Posterior_fornix_profile"),
    "mothur_esophagus.shared.gz": (3, 593, 677, "B"),
    "r_write_table_fatty_acids.txt": (42, 40, 4200, "winter"),
    "assay_units_row.csv": (43, 53, 95601.694, "An6.T2.TR1.G1"),
    "assay_three_header_rows.csv": (31, 52, 66762.186, "P3/D/BH1-001"),
    "rutile_bdl.csv": (506, 10, 12325906.48, "188975"),
    "european_waste.csv": (215, 5, 214.999999, "Abrera"),
    "mineral_analyses.xlsx": (55, 39, 653735.702376, "samp. KE 1959/24"),
}
# Samples, parts, total, and whether a doubt is due.
ONCE_MISREAD = {
    "ampliseq_phyloseq.rds": (1, 86, 20753, False),
    "ampliseq_tse.rds": (1, 86, 20753, False),
    "lefse_zeller.tsv": (141, 1754, 141, False),
    "mgnify_phylum.tsv": (23, 63, 304713, False),
    "maxquant_rap.txt": (16, 492, 1.056030614e11, False),
    "mtbls2_maf.csv": (16, 4644, 2563969458, False),
    "time_mcompd.RData": (3540, 5, 5097625, False),
    "time_fat.RData": (100, 4, 144000, False),
    "krumsiek11.h5ad": (640, 11, 2016.520801, True),
    "time_sleep75.dta": (706, 3, 7116480, True),
    "alphapept.csv": (2, 3743, 1.106738988e12, False),
    "spectronaut_long.tsv": (1, 33, 125337.3791, False),
    "fragpipe_celegans.tsv": (6, 1138, 7.156663032e10, False),
    "metabolon_maplet.xlsx": (12, 244, 3850838568, False),
    "mzmine_fbmn.csv": (13, 3726, 8413541255, False),
    "sediment_br.xlsx": (36, 10, 134.3690181, False),
}


def public(name, **options):
    return read_table(external(f"formats/{name}"), **options)


@pytest.mark.parametrize("name", READINGS)
def test_public_file_has_its_known_reading_with_no_options(name):
    samples, parts, total, first = READINGS[name]
    table = public(name)
    assert table.parts.shape == (samples, parts)
    assert np.nansum(table.parts) == pytest.approx(total, abs=1e-6)
    assert table.parts.index[0] == first
    assert table.metadata.index.equals(table.parts.index)
    assert not table.doubts


@pytest.mark.filterwarnings("ignore::logratio_cvx.ReadingWarning")
@pytest.mark.parametrize("name", ONCE_MISREAD)
def test_public_file_of_another_field_has_its_known_reading(name):
    samples, parts, total, doubted = ONCE_MISREAD[name]
    table = read_table(external(f"faults/public/{name}"))
    assert table.parts.shape == (samples, parts)
    assert np.nansum(table.parts) == pytest.approx(total, rel=1e-8)
    assert bool(table.doubts) == doubted


@pytest.mark.parametrize("name", READINGS)
def test_public_file_cut_short_is_refused(name, read):
    content = external(f"formats/{name}").read_bytes()
    # Text is cut a few cells into its last line, since a cut between lines leaves a whole table.
    is_text = name.endswith((".csv", ".tsv", ".txt"))
    start = content.rstrip().rfind(b"\n")
    cut = start + min(30, (len(content) - start) // 2) if is_text else len(content) // 2
    with pytest.raises(ValueError, match="truncated"):
        read(content[:cut])


def test_mouse_artifact_joins_its_metadata_with_the_declared_types():
    table = public("qiime2_mouse_table.qza").join(external("formats/qiime2_mouse_metadata.tsv"))
    assert table.metadata.shape == (48, 8)
    assert table.metadata["days_post_transplant"].sum() == 1092
    assert table.metadata["mouse_id"].nunique() == 12
    assert table.metadata["mouse_id"].iloc[0] == "457"


def test_assay_sheet_keeps_blanks_limits_and_units_apart():
    table = public("assay_units_row.csv")
    assert (table.parts == 0).to_numpy().sum() == 335
    assert table.parts.isna().to_numpy().sum() == 41
    assert table.detection_limits[["Au", "Au.1", "B"]].tolist() == [0.01, 0.02, 10]
    assert table.units[["Al", "As"]].tolist() == ["%", "ppm"]
    assert "never detected: 'B'" in str(table)
    assert "mixed units" in str(table)


def test_dos_code_page_is_told_from_the_windows_one():
    assert "Arboç" in public("european_waste.csv").parts.index


def test_another_rank_or_level_can_be_chosen():
    assert public("mothur_esophagus.shared.gz", level=0.03).parts.shape == (3, 87)
    phyla = public("metaphlan3_merged.txt", rank="phylum").parts
    summed = public("metaphlan3_merged.txt").sum_to("phylum").parts
    np.testing.assert_allclose(phyla, summed[phyla.columns.str.removeprefix("p__")], atol=1e-4)


@pytest.mark.parametrize(
    ("original", "tidy"),
    [("Crohn.rda", "crohn/crohn_counts.csv"), ("sCD14.rda", "scd14/scd14.csv")],
)
def test_table_saved_by_r_equals_its_csv(original, tidy):
    parts, expected = read_table(external(f"data/originals/{original}")).parts, data(tidy)
    assert list(parts) == list(expected)[1:]
    np.testing.assert_array_equal(parts, expected.iloc[:, 1:])


def test_mzmines_table_joins_its_own_sample_sheet():
    table = read_table(external("faults/public/mzmine_fbmn.csv"))
    assert len(table.join(external("faults/public/mzmine_meta.txt")).parts) >= 12


def test_eight_ranks_without_prefixes_are_summed_to_their_genera():
    table = read_table(external("faults/public/epi2me_species.tsv"), header=1)
    assert table.parts.shape == (20, 1005) and table.parts.sum().sum() == 116453
    genera = table.sum_to("genus")
    assert genera.parts.shape[1] == 583 and "Homo" in genera.parts and not genera.doubts
