"""The figures of ``solvers.study``."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from logratio_cvx._base.arrays import as_number
from logratio_cvx._base.messages import listed, one_of
from logratio_cvx.plots._style import COLOURS, axes, label

_NEEDED = ["problem", "solver", "tol", "warm", "seconds", "iterations", "excess"]
_WORDS = {
    "warm": ("cold", "warm"),
    "polish": ("raw", "polished"),
    "working_sets": ("whole", "working sets"),
}
_DASHES = ("--", "-", ":", "-.")
_ROUNDING = 1e-16


def _contenders(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Yield the rows of each solver under each of the switches that vary, and how to draw them."""
    if not isinstance(table, pd.DataFrame) or any(name not in table for name in _NEEDED):
        raise ValueError(f"Pass the table of solvers.study, with {listed(_NEEDED)}.")
    varied = [name for name in _WORDS if name in table and table[name].nunique() > 1]
    for at, (solver, own) in enumerate(table.groupby("solver", sort=False)):
        ways = own.groupby(varied) if varied else [((), own)]
        for turn, (values, rows) in enumerate(ways):
            words = [_WORDS[name][bool(x)] for name, x in zip(varied, values, strict=True)]
            dashes = _DASHES[turn % len(_DASHES)] if varied else "-"
            style = {"color": COLOURS[at % len(COLOURS)], "linestyle": dashes}
            yield rows, style | {"label": ", ".join([label(solver), *words])}


def _legend(ax: Axes) -> None:
    ax.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False, fontsize="small")


def plot_performance_profile(
    table: pd.DataFrame, ax: Axes | None = None, *, accuracy: float = 1e-4, cost: str = "seconds"
) -> Axes:
    """Draw the share of problems that each solver solves within a factor of the fastest.

    This is the profile of Dolan and Moré (2002). Higher is better.

    Parameters
    ----------
    table : DataFrame
        From :func:`solvers.study`.
    ax : Axes, optional
    accuracy : float, default 1e-4
        A problem is solved by the cheapest tolerance that leaves at most this ``excess``.
    cost : {"seconds", "iterations"}, default "seconds"

    Examples
    --------
    >>> rows = [["a", "ecos", 1e-6, False, 2.0, 9, 0.0], ["a", "scs", 1e-6, False, 1.0, 90, 0.0]]
    >>> plot_performance_profile(pd.DataFrame(rows, columns=_NEEDED)).lines[0].get_xydata()[1]
    array([2., 1.])
    """
    one_of(cost, "cost", ("seconds", "iterations"))
    contenders, accuracy = list(_contenders(table)), as_number(accuracy, "accuracy", positive=True)
    costs = pd.DataFrame(index=table["problem"].unique())
    for at, (rows, _) in enumerate(contenders):
        solved = rows[rows["excess"] <= accuracy]
        costs[at] = solved[cost].astype(float).groupby(solved["problem"]).min()
    costs = costs.clip(lower=1 if cost == "iterations" else 1e-9)
    ratios, ax = costs.div(costs.min(axis=1), axis=0), axes(ax, 7.2)
    end = 1.5 * np.nanmax(ratios.to_numpy(), initial=1.5)
    for at, (_, style) in enumerate(contenders):
        steps = np.sort(ratios[at].dropna())
        shares = np.append(np.arange(len(steps) + 1), len(steps)) / len(ratios)
        ax.step([1, *steps, end], shares, where="post", **style)
    ax.set(xscale="log", xlim=(0.95, end), ylim=(-0.03, 1.03), xlabel=f"{cost}, over the least")
    ax.set_ylabel(f"share of problems solved to {accuracy:g}")
    _legend(ax)
    return ax


def plot_convergence(table: pd.DataFrame, ax: Axes | None = None, *, problem: Any = None) -> Axes:
    """Draw accuracy against time, with a point for each tolerance.

    Parameters
    ----------
    table : DataFrame
        From :func:`solvers.study`.
    ax : Axes, optional
    problem : str, optional
        By default, a point is the geometric mean over the problems, if all of them were solved.

    Examples
    --------
    >>> rows = [["a", "scs", 1e-3, False, 1.0, 9, 1e-2], ["a", "scs", 1e-6, False, 2.0, 90, 1e-5]]
    >>> plot_convergence(pd.DataFrame(rows, columns=_NEEDED)).lines[0].get_xdata()
    array([1., 2.])
    """
    contenders = list(_contenders(table))
    if problem is not None:
        one_of(problem, "problem", list(table["problem"].unique()))
    ax = axes(ax, 7.2)
    for rows, style in contenders:
        rows = rows if problem is None else rows[rows["problem"] == problem]
        logs = np.log(rows[["seconds", "excess"]].astype(float).clip(lower=_ROUNDING))
        points = np.exp(logs.groupby(-rows["tol"]).agg(lambda x: x.mean(skipna=False))).dropna()
        ax.plot(points["seconds"].to_numpy(), points["excess"].to_numpy(), marker="o", **style)
    ax.set(
        xscale="log", yscale="log", xlabel="seconds", ylabel="objective above the best, as a share"
    )
    _legend(ax)
    return ax
