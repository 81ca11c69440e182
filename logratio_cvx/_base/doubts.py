"""Reasons not to trust a result that was computed correctly."""

from collections.abc import Iterable
from typing import NamedTuple

from logratio_cvx._base.messages import warn


class StudyWarning(UserWarning):
    """Something in the data may make the result misleading. The message says how to mend it.

    A fitted model keeps these messages in ``doubts_``, and its summary shows them.

    Examples
    --------
    >>> issubclass(DepthWarning, StudyWarning)
    True
    """


class DepthWarning(StudyWarning):
    """The samples' total counts follow the outcome, so zeros alone can predict it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=DepthWarning):
    ...     pass  # Here, a fit to such a table stops instead of warning.
    """


class Doubt(NamedTuple):
    """What is wrong and how to mend it, and the kind of warning that says so."""

    message: str
    category: type[Warning] = StudyWarning


def announce(doubts: Iterable[Doubt]) -> list[str]:
    """Warn of each doubt, and return the messages."""
    doubts = list(doubts)
    for doubt in doubts:
        warn(*doubt)
    return [doubt.message for doubt in doubts]
