"""What unequal sequencing depth does to real counts with random labels, and what thinning costs.

Three kinds of row: the held-out AUC when one class keeps only 1/2, 1/5 or 1/10 of its reads; the
share of studies that get a DepthWarning; and the CPU time that a ten-fold fit spends on preparing
its tables under ``zeros="thinned"``, over that under a pseudocount.
"""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks._designs import study
from logratio_cvx import LogRatioLasso
from logratio_cvx._base.arrays import Array
from logratio_cvx._fitting.checks.depth import depth_doubt
from logratio_cvx._fitting.folds import make_splits
from logratio_cvx._fitting.study import learn_design, read_study
from logratio_cvx.families._choice import as_family

#: Each table's file, and the number of columns before its parts.
TABLES = {
    "Crohn": ("crohn/crohn_counts.csv", 1),
    "vaginal": ("cohorts/vaginal_nugent.csv.gz", 1),
    "sCD14": ("scd14/scd14.csv", 1),
    "tumour": ("cohorts/tumour.csv.gz", 1),
}
SPLITS = 10
DRAWS = 400


def _counts(name: str) -> Array:
    file, skipped = TABLES[name]
    return study(file).iloc[:, skipped:].to_numpy(np.int64)


def _confounded(counts: Array, ratio: float, rng: np.random.Generator) -> tuple[Array, Array]:
    labels = rng.permutation(len(counts)) % 2
    X = rng.binomial(counts, np.where(labels, 1.0, 1 / ratio)[:, None])
    return X[X.any(axis=1)], labels[X.any(axis=1)]


def _held_out_auc(X: Array, y: Array, zeros: str) -> float:
    cut = 2 * len(y) // 3
    lasso = LogRatioLasso(family="binomial", zeros=zeros, cv=5, alphas=20, alpha_min_ratio=0.03)
    with warnings.catch_warnings(action="ignore"):
        lasso.fit(X[:cut], y[:cut])
    return float(roc_auc_score(y[cut:], lasso.decision_function(X[cut:])))


def null_aucs() -> Iterator[dict[str, Any]]:
    for name in TABLES:
        counts = _counts(name)
        for ratio in (2, 5, 10):
            aucs, warned = [], []
            for seed in range(SPLITS):
                rng = np.random.default_rng(seed)
                X, y = _confounded(rng.permutation(counts), ratio, rng)
                aucs.append([_held_out_auc(X, y, zeros) for zeros in ("pseudocount", "thinned")])
                warned.append(depth_doubt(read_study(X, y, as_family("binomial"))) is not None)
            (added, thinned), error = np.mean(aucs, 0), np.std(aucs, 0, ddof=1)[1] / SPLITS**0.5
            yield {
                "quantity": "null AUC",
                "case": f"{name}, {ratio} x",
                "value": f"{thinned:.3f} (s.e. {error:.3f})",
                "beside": f"{added:.3f} with 1 added; warned in {np.mean(warned):.0%}",
            }


def _null_designs(counts: Array, rng: np.random.Generator) -> dict[str, tuple[Any, ...]]:
    """Return studies whose outcome is unrelated to depth, given the covariates or the groups."""
    n = len(counts)
    times = np.column_stack([rng.exponential(size=n), rng.random(n) < 0.6])
    batch = rng.permutation(n) % 2
    shallow = rng.binomial(counts, 0.2 + 0.8 * batch[:, None])
    shallow[~shallow.any(axis=1), 0] = 1
    batched = np.column_stack([shallow, batch])
    # Samples of like depth form a subject: the worst case for a test that ignores the groups.
    subject = np.argsort(np.argsort(counts.sum(axis=1))) * 30 // n
    return {
        "two classes": (counts, rng.permutation(n) % 2, "binomial", {}),
        "rare class": (counts, rng.permutation(n) < n // 10, "binomial", {}),
        "three classes": (counts, rng.permutation(n) % 3, "multinomial", {}),
        "skewed number": (counts, rng.lognormal(size=n), "gaussian", {}),
        "survival": (counts, times, "cox", {}),
        "batch as covariate": (
            batched,
            rng.random(n) < 0.2 + 0.6 * batch,
            "binomial",
            {"covariates": [counts.shape[1]]},
        ),
        "30 subjects": (
            counts,
            (rng.permutation(30) % 2)[subject],
            "binomial",
            {"groups": subject},
        ),
    }


def false_alarms() -> Iterator[dict[str, Any]]:
    alarms: dict[str, list[bool]] = {}
    for at, name in enumerate(TABLES):
        counts, rng = _counts(name), np.random.default_rng(at)
        # The test sees only the totals, so the rarer parts can be pooled to save time.
        counts = np.column_stack([counts[:, 9:].sum(axis=1), counts[:, :9]])
        for _ in range(DRAWS):
            for design, (X, y, family, keywords) in _null_designs(counts, rng).items():
                doubt = depth_doubt(read_study(X, y, as_family(family), **keywords))
                alarms.setdefault(design, []).append(doubt is not None)
    for design, raised in alarms.items():
        yield {
            "quantity": "false alarms",
            "case": design,
            "value": f"{np.mean(raised):.2%}",
            "beside": f"of {len(raised)} studies",
        }


def _preparation(whole: Any, zeros: str) -> float:
    """Time what each fold does to the table: learn the rule, and take the logs that it needs."""
    trains = [whole.take(train) for train, _ in make_splits(whole, 10, 0)]
    start = time.process_time()
    for train in [*trains, whole]:
        design = learn_design(train, zeros)
        design.logs(train.parts)
        design.logs(whole.parts)
    return time.process_time() - start


def preparation_times() -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(0)
    tables = {name: _counts(name) for name in TABLES}
    tables["simulated, dense"] = rng.poisson(rng.lognormal(2, 1.5, (500, 1000)))
    for name, counts in tables.items():
        whole = read_study(counts, rng.normal(size=len(counts)), as_family("gaussian"))
        runs = [[_preparation(whole, x) for x in ("pseudocount", "thinned")] for _ in range(3)]
        added, thinned = np.min(runs, axis=0)
        yield {
            "quantity": "preparation time",
            "case": f"{name}, {len(counts)} x {counts.shape[1]}, {np.mean(counts == 0):.0%} zeros",
            "value": f"{thinned / added:.1f} x",
            "beside": f"{added * 1e3:.0f} ms with 1 added",
        }


def rows() -> Iterator[dict[str, Any]]:
    yield from null_aucs()
    yield from false_alarms()
    yield from preparation_times()
