"""Operations on vectors, for kernels. Nothing here allocates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.jit import blas_call, loop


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
