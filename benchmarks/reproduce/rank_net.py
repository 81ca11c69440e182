"""The rank elastic net beside the lasso on ten cohorts, and under unequal depth."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.peers import MissingPeerError
from benchmarks.peers.cohorts import load_cohorts
from logratio_cvx import LogRatioLasso, RankElasticNet, held_out_accuracy
from logratio_cvx._data.scale import is_whole


def _auc(model: Any, X: Any, y: Any) -> tuple[float, float]:
    """Return the held-out AUC in percent, and the CPU seconds."""
    began = time.process_time()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return 100 * held_out_accuracy(model, X, y).score, time.process_time() - began


def _under_depth(X: Any, thinned: bool) -> float:
    """The labels are random, and one class keeps a fifth of its reads."""
    found = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        y = rng.permutation(len(X)) % 2
        counts = rng.binomial(X.to_numpy(np.int64), np.where(y, 1.0, 0.2)[:, None])
        kept = counts.any(axis=1)
        found.append(
            _auc(RankElasticNet(family="binomial", thinned=thinned), counts[kept], y[kept])
        )
    return float(np.mean(found, axis=0)[0])


def rows() -> Iterator[dict[str, Any]]:
    models, records = (LogRatioLasso(family="binomial"), RankElasticNet(family="binomial")), []
    try:
        for name, X, y in load_cohorts():
            for model in models if not records else ():
                _auc(model, X, y)  # This compiles the kernels.
            (lasso, before), (rank, after) = (_auc(model, X, y) for model in models)
            fooled = [_under_depth(X, x) for x in (False, True)] if is_whole(X.to_numpy()) else []
            records.append([lasso, rank, after / before, *(fooled or [np.nan] * 2)])
            yield _row(name, records[-1])
        yield _row("mean", np.nanmean(records, axis=0))
    except MissingPeerError as error:
        yield {"study": str(error)}


def _row(name: str, figures: Any) -> dict[str, Any]:
    headings = ("lasso AUC", "rank AUC", "time over lasso", "depth alone", "depth alone, thinned")
    return {"study": name} | dict(zip(headings, np.round(figures, 1), strict=True))
