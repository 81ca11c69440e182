"""The information criteria: what a model's fit is worth, and what its size costs."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from logratio_cvx._methods.stepwise import clusters
from logratio_cvx._methods.stepwise.data import Data, RatioFit
from logratio_cvx._methods.stepwise.rules import Rules

CRITERIA = ("aic", "bic", "bonferroni", "ebic")


class Charge(NamedTuple):
    """What a criterion charges for any parameter, and on top for the first and each later ratio."""

    parameter: float
    first: float = 0.0
    later: float = 0.0


def charges(data: Data, rules: Rules, significance: float) -> dict[str, Charge]:
    """Return each criterion's charge.

    The extended BIC (Chen and Chen 2008) adds 2·log(candidates) for a ratio, because the best of
    that many useless ratios gains about so much.
    """
    parts, bic = max(len(rules.parts), 2), float(np.log(data.n))
    any_ratio, over_one = 2 * np.log(parts * (parts - 1) / 2), 2 * np.log(parts - 1)
    first = any_ratio if rules.denominator is None else over_one
    later = over_one if rules.search == "alr" else any_ratio
    bonferroni = float(chdtri(1, significance / (data.Z.shape[1] - 1)))
    found = Charge(2.0), Charge(bic), Charge(bonferroni), Charge(bic, first, later)
    return dict(zip(CRITERIA, found, strict=True))


def log_likelihood_term(data: Data, deviance: float) -> float:
    """Return −2·log-likelihood; for least squares, at the maximum-likelihood variance."""
    if not data.family.quadratic:
        return deviance + data.constant
    return data.n * (np.log(2 * np.pi * max(deviance, data.exact, 1e-300) / data.n) + 1)


def criterion(data: Data, deviance: float, ratios: int, charge: Charge) -> float:
    """Return −2·log-likelihood plus the charges."""
    parameters = data.U.shape[1] + ratios + data.nuisance
    choosing = charge.first + (ratios - 1) * charge.later if ratios else 0.0
    return log_likelihood_term(data, deviance) + charge.parameter * parameters + choosing


def discount(data: Data, before: RatioFit, after: RatioFit) -> float:
    """Return how much of one ratio's fall in −2·log-likelihood is owed to rows that repeat a group.

    The fall over the ratio's design effect is close to F(1, groups − 1) (Rao and Scott 1984). What
    counts is the χ² with about the same tail, which allows for estimating that design effect.
    """
    if data.groups is None:
        return 0.0
    fall = log_likelihood_term(data, before.deviance) - log_likelihood_term(data, after.deviance)
    freedom = data.n_groups - 1
    if not freedom or fall <= 0:
        return fall
    return float(fall - freedom * np.log1p(fall / clusters.design_effect(data, after) / freedom))
