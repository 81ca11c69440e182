"""Minimise a smooth loss plus group norms under zero sums, on a working set of columns.

A proximal gradient step lets groups in and out, and always descends. On the groups that are not
zero the objective is smooth, so Newton steps finish.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf
from scipy.sparse import csr_array

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems.losses import SmoothLoss
from logratio_cvx.problems.losses.multinomial import Multinomial
from logratio_cvx.problems.penalties._shrinking import Layout
from logratio_cvx.solvers.native.group.held_rows import HeldRows
from logratio_cvx.solvers.native.group.kernel import DAMPING, Factor, Model, direction, model_of
from logratio_cvx.solvers.native.group.state import State, measure, penalty, slide, state_of

# How stiffly the factor of the scaled Hessian holds the zero sums and other rows.
_STIFFNESS = 100.0
# How many times faster a matrix product does arithmetic than a conjugate gradient step.
_BLOCKED = 3.0
# The scaling alone usually serves, and a factor saves nothing on so few steps.
_USUAL_STEPS = 40
_MOST_FACTORED = 4000
# From this size on, products with the Hessian are the main cost: easy ones use single precision.
_LARGE_PRODUCT = 60_000


class Iterate(NamedTuple):
    """Coefficients, with the loss, its score and what its Hessian needs."""

    x: Array
    loss: float
    score: Array
    state: Array


class Smooth:
    """The loss of k rows of coefficients. ``basis`` turns them into the loss's own predictors."""

    def __init__(self, loss: SmoothLoss, basis: Array, offset: Array) -> None:
        self._loss, self.basis, self._offset = loss, basis, offset
        self._pairs = basis[:, None] * basis

    def at(self, x: Array, M: Array) -> Iterate:
        """Evaluate the flat coefficients ``x`` of the rows of M."""
        eta = x.reshape(len(self.basis), -1) @ M
        if isinstance(self._loss, Multinomial):
            value, score, P = self._loss.fitted(self.basis.T @ eta)
            return Iterate(x, value, self.basis @ score, P)
        eta = eta[0] + self._offset
        with np.errstate(over="ignore", invalid="ignore"):
            return Iterate(x, self._loss.value(eta), self._loss.score(eta)[None], eta)

    def curvature(self, point: Iterate, M: Array) -> tuple[Array, Array]:
        """Return M and W for the Hessian Σᵢ Wᵢ ⊗ mᵢmᵢᵀ."""
        if isinstance(self._loss, Multinomial):
            means = self.basis @ point.state
            return M, (self._pairs @ point.state - means[:, None] * means) * self._loss.weights
        white = np.ascontiguousarray(self._loss.whiten(point.state, M.T).T)
        return white, np.ones((1, 1, white.shape[1]))


class Memory:
    """What one working set hands to the next: a factor of the Hessian, ν and a step size."""

    def __init__(self, n_blocks: int) -> None:
        self.R, self.ids, self.extra_work = np.empty((0, 0)), np.empty(0, dtype=np.intp), 0.0
        self.nu, self.stiffness, self.steps = np.zeros(n_blocks + 1), 4.0, 0
        self.is_easy = True  # So far no step has needed a factor, or made poor progress.

    def factor(self, ids: Indices) -> Factor:
        """Return the factor, with the place of each of its rows among the ascending ``ids``."""
        at = np.minimum(np.searchsorted(ids, self.ids), len(ids) - 1)
        return Factor(self.R, np.where(ids[at] == self.ids, at, -1), np.empty(len(at)))


class GroupSteps:
    """Minimises loss + Σ t·‖x_g‖ + Σ ridge·x²/2, with t and ridge given per coefficient."""

    def __init__(
        self,
        smooth: Smooth,
        M: Array,
        layout: Layout,
        ids: Indices,
        thresholds: Array,
        ridge: Array,
        memory: Memory,
    ) -> None:
        self._smooth, self._M, self._layout, self._ids = smooth, M, layout, ids
        self._state, self._memory = state_of(layout, thresholds, ridge, memory.nu), memory
        self._sizes, self._factor = np.bincount(layout.groups), memory.factor(ids)
        self._each = np.bincount(layout.groups, thresholds) / self._sizes
        self._model: Model | None = None
        self._held: State | HeldRows = self._state

    def at(self, x: Array) -> Iterate:
        """Evaluate the loss."""
        return self._smooth.at(x, self._M)

    def penalty(self, x: Array) -> float:
        """Return the penalty term."""
        return penalty(self._state, self._each, x)

    def objective(self, point: Iterate) -> float:
        """Return the loss with the penalty."""
        return point.loss + self.penalty(point.x)

    def minimize(self, point: Iterate, slack: Array) -> Iterate:
        """Return a point at which each optimality condition holds to within its ``slack``."""
        s, memory = self._state, self._memory
        stalls, best, length, shrunk, value = 0, np.inf, 1.0, False, self.objective(point)
        self._set_diagonal(point)
        for _ in range(1000):
            gradient = (point.score @ self._M.T).ravel() - s.ridge * point.x
            inside, outside = self._measure(point.x, gradient, slack)
            error, before = max(inside, outside), value
            if error <= 1 or stalls > 8:
                break
            memory.steps += 1
            if not shrunk and (outside > max(1, 0.3 * inside) or length < 1):
                # A group that is within its slack of entering stays exactly zero.
                is_out = (s.r == 0) & (s.t > 0)
                point = self._shrink(point, before, gradient, s.t + is_out * slack / 2)
                value, shrunk = self.objective(point), True
                continue
            if inside > 1:
                point, value, length = self._search(point, before, self._direction(point, inside))
            if length < 1 or error > 1e4 * best:
                self._set_diagonal(point)
            progress = error < 0.9 * best or value < before * (1 - 1e-13)
            stalls, best, shrunk = 0 if progress else stalls + 1, min(best, error), False
            memory.is_easy &= stalls < 3 and length > 1e-3
        return point

    def feasible(self, guess: Array, last: Array) -> Array | None:
        """Mend a guess that carries on from ``last``. Groups that it turns around become zero."""
        stays = self._layout.totals(last * guess) > 0
        return self._layout.closed(guess * stays, self._layout.norms(last) * stays)

    def _measure(self, x: Array, gradient: Array, slack: Array) -> tuple[float, float]:
        return measure(self._state, x, gradient, slack)

    def _diagonal(self, x: Array) -> Array:
        return self._state.h

    def _proximal(self, target: Array, t: Array, metric: Array, enough: float) -> Array | None:
        x, self._memory.nu[:] = self._layout.shrink(target, t, metric, self._memory.nu, enough)
        return x

    def _slide(self, x: Array, d: Array, length: float) -> tuple[Array | None, float]:
        out = np.empty(len(d))
        return out, slide(self._state, x, d, length, out)

    def _stiff_rows(self, used: Indices) -> Array:
        """Return Σ aaᵀ/Σ(shares·a²) over the rows a that are held, on the coefficients ``used``."""
        s = self._state
        blocks = s.blocks[used]
        stiffness = (blocks < len(s.nu) - 1) / np.bincount(blocks, s.shares[used])[blocks]
        return np.asarray((blocks[:, None] == blocks) * stiffness)

    def _set_diagonal(self, point: Iterate) -> None:
        (M, W), s = self._smooth.curvature(point, self._M), self._state
        diagonal = (W.diagonal().T @ (M * M).T).ravel() + s.ridge
        h = np.bincount(s.groups, diagonal) / self._sizes
        s.h[:] = np.maximum(h, 1e-12 * h.max() or 1.0)[s.groups]

    def _shrink(self, point: Iterate, before: float, gradient: Array, t: Array) -> Iterate:
        """Take a proximal gradient step, in the metric of the diagonal times a stiffness."""
        memory = self._memory
        memory.stiffness = max(1.0, 0.9 * memory.stiffness)
        for attempt in range(60):
            metric = memory.stiffness * self._diagonal(point.x)
            target, enough = metric * point.x + gradient, 0.0 if attempt else 0.02
            if (x := self._proximal(target, t, metric, enough)) is not None:
                moved, promised = self.at(x), float(metric @ (x - point.x) ** 2)
                if self.objective(moved) <= before * (1 + 1e-14) - 0.25 * promised:
                    return moved
            memory.stiffness *= 2
        memory.stiffness = 4.0
        return point

    def _model_at(self, point: Iterate) -> Model:
        M, W = self._smooth.curvature(point, self._M)
        model, n = self._model, M.shape[1]
        is_rough = self._memory.is_easy and len(W) * M.size >= _LARGE_PRODUCT
        if model is None or (model.M.dtype == np.float32) != is_rough:
            model = model_of(len(W), len(M), n, np.float32 if is_rough else np.float64)
        if model is not self._model or M is not self._M:
            model.M[:, :n] = M
        model.W[:, :, :n], self._model = W, model
        return model

    def _direction(self, point: Iterate, error: float) -> Array:
        """Solve for Newton's step. Factor anew once the old one has cost as much in steps."""
        s, memory, model = self._state, self._memory, self._model_at(point)
        m, k, (a, n) = np.count_nonzero(s.used), len(model.W), model.M.shape
        cost = (k * k * n * a * a + m**3 / 3) / _BLOCKED + 100 * m * m + 1e6
        if memory.extra_work > cost and m <= _MOST_FACTORED:
            used = np.flatnonzero(s.used)
            memory.R = _factor(model, s, used, self._stiff_rows(used))
            memory.ids, memory.extra_work = self._ids[used], 0.0
            self._factor = memory.factor(self._ids)
        each, size = 4 * n * m + 2 * memory.R.size, math.sqrt(s.pull @ s.pull)
        # Newton's method squares the error, and no more is needed than reaches the slack.
        share = min(0.03, max(size / (math.sqrt(s.t @ s.t) or size), 0.3 / error))
        most = int(cost / each) + 2 * _USUAL_STEPS
        count = direction(model, s, self._held, self._factor, share * size, most)
        memory.is_easy &= count < 2 * _USUAL_STEPS and not memory.R.size
        if not memory.is_easy and model.M.dtype == np.float32:
            return self._direction(point, error)
        memory.extra_work += max(count - _USUAL_STEPS, 0) * each
        return model.d

    def _search(self, point: Iterate, before: float, d: Array) -> tuple[Iterate, float, float]:
        """Go along ``d`` while the objective falls. Return the point, its value and the length."""
        length, slope = 1.0, float(self._state.pull @ d)
        for _ in range(60):
            x, first = self._slide(point.x, d, length)
            if x is not None:
                value = self.objective(moved := self.at(x))
                if value <= before * (1 + 1e-14) - 1e-4 * length * slope:
                    return moved, value, length
            length = first if length / 4 < first < length else length / 2
        return point, before, 0.0


def _factor(model: Model, s: State, used: Indices, rows: Array) -> Array:
    """Return the upper Cholesky factor of JHJ on the coefficients ``used``, with stiff ``rows``."""
    k, (a, _) = len(model.W), model.M.shape
    row, column = np.divmod(used, a)
    spans = [slice(*np.searchsorted(row, [c, c + 1])) for c in range(k)]
    pieces, H = [model.M[column[span]] for span in spans], np.empty((len(used),) * 2)
    for c in range(k):
        for e in range(c + 1):
            block = (pieces[c] * model.W[c, e]) @ pieces[e].T
            H[spans[c], spans[e]], H[spans[e], spans[c]] = block, block.T
    u, bend, groups = s.u[used], s.bend[used], s.groups[used]
    across, along = s.across[used], s.along[used]
    i, j = np.nonzero(groups[:, None] == groups)
    H[i, j] += (i == j) * (s.ridge + DAMPING * s.h + s.bend)[used][i] - bend[i] * u[i] * u[j]
    H += _STIFFNESS * rows
    J = csr_array(((i == j) * across[i] + (along - across)[i] * u[i] * u[j], (i, j)), H.shape)
    H = J @ (J @ H).T
    for shift in 10.0 ** np.arange(-11, 3):
        H.flat[:: len(H) + 1] += shift
        factor, failed = dpotrf(H.T, lower=True, clean=False)
        if not failed:
            return factor.T
    return np.eye(len(H))
