"""Read a table for a saved model, as ``fit`` read the one that it was fitted on."""

from argparse import Namespace
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx import Table
from logratio_cvx._base.messages import listed
from logratio_cvx._data import frames
from logratio_cvx._data.io.cells import as_text
from logratio_cvx._data.io.vocabulary import scale
from logratio_cvx._fitting.record import record_of
from logratio_cvx._saving.store import read_model
from logratio_cvx.cli import reading, several
from logratio_cvx.cli.origin import MEANINGS, read_origin
from logratio_cvx.cli.reading_options import reading_options, split_commas
from logratio_cvx.cli.response import as_numbers


def open_model(arguments: Namespace) -> tuple[Any, SimpleNamespace]:
    """Return a model that predicts, and its origin with the name of the offset to use."""
    model, document = read_model(arguments.model)
    record, origin = record_of(model), read_origin(document)
    if not record.predicts:
        raise ValueError(
            f"{arguments.model} holds a knockoff filter, which only selects variables."
        )
    origin.offset = arguments.offset or origin.offset
    if record.has_offset and origin.offset is None:
        raise ValueError("The model was fitted with an offset: name its column with --offset.")
    if origin.offset is not None and not record.has_parts:
        raise ValueError("--offset does not apply to a TREX on ordinary predictors.")
    return model, origin


def _columns(model: Any) -> tuple[list[str], list[str], dict[str, list[str] | None]]:
    """Return the model's parts, those of them that it reads, and its covariates' levels."""
    record = record_of(model)
    levels = record.design.levels if record.design else {}
    return list(record.names), list(record.names[record.candidates]), levels


def read(
    arguments: Namespace, model: Any, origin: SimpleNamespace, others: list[str | None]
) -> Table:
    """Read as ``fit`` would. If that misses a part that the file has, ask for them by name."""
    _, used, levels = _columns(model)
    how: dict[str, Any] = {} if record_of(model).has_parts else {"negatives": "keep"}
    how |= {name: value for name in MEANINGS if (value := getattr(origin, name)) is not None}
    how |= {"ranks": split_commas(origin.ranks)} if origin.ranks else {}
    how |= reading_options(arguments)
    named = (origin.response, origin.event, origin.offset, *others, *levels)
    variables = [x for x in named if x is not None]
    if len(arguments.tables) > 1:
        earlier = [x for x in origin.read or () if x.partition("=")[0] in several.names(arguments)]
        arguments.read = [*earlier, *(arguments.read or ())]
    if "parts" in how or arguments.taxonomy is not None or len(arguments.tables) > 1:
        return reading.read_files(arguments, how, variables)
    with suppress(ValueError):
        table = reading.read_files(arguments, how, variables)
        if set(used) <= set(table.parts):
            return table
    try:
        return reading.read_files(arguments, how | {"parts": used, "rank": None}, variables)
    except ValueError as error:
        if not reading.lacks_a_part(error):
            raise
    return reading.read_files(arguments, how, variables)


def predictors(table: Table, model: Any, absent_as_zero: bool | None) -> pd.DataFrame:
    """Return the model's columns in its order. Those that the table lacks are left out, or zeros.

    With ``absent_as_zero=None``, it is for the caller to mind the parts that the model needs.
    """
    (parts, used, levels), amounts = _columns(model), table.parts
    if record_of(model).columns is None and not set(used) <= set(amounts):
        if levels or amounts.shape[1] != len(parts):
            raise ValueError(
                "The model was fitted on columns without names. Call them x0, x1, … in the table."
            )
        amounts = amounts.set_axis(parts, axis=1)
        table.notes.append("The model's columns have no names, so they are matched by position.")
    if spare := list(amounts.columns.difference(parts, sort=False)):
        table.notes.append(f"Parts that the model does not know, ignored: {listed(spare)}.")
    if misread := [x for x in used if x not in amounts and x in table.metadata]:
        numbers = [as_numbers(table.metadata[name], "The part") for name in misread]
        amounts = pd.concat([amounts, *numbers], axis=1)
    if absent := [name for name in used if name not in amounts]:
        lacks = f"The table lacks {len(absent)} of the model's {len(used)} parts"
        if len(absent) == len(used):
            raise ValueError(f"{lacks}: it has {listed(amounts, 3)}, not {listed(used, 3)}.")
        sizes = pd.Series(np.abs(record_of(model).sizes), parts)
        needed = (
            sizes[absent][sizes[absent] > 0]
            .sort_values(ascending=False, kind="stable")
            .index.tolist()
        )
        if needed and absent_as_zero is False:
            raise ValueError(
                f"{lacks}, and needs {listed(needed, 5)}. If they were not detected, add "
                "--absent-as-zero."
            )
        fate = "were read as zeros" if absent_as_zero else "have no coefficient"
        if absent_as_zero or not needed:
            table.notes.append(f"{lacks}, which {fate}: {listed(absent)}.")
        if needed and absent_as_zero:
            table.doubts.append(
                f"Parts that carry {sizes[needed].sum() / sizes.sum():.0%} of the model's weight "
                f"are not in the table, and were read as zeros: {listed(needed)}."
            )
    if len(table.detection_limits) and record_of(model).has_parts:
        table.notes.append("Zeros are replaced as in the fit, whatever this table's limits are.")
    # A part that the model does not read still counts in its sample's total.
    known = amounts.reindex(columns=parts, fill_value=0.0)
    covariates = [_covariate(table, name, found) for name, found in levels.items()]
    X = pd.concat([known, *covariates], axis=1)
    if record_of(model).columns is None:
        return X[[f"x{j}" for j in range(X.shape[1])]]
    return X[model.feature_names_in_].drop(columns=[] if absent_as_zero else absent)


def _covariate(table: Table, name: str, levels: list[str] | None) -> pd.Series:
    column = reading.variable(table, name, "The model")
    if levels is None:
        return as_numbers(column, "The covariate")
    # A level that was saved as "2.0" is read from a file as 2.
    spellings = {level.removesuffix(".0"): level for level in levels} | {x: x for x in levels}
    return column.map(lambda x: spellings.get(as_text(x), as_text(x)), na_action="ignore")


def check_units(table: Table, fitted: dict[str, str]) -> None:
    """Refuse a part that is in another unit than in the fit."""
    for name, unit in table.units.items():
        if scale(fitted.get(name, unit)) != scale(unit):
            raise ValueError(
                f"{name!r} is in {unit} here, but the model was fitted on {fitted[name]}. "
                "Convert it first."
            )


def usable_rows(table: Table, model: Any, X: pd.DataFrame, others: list[pd.Series]) -> Any:
    """Mark the samples that can be predicted, and note the others."""
    # The formats that are read sparse have no blank cells.
    record, needed = record_of(model), X.loc[:, ~frames.sparse_columns(X)]
    if record.design is not None:
        spare = record.names if record.design.imputes else record.names[~record.support]
        needed = needed.drop(columns=spare, errors="ignore")
    blanks = pd.concat([needed, *others], axis=1).isna()
    flaws = {"with a blank cell": blanks.any(axis=1).to_numpy(dtype=bool)}
    if record_of(model).has_parts:
        flaws["with none of the model's parts"] = ~frames.filled_rows(
            X.filter(_columns(model)[1]).fillna(0)
        )
    for why, rows in flaws.items():
        if rows.any():
            table.notes.append(f"Samples {why} get no prediction: {listed(X.index[rows], 20)}.")
    usable = ~np.logical_or.reduce(list(flaws.values()))
    if not usable.any():
        raise ValueError("No sample can be predicted: each has a blank cell, or only zeros.")
    return usable
