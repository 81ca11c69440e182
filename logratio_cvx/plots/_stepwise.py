"""The three figures of Coenders and Greenacre (2022)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator
from scipy.special import ndtri, stdtrit
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.messages import listed
from logratio_cvx._data.labels import labelled
from logratio_cvx._fitting.models import family_of
from logratio_cvx.families._choice import named
from logratio_cvx.plots._style import BLUE, GREY, VERMILION, axes, label


def _result(model: Any, name: str, column: str, needs: str) -> pd.DataFrame:
    """Return a fitted model's table, or say what kind of model has it."""
    if hasattr(model, "fit"):
        check_is_fitted(model)
    table = getattr(model, name, None)
    if table is None or column not in table:
        raise ValueError(f"This plot needs {needs}, but got {type(model).__name__}.")
    return table


def _say_empty(ax: Axes) -> Axes:
    ax.text(0.5, 0.5, "The model has no ratios", ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()
    return ax


@labelled
def plot_scree(model: Any, ax: Axes | None = None) -> Axes:
    """Plot the share of the achievable deviance that each step adds, and the total so far.

    Parameters
    ----------
    model : StepwiseLogRatio
    ax : Axes, optional

    Examples
    --------
    >>> from logratio_cvx import StepwiseLogRatio, datasets
    >>> data = datasets.simulate_log_ratios()
    >>> plot_scree(StepwiseLogRatio().fit(data.X, data.y)).get_xlabel()
    'Step'
    """
    steps, ax = _result(model, "steps_", "share", "a StepwiseLogRatio"), axes(ax)
    if steps.empty:
        return _say_empty(ax)
    total = 100 * steps["share"].to_numpy()
    ax.bar(steps["step"], total, color=GREY, alpha=0.5, label="so far")
    ax.bar(steps["step"], np.diff(total, prepend=0.0), color=BLUE, label="this step")
    ax.set(
        xlabel="Step",
        ylabel="% of the deviance that all ratios explain\n(on the training rows)",
        ylim=(0, 100),
    )
    ax.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    ax.set_xlim(0.4, len(steps) + 0.6)
    ax.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    return ax


@labelled
def plot_ratio_graph(model: Any, ax: Axes | None = None) -> Axes:
    """Draw the ratios as a directed graph, with an arrow from each denominator to its numerator.

    Each part has a row, and connected parts are together. An arrow carries its step. A part is blue
    if its coefficient in the log-contrast is positive, and red if it is negative.

    Parameters
    ----------
    model : fitted estimator with ``ratios_``
    ax : Axes, optional

    Examples
    --------
    >>> from logratio_cvx import StepwiseLogRatio, datasets
    >>> data = datasets.simulate_log_ratios()
    >>> ax = plot_ratio_graph(StepwiseLogRatio(stop=2).fit(data.X, data.y))
    >>> len(ax.collections[0].get_offsets())
    4
    """
    ratios = _result(model, "ratios_", "numerator", "a model with ratios_")
    if "class" in ratios:
        raise ValueError(
            "A multinomial model has other ratios for each class, which one graph cannot show. "
            "Use plot_contrast or plot_ratios."
        )
    if ratios.empty:
        return _say_empty(axes(ax))
    codes, names = pd.factorize(ratios[["numerator", "denominator"]].to_numpy().ravel())
    rows = _rows(codes.reshape(-1, 2), len(names))
    ends = rows[codes].reshape(-1, 2)
    lanes, labels = _lanes(ends), [label(name, 56) for name in names]
    width = max(4.6, 1.2 + 0.085 * max(map(len, labels)) + 0.42 * lanes.max())
    ax = axes(ax, width, 1.1 + 0.32 * (rows.max() + 1))
    coef = pd.Series(model.coef_, model.part_names_)[names].to_numpy()
    colours = np.where(coef >= 0, BLUE, VERMILION)
    ax.scatter(np.zeros(len(rows)), rows, s=70, c=colours, zorder=3)
    for step, ((head, tail), lane) in enumerate(zip(ends, lanes, strict=True), start=1):
        _arrow(ax, tail, head, lane, str(step))
    for row, text in zip(rows, labels, strict=True):
        ax.annotate(text, (0, row), (-9, 0), textcoords="offset points", ha="right", va="center")
    ax.set(xlim=(-0.3, max(lanes.max(), 2) + 0.5), ylim=(rows.max() + 0.5, -0.5))
    ax.set_axis_off()
    marks = [
        Line2D([], [], color=BLUE, marker="o", ls="", label="positive coefficient"),
        Line2D([], [], color=VERMILION, marker="o", ls="", label="negative coefficient"),
        Line2D([], [], color="0.3", marker="<", label="to the numerator; the number is the step"),
    ]
    ax.legend(
        handles=marks, frameon=False, fontsize="small", loc="upper right", bbox_to_anchor=(1, 0)
    )
    return ax


def _rows(pairs: np.ndarray, parts: int) -> np.ndarray:
    """Return each part's row: depth first along the ratios, so that no two arrows cross."""
    neighbours: list[list[int]] = [[] for _ in range(parts)]
    for j, k in pairs:
        neighbours[j].append(k)
        neighbours[k].append(j)
    rows, row = np.full(parts, np.nan), 0.0
    for first in range(parts):
        waiting, start = [first], row
        while waiting:
            if np.isnan(rows[part := waiting.pop()]):
                rows[part], row = row, row + 1
                waiting += reversed(neighbours[part])
        row += 0.3 * (row > start)
    return rows


def _lanes(ends: np.ndarray) -> np.ndarray:
    """Return how far out each arrow runs: one lane beyond any shorter one that it spans."""
    top, bottom, lanes = ends.min(axis=1), ends.max(axis=1), np.zeros(len(ends))
    for at in np.argsort(bottom - top, kind="stable"):
        lanes[at] = 1 + lanes[(top < bottom[at]) & (bottom > top[at])].max()
    return lanes


def _arrow(ax: Axes, tail: float, head: float, lane: float, text: str) -> None:
    """Draw a bracket from one row to another, with its number just above the lower one."""
    top, bottom = min(tail, head) + 0.1, max(tail, head) - 0.1
    ax.plot([0.2, lane, lane, 0.2], [top, top, bottom, bottom], color="0.3", linewidth=1.1)
    # Brackets from one part share their top line, so a head there sits on its own stretch.
    ax.plot(*((lane - 0.7, top) if head < tail else (0.3, bottom)), "<", color="0.3", markersize=5)
    box = {"boxstyle": "round,pad=0.1", "color": "white"}
    ax.text(lane, bottom - 0.4, text, ha="center", va="center", fontsize="small", bbox=box)


@labelled
def plot_effects(
    result: Any, ax: Axes | None = None, *, multiplicative: bool | None = None
) -> Axes:
    """Plot each part's effect in the log-contrast, with its interval.

    Parameters
    ----------
    result : DataFrame or StepwiseLogRatio
        What :meth:`StepwiseLogRatio.bootstrap` returned, or a model, for 95% Wald intervals.
    ax : Axes, optional
    multiplicative : bool, optional
        Show exp(coefficient) on a log axis. That is the default unless the family is Gaussian.

    Examples
    --------
    >>> from logratio_cvx import StepwiseLogRatio, datasets
    >>> data = datasets.simulate_log_ratios()
    >>> model = StepwiseLogRatio(stop=2).fit(data.X, data.y)
    >>> len(plot_effects(model.bootstrap(data.X, data.y, n_resamples=50)).get_yticks())
    4
    """
    if isinstance(result, pd.DataFrame):
        if missing := [x for x in ("part", "coef", "ci_lower", "ci_upper") if x not in result]:
            raise ValueError(f"The table lacks {listed(missing)}: pass that of bootstrap().")
        table, family, level = result, result.attrs.get("family"), result.attrs.get("level")
        kind = "bootstrap" if level is None else f"{100 * level:g}% bootstrap"
        caveat = "The ratios are held fixed: if these rows\nchose them, the effects are overstated."
    else:
        table = _result(result, "contrast_", "std_error", "a StepwiseLogRatio or its bootstrap()")
        groups = "df" in table
        half = (stdtrit(table["df"], 0.975) if groups else ndtri(0.975)) * table["std_error"]
        table = table.assign(ci_lower=table["coef"] - half, ci_upper=table["coef"] + half)
        family, kind = family_of(result).name, "95% cluster-robust" if groups else "95% Wald"
        caveat = "After selection: these rows also chose the ratios, so the\n"
        caveat += "effects are overstated and the intervals too narrow."
    ax = axes(ax, 7.0, max(3.0, 1.6 + 0.28 * len(table)))
    if table.empty:
        return _say_empty(ax)
    values, rows = table[["coef", "ci_lower", "ci_upper"]].to_numpy(), np.arange(len(table))
    colours = np.where(values[:, 0] >= 0, BLUE, VERMILION)
    name, none = "Coefficient in the log-contrast", 0.0
    if family != "gaussian" if multiplicative is None else multiplicative:
        # Separation gives coefficients whose exponential is no float.
        values, none = np.exp(np.clip(values, -50, 50)), 1.0
        name = f"Factor on {named(family or 'custom').effect} per unit of log(part)"
        ax.set_xscale("log")
        narrow = max(np.nanmax(values), 1) < 10 * min(np.nanmin(values), 1)
        ax.xaxis.set_major_locator(
            MaxNLocator(8, steps=[1, 2, 5, 10]) if narrow else LogLocator(numticks=7)
        )
        ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        ax.minorticks_off()
    ax.axvline(none, color=GREY, linewidth=1)
    ax.hlines(rows, values[:, 1], values[:, 2], colors=list(colours))
    ax.scatter(values[:, 0], rows, c=colours, zorder=3)
    ax.set_yticks(rows, [label(part) for part in table["part"]])
    ax.set(xlabel=f"{name}\nwith {kind} intervals", ylim=(len(table) - 0.5, -0.5))
    ax.set_title(caveat, loc="right", fontsize="small", color="0.25")
    return ax
