"""Readable labels for parts that are named by a hash, a sequence or a number."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import is_dataclass
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from logratio_cvx._base.mends import map_words
from logratio_cvx._data.ranks import is_placeholder

F = TypeVar("F", bound=Callable[..., Any])

_LONG_ID = 14
# In a sentence, "12" may be a count and "a" a word, so a name is quoted, or long, or has a letter
# and a digit. The first alternative passes over the id within a label.
_IN_PROSE = re.compile(rf" \(\w+\)|(?<=')[^']+(?=')|\w{{{_LONG_ID},}}|\b(?=\w*\d)\d*[^\W\d]\w*")
_PREFIX = re.compile(r"^[a-z]__")
# These are groups, and so make clades and sums, but they tell a reader nothing.
_NO_LABEL = re.compile(r"\d+|incertae.sedis", re.IGNORECASE)
_JOINTS = re.compile(r"( / |, |[()])")
#: Fitted attributes that hold the user's own words, or by which columns are matched.
_KEPT = ("classes_", "feature_names_in_", "_design", "_labels")


def part_labels(taxonomy: pd.DataFrame) -> dict[str, str]:
    """Return a different label for each part whose lineage says more than its name.

    Examples
    --------
    >>> ranks = {"family": ["Lachnospiraceae"] * 2, "genus": ["Dorea", None]}
    >>> part_labels(pd.DataFrame(ranks, ["4b5eeb300368260019c1fbc7a3c718fc", "Otu7"]))
    {'4b5eeb300368260019c1fbc7a3c718fc': 'Dorea (4b5eeb)', 'Otu7': 'Lachnospiraceae (Otu7)'}
    """
    names, labels = [str(name) for name in taxonomy.index], {}
    lineages = [_named_ranks(row) for row in taxonomy.to_numpy(dtype=object)]
    deepest = max((max(ranks) for ranks in lineages if ranks), default=0)
    for at, (name, ranks) in enumerate(zip(names, lineages, strict=True), 1):
        if not (known := list(ranks.values())):
            continue
        # Greengenes gives a species as its epithet alone.
        taxon = " ".join(known[-2:]) if known[-1][0].islower() else known[-1]
        if known[-1] not in name:
            labels[name] = f"{taxon} ({_tag(name, at)})"
        elif len(known) > 2 and known[0] in name:
            # A lineage that stops short holds what is left of its taxon, and not all of it.
            labels[name] = taxon if max(ranks) == deepest else f"unclassified {taxon}"
    uses = Counter(labels.get(name, name) for name in names)
    place = {name: at for at, name in enumerate(names, 1)}
    return {name: x if uses[x] == 1 else f"{x} #{place[name]}" for name, x in labels.items()}


def distinct_labels(given: Any) -> dict[str, str]:
    """Return the user's own labels. Parts that share one keep their names beside it."""
    labels = {str(name): str(x).strip() for name, x in given.items() if not pd.isna(x)}
    uses = Counter(labels.values())
    return {name: x if uses[x] == 1 else f"{x} ({name})" for name, x in labels.items() if x}


def _named_ranks(row: Any) -> dict[int, str]:
    """Return the names in a lineage, by their depth."""
    ranks = {at: _PREFIX.sub("", rank) for at, rank in enumerate(row) if isinstance(rank, str)}
    return {
        at: rank
        for at, rank in ranks.items()
        if not (_NO_LABEL.fullmatch(rank) or is_placeholder(rank))
    }


def is_opaque(name: str) -> bool:
    """Whether a name is a hash or a sequence, which tells a reader nothing."""
    return len(name) >= _LONG_ID and re.fullmatch("[ACGTN]+|[0-9a-f]+", name) is not None


def _tag(name: str, place: int) -> str:
    """Return enough of an id to find it again. Sequences all begin alike, so they are counted."""
    if len(name) < _LONG_ID:
        return name
    if re.fullmatch("[ACGTN]+", name):
        return f"#{place}"
    return name[:6] if re.fullmatch("[0-9a-f]+", name) else name


def relabel(value: Any, labels: Mapping[str, str]) -> Any:
    """Return text, or a copy of any container of it, with labels in place of the parts' names."""
    if not labels:
        return value
    if isinstance(value, str):
        return map_words(value, lambda words: _in_text(words, labels))
    if type(value) in (list, tuple):
        return type(value)(relabel(item, labels) for item in value)
    if isinstance(value, dict):
        return {key: relabel(item, labels) for key, item in value.items()}
    if isinstance(value, pd.DataFrame):
        table = value.copy()
        for name in table.select_dtypes(exclude=["number", "bool", "boolean"]):
            table[name] = table[name].map(lambda cell: relabel(cell, labels))
        return table.rename(index=labels)
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.frompyfunc(lambda cell: relabel(cell, labels), 1, 1)(value)
    if is_dataclass(value) and not isinstance(value, type):
        return _with_attributes(value, labels, list(vars(value)))
    return value


def _in_text(text: str, labels: Mapping[str, str]) -> str:
    if text in labels:
        return labels[text]
    pieces = _JOINTS.split(text)
    if all(piece in labels for piece in pieces[::2] if piece):
        return "".join(labels.get(piece, piece) for piece in pieces)
    return _IN_PROSE.sub(lambda match: labels.get(match[0], match[0]), text)


def _with_attributes(holder: Any, labels: Mapping[str, str], names: list[str]) -> Any:
    shown = copy(holder)
    vars(shown).update({x: relabel(vars(holder)[x], labels) for x in names if x not in _KEPT})
    return shown


def labelled(function: F) -> F:
    """Make a summary or a plot of a model show its ``_labels``. The model keeps the true names."""

    @wraps(function)
    def show(*arguments: Any, **keywords: Any) -> Any:
        if arguments and (labels := getattr(arguments[0], "_labels", None)):
            results = [name for name in vars(arguments[0]) if "_" in (name[0], name[-1])]
            shown = _with_attributes(arguments[0], labels, results)
            shown._labels = {}
            arguments = (shown, *arguments[1:])
        return function(*arguments, **keywords)

    return cast(F, show)


def table_prefix(name: str) -> str:
    """Return what opens a message about one of several tables."""
    return f"In {name!r}: " if name else ""
