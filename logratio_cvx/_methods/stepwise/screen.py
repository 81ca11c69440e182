"""Rank every ratio without forming it, and refit the ones that are asked for.

Project the whitened log parts off the current model; let H be their Gram matrix and s their scores.
Adding the ratio (j, k) lowers the deviance by about (sⱼ − sₖ)²/(Hⱼⱼ + Hₖₖ − 2Hⱼₖ). That is exact
for least squares, and the score statistic otherwise.
"""

import heapq
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._methods.stepwise.data import Data, Pair, RatioFit
from logratio_cvx.solvers.native.search.additions import Threshold
from logratio_cvx.solvers.search import Refits

# A tile of H this wide stays in the cache, and is still an efficient matrix product.
_TILE = 256


class Screen:
    """The ratios among ``parts``, as additions to ``fit``. Pairs are positions in ``parts``."""

    def __init__(
        self, data: Data, fit: RatioFit, parts: Indices, sums: Indices | None = None
    ) -> None:
        self.data, self.fit, self.parts = data, fit, parts
        self._sums = None if sums is None else sums[parts]
        everything = np.array_equal(parts, np.arange(len(data.centred)))
        self.logs = data.centred if everything else data.centred[parts]
        self.white = np.ascontiguousarray(data.loss.whiten(fit.eta, self.logs.T).T)
        self.shares = self.white @ fit.white_basis
        for at in range(0, len(parts), _TILE):
            self.white[at : at + _TILE] -= self.shares[at : at + _TILE] @ fit.white_basis.T
        self.scores = self.logs @ fit.score - self.shares @ (fit.score @ fit.basis)
        self.norms = np.einsum("ij,ij->i", self.white, self.white)
        before = self.norms + np.einsum("ij,ij->i", self.shares, self.shares)
        #: A ratio with less curvature than its two parts' sum of these is redundant.
        self.rounding = 1e-11 * before + 1e-23 * data.n

    def _tiles(self, hub: int | None) -> Iterator[tuple[int, int, Array]]:
        """Yield tiles of the statistic and their corners. What is no candidate is negative."""
        count = len(self.parts)
        # Taking the rounding off makes a redundant ratio's curvature, and so its statistic, < 0.
        halves = (self.norms - self.rounding) / 2
        scores = self.scores / np.sqrt(2)
        for a in range(0, count, _TILE) if hub is None else [hub]:
            rows = slice(a, a + (_TILE if hub is None else 1))
            for b in range(a if hub is None else 0, count, _TILE):
                columns = slice(b, b + _TILE)
                curvature = self.white[rows] @ self.white[columns].T
                np.subtract(halves[columns], curvature, out=curvature)
                curvature += halves[rows, None]
                tile = scores[rows, None] - scores[columns]
                tile *= tile
                tile += 1e-300
                with np.errstate(divide="ignore"):
                    tile /= curvature
                if hub is None and a == b:
                    tile[np.tri(len(tile), dtype=bool)] = -1.0
                if self._sums is not None:
                    tile[self._sums[rows, None] != self._sums[columns]] = -1.0
                yield a, b, tile

    def ranked(self, hub: int | None, size: int) -> Iterator[tuple[Indices, Indices, Array]]:
        """Yield ever longer runs of (j, k, statistic), from the largest statistic down.

        With a ``hub``, only its ratios count. Each run costs one pass over H, which is never whole
        in memory. The statistics err on the high side.
        """
        ceiling = np.inf
        while ceiling > 0:
            floor, found, count = 0.0, [], 0
            for a, b, tile in self._tiles(hub):
                flat = np.flatnonzero(tile >= floor if floor else tile > 0)
                values = tile.ravel()[flat]
                fresh = values < ceiling
                j, k = np.divmod(flat[fresh], tile.shape[1])
                found.append((j + a, k + b, values[fresh]))
                count += len(j)
                if count > 2 * size:
                    j, k, values = map(np.concatenate, zip(*found, strict=True))
                    floor = np.partition(values, -size)[-size]
                    kept = values >= floor
                    found, count = [(j[kept], k[kept], values[kept])], int(kept.sum())
            j, k, values = map(np.concatenate, zip(*found, strict=True))
            order = np.argsort(-values)
            yield j[order], k[order], values[order]
            ceiling, size = floor, 16 * size

    def curvature(self, j: Indices, k: Indices) -> Array:
        """Return Hⱼⱼ + Hₖₖ − 2Hⱼₖ without cancellation, or zero for a redundant ratio."""
        difference = self.white[j] - self.white[k]
        curvature = np.einsum("ij,ij->i", difference, difference)
        return np.where(curvature > self.rounding[j] + self.rounding[k], curvature, 0.0)

    @cached_property
    def _refits(self) -> Refits:
        fit = self.fit
        return Refits(self.data.family, fit.eta, fit.score, fit.basis, len(self.parts))

    @property
    def noise(self) -> float:
        """Differences in deviance below this are rounding."""
        return 1e-14 * self.fit.deviance if self.data.family.quadratic else self._refits.noise

    @cached_property
    def _reaches(self) -> tuple[Array, Array]:
        """The reach of a unit step up and of one down, along each projected part."""
        moves, reach = self.logs - self.shares @ self.fit.basis.T, self.data.family.reach
        return reach(moves, self._refits.mean), reach(-moves, self._refits.mean)

    def ceilings(self, j: Indices, k: Indices, statistic: Array) -> Array:
        """Bound each ratio's gain from its parts alone, by the rule in ``search.additions``."""
        if self.data.family.quadratic:
            return statistic
        # The Newton step in the ratio's coefficient is statistic/(sⱼ − sₖ).
        (up, down), slope = self._reaches, self.scores[j] - self.scores[k]
        per_unit = np.where(slope > 0, up[j] + down[k], down[j] + up[k])
        reach = per_unit * statistic / (np.abs(slope) + 1e-150)
        return np.where(reach < 1, (1 + reach) * statistic, np.inf)

    def refit(
        self, j: Indices, k: Indices, threshold: Threshold | None = None
    ) -> tuple[Array, Array]:
        """Return each ratio's fall in deviance, and the coefficients of the model with it.

        A redundant ratio gets −∞. One that cannot reach the ``threshold`` gets less than that.
        """
        data, fit = self.data, self.fit
        curvature = self.curvature(j, k)
        scale = np.divide(1, np.sqrt(curvature), out=np.zeros(len(j)), where=curvature > 0)
        shares, first = self.shares[j] - self.shares[k], (self.scores[j] - self.scores[k]) * scale
        if data.family.quadratic:
            gains, shared, theta = first**2, np.zeros_like(shares), first * scale
        else:
            own = (self.logs[j] - self.logs[k] - shares @ fit.basis.T) * scale[:, None]
            gains, steps = self._refits.minimise(own, first, threshold)
            shared, theta = steps[:, :-1], steps[:, -1] * scale
        coefs = np.column_stack([fit.coef + (shared - theta[:, None] * shares) @ fit.root.T, theta])
        if data.has_intercept:
            # Any one row shows the constant that centring took off a ratio.
            removed = data.Z[0, self.parts] - self.logs[:, 0]
            coefs[:, 0] -= theta * (removed[j] - removed[k])
        return np.where(curvature > 0, gains, -np.inf), coefs


def by_correlation(data: Data, fit: RatioFit, parts: Indices) -> Iterator[Pair]:
    """Yield ratios by the gap between their parts' correlations with the residual, largest first.

    The first is the choice of Bates and Tibshirani's algorithm 2. Ties keep the order of ``parts``.
    """
    weights = data.loss.weights / data.n
    logs = data.Z - weights @ data.Z
    spread = np.sqrt(np.einsum("i,ij,ij->j", weights, logs, logs))[parts]
    slopes = (fit.score @ logs)[parts] / np.where(spread > 1e-12, spread, np.inf)
    down, up = np.argsort(-slopes, kind="stable"), np.argsort(slopes, kind="stable")
    heap = [(slopes[up[0]] - slopes[down[0]], 0, 0)]
    while heap[0][0] < 0:
        _, a, b = heapq.heappop(heap)
        yield int(parts[down[a]]), int(parts[up[b]])
        for i, j in [(a, b + 1), (a + 1, 0)] if b == 0 else [(a, b + 1)]:
            heapq.heappush(heap, (slopes[up[j]] - slopes[down[i]], i, j))
