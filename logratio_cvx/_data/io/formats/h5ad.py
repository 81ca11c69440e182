"""Read AnnData's ``.h5ad``, whose observations are the samples."""

import warnings
from typing import IO, Any

import numpy as np
import pandas as pd

from logratio_cvx._base import limits
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._data.io import source
from logratio_cvx._data.io.formats import hdf5
from logratio_cvx._data.io.matrix import Matrix, choose_assay
from logratio_cvx._data.io.options import Reading


def read(stream: IO[bytes], reading: Reading) -> Matrix | None:
    """Return one layer, without loading the others, or None if this is not AnnData."""
    with hdf5.opened(stream) as file, warnings.catch_warnings(action="ignore"):
        if "obs" not in file or "var" not in file:
            return None
        anndata = source.optional("anndata", ".h5ad files")
        paths = {"X": "X", **{x: f"layers/{x}" for x in file.get("layers", ())}, "raw": "raw/X"}
        paths = {name: path for name, path in paths.items() if path in file}
        if not paths:
            raise ValueError("the AnnData object has no X and no layer.")
        name = choose_assay(
            list(paths), None if reading.sheet is None else str(reading.sheet), reading
        )
        item, described = file[paths[name]], file["raw/var" if name == "raw" else "var"]
        _check_size(item, reading)
        hdf5.check_size(item, file["obs"], described)
        if name == "X" and "uns/log1p" in file:
            _refuse_log1p(list(paths), reading)
        if hasattr(file["obs"], "shape"):  # Before version 0.7, the parts were not separable.
            hdf5.check_size(file)
            old = anndata.read_h5ad(stream)
            values, samples, features = old.X if name == "X" else old.layers[name], old.obs, old.var
        else:
            values, samples, features = map(anndata.io.read_elem, (item, file["obs"], described))
    if not isinstance(values, np.ndarray):
        from scipy.sparse import csc_array

        values.check_format()
        values = csc_array(values)
    _allow_noise(values if isinstance(values, np.ndarray) else values.data, reading)
    return Matrix("An AnnData object", values, pd.DataFrame(samples), pd.DataFrame(features))


def _check_size(item: Any, reading: Reading) -> None:
    if hasattr(item, "shape"):
        limits.check_cells(*item.shape)
    elif reading.asked.sparse:
        limits.check_stored(len(item["data"]))
    else:
        rows, columns = item.attrs.get("shape", item.attrs.get("h5sparse_shape"))
        limits.check_cells(int(rows), int(columns), could_be_sparse=True)


def _refuse_log1p(names: list[str], reading: Reading) -> None:
    if reading.negatives != "keep" and reading.sheet is None:
        raise ValueError(
            Message(
                "its X is on a log scale, since the file records that log1p was applied. Save "
                f"the counts as a layer called 'counts', or choose among {names} with ",
                Arg("sheet"),
                ".",
            )
        )


def _allow_noise(stored: np.ndarray, reading: Reading) -> None:
    """Keep a few values just under zero, which are neither logs nor a laboratory's codes."""
    if (
        reading.negatives != "refuse"
        or reading.asked.log_base
        or not (negative := stored < 0).any()
    ):
        return
    if (lowest := np.nanmin(stored)) > -0.02 * np.nanmax(stored) and negative.mean() < 0.25:
        reading.found.negatives = "keep"
        reading.doubts.append(
            Message(
                f"{negative.sum():,} values are just under zero, down to {lowest:.3g}, and were "
                "kept. The log-ratio models refuse them: set them to 0 if they are noise, or "
                "pass ",
                Arg("negatives", "keep"),
                " for ordinary predictors.",
            )
        )
