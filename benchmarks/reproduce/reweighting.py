"""Reweighted lassos on experiment 1 of Bates and Tibshirani, and on pure noise."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.reproduce import Row
from benchmarks.reproduce.two_stage import LOG_MEAN, LOG_VARIANCE
from logratio_cvx import LogRatioLasso, datasets

DRAWS = 40


def _draws(signal: float, reweight: str | None) -> pd.DataFrame:
    records = []
    for draw in range(DRAWS):
        data = datasets.simulate_log_ratios(signal=signal, random_state=draw)
        model = LogRatioLasso(reweight=reweight, cv=5, alphas=30, alpha_min_ratio=0.01)
        miss, used = model.fit(data.X, data.y).coef_ - data.coef, model.get_support()
        error = LOG_VARIANCE * miss @ miss + (model.intercept_ + LOG_MEAN * miss.sum()) ** 2
        held_out = model.cv_results_.mean.min() / np.var(data.y, ddof=1)
        records.append((error, used[:4].mean(), used[4:].mean(), held_out))
    return pd.DataFrame(records, columns=["error", "found", "nulls", "held_out"])


def rows() -> Iterator[Row]:
    for signal in (0.5, 1.0):
        for reweight in (None, "mcp", "scad", "adaptive"):
            x = _draws(signal, reweight).mean()
            yield Row(
                f"s = {signal:g}, {reweight or 'lasso'}: error, true parts, null parts selected",
                "",
                f"{x['error']:.3f}, {x['found']:.0%}, {x['nulls']:.1%}",
            )
    for reweight in (None, "mcp"):
        share = _draws(0.0, reweight)["held_out"]
        yield Row(
            f"Pure noise, {reweight or 'lasso'}: least cross-validated error over the variance",
            "",
            f"{share.mean():.3f} ± {share.sem():.3f}",
        )
