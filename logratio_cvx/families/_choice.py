"""Turn what the user gave as ``family=`` into a family."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any

from logratio_cvx._base.messages import one_of
from logratio_cvx._base.names import FAMILIES
from logratio_cvx.families.base import Family
from logratio_cvx.families.custom import Custom


@cache
def named(name: str) -> Family:
    """Return the family of this name, with its default settings."""
    return (
        Custom() if name == Custom.name else getattr(import_module(__package__), FAMILIES[name])()
    )


def as_family(given: Any, suits: Callable[[Family], bool] = lambda family: True) -> Family:
    """Read a name, a family or a loss, and refuse one that the method does not suit.

    A loss that extends one of ours is read, predicted and scored as that one is.
    """
    if isinstance(given, type) and issubclass(given, Family):
        given = given()
    if not callable(given):
        one_of(given, "family", [name for name in FAMILIES if suits(named(name))])
        return named(given)
    family = given if isinstance(given, Family) else _around(given)
    if not suits(family):
        as_family(family.name, suits)
    return family


def _around(make_loss: Any) -> Family:
    ours = {named(name)._loss_class: named(name) for name in FAMILIES}
    if make_loss in list(ours):
        return ours[make_loss]
    ancestors = getattr(getattr(make_loss, "func", make_loss), "__mro__", ())
    return replace(next((ours[x] for x in ancestors if x in ours), Custom()), make_loss=make_loss)
