"""Write zero-sum coefficients as a sum of pairwise contrasts."""

import numpy as np

from logratio_cvx._base.arrays import Array, Indices


def pair_up(beta: Array) -> tuple[Indices, Indices, Array]:
    """Return ``(plus, minus, theta)`` with β = Σ θ(e_plus − e_minus), θ > 0 and Σθ = ‖β‖₁/2.

    The largest positive remainder is matched with the largest negative one, so k non-zero
    coefficients need at most k − 1 pairs. Other pairings give the same β.
    """
    support = np.flatnonzero(beta)
    left, rounding = beta[support], 1e-12 * np.abs(beta).sum()
    pairs = []
    while left.size and (size := min(left.max(), -left.min())) > rounding:
        high, low = left.argmax(), left.argmin()
        left[high] -= size
        left[low] += size
        pairs.append((support[high], support[low], size))
    plus, minus, theta = np.array(pairs).reshape(-1, 3).T
    return plus.astype(np.intp), minus.astype(np.intp), theta.copy()
