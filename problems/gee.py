"""Estimating equations for repeated visits (Liang and Zeger 1986), and their working problem.

With A the variances and R(ρ) the working correlation within subjects, the score is
u = A^½ R⁻¹ A^−½ (y − μ). The estimate has Uᵀu = 0, and Zᵀu in lam times the penalty's
subdifferential. Except for least squares at a fixed ρ, that is the minimum of no objective.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.mends import Message, Name
from logratio_cvx.problems._sandwich import Errors, sandwich, unit_basis
from logratio_cvx.problems.losses import Gaussian
from logratio_cvx.problems.penalized import Regression

#: How near an estimate of ρ may come to a value at which R is singular, as a share of that value.
NEAREST = 0.99


class Correlation(ABC):
    """R(ρ) for rows that are sorted by subject, where subject i has ``sizes[i]`` of them."""

    def __init__(self, sizes: Indices) -> None:
        self.sizes, self.starts = sizes, np.cumsum(sizes) - sizes

    @property
    def lowest(self) -> float:
        """R is positive definite for ρ between this and 1."""
        return -1.0

    def totals(self, values: Array) -> Array:
        """Sum the rows of each subject."""
        return np.add.reduceat(values, self.starts) if values.size < 2000 else self._sums @ values

    @cached_property
    def _sums(self) -> sparse.csr_array:
        n = self.sizes.sum()
        return sparse.csr_array((np.ones(n), np.arange(n), np.append(self.starts, n)))

    @abstractmethod
    def whiten(self, columns: Array, rho: float) -> Array:
        """Return K⁻¹·columns, where R = KKᵀ."""

    def solve(self, values: Array, rho: float) -> Array:
        """Return R⁻¹·values. This holds if K is symmetric."""
        return self.whiten(self.whiten(values[:, None], rho), rho)[:, 0]

    @abstractmethod
    def estimate(self, residuals: Array) -> float:
        """Fit R by least squares to the products within subjects of residuals of unit variance."""


class Independence(Correlation):
    """R = I."""

    def whiten(self, columns: Array, rho: float) -> Array:
        return columns

    def estimate(self, residuals: Array) -> float:
        return 0.0


class Exchangeable(Correlation):
    """Any two rows of a subject have the correlation ρ."""

    @property
    def lowest(self) -> float:
        return -1 / max(int(self.sizes.max()) - 1, 1)

    def whiten(self, columns: Array, rho: float) -> Array:
        shares = (1 - np.sqrt((1 - rho) / (1 + (self.sizes - 1) * rho))) / self.sizes
        common = np.repeat(shares[:, None] * self.totals(columns), self.sizes, axis=0)
        return (columns - common) / np.sqrt(1 - rho)

    def estimate(self, residuals: Array) -> float:
        products = (self.totals(residuals) ** 2).sum() - residuals @ residuals
        return float(products / max(int(self.sizes @ (self.sizes - 1)), 1))


class Autoregressive(Correlation):
    """Two rows of a subject that are k rows apart have the correlation ρᵏ."""

    def whiten(self, columns: Array, rho: float) -> Array:
        white = columns.copy()
        white[1:] -= rho * columns[:-1]
        white /= np.sqrt(1 - rho**2)
        white[self.starts] = columns[self.starts]
        return white

    def solve(self, values: Array, rho: float) -> Array:
        white = self.whiten(values, rho)
        later = white / np.sqrt(1 - rho**2)
        later[self.starts] = 0.0
        solved = later - rho * np.append(later[1:], 0.0)
        solved[self.starts] += white[self.starts]
        return solved

    def estimate(self, residuals: Array) -> float:
        lags = np.arange(1, self.sizes.max())
        if not lags.size:
            return 0.0
        visit = np.arange(len(residuals)) - np.repeat(self.starts, self.sizes)
        sums = np.array([(residuals * (visit >= k))[k:] @ residuals[:-k] for k in lags])
        pairs = np.maximum(self.sizes - lags[:, None], 0).sum(axis=1)

        def slope(rho: float) -> float:
            return float((pairs * rho**lags - sums) @ (lags * rho ** (lags - 1)))

        # The squared error is a polynomial, which may have several minima.
        grid = np.linspace(-1, 1, 41)
        powers = grid[:, None] ** lags
        at = int(np.argmin(powers**2 @ pairs - 2 * powers @ sums))
        low, high = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
        return brentq(slope, low, high, xtol=1e-14) if slope(low) < 0 < slope(high) else grid[at]


CORRELATIONS: dict[str, Any] = {
    "independence": Independence,
    "exchangeable": Exchangeable,
    "ar1": Autoregressive,
}


class Equations:
    """The estimating equations that put a working correlation into a regression.

    Parameters
    ----------
    spec : Regression
        Its loss is a sum over rows, with a canonical link.
    kind : {"independence", "exchangeable", "ar1"}
    subjects : ndarray of int
    visits : ndarray, optional
        What orders the rows of a subject. By default they are in order already.
    rho : float, optional
        By default it is estimated.
    """

    def __init__(
        self,
        spec: Regression,
        kind: str,
        subjects: Indices,
        visits: Array | None = None,
        rho: float | None = None,
    ) -> None:
        # The intercept's standard error is for the user's own columns.
        if spec.origins is not None:
            spec = replace(spec, U=spec.U + np.append(0.0, spec.origins), origins=None)
        order = np.lexsort([subjects] if visits is None else [visits, subjects])
        self.spec, self.rho, self._rows = spec, rho, order[spec.loss.weights[order] > 0]
        sizes = np.unique(subjects[self._rows], return_counts=True)[1]
        self.correlation: Correlation = CORRELATIONS[kind](sizes)
        if rho is not None and not self.correlation.lowest < rho < 1:
            raise ValueError(
                Message(
                    Name("rho"),
                    f" must lie between {self.correlation.lowest:.4g} and 1, as a subject has "
                    f"{sizes.max()} rows, but is {rho}.",
                )
            )
        #: [U, Z], in the order of the subjects.
        self.columns = np.asfortranarray(np.hstack([spec.U, spec.Z])[self._rows])

    def predictor(self, x: Array) -> Array:
        """Return η less the offset, by subject, for ``x``: the coefficients of U and then of Z."""
        return self.columns @ x

    def pearson(self, x: Array) -> tuple[Array, Array]:
        """Return A^½ and the Pearson residuals."""
        loss, eta = self.spec.terms[0], self.spec.offset.copy()
        eta[self._rows] += self.predictor(x)
        root = loss.whiten(eta, np.ones((len(eta), 1)))[self._rows, 0]
        return root, loss.score(eta)[self._rows] / root

    def moments(self, x: Array) -> tuple[float, float]:
        """Return ρ, and the scale: the mean squared Pearson residual."""
        return self.moments_of(self.pearson(x)[1])

    def moments_of(self, residuals: Array) -> tuple[float, float]:
        """Return :meth:`moments` from the Pearson residuals."""
        scale = float(np.mean(residuals**2))
        if self.rho is not None:
            return self.rho, scale
        rho = self.correlation.estimate(residuals / np.sqrt(scale or 1.0))
        return float(np.clip(rho, NEAREST * self.correlation.lowest, NEAREST)), scale

    def working_problem(self, x: Array, rho: float) -> Regression:
        """Return the least squares of K⁻¹(A^½η + e) on K⁻¹A^½[U, Z], with the same penalty.

        Its answer is ``x`` exactly if ``x`` solves the equations. The intercept is a covariate.
        """
        (root, residuals), q = self.pearson(x), self.spec.U.shape[1]
        white = self.correlation.whiten(root[:, None] * self.columns, rho)
        y = white @ x + self.correlation.whiten(residuals[:, None], rho)[:, 0]
        return replace(
            self.spec,
            Z=white[:, q:],
            U=white[:, :q].copy(),
            loss=Gaussian(y),
            offset=np.zeros(len(y)),
            fit_intercept=False,
            level=0.0,
        )

    def standard_errors(self, x: Array) -> Errors:
        """Return the sandwich and the model's standard errors of an unpenalised ``x``."""
        rho, scale = self.moments(x)
        work = self.working_problem(x, rho)
        M = np.hstack([work.U, work.terms[1].project(work.Z)])
        norms = np.append(np.linalg.norm(work.U, axis=0), np.full(work.Z.shape[1], work.Z.std()))
        loadings = unit_basis(M, norms)[0]
        scores = self.correlation.totals(M @ loadings * (work.loss.y - M @ x)[:, None])
        return Errors(sandwich(scores, loadings), np.sqrt(scale) * np.linalg.norm(loadings, axis=1))
