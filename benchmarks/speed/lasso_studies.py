"""The log-ratio lasso on whole studies: against all ratios on Crohn, and its memory when wide."""

from collections.abc import Iterator

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold

from benchmarks.peers import MissingPeerError, run_peer
from benchmarks.ratios import all_ratios, cross_validated_lasso
from benchmarks.speed import Row, peak_memory, timed
from logratio_cvx import LogRatioLasso, datasets
from logratio_cvx._base.arrays import Array

_WORK = "Crohn, binomial, 10 folds × 100 penalties, against {} on all 1128 ratios"
_GOAL = "at least 10 × faster"
_WIDE = """
import numpy as np
from logratio_cvx import LogRatioLasso
rng = np.random.default_rng(0)
X = rng.negative_binomial(1, 0.2, size=(1000, 20_000))
y = rng.logistic(size=1000) < np.log1p(X[:, :4]) @ [1.5, -1.5, 1.0, -1.0]
model = LogRatioLasso(family="binomial", zeros="gbm", alphas=20, alpha_min_ratio=0.1, cv=3)
model.fit(X, y)
print(f"{model.get_support().sum()} parts, largest gap {model.path_.gaps.max():.0e}")
"""


def _liblinear_seconds(Z: Array, y: Array, alphas: Array) -> float:
    """Return the mean time of scikit-learn's logistic lasso, at its default tolerance."""
    # Version 1.8 replaced `penalty` by `l1_ratio`.
    old = LogisticRegression().get_params().get("penalty") == "l2"
    lasso = {"penalty": "l1"} if old else {"l1_ratio": 1.0}
    # liblinear penalises the intercept; centring and a large scaling make that negligible.
    centred, settings = Z - Z.mean(axis=0), {"solver": "liblinear", "intercept_scaling": 100}
    models = [LogisticRegression(C=1 / (2 * a * len(y)), **lasso, **settings) for a in alphas]
    return timed(lambda: [model.fit(centred, y) for model in models], 1, False)[0] / len(alphas)


def _crohn() -> Iterator[Row]:
    crohn = datasets.load_crohn()
    X, y = crohn.X.to_numpy(float), crohn.y.to_numpy(float)
    folds = list(StratifiedKFold(10, shuffle=True, random_state=0).split(X, y))
    model = LogRatioLasso(family="binomial", zeros="pseudocount", cv=folds)
    ours, _ = timed(lambda: model.fit(X, y))
    Z = all_ratios(np.log1p(X))
    theirs, (_, errors) = timed(
        lambda: cross_validated_lasso(Z, y, folds, 100, 1e-3), repeats=1, warm_up=False
    )
    apart = np.abs(errors.mean - model.cv_results_.mean).max()

    def against(name: str, seconds: float, how: str) -> Row:
        times = f"{ours:.2f} s against {seconds:.1f} s; {how}"
        return Row(_WORK.format(name), _GOAL, f"{seconds / ours:.1f} × faster", times)

    train, sample = folds[0][0], model.alphas_[2::5]
    each = _liblinear_seconds(Z[train], y[train], sample)
    yield against("scikit-learn", 1100 * each, f"liblinear, from {len(sample)} of the 1100 fits")
    yield against("our own engine", theirs, f"held-out deviances differ by {apart:.0e}")
    try:
        run = run_peer("glmnet", Z[train], y[train], 2 * model.alphas_, "binomial")
        yield against("glmnet", 11 * run.seconds, "its default accuracy, from 1 of the 11 paths")
    except MissingPeerError as error:
        yield Row(_WORK.format("glmnet"), _GOAL, str(error), "")


def rows() -> Iterator[Row]:
    yield from _crohn()
    peak, printed = peak_memory(_WIDE)
    work = "Cross-validated binomial fit on 1000 × 20,000 counts, with GBM zeros"
    yield Row(work, "at most 1.5 GB", f"{peak:.2f} GB", f"3 folds × 20 penalties; {printed}")
