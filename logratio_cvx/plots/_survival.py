"""A survival model's predicted curves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from logratio_cvx._data.samples import as_samples
from logratio_cvx._fitting.models import family_of, linear_predictor
from logratio_cvx._fitting.study import read_groups
from logratio_cvx.plots._style import COLOURS, GREY, axes, label


def plot_survival(
    model: Any, X: Any, ax: Axes | None = None, *, strata: Any = None, offset: Any = None
) -> Axes:
    """Draw predicted survival for a Cox model, or cumulative incidence for a Fine-Gray one.

    Up to seven samples each get a named curve. Of more, those at the 10th, 50th and 90th
    percentiles of risk are drawn, for each stratum.

    Parameters
    ----------
    model : estimator
        Fitted with ``family="cox"`` or ``"fine-gray"``.
    X, strata, offset
        As for ``predict_survival``.
    ax : Axes, optional

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> y = np.column_stack([X[:, 0] / X[:, 3], np.ones(50)])
    >>> len(plot_survival(LogRatioLasso(0.2, family="cox").fit(X, y), X).lines)
    3
    """
    if not hasattr(model, "predict_incidence"):
        raise ValueError("plot_survival needs a model with family='cox' or 'fine-gray'.")
    survives = hasattr(model, "predict_survival")
    predict = model.predict_survival if survives else model.predict_incidence
    strata = read_groups(strata, as_samples(X), "strata")
    curves = predict(X, strata=strata, offset=offset)
    lines: list[tuple[int, str | None, str, str]]
    if len(curves) <= len(COLOURS):
        lines = [(row, label(name, 30), COLOURS[row], "-") for row, name in enumerate(curves.index)]
    else:
        lines = _typical(linear_predictor(model, X, offset), strata)
    ax = axes(ax)
    times = np.append(min(0.0, curves.columns[0]), curves.columns)
    for row, name, colour, style in lines:
        values = np.append(float(survives), curves.iloc[row])
        ax.step(times, values, style, where="post", color=colour, label=name)
    if survives:
        ax.set(xlabel="time", ylabel="predicted share without an event", ylim=(0, 1.03))
    else:
        ax.set(
            xlabel="time",
            ylabel=f"predicted incidence of cause {family_of(model).settings['cause']}",
        )
        ax.set_ylim(bottom=0)
    title = None if len(curves) <= len(COLOURS) else "percentile of risk"
    beside: dict[str, Any] = (
        {"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(lines) > 3 else {}
    )
    ax.legend(frameon=False, fontsize="small", title=title, title_fontsize="small", **beside)
    return ax


def _typical(eta: Any, strata: Any) -> list[tuple[int, str | None, str, str]]:
    """Return the row, name, colour and line style of each curve to draw."""
    percentiles = {"10th": (0.1, ":"), "50th": (0.5, "-"), "90th": (0.9, "--")}
    names = np.full(len(eta), "") if strata is None else np.asarray(strata).astype(str)
    lines: list[tuple[int, str | None, str, str]] = []
    for k, stratum in enumerate(np.unique(names)):
        rows = np.flatnonzero(names == stratum)
        rows = rows[np.argsort(eta[rows], kind="stable")]
        for word, (share, style) in percentiles.items():
            name = f"{word}, {label(stratum, 24)}" if stratum else word
            shown = k == 0 or (share == 0.5 and k < len(COLOURS))
            colour = COLOURS[k] if k < len(COLOURS) else GREY
            lines.append(
                (rows[round(share * (len(rows) - 1))], name if shown else None, colour, style)
            )
    return lines
