"""All 2p subproblems of the TREX."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from logratio_cvx import problems
from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.doubts import announce
from logratio_cvx._base.messages import one_of, warn
from logratio_cvx._data import inputs
from logratio_cvx._fitting.summary import Summary
from logratio_cvx._methods.trex.checkpoint import Checkpoint
from logratio_cvx._methods.trex.copies import Copies
from logratio_cvx._methods.trex.model import INTERPOLATES, fits_exactly
from logratio_cvx._methods.trex.scaling import Standardized, read, rescale
from logratio_cvx.solvers.dispatch import Session, warn_uncertified
from logratio_cvx.solvers.parallel import one_blas_thread
from logratio_cvx.solvers.trex_batch import (
    TrexBatch,
    compressed,
    join,
    set_stage,
    take,
    walk_subproblems,
)
from logratio_cvx.solvers.trex_search import TIE_TOLERANCE, rank_ties, tie_levels


@dataclass(frozen=True, eq=False, repr=False)
class Landscape:
    """The minimum of every subproblem. Made by :func:`trex_landscape`.

    Subproblem (j, s) has s·xⱼᵀr in the place of ‖Xᵀr‖∞. Values within a relative 1e-9 are tied,
    and among those the signed column with the largest inner product with y comes first.

    Attributes
    ----------
    values, gaps : ndarray of shape (p, 2)
        For the signs +1 and −1. A constant column has infinite values.
    coefs : sparse array of shape (2p, p)
        On the user's scale; row 2j is column j with sign +1, and row 2j + 1 with sign −1.
    intercepts : ndarray of shape (2p,)
    order : ndarray of shape (2p,)
        The rows of ``coefs`` from the lowest value to the highest.
    names : list of str
    phi : float
    interpolates : bool
        Whether the minimum fits y exactly. All subproblems then share that fit and its value.
    """

    values: Array
    gaps: Array
    coefs: sparse.csr_array
    intercepts: Array
    order: Indices
    names: list[str]
    phi: float
    interpolates: bool

    @property
    def minimum(self) -> float:
        """The global minimum of the TREX."""
        return float(self.values.min())

    def to_frame(self) -> pd.DataFrame:
        """Return a row per subproblem, the lowest first, indexed by its row in ``coefs``.

        The columns are ``variable``, ``sign``, ``value``, ``distance`` above the minimum, ``gap``,
        ``n_nonzero`` and ``tied`` (with the minimum).
        """
        values = self.values.ravel()[self.order]
        columns = {
            "variable": np.array(self.names, dtype=object)[self.order // 2],
            "sign": 1 - 2 * (self.order % 2),
            "value": values,
            "distance": values - self.minimum,
            "gap": self.gaps.ravel()[self.order],
            "n_nonzero": np.diff(self.coefs.indptr)[self.order],
            "tied": values <= self.minimum * (1 + TIE_TOLERANCE),
        }
        return pd.DataFrame(columns, pd.Index(self.order, name="subproblem"))

    def ranking(self) -> pd.DataFrame:
        """Return a row per variable, by falling ``importance`` 1/Pⱼ (Bien et al., section 3.4).

        Pⱼ is the lower ``value`` of its two subproblems, and ``sign`` says which. Tied variables
        have the same ``rank``.
        """
        table = self.to_frame().drop_duplicates("variable")[["variable", "sign", "value"]]
        levels = tie_levels(table["value"].to_numpy())
        table = table.assign(
            importance=1 / table["value"], rank=np.searchsorted(levels, levels) + 1
        )
        return table.reset_index(drop=True)

    def ties(self) -> pd.DataFrame:
        """Return the rows of :meth:`to_frame` that reach the minimum; ``TREX`` takes the first."""
        table = self.to_frame()
        return table[table.pop("tied")]

    def coef(self, variable: str | int, sign: int = 1) -> pd.Series:
        """Return the minimiser of one subproblem, given its variable by name or position."""
        one_of(sign, "sign", (1, -1))
        (j,) = inputs.locate([variable], self.names, "variable")
        return pd.Series(self.coefs[[2 * j + (sign < 0)]].toarray()[0], self.names, name="coef")

    def summary(self) -> Summary:
        """Return the minimum, the spread of the values and the leading variables."""
        finite = self.values[np.isfinite(self.values)]
        facts = {
            "phi": f"{self.phi:g}",
            "Minimum": f"{self.minimum:.10g}, reached by {len(self.ties())} of {self.values.size}",
            "Median, maximum": f"{np.median(finite):.6g}, {finite.max():.6g}",
            "Certificate": f"largest relative duality gap {self.gaps.max():.1e}",
        }
        notes = [INTERPOLATES] * self.interpolates
        if constant := (self.values.size - finite.size) // 2:
            notes.append(f"{constant} of the columns are constant, and have infinite values.")
        if not self.minimum:
            notes.append("y is constant, so every subproblem has the value 0.")
        return Summary("TREX landscape", facts, {"Leading": self.ranking().head(10)}, notes)

    def __repr__(self) -> str:
        size = f"{self.values.size} subproblems, phi={self.phi:g}"
        return f"<Landscape: {size}, minimum {self.minimum:.6g}, largest gap {self.gaps.max():.1e}>"


def as_landscape(
    data: Standardized, problem: problems.TrexProblem, batch: TrexBatch, interpolates: bool
) -> Landscape:
    """Put a batch of all subproblems, in any order, on the user's scale."""
    batch = take(batch, np.argsort(batch.indices))
    coefs = Copies(problem).share(batch.coefs) @ sparse.diags_array(1 / data.scales)
    by_rule = rank_ties(problem, batch.indices)
    return Landscape(
        values=batch.objectives.reshape(-1, 2),
        gaps=batch.gaps.reshape(-1, 2),
        coefs=coefs.sorted_indices(),
        intercepts=data.y_mean - coefs @ data.means,
        order=by_rule[np.argsort(tie_levels(batch.objectives)[by_rule], kind="stable")],
        names=data.names,
        phi=problem.phi,
        interpolates=interpolates,
    )


def trex_landscape(
    X: Any,
    y: Any,
    phi: float = 0.5,
    *,
    solver: str = "auto",
    tol: float | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
    checkpoint: Any = None,
    checkpoint_every: float = 30.0,
) -> Landscape:
    """Solve and certify all 2p subproblems of the TREX.

    Parameters
    ----------
    X, y, phi, solver, tol
        As for :class:`TREX`.
    n_jobs : int, optional
        The number of workers, as in joblib. Results do not depend on it.
    verbose : bool, default False
        Show a progress bar.
    checkpoint : str or path, optional
        A file that keeps the solved subproblems. The same call resumes from it; one made from other
        data or another ``phi`` is refused and left as it is.
    checkpoint_every : float, default 30
        The seconds between writes. It is also written at the end, on an error and on Ctrl-C.

    Returns
    -------
    Landscape

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(50, 20))
    >>> landscape = trex_landscape(X, X[:, 3] - X[:, 7] + 0.2 * rng.normal(size=50))
    >>> landscape.values.shape, sorted(landscape.ties()["variable"])
    ((20, 2), ['x3', 'x7'])
    """
    values, target, names, _, doubts = read(X, y)
    announce(doubts)
    data, session = rescale(values, target, names), Session(solver, tol)
    problem = problems.trex(data.X, data.y, phi)
    indices = everything = np.arange(problem.size)
    file = None
    if checkpoint is not None:
        file = Checkpoint(checkpoint, checkpoint_every, values, target, problem.phi)
        saved = file.load()
        saved = take(saved, np.flatnonzero(saved.gaps <= session.tol))
        indices = np.setdiff1d(indices, saved.indices)
    with one_blas_thread():
        stage = set_stage(compressed(problem), session, everything)
    runs = (run for (run,) in walk_subproblems([stage], indices, solver, tol, n_jobs, verbose))
    batch = file.extend(saved, runs) if file else join(list(runs))
    warn_uncertified(batch.gaps, session.tol)
    if exact := stage.exact is not None and fits_exactly(problem, stage.exact):
        warn(INTERPOLATES)
    return as_landscape(data, problem, batch, exact)
