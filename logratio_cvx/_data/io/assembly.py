"""Build a table from the content of a file."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base import limits
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data.io import amounts, metadata, orientation, roles, sparse, taxonomy, turning
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.cells import Cells, as_text, from_frame
from logratio_cvx._data.io.matrix import Matrix
from logratio_cvx._data.io.options import Options
from logratio_cvx._data.io.selection import MOST_LISTED
from logratio_cvx._data.io.table import Table


def from_cells(cells: Cells, options: Options) -> Table:
    """Find the samples and the parts of a table, as far as its format has not said."""
    if options.header is False:
        cells.names[:] = [f"V{j + 1}" for j in range(len(cells.names))]
    if cells.turn or orientation.samples_in_columns(cells, options):
        turn = cells.turn or turning.find_samples(cells, options)
        turned, ids, features = turning.transpose(cells, turn, options)
        options.notes.append(f"{counted(len(ids), 'sample')}: {listed(ids, 4)} (not_parts=).")
        if isinstance(options.sample_id, str) and options.sample_id in turned.names:
            row = turned.names.index(options.sample_id)
            return _assemble(turned, pd.Index(turned.columns([row])[0]), row, features, options)
        return _assemble(turned, pd.Index(ids), None, features, options)
    cells.names = metadata.unique_names(cells.names, options)
    column = roles.id_column(cells, options)
    if column is None:
        index = pd.Index([str(i + 1) for i in range(len(cells.values))])
    else:
        index = pd.Index(cells.columns([column])[0], name=cells.names[column] or None)
    return _assemble(cells, index, column, cells.features, options)


def from_matrix(matrix: Matrix, options: Options) -> Table:
    """Take the samples and the parts that the format names."""
    options.notes.append(f"{matrix.kind}, whose format says which axis holds the samples.")
    options.vouched = True
    ids, names = ([as_text(x) for x in axis.index] for axis in (matrix.samples, matrix.features))
    if matrix.values.shape != (len(ids), len(names)) or not ids or not names:
        raise ValueError(
            f"the table is empty or damaged: it names {len(ids):,} samples and {len(names):,} "
            f"parts, and its shape is {matrix.values.shape}."
        )
    if matrix.values.dtype.kind not in "iufb":
        raise ValueError("its table of amounts holds text, not numbers.")
    about = from_frame(matrix.samples, options)
    about.names = metadata.unique_names(about.names, options)
    known = metadata.typed_columns(about, list(range(len(about.names))), pd.Index(ids), options)
    options.not_parts = [name for name in options.not_parts if name not in known]
    features = matrix.features.reset_index(drop=True)
    if options.sparse and not isinstance(matrix.values, np.ndarray):
        table = _from_sparse(matrix.values.tocsc(), known.index, names, features, options)
    else:
        table = _assemble(_dense_cells(matrix, ids, names), known.index, None, features, options)
    for name in known:
        table.metadata[name] = known[name].to_numpy()
    if known.shape[1]:
        options.notes.append(f"The file describes the samples by {listed(known, 12)}.")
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
    values: Any, index: pd.Index, lineages: list[str], features: pd.DataFrame, options: Options
) -> Table:
    names = metadata.unique_names(lineages, options)
    stated = range(len(names)) if options.parts is None else roles.stated(names, options.parts)
    barred = _barred(names, options)
    columns = [j for j in stated if names[j] not in barred]
    others = sorted(set(range(len(names))) - set(columns))
    limits.check_cells(len(index), len(others))
    rest = pd.DataFrame(values[:, others].toarray(), index, [names[j] for j in others])
    columns, names, ranks = _name_parts(
        lineages, names, columns, lambda j: values[:, [j]].toarray(), features, options
    )
    values = values if columns == list(range(values.shape[1])) else values[:, columns]
    amounts.check_stored(values, index, names, options)
    _remark_on_samples(index, values.sum(axis=1), values.data[:10_000], options)
    _remark_on_parts(names, rest, options)
    frame = sparse.to_frame(values, index, pd.Index(names))
    return Table(frame, rest, options.notes, ranks.set_axis(frame.columns), doubts=options.doubts)


def _assemble(
    cells: Cells, index: pd.Index, ids: int | None, features: pd.DataFrame | None, options: Options
) -> Table:
    """Build the table from cells with samples in rows. ``features`` come with a turned table."""
    lineages = cells.names
    cells.names = metadata.unique_names(lineages, options)
    _barred(cells.names, options)
    columns = roles.part_columns(cells, ids, features is not None, options)
    others = sorted(set(range(len(cells.names))) - set(columns))
    columns, names, ranks = _name_parts(
        lineages, cells.names, columns, lambda j: cells.values[:, j], features, options
    )
    for j, name in zip(columns, names, strict=True):
        cells.names[j] = name
    values, detection = amounts.read_amounts(cells, columns, options)
    units = amounts.read_units(cells, columns, options)
    _remark_on_samples(index, values.sum(axis=1) if names else None, values[:50], options)
    # Ids that repeat are groups, which a model may need as a variable.
    if ids is not None and index.is_unique and cells.names[ids] not in options.not_parts:
        others.remove(ids)
    rest = metadata.typed_columns(cells, others, index, options)
    if len(names) == 1 and index.has_duplicates and options.parts is None:
        raise ValueError(
            f"only {names[0]!r} holds amounts and the ids repeat, as in a long table. Pivot it by "
            "naming its columns with long=(SAMPLE, PART, VALUE), or pass parts=[] if it is "
            "metadata."
        )
    _remark_on_parts(names, rest, options)
    if options.sparse:
        frame = sparse.to_frame(values, index, pd.Index(names))
    else:
        frame = pd.DataFrame(values, index, pd.Index(names), copy=False)
    ranks = ranks.set_axis(frame.columns)
    return Table(frame, rest, options.notes, ranks, units, detection, options.doubts)


def _barred(names: list[str], options: Options) -> set[str]:
    if absent := [name for name in options.not_parts if name not in names]:
        options.notes.append(f"Named as not parts, but not in this file: {listed(absent)}.")
    return set(options.not_parts)


def _name_parts(
    lineages: list[str],
    names: list[str],
    columns: list[int],
    amounts_of: taxonomy.Amounts,
    features: pd.DataFrame | None,
    options: Options,
) -> tuple[list[int], list[str], pd.DataFrame]:
    """Return the columns of one rank, if ranks are stacked, with their names and taxonomy."""
    clades = taxonomy.with_bars([lineages[j] for j in columns], amounts_of, columns)
    stacked = taxonomy.one_rank(clades, options)
    if stacked is not None:
        columns, options.rank = [columns[k] for k in stacked], None
    about = pd.DataFrame() if features is None or features.empty else features.iloc[columns]
    ranks = taxonomy.from_annotations([lineages[j] for j in columns], about)
    if stacked is None:
        return columns, [names[j] or f"row {j + 1}" for j in columns], ranks
    leaves = [clades[k].rpartition("|")[2] for k in stacked]
    return columns, metadata.unique_names(leaves, options), ranks


def _remark_on_parts(names: list[str], rest: pd.DataFrame, options: Options) -> None:
    for name in rest:
        if words.UNITS_LABEL.fullmatch(words.key(name)) and rest[name].nunique() > 1:
            mixture = listed(rest[name].dropna().unique())
            options.notes.append(
                f"The samples have mixed units ({mixture}), and none was converted."
            )
    if names:
        shown = listed(names, MOST_LISTED if len(names) <= MOST_LISTED else 4)
        options.notes.append(f"{counted(len(names), 'part')}: {shown} (parts=).")
    elif options.parts != []:
        options.notes.append("No parts were found: every column is in the metadata.")
    if names and rest.shape[1]:
        options.notes.append(f"In the metadata: {listed(rest, 12)}.")


def _remark_on_samples(
    index: pd.Index, totals: np.ndarray | None, some: np.ndarray, options: Options
) -> None:
    if blank := int((index == "").sum()):
        options.notes.append(f"Samples with a blank id: {blank:,} (sample_id=, skip_rows=).")
    if index.has_duplicates:
        options.notes.append(
            f"Sample ids repeat: {index.nunique():,} distinct among {len(index):,}. Rows that "
            "share one may be replicates, which belong in the same fold (sample_id=)."
        )
    if totals is None or (options.negatives == "keep" and (some < 0).any()):
        return
    if (empty := totals == 0).any():
        options.notes.append(f"Samples in which every part is zero: {listed(index[empty])}.")
    for total, kind in ((1, "proportions"), (100, "percentages")):
        if np.allclose(totals[~empty], total, rtol=0.02) and (some % 1).any():
            options.notes.append(f"The parts are {kind}, too small for a pseudocount of 1.")
