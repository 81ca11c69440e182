"""The one way that work is spread over cores or a cluster."""

import os
import pickle
import platform
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import cache
from typing import Any, NamedTuple, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

from logratio_cvx._base.progress import progress

T = TypeVar("T")


class _Shared:
    """Keeps a setting of the whole process in force while any of its threads asks for it."""

    def __init__(self, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._setting = setting
        self._lock = threading.Lock()
        self._holders = 0
        self._undo = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._holders == 0:
                self._undo.enter_context(self._setting())
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._undo.close()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy's own BLAS must be loaded before it can be found.

    return ThreadpoolController()


@contextmanager
def _route_warnings() -> Iterator[None]:
    """Give each warning to the task of the thread that raised it, as a worker may run several."""
    with warnings.catch_warnings(action="always"):
        show = warnings.showwarning

        def keep(message: Any, *where: Any, **more: Any) -> None:
            if getattr(_task, "warnings", None) is not None:
                _task.warnings.append(message)
            else:
                show(message, *where, **more)

        warnings.showwarning = keep
        yield


_task = threading.local()
_routed_warnings = _Shared(_route_warnings)
one_blas_thread = _Shared(lambda: _controller().limit(limits=1, user_api="blas"))


@contextmanager
def caught_warnings() -> Iterator[list[Warning]]:
    """Collect this thread's warnings. Unlike ``catch_warnings``, it is safe among threads."""
    outer = getattr(_task, "warnings", None)
    with _routed_warnings():
        _task.warnings = []
        try:
            yield _task.warnings
        finally:
            _task.warnings = outer


class _Home(NamedTuple):
    """The process that hands out the tasks, and its scikit-learn configuration."""

    process: tuple[str, int]
    config: dict[str, Any]


def _this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


def _run_in_worker(
    function: Callable[..., T], shared: tuple[Any, ...], task: Any, home: _Home
) -> tuple[T, list[Warning]]:
    with one_blas_thread(), config_context(**home.config):
        if _this_process() == home.process:
            return function(*shared, task), []
        # Another process's warnings would reach no one.
        with caught_warnings() as caught:
            return function(*shared, task), caught


def _run_by_number(work: tuple[Any, ...], number: int) -> tuple[Any, list[Warning]]:
    function, shared, tasks, home = work
    return _run_in_worker(function, shared, tasks[number], home)


def _run_on_dask(backend: Any, work: tuple[Any, ...], count: int) -> Generator[Any, None, None]:
    """Run the tasks on the client of joblib's Dask back end.

    ``joblib.Parallel`` would send the data again with every task, or scatter it, and scattered data
    dies with the worker that holds it. Here the data is the result of a task: it goes to the
    scheduler once, and a worker that is lost takes nothing with it that cannot be made again.
    """
    import cloudpickle
    import dask

    client, options = backend.client, {**backend.submit_kwargs, "pure": False}
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
        data = client.submit(pickle.loads, cloudpickle.dumps(work), **options)
    pending = deque(client.map(_run_by_number, [data] * count, range(count), **options))
    try:
        while pending:
            # Inside a task, waiting must not hold the thread that the new tasks need.
            with backend.retrieval_context():
                result = pending[0].result()
            pending.popleft()
            yield result
    finally:
        client.cancel([data, *pending])


def run_tasks(
    function: Callable[..., T],
    shared: tuple[Any, ...],
    tasks: Sequence[Any],
    *,
    n_jobs: int | None = None,
    threads: bool = False,
    verbose: bool = False,
    label: str = "",
    sizes: Sequence[int] | None = None,
) -> Iterator[T]:
    """Yield ``function(*shared, task)`` for each task, in order.

    Tasks must not depend on each other, so that results do not depend on ``n_jobs``. ``threads``
    says that the function releases the GIL; ``joblib.parallel_config`` overrides it. The progress
    bar counts ``sizes``, one per task by default.
    """
    sizes, home = sizes or [1] * len(tasks), _Home(_this_process(), get_config())
    backend = get_active_backend()[0]
    if type(backend).__name__ == "DaskDistributedBackend" and n_jobs != 1 and len(tasks) > 1:
        effective_n_jobs(n_jobs)  # Waits for a first worker, and raises if none comes.
        results = _run_on_dask(backend, (function, shared, tasks, home), len(tasks))
    elif min(effective_n_jobs(n_jobs), len(tasks)) > 1:
        way = "generator" if backend.supports_return_generator else "list"
        parallel = Parallel(n_jobs, prefer="threads" if threads else None, return_as=way)
        done = parallel(delayed(_run_in_worker)(function, shared, task, home) for task in tasks)
        results = done if way == "generator" else (result for result in done)
    else:
        results = (_run_in_worker(function, shared, task, home) for task in tasks)
    with closing(results), progress(None, label, sum(sizes), verbose) as bar:
        for (result, caught), size in zip(results, sizes, strict=True):
            for warning in caught:
                warnings.warn(warning, stacklevel=2)
            bar.update(size)
            yield result
