"""The L1 norm of a linear transformation of the coefficients."""

from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from logratio_cvx._base.arrays import Array, as_matrix, refuse
from logratio_cvx.problems.penalties.base import NormPenalty


class TransformedL1(NormPenalty):
    """‖Fβ‖₁, the penalty of the generalised lasso. It is blind to the null space of F.

    Parameters
    ----------
    F : array-like or sparse matrix of shape (m, p)
    zero_sum : bool, default False
        Whether Σβ = 0.

    Examples
    --------
    >>> TransformedL1([[1, -1, 0], [0, 1, -1]]).norm(np.array([3.0, 3.0, 1.0]))
    2.0
    """

    structure = "generalized"
    _fixed = ("F", "weights", "blocks")

    def __init__(self, F: Any, zero_sum: bool = False) -> None:
        self.F = _as_sparse(F)
        p = self.F.shape[1]
        super().__init__(np.ones(p), np.full(p, 0 if zero_sum else -1, dtype=np.intp), 1.0)
        lengths = sparse.linalg.norm(self.F, axis=1)
        self._lengths = lengths[lengths > 0]
        # Rows of unit length keep ranks and thresholds free of the user's scaling.
        self._rows = sparse.diags_array(1 / self._lengths) @ self.F[np.flatnonzero(lengths)]
        self._sums = sparse.csr_array(np.full((int(bool(zero_sum)), p), p**-0.5))

    def declare_norm(self, beta: cp.Expression) -> cp.Expression:
        return cp.norm1(self.F @ beta)

    def norm(self, beta: Array) -> float:
        return float(np.abs(self.F @ beta).sum())

    @cached_property
    def _decomposition(self) -> tuple[Any, Array, Array]:
        G = sparse.vstack([self._rows, self._sums], format="csr")
        return G, *_singular_vectors(G)

    def null_space(self) -> Array:
        """Return orthonormal columns that span the feasible β with Fβ = 0."""
        _, singular, Vt = self._decomposition
        return Vt[len(singular) :].T

    def free_directions(self, Z: Array) -> Array:
        return images(Z, self.null_space())

    def dual_norm(self, c: Array) -> float:
        """Return the least ‖v‖∞ with Fᵀv = c, up to the zero sum and the null space."""
        G, singular, Vt = self._decomposition
        V, m = Vt[: len(singular)].T, len(self._lengths)
        c = self.project(V @ (c @ V))
        if not (m and c.any()):
            return 0.0
        v = np.zeros(G.shape[0])
        if G.shape[0] > len(singular):
            # v is not unique: find the largest multiple t of c that the box reaches.
            size, limits = np.abs(c).max(), np.full(len(v) + 1, np.inf)
            limits[:m] = self._lengths / self._lengths.max()
            found = linprog(
                np.append(v, -1.0),
                A_eq=sparse.hstack([G.T, -c[:, None] / size]),
                b_eq=np.zeros(len(c)),
                bounds=np.column_stack([-limits, limits]),
                options={
                    "primal_feasibility_tolerance": 1e-10,
                    "dual_feasibility_tolerance": 1e-10,
                },
            )
            if found.success and found.x[-1] > 0:
                v = found.x[:-1] * size / found.x[-1]
        # Least squares restores Gᵀv = c, so the bound does not rest on the linear program.
        for _ in range(2):
            v = v + G @ (V @ ((c - v @ G) @ V / singular**2))
        return float(np.abs(v[:m] / self._lengths).max())

    def face(self, beta: Array, threshold: float) -> tuple[Array, Array]:
        """Return a basis of the face within ``threshold`` of β, and the norm's gradient on it."""
        values = self._rows @ beta
        zero = np.abs(values) <= threshold
        fixed = sparse.vstack([self._rows[np.flatnonzero(zero)], self._sums], format="csr")
        singular, Vt = _singular_vectors(fixed)
        return Vt[len(singular) :].T, (np.sign(values) * ~zero * self._lengths) @ self._rows

    def snap(self, beta: Array, threshold: float) -> Array:
        """Project on the face. Rows that tie two coefficients, or pick one, end exactly zero."""
        basis = self.face(beta, threshold)[0]
        rows = self._rows[np.flatnonzero(np.abs(self._rows @ beta) <= threshold)]
        entries = np.diff(rows.indptr)
        ties = abs(rows[np.flatnonzero((entries == 2) & (rows.sum(axis=1) == 0))])
        group = connected_components(ties.T @ ties, directed=False)[1]
        values = np.bincount(group, basis @ (beta @ basis)) / np.bincount(group)
        values[group[rows[np.flatnonzero(entries == 1)].indices]] = 0.0
        return values[group]


def images(Z: Array, basis: Array) -> Array:
    """Return Z·basis. What Z sends to zero, as clr scores do a constant, is not left as noise."""
    product = Z @ basis
    return product * (np.linalg.norm(product, axis=0) > 1e-13 * np.linalg.norm(Z))


def _as_sparse(F: Any) -> Any:
    if not sparse.issparse(F):
        return sparse.csr_array(as_matrix(F, "F"))
    if F.ndim != 2 or 0 in F.shape or F.dtype.kind == "c":
        raise ValueError(
            f"F must be a real, non-empty matrix, but is {F.dtype} of shape {F.shape}."
        )
    F = sparse.csr_array(F, dtype=np.float64, copy=True)
    if not np.isfinite(F.data).all():
        refuse(~np.isfinite(F.toarray()), F.toarray(), "F", "every value must be finite.")
    F.sum_duplicates()
    F.eliminate_zeros()
    return F


def _singular_vectors(G: Any) -> tuple[Array, Array]:
    """Return the non-zero singular values of a sparse matrix, and all right singular vectors."""
    p = G.shape[1]
    R = np.zeros((1, p))
    # A block at a time, since G may have a row for every pair of columns.
    for start in range(0, G.shape[0], 4 * p):
        R = np.asarray(np.linalg.qr(np.vstack([R, G[start : start + 4 * p].toarray()]), mode="r"))
    _, singular, Vt = np.linalg.svd(R)
    return singular[singular > 1e-12 * singular[0]], Vt
