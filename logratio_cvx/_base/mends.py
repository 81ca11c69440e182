"""Messages that carry their mend as data, so that Python and the command line each spell it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Arg:
    """An argument, with any value: ``zeros=`` or ``zeros='thinned'``."""

    name: str
    value: Any = ...

    def __str__(self) -> str:
        if isinstance(self.value, slice):
            return f"{self.name}=slice({self.value.start!r}, {self.value.stop!r})"
        return f"{self.name}=" if self.value is ... else f"{self.name}={self.value!r}"


@dataclass(frozen=True)
class Name:
    """An argument as the subject of a sentence: ``alpha`` in "alpha must be a number"."""

    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Either:
    """Advice that is more than an argument, in words for each."""

    python: str
    command: str

    def __str__(self) -> str:
        return self.python


Piece = str | Arg | Name | Either


class Message(str):
    """Text as a Python user reads it, which also keeps its ``pieces``.

    It serves wherever a string does. ``+`` and :func:`message_of` keep the pieces; ``str`` and an
    f-string lose them. ``topic`` lets other code find the message without reading it.

    Examples
    --------
    >>> message = Message("Refit with ", Arg("zeros", "thinned")) + "."
    >>> print(message)
    Refit with zeros='thinned'.
    >>> message.pieces[1].value
    'thinned'
    """

    pieces: tuple[Piece, ...]
    topic: str

    def __new__(cls, *pieces: Piece, topic: str = "") -> Self:
        flat = tuple(x for piece in pieces for x in pieces_of(piece) if x != "")
        message = super().__new__(cls, "".join(map(str, flat)))
        message.pieces, message.topic = flat, topic
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other, topic=self.topic)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self, topic=self.topic)


#: The topic of a note on something so plain, such as the separator, that a report leaves it out.
ROUTINE = "routine"


def assumed(text: str, *arguments: str, topic: str = "") -> Message:
    """Return a note on an assumption, which ends with the arguments that override it."""
    listing = [piece for name in arguments for piece in (", ", Arg(name))]
    return Message(text, " (", *listing[1:], ").", topic=topic)


def pieces_of(text: Piece) -> tuple[Piece, ...]:
    """Return the pieces of a message. Plain text is one piece."""
    return text.pieces if isinstance(text, Message) else (text,)


def message_of(said: object) -> str:
    """Return the text of an error or a warning, with its pieces if it has them."""
    first = said.args[0] if isinstance(said, BaseException) and len(said.args) == 1 else said
    return first if isinstance(first, Message) else str(said)


def topic_of(text: str) -> str:
    """Return what a message is about, if it says."""
    return text.topic if isinstance(text, Message) else ""


def map_words(text: str, change: Callable[[str], str]) -> str:
    """Change the words of a message, and leave its arguments as they must be typed."""
    if not isinstance(text, Message):
        return change(text)
    pieces = (change(x) if isinstance(x, str) else x for x in text.pieces)
    return Message(*pieces, topic=text.topic)
