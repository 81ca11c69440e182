"""Walk a lasso path, and measure what each variable adds as it enters."""

from collections.abc import Iterator
from itertools import pairwise, tee
from typing import NamedTuple

import numpy as np

from logratio_cvx._assessment.inference.data import Centred
from logratio_cvx._base.arrays import Array
from logratio_cvx.families._choice import as_family
from logratio_cvx.problems import penalties, regression
from logratio_cvx.problems._profile import profile
from logratio_cvx.solvers import solve
from logratio_cvx.solvers.exact.glm_path import glm_knots
from logratio_cvx.solvers.exact.homotopy import Face, Knot, lasso_knots


class Step(NamedTuple):
    """A knot, and what its tests need, before division by σ² or σ. NaN if it has no test.

    Attributes
    ----------
    knot : Knot
    cut_short : bool
        Whether the path has no further knot and no finite end.
    covariance : float
        ⟨null score, X(β − β_A)⟩ at the following knot.
    local : float
        The same with the score at this knot. For the Gaussian lasso the two are equal.
    deviance_drop : float
    leak : float
        The most that the ridge's shrinkage of the active columns adds to the correlation of an
        inactive one.
    """

    knot: Knot
    cut_short: bool
    covariance: float = np.nan
    local: float = np.nan
    deviance_drop: float = np.nan
    leak: float = np.nan


class _Path:
    """What the test needs of a lasso path, in any family."""

    def __init__(self, data: Centred, ridge: float) -> None:
        self.X, self.zero_sum, self.ridge = data.X, data.zero_sum, ridge
        self.loss = as_family(data.family).loss(data.y)
        self.U = data.U[:, int(self.loss.shift_invariant) :]
        self.null = profile(self.loss, self.U, np.zeros(len(data.y)))

    def knots(self) -> Iterator[Knot]:
        return glm_knots(self.X, self.loss, self.U, zero_sum=self.zero_sum)

    def refit(self, active: list[int], last: Knot, knot: Knot, lam: float) -> Array:
        """Return the lasso's coefficients at ``lam`` on the columns active just before ``knot``."""
        total = lam + self.ridge
        penalty = penalties.L1(len(active), None, self.zero_sum, lam / total if total else 1.0)
        X = self.X[:, active]
        spec = regression(X, self.loss, penalty, total, covariates=self.U, fit_intercept=False)
        return solve(spec, tol=1e-10, start=knot.coef[active]).coef

    def score_at(self, active: list[int], knot: Knot) -> Array:
        eta = self.null.eta + self.X[:, active] @ knot.coef[active]
        return profile(self.loss, self.U, eta).score

    def gain(self, active: list[int], last: Knot, knot: Knot, following: Knot) -> Array:
        """Return X(β − β_A) at the following knot, times the elastic net's factor."""
        used = [*active, *knot.columns]
        change = following.coef[used]
        if active:
            change[: len(active)] -= self.refit(active, last, knot, following.lam)
        fitted = self.X[:, used] @ change
        if self.zero_sum and fitted.any():
            # The paper's factor 1 + ridge is for unit columns. Log parts keep their own scale.
            return fitted * (1 + self.ridge * (change @ change) / (fitted @ fitted))
        return fitted * (1 + self.ridge)

    def deviance(self, active: list[int]) -> float:
        """Return twice the loss of the unpenalised fit on ``active``; NaN if there is none."""
        X = self.X[:, active]
        columns = np.hstack([self.U, X[:, 1:] - X[:, :1] if self.zero_sum else X])
        fit = profile(self.loss, columns, self.null.eta)
        return 2 * self.loss.value(fit.eta) if fit.stationary else np.nan

    def leak(self, active: list[int], knot: Knot) -> float:
        return 0.0


class _GaussianPath(_Path):
    """The same, using that the path is piecewise linear and the fits are projections."""

    _face: Face | None = None

    def knots(self) -> Iterator[Knot]:
        return lasso_knots(self.X, self.null.score, zero_sum=self.zero_sum, ridge=self.ridge)

    def refit(self, active: list[int], last: Knot, knot: Knot, lam: float) -> Array:
        # Without the new column the last segment runs on, for as long as the signs hold.
        if last.lam - knot.lam > 1e-4 * (knot.lam - lam):
            here = knot.coef[active]
            ahead = here + (here - last.coef[active]) * (knot.lam - lam) / (last.lam - knot.lam)
            if (ahead * here > 0).all():
                return ahead
        return super().refit(active, last, knot, lam)

    def deviance(self, active: list[int]) -> float:
        residual = self.null.score
        if active:
            face = self._face_of(active)
            residual = residual - face.solve(face.rows @ residual)[0] @ face.rows
        return float(residual @ residual)

    def score_at(self, active: list[int], knot: Knot) -> Array:
        return self.null.score

    def leak(self, active: list[int], knot: Knot) -> float:
        if not (active and self.ridge):
            return 0.0
        face = self._face_of(active)
        unfitted, multiplier = face.solve(self.ridge * knot.coef[face.active])
        shifts = np.delete((unfitted @ face.rows) @ self.X + multiplier, active)
        return float(np.abs(shifts).max() / np.sqrt(face.size))

    def _face_of(self, active: list[int]) -> Face:
        face = self._face = self._face or Face(self.X, np.array(active), self.zero_sum)
        held = set(face.active.tolist())
        for j in sorted(held.difference(active)):
            face.drop(j)
        for j in sorted(set(active) - held):
            face.add(j)
        return face


def walk(data: Centred, ridge: float) -> tuple[Iterator[Step], Iterator[Knot]]:
    """Return the steps of the path and its knots. Each is computed once, when it is asked for."""
    path = (_GaussianPath if data.family == "gaussian" else _Path)(data, ridge)
    knots, again = tee(path.knots())
    return _steps(path, knots), again


def _steps(path: _Path, knots: Iterator[Knot]) -> Iterator[Step]:
    active: list[int] = []
    deviance, last = path.deviance(active), None
    for knot, following in pairwise(knots):
        cut_short = following.action == "end" and following.lam > 0
        if knot.action == "drop":
            active.remove(knot.columns[0])
            deviance = path.deviance(active)
            yield Step(knot, cut_short)
        else:
            covariance = local = np.nan
            if not cut_short:
                gain = path.gain(active, last or knot, knot, following)
                covariance = float(path.null.score @ gain)
                local = float(path.score_at(active, knot) @ gain)
            leak = path.leak(active, knot)
            active += knot.columns
            before, deviance = deviance, path.deviance(active)
            yield Step(knot, cut_short, covariance, local, before - deviance, leak)
        last = knot
