"""Newton steps on the face of an answer: where its zeros and signs make the penalty linear."""

from collections.abc import Iterator

import numpy as np

from logratio_cvx._base.arrays import Array, columns_of
from logratio_cvx.problems._profile import Profile, profile
from logratio_cvx.problems.losses import SmoothLoss
from logratio_cvx.problems.penalties import NormPenalty
from logratio_cvx.problems.penalties.transformed import TransformedL1, images

# Shares of the largest coefficient below which a row of Fβ is read as zero, tried in turn.
_THRESHOLDS = (np.inf, 1e-4, 1e-6, 1e-8, 1e-2)


def face_minima(
    loss: SmoothLoss, penalty: TransformedL1, lam: float, U: Array, Z: Array, at: tuple[Array, ...]
) -> Iterator[Array]:
    """Yield the minimum on each face of ‖Fβ‖₁ near β. ``at`` holds the offset, γ and β."""
    offset, free, coef = at
    for threshold in _THRESHOLDS:
        basis, slope = penalty.face(coef, threshold * (np.abs(coef).max() or 1.0))
        M, x = np.hstack([U, images(Z, basis)]), np.append(free, coef @ basis)
        pull = np.append(np.zeros(len(free)), lam * slope @ basis)
        exact = basis @ (x + profile(loss, M, offset + M @ x, pull, 20).gamma)[len(free) :]
        yield penalty.snap(exact, 1e-11 * np.abs(exact).max())


def beyond_rounding(
    loss: SmoothLoss, penalty: NormPenalty, lam: float, U: Array, Z: Array, coef: Array, eta: Array
) -> Profile:
    """Return the best η on the face of a lasso's β, with digits that no β can hold.

    Near an exact fit the score magnifies the rounding of Zβ, until it breaks the dual constraints.
    """
    support = np.flatnonzero((coef != 0) | (penalty.weights == 0))
    on = penalty.restricted(support)
    pull = np.append(np.zeros(U.shape[1]), lam * on.project(on.weights * np.sign(coef[support])))
    return profile(loss, np.hstack([U, on.project(columns_of(Z, support))]), eta, pull, 3)
