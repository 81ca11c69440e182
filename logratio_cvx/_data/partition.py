"""Sequential binary partitions, held as runs of an ordering, so that nothing is D × D."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx._base.arrays import Array, Indices, as_matrix, refuse
from logratio_cvx._base.messages import listed


@dataclass(frozen=True, eq=False)
class Partition:
    """A sequential binary partition of D parts.

    Attributes
    ----------
    order : ndarray of shape (D,)
        The parts as the leaves of the tree, each numerator before its denominator.
    cuts : ndarray of shape (D − 1, 3)
        The row ``(a, b, c)`` is the balance of ``order[a:b]`` against ``order[b:c]``.
    """

    order: Indices
    cuts: Indices

    @classmethod
    def pivot(cls, size: int) -> "Partition":
        """Return the partition that sets each part against all later ones."""
        first = np.arange(size - 1)
        return cls(np.arange(size), np.column_stack([first, first + 1, np.full(size - 1, size)]))

    @property
    def labels(self) -> pd.Index:
        """The paper's names for the coordinates."""
        return pd.Index([f"olr{k + 1}" for k in range(len(self.cuts))], name="coordinate")

    def sides(self) -> list[tuple[Indices, Indices]]:
        """Return the parts in the numerator and the denominator of each balance."""
        return [(np.sort(self.order[a:b]), np.sort(self.order[b:c])) for a, b, c in self.cuts]

    def signs(self) -> NDArray[np.int8]:
        """Return the matrix of +1, −1 and 0."""
        signs = np.zeros((len(self.cuts), len(self.order)), dtype=np.int8)
        for row, (numerator, denominator) in zip(signs, self.sides(), strict=True):
            row[numerator], row[denominator] = 1, -1
        return signs

    def basis(self) -> Array:
        """Return Ψ, with a row per balance."""
        signs, (above, below) = self.signs(), self._weights()
        return np.select([signs > 0, signs < 0], [above[:, None], -below[:, None]])

    def _weights(self) -> tuple[Array, Array]:
        """Return the weight in eq. 3 of a part in each numerator, and in each denominator."""
        r, s = np.diff(self.cuts).T
        scale = np.sqrt(r * s / (r + s))
        return scale / r, scale / s

    def coordinates(self, clr: Array) -> Array:
        """Return Ψ·clr along the last axis. A balance among equal scores is exactly zero."""
        (a, b, c), (above, below) = self.cuts.T, self._weights()
        leaves = clr[..., self.order]
        sums = np.insert(leaves.cumsum(axis=-1), 0, 0.0, axis=-1)
        changes = (np.diff(leaves, prepend=leaves[..., :1]) != 0).cumsum(axis=-1)
        values = above * (sums[..., b] - sums[..., a]) - below * (sums[..., c] - sums[..., b])
        return np.where(changes[..., c - 1] > changes[..., a], values, 0.0)

    def scores(self, coordinates: Array) -> Array:
        """Return Ψᵀ·coordinates for each row: the clr scores."""
        above, below = self._weights()
        steps = np.zeros((len(coordinates), len(self.order) + 1))
        for at, step in zip(self.cuts.T, (above, -above - below, below), strict=True):
            np.add.at(steps.T, at, (step * coordinates).T)
        return steps.cumsum(axis=1)[:, np.argsort(self.order)]

    def restricted(self, kept: Indices) -> "Partition":
        """Return the partition of the ascending parts ``kept``, less balances that lose a side."""
        stays = np.isin(self.order, kept)
        cuts = np.insert(stays.cumsum(), 0, 0)[self.cuts]
        return Partition(np.searchsorted(kept, self.order[stays]), cuts[np.diff(cuts).all(axis=1)])


def read_partition(partition: Any, names: Sequence[str] | None = None) -> Partition:
    """Check a matrix of signs. With ``names``, a DataFrame's columns are matched to them."""
    rows = None
    if isinstance(partition, pd.DataFrame):
        partition, rows = partition.rename(columns=str), partition.index.tolist()
        if names is not None:
            partition = _match(partition, names)
        names = list(partition.columns)
    signs = _read_signs(partition, names, rows)
    labels = [f"x{j}" for j in range(signs.shape[1])] if names is None else names
    try:
        return _grow(signs, np.arange(len(signs)), labels, rows)
    except ValueError as error:
        # Some programs list the same balances from the leaves up.
        try:
            largest_first = np.argsort(-np.count_nonzero(signs, axis=1), kind="stable")
            return _grow(signs, largest_first, labels, rows)
        except ValueError:
            raise error from None


def _match(partition: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    if partition.columns.has_duplicates:
        name = partition.columns[partition.columns.duplicated()][0]
        raise ValueError(f"The partition has more than one column named {name!r}.")
    if len(unknown := partition.columns.difference(names)):
        raise ValueError(
            f"The partition names {listed(unknown)}, which X does not have as parts. "
            "To match columns by position, pass partition.to_numpy()."
        )
    if len(missing := pd.Index(names).difference(partition.columns)):
        raise ValueError(f"The partition has no column for {listed(missing)}.")
    return partition[list(names)]


def _read_signs(partition: Any, names: Sequence[str] | None, rows: Any) -> NDArray[Any]:
    whole = getattr(partition, "ndim", 0) == 2 and np.asarray(partition).dtype.kind == "i"
    signs = np.asarray(partition) if whole else as_matrix(partition, "partition")
    if names is not None and signs.shape[1] != len(names):
        raise ValueError(
            f"The partition has {signs.shape[1]} columns, but there are {len(names)} parts. "
            "It needs a row per balance and a column per part."
        )
    rule = "the codes are +1 for the numerator, -1 for the denominator and 0 for neither."
    refuse((signs != 0) & (signs != 1) & (signs != -1), signs, "partition", rule, rows, names)
    return signs


def _grow(signs: NDArray[Any], sequence: Indices, names: Sequence[str], rows: Any) -> Partition:
    """Apply the rows in ``sequence``. Each must split one group that is still whole."""
    D = signs.shape[1]
    order, cuts = np.arange(D), np.zeros((len(signs), 3), dtype=np.intp)
    # Each part lies in a whole group, which is the run order[start:stop].
    start, stop = np.zeros(D, dtype=np.intp), np.full(D, D)

    def named(parts: Indices) -> str:
        return listed([names[j] for j in np.sort(parts)])

    for k in sequence:
        row = f"Row {k} (counting from 0)" if rows is None else f"Row {rows[k]!r}"
        above, below = np.flatnonzero(signs[k] > 0), np.flatnonzero(signs[k] < 0)
        if not (len(above) and len(below)):
            raise ValueError(f"{row} of the partition needs at least one +1 and one -1.")
        parts = np.concatenate([above, below])
        a, b, c = start[parts[0]], start[parts[0]] + len(above), stop[parts[0]]
        if len(apart := parts[start[parts] != a]):
            raise ValueError(
                f"{row} of the partition joins {named(parts[:1])} with {named(apart)}, which "
                "an earlier row set apart. A row must split one side of an earlier row."
            )
        if len(parts) < c - a:
            raise ValueError(
                f"{row} of the partition leaves out {named(np.setdiff1d(order[a:c], parts))}. "
                "The first row splits all parts, and each later one a whole side of an earlier row."
            )
        order[a:c], cuts[k], stop[above], start[below] = parts, (a, b, c), b, b
    if len(whole := np.flatnonzero(stop - start > 1)):
        raise ValueError(
            f"The partition has {len(signs)} rows, but {D} parts need {D - 1}: "
            f"no row splits {named(order[start[whole[0]] : stop[whole[0]]])}."
        )
    return Partition(order, cuts)
