"""Read BIOM 1 (JSON) and BIOM 2 (HDF5), which store features by samples."""

import json
import re
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx._base import limits
from logratio_cvx._data.io import source
from logratio_cvx._data.io.formats import hdf5
from logratio_cvx._data.io.matrix import Matrix
from logratio_cvx._data.io.options import Reading

JSON_START = re.compile(r'\{\s*("|\}|$)|\[\s*([\[{"]|$)')
_KIND = "A BIOM table"
_OUTSIDE = "the BIOM table is damaged: an entry lies outside its shape."


def from_json(text: str, reading: Reading) -> Matrix:
    """Read BIOM 1, sparse or dense."""
    limits.check_json_depth(text)
    try:
        table = json.loads(text)
    except json.JSONDecodeError as error:
        raise source.damaged("JSON", error) from error
    if not isinstance(table, dict) or not {"rows", "columns", "data"} <= table.keys():
        raise ValueError("it is JSON but not a BIOM table, which has rows, columns and data.")
    try:
        shape = len(table["rows"]), len(table["columns"])
        _check_shape(shape, table.get("shape", shape), reading)
        data = np.array(table["data"], dtype=np.float64)
        # R's biomformat writes the one row or column of a dense table as a plain list.
        kind = str(_flat(table.get("matrix_type", "sparse"))).lower()
        if kind == "dense":
            _check_shape(shape, shape if data.shape == (np.prod(shape),) else data.shape, reading)
            values = data.reshape(shape).T
        else:
            values = _from_entries(shape, reading, *data.reshape(len(data), 3).T)
        samples, features = (
            _axis([x["id"] for x in table[key]], [x.get("metadata") for x in table[key]], stem)
            for key, stem in (("columns", "V"), ("rows", "rank"))
        )
        return Matrix(_KIND, values, samples, features)
    except (KeyError, TypeError, AttributeError, OverflowError) as error:
        raise source.damaged("BIOM table", error) from error


def from_hdf5(stream: IO[bytes], reading: Reading) -> Matrix:
    """Read BIOM 2, from the copy of the matrix that is compressed by feature."""
    with hdf5.opened(stream) as file:
        if "observation/ids" not in file or "sample/ids" not in file:
            raise ValueError("it is HDF5 but not a BIOM table or AnnData. Export the table as TSV.")
        shape = len(file["observation/ids"]), len(file["sample/ids"])
        _check_shape(shape, file.attrs.get("shape", shape), reading)
        hdf5.check_size(file)
        matrix = file["observation/matrix"]
        limits.check_stored(len(matrix["data"]))
        amounts, rows, starts = (matrix[name][:] for name in ("data", "indices", "indptr"))
        values = _from_columns(shape, reading, amounts, rows, starts)
        trees = file.get("observation/group-metadata", {}).values()
        tree = next(
            (_flat(x[0]) for x in trees if _flat(x.attrs.get("data_type")) == "newick"), None
        )
        samples, features = _hdf5_axis(file["sample"]), _hdf5_axis(file["observation"])
        return Matrix(_KIND, values, samples, features, tree)


def _check_shape(shape: tuple[int, int], stated: Any, reading: Reading) -> None:
    stated = tuple(int(size) for size in stated)
    if reading.asked.sparse:
        limits.check_stored(max(shape))
    else:
        limits.check_cells(*shape, could_be_sparse=True)
    if stated != shape:
        raise ValueError(f"the BIOM table is damaged: its shape is {stated} but it names {shape}.")
    if 0 in shape:
        raise ValueError(f"the BIOM table is empty: {shape[0]} features, {shape[1]} samples.")


def _from_columns(
    shape: tuple[int, int], reading: Reading, amounts: NDArray, rows: NDArray, starts: NDArray
) -> Any:
    sizes: NDArray = np.diff(starts.astype(np.int64))
    if len(sizes) != shape[0] or sizes.min() < 0 or not sizes.sum() == len(amounts) == len(rows):
        raise ValueError(_OUTSIDE)
    if not reading.asked.sparse:
        return _from_entries(shape, reading, np.repeat(np.arange(shape[0]), sizes), rows, amounts)
    if starts[0] or rows.min(initial=0) < 0 or rows.max(initial=0) >= shape[1]:
        raise ValueError(_OUTSIDE)
    from scipy.sparse import csc_array

    values = csc_array((amounts, rows, starts), shape[::-1], np.float64)
    values.sum_duplicates()
    return values


def _from_entries(
    shape: tuple[int, int], reading: Reading, features: NDArray, samples: NDArray, amounts: NDArray
) -> Any:
    at = samples.astype(np.int32, copy=False), features.astype(np.int32, copy=False)
    for whole, index, size in zip(at, (samples, features), shape[::-1], strict=True):
        if len(index) != len(amounts) or ((index < 0) | (index >= size) | (index != whole)).any():
            raise ValueError(_OUTSIDE)
    if reading.asked.sparse:
        from scipy.sparse import csc_array

        return csc_array((amounts, at), shape[::-1], np.float64)
    values = np.zeros(shape[::-1])
    np.add.at(values, at, amounts)
    return values


def _axis(ids: list[Any], entries: list[Any], stem: str = "V") -> pd.DataFrame:
    """Describe one axis. R writes a lineage, or a sample's variables, as a list without names."""

    def named(entry: Any) -> dict[str, Any]:
        if isinstance(entry, dict):
            return {key: _flat(value) for key, value in entry.items()}
        values = entry if isinstance(entry, list) else [entry] * (entry is not None)
        return {f"{stem}{k}": _flat(value) for k, value in enumerate(values, 1)}

    return pd.DataFrame([named(entry) for entry in entries], pd.Index([str(_flat(x)) for x in ids]))


def _hdf5_axis(group: Any) -> pd.DataFrame:
    ids, about = [_flat(x) for x in group["ids"][:]], group.get("metadata", {})
    if hasattr(about, "shape"):  # BIOM 2.0 keeps it all in one piece of JSON.
        limits.check_json_depth(text := _flat(about[0] if about.shape else about[()]))
        return _axis(ids, json.loads(text) or [None] * len(ids))
    columns = {
        name.replace("@@SLASH@@", "/"): [_flat(x) for x in item[:]]
        for name, item in about.items()
        if getattr(item, "shape", ())[:1] == (len(ids),)
    }
    return pd.DataFrame(columns, pd.Index(ids))


def _flat(value: Any) -> Any:
    """Decode bytes, and join a lineage that is stored as a list."""
    if isinstance(value, list | np.ndarray):
        return ";".join(str(_flat(item)) for item in value if item is not None)
    return value.decode(errors="replace") if isinstance(value, bytes) else value
