"""Find Newick text in a file, and parse it."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

from logratio_cvx._base import limits
from logratio_cvx._data.io import source
from logratio_cvx._data.io.options import Reading
from logratio_cvx._data.io.r import workspace

_DAMAGED = "The Newick text is cut short or damaged: a bracket or quote is unpaired."
_WORD = r"""[^\s()\[\]',:;"]+"""
_NO_LENGTH = re.compile(r":(?!\s*[-+.\d,)])")
_TOKENS = re.compile(
    rf"""(?P<standard>'(?:[^']|'')*'|\[[^\]]*\])|"(?P<quoted>(?:[^"]|"")*)"|['"]"""
    rf"|(?P<spaced>{_WORD}(?: +{_WORD})+)|(?P<word>{_WORD})"
)


def is_newick(text: str) -> bool:
    """Whether text begins as a tree does."""
    return bool(re.match(r"\s*(\[[^\]]*\]\s*)*\(", text))


def text_in(path: Path) -> str | None:
    """Return the tree in a text file, a QIIME 2 artifact or an R file, if it holds one."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                if member.filename.endswith("/data/tree.nwk"):
                    limits.check_unpacked(member.file_size)
                    about = member.filename.replace("data/tree.nwk", "metadata.yaml")
                    declared = about in archive.namelist() and b"[Unrooted]" in archive.read(about)
                    return "[&U]" * declared + archive.read(member).decode("utf-8-sig", "replace")
    with source.opened(path, Reading()) as (kind, stream):
        if kind == "r":
            return workspace.read_tree(stream)
        text = stream.read().decode("utf-8-sig", "replace") if kind == "text" else ""
    if text.lstrip().upper().startswith("#NEXUS"):
        raise ValueError("it is a NEXUS file. Export the tree in Newick format.")
    return text if is_newick(text) else None


def parse(text: str) -> Any:
    """Return the root, as a clade of Biopython, whose parser takes a tree of any depth."""
    library = source.optional("Bio.Phylo.NewickIO", "a tree", "biopython")
    standard = _TOKENS.sub(_in_standard_quotes, re.sub(r"[\r\n]", "", text)).strip()
    invalid = f"The tree is not valid Newick text. It begins {text[:60]!r}."
    if _NO_LENGTH.search(_TOKENS.sub(lambda x: "" if x["standard"] else x[0], standard)):
        raise ValueError(invalid)
    try:
        (tree,) = library.parse(io.StringIO(standard))
    except library.NewickError as error:
        if "semicolon" in str(error):
            raise ValueError("The Newick text holds more than one tree. Give just one.") from None
        raise ValueError(_DAMAGED) from error
    except ValueError:
        raise ValueError(invalid) from None
    return tree.root


def _in_standard_quotes(token: re.Match[str]) -> str:
    """Newick has only single quotes, but some programs write double ones, or none round a space."""
    if token.lastgroup is None:
        raise ValueError(_DAMAGED)
    if token.lastgroup in ("standard", "word"):
        return token[0]
    return "'" + token[token.lastgroup].replace('""', '"').replace("'", "''") + "'"
