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
from logratio_cvx.problems._conditioned import Pieces, largest_multiplier, refuse_non_convex
from logratio_cvx.problems._declared import CVXPY_LOCK
from logratio_cvx.problems._profile import profile
from logratio_cvx.problems._scaling import balanced, typical_direction
from logratio_cvx.problems.base import Certificate
from logratio_cvx.problems.linear import LinearConstraints, read_linear
from logratio_cvx.problems.losses.multinomial import Multinomial
from logratio_cvx.problems.penalized import Regression, regression
from logratio_cvx.problems.penalties import L1, NormPenalty, Penalty
from logratio_cvx.problems.penalties.group import GroupL2

# The cells of the largest array, for the penalties that are certified together.
_CELLS = 2**20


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
        whole.ridge = penalty.ridge  # It is not 1 − l1 once the penalty has been rescaled.
        whole._arrange(np.tile(penalty.weights, rows), blocks.ravel())
        return whole

    @cached_property
    def _whole(self) -> GroupL2:
        return self.coupled(self.loss.n_classes)

    @cached_property
    def is_lasso(self) -> bool:
        """Whether the penalty takes each coefficient on its own."""
        return not self.loss.grouped and self.terms[1].engine_name == "l1"

    @cached_property
    def whole_penalty(self) -> NormPenalty:
        if not self.is_lasso:
            return self._whole
        lasso = L1(self.width, l1_ratio=self._whole.l1)
        lasso.ridge = self._whole.ridge
        lasso._arrange(self._whole.weights, self._whole.blocks)
        return lasso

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

    @cached_property
    def linear(self) -> LinearConstraints | None:
        """The user's constraints on all classes as arrays, if they are affine."""
        if not (self.constraints and self.is_faithful):
            return None
        one = read_linear(self.constraints, self.Z.shape[1])
        return one and one.repeated(self.loss.n_classes)

    @property
    def class_linear(self) -> LinearConstraints | None:
        """Those of one class."""
        return self.linear and self.linear.first_of(self.loss.n_classes)

    def blank_hint(self) -> Array:
        size = len(self.contrasts) * self.U.shape[1]
        if self.linear:
            size += len(self.linear.C) + (0 if self.is_lasso else self._whole.layout.n_blocks)
        return np.zeros(size)

    def snap(self, coef: Array, threshold: float) -> Array:
        if self.is_faithful:
            return self._whole.snap(coef, threshold)
        rows = coef.reshape(self.loss.n_classes, -1)
        return np.concatenate([Regression.snap(self, row, threshold) for row in rows])

    def split_free(self, free: Array) -> tuple[Any, Array]:
        """Return the intercepts and the covariates' coefficients, which sum to 0 over classes."""
        by_class = self.contrasts.T @ free.reshape(len(self.contrasts), -1)
        if self.fit_intercept:
            return by_class[:, 0] + self.intercept_shift(by_class[:, 1:]), by_class[:, 1:]
        return np.zeros(len(by_class)), by_class

    def _spread(self, columns: Array) -> Array:
        # η is flat, class after class, and only differences between classes count.
        return np.asarray(np.kron(self.contrasts.T, columns), dtype=float)

    @property
    def _origin(self) -> Array:
        return np.zeros(self.loss.n_classes * len(self.Z))

    def _fitted(self, coefs: Array) -> Array:
        return super()._fitted(coefs.reshape(-1, self.Z.shape[1])).reshape(len(coefs), -1)

    def _correlations_along(self, scores: Array, coefs: Array) -> Array:
        return (scores.reshape(-1, len(self.Z)) @ self.Z).reshape(len(scores), -1)

    def _dual_norms(self, c: Array, coefs: Array, radii: Array) -> Array:
        if not self.is_lasso:
            return np.array([*map(self._whole.dual_norm_near, c, coefs, radii)])
        by_class = self.terms[1].dual_norms(c.reshape(-1, self.Z.shape[1]))
        return by_class.reshape(len(c), -1).max(axis=1)

    @property
    def is_conditionable(self) -> bool:
        return False

    def _search_lam_max(self) -> float:
        with CVXPY_LOCK:
            variables, loss, penalty, constraints = self._declare_terms(self.Z, self.offset)
            refuse_non_convex(self, (loss, constraints), (penalty, []))
            typical = {variables["beta"]: typical_direction(self.width)}
            size = balanced([((penalty, []), 1.0)], typical)[0][1]
            weight = self.loss.weights.mean()
            made = Pieces(
                variables, loss / weight, penalty / weight, size / weight, constraints, []
            )
            return largest_multiplier(made, len(self.Z))

    def lam_max(self) -> float:
        self._follow_terms()
        if not self.is_faithful:
            return super().lam_max()
        score = profile(self.loss, self._unpenalised()[1], self._origin).score
        c = score.reshape(self.loss.n_classes, -1) @ self.Z
        largest = self.whole_penalty.dual_norm(c.ravel())
        rounding = 1e-14 * np.linalg.norm(score) * np.linalg.norm(self.Z[:, 0])
        return largest / (self._whole.l1 or 1e-3) if largest > rounding else 0.0

    def feasible_point(self) -> Array | None:
        if (linear := self.class_linear) is None:
            return np.zeros(self.width)
        point = linear.feasible_point(self.terms[1].blocks)
        return None if point is None else np.tile(point, self.loss.n_classes)

    def certify(self, coef: ArrayLike, hint: Array | None = None) -> Certificate:
        """Certify ``coef``, with the best unpenalised coefficients; ``hint`` is a guess at them."""
        self._follow_changes()
        coefs = as_vector(np.ravel(coef), "coef", self.width)[None]
        return self.certify_path([self.lam], coefs, None if hint is None else hint[None])[0]

    def certify_path(
        self, lams: Sequence[float] | Array, coefs: Array, hints: Array | None = None
    ) -> list[Certificate]:
        if not self.is_faithful:
            raise NotImplementedError("A closed-form dual needs our loss, with L1 or GroupL2.")
        free = self.U.shape[1] + np.count_nonzero(self.terms[1].weights == 0) + 1
        count = max(1, _CELLS // max(self.loss.n_classes**2 * len(self.Z) * free, self.width))
        certificates = []
        for at in (slice(first, first + count) for first in range(0, len(coefs), count)):
            certificates += super().certify_path(
                lams[at], coefs[at], None if hints is None else hints[at]
            )
        return certificates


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
