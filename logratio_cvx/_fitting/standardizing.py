"""Put the parts on one scale, through the penalty, so that the coefficients still sum to zero."""

import numpy as np

from logratio_cvx._base.arrays import Array, Indices

# A deviation below this is the rounding of the logs.
_FLAT = 1e-9


def clr_deviations(Z: Array, weights: Array, blocks: Indices | None = None) -> Array:
    """Return the standard deviation of each column of logs, less its row's mean over its block.

    Unlike the deviation of a log, it does not depend on the scale of a row. A column that does not
    vary gets 1, since a weight of 0 would exempt it from the penalty.
    """
    blocks = np.zeros(Z.shape[1], dtype=np.intp) if blocks is None else blocks
    shares, deviations = weights / weights.sum(), np.empty(Z.shape[1])
    for block in np.unique(blocks):
        scores = Z[:, blocks == block]
        scores -= scores.mean(axis=1, keepdims=True)
        scores -= shares @ scores
        deviations[blocks == block] = np.sqrt(np.einsum("i,ij,ij->j", shares, scores, scores))
    # Proportional parts must get the very same weight, to be found to be twins.
    return np.where(deviations > _FLAT, deviations.round(11), 1.0)
