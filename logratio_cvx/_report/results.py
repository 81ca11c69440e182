"""The sections that give results: accuracy, the log-contrast, q-values and named ratios."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._assessment.debiased.table import debiased_lasso
from logratio_cvx._assessment.held_out.accuracy import refitted
from logratio_cvx._base.messages import counted
from logratio_cvx._fitting.contrast import Contrast, contrast_of
from logratio_cvx._methods.two_stage.estimator import TwoStageLogRatioLasso
from logratio_cvx._report.blocks import Chart, Items, Listing, Pictures, Row, Text, svg
from logratio_cvx._report.subject import Absent, Findings, Subject
from logratio_cvx.plots._accuracy import plot_calibration, plot_held_out

_MOST_ROWS = 30
_N_RATIOS = 5
#: Settings that change which ratios exist or how rows are weighed, and that a refit would lose.
_STRUCTURE = ("part_groups", "constraints", "correlation", "tree")
_MERGED = " Parts that share a coefficient are one bar, their sum; the fit in full lists them."
_THINNED = " Since depth follows the outcome, the counts were first thinned to a common depth."
NO_SIGNAL = Text(
    "The parts were not shown to predict, so what follows may be noise. Do not report it as a "
    "signature.",
    "caution",
)


def accuracy(subject: Subject, found: Findings) -> list[Any]:
    """Repeat the whole fit without each fold."""
    if not subject.predicts:
        raise Absent("This method only selects variables, so it has no accuracy to measure.")
    subject.must_refit()
    result = subject.held_out(subject.silent(subject.model))
    found.accuracy = result = replace(result, _response=subject.response)
    found.doubts += result.doubts
    if subject.needs_thinning and result.predicts:
        found.thinned = refitted(result, subject.n_jobs, zeros="thinned")
    pictures = {f"Held-out samples: {result._stated()}": svg(plot_held_out, result)}
    if len(result.calibration):
        pictures["Observed against predicted values"] = svg(plot_calibration, result)
    scores = result.scores.reset_index()
    meanings = [f"{measure.name}: {measure.meaning}" for measure in result._measures]
    return [
        Text(
            f"Each sample was predicted by a model that was tuned and fitted without it "
            f"({result.design}). The baseline is a model with {result._rival}."
        ),
        Listing("held_out_scores", scores, f"Scores, with {100 * result.level:g}% intervals"),
        Pictures(pictures),
        Items(meanings + result.notes, "What the measures mean"),
        Listing("held_out_folds", result.folds, "Each fold", folded="group" not in result.folds),
        Listing("held_out_predictions", result.predictions.reset_index(names="sample")),
        *([Listing("calibration", result.calibration)] * bool(len(result.calibration))),
    ]


def _signed(size: float) -> str:
    return f"{size:+,.0f}" if 10 <= abs(size) < 1e6 else f"{size:+#.2g}"


def _signed_chart(contrast: Contrast, column: str, keys: dict[str, str]) -> Chart:
    coefs = replace(contrast, table=contrast.table[[column]]).largest(_MOST_ROWS)[column]
    rows = [
        Row(str(name), 0.0, size, "up" if size > 0 else "down", _signed(size))
        for name, size in coefs[coefs != 0].sort_values(ascending=False, kind="stable").items()
    ]
    return Chart(rows, "coefficient of log(part)", "coefficient", keys)


def log_contrast(subject: Subject, found: Findings) -> list[Any]:
    """Chart the model itself."""
    study, contrast = subject.study, contrast_of(subject.model)
    table = contrast.table
    if table.empty:
        raise Absent("The model is empty: it uses no part.")
    shown = replace(contrast, table=table.rename(index=subject.labels)).merged(_MOST_ROWS)
    cut = _MERGED * (len(shown.table) < len(table))
    cut += f" The {_MOST_ROWS} largest are shown." * (len(shown.table) > _MOST_ROWS)
    blocks: list[Any] = [NO_SIGNAL] * found.predicts_nothing
    blocks.append(
        Text(
            f"The model uses {len(table):,} of {counted(len(study.part_names), 'part')}. It weighs "
            "the parts on the right against those on the left, so a bar speaks of a part relative "
            "to the others, never of its absolute amount. Being in the model is not evidence that "
            f"a part matters: q-values are for that.{cut}"
        )
    )
    for column in table:
        keys = {"down": contrast.lower, "up": contrast.higher}
        if len(table.columns) > 1:
            keys = {"down": f"away from {column}", "up": f"towards {column}"}
            blocks.append(Text(f"{subject.response or 'Class'}: {column}", "lead"))
        blocks.append(_signed_chart(shown, column, keys))
    return [*blocks, Listing("log_contrast", table.reset_index())]


def q_values(subject: Subject, found: Findings) -> list[Any]:
    """Test every part with the debiased lasso."""
    study, settings = subject.study, subject.settings
    if unusable := [name for name in subject.keywords if name != "groups"]:
        raise Absent(
            f"The debiased lasso has not been shown to hold its error rate with {unusable[0]}."
        )
    table = debiased_lasso(
        subject.X,
        subject.y,
        study.family,
        settings["covariates"],
        subject.fdr,
        groups=subject.keywords.get("groups"),
        part_groups=settings.get("part_groups"),
        zeros=subject.safe_zeros,
        min_prevalence=max(0.1, settings["min_prevalence"]),
        random_state=subject.random_state,
    )
    found.q_values = table = table.sort_values(["q_value", "p_value"], kind="stable")
    found.doubts += table.attrs["doubts"]
    tested, count = table.dropna(subset="estimate"), int(table["selected"].sum())
    shown = tested.head(int(np.clip(count + 3, 10, 2 * _MOST_ROWS)))
    rows = [
        Row(x.variable, x.ci_lower, x.ci_upper, _tone(x), _q(x.q_value), x.estimate)
        for x in shown.sort_values("estimate", ascending=False).itertuples()
    ]
    contrast = contrast_of(subject.model)
    keys = {"down": contrast.lower, "up": contrast.higher, "faint": f"q above {subject.fdr:g}"}
    opening = f"None of the {len(tested):,} parts that could be tested has q ≤ {subject.fdr:g}."
    if count:
        opening = (
            f"Of the {len(tested):,} parts that could be tested, {count:,} "
            f"{'has' if count == 1 else 'have'} q ≤ {subject.fdr:g}. In such a list, at most "
            f"{subject.fdr:.0%} are expected to be false."
        )
    axis = "coefficient of log(part); the 95% intervals ignore the selection"
    return [
        Text(opening, "lead"),
        Text(
            "This is a separate analysis, the debiased lasso. It asks whether each part tells "
            f"something that the other parts do not. The {len(shown)} with the smallest q are "
            "shown." + _THINNED * subject.needs_thinning
        ),
        Chart(rows, axis, "q", keys),
        Items(table.attrs["notes"]),
        Listing("q_values", table),
    ]


def _tone(row: Any) -> str:
    return "faint" if not row.selected else "up" if row.estimate > 0 else "down"


def _q(value: float) -> str:
    return f"{value:.2g}" if value >= 0.001 else "<0.001"


def named_ratios(subject: Subject, found: Findings) -> list[Any]:
    """Give a short model: the method's own ratios, or else a few that follow the lasso."""
    family = subject.study.family
    if subject.record.chooses_ratios:
        ratios, origin = subject.model.ratios_, "These ratios are the model itself."
    else:
        ratios, origin = _short_model(subject, found)
    if ratios.empty:
        raise Absent("No ratio was chosen.")
    found.ratios = table = ratios[["numerator", "denominator", "coef"]]
    reading = f"Doubling a ratio adds 0.69 × its coefficient to {subject.outcome}."
    if family.separable:
        table = table.assign(per_doubling=2 ** table["coef"].clip(upper=1000))
        reading = f"Doubling a ratio multiplies {family.effect} by the last column"
        reading += f" ({contrast_of(subject.model).higher})."
    caveat = (
        "The same samples chose the ratios, so no p-values are given. Other ratios of these parts "
        "may do as well."
    )
    return [
        *[NO_SIGNAL] * found.predicts_nothing,
        Text(origin),
        Listing("named_ratios", table, "Each term is coefficient × log(numerator / denominator)"),
        Text(f"{reading} {caveat}"),
    ]


def _short_model(subject: Subject, found: Findings) -> tuple[pd.DataFrame, str]:
    if found.predicts_nothing:
        raise Absent("The parts were not shown to predict, so no ratios are named.")
    if kept := [name for name in _STRUCTURE if subject.settings.get(name) is not None]:
        raise Absent(f"A search for a few ratios would ignore this model's setting {kept[0]!r}.")
    if not TwoStageLogRatioLasso._suits(family := subject.study.family):
        raise Absent(f"The search for a few ratios does not take the {family.label} family.")
    subject.must_refit()
    shared = ("covariates", "min_prevalence", "random_state")
    settings = {name: subject.settings[name] for name in shared} | {"zeros": subject.safe_zeros}
    short = TwoStageLogRatioLasso("lasso", _N_RATIOS, True, family=family, cv=5, **settings)
    ratios = short.fit(subject.X, subject.y, **subject.keywords).ratios_
    found.ratio_accuracy = result = subject.held_out(short)
    origin = (
        "For a score that fits in a sentence, the two-stage lasso chose these ratios. On held-out "
        f"samples, ratios chosen in this way reach {result._stated()}"
    )
    full = "" if found.accuracy is None else f", beside {found.accuracy.score:.2f} for the model"
    return ratios, f"{origin}{full}.{_THINNED * subject.needs_thinning}"
