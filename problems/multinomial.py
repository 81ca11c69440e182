"""Penalised regression with a row of coefficients for each class, and its duality gap."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import helmert

from logratio_cvx._base.arrays import Array, as_vector
from logratio_cvx.problems._profile import Profile, profile
from logratio_cvx.problems.base import Certificate, relative_gap
from logratio_cvx.problems.losses.multinomial import Multinomial
from logratio_cvx.problems.penalized import Regression, regression
from logratio_cvx.problems.penalties import L1, NormPenalty, Penalty
from logratio_cvx.problems.penalties.group import GroupL2

# A penalty below this share of the objective is lost in the rounding of the dual constraint.
_NEGLIGIBLE = 5e-9


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ClassRegression(Regression):
    """Minimise loss(ΓUᵀ + BZᵀ) + lam·penalty(B). Made by :func:`multinomial_regression`.

    ``penalty`` is that of one class. The coefficients are the rows of B, one after another.
    """

    loss: Multinomial

    @property
    def width(self) -> int:
        """The number of coefficients."""
        return self.loss.n_classes * self.Z.shape[1]

    @cached_property
    def _is_coupled(self) -> bool:
        penalty = self.penalty
        return isinstance(penalty, NormPenalty) and any(map(penalty._is_plainly, ("l1", "group")))

    def coupled(self, rows: int) -> GroupL2:
        """Return the penalty on that many rows of coefficients, with the zero sums of each."""
        penalty: Any = self.penalty
        p, row = self.Z.shape[1], np.arange(rows)[:, None]
        groups = getattr(penalty, "groups", np.arange(p))
        groups = groups + row * (groups.max() + 1) * (not self.loss.grouped)
        blocks = np.where(penalty.blocks < 0, -1, penalty.blocks + row * (penalty.blocks.max() + 1))
        whole = GroupL2(groups.ravel(), zero_sum=False, l1_ratio=penalty.l1)
        whole._arrange(np.tile(penalty.weights, rows), blocks.ravel())
        return whole

    @cached_property
    def _whole(self) -> GroupL2:
        return self.coupled(self.loss.n_classes)

    @cached_property
    def contrasts(self) -> Array:
        """An orthonormal basis of the differences between classes, which alone change the loss."""
        return helmert(self.loss.n_classes)

    def _declare_terms(
        self, Z: Any, offset: Any
    ) -> tuple[dict[str, cp.Variable], cp.Expression, cp.Expression, list[cp.Constraint]]:
        K, p, q = self.loss.n_classes, self.Z.shape[1], self.U.shape[1]
        beta = cp.Variable(K * p, name="beta")
        B = cp.reshape(beta, (K, p), order="C")
        variables, eta = {"beta": beta}, B @ Z.T
        if q:
            variables["free"] = cp.Variable((K - 1) * q, name="free")
            free = cp.reshape(variables["free"], (K - 1, q), order="C")
            eta = eta + self.contrasts.T @ free @ self.U.T
        loss, constraints = self.loss.declare(eta)
        terms = [self._whole.declare(beta)] if self._is_coupled else map(self.penalty.declare, B)
        penalties, zero_sums = zip(*terms, strict=True)
        constraints = [*constraints, *(rule for rules in zero_sums for rule in rules)]
        return variables, loss, cp.sum(list(penalties)), constraints

    def _rules(self, beta: cp.Expression) -> list[cp.Constraint]:
        rows = cp.reshape(beta, (self.loss.n_classes, -1), order="C")
        return [rule for row in rows for rule in Regression._rules(self, row)]

    @cached_property
    def is_faithful(self) -> bool:
        return super().is_faithful and self._is_coupled

    @cached_property
    def structure(self) -> str | None:
        return "classes" if self.is_faithful else None

    def snap(self, coef: Array, threshold: float) -> Array:
        if self.is_faithful:
            return self._whole.snap(coef, threshold)
        rows = coef.reshape(self.loss.n_classes, -1)
        return np.concatenate([Regression.snap(self, row, threshold) for row in rows])

    def split_free(self, free: Array) -> tuple[Any, Array]:
        """Return the intercepts and the covariates' coefficients, which sum to 0 over classes."""
        by_class = self.contrasts.T @ free.reshape(len(self.contrasts), -1)
        if self.fit_intercept:
            return by_class[:, 0], by_class[:, 1:]
        return np.zeros(len(by_class)), by_class

    def _spread(self, columns: Array) -> Array:
        """Return the directions of the flat η in which these columns set the classes apart."""
        return np.asarray(np.kron(self.contrasts.T, columns), dtype=float)

    @cached_property
    def _unpenalised(self) -> tuple[Array, Array]:
        """The directions of U; and those with the parts that the penalty does not see."""
        U, free = self._spread(self.U), self.terms[1].free_directions(self.Z)
        return U, np.hstack([U, self._spread(free)]) if free.size else U

    def _correlations(self, dual: Profile) -> Array:
        return (dual.score.reshape(self.loss.n_classes, -1) @ self.Z).ravel()

    def lam_max(self) -> float:
        if not self.is_faithful:
            return super().lam_max()
        directions = self._unpenalised[1]
        null = profile(self.loss, directions, np.zeros(len(directions)))
        largest = self._whole.dual_norm(self._correlations(null))
        rounding = 1e-14 * np.linalg.norm(null.score) * np.linalg.norm(self.Z[:, 0])
        return largest / (self._whole.l1 or 1e-3) if largest > rounding else 0.0

    def certify(self, coef: ArrayLike, hint: Array | None = None) -> Certificate:
        """Certify ``coef``, with the best unpenalised coefficients; ``hint`` is a guess at them."""
        coefs = as_vector(np.ravel(coef), "coef", self.width)[None]
        return self.certify_path([self.lam], coefs, None if hint is None else hint[None])[0]

    def certify_path(
        self, lams: Sequence[float] | Array, coefs: Array, hints: Array | None = None
    ) -> list[Certificate]:
        if not self.is_faithful:
            raise NotImplementedError("A closed-form dual needs our loss, with L1 or GroupL2.")
        hints = np.zeros((len(coefs), self._unpenalised[0].shape[1])) if hints is None else hints
        return list(map(self._certify_one, lams, coefs, hints))

    def _certify_one(self, lam: float, beta: Array, hint: Array) -> Certificate:
        loss, penalty, (U, M) = self.loss, self._whole, self._unpenalised
        fit = profile(loss, U, (beta.reshape(loss.n_classes, -1) @ self.Z.T).ravel() + U @ hint)
        dual = fit if M is U else profile(loss, M, fit.eta)
        cost = lam * penalty.value(beta)
        objective = loss.value(fit.eta) + cost
        bound = self._dual_bound(lam, beta, dual) if dual.stationary else 0.0
        if cost <= _NEGLIGIBLE * objective < objective - bound and (cost or not lam):
            columns = np.hstack([self.U, self.terms[1].project(self.Z)])
            best = profile(loss, self._spread(columns), dual.eta)
            bound = max(bound, loss.value(best.eta) * best.stationary)
        gap = relative_gap(objective, bound) if penalty.is_feasible(beta) else np.inf
        return Certificate(objective, bound, gap, dual.score, hint + fit.gamma)

    def _dual_bound(self, lam: float, beta: Array, dual: Profile) -> float:
        """Return the entropy of Y − t·(Y − P), with t the most that the penalty's dual allows."""
        loss, penalty, c = self.loss, self._whole, self._correlations(dual)
        excess = c - lam * penalty.ridge * penalty.weights * beta
        size = penalty.dual_norm_near(excess, beta, lam * penalty.l1)
        t = 1.0 if size <= lam * penalty.l1 else lam * penalty.l1 / size
        linear = float(dual.score @ dual.eta)
        if lam * penalty.ridge:
            rest = penalty.ridge_conjugate(c - t * excess) / (lam * penalty.ridge)
            return max(loss.value(dual.eta) + linear - rest, 0.0)
        return max(loss.dual_value(dual.eta, dual.score, t) + t * linear, 0.0)


def by_class(spec: Regression) -> Regression:
    """Return ``spec``, with a row of coefficients for each class if its loss needs them."""
    if not isinstance(spec.loss, Multinomial) or isinstance(spec, ClassRegression):
        return spec
    if spec.offset.any():
        raise ValueError("A multinomial model has no offset: added to every class, it cancels.")
    classes = ClassRegression(**{x.name: getattr(spec, x.name) for x in fields(spec) if x.init})
    if spec.loss.grouped and not classes._is_coupled:
        raise ValueError(
            "Only the L1 and GroupL2 penalties can be grouped over classes. To give each class "
            "your penalty on its own, use families.Multinomial(grouped=False)."
        )
    return classes


def multinomial_regression(
    Z: ArrayLike,
    y: ArrayLike,
    lam: float,
    *,
    grouped: bool = True,
    penalty: Penalty | None = None,
    sample_weight: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
) -> Regression:
    """Minimise minus the log-likelihood of the classes + lam·Σⱼ‖Bⱼ‖₂, with a zero sum per class.

    B has a row per class, and Bⱼ is the column of part j. A solver returns B row after row, and
    the intercepts with a mean of zero.

    Parameters
    ----------
    Z : array-like of shape (n, p)
    y : array-like of shape (n,)
        The classes, numbered from 0.
    lam : float
    grouped : bool, default True
        If False the penalty is Σ|Bₖⱼ|, and each class picks its own parts.
    penalty : Penalty, optional
        The penalty of one class, ``L1(p)`` by default. Its weights and zero sums hold in each.
    sample_weight, covariates
        As for :func:`zero_sum_lasso`.

    Examples
    --------
    >>> from logratio_cvx import solvers
    >>> Z, y = np.random.default_rng(0).normal(size=(30, 4)), np.arange(30) % 3
    >>> mu, B = cp.Variable((3, 1)), cp.Variable((3, 4))
    >>> eta = mu + B @ Z.T
    >>> fit = cp.sum(cp.log_sum_exp(eta, axis=0) - eta[y, np.arange(30)])
    >>> objective = cp.Minimize(fit + cp.sum(cp.norm(B, axis=0)))
    >>> plain = cp.Problem(objective, [cp.sum(B, axis=1) == 0]).solve(cp.CLARABEL)
    >>> bool(np.isclose(solvers.solve(multinomial_regression(Z, y, lam=1)).objective, plain))
    True
    """
    penalty = L1(np.shape(Z)[-1]) if penalty is None else penalty
    loss = Multinomial(y, sample_weight, grouped)
    return by_class(regression(Z, loss, penalty, lam, covariates=covariates))
