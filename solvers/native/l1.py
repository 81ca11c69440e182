"""Weighted lasso steps with zero sums, on the Gram matrix of a working set."""

import numpy as np
from scipy.linalg.lapack import dpotrf

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems.penalties import NormPenalty
from logratio_cvx.solvers.native._columns import Columns
from logratio_cvx.solvers.native._l1_kernel import DEPENDENT, Face, minimize

# From this many active coefficients on, LAPACK factors a face faster than the kernel appends to it.
_BLOCKED = 60


class L1Steps:
    """Minimises ½‖B(β − β₀)‖² − gᵀ(β − β₀) + lam·penalty(β), keeping its factor between calls."""

    def __init__(self, B: Array, penalty: NormPenalty) -> None:
        self._B, self._lam = Columns(B), 0.0
        G = B.T @ B
        self._open(G, self._new_factor(len(G), penalty), penalty)

    def _new_factor(self, room: int, penalty: NormPenalty) -> Array:
        # Without a ridge term, no more columns than rows can be independent.
        return np.empty((room if penalty.ridge else min(room, len(self._B.array)),) * 2)

    def _open(self, G: Array, R: Array, penalty: NormPenalty) -> None:
        """Start an empty face on these buffers, which may be larger than the working set."""
        m, self._penalty = len(penalty.weights), penalty
        self._face = Face(
            G=G,
            rho=self._lam * penalty.ridge * penalty.weights,
            t=self._lam * penalty.l1 * penalty.weights,
            block=np.ascontiguousarray(penalty.blocks),
            beta=np.zeros(m),
            c=np.zeros(m),
            lag=np.zeros(m),
            sign=np.zeros(m),
            placed=np.zeros(m, dtype=np.intp),
            anchor=np.full(penalty.blocks.max() + 2, -1, dtype=np.intp),
            member=np.zeros(m + 1, dtype=np.intp),
            size=np.zeros(1, dtype=np.intp),
            R=R,
            no_Q=np.empty((m, 0)),
            z=np.zeros((m + 1, 1)),
            x=np.zeros(m + 1),
            d=np.zeros(m),
        )

    def extend(self, B: Array, penalty: NormPenalty) -> None:
        """Add the columns ``B``; ``penalty`` covers the old ones and then the new."""
        old, m, total = self._face, len(self._face.beta), len(penalty.weights)
        G, R, k = old.G, old.R, old.size[0]
        if total > len(G):
            room = int(1.5 * total) | 1
            G, R = np.empty((room, room)), self._new_factor(room, penalty)
            G[:m, :m], R[:k, :k] = old.G[:m, :m], old.R[:k, :k]
        self._B.append(B)
        np.matmul(B.T, self._B.array, out=G[m:total, :total])
        G[:m, m:total] = G[m:total, :m].T
        self._open(G, R, penalty)
        face = self._face
        face.size[0], face.member[:k] = k, old.member[:k]
        face.sign[:m], face.placed[:m] = old.sign, old.placed
        face.anchor[: len(old.anchor) - 1] = old.anchor[:-1]

    def minimize(
        self, gradient: Array, beta: Array, lam: float, slack: float
    ) -> tuple[Array, Array]:
        """Return the minimiser from β₀ = ``beta``, and g − BᵀB(β − β₀) there."""
        face, penalty = self._face, self._penalty
        if lam != self._lam:
            self._lam = lam
            np.multiply(penalty.weights, lam * penalty.l1, out=face.t)
            if penalty.ridge:
                np.multiply(penalty.weights, lam * penalty.ridge, out=face.rho)
                face.size[0], face.placed[:], face.anchor[:] = 0, 0, -1
        face.beta[:] = beta
        face.c[:] = gradient - face.rho * beta if penalty.ridge else gradient
        if face.size[0] == 0 and _BLOCKED <= np.count_nonzero(beta) <= len(face.R):
            _factor_support(face)
        minimize(face, slack)
        return face.beta.copy(), face.c + face.rho * face.beta


def _factor_support(f: Face) -> None:
    """Put the whole support on the face at once, unless its columns are dependent."""
    support = np.flatnonzero(f.beta)
    anchor = np.full(len(f.anchor), -1)
    rising = support[np.argsort(np.abs(f.beta[support]), kind="stable")]
    anchor[f.block[rising]] = rising
    anchor[-1] = -1
    members = support[anchor[f.block[support]] != support]
    k, used = len(members), np.concatenate([members, anchor[anchor >= 0]])
    G = f.G.take(used, axis=0).take(used, axis=1)
    size = G.diagonal()[:k].copy()
    G.flat[:: len(G) + 1] += f.rho[used]
    for at in range(k, len(used)):
        tied = f.block[members] == f.block[used[at]]
        rows = slice(k) if tied.all() else np.flatnonzero(tied)
        size[rows] += G[at, at]
        G[rows] -= G[at]
        G[:, rows] -= G[:, at, None]
    factor, failed = dpotrf(G[:k, :k].T, lower=True, clean=False)
    if failed or (factor.diagonal() ** 2 <= 1e3 * DEPENDENT * size).any():
        return
    f.R[:k, :k], f.member[:k], f.size[0], f.anchor[:] = factor.T, members, k, anchor
    f.placed[:] = 0
    f.placed[used] = 1
