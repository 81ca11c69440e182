"""Proximal Newton steps on a working set of columns, for any smooth loss."""

from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Protocol, cast

import numpy as np
from scipy.linalg.blas import dgemm

from logratio_cvx._base.arrays import Array, Indices, columns_of
from logratio_cvx.problems import Regression
from logratio_cvx.problems._bases import basis
from logratio_cvx.problems.linear import LinearConstraints
from logratio_cvx.problems.penalties import NormPenalty
from logratio_cvx.solvers.native.lasso.l1_steps import L1Steps
from logratio_cvx.solvers.native.linalg.columns import Columns


class Steps(Protocol):
    """Minimises a quadratic model with Hessian BᵀB, plus the penalty."""

    def extend(self, B: Array, penalty: NormPenalty) -> None: ...

    def minimize(
        self, gradient: Array, beta: Array, lam: float, slack: float
    ) -> tuple[Array, Array]: ...


MakeSteps = Callable[..., Steps]

# A new Hessian costs about as much as one step for every so many columns, and this many more.
_COLUMNS_PER_STEP = 25
_FIXED_STEPS = 2
# The steps that a penalty needs even with a fresh Hessian.
_FRESH_STEPS = 4


class Newton:
    """The iterate (β, γ) on a working set, and a quadratic model of the loss near it.

    The model has the unpenalised coefficients γ solved out: with R the root of the loss's Hessian
    and RU = Q·T, its columns are B = (I − QQᵀ)RZ. It is kept over steps and penalties, and only
    rescaled, until the extra steps that this causes have cost as much as a new one.
    """

    _C: Array
    _steps: Steps

    def __init__(
        self, make_steps: MakeSteps, spec: Regression, coef: Array, free: Array, columns: Indices
    ) -> None:
        self._make_steps, self._spec = make_steps, spec
        self._loss, self._whole_penalty = spec.terms
        self._gamma = free.copy()
        self.restart(columns, coef)

    @property
    def staleness(self) -> float:
        """The cost of keeping the Hessian so far, as a share of the cost of a new one."""
        # Where steps read every column, they grow with the working set as a new Hessian does.
        columns = len(self.columns) if isinstance(self._steps, L1Steps) else 0
        return self._extra_steps / (_FIXED_STEPS + columns / _COLUMNS_PER_STEP)

    def restart(self, columns: Indices, coef: Array) -> None:
        """Continue from ``coef`` with the working set ``columns``, which holds its support."""
        Z = self._spec.Z
        self.columns, self._beta = columns, coef[columns]
        whole = (
            isinstance(Z, np.ndarray)
            and len(columns) == Z.shape[1]
            and (np.diff(columns) == 1).all()
        )
        self._Z = Columns(Z if whole else np.asfortranarray(columns_of(Z, columns)))
        self._penalty = self._whole_penalty.restricted(columns)
        self._eta = self._predict()
        self._refresh()

    def include(self, columns: Indices) -> None:
        """Add columns to the working set."""
        self._Z.append(columns_of(self._spec.Z, columns))
        self.columns = np.concatenate([self.columns, columns])
        self._beta = np.concatenate([self._beta, np.zeros(len(columns))])
        self._penalty = self._whole_penalty.restricted(self.columns)
        B, C = self._whiten(self._Z.array[:, -len(columns) :])
        self._C = np.hstack([self._C, C])
        self._steps.extend(B, self._penalty, *self._constraints())

    def _constraints(self) -> list[LinearConstraints]:
        """Return the further argument of steps that take the user's constraints, if any."""
        return [self._spec.linear.on(self.columns)] if self._spec.linear else []

    def _multipliers(self) -> Array:
        """Return the multipliers of the user's constraints at the last minimum."""
        return cast(L1Steps, self._steps).multipliers.copy() if self._spec.linear else np.empty(0)

    def score(self) -> Array:
        """Return the score at the last answer."""
        return self._loss.score(self._eta)

    def _predict(self) -> Array:
        return self._spec.offset + self._spec.U @ self._gamma + self._Z.array @ self._beta

    def _refresh(self) -> None:
        self._model_eta, self._extra_steps, self._stiffness = self._eta, 0.0, 1.0
        RU = self._loss.whiten(self._eta, self._spec.U)
        self._Q, self._T_inverse = basis(RU, np.linalg.norm(self._spec.U, axis=0))
        B, self._C = self._whiten(self._Z.array)
        self._steps = self._make_steps(B, self._penalty, *self._constraints())

    def _whiten(self, Z: Array) -> tuple[Array, Array]:
        B = self._loss.whiten(self._model_eta, Z)
        C = self._Q.T @ B
        if C.size == 0:
            return B, C
        own = not np.may_share_memory(B, Z)
        if B.flags.f_contiguous:
            return dgemm(-1.0, self._Q, C, 1.0, B, overwrite_c=own), C
        return dgemm(-1.0, C.T, self._Q.T, 1.0, B.T, overwrite_c=own).T, C

    def _gradient(self, score: Array) -> tuple[Array, Array]:
        """Return minus the gradient in β with γ solved out, and minus that in Tγ."""
        h = (score @ self._spec.U) @ self._T_inverse
        return score @ self._Z.array - h @ self._C, h

    def walk(self, lams: Array, slacks: Array) -> Iterator[tuple[Array, Array, int]]:
        """Yield β on the working set, a hint for its certificate and the number of steps.

        A hint is γ, then the multipliers of the user's constraints.
        The optimality conditions hold to within each penalty's slack.
        """
        if not self._loss.quadratic:
            for lam, slack in zip(lams, slacks, strict=True):
                steps, scale = self._minimize(lam, slack)
                yield self._beta, np.append(self._gamma, scale * self._multipliers()), steps
            return
        # The model is the loss itself, so its gradient carries over from penalty to penalty.
        gradient, h = self._gradient(self.score())
        gamma = self._gamma + self._T_inverse @ (h + self._C @ self._beta)
        betas, nus = self._minimize_model(gradient, lams, slacks / 100)
        gammas = gamma - betas @ self._C.T @ self._T_inverse.T
        self._beta, self._gamma = betas[-1], gammas[-1]
        self._eta = self._predict()
        yield from zip(betas, np.hstack([gammas, nus]), repeat(1))

    def _minimize_model(self, gradient: Array, lams: Array, slacks: Array) -> tuple[Array, Array]:
        """Return a row of β, and one of the constraints' multipliers, for each penalty."""
        if isinstance(self._steps, L1Steps) and not self._penalty.ridge:
            return self._steps.minimize_along(gradient, self._beta, lams, slacks)
        beta, betas, nus = self._beta, [], []
        for lam, slack in zip(lams, slacks, strict=True):
            beta, gradient = self._steps.minimize(gradient, beta, lam, slack)
            betas.append(beta)
            nus.append(self._multipliers())
        return np.array(betas), np.array(nus)

    def _minimize(self, lam: float, slack: float) -> tuple[int, float]:
        """Return the number of steps, and the scale of the model in the last."""
        previous, stalls, age = np.inf, 0, 2
        score = self._loss.score(self._eta)
        for steps in range(1, 300):
            if self.staleness > 1:
                self._refresh()
                age = 0
            # The Hessian is taken to be s·BᵀB, with s measured along the last step.
            s = self._stiffness
            gradient, h = self._gradient(score)
            beta, left = self._steps.minimize(gradient / s, self._beta, lam / s, slack / (10 * s))
            d_beta = beta - self._beta
            d_gamma = self._T_inverse @ (h / s - self._C @ d_beta)
            d_eta = self._Z.array @ d_beta + self._spec.U @ d_gamma
            # How far the gradient had to move is how far it was from the optimality conditions.
            moved = gradient - s * left
            error = np.abs(moved + h @ self._C).max()
            modelled = float(moved @ d_beta + h @ h / s)
            after = self._loss.score(self._eta + d_eta)
            actual = float((score - after) @ d_eta)
            # Where the model has the curvature right, its full step needs no test.
            length = 1.0
            if error > slack and not (actual <= 1.3 * modelled and error < min(previous, lam / 4)):
                length = self._search(lam, score, d_beta, d_eta)
            self._beta = beta if length == 1 else self._beta + length * d_beta
            self._gamma, self._eta = self._gamma + length * d_gamma, self._eta + length * d_eta
            score = after if length == 1 else self._loss.score(self._eta)
            rate = error / previous
            if age < 2 and rate > 0.5:
                stalls += np.abs(d_eta).max() <= 1e-10 * np.abs(self._eta).max()
            if error * (min(1.0, 3 * rate) if steps > 2 and length == 1 else 1) <= slack:
                break
            if stalls > 2:
                break
            if modelled > 0 and not self._penalty.ridge:
                self._stiffness = min(max(s * actual / modelled, s / 2, 0.05), 2 * s)
            self._extra_steps += np.inf if length < 1 or rate > 0.9 else steps > _FRESH_STEPS
            previous, age = error, age + 1
        return steps, s

    def _search(self, lam: float, score: Array, d_beta: Array, d_eta: Array) -> float:
        """Return a step length that earns a share of the decrease that the model promises."""

        def cost(length: float) -> float:
            return lam * self._penalty.value(self._beta + length * d_beta)

        start = self._loss.value(self._eta) + cost(0.0)
        promised = float(score @ d_eta) + cost(0.0) - cost(1.0)
        length = 1.0
        if promised <= 1e-11 * abs(start):
            return length
        for _ in range(200):
            value = self._loss.value(self._eta + length * d_eta) + cost(length)
            if value <= start + 1e-13 * abs(start) - 0.1 * length * promised:
                return length
            length /= 2
        return 0.0
