"""The noise level of a Gaussian model: given, or estimated from residuals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lstsq
from scipy.special import stdtrit

from logratio_cvx._assessment.inference.data import Centred
from logratio_cvx._base.arrays import Array, as_number
from logratio_cvx.solvers.exact.homotopy import COLLINEAR, Face, Knot, lasso_knots

# The chance that some column of pure noise pays its way into the sparse model.
_FALSE_ENTRY = 0.2
# The search for that model ends once the best one is this many idle columns behind.
_PATIENCE = 4


class Noise(NamedTuple):
    """σ, its degrees of freedom (infinite if it is known), and where it came from."""

    sigma: float
    df: float
    source: str


def least_squares(X: Array, y: Array) -> tuple[Array, int]:
    """Return the residuals of y, which may have several columns, and the rank of X."""
    coef, _, rank, _ = lstsq(X, y, COLLINEAR, lapack_driver="gelsy", check_finite=False)
    return y - X @ coef, int(rank)


def _sparse_fit(X: Array, y: Array, df: int, knots: Iterator[Knot] | None) -> tuple[float, int]:
    """Return the residual sum of squares and the size of the best refit along the lasso's path.

    Each column is charged the fall in log RSS that a Bonferroni-corrected t test asks for. For
    large n that is 2 log p in deviance, the risk inflation criterion of Foster and George (1994).
    """
    left = df - np.arange(1, df // 2 + 1)
    prices = np.log1p(stdtrit(left, _FALSE_ENTRY / (2 * X.shape[1])) ** 2 / left)
    best = float(y @ y), 0
    lowest, face = np.log(best[0]), None
    for knot in knots or lasso_knots(X, y):
        face = face or Face(X, np.array(knot.columns or [0]), zero_sum=False)
        if knot.action == "end" or len(face.active) == len(prices):
            break
        (face.add if knot.action == "add" else face.drop)(knot.columns[0])
        residual = y - face.solve(face.rows @ y)[0] @ face.rows
        rss, size = max(float(residual @ residual), 1e-300), len(face.active)
        score = np.log(rss) + prices[:size].sum()
        if score < lowest:
            lowest, best = score, (rss, size)
        elif score > lowest + _PATIENCE * prices[size - 1]:
            break
    return best


def noise_level(
    data: Centred,
    sigma: float | None,
    count_intercept: bool = True,
    knots: Iterator[Knot] | None = None,
) -> Noise:
    """Return ``sigma`` if it is given, else an estimate from the full model or a sparse one.

    ``knots`` is the ordinary lasso's path on unit columns, if the caller is walking it anyway.
    """
    if sigma is not None:
        return Noise(as_number(sigma, "sigma", positive=True), np.inf, "given")
    df = len(data.y) - data.U.shape[1]
    if df > np.count_nonzero(data.lengths) - data.zero_sum:
        residual, rank = least_squares(data.scaled().X, data.y)
        rss, source = float(residual @ residual), "full model"
        df -= rank - (not count_intercept)
    else:
        rss, size = _sparse_fit(data.scaled().X, data.y, df, knots)
        df, source = df - size, "sparse model"
    if rss <= 1e-24 * (data.y @ data.y):
        raise ValueError(f"The {source} fits y exactly, so sigma cannot be estimated: pass sigma=.")
    noise = Noise(float(np.sqrt(rss / df)), df, source)
    if source == "sparse model":
        data.warn(
            f"There are too few samples to fit all {data.X.shape[1]} columns, so sigma = "
            f"{noise.sigma:.4g} comes from a least-squares fit of the {size} strongest. Weaker "
            "signals count as noise, and the p-values are approximate. Pass sigma= if you know it."
        )
    return noise
