"""One step of ``explore``: a new value of phi, with its landscape, its minima and its figure."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Any

from benchmarks.speed import Row, timed
from logratio_cvx import datasets, explore, trex_landscape


def _step(data: Any) -> tuple[float, float]:
    """Return the seconds of a step, and of a landscape alone at the same values of phi."""
    widget, ours, theirs = explore(data.X, data.y), count(1), count(1)
    step = timed(lambda: setattr(widget.phi, "value", 0.5 + next(ours) / 1000))[0]
    landscape = partial(trex_landscape, data.X, data.y)
    return step, timed(lambda: landscape(0.5 + next(theirs) / 1000))[0]


def rows() -> Iterator[Row]:
    step, landscape = _step(datasets.simulate_trex(n=50, p=100))
    yield Row("50 x 100", "under 0.3 s", f"{step:.2f} s", f"the landscape takes {landscape:.3f} s")
    step, landscape = _step(datasets.load_riboflavin())
    detail = f"{step:.2f} s against {landscape:.2f} s"
    yield Row("riboflavin, over a landscape", "at most 1.5 x", f"{step / landscape:.2f} x", detail)
