"""A matrix that grows by columns without being copied each time."""

import numpy as np

from logratio_cvx._base.arrays import Array

# Memory that is never written to costs nothing, so a buffer of this many entries is taken at once.
_RESERVE = 2**20


def room_for(total: int, rows: int) -> int:
    """Return how many columns to make room for. A lasso seldom needs many more than it has rows."""
    return max(int(1.5 * total), min(int(1.5 * rows), _RESERVE // rows)) | 1


class Columns:
    """``array`` holds the columns so far. The first ones are never written to."""

    def __init__(self, first: Array) -> None:
        self.array = self._buffer = first

    def append(self, columns: Array) -> None:
        rows, m = self.array.shape
        total = m + columns.shape[1]
        if total > self._buffer.shape[1]:
            self._buffer = np.empty((rows, room_for(total, rows)), order="F")
            self._buffer[:, :m] = self.array
        self._buffer[:, m:total] = columns
        self.array = self._buffer[:, :total]
