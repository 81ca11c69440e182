"""The forest plot of the debiased lasso."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from logratio_cvx._base.arrays import as_count
from logratio_cvx._base.messages import listed
from logratio_cvx.plots._style import BLUE, GREY, axes, label

_NEEDED = ["variable", "estimate", "ci_lower", "ci_upper", "p_value", "q_value", "selected"]
_UNITS = {"gaussian": "outcome", "binomial": "log odds", "cox": "log hazard"}
# Unselected parts fill the plot up to this many rows, to show how near the next ones came.
_CONTEXT = 10


def plot_forest(
    table: pd.DataFrame,
    ax: Axes | None = None,
    *,
    labels: Mapping[str, Any] | pd.Series | None = None,
    max_parts: int | None = None,
) -> Axes:
    """Plot the parts with the strongest evidence: an estimate, an interval and a q-value each.

    Parameters
    ----------
    table : DataFrame
        From :func:`debiased_lasso`.
    ax : Axes, optional
    labels : dict or Series, optional
        What to show for a part's name, such as its taxon. Parts without one keep their name.
    max_parts : int, optional
        How many parts to show, by p-value. By default the selected ones, up to 40, and at least 10.

    Examples
    --------
    >>> from logratio_cvx import debiased_lasso
    >>> X = np.random.default_rng(0).lognormal(size=(60, 5))
    >>> table = debiased_lasso(X[:, 1:], np.log(X[:, 0] * X[:, 1] / X[:, 2]))
    >>> plot_forest(table, labels={"x0": "Roseburia"}).get_yticklabels()[0].get_text()
    'Roseburia'
    """
    if not isinstance(table, pd.DataFrame) or any(name not in table for name in _NEEDED):
        raise ValueError(f"Pass debiased_lasso's table, with {listed(_NEEDED)}.")
    tested, found = table.dropna(subset="estimate"), int(table.selected.sum())
    most = min(max(found, _CONTEXT), 40) if max_parts is None else as_count(max_parts, "max_parts")
    shown = tested.nsmallest(most, "p_value").sort_values("estimate", ascending=False)
    shows = {} if labels is None else {str(k): x for k, x in labels.items() if not pd.isna(x)}
    names, rows = [label(shows.get(str(x), x)) for x in shown.variable], np.arange(len(shown))
    ax = axes(ax, 5.8 + 0.075 * max(map(len, names), default=0), 2.0 + 0.26 * max(len(rows), 4))
    ax.set_yticks(rows, names)
    ax.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    chosen = shown.selected.to_numpy(dtype=bool)
    for which, colour, fill in ((chosen, BLUE, BLUE), (~chosen, GREY, "white")):
        some = shown[which]
        ax.hlines(rows[which], some.ci_lower, some.ci_upper, color=colour, linewidth=2)
        ax.plot(some.estimate, rows[which], "o", color=colour, markerfacecolor=fill)
    beside = ax.get_yaxis_transform()
    for row, (q_value, selected) in enumerate(zip(shown.q_value, chosen, strict=True)):
        style = {"va": "center", "fontweight": "bold" if selected else "normal"}
        ax.text(1.02, row, f"{q_value:.2g}", style, transform=beside)
    ax.text(1.02, 1.0, "q", va="bottom", fontstyle="italic", transform=ax.transAxes)
    _describe(ax, table.attrs, found, len(tested), len(shown))
    return ax


def _describe(ax: Axes, attrs: Mapping[Any, Any], found: int, tested: int, shown: int) -> None:
    target = f" at a false discovery rate of {attrs['fdr']:g}" if "fdr" in attrs else ""
    title = f"{found or 'None'} of {tested} parts selected{target}"
    if shown < tested:
        title += f"\nThe {shown} with the smallest p-values are shown"
    ax.set_title(title, loc="left", fontsize="medium")
    what = _UNITS.get(attrs.get("family", ""), "outcome")
    if isinstance(case := attrs.get("case"), str):
        what += f" of {label(case, 20)}"
    elif case is not None:
        what += f" of y = {case}"
    level = f"{100 * attrs['level']:g}% i" if "level" in attrs else "I"
    change = f"Change in {what} per unit of log(part)"
    if attrs.get("question") == "marginal" and attrs["family"] != "cox":
        change = "Change in log(part) " + marginal_step(attrs)
    ax.set_xlabel(f"{change}\n{level}ntervals, not adjusted for selection")


def marginal_step(attrs: Mapping[Any, Any]) -> str:
    """Say which step of the outcome an estimate of ``part_associations`` is for."""
    if attrs["family"] == "binomial":
        return f"in the class {label(attrs['case'], 20)}, against the other"
    return {"multinomial": "in one class, against the rest", "ordinal": "for each grade"}.get(
        attrs["family"], "for a unit of the outcome"
    )
