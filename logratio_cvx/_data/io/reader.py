"""Read a user's file into parts and metadata."""

import os
from collections.abc import Iterable

from logratio_cvx._data.io import assembly, files
from logratio_cvx._data.io.matrix import Matrix
from logratio_cvx._data.io.options import Options, Reading, as_names
from logratio_cvx._data.io.table import Table, warn_of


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
    ranks: Iterable[str] | None = None,
    level: str | float | None = None,
    negatives: str = "refuse",
    missing: Iterable[str] | None = None,
    below_limit: Iterable[str] | None = None,
    long: Iterable[str] | bool | None = None,
    log_base: float | str | None = None,
    keep_flagged: bool = False,
    sparse: bool = False,
) -> Table:
    """Read a table of compositions, and separate its parts from everything else.

    It reads delimited text, Excel, Parquet, Stata, SPSS, R files with phyloseq and
    SummarizedExperiment objects, BIOM, ``.qza``, ``.h5ad``, and the tables of common pipelines and
    laboratories. The content decides the format. Each assumption is in ``.notes``, and has an
    option here. What may be wrong is in ``.doubts``.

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
        The sheet of a workbook (by name, or position from 0), the object of an R file, the
        assay or layer of a study, or the member of a zip archive.
    rank : str, optional
        The rank to take from a MetaPhlAn table (species by default). Other taxa are summed to it.
    ranks : list of str, optional
        The rank of each step of lineages that have no prefixes, from the broadest. By default,
        they are told from endings, binomials and their number.
    level : str, optional
        The level to take from a mothur shared file (the first by default).
    negatives : {"refuse", "limits", "missing", "keep"}, default "refuse"
        What a negative part means. With ``"limits"``, -0.01 is read as ``<0.01``. ``"keep"`` is
        for ordinary predictors, so it takes every numeric column that is not in ``not_parts``.
    missing, below_limit : list of str, optional
        More words or codes that mean a missing value, or a value below the detection limit.
    long : list of str or False, optional
        The columns of samples, parts and values of a long table. Several columns may make up a
        sample, as in ``("subject", "visit", "taxon", "count")``. False says that it is not long.
    log_base : {2, 10, "e"}, optional
        For a table of logs, such as Olink's NPX: the base that turns them back into amounts.
    keep_flagged : bool, default False
        Keep the rows that an export flags, such as decoys, contaminants and controls.
    sparse : bool, default False
        Return the parts as sparse columns. A table that is stored sparse, as in BIOM, ``.qza`` and
        ``.h5ad``, is then never made dense.

    Returns
    -------
    Table
        With ``.parts``, ``.metadata``, ``.notes``, ``.doubts``, ``.taxonomy``, ``.tree``,
        ``.units`` and ``.detection_limits``.

    Warns
    -----
    ReadingWarning
        For each doubt.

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
        ranks=as_names(ranks),
        level=None if level is None else str(level),
        negatives=negatives,
        missing=as_names(missing),
        below_limit=as_names(below_limit),
        long=long if long is None or isinstance(long, bool) else as_names(long),
        log_base=log_base,
        keep_flagged=keep_flagged,
        sparse=sparse,
    )
    reading = Reading(options)
    with files.naming(path):
        content = files.load(path, reading)
        if isinstance(content, Matrix):
            table = assembly.from_matrix(content, reading)
        else:
            table = assembly.from_cells(content, reading)
    warn_of(table.doubts)
    return table if reading.rank is None else table.sum_to(reading.rank)
