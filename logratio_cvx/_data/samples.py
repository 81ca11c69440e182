"""X, converted once: whatever container the user holds, the rest of the package gets a record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices, refuse
from logratio_cvx._base.mends import Message, Name
from logratio_cvx._base.messages import listed
from logratio_cvx._data import containers, frames, inputs
from logratio_cvx._data.labels import part_labels
from logratio_cvx._data.missing import with_nan


@dataclass(frozen=True, eq=False)
class Samples:
    """A row for each sample, and all that the user's container says of the rows and columns.

    Every function that takes X takes this too, so that a refit knows what the first fit knew.

    Attributes
    ----------
    frame : DataFrame
        The parts and the covariates, under unique text names: x0, x1, … for an array.
    is_named, has_ids : bool
        Whether the names of the columns, and the labels of the rows, are the user's own.
    own_columns : Index or None
        The columns as they were, if X was a pandas frame.
    metadata : DataFrame or None
        What a table knows of its samples besides their parts, if it keeps that apart.
    units, limits, labels : dict
        By part: its unit, its detection limit, and what to show in place of its name.
    tree : str, DataFrame or None
        The table's own tree as Newick, or else its taxonomy.
    blocks : dict
        By part, the name of its table, if several were combined.
    reads : dict
        By the name of a table of shares, the reads of each sample. A single table has no name.
    notes, doubts : sequence of str
        Those of the reading.
    """

    frame: pd.DataFrame
    is_named: bool = True
    has_ids: bool = True
    own_columns: pd.Index | None = None
    metadata: pd.DataFrame | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    limits: Mapping[str, float] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    tree: Any = None
    blocks: Mapping[str, str] = field(default_factory=dict)
    reads: Mapping[str, Array] = field(default_factory=dict)
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def index(self) -> pd.Index:
        return self.frame.index

    def with_frame(self, frame: pd.DataFrame) -> Self:
        """Return the same samples with other columns."""
        return replace(self, frame=frame)

    def with_covariates(self, covariates: Any) -> Self:
        """Return the samples with those of the ``covariates`` that are only in the metadata."""
        if covariates is None or self.metadata is None:
            return self
        names = covariates if pd.api.types.is_list_like(covariates) else [covariates]
        wanted = {name for name in names if isinstance(name, str)} - set(self.frame.columns)
        if not (extra := [name for name in self.metadata.columns if name in wanted]):
            return self
        others = self.metadata[extra].set_axis(self.index)
        return self.with_frame(pd.concat([self.frame, others], axis=1))

    def take(self, rows: Indices) -> Self:
        """Return some rows, for a refit. The metadata and the doubts were settled on all rows."""
        frame, reads = frames.take(self.frame, rows), {x: n[rows] for x, n in self.reads.items()}
        return replace(self, frame=frame, reads=reads, metadata=None, doubts=())

    def numbers(self) -> Array:
        """Return every column as finite floats."""
        return inputs.numbers(self.frame, self.is_named)

    def parts(self) -> Array:
        """Return every column as non-negative parts."""
        self.require_one_table("A transformer")
        return inputs.parts(self.frame, self.is_named)

    def require_one_table(self, subject: str) -> None:
        """Refuse combined tables, on behalf of something that would set one against another."""
        if len(names := dict.fromkeys(self.blocks.values())) > 1:
            raise ValueError(
                f"{subject} takes one table, but X combines {listed(names)}, whose parts have no "
                "common total. Use one of them, or the lasso, two-stage or stepwise method."
            )

    def look_up(self, values: Any, name: str) -> Any:
        """Return the metadata that ``values`` names, if it is a name, or those of a survival y."""
        several = name == "y" and isinstance(values, list | tuple) and len(values) in (2, 3)
        names, metadata = list(values) if several else [values], self.metadata
        if metadata is None or not all(isinstance(item, str) for item in names):
            return values
        if several and len(metadata) <= 3:
            return values
        if absent := [item for item in names if item not in metadata]:
            held = listed(metadata) or "no columns"
            raise ValueError(f"{name} names {absent[0]!r}, but the metadata of X has {held}.")
        return metadata[names if several else values]

    def per_row(self, values: Any, name: str) -> Any:
        """Return ``values`` as an array, after checking that it lines up with the rows."""
        if values is None:
            return None
        values = self.look_up(values, name)
        array = with_nan(in_days(values))
        if array.ndim == 0 or len(array) != len(self):
            length = len(array) if array.ndim else "no"
            raise ValueError(f"X has {len(self)} rows, but {name} has {length} values.")
        labelled = isinstance(values, pd.Series | pd.DataFrame) and self.has_ids
        if labelled and not values.index.equals(self.index):
            theirs, ours = values.index.tolist(), self.index.tolist()
            at = next((i for i, label in enumerate(ours) if label != theirs[i]), 0)
            ids = "sample_ids" if self.own_columns is None else "X.index"
            raise ValueError(
                f"The index of {name} disagrees with that of X: row {at} is {theirs[at]!r} in "
                f"{name} and {ours[at]!r} in X. Align them with {name}.loc[{ids}], or pass "
                f"{name}.to_numpy() if the order is already right."
            )
        return array


def as_samples(X: Any, covariates: Any = None) -> Samples:
    """Convert X, without a copy of its values. ``covariates`` may name columns of its metadata."""
    return (X if isinstance(X, Samples) else _convert(X)).with_covariates(covariates)


def _convert(X: Any) -> Samples:
    named = None if sparse.issparse(X) else containers.values_of(X)
    if named is None:
        frame = _unnamed(X)
    else:
        frame = named.copy(deep=False)
        frame.columns = [str(name) for name in frame.columns.tolist()]
    if 0 in frame.shape:
        what = "sample" if len(frame) == 0 else "feature"
        raise ValueError(
            f"X has 0 {what}(s) (shape={frame.shape}) while a minimum of 1 is required."
        )
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"X has more than one column named {name!r}: rename or merge them.")
    samples = Samples(
        frame,
        is_named=named is not None,
        has_ids=containers.has_sample_ids(X),
        own_columns=X.columns if isinstance(X, pd.DataFrame) else None,
        metadata=containers.metadata_of(X),
    )
    return described_by(samples, X) if containers.is_table(X) else samples


def described_by(samples: Samples, table: Any) -> Samples:
    """Return the samples with all that a ``Table`` of the same rows says of its parts."""
    return replace(
        samples,
        units=table.units.to_dict(),
        limits=table.detection_limits.to_dict(),
        labels=part_labels(table.taxonomy) | table.labels.to_dict(),
        tree=table.tree or (None if table.taxonomy.empty else table.taxonomy),
        blocks=table.blocks.to_dict(),
        reads={name: _reads(table.metadata, column) for name, column in table.reads.items()},
        notes=table.notes,
        doubts=table.doubts,
    )


def _reads(metadata: pd.DataFrame, column: str) -> Array:
    if column not in metadata:
        held = listed(metadata) or "no columns"
        raise ValueError(Message(Name("reads"), f" names {column!r}, but the metadata has {held}."))
    reads = pd.to_numeric(metadata[column], errors="coerce").to_numpy(float, na_value=np.nan)
    rule = "a number of reads must be above 0."
    refuse(
        ~(reads > 0), metadata[column].to_numpy(), f"The column {column!r}", rule, metadata.index
    )
    return reads


def _unnamed(X: Any) -> pd.DataFrame:
    if sparse.issparse(X):
        return frames.from_sparse(X)
    array = np.asarray(X)
    if array.ndim != 2:
        raise ValueError(
            f"X must be 2-D, with samples in rows, but has shape {array.shape}. "
            "Reshape your data with X.reshape(1, -1) if it is a single sample."
        )
    return pd.DataFrame(array, columns=[f"x{j}" for j in range(array.shape[1])], copy=False)


def in_days(values: Any) -> Any:
    """Return an array, with any durations as numbers of days."""
    frame = None if isinstance(values, np.ndarray) else containers.as_pandas(values)
    if frame is not None and any(dtype.kind == "m" for dtype in frame.dtypes):
        return np.column_stack([in_days(column) for _, column in frame.items()])
    array = np.asarray(values if frame is None else frame)
    if array.dtype.kind == "m":
        return array / np.timedelta64(1, "D")
    if array.dtype.kind == "O" and array.ndim == 2 and array.size:
        return np.column_stack([in_days(column).astype(object) for column in array.T])
    if array.dtype.kind == "O" and array.ndim == 1 and infer_dtype(array) == "timedelta":
        return (pd.to_timedelta(array) / pd.Timedelta(days=1)).to_numpy()
    return array
