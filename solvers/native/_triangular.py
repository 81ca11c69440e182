"""Solves and updates for an upper triangular factor R, kept in the top left k × k of a buffer."""

import math

from numpy import uintp

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.jit import kernel, loop, step


@step
def solve_upper(R: Array, k: int, x: Array) -> None:
    """x ← R⁻¹x. Four rows share a pass over the entries that are already solved."""
    for end in range(k, 0, -4):
        first, solved = max(end - 4, 0), end
        if end < k and end >= 4:
            _take_dots(R[first:end], end, k, x)
        else:
            solved = k
        for i in range(end - 1, first - 1, -1):
            rest = x[uintp(i)]
            for j in range(solved - 1, i, -1):
                rest -= R[uintp(i), uintp(j)] * x[uintp(j)]
            x[uintp(i)] = rest * (1 / R[uintp(i), uintp(i)])


@loop
def _take_dots(rows: Array, end: int, k: int, x: Array) -> None:
    """x[end − 4 : end] −= rows[:, end:k] · x[end:k]."""
    a = b = c = d = 0.0
    for j in range(uintp(end), uintp(k)):
        a, b = a + rows[0, j] * x[j], b + rows[1, j] * x[j]
        c, d = c + rows[2, j] * x[j], d + rows[3, j] * x[j]
    x[end - 4], x[end - 3] = x[end - 4] - a, x[end - 3] - b
    x[end - 2], x[end - 1] = x[end - 2] - c, x[end - 1] - d


@step
def solve_lower(R: Array, k: int, x: Array) -> None:
    """x ← R⁻ᵀx. Four rows share a pass over the entries that are yet to be solved."""
    for first in range(0, k, 4):
        end = min(first + 4, k)
        for i in range(uintp(first), uintp(end)):
            rest = x[i]
            for j in range(uintp(first), i):
                rest -= R[j, i] * x[j]
            x[i] = rest * (1 / R[i, i])
        if end < k:
            _take_multiples(R[first:end], end, k, x)


@loop
def _take_multiples(rows: Array, end: int, k: int, x: Array) -> None:
    """x[end:k] −= x[end − 4 : end] · rows[:, end:k]."""
    a, b, c, d = x[end - 4], x[end - 3], x[end - 2], x[end - 1]
    for j in range(uintp(end), uintp(k)):
        x[j] -= a * rows[0, j] + b * rows[1, j] + c * rows[2, j] + d * rows[3, j]


@loop
def _rotate(a: Array, b: Array, cos: float, sin: float) -> None:
    for i in range(len(a)):
        a[i], b[i] = cos * a[i] + sin * b[i], cos * b[i] - sin * a[i]


@loop
def _shift_left(row: Array) -> None:
    for j in range(len(row) - 1):
        row[j] = row[j + 1]


@step
def delete_column(R: Array, k: int, at: int, Q: Array, riders: Array) -> None:
    """Remove a column and restore the triangle by Givens rotations, which turn Q and ``riders``."""
    for i in range(k):
        _shift_left(R[i, max(at, i - 1) : k])
    for i in range(at, k - 1):
        length = math.sqrt(R[i, i] * R[i, i] + R[i + 1, i] * R[i + 1, i])
        cos, sin = R[i, i] / length, R[i + 1, i] / length
        _rotate(R[i, i : k - 1], R[i + 1, i : k - 1], cos, sin)
        _rotate(Q[i], Q[i + 1], cos, sin)
        _rotate(riders[i], riders[i + 1], cos, sin)


@kernel
def divide(R: Array, x: Array, transposed: bool) -> None:
    """x ← R⁻¹x or R⁻ᵀx, for callers in Python."""
    if transposed:
        solve_lower(R, len(x), x)
    else:
        solve_upper(R, len(x), x)


@kernel
def remove_column(R: Array, k: int, at: int, no_riders: Array) -> None:
    """Delete a column, for callers in Python. ``no_riders`` has k rows and no columns."""
    delete_column(R, k, at, no_riders, no_riders)
