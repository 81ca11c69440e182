"""The lasso's inner solvers: runs of penalties on a working set that grows as they fall.

Only the end of a run is checked on all columns before the next begins.
"""

from collections import deque
from functools import partial
from itertools import repeat
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import Certificate, Regression
from logratio_cvx.problems._linear_dual import linear_pressure, net_correlations
from logratio_cvx.problems.multinomial import ClassRegression
from logratio_cvx.solvers.native.lasso.compiled_newton import CompiledNewton
from logratio_cvx.solvers.native.lasso.l1_steps import L1Steps
from logratio_cvx.solvers.native.lasso.newton import MakeSteps, Newton
from logratio_cvx.solvers.native.lasso.plr_steps import PairwiseSteps
from logratio_cvx.solvers.native.lasso.prox_steps import ProxSteps
from logratio_cvx.solvers.native.losses.single import is_compiled
from logratio_cvx.solvers.path import HandOver, InnerSolver, Point, certify, first_point

_FIRST_COLUMNS = 48
_FEW_SAMPLES = 400
# The kernel treats unpenalised columns as any others. Many of them are better solved out, all the
# more as a category with one outcome has no finite coefficient to converge to.
_FEW_FREE = 40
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
_LARGE_ACTIVE_SET = 250
# Added to the rate at which a column is expected to near its entry; the strong rule would add 1.
_CAUTION = 0.1


class _WorkingSet(InnerSolver):
    """Keeps the last answers that were checked on all columns, and tells which they lack."""

    def __init__(self, spec: Regression, lam: float, start: Array | None) -> None:
        self._spec = spec
        self._penalty = spec.whole_penalty
        self._coef = first_point(spec, start)
        first = spec.certify_path([lam], self._coef[None], spec.blank_hint()[None])[0]
        self._history = deque([(float(lam), first)], maxlen=2)
        # Below this, a violation is the rounding of Zᵀu.
        self._noise = 1e-15 * np.linalg.norm(first.dual) * spec.column_length

    def resume(self, point: Point, certificate: Certificate) -> None:
        while self._history and self._history[-1][0] <= point.lam:
            self._history.pop()
        self._history.append((point.lam, certificate))
        self._coef = point.coef

    def _slacks(self, lams: Array, accuracy: float) -> Array:
        return np.maximum(accuracy * lams * self._penalty.l1, self._noise)

    def _points(
        self, lams: Array, columns: Indices, betas: Any, hints: Any, counts: Any
    ) -> list[Point]:
        coefs = np.zeros((len(lams), len(self._coef)))
        coefs[:, columns] = betas
        return list(map(Point, lams.tolist(), coefs, hints, counts, repeat(columns)))

    def misses_columns(self, point: Point, certificate: Certificate, gap: float = 0.0) -> bool:
        exact = certificate.gap <= max(gap, 1e-12) and not self._penalty.ridge
        return not exact and self._missing(point, certificate).size > 0

    def _missing(self, point: Point, certificate: Certificate) -> Indices:
        """Return the columns outside the point's working set that would enter."""
        if point.columns is None or len(point.columns) == len(point.coef):
            return np.empty(0, dtype=np.intp)
        violators = certificate.pressure > point.lam * self._penalty.l1 * (1 + 1e-11) + self._noise
        violators[point.columns] = False
        return np.flatnonzero(violators)


class LassoNewton(_WorkingSet):
    """Proximal Newton steps for any smooth loss, with an active-set method for each step."""

    _newton: Newton | None = None

    @property
    def _steps(self) -> MakeSteps:
        return L1Steps

    def resume(self, point: Point, certificate: Certificate) -> None:
        super().resume(point, certificate)
        if self._newton and self._newton.columns is not point.columns:
            self._newton = None

    def advance(self, lams: Array, accuracy: float) -> list[Point]:
        """Solve run after run, until the end of ``lams`` or of a run that lacked a column."""
        lams = lams[:_BATCH]
        points, first, repeated = self._run(lams, accuracy), 0, False
        while len(points) < len(lams):
            certificate = self._pressure_at(points[-1])
            if not self.misses_columns(points[-1], certificate):
                self.resume(points[-1], certificate)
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

    def _pressure_at(self, point: Point) -> Certificate:
        """Return the pressure at the point last solved. Its gap can wait for the batch."""
        spec, penalty = self._spec, self._penalty
        if self._newton is None or penalty.ridge:
            return certify(spec, [point])[0]
        score, q = self._newton.score(), spec.U.shape[1]
        c, free, nu = score @ spec.Z, point.hint[:q], point.hint[q:]
        pressure = partial(penalty.pressure, c, point.coef)
        if spec.linear:
            g = net_correlations(spec.linear, penalty, point.lam, point.coef, c, nu)
            if g is None:
                return certify(spec, [point])[0]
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


class PairwiseNewton(LassoNewton):
    """The same steps for the L1-plr penalty, which needs every column."""

    @property
    def _steps(self) -> MakeSteps:
        return partial(PairwiseSteps, share=0.0 if self._spec.terms[0].quadratic else 0.1)


class ProxNewton(LassoNewton):
    """The same steps for any norm with a prox, on every column."""

    @property
    def _steps(self) -> MakeSteps:
        return partial(ProxSteps, share=0.0 if self._spec.terms[0].quadratic else 0.01)

    def accuracies(self, tol: float) -> tuple[float, ...]:
        # Each digit costs steps here, and a quadratic is solved to a hundredth of this.
        first = 30 if self._spec.terms[0].quadratic else 0.3
        return tuple(share * min(tol, 1e-8) for share in (first, first / 30, 1e-4))


class CompiledLasso(_WorkingSet):
    """The kernel keeps its own working set, so it gets a large pool of columns and long runs."""

    def __init__(self, spec: Regression, lam: float, start: Array | None) -> None:
        super().__init__(spec, lam, start)
        self._kernel = CompiledNewton(spec)
        self._columns = np.empty(0, dtype=np.intp)

    @staticmethod
    def accepts(spec: Regression) -> bool:
        """Whether the kernel has the loss, and beats runs on one Gram matrix if it is quadratic.

        It does where constraints cut the runs short: with few samples, or when the constraints
        forbid zero, as hundreds of rare parts then stand ready to balance the sum.
        """
        loss, (n, p) = spec.terms[0], spec.Z.shape
        if spec.U.shape[1] > _FEW_FREE and not isinstance(spec, ClassRegression):
            return False
        if not (is_compiled(loss) and loss.quadratic):
            return is_compiled(loss)
        if spec.linear is None:
            return False
        return n <= _FEW_SAMPLES or not spec.linear.allows(np.zeros(p))

    def advance(self, lams: Array, accuracy: float) -> list[Point]:
        if np.count_nonzero(self._coef) > _LARGE_ACTIVE_SET:
            raise HandOver("its active set has outgrown the kernel", self._coef)
        return self._pooled_run(lams, accuracy, _POOL)

    def _pooled_run(self, lams: Array, accuracy: float, spare: int) -> list[Point]:
        lams = lams[:_BATCH]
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
    if newton.staleness > 0.3 and last_lam > run[0]:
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
