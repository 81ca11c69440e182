"""Speak to the user in the command line's own terms."""

import os
import re
import sys
import textwrap
from collections.abc import Iterable, Mapping
from typing import TextIO

from logratio_cvx.cli import options
from logratio_cvx.cli.reading_options import METADATA_READING, READING

# The API has several arguments called method, offset and force, so those are left as they are.
_FLAGS = {
    option.name: option.flag
    for option in (*READING, *options.PROBLEM, *options.FITTING)
    if option.name not in ("method", "offset", "force")
} | {
    "covariates": "--covariates",
    "groups": "--groups",
    "strata": "--strata",
    "on": "--metadata-id",
}
METADATA_FLAGS = {x.name: f"--metadata-{x.flag[2:]}" for x in METADATA_READING}
_PHRASES = {
    " (how=)": "",
    "Table.sum_to(rank, taxonomy=)": "--taxonomy",
    "sum_to(rank, taxonomy=)": "--taxonomy",
    "Pass your own, such as model-X knockoffs, with fit(X, y, knockoffs=...), or drop": "Drop",
    "force names ": "--first names ",
    "pass the estimator to held_out_accuracy": "see the report",
    "TwoStageLogRatioLasso(alpha='lasso')": "--method two-stage --alpha lasso",
    "ZeroReplacer('thinned', depth=...)": "--depth",
    "use LogRatioTREX": "use --method log-ratio-trex",
    "use debiased_lasso": "see the q-values in the report of --method lasso",
    "held_out_accuracy can still say": "The held-out accuracy can still say",
    "Read it with read_table.": "Give it as TABLE.",
}
_ARGUMENT = re.compile(r"(?<![\w'/-])(\w+)=(?:'([\w-]+)'|(True|False)|(?=([^\s),.])?))")
_SUBJECT = re.compile(r"^\w+(?= must | names )")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def with_flags(text: str, flags: Mapping[str, str] | None = None) -> str:
    """Reword a message of the API: ``negatives='limits'`` becomes ``--negatives limits``."""
    known = _FLAGS | dict(flags or {})

    def flag(match: re.Match[str]) -> str:
        name, word, switch, follows = match.groups()
        if name not in known:
            return match[0]
        if word or switch == "False":
            return f"{known[name]} {word or 'none'}"
        return known[name] + " " * bool(follows)

    for phrase, replacement in _PHRASES.items():
        text = text.replace(phrase, replacement)
    text = _SUBJECT.sub(lambda match: known.get(match[0], match[0]), text)
    return _ARGUMENT.sub(flag, text)


def bulleted(title: str, notes: Iterable[str]) -> str:
    """Return a titled list, wrapped without breaking a flag or a name."""
    wrapper = textwrap.TextWrapper(96, "- ", "  ", break_long_words=False, break_on_hyphens=False)
    lines = [wrapper.fill(with_flags(note)) for note in notes]
    return "\n".join([title, "=" * len(title), *lines, ""])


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
    say(f"logratio-cvx: {kind}: {' '.join(with_flags(str(message)).split())}", sys.stderr)
