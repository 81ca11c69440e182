"""A file that cannot be read gets one line that names the cause, and never a wrong table."""

import gzip
import io
import json
import pickle
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest

from logratio_cvx._base import limits

TEXT = "Sample,Cu,Zn\nA,1,2\nB,4,5\n"
BAD_FILES = {
    "empty": (b"", "empty"),
    "blank": ("\ufeff \n,,\n", "empty"),
    "empty gzip": (gzip.compress(b""), "empty"),
    "header alone": ("Sample,Cu,Zn\n", "no row of data"),
    "one word": ("hello\n", "no table"),
    "noise": (np.random.default_rng(0).bytes(3000), "binary"),
    "picture": (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "binary"),
    "pickle": (pickle.dumps(pd.DataFrame({"a": [1]})), "binary"),
    "web page": ("<!DOCTYPE html>\n<p>Not found, sorry</p>\n", "web page"),
    "other JSON": ('{"a": [1, 2]}', "not a BIOM table"),
    "cut gzip": (gzip.compress(TEXT.encode())[:-6], "truncated"),
    "cut UTF-16": (TEXT.encode("utf-16")[:-1], "truncated"),
    "cut line": (TEXT + "C,7", "truncated"),
    "cut quote": (TEXT + 'C,7,"8', "never closed"),
    "cut R": (b"X\n\x00\x00\x00\x03\x00", "truncated"),
    "short line": (TEXT + "C,7\nD,1,2\n", "line 4, column 'Zn'"),
    "short feature": ("#OTU ID,A,B\nOTU1,1,2\nOTU2\nOTU3,1,2\n", "line 3"),
    "long line": (TEXT + "C,7,8,9\n", "line 4 has 4 cells"),
    "bare decimal commas": ("name,Cu,Zn\nA,1,5,2\nB,4,5,3\n", "decimal commas"),
    "word among numbers": (TEXT + "C,7,lost\n", "line 4, column 'Zn' holds 'lost'"),
    "mostly words": ("sample,a,b,c\nA,1,x,3\nB,2,y,3\nC,4,2,5\n", "column 'b' holds 'x'"),
    "infinity": (TEXT + "C,7,inf\n", "holds 'inf'"),
    "two decimal marks": ("sample;a;b\nA;1,5;0.5\nB;2,5;0.25\n", "decimal="),
    "two encodings": (TEXT.encode() + "é,1,2\n".encode() + b"\xe9,1,2\n", "mixes UTF-8"),
    "long table": ("sample,kind,count\nA,x,1\nA,y,2\nB,x,3\n", "Pivot"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_bad_file_gets_one_line_with_the_cause(name, read):
    content, cause = BAD_FILES[name]
    with pytest.raises(ValueError, match=f"^Cannot read table: .*{cause}") as caught:
        read(content)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "option",
    [
        {"orientation": "wide"},
        {"negatives": "zero"},
        {"decimal": ";"},
        {"separator": "tab"},
        {"encoding": "klingon"},
        {"header": 9},
        {"sample_id": "id"},
        {"level": "0.03"},
        {"rank": "tribe"},
        {"sheet": "data"},
    ],
    ids=str,
)
def test_bad_option_is_named(option, read):
    with pytest.raises(ValueError, match=f"{next(iter(option))}="):
        read(TEXT, **option)


def test_short_and_long_lines_do_not_cancel_out_in_a_large_table(read):
    lines = [
        ["sample", *(f"w{j}" for j in range(200))],
        *([f"S{i}", *"1" * 200] for i in range(99)),
    ]
    lines[51].append(lines[50].pop())
    with pytest.raises(ValueError, match="line 52 has 202 cells"):
        read("\n".join(map("\t".join, lines)))


def test_damaged_text_is_read_or_refused_but_never_crashes(read):
    clean = b'Soils\nSample;Site;Cu;Zn\n;;ppm;%\n"A";x;1,5;<2\nB;y;4;5\nC;z;bdl;1.200,5\n'
    rng = np.random.default_rng(0)
    for _ in range(300):
        content = bytearray(clean[: rng.integers(20, 2 * len(clean))])
        for at in rng.integers(len(content), size=3):
            content[at] = rng.choice(list(b';,\t\n" #<-0\xe9'))
        try:
            table = read(bytes(content))
        except ValueError as error:
            assert "=" in str(error) or "truncated" in str(error), content
        else:
            assert table.metadata.index.equals(table.parts.index)


def test_sparse_table_too_large_to_be_dense_is_refused(read):
    entries = [{"id": i} for i in range(30_000)]
    with pytest.raises(ValueError, match="30,000 × 30,000 is above the limit of 500,000,000"):
        read(json.dumps({"rows": entries, "columns": entries, "data": []}))


def test_hdf5_size_is_checked_before_anything_is_loaded(read):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        for axis in ("observation", "sample"):
            file.create_dataset(f"{axis}/ids", (10**9,), "S8", chunks=True)
    with pytest.raises(ValueError, match="above the limit"):
        read(buffer.getvalue())


def test_zip_is_refused_by_its_declared_size(read):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("table.csv", TEXT)
        archive.getinfo("table.csv").file_size = limits.MAX_UNPACKED_BYTES + 1
    with pytest.raises(ValueError, match="limit of 2,147,483,648 bytes"):
        read(buffer.getvalue())


def test_gzip_is_refused_as_soon_as_it_passes_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    # The stream is also cut short, which only a reader that went on to its end would report.
    with pytest.raises(ValueError, match="limit of 1,000,000 bytes"):
        read(gzip.compress(b"0," * 10**7)[:-20])


def test_gzip_bomb_is_refused_from_its_first_part(read):
    with pytest.raises(ValueError, match="limit of 2,147,483,648 bytes"):
        read(gzip.compress(bytes(10**7)) * 10 + b"not gzip" * 400_000)


def test_deep_json_is_refused_but_brackets_in_names_do_not_count(read):
    with pytest.raises(ValueError, match="limit of 100 levels"):
        read('{"data": ' + "[" * 100_000)
    table = {"rows": [{"id": "[" * 200}], "columns": [{"id": "a"}], "data": [[0, 0, 1]]}
    assert read(json.dumps(table)).parts.shape == (1, 1)
