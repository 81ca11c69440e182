"""The plot of a fitted knockoff filter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.arrays import as_count
from logratio_cvx._data.labels import labelled
from logratio_cvx.plots._style import BLACK, BLUE, GREY, VERMILION, axes, label


@labelled
def plot_knockoff_statistics(model: Any, ax: Axes | None = None, *, top: int | None = None) -> Axes:
    """Plot the largest statistics by size, with the threshold.

    A bar to the left is a variable that lost to its knockoff. Those beyond the mirrored threshold
    estimate how many of the selected are false. With several draws, the bars are mean e-values.

    Parameters
    ----------
    model : KnockoffFilter
        Fitted.
    ax : Axes, optional
    top : int, optional
        How many variables to show. By default those beyond the threshold and 10 more, from 25 to
        80 in all.

    Examples
    --------
    >>> from logratio_cvx import KnockoffFilter
    >>> X = np.random.default_rng(0).normal(size=(60, 8))
    >>> ax = plot_knockoff_statistics(KnockoffFilter(0.5).fit(X, X[:, 0] + X[:, 1] ** 3), top=5)
    >>> len(ax.patches)
    5
    """
    check_is_fitted(model)
    if top is None:
        top = int(np.clip(np.sum(np.abs(model.statistics_) >= model.threshold_) + 10, 25, 80))
    as_count(top, "top")
    table = model.table_.sort_values("statistic", key=abs, ascending=False, kind="stable")[:top]
    W, selected = table["statistic"].to_numpy(), table["selected"].to_numpy()
    count, rows = len(model.draw_statistics_), np.arange(len(table))
    ax = axes(ax, 7.2, 1.8 + 0.19 * len(table))
    for shown, colour, name in (
        (selected, BLUE, "selected"),
        (~selected & (W >= 0), GREY, "not selected"),
        (W < 0, VERMILION, "knockoff won"),
    ):
        if shown.any():
            ax.barh(rows[shown], W[shown], color=colour, label=name)
    if np.isfinite(model.threshold_):
        ax.axvline(model.threshold_, color=BLACK, linestyle="--", linewidth=1, label="threshold")
        if count == 1:
            mirror = "its mirror: bars beyond\nit estimate the false ones"
            ax.axvline(-model.threshold_, color=BLACK, linestyle=":", linewidth=1, label=mirror)
    ax.axvline(0, color=BLACK, linewidth=0.6)
    ax.set_yticks(rows, [label(name) for name in table["variable"]], fontsize="small")
    ax.set_ylim(len(table) - 0.4, -0.6)
    by_how_much = "statistic W: by how much a variable beat its knockoff"
    ax.set_xlabel(by_how_much if count == 1 else f"mean e-value over {count} draws")
    if len(table) < len(model.table_):
        ax.set_ylabel(f"the largest {len(table)} of {len(model.table_)}")
    total = model.table_["selected"].sum()
    ax.set_title(f"{total} of {len(model.table_)} variables selected at FDR {model.fdr:g}")
    # The bars can fill either side, so the legend stands outside.
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax
