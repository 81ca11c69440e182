"""The distinct clades of a tree over some parts, and the maps between clades and parts."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, Indices


@dataclass(eq=False)
class Tree:
    """A rooted tree as it was given. Nodes are in preorder, so the root is 0.

    Attributes
    ----------
    parent : list of int
    name, rank : list of str
        Empty where a node has none.
    part : list of int
        The part that each node is, or −1.
    notes, doubts : list of str
    """

    parent: list[int] = field(default_factory=lambda: [-1])
    name: list[str] = field(default_factory=lambda: [""])
    rank: list[str] = field(default_factory=lambda: [""])
    part: list[int] = field(default_factory=lambda: [-1])
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def add(self, parent: int, name: str, rank: str = "", part: int = -1) -> int:
        """Add a node below ``parent``, and return it."""
        self.parent.append(parent)
        self.name.append(name)
        self.rank.append(rank)
        self.part.append(part)
        return len(self.parent) - 1

    def lineage(self, node: int) -> str:
        """Return the names from the root down to a node, joined by semicolons."""
        names = []
        while node > 0:
            names.append(self.name[node])
            node = self.parent[node]
        return ";".join(name for name in reversed(names) if name)


class Clades:
    """Each distinct set of the ``kept`` parts that lies under a node, but for the set of all.

    A chain of nodes over the same parts is one clade, which its lowest node stands for.

    Attributes
    ----------
    node, parent, size : ndarray of shape (clades,)
        The tree's node, the next larger clade or −1, and the number of parts.
    leaves : ndarray of shape (kept,)
        The clade that each kept part is by itself.
    """

    def __init__(self, tree: Tree, kept: Indices) -> None:
        self.tree, part = tree, np.array(tree.part)
        is_leaf, up = np.isin(part, kept), tree.parent
        size, forks = is_leaf.astype(int).tolist(), [0] * len(up)
        for node in range(len(up) - 1, 0, -1):
            size[up[node]] += size[node]
            forks[up[node]] += size[node] > 0
        distinct = (is_leaf | (np.array(forks) > 1)) & (np.array(size) < len(kept))
        self.node = np.flatnonzero(distinct)
        nearest = np.where(distinct, np.cumsum(distinct) - 1, -1).tolist()
        for node in np.flatnonzero(~distinct)[1:].tolist():
            nearest[node] = nearest[up[node]]
        self.parent = np.array(nearest)[np.array(up)[self.node]]
        self.size = np.array(size)[self.node]
        in_order = np.flatnonzero(is_leaf[self.node])
        self.leaves = in_order[np.argsort(part[self.node[in_order]])]
        # In preorder, the leaves of a clade are a run.
        self._in_order, self._first = in_order, np.searchsorted(in_order, np.arange(len(self.node)))

    def means(self, logs: Array) -> Array:
        """Return the mean of the logs over each clade: the log of its geometric mean."""
        sums = np.zeros((len(self.node) + 1, len(logs)))
        sums[self.leaves] = logs.T
        for clade, parent in reversed(list(enumerate(self.parent.tolist()))):
            sums[parent] += sums[clade]
        sums[:-1] /= self.size[:, None]
        return sums[:-1].T

    def spread(self, coefs: Array) -> Array:
        """Share each clade's coefficient, along the last axis, equally among its parts."""
        shares = coefs / self.size
        ordered: Array = np.zeros((*coefs.shape[:-1], len(self.leaves)))
        for clade in np.flatnonzero(shares.reshape(-1, len(self.node)).any(axis=0)).tolist():
            ordered[..., self._run(clade)] += shares[..., clade, None]
        # A clade can cancel the one around it, which must not leave rounding in the model.
        ordered[np.abs(ordered) < 1e-12 * np.abs(shares).max(axis=-1, keepdims=True)] = 0.0
        return ordered[..., self._first[self.leaves]]

    def _run(self, clade: int) -> slice:
        return slice(self._first[clade], self._first[clade] + self.size[clade])

    def members(self, clade: int) -> list[str]:
        """Return the names of a clade's parts."""
        return [self.tree.name[node] for node in self.node[self._in_order[self._run(clade)]]]

    @cached_property
    def _uses(self) -> Counter[str]:
        return Counter(self.tree.name[node] for node in self.node)

    def name(self, clade: int) -> str:
        """Return a name that no other clade has. "(a, b)" is the smallest clade with both parts."""
        node = self.node[clade]
        name = self.tree.name[node]
        if self.size[clade] == 1 or (name and self._uses[name] == 1):
            return name
        if self.tree.rank[node]:
            lines = [
                self.tree.lineage(int(x)).split(";") for x in self.node if self.tree.name[x] == name
            ]
            own = self.tree.lineage(node).split(";")
            enough = (k for k in range(2, len(own)) if [x[-k:] for x in lines].count(own[-k:]) == 1)
            return f"{';'.join(own[-next(enough, 0) :])} ({self.tree.rank[node]})"
        members = self.members(clade)
        return f"{name} ({members[0]}, {members[-1]})".strip()

    def table(self, clades: Indices) -> pd.DataFrame:
        """Describe some clades."""
        nodes = self.node[clades]
        text = {
            "node": [self.name(clade) for clade in clades],
            "rank": [self.tree.rank[node] or "clade" for node in nodes],
            "within": [self.tree.lineage(self.tree.parent[x]).rpartition(";")[2] for x in nodes],
            "lineage": [self.tree.lineage(node) for node in nodes],
        }
        return pd.DataFrame(text, dtype=object).assign(n_parts=self.size[clades])

    def outline(self, chosen: Indices) -> tuple[Indices, Indices]:
        """Return the chosen clades and those where their lines meet, and the depth of each."""
        up, count = self.parent.tolist(), len(self.node)
        is_chosen, lines = np.isin(np.arange(count), chosen).tolist(), [0] * (count + 1)
        for clade in range(count - 1, -1, -1):
            lines[up[clade]] += is_chosen[clade] or lines[clade] > 0
        shown = [is_chosen[clade] or lines[clade] > 1 for clade in range(count)]
        depth = [0] * (count + 1)
        for clade in range(count):
            depth[clade] = depth[up[clade]] + shown[clade]
        rows = np.flatnonzero(shown)
        return rows, np.array(depth)[rows]
