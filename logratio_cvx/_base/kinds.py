"""The kinds of value in a model file: how each is written as JSON, and checked when read back."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array

#: A sparse matrix may not claim more cells than this (2 GB of numbers).
MOST_CELLS = 250_000_000
_NOT_FINITE = {"nan": math.nan, "inf": math.inf, "-inf": -math.inf}
_LARGEST_WHOLE = 2**63 - 1


class Damaged(ValueError):
    """A value is not what the format allows. ``keys`` says where it stands."""

    def __init__(self, complaint: str, *keys: str) -> None:
        super().__init__(f"{'.'.join(keys) or 'the file'} {complaint}")
        self.complaint, self.keys = complaint, keys


class Kind(NamedTuple):
    """Turns a Python value into JSON, and JSON into that value again."""

    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


class Field(NamedTuple):
    """One key of a JSON object: the attribute that it holds, and whether a fit may lack it."""

    attribute: str
    kind: Kind
    optional: bool = False


Fields = Mapping[str, Field]


def expect(value: Any, what: str, *types: type) -> Any:
    """Return ``value`` if it has exactly one of these types, so that True is not a number."""
    if type(value) not in types:
        raise Damaged(f"should be {what}, but is {value!r:.40}")
    return value


def member(entries: Any, key: str, read: Callable[[Any], Any]) -> Any:
    """Read one key of a JSON object, adding the key to any complaint."""
    if key not in expect(entries, "an object", dict):
        raise Damaged("is missing", key)
    try:
        return read(entries[key])
    except Damaged as error:
        raise Damaged(error.complaint, key, *error.keys) from None


def write_fields(source: Any, fields: Fields) -> dict[str, Any]:
    """Return the JSON object that holds these attributes of ``source``."""
    return {
        key: field.kind.write(getattr(source, field.attribute))
        for key, field in fields.items()
        if not field.optional or hasattr(source, field.attribute)
    }


def read_fields(entries: Any, fields: Fields) -> dict[str, Any]:
    """Return the attributes that a JSON object holds. Keys outside ``fields`` are ignored."""
    expect(entries, "an object", dict)
    return {
        field.attribute: member(entries, key, field.kind.read)
        for key, field in fields.items()
        if not field.optional or key in entries
    }


def record(build: Callable[..., Any], **fields: Field) -> Kind:
    """An object whose attributes are the arguments of ``build``."""
    return Kind(lambda x: write_fields(x, fields), lambda x: build(**read_fields(x, fields)))


def nullable(kind: Kind) -> Kind:
    """That kind, or null for None."""
    return Kind(
        lambda value: None if value is None else kind.write(value),
        lambda value: None if value is None else kind.read(value),
    )


def list_of(kind: Kind, dtype: Any = None) -> Kind:
    """A list of that kind, which comes back as an array if it has a ``dtype``."""

    def read(values: Any) -> Any:
        items = [kind.read(value) for value in expect(values, "a list", list)]
        return items if dtype is None else np.array(items, dtype=dtype)

    return Kind(lambda values: [kind.write(value) for value in values], read)


def or_per_class(kind: Kind, axes: int, along: int = 0) -> Kind:
    """Numbers of that kind, which has so many ``axes``; or ``{"per_class": [one for each]}``.

    The classes of an array run ``along`` that axis.
    """
    stack = list_of(kind, np.float64)

    def write(value: Any) -> Any:
        if np.ndim(value) == axes:
            return kind.write(value)
        return {"per_class": stack.write(np.moveaxis(value, along, 0))}

    def read(value: Any) -> Any:
        if not (isinstance(value, dict) and "per_class" in value):
            return kind.read(value)
        return np.ascontiguousarray(np.moveaxis(member(value, "per_class", stack.read), 0, along))

    return Kind(write, read)


def by_name(kind: Kind) -> Kind:
    """An object with any keys, whose values are all of that kind."""
    return Kind(
        lambda entries: {str(key): kind.write(value) for key, value in entries.items()},
        lambda x: {key: member(x, key, kind.read) for key in expect(x, "an object", dict)},
    )


def choice(*choices: str) -> Kind:
    """One of a few words."""

    def read(value: Any) -> str:
        if TEXT.read(value) not in choices:
            raise Damaged(f"should be one of {list(choices)}, but is {value!r:.40}")
        return value

    return Kind(str, read)


def _read_whole(value: Any) -> int:
    if abs(expect(value, "a whole number", int)) > _LARGEST_WHOLE:
        raise Damaged("is too large")
    return value


def _read_finite(value: Any) -> float:
    if not abs(expect(value, "a finite number", float, int)) <= float(np.finfo(float).max):
        raise Damaged("is too large")
    return float(value)


def _read_number(value: Any) -> float:
    return _NOT_FINITE[value] if value in tuple(_NOT_FINITE) else _read_finite(value)


def _write_number(value: Any) -> float | str:
    return float(value) if math.isfinite(value) else str(float(value))


TEXT = Kind(str, lambda value: expect(value, "text", str))
FLAG = Kind(bool, lambda value: expect(value, "true or false", bool))
WHOLE = Kind(int, _read_whole)
FINITE = Kind(float, _read_finite)
#: JSON has no word for NaN or infinity, so they are the strings "nan", "inf" and "-inf".
NUMBER = Kind(_write_number, _read_number)
TEXTS, NAMES = list_of(TEXT), list_of(TEXT, object)
WHOLES, FLAGS = list_of(WHOLE, np.int64), list_of(FLAG, bool)
FINITES, NUMBERS = list_of(FINITE, np.float64), list_of(NUMBER, np.float64)


def _write_label(value: Any) -> Any:
    label = value.item() if isinstance(value, np.generic) else value
    if not isinstance(label, str | int | float):
        raise ValueError(f"A class label must be text or a number to be saved, but is {value!r}.")
    return label


def _read_classes(values: Any) -> Any:
    labels = [expect(x, "a label", str, int, float, bool) for x in expect(values, "a list", list)]
    if len(labels) < 2 or len(set(labels)) < len(labels):
        raise Damaged("should hold two different labels, or more for a family of many classes")
    return np.array(labels, dtype=object if str in map(type, labels) else None)


CLASSES = Kind(lambda labels: [_write_label(label) for label in labels], _read_classes)


def _write_matrix(matrix: Array) -> dict[str, Any]:
    """Keep only the columns that are not all zero: along a path of wide data, most are."""
    used = np.flatnonzero(matrix.any(axis=0))
    rows = list_of(NUMBERS).write(matrix[:, used])
    return {"width": matrix.shape[1], "columns": WHOLES.write(used), "rows": rows}


def _read_matrix(entries: Any) -> Array:
    width, used = member(entries, "width", WHOLE.read), member(entries, "columns", WHOLES.read)
    rows = member(entries, "rows", list_of(NUMBERS).read)
    if not 0 <= max(len(rows), 1) * width <= MOST_CELLS:
        raise Damaged(f"should have from 0 to {MOST_CELLS:,} cells")
    if ((used < 0) | (used >= width)).any() or any(len(row) != len(used) for row in rows):
        raise Damaged("has rows or columns that do not fit its width")
    matrix = np.zeros((len(rows), width))
    matrix[:, used] = np.reshape(rows, (len(rows), len(used)))
    return matrix


MATRIX = Kind(_write_matrix, _read_matrix)

_COLUMNS = {
    "number": NUMBERS,
    "whole": WHOLES,
    "flag": FLAGS,
    "text": list_of(nullable(TEXT), object),
}


def _write_column(column: pd.Series) -> dict[str, Any]:
    name = {"f": "number", "i": "whole", "u": "whole", "b": "flag"}.get(column.dtype.kind, "text")
    if name == "text":
        column = column.astype(object).where(column.notna(), None)
    return {"type": name, "values": _COLUMNS[name].write(column)}


def _read_column(entries: Any) -> Any:
    return member(entries, "values", _COLUMNS[member(entries, "type", choice(*_COLUMNS).read)].read)


_TABLE = by_name(Kind(_write_column, _read_column))


def _read_table(entries: Any) -> pd.DataFrame:
    columns = _TABLE.read(entries)
    if len({len(column) for column in columns.values()}) > 1:
        raise Damaged("has columns of different lengths")
    return pd.DataFrame(columns)


TABLE = Kind(_TABLE.write, _read_table)


def same(kind: Kind, *keys: str, optional: bool = False) -> dict[str, Field]:
    """Return fields whose attribute is their key and a trailing underscore."""
    return {key: Field(f"{key}_", kind, optional) for key in keys}


def plain(**keys: Kind) -> dict[str, Field]:
    """Return fields whose attribute is their key."""
    return {key: Field(key, kind) for key, kind in keys.items()}
