"""Two questions about a single part: does it differ on its own, and does it add to the others?"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._assessment.associations.table import associations
from logratio_cvx._assessment.debiased.table import debiased_lasso
from logratio_cvx._base.mends import topic_of
from logratio_cvx._data.blocks import FILLING
from logratio_cvx._fitting.contrast import contrast_of
from logratio_cvx._report.blocks import Chart, Items, Listing, Pictures, Row, Text, svg
from logratio_cvx._report.results import THINNED
from logratio_cvx._report.subject import Absent, Findings, Subject
from logratio_cvx.plots._associations import MOST_PARTS, draw_associations
from logratio_cvx.plots._debiased import marginal_step

_FEWEST_ROWS, _MOST_ROWS = 6, 20


def differing(subject: Subject, found: Findings) -> list[Any]:
    """Test every part on its own."""
    study = subject.study
    _refuse_unsimulated(subject, "These tests have")
    table = associations(study, subject.fdr, min_prevalence=_prevalence(subject))
    found.associations = table = table.sort_values(["q_value", "p_value"], kind="stable")
    axis = f"change in log(part) {marginal_step(table.attrs)}"
    if study.family.is_survival:
        axis = "log hazard ratio for a unit of log(part)"
    shown = [
        Text(_opening(table, subject.fdr, "differs on its own", "differ on their own"), "lead"),
        Text(
            "Each part was compared with the outcome by itself"
            + ", allowing for the covariates" * bool(study.covariates.shape[1])
            + ". Parts that occur together all show here, even if one of them would do for a model."
        ),
        *_chart(subject, table, axis),
    ]
    if count := min(int(table["selected"].sum()), MOST_PARTS):
        height = 1.6 + count * (0.1 + 0.16 * (3 if study.classes is None else len(study.classes)))
        draw = partial(draw_associations, table, study, subject.labels)
        picture = svg(draw, MOST_PARTS, (7.2, height), found.keeper("associations"))
        shown.append(Pictures({"The shares of the parts that differ most": picture}, wide=True))
    return [*shown, Items(table.attrs["notes"]), Listing("associations", table)]


def q_values(subject: Subject, found: Findings) -> list[Any]:
    """Test every part given all the others, with the debiased lasso."""
    study, settings = subject.study, subject.settings
    _refuse_unsimulated(subject, "The debiased lasso has")
    table = debiased_lasso(
        subject.X,
        subject.y,
        study.family,
        settings["covariates"],
        subject.fdr,
        groups=subject.keywords.get("groups"),
        part_groups=settings.get("part_groups"),
        zeros=subject.safe_zeros,
        impute=settings["impute"],
        min_prevalence=_prevalence(subject),
        random_state=subject.random_state,
    )
    found.q_values = table = table.sort_values(["q_value", "p_value"], kind="stable")
    if subject.record.is_log_contrast:
        found.doubts += table.attrs["doubts"]
    return [
        Text(_opening(table, subject.fdr, "adds to the others", "add to the others"), "lead"),
        Text(
            "The debiased lasso asks whether a part tells something that all the other parts do "
            "not. Parts that occur together can each fail this test, however much they differ."
            + THINNED
            * subject.needs_thinning
        ),
        *_chart(subject, table, "coefficient of log(part)"),
        Items([note for note in table.attrs["notes"] if topic_of(note) != FILLING]),
        Listing("q_values", table),
    ]


def _refuse_unsimulated(subject: Subject, who: str) -> None:
    if unusable := [name for name in subject.keywords if name != "groups"]:
        raise Absent(f"{who} not been shown to hold the error rate with {unusable[0]}.")


def _prevalence(subject: Subject) -> float:
    return max(0.1, subject.settings["min_prevalence"])


def _opening(table: pd.DataFrame, fdr: float, does: str, do: str) -> str:
    tested, count = int(table["estimate"].count()), int(table["selected"].sum())
    if not count:
        return f"Of the {tested:,} parts that could be tested, none clearly {does}."
    return (
        f"Of the {tested:,} parts that could be tested, {count:,} {does if count == 1 else do} "
        f"(q ≤ {fdr:g}). In such a list, at most {fdr:.0%} are expected to be false."
    )


def _chart(subject: Subject, table: pd.DataFrame, axis: str) -> list[Chart]:
    tested, count = table.dropna(subset="estimate"), int(table["selected"].sum())
    shown = tested.head(int(np.clip(count + 2, _FEWEST_ROWS, _MOST_ROWS)))
    contrast = contrast_of(subject.model)
    keys = {"down": contrast.lower, "up": contrast.higher, "faint": f"q above {subject.fdr:g}"}
    names = shown["variable"]
    if "class" in table:
        keys |= {"down": "lower in the class named", "up": "higher in the class named"}
        names = [
            f"{subject.labels.get(x, x)}: {k}" for x, k in zip(names, shown["class"], strict=True)
        ]
    rows = [
        Row(x.name, x.ci_lower, x.ci_upper, _tone(x), _q(x.q_value), x.estimate)
        for x in shown.assign(name=names).sort_values("estimate", ascending=False).itertuples()
    ]
    cut = f" The {len(shown)} with the smallest q are shown." * (len(shown) < len(tested))
    return [Chart(rows, f"{axis}; the 95% intervals ignore the selection.{cut}", "q", keys)] * bool(
        rows
    )


def _tone(row: Any) -> str:
    return "faint" if not row.selected else "up" if row.estimate > 0 else "down"


def _q(value: float) -> str:
    return f"{value:.2g}" if value >= 0.001 else "<0.001"
