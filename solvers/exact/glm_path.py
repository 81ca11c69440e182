"""The knots of the logistic and Cox lasso, with or without the zero sum.

On a face the problem is smooth: minimise L(Uγ + X_A β_A) + λ·sᵀβ_A, which Newton's method solves.
The path is curved, so λ falls in short steps until some optimality condition fails, and the knot
is then found as the root of that condition.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._profile import profile
from logratio_cvx.problems.losses import SmoothLoss
from logratio_cvx.solvers.exact.homotopy import Face, Knot, changes, first_face, stuck

_STEP = 0.9
# As shares of the first knot: the rounding of a slack, and where a path without an end is left.
_ROUNDING, _FLOOR = 1e-10, 1e-5
# Once the middle half of η spreads this far, most samples are fitted to within rounding.
_SATURATED = 20.0


class _NoMinimumError(Exception):
    """The face has no solution that rounding leaves intact, as when the classes separate."""


class _Point(NamedTuple):
    """The solution on a face. It is the lasso's while no slack is negative.

    ``slack`` has a row per column: λ − c and λ + c if it is inactive, else its size.
    """

    lam: float
    free: Array
    coef: Array
    slack: Array
    eta: Array


class _Curve:
    """The solutions on one face, as a function of λ."""

    def __init__(self, face: Face, loss: SmoothLoss, U: Array, spanned: list[int]) -> None:
        self.face, self.loss, self.q, self.spanned = face, loss, U.shape[1], spanned
        columns, signs = face.rows.T, face.signs
        if face.lift:
            # The last active coefficient is minus the sum of the others.
            columns, signs = columns[:, :-1] - columns[:, -1:], signs[:-1] - signs[-1]
        self.M, self.g = np.hstack([U, columns]), np.append(np.zeros(self.q), signs)

    def at(self, lam: float, start: _Point) -> _Point:
        face, active = self.face, self.face.active
        theta = self._newton(lam, np.append(start.free, start.coef[active])[: len(self.g)])
        beta, coef = theta[self.q :], np.zeros(len(start.coef))
        coef[active] = np.append(beta, -beta.sum()) if face.lift else beta
        eta = self.M @ theta
        c = self.loss.score(eta) @ face.X
        if face.lift:
            c -= np.mean(c[active] - lam * face.signs)
        slack = np.column_stack([lam - c, lam + c])
        slack[active] = (face.size * face.signs * coef[active])[:, None]
        slack[self.spanned] = np.inf
        return _Point(lam, theta[: self.q], coef, slack, eta)

    def _newton(self, lam: float, theta: Array) -> Array:
        best = profile(self.loss, self.M, self.M @ theta, lam * self.g, steps=40)
        if not best.stationary:
            raise _NoMinimumError
        return theta + best.gamma

    def advance(self, point: _Point, lam: float, rounding: float) -> tuple[_Point, int | None]:
        """Move down to ``lam``, or to a knot on the way, and return its entry in ``slack``."""
        end, event = self.at(lam, point), None
        while len(failed := np.flatnonzero(end.slack < -rounding)):
            above, below = point.slack.flat[failed], end.slack.flat[failed]
            if (tight := failed[above <= rounding]).size:
                # A condition that starts out tight either fails at once, in a tie, or comes back.
                if point.lam - end.lam <= 1e-6 * point.lam:
                    return point, int(tight[0])
                end, event = self.at(point.lam - (point.lam - end.lam) / 8, point), None
                continue
            event = int(failed[np.argmin(above / (above - below))])
            end = self._root(point, end, event)
            if abs(end.slack.flat[event]) > rounding:
                raise _NoMinimumError
        return end, event

    def _root(self, upper: _Point, lower: _Point, event: int) -> _Point:
        known = {lower.lam: lower, upper.lam: upper}

        def slack(lam: float) -> float:
            if lam not in known:
                known[lam] = self.at(lam, known[min(known, key=lambda other: abs(other - lam))])
            return float(known[lam].slack.flat[event])

        return known[brentq(slack, lower.lam, upper.lam, xtol=1e-13 * upper.lam)]


def _saturated(eta: Array) -> bool:
    return bool(np.ptp(eta) > _SATURATED and np.ptp(np.quantile(eta, [0.25, 0.75])) > _SATURATED)


def glm_knots(X: Array, loss: SmoothLoss, U: Array, *, zero_sum: bool = False) -> Iterator[Knot]:
    """Yield knots as :func:`lasso_knots` does. U holds independent unpenalised columns.

    The ``"end"`` has ``lam`` above zero if the coefficients grow without bound below it.
    """
    null = profile(loss, U, np.zeros(len(X)))
    top, face = first_face(X, null.score @ X, zero_sum)
    point = _Point(top, null.gamma, np.zeros(X.shape[1]), np.empty(0), null.eta)
    if face is None:
        yield Knot(0.0, (), "end", point.coef)
        return
    before, pivots = face.active[:0], 0
    spanned: list[int] = []
    while point.lam > 0:
        curve, knot, event = _Curve(face, loss, U, spanned), point, None
        try:
            point = curve.at(point.lam, point)
            while event is None and point.lam > 0 and not _saturated(point.eta - null.eta):
                lam = _STEP * point.lam if point.lam > _FLOOR * top else 0.0
                point, event = curve.advance(point, lam, _ROUNDING * top)
        except _NoMinimumError:
            event = None
        if event is None or point.lam < knot.lam:
            yield from changes(knot.lam, before, face, knot.coef)
            before, pivots = face.active, 0
        if event is None:
            break
        if (pivots := pivots + 1) > 100 * X.shape[1]:
            raise stuck(point.lam)
        j, side = divmod(event, 2)
        if j in face.active:
            face.drop(j)
            point.coef[j], spanned = 0.0, []
        elif not face.add(j, -1.0 if side else 1.0):
            spanned.append(j)
    yield Knot(point.lam, (), "end", point.coef)
