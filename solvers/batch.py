"""Solve many related problems: any list of them, or one at several penalties."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array, as_vector, refuse
from logratio_cvx._base.progress import progress
from logratio_cvx.problems import Regression, Spec
from logratio_cvx.solvers.dispatch import NATIVE, Session, Solvers, warn_uncertified
from logratio_cvx.solvers.parallel import one_blas_thread, run_tasks
from logratio_cvx.solvers.results import Fit, Path

# Each run starts cold, and its length does not depend on n_jobs, so neither do the results.
_RUN_LENGTH = 32


def _solve_run(settings: tuple[Any, ...], warm: bool, run: tuple[int, Sequence[Spec]]) -> list[Fit]:
    session, fits = Session(*settings).taking_turn(run[0]), []
    for spec in run[1]:
        if not warm:
            session.start_from(None)
        fits.append(session.solve(spec))
    return fits


def in_runs(items: Any, longest: int, turns: int) -> list[tuple[int, Any]]:
    """Cut a batch into numbered runs, enough of them to give each of the back ends a turn."""
    length = max(min(longest, len(items) // turns), 1)
    return list(enumerate(items[at : at + length] for at in range(0, len(items), length)))


def solve_batch(
    specs: Iterable[Spec],
    solver: Solvers = "auto",
    *,
    tol: float | None = None,
    warm_start: bool = True,
    n_jobs: int | None = None,
    verbose: bool = False,
    solver_options: Mapping[str, Any] | None = None,
) -> list[Fit]:
    """Solve a list of problems, each starting from the one before it.

    Problems of one shape are compiled once per worker. Put similar problems next to each other.
    With a list of solvers, they take runs of problems in turn, and one that fails passes its
    problem to the next. Each ``Fit`` has its ``solver``, ``seconds`` and ``iterations``.

    Parameters
    ----------
    specs : iterable of Spec
    solver, tol, solver_options
        As for :func:`solve`.
    warm_start : bool, default True
        Carry over the coefficients, the working set and, for SCS, the iterates.
    n_jobs : int, optional
        The number of workers, as in joblib. Results do not depend on it.
    verbose : bool, default False
        Show a progress bar.

    Examples
    --------
    >>> from logratio_cvx import problems
    >>> grid = [problems.trex_subproblem(np.eye(2), [3.0, 4.0], 1, phi=phi) for phi in (2, 4)]
    >>> [round(fit.objective, 4) for fit in solve_batch(grid, "clarabel")]
    [3.125, 1.5625]
    """
    specs, session = list(specs), Session(solver, tol, solver_options)
    first_choices = {session.candidates(spec)[0] for spec in specs}
    runs = in_runs(specs, _RUN_LENGTH, session.turns)
    results = run_tasks(
        _solve_run,
        ((solver, tol, solver_options), warm_start),
        runs,
        n_jobs=n_jobs,
        threads=first_choices == {NATIVE} and session.turns == 1,
        verbose=verbose,
        label="problems",
        sizes=[len(run) for _, run in runs],
    )
    fits = [fit for run in results for fit in run]
    warn_uncertified([fit.gap for fit in fits], session.tol)
    return fits


@cache
def _keep_freed_memory() -> None:
    """Spare a path's many temporary arrays their page faults, a sixth of a cross-validated fit.

    glibc gives freed memory back to the system unless it has seen a larger block, up to 32 MB,
    come and go. This one is never touched, so it costs nothing.
    """
    np.empty(30 * 2**20, dtype=np.uint8)


def as_path(lams: Array, fits: Iterable[Fit]) -> Path:
    """Return the path in the order of ``lams``, from fits that come in descending order."""
    _keep_freed_memory()
    # Only these are kept, as a certificate has several long vectors.
    keep = attrgetter(
        "coef", "intercept", "covariate_coef", "objective", "gap", "solver", "iterations", "engine"
    )
    with one_blas_thread():
        rows = [keep(fit) for fit in fits]
    places = np.argsort(np.argsort(-lams, kind="stable"))
    *numbers, solvers, iterations, engines = zip(*(rows[at] for at in places), strict=True)
    coefs, intercepts, others, objectives, gaps = map(np.array, numbers)
    steps = np.array(iterations)
    return Path(lams, coefs, intercepts, others, objectives, gaps, solvers, steps, engines)


def solve_path(
    spec: Regression,
    lams: ArrayLike,
    solver: str = "auto",
    *,
    tol: float | None = None,
    verbose: bool = False,
    solver_options: Mapping[str, Any] | None = None,
) -> Path:
    """Solve a regression at each penalty in ``lams``, from the largest down, with warm starts.

    Parameters
    ----------
    spec : Regression
        Its own ``lam`` is ignored.
    lams : array-like
        In any order; the result keeps it.
    solver, tol, verbose, solver_options
        As for :func:`solve_batch`.

    Examples
    --------
    >>> from logratio_cvx import problems
    >>> spec = problems.zero_sum_lasso(np.eye(2), [1.0, -1.0], lam=1)
    >>> solve_path(spec, [1.0, 0.5, 0.25]).coefs[:, 0].round(6)
    array([0.  , 0.5 , 0.75])
    """
    if not isinstance(spec, Regression):
        raise ValueError(
            f"A path needs a regression with a penalty lam, but got {type(spec).__name__}. "
            "A list of other problems goes to solve_batch."
        )
    lams = as_vector(lams, "lams")
    refuse(lams < 0, lams, "lams", "a penalty cannot be negative.")
    session = Session(solver, tol, solver_options)
    fits = session.walk(spec, -np.sort(-lams))
    path = as_path(lams, progress(fits, "penalties", len(lams), verbose))
    warn_uncertified(path.gaps, session.tol)
    return path
