"""``logratio-cvx predict``: apply a saved model to a table."""

import sys
import warnings
from argparse import Namespace
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx import Table
from logratio_cvx._base.mends import message_of
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data import frames
from logratio_cvx._data.io.cells import as_text
from logratio_cvx._data.io.vocabulary import scale
from logratio_cvx._fitting.record import record_of
from logratio_cvx._saving.store import read_model
from logratio_cvx.cli import reading, terminal, writing
from logratio_cvx.cli.origin import MEANINGS, read_origin
from logratio_cvx.cli.response import as_numbers


def run(arguments: Namespace) -> None:
    """Write a row for each sample. What was assumed goes to standard error."""
    if arguments.out is not None:
        writing.check_targets(arguments, [arguments.out])
    model, document = read_model(arguments.model)
    record = record_of(model)
    if not record.predicts:
        raise ValueError(
            f"{arguments.model} holds a knockoff filter, which only selects variables."
        )
    origin = read_origin(document)
    offset_name = arguments.offset or origin.offset
    if record.has_offset and offset_name is None:
        raise ValueError("The model was fitted with an offset: name its column with --offset.")
    if offset_name is not None and not record.has_parts:
        raise ValueError("--offset does not apply to a TREX on ordinary predictors.")
    table = _read(arguments, model, origin, offset_name)
    X = _predictors(table, model, arguments.absent_as_zero)
    _check_units(table, origin.units or {})
    offset = None
    if offset_name is not None:
        offset = as_numbers(reading.variable(table, offset_name, "--offset"), "--offset")
    strata = _strata(arguments, model, table)
    usable = _usable(table, model, X, [x for x in (offset, strata) if x is not None])
    X_used = frames.take(X, np.flatnonzero(usable))
    offset, strata = (None if x is None else x[usable] for x in (offset, strata))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        found = predictions(model, X_used, offset)
        if arguments.times:
            found = found.join(_curves(model, X_used, arguments.times, strata, offset))
    found = found.set_axis(np.flatnonzero(usable)).astype(object).reindex(range(len(X)))
    found["sample"] = X.index
    if origin.case is not None and origin.event is None and not _keeps_label(model, origin.case):
        table.notes.append(f"1 stands for {origin.case!r} in {origin.response!r}.")
    terminal.say(terminal.bulleted(f"Assumed for {arguments.table.name}", table.notes), sys.stderr)
    for doubt in dict.fromkeys([*table.doubts, *(message_of(item.message) for item in caught)]):
        terminal.complain("warning", doubt)
    if arguments.out is None:
        terminal.say(writing.csv_text(found).replace("\r\n", "\n").removesuffix("\n"))
    else:
        writing.write_table(arguments.out, found)
        terminal.say(f"{counted(int(usable.sum()), 'prediction')} written to {arguments.out}")


def _strata(arguments: Namespace, model: Any, table: Table) -> pd.Series | None:
    if arguments.times and not record_of(model).family.is_survival:
        raise ValueError("--times is for a survival model, which this is not.")
    if arguments.strata is None:
        return None
    if not arguments.times:
        raise ValueError("--strata only chooses the baseline of the curves, so it needs --times.")
    return reading.variable(table, arguments.strata, "--strata")


def _curves(model: Any, X: Any, times: list[float], strata: Any, offset: Any) -> pd.DataFrame:
    """Return the chance of no event by each time or, with competing risks, that of the cause."""
    kind = "survival" if hasattr(model, "predict_survival") else "incidence"
    curves = getattr(model, f"predict_{kind}")(X, sorted(set(times)), strata=strata, offset=offset)
    return pd.DataFrame(curves.to_numpy(), columns=[f"{kind}_at_{time:g}" for time in curves])


def _keeps_label(model: Any, case: str) -> bool:
    """Whether the classes go by their own labels. Earlier releases saved them as 0 and 1."""
    return (own := record_of(model).case) is not None and as_text(own) == case


def predictions(model: Any, X: Any, offset: Any, y: Any = None) -> pd.DataFrame:
    """Return each sample's id, any observed response, and what the model predicts."""
    extra = {} if offset is None else {"offset": offset}
    columns: dict[str, Any] = {"sample": X.index}
    family = record_of(model).family
    if y is not None:
        observed = pd.DataFrame(y)
        names = ("start", "time", "event") if family.is_survival else ("observed",)
        for name, (_, column) in zip(names[-observed.shape[1] :], observed.items(), strict=True):
            columns[name] = column.to_numpy()
    name = "log_odds_within_set" if family.is_matched else "prediction"
    columns["log_relative_hazard" if family.is_survival else name] = model.predict(X, **extra)
    if family.is_classifier:
        chances = model.predict_proba(X, **extra).T
        for label, chance in zip(model.classes_.tolist(), chances, strict=True):
            if family.many_classes or label == model.case_:
                columns[f"probability_{as_text(label)}"] = chance
    return pd.DataFrame(columns)


def _columns(model: Any) -> tuple[list[str], list[str], dict[str, list[str] | None]]:
    """Return the model's parts, those of them that it reads, and its covariates' levels."""
    record = record_of(model)
    levels = record.design.levels if record.design else {}
    return list(record.names), list(record.names[record.candidates]), levels


def _read(arguments: Namespace, model: Any, origin: SimpleNamespace, offset: str | None) -> Table:
    """Read as ``fit`` would. If that misses a part that the file has, ask for them by name."""
    _, used, levels = _columns(model)
    how = {} if record_of(model).has_parts else {"negatives": "keep"}
    how |= {name: value for name in MEANINGS if (value := getattr(origin, name)) is not None}
    how |= reading.reading_options(arguments)
    named = (origin.response, origin.event, offset, arguments.strata, *levels)
    variables = [x for x in named if x is not None]
    if "parts" in how or arguments.taxonomy is not None:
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


def _predictors(table: Table, model: Any, absent_as_zero: bool) -> pd.DataFrame:
    """Return the model's columns in its order, less any unused ones that the table lacks."""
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
        needed = [name for name in model.get_selected_names() if name not in amounts]
        if needed and not absent_as_zero:
            raise ValueError(
                f"{lacks}, and needs {listed(needed, 5)}. If they were not detected, add "
                "--absent-as-zero."
            )
        fate = "were read as zeros" if absent_as_zero else "have no coefficient"
        table.notes.append(f"{lacks}, which {fate}: {listed(absent)}.")
    if len(table.detection_limits) and record_of(model).has_parts:
        table.notes.append("Zeros are replaced as in the fit, whatever this table's limits are.")
    known = amounts.reindex(columns=used, fill_value=0.0).reindex(columns=parts, fill_value=0.0)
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


def _check_units(table: Table, fitted: dict[str, str]) -> None:
    for name, unit in table.units.items():
        if scale(fitted.get(name, unit)) != scale(unit):
            raise ValueError(
                f"{name!r} is in {unit} here, but the model was fitted on {fitted[name]}. "
                "Convert it first."
            )


def _usable(table: Table, model: Any, X: pd.DataFrame, others: list[pd.Series]) -> Any:
    """Mark the samples that can be predicted, and note the others."""
    # The formats that are read sparse have no blank cells.
    blanks = pd.concat([X.loc[:, ~frames.sparse_columns(X)], *others], axis=1).isna()
    flaws = {"with a blank cell": blanks.any(axis=1).to_numpy(dtype=bool)}
    if record_of(model).has_parts:
        flaws["with none of the model's parts"] = ~frames.filled_rows(X.filter(_columns(model)[1]))
    for why, rows in flaws.items():
        if rows.any():
            table.notes.append(f"Samples {why} get no prediction: {listed(X.index[rows], 20)}.")
    usable = ~np.logical_or.reduce(list(flaws.values()))
    if not usable.any():
        raise ValueError("No sample can be predicted: each has a blank cell, or only zeros.")
    return usable
