"""Study the solvers themselves: problems by solvers by tolerances, cold and warm."""

import os
import platform
import re
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import logratio_cvx
from logratio_cvx._base.arrays import Array, as_number
from logratio_cvx._base.messages import one_of
from logratio_cvx.problems import Regression, Spec, TrexProblem, TrexSubproblem
from logratio_cvx.solvers.conic.others import backend_named
from logratio_cvx.solvers.conic.session import ConicSession
from logratio_cvx.solvers.dispatch import NATIVE, Session, read_solvers, refusal
from logratio_cvx.solvers.parallel import caught_warnings, run_tasks
from logratio_cvx.solvers.results import Fit, InfeasibleError, SolverError
from logratio_cvx.solvers.trex_search import solvable

_COLUMNS = ["problem", "solver", "tol", "warm", "seconds", "iterations", "excess", "status"]
_COLUMNS += ["gap", "compile_seconds", "polish", "working_sets"]
# A lone problem's neighbour has this many times its penalty, or its phi.
_STEP = 1.05


class Trial(NamedTuple):
    """What one row of the study varies."""

    problem: str
    solver: str
    tol: float
    warm: bool
    polish: bool
    working_sets: bool


def study(
    specs: Mapping[str, Any],
    solvers: str | Sequence[str] = "auto",
    tols: float | Iterable[float] = (1e-3, 1e-6),
    warm: bool | Iterable[bool] = (False, True),
    polish: bool | Iterable[bool] = False,
    *,
    working_sets: bool | Iterable[bool] = False,
    time_limit: float | None = None,
    n_jobs: int | None = None,
    verbose: bool | None = None,
) -> pd.DataFrame:
    """Run every problem on every solver at every tolerance, and score all by one objective.

    Parameters
    ----------
    specs : dict
        By name: a problem; a list of them, which is solved in order and counts as one; or a whole
        TREX, which stands for its subproblems.
    solvers : list of str, optional
        Any of :func:`installed_solvers`; by default our four.
    tols : list of float, default (1e-3, 1e-6)
        Each goes to the solver as its own tolerances. Our engines never stop above 1e-8.
    warm : bool or list of bool, default (False, True)
        Whether a problem starts from the one before it in its list. The first starts from an
        untimed solve at a penalty, or a phi, that is 5% larger.
    polish, working_sets : bool or list of bool, default False
        Whether a conic answer is solved again exactly on its support, and whether the solver gets
        only the likely columns. ``solve`` does both. Without them, the solver is on its own.
    time_limit : float, optional
        The seconds for a row. ECOS and our engines finish the problem that they are on.
    n_jobs : int, optional
        The number of workers. They compete for memory, so one gives the truest times.
    verbose : bool, optional
        Show a progress bar; by default in a terminal or a notebook.

    Returns
    -------
    DataFrame
        ``problem``, ``solver``, ``tol``, ``warm``, ``seconds``, ``iterations``, ``excess`` (the
        share by which the objective is above the best certified one) and ``status``; then our own
        ``gap``, ``compile_seconds`` (not in ``seconds``), ``polish`` and ``working_sets``. A
        failure or a time limit is a ``status``. ``attrs`` holds ``versions`` and ``hardware``.

    Examples
    --------
    >>> from logratio_cvx import problems
    >>> spec = problems.zero_sum_lasso(np.eye(3), [1.0, 0.0, -1.0], lam=0.5)
    >>> table = study({"small": spec}, ["clarabel"], [1e-2, 1e-9], warm=False)
    >>> table["iterations"].is_monotonic_increasing, bool(table["excess"].iloc[-1] < 1e-8)
    (True, True)
    """
    if not isinstance(specs, Mapping) or not specs:
        raise ValueError("specs must be a dict of problems by name, such as {'lasso': spec}.")
    runs, names = {name: _as_run(name, x) for name, x in specs.items()}, read_solvers(solvers)
    levels = [as_number(tol, "tols", positive=True) for tol in _listed(tols)]
    switches = {"warm": warm, "polish": polish, "working_sets": working_sets}
    for name, values in switches.items():
        for value in _listed(values):
            one_of(value, name, (False, True))
    limit = None if time_limit is None else as_number(time_limit, "time_limit", positive=True)
    trials = [Trial(*x) for x in product(runs, names, levels, *map(_listed, switches.values()))]
    shown = _has_a_screen() if verbose is None else verbose
    best = dict(zip(runs, run_tasks(_least, (), list(runs.values()), n_jobs=n_jobs), strict=True))
    tasks = [(trial, runs[trial.problem], best[trial.problem]) for trial in trials]
    rows = run_tasks(_row, (limit,), tasks, n_jobs=n_jobs, verbose=shown, label="trials")
    table = pd.DataFrame(list(rows), columns=_COLUMNS).astype({"iterations": "Int64"})
    table.attrs = {"versions": _versions(names), "hardware": _hardware()}
    return table


def with_machine(table: pd.DataFrame) -> pd.DataFrame:
    """Return a study with its versions and hardware as columns, since a file loses ``attrs``."""
    versions = ", ".join(f"{name} {number}" for name, number in table.attrs["versions"].items())
    return table.assign(versions=versions, hardware=table.attrs["hardware"])


def _listed(values: Any) -> list[Any]:
    return list(values) if pd.api.types.is_list_like(values) else [values]


def _has_a_screen() -> bool:
    return sys.stderr.isatty() or "ipykernel" in sys.modules


def _as_run(name: str, given: Any) -> list[Spec]:
    if isinstance(given, TrexProblem):
        return [given.subproblem(index) for index in solvable(given)]
    if not (run := _listed(given)) or not all(isinstance(spec, Spec) for spec in run):
        raise ValueError(f"specs[{name!r}] must be a problem from a factory, or a list of them.")
    return run


def _least(run: list[Spec]) -> Array:
    """Return the best certified objectives, or NaN where there is none."""
    session, least = Session(), np.full(len(run), np.nan)
    for at, spec in enumerate(run):
        with suppress(SolverError, InfeasibleError):
            fit = session.solve(spec)
            least[at] = fit.objective if fit.certified else np.nan
    return least


def _neighbour(spec: Spec) -> Spec:
    if isinstance(spec, Regression):
        return spec.at(_STEP * spec.lam)
    return replace(spec, phi=_STEP * spec.phi) if isinstance(spec, TrexSubproblem) else spec


def _row(limit: float | None, task: tuple[Trial, list[Spec], Array]) -> dict[str, Any]:
    trial, run, least = task
    try:
        if reason := next(filter(None, (refusal(trial.solver, spec) for spec in run)), None):
            return trial._asdict() | {"status": f"skipped: {reason}"}
        with caught_warnings():
            return trial._asdict() | _measure(trial, run, least, limit)
    except Exception as error:  # One solver's failure must not cost the whole study.
        return trial._asdict() | {"status": f"failed: {error}"}


def _measure(trial: Trial, run: list[Spec], least: Array, limit: float | None) -> dict[str, Any]:
    session, compiling = Session(trial.solver, trial.tol), 0.0
    if trial.solver != NATIVE:
        backend = backend_named(trial.solver).aiming_at(trial.tol, limit)
        session.conic[trial.solver] = ConicSession(backend, {}, trial.polish, trial.working_sets)
    if (trial.solver == NATIVE or trial.polish) and not refusal(NATIVE, run[0]):
        first, again = (Session(NATIVE).solve(run[0]).seconds for _ in range(2))
        compiling = max(first - again, 0.0)
    if trial.warm:
        with suppress(SolverError):
            session.solve(_neighbour(run[0]))
    fits, before, began = list[Fit](), _compile_seconds(session), time.perf_counter()

    def spent() -> dict[str, float]:
        seconds = time.perf_counter() - began - (_compile_seconds(session) - before)
        return {"seconds": seconds, "compile_seconds": compiling + _compile_seconds(session)}

    for spec in run:
        if not trial.warm:
            session.start_from(None)
        try:
            fits.append(session.solve(spec))
        except SolverError as error:
            is_late = limit is not None and spent()["seconds"] >= limit
            return spent() | {"status": "time limit" if is_late else f"failed: {error}"}
        if limit is not None and spent()["seconds"] >= limit:
            return spent() | {"status": "time limit"}
    return spent() | _scored(trial, run, fits, least)


def _compile_seconds(session: Session) -> float:
    return sum(conic.compile_seconds for conic in session.conic.values())


def _scored(trial: Trial, run: list[Spec], fits: list[Fit], least: Array) -> dict[str, Any]:
    excesses, gaps = [], []
    for spec, fit, best in zip(run, fits, least, strict=True):
        objective, gap = fit.objective, fit.gap
        if (
            fit.polished
            and not trial.polish
            and spec.has_certificate
            and fit.unpolished is not None
        ):
            own = spec.certify(spec.snap(fit.unpolished, 0.0))
            objective, gap = own.objective, own.gap
        # An answer that breaks a constraint can lie below the best, and is as far off.
        excesses.append(abs(objective - best) / (abs(best) or 1.0))
        gaps.append(gap)
    status = "certified" if max(gaps) <= trial.tol else "not certified"
    if trial.solver != NATIVE and not backend_named(trial.solver).accuracies:
        status += ", at the solver's default tolerance"
    steps = sum(fit.iterations for fit in fits)
    return {"iterations": steps, "excess": np.max(excesses), "gap": max(gaps), "status": status}


def _versions(solvers: Iterable[str]) -> dict[str, str]:
    found = {"python": platform.python_version(), "logratio-cvx": logratio_cvx.__version__}
    for name in ("cvxpy", "numpy", "scipy", "numba", *solvers):
        with suppress(PackageNotFoundError):
            found[name] = version({"highs": "highspy"}.get(name, name))
    return found


def _hardware() -> str:
    cpus = Path("/proc/cpuinfo")
    model = re.search("model name.*: (.*)", cpus.read_text()) if cpus.exists() else None
    processor = model[1] if model else platform.processor()
    return f"{processor}, {platform.machine()}, {os.cpu_count()} cores, {platform.system()}"
