"""A compiled step indexes an array as NumPy does."""

import numpy as np
import pytest

from logratio_cvx._base.jit import kernel, step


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
