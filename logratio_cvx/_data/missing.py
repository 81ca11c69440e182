"""The ways in which a table says that it has no value."""

import re
from typing import Any

import numpy as np
import pandas as pd

# "None", "null" and "-" are not here: they can name a treatment, a genotype or a negative test.
_WORDS = re.compile(
    r"|\?+|\.|#?n/a|<na>|nan|unknown|unk|unspecified|no[ _]data|not[ _](recorded|known)"
)

# The terms of the sequence archives (INSDC) for a value that was not given.
NOT_GIVEN = re.compile(
    r"not[ _](?:applicable|available|collected|provided|reported)|restricted[ _]access"
    r"|missing(?: ?:.*)?|(?-i:na|n\.a\.?|N\.A\.?|N/a|n/A)",
    re.IGNORECASE,
)


def is_not_given(text: str) -> bool:
    """Whether text says that a value is missing, in words that no category is called by."""
    return bool(NOT_GIVEN.fullmatch(text.strip()))


def is_missing_word(value: Any) -> bool:
    """Whether this is text, such as "not provided", that stands for no value."""
    return isinstance(value, str) and (
        is_not_given(value) or value == "NA" or bool(_WORDS.fullmatch(value.strip().lower()))
    )


def missing_words(values: Any) -> Any:
    """Mark the entries of an array that are such words."""
    if values.dtype.kind not in "OU":
        return np.zeros(values.shape, dtype=bool)
    words = [value for value in pd.unique(values.ravel()) if is_missing_word(value)]
    return pd.Series(values.ravel()).isin(words).to_numpy().reshape(values.shape)


def with_nan(values: Any) -> Any:
    """Return an array in which None, ``pd.NA`` and ``pd.NaT`` are NaN, which can be compared."""
    if values.dtype.kind != "O" or not (absent := pd.isna(values)).any():
        return values
    return np.where(absent, np.nan, values)
