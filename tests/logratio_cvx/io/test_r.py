"""Files written by R itself. The containers are rebuilt from their slots, without the packages."""

import io
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from Bio import Phylo

from logratio_cvx import read_table

SAVED = Path(__file__).with_name("r_files")


@pytest.mark.parametrize("name", ["binary", "text", "old"])
def test_workspace_gives_its_one_table_whatever_else_it_holds(name):
    assert read_table(SAVED / name).parts["Cu"].to_dict() == {"A": 10, "B": 20, "C": 35}


def test_strings_that_r_has_not_marked_are_decoded_like_a_text_file():
    assert read_table(SAVED / "from_windows").parts.index.tolist() == ["Größe Müller", "São João"]


def test_classes_of_columns_keep_their_meaning():
    table = read_table(SAVED / "types")
    assert list(table.parts) == ["Cu", "Zn", "Pb"]
    np.testing.assert_array_equal(table.parts["Pb"], [1, 7, np.nan])
    assert table.metadata.loc["A"].tolist() == ["2020-01-01 08:00:00", "2000-01-01", 3, 7, True]
    assert "'stay' is a duration, in weeks" in str(table)


@pytest.mark.parametrize("name", ["taxa_in_rows", "taxa_in_columns", "experiment"])
def test_container_gives_counts_samples_taxonomy_and_tree(name):
    table = read_table(SAVED / name)
    assert table.parts.T.to_dict("list") == {"A": [3, 0, 1], "B": [0, 5, 2]}
    assert table.metadata["arm"].tolist() == ["x", "y"]
    assert table.sum_to("phylum").parts.to_dict("list") == {"X": [4, 2], "Y": [0, 5]}
    tree = Phylo.read(io.StringIO(table.tree), "newick")
    assert [tree.distance("t 1", x) for x in ("t2", "t3")] == [5, 7]


def test_another_assay_can_be_chosen_and_its_logs_are_known():
    with pytest.raises(ValueError, match="log scale, since its table is called 'clr'"):
        read_table(SAVED / "experiment", sheet="clr")
    assert read_table(SAVED / "experiment", sheet="clr", negatives="keep").parts.min().min() == -2
    assert read_table(SAVED / "experiment", sparse=True).parts.sparse.density == 4 / 6


def test_biom_as_r_writes_it_has_lists_for_metadata(read):
    rows = [{"id": [x], "metadata": ["Bacteria", "Firmicutes"]} for x in ("O1", "O2")]
    columns = [{"id": x, "metadata": ["gut"]} for x in "AB"]
    table = {"matrix_type": ["dense"], "data": [[1, 2], [3, 4]], "rows": rows, "columns": columns}
    assert read(json.dumps(table)).sum_to("phylum").parts.to_dict("list") == {"Firmicutes": [4, 6]}


def test_biom_2_0_has_its_metadata_as_json(tmp_path):
    with h5py.File(tmp_path / "t", "w") as file:
        file["observation/ids"], file["sample/ids"] = ["O1"], ["A"]
        for name, values in {"data": [2.0], "indices": [0], "indptr": [0, 1]}.items():
            file[f"observation/matrix/{name}"] = values
        file["observation/metadata"] = [json.dumps([{"taxonomy": ["k__B"]}])]
    assert read_table(tmp_path / "t").taxonomy.to_dict("list") == {"kingdom": ["B"]}
