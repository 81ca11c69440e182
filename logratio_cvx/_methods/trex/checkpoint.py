"""The file from which a landscape resumes. docs/solvers.md defines the format."""

import hashlib
import os
import time
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array, as_number
from logratio_cvx._base.atomic import replacing
from logratio_cvx.solvers.trex_batch import TrexBatch, join

_FORMAT = "logratio-cvx landscape checkpoint"
_VERSION = 1
_MEND = "Give checkpoint= another path, or delete the file to start again."


def _fingerprint(X: Array, y: Array) -> str:
    """Hash the user's own numbers: standardised ones differ in rounding between machines."""
    digest = hashlib.sha256()
    for row in (*X, y):
        digest.update((row + 0.0).astype("<f8").tobytes())  # Adding zero turns −0 into 0.
    return digest.hexdigest()


class Checkpoint:
    """The solved subproblems of one landscape, saved at most ``every`` so many seconds."""

    def __init__(self, path: Any, every: float, X: Array, y: Array, phi: float) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"checkpoint must be the path of a file, but is {path!r}.")
        self._path = Path(path).expanduser().resolve()
        self._every = as_number(every, "checkpoint_every")
        self._shape, self._phi, self._fingerprint = X.shape, phi, _fingerprint(X, y)
        if self._path.is_dir() or not self._path.parent.is_dir():
            raise ValueError(f"checkpoint must name a file in a folder that exists, not {path}.")

    def load(self) -> TrexBatch:
        """Return what is solved. A new checkpoint is written at once, to fail before the work."""
        if not (self._path.exists() and self._path.stat().st_size):
            none = np.empty(0, dtype=np.intp)
            coefs = sparse.csr_array((0, self._shape[1]))
            self._save(TrexBatch(none, np.empty(0), np.empty(0), coefs, none))
        try:
            with self._path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
                saved = {name: np.asarray(archive[name]) for name in archive.files}
            if not (objection := self._objection(saved)):
                return self._batch(saved)
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(
                f"{self._path} is damaged, or is not a landscape checkpoint ({error}). {_MEND}"
            ) from error
        raise ValueError(f"{self._path} {objection}. {_MEND}")

    def _objection(self, saved: dict[str, Any]) -> str | None:
        """Say why the file does not belong to this landscape."""
        if str(saved.get("format")) != _FORMAT:
            return "is not a landscape checkpoint"
        if (version := saved["version"].item()) != _VERSION:
            return f"has format version {version}, and needs a newer release of logratio-cvx"
        if (shape := tuple(saved["shape"].tolist())) != self._shape:
            return f"was made from other data: X had shape {shape}, not {self._shape}"
        if str(saved["fingerprint"]) != self._fingerprint:
            return "was made from other data: the values or the order of X or y differ"
        if (phi := saved["phi"].item()) != self._phi:
            return f"was made with phi={phi!r}, not {self._phi!r}"
        return None

    def _batch(self, saved: dict[str, Any]) -> TrexBatch:
        indices, p = saved["subproblems"], self._shape[1]
        values, gaps, iterations = saved["values"], saved["gaps"], saved["iterations"]
        rows = (saved["coef_data"], saved["coef_indices"], saved["coef_indptr"])
        coefs = sparse.csr_array(rows, (len(indices), p))
        coefs.check_format(full_check=True)
        known = len(np.intersect1d(indices, np.arange(2 * p)))
        if {column.shape for column in (indices, values, gaps, iterations)} != {(known,)}:
            raise ValueError("its subproblems are repeated, out of range or incomplete")
        if not ((values >= 0).all() and np.isfinite(coefs.data).all()):
            raise ValueError("it holds values that no subproblem can have")
        return TrexBatch(indices.astype(np.intp), values, gaps, coefs, iterations)

    def extend(self, solved: TrexBatch, runs: Iterable[TrexBatch]) -> TrexBatch:
        """Add the runs as they come, saving now and then, and also on an error or Ctrl-C."""
        parts, saved_at = [solved], time.monotonic()
        try:
            for run in runs:
                parts.append(run)
                if time.monotonic() - saved_at >= self._every:
                    self._save(solved := join(parts))
                    parts, saved_at = [solved], time.monotonic()
        finally:
            if len(parts) > 1:
                self._save(solved := join(parts))
        return solved

    def _save(self, batch: TrexBatch) -> None:
        with replacing(self._path) as file:
            np.savez(
                file,
                format=_FORMAT,
                version=_VERSION,
                shape=self._shape,
                fingerprint=self._fingerprint,
                phi=self._phi,
                subproblems=batch.indices,
                values=batch.objectives,
                gaps=batch.gaps,
                iterations=batch.iterations,
                coef_data=batch.coefs.data,
                coef_indices=batch.coefs.indices,
                coef_indptr=batch.coefs.indptr,
            )
