"""Score a fitted model, as it is, on a cohort that had no part in it."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._assessment import wrappers
from logratio_cvx._assessment.held_out import scoring
from logratio_cvx._assessment.held_out.calibration import calibration_table
from logratio_cvx._assessment.held_out.forecast import Forecast, forecast_by, forecast_without_parts
from logratio_cvx._assessment.held_out.intervals import Jackknife
from logratio_cvx._assessment.held_out.result import HeldOutAccuracy
from logratio_cvx._base.doubts import Doubt, StudyWarning, announce
from logratio_cvx._base.mends import message_of
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._data import frames, inputs
from logratio_cvx._data.columns import name_of
from logratio_cvx._data.covariates import unknown_levels
from logratio_cvx._data.samples import Samples, as_samples
from logratio_cvx._fitting.checks import study_doubts
from logratio_cvx._fitting.record import FitRecord, record_of
from logratio_cvx._fitting.sites import sites_of
from logratio_cvx._fitting.study import (
    Study,
    read_groups,
    read_new_outcome,
    read_offset,
    read_weights,
)
from logratio_cvx.families.binomial import Binomial
from logratio_cvx.solvers.parallel import caught_warnings

# Lacking this share of the model's weight is a doubt, and less is a note.
_MUCH = 0.1
# Pooling sites is worth a doubt if it moves the score by this much.
_SHIFT = 0.05


def external_accuracy(
    model: Any,
    X: Any,
    y: Any,
    groups: Any = None,
    *,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    level: float = 0.95,
) -> HeldOutAccuracy:
    """Measure how well a fitted model predicts a new cohort. Nothing in the model is changed.

    Parameters
    ----------
    model : fitted estimator
        One of ours, as from :func:`load_model`, or a pipeline or search that ends in one.
    X, y, sample_weight, offset, strata
        The new samples, as ``fit`` takes them. A part of the model that X lacks is a blank if the
        model has ``impute``, and otherwise a zero; the result says what share of the model's weight
        that is. A category that the model has not seen gets the mean effect of the others.
    groups : array-like of shape (n,), optional
        Rows with the same label, such as one patient's, count as one in the interval.
    level : float, default 0.95

    Returns
    -------
    HeldOutAccuracy
        As from :func:`held_out_accuracy`. The ``baseline`` is a fit of the covariates alone to the
        new samples, which if anything flatters them.

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso
    >>> rng = np.random.default_rng(0)
    >>> X = rng.lognormal(size=(200, 6))
    >>> ill = np.log(X[:, 0] / X[:, 3]) + rng.normal(size=200) > 0
    >>> model = LogRatioLasso(0.05, family="binomial").fit(X[:100], ill[:100])
    >>> external_accuracy(model, X[100:], ill[100:]).predicts
    True
    """
    scoring.check_level(level)
    check_is_fitted(model)
    final = wrappers.last_step(model)
    if not (record := record_of(final)).predicts:
        raise ValueError(f"{type(final).__name__} only selects variables, so it has no accuracy.")
    levels = record.design.levels if record.design else {}
    given = as_samples(X, list(levels))
    samples = given
    if final is not model:
        samples = as_samples(wrappers.unwrap(model, wrappers.as_taken_by(model, given))[1])
        samples = replace(samples, metadata=given.metadata, has_ids=given.has_ids)
        samples = samples.with_frame(samples.frame.set_axis(given.index))
    samples, notes, doubts = _completed(record, samples)
    rows = {"sample_weight": sample_weight, "offset": offset, "groups": groups, "strata": strata}
    whole = _read(samples, y, record, rows)
    if record.has_offset and offset is None:
        raise ValueError("The model was fitted with an offset, so pass offset= here too.")
    final = _knowing_new_levels(final, whole, notes)
    used = np.flatnonzero(whole.weights)
    with caught_warnings() as caught:
        full = forecast_by(final, samples, whole, used).take(used)
    doubts += [message_of(x) for x in caught if isinstance(x, StudyWarning)]
    study = whole.weighted_rows()
    if record.checksum is not None and record.was_fitted_on(whole.y):
        doubts.append(
            "These outcomes are the very ones that the model was fitted on. If the samples are "
            "too, this score is flattered, and is no validation."
        )
    baseline, units = _baseline(final, study, samples.take(used), full), scoring.units_of(study)
    scores = scoring.score(study, full, baseline, Jackknife.of(study, units, 1.0, level))
    sites = pd.DataFrame() if sites_of(study) is None else scoring.by_group(study, full)
    doubts += _on_pooling(sites, scores.ours[0]) + _of_the_cohort(final, whole)
    doubts = announce(map(Doubt, dict.fromkeys(doubts)))
    size = counted(len(study), "new sample")
    return HeldOutAccuracy(
        scores.table,
        scores.gain_over(scores.baseline),
        scoring.prediction_table(study, np.zeros(len(study), np.intp), full),
        calibration_table(study, full),
        pd.DataFrame(
            {"fold": [1], "n_samples": len(study), scores.measures[0].name: scores.ours[0]}
        ),
        sites,
        level,
        size if study.groups is None else f"{size} in {counted(int(units.max()) + 1, 'group')}",
        notes,
        doubts + scoring.doubts_about(study, scores.table, False),
        scores,
        study,
        full,
        baseline,
        name_of(y) or record.response,
        None,
    )


def _read(samples: Samples, y: Any, record: FitRecord, given: dict[str, Any]) -> Study:
    """Read the cohort. Unlike a training study, it may lack a class."""
    design, names, tables = record.design, list[str](), dict[str, Any]()
    parts, frame = np.empty((len(samples), 0)), samples.frame
    if (
        not samples.is_named
        and record.columns is not None
        and len(record.columns) == frame.shape[1]
    ):
        frame = frame.set_axis(record.columns, axis=1)
    levels = list(design.levels) if design else []
    if lacking := [name for name in levels if name not in frame]:
        raise ValueError(f"X lacks covariates that the model was fitted with: {listed(lacking)}.")
    if design is not None and (there := pd.Index(record.names).isin(frame.columns)).sum() > 1:
        names = record.names[there].tolist()
        parts = inputs.parts(frame[names], partial=True, keep_sparse=True, blanks=True)
        tables = {
            x.name: (np.cumsum(there) - 1)[x.columns[there[x.columns]]] for x in design.blocks
        }
    study = Study(
        parts,
        names,
        frame[levels],
        record.family,
        read_new_outcome(y, samples, record.family, record.classes),
        _classes(record),
        read_weights(given["sample_weight"], samples),
        read_offset(given["offset"], samples),
        read_groups(given["groups"], samples),
        read_groups(given["strata"], samples, "strata"),
    )
    return replace(
        study,
        doubts=tuple(map(Doubt, samples.doubts)),
        metadata=samples.metadata,
        tables={name: columns for name, columns in tables.items() if len(columns) > 1},
        reads=samples.reads,
        measured=frozenset(samples.units).union(samples.limits),
    )


def _classes(record: FitRecord) -> Any:
    """Return the classes in the order that the family numbers them."""
    family, classes = record.family, record.classes
    return family.ordered(classes) if isinstance(family, Binomial) else classes


def _completed(record: FitRecord, samples: Samples) -> tuple[Samples, list[str], list[str]]:
    """Add the parts with a coefficient that X lacks. Return the notes and doubts about that too."""
    if record.design is None or record.columns is None or not samples.is_named:
        return samples, [], []
    weights, frame = pd.Series(np.abs(record.sizes), record.names), samples.frame
    weights = weights[weights > 0].sort_values(ascending=False, kind="stable")
    present = frame[weights.index.intersection(frame.columns, sort=False)]
    lacking = weights.index.difference(present.columns[frames.filled_columns(present)], sort=False)
    if lacking.empty:
        return samples, ["The new table has every part that the model uses."], []
    if len(lacking) == len(weights):
        raise ValueError(
            f"X has none of the model's parts: it has {listed(frame.columns, 3)}, not "
            f"{listed(lacking, 3)}."
        )
    fill, word = (np.nan, "blanks") if record.design.imputes else (0.0, "zeros")
    unfilled = [x for x in lacking if x not in frame or frame[x].isna().all()]
    added = pd.DataFrame(fill, frame.index, unfilled)
    frame = pd.concat([frame.drop(columns=unfilled, errors="ignore"), added], axis=1)
    share = weights[lacking].sum() / weights.sum()
    said = (
        f"The new table lacks {len(lacking)} of the model's {len(weights)} parts, which carry "
        f"{share:.0%} of its weight: {listed(lacking, 5)}. They were read as {word}."
    )
    if share < _MUCH:
        return samples.with_frame(frame), [said], []
    return samples.with_frame(frame), [], [f"{said} Check that both tables name their parts alike."]


def _knowing_new_levels(model: Any, study: Study, notes: list[str]) -> Any:
    """Return a copy in which each unseen category, such as a site, has the mean of the others."""
    if (design := record_of(model).design) is None:
        return model
    levels, coefs, at = dict(design.levels), [model.covariate_coef_[..., :0]], 0
    for name, known in design.levels.items():
        width = 1 if known is None else len(known) - 1
        coefs.append(own := model.covariate_coef_[..., at : at + width])
        at += width
        if known is not None and (new := unknown_levels(study.covariates[name], known)):
            levels[name] = known + new
            coefs += [own.sum(axis=-1, keepdims=True) / len(known)] * len(new)
            notes.append(
                f"The model has not seen {listed(new)} as {name!r}, so those samples got the mean "
                "effect of its categories. That can shift their predictions, but not their order."
            )
    changed = {
        "_design": replace(design, levels=levels),
        "covariate_coef_": np.concatenate(coefs, -1),
    }
    vars(model := copy(model)).update(changed)
    return model


def _baseline(model: Any, study: Study, samples: Samples, full: Forecast) -> Forecast:
    """Fit the covariates alone. Where they cannot be, take the model's own without its parts."""
    rows = np.arange(len(study))
    try:
        return forecast_without_parts(study, rows)
    except ValueError:
        # The cohort lacks a class, or a covariate separates the classes.
        bare = copy(model)
        bare.coef_ = np.zeros_like(model.coef_)
        level = (full.eta - forecast_by(bare, samples, study, rows).eta).mean(axis=-1)
        bare.intercept_ = model.intercept_ + level
        return forecast_by(bare, samples, study, rows)


def _on_pooling(sites: pd.DataFrame, pooled: float) -> list[str]:
    if sites.empty or not abs((within := sites.iloc[:, -1].mean()) - pooled) > _SHIFT:
        return []
    return [
        f"Within the groups the mean {sites.columns[-1]} is {within:z.2f}, so the {pooled:z.2f} of "
        "all samples together owes much to shifts between them. Report each group's own score."
    ]


def _of_the_cohort(model: Any, study: Study) -> list[str]:
    if len(study.part_names) < 2:
        return []
    return [doubt.message for doubt in study_doubts(study, _rule_for_zeros(model, study))]


def _rule_for_zeros(model: Any, study: Study) -> Any:
    """Return the rules in force, by table. A thinned one keeps the depth of the fit."""
    design, rules = record_of(model).design, {}
    for block in design.blocks if design else ():
        rule = rules[block.name] = copy(block.zeros)
        if rule.method == "thinned":
            rule.depth = rule.depth_
    return {name: rule for name, rule in rules.items() if name in study.columns_by_table()}
