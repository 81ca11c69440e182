"""Bien et al., section 5.1: FDR (standard error) and power, p = 100 with 30 signals, target 0.2."""

import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from benchmarks.reproduce import Row
from logratio_cvx import KnockoffFilter, benjamini_hochberg, datasets
from logratio_cvx._methods.knockoffs.selection import knockoff_rule

NOISES = ("homoscedastic", "heteroscedastic", "correlated")
LEVELS, TARGET = np.arange(1, 20) / 20, 0.2
REPETITIONS = 51
NAMES = {"trex": "W^f", "trex_path": "W^phi", "lasso": "lasso", "bh": "BH"}


def q_values(statistic: str, n: int, noise: str, seed: int) -> NDArray[np.float64]:
    """Return the smallest FDR that selects each variable, for the offsets 0 and 1."""
    drawn = datasets.simulate_knockoffs(n=n, noise=noise, random_state=seed)
    # The paper fits no intercept. One would absorb the common part of the correlated noise.
    if statistic == "bh":
        return benjamini_hochberg(drawn.X, drawn.y, fit_intercept=False)[["q_value"]].to_numpy().T
    model = KnockoffFilter(statistic=statistic, fit_intercept=False, random_state=seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Knockoffs of")
        W = model.fit(drawn.X, drawn.y).statistics_
    return np.array([knockoff_rule(W, TARGET, offset)[1] for offset in (0, 1)])


def describe(q: NDArray[np.float64]) -> str:
    """Sum up the q-values of several data sets, whose first 30 variables are the signals."""
    chosen = q[:, None] <= LEVELS[:, None]
    shares = chosen[..., 30:].sum(axis=2) / np.maximum(chosen.sum(axis=2), 1)
    fdr, error = shares.mean(axis=0), shares.std(axis=0, ddof=1) / np.sqrt(len(q))
    at, above = LEVELS.tolist().index(TARGET), np.sum(fdr > LEVELS + 2 * error)
    power = chosen[:, at, :30].mean()
    return f"FDR {fdr[at]:.2f} ({error[at]:.2f}), power {power:.2f}, {above}/19 levels exceeded"


def claim(statistic: str, n: int, noise: str) -> str:
    """Return what the paper's text says of its figure 7, which uses the offset 0."""
    if statistic == "bh" or n == 300:
        return ""
    if n == 101:
        return "keeps the FDR" if statistic == "trex" else "fails under some noise"
    return "mostly keeps the FDR" if noise == "homoscedastic" and statistic != "lasso" else ""


def row(statistic: str, n: int, noise: str) -> Row:
    q = np.stack([q_values(statistic, n, noise, seed) for seed in range(REPETITIONS)], axis=1)
    ours = "; offset 1: ".join(map(describe, q))
    quantity = f"{noise}, n = {n}, {NAMES[statistic]}, {REPETITIONS} runs"
    return Row(quantity, claim(statistic, n, noise), ours)


def rows() -> Iterator[Row]:
    # At n = 300 no rows are added, so the guarantee is exact.
    cells = [(n, noise) for noise in NOISES for n in (101, 111, 150)] + [(300, NOISES[0])]
    for n, noise in cells:
        for statistic in ("trex", "lasso", "bh"):
            yield row(statistic, n, noise)
    # W^phi takes 29 global minima a fit, so it runs at n = 150 only.
    for noise in NOISES:
        yield row("trex_path", 150, noise)
