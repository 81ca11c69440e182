"""The wording that errors and warnings share."""

import inspect
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from types import FrameType
from typing import Any

from logratio_cvx._base.mends import Message, Name

_NAME = r"'[^']*'"
_LIBRARIES = ("logratio_cvx.", "sklearn.", "joblib.")
#: The parts of scikit-learn that number the classes, or take their columns to be sorted.
SCORERS = ("sklearn.metrics.", "sklearn.model_selection._validation")


def _callers() -> Iterator[str]:
    """Yield the modules between the user's own line and the function that asks."""
    frame: FrameType | None = inspect.currentframe()
    frame = frame and frame.f_back
    while frame and (module := frame.f_globals.get("__name__", "")).startswith(_LIBRARIES):
        yield module
        frame = frame.f_back


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the user's own line, however deep in libraries the call is."""
    depth = len(list(_callers()))
    warnings.warn(message, category, stacklevel=depth + 1)


def is_called_by(*modules: str) -> bool:
    """Whether the user's own line reached this one through any of these modules."""
    return any(module.startswith(modules) for module in _callers())


def one_of(value: Any, name: str, choices: Sequence[Any]) -> None:
    """Refuse a setting that is not among its choices."""
    if value not in choices:
        raise ValueError(Message(Name(name), f" must be one of {list(choices)}, but is {value!r}."))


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
    """A long name loses its middle, since lineages differ at their ends."""
    item = item.item() if hasattr(item, "item") else item
    return repr(f"{item[:20]}...{item[-37:]}" if isinstance(item, str) and len(item) > 60 else item)


def with_short_lists(text: str, most: int = 5) -> str:
    """Cut every long list of quoted names in a text, as :func:`listed` would."""

    def cut(match: re.Match[str]) -> str:
        names = re.findall(_NAME, match[1])
        more = len(names) - most + int((match[2] or "0").replace(",", ""))
        return f"{', '.join(names[:most])} and {more:,} more"

    return re.sub(rf"((?:{_NAME}, ){{{most + 1},}}{_NAME})(?: and ([\d,]+) more)?", cut, text)
