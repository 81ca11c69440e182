"""``logratio-cvx demo``: plant a signal for each method, and show what it finds."""

from argparse import Namespace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from logratio_cvx import TREX, LogRatioLasso, PLRLasso
from logratio_cvx._base.arrays import Array
from logratio_cvx._fitting.summary import describe_gap
from logratio_cvx.plots._style import BLUE, GREY, ORANGE, axes


def _report(title: str, planted: str, found: str, certificate: str) -> None:
    print(
        f"{title}\n  planted      {planted}\n  found        {found}\n  certificate  {certificate}\n"
    )


def _draw(ax: Axes, title: str, unit: str, planted: Array, found: Array) -> None:
    ax = axes(ax)
    at = np.arange(1, len(planted) + 1)
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.plot(at, planted, "o", color=ORANGE, markerfacecolor="none", markersize=9, label="planted")
    ax.plot(at, found, ".", color=BLUE, label="found")
    ax.set(title=title, xlabel=unit, ylabel="coefficient")
    ax.legend(frameon=False)


def _parts(rng: np.random.Generator, n: int, p: int, prefix: str) -> pd.DataFrame:
    return pd.DataFrame(rng.lognormal(size=(n, p)), columns=[f"{prefix}{j + 1}" for j in range(p)])


def _log_ratio_lasso(rng: np.random.Generator, ax: Axes) -> None:
    X, planted = _parts(rng, 120, 40, "taxon"), np.r_[2.0, -2.0, 1.0, -1.0, np.zeros(36)]
    y = np.log(X) @ planted + 0.5 * rng.normal(size=len(X))
    model = LogRatioLasso(alpha=0.15).fit(X, y)
    ratios = model.ratios_.itertuples(index=False)
    _report(
        "Log-ratio lasso: 120 samples, 40 parts",
        "2 log(taxon1/taxon2) + 1 log(taxon3/taxon4)",
        " + ".join(f"{coef:.3g} log({top}/{bottom})" for top, bottom, coef in ratios),
        describe_gap(model.gap_, model.solver_),
    )
    _draw(ax, "Log-ratio lasso", "part", planted, model.coef_)


def _plr_lasso(rng: np.random.Generator, ax: Axes) -> None:
    X, planted = _parts(rng, 400, 9, "oxide"), np.repeat([1.0, 0.0, -1.0], 3)
    y = np.log(X) @ planted + 0.3 * rng.normal(size=len(X))
    model = PLRLasso(alpha=0.25).fit(X, y)
    _report(
        "L1-plr lasso: 400 samples, 9 parts",
        " | ".join(" = ".join(group) for group in X.columns.to_numpy().reshape(3, 3)),
        " | ".join(" = ".join(group) for group in model.groups_),
        describe_gap(model.gap_, model.solver_),
    )
    _draw(ax, "L1-plr lasso", "part", planted, model.coef_)


def _trex(rng: np.random.Generator, ax: Axes) -> None:
    X, planted = rng.normal(size=(100, 200)), np.r_[np.ones(5), np.zeros(195)]
    model = TREX(refit=True).fit(X, X @ planted + 0.2 * rng.normal(size=len(X)))
    _report(
        "TREX with a least-squares refit: 100 samples, 200 genes",
        " + ".join(f"1.00 gene{j + 1}" for j in range(5)),
        " + ".join(f"{model.coef_[j]:.2f} gene{j + 1}" for j in np.flatnonzero(model.coef_)),
        f"global minimum {model.objective_:.6f} after {model.n_solved_} of 400 subproblems, "
        + describe_gap(model.gap_, model.solver_),
    )
    _draw(ax, "TREX", "gene", planted, model.coef_)


def run(arguments: Namespace) -> None:
    """Fit the three methods to seeded data, print the results and save a figure."""
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    for method, ax in zip(
        (_log_ratio_lasso, _plr_lasso, _trex), figure.subplots(1, 3), strict=True
    ):
        method(np.random.default_rng(0), ax)
    figure.savefig(arguments.out, dpi=150)
    print(f"Figure saved to {arguments.out}")
