"""Turn bytes into lines of text, whatever the encoding and the line ends."""

import codecs
import io
import re
from typing import IO

from logratio_cvx._data.io.options import Options

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Windows, DOS, Mac and Central European code pages, the likeliest first.
_LATIN_PAGES = ("cp1252", "cp850", "mac_roman", "cp1250")
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_USUAL_SYMBOLS = "µ°±‰²³–—‘’“”€£·×≤≥º\xa0"
_RARE_LETTERS = "ƒˆªÿŸ"
# In double-byte code pages, the byte after a non-ASCII one may be any from @ to ~.
_WORD = rb"(?:[\x80-\xff][@-~]?|[A-Za-z])+"
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_BINARY = (
    "it is a binary file of no known kind, not a table. Save it as CSV, TSV or Excel; "
    "if it is text, name its encoding with encoding=."
)


def read_lines(stream: IO[bytes], options: Options) -> list[str]:
    """Return the lines, each with its newline, so that a cut last line can be told."""
    head = stream.read(4096)
    if head.startswith((b"%PDF", b"{\\rtf")):
        raise ValueError("it is a PDF or RTF document, not a table. Save it as CSV, TSV or Excel.")
    encoding = options.encoding or _marked(head)
    if encoding is None and _is_binary(head.decode("latin-1")):
        raise ValueError(_BINARY)
    try:
        lines = _decode(stream, encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(
                f"it is truncated, or is not {encoding} text ({error}). Name its encoding with "
                "encoding=."
            ) from error
        lines = _decode(stream, _code_page(stream, options))
    if _is_binary("".join(line[:200] for line in lines[:20])):
        raise ValueError(_BINARY)
    if broken := next((n for n, line in enumerate(lines, 1) if "\x00" in line), None):
        raise ValueError(
            f"line {broken} holds a NUL byte, as a damaged or binary file does. Export it again; "
            "if it is UTF-16, say so with encoding=."
        )
    if lines:
        # DOS programs end a file with Ctrl-Z.
        lines[0] = lines[0].lstrip("\ufeff")
        lines[-1] = lines[-1].rstrip("\x1a")
    return lines


def _is_binary(text: str) -> bool:
    return len(_CONTROLS.findall(text)) > len(text) / 50


def _decode(stream: IO[bytes], encoding: str) -> list[str]:
    stream.seek(0)
    text = io.TextIOWrapper(stream, codecs.lookup(encoding).name)
    try:
        return text.readlines()
    finally:
        text.detach()


def _marked(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(stream: IO[bytes], options: Options) -> str:
    """Choose the code page under which the words with non-ASCII bytes look most like words.

    A table has too little prose for statistical detection to tell the Latin pages apart, so that
    is left for other scripts, whose words are mostly non-ASCII bytes.
    """
    stream.seek(0)
    found = (re.findall(_WORD, line) for line in stream if not line.isascii())
    words = list(dict.fromkeys(word for line in found for word in line if not word.isascii()))
    sample = b" ".join(words)
    high = {word: sum(byte > 127 for byte in word) for word in words}
    foreign = sum(count for word, count in high.items() if count > 3 and 2 * count >= len(word))
    page = min(_LATIN_PAGES, key=lambda page: _oddness(sample.decode(page, "replace")))
    valid = sum(byte > 127 for byte in sample.decode(errors="ignore").encode())
    if valid > (0.7 if foreign else 0.2) * sum(high.values()):
        raise ValueError(
            "it mixes UTF-8 with another encoding, or is truncated inside a character. Save it "
            "again as UTF-8, or name its encoding with encoding=."
        )
    if foreign > sum(high.values()) / 2:
        page = _other_page(sample) or page
    if not _decodes(sample, page):
        raise ValueError(_BINARY)
    options.notes.append(
        f"The file is not UTF-8. It was read as {page}, which gives "
        f"{words[0].decode(page, 'replace')!r} (encoding=)."
    )
    return page


def _other_page(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    # Kana settle it at once, even in a sample that is too short for statistics.
    if _decodes(sample, "cp932") and re.search("[ぁ-ヶ]{2}", sample.decode("cp932")):
        return "cp932"
    best = from_bytes(sample, cp_isolation=_OTHER_PAGES).best()
    return best.encoding if best else None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _oddness(text: str) -> int:
    """Count the non-ASCII characters that would surprise a reader."""
    odd = 0
    for match in re.finditer(r"[^\x00-\x7f]", text):
        letter, at = match[0], match.start()
        before, after = text[at - 1 : at], text[at + 1 : at + 2]
        if letter == "\ufffd":
            odd += len(text)
        elif letter in _USUAL_SYMBOLS:
            odd += before.islower() and after.islower() and letter not in "’\xa0·–"
        elif letter.isalpha() and letter not in _RARE_LETTERS:
            odd += letter.isupper() and before.islower()
        else:
            odd += letter not in "†‡" or before.isalpha() or after.isalpha()
    return odd
