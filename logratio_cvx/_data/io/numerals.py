"""Read one cell: a number in the file's style, a censored value, a missing one, or text."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.missing import NOT_GIVEN

# MALFORMED is a number in the wrong style or with a unit attached. It counts as a number when a
# column is classed, so that the column is refused and not quietly taken for text.
NUMBER, MISSING, BELOW, ABOVE, MALFORMED, TEXT, ABSENT = range(7)

BLANKS = {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"}
_MISSING = re.compile(
    r"[-–—.?*]*|#?n[./]?a\.?|<na>|nan|null|\\n|none|n[./]?[smr]\.?|i[./]?s\.?|nss|lnr"
    rf"|not (analy[sz]ed|measured)|{NOT_GIVEN.pattern}"
    r"|#(div/0!|value!|ref!|num!|null!|name\?|nv)"
)
_LIMIT = (
    r"([lm]?\.?d\.?l|l\.?l?\.?o\.?[dqr]|lld|rl|l[dq]|bg|nw?g|(the )?(detection( limit)?|limit))\.?"
)
_BELOW = re.compile(
    rf"b\.?d\.?l?\.?|n[./]? ?d\.?|n\. ?n\.?|(<|b\.?|below )? ?{_LIMIT}|<|tr\.?|traces?"
    r"|not detected|non-?detect(ed)?|undetected"
)
_SPACES = "'’ \xa0\u202f\u2009"
_ALMOST = re.compile(
    r"[<>]?[\d.,]*\d ?(pp[mbt]|[mµμun]?g/(k?g|t|l)|wt\.? ?%)|[-+]?inf(inity)?|\([\d.,]+\)|[\d.,]+-"
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d\d)*[{group}]\d{{3}})+"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_NUMBER = {".": _pattern(".", "," + _SPACES), ",": _pattern(",", "." + _SPACES)}
_TO_PYTHON = {
    ".": str.maketrans("", "", "," + _SPACES),
    ",": str.maketrans(",", ".", "." + _SPACES),
}


class Parser(dict[str, tuple[float, int]]):
    """Maps a cell's text to its value and kind. A censored cell's value is its limit."""

    def __init__(self, decimal: str, reading: Reading) -> None:
        self.decimal = decimal
        self.words = {word.strip().casefold(): MISSING for word in reading.asked.missing}
        self.words |= {word.strip().casefold(): BELOW for word in reading.asked.below_limit}
        self.codes = {
            float(word.translate(_TO_PYTHON[decimal])): kind
            for word, kind in self.words.items()
            if _NUMBER[decimal].fullmatch(word)
        }

    def __missing__(self, cell: str) -> tuple[float, int]:
        result = self._parse(unicodedata.normalize("NFKC", cell).casefold())
        if len(self) < 100_000:
            self[cell] = result
        return result

    def _parse(self, cell: str) -> tuple[float, int]:
        if cell in self.words:
            return math.nan, self.words[cell]
        if cell[:1].isalpha() and cell[-1].isdigit():
            return math.nan, TEXT
        sign, bare = _bare(cell)
        if _NUMBER[self.decimal].fullmatch(bare):
            value = float(bare.translate(_TO_PYTHON[self.decimal]))
            if not sign and value in self.codes:
                return math.nan, self.codes[value]
            kind = NUMBER if not sign else BELOW if sign in "<≤" else ABOVE
            return (value, kind) if math.isfinite(value) else (math.nan, MALFORMED)
        if _MISSING.fullmatch(cell):
            return math.nan, MISSING
        if _BELOW.fullmatch(cell):
            return math.nan, BELOW
        if _NUMBER["," if self.decimal == "." else "."].fullmatch(bare):
            return math.nan, MALFORMED
        return math.nan, MALFORMED if _ALMOST.fullmatch(cell) else TEXT


def _bare(cell: str) -> tuple[str, str]:
    """Split off a leading < or >, and drop a percent sign."""
    sign = cell[0] if cell[:1] in ("<", ">", "≤", "≥") else ""
    bare = cell[1:].lstrip("= \xa0") if sign else cell
    return sign, bare.removesuffix("%").rstrip().replace("−", "-")


def decimal_mark(rows: Iterable[tuple[int, list[str]]], separator: str, reading: Reading) -> str:
    """Find the decimal mark from numbered rows; the other mark can then only group thousands."""
    if reading.decimal:
        return reading.decimal
    votes: Counter[str] = Counter()
    doubtful: list[tuple[int, int, str]] = []
    whole: list[tuple[int, int]] = []
    for line, row in rows:
        for j, cell in enumerate(row):
            if j == 0 and "," not in cell and not cell.isdecimal():
                continue  # Ids such as 1.10 say nothing about numbers.
            if cell.isdecimal():
                if cell != "0":
                    whole.append((j, len(cell)))
            elif _EITHER.fullmatch(bare := _bare(cell)[1]):
                doubtful.append((line, j, bare))
            elif "." in bare or "," in bare:
                votes.update(mark for mark in _NUMBER if _NUMBER[mark].fullmatch(bare))
        if votes.total() > 1000:
            break
    mark = "," if votes[","] > votes["."] else "."
    if doubtful and not votes:
        columns = {j for _, j, _ in doubtful}
        mark = _settle(doubtful, [digits for j, digits in whole if j in columns], separator)
    if mark == ",":
        reading.notes.append(assumed("The decimal mark is a comma", "decimal"))
    if grouped := next((cell for _, _, cell in doubtful if mark not in cell), None):
        reading.notes.append(
            assumed(f"{grouped!r} was read as {grouped[:-4]}{grouped[-3:]}", "decimal")
        )
    return mark


def _settle(doubtful: list[tuple[int, int, str]], digits: list[int], separator: str) -> str:
    """Decide a file whose only marks are as in 1,234 or 1.234, or refuse it.

    ``digits`` has the length of each positive whole number in the same columns. Decimals are
    seldom whole, and grouped counts are often below 1000 but never ungrouped above it.
    """
    line, _, cell = doubtful[0]
    mark = cell[-4]
    if all(other[-4] == mark for _, _, other in doubtful):
        usual = mark == ("," if separator == ";" else ".")
        if max(digits, default=0) > 3 or (usual and (not digits or separator == ",")):
            return mark
        if digits and mark == "," and not usual:
            return "."
        if len(doubtful) >= 5 and sum(length > 1 for length in digits) >= 5:
            return "," if mark == "." else "."
    raise ValueError(
        Message(
            f"{cell!r} on line {line} may have three decimals or a thousands separator, and no "
            "other number settles it. Name the decimal mark with ",
            Arg("decimal", "."),
            " or ",
            Arg("decimal", ","),
            ".",
        )
    )
