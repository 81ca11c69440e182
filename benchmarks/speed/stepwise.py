"""The stepwise search against refitting every candidate, and at the scale of omics."""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import numpy as np
import statsmodels.api as sm

from benchmarks.speed import Row, correlated_logs, peak_memory, timed
from logratio_cvx import StepwiseLogRatio, datasets, replace_zeros

SAMPLE = 60
BASELINES: dict[str, Callable[[Any, Any], Any]] = {
    "GLM": lambda y, columns: sm.GLM(y, columns, sm.families.Binomial()).fit().deviance,
    "Logit": lambda y, columns: sm.Logit(y, columns).fit(disp=False).llf,
}


def _crohn() -> Iterator[Row]:
    data = datasets.load_crohn()
    X, y = replace_zeros(data.X, "gbm"), data.y.to_numpy()
    ours, model = timed(lambda: StepwiseLogRatio(stop="bic", family="binomial").fit(X, y), 7)
    logs, ratios = np.log(X), model.ratios_
    chosen = logs[ratios["numerator"]].to_numpy() - logs[ratios["denominator"]].to_numpy()
    Z, pairs = logs.to_numpy(), list(combinations(range(X.shape[1]), 2))
    rng, designs = np.random.default_rng(0), []
    for step in range(len(ratios) + 1):
        for j, k in rng.permutation(pairs)[:SAMPLE]:
            columns = np.column_stack([np.ones(len(y)), chosen[:, :step], Z[:, j] - Z[:, k]])
            if np.linalg.matrix_rank(columns) == step + 2:
                designs.append(columns)
    fits = len(pairs) * (len(ratios) + 1)
    for name, refit in BASELINES.items():
        sample, _ = timed(lambda f=refit: [f(y, columns) for columns in designs], 2, warm_up=False)
        theirs = sample * fits / len(designs)
        yield Row(
            f"Crohn, unrestricted, BIC, against statsmodels' {name} on every candidate",
            "at least 200 x faster",
            f"{theirs / ours:.0f} x",
            f"{ours:.3f} s against {theirs:.1f} s (from {len(designs)} of {fits} fits); "
            f"deviance {model.deviance_:.4f}",
        )


def rows() -> Iterator[Row]:
    """Yield the two speed targets and the memory target."""
    yield from _crohn()
    Z, y = correlated_logs(500, 2000, "binomial")
    X = np.exp(Z)
    gram, _ = timed(lambda: Z.T @ Z, repeats=5)
    ours, model = timed(lambda: StepwiseLogRatio(stop=10, family="binomial").fit(X, y), 2, False)
    yield Row(
        "Ten binomial steps, 500 x 2000",
        "at most 30 Gram products",
        f"{ours / gram:.1f}",
        f"{ours:.2f} s against {gram:.3f} s; {len(model.ratios_)} ratios",
    )
    peak, printed = peak_memory("""
import numpy as np
from benchmarks.speed import correlated_logs
from logratio_cvx import StepwiseLogRatio
Z, y = correlated_logs(500, 10_000, "binomial")
print(len(StepwiseLogRatio(stop=3, family="binomial").fit(np.exp(Z), y).ratios_), "ratios")
""")
    yield Row("Binomial search, 500 x 10,000", "at most 1.5 GB", f"{peak:.2f} GB", printed)
