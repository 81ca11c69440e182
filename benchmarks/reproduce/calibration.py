"""Error rates and coverage of the tests after selection, from 2000 seeded draws each."""

import warnings
from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.reproduce import Row
from logratio_cvx import covariance_test, log_ratio_fit_test, selective_inference
from logratio_cvx._base.arrays import Array

DRAWS = 2000


def _logs(rng: np.random.Generator, n: int, p: int, uneven: bool = False) -> Array:
    """Return standard normal columns; if ``uneven``, AR(0.5) ones with spreads from 0.5 to 2."""
    Z = rng.normal(size=(n, p))
    if uneven:
        for j in range(1, p):
            Z[:, j] = 0.5 * Z[:, j - 1] + np.sqrt(0.75) * Z[:, j]
        Z *= rng.permutation(np.geomspace(0.5, 2, p))
    return Z


def _response(rng: np.random.Generator, eta: Array, family: str) -> Array:
    """Return unit noise, about 20% events, or times with two thirds censored."""
    n = len(eta)
    if family == "binomial":
        return 1.0 * (rng.logistic(size=n) < eta + np.log(0.25))
    if family == "cox":
        event, censoring = rng.exponential(np.exp(-eta)), rng.exponential(0.5, n)
        return np.column_stack([np.minimum(event, censoring), event < censoring])
    return eta + rng.normal(size=n)


def first_null_steps(
    draws: int,
    n: int,
    p: int,
    model: str = "lasso",
    signals: tuple[float, ...] = (),
    uneven: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Return the step that follows the true signals, from draws in which those enter first."""
    rng, k = np.random.default_rng(0), len(signals)
    step = k - (k > 0 and model == "log-ratio")

    def draw() -> dict[str, Any] | None:
        Z = _logs(rng, n, p, uneven)
        y = _response(rng, Z[:, :k] @ np.array(signals), settings.get("family", "gaussian"))
        X = np.exp(Z) if model == "log-ratio" else Z
        table = covariance_test(X, y, model, max_steps=step + 1, **settings)
        entered = {part for name in table.variable.tolist()[:step] for part in name.split(" / ")}
        if entered != {f"x{j}" for j in range(k)} or table.action[step] != "add":
            return None
        return table.iloc[step].to_dict() | {"sigma": table.attrs["sigma"]}

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There are too few samples|.* of the (p-values|steps)")
        return pd.DataFrame(islice(filter(None, (draw() for _ in count())), draws))


def fit_test_p_values(draws: int, signals: tuple[float, float], **settings: Any) -> Array:
    """Return one-sided p-values in the setting of Bates and Tibshirani's figure 1."""
    rng, p_values = np.random.default_rng(0), []
    for _ in range(draws):
        X = np.abs(rng.normal(size=(100, 30)))
        y = np.log(X[:, :2]) @ np.array(signals) + rng.normal(size=100)
        p_values.append(log_ratio_fit_test(X, y, alternative="greater", **settings).p_value)
    return np.array(p_values)


def coverage(draws: int, n: int, p: int, alpha: float, sigma: float | None) -> pd.DataFrame:
    """Return, for each 90% interval under the zero sum, whether it covers its target."""
    rng, rows = np.random.default_rng(0), []
    for _ in range(draws):
        Z = _logs(rng, n, p, uneven=True)
        mean = Z[:, :4] @ [1.5, -1.5, 0.25, -0.25]
        X, y = np.exp(Z), mean + rng.normal(size=n)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "There are too few samples|The lasso selects nothing")
            table = selective_inference(X, y, alpha, "log-ratio", sigma)
            if table.empty:
                continue
            names = table.variable.tolist()
            table = selective_inference(X, y, alpha, "log-ratio", sigma, ratios=[names[-2:]])
        # The target, found here without the constraint: regress on ratios to the first part.
        chosen = Z[:, [int(name[1:]) for name in names]]
        ratios = np.column_stack([np.ones(n), chosen[:, 1:] - chosen[:, :1]])
        beta = np.linalg.lstsq(ratios, mean, rcond=None)[0]
        beta[0] = -beta[1:].sum()
        truth = np.append(beta, (beta[-2] - beta[-1]) / 2)
        estimate, lower, upper = table[["estimate", "ci_lower", "ci_upper"]].to_numpy().T
        errors = np.array(list(table.attrs["standard_errors"].values()))
        rows += zip(
            np.arange(len(truth)) == len(beta),
            (lower <= truth) & (truth <= upper),
            np.abs(estimate - truth) <= stats.norm.ppf(0.95) * errors,
            strict=True,
        )
    return pd.DataFrame(rows, columns=["ratio", "covers", "naive_covers"])


def _rate(p_values: Any) -> str:
    return f"{np.mean(p_values <= 0.05):.1%}"


_STRONG = (2.0, -2.0, 1.5, -1.5)
#: Each study's name, n, p and model, and the other arguments of :func:`first_null_steps`.
_STUDIES: list[tuple[str, int, int, str, dict[str, Any]]] = [
    ("sigma estimated", 100, 10, "lasso", {}),
    ("elastic net", 100, 10, "lasso", {"sigma": 1, "ridge": 1}),
    ("logistic", 150, 10, "lasso", {"family": "binomial"}),
    ("Cox", 150, 10, "lasso", {"family": "cox"}),
    ("first step", 100, 10, "log-ratio", {"sigma": 1}),
    ("first step", 50, 200, "log-ratio", {"sigma": 1}),
    ("sigma estimated", 50, 200, "log-ratio", {}),
    ("correlated parts of uneven spread", 100, 30, "log-ratio", {"sigma": 1, "uneven": True}),
    ("after 4 signals", 100, 30, "log-ratio", {"sigma": 1, "signals": _STRONG}),
    ("after 4 signals", 100, 200, "log-ratio", {"sigma": 1, "signals": _STRONG}),
    ("logistic, after 2 signals", 200, 10, "log-ratio", {"family": "binomial", "signals": (3, -3)}),
    ("Cox, after 2 signals", 200, 10, "log-ratio", {"family": "cox", "signals": (3, -3)}),
]


def _covariance_rows() -> Iterator[Row]:
    null = first_null_steps(DRAWS, 100, 10, sigma=1)
    yield Row("naive test at 5%, 100 x 10", "39%", _rate(null.naive_p_value))
    yield Row("covariance test at 5%, 100 x 10", "5%", _rate(null.p_value))
    yield Row("  its mean", "1", f"{null.statistic.mean():.2f}")
    yield Row("  its 95% quantile", "3.00", f"{null.statistic.quantile(0.95):.2f}")
    for name, n, p, model, settings in _STUDIES:
        # Curved paths cost far more per step, so the studies that walk several take fewer draws.
        curved = "signals" in settings and "family" in settings
        steps = first_null_steps(DRAWS // 4 if curved else DRAWS, n, p, model, **settings)
        ours = f"{_rate(steps.p_value)} (mean {steps.statistic.mean():.2f})"
        if curved:
            ours += f"; uncorrected {_rate(np.exp(-steps.statistic))}; {len(steps)} draws"
        yield Row(f"{model}, {name}, {n} x {p}", "5% (mean 1)", ours)


def _selective_rows() -> Iterator[Row]:
    selective = {"method": "selective", "alpha": 0.2, "sigma": 1.0}
    holds = fit_test_p_values(DRAWS, (2, -2), **selective)
    distance = stats.kstest(holds, "uniform")
    uniform = f"{_rate(holds)}; KS distance {distance.statistic:.3f}, p = {distance.pvalue:.2f}"
    yield Row("figure 1 left, selective fit test at 5%", "uniform", uniform)
    fails = fit_test_p_values(DRAWS, (2, 0), **selective)
    yield Row("figure 1 right, selective fit test at 5%", "sub-uniform", _rate(fails))

    for n, p, alpha, sigma in [(100, 30, 0.2, 1.0), (50, 200, 0.5, 1.0), (50, 200, 0.5, None)]:
        for ratio, intervals in coverage(DRAWS, n, p, alpha, sigma).groupby("ratio"):
            what = f"coverage of {'ratios' if ratio else 'parts'}, {n} x {p}"
            what += "" if sigma else ", sigma estimated"
            ours = f"{intervals.covers.mean():.1%} (naive {intervals.naive_covers.mean():.1%})"
            yield Row(what, "90%", ours)


def rows() -> Iterator[Row]:
    yield from _covariance_rows()
    yield from _selective_rows()
