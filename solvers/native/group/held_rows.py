"""The face of the user's linear constraints at a point, under group norms.

Each of the k classes has the rows C, the zero sums among them. On the face, the rows A that touch
a limit are held, and so are the coefficients at a bound or in a group of zeros. The others move in
the metric W = (h·I + bend·(I − uuᵀ))⁻¹, which within a group is shares·I + radial·uuᵀ. Multipliers
and projections all come from one Cholesky factor of AWAᵀ.
"""

import math
from typing import NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import loop, step
from logratio_cvx.solvers.native.group.state import (
    State,
    clear,
    group_norms,
    group_products,
    radial_part,
)
from logratio_cvx.solvers.native.linalg.triangular import cholesky, cholesky_solve
from logratio_cvx.solvers.native.linalg.vectors import add_multiple, dot

# A row that adds less than this share of its squared length to those before it is left out.
_DEPENDENT = 1e-13


class HeldRows(NamedTuple):
    """The limits, their multipliers, and the face. Row i of class c has the index c·m + i."""

    C: Array  # m × a
    members: Indices  # the coefficients, group after group
    firsts: Indices  # where each group begins among them
    begins: Indices  # where each class begins among the rows held, and then their number
    held: Indices  # the row of C
    R: Array  # AWAᵀ below the diagonal, and its factor from there up
    lower: Array
    upper: Array
    least: Array
    most: Array
    nu: Array
    values: Array  # Cx
    miss: Array  # Cx less the limit at which the row is held, or NaN if it is not
    y: Array  # by row held
    column: Array  # likewise
    u: Array  # without the coefficients that are held
    radial: Array
    work: Array


def held_rows_of(C: Array, groups: Indices, bounds: Array, limits: Array, nu: Array) -> HeldRows:
    """Return a face that keeps the multipliers in ``nu``, for the limits of one class."""
    k, size = len(groups) // C.shape[1], len(nu)
    members, firsts = np.argsort(groups, kind="stable"), np.append(0, np.bincount(groups).cumsum())
    begins, held = np.zeros(k + 1, np.intp), np.zeros(size, np.intp)
    ends = [*np.hstack([bounds] * k), *np.hstack([limits] * k)]
    vectors = [*ends, nu, *np.zeros((4, size)), *np.zeros((3, len(groups)))]
    return HeldRows(C, members, firsts, begins, held, np.empty((size, size)), *vectors)


@loop
def _absolute_dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += abs(a[i] * b[i])
    return total


@step
def set_values(f: HeldRows, x: Array, sizes: Array) -> float:
    """values ← Cx. Return the largest |C|·|sizes|, the scale of their rounding."""
    largest, (m, a) = 0.0, f.C.shape
    for i in range(len(f.nu)):
        row, start = f.C[i % m], i // m * a
        f.values[i], largest = dot(row, x[start:]), max(largest, _absolute_dot(row, sizes[start:]))
    return largest


@step
def subtract_rows(f: HeldRows, v: Array) -> None:
    """v ← v − Cᵀν."""
    m, a = f.C.shape
    for i in range(len(f.nu)):
        if f.nu[i] != 0:
            add_multiple(v[i // m * a :][:a], -f.nu[i], f.C[i % m])


@step
def set_misses(f: HeldRows, near: float) -> float:
    """Hold the rows that have a multiplier or come ``near`` a limit. Return the largest miss."""
    worst = 0.0
    for i in range(len(f.nu)):
        above, below = f.values[i] - f.most[i], f.values[i] - f.least[i]
        f.miss[i] = np.nan
        if f.nu[i] > 0 or (f.nu[i] == 0 and above >= -near):
            f.miss[i], worst = above, max(worst, abs(above))
        elif f.nu[i] < 0 or below <= near:
            f.miss[i], worst = below, max(worst, abs(below))
    return worst


@step
def _list_held(f: HeldRows) -> None:
    """Rows with a multiplier come first, so that those left out as dependent tend to have none."""
    count, m = 0, len(f.C)
    for c in range(len(f.begins) - 1):
        for turn in range(2 * m):
            i = c * m + turn % m
            is_firm = f.nu[i] != 0 or f.least[i] == f.most[i]
            if is_firm == (turn < m) and not math.isnan(f.miss[i]):
                f.held[count] = turn % m
                count += 1
        f.begins[c + 1] = count


@step
def _set_metric(f: HeldRows, s: State, x: Array) -> None:
    """Along the free part of u, the curvature is h + bend·(the share of ‖u‖² that is held)."""
    group_norms(s, x)
    for j in range(len(x)):
        s.r[j] = s.by_group[s.groups[j]]
        inverse = 1 / max(s.r[j], 1e-150)
        s.u[j], s.bend[j] = x[j] * inverse, s.t[j] * inverse
        s.used[j] = (s.r[j] > 0 or s.t[j] == 0) and f.lower[j] < x[j] < f.upper[j]
        s.shares[j] = s.used[j] / (s.h[j] + s.bend[j])
        f.u[j], f.work[j] = s.u[j] * s.used[j], s.u[j] * (1 - s.used[j])
    group_products(s.groups, f.work, f.work, s.by_group)
    for j in range(len(x)):
        fixed = s.by_group[s.groups[j]]
        along, s.across[j] = s.used[j] / (s.h[j] + s.bend[j] * fixed), math.sqrt(s.shares[j])
        f.radial[j] = s.shares[j] * s.bend[j] * along
        s.along[j] = s.across[j] + f.radial[j] / max(math.sqrt(along) + s.across[j], 1e-300)


@step
def _add_square(f: HeldRows, weight: float, v: Array, start: int, stop: int) -> None:
    """Add weight·vvᵀ to the lower triangle of L, for a v that is zero outside start to stop."""
    for i in range(start, stop):
        if v[i] != 0:
            add_multiple(f.R[i][start : i + 1], weight * v[i], v[start : i + 1])


@step
def _add_group(f: HeldRows, s: State, g: int) -> None:
    """Add one group's part of AWAᵀ to L."""
    radial, a = 0.0, f.C.shape[1]
    clear(f.y)
    for place in range(f.firsts[g], f.firsts[g + 1]):
        j = f.members[place]
        if s.used[j]:
            start, stop, at, radial = f.begins[j // a], f.begins[j // a + 1], j % a, f.radial[j]
            for i in range(start, stop):
                f.column[i] = f.C[f.held[i], at]
                f.y[i] += f.u[j] * f.column[i]
            _add_square(f, s.shares[j], f.column, start, stop)
    if radial > 0:
        _add_square(f, radial, f.y, f.begins[0], f.begins[-1])


@step
def set_face(f: HeldRows, s: State, x: Array, damping: float) -> None:
    """Find the metric at x, and factor AWAᵀ + damping·I for the rows that have a miss."""
    _list_held(f)
    _set_metric(f, s, x)
    for i in range(f.begins[-1]):
        clear(f.R[i])
    for g in range(len(f.firsts) - 1):
        _add_group(f, s, g)
    cholesky(f.R, f.begins[-1], _DEPENDENT, damping)


@step
def solve_rows(f: HeldRows, v: Array) -> None:
    """y ← (AWAᵀ)⁻¹Av."""
    for c in range(len(f.begins) - 1):
        for i in range(f.begins[c], f.begins[c + 1]):
            f.y[i] = dot(f.C[f.held[i]], v[c * f.C.shape[1] :])
    cholesky_solve(f.R, f.begins[-1], f.y)


@step
def solve_misses(f: HeldRows) -> None:
    """y ← (AWAᵀ)⁻¹·miss."""
    for c in range(len(f.begins) - 1):
        for i in range(f.begins[c], f.begins[c + 1]):
            f.y[i] = f.miss[c * len(f.C) + f.held[i]]
    cholesky_solve(f.R, f.begins[-1], f.y)


@step
def add_solution(f: HeldRows, out: Array) -> None:
    """Add y to a vector that has a place for every row."""
    for c in range(len(f.begins) - 1):
        for i in range(f.begins[c], f.begins[c + 1]):
            out[c * len(f.C) + f.held[i]] += f.y[i]


@step
def subtract_solution(f: HeldRows, v: Array) -> None:
    """v ← v − Aᵀy."""
    a = f.C.shape[1]
    for c in range(len(f.begins) - 1):
        for i in range(f.begins[c], f.begins[c + 1]):
            add_multiple(v[c * a : (c + 1) * a], -f.y[i], f.C[f.held[i]])


@loop
def _weigh(out: Array, shares: Array, v: Array, radial: Array, along: Array) -> None:
    for j in range(len(v)):
        out[j] = shares[j] * v[j] + radial[j] * along[j]


@step
def times_metric(f: HeldRows, s: State, v: Array) -> None:
    """work ← Wv."""
    radial_part(s.groups, f.u, v, s.by_group, s.spare)
    _weigh(f.work, s.shares, v, f.radial, s.spare)


@step
def move_by_solution(f: HeldRows, s: State, x: Array) -> None:
    """x ← x − WAᵀy."""
    clear(f.work)
    subtract_solution(f, f.work)
    times_metric(f, s, f.work)
    add_multiple(x, 1.0, f.work)
