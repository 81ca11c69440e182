"""The TREX for compositions: a log-contrast model with no penalty to tune."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from logratio_cvx import problems
from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.kinds import (
    TABLE,
    same,
)
from logratio_cvx._base.mends import Message
from logratio_cvx._data.design import Design
from logratio_cvx._data.labels import labelled
from logratio_cvx._fitting import saved
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.record import FitRecord
from logratio_cvx._fitting.study import Study, learn_design
from logratio_cvx._fitting.summary import PAIRING, Summary, ratio_table
from logratio_cvx._methods.trex.landscape import Landscape, solve_landscape
from logratio_cvx._methods.trex.model import SAVED_GAP, SAVED_RESULTS, TrexModel, best_subproblem
from logratio_cvx._methods.trex.scaling import Standardized

# What is left of a column after a projection, below this share of it, is rounding.
_ROUNDING = 1e-13


_MOST_IN_A_LANDSCAPE = 500


def _regress(study: Study, design: Design, columns: Array) -> tuple[Array, Array, Array]:
    """Fit each column on the covariates. Return intercepts, slopes and weighted residuals."""
    U, root = design.encode(study.covariates), np.sqrt(study.weights)[:, None]
    U_means, means = (np.average(M, axis=0, weights=study.weights) for M in (U, columns))
    centred, residuals = root * (U - U_means), root * (columns - means)
    norms = np.linalg.norm(centred, axis=0)
    norms[norms <= _ROUNDING * np.linalg.norm(root * U, axis=0)] = np.inf
    slopes = np.linalg.lstsq(centred / norms, residuals, rcond=1e-11)[0] / norms[:, None]
    return means - U_means @ slopes, slopes, residuals - centred @ slopes


def _problem(study: Study, design: Design, phi: float) -> problems.TrexProblem:
    """Return the TREX on what the intercept and the covariates leave of the clr parts and y."""
    logs, y = design.logs(study.parts), study.y - study.offset
    columns = np.column_stack([logs - logs.mean(axis=1, keepdims=True), y])
    left, root = _regress(study, design, columns)[2], np.sqrt(study.weights)
    if np.linalg.norm(left[:, :-1]) <= _ROUNDING * np.linalg.norm(root[:, None] * logs):
        beyond = " beyond what the covariates explain" if design.levels else ""
        raise ValueError(f"No ratio of parts varies{beyond}, so there is nothing to select.")
    if np.linalg.norm(left[:, -1]) <= _ROUNDING * np.linalg.norm(root * y):
        left[:, -1] = 0.0
    return problems.trex(left[:, :-1], left[:, -1].copy(), phi, zero_sum=True)


class LogRatioTREX(TrexModel, LogContrastModel):
    """The TREX on log-ratios of parts, minimised globally.

    Minimises ‖r‖²/(phi·(max − min of Zᵀr)/2) + ‖β‖₁ subject to Σβ = 0, where Z holds the centred
    natural logs of the parts, not standardised. It has a subproblem for each of the p(p − 1)
    ordered pairs of parts.

    Parameters
    ----------
    phi : float, default 0.4
        A larger value selects fewer parts. With ``refit=True``, values from 0.3 to 0.5 predicted
        about equally well in a simulation and on sCD14, and less well than :class:`LogRatioLasso`.
    method, q, n_restarts, starts, refit, n_bootstraps, solver, tol, n_jobs, random_state, verbose
        As for :class:`TREX`. The refit keeps the zero sum.
    covariates : list of str or int, optional
        Columns of X that are not parts. They are not penalised: y and the log parts are replaced
        by their residuals on them.
    zeros, impute, min_prevalence
        As for :class:`LogRatioLasso`. Each resample learns them from its own rows.

    Attributes
    ----------
    coef_ : ndarray
        One entry per part, summing to zero.
    ratios_ : DataFrame
        The same log-contrast as ``numerator``, ``denominator`` and ``coef``.
    covariate_coef_ : ndarray
    ties_ : DataFrame
        ``numerator`` and ``denominator`` of every subproblem that reaches the minimum.
    intercept_, rss_, penalized_coef_, objective_, minimum_, gap_, interpolates_, copies_
        As for :class:`TREX`.
    restarts_, frequencies_, n_solved_, n_subproblems_, solver_
        As for :class:`TREX`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.lognormal(size=(100, 6))
    >>> model = LogRatioTREX().fit(X, np.log(X[:, 0] / X[:, 3]) + 0.2 * rng.normal(size=100))
    >>> model.ratios_[["numerator", "denominator"]].to_numpy().tolist()[0]
    ['x0', 'x3']
    """

    family = "gaussian"

    _saved = saved.sections(saved.LOG_CONTRAST, SAVED_GAP, same(TABLE, "ratios") | SAVED_RESULTS)

    def __init__(
        self,
        phi: float = 0.4,
        method: str = "global",
        *,
        q: float = 40,
        n_restarts: int = 21,
        starts: str | None = None,
        refit: bool = False,
        n_bootstraps: int = 0,
        covariates: Any = None,
        zeros: Any = "auto",
        impute: str | None = None,
        min_prevalence: float = 0.0,
        solver: str = "auto",
        tol: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.covariates, self.zeros, self.min_prevalence = covariates, zeros, min_prevalence
        self.impute = impute
        self.phi, self.method, self.q, self.n_restarts = phi, method, q, n_restarts
        self.refit, self.n_bootstraps, self.solver, self.tol = refit, n_bootstraps, solver, tol
        self.starts = starts
        self.n_jobs, self.random_state, self.verbose = n_jobs, random_state, verbose

    def _fit(self, study: Study) -> None:
        design = learn_design(study, self.zeros, self.min_prevalence)
        names = np.array(study.part_names, dtype=object)
        penalized, coef = self._minimise(_problem(study, design, self.phi), names[design.kept])
        self._bootstrap(partial(self._resampled, study), len(study), len(names), study.groups)
        rest = study.y - study.offset - design.logs(study.parts) @ coef
        intercepts, slopes, _ = _regress(study, design, rest[:, None])
        self._store(study, design, coef, intercepts[0], slopes[:, 0])
        self.penalized_coef_ = design.expand(penalized)
        self.ratios_ = ratio_table(self.coef_, names)

    def landscape(self, X: Any, y: Any, **fit_arguments: Any) -> Landscape:
        """Solve all p(p − 1) subproblems with this model's settings. It need not be fitted.

        In the result a ``variable`` is a ratio such as ``"a/b"``, and the sign −1 turns it over.

        Examples
        --------
        >>> X = np.random.default_rng(0).lognormal(size=(100, 6))
        >>> LogRatioTREX().landscape(X, np.log(X[:, 0] / X[:, 3] + X[:, 1] / 9)).values.shape
        (15, 2)
        """
        study = clone(self)._read(X, y, **fit_arguments)
        design = learn_design(study, self.zeros, self.min_prevalence)
        design.warn()
        if (p := len(design.kept)) > _MOST_IN_A_LANDSCAPE:
            raise ValueError(
                f"{p:,} parts make {p * (p - 1):,} subproblems, and a landscape takes at most "
                f"{_MOST_IN_A_LANDSCAPE} parts. Raise min_prevalence, or sum to a higher rank."
            )
        problem, names = (
            _problem(study, design, self.phi),
            [study.part_names[j] for j in design.kept],
        )
        means = _regress(study, design, np.c_[design.logs(study.parts), study.y - study.offset])[0]
        data = Standardized(problem.X, problem.y, means[:-1], np.ones(p), means[-1], names)
        return solve_landscape(data, problem, self.solver, self.tol, self.n_jobs, self.verbose)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return self._with_own_tables({"ratios": self.ratios_} | super()._tables())

    def _record(self) -> FitRecord:
        return replace(
            super()._record(),
            ratios=self.ratios_,
            figures={"ratios": "plot_ratios"} if len(self.ratios_) else {},
            representative=self._representative,
        )

    def _representative(self, X: Any, y: Any, **keywords: Any) -> tuple[problems.Spec, str]:
        study = self._study(X, y, **keywords)
        return best_subproblem(_problem(study, self._design, self.phi))

    def _resampled(self, study: Study, rows: Indices) -> tuple[problems.TrexProblem, Indices]:
        sample = study.take(rows)
        design = learn_design(sample, self.zeros, self.min_prevalence)
        return _problem(sample, design, self.phi), design.kept

    @labelled
    def summary(self) -> Summary:
        """Return the ratios, the coefficients, the certificate and what was assumed."""
        check_is_fitted(self)
        covariates = {"covariate": self.covariate_names_, "coef": self.covariate_coef_}
        notes = self._design.notes()
        if np.count_nonzero(self.coef_) > 3:
            text = "Other pairings of these parts into ratios give the same log-contrast."
            notes.append(Message(text, topic=PAIRING))
        return self._summarise(
            "Log-ratio q-TREX" if self.method == "q" else "Log-ratio TREX",
            f"{self.n_samples_} samples, {len(self.coef_)} parts",
            {
                "Log-ratios": self.ratios_,
                "Log-contrast": self._selected("part", self.part_names_),
                "Covariates": pd.DataFrame(covariates),
            },
            notes,
        )
