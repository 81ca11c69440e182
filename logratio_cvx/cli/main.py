"""Run a command, and turn a user's mistake into one line and exit status 2."""

import argparse
import gc
import shlex
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from logratio_cvx.cli.parser import build_parser
from logratio_cvx.cli.terminal import complain


def script() -> int:
    """Run the command as a process of its own, in which the garbage collector can be lazier."""
    # The libraries make a million objects that live to the end, and each pass would visit them.
    gc.set_threshold(100_000, 20, 20)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        arguments = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    arguments.command_line = shlex.join(["logratio-cvx", *(sys.argv[1:] if argv is None else argv)])
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *place, **more: complain("warning", message)
            # These are meant for programmers, and come from the libraries underneath.
            warnings.simplefilter("ignore", DeprecationWarning)
            return _run(arguments)
    except OSError as error:
        named = error.filename and error.strerror
        complain("error", f"{error.filename}: {error.strerror}." if named else error)
        return 2
    except (ValueError, ImportError) as error:
        complain("error", error)
        return 2
    except MemoryError:
        complain("error", "out of memory. --rank or --min-prevalence makes the problem smaller.")
        return 1
    except KeyboardInterrupt:
        complain("error", "interrupted.")
        return 130


def _run(arguments: argparse.Namespace) -> int:
    # The solvers are slow to import, and --help or a typing error should not wait for them.
    from logratio_cvx.solvers.results import SolverError

    command = import_module(f"logratio_cvx.cli.{arguments.command}")
    try:
        command.run(arguments)
    except SolverError as error:
        complain("error", error)
        return 1
    return 0
