"""Read BIOM 1 (JSON) and BIOM 2 (HDF5), which store features by samples."""

import json
import re
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from logratio_cvx._base import limits
from logratio_cvx._data.io import source

JSON_START = re.compile(r'\{\s*("|\}|$)|\[\s*([\[{"]|$)')


class Biom(NamedTuple):
    """Samples by features, and what is known of each, with the ids in the first column."""

    values: NDArray[np.float64]
    samples: pd.DataFrame
    features: pd.DataFrame


def from_json(text: str) -> Biom:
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
        _check_shape(shape, table.get("shape", shape))
        data = np.array(table["data"], dtype=np.float64)
        if str(table.get("matrix_type", "sparse")).lower() == "dense":
            _check_shape(shape, data.shape)
            values = data.T
        else:
            features, samples, amounts = data.reshape(len(data), 3).T
            values = _dense(shape, features, samples, amounts)
        return Biom(values, _json_axis(table["columns"]), _json_axis(table["rows"]))
    except (KeyError, TypeError, AttributeError, OverflowError) as error:
        raise source.damaged("BIOM table", error) from error


def from_hdf5(stream: IO[bytes]) -> Biom:
    """Read BIOM 2, from the copy of the matrix that is compressed by feature."""
    h5py = source.optional("h5py", "BIOM 2 and .qza files")
    try:
        with h5py.File(stream, "r") as file:
            if "observation/ids" not in file or "sample/ids" not in file:
                raise ValueError("it is HDF5 but not a BIOM table. Export the table as TSV.")
            shape = len(file["observation/ids"]), len(file["sample/ids"])
            _check_shape(shape, file.attrs.get("shape", shape))
            sizes: list[int] = []
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
            limits.check_unpacked(sum(sizes))
            matrix = file["observation/matrix"]
            features = np.repeat(np.arange(shape[0]), np.diff(matrix["indptr"][:]))
            values = _dense(shape, features, matrix["indices"][:], matrix["data"][:])
            return Biom(values, _hdf5_axis(file["sample"]), _hdf5_axis(file["observation"]))
    except (OSError, KeyError, TypeError, RuntimeError, OverflowError) as error:
        raise source.damaged("HDF5 file", error) from error


def _check_shape(shape: tuple[int, int], stated: Any) -> None:
    stated = tuple(int(size) for size in stated)
    limits.check_cells(*shape)
    if len(stated) == 2:
        limits.check_cells(*stated)
    if stated != shape:
        raise ValueError(f"the BIOM table is damaged: its shape is {stated} but it names {shape}.")
    if 0 in shape:
        raise ValueError(f"the BIOM table is empty: {shape[0]} features, {shape[1]} samples.")


def _dense(
    shape: tuple[int, int], features: NDArray, samples: NDArray, amounts: NDArray
) -> NDArray:
    for index, size in zip((features, samples), shape, strict=True):
        if len(index) != len(amounts) or ((index < 0) | (index >= size) | (index % 1 != 0)).any():
            raise ValueError("the BIOM table is damaged: an entry lies outside its shape.")
    values = np.zeros(shape[::-1])
    np.add.at(values, (samples.astype(np.intp), features.astype(np.intp)), amounts)
    return values


def _json_axis(entries: list[dict[str, Any]]) -> pd.DataFrame:
    records = [{**(entry.get("metadata") or {})} for entry in entries]
    frame = pd.DataFrame([{key: _flat(x) for key, x in record.items()} for record in records])
    ids = pd.DataFrame({"": [str(entry["id"]) for entry in entries]})
    return pd.concat([ids, frame], axis=1)


def _hdf5_axis(group: Any) -> pd.DataFrame:
    columns = {"": [_flat(x) for x in group["ids"][:]]}
    for name, item in group.get("metadata", {}).items():
        if getattr(item, "shape", ())[:1] == (len(columns[""]),):
            columns[name.replace("@@SLASH@@", "/")] = [_flat(x) for x in item[:]]
    return pd.DataFrame(columns)


def _flat(value: Any) -> Any:
    """Decode bytes, and join a lineage that is stored as a list."""
    if isinstance(value, list | np.ndarray):
        return ";".join(str(_flat(item)) for item in value if item is not None)
    return value.decode(errors="replace") if isinstance(value, bytes) else value
