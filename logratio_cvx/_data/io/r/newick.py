"""Write a tree of the package ape as Newick text."""

import re
from collections import defaultdict
from collections.abc import Mapping

from logratio_cvx._data.io.r.serialized import Node


def from_phylo(tree: Node, renamed: Mapping[int, str]) -> str | None:
    """Return the text, or None if it is no tree. ``renamed`` has labels by ape's node number."""
    fields = tree.members()
    if "edge" not in fields or "tip.label" not in fields:
        return None
    parents, children = fields["edge"].value.astype(int).reshape(2, -1).tolist()
    # Tips are numbered from 1, and the inner nodes follow them.
    labels = [*fields["tip.label"].strings(), *fields.get("node.label", Node()).strings()]
    names = dict(enumerate(labels, 1)) | dict(renamed)
    lengths = dict(zip(children, fields.get("edge.length", Node()).strings(), strict=False))
    below = defaultdict(list)
    for parent, child in zip(parents, children, strict=True):
        below[parent].append(child)
    roots = set(parents) - set(children)
    if len(roots) != 1 or len(set(children)) < len(children):
        return None
    # A stack takes the place of recursion, since a tree may be as deep as it has tips.
    pieces, stack = [], list[int | str](roots)
    while stack:
        if isinstance(node := stack.pop(), str):
            pieces.append(node)
            continue
        length = lengths.get(node, float("nan"))
        end = _quoted(names.get(node) or "") + (f":{length!r}" if length == length else "")
        if node in below:
            pieces.append("(")
            stack += [f"){end}", *[x for child in below[node][::-1] for x in (",", child)][1:]]
        else:
            pieces.append(end)
    return "".join(pieces) + ";"


def _quoted(label: object) -> str:
    text = str(label)
    return "'" + text.replace("'", "''") + "'" if re.search(r"[\s()\[\]':;,]", text) else text
