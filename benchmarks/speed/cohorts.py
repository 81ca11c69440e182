"""Default cross-validated lassos on ten real studies: against cv.glmnet, and under constraints."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks.peers import MissingPeerError
from benchmarks.peers.cohorts import cpu_seconds, load_cohorts, mean_ratio, race
from benchmarks.speed import Row
from logratio_cvx import LogRatioLasso
from logratio_cvx._base.arrays import Indices


def _fit(X: Any, y: Any, **settings: Any) -> LogRatioLasso:
    with warnings.catch_warnings(action="ignore"):
        return LogRatioLasso(**{"family": "binomial"} | settings).fit(X, y)


def binding_rules(common: Indices, coef: Any) -> dict[str, Any]:
    """Return rules that bind: they are aimed at the plain fit's coefficients on common parts."""
    top, cap = common[np.abs(coef[common]).argmax()], np.abs(coef).max() / 2
    groups = [common[i::24][:8] for i in range(24)]
    return {
        "one sign": lambda b: np.sign(coef[top]) * b[top] <= 0,
        "bounds on all parts": lambda b: [b >= -cap, b <= cap],
        "a sum that is not zero": lambda b: cp.sum(b[common[:10]]) == cap,
        "12 equations, 12 inequalities and bounds": lambda b: [
            *(cp.sum(b[group]) == cap / 10 * (-1) ** i for i, group in enumerate(groups[:12])),
            *(cp.sum(b[group]) >= 0 for group in groups[12:]),
            b <= cap,
        ],
    }


def _against_glmnet() -> Iterator[Row]:
    races = list(race(_fit))
    for name, ours, theirs, model in races:
        detail = f"{ours:.3f} s against {theirs:.3f} s; gap {model.path_.gaps.max():.0e}"
        yield Row(f"{name}, over cv.glmnet", "", f"{ours / theirs:.2f} x", detail)
    yield Row("geometric mean", "1 x, or better 0.5 x", f"{mean_ratio(races):.2f} x", "CPU time")


def _constrained(family: str) -> Iterator[Row]:
    found: dict[str, list[tuple[float, float]]] = {}
    for _, X, y in load_cohorts(("hiv_msm", "ibd_species", "crohn_ileum", "vaginal_nugent")):
        plain, model = cpu_seconds(partial(_fit, X, y, family=family))
        common = np.argsort(-(X.to_numpy() > 0).mean(axis=0), kind="stable")[:192]
        for name, rule in binding_rules(common, model.coef_).items():
            seconds, model = cpu_seconds(partial(_fit, X, y, family=family, constraints=rule), 2)
            found.setdefault(name, []).append((seconds / plain, model.path_.gaps.max()))
    for name, results in found.items():
        ratios, gaps = np.transpose(results)
        detail = f"{ratios.min():.1f} to {ratios.max():.1f} on 4 studies; gap {gaps.max():.0e}"
        mean = f"{np.exp(np.log(ratios).mean()):.2f} x"
        yield Row(f"{family}, {name}, over the plain fit", "3 x, or better 1.5 x", mean, detail)


def rows() -> Iterator[Row]:
    try:
        for family in ("binomial", "gaussian"):
            yield from _constrained(family)
        yield from _against_glmnet()
    except MissingPeerError as error:
        yield Row("the lasso on ten studies", "", str(error), "")
