"""The error rate and power of ``part_associations`` on real tables, at the target 10%.

Each draw takes at most 200 rows of a table, and an outcome at random. A planted part is thinned to
a fifth in one class, or by degrees along a number or a hazard.
"""

import time
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import rankdata

from benchmarks._designs import study
from benchmarks.peers import MissingPeerError
from logratio_cvx import LogRatioLasso, datasets, part_associations
from logratio_cvx._base.arrays import Array

DRAWS = 200
TABLES = ("Crohn", "sCD14", "ileum", "vaginal")


class Design(NamedTuple):
    """``deeper`` is the class that keeps its reads while the other keeps a fifth."""

    planted: float = 0.0
    one_way: bool = False
    cases: float = 0.5
    deeper: int | None = None
    outcome: str = "binomial"
    confounded: bool = False
    visits: str = ""
    bloom: bool = False
    held_as: str = "counts"
    rows: int = 200
    parts: int | None = None


DESIGNS = {
    "nothing planted": Design(),
    "nothing, 15% cases": Design(cases=0.15),
    "nothing, one class 5 x deeper": Design(deeper=1),
    "nothing, 15% cases, deeper": Design(cases=0.15, deeper=1),
    "nothing, 15% cases, shallower": Design(cases=0.15, deeper=0),
    "10% of parts": Design(0.1),
    "20% of parts, all one way": Design(0.2, one_way=True),
    "10% of parts, 5 x deeper": Design(0.1, deeper=1),
    "the commonest part blooms 20-fold": Design(bloom=True),
    "10%, a confounder": Design(0.1, confounded=True),
    "10%, 3 visits, one outcome": Design(0.1, visits="between"),
    "10%, 3 visits, outcome changes": Design(0.1, visits="within"),
    "10%, a skewed number": Design(0.1, outcome="gaussian"),
    "nothing, a skewed number": Design(outcome="gaussian"),
    "10%, survival": Design(0.1, outcome="cox"),
    "10%, survival, a confounder": Design(0.1, outcome="cox", confounded=True),
    "10%, three classes": Design(0.1, outcome="multinomial"),
    "10%, shares, 5 x deeper": Design(0.1, deeper=1, held_as="shares"),
    "10%, amounts with limits, 5 x diluted": Design(0.1, deeper=1, held_as="amounts"),
    "nothing, 20 samples": Design(rows=20),
    "nothing, 5 parts": Design(parts=5),
}


@cache
def _counts(name: str) -> Array:
    if name == "Crohn":
        return datasets.load_crohn().X.to_numpy()
    file, first = {
        "sCD14": ("scd14_otu/scd14_otu.csv", 2),
        "ileum": ("cohorts/crohn_ileum.csv.gz", 1),
        "vaginal": ("cohorts/vaginal_nugent.csv.gz", 1),
    }[name]
    return study(file).iloc[:, first:].to_numpy(dtype=np.int64)


def _outcome(design: Design, latent: Array, rng: np.random.Generator) -> tuple[Any, Array]:
    """Return y, and for each row how far it is towards the cases, from 0 to 1."""
    grade = (rankdata(latent) - 0.5) / len(latent)
    if design.outcome == "gaussian":
        return np.exp(latent), grade
    if design.outcome == "cox":
        death, censoring = np.exp(-latent), rng.exponential(4, len(latent))
        return np.c_[np.minimum(death, censoring), death <= censoring], grade
    if design.outcome == "multinomial":
        return np.digitize(grade, [0.5, 0.8]), 1.0 * (grade > 0.8)
    return (y := 1.0 * (grade > 1 - design.cases)), y


def draw(name: str, design: Design, seed: int) -> tuple[pd.DataFrame, Any, dict[str, Any], Any]:
    """Return X, y, the other arguments, and which parts differ."""
    rng, counts, given = np.random.default_rng([25, seed]), _counts(name), dict[str, Any]()
    counts = counts[rng.permutation(len(counts))[: 60 if design.visits else design.rows]]
    counts = counts[:, np.sort(np.argsort(-np.mean(counts > 0, axis=0))[: design.parts])]
    latent = rng.normal(size=len(counts))
    if design.visits:
        given["groups"] = groups = np.repeat(np.arange(len(counts)), 3)
        counts = rng.poisson(counts[groups] * rng.lognormal(0, 0.5, counts[groups].shape))
        latent = latent[groups] + (design.visits == "within") * rng.normal(size=len(groups))
    (n, p), age = counts.shape, rng.normal(size=len(counts))
    y, towards = _outcome(design, latent + design.confounded * age, rng)
    common = np.flatnonzero(np.mean(counts > 0, axis=0) >= 0.1)
    planted = rng.permutation(common)[: round(design.planted * len(common))]
    rates, differs = np.ones((n, p)), np.isin(np.arange(p), planted)
    for at, j in enumerate(planted):
        rates[:, j] = 0.2 ** (towards if design.one_way or at % 2 else 1 - towards)
    if design.confounded:
        rates[:, rng.random(p) < 0.2] *= expit(age)[:, None]
    if design.bloom:
        differs[top := (counts / counts.sum(axis=1, keepdims=True)).mean(axis=0).argmax()] = True
        counts[:, top] *= np.where(towards, 20, 1)
    depth = np.ones(n) if design.deeper is None else np.where(towards == design.deeper, 1.0, 0.2)
    if design.held_as == "amounts":
        X = counts * rates * depth[:, None] * rng.lognormal(0, 0.2, (n, p))
        X = X * (X > 1) * rng.lognormal(0, 2, p)
    else:
        X = rng.binomial(counts, rates * depth[:, None])
    kept = X.any(axis=1)
    X = X[kept] / X[kept].sum(axis=1, keepdims=True) if design.held_as == "shares" else X[kept]
    frame = pd.DataFrame(X).add_prefix("part")
    given = {key: values[kept] for key, values in given.items()} | {"family": design.outcome}
    if design.confounded:
        frame, given = frame.assign(age=age[kept]), given | {"covariates": ["age"]}
    return frame, y[kept], given, differs


def rates(name: str, design: Design, draws: int = DRAWS) -> tuple[float, float]:
    """Return the false discovery rate and the power, in percent."""
    false, found = [], []
    for seed in range(draws):
        X, y, given, differs = draw(name, design, seed)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            selected = part_associations(X, y, **given)["selected"].to_numpy()
        false.append(np.sum(selected & ~differs) / max(selected.sum(), 1))
        found.append(np.sum(selected & differs) / max(differs.sum(), 1))
    return 100 * float(np.mean(false)), 100 * float(np.mean(found))


def _time_over_lasso(name: str) -> str:
    X, y, *_ = draw(name, Design(0.1), 0)
    seconds = []
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for fit in 2 * [
            lambda: part_associations(X, y, "binomial"),
            lambda: LogRatioLasso(family="binomial").fit(X, y),
        ]:
            began = time.process_time()
            fit()
            seconds.append(time.process_time() - began)
    return f"{seconds[2] / seconds[3]:.2f}"


def rows() -> Iterator[dict[str, str]]:
    try:
        for title, design in DESIGNS.items():
            fdr, power = np.transpose([rates(name, design) for name in TABLES])
            yield {
                "design": title,
                f"FDR: {', '.join(TABLES)}": ", ".join(f"{x:.0f}" for x in fdr),
                "mean": f"{fdr.mean():.1f}",
                "power": ", ".join(f"{x:.0f}" for x in power) if power.any() else "",
            }
        yield {
            "design": "time over a tuned lasso",
            "power": ", ".join(map(_time_over_lasso, TABLES)),
        }
    except MissingPeerError as error:
        yield {"design": str(error)}
