"""A disk cache for kernels that is never stale, never stops a fit, and serves many jobs at once.

numba's own notices a change only in the file of a kernel's entry point, and raises if the disk is
full or a file is damaged. It also numbers its files through an index, so two jobs that compile at
once can leave one's index beside the other's code. Here each file is whole by itself. This rests on
numba's internals: without them, nothing is cached.
"""

import hashlib
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from logratio_cvx._base.atomic import replacing


class _Files:
    """A file for each signature and processor. It opens with the digest of its sources."""

    def __init__(self, folder: Path, name: str, sources: bytes) -> None:
        self._folder = folder
        self._name = name
        self._stamp = hashlib.sha256(sources).digest()

    def _path(self, key: tuple[Any, ...]) -> Path:
        signature, processor = key[:2]
        kind = f"{signature} {processor} {numba.__version__} {sys.version_info[:2]}"
        return self._folder / f"{self._name}-{hashlib.sha256(kind.encode()).hexdigest()[:20]}.nbc"

    def load(self, key: tuple[Any, ...]) -> Any:
        with self._path(key).open("rb") as file:
            return pickle.load(file) if file.read(len(self._stamp)) == self._stamp else None

    def save(self, key: tuple[Any, ...], code: Any) -> None:
        with replacing(self._path(key)) as file:
            file.write(self._stamp + dumps(code))


class _Cache(FunctionCache):
    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):  # Unpickling a damaged file can raise anything.
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def attach(dispatcher: Any, recipe: str, sources: bytes) -> None:
    """Cache a compiled function, for as long as its ``sources`` stay the same."""
    function = dispatcher.py_func
    store = _Cache(function)
    name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}-{recipe}"
    store._cache_file = _Files(Path(store.cache_path), name, sources)
    dispatcher._cache = store
