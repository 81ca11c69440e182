"""Under linear constraints: the optimality conditions of group norms, and moves along a face."""

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.jit import by_reference, kernel, step
from logratio_cvx.solvers.native.group.held_rows import (
    HeldRows,
    add_solution,
    move_by_solution,
    set_face,
    set_misses,
    set_values,
    solve_misses,
    solve_rows,
    subtract_rows,
    subtract_solution,
    times_metric,
)
from logratio_cvx.solvers.native.group.state import State, group_norms

# Shares of the largest |C|·|x|: a row is met, a coefficient is rounding, and a row touches.
_MET, _DUST, _TOUCH = 3e-14, 1e-13, 1e-12


@step
def _hold_touching(f: HeldRows, x: Array) -> None:
    """Hold the rows that touch a limit. Any other has no multiplier."""
    near = _TOUCH * set_values(f, x, x)
    set_misses(f, near)
    for i in range(len(f.nu)):
        if abs(f.miss[i]) > 10 * near:
            f.nu[i] = 0.0
    set_misses(f, near)


@step
def _wrong_signs(f: HeldRows) -> float:
    """Return the largest multiplier that pulls its row toward the limit, and set those to zero."""
    worst = 0.0
    for i in range(len(f.nu)):
        is_high = f.most[i] - f.values[i] < f.values[i] - f.least[i]
        if f.most[i] - f.least[i] > 2 * abs(f.miss[i]) and (f.nu[i] > 0) != is_high:
            f.nu[i], worst = 0.0, max(worst, abs(f.nu[i]))
    return worst


@kernel
def measure(
    face: HeldRows, state: State, x: Array, gradient: Array, slack: Array
) -> tuple[float, ...]:
    """Return the worst violations at x: on the face and off it, in slacks, and of a sign of ν."""
    f, s, inside, outside = by_reference(face), by_reference(state), 0.0, 0.0
    _hold_touching(f, x)
    set_face(f, s, x, 0.0)
    for j in range(len(x)):
        s.pull[j] = gradient[j] - s.t[j] * s.u[j]
    subtract_rows(f, s.pull)
    times_metric(f, s, s.pull)
    solve_rows(f, f.work)
    subtract_solution(f, s.pull)
    add_solution(f, f.nu)
    for j in range(len(x)):
        is_open = x[j] < f.upper[j] if s.pull[j] > 0 else x[j] > f.lower[j]
        f.work[j] = s.pull[j] * is_open * (1 - s.used[j])
        s.pull[j] *= s.used[j]
    group_norms(s, s.pull)
    for j in range(len(x)):
        inside = max(inside, s.by_group[s.groups[j]] / slack[j])
    group_norms(s, f.work)
    for j in range(len(x)):
        outside = max(outside, (s.by_group[s.groups[j]] - s.t[j] * (s.r[j] == 0)) / slack[j])
    return inside, outside, _wrong_signs(f)


@step
def _clip(f: HeldRows, x: Array, dust: float) -> None:
    for j in range(len(x)):
        value = 0.0 if abs(x[j]) <= dust else x[j]
        x[j] = f.lower[j] if value - f.lower[j] < dust else value
        x[j] = f.upper[j] if f.upper[j] - value < dust else x[j]


@kernel
def close(face: HeldRows, state: State, x: Array) -> bool:
    """Move x onto the limits that it passes or that have a multiplier. Return whether it fits."""
    f, s = by_reference(face), by_reference(state)
    largest = set_values(f, x, x)
    for count in range(8):
        _clip(f, x, _DUST * largest)
        size = set_values(f, x, x)
        if set_misses(f, _TOUCH * size) <= _MET * size or count == 7:
            break
        set_face(f, s, x, 0.0)
        solve_misses(f)
        move_by_solution(f, s, x)
    for i in range(len(f.nu)):
        if not f.least[i] - _TOUCH * size <= f.values[i] <= f.most[i] + _TOUCH * size:
            return False
    return True


def slide(f: HeldRows, s: State, x: Array, d: Array, length: float) -> tuple[Array, float]:
    """Return x + length·d, less each group that would pass through zero.

    Also return the length at which the first group does, or the first limit is met.
    """
    values, speeds = (np.ravel(v.reshape(-1, f.C.shape[1]) @ f.C.T) for v in (x, d))
    rooms = np.where(speeds > 0, f.most, f.least) - values
    rooms[np.abs(rooms) <= _TOUCH * np.abs(x).max()] = 0.0
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        reach = (np.bincount(s.groups, x * x) / -np.bincount(s.groups, x * d))[s.groups]
        limits = np.append(rooms / speeds, (np.where(d > 0, f.upper, f.lower) - x) / d)
    reach = np.where((reach > 0) & (s.t > 0), reach, np.inf)
    return (x + length * d) * (reach > length), limits[limits > 0].min(initial=reach.min())
