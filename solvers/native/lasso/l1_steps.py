"""Weighted lasso steps under linear constraints, on the Gram matrix of a working set."""

import numpy as np
from scipy.linalg.lapack import dpotrf

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems.linear import LinearConstraints
from logratio_cvx.problems.penalties import NormPenalty
from logratio_cvx.solvers.native.face import STIFFNESS, Face, empty_face, terms_of
from logratio_cvx.solvers.native.lasso.active_set_kernel import DEPENDENT
from logratio_cvx.solvers.native.lasso.constraints_kernel import minimize_along
from logratio_cvx.solvers.native.linalg.columns import Columns, room_for
from logratio_cvx.solvers.results import ROWS_NOT_MET, SolverError

# From this many active coefficients on, LAPACK factors a face faster than the kernel appends to it.
_BLOCKED = 60


class L1Steps:
    """Minimises ½‖B(β − β₀)‖² − gᵀ(β − β₀) + lam·penalty(β), keeping its factor between calls."""

    def __init__(
        self, B: Array, penalty: NormPenalty, linear: LinearConstraints | None = None
    ) -> None:
        self._B, self._lam, self._ridge = Columns(B), 0.0, penalty.ridge
        self._terms = terms_of(penalty, linear)
        A, G = self._terms.A, B.T @ B
        self._rows, self._kappa = A.shape[1], STIFFNESS * (float(G.diagonal().mean()) or 1.0)
        if self._rows:
            G = np.pad(G, (self._rows, 0)) + self._kappa * A @ A.T
        self._open(G, self._new_factor(len(G)), penalty)
        self._fresh = True

    @property
    def multipliers(self) -> Array:
        """The rows' multipliers at the last minimum."""
        return self._face.nu

    def _new_factor(self, room: int) -> Array:
        # Without a ridge term, no more columns than rows can be independent.
        return np.empty((room if self._ridge else min(room, len(self._B.array) + self._rows),) * 2)

    def _open(self, G: Array, R: Array, penalty: NormPenalty) -> None:
        """Start an empty face on these buffers, which may be larger than the working set."""
        self._face, self._l1 = empty_face(self._terms, G, R), penalty.l1
        self._face.kappa[0] = self._kappa
        self._face.rho[:] = self._terms.weight * (self._lam * self._ridge)

    def extend(
        self, B: Array, penalty: NormPenalty, linear: LinearConstraints | None = None
    ) -> None:
        """Add the columns ``B``; the other arguments cover the old ones and then the new."""
        old, m, rows = self._face, len(self._face.beta), self._rows
        self._terms = terms_of(penalty, linear)
        G, R, k, A, total = old.G, old.R, old.size[0], self._terms.A, m + B.shape[1]
        if total > len(G):
            room = room_for(total, len(B))
            G, R = np.empty((room, room)), self._new_factor(room)
            G[:m, :m], R[:k, :k] = old.G[:m, :m], old.R[:k, :k]
        self._B.append(B)
        np.matmul(B.T, self._B.array, out=G[m:total, rows:total])
        if rows:
            G[m:total, :rows] = 0.0
            G[m:total, :total] += self._kappa * A[m:] @ A.T
        G[:m, m:total] = G[m:total, :m].T
        self._open(G, R, penalty)
        face = self._face
        face.size[0], face.member[:k], face.nu[:] = k, old.member[:k], old.nu
        face.sign[:m], face.placed[:m], face.beta[:m] = old.sign, old.placed, old.beta
        face.anchor[: len(old.anchor) - 1] = old.anchor[:-1]

    def minimize(
        self, gradient: Array, beta: Array, lam: float, slack: float
    ) -> tuple[Array, Array]:
        """Return the minimiser from β₀ = ``beta``, and g − BᵀB(β − β₀) there."""
        face = self._face
        if self._ridge and lam != self._lam:
            self._lam = lam
            np.multiply(self._terms.weight, lam * self._ridge, out=face.rho)
            face.size[0], face.placed[:], face.anchor[:] = 0, 0, -1
        betas, _ = self.minimize_along(gradient, beta, np.array([lam]), np.array([slack]))
        left = face.c + face.rho * face.beta if self._ridge else face.c.copy()
        return betas[0], left[self._rows :]

    def minimize_along(
        self, gradient: Array, beta: Array, lams: Array, slacks: Array
    ) -> tuple[Array, Array]:
        """Return a row of β and one of multipliers per penalty. Any ridge term is held fixed."""
        face, rows = self._face, self._rows
        face.beta[rows:], face.c[:rows], face.c[rows:] = beta, 0.0, gradient
        if self._fresh:
            self._fresh, sums = False, beta @ face.A[rows:]
            face.beta[:rows] = np.clip(sums, face.lower[:rows], face.upper[:rows])
        if self._ridge:
            face.c[:] -= face.rho * face.beta
        if face.size[0] == 0 and np.count_nonzero(beta) >= _BLOCKED:
            _factor_support(face)
        betas, nus = np.empty((len(lams), len(face.beta))), np.empty((len(lams), rows))
        with np.errstate(invalid="ignore"):  # Without compilation, infinite bounds would warn.
            if not minimize_along(face, self._terms.weight, lams * self._l1, slacks, betas, nus):
                raise SolverError(ROWS_NOT_MET)
        return betas[:, rows:], nus


def _factor_support(f: Face) -> None:
    """Put the whole support on the face at once, unless its columns are dependent."""
    room = np.minimum(np.abs(f.beta), np.minimum(f.beta - f.lower, f.upper - f.beta))
    support = np.flatnonzero(room > 0)
    if not 0 < len(support) <= len(f.R):
        return
    anchor = np.full(len(f.anchor), -1)
    rising = support[np.argsort(room[support], kind="stable")]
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
