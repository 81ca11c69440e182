"""Solves and updates for an upper triangular factor R, kept in the top left k × k of a buffer."""

import math

from numpy import uintp

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.jit import kernel, loop, step
from logratio_cvx.solvers.native._vectors import add_multiple, dot


@step
def solve_upper(R: Array, k: int, x: Array) -> None:
    """x ← R⁻¹x."""
    for i in range(k - 1, -1, -1):
        # A vector load stalls on the entries just stored, so those are summed one by one.
        near = k if k - i < 24 else i + 9
        rest = x[i] - dot(R[i, near:k], x[near:k]) if near < k else x[i]
        for j in range(near - 1, i, -1):
            rest -= R[i, uintp(j)] * x[uintp(j)]
        x[i] = rest * (1 / R[i, i])


@step
def solve_lower(R: Array, k: int, x: Array) -> None:
    """x ← R⁻ᵀx."""
    for i in range(k):
        x[i] /= R[i, i]
        add_multiple(x[i + 1 : k], -x[i], R[i, i + 1 : k])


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
