"""The state that the steps of the TREX kernel share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._base.arrays import Array, Indices

Singles = NDArray[np.float32]
Shorts = NDArray[np.int16]

SLACK = 1e-11  # on atomᵀu ≤ 1
LANES = 32  # The pool is read in multiples of this, as a loop's odd end is slow.

SIZE, POOLED, PIVOTS, WAITING, KEPT = range(5)
V, U, Y_OUT, V_OUT, QG, ATOM = range(6)
QY, QV, G = range(3)


class Face(NamedTuple):
    """The data, the active atoms with their factor, the pool, and scratch space."""

    Xt: Array
    y: Array  # with zeros up to a multiple of 8, like Q and the rows, as an odd end is slow
    zero_sum: bool
    screen: Shorts  # X / unit, rounded, and padded like y; it fits in the cache
    unit: float
    cells: Indices  # SIZE, POOLED, PIVOTS, WAITING and KEPT
    plus: Indices
    minus: Indices
    theta: Array
    x: Array  # a direction for θ
    Q: Array
    R: Array
    inside: Array  # a row per atom, with the columns QY, QV and G
    rows: Array  # vectors of length n: V, U, Y_OUT, V_OUT, QG = Qᵀg and ATOM
    pool: Indices
    in_pool: Indices  # each column's place in the pool, from 1
    pooled: Shorts  # the pool's columns of the screen
    places: Indices  # 0, 1, 2, …
    c: Array  # scratch, with an entry per atom
    rough_u: Singles  # u × unit
    rough_c: Singles  # Xᵀu, from the screen
    pooled_c: Singles  # the same for the pool
