"""It keeps working after an upgrade, on a full disk, in any clone and on any workers."""

import operator
import os
import shutil
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
import sklearn

from helpers import ROOT
from logratio_cvx import problems, solvers
from logratio_cvx._base import atomic
from logratio_cvx.solvers.conic import backends
from logratio_cvx.solvers.dispatch import Session
from logratio_cvx.solvers.parallel import run_tasks
from simulated import logs_and_response

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
ADD_ROWS = """
import numpy as np
from logratio_cvx.solvers.native.lasso.plr_kernel import add_rows
sums = np.zeros((1, 1))
add_rows(np.full((2, 1), 0.25), np.zeros(2, dtype=np.intp), sums)
print(sums.item(), sum(add_rows.built(add_rows.recipes[0]).stats.cache_hits.values()))
"""
FITS = """
import numpy as np
from logratio_cvx import problems, solvers
Z, y = np.random.default_rng(0).normal(size=(12, 4)), np.arange(12.0)
for spec in (
    problems.zero_sum_lasso(Z, y > 5, 0.5, family="binomial"),
    problems.multinomial_regression(Z, y % 3, 0.5),
    problems.multinomial_regression(Z, y % 3, 0.5, grouped=False),
    problems.plr_lasso(Z, y, 0.5),
    problems.trex_subproblem(Z, y, 0),
):
    assert solvers.solve(spec, "native").certified
"""


def python(code, folder=ROOT, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


@pytest.fixture
def clone(tmp_path):
    """A checkout as git makes it without symbolic links: each is a file that holds its target."""
    skipped = shutil.ignore_patterns("__pycache__", "problems", "solvers")
    for name in ("logratio_cvx", "problems", "solvers"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=skipped)
    for name in ("problems", "solvers"):
        (tmp_path / "logratio_cvx" / name).write_text(f"../{name}")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    return tmp_path


def test_a_clone_without_links_caches_kernels_until_a_step_changes_or_the_cache_breaks(clone):
    cache = {"NUMBA_CACHE_DIR": clone / "cache"}
    assert [python(ADD_ROWS, clone, **cache) for _ in range(2)] == [["0.5", "0"], ["0.5", "1"]]
    step = clone / "solvers" / "native" / "linalg" / "vectors.py"
    step.write_text(step.read_text("utf-8").replace("+= factor", "+= 3 * factor"), "utf-8")
    assert python(ADD_ROWS, clone, **cache) == ["1.5", "0"]
    for file in (clone / "cache").rglob("*.nbc"):
        file.write_bytes(b"")
    assert [python(ADD_ROWS, clone, **cache) for _ in range(2)] == [["1.5", "0"], ["1.5", "1"]]


@posix
def test_a_full_disk_does_not_stop_a_kernel(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    found = python(full + ADD_ROWS, NUMBA_CACHE_DIR=tmp_path, PYTHONDONTWRITEBYTECODE=1)
    assert found == ["0.5", "0"]
    assert not list(tmp_path.rglob("*.nbc"))


def test_the_engines_run_with_the_jit_disabled():
    python(FITS, NUMBA_DISABLE_JIT=1)


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing", "sequential"])
def test_scikit_learns_configuration_reaches_the_workers_of_every_back_end(backend):
    with joblib.parallel_config(backend), sklearn.config_context(transform_output="pandas"):
        found = list(run_tasks(operator.call, (), [sklearn.get_config] * 3, n_jobs=2))
    assert [config["transform_output"] for config in found] == ["pandas"] * 3


@posix
def test_ctrl_c_works_after_ecos_in_threads_and_is_never_lost_inside_it():
    python("""
import os, signal, threading, time, joblib, numpy as np
from logratio_cvx import datasets, problems, solvers
signal.signal(signal.SIGINT, signal.default_int_handler)
d = datasets.simulate_log_ratios(n=150, p=40)
spec = problems.zero_sum_lasso(np.log(d.X), d.y, lam=1.0)
with joblib.parallel_config(backend="threading"):
    solvers.solve_batch([spec.at(x) for x in np.geomspace(30, 0.3, 40)], "ecos", n_jobs=2)
for attempt in range(20):
    press = threading.Timer(0.02 + 0.003 * attempt, os.kill, (os.getpid(), signal.SIGINT))
    try:
        press.start()
        while press.is_alive():
            solvers.solve(spec, "ecos")
        time.sleep(2)
    except KeyboardInterrupt:
        continue
    raise SystemExit("Ctrl-C was lost")
""")


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("clarabel", {"max_iter": 99, "time_limit": 60.0, "use_quad_obj": False}),
        ("ecos", {"max_iters": 99, "abstol_inacc": 1e-4}),
        ("scs", {"eps": 1e-7, "alpha": 1.6, "normalize": True, "use_quad_obj": False}),
    ],
)
def test_each_solver_takes_its_documented_options(solver, options):
    spec = problems.zero_sum_lasso(*logs_and_response(40, 10), 3.0)
    assert solvers.solve(spec, solver, solver_options=options | {"verbose": False}).certified


def test_a_missing_solver_is_passed_over_and_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(backends, "_is_installed", lambda module: module != "ecos")
    spec = problems.zero_sum_lasso(np.eye(3), [1.0, 0.0, -1.0], 0.5)
    assert "ecos" not in Session().candidates(spec)
    with pytest.raises(ValueError, match="pip install ecos"):
        solvers.solve(spec, "ecos")


def test_a_file_that_another_program_holds_is_replaced_once_it_lets_go(tmp_path, monkeypatch):
    replace, refusals = Path.replace, [PermissionError("in use")] * 2

    def held(self, target):
        if refusals:
            raise refusals.pop()
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", held)
    atomic.write_atomically(tmp_path / "a.txt", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_drafts_have_the_permissions_of_an_ordinary_folder(tmp_path):
    (tmp_path / "ordinary").mkdir()
    with atomic.scratch_folder(tmp_path) as folder:
        assert folder.stat().st_mode == (tmp_path / "ordinary").stat().st_mode
