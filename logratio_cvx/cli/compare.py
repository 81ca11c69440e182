"""``logratio-cvx compare``: one problem from the user's table, on every solver."""

from argparse import Namespace

from logratio_cvx import solvers
from logratio_cvx._fitting.record import record_of
from logratio_cvx.cli import terminal, writing
from logratio_cvx.cli.analysis import prepare
from logratio_cvx.cli.fit import fit_model

_FORMATS = {"seconds": "{:.3g}".format, "objective": "{:.10g}".format, "gap": "{:.1e}".format}
_FORMATS |= dict.fromkeys(("unpolished_excess", "unpolished_distance"), _FORMATS["gap"])


def run(arguments: Namespace) -> None:
    """Print each solver's time, objective, duality gap and number of selected parts."""
    if arguments.out is not None:
        writing.check_targets(arguments, [arguments.out])
    analysis = prepare(arguments)
    terminal.say(terminal.assumptions(arguments, analysis.table.notes))
    fit_model(analysis)
    representative = record_of(analysis.model).representative
    assert representative is not None  # The parser offers only the methods that have one.
    spec, what = representative(analysis.samples, analysis.y, **analysis.keywords)
    samples, parts = analysis.table.parts.shape
    terminal.say(f"Solving {what}, on {samples} samples and {parts} columns.\n")
    table = solvers.compare(spec, arguments.solvers, tol=arguments.tol, repeats=arguments.repeats)
    shown = table.drop(columns="certified").to_string(index=False, formatters=_FORMATS, na_rep="")
    terminal.say(shown)
    if arguments.out is not None:
        writing.write_table(arguments.out, table)
        terminal.say(f"\nWritten to {arguments.out}")
