"""Read and centre ordinary predictors: columns that are not parts of a whole."""

from typing import Any, NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.doubts import Doubt
from logratio_cvx._data import inputs, outcomes
from logratio_cvx._data.covariates import (
    check_covariates,
    encode_covariates,
    find_covariates,
    levels_by_name,
)
from logratio_cvx._data.samples import as_samples
from logratio_cvx._fitting.checks.values import composition_doubt
from logratio_cvx._fitting.study import read_outcome
from logratio_cvx.families._choice import as_family


class Predictors(NamedTuple):
    """Checked numbers, with the names of the columns of X, and the covariates as columns."""

    X: Array
    y: Array
    names: list[str]
    covariates: Array
    doubts: list[Doubt]


def read_predictors(
    X: Any, y: Any, family: Any = None, covariates: Any = None, instead: str = ""
) -> Predictors:
    """Check the user's predictors and response.

    ``family`` is None for a method that has no such setting, so that no message advises it.
    ``instead`` tells a user who has passed parts of a whole what takes those.
    """
    samples, kind = as_samples(X, covariates), as_family(family or "gaussian")
    frame = samples.frame
    others = frame.iloc[:, sorted(find_covariates(frame, covariates))]
    if others.shape[1] == frame.shape[1]:
        raise ValueError("Every column of X is a covariate, so there is nothing to select.")
    columns = frame.drop(columns=others.columns) if others.shape[1] else frame
    values = inputs.numbers(columns, samples.is_named)
    if family is None:
        outcomes.require_one_number(y, samples)
    y, doubts = read_outcome(y, samples, kind)
    target = kind.read(y, frame.index)[0]
    if len(target) < 2:
        raise ValueError("X has 1 sample, but a fit needs at least 2.")
    check_covariates(others)
    doubts += filter(None, [composition_doubt(values, instead)])
    encoded = encode_covariates(others, levels_by_name(others))
    return Predictors(values, target, columns.columns.tolist(), encoded, doubts)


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
