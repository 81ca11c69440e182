"""Refit under several treatments of zeros, to see which findings depend on the choice."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from logratio_cvx._assessment.robustness.selection import (
    coefficient_table,
    ratio_weights,
    read_selection,
)
from logratio_cvx._base.doubts import StudyWarning, announce
from logratio_cvx._base.mends import message_of
from logratio_cvx._base.messages import warn
from logratio_cvx._data import blocks
from logratio_cvx._data.samples import as_samples
from logratio_cvx._data.scale import measure
from logratio_cvx._data.zeros.replacer import ZeroReplacer
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.checks import study_doubts
from logratio_cvx._fitting.models import read_as
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import Report, Summary
from logratio_cvx.solvers.parallel import caught_warnings, run_tasks


@dataclass(frozen=True, eq=False, repr=False)
class ZeroSensitivity(Report):
    """What an estimator selects under each treatment of zeros.

    Attributes
    ----------
    parts : DataFrame
        A row for each ``part`` that any fit selects: its share of ``zeros``, its coefficient under
        each treatment, and whether it ``survives`` them all with one sign. With several classes
        the figure is the norm of its coefficients, which has no sign.
    ratios : DataFrame
        Likewise for each ratio that any fit lists. Pairings are not unique, so a fit also holds
        a/b, with the smaller of the two sizes, if a's coefficient is positive and b's negative.
    models : dict
        The fitted estimator for each treatment.
    doubts : list of str
        The doubts about the study under the estimator's own treatment.
    """

    parts: pd.DataFrame
    ratios: pd.DataFrame
    models: dict[str, Any] = field(repr=False)
    doubts: list[str] = field(default_factory=list)

    def summary(self) -> Summary:
        """Return the ratios that survive every treatment, and all parts that any selects."""
        facts = {"Treatments": ", ".join(self.models)}
        for name, table in (("Parts", self.parts), ("Ratios", self.ratios)):
            if len(table):
                facts[name] = f"{table['survives'].sum()} of {len(table)} survive them all"
        survivors = self.ratios[self.ratios["survives"]].drop(columns="survives")
        notes = ["A part survives if every fit selects it, with the same sign."]
        if not len(self.parts):
            notes = ["Every fit is empty, whatever the treatment."]
        tables = {"Ratios that survive": survivors, "Parts": self.parts}
        return Summary("Sensitivity to zeros", facts, tables, notes, self.doubts)


def _for_each_table(study: Study, zeros: Any) -> dict[str, Any]:
    """Return the default treatments. Several tables go through theirs side by side."""
    rules = blocks.replacers(zeros, study.parts, study.columns_by_table())
    each = {name: _default_treatments(table, rules[name]) for name, table in study.each_table()}
    if "" in each:
        return each[""]
    with_zeros = [name for name, table in study.each_table() if (table.parts == 0).any()]
    each = {name: each[name] for name in with_zeros or each}
    treatments = {}
    for at in range(max(map(len, each.values()))):
        now = {name: list(found.items())[at % len(found)] for name, found in each.items()}
        title = " and ".join(dict.fromkeys(label for label, _ in now.values()))
        treatments[title] = rules | {name: rule for name, (_, rule) in now.items()}
    return treatments


def _default_treatments(table: Study, own: ZeroReplacer) -> dict[str, Any]:
    limits = own.detection_limits
    if limits is None and table.limits and not table.limits.keys().isdisjoint(table.part_names):
        limits = table.limits
    if limits is None and measure(blocks.seen(table.parts)).kind == "counts":
        added = {f"+{size:g}": ZeroReplacer("pseudocount", pseudocount=size) for size in (1, 0.5)}
        thinned = own if own.method == "thinned" else "thinned"
        return added | {"gbm": "gbm", "czm": "czm", "thinned": thinned}
    return {
        f"{share:g} × limit": ZeroReplacer(
            "multiplicative", detection_limits=limits, fraction=share
        )
        for share in (0.65, 0.3, 0.1)
    }


def _label(treatments: Any) -> dict[str, Any]:
    if isinstance(treatments, Mapping):
        labelled = {str(name): rule for name, rule in treatments.items()}
    else:
        rules = treatments if pd.api.types.is_list_like(treatments) else [treatments]
        labelled = {" ".join(str(rule).split()): rule for rule in rules}
    if len(labelled) < 2:
        raise ValueError("zeros must list at least 2 different treatments to compare.")
    if taken := set(labelled) & {"part", "zeros", "survives", "numerator", "denominator"}:
        raise ValueError(f"The result has its own column {taken.pop()!r}: rename that treatment.")
    return labelled


def _refit(
    estimator: Any, X: Any, y: Any, arguments: dict[str, Any], setting: str, value: Any
) -> Any:
    """Fit under one treatment. Its doubts stay in the model, or each would be raised again."""
    with caught_warnings() as caught:
        model = clone(estimator).set_params(**{setting: value}).fit(X, y, **arguments)
    for item in caught:
        if not isinstance(item, StudyWarning):
            warn(message_of(item), type(item))
    return model


def _survivors_first(table: pd.DataFrame) -> pd.DataFrame:
    survives = (table > 0).all(axis=1) | (table < 0).all(axis=1)
    order = np.lexsort((-table.abs().mean(axis=1), ~survives))
    return table.assign(survives=survives).iloc[order].reset_index()


def zero_sensitivity(
    estimator: Any,
    X: Any,
    y: Any,
    zeros: Any = None,
    *,
    n_jobs: int | None = None,
    verbose: bool = False,
    **fit_arguments: Any,
) -> ZeroSensitivity:
    """Refit under several treatments of zeros, and show which parts and ratios survive them all.

    Parameters
    ----------
    estimator : compositional estimator
        It is cloned, and only its ``zeros`` changes. If it cross-validates, it does so each time.
    X, y
        As its ``fit`` takes them.
    zeros : list or dict of str or ZeroReplacer, optional
        The treatments; a dict labels them. For counts the default is pseudocounts of 1 and 0.5,
        GBM, CZM and thinning. For other data it is 0.65, 0.3 and 0.1 of the detection limit.
    n_jobs : int, optional
    verbose : bool, default False
    **fit_arguments
        ``sample_weight``, ``groups``, ``offset`` or ``strata``.

    Returns
    -------
    ZeroSensitivity
        With the DataFrames ``parts`` and ``ratios``, the fitted ``models``, and ``summary()``.

    Examples
    --------
    >>> from logratio_cvx import LogRatioLasso
    >>> X = np.random.default_rng(0).negative_binomial(1, 0.1, size=(60, 6))
    >>> y = np.log((X[:, 0] + 1) / (X[:, 3] + 1))
    >>> zero_sensitivity(LogRatioLasso(alpha=0.3), X, y).parts.query("survives")["part"].nunique()
    2
    """
    if not (isinstance(estimator, LogContrastModel) and "zeros" in estimator.get_params()):
        raise ValueError(
            "zero_sensitivity needs an estimator with a zeros setting, such as LogRatioLasso(), as "
            f"its first argument, but got {type(estimator).__name__}."
        )
    X = as_samples(X, estimator.covariates)
    study = read_as(estimator, X, y, **fit_arguments)
    doubts = announce(study_doubts(study, estimator.zeros))
    treatments = _for_each_table(study, estimator.zeros) if zeros is None else _label(zeros)
    result = compare_treatments(
        estimator, X, y, "zeros", treatments, fit_arguments, n_jobs, verbose
    )
    shares = pd.Series(np.mean(study.parts == 0, axis=0), study.part_names)
    result.parts.insert(1, "zeros", shares[result.parts["part"]].to_numpy())
    return replace(result, doubts=doubts)


def compare_treatments(
    estimator: Any,
    X: Any,
    y: Any,
    setting: str,
    treatments: dict[str, Any],
    fit_arguments: dict[str, Any],
    n_jobs: int | None = None,
    verbose: bool = False,
) -> ZeroSensitivity:
    """Refit with each value of one setting, and set the selections side by side."""
    fits = run_tasks(
        _refit,
        (estimator, X, y, fit_arguments, setting),
        list(treatments.values()),
        n_jobs=n_jobs,
        verbose=verbose,
        label="treatments",
    )
    models = dict(zip(treatments, fits, strict=True))
    names = list(next(iter(models.values())).part_names_)
    selections = [read_selection(model, names) for model in models.values()]
    coefs = coefficient_table(selections, names).set_axis(list(models), axis=1)
    table = _survivors_first(coefs[coefs.any(axis=1)].rename_axis("part"))
    ratios = _survivors_first(ratio_weights(selections).set_axis(list(models), axis=1))
    return ZeroSensitivity(table, ratios, models)
