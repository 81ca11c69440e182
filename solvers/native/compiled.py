"""The lasso with a built-in loss: hand a run of penalties and its columns to the kernel."""

import numpy as np

from logratio_cvx._base.arrays import Array, Indices, columns_of
from logratio_cvx.problems import Regression
from logratio_cvx.solvers.native import _newton_kernel as kernel
from logratio_cvx.solvers.native._face import empty_face, terms_of
from logratio_cvx.solvers.native._loss_kernel import outcome_of
from logratio_cvx.solvers.native.newton import basis
from logratio_cvx.solvers.results import ROWS_NOT_MET, SolverError

# Vectors are padded with zeros to a multiple of this, as a loop's odd end is slow.
_LANES = 16


class CompiledNewton:
    """Solves runs of penalties on chosen columns.

    The kernel sees an orthonormal basis Q of the unpenalised columns, U = Q·T, and only the part
    of Z outside it. So η = offset + Qa + (I − QQᵀ)Zβ, with a = Tγ + QᵀZβ.
    """

    def __init__(self, spec: Regression) -> None:
        self._spec, (loss, self._penalty) = spec, spec.terms
        self._outcome, self._rows = outcome_of(loss)
        self._U, self._centred = spec.U[self._rows], loss.shift_invariant
        if self._centred:
            self._U = self._U - self._U.mean(axis=0)
        self._Q, self._T_inverse = basis(self._U, np.linalg.norm(spec.U[self._rows], axis=0))

    def walk(
        self, columns: Indices, coef: Array, hint: Array, lams: Array, slacks: Array
    ) -> tuple[Array, Array, Array]:
        """Return β on ``columns``, then γ beside ν, and the steps taken, with a row per penalty."""
        spec, Q, beta = self._spec, self._Q, coef[columns]
        linear = spec.linear and spec.linear.on(columns)
        terms = terms_of(self._penalty.restricted(columns), linear, Q.shape[1])
        (size, rows), n, q = terms.A.shape, len(Q), spec.U.shape[1]
        first = size - len(columns)

        Z = np.zeros((size, _padded(n)))
        parts = Z[first:, :n]
        parts[:] = self._take(columns).T
        if self._centred:
            parts -= parts.mean(axis=1, keepdims=True)
        C = parts @ Q
        parts -= np.dot(C, Q.T)
        # With columns of one length, one slack suits them all.
        length = float(np.sqrt(np.vdot(Z[first:], Z[first:]) / len(columns))) or 1.0
        Z[rows:first, :n] = length * Q.T

        a = (self._U @ hint[:q] @ Q + beta @ C) / length
        start = np.clip(np.concatenate([beta @ terms.A[first:], a, beta]), terms.lower, terms.upper)
        run = self._new_run(Z, start, hint[q:].copy(), length**2 / n)
        # Without a ridge term, no more columns than rows can be independent.
        rank = size if self._penalty.ridge else min(size, n + rows)
        face = empty_face(terms, np.empty((size, size)), np.empty((rank, rank)))
        out = np.zeros((len(lams), size + rows + 1))
        with np.errstate(invalid="ignore"):  # Without compilation, infinite bounds would warn.
            if not kernel.walk(run, terms, face, self._outcome, lams, slacks, out):
                raise SolverError(ROWS_NOT_MET)

        betas = out[:, first:size]
        gammas = (length * out[:, rows:first] - betas @ C) @ self._T_inverse.T
        return betas, np.hstack([gammas, out[:, size:-1]]), out[:, -1].astype(np.intp)

    def _take(self, columns: Indices) -> Array:
        Z = columns_of(self._spec.Z, columns)
        return Z if not self._centred and len(self._rows) == len(Z) else Z[self._rows]

    def _new_run(self, Z: Array, start: Array, nu: Array, spread: float) -> kernel.Run:
        (size, padded), n = Z.shape, len(self._rows)
        eta, u, trial, after, move = np.zeros((5, padded))
        eta[:n] = self._spec.offset[self._rows] + (start @ Z)[:n]
        rate, g, before, top, bottom = np.zeros((5, max(size, self._penalty.blocks.max() + 2)))
        return kernel.Run(
            Z=Z,
            l1=float(self._penalty.l1),
            ridge=float(self._penalty.ridge),
            spread=spread,
            coef=start,
            rate=rate,
            top=top,
            bottom=bottom,
            inside=np.zeros(size, dtype=np.intp),
            order=np.zeros(size, dtype=np.intp),
            eta=eta,
            u=u,
            trial=trial,
            after=after,
            move=move,
            g=g,
            before=before,
            nu=nu,
            B=np.empty((size, n + len(nu))),
            root=np.zeros(n),
            share=np.zeros(n),
            strip=np.empty(kernel.STRIP * size),
            state=np.array([1.0, 0.0, 0.0]),
        )


def _padded(n: int) -> int:
    return -(-n // _LANES) * _LANES
