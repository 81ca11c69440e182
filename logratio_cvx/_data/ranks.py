"""The ranks of life, the words that stand for no taxon, and which step of a lineage is which."""

import re
from collections import Counter
from collections.abc import Sequence

RANKS = ("kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
#: These and the ranks between them, from the broadest.
ALL_RANKS = (
    *("domain", "supergroup", "kingdom", "subkingdom", "division", "subdivision"),
    *(x + rank for rank in RANKS[1:5] for x in ("super", "", "sub", "infra")),
    *("tribe", "genus", "subgenus", "species", "subspecies", "strain"),
)
_PLACEHOLDER = re.compile(
    r"(?:\w{1,3}__|D_\d+__)?(?:|na|nan|none|.*metagenome"
    r"|un(?:cultured|classified|known|identified|assigned)(?:[ _.-].*)?)",
    re.IGNORECASE,
)
_ENDINGS = {
    "phylum": re.compile(r"[A-Z][a-z]+(?:ota|phyta|cutes)|Proteobacteria"),
    "order": re.compile(r"[A-Z][a-z]+(?:ales|formes|ptera)"),
    "family": re.compile(r"[A-Z][a-z]+(?:aceae|idae)"),
}
_AGREEMENT = 0.8

Anchors = dict[str, int]


def is_placeholder(name: str) -> bool:
    """Whether a name, however it is spelled, only says that the taxon is not known."""
    return bool(_PLACEHOLDER.fullmatch(name.strip()))


def name_steps(lineages: Sequence[Sequence[str]]) -> tuple[list[tuple[str, ...]], str]:
    """Return the rank of each step of lineages without prefixes, and why it is in doubt, or ""."""
    own = [_anchors(steps) for steps in lineages]
    depth = max(map(len, lineages), default=0)
    votes = {rank: Counter(x[rank] for x in own if rank in x) for rank in (*_ENDINGS, "species")}
    usual = {rank: x.most_common(1)[0][0] for rank, x in votes.items() if x}
    families = votes["family"]
    if families.total() > 4 and max(families.values()) < _AGREEMENT * families.total():
        layouts = [_layout(x, len(steps)) for x, steps in zip(own, lineages, strict=True)]
        return layouts, "the lineages have their families at different depths"
    is_known = depth < len(RANKS) or {"order", "family", "species"}.intersection(usual)
    doubt = "" if is_known else f"the lineages have {depth} steps, and no name shows its rank"
    return [_layout(usual, depth)] * len(lineages), doubt


def _anchors(steps: Sequence[str]) -> Anchors:
    """Return the depths of the ranks that a lineage gives away, by an ending or a binomial."""
    found: Anchors = {}
    for at, name in enumerate(steps):
        genus, _, epithet = name.replace("_", " ").partition(" ")
        is_taxon = not any(ending.fullmatch(genus) for ending in _ENDINGS.values())
        is_epithet = epithet[:1].islower() and not is_placeholder(epithet)
        if at and genus == steps[at - 1] and is_epithet and is_taxon:
            found["species"] = at
        # Eukaryota is no phylum, and subclasses of plants end as families of animals do.
        is_early = name.endswith("idae") and any(x.endswith("aceae") for x in steps)
        for rank, ending in _ENDINGS.items():
            if ending.fullmatch(name) and (at or rank != "phylum") and not is_early:
                found.setdefault(rank, at)
    return found


def _layout(anchors: Anchors, depth: int) -> tuple[str, ...]:
    """Count the other ranks from those that are known. A step that fits none is "level 3", say."""
    places = {rank: anchors[rank] for rank in RANKS if rank in anchors and rank != "phylum"}
    places = places or {"kingdom": 0}
    for k, rank in enumerate(RANKS):
        # The genus stands just above its species, and any other rank is nearest to its neighbours.
        known = [x for x in RANKS if x in places and (x in anchors or x == "kingdom")]
        nearest = min(known, key=lambda x: (abs(RANKS.index(x) - k), -RANKS.index(x)))
        places.setdefault(rank, places[nearest] + k - RANKS.index(nearest))
    if places["kingdom"] > 1:
        # With so many ranks above the class, only an ending can show which is the phylum.
        places |= {"phylum": anchors.get("phylum", -1), "kingdom": 0}
    elif places["kingdom"] == 1:
        places["domain"] = 0
    named = {at: rank for rank, at in sorted(places.items(), key=lambda x: x[0] in anchors)}
    return tuple(named.get(at, f"level {at + 1}") for at in range(depth))
