"""Logs of counts whose expectation does not depend on the sequencing depth.

Keeping each of a sample's N reads with probability q = m/N makes a part's count Binomial(m, share),
whatever N is. The mean of log(1 + kept) over all such thinnings needs no random draw:

    f(x, q) = E log(1 + Binomial(x, q)) = ∫₀¹ (1 − (1 − qt)ˣ) / (−log(1 − t)) dt.

It is 0 for x = 0, so only the positive cells are computed.
"""

from functools import cache

import numpy as np
from scipy.special import digamma

from logratio_cvx._base.arrays import Array

#: The default depth is this quantile of the training totals. The least total would let one failed
#: sample cost all the others their rare parts.
QUANTILE = 0.05
# The quadrature serves below this mean xq and the series above it, each to within 1e-8.
_LARGE = 20.0
_NODES = 10
# k!·|G(k + 1)|, for Gregory's coefficients G.
_SERIES = (1 / 2, 1 / 12, 1 / 12, 19 / 120, 9 / 20, 863 / 504, 1375 / 168)
_CELLS = 2**13


def thinned_logs(counts: Array, depth: float) -> Array:
    """Return f for every cell. A sample with at most ``depth`` reads gives log(1 + count)."""
    rates = depth / np.maximum(counts.sum(axis=1), depth)
    cells = np.flatnonzero(counts > 0)
    logs = np.zeros(counts.size)
    logs[cells] = mean_logs(counts.ravel()[cells], cells // counts.shape[1], rates)
    return logs.reshape(counts.shape)


def mean_logs(counts: Array, rows: np.ndarray, rates: Array) -> Array:
    """Return f for a list of positive cells, given the row of each and the q of each row."""
    t, weights = _quadrature()
    per_read = np.log1p(-t[:, None] * rates)
    logs = np.empty(len(counts))
    for start in range(0, len(counts), _CELLS):
        some = slice(start, start + _CELLS)
        x, row, found = counts[some], rows[some], logs[some]
        q = rates[row]
        whole = q == 1
        large = np.flatnonzero((x * q > _LARGE) & ~whole)
        small = np.flatnonzero((x * q <= _LARGE) & ~whole)
        found[whole] = np.log1p(x[whole])
        found[large] = _series(x[large], q[large])
        terms = per_read.take(row[small], axis=1)
        terms *= x[small]
        np.exp(terms, out=terms)
        terms *= weights[:, None]
        found[small] = weights.sum() - sum(terms)
    return logs


def _series(x: Array, q: Array) -> Array:
    """Return ψ(x + 1) + log q + Σₖ k!·|G(k + 1)| / (q(x + 1)·…·q(x + k + 1)), off by e^(−xq)."""
    mean, tail = x * q, np.zeros(len(x))
    for k in reversed(range(len(_SERIES))):
        tail = (tail + _SERIES[k]) / (mean + (k + 1) * q)
    return digamma(x + 1) + np.log(q) + tail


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
