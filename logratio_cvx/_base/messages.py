"""The wording that errors and warnings share."""

import inspect
import warnings
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the user's own line, however deep in libraries the call is."""
    frame, level = inspect.currentframe(), 1
    libraries = ("logratio_cvx.", "sklearn.", "joblib.")
    while frame and frame.f_globals.get("__name__", "").startswith(libraries):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def one_of(value: Any, name: str, choices: Sequence[Any]) -> None:
    """Refuse a setting that is not among its choices."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {list(choices)}, but is {value!r}.")


def listed(items: Iterable[Any], most: int = 8) -> str:
    """Quote the first few items for a message, and count the rest."""
    rest = iter(items)
    shown = [_quoted(item) for item in islice(rest, most)]
    more = sum(1 for _ in rest)
    return ", ".join(shown) + (f" and {more:,} more" if more else "")


def counted(number: int, noun: str) -> str:
    """Return "1 cell" or "2 cells"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _quoted(item: Any) -> str:
    item = item.item() if hasattr(item, "item") else item
    return repr(f"{item[:57]}..." if isinstance(item, str) and len(item) > 60 else item)
