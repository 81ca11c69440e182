"""Lineages: split them into ranks, pick one rank of a stacked table, and name groups of taxa."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import dropwhile

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.ranks import ALL_RANKS, RANKS, is_placeholder, name_steps

Amounts = Callable[[int], NDArray[np.float64]]

_ALIASES = {"domain": "kingdom", "superkingdom": "kingdom", "sgb": "strain"}
_LETTERS = {"sk": 0, "d": 0} | {letter: depth for depth, letter in enumerate("kpcofgst")}
_NUMBERED = re.compile(r"(?:rank|taxonomy|ta) ?\d+")
_PREFIX = re.compile(r"(sk|[dkpcofgst])(?:__|:)|D_(\d+)__|__")
#: The keys of ``attrs``: why the ranks are in doubt, and the depth of each column in the lineages.
DOUBT, DEPTHS = "doubt", "depths"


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


def _steps(lineage: str) -> list[str]:
    steps = re.split(r"[;|]|,(?= ?[a-z]:)|[.,] ?(?=[a-z]__)", lineage.strip("[] ").rstrip(";"))
    # mothur and SINTAX follow each name with its confidence.
    steps = [re.sub(r"\([\d.]+\)$", "", step.strip(" '\"")) for step in steps]
    return list(dropwhile(lambda x: x.lower() in ("root", "cellular organisms"), steps))


def split(lineage: str, ranks: Sequence[str] = RANKS) -> dict[str, str]:
    """Return the named ranks of a lineage, by their prefixes or else as ``ranks`` in order."""
    found = {}
    for depth, name in enumerate(_steps(lineage)):
        rank = ranks[depth] if depth < len(ranks) else None
        if prefix := _PREFIX.match(name):
            name = name[prefix.end() :]
            at = _LETTERS[prefix[1]] if prefix[1] else int(prefix[2] or depth)
            rank = RANKS[at] if at < len(RANKS) else None
        if rank and not is_placeholder(name):
            found[rank] = name
    return found


def _from_lineages(
    lineages: Sequence[str], names: Sequence[str], ranks: Sequence[str] | None
) -> pd.DataFrame:
    """Return parts by ranks. Steps without prefixes are the user's ``ranks``, or are inferred."""
    distinct = list(dict.fromkeys(lineages))
    steps, doubt = [_steps(x) for x in distinct], ""
    layouts: list[tuple[str, ...]]
    if 2 * sum(any(map(_PREFIX.match, x)) for x in steps) > len(steps):
        layouts = [RANKS] * len(steps)
    elif ranks:
        layouts = [_checked(ranks, max(map(len, steps)))] * len(steps)
    else:
        layouts, doubt = name_steps(steps)
    records = dict(zip(distinct, map(split, distinct, layouts), strict=True))
    is_even = len(set(layouts)) == 1
    order = layouts[0] if is_even else ALL_RANKS
    order = (*order, *(x for x in RANKS if x not in order))
    frame = pd.DataFrame([records[x] for x in lineages], pd.Index(names), order, dtype=object)
    frame = frame.dropna(axis=1, how="all")
    if doubt:
        frame.attrs[DOUBT] = doubt
    if is_even and (doubt or not set(layouts[0]) <= set(RANKS)):
        frame.attrs[DEPTHS] = {rank: at for at, rank in enumerate(layouts[0])}
    return frame


def _checked(ranks: Sequence[str], depth: int) -> tuple[str, ...]:
    names = tuple(str(x).strip().lower() for x in ranks)
    if len(set(names)) < len(names) or len(names) < depth:
        rule = f" needs a different name for each step of the lineages, which have {depth}."
        raise ValueError(Message(Arg("ranks"), rule))
    return names


def renamed(taxonomy: pd.DataFrame, ranks: Sequence[str]) -> pd.DataFrame:
    """Give the steps of lineages that are already split the user's names."""
    usual = {rank: at for at, rank in enumerate(RANKS)}
    depths = [taxonomy.attrs.get(DEPTHS, usual).get(x) for x in taxonomy]
    if None in depths:
        raise ValueError(Message("For these lineages, read the table with ", Arg("ranks"), "."))
    names = _checked(ranks, max(depths, default=-1) + 1)
    return pd.DataFrame(taxonomy.to_numpy(), taxonomy.index, [names[at] for at in depths], object)


def from_annotations(
    names: Sequence[str], about: pd.DataFrame, ranks: Sequence[str] | None = None
) -> pd.DataFrame:
    """Return parts by ranks, from a column of lineages, a column per rank, or the names."""
    about = about.astype(object).where(about.notna(), "").map(str)
    keys = {rank_of(str(name)): name for name in reversed(about.columns)}
    lineages = next((about[keys[k]] for k in reversed(keys) if words.TAXONOMY.fullmatch(k)), None)
    if lineages is None:
        found = (about[name] for name in about if _are_lineages(list(about[name])))
        lineages = next(found, None)
    ranked = [rank for rank in ALL_RANKS if rank in keys]
    if lineages is not None and len(ranked) < 2:
        return _from_lineages(list(lineages), names, ranks)
    numbered = [name for name in about if _NUMBERED.fullmatch(words.key(str(name)))]
    if len(numbered) > 7 or (numbered and ranks):
        joined = [";".join(row) for row in about[numbered].to_numpy()]
        return _from_lineages(joined, names, ranks)
    if not ranked:
        is_lineage = ranks or _are_lineages(names)
        return _from_lineages(names, names, ranks) if is_lineage else pd.DataFrame(index=[*names])
    rows = about[[keys[rank] for rank in ranked]].to_numpy()
    plain = {cell: next(iter(split(cell).values()), np.nan) for cell in set(rows.flat)}
    cleaned = [[plain[cell] for cell in row] for row in rows]
    return pd.DataFrame(cleaned, pd.Index(names), ranked, dtype=object).dropna(axis=1, how="all")


def _are_lineages(names: Sequence[str]) -> bool:
    sample = names[:: 1 + len(names) // 100]
    found = sum(words.is_taxon(x) and (";" in x or len(_steps(x)) > 1) for x in sample)
    return 2 * found > len(sample)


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
    ranks = [_last_rank(name) for name in names]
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


def _last_rank(clade: str) -> str | None:
    """A stacked clade has a rank even where its name is a placeholder."""
    prefix = _PREFIX.match(clade.rpartition("|")[2])
    return (
        RANKS[_LETTERS[prefix[1]]] if prefix and prefix[1] else next(reversed(split(clade)), None)
    )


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
