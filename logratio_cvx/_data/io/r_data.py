"""Read a data frame or a matrix from an ``.rds`` or ``.rda`` file. No R code is run."""

import warnings
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import pandas as pd

from logratio_cvx._base.messages import listed
from logratio_cvx._data.io import source
from logratio_cvx._data.io.options import Options


def read_frame(stream: IO[bytes], options: Options) -> pd.DataFrame:
    """Return the chosen table, with its row names, if it has any, as a first column."""
    import rdata

    data = stream.read()
    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "data.frame": _data_frame, "Date": _dates}
    try:
        with warnings.catch_warnings():
            # The library warns of every class that it reads as the plain object underneath.
            warnings.simplefilter("ignore")
            parsed = rdata.parser.parse_data(data, extension=".rda" if data[:1] == b"R" else ".rds")
            content = rdata.conversion.convert(
                parsed, constructors, default_encoding=options.encoding or "utf-8"
            )
    except Exception as error:  # The parser has no error class of its own.
        raise source.damaged("R file", error) from error
    tables = _tables(content, "")
    if not tables:
        raise ValueError(
            "it holds no data frame or matrix. From a phyloseq or other S4 object, save the "
            "table itself, as in saveRDS(as(otu_table(x), 'matrix'), file)."
        )
    if options.sheet is None and len(tables) == 1:
        (name,) = tables
    elif options.sheet in tables:
        name = str(options.sheet)
    else:
        raise ValueError(f"it holds the tables {listed(tables, 20)}. Choose one with sheet=.")
    frame = tables[name]
    if frame.empty:
        raise ValueError(f"the table is empty, with shape {frame.shape}.")
    if name:
        options.notes.append(f"The R object {name!r} was read (sheet=).")
    if isinstance(frame.index, pd.RangeIndex):
        return frame
    return frame.reset_index(names="", allow_duplicates=True)


def _tables(content: Any, name: str) -> dict[str, pd.DataFrame]:
    """Find the tables in an object, naming those inside lists as R does: ``study$counts``."""
    if isinstance(content, dict):
        return {
            found: table
            for key, item in content.items()
            for found, table in _tables(item, f"{name}${key}" if name else str(key)).items()
        }
    return {name: _matrix(content)} if getattr(content, "ndim", 0) == 2 else {}


def _matrix(matrix: Any) -> pd.DataFrame:
    if isinstance(matrix, pd.DataFrame):
        return matrix
    if isinstance(matrix, np.ndarray):
        frame = pd.DataFrame(matrix)
    else:
        labels = [matrix.coords[d].to_numpy() if d in matrix.coords else None for d in matrix.dims]
        frame = pd.DataFrame(matrix.to_numpy(), *labels)
    if isinstance(frame.columns, pd.RangeIndex):
        frame.columns = [f"V{j + 1}" for j in frame.columns]
    return frame


def _data_frame(columns: dict[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    """Build a data frame whose columns may be matrices, which the library's own cannot."""
    if len(columns) != len(attributes["names"]):
        raise ValueError("its columns have repeated names; use make.unique() in R")
    blocks, row_names = [], attributes["row.names"]
    for name, column in columns.items():
        if getattr(column, "ndim", 1) == 2:
            blocks.append(_matrix(column).reset_index(drop=True))
        else:
            blocks.append(pd.Series(column, name=str(name)).reset_index(drop=True))
    frame = pd.concat(blocks, axis=1)
    # R stores the automatic row names 1, …, n as the pair (NA, -n).
    if not np.ma.is_masked(row_names) and len(row_names) == len(frame):
        frame.index = pd.Index([str(name) for name in row_names])
    return frame


def _dates(days: Any, attributes: Mapping[str, Any]) -> Any:
    return pd.to_datetime(np.ma.filled(np.ma.asarray(days, float), np.nan), unit="D").date
