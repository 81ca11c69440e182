"""Solve many related problems: any list of them, or one at several penalties."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from logratio_cvx._base.arrays import Array, as_vector, refuse
from logratio_cvx.problems import Regression, Spec
from logratio_cvx.solvers.dispatch import NATIVE, Session, warn_uncertified
from logratio_cvx.solvers.parallel import one_blas_thread, run_tasks
from logratio_cvx.solvers.results import Answer, Fit, Path, SolverError
from logratio_cvx.solvers.structures import structure_of

# Each run starts cold, and its length does not depend on n_jobs, so neither do the results.
_RUN_LENGTH = 32


def _solve_run(
    settings: tuple[str, float | None, Mapping[str, Any] | None], warm: bool, specs: Sequence[Spec]
) -> list[Fit]:
    session, fits = Session(*settings), []
    for spec in specs:
        if not warm:
            session.start_from(None)
        fits.append(session.solve(spec))
    return fits


def solve_batch(
    specs: Iterable[Spec],
    solver: str = "auto",
    *,
    tol: float | None = None,
    warm_start: bool = True,
    n_jobs: int | None = None,
    verbose: bool = False,
    solver_options: Mapping[str, Any] | None = None,
) -> list[Fit]:
    """Solve a list of problems, each starting from the one before it.

    Problems of one shape are compiled once per worker. Put similar problems next to each other.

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
    runs = [specs[at : at + _RUN_LENGTH] for at in range(0, len(specs), _RUN_LENGTH)]
    results = run_tasks(
        _solve_run,
        ((solver, tol, solver_options), warm_start),
        runs,
        n_jobs=n_jobs,
        threads=first_choices == {NATIVE},
        verbose=verbose,
        label="problems",
        sizes=[len(run) for run in runs],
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


def walk_path(spec: Regression, lams: Array, session: Session) -> Iterator[Fit]:
    """Yield the fit at each of the descending ``lams``, so that a caller may stop early."""
    for found in _walk(spec, lams, session):
        if isinstance(found, Answer):
            found = session.as_fit(spec, found, NATIVE, [(NATIVE, "certified")], np.nan)
        yield found


def _path_row(spec: Regression, found: Fit | Answer) -> tuple[Any, ...]:
    """Keep only what a path holds, as a certificate has several long vectors."""
    proof, solver = found.certificate, getattr(found, "solver", NATIVE)
    free = spec.split_free(proof.free)
    return found.coef, *free, proof.objective, proof.gap, solver, found.iterations


def _walk(spec: Regression, lams: Array, session: Session) -> Iterator[Fit | Answer]:
    """Yield the engine's answers where they are certified, and else the session's fits."""
    _keep_freed_memory()
    spec.reread()
    path = structure_of(spec).path
    if session.candidates(spec)[0] != NATIVE or path is None:
        yield from (session.solve(spec.at(lam)) for lam in lams)
        return
    tol = session.tol
    for lam, answer in zip_longest(lams, _until_failure(path(spec, lams, tol))):
        if answer and answer.certificate.gap <= tol:
            yield answer
            continue
        if answer and np.isfinite(answer.certificate.gap):
            session.start_from(answer.coef, answer.certificate)
        yield session.solve(spec.at(lam))


def _until_failure(answers: Iterator[Answer]) -> Iterator[Answer]:
    """End where the engine gives up, so that the other back ends get the rest."""
    with suppress(SolverError, np.linalg.LinAlgError):
        yield from answers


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
    session, order = Session(solver, tol, solver_options), np.argsort(-lams, kind="stable")
    walk = tqdm(_walk(spec, lams[order], session), "penalties", len(lams), disable=not verbose)
    with one_blas_thread():
        found = [_path_row(spec, each) for each in walk]
    *numbers, names, iterations = zip(*(found[i] for i in np.argsort(order)), strict=True)
    coefs, intercepts, covariate_coefs, objectives, gaps = map(np.array, numbers)
    warn_uncertified(gaps, session.tol)
    return Path(
        lams, coefs, intercepts, covariate_coefs, objectives, gaps, names, np.array(iterations)
    )
