"""Read the rows that a fitted model is to predict."""

from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._data.blanks import has_blanks, refuse_blanks
from logratio_cvx._data.columns import complete_columns
from logratio_cvx._data.design import Design
from logratio_cvx._data.samples import Samples
from logratio_cvx._fitting.study import split_columns

_BLANK = Message(
    "every value must be finite in a part that the model uses, and this one is blank (NaN). Fill "
    "it in, drop the row, or fit the model with ",
    Arg("impute"),
    ".",
)


def read_rows(
    model: Any, design: Design, samples: Samples, absent_as_zero: bool
) -> tuple[Array, pd.DataFrame]:
    """Return the parts, on the scale of the fit, and the covariates."""
    names, used = model.part_names_, model.get_support()
    optional = names if absent_as_zero else names[~used]
    samples, absent = complete_columns(
        model, samples, list(optional), design.levels, ", or pass absent_as_zero=True"
    )
    # Unless the user says that they are zeros, absent parts may have held any share.
    unknown = [] if absent_as_zero else sorted(set(absent).intersection(names[design.kept]))
    parts, _, covariates = split_columns(
        samples, list(design.levels), bool(unknown), keep_sparse=not design.imputes
    )
    lacking = pd.Index(names).isin(unknown)
    if design.imputes:
        parts = np.where(lacking, np.nan, parts)
    elif has_blanks(parts):
        shown = names if samples.is_named else None
        refuse_blanks(np.where(used, parts, 0.0), samples.index, shown, _BLANK)
        lacking[design.kept] |= np.isnan(parts[:, design.kept]).any(axis=0)
        parts = np.nan_to_num(parts)
    if lacking.any() and used.any() and not design.imputes:
        design.warn_of_absent(np.flatnonzero(lacking), names, parts, used)
    return design.on_own_scale(parts, model.coef_, lacking.any()), covariates
