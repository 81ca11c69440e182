"""The numbers that a search works on, and the exact fit of one set of ratios to them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import cvxpy as cp
import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.diagnostics import redundant_columns
from logratio_cvx._fitting.study import Study
from logratio_cvx.families.base import Family
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems._profile import profile
from logratio_cvx.problems.losses import SmoothLoss
from logratio_cvx.solvers.search import Refits

#: The columns of a numerator and a denominator.
Pair = tuple[int, int]


class Divergence(SmoothLoss):
    """L(η) − L(η̂) − ∇L(η̂)ᵀ(η − η̂): the loss with y replaced by what the fit η̂ expects.

    That is the fitted mean for a GLM, and each row's expected number of events for Cox. With a
    ``share`` below 1, y moves only that far toward it.
    """

    def __init__(self, loss: SmoothLoss, fitted: Array, share: float = 1.0) -> None:
        super().__init__(loss.y, loss.weights)
        self.loss, self.fitted = loss, fitted
        self._value, self._score = share * loss.value(fitted), share * loss.score(fitted)

    def declare(self, eta: cp.Expression) -> Term:
        value, constraints = self.loss.declare(eta)
        return value - self._value + self._score @ (eta - self.fitted), constraints

    def value(self, eta: Array) -> float:
        return self.loss.value(eta) - self._value + float(self._score @ (eta - self.fitted))

    def score(self, eta: Array) -> Array:
        return self.loss.score(eta) - self._score

    def whiten(self, eta: Array, columns: Array) -> Array:
        return self.loss.whiten(eta, columns)


@dataclass(frozen=True, eq=False)
class RatioFit:
    """The maximum-likelihood fit on the columns M = [U, ratios].

    Attributes
    ----------
    pairs : tuple of (int, int)
    coef : ndarray
        One per column of M.
    eta, score : ndarray of shape (n,)
    deviance : float
    root : ndarray
        root·rootᵀ is the inverse of the Hessian, less any directions without curvature.
    basis, white_basis : ndarray
        M·root, and the same whitened, which has orthonormal columns.
    separated : bool
        Whether a ratio's coefficient runs off to infinity.
    """

    pairs: tuple[Pair, ...]
    coef: Array
    eta: Array
    score: Array
    deviance: float
    root: Array
    basis: Array
    white_basis: Array
    separated: bool

    @property
    def theta(self) -> Array:
        """The coefficients of the ratios."""
        return self.coef[len(self.coef) - len(self.pairs) :]


def incidence(pairs: tuple[Pair, ...], parts: int) -> Array:
    """Return the matrix that turns the coefficients of ratios into a log-contrast."""
    matrix = np.zeros((parts, len(pairs)))
    for column, (j, k) in enumerate(pairs):
        matrix[j, column], matrix[k, column] = 1.0, -1.0
    return matrix


@dataclass(frozen=True, eq=False)
class Data:
    """The rows of positive weight, ready for a search. Made by :func:`prepare`.

    Attributes
    ----------
    Z : ndarray of shape (n, p)
        The logs of the kept parts.
    centred : ndarray of shape (p, n)
        Zᵀ, centred both ways. Ratios change only by a constant, and cancel less.
    U : ndarray of shape (n, q)
        Ones, unless the loss has no intercept, then the covariate columns in ``used``.
    used : ndarray of bool
        Which covariate columns are not redundant.
    offset : ndarray of shape (n,)
    family : SmoothLoss
        The loss on the observed y.
    loss : SmoothLoss
        What is minimised.
    constant, saturated : float
        Twice the loss less the deviance, and the least deviance that any η has.
    separates : str
        What it means for this family that a coefficient has no finite estimate.
    nuisance : int
        The parameters that the loss fits by itself: a variance, or thresholds.
    per_row : bool
        Whether the loss is a sum over rows.
    strata : ndarray or None
    loss_on : callable
        Gives the loss on some of the rows.
    groups : ndarray of int, or None
        Each row's group, from 0, if errors and criteria are to allow for groups.
    n : float
        The number of samples, where a weight of 2 counts twice.
    """

    Z: Array
    centred: Array
    U: Array
    used: np.ndarray
    offset: Array
    family: SmoothLoss
    loss: SmoothLoss
    constant: float
    saturated: float
    separates: str
    nuisance: int
    per_row: bool
    strata: Any
    loss_on: Callable[[Indices], SmoothLoss]
    groups: Indices | None
    n: float

    @cached_property
    def null(self) -> RatioFit:
        """The fit without ratios."""
        return self.fit((), np.zeros(self.U.shape[1]))

    @property
    def n_groups(self) -> int:
        """The number of groups, or 0 if the rows count as independent."""
        return 0 if self.groups is None else int(self.groups.max()) + 1

    @property
    def has_intercept(self) -> bool:
        return not self.family.shift_invariant

    def aimed_at(self, fitted: Array) -> "Data":
        """Return the data with y replaced by what the linear predictor ``fitted`` expects."""
        return replace(self, loss=Divergence(self.family, fitted), constant=0.0, saturated=0.0)

    def finite(self, fit: RatioFit) -> RatioFit:
        """Return a separated fit again, with one sample's worth of weight on the null model."""
        if not fit.separated:
            return fit
        softened = replace(self, loss=Divergence(self.loss, self.null.eta, 1 / (self.n + 1)))
        return softened.fit(fit.pairs, np.append(self.null.coef, np.zeros(len(fit.pairs))))

    def ratios(self, pairs: tuple[Pair, ...]) -> Array:
        """Return a column per log-ratio."""
        return self.Z[:, [j for j, _ in pairs]] - self.Z[:, [k for _, k in pairs]]

    def fit(self, pairs: tuple[Pair, ...], start: Array) -> RatioFit:
        """Fit ratios that are not redundant, from the coefficients ``start``."""
        M = np.hstack([self.U, self.ratios(pairs)])
        best = profile(self.loss, M, self.offset + M @ start)
        if not self.has_intercept:
            M = M - M.mean(axis=0)
        orthonormal, triangle = np.linalg.qr(M)
        white = self.loss.whiten(best.eta, orthonormal)
        left, singular, right = np.linalg.svd(white, full_matrices=False)
        # Newton's method follows a direction without a finite optimum until its curvature is gone.
        flat = singular**2 <= self.least_curvature
        separated = bool((np.abs(right[flat, self.U.shape[1] :]) > 1e-3).any())
        # Cox's risks can leave the range of floats before that.
        separated |= bool(pairs) and not self.has_intercept and bool(np.ptp(best.eta) > 500)
        directions = right[~flat].T / singular[~flat]
        return RatioFit(
            pairs,
            start + best.gamma,
            best.eta,
            best.score,
            max(2 * self.loss.value(best.eta) - self.constant, 0.0),
            np.linalg.solve(triangle, directions),
            orthonormal @ directions,
            left[:, ~flat],
            separated,
        )

    @cached_property
    def least_curvature(self) -> float:
        """With less than this in some direction, a fit has no finite estimate."""
        if self.family.quadratic:
            return 0.0
        return 1e-10 * self.family.weights.mean() * min(1.0, self.family.y.mean())

    @cached_property
    def exact(self) -> float:
        """The deviance at which a fit is perfect, up to rounding."""
        if self.family.quadratic:
            size = 1e-15 * float(self.family.weights @ self.family.y**2)
            return 1e-13 * (self.null.deviance + size)
        return self.saturated + 1e-11 * (self.null.deviance + abs(self.constant) + self.n)

    def split(self, coef: Array) -> tuple[float, Array]:
        """Return the intercept and a value per covariate column, from one per column of M."""
        covariates = np.zeros(len(self.used))
        covariates[self.used] = coef[self.has_intercept : self.U.shape[1]]
        return float(coef[0]) if self.has_intercept else 0.0, covariates

    def contrast(self, fit: RatioFit) -> Array:
        """Return the coefficient of each part."""
        return incidence(fit.pairs, self.Z.shape[1]) @ fit.theta

    @property
    def room(self) -> int:
        """The most ratios that leave one degree of freedom."""
        return len(self.Z) - int(self.used.sum()) - 2

    @property
    def can_saturate(self) -> bool:
        """Whether all the ratios together have as many coefficients as there are samples."""
        return self.Z.shape[1] + self.used.sum() >= len(self.Z)

    def all_ratios(self) -> Array:
        """Return columns that span all the ratios, orthonormal in the null model's Hessian.

        There are none if that model would be saturated, or nothing is left to explain.
        """
        null = self.null
        if self.can_saturate or null.deviance <= self.exact:
            return np.empty((len(self.Z), 0))
        white = self.loss.whiten(null.eta, self.centred.T)
        floor = 1e-11 * np.einsum("ij,ij->j", white, white).max() + 1e-23 * self.n
        shares = null.white_basis.T @ white
        white -= null.white_basis @ shares
        curvature, vectors = np.linalg.eigh(white.T @ white)
        kept = curvature > floor
        return (self.centred.T - null.basis @ shares) @ (vectors[:, kept] / curvature[kept] ** 0.5)

    def least_deviance(self, basis: Array) -> float:
        """Return the deviance of the model with :meth:`all_ratios`."""
        null = self.null
        if self.can_saturate or null.deviance <= self.exact:
            return min(self.saturated, null.deviance)
        if self.family.quadratic or not basis.size:
            gain = np.sum((null.score @ basis) ** 2)
        else:
            shared = np.hstack([null.basis, basis[:, 1:]])
            gain = Refits(self.family, null.eta, null.score, shared).minimise(basis.T[:1])[0][0]
        return max(null.deviance - float(gain), self.saturated)


def prepare(study: Study, design: Design) -> Data:
    """Turn the rows of ``study`` into numbers, by a design that is already learned."""
    return assemble(study, design.logs(study.parts), design.encode(study.covariates))


def _loss_on(family: Family, y: Array, weights: Array, strata: Any, rows: Indices) -> SmoothLoss:
    return family.loss(y[rows], weights[rows], None if strata is None else strata[rows])


def _dependence(
    family: Family, y: Array, weights: Array, groups: Any, strata: Any
) -> tuple[Indices | None, float]:
    """Return each row's group, unless the likelihood holds as it is, and the number of samples."""
    if groups is None:
        return None, float(weights.sum())
    numbers = np.unique(groups, return_inverse=True)[1]
    sizes = np.bincount(numbers)
    if family.is_survival and y.shape[1] == 3 and np.bincount(numbers, y[:, -1] != 0).max() <= 1:
        # The rows are pieces of one follow-up, however finely it was cut.
        return None, float(np.sum(np.bincount(numbers, weights) / sizes))
    # The conditional likelihood has already allowed for what a matched set shares.
    are_sets = family.is_matched and len(np.unique(strata)) == len(sizes)
    return None if are_sets or sizes.max() == 1 else numbers, float(weights.sum())


def assemble(study: Study, Z: Array, covariates: Array) -> Data:
    """Return the data of a study, given its log parts and covariate columns."""
    y, weights, offset = study.y, study.weights, study.offset
    groups, strata = study.groups, study.strata
    if not weights.all():
        rows = np.flatnonzero(weights)
        Z, covariates, y, weights, offset = (x[rows] for x in (Z, covariates, y, weights, offset))
        groups, strata = (None if x is None else x[rows] for x in (groups, strata))
    loss = study.family.loss(y, weights, strata)
    if not loss.is_faithful:
        raise ValueError(
            f"A search among ratios needs derivatives that match the loss's declare(), which "
            f"{study.family.label} lacks. Write it as a SmoothLoss, or use LogRatioLasso."
        )
    centred = np.array(Z.T, order="C")
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    used = ~np.isin(np.arange(covariates.shape[1]), redundant_columns(covariates, weights, strata))
    U = np.hstack([np.ones((len(Z), int(not loss.shift_invariant))), covariates[:, used]])
    zero = np.zeros(len(Z))
    constant = 2 * loss.value(zero) - study.family.deviance(loss, zero)
    saturated = max(2 * loss.saturated() - constant, 0.0)
    return Data(
        Z,
        centred,
        U,
        used,
        offset,
        loss,
        loss,
        constant,
        saturated,
        study.family.separates,
        len(np.unique(y)) - 1 if study.family.many_classes else int(loss.quadratic),
        study.family.per_row and not loss.shift_invariant,
        strata,
        partial(_loss_on, study.family, y, weights, strata),
        *_dependence(study.family, y, weights, groups, strata),
    )
