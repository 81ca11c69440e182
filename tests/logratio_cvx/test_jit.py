"""A compiled step indexes an array as NumPy does."""

import numba
import numpy as np
import pytest

from logratio_cvx._base.jit import _SMALL, _compile, kernel, step
from logratio_cvx.solvers.native._vectors import decay


@step
def shuffle(A, i, j, out):
    row, plane = A[i, j], A[j]
    out[0], out[1], out[2] = A[i, j, i], row[-1], plane[i, j]
    out[3], out[4], out[5] = len(row), plane.size, plane[1:][0][1]
    out[6] = plane[:, 1][i] + plane.T[j, i]
    A[j, i, -2] = 7
    row[i] += 1
    plane[0] = 3


@kernel
def compiled(A, i, j, out):
    shuffle(A, i, j, out)


@pytest.mark.parametrize(
    ("dtype", "index", "order"),
    [("f8", np.intp, "C"), ("f4", np.int32, "C"), ("i8", np.uintp, "C"), ("f8", np.intp, "F")],
)
def test_entries_and_rows_are_read_and_written_from_either_end(dtype, index, order):
    for i, j in [(0, 2), (2, 1), (-1, 1), (1, -3)][: 2 if index is np.uintp else 4]:
        ours, numpys = (np.arange(60, dtype=dtype).reshape(3, 4, 5).copy(order) for _ in "ab")
        read, expected = np.zeros((2, 7))
        compiled(ours, index(i), index(j), read)
        shuffle.py_func(numpys, i, j, expected)
        np.testing.assert_array_equal(read, expected)
        np.testing.assert_array_equal(ours, numpys)


@step
def count_both_ways(A, out):
    for i in range(3):
        for j in range(-2, 1):
            out[0] += A[i, j] * A[j, i]
    for k in range(3):
        out[1] += A[k, k]
        k -= 3
        out[2] += A[0][k]
    for m in range(2):
        out[3] += A[m, 0]
    for m in range(1, -3, -1):
        out[4] += A[m, 0]


@kernel
def counted(A, out):
    count_both_ways(A, out)


def test_a_counter_that_turns_negative_counts_from_the_end():
    A, (read, expected) = np.arange(20.0).reshape(4, 5) ** 2, np.zeros((2, 5))
    counted(A, read)
    count_both_ways.py_func(A, expected)
    np.testing.assert_array_equal(read, expected)


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_a_long_loop_reads_whole_vectors():
    call = _compile(lambda eta, out: decay(eta, out), _SMALL)
    eta, out = np.linspace(-5, 5, 64), np.empty(64)
    call(eta, out)
    np.testing.assert_allclose(out, np.exp(-np.abs(eta)), rtol=1e-12)
    code = call.inspect_llvm(call.signatures[0])
    assert "x double>" in code
    assert "masked.gather" not in code
