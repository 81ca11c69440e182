"""Read the containers of phyloseq and Bioconductor, which hold a whole study."""

import numpy as np
import pandas as pd

from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io.matrix import Matrix, choose_assay
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.r import frames, newick
from logratio_cvx._data.io.r.serialized import Node


def is_study(node: Node) -> bool:
    """Go by the slots, which the many classes that extend these containers share."""
    slots = node.attributes.keys()
    return bool({"otu_table", "taxa_are_rows"} & slots) or {"assays", "colData"} <= slots


def read(node: Node, assay: str | None, reading: Reading) -> Matrix:
    """Return the amounts, with what is known of the samples and the parts."""
    if "assays" in node.attributes:
        return _experiment(node, assay, reading)
    if assay is not None:
        raise ValueError(
            Message(Arg("sheet"), f" names {assay!r}, but a phyloseq object has only one table.")
        )
    return _phyloseq(node)


def _phyloseq(node: Node) -> Matrix:
    table = node.attributes.get("otu_table", node)
    if not frames.is_matrix(table):
        raise ValueError("the phyloseq object has no otu_table.")
    values, samples, taxa = frames.matrix(table)
    if table["taxa_are_rows"].strings() == [True]:
        values, samples, taxa = values.T, taxa, samples
    return Matrix(
        "A phyloseq object",
        values,
        _about(node["sam_data"], samples, len(values)),
        _about(node["tax_table"], taxa, values.shape[1]),
        newick.from_phylo(node["phy_tree"], {}),
    )


def _experiment(node: Node, wanted: str | None, reading: Reading) -> Matrix:
    holder = node["assays"]
    # Before Bioconductor 3.10, the assays were kept in an environment.
    fields = holder[".xData"].members() or holder.members()
    assays = fields.get(".->data", fields.get("data", holder["data"]))["listData"].members()
    if not assays:
        raise ValueError(f"the {listed(node.classes)} object has no assay.")
    name = choose_assay(list(assays), wanted, reading)
    if not frames.is_matrix(assay := assays[name]) and not frames.is_frame(assay):
        raise ValueError(
            f"its assay {name!r} is a {listed(assay.classes)}, whose values may be in another "
            "file. In R, replace it with as.matrix() of itself, and save the object again."
        )
    if frames.is_frame(assay):
        values, taxa, samples = frames.frame(assay).to_numpy(), None, None
    else:
        values, taxa, samples = frames.matrix(assay)
    described, names = node["elementMetadata"], node["NAMES"]
    if "rowRanges" in node.attributes:
        ranges = node["rowRanges"]
        described = ranges["elementMetadata"]
        names = ranges.attributes.get("partitioning", ranges["ranges"])["NAMES"]
    samples = node["colData"]["rownames"].strings() or samples
    features = _about(described, names.strings() or taxa, values.shape[0])
    return Matrix(
        f"A {node.classes[0]}",
        values.T,
        _about(node["colData"], samples, values.shape[1]),
        features,
        _row_tree(node, list(features.index)),
    )


def _row_tree(node: Node, names: list[str]) -> str | None:
    """Return the tree with the parts' own names, to which the object links its nodes."""
    trees = node["rowTree"].members()
    links = node["rowLinks"]["listData"].members()
    used = set(links.get("whichTree", Node()).strings()) or set(trees)
    if len(used) != 1 or not used <= trees.keys():
        return None
    numbers = links.get("nodeNum", Node()).strings()
    renamed = {int(k): name for k, name in zip(numbers, names, strict=False) if k == k}
    return newick.from_phylo(trees[used.pop()], renamed)


def _about(node: Node, names: list[str] | None, size: int) -> pd.DataFrame:
    """Return a table about one axis, in the order of that axis and indexed by its names."""
    index = pd.Index(names or np.arange(1, size + 1).astype(str))
    if not frames.is_frame(node) and not frames.is_matrix(node):
        return pd.DataFrame(index=index)
    about = frames.frame(node)
    if about.index.is_unique and index.isin(about.index).all():
        return about.loc[index]
    if len(about) != size:
        raise ValueError(f"a table in it describes {len(about):,} samples or parts of {size:,}.")
    return about.set_axis(index)
