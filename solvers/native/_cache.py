"""A disk cache for kernels that is never stale, and never stops a fit.

numba notices a change only in the file of a kernel's entry point, and raises if the disk is full or
a cached file is damaged. This rests on its internals: without them, nothing is cached.
"""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache


@cache
def _digest(folder: Path) -> str:
    sources = [path.read_bytes() for path in sorted(folder.glob("*.py"))]
    if not sources:
        raise OSError(f"{folder} has no sources by which to tell that a kernel has changed.")
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


class _Cache(FunctionCache):
    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise anything.
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            # The index is written first, and could now name an earlier release's machine code.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def attach(dispatcher: Any) -> None:
    """Cache a compiled function under the digest of all the files that its steps can be in."""
    function = dispatcher.py_func
    store, folders = _Cache(function), (Path(__file__), Path(function.__code__.co_filename))
    index = store._cache_file
    index._source_stamp = (index._source_stamp, *(_digest(file.parent) for file in folders))
    dispatcher._cache = store
