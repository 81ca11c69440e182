"""Time a fit in this checkout and in release 0.2.0, turn by turn, each in a process of its own."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.peers import MissingPeerError

_ROOT = Path(__file__).parents[2]
_RELEASE = "1bd8fad"
# Fits are repeated until they have taken this many seconds, and at most so often.
_ENOUGH, _MOST = 2.0, 5


class Times(NamedTuple):
    """The least CPU seconds of each, and how far apart the coefficients are, over the largest."""

    now: float
    released: float
    apart: float


def _released() -> Path:
    """Return a checkout of the release. It is kept, for its compiled kernels."""
    folder = _ROOT / "build" / _RELEASE
    if not folder.exists():
        try:
            subprocess.run(["git", "clone", "-qn", _ROOT, folder], check=True)
            subprocess.run(["git", "-C", folder, "checkout", "-q", _RELEASE], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise MissingPeerError("skipped: git cannot check out release 0.2.0") from error
    return folder


class Releases:
    """The two processes."""

    def __init__(self, workers: list[Any]) -> None:
        self._workers = workers

    def now(self, model: str, X: Any, y: Any) -> float:
        """Return the CPU seconds of one fit in this checkout alone."""
        return self._fit((model, X, y, {}), self._workers[:1])[0][0]

    def released(self, model: str, X: Any, y: Any) -> tuple[float, Any]:
        """Return the CPU seconds and the coefficients of one fit in the release alone."""
        return self._fit((model, X, y, {}), self._workers[1:])[0]

    def times(self, model: str, X: Any, y: Any, warm_up: str = "", **given: Any) -> Times:
        """Time ``model``, given as source, after a fit of it or of the cheaper ``warm_up``."""
        self._fit((warm_up or model, X, y, given))
        seconds: list[tuple[float, float]] = []
        while np.sum(seconds) < _ENOUGH and len(seconds) < _MOST:
            (now, ours), (released, theirs) = self._fit((model, X, y, given))
            seconds.append((now, released))
        apart = np.abs(ours - theirs).max() / (np.abs(theirs).max() or 1.0)
        return Times(*np.min(seconds, axis=0), apart)

    def _fit(self, request: Any, workers: Any = None) -> list[Any]:
        answers = []
        for worker in workers or self._workers:
            pickle.dump(request, worker.stdin)
            worker.stdin.flush()
            answers.append(pickle.load(worker.stdout))
        return answers


@contextmanager
def releases() -> Iterator[Releases]:
    """Start the two processes, and stop them afterwards."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("_fits_on_request.py"))]
    with ExitStack() as stack:
        workers: list[Any] = []
        for folder in _ROOT, _released():
            environment = os.environ | {"PYTHONPATH": str(folder)}
            pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            workers.append(stack.enter_context(subprocess.Popen(command, env=environment, **pipes)))
            stack.callback(pickle.dump, None, workers[-1].stdin)
        yield Releases(workers)
