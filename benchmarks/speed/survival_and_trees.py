"""Start-stop Cox against cv.glmnet, and how Fine-Gray, late entry and trees scale."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import logratio_cvx as lr
from benchmarks._designs import transplant_rows
from benchmarks.peers import MissingPeerError
from benchmarks.peers.cohorts import cpu_seconds, cv_glmnet_seconds
from benchmarks.speed import Row, correlated_logs, peak_memory

_IN_A_NEW_PROCESS = """
import time
from benchmarks.speed.survival_and_trees import {0}

began = time.process_time()
model = {0}({1})
print(f"cross-validated in {{time.process_time() - began:.1f}} CPU-seconds, gap {{model.gap_:.0e}}")
"""


def follow_up(n: int, family: str) -> Any:
    """Cross-validate on 100 parts and untied times, with late entry or with competing causes."""
    (Z, y), rng = correlated_logs(n, 100, "cox"), np.random.default_rng(1)
    if family == "cox":
        entry = rng.random(n)
        y = np.column_stack([entry, entry + y[:, 0], y[:, 1]])
    else:
        y[:, 1] *= rng.integers(1, 3, n)
    return lr.LogRatioLasso(family=family).fit(np.exp(Z), y)


def random_tree(n: int, tips: int = 5000) -> Any:
    """Cross-validate on a random binary tree, with a signal in two runs of neighbouring tips."""
    rng, clades = np.random.default_rng(0), [f"x{j}" for j in range(tips)]
    while len(clades) > 1:
        at = rng.integers(len(clades) - 1)
        clades[at : at + 2] = [f"({clades[at]},{clades[at + 1]})"]
    Z = correlated_logs(n, tips)[0]
    y = 5 * (Z[:, :40].mean(axis=1) - Z[:, 900:1000].mean(axis=1)) + rng.normal(size=n)
    return lr.TreeLogRatioLasso(tree=clades[0] + ";").fit(np.exp(Z), y)


def _against_glmnet() -> Row:
    work, goal = "start-stop Cox, 4,396 x 77, cross-validated", "at most cv.glmnet's time"
    try:
        X, y, table = transplant_rows()
        fit = partial(lr.LogRatioLasso(family="cox").fit, X + 1, y, groups=table["patient"])
        ours, model = cpu_seconds(fit, 2)
        # glmnet takes no time below zero.
        theirs = cv_glmnet_seconds(X + 1, y.to_numpy() + np.array([20, 20, 0]), "cox")
    except MissingPeerError as error:
        return Row(work, goal, "", str(error))
    detail = f"{ours:.1f} against {theirs:.1f} CPU-seconds, gap {model.path_.gaps.max():.0e}"
    return Row(work, goal, f"{ours / theirs:.3f} times", detail)


def rows() -> Iterator[Row]:
    yield _against_glmnet()
    for work, function, arguments in (
        ("tree of 5,000 tips, 500 samples", "random_tree", "500"),
        ("Fine-Gray, 10,000 x 100", "follow_up", "10_000, 'fine-gray'"),
    ):
        gigabytes, detail = peak_memory(_IN_A_NEW_PROCESS.format(function, arguments))
        yield Row(work, "at most 1 GB", f"{gigabytes:.2f} GB", detail)
    for work, family in (("Fine-Gray", "fine-gray"), ("late entry", "cox")):
        small = cpu_seconds(partial(follow_up, 1000, family), 2)[0]
        large, model = cpu_seconds(partial(follow_up, 10_000, family), 1)
        detail = f"{large:.1f} against {small:.1f} CPU-seconds, gap {model.path_.gaps.max():.0e}"
        yield Row(
            f"{work}, 10,000 over 1,000", "about 10 times", f"{large / small:.1f} times", detail
        )
