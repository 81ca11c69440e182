"""The built-in losses inside a kernel: the score u = −∇L(η), and a root of the Hessian."""

import math
from typing import NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import loop, step
from logratio_cvx.problems import losses
from logratio_cvx.problems.losses.huber import OUTLIER_CURVATURE

_HUBER, _BINOMIAL, _POISSON, _COX = range(4)
_KINDS: dict[type, int] = {
    losses.Gaussian: _HUBER,
    losses.Huber: _HUBER,
    losses.Binomial: _BINOMIAL,
    losses.Poisson: _POISSON,
    losses.Cox: _COX,
}


class Outcome(NamedTuple):
    """A loss, and its curvature where it was last scored.

    Cox's rows run from the latest time to the earliest, so that each risk set is a prefix.
    """

    kind: int
    delta: float
    y: Array
    w: Array
    deaths: Array  # Cox: the weight of the events whose risk set ends at each row
    share: Array  # Cox: each row's share of the risk so far
    curvature: Array


def is_compiled(loss: losses.SmoothLoss) -> bool:
    """Whether the kernels have this very loss."""
    return type(loss) in _KINDS and loss.is_faithful and getattr(loss, "is_plain", True)


def outcome_of(loss: losses.SmoothLoss) -> tuple[Outcome, Indices]:
    """Return the loss as the kernels read it, and the rows that they are to be given."""
    rows = np.flatnonzero(loss.weights)
    deaths, share, curvature = np.zeros((3, len(rows)))
    if isinstance(loss, losses.Cox):
        rows = rows[np.argsort(-loss.time[rows], kind="stable")]
        ends = np.searchsorted(-loss.time[rows], -loss.time[rows], side="right") - 1
        np.add.at(deaths, ends, (loss.weights * loss.y)[rows])
    kind, delta = _KINDS[type(loss)], float(getattr(loss, "delta", np.inf))
    return Outcome(kind, delta, loss.y[rows], loss.weights[rows], deaths, share, curvature), rows


@step
def score(o: Outcome, eta: Array, u: Array) -> None:
    """u ← the score at η."""
    if o.kind == _COX:
        _cox_score(o, eta, u)
        return
    for i in range(len(o.y)):
        if o.kind == _BINOMIAL:
            odds = math.exp(-min(abs(eta[i]), 100.0))
            smaller = odds / (1 + odds)
            residual = o.y[i] - 1 + smaller if eta[i] > 0 else o.y[i] - smaller
            curvature = smaller * (1 - smaller)
        elif o.kind == _POISSON:
            curvature = math.exp(min(eta[i], 300.0))
            residual = o.y[i] - curvature
        else:
            residual, curvature = o.y[i] - eta[i], 1.0
            if abs(residual) > o.delta:
                curvature = OUTLIER_CURVATURE * o.delta / abs(residual)
                residual = math.copysign(o.delta, residual)
        u[i], o.curvature[i] = o.w[i] * residual, o.w[i] * curvature


@step
def _cox_score(o: Outcome, eta: Array, u: Array) -> None:
    """A row's expected events are its risk times the hazard, Σ deaths/total risk from there on."""
    n, top, total, hazard = len(o.y), -np.inf, 0.0, 0.0
    for i in range(n):
        top = max(top, eta[i])
    for i in range(n):
        u[i] = o.w[i] * math.exp(max(eta[i] - top, -600.0))
        total += u[i]
        o.share[i], o.curvature[i] = u[i] / total, o.deaths[i] / total
    for i in range(n - 1, -1, -1):
        hazard += o.curvature[i]
        expected = u[i] * hazard
        u[i], o.curvature[i] = o.w[i] * o.y[i] - expected, expected * (1 - o.share[i])


@loop
def whiten(kind: int, root: Array, share: Array, z: Array, out: Array) -> None:
    """out ← Rz, with ``root`` the root of the curvature. Cox takes off the running mean of z."""
    if kind != _COX:
        for i in range(len(root)):
            out[i] = root[i] * z[i]
        return
    mean = 0.0
    for i in range(len(root)):
        out[i] = root[i] * (z[i] - mean)
        mean = (1 - share[i]) * mean + share[i] * z[i]
