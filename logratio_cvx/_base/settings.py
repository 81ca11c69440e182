"""Write an estimator's settings as JSON, and make the unfitted estimator again."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from inspect import signature
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from logratio_cvx._base.kinds import NUMBER, TEXT, Damaged, Kind, by_name, choice, expect, member
from logratio_cvx._base.names import FAMILIES, PENALTIES

# The objects that a setting can be. A file chooses among these words, and names no other class.
_OBJECTS = {
    "estimator": ("logratio_cvx", "method", {"zeros": "ZeroReplacer"}),
    "family": ("logratio_cvx.families", "name", FAMILIES | {"custom": "Custom"}),
    "penalty": ("logratio_cvx.problems.penalties", "name", PENALTIES),
}


@dataclass(frozen=True)
class NotSaved:
    """Stands for a setting that was code, so that a refit cannot silently go without it."""

    kind: str

    def __repr__(self) -> str:
        return f"<{self.kind}, not saved>"

    def __call__(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise ValueError(
            f"One setting of this loaded model was a {self.kind}, which a model file cannot hold. "
            "Give it again with set_params before fitting."
        )

    split = __call__


def write(thing: Any) -> dict[str, Any]:
    """Return the arguments that make ``thing`` again, as JSON."""
    names = sorted(signature(type(thing)).parameters)
    return _SETTINGS.write({name: getattr(thing, name) for name in names})


def read(build: Any, entries: Any) -> Any:
    """Call ``build`` with the key ``settings``. A setting that the file lacks keeps its default."""
    settings = member(entries, "settings", _SETTINGS.read)
    if unknown := sorted(set(settings) - set(signature(build).parameters)):
        raise Damaged(f"is not a setting of {build.__name__}", "settings", unknown[0])
    return build(**settings)


def _read_object(tag: str, entries: Any) -> Any:
    module, key, classes = _OBJECTS[tag]
    word = member(entries, key, choice(*classes).read)
    return read(getattr(import_module(module), classes[word]), entries)


def _read_penalty_class(word: Any) -> Any:
    module, _, classes = _OBJECTS["penalty"]
    return getattr(import_module(module), classes[choice(*classes).read(word)])


def _write(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": NUMBER.write(value)}
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, os.PathLike):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | set | frozenset | range | pd.Index | pd.Categorical):
        return _write_all(value)
    if isinstance(value, tuple):
        return {"tuple": _write_all(value)}
    if isinstance(value, Mapping | pd.Series):
        pairs = [_write_all(pair) for pair in value.items()]
        return {"series" if isinstance(value, pd.Series) else "mapping": pairs}
    if isinstance(value, pd.DataFrame):
        return {"frame": _write_all([value.to_numpy(), value.index, value.columns])}
    for tag, (module, key, classes) in _OBJECTS.items():
        for word, name in classes.items():
            if type(value).__name__ == name and type(value) is getattr(import_module(module), name):
                return {tag: {key: word, "settings": write(value)}}
            if tag == "penalty" and value is getattr(import_module(module), name):
                return {"penalty_class": word}
    return {"not_saved": value.kind if isinstance(value, NotSaved) else type(value).__name__}


def _write_all(values: Iterable[Any]) -> list[Any]:
    return [_write(value) for value in values]


def _read(value: Any) -> Any:
    if isinstance(value, list):
        return _read_all(value)
    if not isinstance(value, dict):
        return value
    tag = next(iter(value), "")
    if len(value) != 1 or tag not in _TAGGED:
        raise Damaged(f"should have a single key, one of {list(_TAGGED)}")
    return member(value, tag, _TAGGED[tag])


def _read_all(values: Any) -> list[Any]:
    return [_read(value) for value in expect(values, "a list", list)]


_TAGGED: dict[str, Callable[[Any], Any]] = {
    "number": NUMBER.read,
    "tuple": lambda items: tuple(_read_all(items)),
    "mapping": lambda pairs: dict(_read_all(pairs)),
    "series": lambda pairs: pd.Series(dict(_read_all(pairs))),
    "frame": lambda pieces: pd.DataFrame(*(expect(x, "a list", list) for x in _read_all(pieces))),
    **{tag: partial(_read_object, tag) for tag in _OBJECTS},
    "penalty_class": _read_penalty_class,
    "not_saved": lambda kind: NotSaved(TEXT.read(kind)),
}
_SETTINGS = by_name(Kind(_write, _read))
