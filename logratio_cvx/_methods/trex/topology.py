"""The shape of the TREX objective: its local minima, and its values on planes and segments.

The objective is the least of the subproblems' convex functions. So β is a local minimum exactly
when it minimises every subproblem whose atom attains ‖Xᵀr‖∞ there. All is on the problem's scale.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import TrexProblem
from logratio_cvx.problems.trex_socp import atom_vectors

# Atoms this near the largest attain it, and values this near each other are equal.
_TIE = 1e-8
_CELLS = 2**21
# A few much-used columns beat most subproblems' own atoms, which spares the product with all.
_WITNESSES = 100


class Plane(NamedTuple):
    """The objective's ``values`` on a grid with the axes ``x`` and ``y``, and the three ``points``.

    The axes are at right angles, in units of the standardised coefficients.
    """

    x: Array
    y: Array
    values: Array
    points: Array


def local_minima(problem: TrexProblem, values: Array, coefs: sparse.csr_array) -> Indices:
    """Return the subproblems whose minimisers are local minima. Some may share a point."""
    solved = np.flatnonzero(np.isfinite(values))
    uses = np.bincount(coefs.indices, minlength=coefs.shape[1])
    witnesses, found = problem.X[:, np.argsort(-uses)[:_WITNESSES]], []
    for some in np.array_split(solved, 1 + len(solved) * max(problem.X.shape) // _CELLS):
        R = problem.y - coefs[some] @ problem.X.T
        own = np.einsum("ij,ij->i", R, atom_vectors(problem.X, *problem.atoms(some)))
        leading = own >= (1 - _TIE) * problem.dual_norms(R @ witnesses)
        for index, r, c in zip(some[leading], R[leading], R[leading] @ problem.X, strict=True):
            attaining = _attaining(problem, r, c)
            if index in attaining and values[attaining].min() >= (1 - _TIE) * values[index]:
                found.append(index)
    return np.array(found, dtype=np.intp)


def _attaining(problem: TrexProblem, r: Array, c: Array) -> Indices:
    """Return the subproblems that equal the objective where Xᵀr = c: all, at an exact fit."""
    along = problem.along_atoms(c)
    if np.linalg.norm(r) <= 1e-11 * np.linalg.norm(problem.y):
        return np.arange(problem.size)
    return np.flatnonzero(along >= (1 - _TIE) * along.max())


def descend(problem: TrexProblem, values: Array, coefs: sparse.csr_array, beta: Array) -> int:
    """Return the subproblem at whose minimiser a descent from β ends.

    Each step goes to the minimiser of a subproblem that equals the objective where it starts. That
    function is convex and above the objective, so the way never rises above its start.
    """
    index, value = -1, np.inf
    while True:
        r = problem.y - problem.X @ beta
        attaining = _attaining(problem, r, r @ problem.X)
        lowest = int(attaining[values[attaining].argmin()])
        if values[lowest] >= (1 - _TIE) * value:
            return index
        index, value, beta = lowest, values[lowest], coefs[[lowest]].toarray()[0]


def mixtures(problem: TrexProblem, points: Array, weights: Array) -> Array:
    """Return the objective at ``weights @ points``, for rows of weights that sum to 1."""
    R, used = problem.y - points @ problem.X.T, points[:, points.any(axis=0)]
    C, values = R @ problem.X, []
    for some in np.array_split(weights, 1 + 8 * len(weights) * max(problem.X.shape) // _CELLS):
        ratios = problem._ratios(some @ R, problem.phi * problem.dual_norms(some @ C))
        values.append(ratios + np.abs(some @ used).sum(axis=1))
    return np.concatenate(values)


def plane(problem: TrexProblem, points: Array, resolution: int) -> Plane:
    """Return the objective on the plane through three points, with a margin around them."""
    corners = np.linalg.qr((points[1:] - points[0]).T, mode="r")
    if len(corners) < 2 or np.abs(np.diag(corners)).min() <= 1e-9 * np.abs(corners).max():
        raise ValueError("The three points lie on one line, so they span no plane.")
    places = np.vstack([np.zeros(2), (np.sign(np.diag(corners))[:, None] * corners).T])
    margin = 0.3 * np.ptp(places, axis=0)
    x, y = np.linspace(places.min(axis=0) - margin, places.max(axis=0) + margin, resolution).T
    steps = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2) @ np.linalg.inv(places[1:])
    values = mixtures(problem, points, np.column_stack([1 - steps.sum(axis=1), steps]))
    return Plane(x, y, values.reshape(resolution, resolution), places)


def segment(problem: TrexProblem, ends: Array, t: Array) -> Array:
    """Return the objective at (1 − t)·first + t·second."""
    return mixtures(problem, ends, np.column_stack([1 - t, t]))


def barrier(problem: TrexProblem, ends: Array) -> float:
    """Return how far the objective rises on the segment, above the higher of its ends."""
    t = np.linspace(0, 1, 2001)
    higher = segment(problem, ends, t[[0, -1]]).max()
    for _ in range(6):  # The top is a kink, so the grid closes in on it.
        at = int((values := segment(problem, ends, t)).argmax())
        t = np.linspace(t[max(at - 1, 0)], t[min(at + 1, len(t) - 1)], 41)
    return max(float(values.max() - higher), 0.0)
