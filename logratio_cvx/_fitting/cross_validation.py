"""Cross-validation over a list of candidate models, for every estimator."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.metrics import get_scorer

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import one_of
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.diagnostics import in_one_sided_category
from logratio_cvx._fitting.folds import make_splits
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.unseen import is_alone, refit_undetermined, undetermined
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


class _Precomputed(LogContrastModel):
    """Stands in for one candidate, so that a scikit-learn scorer can ask for its predictions."""

    def __init__(self, family: Family, eta: Array, classes: Any) -> None:
        self.family, self.eta, self.classes = family, eta, classes
        self.classes_ = classes

    @property
    def _fitted_family(self) -> Family:
        return self.family

    def _linear_predictor(self, X: Any, offset: Any = None, absent_as_zero: bool = False) -> Array:
        return self.eta


def _stand_in(study: Study, family: Family, eta: Array, train: Indices, test: Indices) -> Any:
    """Return a candidate as a model that was fitted on ``train`` and predicts ``test``."""
    strata = None if study.strata is None else study.strata[train]
    learned = family.learn(study.y[train], study.weights[train], strata, eta[..., train])
    if (classes := study.classes) is not None:
        # Scorers take the classes to be sorted, so those with their own order go by number.
        classes = np.arange(len(classes)) if family.many_classes else np.sort(classes)
        learned = learned | {"classes_": classes}
    return _Precomputed(family.knowing(learned), eta[..., test], classes)


def _informative(study: Study, train: Indices, test: Indices, by_deviance: bool) -> Indices:
    """Return the held-out rows whose error can tell the candidates apart."""
    if by_deviance:
        # One infinite deviance would drown the differences between them.
        test = test[~in_one_sided_category(study, train)[test]]
    return test[~is_alone(undetermined(study, train, test))] if len(test) else test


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
    etas = refit_undetermined(study, family, etas, train, test)
    if scoring == "concordance":
        strata = None if study.strata is None else study.strata[test]
        return -np.array([family.score_within(y[test], x[test], w[test], strata) for x in etas])
    if scoring is not None:
        truth = y[test].astype(int) if family.many_classes else study.labels[test]
        extra = {} if np.ptp(w) == 0 else {"sample_weight": w[test]}
        models = [_stand_in(study, family, eta, train, test) for eta in etas]
        scorer = get_scorer(scoring)
        try:
            return -np.array([scorer(model, study.parts[test], truth, **extra) for model in models])
        except AttributeError as error:
            if not isinstance(scoring, str):
                raise
            raise ValueError(
                Message(
                    Arg("scoring", scoring),
                    f" needs class probabilities, which the {family.label} family does not give. "
                    "For two classes, use ",
                    Arg("family", "binomial"),
                    ".",
                )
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
    ranks = study.family.score_name == "concordance"
    if isinstance(scoring, str) and (scoring == "concordance") != ranks:
        raise ValueError(
            Message(
                Arg("scoring", scoring),
                f" does not suit the {study.family.label} family. Survival and matched models, "
                "and no others, take 'concordance'.",
            )
        )
    splits = make_splits(study, cv, random_state)
    telling = [(a, _informative(study, a, b, scoring is None)) for a, b in splits]
    splits = [(a, b) for a, b in telling if study.weights[b].any()] or splits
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
