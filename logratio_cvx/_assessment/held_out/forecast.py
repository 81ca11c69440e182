"""Fit on some rows and predict all of them, with any estimator, in one form."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.model_selection import PredefinedSplit

from logratio_cvx._assessment import wrappers
from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.messages import listed, warn
from logratio_cvx._data import inputs, outcomes
from logratio_cvx._data.covariates import levels_of
from logratio_cvx._data.samples import Samples, as_samples
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.folds import make_splits
from logratio_cvx._fitting.models import family_of, linear_predictor, study_of
from logratio_cvx._fitting.sites import sites_of, telling_groups
from logratio_cvx._fitting.study import Study, read_groups, read_offset, read_weights
from logratio_cvx._methods.lasso.estimator import LogRatioLasso
from logratio_cvx.families._choice import as_family
from logratio_cvx.families.base import Family
from logratio_cvx.solvers.parallel import caught_warnings

#: No probability counts as nearer to 0 than this, so that one sure mistake has a finite cost.
LEAST_PROBABILITY = 1e-12


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a model says of each sample. The samples are along the last axis of each array.

    Attributes
    ----------
    eta : ndarray
        The linear predictor; for an estimator from elsewhere, its prediction or its log odds.
    risk : ndarray
        η less its level in the training rows. Models from different folds differ in that level,
        always against the rows that they lack, which would bias a pooled AUC downward.
    prediction : ndarray
    probabilities : ndarray of shape (classes, n), with no rows unless there are classes
    """

    eta: Array
    risk: Array
    prediction: Any
    probabilities: Array

    def take(self, rows: Any) -> Self:
        """Return the forecast of these samples."""
        return replace(self, **{name: x[..., rows] for name, x in vars(self).items()})

    @classmethod
    def join(cls, pieces: list[Self]) -> Self:
        """Return the forecasts of several sets of samples as one."""
        names = vars(pieces[0])
        return cls(*(np.concatenate([getattr(x, name) for x in pieces], -1) for name in names))


def read_data(estimator: Any, X: Any, y: Any, given: dict[str, Any]) -> tuple[Samples, Study]:
    """Return X, and the study without its parts, which the estimator reads in each fold."""
    covariates = wrappers.covariates_of(estimator)
    samples = as_samples(X, covariates)
    if not hasattr(estimator, "predict"):
        raise ValueError(
            f"{type(estimator).__name__} only selects variables, so it has no accuracy to measure."
        )
    if isinstance(estimator, LogContrastModel):
        # A bad cell is better named now than in whichever fold first meets it.
        study = study_of(estimator, samples, y, **given)
        return samples, replace(study, parts=study.parts[:, :0], part_names=[])
    family = _family_of(wrappers.last_step(estimator), samples.per_row(y, "y"))
    family, frame = family.for_response(samples.look_up(y, "y")), samples.frame
    values, classes = family.read(outcomes.response(y, samples, family.width), frame.index)
    others = inputs.locate(covariates, frame.columns, "covariates")
    return samples, Study(
        np.empty((len(frame), 0)),
        [],
        frame.iloc[:, others],
        family,
        values,
        classes,
        read_weights(given["sample_weight"], samples),
        read_offset(given["offset"], samples),
        read_groups(given["groups"], samples),
        read_groups(given["strata"], samples, "strata"),
    )


def _family_of(last: Any, y: Any) -> Family:
    if isinstance(last, LogContrastModel):
        return family_of(last)
    if not is_classifier(last):
        return as_family("gaussian")
    return as_family("binomial" if len(pd.unique(np.ravel(y))) <= 2 else "multinomial")


def for_folds(estimator: Any, study: Study) -> Any:
    """Return the estimator with settings that hold for any rows, taken out of their table."""
    if not isinstance(estimator, LogContrastModel):
        return estimator
    model, settings = clone(estimator), estimator.get_params(deep=False)
    cv = settings.get("cv")
    if pd.api.types.is_list_like(cv) or isinstance(cv, PredefinedSplit):
        # These name rows by their place among all of them, so only their number carries over.
        model.set_params(cv=max(len(make_splits(study, cv, 0)), 2))
    elif isinstance(cv, str) and cv == "groups":
        # Up to ten groups are still left out one at a time, and a single one is split.
        model.set_params(cv=10)
    return model


def forecast(estimator: Any, samples: Samples, study: Study, train: Indices) -> tuple[Any, Any]:
    """Fit a copy of the estimator on the rows ``train``. Return it, and its forecast of all."""
    samples = samples.with_frame(_with_known_categories(samples.frame, study, train))
    extras = keywords_of(study.take(train))
    model = wrappers.fit(clone(estimator), samples.take(train), study.labels[train], extras)
    final, columns = wrappers.unwrap(model, wrappers.as_taken_by(model, samples))
    return final, forecast_by(final, columns, study, train)


def forecast_by(final: Any, columns: Any, study: Study, train: Indices) -> Forecast:
    """Return a fitted model's forecast. Its risks are measured from those of the rows ``train``."""
    extra = {"offset": study.offset} if study.offset.any() else {}
    prediction = np.asarray(final.predict(columns, **extra))
    probabilities = np.empty((0, len(study)))
    if study.family.is_classifier:
        probabilities = class_probabilities(final, columns, study.classes, extra)
    if isinstance(final, LogContrastModel):
        eta = linear_predictor(final, columns, extra.get("offset"))
    else:
        eta = _log_odds(probabilities) if len(probabilities) else prediction.astype(float)
    return Forecast(eta, _risk(eta, probabilities, study, train), prediction, probabilities)


def class_probabilities(model: Any, X: Any, classes: Any, keywords: dict[str, Any]) -> Array:
    """Return a row for each of ``classes``, whose order need not be the model's."""
    if not hasattr(model, "predict_proba"):
        raise ValueError(f"{type(model).__name__} must give probabilities (predict_proba).")
    places = pd.Index(model.classes_).get_indexer(classes)
    if (places < 0).any():
        lacking = listed(classes[places < 0])
        raise ValueError(f"The training rows of a fold lack {lacking}. Use other folds.")
    return np.maximum(model.predict_proba(X, **keywords).T[places], LEAST_PROBABILITY)


def forecast_without_parts(study: Study, train: Indices) -> Forecast:
    """Return the forecast from the covariates and the offset alone, for any family."""
    others = study.covariates.set_axis([f"c{j}" for j in range(study.covariates.shape[1])], axis=1)
    # Two equal parts have no ratio to offer.
    frame = others.assign(a=1.0, b=1.0)
    model = LogRatioLasso(1.0, family=study.family, covariates=list(others) or None)
    with caught_warnings():
        return forecast(model, as_samples(frame), replace(study, covariates=others), train)[1]


def keywords_of(train: Study) -> dict[str, Any]:
    """Return the keywords of ``fit`` that say something."""
    has_groups = train.groups is not None and len(set(train.groups)) > 1
    if has_groups and sites_of(train) is not None and telling_groups(train).sum() < 2:
        has_groups = False  # Only one site can tune the model, so its samples must be split.
    given = {
        "sample_weight": None if (train.weights == 1).all() else train.weights,
        "offset": train.offset if train.offset.any() else None,
        "strata": train.strata,
        "groups": train.groups if has_groups else None,
    }
    return {name: values for name, values in given.items() if values is not None}


def _with_known_categories(frame: pd.DataFrame, study: Study, train: Indices) -> pd.DataFrame:
    """Give a category that no training row has, such as a new site, the commonest one."""
    for name, column in study.covariates.items():
        if levels_of(column) is None:
            continue
        seen = column.iloc[train[study.weights[train] > 0]].astype(object).value_counts(sort=False)
        if not (known := column.isin(seen.index)).all():
            frame = frame.assign(**{str(name): column.where(known, seen.idxmax()).array})
            warn(
                f"A category of {name!r} occurs only in held-out rows, which were predicted as if "
                "they had the commonest one."
            )
    return frame


def _log_odds(probabilities: Array) -> Array:
    logs = np.log(probabilities)
    return logs[1] - logs[0] if len(logs) == 2 else logs


def _risk(eta: Array, probabilities: Array, study: Study, train: Indices) -> Array:
    weights = study.weights[train]
    if len(probabilities) and study.family.has_intercept:
        shares = np.bincount(study.y[train].astype(int), weights, len(probabilities))
        shares = np.maximum(shares, LEAST_PROBABILITY)
        rest = np.maximum(shares.sum() - shares, LEAST_PROBABILITY)
        if eta.ndim == 1:
            risk = eta - np.log(shares[-1] / rest[-1])
        else:
            odds = probabilities / np.maximum(1 - probabilities, LEAST_PROBABILITY)
            risk = np.log(odds) - np.log(shares / rest)[:, None]
    else:
        risk = eta - np.average(eta[..., train], axis=-1, weights=weights)[..., None]
    # A model that says the same of everyone ranks no one, whatever its solver's last digits are.
    return risk if np.ptp(risk, axis=-1).any() else np.zeros_like(risk)
