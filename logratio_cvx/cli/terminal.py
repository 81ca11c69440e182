"""Speak to the user in the command line's own terms."""

import os
import re
import shlex
import sys
import textwrap
from argparse import Namespace
from collections.abc import Iterable, Mapping
from typing import TextIO

from logratio_cvx._base.mends import (
    Arg,
    Either,
    Name,
    Piece,
    message_of,
    pieces_of,
)
from logratio_cvx.cli import options
from logratio_cvx.cli.reading_options import METADATA_READING, READING

# The API has several arguments called method and offset, so those are left as they are.
_FLAGS = {
    option.name: option.flag
    for option in (*READING, *options.PROBLEM, *options.FITTING)
    if option.name not in ("method", "offset")
} | {
    "covariates": "--covariates",
    "groups": "--groups",
    "strata": "--strata",
    "taxonomy": "--taxonomy",
    "on": "--metadata-id",
    "amount": "--substitute",
    "among": "--among",
    "reads": "--reads",
}
METADATA_FLAGS = {x.name: f"--metadata-{x.flag[2:]}" for x in METADATA_READING}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def with_flags(text: str, flags: Mapping[str, str] | None = None) -> str:
    """Spell a message for the command line: ``negatives='limits'`` is ``--negatives limits``."""
    known, pieces, spelled = _FLAGS | dict(flags or {}), pieces_of(text), []
    for before, piece in zip(("", *pieces), pieces, strict=False):
        follows_names = isinstance(before, Arg) and isinstance(before.value, list | slice)
        # After a list of names, a comma or a full stop would be pasted with the last.
        if follows_names and piece in (", ", "."):
            piece = " " if piece == ", " else ""
        spelled.append(_spelled(piece, known))
    return "".join(spelled)


def _spelled(piece: Piece, flags: Mapping[str, str]) -> str:
    if isinstance(piece, Either):
        return piece.command
    if isinstance(piece, str) or piece.name not in flags:
        return str(piece)
    value = ... if isinstance(piece, Name) else piece.value
    if value is ... or value is True:
        words = []
    elif value is False:
        words = ["none"]
    elif isinstance(value, slice):
        words = [f"{value.start}:{value.stop}"]
    else:
        words = [str(x) for x in value] if isinstance(value, list) else [str(value)]
    return shlex.join([flags[piece.name], *words])


def bulleted(title: str, notes: Iterable[str]) -> str:
    """Return a titled list, wrapped without breaking a flag or a name."""
    wrapper = textwrap.TextWrapper(96, "- ", "  ", break_long_words=False, break_on_hyphens=False)
    lines = [wrapper.fill(with_flags(note)) for note in notes]
    return "\n".join([title, "=" * len(title), *lines, ""])


def assumptions(arguments: Namespace, notes: Iterable[str]) -> str:
    """Return what was assumed in reading the command's tables."""
    return bulleted(f"Assumed for {', '.join(path.name for _, path in arguments.tables)}", notes)


def ending(answer: list[str], doubts: list[str]) -> str:
    """Return the answer and then the doubts, which come last so that they are read."""
    lists = {"Answer": answer, "Doubts": doubts}
    return "".join(f"\n{bulleted(name, items)}" for name, items in lists.items() if items)


def say(text: str, stream: TextIO | None = None) -> None:
    """Print text that may hold a file's names, whatever the terminal can show or still reads."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    shown = _CONTROL.sub("?", text).encode(encoding, "backslashreplace").decode(encoding)
    try:
        print(shown, file=stream, flush=True)
    except BrokenPipeError:
        # After `| head` has seen enough, the results must still be written.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def complain(kind: str, message: object) -> None:
    """Print an error or a warning as one line."""
    say(f"logratio-cvx: {kind}: {' '.join(with_flags(message_of(message)).split())}", sys.stderr)
