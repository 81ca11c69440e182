"""What moving an amount from one part to another does to the prediction (Dumuid et al. 2019)."""

from itertools import permutations
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from logratio_cvx._assessment import wrappers
from logratio_cvx._assessment.held_out.forecast import for_folds, keywords_of
from logratio_cvx._base.arrays import Array, Indices, as_level, as_number
from logratio_cvx._base.mends import Arg, Message, Name
from logratio_cvx._base.messages import listed
from logratio_cvx._base.sparsity import dense
from logratio_cvx._data import inputs
from logratio_cvx._data.blocks import seen
from logratio_cvx._data.design import Design
from logratio_cvx._data.samples import Samples, as_samples
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.models import design_of, family_of, read_as
from logratio_cvx._fitting.record import record_of
from logratio_cvx._fitting.resampling import bootstrap_rows, run_resamples
from logratio_cvx._fitting.study import Study

MOST_PARTS = 40


def substitution_effects(
    estimator: Any,
    X: Any,
    y: Any,
    amount: float,
    groups: Any = None,
    *,
    among: Any = None,
    n_bootstraps: int = 200,
    level: float = 0.95,
    n_jobs: int | None = None,
    random_state: Any = 0,
    verbose: bool = False,
    **fit_arguments: Any,
) -> pd.DataFrame:
    """Estimate the change in the prediction when ``amount`` moves from one part to another.

    It starts from the mean composition: the parts' geometric means, scaled to the mean total. The
    change is on the scale of the linear predictor: the outcome's units, log odds or log hazard.

    Parameters
    ----------
    estimator : compositional estimator
        It is cloned and fitted. A penalty shrinks the effects, so with a few parts use
        ``LogRatioLasso(alpha=0)``, which is the usual regression on ilr coordinates.
    X, y, groups, **fit_arguments
        As its ``fit`` takes them. Groups are resampled whole.
    amount : float
        In the units of X, such as 30 for half an hour among minutes.
    among : list of str, optional
        The parts to move it between, at most 40. By default all, or if they are more, those of
        the model.
    n_bootstraps : int, default 200
        Each repeats the whole fit, with its tuning. The intervals are their percentiles.
    level : float, default 0.95
    n_jobs, random_state, verbose
        As for :class:`LogRatioLasso`.

    Returns
    -------
    DataFrame
        ``from``, ``to``, ``estimate``, ``ci_lower`` and ``ci_upper``, for each ordered pair within
        one table. They are NaN where ``from`` has less than the amount to give. ``attrs`` holds the
        ``amount``, the mean ``composition``, the ``scale`` and ``notes``.

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso
    >>> rng = np.random.default_rng(0)
    >>> day = pd.DataFrame(1440 * rng.dirichlet([30, 40, 5], 80), columns=["bed", "desk", "walk"])
    >>> bmi = 22 + 2 * np.log(day.desk / day.walk) + rng.normal(size=80)
    >>> table = substitution_effects(LogRatioLasso(0), day, bmi, 30, n_bootstraps=40)
    >>> bool(table.set_index(["from", "to"]).ci_upper["desk", "walk"] < 0)
    True
    """
    amount, level = as_number(amount, "amount", positive=True), as_level(level, "level")
    if not isinstance(estimator, LogContrastModel) or family_of(estimator).per_class:
        raise ValueError(
            "substitution_effects needs a model of parts with one linear predictor, such as "
            "LogRatioLasso(). The multinomial family has one for each class."
        )
    samples, given = as_samples(X, estimator.covariates), fit_arguments | {"groups": groups}
    model = clone(estimator).fit(samples, y, **given)
    study, record = read_as(model, samples, y, **given), record_of(model)
    centre, names = _mean_composition(study, design_of(model)), record.names
    pairs = _pairs(study, _chosen(among, model))
    possible = centre[pairs[:, 0]] > amount
    if not possible.any():
        raise ValueError(
            Message(
                Name("amount"),
                f" is {amount:g}, but no part has that much to give: the largest mean is "
                f"{centre[pairs[:, 0]].max():.3g}. Give it in the units of X.",
            )
        )
    moved = np.tile(centre, (1 + possible.sum(), 1))
    np.add.at(moved, (np.arange(1, len(moved))[:, None], pairs[possible]), [-amount, amount])
    shared = (for_folds(estimator, study), record.tuning is not None, samples, study, moved)
    draws = bootstrap_rows(study, n_bootstraps, random_state)
    again = run_resamples(_refit, shared, draws, SimpleNamespace(n_jobs=n_jobs, verbose=verbose))
    numbers = np.full((len(pairs), 3), np.nan)
    ends = np.quantile(again, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    numbers[possible] = np.column_stack([_changes(model, moved), *ends])
    table = pd.DataFrame({"from": names[pairs[:, 0]], "to": names[pairs[:, 1]]})
    table[["estimate", "ci_lower", "ci_upper"]] = numbers
    notes = ["These are differences between samples, and not the effects of an intervention."]
    if len(poor := table["from"][~possible].unique()):
        notes.append(f"At the mean composition, {listed(poor)} cannot give {amount:g}.")
    family, outcome = study.family, record.response or "the outcome"
    is_log = family.separable or family.is_positive
    table.attrs = {
        "amount": amount,
        "composition": dict(zip(names.tolist(), centre.tolist(), strict=True)),
        "scale": f"log of {family.effect}" if is_log else outcome,
        "level": level,
        "labels": dict(record.labels),
        "notes": notes,
    }
    return table


def _mean_composition(study: Study, design: Design) -> Array:
    parts, centre = dense(study.parts), np.zeros(design.n_parts)
    for block in design.blocks:
        means = np.exp(np.average(block.logs(parts), axis=0, weights=study.weights))
        total = np.average(seen(parts[:, block.kept]).sum(axis=1), weights=study.weights)
        centre[block.kept] = total * means / means.sum()
    return centre


def _chosen(among: Any, model: Any) -> Indices:
    record = record_of(model)
    chosen = record.candidates
    if among is not None:
        chosen = np.unique(inputs.locate(among, record.names, "among", "part"))
    elif len(chosen) > MOST_PARTS:
        chosen = np.flatnonzero(record.support)
    if not 2 <= len(chosen) <= MOST_PARTS:
        raise ValueError(
            Message(
                f"An amount can be moved among 2 to {MOST_PARTS} parts, but there are "
                f"{len(chosen)}. Name those of interest in ",
                Arg("among"),
                ".",
            )
        )
    return chosen


def _pairs(study: Study, chosen: Indices) -> Indices:
    tables = study.tables.values() if study.tables else [chosen]
    pairs = [x for at in tables for x in permutations(np.intersect1d(chosen, at), 2)]
    if not pairs:
        raise ValueError("An amount moves within one table, but these parts are in different ones.")
    return np.array(pairs)


def _changes(model: Any, moved: Array) -> Array:
    eta = design_of(model).contrasts(moved, model.coef_)
    return eta[1:] - eta[0]


def _refit(
    estimator: Any, tunes: bool, samples: Samples, study: Study, moved: Array, rows: Indices
) -> Array:
    drawn = study.take(rows)
    keywords = keywords_of(drawn)
    if tunes:
        keywords.setdefault("groups", rows)  # The copies of a row must not test each other.
    return _changes(
        wrappers.fit(clone(estimator), samples.take(rows), drawn.labels, keywords), moved
    )
