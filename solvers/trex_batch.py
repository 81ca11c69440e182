"""Solve many subproblems of one TREX, keeping only sparse coefficients."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import CompilationError
from logratio_cvx.problems import Certificate, TrexProblem
from logratio_cvx.solvers.batch import in_runs
from logratio_cvx.solvers.dispatch import NATIVE, Session, Solvers, warn_uncertified
from logratio_cvx.solvers.native.trex.engine import TrexEngine
from logratio_cvx.solvers.parallel import one_blas_thread, run_tasks
from logratio_cvx.solvers.results import UNKNOWN
from logratio_cvx.solvers.trex_search import TrexMinimum, check_whole, is_native, search, solvable

# Below this many subproblems, probing for a better start than a known minimum does not pay.
_MANY = 256


@dataclass(frozen=True, eq=False)
class TrexBatch:
    """Solved subproblems, one row each. One whose atom is zero has an infinite objective.

    ``solvers`` names the back end that solved each. The engine solves a run of subproblems at once,
    so their ``seconds`` are equal shares of its time.
    """

    indices: Indices = field(repr=False)
    objectives: Array
    gaps: Array = field(repr=False)
    coefs: sparse.csr_array = field(repr=False)
    iterations: Indices = field(repr=False)
    solvers: Any = field(default=None, repr=False)
    seconds: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.solvers is None:
            object.__setattr__(self, "solvers", np.full(len(self.indices), "", dtype=object))
            object.__setattr__(self, "seconds", np.zeros(len(self.indices)))

    def to_frame(self) -> pd.DataFrame:
        """Return each subproblem's objective and gap, and who solved it, in what time and steps."""
        columns = {"objective": self.objectives, "gap": self.gaps, "solver": self.solvers}
        columns |= {"seconds": self.seconds, "iterations": self.iterations}
        return pd.DataFrame(columns, pd.Index(self.indices, name="subproblem"))


class Stage(NamedTuple):
    """A TREX at one φ, and where its subproblems start.

    ``exact`` is the global minimum if that fits y exactly, which settles every subproblem.
    """

    problem: TrexProblem
    start: Array
    certificate: Certificate
    exact: TrexMinimum | None = None


def take(batch: TrexBatch, rows: Indices) -> TrexBatch:
    """Return these rows of a batch."""
    return TrexBatch(*(getattr(batch, column.name)[rows] for column in fields(batch)))


def join(parts: Sequence[TrexBatch]) -> TrexBatch:
    """Stack batches."""
    return TrexBatch(
        np.concatenate([part.indices for part in parts]),
        np.concatenate([part.objectives for part in parts]),
        np.concatenate([part.gaps for part in parts]),
        sparse.vstack([part.coefs for part in parts], format="csr"),
        np.concatenate([part.iterations for part in parts]),
        np.concatenate([part.solvers for part in parts]),
        np.concatenate([part.seconds for part in parts]),
    )


def compressed(problem: TrexProblem) -> TrexProblem:
    """Rotate tall data onto p + 1 rows. This keeps inner products, and so the TREX."""
    n, p = problem.X.shape
    if n < 2 * (p + 1):
        return problem
    R = np.asarray(np.linalg.qr(np.column_stack([problem.X, problem.y]), mode="r"))
    return TrexProblem(np.asfortranarray(R[:, :-1]), R[:, -1].copy(), problem.phi, problem.zero_sum)


def set_stage(
    problem: TrexProblem, session: Session, indices: Indices, minimum: TrexMinimum | None = None
) -> Stage:
    """Find a start for these subproblems by solving a few of them.

    Most subproblems are more like each other than like the global minimum, so the engine needs
    fewer pivots from the median of the probes. Their mean pressure gives a conic solver its first
    working set.
    """
    if minimum is not None:
        if minimum.interpolates or len(indices) < _MANY or not is_native(session):
            exact = minimum if minimum.interpolates else None
            return Stage(problem, minimum.coef, minimum.certificate, exact)
        session.start_from(minimum.coef, minimum.certificate)
    usable = indices[problem.atom_norms[indices] > 0]
    usable = usable if usable.size else solvable(problem)
    places = np.linspace(0, len(usable), 2 * min(len(indices) // 64, 4) + 3, dtype=np.intp)[1:-1]
    probes = [session.solve(problem.subproblem(index)) for index in usable[places]]
    if minimum is None and all(problem.interpolates(probe.coef) for probe in probes):
        return set_stage(problem, session, indices, search(problem, session))
    median = np.median([probe.coef for probe in probes], axis=0)
    pressure = np.mean([probe.certificate.pressure for probe in probes], axis=0)
    return Stage(problem, median, replace(UNKNOWN, _pressure=pressure.copy))


def _solve_at_once(stage: Stage, session: Session, indices: Indices) -> TrexBatch:
    """Solve what needs no dispatch, and give the rest infinite gaps."""
    problem, exact, m = stage.problem, stage.exact, len(indices)
    (objectives, gaps), began = np.full((2, m), np.inf), time.perf_counter()
    coefs, iterations = sparse.csr_array((m, problem.X.shape[1])), np.zeros(m, dtype=np.intp)
    if exact:
        # Every subproblem holds the exact fit, and none is below the global minimum.
        coefs = sparse.csr_array(np.ones((m, 1))) @ sparse.csr_array(exact.coef[None])
        objectives[:], gaps[:] = exact.objective, exact.gap
    elif is_native(session):
        plus, minus = problem.atoms(indices)
        with suppress(CompilationError):
            coefs, duals, iterations = TrexEngine(problem, stage.start).solve(plus, minus)
            objectives, _, gaps, _ = problem.certify(plus, minus, coefs, duals)
    empty = problem.atom_norms[indices] == 0
    objectives[empty], gaps[empty] = np.inf, 0.0
    blanks = {int(row): sparse.csr_array((1, coefs.shape[1])) for row in np.flatnonzero(empty)}
    solvers = np.where(empty, "", exact.solver if exact else NATIVE).astype(object)
    seconds = np.full(m, (time.perf_counter() - began) / m)
    return _with_rows(
        TrexBatch(indices, objectives, gaps, coefs, iterations, solvers, seconds), blanks
    )


def _with_rows(batch: TrexBatch, coefs: dict[int, sparse.csr_array]) -> TrexBatch:
    """Return the batch with these rows of its coefficients replaced."""
    if not coefs:
        return batch
    rows = np.arange(len(batch.indices))
    rows[list(coefs)] = len(rows) + np.arange(len(coefs))
    return replace(batch, coefs=sparse.vstack([batch.coefs, *coefs.values()], format="csr")[rows])


def _solve_run(
    stages: Sequence[Stage], settings: tuple[Any, ...], warm: bool, run: tuple[int, Indices]
) -> list[TrexBatch]:
    """Solve the subproblems at each stage.

    One that goes through dispatch walks all the stages before the next begins, so that it keeps
    its working set and, on SCS, its iterates (Bien et al. 2018, section 2.2).
    """
    session, indices = Session(*settings).taking_turn(run[0]), run[1]
    batches = [_solve_at_once(stage, session, indices) for stage in stages]
    redone: list[dict[int, sparse.csr_array]] = [{} for _ in stages]
    missed = ~(np.column_stack([batch.gaps for batch in batches]) <= session.tol)
    for row, at in np.argwhere(missed).tolist():
        stage, batch = stages[at], batches[at]
        if not warm:
            session.start_from(None)
        elif at == 0 or not missed[row, at - 1]:
            session.start_from(stage.start, stage.certificate)
        fit = session.solve(stage.problem.subproblem(indices[row]))
        batch.objectives[row], batch.gaps[row] = fit.objective, fit.gap
        batch.solvers[row], batch.seconds[row] = fit.solver, batch.seconds[row] + fit.seconds
        batch.iterations[row], redone[at][row] = fit.iterations, sparse.csr_array(fit.coef[None])
    return [_with_rows(*pair) for pair in zip(batches, redone, strict=True)]


def walk_subproblems(
    stages: Sequence[Stage],
    indices: Indices,
    solver: Solvers,
    tol: float | None,
    n_jobs: int | None,
    verbose: bool,
    warm: bool = True,
    options: Mapping[str, Any] | None = None,
) -> Iterator[list[TrexBatch]]:
    """Yield a batch per stage for each run of subproblems; Ctrl-C can land between the runs."""
    session = Session(solver)
    native, p = is_native(session) and session.turns == 1, stages[0].problem.X.shape[1]
    longest = min(2_000_000 // p, 256) if native else 16
    runs = in_runs(indices, max(longest // len(stages), 16), session.turns)
    return run_tasks(
        _solve_run,
        (stages, (solver, tol, options), warm),
        runs,
        n_jobs=n_jobs,
        threads=native,
        verbose=verbose,
        label="subproblems",
        sizes=[len(run) * len(stages) for _, run in runs],
    )


def trex_subproblems(
    problem: TrexProblem,
    indices: ArrayLike | None = None,
    solver: Solvers = "auto",
    *,
    tol: float | None = None,
    warm_start: bool = True,
    n_jobs: int | None = None,
    verbose: bool = False,
    solver_options: Mapping[str, Any] | None = None,
) -> TrexBatch:
    """Solve and certify subproblems of the TREX.

    Parameters
    ----------
    problem : TrexProblem
    indices : array-like of int, optional
        Which subproblems; all by default.
    solver, tol, warm_start, n_jobs, verbose, solver_options
        As for :func:`solve_batch`. The result's ``to_frame()`` says who solved each subproblem.

    Examples
    --------
    >>> from logratio_cvx import problems
    >>> trex_subproblems(problems.trex(np.eye(2), [3.0, 4.0], phi=4), [2]).objectives
    array([1.5625])
    """
    check_whole(problem)
    chosen = np.arange(problem.size) if indices is None else np.atleast_1d(indices)
    whole = chosen.ndim == 1 and chosen.size and chosen.dtype.kind in "iu"
    if not (whole and chosen.min() >= 0 and chosen.max() < problem.size):
        raise ValueError(f"indices must be whole numbers from 0 to {problem.size - 1}.")
    session, chosen = Session(solver, tol, solver_options), chosen.astype(np.intp)
    with one_blas_thread():
        stage = set_stage(compressed(problem), session, chosen)
    if not warm_start:
        stage = stage._replace(start=np.zeros_like(stage.start))
    runs = walk_subproblems(
        [stage], chosen, solver, tol, n_jobs, verbose, warm_start, solver_options
    )
    batch = join([part for (part,) in runs])
    warn_uncertified(batch.gaps, session.tol)
    return batch
