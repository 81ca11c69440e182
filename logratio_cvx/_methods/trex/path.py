"""The TREX along a grid of φ."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx import problems
from logratio_cvx._base.arrays import Array
from logratio_cvx._base.messages import warn
from logratio_cvx._methods.trex.copies import Copies
from logratio_cvx._methods.trex.landscape import Landscape, as_landscape
from logratio_cvx._methods.trex.model import fits_exactly
from logratio_cvx._methods.trex.scaling import standardize
from logratio_cvx.solvers.dispatch import Session, warn_uncertified
from logratio_cvx.solvers.parallel import one_blas_thread
from logratio_cvx.solvers.trex_batch import compressed, join, set_stage, walk_subproblems
from logratio_cvx.solvers.trex_search import as_phis, walk_minima


@dataclass(frozen=True, eq=False, repr=False)
class TrexPath:
    """The global minimum at each of m values of φ. Made by :func:`trex_path`.

    Attributes
    ----------
    phis : ndarray of shape (m,)
    coefs : ndarray of shape (m, p)
        On the user's scale.
    intercepts, objectives, gaps : ndarray of shape (m,)
    interpolates : ndarray of bool, of shape (m,)
        Where the minimum fits y exactly.
    names : list of str
    landscapes : list of Landscape, or None
        One for each φ, if they were asked for.
    """

    phis: Array
    coefs: Array
    intercepts: Array
    objectives: Array
    gaps: Array
    interpolates: NDArray[np.bool_]
    names: list[str]
    landscapes: list[Landscape] | None

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients, with a row per φ and a column per variable."""
        return pd.DataFrame(self.coefs, pd.Index(self.phis, name="phi"), self.names)

    def __repr__(self) -> str:
        size = f"{len(self.phis)} values of phi x {len(self.names)} variables"
        return f"<TrexPath: {size}, largest gap {self.gaps.max():.1e}>"


def trex_path(
    X: Any,
    y: Any,
    phis: Any = None,
    *,
    landscape: bool = False,
    solver: str = "auto",
    tol: float | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> TrexPath:
    """Minimise the TREX globally at several values of φ, from the largest down, with warm starts.

    The problem is not convex, so the coefficients can jump where another subproblem takes over.

    Parameters
    ----------
    X, y, solver, tol
        As for :class:`TREX`.
    phis : array-like, optional
        In any order; the result keeps it. By default 1.5, 1.45, …, 0.1, as in Bien et al. (2018).
    landscape : bool, default False
        Also solve all 2p subproblems at each φ.
    n_jobs, verbose
        As for :func:`trex_landscape`. Only landscapes use more than one worker.

    Returns
    -------
    TrexPath

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(50, 20))
    >>> path = trex_path(X, X[:, 3] + 0.2 * rng.normal(size=50), [1.5, 0.8], landscape=True)
    >>> np.count_nonzero(path.coefs, axis=1), path.landscapes[1].values.shape
    (array([0, 1]), (20, 2))
    """
    phis, data, session = as_phis(phis), standardize(X, y), Session(solver, tol)
    problem = problems.trex(data.X, data.y)
    negated, place = np.unique(-phis, return_inverse=True)
    with one_blas_thread():
        falling = list(walk_minima(problem, -negated, session, verbose))
    minima = [falling[at] for at in place]
    gaps = np.array([minimum.gap for minimum in minima])
    warn_uncertified(gaps, session.tol)
    exact = np.array([fits_exactly(problem, minimum) for minimum in minima])
    if exact.any():
        warn(
            f"At phi = {phis[exact].max():g} and below, the TREX minimum fits y exactly, so its "
            "value is that of basis pursuit and it does not separate signal from noise."
        )
    landscapes = None
    if landscape:
        indices = np.arange(problem.size)
        with one_blas_thread():
            small = compressed(problem)
            stages = [
                set_stage(small.at(-phi), session, indices, minimum)
                for phi, minimum in zip(negated, falling, strict=True)
            ]
        runs = walk_subproblems(stages, indices, solver, tol, n_jobs, verbose)
        batches = [join(parts) for parts in zip(*runs, strict=True)]
        warn_uncertified(np.concatenate([batch.gaps for batch in batches]), session.tol)
        landscapes = [
            as_landscape(data, problem.at(phi), batches[at], bool(interpolates))
            for phi, at, interpolates in zip(phis, place, exact, strict=True)
        ]
    coefs = Copies(problem).share(np.array([minimum.coef for minimum in minima])) / data.scales
    objectives = np.array([minimum.objective for minimum in minima])
    intercepts = data.y_mean - coefs @ data.means
    return TrexPath(phis.copy(), coefs, intercepts, objectives, gaps, exact, data.names, landscapes)
