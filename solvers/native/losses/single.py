"""The built-in losses inside a kernel: the score u = −∇L(η), and the Hessian on a working set."""

import math
from typing import Any, NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import loop, step
from logratio_cvx.problems import losses
from logratio_cvx.problems.losses.huber import OUTLIER_CURVATURE
from logratio_cvx.solvers.native.face import STIFFNESS, Face
from logratio_cvx.solvers.native.linalg.vectors import cross, decay, dot, zero_rows
from logratio_cvx.solvers.native.losses.logistic import derivatives

# Rows of the Gram matrix that one matrix product fills.
_STRIP = 32
_HUBER, _BINOMIAL, _POISSON, _COX = range(4)
_KINDS: dict[type, int] = {
    losses.Gaussian: _HUBER,
    losses.Huber: _HUBER,
    losses.Binomial: _BINOMIAL,
    losses.Poisson: _POISSON,
    losses.Cox: _COX,
}


class Outcome(NamedTuple):
    """A loss, its curvature where it was last scored, and the buffers of its model.

    Cox's rows run from the latest time to the earliest, so that each risk set is a prefix.
    """

    kind: int
    delta: float
    y: Array
    w: Array
    deaths: Array  # Cox: the weight of the events whose risk set ends at each row
    share: Array  # Cox: each row's share of the risk so far; binomial: its fitted mean
    curvature: Array
    modelled_share: Array
    root: Array  # of the curvature where the loss was last modelled
    B: Array
    strip: Array


def is_compiled(loss: losses.SmoothLoss) -> bool:
    """Whether the kernels have this very loss."""
    return type(loss) in _KINDS and loss.is_faithful and getattr(loss, "is_plain", True)


def rows_of(loss: losses.SmoothLoss) -> Indices:
    """Return the rows that the kernels are to be given, in their order."""
    rows = np.flatnonzero(loss.weights)
    return rows[np.argsort(-loss.time[rows], kind="stable")] if type(loss) is losses.Cox else rows


def outcome_of(loss: losses.SmoothLoss, rows: Indices, size: int, constraints: int) -> Outcome:
    """Return the loss on these rows, for a working set of up to ``size`` variables."""
    deaths, modelled_share, root = np.zeros((3, len(rows)))
    share, curvature = zero_rows(2, len(rows))  # These are padded like η.
    if isinstance(loss, losses.Cox):
        ends = np.searchsorted(-loss.time[rows], -loss.time[rows], side="right") - 1
        np.add.at(deaths, ends, (loss.weights * loss.y)[rows])
    kind, delta = _KINDS[type(loss)], float(getattr(loss, "delta", np.inf))
    B, strip = np.empty((size, len(rows) + constraints)), np.empty(_STRIP * size)
    y, w = loss.y[rows], loss.weights[rows]
    return Outcome(kind, delta, y, w, deaths, share, curvature, modelled_share, root, B, strip)


@step
def score(o: Outcome, eta: Array, u: Array) -> None:
    """u ← the score at η."""
    if o.kind == _COX:
        _cox_score(o, eta, u)
        return
    if o.kind == _BINOMIAL:
        decay(eta, o.share)
        derivatives(eta, o.y, o.w, o.share, u, o.curvature)
        return
    for i in range(len(o.y)):
        if o.kind == _POISSON:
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
def _whiten(kind: int, root: Array, share: Array, z: Array, out: Array) -> None:
    """out ← Rz, with ``root`` the root of the curvature. Cox takes off the running mean of z."""
    if kind != _COX:
        for i in range(len(root)):
            out[i] = root[i] * z[i]
        return
    mean = 0.0
    for i in range(len(root)):
        out[i] = root[i] * (z[i] - mean)
        mean = (1 - share[i]) * mean + share[i] * z[i]


@step
def extend_model(o: Outcome, r: Any, f: Face, first: int) -> None:
    """Fill B = RZ and G = BᵀB from variable ``first`` on, where R is a root of the Hessian.

    The rows √κ·Aᵀ stand under RZ. From 0, R is new too, and κ gains the loss's share.
    """
    m, n = f.width[0], len(o.root)
    if first == 0:
        for i in range(n):
            o.root[i], o.modelled_share[i] = math.sqrt(o.curvature[i]), o.share[i]
        f.kappa[0] = f.kappa[0] + STIFFNESS * r.spread * dot(o.root, o.root) or 1.0
    for j in range(first, m):
        _whiten(o.kind, o.root, o.modelled_share, r.Z[r.row[r.order[j]]], o.B[j])
        for i in range(len(f.nu)):
            o.B[j, n + i] = math.sqrt(f.kappa[0]) * f.A[j, i]
    for start in range(first, m, _STRIP):
        stop = min(start + _STRIP, m)
        cross(o.B[start:stop], o.B[:stop], o.strip)
        for j in range(start, stop):
            for i in range(j + 1):
                f.G[j, i] = f.G[i, j] = o.strip[(j - start) * stop + i]
