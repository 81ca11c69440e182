"""Logs of counts whose expectation does not depend on the sequencing depth.

Keeping each of a sample's N reads with probability q = m/N makes a part's count Binomial(m, share),
whatever N is. The mean of log(1 + kept) over all such thinnings needs no random draw:

    f(x, q) = E log(1 + Binomial(x, q)) = ∫₀¹ (1 − (1 − qt)ˣ) / (−log(1 − t)) dt.

It is 0 for x = 0, so only the positive cells are computed.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._base.arrays import Array

#: The default depth is this quantile of the training totals. The least total would let one failed
#: sample cost all the others their rare parts.
QUANTILE = 0.05
# The quadrature serves below this mean xq and the series above it, each to within 1e-8.
_LARGE = 20.0
_NODES = 10
# k!·|G(k + 1)|, for Gregory's coefficients G.
_SERIES = (1 / 2, 1 / 12, 1 / 12, 19 / 120, 9 / 20, 863 / 504, 1375 / 168)
_CELLS = 2**14


def thinned_logs(counts: Array, depth: float) -> Array:
    """Return f for every cell. A sample with at most ``depth`` reads gives log(1 + count)."""
    counts = np.ascontiguousarray(counts)
    return logs_at_rates(counts, depth / np.maximum(counts.sum(axis=1), depth))


def logs_at_rates(counts: Array, rates: Array) -> Array:
    """Return f for every cell, given the q of each row."""
    positive = counts > 0
    cells = np.flatnonzero(positive)
    rows = np.repeat(np.arange(len(counts)), np.count_nonzero(positive, axis=1))
    logs = np.zeros(counts.shape)
    logs.ravel()[cells] = mean_logs(counts.take(cells), rows, rates)
    logs[rates == 1] = np.log1p(counts[rates == 1])
    return logs


def mean_logs(counts: Array, rows: NDArray[np.integer], rates: Array) -> Array:
    """Return f for a list of positive cells, given the row of each and the q of each row."""
    t, weights = _quadrature()
    per_read = np.log1p(-t[:, None] * rates)
    logs = np.empty(len(counts))
    for start in range(0, len(counts), _CELLS):
        some = slice(start, start + _CELLS)
        x, row, found = counts[some], rows[some], logs[some]
        q = rates.take(row)
        is_large = x * q > _LARGE
        large, small = np.flatnonzero(is_large), np.flatnonzero(~is_large)
        found[large] = _series(x.take(large), q.take(large))
        found[small] = _gauss(x.take(small), row.take(small), per_read, weights)
    return logs


def _gauss(x: Array, rows: NDArray[np.integer], per_read: Array, weights: Array) -> Array:
    """Return Σ w·(1 − (1 − qt)ˣ), given log(1 − qt) for each node and row."""
    total, term = np.full(len(x), weights.sum()), np.empty(len(x))
    for logs, weight in zip(per_read, weights, strict=True):
        logs.take(rows, out=term, mode="clip")
        term *= x
        np.exp(term, out=term)
        term *= weight
        total -= term
    return total


def _series(x: Array, q: Array) -> Array:
    """Return ψ(x + 1) + log q + Σₖ k!·|G(k + 1)| / (q(x + 1)·…·q(x + k + 1)), off by e^(−xq)."""
    factor, tail = (x + len(_SERIES)) * q, np.zeros(len(x))
    for coefficient in reversed(_SERIES):
        tail += coefficient
        tail /= factor
        factor -= q
    z = x + 0.5
    small = 1 / (z * z)
    return np.log(z * q) + small * (1 / 24 - 7 / 960 * small) + tail


@cache
def _quadrature() -> tuple[Array, Array]:
    """Return nodes t and weights w with f ≈ Σ w·(1 − (1 − qt)ˣ), exactly so for x ≤ 20.

    This is Gauss's rule for the measure t/(−log(1 − t)) dt (Golub and Welsch 1969). The measure is
    first made discrete by the trapezoid rule in log s, where t = 1 − e^(−s).
    """
    step = 0.125
    s = np.exp(np.arange(-36, 4, step))
    t = -np.expm1(-s)
    mass = step * np.exp(-s) * t
    polynomials = np.polynomial.legendre.legvander(2 * t - 1, _NODES - 1)
    basis = np.linalg.qr(np.sqrt(mass)[:, None] * polynomials)[0]
    nodes, vectors = np.linalg.eigh(basis.T @ (t[:, None] * basis))
    return nodes, mass.sum() * vectors[0] ** 2 / nodes
