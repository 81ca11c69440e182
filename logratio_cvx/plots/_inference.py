"""Plots for significance after selection."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from logratio_cvx._assessment.inference.covariance import as_steps, forward_stop
from logratio_cvx._base.arrays import as_count
from logratio_cvx._base.messages import listed, one_of
from logratio_cvx.plots._style import BLUE, COLOURS, GREEN, GREY, ORANGE, axes, label


def _rows(ax: Axes | None, names: list[str]) -> Axes:
    """Return axes with one labelled row per name, the first at the top."""
    longest = max(map(len, names), default=0)
    ax = axes(ax, 5.6 + 0.075 * longest, 1.7 + 0.26 * max(len(names), 4))
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    if not names:
        ax.text(0.5, 0.5, "Nothing was selected", ha="center", transform=ax.transAxes)
    return ax


def _legend_above(ax: Axes) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0.2)


def _name(variable: Any) -> str:
    """Shorten each side of a ratio on its own, so that neither is lost."""
    parts = str(variable).split(" / ")
    return " / ".join(label(part, 32) for part in parts) if len(parts) == 2 else label(variable)


def plot_p_values(
    table: pd.DataFrame, ax: Axes | None = None, *, fdr: float | None = 0.1, max_steps: int = 30
) -> Axes:
    """Plot the covariance test's p-values along the path, beside the naive ones.

    Parameters
    ----------
    table : DataFrame
        From :func:`covariance_test`.
    ax : Axes, optional
    fdr : float or None, default 0.1
        Shade the steps that :func:`forward_stop` keeps at this rate.
    max_steps : int, default 30
        How many steps to show.

    Examples
    --------
    >>> from logratio_cvx import covariance_test
    >>> X = np.random.default_rng(0).normal(size=(40, 5))
    >>> plot_p_values(covariance_test(X[:, 1:], X[:, 0] + X[:, 1])).get_xlabel()
    'p-value (dotted line: 0.05)'
    """
    table = as_steps(table)
    shown = table.iloc[: as_count(max_steps, "max_steps")]
    names = [
        _name(name) + " (leaves)" * (action == "drop")
        for name, action in zip(shown.variable, shown.action, strict=True)
    ]
    ax, rows = _rows(ax, names), np.arange(len(shown))
    ax.plot(shown.p_value, rows, "o", color=BLUE, label="covariance test", zorder=3)
    if "naive_p_value" in shown:
        ax.plot(shown.naive_p_value, rows, "x", color=ORANGE, label="naive test", zorder=4)
        ax.hlines(rows, shown.naive_p_value, shown.p_value, color=GREY, linewidth=0.6)
    if fdr is not None and (kept := forward_stop(table, fdr).n_steps):
        text = f"kept by ForwardStop at {fdr:g}"
        ax.axhspan(-0.5, kept - 0.5, color=GREEN, alpha=0.12, linewidth=0, label=text)
    ax.axvline(0.05, color=GREY, linestyle=":")
    order = "order of entry" if len(shown) == len(table) else f"first {len(shown)} of {len(table)}"
    ax.set(xlim=(-0.03, 1.03), xlabel="p-value (dotted line: 0.05)", ylabel=order)
    _legend_above(ax)
    return ax


def plot_selective_intervals(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Plot selective intervals, beside the naive ones that ignore the selection.

    An interval that is infinite, or too long to share a scale with the estimates, ends in an arrow.

    Parameters
    ----------
    table : DataFrame
        From :func:`selective_inference`.
    ax : Axes, optional

    Examples
    --------
    >>> from logratio_cvx import selective_inference
    >>> X = np.random.default_rng(0).normal(size=(40, 5))
    >>> table = selective_inference(X[:, 1:], X[:, 0] + X[:, 1], alpha=0.2)
    >>> plot_selective_intervals(table).get_xlabel()
    'coefficient, with 90% intervals'
    """
    needed = ["variable", "estimate", "ci_lower", "ci_upper"]
    if not isinstance(table, pd.DataFrame) or any(name not in table for name in needed):
        raise ValueError(f"Pass selective_inference's table, with {listed(needed)}.")
    ax, rows = _rows(ax, [_name(name) for name in table.variable]), np.arange(len(table))
    level, errors = table.attrs.get("level"), table.attrs.get("standard_errors", {})
    ax.set_xlabel("coefficient" + (f", with {100 * level:g}% intervals" if level else ""))
    if table.empty:
        return ax
    estimate, ends = table.estimate.to_numpy(), table[needed[2:]].to_numpy().T
    half = stats.norm.isf((1 - (level or 0)) / 2) * np.array(
        [errors.get(x, 0) for x in table.variable]
    )
    low, high = min((estimate - half).min(), 0), max((estimate + half).max(), 0)
    room = high - low or 1.0
    drawn = np.clip(ends, low - room, high + room)
    ax.hlines(rows, *drawn, color=BLUE, linewidth=2, label="valid after selection")
    if half.any():
        ax.hlines(
            rows + 0.25, estimate - half, estimate + half, color=ORANGE, label="naive: ignores it"
        )
    for marker, beyond in (("<", ends < drawn), (">", ends > drawn)):
        ax.plot(drawn[beyond], rows[beyond.nonzero()[1]], marker, color=BLUE)
    ax.plot(estimate, rows, "o", color=BLUE)
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    _legend_above(ax)
    return ax


def plot_qq(
    values: Any, ax: Axes | None = None, *, law: Any = "exponential", name: str | None = None
) -> Axes:
    """Plot sorted values against the quantiles of their null law, with a pointwise 95% band.

    Parameters
    ----------
    values : array-like or DataFrame
        Statistics or p-values, as from repeated null draws; missing ones are left out. A table
        from :func:`covariance_test` gives its statistics and its own null law. Along one path the
        later statistics are smaller than that law, so expect them below the line.
    ax : Axes, optional
    law : {"exponential", "chi2", "uniform"} or a frozen SciPy distribution, default "exponential"
        Exp(1) for the covariance statistic, χ²(1) for the naive one, and uniform for p-values.
    name : str, optional
        A legend entry, for several sets of values on the same axes.

    Examples
    --------
    >>> plot_qq(np.random.default_rng(0).exponential(size=200)).get_xlabel()
    'quantiles of Exp(1)'
    """
    laws = {
        "exponential": (stats.expon, "Exp(1)"),
        "chi2": (stats.chi2(1), "χ²(1)"),
        "uniform": (stats.uniform, "the uniform law"),
    }
    if isinstance(values, pd.DataFrame):
        if "statistic" not in values:
            raise ValueError("The table has no 'statistic': pass one column, such as its p_value.")
        if np.isfinite(df := values.attrs.get("df", np.inf)):
            laws["exponential"] = stats.f(2, df), values.attrs["null_law"]
        values = values.statistic
    if not hasattr(law, "ppf"):
        one_of(law, "law", list(laws))
    null, title = (law, "the null law") if hasattr(law, "ppf") else laws[law]
    observed = np.sort(np.asarray(values, dtype=float).ravel())
    observed = observed[~np.isnan(observed)]
    if not (n := len(observed)):
        raise ValueError("There are no values to plot.")
    ax, ranks = axes(ax, 4.6, 4.2), np.arange(1, n + 1)
    expected = null.ppf((ranks - 0.5) / n)
    if not ax.lines:
        band = null.ppf(stats.beta.ppf([[0.025], [0.975]], ranks, n + 1 - ranks))
        ax.fill_between(expected, *band, color=GREY, alpha=0.25, linewidth=0)
        ax.plot(expected, expected, color=GREY, linewidth=1)
    colour = COLOURS[(len(ax.lines) - 1) % len(COLOURS)]
    ax.plot(expected, observed, ".", color=colour, label=None if name is None else label(name))
    ax.set(xlabel=f"quantiles of {title}", ylabel="observed")
    if name is not None:
        ax.legend(frameon=False)
    return ax
