"""The multinomial loss inside a kernel: its score, and its Hessian on the working set.

η and the score hold one class after another. With P the probabilities, the Hessian of the
coefficient of part j in class c and that of part l in class e is Σᵢ wᵢ·Pᵢe·(δce − Pᵢc)·zᵢⱼ·zᵢₗ.
In both, 1 − P is summed from the other classes, which keeps its digits when the fit is close.
"""

from typing import Any, NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import loop, step
from logratio_cvx.problems.losses.multinomial import Multinomial
from logratio_cvx.solvers.native.face import STIFFNESS, Face
from logratio_cvx.solvers.native.linalg.vectors import (
    add_multiple,
    assign,
    cross,
    decay,
    dot,
    scale,
    zero_rows,
)


class Classes(NamedTuple):
    """The loss, with a row per class, and the buffers of its model."""

    observed: Array
    w: Array
    P: Array  # where the loss was last scored
    modelled: Array  # P where it was last modelled
    spare: Array
    plain: Array  # rows of Z
    weighted: Array  # and rows of Z times a curvature
    products: Array
    places: Indices  # the variable of each row of ``plain``, and of ``weighted``


def classes_of(loss: Multinomial, rows: Indices, size: int) -> Classes:
    """Return the loss on these rows, for a working set of up to ``size`` variables."""
    k, n = loss.n_classes, len(rows)
    observed, P, modelled = zero_rows(3 * k, n).reshape(3, k, -1)
    w, spare = zero_rows(1, n)[0], zero_rows(max(k, 3), n)
    observed[:, :n], w[:n] = loss.y[rows] == np.arange(k)[:, None], loss.weights[rows]
    plain, weighted = np.empty((2, size, len(w)))
    places = np.empty((2, size), dtype=np.intp)
    return Classes(observed, w, P, modelled, spare, plain, weighted, np.empty(size**2), places)


@loop
def _raise_to(top: Array, values: Array) -> None:
    for i in range(len(top)):
        top[i] = values[i] if values[i] > top[i] else top[i]


@loop
def _tally(odds: Array, observed: Array, totals: Array, misses: Array) -> None:
    for i in range(len(odds)):
        totals[i] += odds[i]
        misses[i] += odds[i] * (1 - observed[i])


@loop
def _residuals(P: Array, observed: Array, w: Array, totals: Array, misses: Array, u: Array) -> None:
    """Turn odds into probabilities, and fill in the score."""
    for i in range(len(P)):
        share = 1 / totals[i]
        P[i] *= share
        u[i] = w[i] * (misses[i] * share if observed[i] else -P[i])


@step
def score(o: Classes, eta: Array, u: Array) -> None:
    """u ← the score at η."""
    n, top, totals, misses = len(o.w), o.spare[0], o.spare[1], o.spare[2]
    assign(top, eta)
    for c in range(1, len(o.P)):
        _raise_to(top, eta[c * n :])
    scale(totals, 0.0)
    scale(misses, 0.0)
    for c in range(len(o.P)):
        below = u[c * n : (c + 1) * n]
        assign(below, top)
        add_multiple(below, -1.0, eta[c * n :])
        decay(below, o.P[c])
        _tally(o.P[c], o.observed[c], totals, misses)
    for c in range(len(o.P)):
        _residuals(o.P[c], o.observed[c], o.w, totals, misses, u[c * n :])


@loop
def _weigh(out: Array, z: Array, w: Array, a: Array, b: Array) -> None:
    for i in range(len(out)):
        out[i] = z[i] * w[i] * a[i] * b[i]


@step
def _differences(P: Array, e: int, out: Array) -> None:
    """Fill the row of each class c with δce − Pc."""
    scale(out[e], 0.0)
    for c in range(len(P)):
        if c != e:
            scale(out[c], 0.0)
            add_multiple(out[c], -1.0, P[c])
            add_multiple(out[e], 1.0, P[c])


@step
def extend_model(o: Classes, r: Any, f: Face, first: int) -> None:
    """Fill G from variable ``first`` on, a class at a time. From 0, the curvature is new too."""
    P, n = o.modelled, len(o.w)
    for c in range(len(P) * (first == 0)):
        assign(P[c], o.P[c])
    for e in range(len(P)):
        _differences(P, e, o.spare)
        across = down = 0
        for j in range(f.width[0]):
            z, c = r.Z[r.row[r.order[j]]], r.start[r.order[j]] // n
            if c == e:
                assign(o.plain[across], z)
                o.places[0, across], across = j, across + 1
            # In a new model, symmetry gives the earlier classes.
            if j >= first and (c >= e or first > 0):
                _weigh(o.weighted[down], z, o.w, P[e], o.spare[c])
                o.places[1, down], down = j, down + 1
        if across and down:
            cross(o.weighted[:down], o.plain[:across], o.products)
        for a in range(down):
            for b in range(across):
                j, i = o.places[1, a], o.places[0, b]
                f.G[j, i] = f.G[i, j] = o.products[a * across + b]
    if len(f.nu):
        _stiffen(r, f, first)


@step
def _stiffen(r: Any, f: Face, first: int) -> None:
    """Add κAAᵀ to G, for the user's rows. No row spans two classes. From 0, κ is new too."""
    m = f.width[0]
    for j in range(m * (first == 0)):
        f.kappa[0] += STIFFNESS * f.G[j, j] / (m - len(f.nu))
    for j in range(first, m):
        for i in range(j + 1):
            if r.start[r.order[i]] == r.start[r.order[j]]:
                f.G[j, i] = f.G[i, j] = f.G[j, i] + f.kappa[0] * dot(f.A[j], f.A[i])
