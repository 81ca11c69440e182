"""Error rates of the debiased lasso at the target 10%, from 200 seeded draws each, and its time.

Each draw plants 14 coefficients in a real table. The goals, in percent: an FDR of at most 11, at
most 12 under the global null, and 93 to 98 for the coverage of the null coefficients.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.peers.cohorts import cpu_seconds
from benchmarks.reproduce._plasmodes import FAMILIES, Design, row
from logratio_cvx import LogRatioLasso, datasets, debiased_lasso

# For each family, the power of the plain method, whose errors are not widened.
PLAIN_POWER = {"Crohn": (88.3, 81.5, 76.2), "sCD14": (64, 27, 30)}


def _time() -> dict[str, Any]:
    data = datasets.load_crohn()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        ours = cpu_seconds(partial(debiased_lasso, data.X, data.y, "binomial"), 20)[0]
        lasso = cpu_seconds(partial(LogRatioLasso(family="binomial").fit, data.X, data.y), 5)[0]
    share = f"{ours / lasso:.2f} ({1e3 * ours:.0f} of {1e3 * lasso:.0f} ms)"
    study = f"Crohn, time over a cross-validated lasso's: {share}"
    return {
        "study": study,
        "outcome": "binomial",
        "goals": "met" if 5 * ours < lasso else "misses 0.2",
    }


def _error_rates() -> Iterator[dict[str, Any]]:
    for table in ("Crohn", "sCD14", "tumour", "crohn_ileum"):
        for family, power in zip(FAMILIES, PLAIN_POWER.get(table, [None] * 3), strict=True):
            yield row(table, Design(table, family, 1.5 if table == "Crohn" else 3.0), power)
    repeated = {
        "sCD14, 3 correlated visits": Design("sCD14", "", visits=3, within="alike"),
        "sCD14, 3 visits, one outcome": Design("sCD14", "", visits=3, within="same"),
        "42 infants, serial correlation": Design("infants", "", 1.5, within="serial"),
    }
    for study, design in repeated.items():
        for family in FAMILIES:
            yield row(study, design._replace(family=family))
    yield row("Crohn, 5 distinct times", Design("Crohn", "cox", 1.5, times=5))
    yield row("sCD14, 10 distinct times", Design("sCD14", "cox", times=10))
    for family in FAMILIES:
        design = Design("Crohn", family, 1.5, shallow=True)
        yield row("Crohn, 5-fold depth, thinned", design, zeros="thinned")


def rows() -> Iterator[dict[str, Any]]:
    found = [*_error_rates(), _time()]
    return (dict.fromkeys(found[0], "") | one for one in found)
