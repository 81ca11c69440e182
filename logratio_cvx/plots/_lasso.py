"""Figures for penalised models: the path, cross-validation, the ratios, stability and fit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import auc, roc_curve
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.arrays import Array, as_count
from logratio_cvx._fitting.penalized import PenaltyPath
from logratio_cvx.families._choice import as_family
from logratio_cvx.families.cox import concordance
from logratio_cvx.plots._style import BLACK, BLUE, COLOURS, GREY, ORANGE, VERMILION, axes, label


def _result(model: Any, attribute: str, lack: str) -> Any:
    """Return a fitted attribute, or say why this model has none."""
    check_is_fitted(model)
    if not hasattr(model, attribute):
        raise ValueError(f"This {type(model).__name__} has no {attribute}: {lack}")
    return getattr(model, attribute)


def _penalty_axis(ax: Axes, alphas: Array) -> None:
    """Run the penalty from large to small, so that the model grows to the right."""
    if alphas.min() > 0:
        ax.set_xscale("log")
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
    path = model if isinstance(model, PenaltyPath) else _result(model, "path_", lack)
    order = np.argsort(-path.alphas, kind="stable")
    alphas, coefs = path.alphas[order], path.coefs[order]
    used = np.flatnonzero(coefs.any(axis=0))
    entry = (coefs[:, used] != 0).argmax(axis=0)
    chosen = np.abs(getattr(model, "coef_", np.zeros(coefs.shape[1])))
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
    ax.set_ylabel("coefficient")
    if lines:
        names = [str(line.get_label()) for line in lines]
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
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
    results = _result(model, "cv_results_", "fit it with alpha=None, or stop='cv'.")
    mean, error, ax = results.mean, results.standard_error, axes(ax)
    by_penalty = hasattr(model, "alphas_")
    x = model.alphas_ if by_penalty else np.arange(len(mean), dtype=float)
    name = "mean ± standard error"
    if hasattr(model, "cv_errors_") and model.cv_errors_.shape[1] > 1:
        grid = model.cv_errors_
        if len(x) == 1:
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
    if hasattr(model, "path_"):
        _sizes_on_top(ax, x, model.path_.coefs)
    return _finish_errors(ax, results.measure, None if by_penalty else "steps of the search")


def _finish_errors(ax: Axes, measure: str, counted: str | None) -> Axes:
    if counted:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_xlabel(counted)
    ax.set_ylabel(f"held-out {label(measure)}")
    ax.legend(frameon=False, fontsize="small")
    return ax


def _bars(ax: Axes | None, names: list[str], values: Any, colours: Any, total: int) -> Axes:
    """Draw labelled bars from the top down, in a figure that is sized for them."""
    ax = axes(ax, 4.2 + 0.07 * max(map(len, names), default=20), 1.4 + 0.26 * max(len(names), 3))
    ax.barh(range(len(names)), values, color=colours, height=0.7)
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    if not names:
        ax.text(0.5, 0.5, "Nothing was selected.", ha="center", transform=ax.transAxes)
    elif total > len(names):
        ax.set_title(f"the first {len(names)} of {total}", fontsize="small", loc="right")
    return ax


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
    ratios = _result(model, "ratios_", "it is not a model of pairwise ratios.")
    pairs = ratios[["numerator", "denominator", "coef"]].to_numpy()
    terms = [(f"{label(a, 36)} / {label(b, 36)}", size, BLUE) for a, b, size in pairs]
    alone = getattr(model, "unpaired_", pd.DataFrame()).to_numpy()
    terms += [(f"{label(part)} (unpaired)", size, ORANGE) for part, size in alone]
    shown = sorted(terms, key=lambda term: -abs(term[1]))[:top]
    names, sizes, colours = ([term[k] for term in shown] for k in range(3))
    ax = _bars(ax, names, sizes, colours, len(terms))
    if terms:
        ax.axvline(0, color=BLACK, linewidth=0.6)
    ax.set_xlabel("coefficient of the log-ratio")
    return ax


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
    stable = _result(model, "support_", "pass a fitted StabilitySelection.")
    shares = _result(model, "frequencies_", "pass a fitted StabilitySelection.")
    seen = int(np.count_nonzero(shares))
    shown = np.argsort(-shares, kind="stable")[: min(top, seen)]
    names = [label(name) for name in model.part_names_[shown]]
    ax = _bars(ax, names, shares[shown], [BLUE if x else GREY for x in stable[shown]], seen)
    text = f"threshold {model.threshold:g}"
    if np.isfinite(model.expected_false_):
        text += f": expected false selections ≤ {model.expected_false_:.3g}"
    ax.axvline(model.threshold, color=VERMILION, linestyle="--", linewidth=1)
    ax.set(xlim=(0, 1), xlabel=f"share of subsamples that select the part\n({text})")
    return ax


def _roc(ax: Axes, model: Any, y: Array, eta: Array) -> None:
    if np.ptp(y) == 0:
        raise ValueError("y has only one class, but a ROC curve needs both.")
    false, true, _ = roc_curve(y, eta)
    ax.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=0.8)
    # Curves drawn on the same axes take the next colour, so that models can be compared.
    colour = COLOURS[len(ax.get_legend_handles_labels()[0]) % len(COLOURS)]
    ax.plot(false, true, color=colour, label=f"{type(model).__name__}: AUC {auc(false, true):.3f}")
    positive = label(model.classes_[1], 24)
    ax.set(xlabel="false positive rate", ylabel=f"true positive rate (class {positive})")
    ax.legend(frameon=False, fontsize="small", loc="lower right")


def _kaplan_meier(time: Array, event: Array) -> tuple[Array, Array]:
    times, at = np.unique(time, return_inverse=True)
    at_risk = np.cumsum(np.bincount(at)[::-1])[::-1]
    return np.append(0.0, times), np.append(1.0, np.cumprod(1 - np.bincount(at, event) / at_risk))


def _survival(ax: Axes, y: Array, eta: Array, n_groups: int) -> None:
    n_groups = as_count(n_groups, "n_groups")
    cuts = np.quantile(eta, np.linspace(0, 1, n_groups + 1)[1:-1])
    group = np.unique(np.searchsorted(cuts, eta), return_inverse=True)[1]
    count = int(group.max()) + 1
    words = {1: ["any"], 2: ["low", "high"], 3: ["low", "middle", "high"]}.get(count)
    for k in range(count):
        time, event = y[group == k].T
        times, alive = _kaplan_meier(time, event)
        name = f"{words[k]} risk" if words else f"risk group {k + 1}"
        colour = COLOURS[k % len(COLOURS)]
        ax.step(times, alive, where="post", color=colour, label=f"{name} (n = {len(time)})")
        censored = time[event == 0]
        ax.plot(censored, alive[np.searchsorted(times[1:], censored) + 1], "|", color=colour)
    ax.set(xlabel="time", ylabel="share without an event", ylim=(0, 1.03))
    title = f"concordance {concordance(y, eta, np.ones(len(y))):.3f}"
    ax.legend(frameon=False, fontsize="small", title=title, title_fontsize="small")


def plot_fit(
    model: Any, X: Any, y: Any, ax: Axes | None = None, *, offset: Any = None, n_groups: int = 3
) -> Axes:
    """Draw a ROC curve, observed against fitted values, or survival by risk group, by family.

    Parameters
    ----------
    model : estimator
        Any of ours that predicts.
    X, y, offset
        Preferably held-out rows: the training rows flatter every model.
    ax : Axes, optional
    n_groups : int, default 3
        For Cox, the number of equal risk groups, each with its Kaplan–Meier curve.

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> y = np.log(X[:, 0] / X[:, 3])
    >>> plot_fit(LogRatioLasso(alpha=0.1).fit(X[:30], y[:30]), X[30:], y[30:]).get_ylabel()
    'observed'
    """
    _result(model, "predict", "it selects, but does not predict.")
    family = as_family(getattr(model, "family", "gaussian"))
    if family.is_survival or hasattr(model, "classes_"):
        observed, eta = model._read_outcome(X, y), model._linear_predictor(X, offset)
        if family.is_survival:
            _survival(ax := axes(ax), observed, eta, n_groups)
        else:
            _roc(ax := axes(ax, 4.6, 4.4), model, observed, eta)
        return ax
    extra = {} if offset is None else {"offset": offset}
    score, fitted = model.score(X, y, **extra), model.predict(X, **extra)
    ax = axes(ax, 4.8, 4.4)
    name = f"{family.score_name} {score:.3f}"
    ax.scatter(fitted, np.ravel(y).astype(float), 14, BLUE, alpha=0.6, linewidths=0)
    ax.axline((fitted[0], fitted[0]), slope=1, color=GREY, linestyle="--", linewidth=0.8)
    ax.set(xlabel="fitted", ylabel="observed")
    ax.set_title(name, fontsize="small", loc="right")
    return ax
