"""Anderson's extrapolation of a fixed-point iteration x ← x + move(x)."""

import numpy as np
from scipy.linalg.lapack import dposv

from logratio_cvx._base.arrays import Array


class Anderson:
    """Proposes the combination of the last few steps whose move would be shortest.

    The plain iteration must not lengthen the move. A proposal that does so by much is withdrawn.
    """

    def __init__(self, size: int, memory: int) -> None:
        self._move_changes, self._end_changes = np.empty((2, memory, size))
        self._gram = np.empty((memory, memory))
        self._count = 0
        self._last: tuple[Array, Array, float] | None = None

    def next(self, x: Array, move: Array) -> Array:
        """Return the point to try after ``x``."""
        end, length = x + move, float(move @ move)
        if self._last is None:
            self._last = end, move, length
            return end
        last_end, last_move, last_length = self._last
        if self._count and length > 4 * last_length:
            self._count = 0
            return last_end
        slot, used = self._count % len(self._gram), min(self._count + 1, len(self._gram))
        changes = self._move_changes[:used]
        changes[slot], self._end_changes[slot] = move - last_move, end - last_end
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        self._count, self._last = self._count + 1, (end, move, length)
        gram = self._gram[:used, :used].copy()
        # Where the moves hardly change, the second term keeps the leap finite.
        gram.flat[:: used + 1] += 1e-10 * gram.diagonal() + 1e-10 * length
        _, weights, failed = dposv(gram, changes @ move, overwrite_a=True)
        return end if failed else end - weights @ self._end_changes[:used]
