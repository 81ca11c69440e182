"""The options that say how a file is read. It imports nothing slow, for ``--help``."""

from argparse import Namespace
from collections.abc import Callable, Collection, Iterable
from typing import Any

from logratio_cvx.cli.options import option, several


def _or_none(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        return False if text.lower() in ("none", "false") else convert(text)

    # argparse quotes the function's name when it refuses a value.
    read.__name__ = convert.__name__
    return read


def _separator(text: str) -> str:
    return {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text)


def _base(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


READING = (
    option("--parts", str, "the parts, by name or as FIRST:LAST", **several("NAME")),
    option("--not-parts", str, "other columns that are not parts", **several("NAME")),
    option("--sample-id", _or_none(str), "the column of ids, or none", metavar="COLUMN"),
    option("--orientation", ("auto", "rows", "columns"), "where the samples are"),
    option("--header", _or_none(int), "the line of names, from 1, or none", metavar="LINE"),
    option("--units-row", _or_none(int), "the line of units, or none", metavar="LINE"),
    option("--skip-rows", int, "lines to leave out", **several("LINE")),
    option("--separator", _separator, "a character, tab or space", metavar="CHARACTER"),
    option("--decimal", str, "the decimal mark: . or ,", metavar="MARK"),
    option("--encoding", str, "the text encoding, such as cp1252", metavar="NAME"),
    option("--sheet", str, "the sheet of a workbook, or an R file's object", metavar="NAME"),
    option("--rank", str, "sum taxa to this rank, or take it from a MetaPhlAn table"),
    option("--ranks", str, "the rank of each step of lineages without prefixes", **several("RANK")),
    option("--level", str, "the level to take from a mothur shared file"),
    option("--negatives", ("refuse", "limits", "missing", "keep"), "what a negative part means"),
    option("--missing", str, "more words that mean a missing value", **several("WORD")),
    option("--below-limit", str, "more words that mean not detected", **several("WORD")),
    option("--long", str, "a long table's SAMPLE PART VALUE columns, or none", **several("COLUMN")),
    option("--log-base", _base, "undo logs to this base: 2, 10 or e", metavar="BASE"),
    option("--keep-flagged", None, "keep an export's decoys, contaminants and controls"),
)
#: These exist again as ``--metadata-sheet`` and so on, for the second file.
METADATA_READING = tuple(
    x
    for x in READING
    if x.name in ("sheet", "header", "skip_rows", "separator", "decimal", "encoding")
)


def split_commas(names: Iterable[str] | None, known: Collection[str] = ()) -> list[str]:
    """Read ``a,b`` as two names, unless it is a ``known`` one."""
    pieces = ([name] if name in known else name.split(",") for name in names or ())
    return list(dict.fromkeys(x.strip() for piece in pieces for x in piece if x.strip()))


def reading_options(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments of ``read_table`` that the user gave."""
    given = {option.name: option.given(arguments) for option in READING}
    given["ranks"] = split_commas(given["ranks"]) or None
    if given["long"] in (["none"], ["false"]):
        given["long"] = False
    return {name: value for name, value in given.items() if value is not None}
