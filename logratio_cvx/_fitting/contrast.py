"""A model's coefficients as they are shown, with what their signs mean."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.record import FitRecord, record_of


@dataclass(frozen=True, eq=False)
class Contrast:
    """The parts that a model uses.

    ``table`` has a row for each, and the column ``coef`` or one for each class. ``lower`` and
    ``higher`` say what goes with more of a part whose coefficient is negative, or positive.
    """

    table: pd.DataFrame
    lower: str
    higher: str

    def merged(self, count: int) -> Self:
        """With more than ``count`` rows, merge the parts that share a coefficient.

        Such parts act as one: their sum is the coefficient of the log of their geometric mean.
        """
        if len(self.table) <= count or self.table.shape[1] > 1:
            return self
        coef = self.table.iloc[:, 0]
        # Sums over a tree's nodes can differ in their last digits.
        ties = coef.groupby(np.round(coef.to_numpy() / coef.abs().max(), 10), sort=False)
        names = [
            f"{x.index[0]} and {len(x) - 1} more" if len(x) > 1 else x.index[0] for _, x in ties
        ]
        sums = ties.sum().set_axis(names).sort_values(ascending=False, kind="stable")
        return replace(self, table=sums.to_frame())

    def largest(self, count: int) -> pd.DataFrame:
        """Return the rows that are farthest from zero, in their order."""
        sizes = self.table.abs().max(axis=1).to_numpy()
        return self.table.iloc[np.sort(np.argsort(-sizes, kind="stable")[:count])]


def contrast_of(model: Any) -> Contrast:
    """Return the log-contrast of a fitted model, from the highest coefficient down."""
    if not isinstance(model, LogContrastModel):
        raise ValueError(f"This {type(model).__name__} has no log-contrast: it takes no logs.")
    record, rows = record_of(model), np.atleast_2d(model.coef_).T
    used = np.flatnonzero(rows.any(axis=1))
    used = used[np.lexsort((-rows[used].max(axis=1), rows[used].argmax(axis=1)))]
    table = pd.DataFrame(rows[used], pd.Index(record.names[used], name="part"), record.headings)
    return Contrast(table, *_directions(record))


def _directions(record: FitRecord) -> tuple[str, str]:
    """Say what a lower and a higher linear predictor mean."""
    response, classes = record.response, [] if record.classes is None else list(record.classes)
    if record.family.is_survival:
        return "lower risk", "higher risk"
    if not classes or len(record.headings) > 1:
        return f"lower {response or 'outcome'}", f"higher {response or 'outcome'}"
    classes.sort(key=lambda name: name == record.case)
    low, high = str(classes[0]), str(classes[-1])
    prefix = f"{response or 'class'} = "
    return f"towards {prefix}{low}", f"towards {prefix}{high}"
