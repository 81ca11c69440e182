"""Proximal Newton steps for the lasso, over a run of penalties, without a return to Python.

The kernel is given a *pool* of columns, and keeps a working set of them on the face. Its model of
the loss is s·G, with G the Hessian at an earlier point. The scale s follows the curvature along
each step, and G is renewed once its age has cost as much as a new one. The ridge term counts as
part of the loss, so that a new penalty needs no new factor.
"""

from typing import NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import by_reference, by_type, kernel, step
from logratio_cvx.solvers.native.face import STIFFNESS, Face, Terms, clear, slopes
from logratio_cvx.solvers.native.lasso.constraints_kernel import minimize_on_rows
from logratio_cvx.solvers.native.linalg.vectors import (
    add_multiple,
    add_rows,
    assign,
    dot,
    products,
    scale,
)
from logratio_cvx.solvers.native.losses import multinomial, single

# The cells of ``Run.state``.
_SCALE, _WASTE, _FAILED = range(3)
# A new model costs about as much as one step for every so many columns, and this many more.
_COLUMNS_PER_STEP = 12
_FIXED_STEPS = 2
# The steps that a penalty needs even with a fresh model.
_FRESH_STEPS = 3
# This many columns may always join the working set at once.
_FEW_AT_ONCE = 24
# The share of ‖β‖ by which the user's rows may be missed, until the error is this many slacks.
_LEEWAY, _NEAR = 1e-5, 100

_LOSSES = {single.Outcome: single, multinomial.Classes: multinomial}
Outcome = single.Outcome | multinomial.Classes
score = by_type({kind: module.score for kind, module in _LOSSES.items()})
_extend_model = by_type({kind: module.extend_model for kind, module in _LOSSES.items()})


class Run(NamedTuple):
    """The pool, and the iterate."""

    Z: Array
    row: Indices  # each variable's row of Z
    start: Indices  # and where its class begins in η
    l1: float
    ridge: float
    spread: float  # the mean square of the penalised columns
    coef: Array  # the last answer, on the pool
    rate: Array  # Zᵀu − Aν − μ there
    gain: Array  # by how much that passes the penalty
    top: Array  # the least μ that suits each block
    bottom: Array  # and the greatest
    inside: Indices  # 1 for the working set
    order: Indices  # the place in the pool of each variable of the face, and then of the rest
    slots: Indices  # scratch
    eta: Array
    u: Array
    trial: Array  # η after a step
    after: Array  # and the score there
    move: Array  # the step in η
    g: Array  # minus the gradient, on the working set
    before: Array  # β before a step
    nu: Array
    state: Array


@kernel
def walk(
    run: Run, terms: Terms, face: Face, outcome: Outcome, lams: Array, slacks: Array, out: Array
) -> bool:
    """Fill a row of ``out`` per penalty: the pool's coefficients, ν, and the number of steps.

    Return False if the user's rows could not be met.
    """
    r, p, f, o = by_reference(run), by_reference(terms), by_reference(face), by_reference(outcome)
    pool = len(r.coef)
    f.width[0] = 0
    score(o, r.eta, r.u)
    _find_violations(r, p, f, lams[0])
    for i in range(len(lams)):
        lam = lams[i]
        if _is_worn(r, f):
            _shed(r, f)
        # A column may gain on the penalty, so those that are close come in at once.
        _admit(r, p, f, o, max(lam - 0.3 * (lams[max(i - 1, 0)] - lam), lam / 2), 0.0)
        while True:
            out[i, -1] += _converge(r, p, f, o, lam, slacks[i])
            _find_violations(r, p, f, lam)
            if not _admit(r, p, f, o, lam, slacks[i]):
                break
        assign(out[i, :pool], r.coef)
        assign(out[i, pool:-1], r.nu)
    return r.state[_FAILED] == 0


@step
def _is_worn(r: Run, f: Face) -> bool:
    return r.state[_WASTE] > _FIXED_STEPS + f.width[0] / _COLUMNS_PER_STEP


@step
def _shed(r: Run, f: Face) -> None:
    """Empty the working set. This is done only between penalties, or columns could cycle."""
    clear(f)
    for j in range(f.width[0]):
        r.inside[r.order[j]] = 0
    f.width[0] = 0


@step
def _admit(r: Run, p: Terms, f: Face, o: Outcome, lam: float, slack: float) -> bool:
    """Add the columns in use, and the best that would enter at ``lam``; say if there were any."""
    first = m = f.width[0]
    for j in range(len(r.coef)):
        push = max(r.rate[j] if p.upper[j] > 0 else 0.0, -r.rate[j] if p.lower[j] < 0 else 0.0)
        r.gain[j] = 0.0 if r.inside[j] else push - lam * r.l1 * p.weight[j]
    # A look ahead, which has no slack, stops while most of the working set is idle.
    room = m // 2 if slack > 0 else min(m // 2, len(f.nu) + 2 * f.size[0] - m)
    level = _entry_level(r.gain, slack, max(_FEW_AT_ONCE + room, 2))
    for j in range(len(r.coef)):
        if not r.inside[j] and (r.gain[j] > level or r.coef[j] != 0 or p.weight[j] == 0):
            r.inside[j], r.order[m] = 1, j
            f.block[m], f.lower[m], f.upper[m] = p.block[j], p.lower[j], p.upper[j]
            f.beta[m], f.sign[m], f.placed[m] = r.coef[j], 0.0, 0
            f.rho[m] = lam * r.ridge * p.weight[j] / r.state[_SCALE]
            assign(f.A[m], p.A[j])
            m += 1
    f.width[0] = m
    if first == 0:
        _renew(r, p, f, o, lam)
    elif m > first:
        _extend_model(o, r, f, first)
    return m > first


@step
def _entry_level(gains: Array, least: float, most: int) -> float:
    """Raise ``least`` toward the best gain until about ``most`` are above it.

    Rare parts are nearly alike, so hundreds can pass it together, though one would serve.
    """
    while True:
        count, best = 0, least
        for gain in gains:
            count, best = count + (gain > least), max(best, gain)
        if count <= most or not best - least > 1e-9 * best:
            return least
        least = (least + best) / 2


@step
def _renew(r: Run, p: Terms, f: Face, o: Outcome, lam: float) -> None:
    """Model the loss afresh, where it was last scored."""
    clear(f)
    r.state[_SCALE], r.state[_WASTE] = 1.0, 0.0
    for j in range(f.width[0]):
        f.rho[j], f.sign[j] = lam * r.ridge * p.weight[r.order[j]], 0.0
    f.kappa[0] = STIFFNESS * lam * r.ridge
    _extend_model(o, r, f, f.size[0])  # From 0; a literal would have it compiled twice.


@step
def _converge(r: Run, p: Terms, f: Face, o: Outcome, lam: float, slack: float) -> int:
    """Step until the optimality conditions hold on the working set; count the steps."""
    error, steps, age, stalls = np.inf, 0, 2, 0
    _gradient(r, p, f, lam, r.u)
    while not r.state[_FAILED]:
        # Until the end is near, the next step can finish what this one misses of the user's rows.
        finished = not (error > slack and steps < 300 and stalls < 3)
        if finished and not dot(f.miss, f.miss) > 0:
            break
        leeway = 0.0 if finished or error < _NEAR * slack else _LEEWAY
        if _is_worn(r, f):
            _renew(r, p, f, o, lam)
            age = 0
        s, previous = r.state[_SCALE], error
        modelled, ridge = _propose(r, p, f, lam, slack, leeway)
        actual = _try(r, o, 1.0) + ridge
        error = _gradient(r, p, f, lam, r.after)
        # Where the model has the curvature about right, its full step needs no test.
        trusted = actual <= 1.3 * modelled and error < min(previous, lam / 4)
        if not (trusted or error <= slack or actual <= modelled or _is_tiny(r)):
            _shorten(r, f, o, modelled, ridge)
            _gradient(r, p, f, lam, r.after)
            r.state[_WASTE] = np.inf
        assign(r.eta, r.trial)
        assign(r.u, r.after)
        if modelled > 0 and actual > 0:
            r.state[_SCALE] = min(max(s * actual / modelled, s / 2, 0.05), 2 * s)
        steps, age = steps + 1, age + 1
        if error > 0.9 * previous:
            r.state[_WASTE] = np.inf
        r.state[_WASTE] += steps > _FRESH_STEPS
        stalls += age < 3 and error > previous / 2 and _is_tiny(r)
    return steps


@step
def _correlate(r: Run, f: Face, first: int, last: int, u: Array) -> None:
    """g ← Zᵀu for this stretch of ``order``, a class at a time."""
    n = r.Z.shape[1]
    for start in range(0, len(u), n):
        count = 0 * n
        for j in range(first, last):
            f.moved[count], r.slots[count] = r.row[r.order[j]], j
            count += r.start[r.order[j]] == start
        products(r.Z, f.moved, count, u[start : start + n], f.by)
        for i in range(count):
            r.g[r.slots[i]] = f.by[i]


@step
def _move_eta(r: Run, f: Face) -> None:
    """move ← Z(β − before), a class at a time."""
    n = r.Z.shape[1]
    scale(r.move, 0.0)
    for start in range(0, len(r.move), n):
        count = 0 * n
        for j in range(len(f.nu), f.width[0]):
            f.moved[count], f.by[count] = r.row[r.order[j]], f.beta[j] - r.before[j]
            count += (r.start[r.order[j]] == start) & (f.by[count] != 0)
        add_rows(r.move[start : start + n], 1.0, r.Z, f.moved, count, f.by)


@step
def _gradient(r: Run, p: Terms, f: Face, lam: float, u: Array) -> float:
    """Set g from the score u, and return how far it is from what the model left in c."""
    error = 0.0
    _correlate(r, f, len(f.nu), f.width[0], u)
    for j in range(len(f.nu), f.width[0]):
        r.g[j] -= lam * r.ridge * p.weight[r.order[j]] * f.beta[j]
        error = max(error, abs(r.g[j] - r.state[_SCALE] * f.c[j]))
    return error


@step
def _propose(
    r: Run, p: Terms, f: Face, lam: float, slack: float, leeway: float
) -> tuple[float, float]:
    """Move β to the model's minimum. Return the step's curvature in the model and in the ridge."""
    s, m = r.state[_SCALE], f.width[0]
    for j in range(m):
        r.before[j], f.c[j], f.t[j] = f.beta[j], r.g[j] / s, lam * r.l1 * p.weight[r.order[j]] / s
    for i in range(len(f.nu)):
        f.nu[i] = r.nu[i] / s
    r.state[_FAILED] += not minimize_on_rows(f, slack / (10 * s), leeway)
    for i in range(len(f.nu)):
        r.nu[i] = f.nu[i] * s
    modelled, ridge = 0.0, 0.0
    _move_eta(r, f)
    for j in range(len(f.nu), m):
        d = f.beta[j] - r.before[j]
        modelled += d * (r.g[j] - s * f.c[j])
        ridge += lam * r.ridge * p.weight[r.order[j]] * d * d
    return modelled, ridge


@step
def _try(r: Run, o: Outcome, length: float) -> float:
    """Score η + length·move, and return how much the loss's slope along the move has risen."""
    assign(r.trial, r.eta)
    add_multiple(r.trial, length, r.move)
    score(o, r.trial, r.after)
    return dot(r.u, r.move) - dot(r.after, r.move)


@step
def _is_tiny(r: Run) -> bool:
    return dot(r.move, r.move) <= 1e-20 * dot(r.eta, r.eta)


@step
def _shorten(r: Run, f: Face, o: Outcome, modelled: float, ridge: float) -> None:
    """Halve the step until the objective still falls at its end.

    Its slope at the start is at most −``modelled``, so that holds while it has risen by less.
    """
    length = 0.5
    while not _try(r, o, length) + length * ridge <= modelled and length > 1e-60:
        length /= 2
    for j in range(f.width[0]):
        f.beta[j] = r.before[j] + length * (f.beta[j] - r.before[j])


@step
def _rate_the_rest(r: Run, p: Terms, f: Face, lam: float) -> None:
    """List the rest of the pool after the working set, and set their rates from the score."""
    last = f.width[0]
    for j in range(len(r.coef)):
        r.order[last] = j
        last += 1 - r.inside[j]
    _correlate(r, f, f.width[0], last, r.u)
    for j in range(f.width[0], last):
        at = r.order[j]
        r.rate[at] = r.g[j] - lam * r.ridge * p.weight[at] * r.coef[at]


@step
def _find_violations(r: Run, p: Terms, f: Face, lam: float) -> None:
    """Record the answer on the pool, and the rate at which each unused column would gain."""
    for j in range(f.width[0]):
        r.coef[r.order[j]], r.rate[r.order[j]] = f.beta[j], r.g[j]
    _rate_the_rest(r, p, f, lam)
    for b in range(len(f.anchor)):
        r.top[b], r.bottom[b] = -np.inf, np.inf
    for j in range(len(r.coef)):
        if len(r.nu):
            r.rate[j] -= dot(p.A[j], r.nu)
        # A block's μ lies between these ends, which meet if any of its coefficients is active.
        b = p.block[j]
        if b >= 0 and (r.inside[j] or f.anchor[b] < 0):
            below, above = slopes(r.coef[j], lam * r.l1 * p.weight[j], p.lower[j], p.upper[j])
            r.top[b] = max(r.top[b], r.rate[j] - above)
            r.bottom[b] = min(r.bottom[b], r.rate[j] - below)
    for j in range(len(r.coef)):
        if p.block[j] >= 0:
            r.rate[j] -= (r.top[p.block[j]] + r.bottom[p.block[j]]) / 2
