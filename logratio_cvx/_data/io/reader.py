"""Read a user's file into parts and metadata."""

import os
from collections.abc import Iterable

import numpy as np
import pandas as pd

from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data.io import amounts, files, metadata, orientation, roles, taxonomy
from logratio_cvx._data.io import vocabulary as words
from logratio_cvx._data.io.biom import Biom
from logratio_cvx._data.io.cells import Cells, as_text, from_frame
from logratio_cvx._data.io.options import Options, as_names
from logratio_cvx._data.io.table import Table


def read_table(
    path: str | os.PathLike[str],
    *,
    parts: Iterable[str] | slice | None = None,
    not_parts: Iterable[str] | None = None,
    sample_id: str | bool | None = None,
    orientation: str = "auto",
    header: int | bool | None = None,
    units_row: int | bool | None = None,
    skip_rows: Iterable[int] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    rank: str | None = None,
    level: str | float | None = None,
    negatives: str = "refuse",
    missing: Iterable[str] | None = None,
    below_limit: Iterable[str] | None = None,
) -> Table:
    """Read a table of compositions, and separate its parts from everything else.

    It reads delimited text, Excel, R's ``write.table``, ``.rds`` and ``.rda``, QIIME 2 tables,
    metadata and ``.qza``, BIOM, MetaPhlAn, mothur and assay sheets, compressed or not. The
    content decides the format. Each guess is listed in ``.notes``, and has an option here.

    Parameters
    ----------
    path : str or path
        The file.
    parts : list of str or slice, optional
        The parts, by name or as ``slice("Al", "W")`` with both ends included. ``[]`` reads a
        file of metadata.
    not_parts : list of str, optional
        Variables that go to ``.metadata``, such as the response. The notes name any that the
        file lacks.
    sample_id : str or False, optional
        The column of ids. False numbers the samples from 1.
    orientation : {"auto", "rows", "columns"}, default "auto"
        Where the samples are.
    header, units_row : int or False, optional
        The line that holds the names, and the one that holds the units, counted from 1 as in an
        editor or a spreadsheet. False says that there is none.
    skip_rows : list of int, optional
        Lines to leave out, in place of those that look like comments, totals or footnotes.
    separator : str, optional
        The character between cells. ``" "`` is any run of spaces.
    decimal : {".", ","}, optional
        The decimal mark. The other mark, a space or an apostrophe may group thousands.
    encoding : str, optional
        The text encoding, such as ``"cp1252"``.
    sheet : str or int, optional
        The sheet of a workbook (by name, or position from 0), the object of an R file, or the
        member of a zip archive.
    rank : str, optional
        The rank to take from a MetaPhlAn table (species by default). Other taxa are summed to it.
    level : str, optional
        The level to take from a mothur shared file (the first by default).
    negatives : {"refuse", "limits", "missing", "keep"}, default "refuse"
        What a negative part means. With ``"limits"``, -0.01 is read as ``<0.01``. ``"keep"`` is
        for ordinary predictors, so it takes every numeric column that is not in ``not_parts``.
    missing, below_limit : list of str, optional
        More words or codes that mean a missing value, or a value below the detection limit.

    Returns
    -------
    Table
        With ``.parts``, ``.metadata``, ``.notes``, ``.taxonomy``, ``.units`` and
        ``.detection_limits``.

    Raises
    ------
    ValueError
        If the file is damaged, too large or ambiguous. The message names the place and the mend.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from logratio_cvx import read_table
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "assays.csv")
    ...     _ = path.write_text("Sample;Rock;Cu;Zn\\n007;basalt;12,5;80\\n008;gabbro;<0,5;95\\n")
    ...     table = read_table(path)
    >>> table.parts
              Cu    Zn
    Sample
    007     12.5  80.0
    008      0.0  95.0
    >>> table.detection_limits.to_dict(), list(table.metadata)
    ({'Cu': 0.5}, ['Rock'])
    """
    options = Options(
        parts=parts if parts is None or isinstance(parts, slice) else as_names(parts),
        not_parts=as_names(not_parts),
        sample_id=sample_id,
        orientation=orientation,
        header=header,
        units_row=units_row,
        skip_rows=None if skip_rows is None else frozenset(skip_rows),
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        rank=rank,
        level=None if level is None else str(level),
        negatives=negatives,
        missing=as_names(missing),
        below_limit=as_names(below_limit),
    )
    with files.naming(path):
        content = files.load(path, options)
        if isinstance(content, Biom):
            table = _from_biom(content, options)
        else:
            table = _from_cells(content, options)
    return table if options.rank is None else table.sum_to(options.rank)


def _from_cells(cells: Cells, options: Options) -> Table:
    if options.header is False:
        cells.names[:] = [f"V{j + 1}" for j in range(len(cells.names))]
    if options.parts != [] and orientation.samples_in_columns(cells, options):
        turned, ids, features = orientation.transpose(cells, options)
        options.notes.append(f"{counted(len(ids), 'sample')}: {listed(ids, 4)} (not_parts=).")
        options.not_parts = [name for name in options.not_parts if name not in features]
        return _assemble(turned, pd.Index(ids), None, features, options)
    cells.names = metadata.unique_names(cells.names, options)
    column = roles.id_column(cells, options)
    if column is None:
        index = pd.Index([str(i + 1) for i in range(len(cells.values))])
    else:
        index = pd.Index(cells.columns([column])[0], name=cells.names[column] or None)
    return _assemble(cells, index, column, None, options)


def _from_biom(biom: Biom, options: Options) -> Table:
    options.notes.append("A BIOM table, whose format says which axis holds the samples.")
    ids, names = ([as_text(x) for x in axis[""]] for axis in (biom.samples, biom.features))
    cells = Cells(
        names,
        biom.values,
        (~np.isfinite(biom.values)).view(np.int8),
        text=lambda rows, columns: [[as_text(x) for x in biom.values[i, columns]] for i in rows],
        where=lambda i, j: f"sample {ids[i]!r}, feature {names[j]!r}",
    )
    about = from_frame(biom.samples, options)
    known = metadata.typed_columns(about, list(range(1, len(about.names))), pd.Index(ids), options)
    options.not_parts = [name for name in options.not_parts if name not in known]
    table = _assemble(cells, known.index, None, biom.features.iloc[:, 1:], options)
    for name in known:
        table.metadata[name] = known[name].to_numpy()
    return table


def _assemble(
    cells: Cells,
    index: pd.Index,
    ids: int | None,
    features: pd.DataFrame | None,
    options: Options,
) -> Table:
    """Build the table from cells with samples in rows. ``features`` come with a turned table."""
    lineages = cells.names
    cells.names = metadata.unique_names(lineages, options)
    if absent := [name for name in options.not_parts if name not in cells.names]:
        options.notes.append(f"Named as not parts, but not in this file: {listed(absent)}.")
    columns = roles.part_columns(cells, ids, features is not None, options)
    others = sorted(set(range(len(cells.names))) - set(columns))
    clades = taxonomy.with_bars([lineages[j] for j in columns], cells.values, columns)
    stacked = taxonomy.one_rank(clades, options)
    if stacked is not None:
        columns, options.rank = [columns[k] for k in stacked], None
    about = pd.DataFrame() if features is None or features.empty else features.iloc[columns]
    ranks = taxonomy.from_annotations([lineages[j] for j in columns], about)
    names = [cells.names[j] or f"row {j + 1}" for j in columns]
    if stacked is not None:
        names = metadata.unique_names([clades[k].rpartition("|")[2] for k in stacked], options)
    for j, name in zip(columns, names, strict=True):
        cells.names[j] = name
    values, limits = amounts.read_amounts(cells, columns, options)
    units = amounts.read_units(cells, columns, options)
    _remark_on_samples(index, values, options)
    # Ids that repeat are groups, which a model may need as a variable.
    if ids is not None and index.is_unique and cells.names[ids] not in options.not_parts:
        others.remove(ids)
    rest = metadata.typed_columns(cells, others, index, options)
    for name in rest:
        if words.UNITS_LABEL.fullmatch(words.key(name)) and rest[name].nunique() > 1:
            mixture = listed(rest[name].dropna().unique())
            options.notes.append(
                f"The samples have mixed units ({mixture}), and none was converted."
            )
    if len(names) == 1 and index.has_duplicates and options.parts is None:
        raise ValueError(
            f"only {names[0]!r} holds amounts and the ids repeat, as in a long table. Pivot it to "
            "one row for each sample, or pass parts=[] if it is metadata."
        )
    if names:
        options.notes.append(f"{counted(len(names), 'part')}: {listed(names, 4)} (parts=).")
    elif options.parts != []:
        options.notes.append("No parts were found: every column is in the metadata.")
    if names and rest.shape[1]:
        options.notes.append(f"In the metadata: {listed(rest, 12)}.")
    frame = pd.DataFrame(values, index, pd.Index(names), copy=False)
    return Table(frame, rest, options.notes, ranks.set_axis(frame.columns), units, limits)


def _remark_on_samples(index: pd.Index, values: np.ndarray, options: Options) -> None:
    if blank := int((index == "").sum()):
        options.notes.append(f"Samples with a blank id: {blank:,} (sample_id=, skip_rows=).")
    if index.has_duplicates:
        options.notes.append(
            f"Sample ids repeat: {index.nunique():,} distinct among {len(index):,}. Rows that "
            "share one may be replicates, which belong in the same fold (sample_id=)."
        )
    if not values.size:
        return
    totals = values.sum(axis=1)
    if (empty := (totals == 0) & (values.max(axis=1) == 0)).any():
        options.notes.append(f"Samples in which every part is zero: {listed(index[empty])}.")
    for total, kind in ((1, "proportions"), (100, "percentages")):
        if np.allclose(totals[~empty], total, rtol=0.02) and (values[:50] % 1).any():
            options.notes.append(f"The parts are {kind}, too small for a pseudocount of 1.")
