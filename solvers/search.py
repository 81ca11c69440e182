"""The tasks of a forward search among ratios, and their way to an engine."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import CompilationError
from logratio_cvx.problems.losses import SmoothLoss
from logratio_cvx.solvers import engines
from logratio_cvx.solvers.native.search.additions import Threshold


@dataclass(eq=False)
class Refits:
    """Add each of many columns, on its own, to the model η, which is fitted on ``shared``.

    ``shared`` is orthonormal in the Hessian at η. The columns are ratios of ``n_parts`` parts.
    """

    structure: ClassVar[str] = "refits"
    loss: SmoothLoss
    eta: Array
    score: Array
    shared: Array
    n_parts: int = 0

    def __post_init__(self) -> None:
        self._solvers = (
            engine.run(self.loss, self.eta, self.score, self.shared)
            for engine in engines.accepting(self)
        )
        self._solver = next(self._solvers)

    @property
    def mean(self) -> Array:
        """The fitted means at η, as one row."""
        return self._solver.mean

    @property
    def noise(self) -> float:
        """Differences in deviance below this are rounding."""
        return self._solver.noise

    def minimise(
        self, own: Array, first: Array | None = None, threshold: Threshold | None = None
    ) -> tuple[Array, Array]:
        """Return the fall in deviance and the coefficients, for each row of ``own``."""
        try:
            return self._solver.minimise(own, first, threshold)
        except CompilationError:
            self._solver = next(self._solvers)
            return self.minimise(own, first, threshold)


@dataclass(eq=False)
class ForwardSearch:
    """Whole searches of ``count`` steps from the model η, fitted on the rows of ``shared``.

    A model with less than ``least_curvature`` in some direction has no finite fit.
    """

    structure: ClassVar[str] = "forward search"
    loss: SmoothLoss
    shared: Array
    eta: Array
    count: int
    least_curvature: float

    @cached_property
    def _solver(self) -> Any:
        for engine in engines.accepting(self):
            weights = self.loss.weights
            return engine.run(self.shared, weights, self.eta, self.count, self.least_curvature)
        return None

    @property
    def has_engine(self) -> bool:
        """If not, the caller takes one step at a time, with :class:`Refits`."""
        return self._solver is not None

    def run(
        self, logs: Array, target: Array, margin: float, known: tuple[Indices, Indices] | None
    ) -> tuple[Indices, Array] | None:
        """Return the pairs of rows of ``logs`` and η after each, or None if no step was taken."""
        try:
            pairs, etas = self._solver.run(logs, target, margin, known)
        except CompilationError:
            self._solver = None
            return None
        return (pairs, etas) if len(pairs) else None
