"""The log-ratio lasso as a screen, followed by forward selection among its parts."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, Indices, as_count, as_number
from logratio_cvx._base.kinds import (
    FINITES,
    MATRIX,
    NUMBERS,
    WHOLE,
    WHOLES,
    Field,
    record,
    same,
)
from logratio_cvx._base.messages import one_of
from logratio_cvx._data.design import Design
from logratio_cvx._data.labels import labelled
from logratio_cvx._fitting import describing, saved
from logratio_cvx._fitting.cross_validation import CrossValidation, cross_validate
from logratio_cvx._fitting.penalized import PenalizedModel
from logratio_cvx._fitting.record import FitRecord, record_of
from logratio_cvx._fitting.standardizing import clr_deviations
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import Summary, describe_gap
from logratio_cvx._fitting.training import Training, free_coef
from logratio_cvx._fitting.tuning import tune
from logratio_cvx._methods.stepwise.data import prepare
from logratio_cvx._methods.stepwise.rules import open_rules, several_sums
from logratio_cvx._methods.stepwise.search import cautions, predictor
from logratio_cvx._methods.stepwise.summary import search_notes
from logratio_cvx._methods.stepwise.tables import named
from logratio_cvx._methods.two_stage.second import SecondStage
from logratio_cvx.families.base import Family
from logratio_cvx.problems import Regression, zero_sum_lasso


def _error_grid(index: Any, columns: Any, values: Any) -> pd.DataFrame:
    return pd.DataFrame(values, pd.Index(index, name="alpha"), pd.Index(columns, name="n_ratios"))


_ERROR_GRID = record(
    _error_grid,
    alphas=Field("index", NUMBERS),
    n_ratios=Field("columns", WHOLES),
    errors=Field("values", MATRIX),
)


class TwoStageLogRatioLasso(PenalizedModel):
    """A few log-ratios, chosen among the parts of the log-ratio lasso (Bates and Tibshirani 2019).

    The first stage is :class:`LogRatioLasso`. The second is the unrestricted search of
    :class:`StepwiseLogRatio` on the parts that it kept, so no ratio is redundant.

    Parameters
    ----------
    alpha : float or "lasso", optional
        The first stage's penalty, ``lam / n``. ``"lasso"`` takes the one among ``alphas`` at which
        the first stage alone predicts best. For a few ratios to name, use
        ``TwoStageLogRatioLasso("lasso", 5, conservative=True)``.
    n_ratios : int, optional
        The number of ratios, if the parts allow that many. Whichever of ``alpha`` and
        ``n_ratios`` are None are cross-validated together.
    conservative : bool, default False
        Fit the second stage to the first stage's fitted values, which keeps its shrinkage. For
        Cox those are each sample's expected number of events.
    family : str or Family, default "gaussian"
        Any with one linear predictor and a likelihood: ``"gaussian"``, ``"binomial"``,
        ``"poisson"``, ``"cox"``, ``"fine-gray"``, ``"conditional"`` or ``"ordinal"``.
    max_ratios : int, default 10
        Cross-validation tries every number of ratios from 0 to this.
    alphas : int or array-like, default 30
        The penalties that cross-validation tries, or how many.
    rule : {"min", "1se"}, default "min"
        ``"1se"`` takes the fewest ratios whose error is within one standard error of the least.
    covariates, standardize, zeros, impute, min_prevalence, alpha_min_ratio, cv, scoring
        As for :class:`LogRatioLasso`.
    solver, tol, n_jobs, random_state, verbose
        Likewise. ``solver`` and ``tol`` are for the first stage.

    Attributes
    ----------
    ratios_ : DataFrame
        ``numerator, denominator, coef``, in order of entry.
    coef_, lasso_coef_ : ndarray of shape (parts,)
        The log-contrast of the ratios, and that of the first stage.
    intercept_, alpha_ : float
    n_ratios_ : int
    steps_ : DataFrame
        The ``deviance`` after each step: from y, or if ``conservative`` from the fitted values.
    deviance_ : float
        From y. For least squares it is the RSS.
    gap_ : float
        The relative duality gap of the first stage.
    cv_errors_ : DataFrame
        The held-out error, with a row per penalty and a column per number of ratios.
    alphas_, cv_results_
        The penalties, and their errors at the chosen number of ratios. With ``alpha="lasso"``
        those are the errors of the first stage alone.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.lognormal(size=(100, 6)), columns=list("abcdef"))
    >>> y = 2 * np.log(X.d / X.a) + rng.normal(size=100)
    >>> model = TwoStageLogRatioLasso(rule="1se", cv=5).fit(X, y)
    >>> model.ratios_[["numerator", "denominator"]].to_numpy().tolist()
    [['d', 'a']]
    """

    # The first stage is a plain lasso, so these are not settings here.
    l1_ratio, huber_delta = 1.0, None

    _takes_blocks = True
    _saved = saved.sections(
        saved.LOG_CONTRAST,
        saved.GAP,
        {
            **saved.SEARCH,
            **same(WHOLE, "n_ratios"),
            **same(FINITES, "lasso_coef"),
            **saved.PENALTY,
            **same(_ERROR_GRID, "cv_errors", optional=True),
        },
    )

    def __init__(
        self,
        alpha: float | str | None = None,
        n_ratios: int | None = None,
        conservative: bool = False,
        *,
        family: Any = "gaussian",
        covariates: Any = None,
        max_ratios: int = 10,
        standardize: bool = False,
        zeros: Any = "auto",
        impute: str | None = None,
        min_prevalence: float = 0.0,
        alphas: Any = 30,
        alpha_min_ratio: float | None = None,
        cv: Any = 10,
        rule: str = "min",
        scoring: Any = None,
        solver: str = "auto",
        tol: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.alpha: Any = alpha
        self.n_ratios = n_ratios
        self.conservative = conservative
        self.family = family
        self.covariates = covariates
        self.max_ratios = max_ratios
        self.standardize = standardize
        self.zeros = zeros
        self.impute = impute
        self.min_prevalence = min_prevalence
        self.alphas = alphas
        self.alpha_min_ratio = alpha_min_ratio
        self.cv = cv
        self.rule = rule
        self.scoring = scoring
        self.solver = solver
        self.tol = tol
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @staticmethod
    def _suits(family: Family) -> bool:
        return family.has_likelihood and not family.per_class

    def _problem(self, study: Study, design: Design) -> Regression:
        arguments = self._shared_arguments(study, design)
        sums = study.sums_of(design.kept)
        weights = clr_deviations(arguments["Z"], study.weights, sums) if self.standardize else None
        return zero_sum_lasso(**arguments, zero_sum=sums, penalty_weights=weights)

    @staticmethod
    def _second_stage(study: Study, design: Design, count: int) -> SecondStage:
        names = np.array(study.part_names, dtype=object)[design.kept]
        # No criterion or p-value is computed here, so only the folds need the groups.
        rules = replace(open_rules(names), sums=several_sums(study, design))
        return SecondStage(prepare(replace(study, groups=None), design), rules, count)

    def _screened(
        self, study: Study, spec: Regression, coef: Array, intercept: float, covariate_coef: Array
    ) -> tuple[Indices, Array | None]:
        """Return what the second stage takes from a first stage with these coefficients."""
        (parts,) = (coef != 0).nonzero()
        if not self.conservative:
            return parts, None
        free = free_coef(spec, intercept, covariate_coef)
        fitted = spec.Z[:, parts] @ coef[parts] + spec.U @ free + spec.offset + spec.level
        return parts, fitted[study.weights > 0]

    def _pairs_of_settings(
        self, alphas: Array, sizes: range, train: Study, whole: Study
    ) -> tuple[Array, Family]:
        """Return η for each penalty and, within it, each number of ratios."""
        training = self._pose(train)
        design, spec, path = training.design, training.spec, training.solve_path(alphas)
        second = self._second_stage(train, design, sizes[-1])
        predict, etas = predictor(whole, design, second.data), []
        for at in reversed(range(len(alphas))):
            first = path.coefs[at], path.intercepts[at], path.covariate_coefs[at]
            models = second.models(*self._screened(train, spec, *first))
            etas.append(predict(models, sizes))
        return np.vstack(etas[::-1]), train.family

    def _attainable(self, training: Training, alphas: Array, sizes: range) -> Any:
        """Mark the pairs of settings at which all rows, not just a fold, keep enough parts."""
        parts = np.count_nonzero(training.solve_path(alphas).coefs, axis=1)
        room = np.maximum(parts - 1, 0)
        return room[:, None] >= np.minimum(sizes, room.max())

    def _choose(self, training: Training, alphas: Array) -> tuple[float, int]:
        """Return the penalty and the number of ratios, cross-validating those not given."""
        if self.alpha != "lasso":
            return self._choose_together(training, alphas, self.cv)
        cv = list(self.cv) if isinstance(self.cv, Iterator) else self.cv
        results = tune(self._pose, training.study, alphas, **self._folds | {"cv": cv})
        chosen = self._choose_together(training, alphas[[results.choose(self.rule)]], cv)
        self.alphas_, self.cv_results_ = alphas, results
        return chosen

    def _choose_together(self, training: Training, alphas: Array, cv: Any) -> tuple[float, int]:
        sizes = range(as_count(self.max_ratios, "max_ratios", least=0) + 1)
        if self.n_ratios is not None:
            sizes = range(as_count(self.n_ratios, "n_ratios", least=0), self.n_ratios + 1)
            if self.alpha is not None:
                return float(alphas[0]), sizes[0]
        candidates = partial(self._pairs_of_settings, alphas, sizes)
        results = cross_validate(candidates, training.study, **self._folds | {"cv": cv})
        complexity = None if len(sizes) == 1 else np.tile(np.array(sizes, dtype=float), len(alphas))
        # Rounding must not decide among penalties that lead to the same ratios.
        scale = np.nanmax(np.abs(results.mean), initial=1e-300, where=np.isfinite(results.mean))
        errors = np.round(results.mean / scale, 11) * scale
        if self.alpha is None:
            errors[~self._attainable(training, alphas, sizes).ravel()] = np.nan
        chosen = replace(results, mean=errors).choose(self.rule, complexity)
        row, column = divmod(chosen, len(sizes))
        self.alphas_, cells = alphas, slice(column, None, len(sizes))
        self.cv_errors_ = pd.DataFrame(
            results.mean.reshape(len(alphas), -1),
            pd.Index(alphas, name="alpha"),
            pd.Index(list(sizes), name="n_ratios"),
        )
        self.cv_results_ = CrossValidation(
            results.mean[cells],
            results.standard_error[cells],
            results.folds[:, cells],
            results.measure,
        )
        return float(alphas[row]), sizes[column]

    def _check_settings(self) -> None:
        super()._check_settings()
        one_of(self.conservative, "conservative", (False, True))
        one_of(self.standardize, "standardize", (False, True))
        if isinstance(self.alpha, str):
            one_of(self.alpha, "alpha, unless it is a number or None,", ("lasso",))

    def _fit(self, study: Study) -> None:
        training = self._pose(study)
        design, spec = training.design, training.spec
        if self.alpha in (None, "lasso"):
            alphas = self._descending_grid(training)
        else:
            alphas = np.array([as_number(self.alpha, "alpha")])
        warned = self._check(training, alphas[-1])
        alpha, count = self._choose(training, alphas)
        first = self._solve(training, alpha).fit
        self.lasso_coef_ = design.expand(first.coef)
        second = self._second_stage(study, design, count)
        data, names = second.data, second.rules.names
        screened = self._screened(study, spec, first.coef, first.intercept, first.covariate_coef)
        search = second.search(*screened)
        ending, fit = search.run(count), search.fit
        self.n_ratios_ = len(fit.pairs)
        self.ratios_ = pd.DataFrame(named(fit.pairs, names, fit.theta) | {"coef": abs(fit.theta)})
        self.steps_ = self.ratios_.drop(columns="coef").assign(
            deviance=np.array([step.fit.deviance for step in search.steps], dtype=float)
        )
        self.steps_.insert(0, "step", np.arange(1, self.n_ratios_ + 1))
        self.deviance_ = study.family.deviance(data.family, fit.eta)
        self.stop_reason_ = self._explain(ending.reason, count)
        # The first stage has already spoken for the covariates.
        later = cautions(search) if fit.separated else []
        self._cautions = warned + later
        self._store(study, design, data.contrast(fit), *data.split(fit.coef))
        for message in later + [self.stop_reason_] * (ending.early and not fit.separated):
            self._doubt(message)

    def _explain(self, reason: str, count: int) -> str:
        parts = np.count_nonzero(self.lasso_coef_)
        if not self.alpha_max_:
            reason = "the response is constant, or no ratio of parts varies with it"
        elif not count and self.n_ratios is None:
            reason = "no ratio predicted held-out rows better than none, by this rule"
        elif count and not parts:
            reason = f"parts enter the first stage only below alpha = {self.alpha_max_:.4g}"
        elif self.n_ratios_ == parts - 1 < count:
            reason = f"any further ratio of the first stage's {parts} parts would be redundant"
        elif self.n_ratios is None and self.n_ratios_ == self.max_ratios:
            reason += ", the most that cross-validation tried (see max_ratios)"
        return f"The second stage stopped because {reason}."

    def _tables(self) -> dict[str, pd.DataFrame]:
        found = {"ratios": self.ratios_, "steps": self.steps_} | super()._tables()
        found["coefficients"]["first_stage"] = self.lasso_coef_
        if (tuning := self._record().tuning) and tuning.grid is not None:
            found["cross_validation"] = tuning.grid.stack().rename("mean").reset_index()
        return found

    def _record(self) -> FitRecord:
        record = super()._record()
        names = ["ratios", "ratio_graph"] if self.n_ratios_ else []
        if record.tuning:
            names.insert(0, "cross_validation")
        return replace(
            record,
            ratios=self.ratios_,
            chooses_ratios=True,
            tuned={"alpha": self.alpha_, "n_ratios": self.n_ratios_},
            figures={name: f"plot_{name}" for name in names},
        )

    @labelled
    def summary(self) -> Summary:
        """Return the ratios, the log-contrast of both stages and what was assumed."""
        record = record_of(self)
        screened = np.flatnonzero(self.lasso_coef_)
        facts = {
            "Family": self._family.label,
            "Data": f"{self.n_samples_} samples, {len(self.coef_)} parts",
            "First stage": f"alpha {self.alpha_:.4g}, {len(screened)} parts",
            "Second stage": f"{self.n_ratios_} ratios, {np.count_nonzero(self.coef_)} parts",
        }
        if self.alpha in (None, "lasso") or self.n_ratios is None:
            results, at = self.cv_results_, int(np.argmin(np.abs(self.alphas_ - self.alpha_)))
            facts["Held-out error" + ", first stage" * (self.alpha == "lasso")] = (
                f"{results.mean[at]:.4g} ± {results.standard_error[at]:.2g} ({results.measure}, "
                f"{len(results.folds)} folds, rule {self.rule!r})"
            )
        if self._family.has_intercept:
            facts["Intercept"] = f"{self.intercept_:.4g}"
        facts |= record.family.facts(record.classes)
        facts["Certificate"] = f"first stage only, {describe_gap(self.gap_, self.solver_)}"
        contrast = pd.DataFrame(
            {"part": self.part_names_, "coef": self.coef_, "first stage": self.lasso_coef_}
        )
        shown = {
            "Log-ratios": self.ratios_,
            "Log-contrast": contrast.iloc[screened].sort_values("coef", ascending=False),
            "Covariates": describing.covariate_table(self, record),
        }
        notes = search_notes(self)
        if 2 * self.n_ratios_ > np.count_nonzero(self.coef_):
            notes.append("Some ratios share a part, so other ratios give the same log-contrast.")
        title = "Conservative two-stage" if self.conservative else "Two-stage"
        return Summary(f"{title} log-ratio lasso", facts, shown, notes, list(self.doubts_))
