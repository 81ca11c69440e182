"""Turn R's vectors, matrices and data frames into those of pandas."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base import limits
from logratio_cvx._data.io.r.serialized import NA_INTEGER, Node

_SPARSE = {"dgCMatrix", "dgTMatrix", "dgRMatrix"}


def is_frame(node: Node) -> bool:
    """Whether it is a data frame of base R or of Bioconductor."""
    return ("listData" in node.attributes and "nrows" in node.attributes) or (
        isinstance(node.value, list) and "row.names" in node.attributes
    )


def is_matrix(node: Node) -> bool:
    """Whether it is a matrix, dense or sparse, or a ``table()`` of two factors."""
    if {*_SPARSE, "dgeMatrix"} & set(node.classes):
        return True
    return isinstance(node.value, np.ndarray) and len(node["dim"].strings()) == 2


def matrix(node: Node) -> tuple[Any, list[str] | None, list[str] | None]:
    """Return the values, which are sparse if R's are, and the names of the rows and columns."""
    if node.value is None:
        shape, names, values = tuple(node["Dim"].value), node["Dimnames"], node["x"].value
    else:
        shape, names, values = tuple(node["dim"].value), node["dimnames"], _plain(node)
    if kind := _SPARSE.intersection(node.classes):
        from scipy import sparse

        i, j, starts = (node[slot].value for slot in "ijp")
        if kind == {"dgTMatrix"}:
            values = sparse.coo_array((values, (i, j)), shape).tocsc()
        elif kind == {"dgCMatrix"}:
            values = sparse.csc_array((values, i, starts), shape)
        else:
            values = sparse.csr_array((values, j, starts), shape)
        values.check_format()
    else:
        values = values.reshape(shape, order="F")
    rows, columns = (_labels(x) for x in names.value or (Node(), Node()))
    return values, rows, columns


def frame(node: Node) -> pd.DataFrame:
    """Return a data frame or matrix. ``attrs["durations"]`` has the units of its durations."""
    if is_matrix(node):
        values, rows, columns = matrix(node)
        limits.check_cells(*values.shape)
        dense = values if isinstance(values, np.ndarray) else values.toarray()
        return pd.DataFrame(dense, rows, columns or [f"V{j + 1}" for j in range(dense.shape[1])])
    if "listData" in node.attributes:
        content, rows, size = node["listData"], _labels(node["rownames"]), node["nrows"].value[0]
    else:
        content, numbers = node, node["row.names"].strings()
        # R stores the automatic row names 1, …, n as the pair (NA, ±n).
        automatic = numbers[:1] == [NA_INTEGER]
        rows = None if automatic else _labels(node["row.names"])
        size = abs(numbers[1]) if automatic else len(numbers)
    names, blocks, durations = [], [], {}
    for name, column in zip(content["names"].strings(), content.value, strict=False):
        if is_matrix(column) or is_frame(column):
            inner = frame(column)
            names += _inner_names(name, inner.columns, column, content)
            blocks += [x.to_numpy() if x.dtype != "category" else x.array for _, x in inner.items()]
        elif (values := vector(column)) is not None and len(values) == size:
            names.append(name or "")
            blocks.append(values)
            if "difftime" in column.classes:
                durations[name] = "".join(column["units"].strings())
    result = pd.DataFrame(dict(enumerate(blocks)), pd.RangeIndex(size)).set_axis(names, axis=1)
    result.attrs["durations"] = durations
    return result if rows is None else result.set_axis(rows)


def _inner_names(name: str, inner: pd.Index, column: Node, content: Node) -> list[str]:
    """Name the columns of a matrix within a frame by themselves, where that tells them apart."""
    if is_matrix(column) and not _titles(column):
        return [name] if len(inner) == 1 else [f"{name}.{j + 1}" for j in range(len(inner))]
    others = {x for node in content.value if node is not column for x in _titles(node)}
    is_taken = others.union(content["names"].strings()).intersection(inner) - {name}
    return [f"{name}.{x}" if is_taken else x for x in inner]


def _titles(node: Node) -> list[str]:
    """Return the names of the columns of a matrix or a frame."""
    if is_frame(node):
        return node["names"].strings()
    return (_labels(node["dimnames"].value[-1]) or []) if node["dimnames"].value else []


def vector(node: Node) -> Any:
    """Return a column with the meaning that its class gives it, or None if it is no column."""
    classes = node.classes
    if "Rle" in classes:
        return pd.Series(vector(node["values"])).repeat(node["lengths"].value).array
    if "POSIXlt" in classes:
        fields = [_plain(x) for x in node.value[:6]]
        units = ("second", "minute", "hour", "day", "month", "year")
        fields[4:] = fields[4] + 1, fields[5] + 1900
        return pd.to_datetime(dict(zip(units, fields, strict=True)), errors="coerce").array
    if isinstance(node.value, list):
        cells = (";".join(str(x) for x in item.strings()) for item in node.value)
        return np.array(list(cells), object)
    if not isinstance(node.value, np.ndarray):
        return None
    if "factor" in classes:
        levels = np.array([None, *node["levels"].strings()], object)
        order = pd.unique(levels[1:][pd.notna(levels[1:])]) if "ordered" in classes else None
        return pd.Categorical(levels[np.maximum(node.value, 0)], order, "ordered" in classes)
    values = _plain(node)
    if codes := node["na_values"].strings():  # haven keeps SPSS's missing codes as they are.
        values = np.where(np.isin(values, codes), np.nan, values)
    if ends := node["na_range"].strings():
        values = np.where((ends[0] <= values) & (values <= ends[1]), np.nan, values)
    if "Date" in classes:
        return pd.to_datetime(values, unit="D", errors="coerce").date
    if "POSIXct" in classes:
        times = pd.to_datetime(values, unit="s", errors="coerce", utc=True)
        with suppress(LookupError, ValueError):  # No zone, or one that this computer lacks.
            times = times.tz_convert(node["tzone"].strings()[0] or "UTC")
        return times.tz_localize(None).array
    return values


def _plain(node: Node) -> Any:
    """Return the elements of a vector, with NaN for a missing number."""
    values = node.value
    if "integer64" in node.classes:
        values = values.view(np.int64)
        gaps = values == np.iinfo(np.int64).min
        if np.abs(values[~gaps]).max(initial=0) > 2**53:  # Such long numbers are ids.
            return np.where(gaps, np.array(None), values.astype(str))
        return np.where(gaps, np.nan, values)
    if values.dtype.kind == "i":
        return np.where(values == NA_INTEGER, np.nan, values)
    # R's NA is a signalling NaN, at which every sum would warn.
    return np.where(np.isnan(values), np.nan, values) if values.dtype.kind == "f" else values


def _labels(node: Node) -> list[str] | None:
    return ["" if x is None else str(x) for x in node.strings()] or None
