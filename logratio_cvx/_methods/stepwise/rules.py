"""Which ratios may enter: the kind of search, and what the expert has laid down."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.mends import Arg, Message, Name
from logratio_cvx._base.messages import listed
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.study import Study
from logratio_cvx._methods.stepwise.data import Pair, RatioFit


@dataclass(frozen=True, eq=False)
class Rules:
    """The rules of one search. Parts are positions among the kept parts.

    Attributes
    ----------
    names : ndarray of str
    rank : ndarray of int
        Each part's place in the order of the names, which breaks ties.
    parts : ndarray of int
        The parts that may enter.
    search : str
    exhaustive : bool
    denominator : int or None
    banned : frozenset of (int, int)
        The ratios that may not enter, both ways up.
    signs : dict
        +1 or −1, for a part (a key of length 1) or a ratio.
    """

    names: np.ndarray
    rank: Indices
    parts: Indices
    search: str = "unrestricted"
    exhaustive: bool = False
    denominator: int | None = None
    banned: frozenset[Pair] = frozenset()
    signs: dict[tuple[int, ...], int] = field(default_factory=dict)
    #: With several tables, that of each part.
    sums: Indices | None = None

    def spans_tables(self, pair: Pair) -> bool:
        """Whether a ratio sets a part of one table against a part of another."""
        return self.sums is not None and self.sums[pair[0]] != self.sums[pair[1]]

    def label(self, term: tuple[int, ...]) -> str:
        """Return the name of a part or a ratio."""
        return "/".join(self.names[list(term)])

    def hub(self, pairs: tuple[Pair, ...]) -> int | None:
        """Return the denominator that the next ratio must have, if there is one."""
        if self.search != "alr":
            return None
        return pairs[0][1] if pairs else self.denominator

    def open_parts(self, pairs: tuple[Pair, ...]) -> Indices:
        """Return the parts that the next ratio may use."""
        if self.search != "non-overlapping":
            return self.parts
        return np.setdiff1d(self.parts, np.array(pairs, dtype=np.intp))

    def orient(self, pair: Pair, pairs: tuple[Pair, ...]) -> Pair:
        """Return a ratio of the expert's as it enters after ``pairs``, or say why it cannot."""
        name, hub = f"The ratio {self.label(pair)}", self.hub(pairs)
        for part in pair:
            if part not in self.parts:
                raise ValueError(f"{name} uses {self.names[part]!r}, which is in exclude.")
            if part not in self.open_parts(pairs):
                raise ValueError(
                    Message(
                        f"{name} uses {self.names[part]!r} a second time, so it is redundant or "
                        "overlaps. Only ",
                        Arg("search", "unrestricted"),
                        " and 'alr' let ratios share a part.",
                    )
                )
        if self.spans_tables(pair):
            raise ValueError(f"{name} joins two tables, whose parts have no common total.")
        if pair in self.banned:
            raise ValueError(f"{name} is in exclude.")
        if hub is not None and hub not in pair:
            raise ValueError(
                f"{name} lacks {self.names[hub]!r}, the denominator of these additive log-ratios."
            )
        return (pair[1], pair[0]) if pair[0] == hub else pair

    def signed(self, pairs: tuple[Pair, ...], thetas: Array) -> Array:
        """Return each required sign times its coefficient, with a row per row of ``thetas``."""
        weights = np.zeros((len(pairs), len(self.signs)))
        for column, (term, sign) in enumerate(self.signs.items()):
            for row, (j, k) in enumerate(pairs):
                up, down = term in ((j,), (j, k)), term in ((k,), (k, j))
                weights[row, column] = sign * (up - down)
        return thetas @ weights

    def broken(self, fit: RatioFit) -> list[str]:
        """Name the parts and ratios whose coefficients have the wrong sign."""
        wrong = self.signed(fit.pairs, fit.theta) < 0
        return [self.label(term) for term, bad in zip(self.signs, wrong, strict=True) if bad]

    def admits(self, fit: RatioFit, pair: Pair, coef: Array) -> bool:
        """Whether adding ``pair``, with these coefficients, keeps every sign that now holds."""
        if pair in self.banned or self.spans_tables(pair):
            return False
        if not self.signs:
            return True
        after = self.signed((*fit.pairs, pair), coef[-len(fit.pairs) - 1 :])
        return bool(((after >= 0) | (self.signed(fit.pairs, fit.theta) < 0)).all())


def several_sums(study: Study, design: Design) -> Indices | None:
    """Return the ``sums`` of a search on this study."""
    return None if study.sums is None else study.sums_of(design.kept)


def open_rules(names: np.ndarray) -> Rules:
    """Return the rules of an unrestricted search."""
    return Rules(names, np.argsort(np.argsort(names)), np.arange(len(names)))


class Vocabulary:
    """Turns the user's parts and ratios into positions among the kept parts."""

    def __init__(self, names: list[str], kept: Indices) -> None:
        self._names = names
        self._known = {name: j for j, name in enumerate(names)}
        self._position = {int(j): at for at, j in enumerate(kept)}

    def _column(self, part: Any, argument: str) -> int:
        if str(part) in self._known:
            return self._known[str(part)]
        if isinstance(part, int | np.integer) and 0 <= part < len(self._names):
            return int(part)
        raise ValueError(
            Message(Name(argument), f" names {part!r}, which is not one of the parts of X.")
        )

    def _columns(self, term: Any, argument: str) -> list[int]:
        if isinstance(term, str) and term not in self._known and "/" in term:
            # A name may itself hold a slash, so look for the one that leaves two known names.
            cuts = [(term[:at], term[at + 1 :]) for at, x in enumerate(term) if x == "/"]
            term = max(cuts, key=lambda cut: sum(name in self._known for name in cut))
        if np.ndim(term) == 0:
            return [self._column(term, argument)]
        columns = [self._column(part, argument) for part in term]
        if len(set(columns)) != 2 or len(columns) != 2:
            raise ValueError(f"{argument} has {term!r}, but a ratio is two different parts.")
        return columns

    def find(self, term: Any, argument: str) -> tuple[int, ...] | None:
        """Return a part or a ratio, or None if the prevalence filter left some of it out."""
        columns = self._columns(term, argument)
        if not all(j in self._position for j in columns):
            return None
        return tuple(self._position[j] for j in columns)

    def require(self, term: Any, argument: str, length: int) -> tuple[int, ...]:
        """Return a part (``length`` 1) or a ratio (2) that has to be there."""
        columns = self._columns(term, argument)
        if len(columns) != length:
            wanted = "one part" if length == 1 else "ratios, as in [('a', 'b')] or ['a/b']"
            raise ValueError(f"{argument} takes {wanted}, but has {term!r}.")
        if absent := [self._names[j] for j in columns if j not in self._position]:
            raise ValueError(
                f"{argument} names {listed(absent)}, which is zero in every sample or "
                "rarer than min_prevalence."
            )
        return tuple(self._position[j] for j in columns)


def as_list(terms: Any) -> list[Any]:
    """Return a setting that names parts or ratios, or is a ``ratios_`` table, as a list."""
    if terms is None:
        return []
    if isinstance(terms, pd.DataFrame):
        return [tuple(row) for row in terms.to_numpy()[:, :2]]
    return [terms] if isinstance(terms, str | int | np.integer) else list(terms)


def read_signs(signs: Any, vocabulary: Vocabulary) -> dict[tuple[int, ...], int]:
    """Return the required sign of each part or ratio that is among the kept parts."""
    if signs is None:
        return {}
    if not isinstance(signs, Mapping):
        raise ValueError("signs must be a dict, such as {'a': +1, ('b', 'c'): -1}.")
    read = {}
    for term, sign in signs.items():
        if sign not in (1, -1, "+", "-"):
            raise ValueError(f"The sign of {term!r} must be +1 or -1, but is {sign!r}.")
        if (found := vocabulary.find(term, "signs")) is not None:
            read[found] = 1 if sign in (1, "+") else -1
    return read
