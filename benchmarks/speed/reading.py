"""Reading a TSV of 20 million cells against pandas, a sparse BIOM table, and one too large."""

import gzip
import tempfile
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from benchmarks.speed import Row, peak_memory

# Each reader runs in a process of its own, so that its peak memory is its own.
SCRIPT = """
import time
import pandas as pd
from logratio_cvx import read_table
began = time.process_time()
{call}
print(time.process_time() - began)
"""
CALLS = ("read_table({!r}).parts", "pd.read_csv({!r}, sep='\\t', index_col=0)")
REFUSAL = "try: read_table({!r})\nexcept ValueError: pass\nelse: raise SystemExit('it was read')"


def write(path: Path, header: list[str], labels: list[str], decimals: bool) -> None:
    """Write sparse counts, or intensities with four decimals, as turns of one random row."""
    rng = np.random.default_rng(0)
    row = rng.lognormal(3, 2, len(header) - 1)
    counts = row.astype(int) * (rng.random(len(row)) < 0.3)
    cells = [f"{value:.4f}" for value in row] if decimals else [str(count) for count in counts]
    with path.open("w") as file:
        print(*header, sep="\t", file=file)
        for label, turn in zip(labels, rng.integers(len(cells), size=len(labels)), strict=True):
            print("\t".join([label, *cells[turn:], *cells[:turn]]), file=file)


def write_too_large(path: Path) -> None:
    """Write 25,600 × 20,000 counts, just past the limit, as one gzip member many times over."""
    names = [f"OTU_{j}" for j in range(20_000)]
    write(path, ["sample", *names], [f"S{i}" for i in range(200)], decimals=False)
    header, _, body = path.read_bytes().partition(b"\n")
    path.write_bytes(gzip.compress(header + b"\n") + gzip.compress(body, 4) * 128)


def write_biom(path: Path, size: int) -> None:
    """Write a square table in which one count in 50 is not zero."""
    rng, stored = np.random.default_rng(0), size // 50
    rows = 50 * np.arange(stored) + rng.integers(50, size=(size, stored))
    with h5py.File(path, "w") as file:
        file["observation/ids"] = [f"OTU_{j}" for j in range(size)]
        file["sample/ids"] = [f"S{i}" for i in range(size)]
        file["observation/matrix/data"] = rng.integers(1, 50, rows.size).astype(float)
        file["observation/matrix/indices"] = rows.ravel().astype(np.int32)
        file["observation/matrix/indptr"] = stored * np.arange(size + 1, dtype=np.int32)


def cost(call: str, path: Path) -> tuple[float, float]:
    """Return the peak memory in GB and the seconds of the fastest of three processes."""
    runs = [peak_memory(SCRIPT.format(call=call.format(str(path)))) for _ in range(3)]
    return min(((gb, float(seconds)) for gb, seconds in runs), key=lambda run: run[1])


def rows() -> Iterator[Row]:
    samples, parts = [f"S{i}" for i in range(1000)], [f"OTU_{j}" for j in range(20_000)]
    cases = {
        "1000 × 20,000 counts": (["sample", *parts], samples, False),
        "1000 × 20,000 decimals": (["sample", *parts], samples, True),
        "the counts, samples in columns": (["#OTU ID", *samples], parts, False),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.tsv")
        for name, case in cases.items():
            write(path, *case)
            (ours, our_time), (theirs, their_time) = (cost(call, path) for call in CALLS)
            yield Row(
                f"read_table, {name}",
                "≤ 2 × the time and memory of pandas",
                f"{our_time / their_time:.2f} × the time, {ours / theirs:.2f} × the memory",
                f"{our_time:.1f} s, {ours:.2f} GB against {their_time:.1f} s, {theirs:.2f} GB",
            )
        write_too_large(path)
        gb, seconds = cost(REFUSAL, path)
        yield Row(
            "read_table, a gzipped table past the cell limit",
            "refused within 5 s and 0.5 GB",
            f"{seconds:.1f} s, {gb:.2f} GB",
            "25,600 × 20,000 counts",
        )
        write_biom(path, 20_000)
        gb, seconds = cost("read_table({!r}, sparse=True)", path)
        yield Row(
            "read_table, BIOM of 20,000 × 20,000 at 2%, sparse",
            "no dense copy, which takes 3.2 GB",
            f"{gb:.2f} GB",
            f"{seconds:.1f} s",
        )
