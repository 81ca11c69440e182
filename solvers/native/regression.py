"""The engine for penalised regression: a warm-started path over growing working sets.

A run of penalties is solved on one working set, and only its end is checked on all columns before
the next begins. Several runs are then certified together: one matrix product reads Z once, where a
product per penalty would read it each time. An answer that fails sends the path back to it.
"""

from collections import deque
from collections.abc import Iterator
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import Certificate, Regression
from logratio_cvx.problems._linear_dual import linear_pressure, net_correlations
from logratio_cvx.solvers.native._loss_kernel import is_compiled
from logratio_cvx.solvers.native.compiled import CompiledNewton
from logratio_cvx.solvers.native.l1 import L1Steps
from logratio_cvx.solvers.native.newton import MakeSteps, Newton
from logratio_cvx.solvers.results import NOTHING_FEASIBLE, Answer, InfeasibleError

_FIRST_COLUMNS = 48
_FEW_SAMPLES = 400
_FEW_COLUMNS = 64  # up to which a working set saves nothing
# A run may add this many columns for each one in use; fewer for a quadratic, whose runs are cheap.
_ROOM = {True: 0.2, False: 0.4}
_BATCH = 100  # penalties that are certified together
# A run ends at this share of its first penalty; sooner if the Hessian varies, as then every
# column in the working set is paid for again and again.
_SPAN = {True: 0.4, False: 0.8}
# The kernel gets at least this many unused columns, for a run that ends at this share.
_POOL, _POOL_SPAN = 360, 0.2
# Beyond this many coefficients in use, LAPACK's factorisation gains more than Python loses.
_LARGE_FACE = 250
# Added to the rate at which a column is expected to near its entry; the strong rule would add 1.
_CAUTION = 0.1


def solve(steps: MakeSteps, spec: Regression, tol: float, start: Array | None = None) -> Answer:
    """Solve one problem."""
    return next(solve_path(steps, spec, np.array([spec.lam]), tol, start))


def solve_path(
    steps: MakeSteps, spec: Regression, lams: Array, tol: float, start: Array | None = None
) -> Iterator[Answer]:
    """Solve for each penalty in ``lams``, which descend."""
    compiled = steps is L1Steps and _suits_the_kernel(spec)
    walk = (CompiledWalk if compiled else _Walk)(steps, spec, lams[0], first_point(spec, start))
    yield from follow(walk, spec, lams, tol)


def _suits_the_kernel(spec: Regression) -> bool:
    """Whether Newton steps in the kernel beat runs on one Gram matrix, which a quadratic allows.

    They do where constraints cut the runs short: with few samples, or when the constraints forbid
    zero, as hundreds of rare parts then stand ready to balance the sum.
    """
    loss, (n, p) = spec.terms[0], spec.Z.shape
    if not (is_compiled(loss) and loss.quadratic):
        return is_compiled(loss)
    return spec.linear is not None and (n <= _FEW_SAMPLES or not spec.linear.allows(np.zeros(p)))


def follow(walk: "_Walk", spec: Regression, lams: Array, tol: float) -> Iterator[Answer]:
    """Take a walk down the penalties, and send it back to any answer that fails."""
    done, retries, effort = 0, 0, 0.5 if len(lams) > 1 else 0.01
    while done < len(lams):
        accuracy = effort * min(tol, 1e-8)
        batch = walk.advance(lams[done : done + _BATCH], accuracy)
        for point, certificate in zip(batch, _certify(spec, batch), strict=True):
            if walk.misses_columns(point, certificate, accuracy * (len(lams) > 1)):
                break
            # Solving again from the true gradient removes the rounding of the first solve.
            if certificate.gap > tol and retries < 2:
                retries, effort = retries + 1, 0.001
                break
            done, retries = done + 1, 0
            yield Answer(point.coef, certificate, point.steps)
        walk.stand_at(point, certificate)


def first_point(spec: Regression, start: Array | None) -> Array:
    """Return ``start`` if it is feasible, as every later iterate then is."""
    if start is not None and spec.linear:
        start = np.clip(start, spec.linear.lower, spec.linear.upper)
        if not (spec.linear.allows(start) and spec.whole_penalty.is_feasible(start)):
            start = None
    if start is None and (start := spec.feasible_point()) is None:
        raise InfeasibleError(NOTHING_FEASIBLE)
    return start


class Point(NamedTuple):
    """The minimum at one penalty, over the working set ``columns``."""

    lam: float
    coef: Array
    hint: Array
    steps: int
    columns: Indices


def _certify(spec: Regression, points: list[Point]) -> list[Certificate]:
    lams, coefs, hints, _, _ = zip(*points, strict=True)
    return spec.certify_path(lams, np.array(coefs), np.array(hints))


class _Walk:
    """The last answer that was checked on all columns, and the working set to go on with."""

    def __init__(self, steps: MakeSteps, spec: Regression, lam: float, coef: Array) -> None:
        self._steps, self._spec, self._coef = steps, spec, coef
        self._penalty = spec.whole_penalty
        self._newton: Newton | None = None
        first = spec.certify_path([lam], coef[None], spec.blank_hint()[None])[0]
        self._history = deque([(float(lam), first)], maxlen=2)
        # Below this, a violation is the rounding of Zᵀu.
        self._noise = 1e-15 * np.linalg.norm(first.dual) * spec.column_length

    def stand_at(self, point: Point, certificate: Certificate) -> None:
        """Go on from this point, which may lie before the last one solved."""
        while self._history and self._history[-1][0] <= point.lam:
            self._history.pop()
        self._history.append((point.lam, certificate))
        self._coef = point.coef
        if self._newton and self._newton.columns is not point.columns:
            self._newton = None

    def advance(self, lams: Array, accuracy: float) -> list[Point]:
        """Solve run after run, until the end of ``lams`` or of a run that lacked a column."""
        points, first, repeated = self._run(lams, accuracy), 0, False
        while len(points) < len(lams):
            certificate = self._glance(points[-1])
            if not self.misses_columns(points[-1], certificate):
                self.stand_at(points[-1], certificate)
                first, repeated = len(points), False
                points += self._run(lams[first:], accuracy)
                continue
            missing = self._missing(points[-1], certificate)
            if repeated or len(missing) > _FIRST_COLUMNS or not self._spec.terms[0].quadratic:
                break
            # Solving the run again costs less than finding where it went wrong.
            newton, repeated = cast(Newton, self._newton), True
            newton.include(missing)
            points[first:] = self._solve(newton, lams[first : len(points)], accuracy)
        return points

    def _glance(self, point: Point) -> Certificate:
        """Return the pressure at the point last solved. Its gap can wait for the batch."""
        spec, penalty = self._spec, self._penalty
        if self._newton is None or penalty.ridge:
            return _certify(spec, [point])[0]
        score, q = self._newton.score(), spec.U.shape[1]
        c, free, nu = score @ spec.Z, point.hint[:q], point.hint[q:]
        pressure = partial(penalty.pressure, c, point.coef)
        if spec.linear:
            g = net_correlations(spec.linear, penalty, point.lam, point.coef, c, nu)
            if g is None:
                return _certify(spec, [point])[0]
            pressure = partial(linear_pressure, spec.linear, penalty.weights, g)
        return Certificate(np.inf, 0.0, np.inf, score, free, pressure, nu)

    def _run(self, lams: Array, accuracy: float) -> list[Point]:
        """Solve the first few penalties on one working set."""
        if len(self._coef) > _FEW_COLUMNS:
            lams = lams[lams >= _SPAN[self._spec.terms[0].quadratic] * lams[0]]
        newton, lams = _prepare(
            self._steps, self._newton, self._spec, self._coef, self._history, lams
        )
        self._newton = newton
        return self._solve(newton, lams, accuracy)

    def _solve(self, newton: Newton, lams: Array, accuracy: float) -> list[Point]:
        betas, hints, counts = zip(*newton.walk(lams, self._slacks(lams, accuracy)), strict=True)
        return self._points(lams, newton.columns, betas, hints, counts)

    def _slacks(self, lams: Array, accuracy: float) -> Array:
        return np.maximum(accuracy * lams * self._penalty.l1, self._noise)

    def _points(
        self, lams: Array, columns: Indices, betas: Any, hints: Any, counts: Any
    ) -> list[Point]:
        coefs = np.zeros((len(lams), len(self._coef)))
        coefs[:, columns] = betas
        return list(map(Point, lams.tolist(), coefs, hints, counts, repeat(columns)))

    def misses_columns(self, point: Point, certificate: Certificate, gap: float = 0.0) -> bool:
        """Whether a column outside the point's working set should enter, to get below ``gap``."""
        exact = certificate.gap <= max(gap, 1e-12) and not self._penalty.ridge
        return not exact and self._missing(point, certificate).size > 0

    def _missing(self, point: Point, certificate: Certificate) -> Indices:
        """Return the columns outside the point's working set that would enter."""
        if len(point.columns) == len(point.coef):
            return point.columns[:0]
        violators = certificate.pressure > point.lam * self._penalty.l1 * (1 + 1e-11) + self._noise
        violators[point.columns] = False
        return np.flatnonzero(violators)


class CompiledWalk(_Walk):
    """The kernel keeps its own working set, so it gets many columns and long runs."""

    def __init__(self, steps: MakeSteps, spec: Regression, lam: float, coef: Array) -> None:
        super().__init__(steps, spec, lam, coef)
        self._kernel, self._columns = CompiledNewton(spec), np.empty(0, dtype=np.intp)

    def advance(self, lams: Array, accuracy: float) -> list[Point]:
        if np.count_nonzero(self._coef) > _LARGE_FACE:
            return super().advance(lams, accuracy)
        return self._pooled_run(lams, accuracy, _POOL)

    def _pooled_run(self, lams: Array, accuracy: float, spare: int) -> list[Point]:
        last_lam, last = self._history[-1]
        needed = (self._coef != 0) | (self._penalty.weights == 0)
        room = spare + int(_ROOM[False] * needed.sum())
        # Columns are shed only between penalties, or the same ones could come and go for ever.
        needed[self._columns] |= last_lam <= lams[0]
        if 2 * np.count_nonzero(~needed) > 3 * room:
            needed[_strongest(last.pressure, ~needed, -np.inf, room)] = True
            lams = lams[lams >= _POOL_SPAN * lams[0]]
        else:
            needed[:] = True
        self._columns, hint = np.flatnonzero(needed), self._spec.hint_from(last)
        slacks = self._slacks(lams, accuracy)
        found = self._kernel.walk(self._columns, self._coef, hint, lams.copy(), slacks)
        return self._points(lams, self._columns, *found)


def _entry_penalties(history: deque[tuple[float, Certificate]], l1: float) -> Array:
    """Predict the penalty at which each column enters, from the trend of its pressure."""
    (earlier_lam, earlier), (lam, last) = history[0], history[-1]
    if not l1:
        return last.pressure
    slope = np.zeros(1)
    if earlier_lam > lam:
        slope = np.clip((earlier.pressure - last.pressure) / (l1 * (earlier_lam - lam)), -1, 1)
    slope = slope - _CAUTION
    return (last.pressure / l1 - slope * lam) / (1 - slope)


def _prepare(
    steps: MakeSteps,
    newton: Newton | None,
    spec: Regression,
    coef: Array,
    history: deque[tuple[float, Certificate]],
    run: Array,
) -> tuple[Newton, Array]:
    """Add the columns that the run is likely to need, and cut it short if they are too many."""
    penalty, (last_lam, last) = spec.terms[1], history[-1]
    if len(coef) <= _FEW_COLUMNS or last.pressure.size == 0:
        return newton or Newton(steps, spec, coef, last.free, np.arange(len(coef))), run
    entry, needed = _entry_penalties(history, penalty.l1), (coef != 0) | (penalty.weights == 0)
    room = max(_FIRST_COLUMNS, int(_ROOM[spec.terms[0].quadratic] * needed.sum()))
    levels = 0.98 * run * bool(penalty.l1)
    outside = ~needed
    if newton is not None:
        outside[newton.columns] = False
    new = _strongest(entry, outside, levels[-1] if newton else -np.inf, room)
    if len(new) == room:
        reach = max(1, np.count_nonzero(levels >= entry[new].min()))
        run, levels = run[:reach], levels[:reach]
    if newton is None:
        return Newton(steps, spec, coef, last.free, np.union1d(np.flatnonzero(needed), new)), run
    # Columns are shed only between penalties, or the same ones could come and go for ever.
    if newton.wear > 0.3 and last_lam > run[0]:
        wanted = np.flatnonzero(needed | (~outside & (entry > levels[-1])))
        newton.restart(np.union1d(wanted, new), coef)
    elif new.size:
        newton.include(new)
    return newton, run


def _strongest(pressure: Array, allowed: NDArray[np.bool_], level: float, most: int) -> Indices:
    columns = np.flatnonzero(allowed & (pressure > level))
    if len(columns) > most:
        cut = np.partition(pressure[columns], -most)[-most]
        columns = columns[pressure[columns] >= cut]
        columns = np.sort(columns[np.argsort(-pressure[columns], kind="stable")[:most]])
    return columns
