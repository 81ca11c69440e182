"""The training data, checked once, from which folds and resamples take rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from logratio_cvx._base.arrays import Array, Indices, as_vector, as_weights, refuse
from logratio_cvx._base.doubts import Doubt
from logratio_cvx._base.mends import Arg, Message, topic_of
from logratio_cvx._base.messages import listed, one_of
from logratio_cvx._base.names import IMPUTATIONS
from logratio_cvx._data import blanks, blocks, containers, inputs, outcomes
from logratio_cvx._data.blocks import as_replacer
from logratio_cvx._data.covariates import check_covariates, find_covariates, levels_by_name
from logratio_cvx._data.design import Design
from logratio_cvx._data.io import choosing
from logratio_cvx._data.samples import Samples, as_samples
from logratio_cvx._data.scale import is_whole
from logratio_cvx._data.zeros.prevalence import prevalent_parts
from logratio_cvx.families.base import Family


@dataclass(frozen=True, eq=False)
class Study:
    """Raw parts, raw covariates and a numeric response. Nothing in it is learned from the data.

    ``classes`` holds the labels behind a binomial y, and ``groups`` ties rows together. Within each
    of the ``strata`` the loss compares rows with each other, and with no others. ``doubts`` and
    ``notes`` arose in reading, and ``limits`` are the detection limits that the table states.
    ``metadata`` is whatever else it knows of the samples, for the checks alone, and ``tree`` its
    own tree or taxonomy.

    ``tables`` has the columns of each table among the parts, by name, and ``reads`` the reads
    behind any that holds shares. ``sums`` numbers each part's zero sum, if there are several.
    ``measured`` are the parts with a unit or a limit. With a rule ``impute``, a blank is NaN.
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
    tables: Mapping[str, Indices] = field(default_factory=dict)
    #: Whether the tables came as such, and were not told from groups of parts.
    is_combined: bool = False
    reads: Mapping[str, Array] = field(default_factory=dict)
    sums: Indices | None = None
    measured: frozenset[str] = frozenset()
    impute: str | None = None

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
            reads={name: reads[rows] for name, reads in self.reads.items()},
        )

    def weighted_rows(self) -> "Study":
        """Return the study without its rows of no weight, for a method that takes no weights."""
        return self if self.weights.all() else self.take(np.flatnonzero(self.weights))

    def columns_by_table(self) -> Mapping[str, Indices]:
        """Return ``tables``, in which the only table has no name."""
        return self.tables or {"": np.arange(len(self.part_names))}

    def each_table(self) -> Iterator[tuple[str, "Study"]]:
        """Yield each table as a study of its own."""
        for name, columns in self.columns_by_table().items():
            own: dict[str, Any] = {
                "parts": blocks.take(self.parts, columns),
                "part_names": [self.part_names[j] for j in columns] if name else self.part_names,
                "reads": {"": self.reads[name]} if name in self.reads else {},
            }
            yield name, replace(self, tables={}, sums=None, **own)

    def sums_of(self, kept: Indices) -> Indices:
        """Number the zero sums of some parts from 0."""
        return (
            np.zeros(len(kept), np.intp) if self.sums is None else pd.factorize(self.sums[kept])[0]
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
    """Return the parts, with NaN for a blank, their names and the covariates of a table."""
    frame = samples.frame
    positions = find_covariates(frame, covariates)
    others = frame.iloc[:, positions]
    parts = frame.drop(columns=others.columns) if positions else frame
    values = inputs.parts(parts, samples.is_named or bool(positions), partial, keep_sparse, True)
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
    impute: str | None = None,
    part_groups: Any = None,
) -> Study:
    """Check the arguments of ``fit``. With ``keep_sparse``, large sparse parts stay so."""
    samples = as_samples(X, covariates)
    family = family.for_response(containers.with_order(samples.look_up(y, "y")))
    y, doubts = read_outcome(y, samples, family)
    if len(samples) < 2:
        raise ValueError("X has 1 sample, but a fit needs at least 2.")
    values, classes = family.read(y, samples.index)
    one_of(impute, "impute", (None, *IMPUTATIONS))
    keep_sparse = keep_sparse and impute is None and not samples.blocks
    parts, names, others = split_columns(samples, covariates, keep_sparse=keep_sparse)
    weights, said = read_weights(sample_weight, samples), list[str]()
    if blanks.has_blanks(parts):
        if impute is None:
            blanks.refuse_blanks(parts, samples.index, names if samples.is_named else None)
        parts, weights, said = blanks.without_empty(parts, weights, samples.index, names)
    check_covariates(others)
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
    said += [str(note) for note in samples.notes if topic_of(note) == choosing.TOPIC]
    notes = (*said, *family.review(values, weights, strata, groups, classes))
    doubts += map(Doubt, family.doubts(values, groups))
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
        measured=frozenset(samples.units).union(samples.limits),
        impute=impute,
        **_structure(samples, parts, names, part_groups),
    )


def _structure(samples: Samples, parts: Array, names: list[str], groups: Any) -> dict[str, Any]:
    """Return the fields of a study that tell its tables and its zero sums."""
    groups = None if groups is None else blocks.read_part_groups(groups, names)
    labels = [samples.blocks.get(name, "") for name in names] if samples.blocks else []
    if len(set(labels)) < 2:
        reads = dict(zip([""], samples.reads.values(), strict=False))
        if groups is None:
            return {"reads": reads}
        tables = {} if reads else blocks.tables_among(parts, groups)
        return {"reads": reads, "sums": pd.factorize(groups)[0], "tables": tables}
    tables = blocks.members(labels)
    if "" in tables:
        raise ValueError(f"These parts are in no table: {listed(names[j] for j in tables[''])}.")
    for name, columns in tables.items():
        if not (filled := parts[:, columns].any(axis=1)).all():
            raise ValueError(
                f"Every part of {name!r} is zero in {listed(samples.index[~filled])}, so those "
                "samples have no composition there. Drop them."
            )
    sums = pd.MultiIndex.from_arrays([labels, labels if groups is None else groups]).factorize()[0]
    return {"reads": samples.reads, "sums": sums, "tables": tables, "is_combined": True}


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


def learn_design(study: Study, zeros: Any, min_prevalence: float = 0.0) -> Design:
    """Learn from the rows of ``study``. A part that none of them holds is always left out."""
    parts = study.parts if study.weights.all() else study.parts[study.weights > 0]
    kept = prevalent_parts(blocks.seen(parts), min_prevalence)[1]
    tables, learned = study.columns_by_table(), []
    if len(tables) > 1 and not study.is_combined and _adds_to_all(zeros, parts):
        tables = {"": np.arange(parts.shape[1])}
    for name, replacer in blocks.replacers(zeros, parts, tables).items():
        columns = tables[name]
        if replacer.method in ("auto", "multiplicative") and replacer.detection_limits is None:
            replacer.detection_limits = study.limits
        own = {study.part_names[j] for j in columns} if name else None
        if own and isinstance(limits := replacer.detection_limits, Mapping):
            replacer.detection_limits = {x: limits[x] for x in limits if str(x) in own} or None
        if len(used := np.intersect1d(kept, columns) if name else kept):
            block = blocks.Block(name, columns, used, replacer)
            learned.append(block.learned(parts, study.part_names, study.impute))
    levels = levels_by_name(study.covariates)
    return Design(kept, parts.shape[1], learned, levels, list(study.notes))


def _adds_to_all(zeros: Any, parts: Array) -> bool:
    """Whether these are all counts that get a pseudocount, so that one rule serves every group."""
    adds = not isinstance(zeros, Mapping) and as_replacer(zeros).method in ("auto", "pseudocount")
    return adds and is_whole(blocks.seen(parts))
