"""Read ``tree=``: a table of ranks, Newick text, or a file of either. Parts match by name."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data.io import taxonomy
from logratio_cvx._data.io.files import naming
from logratio_cvx._data.io.metadata import keyed
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.ranks import ALL_RANKS, is_placeholder
from logratio_cvx._methods.tree import newick
from logratio_cvx._methods.tree.clades import Tree

# Branch support, such as 0.98 or 87/100, stands where an inner node's name would.
_SUPPORT = re.compile(r"[\d./eE+-]*\d")


def read_tree(given: Any, parts: list[str]) -> Tree:
    """Return the tree, which must hold every part. Without one, the names must be lineages."""
    if given is None:
        ranks = taxonomy.from_annotations(parts, pd.DataFrame(index=parts))
        if ranks.empty:
            raise ValueError(
                "tree is needed: a DataFrame with a row per part and a column per rank, or a "
                "Newick tree. From read_table, pass tree=table.taxonomy or tree=table.tree."
            )
        return _from_ranks(ranks, parts)
    if isinstance(given, pd.DataFrame | pd.Series):
        return _from_ranks(pd.DataFrame(given), parts)
    if isinstance(given, str) and newick.is_newick(given):
        return _from_newick(given, parts)
    if not isinstance(given, str | os.PathLike):
        raise ValueError(
            f"tree must be a DataFrame of ranks, Newick text or a path, but is {given!r:.60}."
        )
    path = Path(given).expanduser()
    if not os.path.isfile(path):
        raise FileNotFoundError(f"tree={str(given)!r:.80} is neither a file nor Newick text.")
    with naming(path):
        if (text := newick.text_in(path)) is not None:
            return _from_newick(text, parts)
    return _from_ranks(keyed(path, pd.Index(parts), None, Reading()), parts)


def _match(tips: list[str], parts: list[str], tree: Tree, what: str) -> list[int]:
    """Return the part that each tip is, or −1."""
    place = {name: j for j, name in enumerate(parts)}
    # Newick writes a space as an underscore.
    lacking = set(parts) - set(tips)
    loose = {name.replace(" ", "_"): j for name, j in place.items() if name in lacking}
    found = [place.get(tip, loose.get(tip.replace(" ", "_"), -1)) for tip in tips]
    uses = Counter(found)
    if missing := [name for j, name in enumerate(parts) if not uses[j]]:
        if len(missing) == len(parts):
            raise ValueError(
                f"No part is in the {what}: X has {listed(parts, 3)}, and the {what} has "
                f"{listed(tips, 3)}. Parts match by name."
            )
        raise ValueError(
            Message(
                f"The {what} lacks {counted(len(missing), 'part')} of X: {listed(missing)}. Add "
                "them to it, drop them from X, or name those that are not parts in ",
                Arg("covariates"),
                ".",
            )
        )
    if twice := [name for j, name in enumerate(parts) if uses[j] > 1]:
        raise ValueError(f"The {what} holds these parts more than once: {listed(twice)}.")
    if uses[-1]:
        spare = listed((tip for tip, j in zip(tips, found, strict=True) if j < 0), 3)
        tree.notes.append(f"Tips of the {what} that X lacks were pruned: {spare}.")
    return found


def _from_newick(text: str, parts: list[str]) -> Tree:
    root = newick.parse(text)
    tree, tips, stack = Tree(), [], [(child, 0) for child in reversed(root.clades)]
    while stack:
        node, parent = stack.pop()
        name = node.name or ""
        at = tree.add(parent, "" if node.clades and _SUPPORT.fullmatch(name) else name)
        stack += [(child, at) for child in reversed(node.clades)]
        if not node.clades:
            tips.append(at)
    for at, j in zip(tips, _match([tree.name[x] for x in tips], parts, tree, "tree"), strict=True):
        if j >= 0:
            tree.name[at], tree.rank[at], tree.part[at] = parts[j], "part", j
    forks = Counter(Counter(tree.parent[1:]).values())
    looks_unrooted = len(root.clades) == 3 and forks[2] > max(3, 0.9 * (forks.total() - 1))
    if text.lstrip().upper().startswith("[&U]") or (looks_unrooted and "[&R]" not in text.upper()):
        tree.doubts.append(
            "The tree looks unrooted, as FastTree and IQ-TREE leave it, and which clades exist "
            "depends on the root. Root it at an outgroup or at its midpoint."
        )
    return tree


def _from_ranks(frame: pd.DataFrame, parts: list[str]) -> Tree:
    tree, frame = Tree(), _by_part(frame, parts)
    found = np.array(_match(frame.index.tolist(), parts, tree, "taxonomy"))
    ranks, lines = _ranks_of(frame[found >= 0]), []
    for j, row in zip(found[found >= 0].tolist(), ranks.to_numpy().tolist(), strict=True):
        lines.append(([step for step in enumerate(row) if step[1]], parts[j], j))
    # Sorted lineages are in preorder, whatever the order of the parts.
    nodes: dict[tuple[int, int, str], int] = {}
    for steps, name, j in sorted(lines):
        at = 0
        for depth, taxon in steps:
            if (at, depth, taxon) not in nodes:
                nodes[at, depth, taxon] = tree.add(at, taxon, str(ranks.columns[depth]))
            at = nodes[at, depth, taxon]
        tree.add(at, name, "part", j)
    return tree


def _by_part(frame: pd.DataFrame, parts: list[str]) -> pd.DataFrame:
    """Return the frame with the parts' names as its index."""
    if isinstance(frame.index, pd.RangeIndex) and parts == [f"x{j}" for j in range(len(frame))]:
        return frame.set_axis(parts)
    # Row numbers can look like numbered parts, so a column of names goes first.
    if isinstance(frame.index, pd.RangeIndex) or not frame.index.map(str).isin(parts).any():
        matches = [frame.iloc[:, k].map(str).isin(parts).sum() for k in range(frame.shape[1])]
        if max(matches, default=0) > len(parts) / 2:
            frame = frame.set_index(frame.columns[int(np.argmax(matches))])
    return frame.set_axis([str(name) for name in frame.index])


def _ranks_of(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a column per rank, from broad to narrow, with "" where a part has no name."""
    frame = frame.loc[:, [not _is_measure(column) for _, column in frame.items()]]
    known = {name: _depth(name) for name in frame if _depth(name) >= 0}
    if len(known) < 2 and not (split := taxonomy.from_annotations(list(frame.index), frame)).empty:
        frame = split if split.shape[1] > 1 else frame
    elif len(known) == frame.shape[1]:
        frame = frame[sorted(known, key=known.__getitem__)]
    text = frame.astype(object).where(frame.notna(), "").map(lambda cell: str(cell).strip())
    unnamed = [x for x in pd.unique(text.to_numpy().ravel()) if is_placeholder(x)]
    text = text.mask(text.isin(unnamed), "")
    if not (text != "").any(axis=None):
        raise ValueError("The taxonomy names no taxon. It needs a column for each rank.")
    ends = text.iloc[:, [0, -1]].set_axis(["first", "last"], axis=1).query("first != '' != last")
    widens = ends["last"].nunique() < ends["first"].nunique() == len(ends.drop_duplicates())
    if widens and not _depth(text.columns[-1]) > _depth(text.columns[0]) >= 0:
        raise ValueError(
            f"The taxonomy's columns must run from the broadest rank to the narrowest, but "
            f"{text.columns[-1]!r} is broader than {text.columns[0]!r}. Reorder or drop them."
        )
    return text


def _is_measure(column: pd.Series) -> bool:
    """Whether a column holds figures, such as a classifier's confidence, and not names."""
    return column.dtype.kind == "f" and bool((column.dropna() % 1).any())


def _depth(column: Any) -> int:
    name = str(column).strip().lower()
    try:
        return ALL_RANKS.index(name if name in ALL_RANKS else taxonomy.rank_name(column))
    except ValueError:
        return -1
