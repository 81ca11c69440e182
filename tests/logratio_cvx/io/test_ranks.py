"""A rank is known by its name, or it is in doubt."""

import numpy as np
import pandas as pd
import pytest

import logratio_cvx as lc

TAXA = [
    ("Lachnospiraceae", "Blautia", "obeum"),
    ("Lachnospiraceae", "Dorea", "longicatena"),
    ("Lachnospiraceae", "Dorea", "phocaeensis"),
    ("Defluviitaleaceae", "Defluviitalea", "alba"),
]
GENERA = {"Blautia": 1, "Dorea": 5, "Defluviitalea": 4}
LINEAGES = {
    "seven": "Bacteria;Bacillota;Clostridia;Lachnospirales;{f};{g};{g} {s}",
    "domain and kingdom": "Bacteria;Bacillati;Bacillota;Clostridia;Lachnospirales;{f};{g};{g} {s}",
    "no species": "Bacteria;Bacillati;Bacillota;Clostridia;Lachnospirales;{f};{g}",
    "a strain": "Bacteria;Bacillota;Clostridia;Lachnospirales;{f};{g};{g} {s};{g} {s} K1",
    "nine": "Eukaryota;Obazoa;Opisthokonta;Fungi;Agaricomycetes;Agaricales;{f};{g};{g}_{s}",
    "binomials alone": "Eukaryota;a;b;c;d;e;f{f[0]};{g};{g} {s}",
    "a subfamily": "Eukaryota;Chordata;Mammalia;Primates;{f};{g}inae;{g};{g} {s}",
}


def text(pattern):
    lines = (f"{pattern.format(f=f, g=g, s=s)}\t{i}\t9\t7\n" for i, (f, g, s) in enumerate(TAXA, 1))
    return "taxon\tS1\tS2\tS3\n" + "".join(lines)


@pytest.mark.parametrize("kind", LINEAGES)
def test_endings_and_binomials_show_the_genus(kind, read):
    genera = read(text(LINEAGES[kind])).sum_to("genus")
    assert genera.parts.iloc[0].to_dict() == GENERA and not genera.doubts


@pytest.mark.filterwarnings("ignore::logratio_cvx.ReadingWarning")
def test_without_evidence_the_ranks_are_in_doubt_until_they_are_named(read):
    unknown = text("Eukaryota;a;b;c;d;e;f;{g};{s}")
    assert not read(unknown).doubts
    assert "ranks=" in read(unknown).sum_to("genus").doubts[0]
    ranks = [
        "domain",
        "supergroup",
        "division",
        "subdivision",
        "class",
        "order",
        "family",
        "genus",
        "species",
    ]
    for table in (
        read(unknown, ranks=ranks).sum_to("genus"),
        read(unknown).sum_to("genus", ranks=ranks),
        read(unknown, ranks=ranks, rank="genus"),
    ):
        assert table.parts.iloc[0].to_dict() == GENERA and not table.doubts
    assert list(read(unknown, ranks=ranks).sum_to("Supergroup").parts) == ["a"]
    with pytest.raises(ValueError, match="each step of the lineages, which have 9"):
        read(unknown, ranks=ranks[:7])


@pytest.mark.filterwarnings("ignore::logratio_cvx.ReadingWarning")
def test_lineages_of_uneven_depth_are_read_one_by_one(read):
    deep = text(LINEAGES["nine"]).partition("\n")[2]
    genera = read(text(LINEAGES["seven"]) + deep).sum_to("genus")
    assert {x.rpartition(";")[2] for x in genera.parts} == set(GENERA)
    assert "different depths" in genera.doubts[0]


def test_any_column_or_mapping_makes_groups(read):
    table = read("Sample,Cu,Zn,Pb\na,1,2,4\nb,3,5,7\n")
    kinds = pd.DataFrame({"Kind": ["light", "light", "heavy"]}, ["Cu", "Zn", "Pb"])
    assert table.sum_to("kind", kinds).parts.loc["a"].to_dict() == {"light": 3, "heavy": 4}
    assert table.sum_to({"Cu": "x", "Zn": "x"}).parts.loc["a"].to_dict() == {"x": 3, "Pb": 4}
    with pytest.raises(ValueError, match="No part is in the mapping"):
        table.sum_to({"x": "Cu"})


@pytest.mark.parametrize(
    "word",
    [
        "uncultured_bacterium",
        "Uncultured bacterium",
        "g__unknown",
        "gut_metagenome",
        "unidentified-2",
    ],
)
def test_a_placeholder_is_no_taxon_in_sums_trees_or_labels(word):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.lognormal(size=(60, 6))).add_prefix("asv")
    y = np.log(X.asv0 * X.asv1 / X.asv4 / X.asv5)
    genus = np.repeat([word, "Alpha", "Beta"], 2)
    ranks = pd.DataFrame({"family": ["Aaceae"] * 4 + ["Baceae"] * 2, "genus": genus}, X.columns)
    table = lc.Table(X, pd.DataFrame({"y": y}))
    assert list(table.sum_to("genus", ranks).parts) == ["unclassified Aaceae", "Alpha", "Beta"]
    assert word not in set(lc.TreeLogRatioLasso(0.02, tree=ranks).fit(X, y).nodes_["node"])
    described = lc.Table(X, table.metadata, taxonomy=ranks)
    assert "Aaceae (asv0)" in str(lc.LogRatioLasso(0.02).fit(described, "y").summary())


def test_a_message_keeps_the_end_of_a_lineage(read):
    assert "Dorea;Dorea longicatena" in str(read(text(LINEAGES["nine"].replace("_", " "))))
