"""What the solvers return and raise."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import Certificate


class SolverError(RuntimeError):
    """No solver produced a usable answer."""


class InfeasibleError(ValueError):
    """The constraints contradict each other."""


NOTHING_FEASIBLE = "No coefficients meet all the constraints: yours, and the zero sum."
ROWS_NOT_MET = "it could not meet your constraints, of which some may be nearly the same"

#: Stands in for the certificate of a point that has not been checked.
UNKNOWN = Certificate(np.inf, 0.0, np.inf)


class Answer(NamedTuple):
    """One back end's answer, before dispatch has judged it."""

    coef: Array
    certificate: Certificate
    iterations: int
    polished: bool = False
    unpolished: Array | None = None
    engine: str = ""


#: A function of the record, the tolerance and a starting point.
Solve = Callable[[Any, float, Array | None], Answer]


@dataclass(frozen=True, eq=False)
class Fit:
    """A solved problem.

    Attributes
    ----------
    coef : ndarray
    intercept : float
    covariate_coef : ndarray
    objective : float
    gap : float
        The relative duality gap: no feasible point is below ``objective * (1 - gap)``.
    certified : bool
        Whether the gap meets the tolerance.
    gap_source : {"certificate", "solver"}
        ``"solver"`` means that the problem has no closed-form dual, as with an overridden
        ``declare``, so the gap is the worst of the conic solver's own gap and residuals.
    solver : str
        The back end whose answer this is.
    attempts : tuple of (str, str)
        Each back end that ran, in order, and how it ended.
    polished : bool
        Whether a conic answer was solved again on its face, for exact zeros and ties.
    iterations : int
    seconds : float
    certificate : Certificate
    unpolished : ndarray or None
        A conic solver's own coefficients, before any polish.
    engine : str
        Which structured engine gave the answer, if ``solver`` is ``"native"``.
    """

    coef: Array
    intercept: float
    covariate_coef: Array = field(repr=False)
    objective: float
    gap: float
    certified: bool
    gap_source: str
    solver: str
    attempts: tuple[tuple[str, str], ...] = field(repr=False)
    polished: bool = field(repr=False)
    iterations: int = field(repr=False)
    seconds: float = field(repr=False)
    certificate: Certificate = field(repr=False)
    unpolished: Array | None = field(default=None, repr=False)
    engine: str = field(default="", repr=False)

    @property
    def support(self) -> Indices:
        """The positions of the non-zero coefficients."""
        return np.flatnonzero(self.coef)


@dataclass(frozen=True, eq=False)
class Path:
    """One problem solved at several penalties; every attribute has a row per penalty."""

    lams: Array
    coefs: Array = field(repr=False)
    intercepts: Array = field(repr=False)
    covariate_coefs: Array = field(repr=False)
    objectives: Array = field(repr=False)
    gaps: Array = field(repr=False)
    solvers: tuple[str, ...] = field(repr=False)
    iterations: Indices = field(repr=False)
    engines: tuple[str, ...] = field(default=(), repr=False)
