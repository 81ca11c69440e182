"""Read and centre ordinary predictors: columns that are not parts of a whole."""

from typing import Any, NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx._data import inputs
from logratio_cvx._data.design import encode_covariates, levels_of
from logratio_cvx.families._choice import as_family


class Predictors(NamedTuple):
    """Checked numbers, with the names of the columns of X, and the covariates as columns."""

    X: Array
    y: Array
    names: list[str]
    covariates: Array


def read_predictors(X: Any, y: Any, family: Any = "gaussian", covariates: Any = None) -> Predictors:
    """Check the user's predictors and response."""
    frame, kind = inputs.as_frame(X), as_family(family)
    others = frame.iloc[:, sorted(set(inputs.locate(covariates, frame.columns, "covariates")))]
    if others.shape[1] == frame.shape[1]:
        raise ValueError("Every column of X is a covariate, so there is nothing to select.")
    columns = frame.drop(columns=others.columns) if others.shape[1] else frame
    values = inputs.numbers(columns, inputs.is_named(X))
    target = kind.read(inputs.response(y, X, frame, kind.width), frame.index)[0]
    if len(target) < 2:
        raise ValueError("X has 1 sample, but a fit needs at least 2.")
    encoded = encode_covariates(others, {str(name): levels_of(x) for name, x in others.items()})
    return Predictors(values, target, columns.columns.tolist(), encoded)


def centre_columns(values: Array, centre: bool = True) -> tuple[Array, Array, Array]:
    """Return a copy with centred columns, their means, and their norms. A constant one ends zero.

    Each column is summed on its own, so its last digits do not depend on where it stands.
    """
    columns, means = np.array(values, order="F"), np.zeros(values.shape[1])
    if centre:
        constant = np.ptp(columns, axis=0) <= 4e-16 * np.abs(columns[0])
        means = np.where(constant, columns[0], columns.mean(axis=0))
        columns -= means
        # A large mean leaves its rounding behind, a direction that an exact fit could not reach.
        columns -= columns.mean(axis=0)
        columns[:, constant] = 0.0
    return columns, means, np.sqrt(np.einsum("ij,ij->j", columns, columns))
