"""The training data, checked once, from which folds and resamples take rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.base import clone

from logratio_cvx._base.arrays import Array, Indices, as_vector, as_weights, columns_of, refuse
from logratio_cvx._base.doubts import Doubt
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._data import containers, inputs, outcomes
from logratio_cvx._data.covariates import check_covariates, find_covariates, levels_by_name
from logratio_cvx._data.design import Design
from logratio_cvx._data.samples import Samples, as_samples
from logratio_cvx._data.scale import measure
from logratio_cvx._data.zeros.prevalence import prevalent_parts
from logratio_cvx._data.zeros.replacer import ZeroReplacer
from logratio_cvx.families.base import Family


@dataclass(frozen=True, eq=False)
class Study:
    """Raw parts, raw covariates and a numeric response. Nothing in it is learned from the data.

    ``classes`` holds the labels behind a binomial y, and ``groups`` ties rows together. Within each
    of the ``strata`` the loss compares rows with each other, and with no others. ``doubts`` and
    ``notes`` arose in reading, and ``limits`` are the detection limits that the table states.
    ``metadata`` is whatever else it knows of the samples, for the checks alone, and ``tree`` its
    own tree or taxonomy.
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
    doubts: tuple[Doubt, ...] = ()
    notes: tuple[str, ...] = ()
    limits: dict[str, float] | None = None
    metadata: pd.DataFrame | None = None
    tree: Any = None

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: Indices) -> "Study":
        """Return the study on these rows."""
        strata = None if self.strata is None else self.strata[rows]
        if strata is not None and self.family.is_matched:
            # In a bootstrap sample, each copy of a matched set is a set of its own.
            copies = pd.Series(rows).groupby(rows).cumcount().to_numpy()
            strata = pd.factorize(strata)[0] + len(rows) * copies if copies.any() else strata
        return replace(
            self,
            parts=self.parts[rows],
            covariates=self.covariates.iloc[rows],
            y=self.y[rows],
            weights=self.weights[rows],
            offset=self.offset[rows],
            groups=None if self.groups is None else self.groups[rows],
            strata=strata,
            metadata=None,
        )

    @property
    def labels(self) -> Any:
        """The response, with classes as the user named them."""
        return self.family.labels(self.y, self.classes)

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
        self.family.check(self.y[used], self.classes, self.covariates.index[used])


def split_columns(
    samples: Samples,
    covariates: Any,
    partial: bool = False,
    keep_sparse: bool = False,
) -> tuple[Array, list[str], pd.DataFrame]:
    """Return the parts, their names and the covariates of a table."""
    frame = samples.frame
    positions = find_covariates(frame, covariates)
    others = frame.iloc[:, positions]
    parts = frame.drop(columns=others.columns) if positions else frame
    values = inputs.parts(parts, samples.is_named or bool(positions), partial, keep_sparse)
    return values, parts.columns.tolist(), others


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
    keep_sparse: bool = False,
) -> Study:
    """Check the arguments of ``fit``. With ``keep_sparse``, large sparse parts stay so."""
    samples = as_samples(X, covariates)
    family = family.for_response(containers.with_order(samples.look_up(y, "y")))
    y, doubts = read_outcome(y, samples, family)
    if len(samples) < 2:
        raise ValueError("X has 1 sample, but a fit needs at least 2.")
    values, classes = family.read(y, samples.index)
    parts, names, others = split_columns(samples, covariates, keep_sparse=keep_sparse)
    check_covariates(others)
    weights = read_weights(sample_weight, samples)
    if not weights.any():
        raise ValueError("All sample weights are zero: at least one must be positive.")
    if not weights.all():
        family.check(values[weights > 0], classes, samples.index[weights > 0])
    groups, offset = read_groups(groups, samples), read_offset(offset, samples)
    if family.per_class and offset.any():
        raise ValueError(
            f"The {family.label} family takes no offset: added to every class, it changes nothing."
        )
    if strata is not None and not family.takes_strata:
        raise ValueError(
            Message(
                f"The {family.label} family has no strata. Name that column in ",
                Arg("covariates"),
                " to adjust for it, or pass it as ",
                Arg("groups"),
                " to keep its rows together.",
            )
        )
    strata = read_groups(strata, samples, "strata")
    notes = tuple(family.review(values, weights, strata, groups, classes))
    if family.is_matched and strata is not None:
        groups = strata if groups is None else _joined(groups, strata)
    study = Study(parts, names, others, family, values, classes, weights, offset, groups, strata)
    doubts += map(Doubt, samples.doubts)
    limits = {name: samples.limits[name] for name in names if name in samples.limits}
    return replace(
        study,
        doubts=tuple(doubts),
        notes=notes,
        limits=limits or None,
        metadata=samples.metadata,
        tree=samples.tree,
    )


def _joined(groups: Any, strata: Any) -> Indices:
    """Return the smallest groups that split neither labelling."""
    one, other = pd.factorize(groups)[0], pd.factorize(strata)[0]
    n = len(one)
    links = sparse.coo_array((np.ones(n), (one, n + other)), shape=(2 * n, 2 * n))
    return connected_components(links, directed=False)[1][one]


def read_outcome(y: Any, samples: Samples, family: Family) -> tuple[Any, list[Doubt]]:
    """Return y lined up with X, and the doubt about a survival status that had to be recoded."""
    y = outcomes.response(y, samples, family.width)
    if family.name != "cox" or y.ndim != 2 or set(y[:, -1].tolist()) != {1, 2}:
        return y, []
    events = y[:, -1] == 2
    message = (
        "The status in y is coded 1 and 2. As in R's survival package, 1 was read as censored and "
        f"2 as the event ({events.sum()} of {len(y)} samples). To be sure, or if they are two "
        "causes, pass 1 for the event and 0 for the rest."
    )
    return np.column_stack([y[:, :-1], events]), [Doubt(message)]


def read_new_outcome(y: Any, samples: Samples, family: Family, classes: Any) -> Array:
    """Return a held-out y as numbers; unlike a training y, it may hold a single class."""
    return family.read_held_out(read_outcome(y, samples, family)[0], samples.index, classes)


def read_weights(sample_weight: Any, samples: Samples) -> Array:
    """Return the rows' weights, one by default."""
    return as_weights(
        _complete(sample_weight, "sample_weight", samples), "sample_weight", len(samples)
    )


def _complete(values: Any, name: str, samples: Samples) -> Any:
    array = samples.per_row(values, name)
    if array is not None:
        refuse(pd.isna(array), array, name, "every value must be finite.", samples.index)
    return array


def read_groups(groups: Any, samples: Samples, name: str = "groups") -> Any:
    """Return a label for each row, or None."""
    labels = samples.per_row(groups, name)
    if labels is not None:
        if labels.ndim != 1:
            raise ValueError(
                f"{name} must have one label per sample, but has shape {labels.shape}."
            )
        refuse(pd.isna(labels), labels, name, "every sample needs a group.", samples.index)
        if labels.dtype.kind == "O" and len(set(map(type, labels))) > 1:
            return labels.astype(str)  # splitters sort the labels
    return labels


def read_offset(offset: Any, samples: Samples) -> Array:
    """Return the offset, zero by default."""
    if offset is None:
        return np.zeros(len(samples))
    return as_vector(_complete(offset, "offset", samples), "offset")


def as_replacer(zeros: str | ZeroReplacer) -> ZeroReplacer:
    """Return an unfitted replacer for the setting ``zeros``."""
    return clone(zeros) if isinstance(zeros, ZeroReplacer) else ZeroReplacer(zeros)


def learn_design(study: Study, zeros: str | ZeroReplacer, min_prevalence: float = 0.0) -> Design:
    """Learn from the rows of ``study``. A part that is zero in all of them is always left out."""
    parts = study.parts if study.weights.all() else study.parts[study.weights > 0]
    kept = prevalent_parts(parts, min_prevalence)[1]
    replacer = as_replacer(zeros)
    if replacer.method in ("auto", "multiplicative") and replacer.detection_limits is None:
        replacer.detection_limits = study.limits
    used = parts
    if len(kept) < parts.shape[1]:
        used = parts[:, kept] if sparse.issparse(parts) else columns_of(parts, kept)
    replacer._learn(used, study.part_names, kept, measure(parts))
    levels = levels_by_name(study.covariates)
    return Design(kept, parts.shape[1], replacer, levels, list(study.notes))
