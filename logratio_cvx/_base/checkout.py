"""Import from a clone made without symbolic links, as git makes them on Windows."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]
_BESIDE = ("problems", "solvers")


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, child = name.partition(".")
        if package != "logratio_cvx" or child not in _BESIDE:
            return None
        return PathFinder.find_spec(name, [str(_PACKAGE.parent)])


def find_neighbours() -> None:
    """Take ``problems`` and ``solvers`` from beside the package, if their links are plain files."""
    if not (_PACKAGE / _BESIDE[0]).is_dir() and (_PACKAGE.parent / "pyproject.toml").is_file():
        sys.meta_path.insert(0, _Finder)
