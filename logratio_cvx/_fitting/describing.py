"""The remarks, summary lines and tables that the penalised models share."""

from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._fitting.record import FitRecord
from logratio_cvx._fitting.summary import ratio_table
from logratio_cvx._fitting.training import Training, fitted_predictor
from logratio_cvx.problems import losses
from logratio_cvx.solvers import Fit

# A mean logistic loss below this puts the typical fitted probability within 3% of 0 or 1.
_SATURATED = 0.03


def remarks(
    training: Training, fit: Fit, alpha: float, alpha_max: float, tried: Array
) -> tuple[list[str], list[str]]:
    """Return what a reader of this fit should know, and the doubts if only alpha holds it back."""
    study, spec, loss = training.study, training.spec, training.spec.loss
    notes, doubts, used = [], [], study.weights > 0
    if isinstance(loss, losses.Huber):
        notes.append(f"Residuals beyond {loss.delta:.4g} count linearly (huber_delta).")
    if not alpha and spec.Z.shape[1] + spec.U.shape[1] - 1 > used.sum():
        notes.append(
            Message(
                "With ", Arg("alpha", 0), " and more parts than samples, the fit is not unique."
            )
        )
    searched = len(tried) > 1
    at_end = tried[0] > alpha == tried[-1] > 0
    if at_end:
        notes.append(
            "The chosen alpha is the smallest that was tried, so a smaller one may predict "
            "better: lower alpha_min_ratio, or extend alphas."
        )
    elif searched and tried[0] == alpha < 0.999 * alpha_max:
        notes.append("The chosen alpha is the largest that was tried: extend alphas upward.")
    eta = fitted_predictor(spec, fit)
    if isinstance(loss, losses.Scaled) and alpha_max and loss.sigma(eta) == loss.floor:
        doubts.append(
            "At this alpha the fit passes through the training rows, so sigma has fallen to "
            "zero (it is held at a floor), and is no estimate of the noise. Use a larger alpha."
        )
    if study.family.is_classifier and study.family.is_split_by(study.y[used], eta[..., used]):
        notes.append(
            "The classes are separable: the fit splits the training rows perfectly, so alpha "
            "alone sets the size of the coefficients and of the probabilities."
        )
        # With under two rows per column most labellings are separable (Cover 1965), so there it
        # deserves a warning only if it has driven the fit to an extreme.
        extreme = at_end or loss.evaluate(eta) < _SATURATED * training.n
        if extreme or (searched and used.sum() > 2 * spec.Z.shape[1]):
            doubts.append(notes[-1])
    return notes, doubts


def facts(model: Any, record: FitRecord, certificate: str) -> dict[str, str]:
    """Return the lines at the head of a summary."""
    family, settings = record.family, model.get_params(deep=False)
    lines = {
        "Family": family.label,
        "Data": f"{record.n_samples} samples, {len(record.names)} parts",
        "alpha": f"{model.alpha_:.4g}",
    }
    if model.alpha is None:
        results, at = model.cv_results_, int(np.argmin(np.abs(model.alphas_ - model.alpha_)))
        lines["alpha"] += f" ({len(results.folds)}-fold cross-validation, rule {model.rule!r})"
        error = f"{results.mean[at]:.4g} ± {results.standard_error[at]:.2g}"
        lines["Held-out error"] = f"{error} ({results.measure})"
    elif isinstance(model.alpha, str):
        lines["alpha"] += " (from theory)"
    if model.l1_ratio != 1:
        lines["l1_ratio"] = f"{model.l1_ratio:g}"
    if settings.get("standardize"):
        lines["Penalty"] = "standardised by each part's clr deviation"
    if family.has_intercept and len(record.headings) == 1:
        lines["Intercept"] = f"{model.intercept_:.4g}"
    return lines | family.facts(record.classes) | {"Certificate": certificate}


def why_empty(model: Any) -> str:
    """Say why a model has no part."""
    if not model.alpha_max_:
        return "the response is constant, or no ratio of parts varies with it"
    if model.alpha is None:
        return "no penalty predicted held-out rows better than the empty model, by this rule"
    if np.isnan(model.alpha_max_):
        return "no part enters at this alpha"
    return f"parts enter only below alpha = {model.alpha_max_:.4g}"


def contrast_table(model: Any, record: FitRecord) -> pd.DataFrame:
    """Return the parts in the model, from the highest coefficient down."""
    used = np.flatnonzero(record.support)
    used = used[np.argsort(-record.sizes[used], kind="stable")]
    return record.table("part", record.names[used], model.coef_[..., used])


def covariate_table(model: Any, record: FitRecord) -> pd.DataFrame:
    """Return the covariates' coefficients, and the intercepts if there are several."""
    if len(record.headings) > 1:
        return record.tables()["covariates"]
    return record.table("covariate", model.covariate_names_, model.covariate_coef_)


def pairs(coef: Array, names: Any, blocks: Any, classes: Any) -> pd.DataFrame:
    """Write coefficients as ratios within their zero-sum blocks, for each class if several."""
    if coef.ndim > 1:
        tables = [pairs(row, names, blocks, None) for row in coef]
        table = pd.concat(tables, ignore_index=True)
        table.insert(0, "class", np.repeat(classes, [len(each) for each in tables]))
        return table
    tables = [ratio_table(coef[blocks == b], names[blocks == b]) for b in set(blocks[coef != 0])]
    table = pd.concat(tables or [ratio_table(coef, names)])
    return table.sort_values("coef", ascending=False, kind="stable", ignore_index=True)


def shown_ratios(record: FitRecord) -> pd.DataFrame:
    """Return the ratios for a summary. Those of several classes are too many to help.

    The least of them are only what is left over when the coefficients are paired.
    """
    if record.ratios is None or len(record.headings) > 1:
        return pd.DataFrame()
    return record.ratios[record.ratios["coef"] >= 0.01 * record.ratios["coef"].max()]
