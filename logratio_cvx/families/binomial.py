"""Two classes, fitted by logistic regression."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import type_of_target

from logratio_cvx._base.arrays import Array, Indices, refuse
from logratio_cvx._base.messages import SCORERS, is_called_by, listed
from logratio_cvx._data import outcomes
from logratio_cvx.families.base import Family


@dataclass(frozen=True)
class Binomial(Family):
    """Two classes, such as cases and controls. η is the log odds of being a case.

    Parameters
    ----------
    case : label, optional
        The class that counts as a case; by default the one that sorts last. Coefficients are on
        its log odds, and a model has it as ``case_``. As scikit-learn requires, ``classes_``
        stays sorted, and ``predict_proba`` and ``decision_function`` follow that order.

    Examples
    --------
    >>> Binomial().probabilities(np.zeros(1))
    array([[0.5, 0.5]])
    >>> Binomial(case="ill").reading(np.array(["ill", "well"]))
    ['Coefficients are on the log odds of ill.']
    """

    case: Any = None

    name = "binomial"
    score_name = "accuracy"
    effect = "the odds"
    separable = "the classes are separable"
    separates = "separates the classes, in all samples or in some"
    is_classifier = True

    @property
    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in super().settings.items() if name != "case"}

    def ordered(self, classes: Any) -> Any:
        """Return the two classes with the case last."""
        return classes[::-1] if self._is_case(classes.tolist()[0]) else classes

    def _is_case(self, label: Any) -> bool:
        return self.case is not None and bool(label == self.case)

    def knowing(self, results: Mapping[str, Any]) -> Self:
        family = super().knowing(results)
        first = "classes_" in results and self._is_case(results["classes_"].tolist()[0])
        object.__setattr__(family, "learned", {**family.learned, "case_is_first": first})
        return family

    def labels(self, y: Array, classes: Any) -> Any:
        return super().labels(y, self.ordered(classes))

    def reading(self, classes: Any) -> list[str]:
        return super().reading(self.ordered(classes))

    def read(self, y: Any, rows: pd.Index) -> tuple[Array, Any]:
        y = outcomes.class_labels(y, rows)
        classes = np.unique(y)
        if len(classes) == 1:
            raise ValueError(f"y has only one class, {listed(classes)}: two are needed.")
        if len(classes) > 2:
            kind = "continuous" if y.dtype.kind == "f" and type_of_target(y) == "continuous" else ""
            mend = "" if kind else " To set one against the rest, pass y == that label."
            raise ValueError(
                f"Only binary classification is supported. y has {len(classes)} "
                f"{kind or 'different'} values: {listed(classes)}.{mend}"
            )
        # cross_val_predict numbers the classes, and its probabilities do not depend on the case.
        numbered = classes.tolist() == [0, 1] and is_called_by(*SCORERS)
        if self.case is not None and not (numbered or any(map(self._is_case, classes.tolist()))):
            raise ValueError(f"case is {self.case!r}, but the classes of y are {listed(classes)}.")
        classes = self.ordered(classes)
        return (y == classes[1]).astype(float), classes

    def read_held_out(self, y: Any, rows: pd.Index, classes: Any) -> Array:
        refuse(~np.isin(y, classes), y, "y", f"the model's classes are {listed(classes)}.", rows)
        return (y == self.ordered(classes)[1]).astype(float)

    def balance(self, y: Array) -> Array:
        return y

    def predict(self, eta: Array, classes: Any) -> Any:
        return self.ordered(classes)[(eta > 0).astype(int)]

    def decision(self, eta: Array) -> Array:
        return -eta if self.learned.get("case_is_first") else eta

    def probabilities(self, eta: Array) -> Array:
        eta = self.decision(eta)
        return expit(np.column_stack([-eta, eta]))

    def held_out_deviance(
        self, y: Array, weights: Array, strata: Any, etas: Array, train: Indices, test: Indices
    ) -> Array:
        if self.make_loss is not None or type(self) is not Binomial:
            return super().held_out_deviance(y, weights, strata, etas, train, test)
        return 2 * np.logaddexp(0, (1 - 2 * y[test]) * etas[:, test]) @ weights[test]

    def score(self, y: Array, eta: Array, weights: Array) -> float:
        return float(accuracy_score(y, eta > 0, sample_weight=weights))
