"""The lasso with a built-in loss: hand a run of penalties and its columns to the kernel."""

from typing import Any, NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices, columns_of
from logratio_cvx.problems import Regression
from logratio_cvx.problems._bases import basis
from logratio_cvx.problems.losses.multinomial import Multinomial
from logratio_cvx.problems.multinomial import ClassRegression
from logratio_cvx.solvers.native.face import empty_face, terms_of
from logratio_cvx.solvers.native.lasso import newton_kernel as kernel
from logratio_cvx.solvers.native.linalg.vectors import zero_rows
from logratio_cvx.solvers.native.losses.multinomial import classes_of
from logratio_cvx.solvers.native.losses.single import outcome_of, rows_of
from logratio_cvx.solvers.results import ROWS_NOT_MET, SolverError


class _Pool(NamedTuple):
    """Columns as the rows of Z, with the row and the class of each variable."""

    Z: Array
    row: Indices
    classes: Indices


class CompiledNewton:
    """Solves runs of penalties on chosen columns.

    The kernel sees an orthonormal basis Q of the unpenalised columns, U = Q·T, and only the part
    of Z outside it. So η = offset + Qa + (I − QQᵀ)Zβ, with a = Tγ + QᵀZβ. Of several classes each
    has such an η, and the last one's a is taken off all, which the loss does not see.
    """

    def __init__(self, spec: Regression) -> None:
        self._spec, self._penalty, loss = spec, spec.whole_penalty, spec.terms[0]
        self._rows, self._centred = rows_of(loss), loss.shift_invariant
        U = spec.U[self._rows]
        norms = np.linalg.norm(U, axis=0)
        U = U - U.mean(axis=0) if self._centred else U
        self._Q, T_inverse = basis(U, norms)
        self._to_a, self._classes = U.T @ self._Q, 1
        self._to_gamma: Any = T_inverse.T
        self._relative: Any = np.eye(self._Q.shape[1])
        if isinstance(spec, ClassRegression):
            contrasts, k = spec.contrasts, spec.loss.n_classes
            self._to_a, self._classes = np.kron(contrasts, self._to_a), k
            self._to_gamma = np.kron(contrasts.T, self._to_gamma)
            self._relative = np.kron(np.vstack([np.eye(k - 1), -np.ones(k - 1)]), self._relative)

    def walk(
        self, columns: Indices, coef: Array, hint: Array, lams: Array, slacks: Array
    ) -> tuple[Array, Array, Array]:
        """Return β on ``columns``, then γ beside ν, and the steps taken, with a row per penalty."""
        spec, beta, q, free = self._spec, coef[columns], len(self._to_a), self._relative.shape[1]
        linear = spec.linear and spec.linear.on(columns)
        terms = terms_of(self._penalty.restricted(columns), linear, free)
        (size, rows), n = terms.A.shape, len(self._Q)
        first, (pool, C, length) = rows + free, self._pool(columns, rows)

        a = (hint[:q] @ self._to_a + beta @ C) @ self._relative / length
        start = np.clip(np.concatenate([beta @ terms.A[first:], a, beta]), terms.lower, terms.upper)
        run = self._new_run(pool, start, hint[q:].copy(), length**2 / n)
        # Without a ridge term, no more columns than rows can be independent.
        rank = size if self._penalty.ridge else min(size, self._classes * n + rows)
        face = empty_face(terms, np.empty((size, size)), np.empty((rank, rank)))
        out, loss = np.zeros((len(lams), size + rows + 1)), spec.terms[0]
        outcome = (
            classes_of(loss, self._rows, size)
            if isinstance(loss, Multinomial)
            else outcome_of(loss, self._rows, size, rows)
        )
        with np.errstate(invalid="ignore"):  # Without compilation, infinite bounds would warn.
            if not kernel.walk(run, terms, face, outcome, lams, slacks, out):
                raise SolverError(ROWS_NOT_MET)

        betas = out[:, first:size]
        gammas = length * out[:, rows:first] @ self._to_gamma[:free] - betas @ (C @ self._to_gamma)
        return betas, np.hstack([gammas, out[:, size:-1]]), out[:, -1].astype(np.intp)

    def _pool(self, columns: Indices, slacks: int) -> tuple[_Pool, Array, float]:
        """Return the pool, what each column adds to a, and the length of a typical column."""
        (n, q), (classes, parts) = self._Q.shape, np.divmod(columns, self._spec.Z.shape[1])
        row = np.arange(len(parts))
        if self._classes > 1:
            parts, row = np.unique(parts, return_inverse=True)
        Z = zero_rows(1 + q + len(parts), n)
        own = Z[1 + q :, :n]
        own[:] = self._take(parts).T
        if self._centred:
            own -= own.mean(axis=1, keepdims=True)
        inside = own @ self._Q
        own -= np.dot(inside, self._Q.T)
        # With columns of one length, one slack suits them all.
        length = float(np.sqrt(np.vdot(Z, Z) / len(parts))) or 1.0
        Z[1 : 1 + q, :n] = length * self._Q.T
        C = np.zeros((len(columns), self._classes, q))
        C[np.arange(len(columns)), classes] = inside[row]
        free_classes, free_row = np.divmod(np.arange(self._relative.shape[1]), q or 1)
        # A slack has the row of zeros. Each class has the same number of them.
        slack_classes = np.repeat(np.arange(self._classes), slacks // self._classes)
        row = np.concatenate([0 * slack_classes, 1 + free_row, 1 + q + row])
        pool = _Pool(Z, row, np.concatenate([slack_classes, free_classes, classes]))
        return pool, C.reshape(len(columns), -1), length

    def _take(self, columns: Indices) -> Array:
        Z = columns_of(self._spec.Z, columns)
        return Z if not self._centred and len(self._rows) == len(Z) else Z[self._rows]

    def _new_run(self, pool: _Pool, start: Array, nu: Array, spread: float) -> kernel.Run:
        size, (count, padded), n = len(start), pool.Z.shape, len(self._rows)
        eta, u, trial, after, move = zero_rows(5, self._classes * padded)
        by_class = np.zeros((self._classes, count))
        by_class[pool.classes, pool.row] = start
        eta[:] = (by_class @ pool.Z).ravel()
        eta[:n] += self._spec.offset[self._rows]
        rate, g, before, top, bottom = np.zeros((5, max(size, self._penalty.blocks.max() + 2)))
        return kernel.Run(
            Z=pool.Z,
            row=pool.row,
            start=pool.classes * padded,
            l1=float(self._penalty.l1),
            ridge=float(self._penalty.ridge),
            spread=spread,
            coef=start,
            rate=rate,
            gain=np.zeros(size),
            top=top,
            bottom=bottom,
            inside=np.zeros(size, dtype=np.intp),
            order=np.zeros(size + 1, dtype=np.intp),
            slots=np.zeros(size, dtype=np.intp),
            eta=eta,
            u=u,
            trial=trial,
            after=after,
            move=move,
            g=g,
            before=before,
            nu=nu,
            state=np.array([1.0, 0.0, 0.0]),
        )
