"""What all plots share: colours that suit colour-blind readers, axes, and safe labels."""

import re
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

#: Okabe and Ito's palette, without its yellow, which is faint on white.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#000000",
)
GREY = "#999999"
# No font has these, and an SVG file cannot hold them.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def axes(ax: Axes | None, width: float = 6.4, height: float = 4.2) -> Axes:
    """Return ``ax``, or new axes in a figure whose layout makes room for long labels."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(width, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def log_x(ax: Axes, least: float, most: float) -> None:
    """Give the horizontal axis a log scale with plain numbers, which are quick to draw."""
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1,) if most > 200 * least else (1, 2, 5)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_locator(NullLocator())
    if most < 5 * least:
        ax.xaxis.set_major_locator(MaxNLocator(5))


def label(name: Any, most: int = 48) -> str:
    """Return a user's name for a plot: a $ stays text, and a long lineage keeps its end."""
    text = _CONTROL.sub("\N{REPLACEMENT CHARACTER}", str(name))
    if len(text) > most:
        is_lineage = ";" in text or "|" in text or "__" in text
        head = 0 if is_lineage else most - 12
        text = f"{text[:head]}…{text[head + 1 - most :]}"
    return text.replace("$", r"\$")


def bars(
    ax: Axes | None, names: list[str], values: Any, colours: Any, total: int, which: str = "first"
) -> Axes:
    """Draw labelled bars from the top down, in a figure that is sized for them."""
    ax = axes(ax, 4.2 + 0.07 * max(map(len, names), default=20), 1.4 + 0.26 * max(len(names), 3))
    ax.barh(range(len(names)), values, color=colours, height=0.7)
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    if not names:
        ax.text(0.5, 0.5, "Nothing was selected.", ha="center", transform=ax.transAxes)
    elif total > len(names):
        ax.set_ylabel(f"the {which} {len(names)} of {total}")
    return ax
