"""``validation_report``: one page on how a frozen model did in a new cohort."""

from typing import Any

import logratio_cvx
from logratio_cvx._assessment import wrappers
from logratio_cvx._assessment.held_out.external import external_accuracy
from logratio_cvx._assessment.held_out.result import HeldOutAccuracy
from logratio_cvx._base.doubts import StudyWarning
from logratio_cvx._base.mends import message_of
from logratio_cvx._base.messages import counted, warn
from logratio_cvx._data.samples import as_samples
from logratio_cvx._fitting.record import record_of
from logratio_cvx._report import record
from logratio_cvx._report.accuracy import of_accuracy
from logratio_cvx._report.answer import Answer
from logratio_cvx._report.blocks import Section, Text
from logratio_cvx._report.page import StudyReport, assemble, shown_doubts
from logratio_cvx._report.subject import Findings, Subject
from logratio_cvx.solvers.parallel import caught_warnings


def validation_report(model: Any, X: Any, y: Any, groups: Any = None, **given: Any) -> StudyReport:
    """Put the result of :func:`external_accuracy`, whose arguments these are, on one page.

    Returns
    -------
    StudyReport
        As from :func:`report`, with ``save(path)`` and ``accuracy``.

    Examples
    --------
    >>> import numpy as np
    >>> from logratio_cvx import LogRatioLasso
    >>> X = np.random.default_rng(0).lognormal(size=(200, 6))
    >>> y = np.log(X[:, 0] / X[:, 3])
    >>> validation_report(LogRatioLasso(0.1).fit(X[:100], y[:100]), X[100:], y[100:]).answer[:33]
    'The model predicts the outcome in'
    """
    keywords = given | {"groups": groups}
    return validate(model, Subject(wrappers.last_step(model), as_samples(X), y, keywords))


def validate(model: Any, subject: Subject) -> StudyReport:
    """Score the model, which may be a pipeline that ends in that of the ``subject``."""
    with caught_warnings() as caught:
        result = external_accuracy(model, subject.X, subject.y, **subject.keywords)
    for other in (x for x in caught if not isinstance(x, StudyWarning)):
        warn(message_of(other), type(other))
    found, doubts = Findings(result), shown_doubts(subject, [*subject.doubts, *result.doubts])
    opening = (
        f"The model was applied as it is to {result.design}. The baseline is a model with "
        f"{result._rival}, fitted to those samples."
    )
    notes = record.notes_on_reading(subject)
    sections = [
        Section("accuracy", "Accuracy", [Text(opening), *of_accuracy(result, "external", found)]),
        Section("what-was-read", "What was read", [notes] * bool(notes.items)),
        Section("the-fit", "The model", record.the_fit(subject, found)),
        Section("methods", "Methods", _methods(subject, result)),
    ]
    return assemble(subject, found, _answer(subject, result, bool(doubts)), doubts, sections)


def _answer(subject: Subject, result: HeldOutAccuracy, doubted: bool) -> Answer:
    chance, outcome = result._measures[0].chance, result._response or "the outcome"
    detail = f"With nothing refitted, it reached {result._stated()}, where {chance:g} is chance."
    if result._is_adjusted:
        detail += f" With {result._rival} it is {result.baseline:z.2f}."
    may, may_not = [f"The accuracy in this cohort: {result._stated()}."], ["A cause."]
    if not result.predicts:
        beyond = f" beyond {result._rival.removesuffix(' alone')}" * result.beats_chance
        headline = f"The model is not shown to predict {outcome}{beyond} in the new samples."
        return Answer("no", headline, detail, may, ["That it cannot: a larger cohort might tell."])
    may_not.insert(0, "This as a validation, if these samples had any part in choosing the model.")
    if doubted:
        headline = f"The model seems to predict {outcome} in the new samples, but read the doubts."
        return Answer("open", headline, detail, may, may_not)
    return Answer("yes", f"The model predicts {outcome} in the new samples.", detail, may, may_not)


def _methods(subject: Subject, result: HeldOutAccuracy) -> list[Text]:
    trained = counted(record_of(subject.model).n_samples, "sample")
    unit = "samples" if result._study.groups is None else "whole groups"
    text = (
        f"A model that had been fitted to {trained} ({subject.summary.title.lower()}) was applied, "
        f"with its coefficients and preprocessing frozen, to {result.design}. The intervals come "
        f"from a jackknife over {unit}. The analysis used logratio_cvx {logratio_cvx.__version__}."
    )
    return [Text(text), *[Text(subject.command, "code")] * bool(subject.command)]
