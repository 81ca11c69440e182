"""Split a study into folds that keep groups whole, and classes or events in proportion."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from sklearn import model_selection
from sklearn.utils import check_random_state

from logratio_cvx._base.arrays import Indices, refuse
from logratio_cvx._base.mends import Arg, Message, Name, message_of
from logratio_cvx._base.messages import listed
from logratio_cvx._data.missing import with_nan
from logratio_cvx._fitting.study import Study

Splits = list[tuple[Indices, Indices]]


def make_splits(study: Study, cv: Any, random_state: Any) -> Splits:
    """Return train and test rows. A count gives shuffled folds that respect strata and groups."""
    labels = study.y if study.balance is None else study.balance
    if cv is None or isinstance(cv, int | np.integer):
        cv = _default_splits(study, 10 if cv is None else int(cv), random_state)
    elif isinstance(cv, str) and cv == "groups":
        cv = _one_group_at_a_time(study)
    elif are_fold_labels(cv):
        cv = _labelled_splits(study, cv)
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise ValueError(
            "cv must be a number of folds, 'groups', a splitter or (train, test) pairs, or give "
            f"the fold of each sample, but is {cv!r}."
        )
    splits = cv.split(study.parts, labels, study.groups) if hasattr(cv, "split") else cv
    rows = np.arange(len(study))
    splits = [(rows[train], rows[test]) for train, test in splits]
    splits = [(train, test) for train, test in splits if study.weights[test].any()]
    if not splits:
        raise ValueError("cv gave no rows to hold out. A generator serves one fit: use a list.")
    groups = None if study.groups is None else pd.factorize(study.groups)[0]
    for fold, (train, test) in enumerate(splits):
        if groups is not None and np.isin(groups[test], groups[train]).any():
            raise ValueError(
                Message(
                    f"Fold {fold} has rows of one group on both sides. With ",
                    Arg("groups"),
                    ", give cv a number of folds or a splitter that uses them, such as GroupKFold.",
                )
            )
        try:
            study.check_outcome(train)
        except ValueError as error:
            raise ValueError(
                Message(
                    f"In the training rows of fold {fold}: ", message_of(error), " Use other folds."
                )
            ) from error
    return splits


def _one_group_at_a_time(study: Study) -> Splits:
    if study.groups is None or len(set(study.groups)) < 2:
        raise ValueError(
            Message(
                Arg("cv", "groups"),
                " leaves out one group at a time, so it needs ",
                Arg("groups"),
                " with at least 2 values.",
            )
        )
    return list(model_selection.LeaveOneGroupOut().split(study.y, groups=study.groups))


def are_fold_labels(cv: Any) -> bool:
    """Whether ``cv`` gives each sample's fold, as glmnet's ``foldid`` does."""
    if isinstance(cv, str) or not hasattr(cv, "__len__") or not isinstance(cv, Iterable):
        return False
    return len(cv) > 0 and pd.api.types.is_scalar(next(iter(cv)))  # type: ignore[arg-type]


def _labelled_splits(study: Study, cv: Any) -> Splits:
    """Hold out each label in turn. As in scikit-learn, rows labelled −1 are never held out."""
    labels, index = with_nan(np.asarray(cv)), study.covariates.index
    if len(labels) != len(study):
        raise ValueError(f"X has {len(study)} rows, but cv gives the folds of {len(labels)}.")
    labelled = isinstance(cv, pd.Series) and not index.equals(pd.RangeIndex(len(index)))
    if labelled and not cv.index.equals(index):
        raise ValueError(
            "The index of cv disagrees with that of X. Align them with cv.loc[X.index], or pass "
            "cv.to_numpy() if the order is already right."
        )
    refuse(pd.isna(labels), labels, "cv", "every sample needs a fold.", index)
    codes, names = pd.factorize(labels, sort=labels.dtype.kind != "O")
    if len(names) < 2:
        raise ValueError("cv puts every sample in one fold, which leaves none to train on.")
    return _splits(codes, [at for at, name in enumerate(names.tolist()) if name != -1])


def _splits(fold_of: Indices, folds: Iterable[int]) -> Splits:
    return [(np.flatnonzero(fold_of != k), np.flatnonzero(fold_of == k)) for k in folds]


def _default_splits(study: Study, folds: int, random_state: Any) -> Splits:
    if folds < 2:
        raise ValueError(Message(Name("cv"), f" must be at least 2 folds, but is {folds}."))
    grouped, family = study.groups is not None, study.family
    units = pd.factorize(study.groups)[0] if grouped else np.arange(len(study))
    folds = min(folds, int(units.max()) + 1)
    if folds < 2:
        raise ValueError("groups has a single value, but cross-validation needs at least 2 groups.")
    seed = check_random_state(random_state).randint(2**31 - 1)
    if (balance := study.balance) is None:
        return _by_name(f"{'Group' * grouped}KFold", folds, seed, study, study.y)
    kinds = balance.astype(int)
    rows_of = np.zeros((units.max() + 1, max(2, kinds.max() + 1)))
    np.add.at(rows_of, (units, kinds), 1)
    holders = np.count_nonzero(rows_of, axis=0)
    if family.is_classifier:
        _refuse_a_lone_class(study, holders)
        folds = min(folds, int(holders.min()))
    elif grouped and family.is_survival and holders[1] >= 2:
        folds = min(folds, int(holders[1]))
    if not family.is_classifier and rows_of.sum(axis=0).min() < folds:
        return _by_name(f"{'Group' * grouped}KFold", folds, seed, study, balance)
    if not grouped:
        return _by_name("StratifiedKFold", folds, seed, study, balance)
    # scikit-learn's splitter is slow for the many groups of matched sets and of visits.
    if not (family.is_matched or study.y.shape[1:] == (3,)):
        splits = _by_name("StratifiedGroupKFold", folds, seed, study, balance)
        needed = set(np.flatnonzero(holders >= folds))
        if all(len(test) and needed <= set(kinds[test]) for _, test in splits):
            return splits
    return _splits(_deal(rows_of > 0, folds, seed)[units], range(folds))


def _by_name(name: str, folds: int, seed: int, study: Study, labels: Any) -> Splits:
    splitter = getattr(model_selection, name)(folds, shuffle=True, random_state=seed)
    return list(splitter.split(study.parts, labels, study.groups))


def _refuse_a_lone_class(study: Study, holders: Indices) -> None:
    if holders.min() >= 2:
        return
    label = listed([study.classes[holders.argmin()]])
    if study.groups is None:
        raise ValueError(f"One class has a single sample, too few for cross-validation: {label}.")
    raise ValueError(
        f"The class {label} occurs in a single group, so no fold can both learn it and test it, "
        "and its signature cannot be told from that group's. More groups are needed."
    )


def _deal(holds: Any, folds: int, seed: int) -> Indices:
    """Deal the shuffled groups to the folds in turn, those that hold the rarest class first."""
    order = np.random.default_rng(seed).permutation(len(holds))
    common_first = np.argsort(-holds.sum(axis=0), kind="stable")
    order = order[np.lexsort(~holds[order][:, common_first].T)]
    fold_of = np.empty(len(holds), dtype=np.intp)
    fold_of[order] = np.arange(len(holds)) % folds
    return fold_of
