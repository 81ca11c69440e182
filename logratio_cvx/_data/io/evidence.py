"""Which names vouch for a column being a part."""

import re
from collections import Counter
from typing import NamedTuple

from logratio_cvx._data.io import vocabulary as words


class Vouched(NamedTuple):
    """Positions of names that are surely parts', and of those that only sound like them."""

    sure: set[int]
    likely: set[int]


def by_name(names: dict[int, str], units: list[str]) -> Vouched:
    """Return the names that vouch, or none if they are under half of all."""
    sure = {j for j, x in names.items() if words.is_feature(x) or words.is_remainder(x)}
    rest = {j: x for j, x in names.items() if j not in sure}
    likely = {j for j, x in rest.items() if words.sounds_like_part(x)}
    if 5 * len(sure) < len(names) and len(likely) < max(3, 0.5 * len(names)):
        likely = set()
    # Beside taxa, a column with a unit is something else that was measured.
    if 2 * (len(sure) + len(likely)) < len(names):
        sure |= {j for j, x in rest.items() if words.is_part(x) or words.is_amount(units[j])}
    if rest and len(kin := family(names)) > len(sure) / 2:
        sure |= kin
    if 2 * len(sure | likely) < len(names) or len(sure | likely) < 2:
        return Vouched(set(), set())
    return Vouched(sure, likely - sure)


def family(names: dict[int, str]) -> set[int]:
    """Return the names that share a word, as M1, M2 or b_cell, t_cell do, if most of them do."""
    stems = {j: re.findall(r"[^\W\d_]+", x.lower()) or [""] for j, x in names.items()}
    uses = Counter(stem for found in stems.values() for stem in dict.fromkeys(found))
    stem, count = uses.most_common(1)[0] if uses else ("", 0)
    if count < min(3, len(names)) or 2 * count <= len(names):
        return set()
    return {j for j, found in stems.items() if stem in found}
