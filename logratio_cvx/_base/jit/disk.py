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


def _files(dispatcher: Any, seen: set[str]) -> set[str]:
    """Add the file of a compiled function, and those of the ones that its module imports."""
    function = dispatcher.py_func
    if function.__code__.co_filename not in seen:
        seen.add(function.__code__.co_filename)
        for other in list(function.__globals__.values()):
            if isinstance(other, type(dispatcher)):
                _files(other, seen)
    return seen


def attach(dispatcher: Any) -> None:
    """Cache a compiled function under the digest of every folder that holds a step of it."""
    store = _Cache(dispatcher.py_func)
    folders = sorted({Path(file).parent for file in _files(dispatcher, {__file__})})
    index = store._cache_file
    index._source_stamp = (index._source_stamp, *map(_digest, folders))
    dispatcher._cache = store
