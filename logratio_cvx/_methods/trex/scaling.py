"""The scale on which the TREX is defined: y centred, and centred columns of norm √n."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.doubts import announce
from logratio_cvx._base.mends import Either, Message
from logratio_cvx._fitting.predictors import Predictors, centre_columns, read_predictors

# Beyond this, or below its inverse, products of squares leave the range of floats.
_EXTREME = 1e70


@dataclass(frozen=True, eq=False)
class Standardized:
    """The data on that scale, and what undoes it. A constant column is zero, with a scale of 1."""

    X: Array
    y: Array
    means: Array
    scales: Array
    y_mean: float
    names: list[str]


def read(X: Any, y: Any) -> Predictors:
    """Check the user's predictors and response."""
    return read_predictors(
        X,
        y,
        instead=Message(
            "For parts of a whole, use ", Either("LogRatioTREX", "--method log-ratio-trex"), "."
        ),
    )


def standardize(X: Any, y: Any) -> Standardized:
    """Check the data, warn of any doubts, and put them on the TREX's scale."""
    data = read(X, y)
    announce(data.doubts)
    return rescale(*data[:3])


def rescale(values: Array, target: Array, names: list[str]) -> Standardized:
    """Put checked data on the TREX's scale."""
    spreads = np.append(np.ptp(values, axis=0), np.ptp(target))
    extreme = (spreads > _EXTREME) | ((spreads > 0) & (spreads < 1 / _EXTREME))
    if extreme.any():
        at = int(np.argmax(extreme))
        what = "y" if at == len(names) else f"Column {names[at]!r} of X"
        raise ValueError(f"{what} spans {spreads[at]:.1e}, too extreme to square: change its unit.")
    centred, means, norms = centre_columns(values)
    if not norms.any():
        raise ValueError("Every column of X is constant, so there is nothing to select.")
    scales = np.where(norms > 0, norms / np.sqrt(len(target)), 1.0)
    centred /= scales
    y, (y_mean,), _ = centre_columns(target[:, None])
    return Standardized(centred, y[:, 0], means, scales, float(y_mean), names)
