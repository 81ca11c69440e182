"""Nested cross-validated AUC on Crohn: the log-ratio lasso beside two ordinary lassos."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold

from benchmarks.ratios import all_ratios, cross_validated_lasso
from benchmarks.reproduce import Row
from logratio_cvx import LogRatioLasso, datasets
from logratio_cvx._base.arrays import Array, Indices

_OUTER, _INNER, _PENALTIES, _SMALLEST = 5, 5, 30, 0.01
_RULES = ("min", "1se")

#: For each rule, the held-out log odds and the number of parts used.
Outcome = dict[str, tuple[Array, int]]


def _log_ratio_lasso(
    X: Array, y: Array, new: Array, folds: list[tuple[Indices, Indices]]
) -> Outcome:
    model = LogRatioLasso(
        family="binomial",
        zeros="pseudocount",
        alphas=_PENALTIES,
        alpha_min_ratio=_SMALLEST,
        cv=folds,
    )
    fits = ((rule, model.set_params(rule=rule).fit(X, y)) for rule in _RULES)
    return {rule: (fit.decision_function(new), fit.get_support().sum()) for rule, fit in fits}


def _ordinary_lasso(
    on_pairs: bool, X: Array, y: Array, new: Array, folds: list[tuple[Indices, Indices]]
) -> Outcome:
    # Column k of `terms` holds the coefficient of each log part in predictor k.
    terms = all_ratios(np.eye(X.shape[1])) if on_pairs else np.eye(X.shape[1])
    path, errors = cross_validated_lasso(np.log1p(X) @ terms, y, folds, _PENALTIES, _SMALLEST)
    chosen = {rule: path.coefs[errors.choose(rule)] for rule in _RULES}
    return {
        rule: (np.log1p(new) @ terms @ coef, int(terms[:, coef != 0].any(axis=1).sum()))
        for rule, coef in chosen.items()
    }


def rows() -> Iterator[Row]:
    """Yield the mean AUC over the outer folds, its standard error, and the mean number of parts."""
    crohn = datasets.load_crohn()
    X, y = crohn.X.to_numpy(float), crohn.y.to_numpy(float)
    methods = {
        "log-ratio lasso": _log_ratio_lasso,
        "lasso on the logs": partial(_ordinary_lasso, False),
        "lasso on all 1128 ratios": partial(_ordinary_lasso, True),
    }
    outer, inner = (StratifiedKFold(k, shuffle=True, random_state=0) for k in (_OUTER, _INNER))
    for name, method in methods.items():
        results: dict[str, list[tuple[float, int]]] = {rule: [] for rule in _RULES}
        for train, test in outer.split(X, y):
            folds = list(inner.split(X[train], y[train]))
            for rule, (odds, parts) in method(X[train], y[train], X[test], folds).items():
                results[rule].append((roc_auc_score(y[test], odds), parts))
        for rule, found in results.items():
            aucs, sizes = np.transpose(found)
            error = aucs.std(ddof=1) / np.sqrt(_OUTER)
            ours = f"AUC {aucs.mean():.3f} ± {error:.3f}, {sizes.mean():.1f} of 48 parts"
            yield Row(f"Crohn, nested: {name}, rule {rule}", "not published", ours)
