"""The training data, checked once, from which folds and resamples take rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from logratio_cvx._base.arrays import Array, Indices, as_vector, as_weights, refuse
from logratio_cvx._data import inputs
from logratio_cvx._data.design import Design, levels_of
from logratio_cvx._data.zeros.prevalence import prevalent_parts
from logratio_cvx._data.zeros.replacer import ZeroReplacer
from logratio_cvx.families.base import Family


@dataclass(frozen=True, eq=False)
class Study:
    """Raw parts, raw covariates and a numeric response. Nothing in it is learned from the data.

    ``classes`` holds the labels behind a binomial y, and ``groups`` ties rows together. Within each
    of the ``strata`` the loss compares rows with each other, and with no others.
    """

    parts: Array
    part_names: list[str]
    covariates: pd.DataFrame
    family: Family
    y: Array
    classes: Any
    weights: Array
    offset: Array
    groups: Any
    strata: Any = None

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: Indices) -> "Study":
        """Return the study on these rows."""
        return replace(
            self,
            parts=self.parts[rows],
            covariates=self.covariates.iloc[rows],
            y=self.y[rows],
            weights=self.weights[rows],
            offset=self.offset[rows],
            groups=None if self.groups is None else self.groups[rows],
            strata=None if self.strata is None else self.strata[rows],
        )

    @property
    def labels(self) -> Any:
        """The response, with classes as the user named them."""
        return self.y if self.classes is None else self.classes[self.y.astype(int)]

    @property
    def balance(self) -> Array | None:
        """The classes, or the event indicator, that splits should keep in proportion."""
        return self.family.balance(self.y)

    def loss(self) -> Any:
        """Return the family's loss on these rows."""
        return self.family.loss(self.y, self.weights, self.strata)

    def check_outcome(self, rows: Indices) -> None:
        """Refuse rows that cannot be fitted, as when they lack a class or have no event."""
        used = rows[self.weights[rows] > 0]
        self.family.read(self.labels[used], self.covariates.index[used])


def split_columns(
    frame: pd.DataFrame, covariates: Any, named: bool
) -> tuple[Array, list[str], pd.DataFrame]:
    """Return the parts, their names and the covariates of a table."""
    positions = list(dict.fromkeys(inputs.locate(covariates, frame.columns, "covariates")))
    others = frame.iloc[:, positions]
    parts = frame.drop(columns=others.columns) if positions else frame
    return inputs.parts(parts, named or bool(positions)), parts.columns.tolist(), others


def read_study(
    X: Any,
    y: Any,
    family: Family,
    *,
    covariates: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    groups: Any = None,
    strata: Any = None,
) -> Study:
    """Check the arguments of ``fit``."""
    frame = inputs.as_frame(X)
    n = len(frame)
    y = inputs.response(y, X, frame, family.width)
    if n < 2:
        raise ValueError("X has 1 sample, but a fit needs at least 2.")
    values, classes = family.read(y, frame.index)
    parts, names, others = split_columns(frame, covariates, inputs.is_named(X))
    weights = as_weights(
        inputs.per_row(sample_weight, "sample_weight", X, frame), "sample_weight", n
    )
    if not weights.any():
        raise ValueError("All sample weights are zero: at least one must be positive.")
    if not weights.all():
        family.read(y[weights > 0], frame.index[weights > 0])
    groups, offset = read_groups(groups, X, frame), read_offset(offset, X, frame)
    if strata is not None and not family.takes_strata:
        raise ValueError(
            f"The {family.label} family has no strata. Name that column in covariates= to adjust "
            "for it, or pass it as groups= to keep its rows together."
        )
    strata = read_groups(strata, X, frame, "strata")
    return Study(parts, names, others, family, values, classes, weights, offset, groups, strata)


def read_groups(groups: Any, X: Any, frame: pd.DataFrame, name: str = "groups") -> Any:
    """Return a label for each row, or None."""
    labels = inputs.per_row(groups, name, X, frame)
    if labels is not None:
        if labels.ndim != 1:
            raise ValueError(
                f"{name} must have one label per sample, but has shape {labels.shape}."
            )
        refuse(pd.isna(labels), labels, name, "every sample needs a group.", frame.index)
        if labels.dtype.kind == "O" and len(set(map(type, labels))) > 1:
            return labels.astype(str)  # splitters sort the labels
    return labels


def read_offset(offset: Any, X: Any, frame: pd.DataFrame) -> Array:
    """Return the offset, zero by default."""
    if offset is None:
        return np.zeros(len(frame))
    return as_vector(inputs.per_row(offset, "offset", X, frame), "offset")


def learn_design(study: Study, zeros: str | ZeroReplacer, min_prevalence: float = 0.0) -> Design:
    """Learn from the rows of ``study``. A part that is zero in all of them is always left out."""
    parts = study.parts if study.weights.all() else study.parts[study.weights > 0]
    kept = prevalent_parts(parts, min_prevalence)[1]
    replacer = clone(zeros) if isinstance(zeros, ZeroReplacer) else ZeroReplacer(zeros)
    replacer._learn(
        parts if len(kept) == parts.shape[1] else parts[:, kept], study.part_names, kept
    )
    levels = {str(name): levels_of(column) for name, column in study.covariates.items()}
    return Design(kept, parts.shape[1], replacer, levels)
