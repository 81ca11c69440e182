"""The closed form of the debiasing directions, for one part or for all at once.

With A, P and s as in :class:`~.Direction`, direction j has the scores

    uⱼ = Xmⱼ = (AAᵀ + ridge·I)⁻¹Aⱼ/sⱼ = A(AᵀA + ridge·I)⁻¹eⱼ/sⱼ,    s∘mⱼ = (Peⱼ/sⱼ − Aᵀuⱼ)/ridge.

Only the smaller of the two Gram matrices is formed, so a wide table costs O(n²p) for all parts.
Its condition number is at most 1 + np/ridge, which is why an explicit inverse is safe.
"""

import numpy as np
from scipy import linalg

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems.direction import Direction
from logratio_cvx.solvers.results import Answer


def all_scores(spec: Direction) -> tuple[Array, Array]:
    """Return Xmⱼ as a column for every part j, whichever ``spec`` names, and each relative gap."""
    A, ridge = spec.standardized, spec.ridge
    wide = A.shape[1] > len(A)
    gram = A @ A.T if wide else A.T @ A
    identity = np.eye(len(gram))
    shifted = gram + ridge * identity
    inverse = linalg.cho_solve(linalg.cho_factor(shifted, check_finite=False), identity)
    # The gap between mⱼ and uⱼ is ½‖Xmⱼ − uⱼ‖², here for sⱼ = 1, as only its share matters.
    if wide:
        scores = inverse @ A
        misfit = A - shifted @ scores
        squares = np.einsum("ij,ij->j", misfit, misfit)
    else:
        scores, misfit = A @ inverse, identity - shifted @ inverse
        squares = np.einsum("ij,ij->j", misfit, gram @ misfit)
    own = 1 - np.sum(spec.normals**2, axis=0) - np.einsum("ij,ij->j", A, scores)
    gaps = np.abs(squares) / (ridge * np.maximum(own, np.finfo(float).eps))
    scores /= spec.spread
    return scores, gaps


def solve(spec: Direction, tol: float, start: Array | None = None) -> Answer:
    """Solve for one part. A closed form has no use for a start."""
    rest = spec.pull - all_scores(spec)[0][:, spec.part] @ spec.standardized
    m = spec.snap(rest / (spec.ridge * spec.spread), 0.0)
    return Answer(m, spec.certify(m), 1)
