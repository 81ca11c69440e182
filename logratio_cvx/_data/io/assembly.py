"""Build a table from the content of a file."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base import limits
from logratio_cvx._base.mends import Arg, Either, Message, assumed
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data import sparse_frames
from logratio_cvx._data.io import (
    amounts,
    assays,
    metadata,
    orientation,
    roles,
    taxonomy,
    turning,
)
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, as_text, from_frame
from logratio_cvx._data.io.matrix import Matrix
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.selection import MOST_LISTED
from logratio_cvx._data.io.table import Table

#: The topic of the note on ``not_parts`` that the file lacks.
ABSENT_VARIABLES = "absent variables"


def from_cells(cells: Cells, reading: Reading) -> Table:
    """Find the samples and the parts of a table, as far as its format has not said."""
    if reading.asked.header is False:
        cells.names[:] = [f"V{j + 1}" for j in range(len(cells.names))]
    if cells.turn or orientation.samples_in_columns(cells, reading):
        turn = cells.turn or turning.find_samples(cells, reading)
        turned, ids, features = turning.transpose(cells, turn, reading)
        reading.notes.append(
            assumed(f"{counted(len(ids), 'sample')}: {listed(ids, 4)}", "not_parts")
        )
        if isinstance(reading.sample_id, str) and reading.sample_id in turned.names:
            row = turned.names.index(reading.sample_id)
            return _assemble(turned, pd.Index(turned.columns([row])[0]), row, features, reading)
        return _assemble(turned, pd.Index(ids), None, features, reading)
    cells.names = metadata.unique_names(cells.names, reading)
    column = roles.id_column(cells, reading)
    if column is None:
        index = pd.Index([str(i + 1) for i in range(len(cells.values))])
    else:
        index = pd.Index(cells.columns([column])[0], name=cells.names[column] or None)
    return _assemble(cells, index, column, cells.features, reading)


def from_matrix(matrix: Matrix, reading: Reading) -> Table:
    """Take the samples and the parts that the format names."""
    reading.notes.append(f"{matrix.kind}, whose format says which axis holds the samples.")
    reading.found.vouched = True
    ids, names = ([as_text(x) for x in axis.index] for axis in (matrix.samples, matrix.features))
    if matrix.values.shape != (len(ids), len(names)) or not ids or not names:
        raise ValueError(
            f"the table is empty or damaged: it names {len(ids):,} samples and {len(names):,} "
            f"parts, and its shape is {matrix.values.shape}."
        )
    if matrix.values.dtype.kind not in "iufb":
        raise ValueError("its table of amounts holds text, not numbers.")
    about = from_frame(matrix.samples, reading)
    about.names = metadata.unique_names(about.names, reading)
    known = metadata.typed_columns(about, list(range(len(about.names))), pd.Index(ids), reading)
    reading.found.placed |= set(known)
    features = matrix.features.reset_index(drop=True)
    if reading.asked.sparse and not isinstance(matrix.values, np.ndarray):
        table = _from_sparse(matrix.values.tocsc(), known.index, names, features, reading)
    else:
        table = _assemble(_dense_cells(matrix, ids, names), known.index, None, features, reading)
    for name in known:
        table.metadata[name] = known[name].to_numpy()
    if known.shape[1]:
        reading.notes.append(f"The file describes the samples by {listed(known, 12)}.")
    return replace(table, tree=matrix.tree)


def _dense_cells(matrix: Matrix, ids: list[str], names: list[str]) -> Cells:
    values = matrix.values
    limits.check_cells(*values.shape, could_be_sparse=not isinstance(values, np.ndarray))
    values = values.astype(np.float64, copy=False)
    values = values if isinstance(values, np.ndarray) else values.toarray()
    return Cells(
        names,
        values,
        (~np.isfinite(values)).view(np.int8),
        text=lambda rows, columns: [[as_text(x) for x in values[i, columns]] for i in rows],
        where=lambda i, j: f"sample {ids[i]!r}, feature {names[j]!r}",
    )


def _from_sparse(
    values: Any, index: pd.Index, lineages: list[str], features: pd.DataFrame, reading: Reading
) -> Table:
    names = metadata.unique_names(lineages, reading)
    stated = range(len(names)) if reading.parts is None else roles.stated(names, reading.parts)
    barred = _barred(names, reading)
    columns = [j for j in stated if names[j] not in barred]
    others = sorted(set(range(len(names))) - set(columns))
    limits.check_cells(len(index), len(others))
    rest = pd.DataFrame(values[:, others].toarray(), index, [names[j] for j in others])
    columns, names, ranks = _name_parts(
        lineages, names, columns, lambda j: values[:, [j]].toarray(), features, reading
    )
    values = values if columns == list(range(values.shape[1])) else values[:, columns]
    amounts.check_stored(values, index, names, reading)
    _remark_on_samples(index, values.sum(axis=1), values.data[:10_000], reading)
    _remark_on_parts(names, rest, reading)
    frame = sparse_frames.to_frame(values, index, pd.Index(names))
    return Table(frame, rest, reading.notes, ranks.set_axis(frame.columns), doubts=reading.doubts)


def _assemble(
    cells: Cells, index: pd.Index, ids: int | None, features: pd.DataFrame | None, reading: Reading
) -> Table:
    """Build the table from cells with samples in rows. ``features`` come with a turned table."""
    lineages = cells.names
    cells.names = metadata.unique_names(lineages, reading)
    _barred(cells.names, reading)
    columns = roles.part_columns(cells, ids, features is not None, reading)
    others = sorted(set(range(len(cells.names))) - set(columns))
    columns, names, ranks = _name_parts(
        lineages, cells.names, columns, lambda j: cells.values[:, j], features, reading
    )
    for j, name in zip(columns, names, strict=True):
        cells.names[j] = name
    values, detection = amounts.read_amounts(cells, columns, reading)
    units = amounts.read_units(cells, columns, reading)
    assays.doubt_changed_units(cells, columns, reading)
    _remark_on_samples(index, values.sum(axis=1) if names else None, values[:50], reading)
    # Ids that repeat are groups, which a model may need as a variable.
    if ids is not None and index.is_unique and cells.names[ids] not in reading.not_parts:
        others.remove(ids)
    rest = metadata.typed_columns(cells, others, index, reading)
    if len(names) == 1 and index.has_duplicates and reading.parts is None:
        raise ValueError(
            Message(
                f"only {names[0]!r} holds amounts and the ids repeat, as in a long table. "
                "Pivot it by naming its columns with ",
                Either("long=(SAMPLE, PART, VALUE)", "--long SAMPLE PART VALUE"),
                ", or pass ",
                Arg("parts", []),
                " if it is metadata.",
            )
        )
    _remark_on_parts(names, rest, reading)
    if reading.asked.sparse:
        frame = sparse_frames.to_frame(values, index, pd.Index(names))
    else:
        frame = pd.DataFrame(values, index, pd.Index(names), copy=False)
    ranks = ranks.set_axis(frame.columns)
    return Table(frame, rest, reading.notes, ranks, units, detection, reading.doubts)


def _barred(names: list[str], reading: Reading) -> set[str]:
    if absent := [name for name in reading.not_parts if name not in names]:
        note = f"Named as not parts, but not in this file: {listed(absent)}."
        reading.notes.append(Message(note, topic=ABSENT_VARIABLES))
    return set(reading.not_parts)


def _name_parts(
    lineages: list[str],
    names: list[str],
    columns: list[int],
    amounts_of: taxonomy.Amounts,
    features: pd.DataFrame | None,
    reading: Reading,
) -> tuple[list[int], list[str], pd.DataFrame]:
    """Return the columns of one rank, if ranks are stacked, with their names and taxonomy."""
    clades = taxonomy.with_bars([lineages[j] for j in columns], amounts_of, columns)
    stacked = taxonomy.one_rank(clades, reading)
    if stacked is not None:
        columns, reading.found.rank_is_met = [columns[k] for k in stacked], True
    about = pd.DataFrame() if features is None or features.empty else features.iloc[columns]
    ranks = taxonomy.from_annotations([lineages[j] for j in columns], about, reading.asked.ranks)
    if stacked is None:
        return columns, [names[j] or f"row {j + 1}" for j in columns], ranks
    leaves = [clades[k].rpartition("|")[2] for k in stacked]
    return columns, metadata.unique_names(leaves, reading), ranks


def _remark_on_parts(names: list[str], rest: pd.DataFrame, reading: Reading) -> None:
    for name in rest:
        if words.UNITS_LABEL.fullmatch(words.key(name)) and rest[name].nunique() > 1:
            mixture = listed(rest[name].dropna().unique())
            reading.notes.append(
                f"The samples have mixed units ({mixture}), and none was converted."
            )
    if names:
        shown = listed(names, MOST_LISTED if len(names) <= MOST_LISTED else 4)
        reading.notes.append(assumed(f"{counted(len(names), 'part')}: {shown}", "parts"))
    elif reading.parts != []:
        reading.notes.append("No parts were found: every column is in the metadata.")
    if names and rest.shape[1]:
        reading.notes.append(f"In the metadata: {listed(rest, 12)}.")


def _remark_on_samples(
    index: pd.Index, totals: np.ndarray | None, some: np.ndarray, reading: Reading
) -> None:
    if blank := int((index == "").sum()):
        reading.notes.append(
            assumed(f"Samples with a blank id: {blank:,}", "sample_id", "skip_rows")
        )
    if index.has_duplicates:
        reading.notes.append(
            assumed(
                f"Sample ids repeat: {index.nunique():,} distinct among {len(index):,}. Rows "
                "that share one may be replicates, which belong in the same fold",
                "sample_id",
            )
        )
    if totals is None or (reading.negatives == "keep" and (some < 0).any()):
        return
    if (empty := totals == 0).any():
        reading.notes.append(f"Samples in which every part is zero: {listed(index[empty])}.")
    for total, kind in ((1, "proportions"), (100, "percentages")):
        if np.allclose(totals[~empty], total, rtol=0.02) and (some % 1).any():
            reading.notes.append(f"The parts are {kind}, too small for a pseudocount of 1.")
