"""Turn bytes into lines of text."""

import io
import re
from typing import IO

import chardet

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._data.io.options import Reading

# A table has too few words to choose among all encodings. With cp1250, cp1256, cp949 or Big5 on the
# list, Western words such as "µg/g" and "°C" are misread, so those need to be named.
_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-32"),
    *("cp1252", "cp850", "mac-roman", "cp1251", "cp1253", "cp1255", "cp932", "gb18030"),
)
# Signs such as µ and ° belong to no language. With no better evidence, it is Excel's on Windows.
_HEAD_START: dict[str | None, float] = {"cp1252": 0.01}
_UNMARKED = re.compile(rb"((?:\0[^\0]){4})|(?:[^\0]\0){4}")
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BINARY = Message(
    "it is a binary file of no known kind, not a table. Save it as CSV, TSV or Excel; "
    "if it is text, name its encoding with ",
    Arg("encoding"),
    ".",
)
_MIXED = Message(
    "it mixes UTF-8 with another encoding, or is truncated inside a character. Save it again as "
    "UTF-8, or name its encoding with ",
    Arg("encoding"),
    ".",
)


def encoding_of(data: bytes) -> str | None:
    """Return the encoding, or None if the data are not text."""
    # chardet gets only the cells that are not ASCII, and no UTF-16 that lacks a byte-order mark.
    if unmarked := _UNMARKED.match(data):
        return "utf-16-be" if unmarked[1] else "utf-16-le"
    if b"\0" not in data[:100]:
        lines = (line for line in data.splitlines() if not line.isascii())
        data = b" ".join(x for line in lines for x in re.split(rb"[\t,;]", line) if not x.isascii())
    found = chardet.detect_all(data, True, include_encodings=_ENCODINGS, compat_names=False)
    best = max(found, key=lambda x: x["confidence"] + _HEAD_START.get(x["encoding"], 0))["encoding"]
    return best and best.replace("mac-", "mac_")


def read_lines(stream: IO[bytes], reading: Reading) -> list[str]:
    """Return the lines, each with its newline, so that a cut last line can be told."""
    data = stream.read()
    if data.startswith((b"%PDF", b"{\\rtf")):
        raise ValueError("it is a PDF or RTF document, not a table. Save it as CSV, TSV or Excel.")
    encoding = reading.asked.encoding or encoding_of(data)
    if encoding is None:
        raise ValueError(_BINARY)
    try:
        lines = io.TextIOWrapper(io.BytesIO(data), encoding).readlines()
    except LookupError:
        unknown = Message(Arg("encoding", encoding), " is not known. Try 'utf-8' or 'cp1252'.")
        raise ValueError(unknown) from None
    except UnicodeError as error:
        if encoding == "utf-8" and not reading.asked.encoding:
            raise ValueError(_MIXED) from error
        cause = f"it is truncated, or is not {encoding} text ({error})."
        raise ValueError(
            Message(cause, " Name its encoding with ", Arg("encoding"), ".")
        ) from error
    _refuse_binary(lines)
    if not (reading.asked.encoding or encoding.startswith("utf")):
        _refuse_mixture(data)
        words = (word for line in lines if not line.isascii() for word in re.split(r"[\s,;]", line))
        word = next((word for word in words if not word.isascii()), "")
        note = f"The file is not UTF-8. It was read as {encoding}, which gives {word[:40]!r}"
        reading.notes.append(assumed(note, "encoding"))
    if lines:
        # DOS programs end a file with Ctrl-Z.
        lines[0] = lines[0].lstrip("\ufeff")
        lines[-1] = lines[-1].rstrip("\x1a")
    return lines


def _refuse_mixture(data: bytes) -> None:
    lines = [line for line in data.splitlines() if not line.isascii()]
    if sum(line.decode(errors="ignore").encode() == line for line in lines) >= len(lines) / 2:
        raise ValueError(_MIXED)


def _refuse_binary(lines: list[str]) -> None:
    head = "".join(line[:200] for line in lines[:20])
    if len(_CONTROLS.findall(head)) > len(head) / 50:
        raise ValueError(_BINARY)
    if broken := next((n for n, line in enumerate(lines, 1) if "\x00" in line), None):
        cause = f"line {broken} holds a NUL byte, as a damaged or binary file does."
        mend = " Export it again; if it is UTF-16, say so with "
        raise ValueError(Message(cause, mend, Arg("encoding"), "."))
