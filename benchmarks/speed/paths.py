"""Zero-sum paths of 100 penalties, against other packages' unconstrained paths."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import lasso_path

from benchmarks.peers import MissingPeerError, PeerRun, run_peer
from benchmarks.speed import Row, correlated_logs, timed
from logratio_cvx import problems, solvers

Array = NDArray[np.float64]

# For each case, the goal for their time over ours. Peers run at their default accuracy, and
# "tight" with a stopping rule that brings them near our gap.
_CASES = {
    ("gaussian", 500, 2000): {"scikit-learn": "3.3 x", "adelie": "1 x", "adelie, tight": ""},
    ("gaussian", 1000, 10_000): {"scikit-learn": "", "adelie": "1 x", "adelie, tight": ""},
    ("binomial", 500, 2000): {"glmnet": "1 x", "glmnet, tight": "", "adelie": ""},
    ("cox", 500, 2000): {"glmnet": "1 x"},
}


def _ours(Z: Array, y: Array, family: str) -> solvers.Path:
    spec = problems.zero_sum_lasso(Z, y, 0, family=family)
    return solvers.solve_path(spec, spec.lam_max() * np.geomspace(1, 0.01, 100))


def _theirs(name: str, Z: Array, y: Array, alphas: Array, family: str) -> PeerRun:
    if name != "scikit-learn":
        peer, _, tight = name.partition(", ")
        return run_peer(peer, Z, y, alphas, family, 1e-16 if tight else 1e-7)
    centred = np.asfortranarray(Z - Z.mean(axis=0))
    seconds, path = timed(partial(lasso_path, centred, y - y.mean(), alphas=alphas), 2, False)
    return PeerRun("", seconds, path[1].T)


def rows() -> Iterator[Row]:
    for (family, n, p), goals in _CASES.items():
        Z, y = correlated_logs(n, p, family)
        # Every package gets the column-major layout that they all prefer.
        Z = np.asfortranarray(Z)
        seconds, path = timed(partial(_ours, Z, y, family), repeats=5)
        free = problems.zero_sum_lasso(Z, y, 0, family=family, zero_sum=False)
        lams = free.lam_max() * np.geomspace(1, 0.01, 100)
        for name, goal in goals.items():
            work = f"{family} {n} x {p}, against {name}"
            try:
                peer = _theirs(name, Z, y, lams / n, family)
            except MissingPeerError as error:
                yield Row(work, goal, "", str(error))
                continue
            worst = max(c.gap for c in free.certify_path(lams[: len(peer.coefs)], peer.coefs))
            detail = f"ours {seconds:.3f} s at gap {path.gaps.max():.0e}, "
            detail += f"theirs {peer.seconds:.3f} s at gap {worst:.0e}"
            yield Row(work, goal, f"{peer.seconds / seconds:.2f} x", detail)
