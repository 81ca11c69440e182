"""The problems to compare on, and the peers' results on them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.peers import MissingPeerError, run_peer
from benchmarks.speed import correlated_logs
from logratio_cvx import problems

Record = dict[str, Any]

SIZES = {
    "zero-sum lasso": [(50, 20), (100, 200), (200, 1000)],
    "logistic zero-sum lasso": [(50, 20), (100, 200), (200, 500)],
    "L1-plr lasso": [(50, 10), (100, 30), (200, 60)],
    "TREX subproblem": [(50, 20), (50, 100), (50, 500)],
}
#: Which peers can run a problem, and whether they keep its zero sum.
PEERS = {
    "zero-sum lasso": {"c-lasso": True, "adelie": False, "glmnet": False},
    "logistic zero-sum lasso": {"adelie": False, "glmnet": False},
}
STEPS = 8


def _family(problem: str) -> str:
    return "binomial" if problem.startswith("logistic") else "gaussian"


def neighbours(problem: str, n: int, p: int) -> list[Any]:
    """Return a short run of neighbouring problems: falling penalties, or rising values of phi."""
    Z, y = correlated_logs(n, p, _family(problem))
    if problem == "TREX subproblem":
        X, phis = (Z - Z.mean(axis=0)) / Z.std(axis=0), np.linspace(0.5, 0.7, STEPS)
        return [problems.trex_subproblem(X, y - y.mean(), 0, phi=phi) for phi in phis]
    factory = problems.plr_lasso if problem == "L1-plr lasso" else problems.zero_sum_lasso
    spec = factory(Z, y, 0, family=_family(problem))
    return [spec.at(lam) for lam in spec.lam_max() * np.geomspace(0.2, 0.05, STEPS)]


def peers(problem: str, specs: list[Any]) -> Iterator[Record]:
    """Time the peers. One without the zero sum is scored on the problem that it does solve."""
    for name, zero_sum in PEERS.get(problem, {}).items():
        Z, y, lams = specs[0].Z, specs[0].loss.y, np.array([spec.lam for spec in specs])
        record = {"solver": name, "warm": True}
        try:
            run = run_peer(name, Z, y, lams / len(y), _family(problem))
        except MissingPeerError as error:
            yield record | {"status": str(error)}
            continue
        spec = problems.zero_sum_lasso(Z, y, 0, family=_family(problem), zero_sum=zero_sum)
        coefs = np.array([spec.snap(coef, 0) for coef in run.coefs])
        gaps = [certificate.gap for certificate in spec.certify_path(lams, coefs)]
        score = {"seconds": run.seconds, "gap": max(gaps)}
        status = f"version {run.version}" + ("" if zero_sum else ", without the zero sum")
        yield record | score | {"status": status}
