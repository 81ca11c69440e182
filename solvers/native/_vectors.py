"""Operations on vectors, for kernels. The compiled ones do not allocate."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._base.arrays import Array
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


@blas_call
def times(A: NDArray[Any], x: NDArray[Any], out: NDArray[Any]) -> None:
    """out ← Ax."""
    np.dot(A, x, out)


@blas_call
def times_transposed(A: NDArray[Any], x: NDArray[Any], out: NDArray[Any]) -> None:
    """out ← Aᵀx."""
    np.dot(x, A, out)


@blas_call
def cross(A: Array, B: Array, out: Array) -> None:
    """The start of the vector ``out`` ← ABᵀ, row by row."""
    np.dot(A, B.T, out[: len(A) * len(B)].reshape((len(A), len(B))))
