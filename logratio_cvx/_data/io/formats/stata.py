"""Read Stata's ``.dta``."""

import io
import struct
import warnings
from typing import IO

import pandas as pd

from logratio_cvx._data.io import source


def read(stream: IO[bytes]) -> pd.DataFrame:
    """Return the table, with labels in place of codes, and dates as dates."""
    content = stream.read()
    try:
        with warnings.catch_warnings(action="ignore"):
            try:
                frame = pd.read_stata(io.BytesIO(content), order_categoricals=False)
            except ValueError:  # Stata lets two codes share a label, and pandas does not.
                frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    except (ValueError, struct.error, LookupError, OverflowError, StopIteration) as error:
        raise source.damaged("Stata file", error) from error
    if frame.empty:
        raise ValueError(f"the table is empty, with shape {frame.shape}.")
    # Stata keeps single precision, in which 0.1 would come back as 0.10000000149.
    singles = frame.select_dtypes("float32").columns
    frame[singles] = frame[singles].to_numpy().astype(str).astype(float)
    return frame
