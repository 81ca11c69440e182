"""The sections on accuracy: the model's own, the rank net's beside it, and what each table adds."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._assessment.held_out.accuracy import FROM_FOLDS, refitted
from logratio_cvx._assessment.held_out.result import HeldOutAccuracy
from logratio_cvx._base.mends import topic_of
from logratio_cvx._data import blocks
from logratio_cvx._fitting.models import design_of
from logratio_cvx._methods.rank.estimator import RankElasticNet
from logratio_cvx._report.blocks import Items, Listing, Pictures, Text, svg
from logratio_cvx._report.subject import MOST_CELLS, Absent, Findings, Subject
from logratio_cvx.plots._accuracy import plot_calibration, plot_held_out

_MOST_TABLES = 6


def accuracy(subject: Subject, found: Findings) -> list[Any]:
    """Repeat the whole fit without each fold."""
    if not subject.predicts:
        raise Absent("This method only selects variables, so it has no accuracy to measure.")
    subject.must_refit()
    result = subject.held_out(subject.silent(subject.model))
    found.accuracy = result = replace(result, _response=subject.response)
    found.doubts += result.doubts
    if subject.needs_thinning and result.predicts:
        found.thinned = refitted(result, subject.n_jobs, **subject.at_common_depth)
    opening = (
        f"Each sample was predicted by a model that was tuned and fitted without it "
        f"({result.design}). The baseline is a model with {result._rival}."
    )
    if found.thinned is not None:
        opening += " These figures are at the depths as given, so depth may flatter them."
    folds = Listing("held_out_folds", result.folds, "Each fold", folded="group" not in result.folds)
    return [Text(opening), *of_accuracy(result, "held_out", found), folds]


def of_accuracy(result: HeldOutAccuracy, stem: str, found: Findings) -> list[Any]:
    """Return the scores, figures and predictions. The names of their files begin with ``stem``."""
    picture = svg(plot_held_out, result, keep=found.keeper(stem))
    pictures = {f"{result._samples.capitalize()}: {result._stated()}": picture}
    if len(result.calibration):
        pictures["Observed against predicted values"] = svg(plot_calibration, result)
    scores, level = result.scores.reset_index(), f"{100 * result.level:g}% intervals"
    meanings = [f"{measure.name}: {measure.meaning}" for measure in result._measures]
    shown = [
        Listing(f"{stem}_scores", scores, f"Scores, with {level}"),
        Items([note for note in result.notes if topic_of(note) != FROM_FOLDS]),
        Pictures(pictures),
        Items(meanings, "What the measures mean"),
    ]
    if warned := [note for note in result.notes if topic_of(note) == FROM_FOLDS]:
        shown.append(Items(warned, "Warnings from the folds"))
    if len(result.groups) and "group" not in result.folds:
        shown.append(Listing(f"{stem}_groups", result.groups, "Each group"))
    if result._study.family.is_classifier:
        shown += _of_classes(result, level)
    shown.append(Listing(f"{stem}_predictions", result.predictions.reset_index(names="sample")))
    return shown + [Listing("calibration", result.calibration)] * bool(len(result.calibration))


def _of_classes(result: HeldOutAccuracy, level: str) -> list[Any]:
    confusion = result.confusion.add_prefix("predicted ").rename_axis(columns=None).reset_index()
    title = "Confusion table: each sample is put in its likeliest class"
    shown, classes = [Listing("confusion", confusion, title)], result._study.classes
    if len(classes) == 2:
        title = f"Sensitivity for {str(classes[1])!r} at a fixed specificity, with {level}"
        shown.insert(0, Listing("sensitivity", result.sensitivity(), title))
    return shown


def rank_net(subject: Subject, found: Findings) -> list[Any]:
    """Judge a model that is built for prediction on the same folds."""
    ours = found.safe_accuracy
    if ours is None or not subject.record.is_log_contrast:
        return []
    study, settings = subject.study, subject.settings
    if study.family.per_class or not study.loss().is_faithful:
        raise Absent(f"The rank elastic net was not run for the {study.family.label} family.")
    if subject.is_large:
        raise Absent(
            f"The rank elastic net was not run, as the table has over {MOST_CELLS:,} cells. It "
            "keeps many parts, and would take far longer than the rest of the report."
        )
    shared = {name: settings[name] for name in ("covariates", "impute", "min_prevalence")}
    thinned = subject.needs_thinning or "thinned" in design_of(subject.model).rules
    net = RankElasticNet(None, study.family, thinned=thinned, random_state=subject.random_state)
    found.rank_accuracy = theirs = subject.held_out(net.set_params(**shared), subject.tables)
    rows = {"this model": ours, "rank elastic net": theirs}
    table = pd.DataFrame(
        [
            (name, x.folds["n_parts"].mean().round(), x.score, *x.interval)
            for name, x in rows.items()
        ],
        columns=["model", "n_parts", ours.measure, "ci_lower", "ci_upper"],
    )
    lead, low, high = theirs._lead_over(ours)
    verdict = "is not shown to predict better or worse"
    if low * high > 0:
        verdict = f"predicts {'better' if lead > 0 else 'worse'}"
    span = f" ({low:+z.2f} to {high:+z.2f})" if np.isfinite(low) else ""
    return [
        Text(
            f"A model of ranks {verdict}: its {ours.measure} differs by {lead:+z.2f}{span}.", "lead"
        ),
        Text(
            "The rank elastic net uses many parts, and is for prediction only: it is not a "
            "log-contrast. Both were judged on the same folds"
            + (", and the net at a common depth." if thinned else ".")
        ),
        Listing("rank_net", table, "Held-out accuracy, and the mean number of parts"),
    ]


def table_gains(subject: Subject, found: Findings) -> list[Any]:
    """Repeat the whole fit without each table."""
    if not subject.has_parts or not 1 < len(tables := subject.study.tables) <= _MOST_TABLES:
        return []
    subject.must_refit()
    if (whole := found.safe_accuracy) is None:
        raise Absent("The held-out accuracy was not measured.")
    without = {name: _of_tables(subject, [x for x in tables if x != name]) for name in tables}
    rows = []
    for name, columns in tables.items():
        other = next(x for x in tables if x != name)
        alone = without[other] if len(tables) == 2 else _of_tables(subject, [name])
        used = int(subject.record.support[columns].sum())
        rows.append(
            (name, used, alone.score, without[name].score, *whole._lead_over(without[name]))
        )
    headings = ["table", "n_parts", "alone", "without_it", "adds", "ci_lower", "ci_upper"]
    found.table_gains = table = pd.DataFrame(rows, columns=headings)
    return [
        Text(gains_in_words(table), "lead"),
        Text(
            f"The model was tuned and fitted again without each table, on the same folds. "
            f"With all of them the {whole.measure} is {whole.score:z.2f}"
            + (", at a common depth." if found.thinned else ".")
        ),
        Listing("table_gains", table, f"Held-out {whole.measure}, and what each table adds to it"),
    ]


def gains_in_words(table: pd.DataFrame) -> str:
    """Name the tables that are shown to add to the others."""
    if names := " and ".join(map(repr, table["table"][table["ci_lower"] > 0])):
        return f"Accuracy falls without {names}."
    return "No table is shown to add to the others."


def _of_tables(subject: Subject, kept: list[str]) -> HeldOutAccuracy:
    """Return the accuracy with only these tables."""
    study, X, model = subject.study, subject.tables, subject.silent(subject.model)
    model.set_params(**subject.at_common_depth)
    if "zeros" in subject.settings:
        rules = blocks.replacers(model.zeros, study.parts, study.tables)
        model.set_params(zeros={x: rules[x] for x in kept} if len(kept) > 1 else rules[kept[0]])
    if subject.settings.get("part_groups") is not None:
        model.set_params(part_groups=pd.Series(study.sums, study.part_names))
    if "thinned" in subject.settings:
        design = design_of(subject.model)
        has_counts = any(x.zeros.scale_.kind == "counts" for x in design.blocks if x.name in kept)
        model.set_params(thinned=model.thinned and has_counts)
    frame = X.frame.drop(columns=[part for part, name in X.blocks.items() if name not in kept])
    fewer = replace(
        X,
        frame=frame,
        is_named=True,
        blocks={part: name for part, name in X.blocks.items() if name in kept},
        reads={name: reads for name, reads in X.reads.items() if name in kept},
    )
    return subject.held_out(model.set_params(covariates=list(study.covariates) or None), fewer)
