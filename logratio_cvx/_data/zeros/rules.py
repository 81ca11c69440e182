"""The arithmetic of zero replacement. Each row of a result depends on that row alone."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.sparsity import least_positive

#: A zero is taken to stand for less than half a count.
HALF_COUNT = 0.5


def row_blocks(parts: Array) -> list[slice]:
    """Cut a table into runs of rows of about 8 MB, so that temporary arrays stay that small."""
    step = max(1, 2**20 // parts.shape[1])
    return [slice(start, start + step) for start in range(0, parts.shape[0], step)]


def smallest_positive(values: Array) -> Array:
    """Return each column's smallest positive value, or the table's if the column has none."""
    smallest = least_positive(values, axis=0)
    return np.where(np.isfinite(smallest), smallest, smallest.min())


def fingerprints(parts: Array) -> NDArray[np.int64]:
    """Return a 48-bit digest of each row, which a JSON number holds exactly."""
    # Adding 0.0 turns -0.0 into 0.0, and makes the row contiguous.
    rows = ((row + 0.0).astype("<f8").tobytes() for row in parts)
    digests = [hashlib.blake2b(row, digest_size=6).digest() for row in rows]
    return np.array([int.from_bytes(digest, "big") for digest in digests], dtype=np.int64)


def gbm_shares(totals: Array, others: Array) -> Array:
    """Return the posterior share t·s/(n + s) of an unseen part (Martín-Fernández et al. 2015).

    ``totals`` is the column of row totals n. The prior t is each part's share of ``others``, the
    counts outside the row, and its strength s is one over the geometric mean of t.
    """
    # A part that no other row holds would have a prior of zero, and make s infinite.
    t = np.where(others > 0, others, HALF_COUNT)
    t /= t.sum(axis=1, keepdims=True)
    s = np.exp(-np.log(t).mean(axis=1, keepdims=True))
    return t * (s / (totals + s))


def room_left(parts: Array, shares: Array) -> Array:
    """Return the share of each row that its observed parts keep when its zeros take ``shares``."""
    room = 1 - np.sum(shares, axis=1, where=parts == 0, keepdims=True)
    # A row with nothing observed, as can happen once rare parts are left out, needs no room.
    room[~parts.any(axis=1)] = 1.0
    if (room <= 0).any():
        row = parts[np.argmin(room)]
        raise ValueError(
            f"A sample with a total of {row.sum():g} has {np.sum(row == 0)} zeros, whose "
            "replacements would add up to more than the whole sample. Drop shallow samples, "
            "leave out rare parts, or use the method 'gbm' or 'pseudocount'."
        )
    return room
