"""The selected clades of a tree, and how they nest."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from logratio_cvx._data.labels import labelled
from logratio_cvx.plots._style import BLUE, COLOURS, GREY, VERMILION, axes, label


@labelled
def plot_tree(model: Any, ax: Axes | None = None, *, most: int = 25) -> Axes:
    """Draw the tree down to the selected clades, with a bar for each one's coefficient.

    Grey clades are not selected: they are where the lines of selected ones meet.

    Parameters
    ----------
    model : TreeLogRatioLasso
    ax : Axes, optional
    most : int, default 25
        The number of selected clades to show, largest coefficients first.

    Examples
    --------
    >>> from logratio_cvx import TreeLogRatioLasso
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> y = np.log(X[:, :3]).mean(axis=1) - np.log(X[:, 5])
    >>> model = TreeLogRatioLasso(0.02, "((x0,x1,x2)A,(x3,x4)B,x5);").fit(X, y)
    >>> [name.get_text() for name in plot_tree(model).get_yticklabels()]
    ['A: 3 parts', 'x5']
    """
    if not hasattr(model, "outline_"):
        raise ValueError("plot_tree needs a fitted TreeLogRatioLasso.")
    outline = model.outline_
    coefs = outline.iloc[:, outline.columns.get_loc("n_parts") + 1 :]
    size = np.linalg.norm(coefs.to_numpy(float), axis=1)
    chosen = np.isin(np.arange(len(size)), np.argsort(-size, kind="stable")[:most]) & (size > 0)
    rows, parents = _pruned(outline["depth"].tolist(), chosen)
    ax = axes(ax, 7.6, max(2.6, 1.3 + 0.24 * len(rows)))
    if not rows:
        ax.text(0.5, 0.5, "no clade is selected", ha="center", transform=ax.transAxes)
        return ax
    values = coefs.to_numpy(float)[rows] * chosen[rows, None]
    left, right = min(values.min(), 0.0), max(values.max(), 0.0)
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(left, right)
    _branches(ax, parents, chosen[rows], left - 0.75 * (right - left), 0.65 * (right - left), right)
    height = 0.7 / values.shape[1]
    for k, (name, column) in enumerate(zip(coefs, values.T, strict=True)):
        signed = np.where(column > 0, VERMILION, BLUE)
        colour = signed if values.shape[1] == 1 else COLOURS[k % len(COLOURS)]
        at = np.arange(len(rows)) + (k + 0.5) * height - 0.35
        ax.barh(at, column, height, color=colour, label=label(name, 24), zorder=2)
    if values.shape[1] > 1:
        ax.legend(frameon=False, fontsize="small", ncols=4, loc="lower left", bbox_to_anchor=(0, 1))
    ax.axvline(0, color=GREY, linewidth=0.8)
    _name_rows(ax, outline.iloc[rows], chosen[rows])
    ax.set_xticks([x for x in ticks if 1.1 * left <= x <= 1.1 * right])
    hidden = np.count_nonzero(size) - chosen.sum()
    ax.set_xlabel("coefficient of the clade" + f" ({hidden} smaller ones not shown)" * bool(hidden))
    return ax


def _pruned(depths: list[int], chosen: Any) -> tuple[list[int], list[int]]:
    """Return the rows that are chosen or join two chosen lines, and the parent among them."""
    line: list[int] = []
    parents, lines = [], [0] * (len(depths) + 1)
    for row, depth in enumerate(depths):
        line[depth - 1 :] = [row]
        parents.append(line[-2] if depth > 1 else -1)
    for row in reversed(range(len(depths))):
        lines[parents[row]] += bool(chosen[row] or lines[row])
    rows: list[int] = []
    above, nearest = [], [-1] * (len(depths) + 1)
    for row, parent in enumerate(parents):
        nearest[row] = nearest[parent]
        if chosen[row] or lines[row] > 1:
            above.append(nearest[parent])
            nearest[row] = len(rows)
            rows.append(row)
    return rows, above


def _branches(
    ax: Axes, parents: list[int], chosen: Any, root: float, width: float, right: float
) -> None:
    depth = np.zeros(len(parents) + 1)
    for row, parent in enumerate(parents):
        depth[row] = depth[parent] + 1
    x = root + width * depth / depth.max()
    for row, parent in enumerate(parents):
        ax.plot([x[parent], x[parent], x[row]], [parent, row, row], color=GREY, linewidth=1)
        ax.plot([x[row], right], [row, row], color="0.9", linewidth=0.6, linestyle=":", zorder=0)
    colours = np.where(chosen, "black", "white")
    ax.scatter(x[:-1], np.arange(len(parents)), 22, colours, edgecolors=GREY, zorder=3)
    ax.set_ylim(len(parents) - 0.4, -1)


def _name_rows(ax: Axes, nodes: Any, chosen: Any) -> None:
    names = []
    for name, rank, count in nodes[["node", "rank", "n_parts"]].to_numpy():
        kind = "" if rank == "clade" or name.endswith(f"({rank})") else f" ({label(rank, 12)})"
        names.append(label(name, 40) + (f"{kind}: {count} parts" if count > 1 else ""))
    ax.yaxis.tick_right()
    ax.set_yticks(np.arange(len(names)), names, fontsize="small")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    for text, selected in zip(ax.get_yticklabels(), chosen, strict=True):
        text.set_color("black" if selected else GREY)
