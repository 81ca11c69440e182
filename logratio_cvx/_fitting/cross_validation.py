"""Cross-validation over a list of candidate models, for every estimator."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import model_selection
from sklearn.metrics import get_scorer
from sklearn.utils import check_random_state

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.messages import one_of
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.diagnostics import in_one_sided_category
from logratio_cvx._fitting.study import Study
from logratio_cvx.families.base import Family
from logratio_cvx.solvers.parallel import run_tasks

#: ``candidates(train, whole)`` fits on ``train`` alone. It returns η, offset included, with a row
#: per candidate and a column per sample of ``whole``, and the family as the fold has learned it.
Candidates = Callable[[Study, Study], tuple[Array, Family]]


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """Held-out error for each candidate; smaller is better.

    Attributes
    ----------
    mean, standard_error : ndarray of shape (candidates,)
    folds : ndarray of shape (folds, candidates)
    measure : str
        The mean deviance, or a scorer with its sign turned.
    """

    mean: Array = field(repr=False)
    standard_error: Array = field(repr=False)
    folds: Array = field(repr=False)
    measure: str

    @classmethod
    def of(cls, folds: Array, sizes: ArrayLike, measure: str) -> Self:
        """Summarise the errors of ``folds``, each weighted by its size."""
        sizes = np.asarray(sizes)
        mean = np.average(folds, axis=0, weights=sizes)
        variance = np.average((folds - mean) ** 2, axis=0, weights=sizes) / max(len(folds) - 1, 1)
        return cls(mean, np.sqrt(variance), folds, measure)

    def table(self, **candidates: Any) -> pd.DataFrame:
        """Return the errors, beside columns that describe the candidates."""
        return pd.DataFrame(candidates | {"mean": self.mean, "standard_error": self.standard_error})

    def choose(self, rule: str, complexity: Array | None = None) -> int:
        """Return the best candidate, or for ``"1se"`` the simplest within one standard error of it.

        Without ``complexity``, earlier candidates count as simpler.
        """
        one_of(rule, "rule", ("min", "1se"))
        best = int(np.nanargmin(self.mean))
        slack = self.standard_error[best] if rule == "1se" else 1e-10 * abs(self.mean[best])
        close = np.flatnonzero(self.mean <= self.mean[best] + slack)
        if complexity is None:
            return int(close[0])
        return int(close[np.lexsort((self.mean[close], complexity[close]))[0]])


def make_splits(study: Study, cv: Any, random_state: Any) -> list[tuple[Indices, Indices]]:
    """Return train and test rows. A count gives shuffled folds that respect strata and groups."""
    labels = study.y if study.balance is None else study.balance
    if cv is None or isinstance(cv, int | np.integer):
        cv = _default_splitter(study, 10 if cv is None else int(cv), random_state)
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise ValueError(
            f"cv must be a number of folds, a splitter or (train, test) pairs, but is {cv!r}."
        )
    splits = cv.split(study.parts, labels, study.groups) if hasattr(cv, "split") else cv
    rows = np.arange(len(study))
    splits = [(rows[train], rows[test]) for train, test in splits]
    splits = [(train, test) for train, test in splits if study.weights[test].any()]
    if not splits:
        raise ValueError("cv gave no rows to hold out. A generator serves one fit: use a list.")
    for fold, (train, test) in enumerate(splits):
        if study.groups is not None and np.isin(study.groups[test], study.groups[train]).any():
            raise ValueError(
                f"Fold {fold} has rows of one group on both sides. With groups=, give cv a number "
                "of folds or a splitter that uses them, such as GroupKFold."
            )
        try:
            study.check_outcome(train)
        except ValueError as error:
            raise ValueError(
                f"In the training rows of fold {fold}: {error} Use other folds."
            ) from error
    return splits


def _default_splitter(study: Study, folds: int, random_state: Any) -> Any:
    if folds < 2:
        raise ValueError(f"cv must be at least 2 folds, but is {folds}.")
    grouped = study.groups is not None
    folds = min(folds, len(set(study.groups)) if grouped else len(study))
    if folds < 2:
        raise ValueError("groups has a single value, but cross-validation needs at least 2 groups.")
    strata = study.balance
    smallest = 0 if strata is None else int(np.bincount(strata.astype(int), minlength=2).min())
    if study.family.is_classifier and smallest < 2:
        raise ValueError("One class has a single sample, too few for cross-validation.")
    stratified = study.family.is_classifier or smallest >= folds
    name = f"{'Stratified' * stratified}{'Group' * grouped}KFold"
    seed = check_random_state(random_state).randint(2**31 - 1)
    folds = min(folds, smallest) if stratified else folds
    return getattr(model_selection, name)(folds, shuffle=True, random_state=seed)


class _Precomputed(LogContrastModel):
    """Stands in for one candidate, so that a scikit-learn scorer can ask for its predictions."""

    def __init__(self, family: Family, eta: Array, classes: Any) -> None:
        self.family, self.eta, self.classes = family, eta, classes
        self.classes_ = classes

    def _linear_predictor(self, X: Any, offset: Any = None, absent_as_zero: bool = False) -> Array:
        return self.eta


def _fold_errors(
    candidates: Candidates, study: Study, scoring: Any, split: tuple[Indices, Indices]
) -> Array:
    train, test = split
    try:
        etas, family = candidates(study.take(train), study)
    except ValueError as error:
        error.add_note("This arose on the training rows of a cross-validation fold.")
        raise
    y, w = study.y, study.weights
    if scoring == "concordance":
        return -np.array([family.score(y[test], eta[test], w[test]) for eta in etas])
    if scoring is not None:
        truth = study.labels[test]
        extra = {} if np.ptp(w) == 0 else {"sample_weight": w[test]}
        models = [_Precomputed(family, eta[..., test], study.classes) for eta in etas]
        scorer = get_scorer(scoring)
        try:
            return -np.array([scorer(model, study.parts[test], truth, **extra) for model in models])
        except AttributeError as error:
            if not isinstance(scoring, str):
                raise
            raise ValueError(
                f"scoring={scoring!r} needs class probabilities, which the {family.label} family "
                "does not give. For two classes, use family='binomial'."
            ) from error
    return family.held_out_deviance(y, w, study.strata, etas, train, test) / w[test].sum()


def cross_validate(
    candidates: Candidates,
    study: Study,
    *,
    cv: Any,
    scoring: Any,
    random_state: Any,
    n_jobs: int | None,
    verbose: bool,
) -> CrossValidation:
    """Score the candidates on held-out rows, with folds weighted by their size."""
    if isinstance(scoring, str) and (scoring == "concordance") != study.family.is_survival:
        raise ValueError(
            f"scoring={scoring!r} does not suit the {study.family.label} family. A Cox model, and "
            "no other, takes 'concordance'."
        )
    splits = make_splits(study, cv, random_state)
    if scoring is None:
        # One infinite deviance would drown the differences between the candidates.
        finite = [(a, b[~in_one_sided_category(study, a)[b]]) for a, b in splits]
        splits = [(a, b) for a, b in finite if study.weights[b].any()] or splits
    tasks = run_tasks(
        _fold_errors,
        (candidates, study, scoring),
        splits,
        n_jobs=n_jobs,
        verbose=verbose,
        label="folds",
    )
    errors = np.array(list(tasks))
    if np.isnan(errors).any(axis=0).all():
        raise ValueError("The score is undefined in some fold. Use fewer folds or another scoring.")
    name = scoring if isinstance(scoring, str) else "score"
    measure = "mean deviance" if scoring is None else f"minus {name}".replace("minus neg_", "")
    return CrossValidation.of(errors, [study.weights[test].sum() for _, test in splits], measure)
