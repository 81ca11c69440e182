"""Operations on vectors, for kernels. The compiled ones do not allocate."""

import math

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import blas_call, loop

_EXP = np.array([1 / math.factorial(k) for k in range(12, -1, -1)])


def zero_rows(count: int, n: int, dtype: type = np.float64) -> Array:
    """Return rows of at least n zeros that fill whole vectors, and start on a cache line."""
    width = -(-n // 32) * 32
    buffer: Array = np.zeros(count * width + 16, dtype)
    skip = -buffer.ctypes.data % 64 // buffer.itemsize
    return buffer[skip : skip + count * width].reshape(count, width)


@loop
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@loop
def add_multiple(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@loop
def scale(target: Array, factor: float) -> None:
    for i in range(len(target)):
        target[i] *= factor


@loop
def assign(target: Array, source: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@loop
def decay(eta: Array, out: Array) -> None:
    """out ← exp(−|η|), as the 256th power of a series. The library's exp does not vectorise."""
    for i in range(len(eta)):
        x, value = max(-abs(eta[i]), -100.0) / 256, 0.0
        for k in range(13):
            value = value * x + _EXP[k]
        for _ in range(8):
            value *= value
        out[i] = value


@loop
def products(A: Array, rows: Indices, count: int, x: Array, out: Array) -> None:
    """out ← A[rows]·x, for the first ``count`` rows. Four at a time share each pass over x."""
    for h in range(0, count, 4):
        i, j, k = min(h + 1, count - 1), min(h + 2, count - 1), min(h + 3, count - 1)
        a, b, c, d = A[rows[h]], A[rows[i]], A[rows[j]], A[rows[k]]
        ax = bx = cx = dx = 0.0
        for at in range(len(x)):
            ax, bx = ax + a[at] * x[at], bx + b[at] * x[at]
            cx, dx = cx + c[at] * x[at], dx + d[at] * x[at]
        out[h], out[i], out[j], out[k] = ax, bx, cx, dx


@loop
def add_rows(x: Array, sign: float, A: Array, rows: Indices, count: int, by: Array) -> None:
    """x ← x ± by·A[rows], likewise."""
    for h in range(0, count, 4):
        i, j, k = min(h + 1, count - 1), min(h + 2, count - 1), min(h + 3, count - 1)
        a, b, c, d = A[rows[h]], A[rows[i]], A[rows[j]], A[rows[k]]
        # Past the end the last row stands in, and adds nothing.
        s, t = sign * by[h], sign * by[i] * (i > h)
        u, v = sign * by[j] * (j > i), sign * by[k] * (k > j)
        for at in range(len(x)):
            x[at] += s * a[at] + t * b[at] + u * c[at] + v * d[at]


@blas_call
def cross(A: Array, B: Array, out: Array) -> None:
    """The start of the vector ``out`` ← ABᵀ, row by row."""
    np.dot(A, B.T, out[: len(A) * len(B)].reshape((len(A), len(B))))
