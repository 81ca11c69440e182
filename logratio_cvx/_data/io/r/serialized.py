"""Walk through what R's ``serialize`` writes, keeping the data and passing over the code.

The format is section 1.8 of the manual "R Internals". The library rdata stops at raw vectors and
at much compiled code, so one fitted model would make a whole workspace unreadable.
"""

import codecs
import re
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._base import limits
from logratio_cvx._data.io.decoding import encoding_of

NA_INTEGER = -(2**31)
# R's numbers for the types of object, and for the markers that only occur in a file.
_SYMBOL, _ENVIRONMENT, _CHARACTERS, _LOGICAL, _INTEGER, _REAL, _COMPLEX = 1, 4, 9, 10, 13, 14, 15
_STRINGS, _BYTECODE, _POINTER, _WEAK, _RAW, _S4, _ALTREP, _REFERENCE = (
    16,
    21,
    22,
    23,
    24,
    25,
    238,
    255,
)
_PAIRS, _BUILTINS, _LISTS, _NAMED_PLACES = {2, 3, 5, 6, 17}, {7, 8}, {19, 20}, {247, 248, 249}
_NOTHING = {241, 242, 250, 251, 252, 253, 254}
_CALL, _CALL_WITH_ATTRIBUTES, _SEEN_CALL, _SHARED_CALL = {2, 6}, {239, 240}, 243, 244
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15


@dataclass(eq=False)
class Node:
    """An R object. A vector is an array, a list a list, and an environment or pair list a dict."""

    value: Any = None
    attributes: dict[str, "Node"] = field(default_factory=dict)

    def __getitem__(self, name: str) -> "Node":
        """Return an attribute or slot, which is empty if there is none."""
        return self.attributes.get(name) or Node()

    def strings(self) -> list[Any]:
        """Return the elements of a vector, or nothing for any other object."""
        return self.value.tolist() if isinstance(self.value, np.ndarray) else []

    @property
    def classes(self) -> list[str]:
        """The names of its classes."""
        return self["class"].strings()

    def members(self) -> dict[str, "Node"]:
        """Return the elements of a list or environment, by name or else by position from 1."""
        if not isinstance(self.value, list):
            return self.value if isinstance(self.value, dict) else {}
        names = self["names"].strings() or [""] * len(self.value)
        return {name or str(k + 1): self.value[k] for k, name in enumerate(names)}


def parse(data: bytes, encoding: str | None) -> Node:
    """Return the object of an ``.rds`` file, or the objects of a workspace as a dict."""
    header = re.match(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n", data)
    if header is None:
        raise ValueError("its header is not R's")
    stream = (_Text if header[1] == b"A" else _Binary)(data, header.end(), header[1] == b"X")
    version, _, _ = stream.integer(), stream.integer(), stream.integer()
    native = stream.characters(stream.integer()).decode() if version == 3 else ""
    if encoding is None and re.fullmatch(r"(?i)cp\d+|latin-?1|iso-?8859-\d+", native):
        encoding = native
    start, reader = stream.at, _Reader(stream, codecs.lookup(encoding or "utf-8").name)
    content = reader.item()
    # Strings that R has not marked are as they were in the file that it read them from.
    found = encoding_of(b"\n".join(reader.unmarked))
    if encoding is None and found not in (None, "utf-8"):
        stream.at = start
        return _Reader(stream, found).item()
    return content


class _Binary:
    def __init__(self, data: bytes, at: int, big_endian: bool) -> None:
        self.data, self.at, self.order = data, at, ">" if big_endian else "<"
        self._unpack = struct.Struct(f"{self.order}i").unpack_from

    def integer(self) -> int:
        self.at += 4
        return self._unpack(self.data, self.at - 4)[0]

    def characters(self, size: int) -> bytes:
        self.at += size
        if size < 0 or self.at > len(self.data):
            raise EOFError("it ends inside an object")
        return self.data[self.at - size : self.at]

    def numbers(self, size: int, kind: str) -> NDArray:
        dtype = np.dtype(self.order + kind)
        return np.frombuffer(self.characters(size * dtype.itemsize), dtype).astype(kind)


class _Text(_Binary):
    """The form of ``ascii=TRUE``, with one value on each line."""

    def _line(self) -> bytes:
        start, self.at = self.at, self.data.index(b"\n", self.at) + 1
        return self.data[start : self.at].rstrip(b"\r\n")

    def integer(self) -> int:
        return NA_INTEGER if (word := self._line()) == b"NA" else int(word)

    def characters(self, size: int) -> bytes:
        return self._line().replace(b"\\?", b"?").decode("unicode_escape").encode("latin-1")

    def numbers(self, size: int, kind: str) -> NDArray:
        if kind == "i4":
            return np.array([self.integer() for _ in range(size)], kind)
        words = [self._line().decode().replace("NA", "nan") for _ in range(size)]
        if kind == "u1":
            return np.array([int(word, 16) for word in words], kind)
        return np.array([float.fromhex(x) if "x" in x else float(x) for x in words], kind)


class _Reader:
    def __init__(self, stream: _Binary, encoding: str) -> None:
        self.unmarked: list[bytes] = []
        self.stream, self.encoding = stream, encoding
        self.seen: list[Node] = []

    def item(self, flags: int | None = None) -> Node:
        flags = self.stream.integer() if flags is None else flags
        kind = flags & 255
        if kind in _NOTHING:
            return Node()
        if kind == _REFERENCE:
            return self.seen[(flags >> 8 or self.stream.integer()) - 1]
        if kind in _PAIRS:
            return self._pairs(flags)
        if kind == _ALTREP:
            return self._expanded()
        node = Node()
        if kind in (_SYMBOL, _ENVIRONMENT, _POINTER, _WEAK, *_NAMED_PLACES):
            self.seen.append(node)
        node.value = self._value(kind, flags)
        if flags & _HAS_ATTRIBUTES or kind == _ENVIRONMENT:
            node.attributes = self.item().members()
        return node

    def _value(self, kind: int, flags: int) -> Any:
        stream = self.stream
        if kind == _SYMBOL:
            return self._string(stream.integer())
        if kind == _CHARACTERS:
            return self._string(flags)
        if kind in (_LOGICAL, _INTEGER):
            numbers = stream.numbers(self._length(), "i4")
            if kind == _INTEGER:
                return numbers
            return np.where(numbers == NA_INTEGER, np.array(None), numbers != 0)
        if kind == _REAL:
            return stream.numbers(self._length(), "f8")
        if kind == _STRINGS:
            return np.array([self._string(stream.integer()) for _ in range(self._length())], object)
        if kind in _LISTS:
            return [self.item() for _ in range(self._length())]
        if kind == _ENVIRONMENT:
            _, _, frame, buckets = stream.integer(), self.item(), self.item(), self.item()
            chains = (frame, *(buckets.value or ()))
            return {name: x for chain in chains for name, x in chain.members().items()}
        return self._pass_over(kind)

    def _pass_over(self, kind: int) -> None:
        stream = self.stream
        if kind == _RAW:
            stream.numbers(self._length(), "u1")
        elif kind == _COMPLEX:
            stream.numbers(2 * self._length(), "f8")
        elif kind in _BUILTINS:
            stream.characters(stream.integer())
        elif kind in _NAMED_PLACES:
            stream.integer()
            self._value(_STRINGS, 0)
        elif kind == _POINTER:
            self.item()
            self.item()
        elif kind == _BYTECODE:
            stream.integer()
            self._code()
        elif kind not in (_S4, _WEAK):
            raise ValueError(f"{kind} is not a type of R")

    def _length(self) -> int:
        size = self.stream.integer()
        if size == -1:
            size = (self.stream.integer() << 32) + self.stream.integer() % 2**32
        return size

    def _string(self, flags: int) -> str | None:
        if (size := self.stream.integer()) == -1:
            return None
        data = self.stream.characters(size)
        if flags & (_UTF8 | _LATIN1):
            return data.decode("utf-8" if flags & _UTF8 else "latin-1", "replace")
        if not data.isascii():
            self.unmarked.append(data + b"\n")
        return data.decode(self.encoding, "replace")

    def _pairs(self, flags: int) -> Node:
        """Read a chain in a loop, since a workspace may have more links than Python has stack."""
        is_data, links, attributes = flags & 255 == 2, dict[str, Node](), []
        while flags & 255 in _PAIRS:
            attributes.append(self.item().members() if flags & _HAS_ATTRIBUTES else {})
            tag = self.item().value if flags & _HAS_TAG else None
            links[tag if isinstance(tag, str) else str(len(links) + 1)] = self.item()
            flags = self.stream.integer()
        if (last := self.item(flags)).value is not None:
            links[str(len(links) + 1)] = last
        return Node(links, attributes[0]) if is_data else Node()

    def _expanded(self) -> Node:
        """Write out a vector that R stores as a rule, such as 1:n."""
        about, state, attributes = self.item().members(), self.item(), self.item().members()
        rule, first = about["1"].value, next(iter(state.members().values()), Node())
        value = None
        if rule in ("compact_intseq", "compact_realseq"):
            size, start, step = state.value
            limits.check_cells(int(size), 1)
            value = (start + step * np.arange(size)).astype("i4" if "int" in rule else "f8")
        elif rule == "deferred_string":
            gaps = (first.value != first.value) | (first.value == NA_INTEGER)
            value = np.where(gaps, np.array(None), [f"{x:.15g}" for x in first.strings()])
        elif rule.startswith("wrap_"):
            value = first.value
        return Node(value, attributes)

    def _code(self) -> None:
        self.item()
        for _ in range(self.stream.integer()):
            if (kind := self.stream.integer()) == _BYTECODE:
                self._code()
            else:
                self._call(kind)

    def _call(self, kind: int) -> None:
        while kind in (*_CALL, *_CALL_WITH_ATTRIBUTES, _SHARED_CALL):
            if kind == _SHARED_CALL:
                _, kind = self.stream.integer(), self.stream.integer()
            if kind in _CALL_WITH_ATTRIBUTES:
                self.item()
            self.item()
            self._call(self.stream.integer())
            kind = self.stream.integer()
        if kind == _SEEN_CALL:
            self.stream.integer()
        else:
            self.item()
