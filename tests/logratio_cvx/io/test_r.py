"""Files written by R itself. The containers are rebuilt from their slots, without the packages."""

import json
import shutil
import subprocess

import h5py
import numpy as np
import pytest
import treeswift

from logratio_cvx import read_table

SCRIPT = """
d <- data.frame(Cu=c(10, 20, 35), Zn=c(40, 30, 21), row.names=c("A", "B", "C"))
code <- compiler::cmpfun(function(x, ...) for (i in 1:3) x <- switch("a", a=x + 1, b=sum))
fit <- glm(Cu ~ Zn, poisson, d); loop <- new.env(); loop$loop <- loop
others <- list(as.raw(1:3), 1i, baseenv(), asNamespace("stats"), y ~ x, sum, data.frame())
save(d, code, fit, loop, others, file="binary"); save(d, code, fit, others, file="text", ascii=TRUE)
save(d, code, fit, loop, others, file="old", version=2)
bits <- writeBin(c(1L, 0L, 7L, 0L, 0L, NA), raw())
d$Pb <- structure(readBin(bits, "double", 3), class="integer64")
d$seen <- as.POSIXct("2020-01-01 08:00", tz="Asia/Tokyo") + 86400 * 0:2
d$born <- as.Date("2000-01-01") + 0:2; d$stay <- as.difftime(c(3, 4, NA), units="weeks")
d$code <- as.character(7:9); d$ill <- c(TRUE, NA, FALSE)
saveRDS(d, "types")

s4 <- function(class, ...) {
  x <- methods:::.defaultPrototype; attributes(x) <- list(..., class=class); x
}
m <- matrix(c(3, 0, 1, 0, 5, 2), 3, dimnames=list(c("t 1", "t2", "t3"), c("A", "B")))
about <- data.frame(arm=factor(c("y", "x")), row.names=c("B", "A"))
ranks <- matrix(c("X", "Y", "X"), 3, dimnames=list(rownames(m), "Phylum"))
tree <- structure(class="phylo", list(
  edge=matrix(c(4L, 5L, 5L, 4L, 5L, 1L, 2L, 3L), 4), edge.length=1:4, tip.label=rownames(m)))
phyloseq <- function(m, rows) s4("phyloseq",
  otu_table=structure(m, taxa_are_rows=rows), sam_data=about, tax_table=ranks, phy_tree=tree)
saveRDS(phyloseq(m, TRUE), "taxa_in_rows"); study <- phyloseq(t(m), FALSE)
save(study, code, file="taxa_in_columns")
frame <- function(x, rows=NULL) s4("DFrame", rownames=rows, nrows=nrow(x), listData=as.list(x))
tree$tip.label <- c("a", "b", "c")
stored <- s4("dgCMatrix", i=c(0L, 2L, 1L, 2L), p=c(0L, 2L, 4L), Dim=3:2, x=c(3, 1, 5, 2),
  Dimnames=list(NULL, NULL))
saveRDS(s4("TreeSummarizedExperiment",
  assays=s4("SimpleAssays", data=s4("SimpleList", listData=list(clr=m - 2, counts=stored))),
  colData=frame(about[2:1, , drop=FALSE], c("A", "B")), NAMES=rownames(m),
  elementMetadata=frame(as.data.frame(ranks)), rowTree=list(phylo=tree),
  rowLinks=frame(data.frame(nodeNum=1:3, whichTree="phylo"))), "experiment")
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    folder = tmp_path_factory.mktemp("r")
    (folder / "script.R").write_text(SCRIPT)
    subprocess.run(["Rscript", "script.R"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", ["binary", "text", "old"])
def test_workspace_gives_its_one_table_whatever_else_it_holds(name, saved):
    assert read_table(saved / name).parts["Cu"].to_dict() == {"A": 10, "B": 20, "C": 35}


def test_classes_of_columns_keep_their_meaning(saved):
    table = read_table(saved / "types")
    assert list(table.parts) == ["Cu", "Zn", "Pb"]
    np.testing.assert_array_equal(table.parts["Pb"], [1, 7, np.nan])
    assert table.metadata.loc["A"].tolist() == ["2020-01-01 08:00:00", "2000-01-01", 3, 7, "True"]
    assert "'stay' is a duration, in weeks" in str(table)


@pytest.mark.parametrize("name", ["taxa_in_rows", "taxa_in_columns", "experiment"])
def test_container_gives_counts_samples_taxonomy_and_tree(name, saved):
    table = read_table(saved / name)
    assert table.parts.T.to_dict("list") == {"A": [3, 0, 1], "B": [0, 5, 2]}
    assert table.metadata["arm"].tolist() == ["x", "y"]
    assert table.sum_to("phylum").parts.to_dict("list") == {"X": [4, 2], "Y": [0, 5]}
    distances = treeswift.read_tree_newick(table.tree).distance_matrix(leaf_labels=True)
    assert distances["t 1"] == {"t2": 5, "t3": 7}


def test_another_assay_can_be_chosen_and_its_logs_are_known(saved):
    with pytest.raises(ValueError, match="log scale, since its table is called 'clr'"):
        read_table(saved / "experiment", sheet="clr")
    assert read_table(saved / "experiment", sheet="clr", negatives="keep").parts.min().min() == -2
    assert read_table(saved / "experiment", sparse=True).parts.sparse.density == 4 / 6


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
