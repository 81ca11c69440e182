"""Exact answers under the penalty ‖Fβ‖₁, from the zeros and signs of a solver's Fβ."""

from collections.abc import Iterator

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._profile import profile
from logratio_cvx.problems.losses import SmoothLoss
from logratio_cvx.problems.penalties.transformed import TransformedL1, images

# Shares of the largest coefficient below which a row of Fβ is read as zero, tried in turn.
_THRESHOLDS = (np.inf, 1e-4, 1e-6, 1e-8, 1e-2)


def face_minima(
    loss: SmoothLoss, penalty: TransformedL1, lam: float, U: Array, Z: Array, at: tuple[Array, ...]
) -> Iterator[Array]:
    """Yield the minimum on each face that β may lie on. ``at`` holds the offset, γ and β."""
    offset, free, coef = at
    for threshold in _THRESHOLDS:
        # On a face the penalty is linear, so a few Newton steps finish.
        basis, slope = penalty.face(coef, threshold * (np.abs(coef).max() or 1.0))
        M, x = np.hstack([U, images(Z, basis)]), np.append(free, coef @ basis)
        pull = np.append(np.zeros(len(free)), lam * slope @ basis)
        exact = basis @ (x + profile(loss, M, offset + M @ x, pull, 20).gamma)[len(free) :]
        yield penalty.snap(exact, 1e-11 * np.abs(exact).max())
