"""The scale that knockoffs are built on, and the least-squares fit that some steps need."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.doubts import announce
from logratio_cvx._base.mends import Either, Message
from logratio_cvx._base.messages import listed
from logratio_cvx._fitting.predictors import centre_columns, read_predictors

# Unit columns are collinear if a unit combination of them has a squared length below this. Such
# a design would give knockoffs that agree with their originals to ten digits.
_COLLINEAR = 1e-10


def unit_columns(values: Array, centre: bool) -> tuple[Array, Array]:
    """Return the columns with norm 1, or 0 if nothing is left of them, and their former norms."""
    columns, _, norms = centre_columns(values, centre)
    return columns / np.where(norms > 0, norms, 1.0), norms


def read_centred(X: Any, y: Any, centre: bool) -> tuple[Array, Array, list[str]]:
    """Return X as floats, y less its mean if ``centre``, and the doubts, after warning of them."""
    instead = Message(
        "To control the false discovery rate among parts of a whole, ",
        Either("use debiased_lasso", "see the q-values in the report of --method lasso"),
        ".",
    )
    data = read_predictors(X, y, instead=instead)
    return data.X, centre_columns(data.y[:, None], centre)[0][:, 0], announce(data.doubts)


class LeastSquares(NamedTuple):
    """The coefficients of the unit columns, and σ̂."""

    coef: Array
    sigma: float


@dataclass(frozen=True, eq=False)
class Design:
    """Independent unit columns X = QR, centred if there is an intercept."""

    X: Array
    norms: Array
    Q: Array
    R: Array
    intercept: bool

    @property
    def spare(self) -> int:
        """The residual degrees of freedom."""
        return len(self.X) - len(self.R) - self.intercept

    def least_squares(self, y: Array) -> LeastSquares:
        """Regress y on the columns; there must be a degree of freedom to spare."""
        inner = y @ self.Q
        sigma = np.linalg.norm(y - self.Q @ inner) / np.sqrt(self.spare)
        return LeastSquares(linalg.solve_triangular(self.R, inner), float(sigma))


def read_design(values: Array, names: pd.Index, intercept: bool) -> Design:
    """Scale and factor n > p columns, or name those that are constant or collinear."""
    X, norms = unit_columns(values, intercept)
    if not norms.all():
        raise ValueError(
            f"These columns of X are constant: {listed(names[norms == 0])}. Drop them."
        )
    Q, R = linalg.qr(X, mode="economic", check_finite=False)
    null = linalg.eigh(R.T @ R, subset_by_value=(-np.inf, _COLLINEAR))[1]
    if null.size:
        weights = np.linalg.norm(null, axis=1)
        involved = names[weights > 1e-3 * weights.max()]
        # Pivoting finds columns whose removal leaves no null vector.
        surplus = linalg.qr(null.T, mode="r", pivoting=True)[1][: null.shape[1]]
        raise ValueError(
            f"These columns of X are collinear{' with the intercept counted' * intercept}: "
            f"{listed(involved, 12)}. Their effects cannot be told apart. Drop "
            f"{listed(names[np.sort(surplus)], 12)}, or merge the columns. Proportions, "
            "centred log-ratios and full sets of dummies always have one column too many."
        )
    return Design(X, norms, Q, R, intercept)
