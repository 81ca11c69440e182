"""A matrix that grows by columns without being copied each time."""

import numpy as np

from logratio_cvx._base.arrays import Array


class Columns:
    """``array`` holds the columns so far. The first ones are never written to."""

    def __init__(self, first: Array) -> None:
        self.array = self._buffer = first

    def append(self, columns: Array) -> None:
        rows, m = self.array.shape
        total = m + columns.shape[1]
        if total > self._buffer.shape[1]:
            self._buffer = np.empty((rows, 2 * total), order="F")
            self._buffer[:, :m] = self.array
        self._buffer[:, m:total] = columns
        self.array = self._buffer[:, :total]
