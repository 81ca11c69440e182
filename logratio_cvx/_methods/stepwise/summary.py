"""A fitted stepwise model in words and tables."""

from typing import Any

import numpy as np

from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import counted
from logratio_cvx._fitting.models import design_of
from logratio_cvx._fitting.record import record_of
from logratio_cvx._fitting.summary import Summary, describe_gap
from logratio_cvx._methods.stepwise import tables


def search_notes(model: Any) -> list[str]:
    """Return the notes for any fitted search: why it stopped, and how to read it."""
    empty = "" if len(model.ratios_) else "The model is empty. "
    record = record_of(model)
    notes = [empty + model.stop_reason_, *model._cautions, *design_of(model).notes()]
    notes += record.family.reading(record.classes)
    if len(model.ratios_):
        notes.append(
            "The ratios were chosen one at a time. No certificate covers that choice: another set "
            "of as many ratios may fit better."
        )
    return [note for note in notes if note not in model.doubts_]


def summarise(model: Any) -> Summary:
    """Return the summary of a fitted ``StepwiseLogRatio``."""
    record = record_of(model)
    family, classes = record.family, record.classes
    facts = {
        "Family": family.label,
        "Data": f"{model.n_samples_} samples, {len(model.coef_)} parts",
        "Search": Message(f"{model.search}, ", Arg("stop", model.stop)),
        "Deviance": (
            f"{model.deviance_:.6g} (no ratios {model.null_deviance_:.6g}, "
            f"all ratios {model.full_deviance_:.6g})"
        ),
    }
    facts |= family.facts(classes)
    if np.isfinite(model.full_p_value_):
        facts["All ratios against none"] = f"p = {model.full_p_value_:.2g}"
    if len(model.ratios_) and np.isfinite(model.gap_):
        facts["Certificate"] = f"final fit only, {describe_gap(model.gap_, model.solver_)}"
    shown = {
        "Log-ratios": model.ratios_,
        "Log-contrast": model.contrast_,
        "Other terms": model.covariates_,
        "Steps": model.steps_.drop(columns="proved"),
    }
    notes = search_notes(model)
    if len(model.ratios_):
        notes.append(
            "Estimates and p-values are optimistic after selection, since the same rows chose "
            "the ratios. validate() on held-out rows gives unbiased ones."
        )
    if groups := getattr(model, "n_groups_", 0):
        facts["Data"] += f", {counted(groups, 'group')}"
        notes += tables.group_notes(groups)
        notes.append("The criteria discount each ratio's gain for rows that repeat a group.")
    if model.search != "approximate" and len(
        model.steps_.query("entry == 'search' and not proved")
    ):
        notes.append(
            Message(
                "Ratios with a much smaller score statistic than the leaders were not refitted; ",
                Arg("exhaustive", True),
                " refits them all.",
            )
        )
    return Summary("Stepwise log-ratios", facts, shown, notes, list(model.doubts_))
