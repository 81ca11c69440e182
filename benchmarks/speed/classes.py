"""The cross-validated multinomial fit, under constraints, and against ``cv.glmnet``'s."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._designs import study
from benchmarks.peers import MissingPeerError
from benchmarks.peers.cohorts import cpu_seconds, cv_glmnet_seconds
from benchmarks.speed import Row, correlated_logs
from benchmarks.speed.cohorts import binding_rules
from logratio_cvx import LogRatioLasso
from logratio_cvx.families import Multinomial


def _cases() -> Iterator[tuple[str, Any, Any]]:
    Z = correlated_logs(200, 1000)[0]
    noise = np.random.default_rng(1).gumbel(size=(200, 5))
    yield "simulated", np.exp(Z), (Z[:, 0:50:10] - Z[:, 5:50:10] + noise).argmax(axis=1)
    table = study("vaginal/vaginal.csv")
    yield "ethnicity", table.iloc[:, 4:], table["ethnicity"]
    yield "Nugent category", table.iloc[:, 4:], table["nugent_category"]
    table = study("cohorts/crc_five_studies.csv.gz")
    yield "five cancer cohorts", table.drop(columns="y"), table.index.str.split("|").str[0]


def _race(name: str, X: Any, y: Any, grouped: bool) -> Row:
    codes = pd.factorize(np.asarray(y))[0]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        LogRatioLasso(0.1, family="multinomial").fit(X, codes)
        model = LogRatioLasso(family=Multinomial(grouped))
        ours = cpu_seconds(partial(model.fit, X, codes), 2)[0]
        theirs = cv_glmnet_seconds(X, codes * 1.0, "grouped " * grouped + "multinomial")
    size = f"{X.shape[0]} x {X.shape[1]}, {codes.max() + 1} classes"
    return Row(
        f"{'grouped' if grouped else 'ungrouped'}, {name} ({size}): our time over glmnet's",
        "at most 1 x",
        f"{ours / theirs:.2f} x",
        f"{ours:.2f} s against {theirs:.2f} s; largest gap {model.path_.gaps.max():.0e}",
    )


def _constrained(grouped: bool) -> Iterator[Row]:
    table = study("vaginal/vaginal.csv")
    X, y = table.iloc[:, 4:], table["ethnicity"]

    def timed(rule: Any = None) -> tuple[float, LogRatioLasso]:
        model = LogRatioLasso(family=Multinomial(grouped), constraints=rule)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return cpu_seconds(partial(model.fit, X, y), 2)

    plain, model = timed()
    common = np.argsort(-(X.to_numpy() > 0).mean(axis=0), kind="stable")
    for name, rule in binding_rules(common, model.coef_[0]).items():
        seconds, model = timed(rule)
        yield Row(
            f"{'grouped' if grouped else 'ungrouped'}, ethnicity, {name}, over the plain fit",
            "3 x, or better 1.5 x",
            f"{seconds / plain:.2f} x",
            f"{seconds:.2f} s against {plain:.2f} s; largest gap {model.path_.gaps.max():.0e}",
        )


def rows() -> Iterator[Row]:
    try:
        for grouped in (True, False):
            yield from _constrained(grouped)
        for name, X, y in _cases():
            yield from (_race(name, X, y, grouped) for grouped in (True, False))
    except MissingPeerError as error:
        yield Row("multinomial against cv.glmnet", "at most 1 x", "", str(error))
