"""The global TREX minimum, found by solving only the subproblems that a dual bound leaves open."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array, Indices, as_vector, refuse
from logratio_cvx._base.jit import CompilationError
from logratio_cvx._base.progress import progress
from logratio_cvx.problems import Certificate, TrexProblem
from logratio_cvx.problems.base import relative_excess
from logratio_cvx.solvers.dispatch import NATIVE, Session, warn_uncertified
from logratio_cvx.solvers.native.trex.engine import TrexEngine
from logratio_cvx.solvers.parallel import one_blas_thread
from logratio_cvx.solvers.results import Fit

#: Values within this relative distance count as tied.
TIE_TOLERANCE = 1e-9
# The engine screens subproblems in rounds that double in length up to this.
_LONGEST_ROUND = 64


@dataclass(frozen=True, eq=False)
class TrexMinimum:
    """The certified global minimum of a TREX.

    Attributes
    ----------
    coef : ndarray
    objective : float
    gap : float
        No subproblem, solved or not, goes below ``objective * (1 - gap)``.
    index : int
        The subproblem that gave ``coef``.
    ties : ndarray of int
        Every subproblem that reaches the minimum, best first by the tie rule.
    interpolates : bool
        Whether the residual is zero, so that the value is that of basis pursuit.
    n_solved : int
        How many subproblems the bound did not rule out.
    solver : str
    certificate : Certificate
        That of the subproblem that was solved for ``coef``.
    phi : float
    bounds : ndarray
        A lower bound on each subproblem.
    """

    coef: Array = field(repr=False)
    objective: float
    gap: float
    index: int
    ties: Indices = field(repr=False)
    interpolates: bool
    n_solved: int
    solver: str
    certificate: Certificate = field(repr=False)
    phi: float = field(repr=False)
    bounds: Array = field(repr=False)


def is_native(session: Session) -> bool:
    """Whether the session would try the engine first."""
    return session.solver in ("auto", NATIVE)


def tie_levels(values: Array, tolerance: float = TIE_TOLERANCE) -> Indices:
    """Number the distinct non-negative values from the lowest; tied ones get the same number."""
    order, levels = np.argsort(values), np.zeros(len(values), dtype=np.intp)
    levels[order[1:]] = np.cumsum(values[order[1:]] > values[order[:-1]] * (1 + tolerance))
    return levels


def rank_ties(problem: TrexProblem, ties: Indices) -> Indices:
    """Order tied subproblems by atomᵀy, the largest first.

    The rule uses the data alone. Atoms that tie in that too are ordered by their entries, and only
    equal atoms by position.
    """
    strength = problem.along_atoms(problem.y @ problem.X)[ties]
    ties, strength = ties[np.argsort(-strength, kind="stable")], -np.sort(-strength)
    level = np.cumsum(-np.diff(strength, prepend=strength[0]) > 1e-12 * np.abs(strength).max())
    probe = np.cos(np.arange(len(problem.y)) ** 2.0)
    return ties[np.lexsort((ties, -problem.along_atoms(probe @ problem.X)[ties], level))]


def check_whole(problem: object) -> None:
    """Refuse anything but a whole TREX."""
    if not isinstance(problem, TrexProblem):
        raise ValueError(
            f"Expected a whole TREX from problems.trex, but got {type(problem).__name__}. "
            "One convex problem goes to solve."
        )


def solvable(problem: TrexProblem) -> Indices:
    """Return the subproblems whose atom is not zero."""
    indices = np.flatnonzero(problem.atom_norms)
    if indices.size == 0:
        cause = "All columns are equal" if problem.zero_sum else "Every column is zero"
        raise ValueError(f"{cause}, so the TREX has no denominator.")
    return indices


def trex_minimum(
    problem: TrexProblem,
    solver: str = "auto",
    *,
    tol: float | None = None,
    start: ArrayLike | None = None,
) -> TrexMinimum:
    """Find the global minimum of the TREX.

    The dual point of any solved subproblem bounds all of them from below. The search solves the one
    with the lowest bound, raises every bound, and stops when none is below the best value. Among
    tied subproblems it returns the one whose atom has the largest inner product with y.

    Parameters
    ----------
    problem : TrexProblem
    solver, tol, start
        As for :func:`solve`.

    Examples
    --------
    >>> from logratio_cvx import problems
    >>> best = trex_minimum(problems.trex(np.eye(2), [3.0, 4.0], phi=4))
    >>> round(best.objective, 4), best.index
    (1.5625, 2)
    """
    check_whole(problem)
    session = Session(solver, tol)
    if start is not None:
        session.start_from(as_vector(start, "start", problem.X.shape[1]))
    with one_blas_thread():
        minimum = search(problem, session)
    warn_uncertified(minimum.gap, session.tol)
    return minimum


class _Search:
    """The bounds so far, the subproblems that they leave open, and the best answers."""

    def __init__(self, problem: TrexProblem, session: Session, near: TrexMinimum | None) -> None:
        self.problem, self.session = problem, session
        self.open = solvable(problem)
        self.bounds = np.where(problem.atom_norms > 0, problem.bounds(problem.y), np.inf)
        self.seen = np.zeros(problem.size, dtype=bool)
        self.leaders: dict[int, Fit] = {}
        self.best, self.exact = np.inf, False
        if near is not None:
            # No value falls as φ falls, nor faster than 1/φ as it rises.
            self.bounds = np.maximum(self.bounds, near.bounds * min(1, near.phi / problem.phi))
            self._raise_bounds(near.certificate.dual)
            session.start_from(near.coef, near.certificate)

    @property
    def leader(self) -> Fit:
        return min(self.leaders.values(), key=lambda fit: fit.objective)

    def _raise_bounds(self, u: Array, c: Array | None = None) -> None:
        raised = np.maximum(self.bounds[self.open], self.problem.bounds(u, c, self.open))
        self.bounds[self.open] = raised
        self.open = self.open[raised < self.best * (1 + TIE_TOLERANCE)]

    def lowest(self) -> int | None:
        """Return the open subproblem with the lowest bound, or None if the search is over."""
        # An exact fit is feasible in every subproblem, so the rest tie with it unsolved.
        reach = self.best * (1 - TIE_TOLERANCE / 2) if self.exact else np.inf
        bounds = self.bounds[self.open]
        return int(self.open[bounds.argmin()]) if (bounds < reach).any() else None

    def solve(self, index: int) -> None:
        """Solve one subproblem through dispatch, and close it."""
        fit, self.seen[index] = self.session.solve(self.problem.subproblem(index)), True
        if fit.objective < self.best:
            self.best, self.exact = fit.objective, self.problem.interpolates(fit.coef)
        reach = self.best * (1 + TIE_TOLERANCE)
        fits = self.leaders | {index: fit}
        self.leaders = {i: other for i, other in fits.items() if other.objective <= reach}
        self._raise_bounds(fit.certificate.dual)
        self.open = self.open[self.open != index]
        self.session.start_from(self.leader.coef, self.leader.certificate)

    def screen(self, count: int) -> None:
        """Raise the bounds by solving the lowest unseen subproblems on one engine.

        That spares the set-up of each. Any that may be a minimum stays open for :meth:`solve`.
        """
        chosen = self.open[~self.seen[self.open]]
        if len(chosen) > count:
            chosen = chosen[np.argpartition(self.bounds[chosen], count)[:count]]
        self.seen[chosen], atoms = True, self.problem.atoms(chosen)
        try:
            coefs, duals, _ = TrexEngine(self.problem, self.leader.coef).solve(*atoms)
        except CompilationError:
            return
        found = self.problem.certify(*atoms, coefs, duals)
        if found.objectives.min() < self.best * (1 - TIE_TOLERANCE):
            self.solve(int(chosen[found.objectives.argmin()]))
        for row in np.flatnonzero(np.isfinite(found.gaps)):
            self._raise_bounds(duals[row], found.correlations[row])


def search(problem: TrexProblem, session: Session, near: TrexMinimum | None = None) -> TrexMinimum:
    """Run the bounded search of :func:`trex_minimum` on a session, without warning.

    ``near`` is the minimum for the same data at another φ. The search starts from its coefficients
    and its bounds.
    """
    state, count = _Search(problem, session, near), 2
    while (index := state.lowest()) is not None:
        if is_native(session) and state.leaders and not state.seen[index]:
            state.screen(count := min(2 * count, _LONGEST_ROUND))
        else:
            state.solve(index)
    ties = rank_ties(problem, solvable(problem) if state.exact else np.array(list(state.leaders)))
    fit = state.leader if state.exact else state.leaders[int(ties[0])]
    return TrexMinimum(
        coef=fit.coef,
        objective=fit.objective,
        gap=relative_excess(fit.objective, float(state.bounds.min())),
        index=int(ties[0]),
        ties=ties,
        interpolates=state.exact,
        n_solved=int(state.seen.sum()),
        solver=fit.solver,
        certificate=fit.certificate,
        phi=problem.phi,
        bounds=state.bounds,
    )


def as_phis(values: ArrayLike | None) -> Array:
    """Return a grid of φ, by default that of Bien et al. (2018), section 5.1."""
    phis = np.arange(30, 1, -1) / 20 if values is None else as_vector(np.atleast_1d(values), "phis")
    refuse(phis <= 0, phis, "phis", "every phi must be above 0.")
    return phis


def walk_minima(
    problem: TrexProblem, phis: Array, session: Session, verbose: bool
) -> Iterator[TrexMinimum]:
    """Yield the global minimum at each φ, each search starting from the one before."""
    minimum = None
    for phi in progress(phis, "phi", verbose=verbose):
        yield (minimum := search(problem.at(phi), session, minimum))
