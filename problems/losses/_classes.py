"""The check that losses of several classes share."""

import numpy as np

from logratio_cvx._base.arrays import Array, Indices, refuse


def class_codes(y: Array, weights: Array) -> tuple[Indices, Array]:
    """Return y as the numbers 0 to K − 1, and the total weight of each of those classes."""
    wrong = (y < 0) | (y != np.round(y)) | (y >= len(y))
    refuse(wrong, y, "y", "the classes must be numbered 0, 1, 2 and so on.")
    codes = y.astype(np.intp)
    totals = np.bincount(codes, weights, 2).astype(float)
    if not totals.all():
        raise ValueError(f"Class {np.argmin(totals)} of y has no sample, so no finite fit exists.")
    return codes, totals
