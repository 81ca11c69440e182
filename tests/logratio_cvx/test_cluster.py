"""Landscapes, folds and resamples on a real Dask cluster: two worker processes on loopback."""

import os
import signal
import time
import uuid
import warnings

import joblib
import numpy as np
import pytest

from logratio_cvx import TREX, LogRatioLasso, LogRatioTREX, trex_landscape, trex_path
from logratio_cvx._methods.trex import landscape as landscape_module
from logratio_cvx.datasets import simulate_log_ratios, simulate_trex
from logratio_cvx.solvers import trex_batch
from logratio_cvx.solvers.parallel import run_tasks

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path_factory.mktemp("dask")),
        "silence_logs": 50,
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def on_cluster(client, function):
    """Return the function's result under Dask, after checking that workers ran its tasks."""

    def tasks_run():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    client.wait_for_workers(2, timeout=120)
    before = tasks_run()
    with joblib.parallel_config(backend="dask"):
        result = function()
    assert tasks_run() - before >= 3
    return result


def assert_same_landscape(one, other):
    assert np.array_equal(one.values, other.values)
    assert (one.coefs != other.coefs).nnz == 0


def test_landscapes_equal_the_serial_ones(client):
    drawn = simulate_trex(40, 300)
    serial = trex_landscape(drawn.X, drawn.y)
    assert_same_landscape(on_cluster(client, lambda: trex_landscape(drawn.X, drawn.y)), serial)
    path = on_cluster(client, lambda: trex_path(drawn.X, drawn.y, [0.5, 0.6], landscape=True))
    assert np.allclose(path.landscapes[0].values, serial.values, rtol=1e-12)


def test_a_conic_landscape_equals_the_serial_one(client):
    drawn = simulate_trex(20, 12)
    spread = on_cluster(client, lambda: trex_landscape(drawn.X, drawn.y, solver="clarabel"))
    assert_same_landscape(spread, trex_landscape(drawn.X, drawn.y, solver="clarabel"))


def test_folds_equal_the_serial_ones(client):
    drawn, model = simulate_log_ratios(), LogRatioLasso(alphas=10, cv=4, n_jobs=-1)
    spread = on_cluster(client, lambda: model.fit(drawn.X, drawn.y).cv_results_)
    serial = model.set_params(n_jobs=1).fit(drawn.X, drawn.y).cv_results_
    assert np.array_equal(spread.folds, serial.folds)


@pytest.mark.parametrize("estimator", [TREX, LogRatioTREX])
def test_resamples_equal_the_serial_ones(client, estimator):
    drawn, model = simulate_log_ratios(p=10), estimator(n_bootstraps=6)
    spread = on_cluster(client, lambda: model.fit(drawn.X, drawn.y).frequencies_)
    assert np.array_equal(spread, model.fit(drawn.X, drawn.y).frequencies_)


def test_the_data_is_sent_once_and_each_worker_keeps_one_copy(client):
    sent = []

    class Data:
        def __reduce__(self):
            sent.append(self)
            return uuid.uuid4, ()  # Each arrival by this route gets its own name.

    def report(data, task):
        return os.getpid(), id(data), data

    reports = on_cluster(client, lambda: list(run_tasks(report, (Data(),), range(40))))
    processes, _, arrivals = map(set, zip(*reports, strict=True))
    assert len(sent) == len(arrivals) == 1
    assert len(set(reports)) == len(processes) and os.getpid() not in processes


def test_warnings_and_errors_come_back_from_the_workers(client):
    def complain(task):
        warnings.warn(f"task {task}", stacklevel=1)
        return 1 / (3 - task)

    with (
        joblib.parallel_config(backend="dask"),
        pytest.warns(UserWarning) as caught,
        pytest.raises(ZeroDivisionError),
    ):
        list(run_tasks(complain, (), range(6)))
    assert [str(item.message) for item in caught] == ["task 0", "task 1", "task 2"]


def test_tasks_can_start_tasks_of_their_own(client):
    def outer(k):
        return sum(run_tasks(pow, (k,), [1, 2]))

    def nested():
        return joblib.Parallel(-1)(joblib.delayed(outer)(k) for k in range(8))

    assert on_cluster(client, nested) == [k + k**2 for k in range(8)]


def test_a_landscape_survives_the_death_of_the_worker_that_got_the_data(
    client, monkeypatch, tmp_path
):
    drawn, killed, gate = simulate_trex(60, 800), [], tmp_path / "open"
    serial = trex_landscape(drawn.X, drawn.y)
    walk = landscape_module.walk_subproblems

    def first_run_then_wait(*arguments):
        deadline = time.monotonic() + 120
        while arguments[-1][0] and not gate.exists() and time.monotonic() < deadline:
            time.sleep(0.02)
        return trex_batch._solve_run(*arguments)  # A worker has the real one.

    def got_the_data(dask_worker):
        made_here = [key for key, task in dask_worker.state.tasks.items() if task.run_spec]
        return any(key.startswith("loads") for key in made_here) and os.getpid()

    def walk_and_kill(*arguments):
        runs = walk(*arguments)
        yield next(runs)
        killed.append(max(client.run(got_the_data).values()))
        assert killed[0] in [nanny.pid for nanny in client.cluster.workers.values()]
        os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))
        gate.touch()
        yield from runs

    monkeypatch.setattr(trex_batch, "_solve_run", first_run_then_wait)
    monkeypatch.setattr(landscape_module, "walk_subproblems", walk_and_kill)
    with joblib.parallel_config(backend="dask"):
        assert_same_landscape(trex_landscape(drawn.X, drawn.y), serial)
    assert killed and not serial.interpolates
