"""The figure of ``part_associations``: the values behind each finding."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from logratio_cvx._base.arrays import Array, as_count
from logratio_cvx._base.sparsity import dense
from logratio_cvx._data.blocks import seen, take
from logratio_cvx._data.samples import as_samples
from logratio_cvx._fitting.checks.association import outcome_sets
from logratio_cvx._fitting.study import Study, read_study
from logratio_cvx.families._choice import as_family
from logratio_cvx.plots._style import BLACK, COLOURS, GREY, axes, label, log_x

MOST_PARTS = 12


def plot_associations(
    table: pd.DataFrame,
    X: Any,
    y: Any,
    ax: Axes | None = None,
    *,
    labels: Mapping[str, str] | None = None,
    max_parts: int = MOST_PARTS,
) -> Axes:
    """Plot each selected part's shares by class, with the percentage of samples that have it.

    A number is cut into thirds, and survival by whether there was an event.

    Parameters
    ----------
    table : DataFrame
        From :func:`part_associations`.
    X, y
        As they were given to it.
    ax : Axes, optional
    labels : dict, optional
        What to show in place of a part's name. By default, those of a ``Table``.
    max_parts : int, default 12
        If more are selected, those with the smallest p-values are shown.

    Examples
    --------
    >>> from logratio_cvx import part_associations
    >>> ill = np.arange(80) % 2
    >>> X = pd.DataFrame(np.random.default_rng(0).lognormal(size=(80, 8)), columns=list("abcdefgh"))
    >>> X["c"] *= 5.0**ill
    >>> ax = plot_associations(part_associations(X, ill, "binomial"), X, ill)
    >>> ax.get_yticklabels()[0].get_text()
    'c'
    """
    if not isinstance(table, pd.DataFrame) or table.attrs.get("question") != "marginal":
        raise ValueError("Pass the table of part_associations.")
    name, covariates = table.attrs["family"], table.attrs["covariates"]
    samples, family = as_samples(X, covariates), as_family(name.replace("ordinal", "multinomial"))
    study = read_study(samples, y, family, covariates=covariates, impute="typical").weighted_rows()
    return draw_associations(
        table, study, samples.labels if labels is None else labels, max_parts, ax
    )


def draw_associations(
    table: pd.DataFrame, study: Study, labels: Mapping[str, str], most: int, ax: Axes | None = None
) -> Axes:
    """Draw the figure from a study that has been read."""
    found = table[table["selected"]]
    names = found.nsmallest(as_count(most, "max_parts"), "p_value")["variable"].tolist()
    if not names:
        raise ValueError("No part was selected, so there is none to show.")
    sets, shown = outcome_sets(study).remove_unused_categories(), [labels.get(x, x) for x in names]
    count, shown = len(sets.categories), [label(name, 36) for name in shown]
    ax = axes(ax, 5.0 + 0.075 * max(map(len, shown)), 1.8 + (0.1 + 0.16 * count) * len(names))
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(study)) / count
    beside = ax.get_yaxis_transform()
    for row, name in enumerate(names):
        shares = _shares(study, study.part_names.index(name))
        for k in range(count):
            own, colour = (sets.codes == k) & ~np.isnan(shares), COLOURS[k % len(COLOURS)]
            at, present = row + 0.85 * ((k + 0.5) / count - 0.5), own & (shares > 0)
            ax.plot(shares[present], at + jitter[present], ".", c=colour, ms=3, alpha=0.5)
            if present.any():
                ax.plot(np.median(shares[present]), at, "|", color=BLACK, markersize=9)
            text = f"{present.sum() / np.sum(sets.codes == k):.0%}"
            ax.text(1.01, at, text, va="center", size="small", color=colour, transform=beside)
    ax.hlines(np.arange(len(names)) + 0.5, 0, 1, GREY, linewidth=0.3, transform=beside)
    ax.text(1.01, 1.0, "present", va="bottom", size="small", transform=ax.transAxes)
    ax.set_yticks(range(len(names)), shown)
    log_x(ax, *ax.dataLim.intervalx)
    ax.set_ylim(len(names) - 0.5, -0.5)
    cut = f"\nThe {len(names)} strongest of {len(found)} parts" * (len(found) > len(names))
    ax.set_xlabel(f"share of the sample where present; the bar is the median{cut}")
    lines = [line for line in ax.lines if line.get_marker() == "."][:count]
    titles = [label(title, 24) for title in sets.categories]
    ax.legend(lines, titles, loc=(0, 1.01), ncols=min(count, 3), frameon=False, markerscale=4)
    return ax


def _shares(study: Study, part: int) -> Array:
    columns = next(x for x in study.columns_by_table().values() if part in x)
    totals = seen(take(study.parts, columns)).sum(axis=1)
    return dense(study.parts[:, [part]])[:, 0] / np.where(totals > 0, totals, 1.0)
