"""The tables and figures that ``fit`` writes for each method."""

import io
from collections.abc import Callable, Iterator
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg

from logratio_cvx import plots
from logratio_cvx._fitting.record import record_of
from logratio_cvx._methods.trex.landscape import Landscape
from logratio_cvx._report import page as reporting
from logratio_cvx._report.cells import with_labels
from logratio_cvx.cli.analysis import Analysis
from logratio_cvx.cli.predict import predictions
from logratio_cvx.cli.writing import MODEL

_TABLES = (
    *("ratios", "steps", "restarts", "selection", "coefficients", "covariates", "balances"),
    *("cross_validation", "fitted", "nodes", "clades", "standard_errors", "substitutions"),
    *reporting.TABLES,
)
_FIGURES = (
    *("ratios", "fit", "cross_validation", "path", "balances", "partition"),
    *("scree", "ratio_graph", "effects", "statistics", "landscape", "sparsity"),
    *("contrast", "held_out", "q_values", "tree", "associations", "substitutions"),
)
REPORT = "report.html"
#: Whatever any fit can write. ``--force`` removes these, so that no stale one stays behind.
RESULT_FILES = (
    MODEL,
    "summary.txt",
    REPORT,
    *(f"{name}.csv" for name in (*_TABLES, "landscape")),
    *(f"{name}.{suffix}" for name in _FIGURES for suffix in ("png", "pdf", "svg")),
)


def tables(analysis: Analysis, landscape: Landscape | None) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each table of the fitted model with its name."""
    model, record = analysis.model, record_of(analysis.model)
    for name, table in record.tables().items():
        if name == "coefficients":
            sizes = np.abs(np.atleast_2d(model.coef_)).max(axis=0)
            table = table.iloc[np.argsort(-sizes, kind="stable")]
            table = table.join(analysis.table.taxonomy.reindex(table.index))
        yield name, with_labels(table, record.labels)
    if record.predicts:
        yield "fitted", predictions(model, analysis.X, analysis.keywords.get("offset"), analysis.y)
    if landscape is not None:
        yield "landscape", landscape.to_frame()


def figures(analysis: Analysis, landscape: Landscape | None) -> Iterator[tuple[str, Callable]]:
    """Yield the name of each figure that the fitted model has, and a function that draws it."""
    model, record = analysis.model, record_of(analysis.model)
    if record.predicts:
        offset = analysis.keywords.get("offset")
        yield "fit", partial(plots.plot_fit, model, analysis.X, analysis.y, offset=offset)
    has_contrast = record.has_parts and record.support.any()
    shared = {"contrast": "plot_contrast"} if has_contrast else {}
    for name, function in {**shared, **record.figures}.items():
        yield name, partial(getattr(plots, function), model)
    if landscape is not None:
        restarts = model if model.method == "q" else None
        yield "landscape", partial(plots.plot_landscape, landscape, restarts)
        yield "sparsity", partial(plots.plot_sparsity, landscape, restarts)


def report_figures(page: reporting.StudyReport) -> Iterator[tuple[str, Callable]]:
    """Yield the figures of the report that a paper may need as files."""
    for name, figure in page._found.figures.items():
        yield name, figure.gca
    if page._found.q_values is not None:
        yield (
            "q_values",
            partial(plots.plot_forest, page._found.q_values, labels=record_of(page.model).labels),
        )


def render(draw: Callable, suffix: str) -> bytes:
    """Return the figure as a file, drawn without a display."""
    plt.switch_backend("agg")
    figure, file = draw().figure, io.BytesIO()
    if suffix == "png":  # savefig would draw it twice.
        figure.set_dpi(150)
        FigureCanvasAgg(figure).print_png(file, pil_kwargs={"compress_level": 3})
    else:
        figure.savefig(file, format=suffix, dpi=150)
    plt.close(figure)
    return file.getvalue()
