"""The sections that show a model: its coefficients, and a few named ratios."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.messages import counted
from logratio_cvx._fitting.contrast import Contrast, contrast_of
from logratio_cvx._methods.two_stage.estimator import TwoStageLogRatioLasso
from logratio_cvx._report.blocks import Chart, Listing, Row, Text
from logratio_cvx._report.subject import Absent, Findings, Subject

_MOST_ROWS = 30
_N_RATIOS = 5
#: Settings that change which ratios exist or how rows are weighed, and that a refit would lose.
_STRUCTURE = ("part_groups", "constraints", "correlation", "tree")
_MERGED = " Parts that share a coefficient are one bar, their sum; the fit in full lists them."
THINNED = " Since depth follows the outcome, the counts were first thinned to a common depth."
NO_SIGNAL = Text(
    "The parts were not shown to predict, so what follows may be noise. Do not report it as a "
    "signature.",
    "caution",
)


def _signed(size: float) -> str:
    return f"{size:+,.0f}" if 10 <= abs(size) < 1e6 else f"{size:+#.2g}"


def _chart(subject: Subject, contrast: Contrast) -> Chart:
    """One bar for each part. With several classes, it is that of the class that it moves most."""
    table, keys = contrast.largest(_MOST_ROWS), {"down": contrast.lower, "up": contrast.higher}
    values = table.to_numpy()
    strongest = np.abs(values).argmax(axis=1)
    coefs = pd.Series(values[np.arange(len(table)), strongest], table.index)
    if len(table.columns) > 1:
        keys = {"down": "away from the class named", "up": "towards the class named"}
        coefs.index = [
            f"{x}: {k}" for x, k in zip(table.index, table.columns[strongest], strict=True)
        ]
    rows = [
        Row(str(name), 0.0, size, "up" if size > 0 else "down", _signed(size))
        for name, size in coefs.sort_values(ascending=False, kind="stable").items()
    ]
    return Chart(rows, f"coefficient of {subject.record.column}", "coefficient", keys)


def log_contrast(subject: Subject, found: Findings) -> list[Any]:
    """Chart the model itself."""
    study, contrast = subject.study, contrast_of(subject.model)
    table = contrast.table
    if table.empty:
        raise Absent("The model is empty: it uses no part.")
    shown = replace(contrast, table=table.rename(index=subject.labels)).merged(_MOST_ROWS)
    cut = _MERGED * (len(shown.table) < len(table))
    cut += f" The {_MOST_ROWS} largest are shown." * (len(shown.table) > _MOST_ROWS)
    reading = (
        "It weighs the parts on the right against those on the left, so a bar speaks of a part "
        "relative to the others, never of its absolute amount."
    )
    if not subject.record.is_log_contrast:
        reading = "It is for prediction, and is not a log-contrast: it uses the ranks of shares."
    title = ""
    if len(table.columns) > 1:
        cut += " Each bar is the part's largest coefficient, of those for the classes."
        title = "The coefficients for every class"
    return [
        *[NO_SIGNAL] * found.predicts_nothing,
        Text(
            f"The model uses {len(table):,} of {counted(len(study.part_names), 'part')}. {reading} "
            f"Being in the model is not evidence that a part matters.{cut}"
        ),
        _chart(subject, shown),
        Listing("log_contrast", table.reset_index(), title, folded=bool(title)),
    ]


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
    shared = ("covariates", "impute", "min_prevalence", "random_state")
    settings = {name: subject.settings[name] for name in shared} | {"zeros": subject.safe_zeros}
    if subject.is_large:  # The end of the path costs the most, and a few ratios do not need it.
        settings |= {"alphas": 10, "alpha_min_ratio": 0.2}
    short = TwoStageLogRatioLasso("lasso", _N_RATIOS, True, family=family, cv=5, **settings)
    ratios = short.fit(subject.X, subject.y, **subject.keywords).ratios_
    found.ratio_accuracy = result = subject.held_out(short)
    origin = (
        "For a score that fits in a sentence, the two-stage lasso chose these ratios. On held-out "
        f"samples, ratios chosen in this way reach {result._stated()}"
    )
    own = found.safe_accuracy
    full = "" if own is None else f", beside {own.score:.2f} for the model"
    return ratios, f"{origin}{full}.{THINNED * subject.needs_thinning}"
