"""Ten published two-class studies, and the time that ``cv.glmnet`` takes on each.

Nine are from the collection of Quinn and Erb (2020), and one from Thomas et al. (2019). They are
read from ``cohorts/NAME.csv.gz`` in the folder that ``LOGRATIO_CVX_DATA`` names, with the columns
``sample_id``, ``y`` and then the parts.
"""

import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.peers import MissingPeerError, run_peer
from logratio_cvx import ZeroReplacer
from logratio_cvx._base.arrays import Array

NAMES = (
    *("hiv_msm", "ibd_species", "ibd_metabolites", "diarrhoea", "crohn_ileum", "tumour"),
    *("diabetes", "vaginal_ethnicity", "vaginal_nugent", "crc_five_studies"),
)


class Cohort(NamedTuple):
    """A study's parts, and its outcome as zeros and ones."""

    name: str
    X: pd.DataFrame
    y: Array


class Race(NamedTuple):
    """The CPU seconds of one fit and of ``cv.glmnet`` on one study, and what the fit returned."""

    name: str
    ours: float
    glmnet: float
    result: Any


def load_cohorts(names: Iterable[str] = NAMES) -> Iterator[Cohort]:
    """Yield the studies one at a time."""
    for name in names:
        file = Path(os.environ.get("LOGRATIO_CVX_DATA", ""), "cohorts", f"{name}.csv.gz")
        if not file.exists():
            raise MissingPeerError(f"skipped: LOGRATIO_CVX_DATA has no cohorts/{file.name}")
        table = pd.read_csv(file, dtype={"sample_id": str}, index_col=0)
        yield Cohort(name, table.drop(columns="y"), pd.factorize(table["y"], sort=True)[0] * 1.0)


def cv_glmnet_seconds(X: Any, y: Array, family: str = "binomial") -> float:
    """Return the least CPU time of ``cv.glmnet`` at its defaults, on the clr scores of ``X``."""
    with warnings.catch_warnings(action="ignore"):
        logs = np.log(np.asarray(ZeroReplacer().fit_transform(X)))
    clr = logs - logs.mean(axis=1, keepdims=True)
    return run_peer("cv.glmnet", clr, y, np.empty(0), family).seconds


def cpu_seconds(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """Return the least CPU time and the result. With repeats, compilation is not in it."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        times.append(time.process_time() - began)
    return min(times), result


def race(
    fit: Callable[[pd.DataFrame, Array], Any], names: Iterable[str] = NAMES, repeats: int = 3
) -> Iterator[Race]:
    """Time ``fit(X, y)`` and ``cv.glmnet`` in turn on each study."""
    for name, X, y in load_cohorts(names):
        ours, result = cpu_seconds(lambda: fit(X, y), repeats)  # noqa: B023
        yield Race(name, ours, cv_glmnet_seconds(X, y), result)


def mean_ratio(races: Iterable[Race]) -> float:
    """Return the geometric mean of our time over glmnet's."""
    return float(np.exp(np.mean([np.log(one.ours / one.glmnet) for one in races])))
