"""What a chosen model is worth: a refit on new rows, and two bootstraps."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from logratio_cvx._base.arrays import Array, Indices, as_level
from logratio_cvx._base.mends import Arg, Message, message_of
from logratio_cvx._base.messages import warn
from logratio_cvx._data.columns import match_columns
from logratio_cvx._fitting.diagnostics import redundant_columns
from logratio_cvx._fitting.models import design_of, family_of
from logratio_cvx._fitting.record import record_of
from logratio_cvx._fitting.resampling import bootstrap_rows, run_resamples
from logratio_cvx._fitting.study import Study, read_new_outcome, read_study
from logratio_cvx._fitting.summary import Report, Summary
from logratio_cvx._methods.stepwise import plan, tables
from logratio_cvx._methods.stepwise.data import Pair, assemble, incidence
from logratio_cvx._methods.stepwise.rules import as_list, open_rules
from logratio_cvx._methods.stepwise.search import Search
from logratio_cvx.families._classes import ManyClasses
from logratio_cvx.families.base import Family


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Report):
    """The chosen ratios on held-out rows.

    Attributes
    ----------
    ratios, contrast, covariates : DataFrame
        The refitted estimates, which selection has not biased.
    deviance : float
        Of the refit.
    accuracy : DataFrame
        A row per measure. ``predicted`` uses the training coefficients, and is what to expect of
        new samples. ``refitted`` uses the coefficients estimated on these same rows.
    n_samples : int
    n_groups : int
        The number of groups that the errors allow for, or 0 if the rows count as independent.
    """

    ratios: pd.DataFrame
    contrast: pd.DataFrame
    covariates: pd.DataFrame
    deviance: float
    accuracy: pd.DataFrame
    n_samples: int
    n_groups: int = 0

    def summary(self) -> Summary:
        """Return the accuracy and the refitted estimates."""
        shown = {
            "Accuracy": self.accuracy.reset_index(),
            "Log-ratios": self.ratios,
            "Log-contrast": self.contrast,
            "Other terms": self.covariates,
        }
        notes = [
            "The estimates are free of selection bias if the search never saw these rows.",
            "'predicted' keeps the training coefficients; 'refitted' is slightly optimistic.",
        ]
        notes += tables.group_notes(self.n_groups)
        facts = {"Samples": str(self.n_samples), "Deviance": f"{self.deviance:.6g}"}
        return Summary("The chosen ratios on held-out data", facts, shown, notes)


@dataclass(frozen=True, eq=False, repr=False)
class SelectionBootstrap(Report):
    """The whole search, run again on bootstrap samples.

    Attributes
    ----------
    frequencies : Series
        The share of samples whose model uses each part, from the largest down.
    n_ratios : ndarray of shape (resamples,)
    coefs : DataFrame
        The log-contrast of each sample, with a column per part.
    """

    frequencies: pd.Series
    n_ratios: Indices
    coefs: pd.DataFrame = field(repr=False)

    def summary(self) -> Summary:
        """Return the size of the models, and the 20 parts that they use most."""
        low, middle, high = np.percentile(self.n_ratios, [5, 50, 95], method="nearest")
        facts = {
            "Resamples": str(len(self.n_ratios)),
            "Ratios": f"median {middle}, 90% between {low} and {high}",
        }
        table = self.frequencies[self.frequencies > 0].head(20).reset_index()
        notes = ["Repeated rows look like evidence, so these models tend to be larger."]
        return Summary("Bootstrap of the selection", facts, {"Parts": table}, notes)


def read_like(model: Any, X: Any, y: Any, **rows: Any) -> Study:
    """Read data whose columns and classes must be those that ``model`` was fitted on."""
    record, covariates = record_of(model), list(design_of(model).levels)
    samples = match_columns(model, X, covariates)
    if record.has_offset and rows["offset"] is None:
        raise ValueError("The model was fitted with an offset, so pass offset= here too.")
    if model._has_strata and rows["strata"] is None:
        raise ValueError(
            Message("The model was fitted with strata, so pass ", Arg("strata"), " here too.")
        )
    if getattr(model, "n_groups_", 0) and rows["groups"] is None:
        warn(
            Message(
                "The model was fitted with groups, but these rows count as independent. If some "
                "share a subject, pass ",
                Arg("groups"),
                " here too, or the errors will be too small.",
            )
        )
    family = family_of(model)
    codes = read_new_outcome(y, samples, family, record.classes)
    if family.many_classes:
        family.check(codes, record.classes, samples.index)
        y = family.labels(codes, record.classes)
    return read_study(samples, y, family, covariates=covariates, impute=model.impute, **rows)


def _refit(model: Any, study: Study) -> tuple[Search, Array, Array]:
    """Fit the model's ratios to ``study``. Also return their log parts, and the covariates."""
    design, ends = design_of(model), model.ratios_[["numerator", "denominator"]].to_numpy()
    kept = pd.Index(model.part_names_[design.kept])
    # The first part is there so that an empty model still has a composition.
    names = np.array(list(dict.fromkeys([*ends.ravel(), kept[0]])), dtype=object)
    Z, covariates = (
        design.logs(study.parts)[:, kept.get_indexer(names)],
        design.encode(study.covariates),
    )
    search = Search(assemble(study, Z, covariates), open_rules(names))
    for j, k in pd.Index(names).get_indexer(ends.ravel()).reshape(-1, 2):
        try:
            search.add((int(j), int(k)), "forced")
        except ValueError as error:
            raise ValueError(
                Message("These rows cannot refit the model. ", message_of(error))
            ) from error
    if search.fit.separated:
        warn(f"On these rows the model {search.data.separates}: its estimates are infinite.")
    return search, Z, covariates


def _measures(study: Study, family: Family, eta: Array) -> dict[str, float]:
    y, w = study.y, study.weights
    measures = {family.score_name: family.score_within(y, eta, w, study.strata)}
    if isinstance(family, ManyClasses):
        own = family.log_probabilities(eta)[np.arange(len(y)), y.astype(int)]
        return measures | {"mean deviance": -2 * np.average(own, weights=w)}
    if family.is_classifier:
        measures["sensitivity"] = np.average(eta > 0, weights=w * y)
        measures["specificity"] = np.average(eta <= 0, weights=w * (1 - y))
        measures["AUC"] = roc_auc_score(y, eta, sample_weight=w)
    return measures | {"mean deviance": family.deviance(study.loss(), eta) / w.sum()}


def validate(model: Any, study: Study) -> Validation:
    """Refit the model's ratios on ``study``, and score both sets of coefficients there."""
    search, _, _ = _refit(model, study)
    data, fit, names, design = search.data, search.fit, search.rules.names, design_of(model)
    used, family = study.take(np.flatnonzero(study.weights)), study.family
    eta = model._eta(study.parts, study.covariates) + study.offset
    learned = family.learn(used.y, used.weights, used.strata, fit.eta) if family.learns else {}
    accuracy = {
        "predicted": _measures(used, record_of(model).family, eta[study.weights > 0]),
        "refitted": _measures(used, family.knowing(learned), fit.eta),
    }
    return Validation(
        tables.ratio_estimates(data, fit, names, turn=False),
        tables.contrast_estimates(data, fit, names),
        tables.covariate_estimates(data, fit, design.covariate_names),
        fit.deviance,
        pd.DataFrame(accuracy).rename_axis("measure"),
        len(study),
        data.n_groups,
    )


def _refit_rows(
    study: Study, Z: Array, covariates: Array, pairs: tuple[Pair, ...], rows: Indices
) -> tuple[Array, bool] | None:
    data = assemble(study.take(rows), Z[rows], covariates[rows])
    columns = np.hstack([data.U[:, data.has_intercept :], data.ratios(pairs)])
    if redundant_columns(columns, data.loss.weights, data.strata):
        return None
    fit = data.fit(pairs, np.zeros(data.U.shape[1] + len(pairs)))
    return fit.theta, fit.separated


def bootstrap(model: Any, study: Study, count: int, level: float) -> pd.DataFrame:
    """Return percentile intervals for the log-contrast, with the ratios held fixed."""
    level = as_level(level, "level")
    search, Z, covariates = _refit(model, study)
    pairs, names = search.fit.pairs, search.rules.names
    shared = (replace(study, parts=Z), Z, covariates, pairs)
    samples = bootstrap_rows(study, count, model.random_state)
    thetas, separated = zip(*run_resamples(_refit_rows, shared, samples, model), strict=True)
    if any(separated):
        warn(
            f"In {sum(separated)} of {len(thetas)} bootstrap samples the model "
            f"{search.data.separates}. A very large limit stands for an infinite one."
        )
    table = tables.contrast_estimates(search.data, search.fit, names)[["part", "coef"]]
    matrix = incidence(pairs, len(names))[pd.Index(names).get_indexer(table["part"])]
    limits = np.quantile(np.array(thetas) @ matrix.T, [(1 - level) / 2, (1 + level) / 2], axis=0)
    with np.errstate(over="ignore"):
        table = table.assign(ci_lower=limits[0], ci_upper=limits[1], effect=np.exp(table["coef"]))
        table = table.assign(effect_lower=np.exp(limits[0]), effect_upper=np.exp(limits[1]))
    table.attrs |= {"level": level, "family": study.family.name}
    return table


def _select_rows(model: Any, study: Study, rows: Indices) -> tuple[Array, int]:
    sample = study.take(rows)
    design, search = plan.begin(model, sample, as_list(model.force))
    if sample.groups is None:
        # Copies of one row must not meet on both sides of a fold.
        sample = replace(sample, groups=rows)
    plan.complete(model, sample, search)
    return design.expand(search.data.contrast(search.fit)), len(search.steps)


def bootstrap_selection(model: Any, study: Study, count: int) -> SelectionBootstrap:
    """Run the search, zero replacement included, on each bootstrap sample."""
    # A splitter cannot know which rows of a resample are copies, so only its size carries over.
    folds = model.cv
    if not (folds is None or isinstance(folds, int | np.integer)):
        folds = getattr(folds, "n_splits", None)
    inner = type(model)(
        **model.get_params(deep=False) | {"n_jobs": None, "verbose": False, "cv": folds}
    )
    if not isinstance(model.random_state, int | np.integer):
        inner.random_state = 0
    samples = bootstrap_rows(study, count, model.random_state)
    results = run_resamples(_select_rows, (inner, study), samples, model)
    contrasts, sizes = zip(*results, strict=True)
    coefs = pd.DataFrame(np.array(contrasts), columns=pd.Index(study.part_names, name="part"))
    frequencies = (coefs != 0).mean().sort_values(ascending=False, kind="stable")
    return SelectionBootstrap(frequencies.rename("frequency"), np.array(sizes), coefs)
