"""The fit that the lassos share: a given penalty, or a cross-validated one along a path."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, as_number
from logratio_cvx._base.mends import Arg, Either, Message
from logratio_cvx._base.messages import one_of, warn
from logratio_cvx._data.design import Design
from logratio_cvx._fitting import describing, diagnostics
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.path import PenaltyPath
from logratio_cvx._fitting.record import FitRecord, Tuning
from logratio_cvx._fitting.study import Study, learn_design
from logratio_cvx._fitting.summary import describe_gap
from logratio_cvx._fitting.training import PathSolver, Solution, Training
from logratio_cvx._fitting.tuning import tune
from logratio_cvx.families.base import Family
from logratio_cvx.families.huber import Huber
from logratio_cvx.families.scaled import Scaled
from logratio_cvx.problems import Regression
from logratio_cvx.problems._conditioned import NoLargestPenalty
from logratio_cvx.problems.multinomial import by_class
from logratio_cvx.solvers import Fit


class PenalizedModel(LogContrastModel):
    """A log-contrast model whose subclass declares its :meth:`_problem`."""

    _gap_source: str
    _fit_notes: list[str]

    def __init__(
        self,
        alpha: float | str | None = None,
        *,
        family: Any = "gaussian",
        l1_ratio: float = 1.0,
        covariates: Any = None,
        huber_delta: float | None = None,
        zeros: Any = "auto",
        impute: str | None = None,
        min_prevalence: float = 0.0,
        alphas: Any = None,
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
        self.alpha = alpha
        self.family = family
        self.l1_ratio = l1_ratio
        self.covariates = covariates
        self.huber_delta = huber_delta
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

    @property
    def _family(self) -> Family:
        family = super()._family
        if self.huber_delta is None:
            return family
        delta = as_number(self.huber_delta, "huber_delta", positive=True)
        return replace(family, delta=delta) if isinstance(family, Huber | Scaled) else family

    def _problem(self, study: Study, design: Design) -> Regression:
        """Return the problem at any penalty. Its first columns are the kept parts."""
        raise NotImplementedError

    def _on_parts(self, study: Study, design: Design) -> Callable[[Array], Array]:
        """Return what turns the problem's coefficients into those of the kept parts."""
        return lambda coefs: coefs[..., : len(design.kept)]

    def _path_solver(self) -> PathSolver:
        """Return what solves the problem at its penalties."""
        return PathSolver(self.solver, self.tol)

    def _describe(self, fit: Fit, training: Training) -> None:
        """Set the subclass's own results."""

    def _shared_arguments(self, study: Study, design: Design) -> dict[str, Any]:
        """Return the arguments that both factories take."""
        covariates = design.encode(study.covariates)
        covariates[:, diagnostics.redundant_columns(covariates, study.weights, study.strata)] = 0.0
        return {
            "Z": design.lean_logs(study.parts),
            "y": study.y,
            "lam": 0.0,
            "family": partial(study.family.loss, strata=study.strata),
            "l1_ratio": self.l1_ratio,
            "sample_weight": study.weights,
            "covariates": covariates,
            "offset": study.offset,
        }

    def _learn(self, study: Study) -> Design:
        """Return the design of these rows."""
        return learn_design(study, self.zeros, self.min_prevalence)

    def _pose(self, study: Study, design: Design | None = None) -> Training:
        """Declare the problem on these rows, by default with a design that is learned from them."""
        design = design or self._learn(study)
        spec = by_class(self._problem(study, design))
        if (family := study.family.for_problem(spec, self.alpha != 0)) is not study.family:
            study = replace(study, family=family)
            spec = self._problem(study, design)
        return Training(study, design, spec, self._path_solver(), self._on_parts(study, design))

    def _descending_grid(self, training: Training) -> Array:
        return -np.sort(-training.grid(self.alphas, self.alpha_min_ratio))

    @property
    def _folds(self) -> dict[str, Any]:
        """The arguments of ``cross_validate`` that are settings."""
        names = ("cv", "scoring", "random_state", "n_jobs", "verbose")
        return {name: vars(self)[name] for name in names}

    def _check(self, training: Training, least: float) -> list[str]:
        """Refuse data with no finite fit at the penalty ``least``; warn of lesser troubles."""
        for doubt in training.solver.doubts(training):
            self._doubt(doubt)
        study, design = training.study, training.design
        cautions = diagnostics.covariate_cautions(study, design)
        doubts = diagnostics.separation_cautions(study, design, training.spec, least)
        for caution in cautions:
            warn(caution)
        for doubt in doubts:
            self._doubt(doubt)
        return cautions + doubts

    def _check_settings(self) -> None:
        one_of(self.rule, "rule", ("min", "1se"))

    def _given_alpha(self, study: Study, design: Design) -> float:
        if not (isinstance(self.alpha, str) and self.alpha == "theory"):
            return as_number(self.alpha, "alpha")
        if not isinstance(study.family, Scaled):
            raise ValueError(
                Message(
                    Arg("alpha", "theory"),
                    " needs ",
                    Arg("family", "scaled"),
                    ", whose penalty does not depend on the noise level, but the family is "
                    f"{study.family.label}.",
                )
            )
        return study.family.theoretical_alpha(study.weights.sum(), len(design.kept))

    def _fit(self, study: Study) -> None:
        training, start = self._pose(study), None
        if self.alpha is None:
            alphas = self._descending_grid(training)
        else:
            alphas = np.array([self._given_alpha(study, training.design)])
        cautions, chosen = self._check(training, alphas[-1]), 0
        if self.alpha is None:
            self.alphas_ = alphas
            self.cv_results_ = tune(self._pose, study, alphas, **self._folds)
            chosen, path = self.cv_results_.choose(self.rule), training.solve_path(alphas)
            self.path_, start = training.for_all_parts(path, alphas), path.coefs[chosen].ravel()
        solution = self._solve(training, float(alphas[chosen]), start)
        fit = solution.fit
        coef = training.on_parts(fit.coef)
        self._store(training.study, training.design, coef, fit.intercept, fit.covariate_coef)
        self.objective_, self._gap_source = fit.objective, fit.gap_source
        notes, doubts = describing.remarks(training, fit, self.alpha_, self.alpha_max_, alphas)
        self._fit_notes = [*cautions, *notes, *solution.notes]
        for doubt in (*solution.doubts, *doubts):
            self._doubt(doubt)
        self._describe(fit, training)

    def _solve(self, training: Training, alpha: float, start: Array | None = None) -> Solution:
        """Solve at the final penalty, and keep it with its certificate."""
        solution = training.solve(alpha, start)
        self.alpha_, self.alpha_max_ = alpha, np.nan
        with suppress(NoLargestPenalty):  # A fit at a given penalty does not need it.
            self.alpha_max_ = training.alpha_max()
        self.gap_, self.solver_ = solution.fit.gap, solution.fit.solver
        self.__dict__.update(solution.results)
        return solution

    def _representative(self, X: Any, y: Any, **keywords: Any) -> tuple[Regression, str]:
        study = self._study(X, y, **keywords)
        training = self._pose(study)
        problem = training.solve(self.alpha_).problem
        is_first = problem.loss is training.spec.loss and problem.penalty is training.spec.penalty
        which = "the" if is_first else "the last working"
        words = f"{which} {study.family.label} problem at alpha = {self.alpha_:.4g}"
        return problem, words if self.alpha is not None else f"{words} (cross-validated)"

    def _record(self) -> FitRecord:
        fitted, tuning, figures = vars(self), None, {}
        if "cv_results_" in fitted:
            path, grid = fitted.get("path_"), fitted.get("cv_errors_")
            tuning = Tuning(self.cv_results_, self.alphas_, path, grid)
            figures = {"cross_validation": "plot_cross_validation", "path": "plot_path"}
        return replace(
            super()._record(),
            tuning=tuning,
            tuned={"alpha": self.alpha_},
            figures=figures,
            representative=self._representative,
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables, tuning = super()._tables(), self._record().tuning
        if tuning and tuning.path:
            sizes = tuning.path.sizes
            tables["cross_validation"] = tuning.results.table(alpha=tuning.alphas, n_nonzero=sizes)
        return tables

    def _facts(self, record: FitRecord) -> dict[str, str]:
        certificate = describe_gap(self.gap_, self.solver_, self._gap_source)
        return describing.facts(self, record, certificate)

    def _notes(self, record: FitRecord, why_empty: str = "") -> list[str]:
        """Return the notes that every penalised model's summary shows."""
        notes = self._design.notes() + self._fit_notes + record.family.reading(record.classes)
        if not record.support.any():
            notes.append(f"The model is empty: {why_empty or describing.why_empty(self)}.")
        elif self.alpha is None:
            notes.append(
                Message(
                    "The held-out error also chose alpha, so it is optimistic. For an honest one, ",
                    Either(
                        "pass the estimator to held_out_accuracy",
                        "see the report's held-out accuracy",
                    ),
                    ".",
                )
            )
        return notes

    def _fit_path(self, X: Any, y: Any, **given: Any) -> PenaltyPath:
        """Return the model at each of ``alphas``, with no choice among them."""
        study = self._read(X, y, **given)
        self._check_settings()
        training = self._pose(study)
        alphas = training.grid(self.alphas, self.alpha_min_ratio)
        self._check(training, alphas.min())
        training.design.warn()
        return training.for_all_parts(training.solve_path(alphas, self.verbose), alphas)

    def _alpha_for(self, most: int, X: Any, y: Any, **given: Any) -> float:
        """Return the last penalty on the path before more than ``most`` parts are in the model."""
        training = self._pose(self._read(X, y, **given))
        return training.last_alpha_with(most, self._descending_grid(training))
