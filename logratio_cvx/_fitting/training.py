"""A penalised problem on one set of rows, and the way that it is solved along its penalties."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.progress import progress
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.path import PenaltyPath, penalty_grid
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.twins import share_among_twins
from logratio_cvx.problems import Regression
from logratio_cvx.solvers import Fit, solve
from logratio_cvx.solvers.batch import as_path
from logratio_cvx.solvers.dispatch import Session, warn_uncertified
from logratio_cvx.solvers.results import Path

# An engine solves a whole stretch of penalties before it answers, and small ones cost the most.
_STRETCH = 25


@dataclass(frozen=True, eq=False)
class Solution:
    """The fit at one penalty, and the last convex ``problem`` that was solved for it.

    ``results`` are further fitted attributes, by name.
    """

    fit: Fit
    problem: Regression
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()
    results: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class PathSolver:
    """Solves the problem as it is declared. A subclass solves a run of problems in its place."""

    solver: str = "auto"
    tol: float | None = None

    def session(self) -> Session:
        return Session(self.solver, self.tol)

    def in_folds(self) -> Self:
        """Return the solver for fits that only give a held-out error."""
        return self

    def doubts(self, training: "Training") -> list[str]:
        """Refuse data that it cannot fit, and return the doubts about the rest."""
        return []

    def lam_max(self, training: "Training") -> float:
        """Return the penalty above which no penalised part enters."""
        return training.spec.lam_max()

    def walk(self, training: "Training", lams: Array) -> Iterator[Fit]:
        """Yield the fit at each of the descending ``lams``."""
        return self.session().walk(training.spec, lams)

    def solve(self, training: "Training", lam: float, start: Array | None) -> Solution:
        """Solve at one penalty, to full accuracy."""
        spec = training.spec.at(lam)
        return Solution(solve(spec, self.solver, tol=self.tol, start=start), spec)


@dataclass(frozen=True, eq=False)
class Training:
    """Rows, the design learned from them, their problem at any penalty, and its solver.

    ``on_parts`` turns the problem's coefficients into those of the kept parts, along the last axis.
    A penalty is ``alpha`` here, and ``lam = alpha·n`` in the problem.
    """

    study: Study
    design: Design
    spec: Regression
    solver: PathSolver
    on_parts: Callable[[Array], Array]

    @property
    def n(self) -> float:
        """The number of samples, where a weight of 2 counts twice."""
        return float(self.study.weights.sum())

    def alpha_max(self) -> float:
        return self.solver.lam_max(self) / self.n

    def grid(self, alphas: Any, ratio: float | None) -> Array:
        """Return the user's penalties, or a geometric run down from the largest useful one."""
        n, p = self.spec.Z.shape
        # If nothing is left to explain, every penalty gives the empty model.
        return penalty_grid(lambda: self.alpha_max() or 1 / self.n, n > p, alphas, ratio)

    def solve(self, alpha: float, start: Array | None = None) -> Solution:
        """Solve at one penalty."""
        solution = self.solver.solve(self, alpha * self.n, start)
        fit = solution.fit
        coefs, intercepts = self._tidied(fit.coef[None], np.array([fit.intercept]))
        return replace(solution, fit=replace(fit, coef=coefs[0], intercept=intercepts[0]))

    def solve_path(self, alphas: Array, verbose: bool = False) -> Path:
        """Solve at each penalty, in any order."""
        lams = alphas * self.n
        fits = self.solver.walk(self, -np.sort(-lams))
        path = as_path(lams, progress(fits, "penalties", len(lams), verbose))
        warn_uncertified(path.gaps, self.solver.session().tol)
        coefs, intercepts = self._tidied(path.coefs, path.intercepts)
        return replace(path, coefs=coefs, intercepts=intercepts)

    def _tidied(self, coefs: Array, intercepts: Array) -> tuple[Array, Array]:
        """Share among twins, and give the solvers' flat coefficients an axis for any classes."""
        rows = coefs.reshape(-1, self.spec.Z.shape[1])
        rows, moved = share_among_twins(self.spec, rows, intercepts.ravel())
        return rows.reshape(*intercepts.shape, -1), moved.reshape(intercepts.shape)

    def for_all_parts(self, path: Path, alphas: Array) -> PenaltyPath:
        """Return a solved path as the user sees it."""
        coefs, study = self.design.expand(self.on_parts(path.coefs)), self.study
        classes = [str(label) for label in study.classes] if coefs.ndim == 3 else []
        rest = (path.intercepts, path.covariate_coefs, path.gaps, study.part_names, classes)
        return PenaltyPath(alphas, coefs, *rest)

    def last_alpha_with(self, most: int, alphas: Array) -> float:
        """Return the last of the descending ``alphas`` before more than ``most`` parts enter."""
        stretches = np.split(alphas * self.n, range(_STRETCH, len(alphas), _STRETCH))
        fits = (fit for lams in stretches for fit in self.solver.walk(self, lams))
        for at, fit in enumerate(fits):
            coefs = self.on_parts(fit.coef.reshape(-1, self.spec.Z.shape[1]))
            if coefs.any(axis=0).sum() > most:
                # The margin keeps rounding from letting a part in at the largest useful penalty.
                return float(alphas[max(at - 1, 0)]) * (1 + 1e-9)
        return float(alphas[-1])


def free_coef(spec: Regression, intercept: Any, covariate_coef: Array) -> Array:
    """Return the coefficients of the columns U, along the last axis."""
    first = np.asarray(intercept - spec.intercept_shift(covariate_coef))[..., None]
    return np.concatenate([first[..., : int(spec.fit_intercept)], covariate_coef], axis=-1)


def fitted_predictor(spec: Regression, fit: Fit) -> Array:
    """Return η on the problem's own rows."""
    free = free_coef(spec, fit.intercept, fit.covariate_coef)
    return spec.offset + fit.coef @ spec.Z.T + free @ spec.U.T
