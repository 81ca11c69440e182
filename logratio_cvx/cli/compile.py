"""``logratio-cvx compile``: fill the cache of kernels, so that no later fit waits for it."""

import time
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

import logratio_cvx as lc
from logratio_cvx._base.jit import CompilationError
from logratio_cvx.cli import terminal
from logratio_cvx.problems.losses import Cox


def _limits(beta: Any) -> list[Any]:
    return [beta <= 0.3, beta[0] + beta[2] == 0]


def _jobs() -> dict[str, Callable[[], Any]]:
    """Return small fits that call every kernel, with every type of argument that it takes."""
    rng = np.random.default_rng(0)
    wide = rng.lognormal(size=(200, 130))
    X, Z = wide[:, :8], np.log(wide[:, :8])
    y = Z[:, 0] - Z[:, 1] + rng.normal(size=200)
    grades, times = np.digitize(y, [-1, 1]), np.column_stack([np.ceil(np.exp(-y)), y > -2])
    native: dict[str, Any] = {"solver": "native", "alphas": 10, "cv": 2}

    def lasso(family: Any, outcome: Any, parts: Any = X, **more: Any) -> Any:
        return lc.LogRatioLasso(family=family, **native, **more).fit(parts, outcome)

    return {
        "the lasso": lambda: (lasso("gaussian", y), lasso("binomial", y > 0)),
        "survival": lambda: (
            lasso(lc.families.Cox(ties="efron"), times),
            lc.StepwiseLogRatio(stop=1, family="cox").fit(X, times),
            lc.LogRatioLasso(0, family="cox").fit(X, times),
            Cox(times, ties="efron").value(1e3 * y),
        ),
        "ordered classes": lambda: lasso("ordinal", grades),
        "several classes": lambda: [
            lasso(lc.families.Multinomial(grouped), grades, parts, constraints=limits)
            for grouped in (True, False)
            for limits in (None, _limits)
            for parts in (X, wide)
        ],
        "named ratios": lambda: (
            lc.TwoStageLogRatioLasso(family="binomial", **native).fit(X, y > 0),
            lc.StepwiseLogRatio(stop=2, family="binomial").fit(wide, y > 0),
        ),
        "the L1-plr lasso": lambda: lc.PLRLasso(**native).fit(wide, y),
        "the TREX": lambda: lc.TREX(method="q", n_restarts=1, solver="native").fit(Z, y),
        "exact paths": lambda: lc.covariance_test(np.log(wide[:30, :60]), y[:30], sigma=1.0),
    }


def run(arguments: Namespace) -> None:
    """Compile each kernel that is not in the cache, and say how long that took."""
    for name, job in _jobs().items():
        began = time.perf_counter()
        try:
            with warnings.catch_warnings(action="ignore"):
                job()
        except CompilationError as error:
            raise lc.solvers.SolverError(f"{name}: {error}") from error
        terminal.say(f"Ready for {name} ({time.perf_counter() - began:.1f} s)")
