"""Decide which parts are summed together, by a rank or by the user's own groups."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from logratio_cvx._base.mends import Arg, Either, Message
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import taxonomy as lineages
from logratio_cvx._data.io.metadata import keyed, one_row_each
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.ranks import RANKS

#: The topic of the errors for a table whose parts have no lineages.
NO_LINEAGES = "no lineages"


class Groups(NamedTuple):
    """The group of each part, the taxonomy down to their ``rank``, and what to tell the user."""

    rank: str
    names: list[str]
    taxonomy: pd.DataFrame
    notes: list[str]
    doubts: list[str]


def find_groups(
    parts: pd.Index, own: pd.DataFrame, rank: Any, taxonomy: Any, ranks: Sequence[str] | None
) -> Groups:
    """Return the groups for the arguments of ``Table.sum_to``. ``own`` is the table's taxonomy."""
    if isinstance(rank, Mapping | pd.Series):
        return _from_mapping(parts, pd.Series(rank, dtype=object).rename(str).dropna())
    notes: list[str] = []
    known = lineages.renamed(own, ranks) if ranks and taxonomy is None else own
    if taxonomy is not None:
        about = _rows_of(parts, taxonomy, notes)
        known = lineages.from_annotations(list(about.index), about, ranks)
        title = _column(about, rank)
        if title and _column(known, rank) is None and lineages.rank_of(title) not in RANKS:
            return _from_mapping(parts, about[title].dropna(), title)
    is_odd = str(rank).strip().lower() not in RANKS
    name = (is_odd and _column(known, rank)) or _usual_name(rank, known)
    if name not in known:
        has = f"has the ranks {listed(known, 12)}" if known.shape[1] else "has no taxonomy"
        mend = Either("sum_to(rank, taxonomy=)", "--taxonomy")
        ranked = (", or name their steps with ", Arg("ranks")) if known.attrs else ()
        cause = f"Cannot sum to {name}: the table {has}. Pass lineages with "
        raise ValueError(Message(cause, mend, *ranked, ".", topic=NO_LINEAGES))
    doubts = [_doubt(known, name)] if lineages.DOUBT in known.attrs else []
    known = known.reindex(parts)
    if unnamed := int(known[name].isna().sum()):
        notes.append(f"Parts with no {name} ({unnamed:,}) are under their last known rank.")
    return Groups(name, lineages.group_names(known, name), known.loc[:, :name], notes, doubts)


def _column(frame: pd.DataFrame, rank: Any) -> Any:
    return next((x for x in frame if str(x).casefold() == str(rank).strip().casefold()), None)


def _usual_name(rank: Any, known: pd.DataFrame) -> str:
    try:
        return lineages.rank_name(rank)
    except ValueError:
        choices = listed(dict.fromkeys([*known, *RANKS]), 20)
        raise ValueError(Message(Arg("rank", rank), f" is not one of {choices}.")) from None


def _doubt(known: pd.DataFrame, rank: str) -> str:
    return Message(
        f"The ranks are in doubt, since {known.attrs[lineages.DOUBT]}. Taken for the {rank}: "
        f"{listed(known[rank].dropna().unique(), 3)}. Name every step, from the broadest, with ",
        Arg("ranks"),
        ".",
    )


def _rows_of(parts: pd.Index, taxonomy: Any, notes: list[str]) -> pd.DataFrame:
    about = keyed(taxonomy, parts, None, Reading())
    if not (found := parts.isin(about.index)).any():
        raise ValueError(
            Message(
                f"No part is in the taxonomy: the table has {listed(parts, 3)}, and "
                f"the taxonomy has {listed(about.index, 3)}.",
                topic=NO_LINEAGES,
            )
        )
    if not found.all():
        notes.append(f"Parts that are not in the taxonomy: {listed(parts[~found])}.")
    about = one_row_each(about[about.index.isin(parts)], "part", "taxonomy")
    # The parts may be matched by a rank's own column, as genera are.
    if str(about.index.name).lower() in RANKS:
        return about.assign(**{str(about.index.name): about.index})
    return about


def _from_mapping(parts: pd.Index, groups: pd.Series, title: str = "group") -> Groups:
    if not (found := parts.isin(groups.index)).any():
        raise ValueError(
            f"No part is in the mapping: the table has {listed(parts, 3)}, and the mapping, "
            f"which goes from a part to its group, has {listed(groups.index, 3)}."
        )
    notes = [] if found.all() else [f"Parts with no {title} stay apart: {listed(parts[~found])}."]
    names = [str(groups.get(name, name)) for name in parts]
    return Groups(title, names, pd.DataFrame(index=parts), notes, [])
