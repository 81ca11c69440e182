"""Every default cross-validated fit, as a multiple of the binomial lasso, now and in 0.2.0."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks._designs import study
from benchmarks.peers import MissingPeerError
from benchmarks.speed import Row
from benchmarks.speed._releases import Releases, releases


class Fit(NamedTuple):
    """The source of a model, its response, the other arguments of ``fit``, and its bound."""

    model: str
    y: Any
    given: dict[str, Any]
    goal: str = ""


_BINOMIAL = "LogRatioLasso(family='binomial'{})"
# At its defaults, the release takes minutes over this one. It gets a small grid and two folds.
_DECLARED = "LogContrastRegression(family=Median{})"
_SMALL = ", alphas=5, cv=2"


def studies() -> Iterator[tuple[str, pd.DataFrame, Any]]:
    """Yield a narrow and a wide study, each with a numeric outcome."""
    vaginal = study("vaginal/vaginal.csv").dropna(subset="pH")
    yield "vaginal", vaginal.iloc[:, 4:], vaginal["pH"].to_numpy()
    otus = study("scd14_otu/scd14_otu.csv")
    yield "sCD14", otus.iloc[:, 2:], otus["sCD14"].to_numpy()


def fits(X: pd.DataFrame, y: Any) -> dict[str, Fit]:
    """Make an outcome of every kind from a number."""
    n, p = X.shape
    order = np.argsort(np.argsort(y, kind="stable"))
    halves, thirds, fours = 2 * order // n, 3 * order // n, np.arange(n) // 4
    times = np.column_stack([order + 1.0, np.arange(n) % 4])
    groups = f", penalty=GroupL2({(np.arange(p) // 5).tolist()})"
    gee = _BINOMIAL.format(", correlation='exchangeable'")
    return {
        "binomial": Fit(_BINOMIAL.format(""), halves, {}),
        "Gaussian": Fit("LogRatioLasso()", y, {}),
        "Poisson": Fit("LogRatioLasso(family='poisson')", order // (n // 8), {}),
        "Huber": Fit("LogRatioLasso(family='huber')", y, {}),
        "Cox": Fit("LogRatioLasso(family='cox')", np.minimum(times, [n, 1]), {}),
        "ordinal": Fit("LogRatioLasso(family='ordinal')", thirds, {}, "3 x"),
        "scaled": Fit("LogRatioLasso(family='scaled')", y, {}, "3 x"),
        "conditional": Fit("LogRatioLasso(family='conditional')", halves, {"strata": fours}, "3 x"),
        "Fine-Gray": Fit("LogRatioLasso(family='fine-gray')", np.minimum(times, [n, 2]), {}, "3 x"),
        "multinomial": Fit("LogRatioLasso(family='multinomial')", thirds, {}, "3 x"),
        "group lasso": Fit(f"LogContrastRegression(family='binomial'{groups})", halves, {}, "9 x"),
        "PLRLasso": Fit("PLRLasso()", y, {}, "20 x"),
        "PLRLasso, binomial": Fit("PLRLasso(family='binomial')", halves, {}, "20 x"),
        "GEE": Fit(gee, halves, {"groups": np.arange(n) % (n // 4)}, "20 x"),
        # The rows are nearly sorted by outcome, so the correlation of neighbours nears 0.7.
        "GEE, of like rows": Fit(gee, halves, {"groups": fours}, "20 x"),
        "two-stage": Fit("TwoStageLogRatioLasso(family='binomial')", halves, {}),
        "stepwise": Fit("StepwiseLogRatio(family='binomial')", halves, {}),
    }


def _rows(name: str, X: pd.DataFrame, y: Any, both: Releases) -> Iterator[Row]:
    name, unit = f"{name}, {X.shape[0]} x {X.shape[1]}", None
    for kind, fit in fits(X, y).items():
        now, released, apart = both.times(fit.model, X, fit.y, **fit.given)
        unit = unit or (now, released)
        detail = (
            f"{now:.2f} s; 0.2.0 has {released / unit[1]:.1f} x; coefficients {apart:.0e} apart"
        )
        yield Row(f"{name}: {kind}", fit.goal, f"{now / unit[0]:.1f} x", detail)
    assert unit is not None
    small, now = both.times(_DECLARED.format(_SMALL), X, y), both.now(_DECLARED.format(""), X, y)
    detail = f"{now:.1f} s; on a small grid, {small.released / small.now:.1f} x faster than 0.2.0"
    yield Row(f"{name}: a loss with only a cvxpy form", "300 x", f"{now / unit[0]:.0f} x", detail)


def rows() -> Iterator[Row]:
    try:
        with releases() as both:
            for name, X, y in studies():
                yield from _rows(name, X, y, both)
    except MissingPeerError as error:
        yield Row("default fits", "", str(error), "")
