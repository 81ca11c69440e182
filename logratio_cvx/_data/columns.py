"""Remember the columns that an estimator was fitted on, and find them in a new table."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import get_tags

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.messages import listed
from logratio_cvx._data.samples import Samples, as_samples


def begin_fit(estimator: Any, X: Any, covariates: Any = None) -> Samples:
    """Drop the last fit, so that a failed one cannot leave it under new names. Convert X."""
    for name in [name for name in vars(estimator) if name.endswith("_") and name[0] != "_"]:
        delattr(estimator, name)
    if sparse.issparse(X) and not get_tags(estimator).input_tags.sparse:
        raise TypeError(
            f"{type(estimator).__name__} needs a dense table, so sparse input is not supported. "
            f"X.toarray() makes one of {8e-9 * np.prod(X.shape, dtype=float):.2g} GB. "
            "LogRatioLasso keeps counts sparse."
        )
    return as_samples(X, covariates)


def remember_columns(estimator: Any, samples: Samples, y: Any = None) -> None:
    """Set scikit-learn's ``n_features_in_`` and ``feature_names_in_``, and the names to show."""
    estimator.n_features_in_ = samples.frame.shape[1]
    if samples.is_named:
        estimator.feature_names_in_ = samples.frame.columns.to_numpy(dtype=object)
    vars(estimator).update(_labels=samples.labels, _response=name_of(y))


def name_of(y: Any) -> str:
    """Return the name that an outcome goes by, or nothing."""
    name = y if isinstance(y, str) else getattr(y, "name", None)
    return name if isinstance(name, str) else ""


def fitted_names(estimator: Any) -> Any:
    """Return the names of the columns of the fit, or None if they had none."""
    return vars(estimator).get("feature_names_in_")


def match_columns(estimator: Any, X: Any, covariates: Collection[str] = ()) -> Samples:
    """Return X with the columns of the fit: by name if both sides have names."""
    return complete_columns(estimator, X, covariates=covariates)[0]


def complete_columns(
    estimator: Any,
    X: Any,
    optional: Collection[str] = (),
    covariates: Collection[str] = (),
    alternative: str = "",
) -> tuple[Samples, list[str]]:
    """Return the same, with zeros for absent ``optional`` columns, and the names of those.

    ``alternative`` is what the caller offers, besides adding a column that is needed.
    """
    names = fitted_names(estimator)
    samples = as_samples(X, names)
    frame = samples.frame
    if names is None or not samples.is_named:
        return samples.with_frame(_by_position(estimator, frame, names)), []
    present = set(frame.columns)
    absent = [name for name in names if name not in present]
    if not absent:
        return samples.with_frame(frame[list(names)]), []
    if needed := [name for name in absent if name in covariates]:
        raise ValueError(f"X lacks covariates that the model was fitted with: {listed(needed)}.")
    if not (present - set(covariates)).intersection(names):
        raise ValueError(
            f"X lacks {len(absent)} of the columns that the model was fitted on, and has none of "
            f"them: it has {listed(frame.columns, 3)}, not {listed(absent, 3)}."
        )
    if needed := sorted(set(absent) - set(optional), key=list(names).index):
        raise ValueError(
            f"X lacks {len(needed)} of the columns that the model was fitted on: "
            f"{listed(needed)}. If a part was not detected, add it as a column of zeros"
            + alternative
            + "."
        )
    return samples.with_frame(frame.reindex(columns=list(names), fill_value=0.0)), absent


def _by_position(estimator: Any, frame: pd.DataFrame, names: Any) -> pd.DataFrame:
    if frame.shape[1] != estimator.n_features_in_:
        raise ValueError(
            f"X has {frame.shape[1]} features, but {type(estimator).__name__} "
            f"is expecting {estimator.n_features_in_} features as input."
        )
    names = [f"x{j}" for j in range(frame.shape[1])] if names is None else list(names)
    return frame.set_axis(names, axis=1)


def like(samples: Samples, values: Array, kept: Any = slice(None)) -> Any:
    """Return a transformer's ``kept`` columns: a DataFrame if the samples came with their ids."""
    if not samples.has_ids:
        return values
    columns, own = samples.frame.columns, samples.own_columns
    if own is not None:
        places = own.map(str).get_indexer(columns)
        columns = own if (places < 0).any() else own[places]
    return pd.DataFrame(values, samples.index, columns[kept])
