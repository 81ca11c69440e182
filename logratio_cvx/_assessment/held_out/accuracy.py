"""Nested cross-validation: every choice that a method makes is made again without the test rows."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import LeaveOneGroupOut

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
from logratio_cvx._base.arrays import Array, Indices, as_number
from logratio_cvx._base.mends import Message, message_of
from logratio_cvx._base.messages import counted
from logratio_cvx._data.columns import name_of
from logratio_cvx._data.zeros.replacer import ZeroWarning
from logratio_cvx._fitting.folds import make_splits
from logratio_cvx._fitting.record import Recorded, as_tuned
from logratio_cvx._fitting.study import Study
from logratio_cvx.solvers.parallel import caught_warnings, run_tasks

_LEAST_STUDY = 20
_FEW_UNITS = 20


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
        Any of ours that predicts, or a classifier or regressor of scikit-learn's. It is cloned.
    X, y, sample_weight, offset, strata
        As its ``fit`` takes them.
    groups : array-like of shape (n,), optional
        Rows with the same label, such as one patient's, stay together: in the folds, in the
        estimator's own cross-validation, and in the interval.
    cv : int, "groups", splitter or list of (train, test) pairs, default 5
        A number gives shuffled folds that keep classes and events in proportion. ``"groups"``
        leaves out one group at a time, such as one study of several.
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
    if as_number(level, "level", positive=True, most=1.0) == 1:
        raise ValueError("level must be below 1, such as 0.95.")
    given = {"sample_weight": sample_weight, "offset": offset, "groups": groups, "strata": strata}
    samples, study = read_data(estimator, X, y, given)
    splits = _splits(study, cv, random_state)
    plan = Plan(samples, study, splits, [for_folds(estimator, study)] * len(splits))
    return _assess(plan, _run(plan, n_jobs, verbose), level, name_of(y))


def refitted(result: HeldOutAccuracy, n_jobs: int | None, **settings: Any) -> HeldOutAccuracy:
    """Return the accuracy under other settings. Each fold keeps the tuning that it chose."""
    changed = [clone(model).set_params(**settings) for model in result._plan.estimators]
    plan = result._plan._replace(estimators=changed)
    return _assess(plan, _run(plan, n_jobs, False), result.level, result._response)


def _run(plan: Plan, n_jobs: int | None, verbose: bool) -> list[_Fold]:
    numbers, label = range(len(plan.splits)), "held-out folds"
    return list(run_tasks(_run_fold, (plan,), numbers, n_jobs=n_jobs, verbose=verbose, label=label))


def _splits(study: Study, cv: Any, random_state: Any) -> list[tuple[Indices, Indices]]:
    if isinstance(cv, str) and cv == "groups":
        if study.groups is None:
            raise ValueError("cv='groups' leaves out one group at a time, so it needs groups=.")
        cv = LeaveOneGroupOut()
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
    measures, units = measures_for(study, full), _units(study)
    table = _fold_table(study, fold, folds, measures[0], measures[0].prepare(study, full))
    # Studies differ in level, so each is scored on its own, as it would be when used alone.
    by_study = "group" in table and table["n_samples"].min() >= _LEAST_STUDY
    by_study = by_study and len(table) > 1 and table[measures[0].name].notna().all()
    inflation = 1 + noise_share(np.array([x.full.risk for x in folds]))
    jackknife = Jackknife.of(study, units, inflation, level)

    def replicates(measure: Measure, said: Forecast) -> Array:
        score = measure.prepare(study, said)
        if not by_study:
            return jackknife.replicates(score)
        each = np.array([score(study.weights * (fold == k)) for k in range(len(folds))])
        return np.append(each.mean(), (each.sum() - each) / (len(each) - 1))

    scores, gains = {}, []
    for measure in measures:
        ours, theirs = replicates(measure, full), replicates(measure, baseline)
        scores[measure.name] = (ours[0], *jackknife.interval(measure, ours), theirs[0])
        gains.append(jackknife.difference(ours - theirs))
    columns = ["score", "ci_lower", "ci_upper", "baseline"]
    found = pd.DataFrame.from_dict(scores, "index", columns=columns).rename_axis("measure")
    if np.isnan(found["score"].iloc[0]):
        raise ValueError(
            f"The held-out rows have no {measures[0].name}: their outcome does not vary enough."
        )
    notes = ["The score is the mean over the groups, each scored on its own."] * int(by_study)
    known = [doubt.message for doubt in whole.doubts]
    return HeldOutAccuracy(
        found,
        (float(gains[0][0]), float(gains[0][1])),
        _predictions(study, fold, full),
        calibration_table(study, full),
        table,
        level,
        _describe(study, len(folds), units),
        notes + _passed_on(folds, known),
        known + _doubts(study, found, units, by_study),
        measures,
        study,
        full,
        baseline,
        name,
        plan._replace(estimators=[x.tuned for x in folds]),
    )


def _units(study: Study) -> Indices:
    """Number the sets of rows that are independent of each other."""
    labels = study.groups
    if labels is None and study.strata is not None and not study.family.is_survival:
        labels = study.strata
    return np.arange(len(study)) if labels is None else pd.factorize(labels)[0]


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


def _predictions(study: Study, fold: Indices, said: Forecast) -> pd.DataFrame:
    columns: dict[str, Any] = {"fold": fold + 1}
    if study.groups is not None:
        columns["group"] = study.groups
    if study.y.ndim == 1:
        columns["observed"] = study.labels
    else:
        names = ("start", "time", "event")[-study.y.shape[1] :]
        columns |= dict(zip(names, study.y.T, strict=False))
    # Without an intercept, only the centred predictions can be compared between folds.
    columns["prediction"] = said.prediction if study.family.per_row else said.risk
    first = int(len(said.probabilities) == 2)
    for k in range(first, len(said.probabilities)):
        columns[f"probability_{study.classes[k]}"] = said.probabilities[k]
    return pd.DataFrame(columns, study.covariates.index)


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
        Message(f"In {n} of {len(folds)} folds: ", examples[kind]) for kind, n in counts.items()
    ]


def _doubts(study: Study, scores: pd.DataFrame, units: Indices, by_study: bool) -> list[str]:
    doubts = []
    if (count := int(units.max()) + 1) < _FEW_UNITS and not by_study:
        noun = "sample" if count == len(study) else "group"
        doubts.append(
            f"The held-out accuracy rests on only {counted(count, noun)}, so its interval is rough "
            "and a modest effect cannot be told from chance."
        )
    if "log-loss" in scores.index:
        ours, theirs = scores.loc["log-loss", ["score", "baseline"]]
        if ours > 1.1 * theirs:
            doubts.append(
                f"The predicted probabilities are overconfident: their held-out log-loss, "
                f"{ours:.2f}, is worse than the {theirs:.2f} of a model without the parts. Do not "
                "quote them as risks."
            )
    return doubts
