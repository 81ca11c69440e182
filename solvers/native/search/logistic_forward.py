"""A whole forward search among the ratios of some parts, for the logistic loss.

Cross-validating the two-stage lasso takes thousands of steps on a few dozen parts, where Python
would cost far more than the arithmetic. Each step projects the log parts off the model, in the
curvature w. With H their Gram matrix and s their scores, the ratio (j, k) has the score statistic

    T = (sⱼ − sₖ)²/(Hⱼⱼ + Hₖₖ − 2Hⱼₖ).

The ratio with the largest T is refitted, and each other one until it is ruled out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import blas_call, by_reference, kernel, loop, step
from logratio_cvx.solvers.native.linalg.vectors import (
    add_rows,
    assign,
    dot,
    products,
    scale,
    zero_rows,
)
from logratio_cvx.solvers.native.search import logistic_addition as addition
from logratio_cvx.solvers.native.search.additions import is_logistic
from logratio_cvx.solvers.native.search.logistic_addition import (
    CURVATURE,
    ETA,
    MEAN,
    NOW,
    RESIDUAL,
    START,
    descend,
    evaluate,
    factor,
    gains_less,
    multiply,
    rounding,
)


class _Search(NamedTuple):
    """The parts, the steps so far, and what one step knows of each part."""

    logs: Array
    projected: Array
    weighted: Array
    gram: Array
    scores: Array
    norms: Array
    rises: Array
    falls: Array
    #: Whether a part stands for itself and any later ones that ratios connect it to.
    leads: Indices
    #: Whether a part is new since the search that proposed the first ``pairs``.
    fresh: Indices
    #: The model's columns, orthonormal over the real rows, which ``real`` marks.
    plain: Array
    real: Array
    pairs: Indices
    etas: Array


class Forward:
    """Searches of up to ``count`` steps from the model ``eta``, the fit on the rows of ``shared``.

    A model with less than ``least_curvature`` in some direction separates the classes, and ends a
    search without entering it. The buffers serve one search after another.
    """

    def __init__(
        self, shared: Array, weights: Array, eta: Array, count: int, least_curvature: float
    ) -> None:
        (self._q, self._n), self._eta, self._flat = shared.shape, eta, least_curvature
        self._work = addition.new_work(eta, weights, eta, self._q + count)
        self._plain, self._etas = zero_rows(self._q + count, self._n), zero_rows(count + 1, self._n)
        self._real, self._by_part = zero_rows(1, self._n)[0], zero_rows(0, self._n)
        self._plain[: self._q, : self._n], self._etas[0, : self._n] = shared, eta
        self._real[: self._n] = 1.0
        # Below this deviance every row of zeros and ones is on its own side.
        self._separated = 0.999 * 2 * math.log(2) * weights.min()

    @staticmethod
    def accepts(task: Any) -> bool:
        """Whether the loss is logistic, and there is a step to take."""
        return is_logistic(task.loss) and task.count > 0

    def run(
        self, logs: Array, target: Array, margin: float, known: tuple[Indices, Indices] | None
    ) -> tuple[Indices, Array]:
        """Return the ratios in order of entry, and η before the first and after each.

        Parameters
        ----------
        logs : ndarray of shape (parts, n)
            Of ratios that tie, the one of the earliest parts enters.
        target : ndarray of shape (n,)
        margin : float
            Pass over a ratio that would lose with this many times the largest gain per unit of T.
        known : (pairs, parts) or None
            The first steps of the same search among only these parts. While this search follows
            it, the other ratios of those parts need no second look.
        """
        work, n, parts = self._work, self._n, len(logs)
        if len(self._by_part) < 3 * parts:
            self._by_part = zero_rows(3 * parts, n)
        rows, numbers = self._by_part, np.empty((4, parts))
        rows[:parts, :n], work.target[:n], work.points[START + ETA, :n] = logs, target, self._eta
        pairs = np.zeros((min(len(self._etas), parts) - 1, 2), dtype=np.intp)
        flags = np.ones((2, parts), dtype=np.intp)
        if known is not None:
            pairs[: len(known[0])], flags[1, known[1]] = known[0], 0
        search = _Search(
            logs=rows[:parts],
            projected=rows[parts : 2 * parts],
            weighted=rows[2 * parts : 3 * parts],
            gram=np.empty((parts, parts)),
            scores=numbers[0],
            norms=numbers[1],
            rises=numbers[2],
            falls=numbers[3],
            leads=flags[0],
            fresh=flags[1],
            plain=self._plain,
            real=self._real,
            pairs=pairs,
            etas=self._etas[1:],
        )
        least = 0.0 if target @ (1 - target) else self._separated
        taken = _run(work, search, self._q, least, self._flat, margin)
        return pairs[:taken], self._etas[: taken + 1, :n]


@step
def _project(work: Any, x: Array, basis: Array, q: int, w: Array) -> float:
    """Take the first q of ``basis`` off x, in the metric w; return x's squared length before."""
    multiply(work.spare, w, x)
    before = dot(work.spare, x)
    products(basis, work.rows, q, work.spare, work.repair)
    add_rows(x, -1.0, basis, work.rows, q, work.repair)
    return before


@step
def _orthonormalise(work: Any, basis: Array, q: int, w: Array) -> None:
    """Make row q a unit vector orthogonal to those before it. Twice is enough (Kahan)."""
    _project(work, basis[q], basis, q, w)
    scale(basis[q], 1 / math.sqrt(_project(work, basis[q], basis, q, w)))


@blas_call
def _products(a: Array, b: Array, out: Array) -> None:
    np.dot(a, b.T, out)


@loop
def _reaches(x: Array, mean: Array) -> tuple[float, float]:
    """Bound the largest reach of the move x, and of −x, by 16-norms, which vectorise."""
    up, down = 0.0, 0.0
    for i in range(len(x)):
        rise = mean[i] * x[i] - min(x[i], 0.0)
        fall = abs(x[i]) - rise
        for _ in range(4):
            rise, fall = rise * rise, fall * fall
        up, down = up + rise, down + fall
    return up ** (1 / 16), down ** (1 / 16)


@step
def _screen(work: Any, search: Any, q: int) -> None:
    """Fill in H and s. ``norms`` is H's diagonal less its rounding."""
    columns, points = work.columns, work.points
    mean, residual, w = points[START + MEAN], points[START + RESIDUAL], points[START + CURVATURE]
    for j in range(q):
        assign(columns[j], search.plain[j])
        _orthonormalise(work, columns, j, w)
    for j in range(len(search.logs)):
        x = search.projected[j]
        assign(x, search.logs[j])
        before = _project(work, x, columns, q, w)
        multiply(search.weighted[j], w, x)
        search.norms[j] = dot(search.weighted[j], x) - 1e-11 * before - 1e-23 * len(x)
        search.scores[j] = dot(x, residual)
        search.rises[j], search.falls[j] = _reaches(x, mean)
    _products(search.projected, search.weighted, search.gram)


@loop
def _statistics(row: Array, scores: Array, norms: Array, score: float, norm: float) -> None:
    """Turn a row of H into T, which is negative for a redundant ratio."""
    for k in range(len(row)):
        curvature = norm + norms[k] - 2 * row[k]
        row[k] = (score - scores[k]) ** 2 / curvature if curvature > 0 else -1.0


@step
def _leader(search: Any) -> tuple[int, int]:
    """Put T in place of H, and return the ratio with the largest; (0, 0) if all are redundant."""
    T, leads, scores, norms = search.gram, search.leads, search.scores, search.norms
    top, pair = 0.0, (0, 0)
    for j in range(len(T)):
        _statistics(T[j], scores, norms, scores[j], norms[j])
        for k in range(j + 1, len(T) * leads[j]):
            if T[j, k] > top and leads[k]:
                top, pair = T[j, k], (j, k)
    return pair


@loop
def _difference(out: Array, size: float, a: Array, b: Array) -> None:
    for i in range(len(out)):
        out[i] = size * (a[i] - b[i])


@step
def _aim(work: Any, search: Any, q: int, j: int, k: int) -> None:
    """Make the ratio the candidate's column, and its Newton step the move to judge."""
    T, slope = search.gram[j, k], search.scores[j] - search.scores[k]
    a, b = search.projected[j], search.projected[k]
    _difference(work.columns[q], math.sqrt(T) / slope, a, b)
    _difference(work.clipped, T / slope, a, b)


@step
def _next_rival(
    search: Any, j: int, k: int, bar: float, floor: float, excess: float
) -> tuple[int, int]:
    """Return the next ratio after (j, k) with T above ``floor`` that may reach ``bar``, or (0, 0).

    The reach of a ratio is at most the sum of its parts', and up to a reach of 1 its gain is at
    most (1 + reach)·T. Beyond that this is a margin, widened by the ``excess`` of gain over T.
    """
    T, leads, fresh, scores = search.gram, search.leads, search.fresh, search.scores
    rises, falls = search.rises, search.falls
    while j < len(T):
        for other in range(k + 1, len(T) * leads[j]):
            statistic, slope = T[j, other], scores[j] - scores[other]
            if statistic > floor and leads[other] and fresh[j] + fresh[other]:
                span = rises[j] + falls[other] if slope > 0 else falls[j] + rises[other]
                reach = span * statistic / abs(slope)
                if (1 + reach) * statistic * (1.0 if reach < 1 else excess) >= bar:
                    return j, other
        j = k = j + 1
    return 0, 0


@step
def _open_all(search: Any) -> None:
    """Part from the known search, so that every ratio needs a look."""
    for j in range(len(search.fresh)):
        search.fresh[j] = 1


@step
def _choose(work: Any, search: Any, q: int, size: int, least: float, margin: float) -> float:
    """Store the best ratio and its η as step ``size``; return its deviance, or NaN if none."""
    start, T, pair = evaluate(work, START), search.gram, search.pairs[size]
    _screen(work, search, q)
    j, k = _leader(search)
    if k == 0 or T[j, k] <= rounding(start):
        return math.nan
    # The known search's ratio is a fair first guess even after this one has parted from it.
    if pair[1] > 0 and T[pair[0], pair[1]] > 0 and search.leads[pair[0]] and search.leads[pair[1]]:
        j, k = pair[0], pair[1]
    else:
        _open_all(search)
    first, best, excess, tie = (j, k), -1.0, 1.0, 0.0
    while k and not start - best < least:
        _aim(work, search, q, j, k)
        if not (T[j, k] < best - tie and gains_less(work, q + 1, START, best - tie)):
            gain = descend(work, q + 1, math.sqrt(T[j, k]), start, best - tie, least)
            excess = max(excess, gain / T[j, k])
            if gain > best + tie or (gain > best - tie and (j, k) < (pair[0], pair[1])):
                best, tie, pair[0], pair[1] = gain, 1e-9 * gain + 10 * rounding(start), j, k
                assign(search.etas[size], work.points[NOW + ETA])
        if (j, k) == first:
            j = k = 0
        j, k = _next_rival(search, j, k, best - tie, best / (margin * excess), excess)
        if (j, k) == first:
            j, k = _next_rival(search, j, k, best - tie, best / (margin * excess), excess)
    if (pair[0], pair[1]) != first:
        _open_all(search)
    return start - best


@kernel
def _run(
    buffers: addition.Work, state: _Search, q: int, least: float, flat: float, margin: float
) -> int:
    """Return the number of steps taken before separation, or before the ratios ran out."""
    work, search = by_reference(buffers), by_reference(state)
    plain, pairs = state.plain, state.pairs
    for j in range(q):
        _orthonormalise(work, plain, j, state.real)
    for size in range(len(pairs)):
        deviance = _choose(work, search, q + size, size, least, margin)
        if not deviance >= least:
            return size
        _difference(plain[q + size], 1.0, state.logs[pairs[size, 0]], state.logs[pairs[size, 1]])
        _orthonormalise(work, plain, q + size, state.real)
        assign(work.points[START + ETA], state.etas[size])
        evaluate(work, START)
        if not factor(work, plain, q + size + 1, START, -flat):
            return size
        state.leads[pairs[size, 1]] = 0
    return len(pairs)
