"""All 2p subproblems of the TREX."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from logratio_cvx import problems
from logratio_cvx._base.arrays import Array, Indices, as_count, as_number, as_vector
from logratio_cvx._base.doubts import announce
from logratio_cvx._base.messages import one_of, warn
from logratio_cvx._data import inputs
from logratio_cvx._fitting.summary import Summary
from logratio_cvx._methods.trex import topology
from logratio_cvx._methods.trex.checkpoint import Checkpoint
from logratio_cvx._methods.trex.copies import Copies
from logratio_cvx._methods.trex.model import INTERPOLATES, fits_exactly, least_squares
from logratio_cvx._methods.trex.scaling import Standardized, read, rescale
from logratio_cvx._methods.trex.topology import Plane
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
from logratio_cvx.solvers.trex_q import q_trex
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
    _data: Standardized
    _problem: problems.TrexProblem
    #: The problem's own number for each row, and the name of each pair of rows.
    _indices: Indices
    _atoms: list[str]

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
            "variable": np.array(self._atoms, dtype=object)[self.order // 2],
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
        return pd.Series(self._point((variable, sign)) / self._data.scales, self.names, name="coef")

    def _point(self, point: Any) -> Array:
        """Return coefficients on the problem's scale."""
        if point is None:
            return np.zeros(len(self.names))
        if isinstance(point, tuple) and len(point) == 2:
            one_of(point[1], "sign", (1, -1))
            point = 2 * inputs.locate([point[0]], self._atoms, "variable")[0] + (point[1] < 0)
        if isinstance(point, int | np.integer):
            if not 0 <= point < self.values.size:
                raise ValueError(f"There are subproblems 0 to {self.values.size - 1}, not {point}.")
            point = self.coefs[[point]].toarray()[0]
        if isinstance(point, pd.Series) and set(point.index) == set(self.names):
            point = point[self.names]
        return as_vector(point, "A point", len(self.names)) * self._data.scales

    @cached_property
    def _solved(self) -> tuple[problems.TrexProblem, Array, sparse.csr_array]:
        """The problem, with the values and the minimisers in its own order and on its own scale."""
        rows, scales = np.argsort(self._indices), sparse.diags_array(self._data.scales)
        return self._problem, self.values.ravel()[rows], (self.coefs[rows] @ scales).tocsr()

    @cached_property
    def _minima(self) -> dict[int, int]:
        """For each row that is a local minimum, the first row that has the same point."""
        found = np.isin(self._indices, topology.local_minima(*self._solved))
        found |= self.interpolates
        firsts, values = dict[int, int](), self.values.ravel()
        tied: list[int] = []
        point = lru_cache(1000)(self._point)
        for row in self.order[found[self.order]].tolist():
            tied = [x for x in tied if values[row] <= values[x] * (1 + 1e-7)]
            near = (x for x in tied if _is_near(point(x), point(row)))
            firsts[row] = next(near, row)
            tied += [row] * (firsts[row] == row)
        return firsts

    def local_minima(self) -> pd.DataFrame:
        """Return each distinct local minimum, the lowest first, indexed by its row in ``coefs``.

        The columns are ``variable``, ``sign``, ``value`` and ``size``, the number of non-zero
        coefficients. Where a subproblem has a whole set of minimisers, one point stands for it.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(50, 20))
        >>> landscape = trex_landscape(X, X[:, 3] - X[:, 7] + 0.2 * rng.normal(size=50))
        >>> first, second = landscape.local_minima().index[:2]
        >>> landscape.barrier(first, second) > 0, landscape.plane(first, second).values.shape
        (True, (80, 80))
        """
        table = self.to_frame().loc[list(dict.fromkeys(self._minima.values()))]
        return table[["variable", "sign", "value", "n_nonzero"]].rename(
            columns={"n_nonzero": "size"}
        )

    def objective(self, point: Any) -> float:
        """Return the TREX objective at a point.

        Here and below, a point is a row of ``coefs``, a tuple ``(variable, sign)``, a list or an
        array of coefficients in the units of X, or None for zero.
        """
        return self._problem.objective(self._point(point))

    def descend(self, point: Any) -> int:
        """Return the row of :meth:`local_minima` at which a descent from the point ends."""
        index = topology.descend(*self._solved, self._point(point))
        return self._minima[int(np.argmax(self._indices == index))]

    def plane(self, first: Any, second: Any, third: Any = None, resolution: int = 80) -> Plane:
        """Return the objective on the plane through three points, for ``plots.plot_plane``."""
        points = np.array([self._point(x) for x in (first, second, third)])
        return topology.plane(self._problem, points, as_count(resolution, "resolution", least=2))

    def segment(self, first: Any, second: Any, resolution: int = 201) -> pd.Series:
        """Return the objective along the straight line between two points, from t = 0 to 1."""
        t = np.linspace(0, 1, as_count(resolution, "resolution", least=2))
        values = topology.segment(self._problem, np.array([*map(self._point, (first, second))]), t)
        return pd.Series(values, pd.Index(t, name="t"), name="value")

    def barrier(self, first: Any, second: Any) -> float:
        """Return how far that line rises above its higher end. A curved way may rise less."""
        return topology.barrier(self._problem, np.array([*map(self._point, (first, second))]))

    def restarts(
        self, n_restarts: int = 21, q: float = 40, starts: str | None = None, random_state: Any = 0
    ) -> pd.DataFrame:
        """Run q-TREX, as ``TREX(method="q")`` does, and say which minimum each restart reached.

        A row has the restart's own ``objective``, ``size`` and ``coef``, and then the ``minimum``
        at which an exact descent from it ends, with its ``variable``, ``sign`` and ``value``.
        """
        if as_number(q, "q") < 2:
            raise ValueError(f"q must be at least 2, but is {q!r}.")
        count = as_count(n_restarts, "n_restarts")
        runs = list(q_trex(self._problem, q, count, random_state, starts=starts))
        coefs = [run.coef / self._data.scales for run in runs]
        table = pd.DataFrame({"objective": [run.objective for run in runs]}).rename_axis("restart")
        table = table.assign(size=[np.count_nonzero(x) for x in coefs], coef=coefs)
        table["minimum"] = [self.descend(coef) for coef in coefs]
        return table.join(self.local_minima().drop(columns="size"), on="minimum")

    def refit(self, point: Any) -> pd.Series:
        """Return the ``size``, mean absolute error and AIC of least squares on a point's support.

        These are the figures by which Bien et al. (2018, figure 10) compare two minima.
        """
        size, residuals = np.count_nonzero(self._point(point)), self._refitted(point)[1]
        free = size + 1 - (self._problem.zero_sum and size > 0)
        aic = len(residuals) * np.log(np.mean(residuals**2) + 1e-300) + 2 * free
        return pd.Series({"size": size, "MAE": np.abs(residuals).mean(), "AIC": aic})

    def _refitted(self, point: Any) -> tuple[Array, Array]:
        """Return the fitted values and the residuals."""
        fitted = self._problem.X @ least_squares(self._problem, np.flatnonzero(self._point(point)))
        return self._data.y_mean + fitted, self._problem.y - fitted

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
    indices, atoms = _rows_of(problem, data.names)
    batch = take(batch, np.argsort(batch.indices)[indices])
    coefs = Copies(problem).share(batch.coefs) @ sparse.diags_array(1 / data.scales)
    by_rule = np.argsort(indices)[rank_ties(problem, np.arange(problem.size))]
    return Landscape(
        values=batch.objectives.reshape(-1, 2),
        gaps=batch.gaps.reshape(-1, 2),
        coefs=coefs.sorted_indices(),
        intercepts=data.y_mean - coefs @ data.means,
        order=by_rule[np.argsort(tie_levels(batch.objectives)[by_rule], kind="stable")],
        names=data.names,
        phi=problem.phi,
        interpolates=interpolates,
        _data=data,
        _problem=problem,
        _indices=indices,
        _atoms=atoms,
    )


def _rows_of(problem: problems.TrexProblem, names: list[str]) -> tuple[Indices, list[str]]:
    """Number the subproblems so that each is followed by its opposite, and name those pairs."""
    if not problem.zero_sum:
        return np.arange(problem.size), names
    (j, k), others = np.triu_indices(len(names), 1), len(names) - 1
    ratios = [f"{names[a]}/{names[b]}" for a, b in zip(j, k, strict=True)]
    return np.column_stack([j * others + k - 1, k * others + j]).ravel(), ratios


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
    data, file = rescale(values, target, names), None
    problem = problems.trex(data.X, data.y, phi)
    if checkpoint is not None:
        file = Checkpoint(checkpoint, checkpoint_every, values, target, problem.phi)
    return solve_landscape(data, problem, solver, tol, n_jobs, verbose, file)


def solve_landscape(
    data: Standardized,
    problem: problems.TrexProblem,
    solver: str = "auto",
    tol: float | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
    file: Checkpoint | None = None,
) -> Landscape:
    """Solve every subproblem that the ``file``, if there is one, does not hold."""
    session = Session(solver, tol)
    indices = everything = np.arange(problem.size)
    if file is not None:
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


def _is_near(one: Array, other: Array) -> bool:
    return bool(np.abs(one - other).max() <= 1e-6 * np.abs(one).max())
