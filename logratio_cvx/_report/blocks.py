"""What a section is made of. Each block has a macro of its ``kind`` in the template."""

import io
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from logratio_cvx._fitting.summary import Summary

_SHORT = 12
# matplotlib's settings are global, so two threads would each put back the other's.
_SETTINGS_LOCK = threading.Lock()


@dataclass(frozen=True)
class Text:
    """A paragraph. The ``tone`` is "plain", "lead", "caution" or "code"."""

    kind: ClassVar[str] = "text"
    text: str
    tone: str = "plain"


@dataclass(frozen=True)
class Items:
    """A list. With a ``title`` it is folded away behind it."""

    kind: ClassVar[str] = "items"
    items: Sequence[str]
    title: str = ""


@dataclass(frozen=True)
class Facts:
    """Names with their values."""

    kind: ClassVar[str] = "facts"
    facts: dict[str, str]


@dataclass(frozen=True, eq=False)
class Listing:
    """A table with a link to its CSV file, or without a ``title`` only the link."""

    kind: ClassVar[str] = "listing"
    name: str
    table: pd.DataFrame
    title: str = ""
    folded: bool = False


class Row(NamedTuple):
    """One row of a chart: a bar from ``start`` to ``end``, or an interval around a ``point``."""

    name: str
    start: float
    end: float
    tone: str
    value: str
    point: float | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    """Labelled bars or intervals. It is laid out by the page, so that names wrap on a phone."""

    kind: ClassVar[str] = "chart"
    rows: Sequence[Row]
    axis: str
    heading: str
    keys: dict[str, str]
    line: float = 0.0
    span: tuple[float, float] | None = None

    @property
    def ticks(self) -> list[float]:
        """Round values that enclose every row."""
        ends = self.span or [self.line, *(x for row in self.rows for x in (row.start, row.end))]
        low, high = min(ends), max(ends)
        if high - low < 1e-11:  # All rows are at zero, but for rounding.
            high = low + 1
        ticks = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
        return [float(f"{tick:.6g}") for tick in np.asarray(ticks).round(12) + 0.0]


@dataclass(frozen=True)
class Pictures:
    """Figures side by side: the SVG text of each, by its description."""

    kind: ClassVar[str] = "pictures"
    pictures: dict[str, str]
    wide: bool = False


@dataclass(frozen=True)
class Section:
    """A titled part of the page. If it is ``absent``, that is the reason."""

    key: str
    title: str
    blocks: Sequence[Any] = ()
    absent: str = ""
    notes: list[str] = field(default_factory=list)


def svg(
    plot: Callable[..., Any],
    result: Any,
    size: tuple[float, float] = (4.6, 4.2),
    keep: Callable[[Figure], None] | None = None,
) -> str:
    """Draw without pyplot, so that a notebook shows the figure only within the page.

    ``keep`` gets the figure with its layout fixed, so that it is quick to save again.
    """
    figure, file = Figure(size, layout="constrained"), io.StringIO()
    with _SETTINGS_LOCK, mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}):
        plot(result, figure.subplots())
        bare = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        FigureCanvasSVG(figure).print_svg(file, metadata=bare)
    figure.set_layout_engine("none")
    if keep:
        keep(figure)
    return file.getvalue()


def of_summary(summary: Summary, name: str, folded: bool = False) -> list[Any]:
    """Return a summary as blocks. Its tables are called ``name``, ``name_2`` and so on."""
    tables = [(title, table) for title, table in summary.tables.items() if len(table)]
    listings = [
        Listing(name + f"_{k}" * (k > 1), table, title, folded and len(table) > _SHORT)
        for k, (title, table) in enumerate(tables, 1)
    ]
    return [Facts(summary.facts), *listings, Items(summary.routine_notes)]
