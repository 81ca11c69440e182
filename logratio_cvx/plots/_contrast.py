"""The signed chart of a log-contrast: the model itself, whichever way it is paired into ratios."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.arrays import as_count
from logratio_cvx._data.labels import labelled
from logratio_cvx._fitting.contrast import contrast_of
from logratio_cvx._fitting.record import record_of
from logratio_cvx.plots._style import BLACK, BLUE, VERMILION, axes, bars, label


@labelled
def plot_contrast(model: Any, ax: Axes | None = None, *, top: int = 40) -> Axes:
    """Draw each part's coefficient in the log-contrast, from the most positive down.

    The parts on one side matter relative to those on the other. With a log-contrast for each
    class, the chart is a heat map.

    Parameters
    ----------
    model : estimator
        Any of ours for parts.
    ax : Axes, optional
    top : int, default 40
        If the model has more parts, those that share a coefficient become one bar with their sum,
        and the largest are shown.

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> ax = plot_contrast(LogRatioLasso(alpha=0.1).fit(X, np.log(X[:, 3] / X[:, 0])))
    >>> [tick.get_text() for tick in ax.get_yticklabels()]
    ['x3', 'x0']
    """
    check_is_fitted(model)
    contrast = contrast_of(model).merged(as_count(top, "top"))
    table = contrast.largest(top)
    names = [label(name) for name in table.index]
    if table.shape[1] > 1 and len(table):
        return _heat_map(ax, names, table, len(contrast.table))
    values = table.iloc[:, 0].to_numpy()
    colours = np.where(values > 0, VERMILION, BLUE).tolist()
    ax = bars(ax, names, values, colours, len(contrast.table), "largest")
    ax.set_xlabel(f"coefficient of {record_of(model).column}\n(as selected: not a test of any one)")
    if names:
        ax.axvline(0, color=BLACK, linewidth=0.6)
        keys = [Patch(color=colour) for colour in (BLUE, VERMILION)]
        texts = [label(contrast.lower, 40), label(contrast.higher, 40)]
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 2}
        ax.legend(keys, texts, frameon=False, fontsize="small", **place)
    return ax


def _heat_map(ax: Axes | None, names: list[str], table: pd.DataFrame, total: int) -> Axes:
    width = 2.6 + 0.07 * max(map(len, names)) + 0.6 * table.shape[1]
    ax, reach = axes(ax, width, 2.0 + 0.24 * max(len(names), 6)), table.abs().to_numpy().max()
    image = ax.imshow(table.to_numpy(), cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
    classes = [label(name, 24) for name in table.columns]
    ax.set_xticks(range(len(classes)), classes, rotation=30, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ax.figure.colorbar(image, ax=ax, label="coefficient of log(part); above 0, more in the class")
    if total > len(names):
        ax.set_ylabel(f"the largest {len(names)} of {total}")
    return ax
