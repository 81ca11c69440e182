"""``logratio-cvx validate``: score a saved model on a new cohort."""

from argparse import Namespace
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx import Table
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io.cells import as_text
from logratio_cvx._data.samples import as_samples, described_by
from logratio_cvx._fitting.checks.subjects import subjects_doubt
from logratio_cvx._fitting.record import FitRecord, record_of
from logratio_cvx._report.page import TABLES
from logratio_cvx._report.subject import Subject
from logratio_cvx._report.validation import validate
from logratio_cvx.cli import choosing, new_table, reading, response, terminal, writing

_PAGE = "validation.html"
_FILES = (_PAGE, *(f"{name}.csv" for name in TABLES if name.startswith("external")))
_ROLES = ("response", "event", "start", "groups", "strata", "weights", "offset")


def run(arguments: Namespace) -> None:
    """Print the scores and the answer, and write the page if a folder is named."""
    if arguments.out is not None:
        writing.check_targets(arguments, [arguments.out / name for name in _FILES])
    model, origin = new_table.open_model(arguments)
    roles: dict[str, Any] = {x: vars(arguments)[x] or vars(origin).get(x) for x in _ROLES}
    roles = {role: name for role, name in roles.items() if name is not None}
    if "response" not in roles and not (name := record_of(model).response):
        raise ValueError("The model does not say what it predicts: name that with --response.")
    roles = roles if "response" in roles else roles | {"response": name}
    table, X = _read(arguments, model, origin, roles)
    columns = {role: table.metadata[name] for role, name in roles.items()}
    y = _outcome(columns, record_of(model), arguments.case, origin.case, table.notes)
    keywords: dict[str, Any] = {
        role: columns[role] for role in ("groups", "strata") if role in columns
    }
    for role, keyword in (("weights", "sample_weight"), ("offset", "offset")):
        if role in columns:
            keywords[keyword] = response.as_numbers(columns[role], f"--{role}")
    if not {"groups", "strata"} & set(roles):
        doubt = subjects_doubt(table.metadata.drop(columns=list(roles.values())), y)
        table.doubts.extend([doubt.message] if doubt else [])
    terminal.say(terminal.assumptions(arguments, table.notes))
    samples, said = described_by(as_samples(X), table), arguments.command_line
    page = validate(model, Subject(model, samples, y, keywords, (), said, terminal.with_flags))
    terminal.say(repr(replace(page.accuracy.summary(), doubts=[])))
    if arguments.out is not None:
        texts = {f"{name}.csv": writing.csv_text(x) for name, x in page.tables.items()}
        texts = {_PAGE: page.html} | {name: x for name, x in texts.items() if name in _FILES}
        files = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
        writing.write_folder(arguments.out, files, _FILES)
        terminal.say(f"\nWritten to {arguments.out}: {', '.join(files)}")
    terminal.say(terminal.ending([page.answer], page.doubts).rstrip())


def _read(
    arguments: Namespace, model: Any, origin: SimpleNamespace, roles: dict[str, str]
) -> tuple[Table, pd.DataFrame]:
    """Return the samples that have an outcome and can be predicted, and their columns."""
    table = new_table.read(arguments, model, origin, list(roles.values()))
    new_table.check_units(table, origin.units or {})
    for role, name in roles.items():
        reading.variable(table, name, f"--{role}")
    outcomes = [roles["response"], roles.get("event")]
    table = choosing.with_variables(table, outcomes, list(roles.values()))
    if record_of(model).has_parts:
        table = choosing.without_empty_parts(table)
    X = new_table.predictors(table, model, None)
    usable = new_table.usable_rows(table, model, X, [])
    return replace(table, metadata=table.metadata[usable]), X.iloc[np.flatnonzero(usable)]


def _outcome(
    columns: dict[str, pd.Series],
    record: FitRecord,
    case: str | None,
    earlier: str | None,
    notes: list[str],
) -> Any:
    """Return y, coded as in the fit, where the cases were ``earlier``."""
    column, family = columns["response"], record.family
    if family.is_survival:
        return response.survival(columns, case or earlier, family.name, notes)[0]
    if record.classes is None:
        if case or earlier:
            return response.indicator(column, str(case or earlier), notes)
        return response.as_numbers(column, "--response")
    own, text = {as_text(label): label for label in record.classes.tolist()}, column.map(as_text)
    # A fit of one value against the rest has a class for that rest, or 0 and 1 in an early file.
    is_one_against_rest = earlier is not None and (f"not {earlier}" in own or earlier not in own)
    if (case is not None or is_one_against_rest) and len(own) == 2:
        control = next(label for label in own.values() if label != record.case)
        marked = response.indicator(column, str(case or earlier), notes)
        return marked.map({1: record.case, 0: control})
    if len(unknown := text[~text.isin(own)].unique()):
        raise ValueError(
            f"{column.name!r} holds {listed(unknown)}, but the model's classes are {listed(own)}. "
            "Choose the samples with --keep, or name the value of the cases with --case."
        )
    return text.astype(object).map(own)
