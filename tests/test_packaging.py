import os
import shutil
import subprocess
import sys
import zipfile

import pytest

import logratio_cvx
from helpers import ROOT

SOURCES = {
    "logratio_cvx": "logratio_cvx",
    "problems": "logratio_cvx/problems",
    "solvers": "logratio_cvx/solvers",
}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    # Built from a copy without the symbolic links, as a checkout on Windows may be.
    copy = tmp_path_factory.mktemp("checkout")
    for name in SOURCES:
        skipped = shutil.ignore_patterns("__pycache__", "problems", "solvers")
        shutil.copytree(ROOT / name, copy / name, ignore=skipped)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(command, cwd=copy, check=True, capture_output=True)
    with zipfile.ZipFile(next((copy / "dist").glob("*.whl"))) as archive:
        yield archive


def test_the_wheel_holds_every_source_file_under_one_name(wheel):
    expected = {
        f"{package}/{path.relative_to(ROOT / folder).as_posix()}"
        for folder, package in SOURCES.items()
        for pattern in ("*.py", "*.pyi", "py.typed", "*.css", "*.jinja")
        for path in (ROOT / folder).rglob(pattern)
    }
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_the_wheel_runs_the_demo_with_nowhere_to_cache(wheel, tmp_path):
    # Files in place of the cache folders make them unwritable even for root.
    site, home = tmp_path / "site", tmp_path / "home"
    wheel.extractall(site)
    home.touch()
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(site), "HOME": str(home), "XDG_CACHE_HOME": str(home)}
    code = "import logratio_cvx.cli.main as cli; print(cli.__file__); cli.main(['demo'])"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.stdout.startswith(str(site)), run.stderr
    assert run.stdout.count("relative duality gap") == 3, run.stderr
    assert run.stdout.count("oxide1 = oxide2 = oxide3 | oxide4 = oxide5 = oxide6") == 2
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["", "problems", "solvers", "plots"])
def test_every_public_name_exists_and_is_documented(name):
    package = getattr(logratio_cvx, name) if name else logratio_cvx
    assert [item for item in package.__all__ if not getattr(package, item).__doc__] == []
