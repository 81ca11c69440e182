"""Find, solve and update an upper triangular factor R, in the top left k × k of a buffer."""

import math
from typing import Any

from numpy import uintp

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.jit import essential_kernel, loop, step

# An unsigned index needs no test for its sign, and stays unsigned only among its like.
_ONE: Any = uintp(1)
_FOUR: Any = uintp(4)


@loop
def cholesky(R: Array, k: int, tolerance: float, damping: float) -> int:
    """Factor A + damping·I as RᵀR, given A on and below the diagonal. Count its dependent rows.

    Such a row keeps no more than the share ``tolerance`` of its diagonal entry. Without damping it
    gets an infinite pivot, so that every solve gives it zero.
    """
    dependent = 0
    for e in range(k):
        least = tolerance * R[e, e]
        for j in range(e + 1, k):
            R[e, j] = R[j, e]
        for h in range(e):
            above = R[h, e]
            for j in range(uintp(e), uintp(k)):
                R[e, j] -= above * R[h, j]
        pivot = max(R[e, e], least) + damping
        if pivot > max(least, 0.0):
            R[e, e] = math.sqrt(pivot)
        else:
            R[e, e] = math.inf
            dependent += 1
        inverse = 1 / R[e, e]
        for j in range(e + 1, k):
            R[e, j] *= inverse
    return dependent


@step
def cholesky_solve(R: Array, k: int, x: Array) -> None:
    """x ← (RᵀR)⁻¹x."""
    solve_lower(R, k, x)
    solve_upper(R, k, x)


@step
def solve_upper(R: Array, k: int, x: Array) -> None:
    """x ← R⁻¹x, from the bottom: the rows left over, and then four at a time."""
    whole = k - k % 4
    for i in range(k - 1, whole - 1, -1):
        for j in range(i + 1, k):
            x[i] -= R[i, j] * x[j]
        x[i] /= R[i, i]
    _four_up(R, uintp(whole), uintp(k), x)


@loop
def _four_up(R: Array, whole: Any, k: Any, x: Array) -> None:
    """Four rows share a pass over the entries that are solved, and then solve their own corner."""
    for back in range(whole // _FOUR):
        h = whole - _FOUR * (back + _ONE)
        i, j, m = h + _ONE, h + _ONE + _ONE, h + _FOUR - _ONE
        a, b, c, d = x[h], x[i], x[j], x[m]
        for at in range(h + _FOUR, k):
            a, b = a - R[h, at] * x[at], b - R[i, at] * x[at]
            c, d = c - R[j, at] * x[at], d - R[m, at] * x[at]
        # The reciprocals do not wait for the chain of results, as divisions would.
        d = d * (1 / R[m, m])
        c = (c - R[j, m] * d) * (1 / R[j, j])
        b = (b - R[i, m] * d - R[i, j] * c) * (1 / R[i, i])
        a = (a - R[h, m] * d - R[h, j] * c - R[h, i] * b) * (1 / R[h, h])
        x[h], x[i], x[j], x[m] = a, b, c, d


@step
def solve_lower(R: Array, k: int, x: Array) -> None:
    """x ← R⁻ᵀx, from the top: four rows at a time, and then those left over."""
    whole = k - k % 4
    _four_down(R, uintp(whole), uintp(k), x)
    for i in range(whole, k):
        for j in range(whole, i):
            x[i] -= R[j, i] * x[j]
        x[i] /= R[i, i]


@loop
def _four_down(R: Array, whole: Any, k: Any, x: Array) -> None:
    """Four rows solve their own corner, and then share a pass over the entries yet to be solved."""
    for block in range(whole // _FOUR):
        h = _FOUR * block
        i, j, m = h + _ONE, h + _ONE + _ONE, h + _FOUR - _ONE
        a = x[h] * (1 / R[h, h])
        b = (x[i] - R[h, i] * a) * (1 / R[i, i])
        c = (x[j] - R[h, j] * a - R[i, j] * b) * (1 / R[j, j])
        d = (x[m] - R[h, m] * a - R[i, m] * b - R[j, m] * c) * (1 / R[m, m])
        x[h], x[i], x[j], x[m] = a, b, c, d
        for at in range(h + _FOUR, k):
            x[at] -= a * R[h, at] + b * R[i, at] + c * R[j, at] + d * R[m, at]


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


@essential_kernel
def divide(R: Array, x: Array, transposed: bool) -> None:
    """x ← R⁻¹x or R⁻ᵀx, for callers in Python."""
    if transposed:
        solve_lower(R, len(x), x)
    else:
        solve_upper(R, len(x), x)


@essential_kernel
def remove_column(R: Array, k: int, at: int, no_riders: Array) -> None:
    """Delete a column, for callers in Python. ``no_riders`` has k rows and no columns."""
    delete_column(R, k, at, no_riders, no_riders)
