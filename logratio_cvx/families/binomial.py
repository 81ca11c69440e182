"""Two classes, fitted by logistic regression."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import type_of_target

from logratio_cvx._base.arrays import Array, refuse
from logratio_cvx._base.messages import listed
from logratio_cvx._data import inputs
from logratio_cvx.families.base import Family


@dataclass(frozen=True)
class Binomial(Family):
    """Two classes, such as cases and controls. η is the log odds of the second.

    Examples
    --------
    >>> Binomial().probabilities(np.zeros(1))
    array([[0.5, 0.5]])
    """

    name = "binomial"
    score_name = "accuracy"
    effect = "the odds"
    separable = "the classes are separable"
    separates = "separates the classes, in all samples or in some"
    is_classifier = True

    def read(self, y: Any, rows: pd.Index) -> tuple[Array, Any]:
        if y.dtype.kind == "O":
            text = np.array([isinstance(label, str) for label in y])
            refuse(~text & text.any(), y, "y", "classes must be all text or all numbers.", rows)
            y = y if text.any() else np.array(y.tolist())
        if y.dtype.kind == "f":
            inputs.numeric_response(y, rows)
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) == 1:
            raise ValueError(f"y has only one class, {listed(classes)}: two are needed.")
        if len(classes) > 2:
            kind = "continuous" if y.dtype.kind == "f" and type_of_target(y) == "continuous" else ""
            raise ValueError(
                f"Only binary classification is supported. y has {len(classes)} "
                f"{kind or 'different'} values: {listed(classes)}."
            )
        return codes.astype(float), classes

    def read_held_out(self, y: Any, rows: pd.Index, classes: Any) -> Array:
        refuse(~np.isin(y, classes), y, "y", f"the model's classes are {listed(classes)}.", rows)
        return (y == classes[1]).astype(float)

    def balance(self, y: Array) -> Array:
        return y

    def predict(self, eta: Array, classes: Any) -> Any:
        return classes[(eta > 0).astype(int)]

    def probabilities(self, eta: Array) -> Array:
        return expit(np.column_stack([-eta, eta]))

    def score(self, y: Array, eta: Array, weights: Array) -> float:
        return float(accuracy_score(y, eta > 0, sample_weight=weights))
