"""Figures for penalised models: the path, cross-validation, the ratios and stability."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._assessment.robustness.stability import StabilitySelection
from logratio_cvx._base.arrays import Array
from logratio_cvx._data.labels import labelled
from logratio_cvx._fitting.path import PenaltyPath
from logratio_cvx._fitting.record import (
    record_of,
)
from logratio_cvx.plots._style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    VERMILION,
    axes,
    bars,
    label,
    log_x,
)


def _lacking(model: Any, attribute: str, mend: str) -> ValueError:
    return ValueError(f"This {type(model).__name__} has no {attribute}: {mend}")


def _penalty_axis(ax: Axes, alphas: Array) -> None:
    """Run the penalty from large to small, so that the model grows to the right."""
    if alphas.min() > 0:
        log_x(ax, alphas.min(), alphas.max())
    elif alphas.max() > 0:
        ax.set_xscale("symlog", linthresh=alphas[alphas > 0].min())
    ax.xaxis.set_inverted(True)
    ax.set_xlabel("alpha")


def _sizes_on_top(ax: Axes, alphas: Array, coefs: Array) -> None:
    """Show the model's size, except on an axis that reaches zero: a second one cannot follow it."""
    if alphas.min() == 0:
        return
    counts = np.count_nonzero(coefs, axis=1)
    distinct = np.array([len(np.unique(row[row != 0])) for row in coefs])
    # The L1-plr lasso ties coefficients instead of setting them to zero.
    fused = (2 * distinct < counts).any()
    at = np.unique(np.linspace(0, len(alphas) - 1, 7).round().astype(int))
    top = ax.secondary_xaxis("top")
    top.set_xticks(alphas[at], map(str, (distinct if fused else counts)[at]))
    top.minorticks_off()
    top.set_xlabel("distinct coefficients" if fused else "parts in the model")


@labelled
def plot_path(model: Any, ax: Axes | None = None, *, n_labels: int = 8) -> Axes:
    """Draw each part's coefficient against the penalty.

    Parameters
    ----------
    model : estimator or path
        A cross-validated lasso, or the result of ``log_ratio_path`` or ``plr_path``.
    ax : Axes, optional
    n_labels : int, default 8
        How many parts to name: the largest at the chosen penalty, or else the first to enter.

    Examples
    --------
    >>> from logratio_cvx import log_ratio_path
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> plot_path(log_ratio_path(X, np.log(X[:, 0] / X[:, 3]))).get_xlabel()
    'alpha'
    """
    lack = "fit a lasso with alpha=None, or pass the result of log_ratio_path or plr_path."
    if isinstance(model, PenaltyPath):
        path, chosen = model, np.zeros(len(model.part_names))
    elif (tuning := record_of(model).tuning) and tuning.path:
        path, chosen = tuning.path, np.abs(np.atleast_2d(model.coef_)).max(axis=0)
    else:
        raise _lacking(model, "path_", lack)
    order = np.argsort(-path.alphas, kind="stable")
    alphas, coefs = path.alphas[order], path.magnitudes[order]
    used = np.flatnonzero(coefs.any(axis=0))
    entry = (coefs[:, used] != 0).argmax(axis=0)
    ranked = used[np.lexsort((-np.abs(coefs[:, used]).sum(axis=0), entry, -chosen[used]))]
    ax, lines = axes(ax, 8.0, 4.4), []
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.plot(alphas, coefs[:, ranked[n_labels:]], color=GREY, linewidth=0.6, alpha=0.5)
    for rank, j in enumerate(ranked[:n_labels]):
        turn, colour = divmod(rank, len(COLOURS))
        style = ("-", "--", "-.")[turn % 3]
        name = label(path.part_names[j], 36)
        lines += ax.plot(alphas, coefs[:, j], style, color=COLOURS[colour], label=name)
    if path is not model:
        lines.append(ax.axvline(model.alpha_, color=BLACK, linestyle=":", label="chosen alpha"))
    _penalty_axis(ax, alphas)
    _sizes_on_top(ax, alphas, coefs)
    ax.set_ylabel("size over the classes" if path.classes else "coefficient of log(part)")
    if lines:
        names = [str(line.get_label()) for line in lines]
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
        if len(ranked) > n_labels:
            place |= {"title": "grey: other parts", "title_fontsize": "small"}
        ax.legend(lines, names, frameon=False, fontsize="small", **place)
    return ax


def plot_cross_validation(model: Any, ax: Axes | None = None) -> Axes:
    """Draw the held-out error, one standard error either side, and the choice.

    Parameters
    ----------
    model : estimator
        Cross-validated. A lasso's error is drawn against the penalty, and a stepwise search's
        against its steps. A two-stage model also shows the other numbers of ratios, in grey.
    ax : Axes, optional

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> plot_cross_validation(LogRatioLasso(cv=3).fit(X, np.log(X[:, 0] / X[:, 3]))).get_ylabel()
    'held-out mean deviance'
    """
    if (tuning := record_of(model).tuning) is None:
        raise _lacking(model, "cv_results_", "fit it with alpha=None, or stop='cv'.")
    results, grid = tuning.results, tuning.grid
    mean, error, ax = results.mean, results.standard_error, axes(ax)
    by_penalty = tuning.alphas is not None
    x = model.alphas_ if by_penalty else np.arange(len(mean), dtype=float)
    name = "mean ± standard error"
    if grid is not None and grid.shape[1] > 1:
        if len(grid) == 1:
            sizes = grid.columns.to_numpy()
            ax.plot(sizes, grid.iloc[0], "o-", color=BLUE, markersize=3, label="mean")
            ax.axvline(model.n_ratios_, color=BLACK, linestyle=":", label="chosen")
            return _finish_errors(ax, results.measure, "ratios")
        others = ax.plot(x, grid.to_numpy(), color=GREY, linewidth=0.6, alpha=0.6)
        others[0].set_label("other numbers of ratios")
        name = f"{model.n_ratios_} ratios: {name}"
    else:
        best = results.choose("min")
        style: dict[str, Any] = {"color": ORANGE, "linestyle": "--", "linewidth": 1}
        ax.axhline(mean[best] + error[best], label="best + one standard error", **style)
    ax.fill_between(x, mean - error, mean + error, color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(x, mean, "o-", color=BLUE, markersize=2.5, label=name)
    chosen = model.alpha_ if by_penalty else results.choose(model.rule)
    ax.axvline(chosen, color=BLACK, linestyle=":", label=f"chosen (rule {model.rule})")
    if by_penalty:
        _penalty_axis(ax, x)
    ax.set_title("These errors chose the model, so the least is optimistic", fontsize="small")
    if tuning.path:
        _sizes_on_top(ax, x, tuning.path.magnitudes)
    return _finish_errors(ax, results.measure, None if by_penalty else "steps of the search")


def _finish_errors(ax: Axes, measure: str, counted: str | None) -> Axes:
    if counted:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_xlabel(counted)
    ax.set_ylabel(f"held-out {label(measure)}")
    ax.legend(frameon=False, fontsize="small")
    return ax


@labelled
def plot_ratios(model: Any, ax: Axes | None = None, *, top: int = 20) -> Axes:
    """Draw the coefficient of each log-ratio, and of any unpaired log.

    Parameters
    ----------
    model : estimator with ``ratios_``
    ax : Axes, optional
    top : int, default 20
        How many of the largest to show.

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> ax = plot_ratios(LogRatioLasso(alpha=0.1).fit(X, np.log(X[:, 0] / X[:, 3])))
    >>> ax.get_yticklabels()[0].get_text()
    'x0 / x3'
    """
    record = record_of(model)
    if (ratios := record.ratios) is None:
        raise _lacking(model, "ratios_", "it is not a model of pairwise ratios.")
    pairs = ratios[["numerator", "denominator", "coef"]].to_numpy()
    heads = (
        [f"{label(x, 16)}: " for x in ratios["class"]] if "class" in ratios else [""] * len(pairs)
    )
    terms = [
        (f"{head}{label(a, 36)} / {label(b, 36)}", size, BLUE)
        for head, (a, b, size) in zip(heads, pairs, strict=True)
    ]
    if record.unpaired is not None:
        alone = record.unpaired[["part", "coef"]].to_numpy()
        terms += [(f"{label(part)} (unpaired)", size, ORANGE) for part, size in alone]
    shown = sorted(terms, key=lambda term: -abs(term[1]))[:top]
    names, sizes, colours = ([term[k] for term in shown] for k in range(3))
    ax = bars(ax, names, sizes, colours, len(terms))
    if terms:
        ax.axvline(0, color=BLACK, linewidth=0.6)
    is_one_of_many = len(pairs) > 1 and not record.chooses_ratios
    caveat = "\n(one of many pairings of the same model)" * is_one_of_many
    ax.set_xlabel(f"coefficient of the log-ratio{caveat}")
    return ax


@labelled
def plot_stability(model: Any, ax: Axes | None = None, *, top: int = 20) -> Axes:
    """Draw how often each part was selected, with the threshold.

    Parameters
    ----------
    model : StabilitySelection
    ax : Axes, optional
    top : int, default 20
        How many of the most frequent to show.

    Examples
    --------
    >>> from logratio_cvx import StabilitySelection
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> model = StabilitySelection(max_selected=2, n_resamples=5).fit(X, np.log(X[:, 0] / X[:, 3]))
    >>> len(plot_stability(model).patches)
    2
    """
    check_is_fitted(model)
    if not isinstance(model, StabilitySelection):
        raise _lacking(model, "support_", "pass a fitted StabilitySelection.")
    stable, shares = model.support_, model.frequencies_
    seen = int(np.count_nonzero(shares))
    shown = np.argsort(-shares, kind="stable")[: min(top, seen)]
    names = [label(name) for name in model.part_names_[shown]]
    ax = bars(ax, names, shares[shown], [BLUE if x else GREY for x in stable[shown]], seen)
    text = f"threshold {model.threshold:g}"
    if np.isfinite(model.expected_false_):
        text += f"\nexpected false selections ≤ {model.expected_false_:.3g}"
    ax.axvline(model.threshold, color=VERMILION, linestyle="--", linewidth=1)
    key = f"blue: at or above the dashed {text}"
    ax.set(xlim=(0, 1), xlabel=f"share of subsamples that select the part\n{key}")
    return ax
