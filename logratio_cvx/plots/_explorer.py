"""The widget behind ``explore``."""

import base64
import html
import io
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import ipywidgets
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from logratio_cvx._methods.trex.landscape import Landscape
from logratio_cvx.plots._style import BLACK, BLUE, VERMILION, axes, bars, label
from logratio_cvx.plots._topology import name_of, plot_plane, plot_segment
from logratio_cvx.solvers.parallel import caught_warnings

_MOST_BARS = 12


class Explorer(ipywidgets.VBox):
    """Controls above one figure. ``solve`` gives the landscape at a φ."""

    def __init__(self, solve: Callable[[float], Landscape], phi: float) -> None:
        self._solve, self._is_updating = lru_cache(maxsize=8)(solve), False
        span = {"min": min(0.1, phi), "max": max(2.0, phi), "step": 0.05}
        self.phi = ipywidgets.FloatSlider(phi, description="φ", continuous_update=False, **span)
        self.rank = ipywidgets.IntSlider(
            1, min=1, description="subproblem", continuous_update=False
        )
        self.minimum = ipywidgets.Dropdown(description="minimum")
        self.caption, self.image = ipywidgets.HTML(), ipywidgets.Image(format="png")
        self.caption.add_class("tex2jax_ignore").add_class("mathjax_ignore")
        self.image.layout.max_width = "1100px"
        controls = ipywidgets.HBox(
            [self.phi, self.rank, self.minimum], layout={"flex_flow": "wrap"}
        )
        super().__init__([controls, self.caption, self.image])
        self._update()
        for control in (self.phi, self.rank, self.minimum):
            control.observe(self._update, "value")

    def _update(self, change: Any = None) -> None:
        """Follow the control that has moved, set the others to agree with it, and draw."""
        if self._is_updating:
            return
        self._is_updating, moved = True, change and change["owner"]
        try:
            if moved not in (self.rank, self.minimum):
                self._move_phi()
            order = self.landscape.order
            if moved is self.minimum and self.minimum.value is not None:
                self.rank.value = 1 + int(np.argmax(order == self.minimum.value))
            row = int(order[self.rank.value - 1])
            self.minimum.value = row if row in self._minima else None
            self._show(row)
        finally:
            self._is_updating = False

    def _move_phi(self) -> None:
        with caught_warnings():  # The caption says if the minimum fits y exactly.
            self.landscape = landscape = self._solve(self.phi.value)
        table = landscape.local_minima()
        self._minima = table.index.tolist()
        names = (f"{name_of(landscape, x)[:30]}: {table['value'][x]:.5g}" for x in self._minima)
        self.minimum.options = list(zip(names, self._minima, strict=True))
        self.rank.max, self.rank.value = int(np.isfinite(landscape.values).sum()), 1

    def _show(self, row: int) -> None:
        landscape, file = self.landscape, io.BytesIO()
        value, name = landscape.values.flat[row], name_of(landscape, row)
        kind = "a local minimum" if row in landscape._minima else "no local minimum"
        text = (
            f"{name} is subproblem {self.rank.value:,} of {self.rank.max:,} by value "
            f"({value:.6g}), and its answer is {kind}. There are {len(self._minima):,} in all."
        )
        exact = " The minimum fits y exactly: raise φ." * landscape.interpolates
        self.caption.value = html.escape(text + exact)
        # Fixed places, since finding a layout would take longer than the drawing.
        figure = Figure((11, 3.7), dpi=90)
        left, middle, right = (
            figure.add_axes((x, 0.14, width, 0.77))
            for x, width in ((0.055, 0.25), (0.36, 0.3), (0.79, 0.195))
        )
        _histogram(axes(left), landscape, row, self._minima)
        _slice(middle, landscape, row, self._minima)
        _coefficients(right, landscape, row)
        figure.savefig(file, format="png", pil_kwargs={"compress_level": 1})
        self.image.value = file.getvalue()

    def _repr_mimebundle_(self, **keywords: Any) -> dict[str, Any]:
        """Add the figure itself, which a viewer without a kernel shows in the widget's place."""
        still = base64.b64encode(self.image.value).decode()
        words = f"<TREX explorer: {self.landscape!r}>"
        return super()._repr_mimebundle_(**keywords) | {"image/png": still, "text/plain": words}


def _histogram(ax: Axes, landscape: Landscape, row: int, minima: list[int]) -> None:
    values = landscape.values.ravel()
    finite = values[np.isfinite(values)]
    span = None if np.ptp(finite) > 1e-9 * finite.max() else (finite[0] - 0.5, finite[0] + 0.5)
    ax.stairs(*np.histogram(finite, 40, span), fill=True, color=BLUE)
    ax.plot(values[minima], np.zeros(len(minima)), "|", color=BLACK, markersize=16)
    ax.axvline(values[row], color=VERMILION)
    ax.set(xlabel="TREX value (ticks: local minima)", ylabel="subproblems")
    ax.locator_params(nbins=4)


def _slice(ax: Axes, landscape: Landscape, row: int, minima: list[int]) -> None:
    """Cut through the row's answer, zero, and the lowest other point that makes a plane of them."""
    for other in [*minima[:3], *landscape.order[:6].tolist()]:
        with suppress(ValueError):
            plot_plane(landscape, row, other, ax=ax).locator_params(nbins=4)
            return
    plot_segment(landscape, row, None, ax)


def _coefficients(ax: Axes, landscape: Landscape, row: int) -> None:
    coef = landscape.coefs[[row]].toarray()[0]
    used = np.argsort(-np.abs(coef), kind="stable")[: min(np.count_nonzero(coef), _MOST_BARS)]
    names, colours = (
        [label(landscape.names[j], 16) for j in used],
        np.where(coef > 0, VERMILION, BLUE),
    )
    bars(ax, names, coef[used], colours[used].tolist(), 0)
    ax.set_xlabel(f"coefficient ({len(used)} of {np.count_nonzero(coef)})")
    ax.locator_params("x", nbins=4)
