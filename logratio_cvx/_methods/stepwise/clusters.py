"""Errors and tests for rows that come in groups, such as the repeated samples of a subject.

All rest on leaving out one group at a time, which needs nothing of a loss but its derivatives.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._methods.stepwise.data import Data, RatioFit
from logratio_cvx.problems._sandwich import jackknife

# If the loss ties rows together, each group left out costs a pass over all the rows. Beyond this
# many, the groups are dealt into as many blocks, which are as independent as they are.
_MOST_BLOCKS = 500


def _blocks(data: Data) -> list[Indices]:
    assert data.groups is not None
    labels = data.groups if data.per_row else data.groups % _MOST_BLOCKS
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _shares(data: Data, fit: RatioFit, columns: Array, k: int) -> Iterator[tuple[Array, Array]]:
    """Yield what each group adds to the score of ``columns``, and to the first k's Hessian."""
    white = data.loss.whiten(fit.eta, columns[:, :k])
    score, hessian = fit.score @ columns, white.T @ white
    for rows in _blocks(data):
        if data.per_row:
            yield fit.score[rows] @ columns[rows], white[rows].T @ white[rows]
            continue
        rest = np.delete(np.arange(len(columns)), rows)
        try:
            loss = data.loss_on(rest)
        except ValueError:  # The other groups hold no outcome, so this one has all there is.
            yield score, hessian
            continue
        others = loss.whiten(fit.eta[rest], columns[rest, :k])
        yield score - loss.score(fit.eta[rest]) @ columns[rest], hessian - others.T @ others


def standard_errors(data: Data, fit: RatioFit, weights: Array) -> tuple[Array, Array]:
    """Return the jackknife error of each row of ``weights`` @ coef, and its degrees of freedom."""
    size, loadings = fit.basis.shape[1], weights @ fit.root
    if data.n_groups < 2 or not size or fit.separated:
        return np.full(len(weights), np.nan), np.full(len(weights), np.nan)
    scores, hessians = map(np.array, zip(*_shares(data, fit, fit.basis, size), strict=True))
    # In fit.basis the whole Hessian is the identity.
    return jackknife(scores, hessians, loadings)


def design_effect(data: Data, fit: RatioFit) -> float:
    """Return how many times the groups multiply the variance of the last ratio, at least 1."""
    assert data.groups is not None
    if fit.separated or fit.deviance <= data.exact:
        # No residuals are left to tell, so take the rows of a group for copies.
        sizes = np.bincount(data.groups, data.loss.weights)
        return max(float(sizes @ sizes / sizes.sum()), 1.0)
    (error,), _ = standard_errors(data, fit, np.eye(len(fit.coef))[-1:])
    variance = fit.root[-1] @ fit.root[-1] * (fit.deviance / data.n if data.family.quadratic else 1)
    return max(float(error**2 / variance), 1.0) if np.isfinite(error) else np.inf


def overall_p_value(data: Data, ratios: Array) -> float:
    """Test that no ratio matters, by Hotelling's T² on the groups' scores without any ratio.

    ``ratios`` has a column per direction, projected off the covariates. The test needs more groups
    than directions.
    """
    size, count = ratios.shape[1], len(_blocks(data))
    if not 0 < size < count - 1:
        return np.nan
    scores = np.array([score for score, _ in _shares(data, data.null, ratios, 0)])
    if not data.per_row:
        # A large group is much of its own risk sets, which shrinks its score. Undo that, as in CR3.
        shares = np.array([data.loss.weights[rows].sum() for rows in _blocks(data)])
        scores /= 1 - shares[:, None] / shares.sum()
    total = data.null.score @ ratios
    solved, _, rank, _ = np.linalg.lstsq((scores - scores.mean(axis=0)).T, total, rcond=1e-9)
    if rank < size:
        return np.nan
    return float(fdtrc(size, count - size, solved @ solved * (count - size) / (count * size)))
