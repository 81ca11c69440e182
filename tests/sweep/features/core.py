"""The methods of the papers, the built-in families, and their settings."""

import cvxpy as cp
import numpy as np

import logratio_cvx as lc
from logratio_cvx.problems import penalties

ESTIMATORS = {
    "lasso": lc.LogRatioLasso,
    "own": lc.LogContrastRegression,
    "plr": lc.PLRLasso,
    "two-stage": lc.TwoStageLogRatioLasso,
    "lasso again": lc.LogRatioLasso,
    "stepwise": lc.StepwiseLogRatio,
    "tree": lc.TreeLogRatioLasso,
    "log-ratio-trex": lc.LogRatioTREX,
}


def _noisy(eta, rng):
    return eta + rng.logistic(size=len(eta))


def _grades(eta, rng):
    return np.argsort(np.argsort(_noisy(eta, rng))) * 3 // len(eta)


def _times(eta, rng, causes=1):
    time = np.ceil(8 * rng.exponential(np.exp(-eta / 2)))
    return np.column_stack(
        [time, (rng.random(len(eta)) < 0.8) * rng.integers(1, causes + 1, len(eta))]
    )


def _late(eta, rng):
    time, event = _times(eta, rng).T
    return np.column_stack([time // 3, time, event])


def _labels(eta, rng):
    return np.where(_noisy(eta, rng) > 0, "ill", "well")


_WORDS = np.array(["low", "mid", "high"])
FAMILIES = {
    "gaussian": lambda eta, rng: ("gaussian", _noisy(eta, rng), {}),
    "huber": lambda eta, rng: ("huber", eta + rng.standard_t(2, len(eta)), {}),
    "scaled": lambda eta, rng: ("scaled", _noisy(eta, rng), {}),
    "binomial": lambda eta, rng: (lc.families.Binomial("ill"), _labels(eta, rng), {}),
    "poisson": lambda eta, rng: ("poisson", rng.poisson(np.exp(eta / 3)), {}),
    "cox": lambda eta, rng: ("cox", _times(eta, rng), {}),
    "efron": lambda eta, rng: (
        lc.families.Cox("efron"),
        _late(eta, rng),
        {"strata": np.arange(len(eta)) // 24},
    ),
    "fine-gray": lambda eta, rng: ("fine-gray", _times(eta, rng, 2), {}),
    "conditional": lambda eta, rng: (
        "conditional",
        _labels(eta, rng),
        {"strata": np.arange(len(eta)) // 4},
    ),
    "multinomial": lambda eta, rng: ("multinomial", _WORDS[_grades(eta, rng)], {}),
    "ungrouped": lambda eta, rng: (lc.families.Multinomial(False), _grades(eta, rng), {}),
    "ordinal": lambda eta, rng: (lc.families.Ordinal(tuple(_WORDS)), _WORDS[_grades(eta, rng)], {}),
}

PENALTIES = {
    "l1": lambda p: penalties.L1(p, np.linspace(0.5, 2, p)),
    "group": lambda p: penalties.GroupL2(np.arange(p) // 2),
    "group net": lambda p: penalties.GroupL2(np.arange(p) // 3, l1_ratio=0.6),
    "pairwise": lambda p: penalties.PairwiseL1(p),
    "fused": lambda p: penalties.TransformedL1(np.diff(np.eye(p), axis=0), zero_sum=True),
}


def _covariates(case):
    case.X["age"] = case.rng.normal(size=len(case.X))
    case.X["site"] = case.rng.choice(["north", "south"], len(case.X))
    return {"covariates": ["age", "site"]}


def _weights(case):
    # The rows of a matched set share one weight.
    case.given["sample_weight"] = np.repeat(case.rng.choice([0, 0.5, 1, 1, 2, 3], 12), 4)
    return {}


def _offset(case):
    case.given["offset"] = 0.3 * case.rng.normal(size=len(case.X))
    return {}


def _groups(case):
    case.given["groups"] = np.arange(len(case.X)) // 2
    return {}


def _rounded(beta):
    return [cp.norm(beta) <= 0.4]


def _limited(beta):
    return [beta["Cu"] <= 0.2, beta[2] + beta[3] == 0]


OPTIONS = {
    "covariates": _covariates,
    "weights": _weights,
    "offset": _offset,
    "groups": _groups,
    "tuned": lambda case: {"alpha": None, "alphas": 4, "alpha_min_ratio": 0.05, "cv": 3},
    "elastic net": lambda case: {"l1_ratio": 0.5},
    "standardize": lambda case: {"standardize": True},
    "unpaired": lambda case: {"unpaired": True},
    "penalty weights": lambda case: {"penalty_weights": {"=Pb": 0, "Cu": 2}},
    "part groups": lambda case: {"part_groups": list("aaabbbb")},
    "linear constraints": lambda case: {"constraints": _limited},
    "conic constraints": lambda case: {"constraints": _rounded},
    "correlation": lambda case: _groups(case) | {"correlation": "exchangeable"},
    "thinned": lambda case: {"zeros": "thinned"},
    "gbm": lambda case: {"zeros": "gbm"},
    "prevalence": lambda case: {"min_prevalence": 0.2},
    "conservative": lambda case: {"conservative": True, "n_ratios": 2},
    "alr": lambda case: {"search": "alr", "stop": 2},
    "refit": lambda case: {"refit": True},
}
