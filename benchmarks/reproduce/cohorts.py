"""Held-out AUC, log-loss, parts and time on ten cohorts, beside glmnet and a random forest.

Every method has its defaults and the same five outer folds; for the five cancer studies, each fold
is one study, and the tuning mixes the others. The time is the mean CPU time of one fit, with its
tuning. glmnet has the clr scores, so its count of parts leaves out that each score holds all of
them. The forest has the shares.
"""

import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.ensemble import RandomForestClassifier

import logratio_cvx as lr
from benchmarks.peers import MissingPeerError
from benchmarks.peers.cohorts import NAMES, load_cohorts
from logratio_cvx._base.arrays import Array


class Glmnet(ClassifierMixin, BaseEstimator):
    """R's ``cv.glmnet`` at ``lambda.min``, on clr scores after our treatment of zeros."""

    def _clr(self, X: pd.DataFrame) -> Array:
        logs = np.log(np.asarray(self.zeros_.transform(X.loc[:, self.seen_])))
        return logs - logs.mean(axis=1, keepdims=True)

    def fit(self, X: pd.DataFrame, y: Array) -> Self:
        if (program := shutil.which("Rscript")) is None:
            raise MissingPeerError("skipped: glmnet is missing; install R with glmnet")
        self.classes_, self.seen_ = np.unique(y), X.to_numpy().any(axis=0)
        self.zeros_ = lr.ZeroReplacer().fit(X.loc[:, self.seen_])
        with tempfile.TemporaryDirectory() as folder:
            np.column_stack([y, self._clr(X)]).T.tofile(file := Path(folder, "data.bin"))
            script = Path(__file__).with_name("_glmnet.R")
            if subprocess.run([program, script, file, str(len(y))], capture_output=True).returncode:
                raise MissingPeerError("skipped: cv.glmnet failed; is glmnet installed?")
            found = np.fromfile(file)
        self.seconds_, self.intercept_, self.coef_ = found[0], found[1], found[2:]
        return self

    def predict_proba(self, X: pd.DataFrame) -> Array:
        eta = self._clr(X) @ self.coef_ + self.intercept_
        return expit(np.column_stack([-eta, eta]))

    def get_support(self) -> Any:
        return self.coef_ != 0


class Forest(ClassifierMixin, BaseEstimator):
    """scikit-learn's forest with 500 trees, as is usual in R, on each sample's shares."""

    def fit(self, X: pd.DataFrame, y: Array) -> Self:
        self.forest_ = RandomForestClassifier(500, random_state=0).fit(_shares(X), y)
        self.classes_ = self.forest_.classes_
        return self

    def predict_proba(self, X: pd.DataFrame) -> Array:
        return self.forest_.predict_proba(_shares(X))

    def get_support(self) -> Any:
        return self.forest_.feature_importances_ > 0


def _shares(X: pd.DataFrame) -> Array:
    return X.to_numpy() / X.to_numpy().sum(axis=1, keepdims=True)


class _Timed(ClassifierMixin, BaseEstimator):
    """Notes the CPU time and the size of every fit in ``_FITS``."""

    def __init__(self, method: Any) -> None:
        self.method = method

    def fit(self, X: pd.DataFrame, y: Array) -> Self:
        began = time.process_time()
        self.model_ = clone(self.method).fit(X, y)
        seconds = getattr(self.model_, "seconds_", time.process_time() - began)
        self.classes_ = self.model_.classes_
        _FITS.append((np.count_nonzero(self.model_.get_support()), seconds))
        return self

    def predict_proba(self, X: pd.DataFrame) -> Array:
        return self.model_.predict_proba(X)

    def predict(self, X: pd.DataFrame) -> Array:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


_FITS: list[tuple[int, float]] = []
METHODS = {
    "lasso": lr.LogRatioLasso(family="binomial"),
    "lasso, standardized": lr.LogRatioLasso(family="binomial", standardize=True),
    "five conservative ratios": lr.TwoStageLogRatioLasso("lasso", 5, True, family="binomial"),
    "two-stage": lr.TwoStageLogRatioLasso(family="binomial"),
    "stepwise": lr.StepwiseLogRatio(family="binomial"),
    "L1-plr": lr.PLRLasso(family="binomial"),
    "glmnet": Glmnet(),
    "random forest": Forest(),
}


def measure(names: Iterable[str], methods: Iterable[str]) -> Iterator[dict[str, Any]]:
    """Yield a row for each of these cohorts and methods."""
    for name, X, y in load_cohorts(names):
        studies = X.index.str.partition("|").get_level_values(0) if "studies" in name else None
        for method in methods:
            _FITS.clear()
            with warnings.catch_warnings(action="ignore"):
                result = lr.held_out_accuracy(_Timed(METHODS[method]), X, y, studies)
            parts, seconds = np.mean(_FITS, axis=0)
            scores = {"AUC": result.score, "log-loss": result.scores["score"]["log-loss"]}
            yield {"cohort": name, "method": method, **scores, "parts": parts, "seconds": seconds}


def rows() -> Iterator[dict[str, Any]]:
    try:
        # The first fit of each method compiles it.
        list(measure(NAMES[:1], METHODS))
        table = pd.DataFrame(measure(NAMES, METHODS))
    except MissingPeerError as reason:
        yield {"cohort": str(reason)}
        return
    means = table.groupby("method", sort=False).mean(numeric_only=True).reset_index()
    table = pd.concat([table, means.assign(cohort="mean")])
    yield from table.round({"AUC": 3, "log-loss": 3, "parts": 1, "seconds": 2}).to_dict("records")
