"""``report``: one page on a study, which opens with the answer."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from logratio_cvx._assessment import wrappers
from logratio_cvx._base.arrays import as_number
from logratio_cvx._base.atomic import replacing
from logratio_cvx._base.doubts import StudyWarning
from logratio_cvx._base.mends import Message, map_words, message_of
from logratio_cvx._base.messages import with_short_lists
from logratio_cvx._base.progress import PATIENCE, progress
from logratio_cvx._data.labels import distinct_labels, part_labels, relabel
from logratio_cvx._data.samples import as_samples
from logratio_cvx._data.zeros.replacer import ZeroWarning
from logratio_cvx._fitting.record import Recorded, record_of, show_as
from logratio_cvx._fitting.summary import Report, Summary
from logratio_cvx._report import accuracy, checks, methods, record, results, single_parts
from logratio_cvx._report.answer import Answer, write_answer
from logratio_cvx._report.blocks import Listing, Section
from logratio_cvx._report.cells import with_labels
from logratio_cvx._report.render import render
from logratio_cvx._report.subject import Absent, Findings, Subject
from logratio_cvx.solvers.parallel import caught_warnings

Builder = Callable[[Subject, Findings], list[Any]]

_SECTIONS: dict[str, Builder] = {
    "Held-out accuracy": accuracy.accuracy,
    "What a short model costs": accuracy.rank_net,
    "What each table adds": accuracy.table_gains,
    "Which parts differ on their own": single_parts.differing,
    "Which parts add to the others": single_parts.q_values,
    "The model's parts": results.log_contrast,
    "A few named ratios": results.named_ratios,
    "The method's own test": checks.verdicts,
    "Stability": checks.stability,
    "Sequencing depth": checks.depth,
    "Zeros": checks.zeros,
    "Blanks": checks.blanks,
    "What was read": record.what_was_read,
    "The fit in full": record.the_fit,
    "Certificate": record.certificate,
    "Methods": methods.methods,
}
#: Every table that a report can have. Those of the model's summary have files of their own.
TABLES = (
    *("held_out_scores", "held_out_folds", "held_out_predictions", "calibration", "log_contrast"),
    *("q_values", "named_ratios", "verdicts", "verdicts_2", "stability", "depth"),
    *("zero_sensitivity", "blank_rules", "blank_sensitivity", "held_out_groups", "sensitivity"),
    *("confusion", "rank_net", "table_gains", "associations"),
    *("external_scores", "external_groups", "external_predictions"),
)


@dataclass(frozen=True, eq=False, repr=False)
class StudyReport(Report):
    """A report. It shows as the page in Jupyter, and prints as its opening.

    Attributes
    ----------
    answer : str
        The opening sentences.
    doubts : list of str
    tables : dict of str to DataFrame
        The page also links each one as a CSV file, which it holds within itself.
    model : estimator
        The fit that the page describes.
    accuracy : HeldOutAccuracy or None
    html : str
    """

    html: str
    doubts: list[str]
    tables: dict[str, pd.DataFrame]
    model: Any
    _found: Findings
    _answer: Answer
    _fragment: str

    @property
    def answer(self) -> str:
        return f"{self._answer.headline} {self._answer.detail}"

    @property
    def accuracy(self) -> Any:
        return self._found.accuracy

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page as one HTML file, which needs no other and no network."""
        with replacing(Path(path).expanduser()) as file:
            file.write(self.html.encode(errors="backslashreplace"))

    def summary(self) -> Summary:
        """Return the opening of the page."""
        answer = self._answer
        notes = [answer.detail, *(f"You may report: {text}" for text in answer.may)]
        notes += [f"Do not claim: {text}" for text in answer.may_not]
        return Summary(answer.headline, notes=notes, doubts=self.doubts)

    def _repr_html_(self) -> str:
        return self._fragment


def report(
    estimator: Any,
    X: Any,
    y: Any,
    groups: Any = None,
    *,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    taxonomy: pd.DataFrame | None = None,
    labels: Any = None,
    quick: bool = False,
    cv: Any = 5,
    fdr: float = 0.1,
    n_jobs: int | None = None,
    random_state: Any = 0,
    verbose: bool | None = None,
) -> StudyReport:
    """Fit a model, test it, and say on one page what may be reported.

    The page opens with the answer and any doubts. Then come the held-out accuracy, the parts
    that differ on their own and those that add to the others, the model, a few named ratios, the
    checks, what was read, and a Methods paragraph. A section that does not apply says why.

    Parameters
    ----------
    estimator : any of our estimators
        A copy is fitted to these data, so it need not be fitted, and it is left as it is.
    X, y, groups, sample_weight, offset, strata
        As its ``fit`` takes them. A ``Table`` as X brings its notes and its taxonomy.
    taxonomy : DataFrame, optional
        Parts by ranks, to label parts that are named by a hash or a number.
    labels : dict or Series, optional
        What to show in place of a part's name, such as a protein's gene.
    quick : bool, default False
        Skip the sections that refit the model, among them the held-out accuracy.
    cv : int, "groups" or splitter, default 5
        The folds of :func:`held_out_accuracy`.
    fdr : float, default 0.1
        For :func:`part_associations` and :func:`debiased_lasso`.
    n_jobs : int, optional
        The number of workers. Results do not depend on it.
    random_state : int or None, default 0
    verbose : bool, optional
        Show a progress bar; by default in a terminal or a notebook.

    Returns
    -------
    StudyReport
        It displays in Jupyter. It has ``save(path)``, ``answer``, ``doubts``, ``tables``, ``model``
        and ``accuracy``.

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.lognormal(size=(60, 6)), columns=list("abcdef"))
    >>> ph = pd.Series(rng.normal(size=60), name="pH")
    >>> report(LogRatioLasso(alpha=0.1), X, ph).answer[:19]
    'Nothing predicts pH'
    """
    if not isinstance(estimator, Recorded):
        raise ValueError(
            f"report takes one of this package's estimators, such as LogRatioLasso(), but got "
            f"{type(estimator).__name__}. held_out_accuracy takes pipelines and others too."
        )
    as_number(fdr, "fdr", positive=True, most=1.0)
    given = {"sample_weight": sample_weight, "groups": groups, "offset": offset, "strata": strata}
    keywords = {name: values for name, values in given.items() if values is not None}
    if unusable := [name for name in keywords if not has_fit_parameter(estimator, name)]:
        raise ValueError(f"{type(estimator).__name__} does not take {unusable[0]}.")
    samples = as_samples(X, wrappers.covariates_of(estimator))
    with caught_warnings() as caught:
        model = clone(estimator).fit(samples, y, **keywords)
    if taxonomy is not None:
        show_as(model, part_labels(taxonomy))
    if labels is not None:
        show_as(model, {**record_of(model).labels, **distinct_labels(labels)})
    doubts = [
        message_of(x) for x in caught if isinstance(x, UserWarning) and type(x) is not ZeroWarning
    ]
    subject = Subject(
        model,
        samples,
        y,
        keywords,
        doubts + _another_fit(estimator, model),
        quick=quick,
        cv=cv,
        fdr=fdr,
        n_jobs=n_jobs,
        random_state=random_state,
    )
    return build(subject, verbose)


def _another_fit(given: Any, model: Any) -> list[str]:
    theirs, ours = (np.asarray(getattr(x, "coef_", np.nan)) for x in (given, model))
    if not theirs.ndim or (theirs.shape == ours.shape and np.allclose(theirs, ours, atol=1e-6)):
        return []
    return [
        "The model that was passed had been fitted with other data, groups or folds. This page "
        "describes a new fit to the data given here, which is the report's .model."
    ]


def build(subject: Subject, verbose: bool | None = None) -> StudyReport:
    """Report on a fitted model. No failure of a section gets past it."""
    found, sections = Findings(), []
    with progress(_SECTIONS.items(), "report", verbose=verbose) as bar:
        for title, builder in bar:
            bar.set_postfix_str(
                title, refresh=bool(verbose) or bar.format_dict.get("elapsed", 0) > PATIENCE
            )
            sections.append(_section(title, builder, subject, found))
    doubts = shown_doubts(subject, [*subject.summary.doubts, *subject.doubts, *found.doubts])
    return assemble(subject, found, write_answer(subject, found, doubts), doubts, sections)


def shown_doubts(subject: Subject, doubts: list[str]) -> list[str]:
    """Return each doubt once, with labels, short lists, and advice in the reader's own terms."""
    shortened = (map_words(x, with_short_lists) for x in relabel(doubts, subject.labels))
    return list(dict.fromkeys(map(subject.reword, shortened)))


def assemble(
    subject: Subject, found: Findings, answer: Answer, doubts: list[str], sections: list[Section]
) -> StudyReport:
    """Put the sections that have something to say on a page."""
    sections = [section for section in sections if section.blocks or section.absent]
    listings = [x for section in sections for x in section.blocks if isinstance(x, Listing)]
    tables = {x.name: with_labels(x.table, subject.labels) for x in listings if x.name in TABLES}
    html, fragment = render(subject, answer, doubts, sections)
    return StudyReport(html.lstrip(), doubts, tables, subject.model, found, answer, fragment)


def _section(title: str, builder: Builder, subject: Subject, found: Findings) -> Section:
    key = builder.__name__.replace("_", "-")
    with caught_warnings() as caught:
        try:
            blocks = builder(subject, found)
        except Absent as reason:
            return Section(key, title, absent=message_of(reason))
        except ValueError as error:
            where = "".join(f" {note}" for note in getattr(error, "__notes__", ()))
            return Section(
                key, title, absent=Message("Not available here. ", message_of(error), where)
            )
        except Exception as error:  # The fit, and the other sections, are worth keeping.
            failure = f"{type(error).__name__}: {error}"
            return Section(key, title, absent=f"This section could not be made ({failure}).")
    # Doubts about the study are at the top of the page already.
    said = [x for x in caught if isinstance(x, UserWarning)]
    notes = [message_of(x) for x in said if not isinstance(x, StudyWarning | ZeroWarning)]
    return Section(
        key, title, blocks, notes=[x for x in dict.fromkeys(notes) if x not in found.doubts]
    )
