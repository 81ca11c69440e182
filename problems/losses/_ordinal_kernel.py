"""The best thresholds θ of the proportional-odds loss, for a given η, by Newton's method.

Each row has a term softplus(η − θₖ) for its upper threshold and softplus(θₖ₋₁ − η) for its lower.
Each inner class adds −total·log(1 − exp(−width)). Only those tie two thresholds, and only
neighbours, so the Hessian in θ is tridiagonal: diag(own) + Σₖ tieₖ(eₖ − eₖ₊₁)(eₖ − eₖ₊₁)ᵀ.
"""

import math
from typing import NamedTuple

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import essential_kernel, step

#: The rows of ``State.cells``, each with an entry per threshold.
THETA, GRADIENT, OWN, TIE, STEP, PIVOT, BEFORE = range(7)


class Rows(NamedTuple):
    """The data. An end class has no threshold on one side, so that term has no weight."""

    cuts: Indices  # each row's upper threshold, and its lower: 2 × n
    sides: Array  # the weights of those terms
    inner: Array  # the total weight of each inner class


class State(NamedTuple):
    """The loss's derivatives at η and θ."""

    eta: Array
    misses: Array  # w·P(above the upper threshold), w·P(below the lower): 2 × n
    curvatures: Array  # likewise
    cells: Array


@step
def _evaluate(d: Rows, s: State) -> float:
    """Fill in the derivatives at θ, and return the loss."""
    cells, value = s.cells, 0.0
    for k in range(cells.shape[1]):
        cells[GRADIENT, k] = cells[OWN, k] = 0.0
    for side in range(2):
        sign = 1.0 - 2 * side
        for i in range(len(s.eta)):
            k, w = d.cuts[side, i], d.sides[side, i]
            if w == 0:
                continue
            margin = sign * (s.eta[i] - cells[THETA, k])
            odds = math.exp(-min(abs(margin), 300.0))
            s.misses[side, i] = w * (1.0 if margin > 0 else odds) / (1 + odds)
            s.curvatures[side, i] = w * odds / (1 + odds) ** 2
            value += w * (max(margin, 0.0) + math.log1p(odds))
            cells[GRADIENT, k] -= sign * s.misses[side, i]
            cells[OWN, k] += s.curvatures[side, i]
    for k in range(len(d.inner)):
        width = min(cells[THETA, k + 1] - cells[THETA, k], 300.0)
        push = 1 / math.expm1(width)
        value += d.inner[k] * math.log1p(push)
        cells[TIE, k] = d.inner[k] * push * (1 + push)
        cells[GRADIENT, k] += d.inner[k] * push
        cells[GRADIENT, k + 1] -= d.inner[k] * push
    return value


@step
def _newton_step(cells: Array) -> float:
    """Solve Hessian·step = −gradient by elimination, and return the step's largest entry.

    The pivots are sums of positive terms, so they keep their digits however strong the ties.
    """
    x, pivot, tie = cells[STEP], cells[PIVOT], cells[TIE]
    share = excess = carried = size = 0.0
    for k in range(len(x)):
        excess, carried = cells[OWN, k] + share * excess, share * carried - cells[GRADIENT, k]
        pivot[k], x[k] = excess + tie[k], carried
        share = tie[k] / pivot[k]
    for k in range(len(x) - 1, -1, -1):
        x[k] = carried = (x[k] + tie[k] * carried) / pivot[k]  # The last threshold has no tie.
        size = max(size, abs(x[k]))
    return size


@step
def _move(cells: Array, length: float) -> bool:
    """θ ← before + length·step. Say if the thresholds are still in order."""
    ordered = True
    for k in range(cells.shape[1]):
        cells[THETA, k] = cells[BEFORE, k] + (length * cells[STEP, k] if length else 0.0)
        ordered &= k == 0 or cells[THETA, k] > cells[THETA, k - 1]
    return ordered


@essential_kernel
def follow(d: Rows, last: State, s: State) -> bool:
    """Guess θ from the last state, and say if it is near enough for that.

    To first order, θ follows η as a mean weighted by the curvatures.
    """
    cells, least, most = s.cells, math.inf, -math.inf
    for k in range(cells.shape[1]):
        cells[BEFORE, k], cells[GRADIENT, k] = last.cells[THETA, k], 0.0
        cells[OWN, k], cells[TIE, k] = last.cells[OWN, k], last.cells[TIE, k]
    for i in range(len(s.eta)):
        move = s.eta[i] - last.eta[i]
        least, most = min(least, move), max(most, move)
        for side in range(2):
            cells[GRADIENT, d.cuts[side, i]] -= last.curvatures[side, i] * move
    return most - least < 2 and _newton_step(cells) < math.inf and _move(cells, 1.0)


@essential_kernel
def settle(d: Rows, s: State, reach: float) -> float:
    """Take θ to its best, by steps no longer than ``reach``, and return the loss there."""
    cells, value, settled = s.cells, _evaluate(d, s), False
    for _ in range(200):
        size, largest = _newton_step(cells), 0.0
        for k in range(cells.shape[1]):
            cells[BEFORE, k], largest = cells[THETA, k], max(largest, abs(cells[THETA, k]))
        if settled or not size > 1e-14 * (1 + largest):
            break
        length, trial = min(1.0, reach / size), math.inf
        for _ in range(60):
            if _move(cells, length):
                trial = _evaluate(d, s)
                if length * size < 1e-4 or trial < value:
                    break
            length /= 2
        else:
            _move(cells, 0 * length)
            trial, size = _evaluate(d, s), 0.0
        value, settled = trial, size < 1e-8
    return value
