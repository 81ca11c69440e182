"""What the families of more than two classes share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, refuse
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import listed
from logratio_cvx._data import outcomes
from logratio_cvx.families.base import Family

# With more classes than this, most of them single samples, y is a measurement or an id.
_MANY = 20
# With a log-contrast for each class, the work grows as the cube of their number.
_MOST_UNORDERED = 100


@dataclass(frozen=True)
class ManyClasses(Family):
    """A y of labels, which reach the loss as the numbers of their classes."""

    score_name = "accuracy"
    effect = "the odds"
    separable = "the classes are separable"
    separates = "separates the classes, in all samples or in some"
    is_classifier = True
    many_classes = True

    def log_probabilities(self, eta: Array) -> Array:
        """Return a row per sample with the log of the probability of each class."""
        raise NotImplementedError

    def _ordered(self, found: Any) -> Any:
        """Return the sorted labels ``found`` in the order of the classes."""
        return found

    def read(self, y: Any, rows: pd.Index) -> tuple[Array, Any]:
        y = outcomes.class_labels(y, rows)
        found = np.unique(y)
        if len(found) == 1:
            raise ValueError(f"y has only one class, {listed(found)}: at least two are needed.")
        fractions = y.dtype.kind == "f" and (found % 1).any()
        if len(found) > _MANY and (fractions or 2 * len(found) > len(y)):
            raise ValueError(
                Message(
                    f"y has {len(found)} different values in {len(y)} samples, so it is "
                    "continuous or an id, not a class. For a measurement, use ",
                    Arg("family", "gaussian"),
                    ".",
                )
            )
        if self.per_class and len(found) > _MOST_UNORDERED:
            raise ValueError(
                Message(
                    f"y has {len(found)} classes, but a multinomial fit takes at most "
                    f"{_MOST_UNORDERED}. Merge some, or if they have an order, use ",
                    Arg("family", "ordinal"),
                    ".",
                )
            )
        classes = self._ordered(found)
        return self.read_held_out(y, rows, classes), classes

    def read_held_out(self, y: Any, rows: pd.Index, classes: Any) -> Array:
        y, numbers = np.asarray(y), {label: k for k, label in enumerate(classes.tolist())}
        codes = np.array([numbers.get(label, -1) for label in y.tolist()], dtype=float)
        refuse(codes < 0, y, "y", f"the model's classes are {listed(classes)}.", rows)
        return codes

    def check(self, y: Array, classes: Any, rows: pd.Index) -> None:
        if (absent := np.delete(classes, y.astype(int))).size:
            raise ValueError(
                f"No sample is of the class {listed(absent)}, but a fit needs every class. If it "
                "is rare, or all in one group, merge it with another or leave it out."
            )

    def balance(self, y: Array) -> Array:
        return y

    def probabilities(self, eta: Array) -> Array:
        return np.exp(self.log_probabilities(eta))

    def decision(self, eta: Array) -> Array:
        logs = self.log_probabilities(eta)
        return logs[:, 1] - logs[:, 0] if logs.shape[1] == 2 else logs

    def predict(self, eta: Array, classes: Any) -> Any:
        return classes[self.log_probabilities(eta).argmax(axis=1)]

    def score(self, y: Array, eta: Array, weights: Array) -> float:
        return float(np.average(self.log_probabilities(eta).argmax(axis=1) == y, weights=weights))

    def held_out_deviance(
        self, y: Array, weights: Array, strata: Any, etas: Array, train: Any, test: Any
    ) -> Array:
        # The held-out rows may lack a class, so they cannot make a loss of their own.
        own = np.arange(len(test)), y[test].astype(int)
        families = self._trained(y[train], weights[train], etas[..., train])
        logs = (x.log_probabilities(eta) for x, eta in zip(families, etas[..., test], strict=True))
        return -2 * np.array([each[own] for each in logs]) @ weights[test]

    def _trained(self, y: Array, weights: Array, etas: Array) -> list[Any]:
        """Return the family as each η on the training rows leaves it."""
        return [self] * len(etas)
