"""The tables among the parts. Each has its own scale, its own zeros and its own blanks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

from logratio_cvx._base.arrays import Array, Indices, columns_of
from logratio_cvx._base.mends import Message
from logratio_cvx._base.messages import listed
from logratio_cvx._data import inputs
from logratio_cvx._data.blanks import Imputer, has_blanks, with_stand_ins
from logratio_cvx._data.labels import table_prefix
from logratio_cvx._data.scale import is_whole, measure
from logratio_cvx._data.zeros.replacer import FOR_COUNTS, ZeroReplacer

#: The topic of a note on how zeros or blanks were replaced.
FILLING = "filling"


@dataclass(frozen=True, eq=False)
class Block:
    """One table, and what is learned of it. The only table of a study has no name.

    ``columns`` are its places among all parts, and ``kept`` those that passed the prevalence
    filter. Each method takes the ``parts`` of the whole study.
    """

    name: str
    columns: Indices
    kept: Indices
    zeros: ZeroReplacer
    blanks: Imputer | None = None

    def learned(self, parts: Array, names: list[str], impute: str | None) -> Self:
        """Fit the replacer, and return the block with what any rule for blanks learns."""
        kept, scale = take(parts, self.kept), measure(seen(take(parts, self.columns)))
        self.zeros._learn(with_stand_ins(kept), names, self.kept, scale)
        if impute is None:
            return self
        return replace(self, blanks=Imputer.learn(impute, kept, self._observed_logs(kept)))

    def logs(self, parts: Array) -> Array:
        """Return the logs of the kept parts, with zeros and blanks replaced."""
        kept = take(parts, self.kept)
        if self.blanks is None or not has_blanks(kept):
            return self.zeros._logs(kept)
        if self.blanks.rule == "limit":
            return self.zeros._logs(np.where(np.isnan(kept), np.exp(self.blanks.levels), kept))
        return self.blanks.fill(self._observed_logs(kept))

    def _observed_logs(self, kept: Array) -> Array:
        blank = np.isnan(kept)
        return np.where(blank, np.nan, self.zeros._logs(np.where(blank, self.zeros.limits_, kept)))

    def depends_on_scale(self, parts: Array, used: Any) -> bool:
        """Whether the ratios of the parts marked ``used`` would change with a row's units."""
        values = parts[:, self.columns[used[self.columns]]]
        is_limit = self.blanks is not None and self.blanks.rule == "limit" and has_blanks(values)
        return bool(values.shape[1]) and (is_limit or self.zeros._depends_on_scale(values))

    def on_own_scale(self, parts: Array, partial: bool) -> Array:
        """Return new rows with this table on the scale of the fit, or warn that it is not."""
        own = take(parts, self.columns)
        scaled = self.zeros._on_own_scale(seen(own), partial, self.prefix)
        if has_blanks(own):
            scaled = np.where(np.isnan(own), np.nan, scaled)
        if own is parts:
            return scaled
        parts = parts.copy()
        parts[:, self.columns] = scaled
        return parts

    @property
    def prefix(self) -> str:
        return table_prefix(self.name)

    def notes(self) -> list[str]:
        """Say how zeros and blanks were replaced."""
        zeros, where = self.zeros, f" in {self.name!r}" * bool(self.name)
        changed = zeros.zero_share_ or zeros.method_ in ("pseudocount", "thinned")
        notes = [f"Zeros{where}: {zeros._describe()}."] if changed else []
        return [Message(note, topic=FILLING) for note in notes] + self.blank_notes()

    def blank_notes(self) -> list[str]:
        if self.blanks is None or not self.blanks.share:
            return []
        where = f" in {self.name!r}" * bool(self.name)
        return [Message(f"Blanks{where}: {self.blanks}.", topic=FILLING)]


def take(parts: Any, columns: Indices) -> Any:
    """Return some ascending columns, and if they are all of them, no copy."""
    if len(columns) == parts.shape[1]:
        return parts
    return parts[:, columns] if sparse.issparse(parts) else columns_of(parts, columns)


def seen(parts: Array) -> Array:
    """Return the parts with zeros for blanks, as for a total or a prevalence."""
    return np.nan_to_num(parts) if has_blanks(parts) else parts


def read_part_groups(given: Any, names: list[str]) -> Any:
    """Return a group label for each part, from labels or from lists of members."""
    if not pd.api.types.is_list_like(given):
        raise ValueError(f"part_groups must give each part a group, but is {given!r}.")
    items = dict(given) if isinstance(given, Mapping) else dict(enumerate(given))
    if items and all(map(pd.api.types.is_list_like, items.values())):
        labels = np.full(len(names), None)
        for label, members in items.items():
            for j in inputs.locate(members, names, "part_groups", "part"):
                if labels[j] is not None:
                    raise ValueError(f"part_groups puts {names[j]!r} in more than one group.")
                labels[j] = label
    else:
        # A taxonomy table may well describe more parts than X has.
        labels = inputs.per_part(given, "part_groups", names, None, strict=False)
    if missing := [names[j] for j in np.flatnonzero(pd.isna(labels))]:
        raise ValueError(
            f"part_groups has no group for {listed(missing)}. Every part needs one: "
            "give these a common label, such as 'other'."
        )
    return labels


def members(labels: Any) -> dict[str, Indices]:
    """Return the places of each label."""
    codes, names = pd.factorize(np.asarray(labels, dtype=object))
    return {str(name): np.flatnonzero(codes == code) for code, name in enumerate(names)}


def tables_among(parts: Array, groups: Any) -> dict[str, Indices]:
    """Tell the tables that were joined, from groups of parts that may also divide one table.

    Groups are tables, unless all are shares of one whole. But if one is too thin to be a table, as
    a rare phylum is, then all those that hold its kind of number are one.
    """
    parts, whole = seen(parts), {"": np.arange(parts.shape[1])}
    if sparse.issparse(parts) or (measure(parts).is_closed and not is_whole(parts)):
        return whole
    kinds: dict[bool, dict[str, Indices]] = {}
    for name, columns in members(groups).items():
        kinds.setdefault(is_whole(parts[:, columns]), {})[name] = columns
    tables: dict[str, Any] = {}
    for is_counts, found in kinds.items():
        if len(found) > 1 and not all(_stands_alone(parts[:, x]) for x in found.values()):
            name = "the counts" if is_counts else "the amounts"
            found = {name: np.sort(np.concatenate(list(found.values())))}
        tables |= found
    return tables if len(tables) > 1 else whole


def _stands_alone(parts: Array) -> bool:
    return parts.shape[1] > 1 and bool(parts.any(axis=1).all())


def as_replacer(zeros: str | ZeroReplacer) -> ZeroReplacer:
    """Return an unfitted replacer for the setting ``zeros``."""
    return clone(zeros) if isinstance(zeros, ZeroReplacer) else ZeroReplacer(zeros)


def replacers(zeros: Any, parts: Array, tables: Mapping[str, Indices]) -> dict[str, ZeroReplacer]:
    """Return an unfitted replacer for each table. A rule for counts passes over other tables."""
    if isinstance(zeros, Mapping):
        if unknown := set(map(str, zeros)) - set(tables):
            known = "X is one table" if "" in tables else f"the tables are {listed(tables)}"
            raise ValueError(f"zeros has a rule for {listed(sorted(unknown))}, but {known}.")
        by_name = {str(name): rule for name, rule in zeros.items()}
        return {name: as_replacer(by_name.get(name, "auto")) for name in tables}
    others: list[str] = []
    if len(tables) > 1 and as_replacer(zeros).method in FOR_COUNTS:
        others = [
            name for name, at in tables.items() if measure(seen(parts[:, at])).kind != "counts"
        ]
    passed_over = others if len(others) < len(tables) else []
    return {name: as_replacer("auto" if name in passed_over else zeros) for name in tables}
