"""Run other packages on our data, each in an environment of its own.

A peer is a script in this folder. It gets a folder that holds ``X.bin`` (column-major doubles),
``y.bin`` and ``penalties.bin``, with n, p, the family, its name and its tolerance as arguments. It
writes its coefficients to ``coefs.bin``, and prints its version and its best time.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FOLDER = Path(__file__).parent
ENVIRONMENTS = Path(os.environ.get("LOGRATIO_CVX_PEERS", FOLDER.parents[1] / ".venv-peers"))
#: What pip installs for each Python peer. glmnet comes from R.
REQUIREMENTS = {
    "adelie": ["adelie"],
    "c-lasso": ["c-lasso", "numpy<2", "scipy", "pandas", "matplotlib"],
    "knockpy": ["knockpy"],
}
_R_SCRIPTS = {"glmnet": "run_glmnet.R", "cv.glmnet": "run_cv_glmnet.R"}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class MissingPeerError(RuntimeError):
    """The peer is not installed, or did not run."""


class PeerRun(NamedTuple):
    """A peer's version, its best time, and a row of coefficients per penalty."""

    version: str
    seconds: float
    coefs: NDArray[np.float64]


def interpreter(name: str) -> Path:
    """Return where a Python peer's interpreter is, once it is installed."""
    return ENVIRONMENTS / name / "bin" / "python"


def run_peer(
    name: str,
    X: NDArray[np.float64],
    y: NDArray[np.float64],
    penalties: NDArray[np.float64],
    family: str = "gaussian",
    tolerance: float = 1e-7,
) -> PeerRun:
    """Time a peer on one core.

    ``penalties`` are on the scale lam / n. ``tolerance`` is the stopping rule of glmnet and adelie,
    whose default it has; it bounds a squared step, not a gap.
    """
    program = shutil.which("Rscript" if name in _R_SCRIPTS else interpreter(name))
    if program is None:
        mend = "install R with glmnet" if name in _R_SCRIPTS else "run `make peers`"
        raise MissingPeerError(f"skipped: {name} is missing; {mend}")
    script = FOLDER / _R_SCRIPTS.get(name, "run_python_peer.py")
    with tempfile.TemporaryDirectory() as folder:
        for file, values in (("X", X), ("y", y), ("penalties", penalties)):
            np.asarray(values, dtype=np.float64).T.tofile(Path(folder, f"{file}.bin"))
        command = [program, str(script), folder, *map(str, X.shape), family, name, str(tolerance)]
        run = subprocess.run(command, capture_output=True, text=True, env=os.environ | _ONE_THREAD)
        if run.returncode:
            raise MissingPeerError(f"skipped: {name} failed: {run.stderr.strip().splitlines()[-1]}")
        version, seconds = run.stdout.split()[-2:]
        coefs = np.fromfile(Path(folder, "coefs.bin")).reshape(-1, X.shape[1])
    return PeerRun(version, float(seconds), coefs)
