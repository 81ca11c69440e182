"""Any number of classes that have no order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.families._classes import ManyClasses


@dataclass(frozen=True)
class Multinomial(ManyClasses):
    """Several classes, such as diagnoses or rock types. Each has its own log-contrast.

    ``coef_`` is classes × parts, and each of its rows sums to zero.

    Parameters
    ----------
    grouped : bool, default True
        Penalise the Euclidean norm of each part's coefficients over the classes, so that all
        classes use the same parts. If False, penalise each coefficient on its own.

    Examples
    --------
    >>> Multinomial().probabilities(np.log([[1.0], [1.0], [2.0]]))
    array([[0.25, 0.25, 0.5 ]])
    """

    grouped: bool = True

    name = "multinomial"
    per_class = True

    def log_probabilities(self, eta: Array) -> Array:
        eta = eta - eta.max(axis=0)
        return (eta - np.log(np.exp(eta).sum(axis=0))).T

    def is_split_by(self, y: Array, eta: Array) -> bool:
        return bool((eta.argmax(axis=0) == y).all())

    def facts(self, classes: Any) -> dict[str, str]:
        how = "all use the same parts" if self.grouped else "each picks its own parts"
        return {"Classes": f"{len(classes)}; {how}"}

    def reading(self, classes: Any) -> list[str]:
        return [
            "Each class has its own log-contrast. The log odds of one class against another are "
            "the difference of their columns."
        ]
