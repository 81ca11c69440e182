"""Put the parts on one scale, through the penalty, so that the coefficients still sum to zero."""

from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx.problems.penalties import NormPenalty, Penalty
from logratio_cvx.problems.penalties.group import GroupL2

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
        scores: Any = Z[:, np.flatnonzero(blocks == block)]
        if sparse.issparse(scores):
            # var(z − m) = var z − 2 cov(z, m) + var m, with m the rows' means.
            m = scores.mean(axis=1)
            m -= shares @ m
            spread = shares @ scores.power(2) - (shares @ scores) ** 2
            variances = spread - 2 * (shares * m) @ scores + shares @ m**2
            deviations[blocks == block] = np.sqrt(variances * (variances > 1e-12 * spread))
            continue
        scores -= scores.mean(axis=1, keepdims=True)
        scores -= shares @ scores
        deviations[blocks == block] = np.sqrt(np.einsum("i,ij,ij->j", shares, scores, scores))
    # Proportional parts must get the very same weight, to be found to be twins.
    return np.where(deviations > _FLAT, deviations.round(11), 1.0)


def standardized(penalty: Penalty, Z: Array, weights: Array) -> Penalty:
    """Return the penalty with its weights multiplied by the clr deviations."""
    if not (isinstance(penalty, NormPenalty) and any(map(penalty._is_plainly, ("l1", "group")))):
        raise ValueError(
            Message(
                Arg("standardize", True),
                " scales the weights of an L1 or GroupL2 penalty, and cannot know what that "
                f"means for your own {type(penalty).__name__}.",
            )
        )
    deviations, scaled = clr_deviations(Z, weights, penalty.blocks), copy(penalty)
    if isinstance(penalty, GroupL2):
        totals = penalty.layout.totals
        deviations = np.sqrt(totals(deviations**2) / totals(np.ones(len(deviations))))
    scaled._arrange(penalty.weights * deviations, penalty.blocks)
    return scaled
