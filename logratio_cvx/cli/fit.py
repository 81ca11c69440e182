"""``logratio-cvx fit``: from a user's files to a folder of results."""

import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

from logratio_cvx import ZeroWarning, trex_landscape
from logratio_cvx._saving.store import model_text
from logratio_cvx.cli import options, results, terminal, writing
from logratio_cvx.cli.analysis import Analysis, prepare
from logratio_cvx.cli.origin import write_origin


def run(arguments: Namespace) -> None:
    """Say what is assumed, fit, print the summary and write the results."""
    if arguments.landscape and arguments.method not in options.methods_with("--landscape"):
        raise ValueError(
            f"--landscape does not apply to --method {arguments.method}, only to trex."
        )
    targets = [arguments.out / name for name in results.RESULT_FILES]
    writing.check_targets(arguments, targets)
    analysis = prepare(arguments)
    assumed = terminal.bulleted(f"Assumed for {arguments.table.name}", analysis.table.notes)
    terminal.say(assumed)
    model, warned = analysis.model, fit_model(analysis)
    summary = model.summary()
    notes = dict.fromkeys(map(terminal.with_flags, [*summary.notes, *warned]))
    report = repr(replace(summary, notes=list(notes)))
    terminal.say(report)
    texts = {
        writing.MODEL: model_text(model, origin=write_origin(arguments, analysis.table)),
        "summary.txt": f"{assumed}\n{report}\n",
    }
    landscape = None
    if arguments.landscape:
        shared = ("phi", "solver", "tol", "n_jobs", "verbose")
        landscape = trex_landscape(analysis.X, analysis.y, **{x: getattr(model, x) for x in shared})
    for name, table in results.tables(analysis, landscape):
        texts[f"{name}.csv"] = writing.csv_text(table)
    files = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
    if arguments.figures != "none":
        files |= _figures(analysis, landscape, arguments.figures)
    # Another run may have finished in the meantime.
    writing.check_targets(arguments, targets)
    writing.write_folder(arguments.out, files, results.RESULT_FILES)
    terminal.say(f"\nWritten to {arguments.out}: {', '.join(files)}")


def fit_model(analysis: Analysis) -> list[str]:
    """Fit the model. Print its warnings, and return them for the record."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        # The summary says how zeros were replaced.
        warnings.simplefilter("ignore", ZeroWarning)
        analysis.model.fit(analysis.X, analysis.y, **analysis.keywords)
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    for message in messages:
        terminal.complain("warning", message)
    return messages


def _figures(analysis: Analysis, landscape: Any, suffix: str) -> dict[str, bytes]:
    files = {}
    for name, draw in results.figures(analysis, landscape):
        try:
            files[f"{name}.{suffix}"] = results.render(draw, suffix)
        except ValueError as error:
            # A figure with nothing to show must not cost the user the fit.
            terminal.complain("warning", f"{name}.{suffix} was not drawn: {error}")
    return files
