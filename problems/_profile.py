"""Minimise a loss over a few directions: the one damped Newton method."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dpotrs, dtrcon

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems.losses import SmoothLoss

_RANK_CUTOFF = 1e-11


class Profile(NamedTuple):
    """The best γ, with η and the score there; ``stationary`` if Mᵀ·score vanishes."""

    gamma: Array
    eta: Array
    score: Array
    stationary: bool


def profile(
    loss: SmoothLoss, M: Array, eta: Array, pull: Array | None = None, steps: int = 200
) -> Profile:
    """Minimise L(η + Mγ) + pullᵀγ by Newton's method, from γ = 0. M may lack full rank."""
    gamma, score = np.zeros(M.shape[1]), loss.score(eta)
    if M.shape[1] == 0:
        return Profile(gamma, eta, score, True)
    norms = np.sqrt(np.einsum("ij,ij->j", M, M))
    norms[norms == 0] = 1.0
    previous, enough = np.inf, 1e-9
    for _ in range(steps):
        gradient = (score @ M if pull is None else score @ M - pull) / norms
        slope = np.abs(gradient).max() / (np.sqrt(score @ score) or 1.0)
        # Below 1e-9 Newton's method gains digits fast, so a stall there is rounding.
        if slope <= 1e-13 or previous / 2 < slope <= 1e-9:
            break
        previous = slope
        step = _newton_step(loss.whiten(eta, M) / norms, gradient) / norms
        move, length = M @ step, 1.0
        if not loss.quadratic and slope >= 1e-7:
            length = _backtrack(loss, eta, move, score, 0.0 if pull is None else pull @ step)
        moved = eta + length * move
        if np.abs(moved - eta).max() <= 4e-16 * np.abs(eta).max():
            enough = 1e-6
            break
        gamma, eta, score = gamma + length * step, moved, loss.score(moved)
    if slope > enough and pull is None and fits_exactly(loss, eta, score):
        return Profile(gamma, eta, np.zeros(len(eta)), True)
    return Profile(gamma, eta, score, bool(slope <= enough))


class Profiles(NamedTuple):
    """A :class:`Profile` in each row."""

    gamma: Array
    eta: Array
    score: Array
    stationary: NDArray[np.bool_]


def profiles(loss: SmoothLoss, M: Array, etas: Array) -> Profiles:
    """Return :func:`profile` for each row of ``etas``. Those nearly there share one Newton step."""
    rowwise = loss.rowwise
    if rowwise is None or len(etas) == 1:
        rows = [profile(loss, M, eta) for eta in etas]
        return Profiles(*map(np.array, zip(*rows, strict=True)))
    norms = np.linalg.norm(M, axis=0)
    norms[norms == 0] = 1.0
    unit, scores = M / norms, rowwise.scores(etas)

    def slopes(scores: Array) -> Array:
        sizes = np.sqrt(np.einsum("ij,ij->i", scores, scores))
        return np.abs(scores @ unit).max(axis=1, initial=0.0) / np.where(sizes > 0, sizes, 1.0)

    slope, gammas = slopes(scores), np.zeros((len(etas), M.shape[1]))
    if (near := (slope > 1e-13) & (slope < 1e-7)).any():
        hessians = rowwise.hessians(etas, scores, unit)
        # The trace of a ridge lets a dependent column take no step.
        ridge = 1e-12 * hessians.max(axis=(1, 2), keepdims=True) + 1e-300
        steps = np.linalg.solve(hessians + ridge * np.eye(len(norms)), (scores @ unit)[..., None])
        gammas[near] = steps[near, :, 0] / norms
        etas = etas + np.dot(gammas, M.T)
        scores = rowwise.scores(etas)
        slope = slopes(scores)
    found = Profiles(gammas, etas.copy(), scores, np.ones(len(etas), dtype=bool))
    for i in np.flatnonzero(~(slope <= 1e-13)):
        more, found.eta[i], found.score[i], found.stationary[i] = profile(loss, M, etas[i])
        gammas[i] += more
    return found


def _newton_step(A: Array, gradient: Array) -> Array:
    """Return a solution of AᵀA·step = gradient, and the shortest if columns are dependent."""
    if A.shape[1] == 1:  # Just an intercept, as in most fits.
        return gradient / (A[:, 0] @ A[:, 0] or np.inf)
    if A.shape[1] <= len(A) and (step := _cholesky_step(A.T @ A, gradient)) is not None:
        return step
    _, singular, Vt = np.linalg.svd(A, full_matrices=False)
    kept = singular > _RANK_CUTOFF * singular[0]
    return (Vt[kept] @ gradient / singular[kept] ** 2) @ Vt[kept]


def _cholesky_step(H: Array, gradient: Array) -> Array | None:
    """Scale H first: a category with one outcome has a vanishing column, which does no harm."""
    sizes = np.sqrt(H.diagonal())
    sizes[sizes <= _RANK_CUTOFF * sizes.max()] = np.inf
    scaled = H / sizes / sizes[:, None]
    np.fill_diagonal(scaled, 1.0)
    factor, failed = dpotrf(scaled)
    # Squaring A halves its digits, which only a well-conditioned one can spare.
    if failed or not dtrcon(factor)[0] > 1e-4:
        return None
    return dpotrs(factor, gradient / sizes)[0] / sizes


def fits_exactly(loss: SmoothLoss, eta: Array, score: Array) -> bool:
    """Whether the score is no more than the rounding of η, so that η minimises the loss."""
    return bool(np.linalg.norm(score) <= score_rounding(loss, eta))


def score_rounding(loss: SmoothLoss, eta: Array) -> float:
    """Return how far the rounding of η can move the score."""
    return float(np.linalg.norm(loss.score(eta * (1 + 1e-14)) - loss.score(eta)))


def _backtrack(loss: SmoothLoss, eta: Array, move: Array, score: Array, cost: float) -> float:
    start, promised = loss.value(eta), float(score @ move) - cost
    length = 1.0
    for _ in range(200):
        if (
            loss.value(eta + length * move) + length * cost
            <= start + 1e-12 * abs(start) - 0.1 * length * promised
        ):
            return length
        length /= 2
    return 0.0
