"""The tables and figures that ``fit`` writes for each method."""

import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from logratio_cvx import plots
from logratio_cvx._methods.trex.landscape import Landscape
from logratio_cvx.cli.analysis import Analysis
from logratio_cvx.cli.predict import predictions
from logratio_cvx.cli.writing import MODEL

_TABLES = (
    *("ratios", "steps", "restarts", "selection", "coefficients", "covariates", "balances"),
    *("cross_validation", "fitted"),
)
_FIGURES = (
    *("ratios", "fit", "cross_validation", "path", "balances", "partition"),
    *("scree", "ratio_graph", "effects", "statistics", "landscape", "sparsity"),
)
#: Whatever any fit can write. ``--force`` removes these, so that no stale one stays behind.
RESULT_FILES = (
    MODEL,
    "summary.txt",
    *(f"{name}.csv" for name in (*_TABLES, "landscape")),
    *(f"{name}.{suffix}" for name in _FIGURES for suffix in ("png", "pdf", "svg")),
)


def tables(analysis: Analysis, landscape: Landscape | None) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each table of the fitted model with its name."""
    model = analysis.model
    for name, table in model._tables().items():
        if name == "coefficients":
            table = table.join(analysis.table.taxonomy.reindex(table.index))
            table = table.sort_values("coef", key=np.abs, ascending=False, kind="stable")
        yield name, table
    if _predicts(model):
        yield "fitted", predictions(model, analysis.X, analysis.keywords.get("offset"), analysis.y)
    if landscape is not None:
        yield "landscape", landscape.to_frame()


def _predicts(model: Any) -> bool:
    return hasattr(model, "predict")


def figures(analysis: Analysis, landscape: Landscape | None) -> Iterator[tuple[str, Callable]]:
    """Yield the name of each figure that the fitted model has, and a function that draws it."""
    model = analysis.model
    if _predicts(model):
        yield "fit", partial(_plot_training_fit, analysis)
    for name, function in model._figures().items():
        yield name, partial(getattr(plots, function), model)
    if landscape is not None:
        restarts = model if model.method == "q" else None
        yield "landscape", partial(plots.plot_landscape, landscape, restarts)
        yield "sparsity", partial(plots.plot_sparsity, landscape, restarts)


def _plot_training_fit(analysis: Analysis) -> Axes:
    offset = analysis.keywords.get("offset")
    ax = plots.plot_fit(analysis.model, analysis.X, analysis.y, offset=offset)
    ax.set_title("Training samples: new ones will fit less well", fontsize="medium")
    return ax


def render(draw: Callable, suffix: str) -> bytes:
    """Return the figure as a file, drawn without a display."""
    plt.switch_backend("agg")
    figure, file = draw().figure, io.BytesIO()
    figure.savefig(file, format=suffix, dpi=150)
    plt.close(figure)
    return file.getvalue()
