"""Newton's direction for a smooth loss plus group norms, by preconditioned conjugate gradients.

The coefficients are k rows on the same a columns M. On the groups that are not zero, with norms r
and unit vectors u, the Hessian is

    H = Σᵢ Wᵢ ⊗ mᵢmᵢᵀ + diag(extra) + bend·(I − uuᵀ),   with bend = t/r in each group.

It is scaled by J, the inverse root of h·I + bend·(I − uuᵀ), where h is a group's mean diagonal of
the loss. Radii change fast along a path, but JHJ does not, so an old factor of it serves long.
"""

from typing import NamedTuple

import numpy as np
from numpy import uintp

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import kernel, loop, step
from logratio_cvx.solvers.native._vectors import add_multiple, dot, scale, zero_rows


class Model(NamedTuple):
    """H and J. Vectors have an entry per coefficient; those of zero groups have no ``across``."""

    M: Array  # a × n
    W: Array  # k × k × n
    extra: Array
    bend: Array
    u: Array
    across: Array  # J across u: 1/√(h + bend)
    along: Array  # J along u: 1/√h
    groups: Indices
    blocks: Indices  # the last block has no zero sum
    L: Array  # the Cholesky factor of an earlier JHJ
    placed: Indices  # the coefficient of each of its rows, or −1


class _Work(NamedTuple):
    by_group: Array
    by_block: Array
    edges: Indices  # where each run of coefficients in one block begins
    shares: Array
    used: Array
    radial: Array
    half: Array
    rows: Array
    eta: Array
    score: Array


@loop
def _add_product(out: Array, a: Array, b: Array) -> None:
    for i in range(len(out)):
        out[i] += a[i] * b[i]


@loop
def _clear(out: Array) -> None:
    for i in range(len(out)):
        out[i] = 0.0


@loop
def _radial(groups: Indices, u: Array, v: Array, totals: Array, out: Array) -> None:
    """out ← uuᵀv, within each group."""
    _clear(totals)
    for j in range(len(v)):
        totals[uintp(groups[j])] += u[j] * v[j]
    for j in range(len(v)):
        out[j] = u[j] * totals[uintp(groups[j])]


@loop
def _mix(out: Array, a: Array, v: Array, b: Array, radial: Array) -> None:
    """out ← a·v across u, and b·v along it."""
    for j in range(len(v)):
        out[j] = a[j] * (v[j] - radial[j]) + b[j] * radial[j]


@loop
def _add_four(out: Array, M: Array, j: int, v: Array) -> None:
    """Add four columns from j on, times their entries of v. Four at once spare loads."""
    m0, m1, m2, m3 = M[j], M[j + 1], M[j + 2], M[j + 3]
    v0, v1, v2, v3 = v[j], v[j + 1], v[j + 2], v[j + 3]
    for i in range(len(out)):
        out[i] += v0 * m0[i] + v1 * m1[i] + v2 * m2[i] + v3 * m3[i]


@loop
def _dot_four(out: Array, M: Array, j: int, s: Array) -> None:
    m0, m1, m2, m3 = M[j], M[j + 1], M[j + 2], M[j + 3]
    t0 = t1 = t2 = t3 = 0.0
    for i in range(len(s)):
        t0 += m0[i] * s[i]
        t1 += m1[i] * s[i]
        t2 += m2[i] * s[i]
        t3 += m3[i] * s[i]
    out[j], out[j + 1], out[j + 2], out[j + 3] = t0, t1, t2, t3


@step
def _times_loss(m: Model, w: _Work, v: Array, out: Array) -> None:
    k, a = len(m.W), len(m.M)
    whole = a - a % 4
    for c in range(k):
        _clear(w.eta[c])
        _clear(w.score[c])
        for j in range(whole, a):
            add_multiple(w.eta[c], v[c * a + j], m.M[j])
    for j in range(0, whole, 4):
        for c in range(k):
            _add_four(w.eta[c], m.M, j, v[c * a :])
    for c in range(k):
        for d in range(k):
            _add_product(w.score[c], m.W[c, d], w.eta[d])
        for j in range(whole, a):
            out[c * a + j] = dot(m.M[j], w.score[c])
    for j in range(0, whole, 4):
        for c in range(k):
            _dot_four(out[c * a :], m.M, j, w.score[c])


@loop
def _add_bends(out: Array, used: Array, extra: Array, bend: Array, v: Array, radial: Array) -> None:
    for j in range(len(v)):
        out[j] = out[j] + extra[j] * v[j] + bend[j] * (v[j] - radial[j]) if used[j] else 0.0


@step
def _times_hessian(m: Model, w: _Work, v: Array, out: Array) -> None:
    _times_loss(m, w, v, out)
    _radial(m.groups, m.u, v, w.by_group, w.radial)
    _add_bends(out, w.used, m.extra, m.bend, v, w.radial)


@step
def _scale(m: Model, w: _Work, v: Array, out: Array) -> None:
    """out ← Jv."""
    _radial(m.groups, m.u, v, w.by_group, w.radial)
    _mix(out, m.across, v, m.along, w.radial)


@step
def _solve_factor(m: Model, w: _Work, v: Array) -> None:
    """Multiply the coefficients that the factor covers by (LLᵀ)⁻¹."""
    size, x = len(m.placed), w.rows
    for i in range(size):
        given = v[m.placed[i]] if m.placed[i] >= 0 else 0.0
        x[i] = (given - dot(x[:i], m.L[i])) / m.L[i, i]
    for i in range(size - 1, -1, -1):
        x[i] /= m.L[i, i]
        add_multiple(x[:i], -x[i], m.L[i])
        if m.placed[i] >= 0:
            v[m.placed[i]] = x[i]


@step
def _balance(m: Model, w: _Work, v: Array, measure: Array, move: Array) -> None:
    """In each block, take its total of measure·v off v, in the proportions of ``move``."""
    _clear(w.by_block)
    for i in range(len(w.edges) - 1):
        a, b = w.edges[i], w.edges[i + 1]
        w.by_block[m.blocks[a]] += dot(v[a:b], measure[a:b])
    for i in range(len(w.edges) - 1):
        a, b = w.edges[i], w.edges[i + 1]
        add_multiple(v[a:b], -w.by_block[m.blocks[a]], move[a:b])


@step
def _precondition(m: Model, w: _Work, r: Array, z: Array) -> None:
    """Take the multipliers out of r, and put in z a solution of Hz ≈ r that keeps the zero sums."""
    _balance(m, w, r, w.shares, w.used)
    _scale(m, w, r, w.half)
    _solve_factor(m, w, w.half)
    _scale(m, w, w.half, z)
    _balance(m, w, z, w.used, w.shares)


@kernel
def _iterate(m: Model, w: _Work, vectors: Array, enough: float, most: int) -> int:
    d, r, z, p, Hp = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    previous = 1.0
    for count in range(most):
        _precondition(m, w, r, z)
        energy = dot(r, z)
        if energy <= 0 or (count > 0 and dot(r, r) <= enough * enough):
            return count
        scale(p, energy / previous)
        add_multiple(p, 1.0, z)
        _times_hessian(m, w, p, Hp)
        curvature, previous = dot(p, Hp), energy
        if curvature <= 0:
            return most
        add_multiple(d, energy / curvature, p)
        add_multiple(r, -energy / curvature, Hp)
    return most


def _padded(rows: Array) -> Array:
    """Return a copy with zeros to fill whole vectors, as a loop's odd end is slow."""
    n = rows.shape[-1]
    padded = zero_rows(rows.size // n, n)
    padded[:, :n] = rows.reshape(-1, n)
    return padded.reshape(*rows.shape[:-1], -1)


def direction(
    model: Model, pull: Array, shares: Array, n_blocks: int, enough: float, most: int
) -> tuple[Array, int]:
    """Solve Hd = pull − ν under the zero sums, to a residual of ``enough``. Count the steps too.

    ``shares`` sum to 1 in each block that has a zero sum, and are 0 elsewhere.
    """
    k, _, n = model.W.shape
    model = model._replace(M=_padded(model.M), W=_padded(model.W))
    vectors, (eta, score) = np.zeros((5, len(pull))), zero_rows(2 * k, n).reshape(2, k, -1)
    used, (radial, half) = (model.across > 0).astype(float), np.empty((2, len(pull)))
    vectors[1] = pull * used
    edges = np.concatenate([[0], np.flatnonzero(np.diff(model.blocks)) + 1, [len(pull)]])
    totals = np.empty(model.groups.max() + 1), np.empty(n_blocks + 1)
    work = _Work(*totals, edges, shares, used, radial, half, np.empty(len(model.L)), eta, score)
    return vectors[0], _iterate(model, work, vectors, enough, most)
