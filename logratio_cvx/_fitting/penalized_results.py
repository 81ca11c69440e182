"""How a penalised fit describes itself: its remarks, summary lines, tables and figures."""

from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.cross_validation import CrossValidation
from logratio_cvx._fitting.path import PenaltyPath
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import describe_gap, ratio_table
from logratio_cvx.problems import Regression, losses
from logratio_cvx.problems.losses.scaled import Scaled
from logratio_cvx.solvers import Fit

# A mean logistic loss below this puts the typical fitted probability within 3% of 0 or 1.
_SATURATED = 0.03


def free_coef(spec: Regression, intercept: Any, covariate_coef: Array) -> Array:
    """Return the coefficients of the columns U, along the last axis."""
    first = np.asarray(intercept - spec.level)[..., None]
    return np.concatenate([first[..., : int(spec.fit_intercept)], covariate_coef], axis=-1)


def fitted_predictor(spec: Regression, fit: Fit) -> Array:
    """Return η on the problem's own rows."""
    free = free_coef(spec, fit.intercept, fit.covariate_coef)
    return spec.offset + fit.coef @ spec.Z.T + free @ spec.U.T


class PenalizedResults(LogContrastModel):
    """The part of :class:`~.penalized.PenalizedModel` that reads a fit, and solves nothing."""

    alpha: Any
    l1_ratio: float
    rule: str
    alpha_: float
    alpha_max_: float
    alphas_: Array
    cv_results_: CrossValidation
    path_: PenaltyPath
    gap_: float
    solver_: str
    _gap_source: str
    _fit_notes: list[str]

    def _remarks(self, study: Study, spec: Regression, fit: Fit) -> list[str]:
        """Say what a reader of this fit should know, and warn if only the penalty holds it back."""
        remarks, used = [], study.weights > 0
        if isinstance(spec.loss, losses.Huber):
            remarks.append(f"Residuals beyond {spec.loss.delta:.4g} count linearly (huber_delta).")
        if not self.alpha_ and spec.Z.shape[1] + spec.U.shape[1] - 1 > used.sum():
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
        eta, columns, loss = fitted_predictor(spec, fit), spec.Z.shape[1], spec.loss
        if isinstance(loss, Scaled) and self.alpha_max_ and loss.sigma(eta) == loss.floor:
            self._doubt(
                "At this alpha the fit passes through the training rows, so sigma has fallen to "
                "zero (it is held at a floor), and is no estimate of the noise. Use a larger alpha."
            )
        if not study.family.is_classifier:
            return remarks
        if study.family.is_split_by(study.y[used], eta[..., used]):
            remarks.append(
                "The classes are separable: the fit splits the training rows perfectly, so alpha "
                "alone sets the size of the coefficients and of the probabilities."
            )
            # With under two rows per column most labellings are separable (Cover 1965), so there
            # it deserves a warning only if it has driven the fit to an extreme.
            extreme = at_end or spec.loss.evaluate(eta) < _SATURATED * study.weights.sum()
            if extreme or (searched and used.sum() > 2 * columns):
                self._doubt(remarks[-1])
        return remarks

    def _facts(self) -> dict[str, str]:
        """Return the summary lines that both lassos show."""
        facts = {
            "Family": self._family.label,
            "Data": f"{self.n_samples_} samples, {len(self.part_names_)} parts",
            "alpha": f"{self.alpha_:.4g}",
        }
        if self.alpha is None:
            results, at = self.cv_results_, int(np.argmin(np.abs(self.alphas_ - self.alpha_)))
            facts["alpha"] += f" ({len(results.folds)}-fold cross-validation, rule {self.rule!r})"
            error = f"{results.mean[at]:.4g} ± {results.standard_error[at]:.2g}"
            facts["Held-out error"] = f"{error} ({results.measure})"
        elif isinstance(self.alpha, str):
            facts["alpha"] += " (from theory)"
        if self.l1_ratio != 1:
            facts["l1_ratio"] = f"{self.l1_ratio:g}"
        if getattr(self, "standardize", False):
            facts["Penalty"] = "standardised by each part's clr deviation"
        if self._family.has_intercept and not self._family.per_class:
            facts["Intercept"] = f"{self.intercept_:.4g}"
        facts |= self._fitted_family.facts(getattr(self, "classes_", None))
        return facts | {"Certificate": describe_gap(self.gap_, self.solver_, self._gap_source)}

    def _covariate_table(self) -> pd.DataFrame:
        if self._family.per_class:
            return self._other_terms()
        return pd.DataFrame({"covariate": self.covariate_names_, "coef": self.covariate_coef_})

    def _pairs(self, coef: Array, names: Any, blocks: Any) -> pd.DataFrame:
        """Write coefficients as ratios within their zero-sum blocks, for each class if several."""
        if coef.ndim > 1:
            tables = [self._pairs(row, names, blocks) for row in coef]
            pairs = pd.concat(tables, ignore_index=True)
            pairs.insert(0, "class", np.repeat(self.classes_, [len(table) for table in tables]))
            return pairs
        tables = [
            ratio_table(coef[blocks == b], names[blocks == b]) for b in set(blocks[coef != 0])
        ]
        pairs = pd.concat(tables or [ratio_table(coef, names)])
        return pairs.sort_values("coef", ascending=False, kind="stable", ignore_index=True)

    def _by_class(self, heading: str, names: Any, coef: Array) -> pd.DataFrame:
        """Return a row per name and a column per class."""
        table = pd.DataFrame(coef.T, columns=[str(label) for label in self.classes_])
        table.insert(0, heading, names, allow_duplicates=True)
        return table

    def _coefficient_table(self) -> pd.DataFrame:
        if not self._family.per_class:
            return super()._coefficient_table()
        return self._by_class("part", self.part_names_, self.coef_).set_axis(self.part_names_)

    def _other_terms(self) -> pd.DataFrame:
        if not self._family.per_class:
            return super()._other_terms()
        coef = np.column_stack([self.intercept_, self.covariate_coef_])
        return self._by_class("term", ["intercept", *self.covariate_names_], coef)

    def _notes(self) -> list[str]:
        """Return the summary notes that both lassos show."""
        notes = self._design.notes() + self._fit_notes
        notes += self._family.reading(getattr(self, "classes_", None))
        if not self.coef_.any():
            notes.append(f"The model is empty: {self._why_empty()}.")
        elif self.alpha is None:
            notes.append(
                "The held-out error also chose alpha, so it is optimistic. For an honest one, pass "
                "the estimator to held_out_accuracy."
            )
        return notes

    def _contrast_table(self) -> pd.DataFrame:
        used = self.get_support(indices=True)
        if self._family.per_class:
            used = used[np.argsort(-np.linalg.norm(self.coef_[:, used], axis=0), kind="stable")]
            return self._by_class("part", self.part_names_[used], self.coef_[:, used])
        used = used[np.argsort(-self.coef_[used], kind="stable")]
        return pd.DataFrame({"part": self.part_names_[used], "coef": self.coef_[used]})

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = super()._tables()
        if hasattr(self, "path_"):
            sizes = self.path_.sizes
            tables["cross_validation"] = self.cv_results_.table(alpha=self.alphas_, n_nonzero=sizes)
        return tables

    def _figures(self) -> dict[str, str]:
        along = {"cross_validation": "plot_cross_validation", "path": "plot_path"}
        return along if hasattr(self, "path_") else {}

    def _why_empty(self) -> str:
        if not self.alpha_max_:
            return "the response is constant, or no ratio of parts varies with it"
        if self.alpha is None:
            return "no penalty predicted held-out rows better than the empty model, by this rule"
        return f"parts enter only below alpha = {self.alpha_max_:.4g}"
