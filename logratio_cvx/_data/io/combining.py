"""Put several tables of the same samples side by side."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import pandas as pd

from logratio_cvx._base.mends import Message
from logratio_cvx._base.messages import listed
from logratio_cvx._data import containers, frames
from logratio_cvx._data.io import choosing
from logratio_cvx._data.io.table import Table, near_misses
from logratio_cvx._data.labels import table_prefix


def combine_tables(tables: Mapping[str, Any], *, reads: Mapping[str, str] | None = None) -> Table:
    """Join tables of the same samples, such as taxa and metabolites, for one model.

    Each becomes a block with its own zero sum, rule for zeros, scale and depth check. So no ratio
    sets a part of one table against a part of another.

    Parameters
    ----------
    tables : dict
        By name, a ``Table``, or a DataFrame of parts that is indexed by sample id.
    reads : dict, optional
        By the name of a table of shares, the column of the metadata that has its reads.

    Returns
    -------
    Table
        The samples that all tables have, in the order of the first; the notes list any others. A
        part whose name is in several tables is called ``table:part``.

    Examples
    --------
    >>> taxa = pd.DataFrame({"Dorea": [3, 0], "Blautia": [1, 5]}, ["a", "b"])
    >>> acids = pd.DataFrame({"acetate": [2.5, 1.0], "butyrate": [0.4, 0.9]}, ["b", "a"])
    >>> combine_tables({"taxa": taxa, "acids": acids}).blocks.tolist()
    ['taxa', 'taxa', 'acids', 'acids']
    """
    if not isinstance(tables, Mapping) or not tables or not all(map(str, tables)):
        raise ValueError("combine_tables takes tables by name: {'taxa': first, 'acids': second}.")
    given = {str(name): _as_table(str(name), table) for name, table in tables.items()}
    if unknown := set(reads or ()) - set(given):
        raise ValueError(f"reads names {listed(unknown)}, but the tables are {listed(given)}.")
    ids, lost = _shared_ids(given)
    uses = Counter(part for table in given.values() for part in table.parts)
    shared = [part for part, count in uses.items() if count > 1]
    aligned = {name: _aligned(name, table, ids, shared) for name, table in given.items()}
    each = list(aligned.values())
    metadata, columns = _metadata(aligned)
    sizes = ", ".join(f"{name!r} ({x.parts.shape[1]:,} parts)" for name, x in aligned.items())
    notes = [note for table in each for note in table.notes]
    notes += [f"These tables were combined, each with a zero sum of its own: {sizes}.", *lost]
    if shared:
        notes.append(f"Parts in several tables have their table's name in front: {listed(shared)}.")
    if renamed := list(dict.fromkeys(column for _, column in columns)):
        notes.append(
            f"Columns that differ between tables have its name in front: {listed(renamed)}."
        )
    stated = {name: x.reads[""] for name, x in aligned.items() if x.reads} | dict(reads or {})
    parts = pd.concat([x.parts for x in each], axis=1)
    taxonomies = [x.taxonomy for x in each if x.taxonomy.shape[1]]
    return Table(
        parts,
        metadata,
        notes,
        pd.concat(taxonomies).reindex(parts.columns) if taxonomies else pd.DataFrame(),
        doubts=[doubt for table in each for doubt in table.doubts],
        blocks=pd.Series({part: name for name, x in aligned.items() for part in x.parts}),
        reads={name: columns.get((name, column), column) for name, column in stated.items()},
        **{
            field: pd.Series({k: x for t in each for k, x in vars(t)[field].items()}, dtype=kind)
            for field, kind in (("units", object), ("detection_limits", float), ("labels", object))
        },
    )


def _as_table(name: str, given: Any) -> Table:
    frame, metadata = containers.values_of(given), containers.metadata_of(given)
    if frame is None or not containers.has_sample_ids(given):
        raise ValueError(f"{name!r} must be a Table, or a DataFrame that is indexed by sample id.")
    table = given if isinstance(given, Table) else Table(frame, frame.iloc[:, :0])
    if table.blocks.nunique() > 1:
        raise ValueError(f"{name!r} is itself combined: give all the tables in one call.")
    if frame.index.has_duplicates:
        twice = listed(frame.index[frame.index.duplicated()].unique())
        raise ValueError(f"{name!r} has several rows for {twice}: keep one per sample.")
    if frame.shape[1] < 2:
        raise ValueError(f"A composition needs 2 parts, but {name!r} has {frame.shape[1]}.")
    metadata = table.metadata if metadata is None else metadata
    return replace(table, parts=frame.rename(columns=str), metadata=metadata)


def _shared_ids(tables: dict[str, Table]) -> tuple[pd.Index, list[str]]:
    """Return the ids that every table has, and notes on the rest. Ids match as text."""
    each = {name: table.parts.index.map(str) for name, table in tables.items()}
    common = reduce(lambda a, b: a.intersection(b, sort=False), each.values())
    (first, ours), *others = each.items()
    hints = [
        hint for _, x in others for hint in near_misses(ours.difference(x), x.difference(ours))
    ]
    if common.empty:
        held = ", and ".join(f"{name!r} has {listed(ids, 3)}" for name, ids in each.items())
        raise ValueError(" ".join([f"No sample is in every table: {held}.", *hints]))
    notes: list[str] = [
        Message(
            f"Of the {len(ids):,} samples of {name!r}, {len(lost):,} were left out, since another "
            f"table lacks them: {listed(lost)}.",
            topic=choosing.TOPIC,
        )
        for name, ids in each.items()
        if len(lost := ids.difference(common, sort=False))
    ]
    return tables[first].parts.index[ours.isin(common)], notes + hints


def _aligned(name: str, table: Table, ids: pd.Index, shared: list[str]) -> Table:
    rows = table.parts.index.map(str).get_indexer(ids.map(str))
    names = {part: f"{name}:{part}" for part in shared}
    by_part = ("taxonomy", "units", "detection_limits", "labels")
    return replace(
        table,
        parts=frames.take(table.parts, rows).set_axis(ids).rename(columns=names),
        metadata=table.metadata.iloc[rows].set_axis(ids),
        notes=[table_prefix(name) + note for note in table.notes],
        doubts=[table_prefix(name) + doubt for doubt in table.doubts],
        **{field: vars(table)[field].rename(index=names) for field in by_part},
    )


def _metadata(tables: dict[str, Table]) -> tuple[pd.DataFrame, dict[tuple[str, str], str]]:
    """Return all columns, and the new names of those that differ from an earlier table's."""
    columns: dict[str, pd.Series] = {}
    renamed = {}
    for name, table in tables.items():
        for heading, column in table.metadata.items():
            earlier = columns.setdefault(str(heading), column)
            if earlier.astype(str).tolist() != column.astype(str).tolist():
                renamed[name, str(heading)] = f"{name}:{heading}"
                columns[f"{name}:{heading}"] = column
    return pd.DataFrame(columns, next(iter(tables.values())).parts.index), renamed
