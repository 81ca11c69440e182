"""Figures of accuracy, on any samples or on held-out ones, in the form that suits the outcome."""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from sklearn.metrics import auc, roc_curve

from logratio_cvx._assessment.held_out.forecast import class_probabilities
from logratio_cvx._assessment.held_out.result import HeldOutAccuracy
from logratio_cvx._base.arrays import Array, as_count
from logratio_cvx._data.samples import as_samples
from logratio_cvx._fitting.models import linear_predictor
from logratio_cvx._fitting.record import Recorded, record_of
from logratio_cvx._fitting.study import read_new_outcome
from logratio_cvx.families._choice import as_family
from logratio_cvx.families.base import Family
from logratio_cvx.plots._style import BLUE, COLOURS, GREY, VERMILION, axes, label

TRAINING = "Training samples: new ones will fit less well"
_GUIDE: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 0.8}
_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small"}


def _roc(ax: Axes, is_case: Any, risk: Array, name: str, weights: Any = None) -> None:
    if is_case.all() or not is_case.any():
        raise ValueError("y has only one class, but a ROC curve needs both.")
    false, true, _ = roc_curve(is_case, risk, sample_weight=weights)
    # Curves drawn on the same axes take the next colour, so that models can be compared.
    drawn = len(ax.get_legend_handles_labels()[0])
    if not drawn:
        ax.plot([0, 1], [0, 1], **_GUIDE)
        ax.text(0.62, 0.58, "chance", color=GREY, size="small", ha="left", va="top")
    turn, colour = divmod(drawn, len(COLOURS))
    text = name.replace("{AUC}", f"AUC {auc(false, true):.3f}")
    ax.plot(false, true, ("-", "--", ":")[turn % 3], color=COLOURS[colour], label=text)
    ax.set(xlabel="false positive rate", ylabel="true positive rate")
    ax.legend(loc="lower right", **_LEGEND)


def _name_the_cases(ax: Axes, response: str, case: Any) -> None:
    name = f"({response or 'class'} = {label(case, 24)})"
    ax.set_ylabel(f"true positive rate{' ' if len(name) < 30 else chr(10)}{fill(name, 46)}")


def _rocs_by_class(ax: Axes, y: Array, risks: Array, classes: Any, weights: Any = None) -> None:
    for k in np.unique(y).astype(int):
        _roc(ax, y == k, risks[k], f"{label(classes[k], 24)}: {{AUC}}", weights)
    ax.set_ylabel("true positive rate (each class against the rest)")


def _incidence(y: Array, event: Array, weights: Array) -> tuple[Array, Array]:
    """Return Aalen and Johansen's curve: without a competing event, 1 − Kaplan and Meier's."""
    times, at = np.unique(y[:, -2], return_inverse=True)
    at_risk = np.cumsum(np.bincount(at, weights)[::-1])[::-1]
    if y.shape[1] == 3:
        first = np.searchsorted(times, y[:, 0], side="right")
        at_risk -= weights.sum() - np.cumsum(np.bincount(first, weights, len(times) + 1))[:-1]
    ended, wanted = (np.bincount(at, weights * x) / at_risk for x in (y[:, -1] != 0, event))
    free = np.append(1.0, np.cumprod(1 - ended)[:-1])
    return np.append(0.0, times), np.append(0.0, np.cumsum(free * wanted))


def _survival(ax: Axes, family: Family, y: Array, eta: Array, weights: Array, size: int) -> None:
    cuts = np.quantile(eta, np.linspace(0, 1, as_count(size, "n_groups") + 1)[1:-1])
    group = np.unique(np.searchsorted(cuts, eta), return_inverse=True)[1]
    count, event = int(group.max()) + 1, np.asarray(family.balance(y)) > 0
    competing = (~event & (y[:, -1] != 0)).any()
    words = {1: ["any"], 2: ["low", "high"], 3: ["low", "middle", "high"]}.get(count)
    for k in range(count):
        rows = group == k
        times, had = _incidence(y[rows], event[rows], weights[rows])
        curve, colour = had if competing else 1 - had, COLOURS[k % len(COLOURS)]
        name = f"{words[k]} risk" if words else f"risk group {k + 1}"
        ax.step(times, curve, where="post", color=colour, label=f"{name} (n = {rows.sum()})")
        # A start-stop row mostly ends because the next one begins.
        censored = y[rows & (y[:, -1] == 0) & (y.shape[1] == 2), -2]
        ax.plot(censored, curve[np.searchsorted(times[1:], censored) + 1], "|", color=colour)
    ax.set_xlabel("time (ticks: censored)" if y.shape[1] == 2 else "time")
    ax.set_ylabel("share with the event" if competing else "share without an event")
    if not competing:
        ax.set_ylim(0, 1.03)
    ax.legend(**_LEGEND)


def _scatter(ax: Axes, predicted: Array, observed: Array, verb: str, response: str) -> None:
    ax.scatter(predicted, observed, 14, BLUE, alpha=0.6, linewidths=0)
    ax.axline((predicted[0], predicted[0]), slope=1, label=f"observed = {verb}", **_GUIDE)
    ax.set(xlabel=f"{verb} {response}".strip(), ylabel=f"observed {response}".strip())
    ax.legend(**_LEGEND)


def plot_fit(
    model: Any, X: Any, y: Any, ax: Axes | None = None, *, offset: Any = None, n_groups: int = 3
) -> Axes:
    """Draw a ROC curve, observed against fitted values, or survival by risk group, by family.

    Parameters
    ----------
    model : estimator
        Any of ours that predicts.
    X, y, offset
        Preferably held-out rows. The training rows flatter every model, and the figure then says
        so: :func:`plot_held_out` is the honest one.
    ax : Axes, optional
    n_groups : int, default 3
        For survival, the number of equal risk groups, each with its Kaplan–Meier curve.

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> y = np.log(X[:, 0] / X[:, 3])
    >>> plot_fit(LogRatioLasso(alpha=0.1).fit(X, y), X, y).figure.axes[0].get_title()
    'Training samples: new ones will fit less well'
    """
    if not hasattr(model, "predict"):
        raise ValueError(f"This {type(model).__name__} does not predict.")
    # An estimator from elsewhere is taken for a regression, whose training rows are not known.
    record = record_of(model) if isinstance(model, Recorded) else None
    family, classes = (record.family, record.classes) if record else (as_family("gaussian"), None)
    response = label(record.response, 32) if record else ""
    extra = {} if offset is None else {"offset": offset}
    observed = read_new_outcome(y, as_samples(X), family, classes)
    ones = np.ones(len(observed))
    if family.is_survival:
        eta = linear_predictor(model, X, offset)
        _survival(ax := axes(ax), family, observed, eta, ones, n_groups)
        score = f"concordance {family.score(observed, eta, ones):.3f}"
        ax.legend(title=score, title_fontsize="small", **_LEGEND)
    elif family.many_classes:
        risks = class_probabilities(model, X, model.classes_, extra)
        _rocs_by_class(ax := axes(ax, 4.8, 4.6), observed, risks, model.classes_)
    elif classes is not None:
        eta, name = linear_predictor(model, X, offset), type(model).__name__
        name += ", across sets" * family.is_matched
        _roc(ax := axes(ax, 4.8, 4.6), observed > 0, eta, f"{name}: {{AUC}}")
        _name_the_cases(ax, response, model.case_)
    else:
        score, fitted = model.score(X, y, **extra), model.predict(X, **extra)
        _scatter(ax := axes(ax, 4.8, 4.6), fitted, observed, "fitted", response)
        ax.legend(title=f"{family.score_name} {score:.3f}", title_fontsize="small", **_LEGEND)
    if record and record.was_fitted_on(observed):
        ax.set_title(TRAINING, fontsize="medium", color=VERMILION)
    return ax


def _held_out(result: Any) -> HeldOutAccuracy:
    if not isinstance(result, HeldOutAccuracy):
        raise ValueError(f"Pass the result of held_out_accuracy, not a {type(result).__name__}.")
    return result


def plot_held_out(result: HeldOutAccuracy, ax: Axes | None = None, *, n_groups: int = 3) -> Axes:
    """Draw what :func:`plot_fit` does, but from predictions of samples that the model never saw.

    Parameters
    ----------
    result : the result of ``held_out_accuracy``
    ax : Axes, optional
    n_groups : int, default 3
        For survival, the number of equal risk groups.

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso, held_out_accuracy
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> result = held_out_accuracy(LogRatioLasso(0.1), X, np.log(X[:, 0] / X[:, 3]))
    >>> plot_held_out(result).get_xlabel()
    'predicted'
    """
    study, said = _held_out(result)._study, result._forecast
    family, response, ax = study.family, label(result._response, 32), axes(ax, 4.8, 4.6)
    if family.is_survival:
        _survival(ax, family, study.y, said.risk, study.weights, n_groups)
    elif family.many_classes:
        risks = said.risk if family.per_class else said.probabilities
        _rocs_by_class(ax, study.y, risks, study.classes, study.weights)
    elif study.balance is not None and result._is_by_site:
        for site in result.groups.dropna()["group"]:
            rows, name = study.groups == site, f"{label(site, 24)}: {{AUC}}"
            _roc(ax, study.y[rows] > 0, said.risk[rows], name, study.weights[rows])
    elif study.balance is not None or family.is_matched:
        is_case, rival = study.y == study.y.max(), result._baseline_forecast
        _roc(ax, is_case, _within_strata(said.risk, study.strata), "the model", study.weights)
        if result._is_adjusted:
            _roc(
                ax, is_case, _within_strata(rival.risk, study.strata), result._rival, study.weights
            )
        if study.classes is not None:
            _name_the_cases(ax, response, study.classes[1])
    else:
        _scatter(ax, said.prediction, study.y, "predicted", response)
    ax.set_title(f"{result._samples.capitalize()}\n{result._stated()}", fontsize="medium")
    return ax


def _within_strata(risk: Array, strata: Any) -> Array:
    if strata is None:
        return risk
    at = np.unique(strata, return_inverse=True)[1]
    return risk - (np.bincount(at, risk) / np.bincount(at))[at]


def plot_calibration(result: HeldOutAccuracy, ax: Axes | None = None) -> Axes:
    """Draw what was observed against what was predicted, in bins of held-out samples.

    Points on the diagonal mean that the predictions can be taken at face value. A flatter line
    means that they are too extreme.

    Parameters
    ----------
    result : the result of ``held_out_accuracy``
    ax : Axes, optional

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso, held_out_accuracy
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> result = held_out_accuracy(LogRatioLasso(0.1), X, np.log(X[:, 0] / X[:, 3]))
    >>> plot_calibration(result).get_xlabel()
    'mean predicted'
    """
    table = _held_out(result).calibration
    if table.empty:
        raise ValueError("This family predicts only an order of risk, which has no calibration.")
    ax, response = axes(ax, 4.8, 4.6), label(result._response, 32)
    if "outcome" in table:
        sets = [
            (f"{response or 'class'} = {label(x, 24)}", y)
            for x, y in table.groupby("outcome", sort=False)
        ]
        ax.set(xlabel="predicted probability", ylabel="observed share")
        ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    else:
        sets = [("bins of samples", table)]
        ax.set_xlabel(f"mean predicted {response}".strip())
        typical = "typical" if result._study.family.is_judged_by_loss else "mean"
        ax.set_ylabel(f"{typical} observed {response}".strip())
    for k, (name, rows) in enumerate(sets):
        colour = COLOURS[k % len(COLOURS)]
        ax.plot(rows["predicted"], rows["observed"], "o-", color=colour, label=name)
    start = table["predicted"].iloc[0]
    ax.axline((start, start), slope=1, label="observed = predicted", **_GUIDE)
    ax.set_title(f"{result._samples.capitalize()}\nCalibration", fontsize="medium")
    ax.legend(**_LEGEND)
    return ax
