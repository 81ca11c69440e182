"""The data as the tests need them: checked, logged if they are parts, and free of covariates."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.linalg import orth

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.doubts import announce
from logratio_cvx._base.messages import one_of, warn
from logratio_cvx._data import outcomes
from logratio_cvx._data.design import Design
from logratio_cvx._data.samples import as_samples
from logratio_cvx._fitting.checks import study_doubts
from logratio_cvx._fitting.predictors import read_predictors
from logratio_cvx._fitting.study import Study, learn_design, read_study
from logratio_cvx.families._choice import as_family
from logratio_cvx.problems import Regression, zero_sum_lasso

MODELS = ("lasso", "log-ratio")
# A column that centring shrinks below this share of its length was constant but for rounding.
_CONSTANT = 1e-12


@dataclass(frozen=True, eq=False)
class Centred:
    """Predictors, and a Gaussian response, with the unpenalised columns projected out.

    Attributes
    ----------
    X : ndarray of shape (n, p)
        Under the zero sum its rows are centred too, which changes no log-contrast.
    lengths : ndarray of shape (p,)
        The norms of the columns; zero for a constant one.
    y : ndarray
    U : ndarray of shape (n, q)
        An orthonormal basis of the intercept and the covariates.
    names : list of str
    family : str
    zero_sum : bool
    notes : list of str
        What was assumed so far.
    doubts : list of str
        Reasons not to trust any test on these data.
    """

    X: Array
    lengths: Array
    y: Array
    U: Array
    names: list[str]
    family: str
    zero_sum: bool
    notes: list[str]
    doubts: list[str] = field(default_factory=list)

    def problem(self, lam: float) -> Regression:
        """Return the Gaussian lasso on these data."""
        return zero_sum_lasso(self.X, self.y, lam, zero_sum=self.zero_sum, fit_intercept=False)

    def scaled(self) -> Self:
        """Return the data with every column that varies scaled to unit norm."""
        varies = self.lengths > 0
        if (self.lengths == varies).all():
            return self
        return replace(
            self, X=self.X / np.where(varies, self.lengths, 1.0), lengths=varies.astype(np.float64)
        )

    def warn(self, note: str) -> None:
        """Record something that the user must know, and say it."""
        self.notes.append(note)
        warn(note)


def _lengths(X: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->j", X, X))


def centre(
    X: Array, y: Array, C: Array, names: list[str], family: str, zero_sum: bool, notes: list[str]
) -> Centred:
    """Project the intercept and the covariates C out of X, in place, and out of a Gaussian y."""
    n, raw, size = len(X), _lengths(X), np.linalg.norm(y)
    X -= X.mean(axis=0)
    if zero_sum:
        X -= X.mean(axis=1, keepdims=True)
    U = np.empty((n, 0))
    if (varying := np.ptp(C, axis=0) > 0).any():
        C = C[:, varying] - C[:, varying].mean(axis=0)
        U = orth(C / _lengths(C), rcond=1e-10)
        X -= U @ (U.T @ X)
    lengths = _lengths(X)
    constant = lengths <= _CONSTANT * (raw.max() if zero_sum else raw)
    X[:, constant], lengths[constant] = 0.0, 0.0
    besides = ", once the covariates are fitted" if U.shape[1] else ""
    if constant.all():
        what = "ratio of parts" if zero_sum else "column of X"
        raise ValueError(f"No {what} varies between samples{besides}: there is nothing to test.")
    if family == "gaussian":
        y = y - y.mean()
        y -= U @ (y @ U)
        if np.linalg.norm(y) <= _CONSTANT * size:
            raise ValueError(f"y is constant{besides}: there is nothing to test.")
    U = np.hstack([np.full((n, 1), n**-0.5), U])
    return Centred(X, lengths, y, U, names, family, zero_sum, notes)


def centre_logs(study: Study, design: Design, zero_sum: bool) -> Centred:
    """Return the centred logs of the parts that ``design`` keeps."""
    names = [study.part_names[j] for j in design.kept]
    logs, C = design.logs(study.parts, "C"), design.encode(study.covariates)
    return centre(logs, study.y, C, names, study.family.name, zero_sum, design.notes())


def read_parts(
    X: Any, y: Any, family: Any, covariates: Any, zeros: Any, zero_sum: bool = True
) -> Centred:
    """Read X as raw parts. ``family`` is None for a test that has no such setting."""
    samples = as_samples(X, covariates)
    samples.require_one_table("This test")
    if family is None:
        outcomes.require_one_number(y, samples)
    study = read_study(samples, y, as_family(family or "gaussian"), covariates=covariates)
    design = learn_design(study, zeros)
    design.warn()
    data = centre_logs(study, design, zero_sum)
    data.doubts.extend(announce(study_doubts(study, zeros)))
    if not zero_sum and np.ptp(totals := study.parts.sum(axis=1)) <= 1e-3 * totals.max():
        data.notes.append(
            "Every sample has the same total, so absolute amounts are unknown. A sum other than "
            "zero then means that y depends on the parts' shares of that total."
        )
    return data


def read(X: Any, y: Any, model: str, family: Any, covariates: Any, zeros: Any) -> Centred:
    """Read X as the model takes it."""
    one_of(model, "model", MODELS)
    if model == "lasso":
        instead = "For parts of a whole, use model='log-ratio'."
        values, target, names, C, doubts = read_predictors(X, y, family, covariates, instead)
        data = centre(
            np.array(values), target, C, names, as_family(family or "gaussian").name, False, []
        )
        data.doubts.extend(announce(doubts))
        return data
    return read_parts(X, y, family, covariates, zeros)
