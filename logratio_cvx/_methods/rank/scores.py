"""Turn each part's share into its normal score among the training samples. Zeros are ties.

A value and its part make one whole number, the key, so that one sorted array holds the training
distributions of all parts, and one search ranks a table.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from logratio_cvx._base.arrays import Array, Indices

# Scores stop at these quantiles, so that no single sample is far out.
_TAIL = 0.01
# A binomial law is summed over this many standard deviations each way, and so many counts more.
_WIDTH, _SPARE = 6.5, 10
_TERMS = 2_000_000


class _Terms(NamedTuple):
    """Values that positive cells take, each with its row, its key and its chance."""

    rows: Indices
    keys: Indices
    chances: Array


@dataclass(frozen=True, eq=False)
class RankScores:
    """The ascending ``keys`` of the training values, and the share of samples that has each.

    With a ``depth``, a value is a count after thinning to that many reads, and a cell's score is
    the exact mean over all thinnings.
    """

    keys: Indices
    masses: Array
    depth: float | None

    @classmethod
    def learn(cls, parts: Array, totals: Array, weights: Array, depth: float | None) -> Self:
        weights = weights / weights.sum()
        keys, masses = [np.arange(parts.shape[1]) << 32], [weights @ (parts == 0)]
        for terms in _terms(parts, totals, depth):
            found, places = np.unique(terms.keys, return_inverse=True)
            keys.append(found)
            masses.append(np.bincount(places, terms.chances * weights[terms.rows]))
        found, places = np.unique(np.concatenate(keys), return_inverse=True)
        return cls(found, np.bincount(places, np.concatenate(masses)).astype(float), depth)

    def transform(self, parts: Array, totals: Array) -> Array:
        """Return the scores of parts whose rows have these totals."""
        n, p = parts.shape
        scores = np.where(parts.T == 0, self._scores(np.arange(p) << 32)[:, None], 0.0).ravel()
        for rows, keys, chances in _terms(parts, totals, self.depth):
            scores += np.bincount((keys >> 32) * n + rows, chances * self._scores(keys), n * p)
        return scores.reshape(p, n).T

    @cached_property
    def _table(self) -> Array:
        """The score of a value just above each key, and then that of the key itself."""
        upto = np.cumsum(self.masses)
        starts = np.flatnonzero(self.keys % 2**32 == 0)
        upto -= np.repeat((upto - self.masses)[starts], np.diff([*starts, len(upto)]))
        return special.ndtri(np.clip([upto, upto - self.masses / 2], _TAIL, 1 - _TAIL))

    def _scores(self, keys: Indices) -> Array:
        at = np.searchsorted(self.keys, keys, "right") - 1
        return self._table[1 * (self.keys[at] == keys), at]

    def only_for(self, used: np.ndarray) -> Self:
        """Forget the values of every other part, which a model does not need."""
        kept = used[self.keys >> 32] | (self.keys % 2**32 == 0)
        return replace(self, keys=self.keys[kept], masses=self.masses[kept])


def _terms(parts: Array, totals: Array, depth: float | None) -> Iterator[_Terms]:
    columns, rows = np.nonzero(parts.T)
    x = parts[rows, columns]
    if depth is None:
        # Single precision keeps ties when a row is rescaled, and its bits sort as it does.
        shares = (x / totals[rows]).astype(np.float32).view(np.int32)
        yield _Terms(rows, (columns << 32) + shares, np.ones(len(x)))
        return
    x, q = np.rint(x), (depth / np.maximum(totals, depth))[rows]
    reach = (_WIDTH * np.sqrt(x * q * (1 - q)) + _SPARE) * (q < 1)
    low = np.maximum(np.floor(x * q - reach), 0).astype(np.intp)
    sizes = np.minimum(np.ceil(x * q + reach), x).astype(np.intp) - low + 1
    cuts = 1 + np.flatnonzero(np.diff(np.cumsum(sizes) // _TERMS))
    for some in np.split(np.arange(len(x)), cuts):
        cells = np.repeat(some, sizes[some])
        k = np.arange(len(cells)) + np.repeat(low[some] - np.cumsum(sizes[some]), sizes[some])
        k += sizes[cells]
        rest, rate = x[cells] - k, q[cells]
        ways = special.gammaln(x + 1)[cells] - special.gammaln(k + 1) - special.gammaln(rest + 1)
        chances = np.exp(ways + k * np.log(rate) + special.xlog1py(rest, -rate))
        yield _Terms(rows[cells], (columns[cells] << 32) + k, chances)
