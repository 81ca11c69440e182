"""The one way down a path of penalties: solve on a working set, certify on all columns, retry.

An engine hands in its inner solver. Its answers are certified in batches, since one matrix product
reads Z once, where a product per penalty would read it each time. An answer that fails sends the
inner solver back to it: with more columns if some were missing, and otherwise for more digits.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import Certificate, Regression
from logratio_cvx.solvers.results import NOTHING_FEASIBLE, Answer, InfeasibleError, SolverError


class Point(NamedTuple):
    """The minimum at one penalty, over the working set ``columns``; all of them if None."""

    lam: float
    coef: Array
    hint: Array
    steps: int
    columns: Indices | None = None


class HandOver(SolverError):
    """The path has reached a stretch that suits another engine, which can start from ``coef``."""

    def __init__(self, reason: str, coef: Array | None = None) -> None:
        super().__init__(reason)
        self.coef = coef


class InnerSolver(ABC):
    """Minimises over a working set of its own choice. It is made from (spec, lam, start)."""

    def accuracies(self, tol: float) -> tuple[float, ...]:
        """Return the KKT violations to aim for, as shares of lam: at first, and in each retry."""
        return tuple(share * min(tol, 1e-8) for share in (0.5, 1e-3, 1e-5))

    @abstractmethod
    def advance(self, lams: Array, accuracy: float) -> list[Point]:
        """Solve the first of the descending ``lams``, and as many more as make a batch."""

    @abstractmethod
    def resume(self, point: Point, certificate: Certificate) -> None:
        """Go on from this point, which may lie before the last one solved."""

    def misses_columns(self, point: Point, certificate: Certificate, gap: float) -> bool:
        """Whether a column outside the point's working set should enter, to get below ``gap``."""
        return False


def follow(inner: InnerSolver, spec: Regression, lams: Array, tol: float) -> Iterator[Answer]:
    """Yield the best answer that ``inner`` finds at each of the descending ``lams``."""
    accuracies, is_path = inner.accuracies(tol), len(lams) > 1
    done, retries = 0, 0
    # The roughest aim is for a path, and only until it has once fallen short.
    usual = 0 if is_path else 1
    while done < len(lams):
        accuracy = accuracies[max(usual, retries)]
        batch = inner.advance(lams[done:], accuracy)
        for point, certificate in zip(batch, certify(spec, batch), strict=True):
            if inner.misses_columns(point, certificate, accuracy if is_path else 0.0):
                break
            if certificate.gap > tol and retries < len(accuracies) - 1:
                retries, usual = retries + 1, 1
                break
            done, retries = done + 1, 0
            yield Answer(point.coef, certificate, point.steps)
        inner.resume(point, certificate)


def certify(spec: Regression, points: list[Point]) -> list[Certificate]:
    """Return the certificate of each point, on all columns."""
    lams, coefs, hints, _, _ = zip(*points, strict=True)
    return spec.certify_path(lams, np.array(coefs), np.array(hints))


def first_point(spec: Regression, start: Array | None) -> Array:
    """Return ``start`` if it is feasible, as every later iterate then is."""
    if start is not None and spec.linear:
        start = np.clip(start, spec.linear.lower, spec.linear.upper)
        if not (spec.linear.allows(start) and spec.whole_penalty.is_feasible(start)):
            start = None
    if start is None and (start := spec.feasible_point()) is None:
        raise InfeasibleError(NOTHING_FEASIBLE)
    return start
