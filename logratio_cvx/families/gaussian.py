"""A measurement, fitted by least squares."""

from dataclasses import dataclass

from logratio_cvx.families.base import Family


@dataclass(frozen=True)
class Gaussian(Family):
    """A number with noise of constant size.

    Examples
    --------
    >>> Gaussian().score_name
    'R²'
    """

    name = "gaussian"
