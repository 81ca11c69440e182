"""Reach the estimator inside scikit-learn's pipelines and parameter searches."""

from typing import Any

from sklearn import config_context
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from logratio_cvx._data.samples import Samples
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.record import Recorded


def _is_search(model: Any) -> bool:
    return all(hasattr(model, name) for name in ("estimator", "refit", "cv"))


def chain(model: Any) -> list[Any]:
    """Return ``model`` and each estimator that it ends in: after a search, the one it chose."""
    if isinstance(model, Pipeline):
        return [model, *chain(model[-1])]
    if _is_search(model):
        return [model, *chain(getattr(model, "best_estimator_", model.estimator))]
    return [model]


def last_step(model: Any) -> Any:
    """Return the innermost of them."""
    return chain(model)[-1]


def covariates_of(model: Any) -> Any:
    """Return the setting that says which columns of X are not parts."""
    last = last_step(model)
    return last.covariates if isinstance(last, LogContrastModel) else None


def fit(model: Any, samples: Samples, y: Any, extras: dict[str, Any]) -> Any:
    """Fit a model, with weights, offsets or strata for its last step.

    The groups go along only if that step has folds of its own to keep them in.
    """
    prefix, last = "", model
    while isinstance(last, Pipeline):
        prefix, last = f"{prefix}{last.steps[-1][0]}__", last[-1]
    splits = has_fit_parameter(last, "groups") or _is_search(last)
    keywords = {prefix + name: x for name, x in extras.items() if name != "groups" or splits}
    # With routing, each step would have had to ask for these beforehand.
    with config_context(enable_metadata_routing=False):
        model.fit(as_taken_by(model, samples), y, **keywords)
    return model


def as_taken_by(model: Any, samples: Samples) -> Any:
    """Return the samples for one of our estimators, and their frame for any other."""
    if isinstance(model, Recorded):
        return samples
    if isinstance(last_step(model), LogContrastModel):
        samples.require_one_table("A pipeline or a search")
    return samples.frame


def unwrap(model: Any, X: Any) -> tuple[Any, Any]:
    """Return the fitted estimator that predicts, and X as it reaches it."""
    if _is_search(model):
        return unwrap(model.best_estimator_, X)
    if not isinstance(model, Pipeline):
        return model, X
    return unwrap(model[-1], model[:-1].transform(X) if len(model) > 1 else X)
