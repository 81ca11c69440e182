"""The fit that the lassos share: a given penalty, or a cross-validated one along a path."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from logratio_cvx._base.arrays import Array, as_number
from logratio_cvx._base.messages import one_of, warn
from logratio_cvx._data.design import Design
from logratio_cvx._fitting import diagnostics
from logratio_cvx._fitting.cross_validation import cross_validate
from logratio_cvx._fitting.path import PENALIZED, PenaltyPath, penalty_grid
from logratio_cvx._fitting.penalized_results import PenalizedResults, free_coef
from logratio_cvx._fitting.study import Study, learn_design, read_study
from logratio_cvx._fitting.twins import share_among_twins
from logratio_cvx.families.base import Family
from logratio_cvx.families.huber import Huber
from logratio_cvx.families.scaled import Scaled
from logratio_cvx.problems import Regression
from logratio_cvx.problems.multinomial import by_class
from logratio_cvx.solvers import Fit, solve, solve_path
from logratio_cvx.solvers.dispatch import Session
from logratio_cvx.solvers.results import Path

__all__ = ["PENALIZED", "PenalizedModel", "PenaltyPath", "free_coef", "penalty_grid"]


class PenalizedModel(PenalizedResults):
    """A log-contrast model whose subclass supplies :meth:`_problem`."""

    def __init__(
        self,
        alpha: float | str | None = None,
        *,
        family: Any = "gaussian",
        l1_ratio: float = 1.0,
        covariates: Any = None,
        huber_delta: float | None = None,
        zeros: Any = "auto",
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

    def _describe(self, fit: Fit, study: Study, design: Design) -> None:
        """Set the subclass's own results."""

    def _on_parts(self, coefs: Array, study: Study, design: Design) -> Array:
        """Return the kept parts' coefficients from the problem's, along the last axis."""
        return coefs[..., : len(design.kept)]

    def _for_all_parts(
        self, path: Path, alphas: Array, study: Study, design: Design
    ) -> PenaltyPath:
        coefs = design.expand(self._on_parts(path.coefs, study, design))
        classes = [str(label) for label in study.classes] if study.family.per_class else []
        rest = (path.intercepts, path.covariate_coefs, path.gaps, study.part_names, classes)
        return PenaltyPath(alphas, coefs, *rest)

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

    def _prepare(self, study: Study) -> tuple[Design, Regression]:
        design = learn_design(study, self.zeros, self.min_prevalence)
        return design, by_class(self._problem(study, design))

    def _grid(self, study: Study, spec: Regression) -> Array:
        first = self._first_problem(study, spec)
        return penalty_grid(first, study.weights.sum(), self.alphas, self.alpha_min_ratio)

    def _first_problem(self, study: Study, spec: Regression) -> Regression:
        """Return the problem whose ``lam_max`` starts the path."""
        return spec

    def _solve_lams(self, study: Study, spec: Regression, lams: Array, verbose: bool) -> Path:
        return solve_path(spec, lams, self.solver, tol=self.tol, verbose=verbose)

    def _solve_one(self, study: Study, spec: Regression, start: Array | None) -> Fit:
        return solve(spec, self.solver, tol=self.tol, start=start)

    def _path(
        self, study: Study, design: Design, spec: Regression, alphas: Array, verbose: bool = False
    ) -> PenaltyPath:
        return self._for_all_parts(
            self._solve_path(study, spec, alphas, verbose), alphas, study, design
        )

    def _solve_path(self, study: Study, spec: Regression, alphas: Array, verbose: bool) -> Path:
        path = self._solve_lams(study, spec, alphas * study.weights.sum(), verbose)
        coefs, intercepts = _tidy(spec, path.coefs, path.intercepts)
        return replace(path, coefs=coefs, intercepts=intercepts)

    def _check(self, study: Study, design: Design, spec: Regression, least: float) -> list[str]:
        """Refuse data with no finite fit at the penalty ``least``; warn of lesser troubles."""
        cautions = diagnostics.covariate_cautions(study, design)
        doubts = diagnostics.separation_cautions(study, design, spec, least)
        for caution in cautions:
            warn(caution)
        for doubt in doubts:
            self._doubt(doubt)
        return cautions + doubts

    def _fit_path(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        groups: Any = None,
        strata: Any = None,
    ) -> PenaltyPath:
        study = self._read(X, y, sample_weight, offset, groups, strata)
        self._check_settings()
        design, spec = self._prepare(study)
        alphas = self._grid(study, spec)
        self._check(study, design, spec, alphas.min())
        design.zeros._warn()
        return self._path(study, design, spec, alphas, self.verbose)

    def _walk(self, study: Study, spec: Regression, lams: Array) -> Iterator[Fit]:
        """Yield the fit at each of the descending ``lams``."""
        return Session(self.solver, self.tol).walk(spec, lams)

    def _alpha_for(self, study: Study, most: int) -> float:
        """Return the last penalty on the path before more than ``most`` parts are in the model."""
        design, spec = self._prepare(study)
        alphas = np.sort(self._grid(study, spec))[::-1]
        # The engine solves a whole stretch before it answers, and small penalties cost the most.
        stretches = np.split(alphas * study.weights.sum(), range(25, len(alphas), 25))
        for at, fit in enumerate(x for lams in stretches for x in self._walk(study, spec, lams)):
            coef = self._on_parts(fit.coef.reshape(-1, spec.Z.shape[1]), study, design)
            if coef.any(axis=0).sum() > most:
                # The margin keeps rounding from letting a part in at the largest useful penalty.
                return float(alphas[max(at - 1, 0)]) * (1 + 1e-9)
        return float(alphas[-1])

    def _candidates(self, alphas: Array, train: Study, whole: Study) -> tuple[Array, Family]:
        design, spec = self._prepare(train)
        path = self._path(train, design, spec, alphas)
        columns = design.encode(whole.covariates, strict=False)
        etas = design.linear_predictor(
            whole.parts, columns, path.coefs, path.intercepts, path.covariate_coefs
        )
        return etas + whole.offset, train.family.like(spec.loss)

    def _solve_at_alpha(self, study: Study, spec: Regression, start: Array | None = None) -> Fit:
        lam = self.alpha_ * study.weights.sum()
        fit = self._solve_one(study, spec.at(lam), start)
        self.gap_, self.solver_ = fit.gap, fit.solver
        self.alpha_max_ = self._first_problem(study, spec).lam_max() / study.weights.sum()
        coefs, intercepts = _tidy(spec, fit.coef[None], np.array([fit.intercept]))
        return replace(fit, coef=coefs[0], intercept=intercepts[0])

    def _check_settings(self) -> None:
        one_of(self.rule, "rule", ("min", "1se"))

    def _given_alpha(self, study: Study, design: Design) -> float:
        if not (isinstance(self.alpha, str) and self.alpha == "theory"):
            return as_number(self.alpha, "alpha")
        if not isinstance(study.family, Scaled):
            raise ValueError(
                "alpha='theory' needs family='scaled', whose penalty does not depend on the noise "
                f"level, but the family is {study.family.label}."
            )
        return study.family.theoretical_alpha(study.weights.sum(), len(design.kept))

    def _fit(self, study: Study) -> None:
        design, spec = self._prepare(study)
        if self.alpha is None:
            alphas = np.sort(self._grid(study, spec))[::-1]
        else:
            alphas = np.array([self._given_alpha(study, design)])
        cautions = self._check(study, design, spec, alphas[-1])
        self.alpha_, start = float(alphas[0]), None
        if self.alpha is None:
            start = self._choose_alpha(study, design, spec, alphas)
        fit = self._solve_at_alpha(study, spec, start)
        coef = self._on_parts(fit.coef, study, design)
        self._store(study, design, coef, fit.intercept, fit.covariate_coef)
        self.objective_, self._gap_source = fit.objective, fit.gap_source
        self._fit_notes = cautions + self._remarks(study, spec, fit)
        self._describe(fit, study, design)

    def _choose_alpha(self, study: Study, design: Design, spec: Regression, alphas: Array) -> Array:
        """Cross-validate, and return the problem's answer at the chosen penalty."""
        self.alphas_ = alphas
        self.cv_results_ = cross_validate(
            partial(self._candidates, self.alphas_),
            study,
            cv=self.cv,
            scoring=self.scoring,
            random_state=self.random_state,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        chosen = self.cv_results_.choose(self.rule)
        self.alpha_ = float(self.alphas_[chosen])
        path = self._solve_path(study, spec, alphas, False)
        self.path_ = self._for_all_parts(path, alphas, study, design)
        return path.coefs[chosen].ravel()

    def _representative(self, X: Any, y: Any, **keywords: Any) -> tuple[Regression, str]:
        study = read_study(X, y, self._family, covariates=self.covariates, **keywords)
        spec, name = self._problem_at_alpha(study)
        chosen = " (cross-validated)" * (self.alpha is None)
        return spec, f"the {name} at alpha = {self.alpha_:.4g}{chosen}"

    def _problem_at_alpha(self, study: Study) -> tuple[Regression, str]:
        spec = by_class(self._problem(study, self._design)).at(self.alpha_ * study.weights.sum())
        return spec, f"{study.family.label} problem"


def _tidy(spec: Regression, coefs: Array, intercepts: Array) -> tuple[Array, Array]:
    """Share among twins, and give the solvers' flat coefficients an axis for any classes."""
    rows, moved = share_among_twins(spec, coefs.reshape(-1, spec.Z.shape[1]), intercepts.ravel())
    return rows.reshape(*intercepts.shape, -1), moved.reshape(intercepts.shape)
