"""Real tables with simulated outcomes, and the error rates of the debiased lasso on them.

Apart from Crohn and sCD14, the tables are read from the folder that ``LOGRATIO_CVX_DATA`` names.
"""

import os
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.peers.cohorts import NAMES
from logratio_cvx import datasets, debiased_lasso, replace_zeros
from logratio_cvx._base.arrays import Array

#: Each table's file, how many columns come before its parts, and the column of its subjects.
TABLES = {
    **{name: (f"cohorts/{name}.csv.gz", 1, None) for name in NAMES},
    "infants": ("ecam/ecam.csv", 6, "subject"),
    "transplants": ("allo_hct/allo_hct_samples.csv.gz", 7, "patient"),
    "pairs": ("crc_pairs/crc_pairs.csv", 2, "patient"),
}
DRAWS = 200
FAMILIES = ("gaussian", "binomial", "cox")


class Design(NamedTuple):
    """How a study is drawn from a table.

    Attributes
    ----------
    strength : float
        The deviation of the planted log-contrast.
    units : int or None
        How many samples, or subjects, to draw; by default all.
    within : {"alike", "serial", "same", "matched"} or None
        The noise within a subject: correlated 0.6 throughout, or 0.8 from one visit to the next;
        one outcome for all visits, from their mean; or one case in each pair.
    shift : float
        The intercept of the log odds, or minus the log of the censoring rate.
    times : int or None
        The number of distinct survival times.
    shallow : bool
        Whether samples with a high outcome keep only a fifth of their reads.
    prevalence : float
        Rarer parts are dropped.
    skewed : bool
        Whether a Gaussian outcome has log-normal noise instead.
    covariates : int
        How many to adjust for. The first follows the first part, and affects the outcome.
    visits : int
        Above 1, each row becomes a subject that is sampled so often, with log-normal drift.
    """

    table: str
    family: str
    strength: float = 3.0
    signals: int = 14
    units: int | None = None
    within: str | None = None
    shift: float = 0.0
    times: int | None = None
    shallow: bool = False
    prevalence: float = 0.1
    skewed: bool = False
    covariates: int = 0
    visits: int = 1


class Rates(NamedTuple):
    """Percentages over the draws. ``null`` is the FDR when nothing is planted."""

    fdr: float
    fdr_error: float
    power: float
    signal_coverage: float
    null_coverage: float
    null: float
    refused: float


@cache
def load(name: str) -> tuple[Array, Any]:
    """Return a table's parts, and its subjects with their visits in order."""
    if name not in TABLES:
        parts = {"Crohn": datasets.load_crohn, "sCD14": datasets.load_scd14}[name]().X.to_numpy(
            np.float64
        )
        return parts, np.arange(len(parts))
    file, others, subject = TABLES[name]
    table = pd.read_csv(Path(os.environ.get("LOGRATIO_CVX_DATA", ""), file), index_col=0)
    if subject:
        table = table.sort_values([subject, "day"] if "day" in table else subject, kind="stable")
    parts = table.iloc[:, others:].to_numpy(dtype=np.float64)
    return parts, pd.factorize(table[subject])[0] if subject else np.arange(len(table))


def _plant(Z: Array, design: Design, rng: np.random.Generator) -> Array:
    """Return as many positive as negative coefficients, of uneven sizes that sum to zero."""
    sizes = rng.uniform(0.5, 1.5, (2, design.signals // 2))
    sizes /= sizes.sum(axis=1, keepdims=True)
    beta = np.zeros(Z.shape[1])
    beta[rng.choice(len(beta), design.signals, replace=False)] = np.r_[sizes[0], -sizes[1]]
    return beta * design.strength / (Z @ beta).std()


def _normals(subjects: Any, within: str | None, rng: np.random.Generator) -> Array:
    """Return standard normals that are related within subjects, so each row keeps its own law."""
    own, shared = rng.normal(size=len(subjects)), rng.normal(size=subjects.max() + 1)[subjects]
    if within == "serial":
        for i in 1 + np.flatnonzero(np.diff(subjects) == 0):
            own[i] = 0.8 * own[i - 1] + 0.6 * own[i]
    share = {"alike": 0.6, "same": 1.0}.get(str(within), 0.0)
    return np.sqrt(share) * shared + np.sqrt(1 - share) * own


def _outcome(eta: Array, subjects: Any, design: Design, rng: np.random.Generator) -> Array:
    noise = _normals(subjects, design.within, rng)
    if design.within == "same":
        eta = pd.Series(eta).groupby(subjects).transform("mean").to_numpy()
    if design.family == "gaussian":
        return eta + (np.exp(noise) if design.skewed else 2 * noise)
    if design.family == "binomial":
        latent = design.shift + eta + special.logit(special.ndtr(noise))
        if design.within == "matched":
            return 1.0 * (latent == pd.Series(latent).groupby(subjects).transform("max").to_numpy())
        return 1.0 * (latent > 0)
    death = -special.log_ndtr(noise) * np.exp(-eta / 2)
    censoring = rng.exponential(2 * np.exp(design.shift), subjects.max() + 1)[subjects]
    time = np.minimum(death, censoring)
    if design.times:
        time = np.searchsorted(
            np.quantile(time, np.arange(design.times) / design.times), time, "right"
        )
    return np.column_stack([time, death <= censoring])


def draw(design: Design, rng: np.random.Generator) -> tuple[Array, Array, Any, Array]:
    """Return the parts and covariates, an outcome, the subjects and the true coefficients."""
    parts, subjects = load(design.table)
    if design.units:
        rows = np.isin(subjects, rng.choice(subjects.max() + 1, design.units, replace=False))
        parts, subjects = parts[rows], pd.factorize(subjects[rows])[0]
    if design.visits > 1:
        parts, subjects = (np.repeat(x, design.visits, axis=0) for x in (parts, subjects))
        parts = rng.poisson(parts * rng.lognormal(0.0, 0.5, parts.shape))
    parts = parts[:, np.mean(parts > 0, axis=0) >= design.prevalence]
    filled = parts.any(axis=1)
    parts, subjects = parts[filled], subjects[filled]
    Z = np.log(replace_zeros(parts))
    beta = _plant(Z, design, rng)
    Z = Z - Z.mean(axis=0)
    C = rng.normal(size=(len(Z), design.covariates))
    C[:, :1] += Z[:, :1] / Z[:, 0].std()
    y = _outcome(Z @ beta + C[:, :1].sum(axis=1) / 2, subjects, design, rng)
    if design.shallow:
        high = y[:, 0] < np.median(y[:, 0]) if design.family == "cox" else y > y.mean()
        parts = rng.binomial(parts.astype(np.int64), np.where(high, 0.2, 1.0)[:, None])
        filled = parts.any(axis=1)
        parts, C, y, subjects = parts[filled], C[filled], y[filled], subjects[filled]
    return np.hstack([parts, C]), y, subjects, beta / 2 if design.family == "cox" else beta


def rates(design: Design, draws: int, **settings: Any) -> Rates:
    """Return the error rates at the target 0.1, among the draws that are not refused."""

    def one(design: Design, seed: list[int]) -> list[float]:
        parts, y, subjects, beta = draw(design, np.random.default_rng(seed))
        given = {"groups": subjects if design.within else None, "random_state": seed[1]}
        given |= {
            "covariates": range(len(beta), parts.shape[1]),
            "min_prevalence": design.prevalence,
        }
        try:
            table = debiased_lasso(parts, y, design.family, **given | settings)
        except ValueError as error:
            if "error rates are known" not in str(error):
                raise
            return [np.nan] * 4
        found, real = table.selected.to_numpy(), beta != 0
        covers = ((table.ci_lower <= beta) & (beta <= table.ci_upper)).to_numpy()
        tested = table.estimate.notna().to_numpy()
        false = np.sum(found & ~real) / max(found.sum(), 1)
        pairs = ((found, real), (covers, real & tested), (covers, ~real & tested))
        return [false, *(x[among].mean() if among.any() else np.nan for x, among in pairs)]

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        planted, null = (
            100 * pd.DataFrame([one(x, [78, r, int(x.strength > 0)]) for r in range(draws)])
            for x in (design, design._replace(strength=0.0))
        )
    fdr, *others = planted.mean()
    return Rates(fdr, planted[0].sem(), *others, null[0].mean(), 100 * null[0].isna().mean())


def row(study: str, design: Design, power: float | None = None, **settings: Any) -> dict[str, Any]:
    """Return the rates as a row of a table. ``power`` is the figure to come within 4 points of."""
    head = {"study": study, "outcome": design.family}
    try:
        found = rates(design, DRAWS, **settings)
    except FileNotFoundError:
        return head | {"goals": f"skipped: LOGRATIO_CVX_DATA has no {TABLES[design.table][0]}"}
    goals = {
        "FDR": found.fdr <= 11,
        "global null": found.null <= 12,
        "coverage": 93 <= found.null_coverage <= 98,
        "power": power is None or found.power >= power - 4,
    }
    missed = [name for name, met in goals.items() if not met]
    return head | {
        "FDR (s.e.)": f"{found.fdr:.1f} ({found.fdr_error:.1f})",
        "global null": f"{found.null:.1f}",
        "power (goal)": f"{found.power:.1f}" + (f" ({power:g})" if power else ""),
        "covers signals": f"{found.signal_coverage:.1f}",
        "covers nulls": f"{found.null_coverage:.1f}",
        "refused": f"{found.refused:.0f}",
        "goals": f"misses {', '.join(missed)}" if missed else "met",
    }
