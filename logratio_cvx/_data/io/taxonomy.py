"""Lineages: split them into ranks, pick one rank of a stacked table, and name groups of taxa."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.options import Reading

Amounts = Callable[[int], NDArray[np.float64]]

RANKS = ("kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
_ALIASES = {"domain": "kingdom", "superkingdom": "kingdom", "sgb": "strain"}
_LETTERS = {"sk": 0, "d": 0} | {letter: depth for depth, letter in enumerate("kpcofgst")}
_PREFIX = re.compile(r"(sk|[dkpcofgst])(?:__|:)|D_(\d+)__|__")
_UNNAMED = {"", "na", "nan", "none", "unassigned", "unclassified", "unknown", "unidentified"}


def rank_name(rank: str) -> str:
    """Return the name in ``RANKS`` for what the user wrote."""
    name = str(rank).strip().lower()
    name = RANKS[_LETTERS[name]] if name in _LETTERS else _ALIASES.get(name, name)
    if name not in RANKS:
        raise ValueError(Message(Arg("rank", rank), f" is not one of {listed(RANKS)}."))
    return name


def rank_of(title: str) -> str:
    """Return the rank that a column's title names, or else the title's key."""
    key = words.key(title)
    if numbered := re.fullmatch(r"(?:rank|taxonomy|ta) ?([1-7])", key):
        return RANKS[int(numbered[1]) - 1]
    return _ALIASES.get(key, key)


def split(lineage: str) -> dict[str, str]:
    """Return the named ranks of a lineage, by their prefixes or else by their order."""
    steps = re.split(r"[;|]|,(?= ?[a-z]:)|[.,] ?(?=[a-z]__)", lineage.strip("[] "))
    if steps[0].lower() == "root":
        del steps[0]
    ranks = {}
    for depth, step in enumerate(steps):
        # mothur and SINTAX follow each name with its confidence.
        name = re.sub(r"\([\d.]+\)$", "", step.strip(" '\""))
        if prefix := _PREFIX.match(name):
            name = name[prefix.end() :]
            depth = _LETTERS[prefix[1]] if prefix[1] else int(prefix[2] or depth)
        if name.lower() not in _UNNAMED and depth < len(RANKS):
            ranks[RANKS[depth]] = name
    return ranks


def from_annotations(names: Sequence[str], about: pd.DataFrame) -> pd.DataFrame:
    """Return parts by ranks, from a column of lineages, a column per rank, or the names."""
    about = about.astype(object).where(about.notna(), "").map(str)
    keys = {rank_of(str(name)): name for name in reversed(about.columns)}
    lineages = next((about[keys[k]] for k in reversed(keys) if words.TAXONOMY.fullmatch(k)), None)
    if lineages is None:
        found = (about[name] for name in about if _are_lineages(list(about[name])))
        lineages = next(found, None)
    records: Sequence[Mapping[str, str | None]] = []
    if ranked := [rank for rank in RANKS if rank in keys]:
        rows = about[[keys[rank] for rank in ranked]].to_numpy()
        plain = {cell: next(iter(split(cell).values()), None) for cell in set(rows.flat)}
        cleaned = [[plain[cell] for cell in row] for row in rows]
        records = [dict(zip(ranked, row, strict=True)) for row in cleaned]
    if lineages is not None and len(ranked) < 2:
        records = [split(lineage) for lineage in lineages]
    elif not ranked:
        if not _are_lineages(names):
            return pd.DataFrame(index=pd.Index(names))
        records = [split(name) for name in names]
    frame = pd.DataFrame(records, pd.Index(names), list(RANKS), dtype=object)
    return frame.dropna(axis=1, how="all")


def _are_lineages(names: Sequence[str]) -> bool:
    sample = names[:: 1 + len(names) // 100]
    return 2 * sum(words.is_taxon(x) and (";" in x or len(split(x)) > 1) for x in sample) > len(
        sample
    )


def with_bars(names: list[str], amounts: Amounts, columns: list[int]) -> list[str]:
    """Restore the bars of stacked clades, which R turns into dots and converters into semicolons.

    In an unstacked table, a short lineage holds what was classified no further. The amounts tell
    the two apart: in a stack, no clade has less than one of its members.
    """
    barred = [re.sub(r"[;.] ?(?=[a-z]__)", "|", x) if "__" in x else x for x in names]
    if barred == names:
        return names
    at = dict(zip(barred, columns, strict=True))
    pairs = [(at[up], j) for name, j in at.items() if (up := name.rpartition("|")[0]) in at]
    nested = 2 * len(pairs) >= len(names)
    stacked = nested and not any((amounts(j) > 1.01 * amounts(up)).any() for up, j in pairs)
    return barred if stacked else names


def one_rank(names: list[str], reading: Reading) -> list[int] | None:
    """Return the clades of one rank if ranks are stacked, as MetaPhlAn does, and else None."""
    known = set(names)
    if not any(name.rpartition("|")[0] in known for name in names if "|" in name):
        return None
    strata = (name.partition("|") for name in names)
    if any(taxon.startswith("g__") and "__" not in function for function, _, taxon in strata):
        if reading.rank is not None:
            raise ValueError(
                Message(Arg("rank"), " is for taxa, and this is a table of functions.")
            )
        reading.notes.append(
            "Functions are also given by taxon, as in HUMAnN. Only totals were read."
        )
        return [k for k, name in enumerate(names) if "|" not in name]
    ranks = [next(reversed(split(name)), None) for name in names]
    present = [rank for rank in RANKS if rank in ranks]
    if reading.rank is not None:
        rank = rank_name(reading.rank)
    else:
        rank = "species" if "species" in present else present[-1]
    if rank not in present:
        raise ValueError(
            Message(Arg("rank", reading.rank), f" is not in the file, which has {listed(present)}.")
        )
    chosen = [k for k, found in enumerate(ranks) if found == rank]
    reading.notes.append(
        assumed(
            f"{len(present)} ranks are stacked, each holding the same organisms. Only the "
            f"{len(chosen):,} clades of rank {rank} were read",
            "rank",
        )
    )
    parents = {name.rpartition("|")[0] for name in names}
    above = (None, *RANKS[: RANKS.index(rank)])
    if lost := [x for x, r in zip(names, ranks, strict=True) if r in above and x not in parents]:
        leaves = (name.rpartition("|")[2] for name in lost)
        reading.notes.append(f"Left out, since they reach no {rank}: {listed(leaves)}.")
    return chosen


def group_names(taxonomy: pd.DataFrame, rank: str) -> list[str]:
    """Name each part's group at a rank. Namesakes in different lineages stay apart."""
    upper = taxonomy.loc[:, :rank].astype(object)
    lineages = [tuple(row) for row in upper.where(upper.notna(), "").to_numpy()]
    short = {}
    for lineage in set(lineages):
        named = [name for name in lineage if name]
        if not lineage[-1]:
            short[lineage] = f"unclassified {named[-1]}" if named else "unclassified"
        elif rank == "species" and lineage[-1][0].islower() and len(named) > 1:
            short[lineage] = " ".join(named[-2:])  # Greengenes gives only the epithet.
        else:
            short[lineage] = lineage[-1]
    uses = Counter(short.values())
    return [short[x] if uses[short[x]] == 1 else ";".join(x) for x in lineages]
