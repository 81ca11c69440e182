"""``logratio-cvx compare``: one problem from the user's table, on every solver."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from logratio_cvx import plots, solvers
from logratio_cvx._base.atomic import replacing
from logratio_cvx._fitting.record import record_of
from logratio_cvx.cli import results, terminal, writing
from logratio_cvx.cli.analysis import prepare
from logratio_cvx.cli.fit import fit_model
from logratio_cvx.problems import Spec
from logratio_cvx.solvers.dispatch import read_solvers
from logratio_cvx.solvers.laboratory import with_machine

_FORMATS = {"seconds": "{:.3g}".format, "objective": "{:.10g}".format, "gap": "{:.1e}".format}
_FORMATS |= dict.fromkeys(("unpolished_excess", "unpolished_distance"), _FORMATS["gap"])


def run(arguments: Namespace) -> None:
    """Print each solver's time, objective, duality gap and number of selected parts."""
    if arguments.out is not None:
        writing.check_targets(arguments, [arguments.out, *_beside(arguments.out)])
    elif arguments.tols:
        raise ValueError("--tols is for the study that --out writes.")
    read_solvers(arguments.solvers or "auto")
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
        _write_study({what: spec}, arguments)
        written = ", ".join(map(str, [arguments.out, *_beside(arguments.out)]))
        terminal.say(f"\nWritten to {written}")


def _beside(out: Path) -> list[Path]:
    return [
        out.with_name(f"{out.stem}_{x}") for x in ("study.csv", "profile.png", "convergence.png")
    ]


def _write_study(specs: dict[str, Spec], arguments: Namespace) -> None:
    names, tols = arguments.solvers or "auto", arguments.tols or (1e-2, 1e-4, 1e-6, 1e-8)
    study = solvers.study(specs, names, tols, time_limit=arguments.time_limit)
    file, *figures = _beside(arguments.out)
    writing.write_table(file, with_machine(study))
    drawings = (
        partial(plots.plot_performance_profile, study),
        partial(plots.plot_convergence, study),
    )
    for path, draw in zip(figures, drawings, strict=True):
        with replacing(path) as figure:
            figure.write(results.render(draw, "png"))
