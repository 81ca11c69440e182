"""What assessment, the report and plots may ask of a model of parts, beyond its record."""

from dataclasses import replace
from typing import Any

from sklearn.base import clone

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.doubts import Doubt
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.study import Study
from logratio_cvx.families.base import Family


def family_of(estimator: LogContrastModel) -> Family:
    """Return the family that an estimator's settings ask for. It need not be fitted."""
    return estimator._family


def study_of(estimator: LogContrastModel, X: Any, y: Any, **given: Any) -> Study:
    """Return the data as ``fit`` would read them, with every doubt. The estimator stays as is."""
    reader = clone(estimator)
    study = reader._read(X, y, **given)
    return replace(study, doubts=tuple(map(Doubt, reader.doubts_)))


def read_as(estimator: LogContrastModel, X: Any, y: Any, **given: Any) -> Study:
    """Return the data as ``fit`` would read them, without the checks of the study."""
    return estimator._study(X, y, **given)


def design_of(model: LogContrastModel) -> Design:
    """Return how a fitted model turns parts and covariates into columns."""
    return model._design


def linear_predictor(model: LogContrastModel, X: Any, offset: Any = None) -> Array:
    """Return a fitted model's η, with the samples along the last axis."""
    return model._linear_predictor(X, offset)
