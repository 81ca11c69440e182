"""Notice that a term has been changed since it was built, so that nothing derived goes stale."""

from collections.abc import Hashable
from functools import cache, cached_property
from typing import Any, ClassVar, cast

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse


class Watched:
    """A loss or a penalty, whose public attributes a user may set or edit in place."""

    #: The attributes from which the constructor works out others, which cannot follow them.
    _fixed: ClassVar[tuple[str, ...]] = ()

    def _remember(self) -> None:
        """Take the attributes as they are now to be those that everything was derived from."""
        kept = cached_names(cast(Any, type(self)))
        public = (name for name in vars(self) if not name.startswith("_") and name not in kept)
        self._remembered = {name: _digest(vars(self)[name]) for name in public}

    def _derive(self) -> None:
        """Work out again what depends on the attributes."""

    def _refresh(self) -> Hashable:
        """Follow or refuse any change. Return something that differs after each."""
        before = vars(self).get("_remembered", {})
        self._remember()
        now = self._remembered
        if now != before:
            self._remembered = before
            for name in self._fixed:
                if name in before and now.get(name) != before[name]:
                    raise ValueError(
                        f"{type(self).__name__}.{name} was changed after the term was built, "
                        f"which it cannot follow. Make a new {type(self).__name__} instead."
                    )
            forget_cached(self)
            self._derive()
            self._remember()
        return tuple(self._remembered.items())


@cache
def cached_names(cls: type) -> frozenset[str]:
    """Return the names of a class's cached properties."""
    members = (item for base in cls.__mro__ for item in vars(base).items())
    return frozenset(name for name, member in members if isinstance(member, cached_property))


def forget_cached(thing: Any) -> None:
    """Have every cached property worked out again at its next use."""
    for name in cached_names(cast(Any, type(thing))):
        vars(thing).pop(name, None)


def _digest(value: Any) -> Hashable:
    if isinstance(value, np.ndarray | pd.Series):
        return hash(np.asarray(value).tobytes())
    if isinstance(value, int | float | str | np.generic):
        return repr(value)
    if isinstance(value, Watched):
        return value._refresh()
    if isinstance(value, cp.Parameter):
        return _digest(value.value)
    if isinstance(value, list | tuple):
        return tuple(map(_digest, value))
    return _digest(value.tocoo().data) if sparse.issparse(value) else None
