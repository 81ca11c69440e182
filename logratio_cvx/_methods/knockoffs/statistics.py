"""Knockoff statistics: an importance Z for each of the 2p columns, and W = ±max(Zⱼ, Z̃ⱼ)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx import problems, solvers
from logratio_cvx._base.arrays import Array, as_vector, refuse
from logratio_cvx.solvers.dispatch import Session, warn_uncertified
from logratio_cvx.solvers.exact.homotopy import lasso_knots
from logratio_cvx.solvers.trex_search import TIE_TOLERANCE, tie_levels, walk_minima


@dataclass(frozen=True, eq=False)
class Settings:
    """What the statistics take besides the data; ``phis`` descends."""

    statistic: str | Callable[[Array, Array], ArrayLike]
    phi: float
    phis: Array
    solver: str
    tol: float | None
    n_jobs: int | None
    verbose: bool


class Scores(NamedTuple):
    """Importances or statistics, with the worst duality gap behind them; 0 for an exact path."""

    values: Array
    gap: float = 0.0
    interpolates: bool = False


def _trex(A: Array, y: Array, settings: Settings) -> Scores:
    """Z = 1/Pⱼ, where Pⱼ is the smaller of the column's two subproblems."""
    problem = problems.trex(A, y, settings.phi)
    batch = solvers.trex_subproblems(
        problem,
        solver=settings.solver,
        tol=settings.tol,
        n_jobs=settings.n_jobs,
        verbose=settings.verbose,
    )
    best = batch.coefs[[batch.objectives.argmin()]].toarray()[0]
    values = 1 / batch.objectives.reshape(-1, 2).min(axis=1)
    return Scores(values, float(batch.gaps.max()), problem.interpolates(best))


def _trex_path(A: Array, y: Array, settings: Settings) -> Scores:
    """Z is the largest φ at which the global minimiser uses the column."""
    problem, session = problems.trex(A, y), Session(settings.solver, settings.tol)
    values, gaps = np.zeros(A.shape[1]), []
    for minimum in walk_minima(problem, settings.phis, session, settings.verbose):
        values[(values == 0) & (minimum.coef != 0)] = minimum.phi
        gaps.append(minimum.gap)
        if minimum.interpolates:
            break  # An exact fit stays the minimum at every smaller φ.
    warn_uncertified(gaps, session.tol)
    return Scores(values, max(gaps))


def _entries(A: Array, y: Array) -> tuple[Array, Array]:
    """Return the penalty at which each column first enters the lasso, and ‖r‖ there."""
    lams, residuals = np.zeros(A.shape[1]), np.ones(A.shape[1])
    for knot in lasso_knots(A, y):
        if knot.action == "add" and not lams[j := knot.columns[0]]:
            lams[j], residuals[j] = knot.lam, np.linalg.norm(y - A @ knot.coef)
    return lams, residuals


def _lasso(A: Array, y: Array, settings: Settings) -> Scores:
    """Z is the largest λ at which the minimiser of ½‖r‖² + λ‖β‖₁ uses the column."""
    return Scores(_entries(A, y)[0])


def _sqrt_lasso(A: Array, y: Array, settings: Settings) -> Scores:
    """The same for ‖r‖ + λ‖β‖₁, whose minimiser is the lasso's at the penalty λ‖r‖."""
    return Scores(np.divide(*_entries(A, y)))


IMPORTANCES = {"trex": _trex, "trex_path": _trex_path, "lasso": _lasso, "sqrt_lasso": _sqrt_lasso}


def _importances(A: Array, y: Array, settings: Settings) -> Scores:
    if isinstance(settings.statistic, str):
        return IMPORTANCES[settings.statistic](A, y, settings)
    name = "The result of statistic"
    values = as_vector(settings.statistic(A, y.copy()), name, A.shape[1])
    refuse(values < 0, values, name, "an importance cannot be negative.")
    return Scores(values)


def _merge_ties(values: Array, tolerance: float) -> Array:
    """Give each run of values that differ by at most a relative ``tolerance`` its largest one."""
    levels, largest = tie_levels(values, tolerance), np.zeros(len(values))
    np.maximum.at(largest, levels, values)
    return largest[levels]


def signed_maxima(A: Array, y: Array, settings: Settings) -> Scores:
    """Return W for the unit columns A = [X X̃].

    The importances are computed on the distinct columns, sorted by their bytes. So no solver can
    learn which column is the original, whatever it does at a tie: a swap repeats the same
    arithmetic, and flips one sign exactly.
    """
    if not (y @ A).any():
        return Scores(np.zeros(A.shape[1] // 2))
    columns = np.add(A.T, 0.0, order="C")  # Adding zero gives −0 the bytes of 0.
    as_bytes = columns.view(f"V{columns.strides[0]}").ravel()
    _, distinct, place = np.unique(as_bytes, return_index=True, return_inverse=True)
    scores = _importances(columns[distinct].T, y, settings)
    # Values that are equal in theory differ by as much as the solver's gap.
    merged = _merge_ties(scores.values, max(TIE_TOLERANCE, scores.gap))
    Z, Z_knockoff = merged[place].reshape(2, -1)
    return scores._replace(values=np.maximum(Z, Z_knockoff) * np.sign(Z - Z_knockoff))
