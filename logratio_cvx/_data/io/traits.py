"""What the values of a column give away: the marks of a variable that is not an amount."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]
_FIRST = 200


class Trait(NamedTuple):
    """A mark. One that is not ``telling`` occurs in real parts too, and so needs support."""

    phrase: str
    telling: bool
    test: Callable[[Column], object]
    fewest_rows: int = 4


def _whole(x: Column) -> bool:
    return not (x % 1).any()


def _counts_rows(x: Column) -> bool:
    shuffled = len(x) > 7 and (np.diff(np.sort(x)) == 1).all()
    return _whole(x) and bool(shuffled or (np.diff(x[:_FIRST]) == 1).all())


def _is_date(x: Column) -> bool:
    """Days as spreadsheets count them, dates written as 20210304, or seconds since 1970."""
    low, high = x.min(), x.max()
    written = low > 19e6 and high < 21e6 and (x % 100 <= 31).all() and (x // 100 % 100 <= 12).all()
    serial = low > 30_000 and high < 55_000 and high - low < 400 * min(len(x), 12)
    return bool((_whole(x) and written) or serial or (low > 9e8 and high < min(2e9, 1.2 * low)))


def _is_indicator(x: Column) -> bool:
    # A rare taxon may be 0 or 1 too, but is then nearly always 0.
    levels = np.unique(x)
    coded = levels.tolist() == [0, 1] or (len(levels) == 2 and len(x) > 7 and _whole(x))
    return coded and (x != 0).mean() >= 0.2


def _is_score(x: Column) -> bool:
    return bool(_whole(x) and x.max() <= 30 and (x != 0).mean() > 0.4)


_SCORE = Trait("small whole numbers", False, _is_score)
_STEADY = Trait("little variation", False, lambda x: x.std() < 0.5 * x.mean(), 8)
#: The commonest or the rarest part of a sorted table may have these.
FAINT = (_SCORE, _STEADY)
TRAITS = (
    Trait("row numbers", True, _counts_rows, 5),
    Trait("only two values", True, _is_indicator),
    Trait("values like dates", True, _is_date, 3),
    Trait("values like years", True, lambda x: _whole(x) and 1900 < x.min() <= x.max() < 2100, 6),
    Trait("negative values", False, lambda x: len(np.unique(x[x < 0])) > 1),
    Trait("decimals", False, lambda x: not _whole(x), 2),
    Trait("values above 1", False, lambda x: x.max() > 1, 2),
    Trait("only 0 and 1", False, lambda x: np.unique(x).tolist() == [0, 1]),
    _SCORE,
    Trait("only whole numbers", False, lambda x: _whole(x) and x.any()),
    _STEADY,
)
HAS_UNIT = Trait("a unit", False, bool)


def oddities(values: NDArray[np.float64], columns: list[int], peers: list[int]) -> dict[int, Trait]:
    """Return, for the columns that have one, the first mark that sets them apart from the peers."""
    # The first rows show a counter, and the rest are spread out, since tables are often sorted.
    rows = np.r_[: min(len(values), _FIRST), _FIRST : len(values) : 1 + len(values) // 1000]
    peers = peers[:: 1 + len(peers) // 150]
    filled = {j: (x := values[rows, j])[~np.isnan(x)] for j in (*columns, *peers)}
    found: dict[int, Trait] = {}
    for trait in TRAITS:

        def has(j: int, trait: Trait = trait) -> bool:
            return len(filled[j]) >= trait.fewest_rows and bool(trait.test(filled[j]))

        marked = [j for j in columns if j not in found and has(j)]
        alike = {j for j in peers if has(j)} if marked else set()
        for j in marked:
            others = len(peers) - (j in peers)
            # Several variables of a study may be indicators, so a telling mark may be shared.
            share = 0.5 if trait.telling and len(peers) <= 30 else 0.1 if trait.telling else 0.02
            if others >= 2 and len(alike - {j}) < max(share * others, 1):
                found[j] = trait
    return found
