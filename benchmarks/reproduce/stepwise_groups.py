"""Stepwise p-values and stopping under the null, when 30 subjects each give several samples."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from logratio_cvx import StepwiseLogRatio

DRAWS, SUBJECTS, PARTS = 400, 30, 5


class Rates(NamedTuple):
    """The shares of null draws with p < 0.05 or a non-empty model, without and with groups."""

    family: str
    design: str
    ratio_by_row: float
    ratio: float
    overall_by_row: float
    overall: float
    selects_by_row: float
    selects: float
    selects_one_row_each: float


def _draw(family: str, untidy: bool, rng: np.random.Generator) -> tuple[Any, Any, Any]:
    """Return parts and an outcome that both belong to the subject, and are unrelated."""
    visits = rng.integers(1, 16, SUBJECTS) if untidy else np.full(SUBJECTS, 6)
    subject = np.repeat(np.arange(SUBJECTS), visits)
    logs = rng.normal(size=(SUBJECTS, PARTS))[subject]
    logs += 0.3 * rng.normal(size=logs.shape)
    X = 1.0 + rng.poisson(np.exp(1 + 2 * logs)) if untidy else np.exp(logs)
    own = rng.normal(size=SUBJECTS)
    level = own[subject] + 0.3 * rng.normal(size=len(subject))
    y = {
        "gaussian": level,
        "binomial": (own > np.median(own))[subject],
        "poisson": rng.poisson(np.exp(1 + level / 2)),
        "cox": np.column_stack([np.exp(level), rng.random(len(level)) < 0.7]),
    }
    return X, y[family], subject


def _outcomes(family: str, X: Any, y: Any, groups: Any) -> list[bool]:
    fixed = StepwiseLogRatio(stop=1, force=[(0, 1)], family=family).fit(X, y, groups=groups)
    chosen = StepwiseLogRatio(family=family, max_ratios=1).fit(X, y, groups=groups)
    return [fixed.ratios_["p_value"][0] < 0.05, fixed.full_p_value_ < 0.05, chosen.coef_.any()]


def rows() -> Iterator[Rates]:
    """Yield the rates for each family, with six samples each or 1 to 15 of skewed counts."""
    warnings.simplefilter("ignore")
    for family in ("gaussian", "binomial", "poisson", "cox"):
        for untidy in (False, True):
            rng, found = np.random.default_rng(0), []
            for _ in range(DRAWS):
                X, y, subject = _draw(family, untidy, rng)
                first = np.unique(subject, return_index=True)[1]
                single = StepwiseLogRatio(family=family, max_ratios=1).fit(X[first], y[first])
                both = np.column_stack([_outcomes(family, X, y, x) for x in (None, subject)])
                found.append([*both.ravel(), single.coef_.any()])
            design = "1 to 15 visits, counts" if untidy else "6 visits"
            yield Rates(family, design, *np.mean(found, axis=0).round(3))
