"""The fit that the two lassos share: a given penalty, or a cross-validated one along a path."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, as_number, as_vector, refuse
from logratio_cvx._base.kinds import (
    MATRIX,
    NUMBERS,
    TEXTS,
    Field,
    plain,
    record,
    same,
)
from logratio_cvx._base.messages import one_of, warn
from logratio_cvx._data.design import Design
from logratio_cvx._fitting import diagnostics, saved
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.cross_validation import cross_validate
from logratio_cvx._fitting.study import Study, learn_design, read_study
from logratio_cvx._fitting.summary import describe_gap
from logratio_cvx._fitting.twins import share_among_twins
from logratio_cvx.families.base import Family
from logratio_cvx.families.huber import Huber
from logratio_cvx.problems import Regression, losses
from logratio_cvx.solvers import Fit, solve, solve_path
from logratio_cvx.solvers.results import Path

# A mean logistic loss below this puts the typical fitted probability within 3% of 0 or 1.
_SATURATED = 0.03


@dataclass(frozen=True, eq=False)
class PenaltyPath:
    """A model at each of several penalties.

    Attributes
    ----------
    alphas : ndarray of shape (m,)
    coefs : ndarray of shape (m, parts)
    intercepts, gaps : ndarray of shape (m,)
    covariate_coefs : ndarray of shape (m, covariate columns)
    part_names : list of str
    """

    alphas: Array = field(repr=False)
    coefs: Array = field(repr=False)
    intercepts: Array = field(repr=False)
    covariate_coefs: Array = field(repr=False)
    gaps: Array = field(repr=False)
    part_names: list[str] = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients, with a row per penalty and a column per part."""
        return pd.DataFrame(self.coefs, pd.Index(self.alphas, name="alpha"), self.part_names)

    def __repr__(self) -> str:
        size = f"{len(self.alphas)} penalties x {len(self.part_names)} parts"
        return f"<PenaltyPath: {size}, largest gap {self.gaps.max():.1e}>"


def penalty_grid(
    spec: Regression, n: float, alphas: Any = None, ratio: float | None = None
) -> Array:
    """Return the user's penalties, or a geometric run down from the largest useful one."""
    if not (alphas is None or isinstance(alphas, int | np.integer)):
        alphas = as_vector(alphas, "alphas")
        refuse(alphas < 0, alphas, "alphas", "a penalty cannot be negative.")
        return alphas
    count = 100 if alphas is None else alphas
    if count < 1:
        raise ValueError(f"alphas must ask for at least 1 penalty, but is {count}.")
    if ratio is None:
        ratio = 1e-3 if len(spec.Z) > spec.Z.shape[1] else 1e-2
    ratio = as_number(ratio, "alpha_min_ratio", positive=True, most=1.0)
    # If nothing is left to explain, every penalty gives the empty model.
    return (spec.lam_max() or 1.0) / n * np.geomspace(1, ratio, count)


_PATH = record(
    PenaltyPath,
    parts=Field("part_names", TEXTS),
    **plain(alphas=NUMBERS, coefs=MATRIX, intercepts=NUMBERS, covariate_coefs=MATRIX, gaps=NUMBERS),
)
#: The saved results of any fit along a path.
PENALIZED = (
    saved.PENALTY | same(_PATH, "path", optional=True) | {"notes": Field("_fit_notes", TEXTS)}
)


class PenalizedModel(LogContrastModel):
    """A log-contrast model whose subclass supplies :meth:`_problem`."""

    def __init__(
        self,
        alpha: float | None = None,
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
        return replace(family, delta=delta) if isinstance(family, Huber) else family

    def _problem(self, study: Study, design: Design) -> Regression:
        """Return the problem at any penalty. Its first columns are the kept parts."""
        raise NotImplementedError

    def _describe(self, fit: Fit, study: Study, design: Design) -> None:
        """Set the subclass's own results."""

    def _shared_arguments(self, study: Study, design: Design) -> dict[str, Any]:
        """Return the arguments that both factories take."""
        covariates = design.encode(study.covariates)
        covariates[:, diagnostics.redundant_columns(covariates, study.weights)] = 0.0
        return {
            "Z": design.logs(study.parts),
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
        return design, self._problem(study, design)

    def _grid(self, study: Study, spec: Regression) -> Array:
        return penalty_grid(spec, study.weights.sum(), self.alphas, self.alpha_min_ratio)

    def _path(
        self, study: Study, design: Design, spec: Regression, alphas: Array, verbose: bool = False
    ) -> PenaltyPath:
        return _for_all_parts(self._solve_path(study, spec, alphas, verbose), alphas, study, design)

    def _solve_path(self, study: Study, spec: Regression, alphas: Array, verbose: bool) -> Path:
        lams = alphas * study.weights.sum()
        path = solve_path(spec, lams, self.solver, tol=self.tol, verbose=verbose)
        coefs, intercepts = share_among_twins(spec, path.coefs, path.intercepts)
        return replace(path, coefs=coefs, intercepts=intercepts)

    def _check(self, study: Study, design: Design, spec: Regression, least: float) -> list[str]:
        """Refuse data with no finite fit at the penalty ``least``; warn of lesser troubles."""
        cautions = diagnostics.covariate_cautions(study, design)
        cautions += diagnostics.separation_cautions(study, design, spec, least)
        for caution in cautions:
            warn(caution)
        return cautions

    def _fit_path(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None
    ) -> PenaltyPath:
        study = self._read(X, y, sample_weight, offset, None)
        design, spec = self._prepare(study)
        alphas = self._grid(study, spec)
        self._check(study, design, spec, alphas.min())
        design.zeros._warn()
        return self._path(study, design, spec, alphas, self.verbose)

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
        fit = solve(spec.at(lam), self.solver, tol=self.tol, start=start)
        self.gap_, self.solver_ = fit.gap, fit.solver
        self.alpha_max_ = spec.lam_max() / study.weights.sum()
        coefs, intercepts = share_among_twins(spec, fit.coef[None], np.array([fit.intercept]))
        return replace(fit, coef=coefs[0], intercept=intercepts[0])

    def _check_settings(self) -> None:
        one_of(self.rule, "rule", ("min", "1se"))

    def _fit(self, study: Study) -> None:
        design, spec = self._prepare(study)
        if self.alpha is None:
            alphas = np.sort(self._grid(study, spec))[::-1]
        else:
            alphas = np.array([as_number(self.alpha, "alpha")])
        cautions = self._check(study, design, spec, alphas[-1])
        self.alpha_, start = float(alphas[0]), None
        if self.alpha is None:
            start = self._choose_alpha(study, design, spec, alphas)
        fit = self._solve_at_alpha(study, spec, start)
        self._store(study, design, fit.coef[: len(design.kept)], fit.intercept, fit.covariate_coef)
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
        self.path_ = _for_all_parts(path, alphas, study, design)
        return path.coefs[chosen]

    def _remarks(self, study: Study, spec: Regression, fit: Fit) -> list[str]:
        """Say what a reader of this fit should know, and warn if only the penalty holds it back."""
        remarks, used = [], study.weights > 0
        if isinstance(spec.loss, losses.Huber):
            remarks.append(f"Residuals beyond {spec.loss.delta:.4g} count linearly (huber_delta).")
        if not self.alpha_ and len(fit.coef) + spec.U.shape[1] - 1 > used.sum():
            remarks.append("With alpha=0 and more parts than samples, the fit is not unique.")
        searched = self.alpha is None and len(self.alphas_) > 1
        at_end = searched and self.alphas_[0] > self.alpha_ == self.alphas_[-1] > 0
        if at_end:
            remarks.append(
                "The chosen alpha is the smallest that was tried, so a smaller one may predict "
                "better: lower alpha_min_ratio, or extend alphas."
            )
        elif searched and self.alphas_[0] == self.alpha_ < 0.999 * self.alpha_max_:
            remarks.append("The chosen alpha is the largest that was tried: extend alphas upward.")
        if not study.family.is_classifier:
            return remarks
        eta = (
            spec.offset
            + spec.Z @ fit.coef
            + spec.U @ free_coef(spec, fit.intercept, fit.covariate_coef)
        )
        if eta[used & (study.y == 1)].min() > eta[used & (study.y == 0)].max():
            remarks.append(
                "The classes are separable: the fit splits the training rows perfectly, so alpha "
                "alone sets the size of the coefficients and of the probabilities."
            )
            # With under two rows per column most labellings are separable (Cover 1965), so there
            # it deserves a warning only if it has driven the fit to an extreme.
            extreme = at_end or spec.loss.evaluate(eta) < _SATURATED * study.weights.sum()
            if extreme or (searched and used.sum() > 2 * len(fit.coef)):
                warn(remarks[-1])
        return remarks

    def _facts(self) -> dict[str, str]:
        """Return the summary lines that both lassos show."""
        facts = {
            "Family": self._family.label,
            "Data": f"{self.n_samples_} samples, {len(self.coef_)} parts",
            "alpha": f"{self.alpha_:.4g}",
        }
        if self.alpha is None:
            results, at = self.cv_results_, int(np.argmin(np.abs(self.alphas_ - self.alpha_)))
            facts["alpha"] += f" ({len(results.folds)}-fold cross-validation, rule {self.rule!r})"
            error = f"{results.mean[at]:.4g} ± {results.standard_error[at]:.2g}"
            facts["Held-out error"] = f"{error} ({results.measure})"
        if self.l1_ratio != 1:
            facts["l1_ratio"] = f"{self.l1_ratio:g}"
        if self._family.has_intercept:
            facts["Intercept"] = f"{self.intercept_:.4g}"
        return facts | {"Certificate": describe_gap(self.gap_, self.solver_, self._gap_source)}

    def _covariate_table(self) -> pd.DataFrame:
        return pd.DataFrame({"covariate": self.covariate_names_, "coef": self.covariate_coef_})

    def _notes(self) -> list[str]:
        """Return the summary notes that both lassos show."""
        notes = self._design.notes() + self._fit_notes
        if self._family.is_classifier:
            notes.append(f"Coefficients are on the log odds of {self.classes_[1]!s}.")
        if not self.coef_.any():
            notes.append(f"The model is empty: {self._why_empty()}.")
        elif self.alpha is None:
            notes.append(
                "The held-out error also chose alpha, so it is optimistic. For an honest one, pass "
                "the estimator to scikit-learn's cross_val_score."
            )
        return notes

    def _contrast_table(self) -> pd.DataFrame:
        used = np.flatnonzero(self.coef_)
        used = used[np.argsort(-self.coef_[used], kind="stable")]
        return pd.DataFrame({"part": self.part_names_[used], "coef": self.coef_[used]})

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = super()._tables()
        if hasattr(self, "path_"):
            sizes = np.count_nonzero(self.path_.coefs, axis=1)
            tables["cross_validation"] = self.cv_results_.table(alpha=self.alphas_, n_nonzero=sizes)
        return tables

    def _figures(self) -> dict[str, str]:
        along = {"cross_validation": "plot_cross_validation", "path": "plot_path"}
        return along if hasattr(self, "path_") else {}

    def _representative(self, X: Any, y: Any, **keywords: Any) -> tuple[Regression, str]:
        study = read_study(X, y, self._family, covariates=self.covariates, **keywords)
        spec = self._problem(study, self._design).at(self.alpha_ * study.weights.sum())
        chosen = " (cross-validated)" * (self.alpha is None)
        return spec, f"the {study.family.label} problem at alpha = {self.alpha_:.4g}{chosen}"

    def _why_empty(self) -> str:
        if not self.alpha_max_:
            return "the response is constant, or no ratio of parts varies with it"
        if self.alpha is None:
            return "no penalty predicted held-out rows better than the empty model, by this rule"
        return f"parts enter only below alpha = {self.alpha_max_:.4g}"


def free_coef(spec: Regression, intercept: float, covariate_coef: Array) -> Array:
    """Return the coefficients of the columns U."""
    return np.append([intercept - spec.level] * spec.fit_intercept, covariate_coef)


def _for_all_parts(path: Path, alphas: Array, study: Study, design: Design) -> PenaltyPath:
    coefs = design.expand(path.coefs[:, : len(design.kept)])
    return PenaltyPath(
        alphas, coefs, path.intercepts, path.covariate_coefs, path.gaps, study.part_names
    )
