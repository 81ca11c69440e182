"""Read Apache Parquet, and Arrow's own file format, Feather."""

from typing import IO

import pandas as pd

from logratio_cvx._base import limits
from logratio_cvx._data.io import source


def read(stream: IO[bytes]) -> pd.DataFrame:
    """Return the table, with the index that pandas saved, if any."""
    arrow = source.optional("pyarrow", "Parquet and Feather files")
    from pyarrow import feather, parquet

    is_parquet = stream.read(4) == b"PAR1"
    stream.seek(0)
    try:
        if is_parquet:
            file = parquet.ParquetFile(stream)
            limits.check_cells(file.metadata.num_rows, file.metadata.num_columns)
            table = file.read()
        else:
            table = feather.read_table(stream)
        frame = table.to_pandas()
    except (arrow.ArrowException, OSError) as error:
        raise source.damaged("Parquet or Feather file", error) from error
    if frame.empty:
        raise ValueError(f"the table is empty, with shape {frame.shape}.")
    return frame
