"""Orthonormal bases of columns that may differ in size, or depend on each other."""

import numpy as np

from logratio_cvx._base.arrays import Array


def basis(M: Array, norms: Array | None = None) -> tuple[Array, Array]:
    """Return Q and T⁻¹ with M·T⁻¹ = Q orthonormal.

    Rank is judged with the columns over ``norms``, by default their own lengths.
    """
    norms = np.linalg.norm(M, axis=0) if norms is None else norms
    norms = np.where(norms > 0, norms, 1.0)
    Q, singular, Vt = np.linalg.svd(M / norms, full_matrices=False)
    kept = singular > 1e-11 * singular.max(initial=0.0)
    return Q[:, kept], Vt[kept].T / singular[kept] / norms[:, None]
