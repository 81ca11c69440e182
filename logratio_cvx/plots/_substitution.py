"""The figure of ``substitution_effects``."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from logratio_cvx._base.arrays import as_count
from logratio_cvx._base.messages import listed
from logratio_cvx.plots._style import BLUE, GREY, axes, label

_NEEDED = ["from", "to", "estimate", "ci_lower", "ci_upper"]


def plot_substitution(table: pd.DataFrame, ax: Axes | None = None, *, max_pairs: int = 30) -> Axes:
    """Plot the effect of each move with its interval. Those that rule out zero are filled.

    Parameters
    ----------
    table : DataFrame
        From :func:`substitution_effects`, or some of its rows.
    ax : Axes, optional
    max_pairs : int, default 30
        If there are more, the largest effects are shown.

    Examples
    --------
    >>> table = pd.DataFrame([["desk", "walk", -0.6, -0.9, -0.3]], columns=_NEEDED)
    >>> plot_substitution(table).get_yticklabels()[0].get_text()
    'desk → walk'
    """
    if not isinstance(table, pd.DataFrame) or any(name not in table for name in _NEEDED):
        raise ValueError(f"Pass the table of substitution_effects, with {listed(_NEEDED)}.")
    known, about = table.dropna(subset="estimate").reset_index(drop=True), table.attrs
    largest = known["estimate"].abs().nlargest(as_count(max_pairs, "max_pairs")).index
    shown, labels = known.loc[largest.sort_values()], about.get("labels", {})
    names = [
        " → ".join(label(labels.get(part, part), 28) for part in pair)
        for pair in zip(shown["from"], shown["to"], strict=True)
    ]
    ax = axes(ax, 5.0 + 0.075 * max(map(len, names), default=0), 1.8 + 0.26 * max(len(names), 4))
    rows, is_clear = np.arange(len(shown)), shown["ci_lower"] * shown["ci_upper"] > 0
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.hlines(rows, shown["ci_lower"], shown["ci_upper"], color=BLUE)
    ax.scatter(shown["estimate"], rows, c=np.where(is_clear, BLUE, "white"), ec=BLUE, zorder=3)
    ax.set_yticks(rows, names)
    ax.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    title = f"Moving {about['amount']:g} at the mean composition" if "amount" in about else ""
    if len(shown) < len(known):
        title += f"\nThe {len(shown)} largest of {len(known)} effects"
    ax.set_title(title, loc="left", fontsize="medium")
    interval = f", with {100 * about['level']:g}% intervals" if "level" in about else ""
    ax.set_xlabel(f"change in {label(about.get('scale', 'the prediction'), 32)}{interval}")
    return ax
