"""Read SPSS's ``.sav`` and ``.zsav``."""

import io
from typing import IO

import pandas as pd

from logratio_cvx._base import limits
from logratio_cvx._data.io import source


def read(stream: IO[bytes]) -> pd.DataFrame:
    """Return the table, with labels in place of codes, and declared missing codes blank."""
    library, content = source.optional("pyreadstat", "SPSS files"), stream.read()
    try:
        about = library.read_sav(io.BytesIO(content), metadataonly=True)[1]
        limits.check_cells(about.number_rows or 0, about.number_columns)
        frame = library.read_sav(io.BytesIO(content))[0]
    except (library.ReadstatError, library.PyreadstatError) as error:
        raise source.damaged("SPSS file", error) from error
    if frame.empty:
        raise ValueError(f"the table is empty, with shape {frame.shape}.")
    for name, labels in about.variable_value_labels.items():
        # A measurement may have labels too, for its missing codes or the ends of a scale.
        if frame[name].notna().any() and frame[name].dropna().isin(list(labels)).all():
            order = list(dict.fromkeys(labels[code] for code in sorted(labels)))
            is_ranked = about.variable_measure[name] == "ordinal"
            frame[name] = pd.Categorical(frame[name].map(labels), order, is_ranked)
    return frame
