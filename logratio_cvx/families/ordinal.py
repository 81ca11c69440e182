"""Classes that have an order."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import log_expit

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.messages import SCORERS, is_called_by, listed
from logratio_cvx.families._classes import ManyClasses
from logratio_cvx.problems.losses import ordinal


@dataclass(frozen=True)
class Ordinal(ManyClasses):
    """Ordered classes, such as grades, under proportional odds: P(y ≤ k) = expit(θₖ − η).

    One log-contrast serves all classes, and a positive coefficient raises the class. A fitted
    model has ``thresholds_``, the θ, in place of an intercept, and ``classes_`` from low to high.

    Parameters
    ----------
    order : sequence, optional
        The labels from lowest to highest. Numbers and an ordered ``Categorical`` need none.

    Examples
    --------
    >>> family = Ordinal(order=["low", "middle", "high"])
    >>> family.read(np.array(["high", "low", "middle"]), None)[0]
    array([2., 0., 1.])
    """

    order: Any = None

    name = "ordinal"
    effect = "the odds of a higher class"
    learns = ("thresholds_",)

    @property
    def settings(self) -> dict[str, Any]:
        return {}

    def for_response(self, y: Any) -> Self:
        kinds = list(y.dtypes) if isinstance(y, pd.DataFrame) else [getattr(y, "dtype", None)]
        if self.order is None and isinstance(kinds[0], pd.CategoricalDtype) and kinds[0].ordered:
            return replace(self, order=tuple(kinds[0].categories.tolist()))
        return self

    def _ordered(self, found: Any) -> Any:
        if self.order is None:
            if found.dtype.kind in "OUS" and len(found) > 2:
                raise ValueError(
                    f"The classes {listed(found)} are text, so their order is unknown. Give it, "
                    "from lowest to highest, with family=families.Ordinal(order=[...]), or make y "
                    "an ordered Categorical, or number the classes."
                )
            return found
        order = list(self.order) if pd.api.types.is_list_like(self.order, allow_sets=False) else []
        if len(set(order)) != len(order) or not order:
            raise ValueError(f"order must list each class once, but is {self.order!r:.80}.")
        if not set(found.tolist()) <= set(order) and is_called_by(*SCORERS):
            # cross_val_predict has numbered the classes in the order of their sorted labels.
            order = (
                [sorted(order).index(label) for label in order]
                if found.dtype.kind == "i"
                else order
            )
        if unknown := [label for label in found.tolist() if label not in order]:
            raise ValueError(f"y holds {listed(unknown)}, but order lists only {listed(order)}.")
        return found[np.argsort([order.index(label) for label in found.tolist()])]

    def labels(self, y: Array, classes: Any) -> Any:
        return pd.Categorical.from_codes(y.astype(int), classes, ordered=True)

    def learn(self, y: Array, weights: Array, strata: Any, eta: Array) -> dict[str, Any]:
        return {"thresholds_": ordinal.Ordinal(y, weights).thresholds(eta)}

    def _trained(self, y: Array, weights: Array, etas: Array) -> list[Any]:
        loss = ordinal.Ordinal(y, weights)
        return [self.knowing({"thresholds_": loss.thresholds(eta)}) for eta in etas]

    def log_probabilities(self, eta: Array) -> Array:
        cuts = np.array([-np.inf, *self.learned["thresholds_"], np.inf])
        below, above = log_expit(cuts[1:] - eta[:, None]), log_expit(eta[:, None] - cuts[:-1])
        return below + above + np.log(-np.expm1(cuts[:-1] - cuts[1:]))

    def facts(self, classes: Any) -> dict[str, str]:
        cuts = zip(classes, classes[1:], self.learned["thresholds_"], strict=False)
        return {"Thresholds": ", ".join(f"{a!s}|{b!s} {theta:.4g}" for a, b, theta in cuts)}

    def reading(self, classes: Any) -> list[str]:
        order = " < ".join(str(label) for label in classes)
        return [
            f"Coefficients are on the log odds of a higher class ({order}), which are taken to "
            "change alike at every threshold."
        ]
