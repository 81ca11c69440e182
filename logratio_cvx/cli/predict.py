"""``logratio-cvx predict``: apply a saved model to a table."""

import sys
import warnings
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx import Table
from logratio_cvx._base.mends import message_of
from logratio_cvx._base.messages import counted
from logratio_cvx._data import frames
from logratio_cvx._data.io.cells import as_text
from logratio_cvx._fitting.record import record_of
from logratio_cvx.cli import new_table, reading, terminal, writing
from logratio_cvx.cli.response import as_numbers


def run(arguments: Namespace) -> None:
    """Write a row for each sample. What was assumed goes to standard error."""
    if arguments.out is not None:
        writing.check_targets(arguments, [arguments.out])
    model, origin = new_table.open_model(arguments)
    table = new_table.read(arguments, model, origin, [arguments.strata])
    X = new_table.predictors(table, model, arguments.absent_as_zero)
    new_table.check_units(table, origin.units or {})
    offset = None
    if origin.offset is not None:
        offset = as_numbers(reading.variable(table, origin.offset, "--offset"), "--offset")
    strata = _strata(arguments, model, table)
    usable = new_table.usable_rows(table, model, X, [x for x in (offset, strata) if x is not None])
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
    terminal.say(terminal.assumptions(arguments, table.notes), sys.stderr)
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
