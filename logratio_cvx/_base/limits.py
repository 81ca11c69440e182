"""The sizes above which a file is refused before it can exhaust memory."""

import re

import numpy as np

MAX_CELLS = 500_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_UNPACKED_BYTES = 2 * 1024**3
MAX_JSON_DEPTH = 100


def check_cells(
    rows: int,
    columns: int,
    sheet: bool = False,
    *,
    could_be_sparse: bool = False,
    estimated: bool = False,
) -> None:
    """Refuse a table that is too large to hold as a dense array."""
    limit = MAX_SHEET_CELLS if sheet else MAX_CELLS
    if rows * columns > limit:
        mend = "Delete stray cells, or save it as CSV" if sheet else "Filter out rare parts first"
        if could_be_sparse or estimated:
            mend += f", or {'save it as BIOM and ' * estimated}read it with sparse=True"
        raise ValueError(
            f"a table of {'some ' * estimated}{rows:,} × {columns:,} is above the limit of "
            f"{limit:,} cells. {mend}."
        )


def check_stored(values: int) -> None:
    """Refuse a sparse table that stores too many values."""
    if values > MAX_CELLS:
        raise ValueError(
            f"its {values:,} stored values are above the limit of {MAX_CELLS:,} cells. Filter out "
            "rare parts first."
        )


def check_unpacked(size: int) -> None:
    """Refuse compressed data that unpacks to more than the limit."""
    if size > MAX_UNPACKED_BYTES:
        raise ValueError(
            f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes. "
            "If that is right, unpack it yourself and read the result."
        )


def check_json_depth(text: str) -> None:
    """Refuse JSON so deep that parsing it could overflow the stack."""
    bare = re.sub(r'"(?:[^"\\]++|\\.)*+"', "", text).encode()
    # Each bracket becomes a step of +1 or -1, and everything else is deleted.
    others = bytes(set(range(256)) - set(b"[{]}"))
    steps = bare.translate(bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff"), others)
    if np.frombuffer(steps, np.int8).cumsum(dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH:
        raise ValueError(f"its JSON is nested beyond the limit of {MAX_JSON_DEPTH} levels.")
