"""Sparse tables stay sparse, and large ones are refused early."""

import gzip
import json
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from logratio_cvx import read_table
from logratio_cvx._base import limits


def write(path, values, kind):
    n, p = values.shape
    samples, parts = [f"S{i}" for i in range(n)], [f"f{j}" for j in range(p)]
    phyla = [f"P{j % 7}" for j in range(p)]
    if kind == "h5ad":
        import anndata

        obs, var = (pd.DataFrame(index=pd.Index(x, dtype=object)) for x in (samples, parts))
        var["phylum"] = pd.Series(phyla, var.index, object)
        anndata.AnnData(sparse.csr_matrix(values), obs, var).write_h5ad(path)
        return path
    with h5py.File(path, "w") as file:
        file["observation/ids"], file["sample/ids"] = parts, samples
        file["observation/metadata/taxonomy"] = np.array([["k__B", f"p__{x}"] for x in phyla], "S")
        for name in ("data", "indices", "indptr"):
            file[f"observation/matrix/{name}"] = getattr(values, name)
    return path


def random_counts(n, p, density):
    return (9 * sparse.random_array((n, p), density=density, format="csc", rng=0)).ceil()


@pytest.mark.parametrize("kind", ["biom", "h5ad"])
def test_sparse_reading_equals_the_dense_one_through_join_and_sum(kind, tmp_path):
    path = write(tmp_path / "t.h5ad", random_counts(30, 40, 0.2), kind)
    about = pd.Series(range(20), [f"S{i}" for i in range(25, 5, -1)], name="y")
    dense, thin = (read_table(path, sparse=x, not_parts="f3") for x in (False, True))
    for step in (lambda x: x, lambda x: x.join(about), lambda x: x.join(about).sum_to("phylum")):
        assert set(step(thin).parts.dtypes) == {pd.SparseDtype(float, 0.0)}
        pd.testing.assert_frame_equal(step(thin).parts.sparse.to_dense(), step(dense).parts)
        np.testing.assert_array_equal(step(thin).metadata, step(dense).metadata)


@pytest.mark.parametrize("kind", ["biom", "h5ad"])
def test_limit_counts_stored_values_and_no_dense_copy_is_made(kind, tmp_path, monkeypatch):
    path = write(tmp_path / "t.h5ad", random_counts(20_000, 400, 0.002), kind)
    monkeypatch.setattr(limits, "MAX_CELLS", 10**5)
    with pytest.raises(ValueError, match="above the limit.*sparse=True"):
        read_table(path)
    about = pd.Series(1, [f"S{i}" for i in range(1, 20_000)], name="y")
    tracemalloc.start()
    read_table(path, sparse=True).join(about).sum_to("phylum")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 400 * 8 / 3
    monkeypatch.setattr(limits, "MAX_CELLS", 10**4)
    with pytest.raises(ValueError, match="above the limit"):
        read_table(path, sparse=True)


def test_negative_stored_value_is_refused_with_its_place(read):
    table = {"rows": [{"id": "u"}, {"id": "v"}], "columns": [{"id": "A"}], "data": [[1, 0, -2]]}
    with pytest.raises(ValueError, match="sample 'A', feature 'v' holds -2"):
        read(json.dumps(table), sparse=True)


def test_text_can_be_returned_sparse_too(read):
    parts = read("id,Cu,Zn\nA,0,2\nB,3,0\n", sparse=True).parts
    assert parts.sparse.density == 0.5 and parts.to_numpy().tolist() == [[0, 2], [3, 0]]


def test_packed_text_past_the_cell_limit_is_refused_before_its_end(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 10**6)
    # The stream is also cut short, which only a reader that went on to its end would report.
    with pytest.raises(ValueError, match="limit of 1,000,000 cells"):
        read(gzip.compress((b"0," * 999 + b"0\n") * 5000)[:-20])
