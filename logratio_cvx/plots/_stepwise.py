"""The three figures of Coenders and Greenacre (2022)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.messages import listed
from logratio_cvx._data.labels import labelled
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
    ax.set(xlabel="Step", ylabel="% of the deviance that all ratios explain", ylim=(0, 100))
    ax.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    ax.set_xlim(0.4, len(steps) + 0.6)
    ax.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    return ax


@labelled
def plot_ratio_graph(model: Any, ax: Axes | None = None) -> Axes:
    """Draw the ratios as a directed graph, with an arrow from each denominator to its numerator.

    Parts go clockwise from the top in order of entry, and arrows carry their step. A part is blue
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
    codes, names = pd.factorize(ratios[["numerator", "denominator"]].to_numpy().ravel())
    labels = [label(name, 32) for name in names]
    height = max(4.8, 0.24 * len(names))
    ax = axes(ax, height + 0.15 * max(map(len, labels), default=0), height)
    if ratios.empty:
        return _say_empty(ax)
    # Evenly spaced heights on each side keep level labels apart, even at the poles.
    right = (len(names) + 1) // 2
    heights = np.concatenate([_levels(right), -_levels(len(names) - right)])
    points = np.column_stack([np.sqrt(1 - heights**2), heights])
    points[right:, 0] *= -1
    coef = pd.Series(model.coef_, model.part_names_)[names]
    ax.scatter(points[:, 0], points[:, 1], s=70, c=np.where(coef >= 0, BLUE, VERMILION), zorder=3)
    for text, point in zip(labels, points, strict=True):
        side, align = (9, "left") if point[0] > 0 else (-9, "right")
        ax.annotate(text, point, (side, 0), textcoords="offset points", ha=align, va="center")
    for step, (head, tail) in enumerate(points[codes.reshape(-1, 2)], start=1):
        _arrow(ax, tail, head, str(step))
    ax.set(xlim=(-1.08, 1.08), ylim=(-1.05, 1.05))
    ax.set_axis_off()
    return ax


def _levels(count: int) -> np.ndarray:
    return 1 - (2 * np.arange(count) + 1) / count


def _arrow(ax: Axes, tail: np.ndarray, head: np.ndarray, text: str) -> None:
    """Draw an arrow that bows toward the centre, so that neighbours leave room for its label."""
    middle = (tail + head) / 2
    bend = middle * (1 - 0.3 * np.linalg.norm(middle))
    t = np.linspace(0, 1, 41)[:, None]
    curve = (1 - t) ** 2 * tail + 2 * t * (1 - t) * bend + t**2 * head
    curve = curve[np.linalg.norm(curve - head, axis=1) > 0.04]
    ax.plot(*curve[:-1].T, color="0.3", linewidth=1.1)
    style = {"arrowstyle": "-|>", "color": "0.3", "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
    ax.annotate("", curve[-1], curve[-2], arrowprops=style)
    box = {"boxstyle": "round,pad=0.15", "color": "white"}
    x, y = curve[len(curve) // 2]
    ax.text(x, y, text, ha="center", va="center", fontsize="small", bbox=box)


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
    else:
        table = _result(result, "contrast_", "std_error", "a StepwiseLogRatio or its bootstrap()")
        half = ndtri(0.975) * table["std_error"]
        table = table.assign(ci_lower=table["coef"] - half, ci_upper=table["coef"] + half)
        family, kind = result._family.name, "95% Wald"
    ax = axes(ax, 7.0, max(2.6, 1.2 + 0.28 * len(table)))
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
    return ax
