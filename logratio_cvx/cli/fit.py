"""``logratio-cvx fit``: from a user's files to a folder of results."""

import warnings
from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from logratio_cvx import StudyWarning, ZeroWarning, plots, substitution_effects, trex_landscape
from logratio_cvx._base.mends import message_of
from logratio_cvx._data.labels import relabel
from logratio_cvx._fitting.record import record_of, show_as
from logratio_cvx._fitting.summary import Summary
from logratio_cvx._report.page import StudyReport, build
from logratio_cvx._report.subject import Subject
from logratio_cvx._saving.store import model_text
from logratio_cvx.cli import options, results, terminal, writing
from logratio_cvx.cli.analysis import Analysis, prepare
from logratio_cvx.cli.origin import write_origin
from logratio_cvx.cli.reading_options import split_commas


def run(arguments: Namespace) -> None:
    """Say what is assumed, fit, write the results, and end on the answer and any doubts."""
    if arguments.landscape and arguments.method not in options.methods_with("--landscape"):
        raise ValueError(
            f"--landscape does not apply to --method {arguments.method}, only to trex."
        )
    if arguments.among and arguments.substitute is None:
        raise ValueError("--among names the parts for --substitute, which is not given.")
    targets = [arguments.out / name for name in results.RESULT_FILES]
    writing.check_targets(arguments, targets)
    analysis = prepare(arguments)
    assumed = terminal.assumptions(arguments, analysis.table.notes)
    terminal.say(assumed)
    summary = _fit(analysis, arguments)
    described = repr(replace(summary, doubts=[]))
    terminal.say(described)
    files, page, interrupt = _files(analysis, arguments), None, None
    try:
        page = _report(analysis, arguments, summary.doubts)
    except KeyboardInterrupt as stop:
        # The report takes longer than the fit, which is worth keeping without it.
        interrupt = stop
    ending = (
        terminal.ending([], summary.doubts)
        if page is None
        else terminal.ending([page.answer], page.doubts)
    )
    texts = {"summary.txt": f"{assumed}\n{described}\n{ending}"}
    if page is not None:
        texts[results.REPORT] = page.html
        texts |= {f"{name}.csv": writing.csv_text(table) for name, table in page.tables.items()}
        files |= _figures(results.report_figures(page), arguments.figures)
    files = {name: _encoded(text) for name, text in texts.items()} | files
    # Another run may have finished in the meantime.
    writing.check_targets(arguments, targets)
    writing.write_folder(arguments.out, files, results.RESULT_FILES)
    terminal.say(f"\nWritten to {arguments.out}: {', '.join(files)}")
    if page is not None:
        terminal.say(f"Open {arguments.out / results.REPORT} first.")
    if ending:
        terminal.say(ending.rstrip())
    if interrupt:
        raise interrupt


def fit_model(analysis: Analysis) -> list[str]:
    """Fit the model. Print its warnings, and return them for the record."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        # The summary says how zeros were replaced.
        warnings.simplefilter("ignore", ZeroWarning)
        analysis.model.fit(analysis.samples, analysis.y, **analysis.keywords)
    messages = list(dict.fromkeys(message_of(warning.message) for warning in caught))
    for message in messages:
        terminal.complain("warning", message)
    return messages


def _fit(analysis: Analysis, arguments: Namespace) -> Summary:
    """Fit the model. Return its summary, with every doubt so far, in the command line's terms."""
    model, warned = analysis.model, fit_model(analysis)
    response = f"the time to {arguments.event}" if arguments.event else arguments.response
    show_as(model, response=response)
    summary = model.summary()
    raised = relabel([*analysis.table.doubts, *summary.doubts, *warned], record_of(model).labels)
    doubts = list(dict.fromkeys(map(terminal.with_flags, raised)))
    notes = [note for note in map(terminal.with_flags, summary.notes) if note not in doubts]
    facts = {name: terminal.with_flags(fact) for name, fact in summary.facts.items()}
    return replace(summary, facts=facts, notes=notes, doubts=doubts)


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _files(analysis: Analysis, arguments: Namespace) -> dict[str, bytes]:
    """Return the model, its tables and its figures."""
    model, landscape = analysis.model, None
    texts = {writing.MODEL: model_text(model, origin=write_origin(arguments, analysis.table))}
    if arguments.landscape:
        shared = ("phi", "solver", "tol", "n_jobs", "verbose")
        landscape = trex_landscape(analysis.X, analysis.y, **{x: getattr(model, x) for x in shared})
    for name, table in results.tables(analysis, landscape):
        texts[f"{name}.csv"] = writing.csv_text(table)
    figures = list(results.figures(analysis, landscape))
    if arguments.substitute is not None:
        effects = _substitutions(analysis, arguments)
        texts["substitutions.csv"] = writing.csv_text(effects)
        figures.append(("substitutions", partial(plots.plot_substitution, effects)))
    files = {name: _encoded(text) for name, text in texts.items()}
    return files | _figures(figures, arguments.figures)


def _substitutions(analysis: Analysis, arguments: Namespace) -> pd.DataFrame:
    how = {"n_jobs": arguments.n_jobs, "random_state": arguments.random_state or 0}
    how["among"] = split_commas(arguments.among, analysis.X) or None
    with warnings.catch_warnings():
        # The fit has already raised these.
        warnings.simplefilter("ignore", ZeroWarning)
        warnings.simplefilter("ignore", StudyWarning)
        model, X, y, amount = analysis.model, analysis.samples, analysis.y, arguments.substitute
        effects = substitution_effects(model, X, y, amount, **how, **analysis.keywords)
    title = f"Change in {effects.attrs['scale']} when {arguments.substitute:g} is moved"
    terminal.say(f"\n{Summary(title, tables={'Moves': effects}, notes=effects.attrs['notes'])!r}")
    return effects


def _report(analysis: Analysis, arguments: Namespace, doubts: list[str]) -> StudyReport | None:
    if arguments.report == "none":
        return None
    model = analysis.model
    subject = Subject(
        model,
        analysis.samples,
        analysis.y,
        analysis.keywords,
        doubts,
        arguments.command_line,
        terminal.with_flags,
        quick=arguments.report == "quick",
        cv="groups" if arguments.cv == "groups" else 5,
        n_jobs=arguments.n_jobs,
        random_state=arguments.random_state or 0,
    )
    try:
        return build(subject, arguments.verbose)
    except Exception as error:  # Whatever went wrong, the fit is still good.
        terminal.complain("warning", f"{results.REPORT} was not written: {error!r}")
        return None


def _figures(figures: Any, suffix: str) -> dict[str, bytes]:
    files = {}
    for name, draw in figures if suffix != "none" else ():
        try:
            files[f"{name}.{suffix}"] = results.render(draw, suffix)
        except ValueError as error:
            # A figure with nothing to show must not cost the user the fit.
            terminal.complain("warning", f"{name}.{suffix} was not drawn: " + message_of(error))
    return files
