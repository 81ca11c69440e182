"""The topology of the TREX objective, as in figures 1, 5 and 6 of Bien et al. (2018)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from logratio_cvx._base.arrays import Array
from logratio_cvx._methods.trex.estimator import TREX
from logratio_cvx._methods.trex.landscape import Landscape, trex_landscape
from logratio_cvx._methods.trex.scaling import Standardized, standardize
from logratio_cvx.plots._style import BLACK, BLUE, GREEN, ORANGE, PURPLE, VERMILION, axes, label
from logratio_cvx.plots._topology import checked

_STYLES = ((BLUE, "o"), (ORANGE, "s"), (GREEN, "^"), (PURPLE, "v"))
_RESTARTS: dict[str, Any] = {
    "color": VERMILION,
    "marker": "D",
    "markersize": 5,
    "markeredgecolor": "white",
    "markeredgewidth": 0.5,
    "linestyle": "none",
    "label": "q-TREX restarts",
}


def _legend_below(ax: Axes) -> None:
    """Keep the legend off the data and the title, at a fixed distance that clears the x label."""
    below = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
    place: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    ax.legend(loc="upper center", ncols=3, frameon=False, fontsize="small", **place)


def _surfaces(data: Standardized, phi: float, grid: Array) -> tuple[Array, Array]:
    """Return each subproblem's denominator and objective at points on the user's scale."""
    beta = grid * data.scales
    gram, scores = data.X.T @ data.X, data.y @ data.X
    c = scores - beta @ gram
    squares = data.y @ data.y - (beta * (scores + c)).sum(axis=-1)
    depths = phi * np.array([c[..., 0], -c[..., 0], c[..., 1], -c[..., 1]])
    ratios = np.divide(squares, depths, out=np.full(depths.shape, np.inf), where=depths > 0)
    return depths, ratios + np.abs(beta).sum(axis=-1)


def _window(data: Standardized, minima: Array) -> Array:
    """Return a grid that holds zero, the minima, and least squares, where the half-spaces meet."""
    points = np.vstack([minima * data.scales, np.linalg.lstsq(data.X, data.y)[0], np.zeros(2)])
    margin = 0.25 * max(np.ptp(points, axis=0).max(), data.y.std())
    sides = np.linspace(points.min(axis=0) - margin, points.max(axis=0) + margin, 300) / data.scales
    return np.stack(np.meshgrid(*sides.T), axis=-1)


def plot_trex_contours(
    X: Any, y: Any, phi: float = 0.5, ax: Axes | None = None, *, subproblems: bool = False
) -> Axes:
    """Draw the TREX objective of two variables, with its four half-spaces and their minima.

    Each dashed line is xⱼᵀr = 0. Its two sides are the half-spaces of subproblems (j, +1) and
    (j, −1), and each side is tinted with its subproblem's colour.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n, 2)
    y, phi
        As for :class:`TREX`.
    ax : Axes, optional
    subproblems : bool, default False
        Draw the contours of the four convex subproblems, in place of those of their minimum.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> X = np.random.default_rng(0).normal(size=(20, 3))
    >>> plot_trex_contours(X[:, :2], X @ [1, 0.5, 0.5], ax=Figure().subplots()).get_xlabel()
    'coefficient of x0'
    """
    data = standardize(X, y)
    if len(data.names) != 2:
        raise ValueError(f"Contours need exactly 2 columns, but X has {len(data.names)}: pick two.")
    for name, column in (*zip(map(repr, data.names), data.X.T, strict=True), ("y", data.y)):
        if not column.any():
            raise ValueError(f"{name} is constant, so there are no contours to draw.")
    landscape = trex_landscape(X, y, phi)
    minima, ax = landscape.coefs.toarray(), axes(ax, 6.0, 5.4)
    grid = _window(data, minima)
    depths, surfaces = _surfaces(data, phi, grid)
    plane = grid[..., 0], grid[..., 1]
    if not subproblems:
        whole = surfaces.min(axis=0)
        levels = np.unique(np.quantile(whole[np.isfinite(whole)], np.linspace(0.06, 0.96, 16) ** 2))
        ax.contour(*plane, whole, levels, colors="#555555", linewidths=0.6)
    for at, (colour, marker) in enumerate(_STYLES):
        value, depth = landscape.values.flat[at], depths[at]
        for share in (0.02, 0.05):
            ax.contourf(*plane, depth, [0, share * np.ptp(depth)], colors=[colour], alpha=0.18)
        if at % 2 == 0:
            ax.contour(*plane, depth, [0], colors=BLACK, linewidths=0.8, linestyles="dashed")
        if subproblems:
            levels = value * np.array([1.01, 1.04, 1.1, 1.2, 1.35])
            ax.contour(*plane, surfaces[at], levels, colors=colour, linewidths=0.9)
        name = f"{label(data.names[at // 2], 16)}, {'+−'[at % 2]}1: {value:.4g}"
        ax.plot(*minima[at], marker, color=colour, markeredgecolor=BLACK, label=name)
    best = minima[landscape.order[0]]
    ax.plot(*best, "o", color=BLACK, fillstyle="none", markersize=14, label="global minimum")
    first, second = (f"coefficient of {label(name, 36)}" for name in data.names)
    ax.set(xlabel=first, ylabel=second)
    ax.xaxis.set_major_formatter("{x:g}")  # A common factor such as 1e-8 would overlap the label.
    _legend_below(ax)
    return ax


def _read(landscape: Landscape, restarts: TREX | None) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the subproblems that have a solution, and the restarts if they belong with them."""
    table = checked(landscape).to_frame()
    table = table[np.isfinite(table["value"])]
    if restarts is None:
        return table, None
    if not hasattr(restarts, "restarts_"):
        raise ValueError("restarts must be a fitted TREX(method='q').")
    if not np.isclose(restarts.minimum_, landscape.minimum, rtol=1e-5, atol=0):
        raise ValueError("The landscape and the restarts come from different data or phi.")
    return table, restarts.restarts_


def plot_landscape(
    landscape: Landscape, restarts: TREX | None = None, ax: Axes | None = None, *, bins: Any = 40
) -> Axes:
    """Draw the histogram of the 2p subproblem values, with q-TREX's restarts above it.

    A few values far to the left mark clear signals, a long left tail marks strong noise, and two
    modes mark strongly correlated variables.

    Parameters
    ----------
    landscape : Landscape
    restarts : TREX, optional
        Fitted to the same data with ``method="q"``.
    ax : Axes, optional
    bins : int or array-like, default 40

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> X = np.random.default_rng(0).normal(size=(40, 12))
    >>> landscape = trex_landscape(X[:, 1:], X[:, 0] + 3 * X[:, 1])
    >>> plot_landscape(landscape, ax=Figure().subplots()).get_ylabel()
    'subproblems'
    """
    table, runs = _read(landscape, restarts)
    ax = axes(ax)
    # Values that all tie differ only by rounding, which cannot be cut into bins.
    span = landscape.minimum * np.array([0.95, 1.05]) if table["tied"].all() else None
    counts = ax.hist(table["value"], bins, range=span, color=BLUE, label="subproblems")[0]
    ax.axvline(landscape.minimum, color=BLACK, linestyle=":", linewidth=1, label="global minimum")
    top = float(np.max(counts))
    if runs is not None:
        # Many restarts end at one value, so each has its own height.
        heights = top * np.linspace(1.06, 1.3, len(runs))
        ax.plot(runs["objective"], heights, **_RESTARTS)
    ax.set(xlabel="TREX value", ylabel="subproblems")
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    _legend_below(ax)
    return ax


def plot_sparsity(
    landscape: Landscape, restarts: TREX | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the number of non-zero coefficients against the value of each subproblem.

    Parameters
    ----------
    landscape, restarts, ax
        As for :func:`plot_landscape`.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> X = np.random.default_rng(0).normal(size=(40, 12))
    >>> landscape = trex_landscape(X[:, 1:], X[:, 0] + 3 * X[:, 1])
    >>> plot_sparsity(landscape, ax=Figure().subplots()).get_ylabel()
    'non-zero coefficients'
    """
    table, runs = _read(landscape, restarts)
    ax = axes(ax)
    values, sizes = table["value"].to_numpy(), table["n_nonzero"].to_numpy()
    crowded = len(table) > 1000
    ax.plot(values, sizes, ".", color=BLUE, markersize=3 if crowded else 6, label="subproblems")
    if runs is not None:
        ax.plot(runs["objective"], runs["n_nonzero"], **_RESTARTS)
    name = f"global minimum ({sizes[0]})"
    ax.plot(values[0], sizes[0], "o", color=BLACK, fillstyle="none", markersize=12, label=name)
    ax.set(xlabel="TREX value", ylabel="non-zero coefficients")
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    _legend_below(ax)
    return ax
