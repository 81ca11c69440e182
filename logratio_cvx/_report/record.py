"""The sections for the record: what was read, and the fit with its certificate."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.mends import ROUTINE, topic_of
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._fitting.summary import PAIRING
from logratio_cvx._report.blocks import Facts, Items, Text, of_summary
from logratio_cvx._report.subject import Absent, Findings, Subject


def what_was_read(subject: Subject, found: Findings) -> list[Any]:
    """List the data, and every assumption of the reader."""
    facts = {"Samples": f"{len(subject.frame):,}", "Variables": f"{subject.frame.shape[1]:,}"}
    if subject.has_parts:
        study = subject.study
        del facts["Variables"]
        sizes = (f"{len(columns):,} in {name!r}" for name, columns in study.tables.items())
        facts["Parts"] = ", ".join(sizes) or f"{len(study.part_names):,}"
        facts["Outcome"] = f"{subject.response or 'y'} ({study.family.label}{_counts(subject)})"
        facts["Covariates"] = listed(study.covariates.columns, 20) or "none"
    groups = subject.study.groups if subject.has_parts else None
    facts["Groups"] = "none were given: every sample is taken to be independent of the others"
    if groups is not None:
        facts["Groups"] = f"{len(pd.unique(np.asarray(groups))):,}, each kept whole"
    if others := [name for name in subject.keywords if name != "groups"]:
        facts["Also given"] = ", ".join(others)
    return [Facts(facts), notes_on_reading(subject)]


def notes_on_reading(subject: Subject) -> Items:
    """List the reader's assumptions, but for those that nobody would question."""
    return Items([note for note in subject.X.notes if topic_of(note) != ROUTINE])


def _counts(subject: Subject) -> str:
    study = subject.study
    if study.classes is not None:
        sizes = zip(study.classes, np.bincount(study.y.astype(int)), strict=True)
        return ": " + ", ".join(f"{str(name)!r} in {size:,}" for name, size in sizes)
    if study.family.is_survival and study.balance is not None:
        return f": {counted(int(np.count_nonzero(study.balance)), 'event')}"
    return ""


def certificate(subject: Subject, found: Findings) -> list[Any]:
    """Quote the certificate, and say what it does not cover."""
    if "Certificate" not in subject.summary.facts:
        raise Absent("This fit reports no duality gap.")
    scope = (
        "The gap bounds how far the solver stopped from the best answer to the problem that it was "
        "given; near zero, the arithmetic is right. It says nothing of whether the model is true."
    )
    if subject.record.chooses_ratios:
        scope += " The ratios were chosen one at a time, and a better set of them may exist."
    return [Facts({"Certificate": subject.summary.facts["Certificate"]}), Text(scope)]


def the_fit(subject: Subject, found: Findings) -> list[Any]:
    """Show the method's own summary."""
    summary = subject.summary
    if not subject.record.chooses_ratios:
        # A pairing of the coefficients is one of many, and would be taken for a finding.
        tables = {name: x for name, x in summary.tables.items() if name != "Log-ratios"}
        notes = [note for note in summary.notes if topic_of(note) != PAIRING]
        summary = replace(summary, tables=tables, notes=notes)
    return [
        Text(f"{summary.title}. These figures come from the samples that trained it."),
        *of_summary(summary, "summary", folded=True),
    ]
