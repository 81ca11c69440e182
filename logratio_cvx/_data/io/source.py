"""Reach a file's bytes through compression and archives, in memory and within the limits."""

import bz2
import gzip
import importlib
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import IO, Any

import numpy as np

from logratio_cvx._base import limits
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import listed
from logratio_cvx._data.io.options import Reading

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_SIGNATURES = {
    "hdf5": rb"\x89HDF\r\n\x1a\n",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1|ARROW1",
    "stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "spss": rb"\$FL[23]",
    "r": rb"RD[XAB][23]\r?\n|[XB]\n\x00|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n",
}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_SUFFIXES = {".biom", ".tsv", ".csv", ".txt"}
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)
_MOST_WRAPPERS = 4


@contextmanager
def opened(path: Path, reading: Reading) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield the kind of content, such as "text" or "hdf5", and a seekable stream.

    The content decides, since one extension serves several formats and files get renamed.
    """
    if path.is_dir():
        raise ValueError("it is a folder. Name the table inside it.")
    with path.open("rb") as file:
        stream: IO[bytes] = file if file.seekable() else io.BytesIO(file.read())
        for _ in range(_MOST_WRAPPERS):
            head = stream.read(16)
            stream.seek(0)
            if not head:
                raise ValueError("the file is empty.")
            kind = next((k for k, magic in _SIGNATURES.items() if re.match(magic, head)), "text")
            unpack = next((f for magic, f in _COMPRESSIONS.items() if re.match(magic, head)), None)
            try:
                if unpack:
                    stream = _decompressed(stream, unpack)
                    continue
                if kind == "zip" and (member := _member(stream, reading)):
                    stream = member
                    continue
            except (*DAMAGE, OSError, NotImplementedError) as error:
                raise damaged("compressed file", error) from error
            if kind == "text" and stream is file and path.stat().st_size > limits.MAX_CELLS:
                _measure(file, file, path.stat().st_size, unpacked=False)
            stream.seek(0)
            yield "workbook" if kind == "zip" else kind, stream
            return
    raise ValueError("it is an archive inside archives. Unpack it and read the table.")


def damaged(what: str, error: Exception) -> ValueError:
    """Return the error for a file that its own format's library cannot read."""
    detail = " ".join(str(error).split())[:120] or type(error).__name__
    return ValueError(f"the {what} is truncated or damaged ({detail}). Copy or export it again.")


def optional(module: str, purpose: str, package: str = "") -> ModuleType:
    """Import a library of the extra ``io``, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"Reading {purpose} needs {package or module.replace('_', '-')}, from the extra 'io': "
            'run pip install ".[io]" in a clone of logratio_cvx.'
        ) from error


class _SmallReads(io.RawIOBase):
    """Hands out a stream in small pieces, so that its position shows how much has been used.

    Left alone, gzip reads 128 kB ahead from Python 3.12 on.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def read(self, size: int = -1) -> bytes:
        return self._stream.read(min(size, 8192))

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._stream.seek(offset, whence)

    def seekable(self) -> bool:
        return True


def _decompressed(stream: IO[bytes], unpack: Callable[..., Any]) -> IO[bytes]:
    """Measure the content without keeping it, which also checks that it is whole."""
    packed = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    content = unpack(_SmallReads(stream))
    _measure(content, stream, packed)
    content.seek(0)
    return content


def _measure(content: IO[bytes], file: IO[bytes], length: int, unpacked: bool = True) -> None:
    """Refuse content with too many bytes or cells, as soon as its start shows that it has."""
    size = lines = width = 0
    while block := content.read(1 << 22):
        width = width if size else _width(block)
        size += len(block)
        lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10)) if width else 0
        growth = length / file.tell() if size > 1 << 26 else 1
        # No real table shrinks 500-fold over 64 MB, so such a file is judged by that rate.
        if unpacked:
            limits.check_unpacked(int(size * growth) if size > 500 * file.tell() else size)
        # The rest may be packed less tightly than the start, so a forecast needs a margin.
        sure = lines * growth * width > 1.5 * limits.MAX_CELLS
        limits.check_cells(int(lines * growth) if sure else lines - 1, width, estimated=True)


def _width(block: bytes) -> int:
    """Return the usual number of values in a line of delimited text, and else 0."""
    if b"\0" in block[:4096] or block.lstrip()[:1] in (b"{", b"["):
        return 0
    lines = block.split(b"\n", 50)
    marks = (b"\t", b";", b",", b" ")
    usual = [int(np.median([x.count(mark) for x in lines[1:-1] or lines[:1]])) for mark in marks]
    # A lineage has some semicolons and spaces, whatever the separator is.
    return next((count for count in usual if count > 20), max(usual[:3]))


def _member(stream: IO[bytes], reading: Reading) -> IO[bytes] | None:
    """Return the table inside a QIIME 2 artifact or a plain zip, or None for a workbook."""
    archive = zipfile.ZipFile(stream)
    # zipfile never yields more than a member's declared size, so the declared sizes are a bound.
    limits.check_unpacked(sum(info.file_size for info in archive.infolist()))
    if _WORKBOOK_MEMBERS & set(archive.namelist()):
        return None
    files = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not re.search(r"(^|/)(\.|__MACOSX)", name)
    ]
    if about := next((name for name in files if re.fullmatch(r"[^/]+/metadata\.yaml", name)), None):
        found = re.search(rb"^type: *(.*?)\s*$", archive.read(about), re.MULTILINE)
        kind = found[1].decode(errors="replace") if found else "unknown"
        files = [
            name
            for name in files
            if re.fullmatch(r"[^/]+/data/[^/]+", name)
            and PurePosixPath(name).suffix in _TABLE_SUFFIXES
        ]
        if not files or kind.startswith(("Visualization", "DistanceMatrix", "PCoAResults")):
            raise ValueError(
                f"it is a QIIME 2 file of type {kind}, which holds no feature table. "
                "Pass the artifact of type FeatureTable[Frequency]."
            )
        reading.notes.append(f"A QIIME 2 artifact of type {kind}.")
    if reading.sheet in files:
        files, reading.found.sheet_is_met = [str(reading.sheet)], True
    if len(files) != 1:
        raise ValueError(
            Message(f"the archive holds {listed(files)}. Choose one with ", Arg("sheet"), ".")
            if files
            else "the archive is empty."
        )
    if archive.getinfo(files[0]).flag_bits & 1:
        raise ValueError("the archive has a password. Unpack it and read the table.")
    if (size := archive.getinfo(files[0]).file_size) > limits.MAX_CELLS:
        with archive.open(files[0]) as member:
            _measure(member, member, size)
    return io.BytesIO(archive.read(files[0]))
