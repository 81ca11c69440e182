"""The ``origin`` section of ``model.json``, by which ``predict`` reads a table as ``fit`` did."""

from argparse import Namespace
from types import SimpleNamespace
from typing import Any

from logratio_cvx import Table
from logratio_cvx._base import kinds
from logratio_cvx._base.kinds import TEXT, TEXTS, Field, Kind, nullable

#: Reading options that say what cells mean. Those about a file's layout are not carried over.
MEANINGS = ("rank", "ranks", "level", "negatives", "missing", "below_limit", "log_base")
_WORDS = ("response", "event", "case", "offset", "rank", "level", "negatives")
_BASE = Kind(str, lambda word: {"2": 2, "10": 10}.get(kinds.choice("2", "10", "e").read(word), "e"))
_FIELDS = {
    **{name: Field(name, nullable(TEXT)) for name in _WORDS},
    **{name: Field(name, nullable(TEXTS)) for name in ("missing", "below_limit")},
    "log_base": Field("log_base", nullable(_BASE), optional=True),
    **{name: Field(name, nullable(TEXTS), optional=True) for name in ("keep", "read", "ranks")},
    "start": Field("start", nullable(TEXT), optional=True),
    "units": Field("units", nullable(kinds.by_name(TEXT))),
}


def write_origin(arguments: Namespace, table: Table) -> dict[str, Any]:
    """Return the section for a fit."""
    return kinds.write_fields(SimpleNamespace(**vars(arguments), units=table.units), _FIELDS)


def read_origin(document: dict[str, Any]) -> SimpleNamespace:
    """Return the section. For a model that was saved from Python, every entry is None."""
    entries = {"origin": document.get("origin", dict.fromkeys(_FIELDS))}
    try:
        found = kinds.member(entries, "origin", kinds.record(dict, **_FIELDS).read)
        return SimpleNamespace(**(dict.fromkeys(_FIELDS) | found))
    except kinds.Damaged as error:
        raise ValueError(f"The model file is damaged: {error}.") from error
