"""Minimise Σ (h‖x‖²/2 − vᵀx + t‖x‖) over groups, under bounds and linear rows.

For multipliers ν of the rows, put w = v − Cᵀν. Each group then has its own answer, with the value
−ψ(w). The best ν minimises Σψ(w) + Σᵢ max(νᵢ·leastᵢ, νᵢ·mostᵢ), whose slope is minus the rows' miss
and whose curvature is AWAᵀ. Damped Newton steps find it, and no νᵢ passes through zero in one.
"""

import math

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.jit import by_reference, kernel, step
from logratio_cvx.solvers.native.group.held_rows import (
    HeldRows,
    add_solution,
    set_face,
    set_misses,
    set_values,
    solve_misses,
    subtract_rows,
)
from logratio_cvx.solvers.native.group.state import State, clear
from logratio_cvx.solvers.native.linalg.vectors import assign

# A group on its threshold gets this norm. Without its curvature, groups would take turns for ever.
_TRACE = 1e-140


@step
def _place(f: HeldRows, g: int, w: Array, share: float, x: Array) -> tuple[float, float]:
    """Set the group to share·w within its bounds. Return Σx² off the bounds, and on them."""
    free = fixed = 0.0
    for place in range(f.firsts[g], f.firsts[g + 1]):
        j = f.members[place]
        x[j] = min(max(share * w[j], f.lower[j]), f.upper[j])
        if f.lower[j] < x[j] < f.upper[j]:
            free += x[j] * x[j]
        else:
            fixed += x[j] * x[j]
    return free, fixed


@step
def _shrink_group(f: HeldRows, g: int, w: Array, h: float, t: float, x: Array) -> float:
    """Set the group to w·r/(hr + t) within its bounds, where r is its own norm. Return r."""
    push = nearest = 0.0
    for place in range(f.firsts[g], f.firsts[g + 1]):
        j = f.members[place]
        push += w[j] * w[j] if (f.upper[j] > 0 if w[j] > 0 else f.lower[j] < 0) else 0.0
        nearest += min(max(0.0, f.lower[j]), f.upper[j]) ** 2
    push, low = math.sqrt(push), math.sqrt(nearest)
    if low == 0 and push <= t * (1 + 1e-13):
        _place(f, g, w, _TRACE / t if push > t * (1 - 1e-10) else 0.0, x)
        return 0.0
    # r/‖x‖ is nearly linear in r, so Newton's method soon brings it to 1.
    r, high = max((push - t) / h, low), np.inf
    for _ in range(100):
        free, fixed = _place(f, g, w, r / (h * r + t), x)
        norm = math.sqrt(free + fixed)
        if abs(norm - r) <= 1e-15 * r or t == 0:
            break
        low, high = (r, high) if norm > r else (low, r)
        r += (norm - r) * (free + fixed) / (free * h * r / (h * r + t) + fixed)
        if not low < r < high:
            r = (low + high) / 2 if high < np.inf else 2 * low
        if high - low <= 1e-15 * low:
            break
    return norm


@step
def _dual(f: HeldRows, s: State, v: Array, x: Array) -> tuple[float, float]:
    """Set x to the answer for ν, and ``pull`` to w. Return the dual objective, and its rounding."""
    w, value, size = s.pull, 0.0, 0.0
    assign(w, v)
    subtract_rows(f, w)
    for g in range(len(f.firsts) - 1):
        j = f.members[f.firsts[g]]
        r = _shrink_group(f, g, w, s.h[j], s.t[j], x)
        value -= r * (s.h[j] * r / 2 + s.t[j])
    for j in range(len(x)):
        value, size = value + w[j] * x[j], size + (abs(w[j]) + abs(v[j])) * abs(x[j])
    for i in range(len(f.nu)):
        if f.nu[i] != 0:
            value += f.nu[i] * (f.most[i] if f.nu[i] > 0 else f.least[i])
    return value, 1e-14 * size


@step
def _worst_miss(f: HeldRows, s: State, v: Array, x: Array) -> tuple[float, float]:
    """Return the largest miss of a row, and the size of its rounding."""
    for j in range(len(x)):
        is_free = x[j] != 0 and f.lower[j] < x[j] < f.upper[j]
        f.work[j] = (abs(v[j]) + abs(s.pull[j])) / s.h[j] if is_free else x[j]
    noise = 1e-15 * set_values(f, x, f.work)
    return set_misses(f, 0.0), noise


@step
def _newton_step(f: HeldRows, s: State, x: Array, damping: float, d: Array) -> float:
    """Set d, and return the length at which the first multiplier gets to zero.

    A row without a multiplier is let go, if the step would give it one of the wrong sign.
    """
    while True:
        set_face(f, s, x, damping)
        solve_misses(f)
        clear(d)
        add_solution(f, d)
        first, is_settled = np.inf, True
        for i in range(len(d)):
            if f.least[i] == f.most[i] or d[i] == 0:
                continue
            if f.nu[i] * d[i] < 0:
                first = min(first, -f.nu[i] / d[i])
            elif f.nu[i] == 0 and (d[i] > 0) != (f.values[i] >= f.most[i]):
                f.miss[i], is_settled = np.nan, False
        if is_settled:
            return first


@step
def _move(f: HeldRows, old: Array, d: Array, length: float) -> float:
    """ν ← old + length·d, but not through zero. Return what the slope promises for that."""
    gain = 0.0
    for i in range(len(d)):
        f.nu[i] = old[i] + length * d[i]
        if f.least[i] < f.most[i] and f.nu[i] * old[i] < 1e-14 * old[i] * old[i]:
            f.nu[i] = 0.0
        gain += (f.nu[i] - old[i]) * f.miss[i] if d[i] != 0 else 0.0
    return max(gain, 0.0)


@kernel
def shrink(face: HeldRows, state: State, v: Array, x: Array, old: Array, d: Array) -> None:
    """Set x and ν. ``old`` and ``d`` are room for two vectors like ν."""
    f, s, reach = by_reference(face), by_reference(state), 0.0
    (value, rounding), (miss, noise) = _dual(f, s, v, x), _worst_miss(f, s, v, x)
    for j in range(len(x)):
        reach = max(reach, abs(v[j]) + s.t[j] + s.h[j] * miss)
    before = np.inf
    for _ in range(100):
        if miss <= noise + 1e10 * _TRACE or before / 2 < miss < 1e3 * noise:
            break
        # Where the rows have no curvature, this damping makes a step as long as ``reach``.
        first, length, highest = _newton_step(f, s, x, miss / reach, d), 1.0, value + rounding
        assign(old, f.nu)
        for _ in range(80):
            gain, (value, rounding) = _move(f, old, d, length), _dual(f, s, v, x)
            if value <= highest - 1e-4 * gain:
                break
            length = first if length / 4 < first < length else length / 2
        before, (miss, noise) = miss, _worst_miss(f, s, v, x)
    for j in range(len(x)):
        x[j] = x[j] if abs(x[j]) > 1e10 * _TRACE else 0.0
