"""Slices of the TREX objective, its path in φ, and the diagnostics of Bien et al. (2018)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from logratio_cvx._methods.trex.landscape import Landscape
from logratio_cvx._methods.trex.path import TrexPath
from logratio_cvx.plots._style import BLACK, BLUE, COLOURS, GREY, ORANGE, VERMILION, axes, label

_MOST_NAMES = 40


def checked(landscape: Any) -> Landscape:
    """Refuse anything but a landscape."""
    if not isinstance(landscape, Landscape):
        raise ValueError(f"Pass the result of trex_landscape, not {type(landscape).__name__}.")
    return landscape


def name_of(landscape: Landscape, point: Any, otherwise: str = "point") -> str:
    """Return words for a point of a landscape."""
    if isinstance(point, int | np.integer):
        point = landscape._atoms[point // 2], 1 - 2 * (point % 2)
    if isinstance(point, tuple):
        return f"{'+' if point[1] > 0 else '−'}{point[0]}"
    return "zero" if point is None else otherwise


def plot_plane(
    landscape: Landscape, first: Any, second: Any, third: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the objective on the plane through three points, by default two of them and zero.

    The points are as for ``landscape.objective``. Darker is lower.

    Examples
    --------
    >>> from logratio_cvx import trex_landscape
    >>> X = np.random.default_rng(0).normal(size=(30, 5))
    >>> landscape = trex_landscape(X[:, :4], X[:, 0] + X[:, 4])
    >>> [text.get_text()[:3] for text in plot_plane(landscape, ("x0", 1), ("x1", -1)).texts]
    ['+x0', '−x1', 'zer']
    """
    plane, ax = checked(landscape).plane(first, second, third), axes(ax, 5.6, 4.8)
    finite = plane.values[np.isfinite(plane.values)]
    levels = np.unique(np.quantile(finite, np.linspace(0, 1, 14) ** 2))
    # Colours go by the order of the levels, which crowd near the minima.
    ranks = np.interp(plane.values, levels, np.arange(len(levels)))
    ax.contourf(plane.x, plane.y, ranks, np.arange(len(levels)), cmap="Blues_r", alpha=0.75)
    looks = zip((first, second, third), plane.points, (VERMILION, ORANGE, "white"), strict=True)
    for at, (point, place, colour) in enumerate(looks):
        ax.plot(*place, "o", color=colour, markeredgecolor=BLACK)
        name = label(name_of(landscape, point, f"point {at + 1}"), 18)
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "size": "small"}
        ax.annotate(
            f"{name}: {landscape.objective(point):.4g}", place, (0, (-14, -14, 7)[at]), **style
        )
    ax.set(xlabel="distance in standardised coefficients")
    return ax


def plot_segment(landscape: Landscape, first: Any, second: Any, ax: Axes | None = None) -> Axes:
    """Draw the objective along the straight line between two points, with its barrier.

    Examples
    --------
    >>> from logratio_cvx import trex_landscape
    >>> X = np.random.default_rng(0).normal(size=(30, 5))
    >>> plot_segment(trex_landscape(X[:, :4], X[:, 0] + X[:, 4]), 0, None).get_ylabel()
    'TREX value'
    """
    values, ax = checked(landscape).segment(first, second), axes(ax)
    ax.plot(values.index, values, color=BLUE)
    ax.axhline(values.iloc[[0, -1]].max(), color=GREY, linestyle=":")
    ax.set_xticks([0, 1], [label(name_of(landscape, x), 24) for x in (first, second)])
    ax.set_title(f"The barrier is {landscape.barrier(first, second):.3g}", fontsize="medium")
    ax.set_ylabel("TREX value")
    return ax


def plot_phi_path(path: TrexPath, ax: Axes | None = None) -> Axes:
    """Draw the coefficients of the global minimum against φ. They jump where it changes basin.

    Examples
    --------
    >>> from logratio_cvx import trex_path
    >>> X = np.random.default_rng(0).normal(size=(30, 5))
    >>> plot_phi_path(trex_path(X[:, :4], X[:, 0] + X[:, 4], [0.4, 0.5, 0.6])).get_xlabel()
    'φ'
    """
    if not isinstance(path, TrexPath):
        raise ValueError(f"Pass the result of trex_path, not {type(path).__name__}.")
    table, ax = path.to_frame().sort_index(), axes(ax, 7.0)
    sizes = table.abs().max().sort_values(ascending=False, kind="stable")
    lines = [
        ax.plot(table[name], ".-", color=GREY, lw=0.6, ms=2)[0] for name in sizes.index[sizes > 0]
    ]
    for line, colour in zip(lines, COLOURS, strict=False):
        line.set(color=colour, linewidth=1.5, markersize=5, zorder=3)
    if named := lines[: len(COLOURS)]:
        names = [label(name, 24) for name in sizes.index[: len(named)]]
        ax.legend(named, names, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    if path.interpolates.any():
        ax.axvspan(path.phis.min(), path.phis[path.interpolates].max(), color=GREY, alpha=0.2)
        ax.set_title("Shaded: the minimum fits y exactly", fontsize="medium")
    ax.set(xlabel="φ", ylabel="coefficient")
    return ax


def plot_trex_diagnostics(landscape: Landscape, **settings: Any) -> Figure:
    """Set the best q-TREX restart beside the global minimum, as figure 10 of Bien et al. does.

    Above are the correlations among the variables that each selects. Below are their least-squares
    refits, and the sparsity of all answers by rank. ``settings`` go to ``landscape.restarts``.

    Examples
    --------
    >>> from logratio_cvx import trex_landscape
    >>> X = np.random.default_rng(0).normal(size=(30, 5))
    >>> len(plot_trex_diagnostics(trex_landscape(X[:, :4], X[:, 0] + X[:, 4] / 9)).axes)
    5
    """
    import matplotlib.pyplot as plt

    runs = checked(landscape).restarts(**settings).sort_values("objective", kind="stable")
    points = {"q-TREX": runs["coef"].iloc[0], "global minimum": int(landscape.order[0])}
    figure, (tops, (fits, sizes)) = plt.subplots(2, 2, figsize=(10, 9), layout="constrained")
    for ax, (title, point), colour in zip(tops, points.items(), (VERMILION, BLUE), strict=True):
        used = np.flatnonzero(landscape._point(point))
        columns = landscape._problem.X[:, used] / np.linalg.norm(
            landscape._problem.X[:, used], axis=0
        )
        image = ax.imshow(
            columns.T @ columns if len(used) else [[np.nan]], "RdBu_r", vmin=-1, vmax=1
        )
        names = [label(landscape.names[j], 14) for j in used] if len(used) <= _MOST_NAMES else []
        ax.set_yticks(range(len(names)), names, fontsize="x-small")
        ax.set(xticks=[], title=f"{title}: {len(used)} selected")
        (fitted, residuals), found = landscape._refitted(point), landscape.refit(point)
        text = f"{title}: MAE {found['MAE']:.3g}, AIC {found['AIC']:.4g}"
        axes(fits).plot(fitted + residuals, fitted, ".", color=colour, label=text)
    figure.colorbar(image, ax=list(tops), label="correlation", shrink=0.8)
    fits.axline((fitted[0], fitted[0]), slope=1, color=GREY, linestyle="--", linewidth=0.8)
    fits.set(xlabel="observed", ylabel="least squares on the selection")
    every = landscape.to_frame().query("value < inf")["n_nonzero"]
    for title, counts, colour in (
        ("subproblems", every, BLUE),
        ("restarts", runs["size"], VERMILION),
    ):
        axes(sizes).plot(np.linspace(0, 100, len(counts)), counts, ".", color=colour, label=title)
    sizes.set(xlabel="rank by TREX value, in per cent", ylabel="non-zero coefficients")
    for ax in (fits, sizes):
        ax.legend(frameon=False, fontsize="small")
    return figure
