"""Find the table in an ``.rds`` or ``.rda`` file."""

import struct
from collections.abc import Iterator
from typing import IO

import pandas as pd

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import source
from logratio_cvx._data.io.matrix import Matrix
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.r import frames, newick, serialized, studies
from logratio_cvx._data.io.r.serialized import Node

_FAULTS = (EOFError, struct.error, LookupError, TypeError, AttributeError, RecursionError)


def read(stream: IO[bytes], reading: Reading) -> pd.DataFrame | Matrix:
    """Return the only table or study, or the one that ``sheet`` names."""
    try:
        content = serialized.parse(stream.read(), reading.asked.encoding)
    except (*_FAULTS, ValueError) as error:
        raise source.damaged("R file", error) from error
    try:
        name, node, assay = _choose(content, reading)
        if name:
            reading.notes.append(assumed(f"The R object {name!r} was read", "sheet"))
        if studies.is_study(node):
            return studies.read(node, assay, reading)
        frame = frames.frame(node)
    except _FAULTS as error:
        raise ValueError(
            f"an object in it is not built as its class requires ({error}). In R, save the table "
            "alone, as in saveRDS(as.data.frame(x), file)."
        ) from error
    if frame.empty:
        raise ValueError(f"the table is empty, with shape {frame.shape}.")
    return frame


def read_tree(stream: IO[bytes]) -> str | None:
    """Return a tree of the package ape as Newick text, if the file holds just that."""
    try:
        content = serialized.parse(stream.read(), None)
    except (*_FAULTS, ValueError) as error:
        raise source.damaged("R file", error) from error
    trees = [x for x in (content, *content.members().values()) if "phylo" in x.classes]
    return newick.from_phylo(trees[0], {}) if len(trees) == 1 else None


def _choose(content: Node, reading: Reading) -> tuple[str, Node, str | None]:
    """Return the name of an object, the object, and the assay that was asked for within it."""
    found = dict(_tables(content, "", set()))
    if "phylo" in content.classes:
        raise ValueError(
            Message("it holds a tree, and no table. For clades, give it as ", Arg("tree"), ".")
        )
    if not found:
        held = f"an object of class {listed(content.classes)}" if content.classes else "objects"
        raise ValueError(
            f"it holds {held}, but no data frame, matrix, phyloseq object or SummarizedExperiment. "
            "In R, save the table itself, as in saveRDS(as.data.frame(x), file)."
        )
    if reading.sheet is None:
        # The tables inside a fitted model or a plot are seldom what is wanted.
        plain = dict(_tables(content, "", set(), plain=True)) or found
        if len(plain) == 1:
            return *plain.popitem(), None
        raise ValueError(
            Message(f"it holds the tables {listed(plain, 20)}. Choose one with ", Arg("sheet"), ".")
        )
    if (wanted := str(reading.sheet)) in found:
        return wanted, found[wanted], None
    owner, _, assay = wanted.rpartition("$")
    owner = owner or (next(iter(found)) if len(found) == 1 else "")
    if owner in found and studies.is_study(found[owner]):
        return owner, found[owner], assay
    raise ValueError(
        Message(f"it holds the tables {listed(found, 20)}. Choose one with ", Arg("sheet"), ".")
    )


def _tables(
    node: Node, name: str, seen: set[int], plain: bool = False
) -> Iterator[tuple[str, Node]]:
    """Name the tables inside lists as R does: ``study$counts``."""
    if studies.is_study(node) or frames.is_frame(node) or frames.is_matrix(node):
        if not plain or node.value is None or len(node.value):
            yield name, node
    elif {"phylo", "multiPhylo"}.intersection(node.classes):
        return
    # An environment may hold itself, and inside another object it is that object's workings.
    elif id(node) not in seen and not (
        plain and name and (node.classes or type(node.value) is dict)
    ):
        seen.add(id(node))
        for key, member in node.members().items():
            yield from _tables(member, f"{name}${key}" if name else key, seen, plain)
