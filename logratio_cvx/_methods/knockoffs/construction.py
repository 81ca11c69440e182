"""Fixed-X knockoffs: X̃ᵀX̃ = Σ and XᵀX̃ = Σ − diag(s), where Σ = XᵀX (Barber and Candès 2015)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg
from sklearn.utils import check_random_state

from logratio_cvx import problems, solvers
from logratio_cvx._base.arrays import Array
from logratio_cvx._base.messages import one_of
from logratio_cvx._data.samples import as_samples
from logratio_cvx._methods.knockoffs.design import Design, read_design

METHODS = ("equicorrelated", "sdp")
# The largest feasible s makes the Gram matrix of [X X̃] singular.
_SHRINK = 0.999
# The SDP sets some sⱼ to zero, and its solver only comes close. An exact copy gets the statistic
# 0, whereas a near copy would toss a coin, and half of the strong signals would count as errors.
_NO_SEPARATION = 1e-6


def separations(design: Design, method: str) -> Array:
    """Return s, one minus the correlation of each column with its knockoff."""
    correlation = design.R.T @ design.R
    if method == "equicorrelated":
        least = linalg.eigvalsh(correlation, subset_by_index=(0, 0))[0]
        return np.full(len(correlation), _SHRINK * min(2 * least, 1.0))
    spec = problems.knockoff_sdp(correlation)
    s = spec.repair(solvers.solve(spec).coef)
    return _SHRINK * np.where(s > _NO_SEPARATION * s.max(), s, 0.0)


def missing_rows(design: Design) -> int:
    """Return how many more rows the knockoffs need: p directions outside the model's span."""
    return max(0, len(design.R) - design.spare)


def seeds(random_state: Any, count: int) -> list[int]:
    """Return a seed per draw. They never replay the stream that simulated the user's data."""
    return [int(seed) for seed in check_random_state(random_state).randint(2**31 - 1, size=count)]


def padded(values: Array, rows: int) -> Array:
    """Append rows of zeros."""
    return np.vstack([values, np.zeros((rows, values.shape[1]))])


def displacement(design: Design, s: Array, rng: np.random.Generator) -> Array:
    """Draw X̃ − X = ŨC − XΣ⁻¹S, with a row more for each of the :func:`missing_rows`.

    Ũ is orthonormal, and orthogonal to X and the intercept. CᵀC = 2S − SΣ⁻¹S, with S = diag(s).
    """
    (n, p), root = design.X.shape, np.sqrt(s)
    ones = np.full((n, int(design.intercept)), 1 / np.sqrt(n))
    basis = padded(np.hstack([design.Q, ones]), missing_rows(design))
    noise = rng.standard_normal((len(basis), p))
    U, triangle = linalg.qr(noise - basis @ (basis.T @ noise), mode="economic")
    U *= np.sign(triangle.diagonal())
    # With B = R⁻ᵀS^½, CᵀC = S^½(2I − BᵀB)S^½, whose middle is definite even where s is zero.
    B = linalg.solve_triangular(design.R, np.diag(root), trans="T")
    return (U @ linalg.cholesky(2 * np.eye(p) - B.T @ B) - basis[:, :p] @ B) * root


def make_knockoffs(
    X: Any, method: str = "equicorrelated", *, fit_intercept: bool = True, random_state: Any = 0
) -> Any:
    """Draw fixed-X knockoffs, on the scale of X.

    They meet X̃ᵀX̃ = XᵀX and XᵀX̃ = XᵀX − D for a diagonal D ≥ 0. They are the ones that
    :class:`KnockoffFilter` draws with the same arguments.

    Parameters
    ----------
    X : array-like of shape (n, p)
        Independent columns, with n ≥ 2p + 1, or n ≥ 2p without an intercept.
    method : {"equicorrelated", "sdp"}, default "equicorrelated"
        Give every column the same correlation with its knockoff, or minimise the mean one.
    fit_intercept : bool, default True
        Keep the column means too, so that the identities also hold after centring.
    random_state : int, RandomState or None, default 0

    Returns
    -------
    ndarray or DataFrame of shape (n, p)
        A DataFrame, with the labels of X, if X has column names.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(30, 4))
    >>> knockoffs = make_knockoffs(X)
    >>> np.allclose(knockoffs.T @ knockoffs, X.T @ X)
    True
    """
    one_of(method, "method", METHODS)
    samples = as_samples(X)
    frame = samples.frame
    values, (n, p) = samples.numbers(), frame.shape
    if n < (needed := 2 * p + bool(fit_intercept)):
        way = "adds rows, which takes y" if n > p else "takes knockoffs that you make from a model"
        raise ValueError(
            f"Fixed-X knockoffs of {p} columns need {needed} rows, but X has {n}. "
            f"KnockoffFilter.fit {way}."
        )
    design = read_design(values, frame.columns, bool(fit_intercept))
    rng = np.random.default_rng(seeds(random_state, 1)[0])
    knockoffs = values + displacement(design, separations(design, method), rng) * design.norms
    columns = frame.columns if samples.own_columns is None else samples.own_columns
    return pd.DataFrame(knockoffs, frame.index, columns) if samples.is_named else knockoffs
