"""Minimise a smooth loss plus group norms under zero sums, on a working set of columns.

A proximal gradient step lets groups in and out, and always descends. On the groups that are not
zero the objective is smooth, so Newton steps finish.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf
from scipy.sparse import csr_array

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems.losses import SmoothLoss
from logratio_cvx.problems.losses.multinomial import Multinomial
from logratio_cvx.problems.penalties._shrinking import Layout
from logratio_cvx.solvers.native._group_kernel import Model, direction

# Added to the scaled Hessian, which is singular if more coefficients are in use than can be told
# apart. And how stiffly its factor holds the zero sums.
_DAMPING, _STIFFNESS = 1e-10, 100.0
# How many times faster a matrix product does arithmetic than a conjugate gradient step.
_BLOCKED = 3.0
# The scaling alone usually serves, and a factor saves nothing on so few steps.
_USUAL_STEPS = 40
_MOST_FACTORED = 4000


class Point(NamedTuple):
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

    def at(self, x: Array, M: Array) -> Point:
        """Evaluate the flat coefficients ``x`` of the rows of M."""
        eta = x.reshape(len(self.basis), -1) @ M
        if isinstance(self._loss, Multinomial):
            value, score, P = self._loss.fitted(self.basis.T @ eta)
            return Point(x, value, self.basis @ score, P)
        eta = eta[0] + self._offset
        with np.errstate(over="ignore", invalid="ignore"):
            return Point(x, self._loss.value(eta), self._loss.score(eta)[None], eta)

    def curvature(self, point: Point, M: Array) -> tuple[Array, Array]:
        """Return M and W for the Hessian Σᵢ Wᵢ ⊗ mᵢmᵢᵀ."""
        if isinstance(self._loss, Multinomial):
            means = self.basis @ point.state
            return M, (self._pairs @ point.state - means[:, None] * means) * self._loss.weights
        white = np.ascontiguousarray(self._loss.whiten(point.state, M.T).T)
        return white, np.ones((1, 1, white.shape[1]))


class Memory:
    """What one working set hands to the next: a factor of the Hessian, ν and a step size."""

    def __init__(self, n_blocks: int) -> None:
        self.L, self.ids, self.waste = np.empty((0, 0)), np.empty(0, dtype=np.intp), 0.0
        self.nu, self.stiffness, self.steps = np.zeros(n_blocks + 1), 4.0, 0

    def placed(self, ids: Indices) -> Indices:
        """Return where each row of the factor stands among the ascending ``ids``, or −1."""
        at = np.minimum(np.searchsorted(ids, self.ids), len(ids) - 1)
        return np.where(ids[at] == self.ids, at, -1)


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
        self._t, self._ridge, self._memory = thresholds, ridge, memory
        self._sizes, self._free = layout.totals(np.ones(len(ids))), thresholds == 0
        self._each, self._placed = thresholds / self._sizes, memory.placed(ids)

    def at(self, x: Array) -> Point:
        """Evaluate the loss."""
        return self._smooth.at(x, self._M)

    def penalty(self, x: Array) -> float:
        """Return the penalty term."""
        return float(self._each @ self._layout.norms(x) + (self._ridge * x) @ x / 2)

    def objective(self, point: Point) -> float:
        """Return the loss with the penalty."""
        return point.loss + self.penalty(point.x)

    def minimize(self, point: Point, slack: Array) -> Point:
        """Return a point at which each optimality condition holds to within its ``slack``."""
        layout, t, memory = self._layout, self._t, self._memory
        h, stalls, best, length, shrunk = self._diagonal(point), 0, np.inf, 1.0, False
        for _ in range(1000):
            x, r = point.x, layout.norms(point.x)
            used, inverse = (r > 0) | self._free, 1 / np.maximum(r, 1e-150)
            u, bend = x * inverse, t * inverse
            shares = used / (h + bend)
            gradient = (point.score @ self._M.T).ravel() - self._ridge * x
            pull = gradient - t * u
            memory.nu = layout.means(shares * pull, shares, memory.nu)
            pull -= memory.nu[layout.blocks]
            errors = (layout.norms(pull) - t * ~used) / slack
            inside, outside = (errors * used).max(), (errors * ~used).max()
            error = max(inside, outside)
            if error <= 1 or stalls > 8:
                break
            memory.steps, before = memory.steps + 1, self.objective(point)
            if not shrunk and (outside > max(1, 0.3 * inside) or length < 1):
                # A group that is within its slack of entering stays exactly zero.
                point, shrunk = self._shrink(point, gradient, h, t + ~used * slack / 2), True
                continue
            if inside > 1:
                M, W = self._smooth.curvature(point, self._M)
                extra, along = self._ridge + _DAMPING * h, used / np.sqrt(h)
                scaling = (extra, bend, u, np.sqrt(shares), along, layout.groups, layout.blocks)
                model = Model(M, W, *scaling, memory.L, self._placed)
                d = self._direction(model, pull * used, shares, inside)
                point, length = self._search(point, before, d, float(pull @ d), r, u, shares)
            if length < 1 or error > 1e4 * best:
                h = self._diagonal(point)
            progress = error < 0.9 * best or self.objective(point) < before * (1 - 1e-13)
            stalls, best, shrunk = 0 if progress else stalls + 1, min(best, error), False
        return point

    def _diagonal(self, point: Point) -> Array:
        M, W = self._smooth.curvature(point, self._M)
        diagonal = (np.einsum("kki->ki", W) @ (M * M).T).ravel() + self._ridge
        h = self._layout.totals(diagonal) / self._sizes
        return np.maximum(h, 1e-12 * h.max() or 1.0)

    def _shrink(self, point: Point, gradient: Array, h: Array, t: Array) -> Point:
        """Take a proximal gradient step, in the metric of the diagonal times a stiffness."""
        memory, before = self._memory, self.objective(point)
        memory.stiffness = max(1.0, 0.9 * memory.stiffness)
        for _ in range(60):
            metric = memory.stiffness * h
            x, memory.nu = self._layout.shrink(metric * point.x + gradient, t, metric, memory.nu)
            moved, promised = self.at(x), float(metric @ (x - point.x) ** 2)
            if self.objective(moved) <= before * (1 + 1e-14) - 0.25 * promised:
                return moved
            memory.stiffness *= 2
        memory.stiffness = 4.0
        return point

    def _direction(self, model: Model, pull: Array, shares: Array, error: float) -> Array:
        """Solve for Newton's step. Factor anew once the old factor has wasted what that costs."""
        layout, memory, (k, _, n) = self._layout, self._memory, model.W.shape
        m, a = np.count_nonzero(shares), len(model.M)
        cost = (k * k * n * a * a + m**3 / 3) / _BLOCKED + 100 * m * m + 1e6
        if memory.waste > cost and m <= _MOST_FACTORED:
            used = np.flatnonzero(shares)
            memory.L, memory.ids, memory.waste = _factor(model, used, layout), self._ids[used], 0.0
            self._placed = used
            model = model._replace(L=memory.L, placed=used)
        each = 4 * n * m + 2 * memory.L.size
        totals = np.maximum(np.bincount(layout.blocks, shares), 1e-300)
        shares = shares / totals[layout.blocks] * (layout.blocks < layout.n_blocks)
        size = float(np.linalg.norm(pull))
        # Newton's method squares the error, and no more is needed than reaches the slack.
        share = min(0.03, max(size / (np.linalg.norm(self._t) or size), 0.3 / error))
        d, count = direction(
            model, pull, shares, layout.n_blocks, share * size, int(cost / each) + 2 * _USUAL_STEPS
        )
        memory.waste += max(count - _USUAL_STEPS, 0) * each
        return d

    def _search(
        self, point: Point, before: float, d: Array, slope: float, r: Array, u: Array, shares: Array
    ) -> tuple[Point, float]:
        """Go along ``d``, leaving at zero each group that would pass through it."""
        inward = -self._layout.totals(u * d)
        reach = np.divide(r, inward, out=np.full(len(r), np.inf), where=(inward > 0) & ~self._free)
        length, first = 1.0, reach.min()
        for _ in range(60):
            stays = reach > length
            moved = self.at(self._layout.closed((point.x + length * d) * stays, shares * stays))
            if self.objective(moved) <= before * (1 + 1e-14) - 1e-4 * length * slope:
                return moved, length
            length = first if length / 4 < first < length else length / 2
        return point, 0.0


def _factor(model: Model, used: Indices, layout: Layout) -> Array:
    """Return the Cholesky factor of JHJ on the coefficients ``used``, with stiff zero sums."""
    k, (a, _) = len(model.W), model.M.shape
    row, column = np.divmod(used, a)
    spans = [slice(*np.searchsorted(row, [c, c + 1])) for c in range(k)]
    pieces, H = [model.M[column[span]] for span in spans], np.empty((len(used),) * 2)
    for c in range(k):
        for e in range(c + 1):
            block = (pieces[c] * model.W[c, e]) @ pieces[e].T
            H[spans[c], spans[e]], H[spans[e], spans[c]] = block, block.T
    u, bend = model.u[used], model.bend[used]
    groups, blocks = layout.groups[used], layout.blocks[used]
    across, along = model.across[used], model.along[used]
    i, j = np.nonzero(groups[:, None] == groups)
    H[i, j] += (i == j) * (model.extra[used] + bend)[i] - bend[i] * u[i] * u[j]
    stiffness = _STIFFNESS / np.bincount(blocks, across**2)[blocks] * (blocks < layout.n_blocks)
    H += (blocks[:, None] == blocks) * stiffness
    J = csr_array(((i == j) * across[i] + (along - across)[i] * u[i] * u[j], (i, j)), H.shape)
    H = J @ (J @ H).T
    for shift in 10.0 ** np.arange(-11, 3):
        H.flat[:: len(H) + 1] += shift
        factor, failed = dpotrf(H.T, clean=False)
        if not failed:
            return factor.T
    return np.eye(len(H))
