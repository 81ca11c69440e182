"""Norms with a prox, the quantile and negative binomial families, and reweighting."""

import numpy as np

import logratio_cvx as lc
from logratio_cvx.problems import penalties

FAMILIES = {
    "quantile": lambda eta, rng: ("quantile", eta + rng.logistic(size=len(eta)), {}),
    "negative-binomial": lambda eta, rng: (
        lc.families.NegativeBinomial(),
        rng.negative_binomial(3, 3 / (3 + np.exp(1 + eta / 3))),
        {},
    ),
}
PENALTIES = {
    "slope": penalties.Slope,
    "sparse group": lambda p: penalties.SparseGroup(np.arange(p) // 3),
}


def _by_spread(Z, y):
    return 0.5 + Z.std(axis=0)


OPTIONS = {
    "mcp": lambda case: {"reweight": "mcp"},
    "adaptive": lambda case: {"reweight": "adaptive"},
    "learned weights": lambda case: {"penalty_weights": _by_spread},
}
