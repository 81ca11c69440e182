"""Nested cross-validation: every choice that a method makes is made again without the test rows."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from logratio_cvx._assessment.held_out import scoring
from logratio_cvx._assessment.held_out.calibration import calibration_table
from logratio_cvx._assessment.held_out.forecast import (
    Forecast,
    for_folds,
    forecast,
    forecast_without_parts,
    read_data,
)
from logratio_cvx._assessment.held_out.intervals import Jackknife, noise_share
from logratio_cvx._assessment.held_out.measures import Measure, Weighted, measures_for
from logratio_cvx._assessment.held_out.result import HeldOutAccuracy, Plan
from logratio_cvx._assessment.wrappers import last_step
from logratio_cvx._base.arrays import Indices
from logratio_cvx._base.mends import Message, message_of
from logratio_cvx._base.messages import counted, listed, warn
from logratio_cvx._data.columns import name_of
from logratio_cvx._data.zeros.replacer import ZeroWarning
from logratio_cvx._fitting.folds import make_splits
from logratio_cvx._fitting.record import Recorded, as_tuned, record_of
from logratio_cvx._fitting.sites import FEW, LEAST_SIZE, sites_of
from logratio_cvx._fitting.study import Study
from logratio_cvx.solvers.parallel import caught_warnings, run_tasks

# A group that is left out alone is ranked within itself from this size on.
_LEAST_RANKED = 10
#: The topic of a note that passes on a warning.
FROM_FOLDS = "from folds"


class _Fold(NamedTuple):
    full: Forecast
    baseline: Forecast
    n_parts: float
    warnings: list[str]
    tuned: Any


def held_out_accuracy(
    estimator: Any,
    X: Any,
    y: Any,
    groups: Any = None,
    cv: Any = 5,
    *,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    level: float = 0.95,
    n_jobs: int | None = None,
    random_state: Any = 0,
    verbose: bool = False,
) -> HeldOutAccuracy:
    """Measure how well a method predicts samples that it has not seen.

    The whole fit is repeated without each fold: the treatment of zeros, any filter, and the
    cross-validation that tunes it. So, unlike the error in a model's own summary, this is not
    flattered by the tuning.

    Parameters
    ----------
    estimator : estimator or pipeline
        Any of ours that predicts, or a classifier or regressor of scikit-learn's. It is cloned,
        so any fit that it has is set aside: :func:`external_accuracy` scores that.
    X, y, sample_weight, offset, strata
        As its ``fit`` takes them.
    groups : array-like of shape (n,), optional
        Rows with the same label, such as one patient's, stay together: in the folds, in the
        estimator's own cross-validation, and in the interval.
    cv : int, "groups", splitter or list of (train, test) pairs, default 5
        A number gives shuffled folds that keep classes and events in proportion. ``"groups"``
        leaves out one group at a time, such as one study of several. If the groups are sites, of
        some 20 samples or more, the score is the mean of their own scores.
    level : float, default 0.95
    n_jobs : int, optional
        The number of workers. Results do not depend on it.
    random_state : int, RandomState or None, default 0
    verbose : bool, default False
        Show a progress bar.

    Returns
    -------
    HeldOutAccuracy
        With ``score`` (the AUC for classes, else the family's score), ``interval``, ``baseline``
        (the covariates alone), ``predicts``, the DataFrames ``predictions``, ``scores``,
        ``calibration`` and ``folds``, and ``summary()``.

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso
    >>> rng = np.random.default_rng(0)
    >>> X = rng.lognormal(size=(100, 6))
    >>> ill = np.log(X[:, 0] / X[:, 3]) + rng.normal(size=100) > 0
    >>> result = held_out_accuracy(LogRatioLasso(0.05, family="binomial"), X, ill)
    >>> result.measure, result.predicts
    ('AUC', True)
    """
    scoring.check_level(level)
    given = {"sample_weight": sample_weight, "offset": offset, "groups": groups, "strata": strata}
    samples, study = read_data(estimator, X, y, given)
    splits = _splits(study, cv, random_state)
    plan = Plan(samples, study, splits, [for_folds(estimator, study)] * len(splits))
    notes = _on_refitting(estimator, study)
    result = _assess(plan, _run(plan, n_jobs, verbose), level, name_of(y))
    return replace(result, notes=notes + result.notes)


def _on_refitting(estimator: Any, study: Study) -> list[str]:
    """Say that a fit is set aside. If it was made on other samples, that is a surprise."""
    last = last_step(estimator)
    if "n_features_in_" not in vars(last):
        return []
    note = (
        "The model was already fitted, but held_out_accuracy refits it within these samples, and "
        "so scores the method. To score that very fit on new samples, use external_accuracy."
    )
    if not (isinstance(last, Recorded) and record_of(last).was_fitted_on(study.y)):
        warn(note)
    return [note]


def refitted(result: HeldOutAccuracy, n_jobs: int | None, **settings: Any) -> HeldOutAccuracy:
    """Return the accuracy under other settings. Each fold keeps the tuning that it chose."""
    assert result._plan is not None
    changed = [clone(model).set_params(**settings) for model in result._plan.estimators]
    plan = result._plan._replace(estimators=changed)
    return _assess(plan, _run(plan, n_jobs, False), result.level, result._response)


def _run(plan: Plan, n_jobs: int | None, verbose: bool) -> list[_Fold]:
    numbers, label = range(len(plan.splits)), "held-out folds"
    return list(run_tasks(_run_fold, (plan,), numbers, n_jobs=n_jobs, verbose=verbose, label=label))


def _splits(study: Study, cv: Any, random_state: Any) -> list[tuple[Indices, Indices]]:
    splits = make_splits(study, cv, random_state)
    if any(np.isin(test, train).any() for train, test in splits):
        raise ValueError("cv has a row among both the training and the test rows of one fold.")
    if np.bincount(np.concatenate([test for _, test in splits])).max() > 1:
        raise ValueError(
            "cv holds some rows out more than once, but each can have only one prediction. Give a "
            "number of folds, and change random_state to see how much the folds matter."
        )
    return [(train, test[study.weights[test] > 0]) for train, test in splits]


def _run_fold(plan: Plan, number: int) -> _Fold:
    estimator, train = plan.estimators[number], plan.splits[number][0]
    with caught_warnings() as caught:
        try:
            model, full = forecast(estimator, plan.samples, plan.study, train)
        except ValueError as error:
            error.add_note(f"This arose in a fold with {len(train)} training rows.")
            raise
    n_parts = np.sum(model.get_support()) if hasattr(model, "get_support") else np.nan
    tuned = as_tuned(model) if isinstance(estimator, Recorded) else estimator
    said = [
        message_of(x) for x in caught if isinstance(x, UserWarning) and type(x) is not ZeroWarning
    ]
    return _Fold(full, forecast_without_parts(plan.study, train), n_parts, said, tuned)


def _assess(plan: Plan, folds: list[_Fold], level: float, name: str) -> HeldOutAccuracy:
    whole, tests = plan.study, [test for _, test in plan.splits]
    order = np.argsort(rows := np.concatenate(tests))
    fold = np.repeat(np.arange(len(tests)), [len(test) for test in tests])[order]
    study = whole.take(rows[order])
    full, baseline = (
        Forecast.join(list(map(Forecast.take, forecasts, tests))).take(order)
        for forecasts in ([x.full for x in folds], [x.baseline for x in folds])
    )
    leading, units = measures_for(study, full)[0], scoring.units_of(study)
    table = _fold_table(study, fold, folds, leading, leading.prepare(study, full))
    groups = pd.DataFrame()
    if _is_by_site(study, leading, "group" in table):
        groups = scoring.by_group(study, full)
    sites = groups.dropna()["group"].tolist() if len(groups) else []
    inflation = 1 + noise_share(np.array([x.full.risk for x in folds]))
    jackknife = Jackknife.of(study, units, inflation, level)
    scores = scoring.score(study, full, baseline, jackknife, sites)
    known = [doubt.message for doubt in whole.doubts]
    return HeldOutAccuracy(
        scores.table,
        scores.gain_over(scores.baseline),
        scoring.prediction_table(study, fold, full),
        calibration_table(study, full),
        table,
        groups,
        level,
        _describe(study, len(folds), units),
        _on_sites(groups) + _on_empty_folds(table) + _passed_on(folds, known),
        known + scoring.doubts_about(study, scores.table, bool(sites)),
        scores,
        study,
        full,
        baseline,
        name,
        plan._replace(estimators=[x.tuned for x in folds]),
    )


def _is_by_site(study: Study, measure: Measure, one_at_a_time: bool) -> bool:
    """Whether each group is scored on its own, as it would be when the model is used there."""
    if one_at_a_time:
        least = _LEAST_RANKED if measure.kind == "share" else LEAST_SIZE
        return sites_of(study, least) is not None
    return (sites := sites_of(study)) is not None and sites.max() + 1 < FEW


def _on_sites(groups: pd.DataFrame) -> list[str]:
    if groups.empty:
        return []
    notes = ["The score is the mean over the groups, each scored on its own."]
    if len(idle := groups["group"][groups.iloc[:, -1].isna()]):
        notes.append(f"The mean leaves out {listed(idle)}, where the outcome does not vary.")
    return notes


def _on_empty_folds(table: pd.DataFrame) -> list[str]:
    if "n_parts" not in table or not (empty := table["n_parts"] == 0).any():
        return []
    which = f", those without {listed(table['group'][empty])}" if "group" in table else ""
    return [f"The model was empty, with no parts, in {empty.sum()} of {len(table)} folds{which}."]


def _fold_table(
    study: Study, fold: Indices, folds: list[_Fold], measure: Measure, score: Weighted
) -> pd.DataFrame:
    numbers = np.arange(len(folds))
    table = pd.DataFrame({"fold": numbers + 1})
    if study.groups is not None:
        members = pd.Series(study.groups).groupby(fold)
        if (members.nunique() == 1).all():
            table["group"] = members.first()
    table["n_samples"] = np.bincount(fold)
    table[measure.name] = [score(study.weights * (fold == k)) for k in numbers]
    if not np.isnan(folds[0].n_parts):
        table["n_parts"] = [x.n_parts for x in folds]
    return table


def _describe(study: Study, n_folds: int, units: Indices) -> str:
    samples, count = counted(len(study), "sample"), int(units.max()) + 1
    if study.groups is None:
        return f"{samples} in {counted(n_folds, 'fold')}"
    if count == n_folds:
        return f"{samples}, one of {counted(count, 'group')} at a time"
    return f"{samples} in {counted(n_folds, 'fold')}, which keep each of {count:,} groups whole"


def _passed_on(folds: list[_Fold], known: list[str]) -> list[str]:
    """Return the folds' warnings, one of each kind. Those that begin alike differ in figures."""
    firsts = [{message[:14]: message for message in x.warnings} for x in folds]
    examples = {kind: message for found in reversed(firsts) for kind, message in found.items()}
    counts = Counter(kind for found in firsts for kind in found)
    for message in known:
        del counts[message[:14]]
    return [
        Message(f"In {n} of {len(folds)} folds: ", examples[kind], topic=FROM_FOLDS)
        for kind, n in counts.items()
    ]
