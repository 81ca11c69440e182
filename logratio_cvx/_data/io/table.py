"""What ``read_table`` returns."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from logratio_cvx._base.mends import Arg, Either, Message, topic_of
from logratio_cvx._base.messages import counted, listed, warn
from logratio_cvx._data import sparse_frames
from logratio_cvx._data.io import choosing, orientation, summing
from logratio_cvx._data.io.metadata import keyed, one_row_each
from logratio_cvx._data.io.options import Options, Reading, as_names


class ReadingWarning(UserWarning):
    """A file was read, but something in it may not be what it was taken for.

    The same sentences are in ``Table.doubts``. Stating the option that they name settles them.

    Examples
    --------
    >>> import warnings
    >>> from logratio_cvx import ReadingWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ReadingWarning)  # a script now stops at any doubt
    """


def warn_of(doubts: list[str]) -> None:
    """Raise a warning for each doubt."""
    for doubt in doubts:
        warn(doubt, ReadingWarning)


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """The parts of some samples, what else is known of them, and how they were read.

    Attributes
    ----------
    parts : DataFrame
        Samples by parts, indexed by sample id as text. A value below a detection limit is 0, and
        a missing one is NaN.
    metadata : DataFrame
        The other columns, in the same rows.
    notes : list of str
        Every assumption, with the option that overrides it in brackets.
    taxonomy : DataFrame
        Parts by ranks. It has no columns if the file gives no lineages.
    units : Series
        The unit of each part that has one.
    detection_limits : Series
        The limit of each part that has one, for ``ZeroReplacer(detection_limits=...)``.
    doubts : list of str
        What may have been misread, each with the option that settles it. Usually empty.
    tree : str or None
        The tree of the parts as Newick text, if the file holds one.
    blocks : Series
        After :func:`combine_tables`, the name of each part's table.
    reads : dict
        For the depth check of shares: by table, the column of the metadata that has the reads.
    labels : Series
        What summaries, figures and the report show in place of a part's name.

    Examples
    --------
    >>> import pandas as pd
    >>> from logratio_cvx import Table
    >>> parts = pd.DataFrame({"otu1": [3, 0], "otu2": [1, 5], "otu3": [2, 2]}, ["a", "b"])
    >>> genera = pd.DataFrame({"genus": ["Dorea", "Dorea", "Blautia"]}, parts.columns)
    >>> table = Table(parts, pd.DataFrame(index=parts.index), taxonomy=genera)
    >>> table.sum_to("genus").parts
       Dorea  Blautia
    a    4.0      2.0
    b    5.0      2.0
    >>> table.join(pd.DataFrame({"id": ["b", "c"], "age": [31, 58]})).metadata
       age
    b   31
    """

    parts: pd.DataFrame
    metadata: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    taxonomy: pd.DataFrame = field(default_factory=pd.DataFrame)
    units: pd.Series = field(default_factory=lambda: pd.Series(dtype=object))
    detection_limits: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    doubts: list[str] = field(default_factory=list)
    tree: str | None = None
    blocks: pd.Series = field(default_factory=lambda: pd.Series(dtype=object))
    reads: dict[str, str] = field(default_factory=dict)
    labels: pd.Series = field(default_factory=lambda: pd.Series(dtype=object))

    def __repr__(self) -> str:
        samples, parts = self.parts.shape
        head = (
            f"Table of {counted(samples, 'sample')}, {counted(parts, 'part')} and "
            f"{counted(self.metadata.shape[1], 'other column')}"
        )
        doubts = [f"! {doubt}" for doubt in self.doubts]
        return "\n".join([head, *(f"- {note}" for note in self.notes), *doubts])

    def join(
        self,
        metadata: str | os.PathLike[str] | pd.DataFrame | pd.Series,
        *,
        on: str | None = None,
        how: str = "inner",
        **options: Any,
    ) -> Self:
        """Return a table with more metadata, matched by sample id and in the order of the parts.

        Parameters
        ----------
        metadata : path, DataFrame or Series
            One row for each sample.
        on : str, optional
            Its column of ids. By default, the index or column that matches the most samples.
        how : {"inner", "left"}, default "inner"
            Whether samples without metadata are dropped, or kept with missing values. Either
            way, the notes list the ids on each side that found no match.
        **options
            For a file: ``sheet``, ``header``, ``separator``, ``decimal``, ``encoding``,
            ``skip_rows`` and ``missing``, as in `read_table`.
        """
        if how not in ("inner", "left"):
            raise ValueError(f"how={how!r} is not one of 'inner', 'left'.")
        options["missing"] = as_names(options.get("missing"))
        reading, ids = Reading(Options(**options)), self.parts.index
        other = keyed(metadata, ids, on, reading)
        matched = ids.isin(other.index)
        if not matched.any():
            hints = [f"{hint} Spell them alike." for hint in near_misses(ids, other.index)] or [
                Message(
                    "Name its column of ids with ",
                    Arg("on"),
                    ", or check that the table's orientation is right.",
                )
            ]
            raise ValueError(
                Message(
                    f"No sample id matches: the table has {listed(ids, 3)}, and the metadata has "
                    f"{listed(other.index, 3)}. ",
                    hints[0],
                )
            )
        notes = ["Metadata: " + note for note in reading.notes]
        key = Message(f" on {other.index.name!r} (", Arg("on"), ")") if other.index.name else ""
        notes.append(
            Message(
                "Metadata was joined", key, f": {matched.sum():,} of {len(ids):,} samples match."
            )
        )
        unused = other.index.difference(ids, sort=False)
        if not matched.all():
            fate = "dropped" if how == "inner" else "kept"
            notes.append(
                Message(
                    f"Samples with no metadata, {fate}",
                    Either(" (how=)", ""),
                    f": {listed(ids[~matched], 50)}.",
                )
            )
            notes += near_misses(ids[~matched], unused)
        if len(unused):
            notes.append(f"Ids of the metadata that are not in the table: {listed(unused, 50)}.")
        other = one_row_each(other[other.index.isin(ids)], "sample", "metadata")
        if shared := list(other.columns.intersection(self.metadata.columns)):
            notes.append(f"The metadata's columns replace the table's own {listed(shared)}.")
        doubts = list(reading.doubts)
        if moved := list(other.columns.intersection(self.parts.columns)):
            doubts.append(
                Message(
                    f"Both a part and a column of the metadata: {listed(moved, 30)}. If the "
                    "metadata is right, read the table with ",
                    Arg("not_parts", moved[:30]),
                    ".",
                )
            )
        warn_of(doubts)
        rows = matched if how == "inner" and not matched.all() else slice(None)
        parts = self.parts if isinstance(rows, slice) else sparse_frames.take_rows(self.parts, rows)
        own = self.metadata.loc[rows].drop(columns=shared)
        blocks = [own.reset_index(drop=True), other.reindex(own.index).reset_index(drop=True)]
        joined = pd.concat(blocks, axis=1).set_axis(own.index)
        # Names that the metadata also knows settle which axis holds the samples.
        settled = not all(str(name).isdecimal() for name in ids[matched])
        old = [x for x in self.doubts if not (settled and topic_of(x) == orientation.TOPIC)]
        notes, doubts = self.notes + notes, old + doubts
        return replace(self, parts=parts.copy(False), metadata=joined, notes=notes, doubts=doubts)

    def select(self, mask: Any = None, /, **values: Any) -> Self:
        """Return the samples that meet every condition. The notes count those left out.

        Parameters
        ----------
        mask : array-like or Series of bool, optional
            True for the samples to keep. A Series is matched by sample id.
        **values
            By column of the metadata, the value or the values to keep: ``dx=["cancer", "normal"]``.

        Examples
        --------
        >>> parts = pd.DataFrame({"otu1": [3, 0], "otu2": [1, 5]}, ["a", "b"])
        >>> table = Table(parts, pd.DataFrame({"dx": ["cancer", "adenoma"]}, parts.index))
        >>> table.select(dx=["cancer"]).notes
        ["Only samples with 'cancer' as 'dx' were used: 1 of 2, which leaves out 1."]
        """
        rows, words = choosing.chosen_rows(self.metadata, mask, values)
        note = (
            f"Only samples {words} were used: {rows.sum():,} of {len(rows):,}, which leaves out "
            f"{(~rows).sum():,}."
        )
        return self._with_rows(rows, Message(note, topic=choosing.TOPIC))

    def _with_rows(self, rows: Any, note: str) -> Self:
        metadata = self.metadata[rows].copy()
        for name in metadata.select_dtypes("category"):
            metadata[name] = metadata[name].cat.remove_unused_categories()
        parts = sparse_frames.take_rows(self.parts, rows)
        return replace(self, parts=parts, metadata=metadata, notes=[*self.notes, note])

    def with_reads(self, column: str) -> Self:
        """Return a table of shares whose depth is checked, by this column of the metadata.

        Examples
        --------
        >>> shares = pd.DataFrame({"otu1": [0.75, 0.0], "otu2": [0.25, 1.0]})
        >>> Table(shares, pd.DataFrame({"total": [400, 5200]})).with_reads("total").notes
        ["The reads of each sample are in 'total'."]
        """
        self._require_one("with_reads")
        note = f"The reads of each sample are in {column!r}."
        return replace(self, reads={"": column}, notes=[*self.notes, note])

    def _require_one(self, method: str) -> None:
        if self.blocks.nunique() > 1:
            raise ValueError(f"{method} takes one table, so call it before combine_tables.")

    def sum_to(
        self,
        rank: str | Mapping[str, str] | pd.Series,
        taxonomy: str | os.PathLike[str] | pd.DataFrame | pd.Series | None = None,
        *,
        ranks: Iterable[str] | None = None,
    ) -> Self:
        """Return a table whose parts are the sums of the taxa at a rank.

        Taxa with no name at that rank are summed under their last known one, as in
        "unclassified Lachnospiraceae", so each sample keeps its total.

        Parameters
        ----------
        rank : str or mapping
            "phylum", "genus" or any other rank or column of the taxonomy. A dict or a Series gives
            each part's group itself, and a part that it lacks stays as it is.
        taxonomy : path, DataFrame or Series, optional
            Lineages by part, in one column or a column for each rank, if the table has none: a
            QIIME 2 ``taxonomy.qza``, for example, or mothur's ``cons.taxonomy``.
        ranks : list of str, optional
            The rank of each step of lineages that have no prefixes, from the broadest.
        """
        self._require_one("sum_to")
        names, ranks = self.parts.columns, as_names(ranks)
        found = summing.find_groups(names, self.taxonomy, rank, taxonomy, ranks)
        rank, (codes, groups) = found.rank, pd.Index(found.names).factorize()
        note = f"Parts were summed by {rank}: {len(names):,} became {len(groups):,}."
        warn_of(found.doubts)
        units = self.units.reindex(names).groupby(groups[codes], sort=False)
        if (units.nunique() > 1).any():
            raise ValueError(f"Cannot sum to {rank}: parts of one {rank} have different units.")
        limits = self.detection_limits.reindex(names).groupby(groups[codes], sort=False).min()
        return replace(
            self,
            parts=sparse_frames.sum_columns(self.parts, codes, groups),
            notes=[*self.notes, note, *found.notes],
            doubts=self.doubts + found.doubts,
            taxonomy=found.taxonomy.iloc[np.unique(codes, return_index=True)[1]].set_axis(groups),
            units=units.first().dropna(),
            detection_limits=limits.dropna(),
            tree=None,
            blocks=self.blocks[:0],
        )


def near_misses(ours: pd.Index, theirs: pd.Index) -> list[str]:
    """Point out ids that R or a spreadsheet has respelled. They are never matched by guess."""

    def skeleton(name: str) -> str:
        return "".join(filter(str.isalnum, str(name).casefold())).lstrip("x0")

    spellings = {skeleton(name): name for name in theirs}
    pairs = [(name, spellings[skeleton(name)]) for name in ours if skeleton(name) in spellings]
    remark = "Ids that differ only in case, punctuation or leading zeros"
    return [f"{remark}: {listed(pairs, 3)}."] if pairs else []
