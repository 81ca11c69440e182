"""One run of the competition between the columns and their knockoffs, built here or given."""

from typing import Any, NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, as_matrix
from logratio_cvx._data.samples import Samples, as_samples
from logratio_cvx._methods.knockoffs.construction import displacement, missing_rows, padded
from logratio_cvx._methods.knockoffs.design import Design, unit_columns
from logratio_cvx._methods.knockoffs.statistics import Scores, Settings, signed_maxima
from logratio_cvx.solvers.exact.homotopy import lasso_knots


class Draw(NamedTuple):
    """The statistics W, and (xⱼ − x̃ⱼ)ᵀy, whose mean is sⱼβⱼ (Barber and Candès 2019)."""

    scores: Scores
    contrasts: Array


def _compete(A: Array, y: Array, settings: Settings) -> Draw:
    X, knockoffs = np.hsplit(A, 2)
    return Draw(signed_maxima(A, y, settings), y @ (X - knockoffs))


def built_draw(
    design: Design, y: Array, s: Array, sigma: float, settings: Settings, seed: int
) -> Draw:
    """Draw knockoffs. A row that they lack is zero in X, so its response is pure noise."""
    rng, rows = np.random.default_rng(seed), missing_rows(design)
    X = padded(design.X, rows)
    A = np.hstack([X, X + displacement(design, s, rng)])
    return _compete(A, np.r_[y, sigma * rng.standard_normal(rows)], settings)


def given_draw(X: Array, y: Array, intercept: bool, settings: Settings, knockoffs: Array) -> Draw:
    """Use the user's knockoffs, scaling all 2p columns by one rule."""
    return _compete(unit_columns(np.hstack([X, knockoffs]), intercept)[0], y, settings)


def noise_level(design: Design, y: Array) -> float:
    """Estimate σ by least squares, or by the scaled lasso if that would leave no residual."""
    if design.spare:
        return design.least_squares(y).sigma
    n, p = design.X.shape
    sigma = np.linalg.norm(y) / np.sqrt(n - 1)
    for knot in lasso_knots(design.X, y):
        # Stop above the fixed point λ = σ√(2 log 2p): too large a σ errs toward selecting less.
        lower = np.linalg.norm(y - design.X @ knot.coef) / np.sqrt(n - 1)
        if knot.lam <= lower * np.sqrt(2 * np.log(2 * p)):
            break
        sigma = lower
    return float(sigma)


def read_knockoffs(knockoffs: Any, samples: Samples) -> list[Array]:
    """Return one matrix, or each of several, lined up with X."""
    listed = isinstance(knockoffs, list | tuple) and len(knockoffs) and np.ndim(knockoffs[0]) == 2
    several = listed or (np.ndim(knockoffs) == 3 and len(knockoffs))
    return [_read_matrix(matrix, samples) for matrix in (knockoffs if several else [knockoffs])]


def _read_matrix(matrix: Any, samples: Samples) -> Array:
    frame = samples.frame
    if np.shape(matrix) != frame.shape:
        raise ValueError(
            f"knockoffs must have the shape of X, {frame.shape}, but has {np.shape(matrix)}. "
            "To choose how they are built instead, set method=."
        )
    values = as_matrix(samples.per_row(matrix, "knockoffs"), "knockoffs")
    own = as_samples(matrix)
    if samples.is_named and own.is_named:
        places = own.frame.columns.get_indexer(frame.columns)
        if (places >= 0).all():
            return values[:, places]
    return values
