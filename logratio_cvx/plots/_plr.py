"""Plots of the L1-plr lasso: the fusing path, the partition, the balances and the unit balls."""

import heapq
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import LogLocator
from scipy.optimize import isotonic_regression

from logratio_cvx import compositions
from logratio_cvx._base.arrays import Array
from logratio_cvx._data.labels import labelled, relabel
from logratio_cvx._data.partition import Partition
from logratio_cvx._fitting.path import PenaltyPath
from logratio_cvx._fitting.record import record_of
from logratio_cvx._methods.plr.balances import balance_name, part_list
from logratio_cvx._methods.plr.bootstrap import BalanceBootstrap
from logratio_cvx._methods.plr.estimator import PLRLasso
from logratio_cvx.plots._style import BLACK, BLUE, COLOURS, GREEN, GREY, ORANGE, axes, label

_DARK = "#444444"
_FORK_TEXT: dict[str, Any] = {"ha": "right", "va": "center", "size": 8, "linespacing": 1.5}


@labelled
def plot_fusing_path(
    source: PLRLasso | PenaltyPath, ax: Axes | None = None, *, n_labels: int = 16
) -> Axes:
    """Draw each part's clr coefficient against the penalty. Lines merge where parts fuse.

    Parameters
    ----------
    source : PLRLasso or PenaltyPath
        A cross-validated model, whose penalty is marked and whose groups are coloured, or the
        result of :func:`~logratio_cvx.plr_path`.
    ax : Axes, optional
    n_labels : int, default 16
        How many parts to name, from the largest coefficient down.

    Examples
    --------
    >>> from logratio_cvx import plr_path
    >>> X = np.random.default_rng(0).lognormal(size=(50, 4))
    >>> plot_fusing_path(plr_path(X, np.log(X) @ [1, 1, -1, -1], 10)).get_xscale()
    'log'
    """
    path = getattr(source, "path_", source)
    if not isinstance(path, PenaltyPath):
        raise ValueError("There is no path: fit PLRLasso with alpha=None, or use plr_path(X, y).")
    rows = np.argsort(path.alphas)[np.sort(path.alphas) > 0]
    if len(rows) < 2:
        raise ValueError("A path needs at least 2 penalties above zero to be drawn.")
    alphas, coefs = path.alphas[rows], path.coefs[rows]
    colour = _group_colours(getattr(source, "groups_", []))
    colours = [colour.get(name, _DARK) for name in path.part_names]
    ax = axes(ax, 7.2, 4.6)
    lines = [np.column_stack([alphas, column]) for column in coefs.T]
    ax.add_collection(LineCollection(lines, colors=colours, lw=1.3 if len(lines) < 50 else 0.5))
    ax.set(xscale="log", xlim=(alphas[-1], alphas[0]), ylabel="clr coefficient")
    ax.set_xlabel("alpha (parts separate as it falls)")
    ax.autoscale_view(scalex=False)
    # The default labels of a short log axis run into each other.
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if alphas[-1] < 101 * alphas[0] else (1,)))
    ax.xaxis.set_major_formatter("{x:.3g}")
    ax.xaxis.set_minor_formatter("")
    if isinstance(source, PLRLasso):
        ax.axvline(source.alpha_, color=GREY, ls="--", label=f"alpha = {source.alpha_:.3g}")
        ax.legend(frameon=False, loc="upper left")
    named = np.argsort(-np.abs(coefs[0]), kind="stable")[:n_labels]
    named = named[np.argsort(coefs[0, named])]
    low, high = ax.get_ylim()
    for j, height in zip(named, _spread((coefs[0, named] - low) / (high - low)), strict=True):
        ax.annotate(
            label(path.part_names[j], 32),
            (alphas[0], coefs[0, j]),
            (1.05, height),
            textcoords="axes fraction",
            color=colours[j],
            va="center",
            size="small",
            annotation_clip=False,
            arrowprops={"arrowstyle": "-", "color": GREY, "lw": 0.5, "relpos": (0, 0.5)},
        )
    return ax


def _spread(heights: Array) -> Array:
    """Move ascending heights in [0, 1] as little as keeps their labels apart."""
    steps = np.arange(len(heights)) * min(0.045, 1 / max(len(heights), 1))
    rising = isotonic_regression(heights - steps).x
    return np.clip(rising, 0, 1 - steps.max(initial=0)) + steps


def _group_colours(groups: list[list[str]]) -> dict[str, str]:
    """Colour the largest groups. Reusing a colour would suggest a tie that is not there."""
    palette = [colour for colour in COLOURS if colour != BLACK]
    largest = sorted(groups, key=len, reverse=True)
    return {part: hue for group, hue in zip(largest, palette, strict=False) for part in group}


@labelled
def plot_partition(model: PLRLasso, ax: Axes | None = None, *, max_leaves: int = 30) -> Axes:
    """Draw the partition as a tree, with each balance's coefficient and the groups in colour.

    The numerator is the upper branch of each fork.

    Parameters
    ----------
    model : PLRLasso
    ax : Axes, optional
    max_leaves : int, default 30
        With more parts than this, tied groups and the weakest balances are folded into leaves.

    Examples
    --------
    >>> X = np.random.default_rng(0).lognormal(size=(50, 4))
    >>> model = PLRLasso(alpha=0.1).fit(X, np.log(X) @ [1, 1, -1, -1])
    >>> [tick.get_text() for tick in plot_partition(model).get_yticklabels()]
    ['x0', 'x1', 'x2', 'x3']
    """
    if not isinstance(model, PLRLasso):
        raise ValueError(f"Expected a fitted PLRLasso, but got {type(model).__name__}.")
    tree, coef, names = model._gradient()
    values, colour = tree.coordinates(coef), _group_colours(model.groups_)
    forks = _forks_to_draw(tree, coef, max_leaves)
    edges = np.unique(tree.cuts[forks])
    # A leaf's depth is the number of forks above it, and each level needs room for its text.
    depth = sum((a <= edges) & (edges < c) for a, _, c in tree.cuts[forks])
    ax = axes(ax, 4.0 + 0.62 * np.max(depth), 1.0 + 0.34 * len(edges))

    def hue(a: int, c: int) -> str:
        parts = tree.order[a:c]
        return _DARK if np.ptp(coef[parts]) else colour.get(names[parts[0]], _DARK)

    leaves = list(pairwise(edges))
    place = {leaf: (0.0, float(row)) for row, leaf in enumerate(leaves)}
    for k in reversed(forks):
        a, b, c = tree.cuts[k]
        (x1, y1), (x2, y2) = place[a, b], place[b, c]
        x, y = place[a, c] = min(x1, x2) - 1, (y1 + y2) / 2
        ax.plot([x1, x, x, x2], [y1, y1, y2, y2], color=hue(a, c), lw=1.5)
        text = f"{tree.labels[k]}\n{values[k]:.3g}"
        ax.annotate(text, (x, y), (-3, 0), textcoords="offset points", **_FORK_TEXT)
    texts = [
        part_list([label(name, 32) for name in names[np.sort(tree.order[a:c])]]) for a, c in leaves
    ]
    ax.set_yticks(range(len(leaves)), texts)
    ax.tick_params(left=False, labelleft=False, labelright=True)
    for tick, leaf in zip(ax.get_yticklabels(), leaves, strict=True):
        tick.set_color(hue(*leaf))
    ax.set(xticks=[], xlim=(1.1 * x - 0.2, 0), ylim=(len(leaves) - 0.5, -0.5))
    ax.set_xlabel(
        "balances and their coefficients (upper branch over lower)\n"
        "parts of one colour, other than grey, act as one"
    )
    ax.spines[:].set_visible(False)
    return ax


def _forks_to_draw(tree: Partition, coef: Array, max_leaves: int) -> list[int]:
    """Open branches from the root, parents first, by how much their coefficients vary."""
    row_of = {(a, c): k for k, (a, _, c) in enumerate(tree.cuts)}
    queue: list[tuple[float, int]] = [(0.0, row_of[0, len(coef)])]
    forks: list[int] = []
    while queue and len(forks) < max(max_leaves - 1, 1):
        forks.append(heapq.heappop(queue)[1])
        a, b, c = tree.cuts[forks[-1]]
        for run in ((a, b), (b, c)):
            values = coef[tree.order[slice(*run)]]
            if run in row_of and (np.ptp(values) or len(coef) <= max_leaves):
                heapq.heappush(queue, (-len(values) * values.var(), row_of[run]))
    return forks


@labelled
def plot_balances(
    source: PLRLasso | BalanceBootstrap, ax: Axes | None = None, *, top: int = 25
) -> Axes:
    """Draw each balance's coefficient, with its interval if ``source`` is a bootstrap.

    Parameters
    ----------
    source : PLRLasso, or the result of its ``bootstrap``
    ax : Axes, optional
    top : int, default 25
        If there are more, the largest coefficients are shown.

    Examples
    --------
    >>> X = np.random.default_rng(0).lognormal(size=(50, 2))
    >>> model = PLRLasso(alpha=0.1).fit(X, np.log(X) @ [1, -1])
    >>> plot_balances(model).get_yticklabels()[0].get_text()
    'olr1: x0 / x1'
    """
    if not isinstance(source, PLRLasso | BalanceBootstrap):
        raise ValueError(f"Expected a PLRLasso or its bootstrap, but got {type(source).__name__}.")
    model = source if isinstance(source, PLRLasso) else source._model
    table = model.balances_
    if isinstance(source, BalanceBootstrap):
        table = table.assign(**source.intervals)
    table, total = relabel(table, record_of(model).labels), len(table)
    shown = np.sort(np.argsort(-table.coef.abs().to_numpy(), kind="stable")[:top])
    table, rows = table.iloc[shown], np.arange(len(shown))
    ax = axes(ax, 8.5, 1.4 + 0.36 * len(table))
    ax.axvline(0, color=GREY, lw=0.8)
    strong, legend = table.coef.to_numpy() != 0, ("in the model", "zero: tied parts")
    lower, upper, measure = (
        np.zeros(len(table)),
        table.coef.to_numpy(),
        "coefficient of the balance",
    )
    if isinstance(source, BalanceBootstrap):
        lower, upper = table.ci_lower.to_numpy(), table.ci_upper.to_numpy()
        strong, legend = (
            table.excludes_zero.to_numpy(),
            ("interval excludes zero", "interval holds zero"),
        )
        measure += f", with {100 * source.level:g}% bootstrap interval"
        measure += "\n(after selection: the choice of alpha and groups is ignored)"
    for chosen, name, hue, face in zip(
        (strong, ~strong), legend, (BLUE, ORANGE), (BLUE, "white"), strict=True
    ):
        if chosen.any():
            ax.hlines(rows[chosen], lower[chosen], upper[chosen], color=hue, lw=2)
            ax.plot(table.coef[chosen], rows[chosen], "o", color=hue, mfc=face, label=name)
    ax.set_yticks(rows, [_balance_label(row) for row in table.itertuples()], size="small")
    ax.set(ylim=(len(table) - 0.5, -0.5), xlabel=measure)
    if total > len(table):
        ax.set_ylabel(f"the largest {len(table)} of {total} balances")
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def _balance_label(row: Any) -> str:
    above, below = ([label(name, 28) for name in side] for side in (row.numerator, row.denominator))
    name = balance_name(above, below)
    if len(name) > 44:
        name = f"({part_list(above)})\n/ ({part_list(below)})"
    return f"{row.Index}: {name}"


def plot_unit_balls(ax: Axes | None = None) -> Axes:
    """Draw the unit balls of the three norms for three parts (Saperas-Riera et al. 2023, fig. 1).

    Examples
    --------
    >>> [line.get_label() for line in plot_unit_balls().lines]
    ['Aitchison', 'L1-plr', 'L1-clr']
    """
    ax = axes(ax, 5.6, 4.8)
    # The hexagons' corners lie at multiples of 30°, so these angles meet them exactly.
    angles = np.radians(np.arange(361))
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    parts = compositions.olr_inverse(circle, [[1, -1, 0], [1, 1, -1]])
    for name, norm, hue, style in (
        ("Aitchison", compositions.aitchison_norm, BLUE, "-"),
        ("L1-plr", compositions.l1_plr_norm, ORANGE, "-"),
        ("L1-clr", compositions.l1_clr_norm, GREEN, "--"),
    ):
        ax.plot(*(circle.T / norm(parts)), style, color=hue, lw=2, label=name)
    ax.set_xlabel(r"$\mathrm{olr}_1 = \sqrt{1/2}\ \ln(x_1 / x_2)$")
    ax.set_ylabel(r"$\mathrm{olr}_2 = \sqrt{2/3}\ \ln(\sqrt{x_1 x_2} / x_3)$")
    ax.set_aspect("equal")
    ax.legend(frameon=False, loc="center")
    return ax
