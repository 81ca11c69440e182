"""Whole jobs as a user runs them: the command, a path from raw parts, and a large report."""

import resource
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import lasso_path

from benchmarks._designs import study
from benchmarks.peers import MissingPeerError
from benchmarks.peers.cohorts import cpu_seconds, cv_glmnet_seconds
from benchmarks.speed import Row, correlated_logs, peak_memory
from benchmarks.speed.defaults import studies
from logratio_cvx import LogRatioLasso, StabilitySelection, log_ratio_path

_R = (
    "suppressMessages(library(glmnet)); d <- read.csv(commandArgs(TRUE), row.names = 1); "
    "fit <- cv.glmnet(log(as.matrix(d[, -1]) + 1), d[, 1], family = 'binomial')"
)
_LARGE_REPORT = """
import time, warnings
import numpy as np
from scipy import sparse
from logratio_cvx import LogRatioLasso, report
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
X = sparse.random_array((5000, 5000), density=0.018, rng=rng, format="csr")
X.data = rng.geometric(0.05, X.nnz).astype(float)
y = rng.logistic(size=5000) < np.log1p(X[:, :40].toarray()) @ np.resize([1.0, -1.0], 40)
for work in (LogRatioLasso.fit, report):
    began = time.process_time()
    work(LogRatioLasso(family="binomial"), X, y)
    print(time.process_time() - began)
"""


def _child_seconds(command: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _command() -> Iterator[Row]:
    if not shutil.which("Rscript"):
        raise MissingPeerError("skipped: install R with glmnet")
    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder, "crohn.csv"))
        study("crohn/crohn_counts.csv").to_csv(file)
        fit = [sys.executable, "-m", "logratio_cvx", "fit", file, "--response", "crohn"]
        both = [*fit, "--out", f"{folder}/out", "--force"], ["Rscript", "-e", _R, file]
        ours, theirs = np.median([[*map(_child_seconds, both)] for _ in range(5)], axis=0)
    detail = f"{ours:.1f} s against {theirs:.1f} s"
    yield Row("fit with its report, over Rscript", "4 x", f"{ours / theirs:.1f} x", detail)


def _gaussian() -> Iterator[Row]:
    for name, X, y in studies():
        ours, model = cpu_seconds(partial(LogRatioLasso().fit, X, y), 5)
        theirs = cv_glmnet_seconds(X, y, "gaussian")
        detail = f"{ours:.3f} s against {theirs:.3f} s; gap {model.path_.gaps.max():.0e}"
        yield Row(f"Gaussian, {name}, over cv.glmnet", "1.2 x", f"{ours / theirs:.2f} x", detail)


def _path() -> Iterator[Row]:
    Z, y = correlated_logs(500, 2000)
    ours, path = cpu_seconds(partial(log_ratio_path, np.exp(Z), y), 9)
    centred = np.asfortranarray(Z - Z.mean(axis=0)), y - y.mean()
    for name, how in (("its default", {}), ("our", {"tol": 1e-8, "max_iter": 10**5})):
        theirs = cpu_seconds(partial(lasso_path, *centred, alphas=path.alphas, **how))[0]
        detail = f"{ours:.3f} s against {theirs:.3f} s; gap {path.gaps.max():.0e}"
        work = f"log_ratio_path, speed-up on scikit-learn at {name} accuracy"
        yield Row(work, "3.3 x", f"{theirs / ours:.1f} x", detail)


def _stability() -> Iterator[Row]:
    for name, X, y in studies():
        lasso, y = LogRatioLasso(family="binomial"), y > np.median(y)
        unit = cpu_seconds(partial(lasso.fit, X, y))[0]
        for tune in ("each", "once"):
            seconds = cpu_seconds(partial(StabilitySelection(lasso, tune=tune).fit, X, y), 1)[0]
            work = f"StabilitySelection(tune={tune!r}), {name}, over one fit"
            yield Row(work, "", f"{seconds / unit:.0f} x", f"{seconds:.1f} s")


def _levels() -> Iterator[Row]:
    Z, y = correlated_logs(1200, 60, "binomial")
    X = pd.DataFrame(np.exp(Z)).add_prefix("part").assign(site=np.arange(1200) % 300)
    lasso = LogRatioLasso(family="binomial", covariates=["site"])
    plain = cpu_seconds(partial(lasso.fit, X, y))[0]
    seconds = cpu_seconds(partial(lasso.fit, X.astype({"site": "category"}), y), 1)[0]
    work = "a covariate with 300 levels, over one that is a number"
    yield Row(work, "", f"{seconds / plain:.0f} x", f"{seconds:.1f} s")


def _large_report() -> Iterator[Row]:
    gigabytes, printed = peak_memory(_LARGE_REPORT)
    fit, whole = map(float, printed.split())
    detail = f"{whole:.0f} s against {fit:.0f} s; {gigabytes:.2f} GB"
    yield Row("the report at 5,000 x 5,000, over its fit", "20 x", f"{whole / fit:.1f} x", detail)


def rows() -> Iterator[Row]:
    for job in (_command, _gaussian, _path, _stability, _levels, _large_report):
        try:
            with warnings.catch_warnings(action="ignore"):
                yield from job()
        except MissingPeerError as error:
            yield Row(job.__name__.strip("_"), "", str(error), "")
