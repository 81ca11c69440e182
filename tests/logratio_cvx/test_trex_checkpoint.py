import shutil
from pathlib import Path

import numpy as np
import pytest

from logratio_cvx import trex_landscape
from logratio_cvx.solvers import trex_batch

VERSION_1 = Path(__file__).parent / "fixtures" / "landscape_checkpoint_v1.npz"


def whole_numbers(n=40, p=20):
    """Return data that are the same on every platform and release of NumPy."""
    X = np.array([[pow(2 + i * p + j, 5, 1009) % 19 for j in range(p)] for i in range(n)], float)
    return X, X[:, 0] - X[:, 1] + np.arange(n) ** 3 % 7


@pytest.fixture
def solved(monkeypatch):
    """List the runs of subproblems that get solved."""
    runs, solve_run = [], trex_batch._solve_run

    def watched(*arguments):
        runs.append(arguments[-1][1])
        return solve_run(*arguments)

    monkeypatch.setattr(trex_batch, "_solve_run", watched)
    return runs


def rewrite(path, **changes):
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **arrays | changes)


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copy(VERSION_1, tmp_path))


def test_an_interrupted_landscape_resumes_with_only_the_rest(tmp_path, solved, monkeypatch):
    rng, path = np.random.default_rng(0), tmp_path / "landscape.ckpt"
    X, y = rng.normal(size=(40, 300)), rng.normal(size=40)
    solve_run = trex_batch._solve_run

    def ctrl_c_after_one_run(*arguments):
        if solved:
            raise KeyboardInterrupt
        return solve_run(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(trex_batch, "_solve_run", ctrl_c_after_one_run)
        trex_landscape(X, y, checkpoint=path)
    (done,) = solved
    solved.clear()
    resumed = trex_landscape(X, y, checkpoint=str(path))
    assert np.array_equal(np.concatenate([done, *solved]), np.arange(600))
    solved.clear()
    again = trex_landscape(X, y, checkpoint=path)
    assert not solved and list(tmp_path.iterdir()) == [path]
    whole = trex_landscape(X, y)
    for landscape in (resumed, again):
        assert np.array_equal(landscape.values, whole.values)
        assert (landscape.coefs != whole.coefs).nnz == 0


def test_a_version_1_file_still_resumes(saved, solved):
    resumed = trex_landscape(*whole_numbers(), checkpoint=saved)
    assert np.array_equal(np.concatenate(solved), np.arange(16, 40))
    whole = trex_landscape(*whole_numbers())
    assert np.allclose(resumed.values, whole.values, rtol=1e-12)
    assert np.allclose(resumed.coefs.toarray(), whole.coefs.toarray())


def test_saved_answers_that_miss_the_tolerance_are_solved_again(saved, solved):
    rewrite(saved, gaps=np.r_[1e-7, np.zeros(15)])
    assert trex_landscape(*whole_numbers(), checkpoint=saved).gaps.max() <= 1e-8
    assert np.concatenate(solved)[0] == 0


def test_a_write_that_fails_midway_leaves_the_last_whole_checkpoint(tmp_path, monkeypatch):
    X, y = whole_numbers()
    path, savez = tmp_path / "landscape.npz", np.savez

    def fill_the_disk(file, **arrays):
        if len(arrays["subproblems"]) <= 16:
            return savez(file, **arrays)
        file.write(b"PK")
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        trex_landscape(X, y, solver="ecos", checkpoint=path, checkpoint_every=0)
    with np.load(path, allow_pickle=False) as archive:
        assert np.array_equal(archive["subproblems"], np.arange(16))
    assert list(tmp_path.iterdir()) == [path]


def test_a_checkpoint_from_other_data_is_refused_and_left_alone(saved):
    X, y = whole_numbers()
    nudged = X.copy()
    nudged[7, 3] += 1e-12
    for arguments, message in [
        ((nudged, y), "other data"),
        ((X, y[::-1]), "other data"),
        ((X[:, ::-1], y), "other data"),
        ((X[:, 1:], y), r"other data: X had shape \(40, 20\)"),
        ((X, y, 0.6), "phi=0.5, not 0.6"),
    ]:
        with pytest.raises(ValueError, match=message):
            trex_landscape(*arguments, checkpoint=saved)
    assert saved.read_bytes() == VERSION_1.read_bytes()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "format version 2"),
        ({"format": "weights"}, "not a landscape checkpoint"),
        ({"values": np.array([{}] * 16)}, "damaged"),
        ({"values": np.full(16, np.nan)}, "damaged"),
        ({"values": np.ones(15)}, "damaged"),
        ({"subproblems": np.zeros(16, dtype=int)}, "damaged"),
        ({"subproblems": np.arange(30, 46)}, "damaged"),
        ({"coef_indptr": np.arange(3)}, "damaged"),
    ],
)
def test_a_newer_pickled_or_inconsistent_file_is_refused(saved, changes, message):
    rewrite(saved, **changes)
    with pytest.raises(ValueError, match=message):
        trex_landscape(*whole_numbers(), checkpoint=saved)


def test_a_cut_or_foreign_file_is_refused_and_left_alone(saved):
    for content in (VERSION_1.read_bytes()[:-200], b"sample,y\n1,2\n"):
        saved.write_bytes(content)
        with pytest.raises(ValueError, match="damaged, or is not a landscape checkpoint"):
            trex_landscape(*whole_numbers(), checkpoint=saved)
        assert saved.read_bytes() == content


def test_a_path_that_cannot_be_written_is_refused_before_the_work(tmp_path, solved):
    for path in (tmp_path, tmp_path / "absent" / "landscape.npz", True):
        with pytest.raises(ValueError, match="checkpoint must"):
            trex_landscape(*whole_numbers(), checkpoint=path)
    assert not solved
