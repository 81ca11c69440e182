"""The semidefinite program that sets each knockoff apart from its original."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from logratio_cvx._base.arrays import Array, as_matrix, as_vector
from logratio_cvx.problems.base import Certificate, Declaration, Spec, relative_gap

# Below this, an eigenvalue of 2Σ − diag(s), or the distance of sⱼ from a bound, reads as 0.
_ZERO = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class KnockoffSDP(Spec):
    """Minimise Σ(1 − sⱼ) subject to 0 ≤ s ≤ 1, diag(s) ⪯ 2Σ. Made by :func:`knockoff_sdp`."""

    correlation: Array

    @property
    def structure(self) -> str | None:
        return "knockoff" if self.is_faithful else None

    @property
    def cones(self) -> frozenset[str]:
        return frozenset({"psd"})

    def declare(self, reusable: bool = False) -> Declaration:
        s = cp.Variable(len(self.correlation), name="s")
        cone, rules = cp.diag(s) << 2 * self.correlation, self._rules(s)
        problem = cp.Problem(cp.Minimize(cp.sum(1 - s)), [s >= 0, s <= 1, cone, *rules])
        return Declaration(problem, {"beta": s}, {}, rules, cone)

    def repair(self, s: Array) -> Array:
        """Clip s to [0, 1] and scale it down until diag(s) ⪯ 2Σ, which solvers only approach."""
        s = np.clip(s, 0.0, 1.0)
        excess = linalg.eigvalsh(np.diag(s), 2 * self.correlation)[-1]
        return s / max(1.0, excess)

    def certify(self, coef: ArrayLike, hint: Array | None = None) -> Certificate:
        """Certify s; ``hint`` is a dual matrix Z, by default a rougher one that s implies.

        Any Z ⪰ 0 has Σ sⱼZⱼⱼ ≤ 2⟨Σ, Z⟩, so the objective is at least Σ min(1, Zⱼⱼ) − 2⟨Σ, Z⟩.
        The objective is that of the repaired s, and the size of the repair counts toward the gap.
        """
        given = as_vector(coef, "coef", len(self.correlation))
        s = self.repair(given)
        objective = float(np.sum(1 - s))
        bound = max(0.0, self._bound(self._implied_dual(s) if hint is None else hint))
        moved = float(np.abs(given - s).sum())
        gap = relative_gap(objective + moved, bound, 1.0) if self._obeys(given) else np.inf
        return Certificate(objective, bound, gap)

    def _bound(self, Z: Array) -> float:
        values, vectors = np.linalg.eigh(Z)
        Z = (vectors * np.maximum(values, 0.0)) @ vectors.T
        return float(np.minimum(Z.diagonal(), 1.0).sum() - 2 * np.vdot(self.correlation, Z))

    def _implied_dual(self, s: Array) -> Array:
        """At the optimum Z lives on the null space of 2Σ − diag(s), and Zⱼⱼ = 1 if 0 < sⱼ < 1."""
        values, vectors = np.linalg.eigh(2 * self.correlation - np.diag(s))
        null, inside = vectors[:, values < _ZERO], (s > _ZERO) & (s < 1 - _ZERO)
        P = null @ null[inside].T
        weights = np.linalg.lstsq(P[inside] ** 2, np.ones(P.shape[1]), rcond=1e-13)[0]
        return (P * weights) @ P.T

    def __repr__(self) -> str:
        return f"<KnockoffSDP: {len(self.correlation)} variables>"


def knockoff_sdp(correlation: ArrayLike) -> KnockoffSDP:
    """Minimise Σ(1 − sⱼ) subject to 0 ≤ s ≤ 1 and diag(s) ⪯ 2Σ (Barber and Candès 2015).

    Variable j and its knockoff then have the correlation 1 − sⱼ. A fit's ``coef`` is s.

    Parameters
    ----------
    correlation : array-like of shape (p, p)
        Σ: symmetric and positive definite, with ones on the diagonal.

    Examples
    --------
    >>> from logratio_cvx import solvers
    >>> solvers.solve(knockoff_sdp([[1.0, 0.8], [0.8, 1.0]])).coef.round(3)
    array([0.4, 0.4])

    The same problem in plain cvxpy:

    >>> import cvxpy as cp
    >>> import numpy as np
    >>> from logratio_cvx import solvers
    >>> sigma, s = np.array([[1.0, 0.8], [0.8, 1.0]]), cp.Variable(2)
    >>> plain = cp.Problem(cp.Minimize(cp.sum(1 - s)), [s >= 0, s <= 1, cp.diag(s) << 2 * sigma])
    >>> spec = knockoff_sdp(sigma)
    >>> bool(np.isclose(solvers.solve(spec).objective, plain.solve(cp.CLARABEL)))
    True
    """
    matrix = as_matrix(correlation, "correlation")
    if matrix.shape != matrix.T.shape or np.abs(matrix - matrix.T).max() > 1e-10:
        raise ValueError("correlation must be a symmetric matrix, such as np.corrcoef(X.T).")
    if (off := np.abs(matrix.diagonal() - 1)).max() > 1e-10:
        j = int(off.argmax())
        raise ValueError(
            f"correlation must have ones on its diagonal, but entry {j} is {matrix[j, j]:g}. "
            "Divide a covariance matrix by the outer product of the standard deviations."
        )
    if (least := np.linalg.eigvalsh(matrix)[0]) <= 1e-14 * len(matrix):
        raise ValueError(
            f"correlation must be positive definite, but has the eigenvalue {least:.2g}. "
            "Drop the variables that are combinations of others."
        )
    return KnockoffSDP(correlation=(matrix + matrix.T) / 2)
