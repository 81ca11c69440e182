"""Parts that the data can hardly tell from another part.

Among hundreds of parts some are nearly proportional, as are the adducts of one metabolite. A ridge
direction does not separate them, so a real effect of one shows in both. In a table of metabolites
that alone raised the FDR to 25%.
"""

from typing import NamedTuple

import numpy as np

from logratio_cvx._assessment.debiased.noise import squares
from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._fitting.twins import equal_columns

# Chosen by simulation. Findings were seldom false up to a share of 0.65, and mostly so above 0.8.
_POWER = 10
_BLOCK = 512


class Aliases(NamedTuple):
    """For each column, the one whose effect shows most in its estimate, and how much of it does.

    The ``share`` is for effects of equal size in deviations, and is 1 for a proportional column.
    """

    nearest: Indices
    share: Array

    @property
    def widening(self) -> Array:
        """The factor for each standard error, 1/√(1 − share¹⁰); NaN for a proportional column."""
        return np.where(self.share < 1, 1 - self.share**_POWER, np.nan) ** -0.5


def find_aliases(X: Array, scores: Array) -> Aliases:
    """Return the largest mⱼᵀXᵀxₖ/mⱼᵀXᵀxⱼ for each j, with X's columns scaled to one length."""
    # Single precision is ample here, and this is the one step whose cost grows with p².
    unit, scores = (X / np.sqrt(squares(X))).astype(np.float32), scores.astype(np.float32)
    p = X.shape[1]
    nearest, share = np.empty(p, dtype=np.intp), np.empty(p)
    for start in range(0, p, _BLOCK):
        block = slice(start, start + _BLOCK)
        response = scores[:, block].T @ unit
        rows = np.arange(len(response))
        own = response[rows, start + rows]
        response[rows, start + rows] = 0.0
        nearest[block] = response.argmax(axis=1)
        share[block] = np.minimum(response[rows, nearest[block]] / own, 0.999)
    first = equal_columns(X, 1e-10 * np.sqrt(len(X)))[0]
    share[np.bincount(first)[first] > 1] = 1.0
    return Aliases(nearest, share)
