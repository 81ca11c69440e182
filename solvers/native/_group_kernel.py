"""Newton's direction for a smooth loss plus group norms, by preconditioned conjugate gradients.

The coefficients are k rows on the same a columns M. On the groups that are not zero, with norms r
and unit vectors u, the Hessian is

    H = Σᵢ Wᵢ ⊗ mᵢmᵢᵀ + diag(extra) + bend·(I − uuᵀ),   with bend = t/r in each group.

It is scaled by J, the inverse root of h·I + bend·(I − uuᵀ), where h is a group's mean diagonal of
the loss. Radii change fast along a path, but JHJ does not, so an old factor of it serves long.
"""

from typing import NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import kernel, loop, step
from logratio_cvx.solvers.native._vectors import add_multiple, dot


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
    shares: Array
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


@step
def _radial(m: Model, w: _Work, v: Array) -> None:
    """Put each group's uᵀv in ``by_group``."""
    _clear(w.by_group)
    for j in range(len(v)):
        w.by_group[m.groups[j]] += m.u[j] * v[j]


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


@step
def _times_hessian(m: Model, w: _Work, v: Array, out: Array) -> None:
    _times_loss(m, w, v, out)
    _radial(m, w, v)
    for j in range(len(v)):
        turn = v[j] - m.u[j] * w.by_group[m.groups[j]]
        out[j] = out[j] + m.extra[j] * v[j] + m.bend[j] * turn if m.across[j] else 0.0


@step
def _scale(m: Model, w: _Work, v: Array) -> None:
    """Multiply by J."""
    _radial(m, w, v)
    for j in range(len(v)):
        v[j] = m.across[j] * v[j] + (m.along[j] - m.across[j]) * m.u[j] * w.by_group[m.groups[j]]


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
def _precondition(m: Model, w: _Work, r: Array, z: Array) -> None:
    """Take the multipliers out of r, and put in z a solution of Hz ≈ r that keeps the zero sums."""
    _clear(w.by_block)
    for j in range(len(r)):
        w.by_block[m.blocks[j]] += w.shares[j] * r[j]
    for j in range(len(r)):
        r[j] = r[j] - w.by_block[m.blocks[j]] if m.across[j] else 0.0
        z[j] = r[j]
    _scale(m, w, z)
    _solve_factor(m, w, z)
    _scale(m, w, z)
    _clear(w.by_block)
    for j in range(len(r)):
        w.by_block[m.blocks[j]] += z[j]
    for j in range(len(r)):
        z[j] -= w.shares[j] * w.by_block[m.blocks[j]]


@kernel
def _iterate(m: Model, w: _Work, vectors: Array, enough: float, most: int) -> int:
    d, r, z, p, Hp = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    size, previous = len(d), 1.0
    for count in range(most):
        _precondition(m, w, r, z)
        energy = dot(r, z)
        if energy <= 0 or (count > 0 and dot(r, r) <= enough * enough):
            return count
        for j in range(size):
            p[j] = z[j] + energy / previous * p[j]
        _times_hessian(m, w, p, Hp)
        curvature, previous = dot(p, Hp), energy
        if curvature <= 0:
            return most
        add_multiple(d, energy / curvature, p)
        add_multiple(r, -energy / curvature, Hp)
    return most


def direction(
    model: Model, pull: Array, shares: Array, n_blocks: int, enough: float, most: int
) -> tuple[Array, int]:
    """Solve Hd = pull − ν under the zero sums, to a residual of ``enough``. Count the steps too.

    ``shares`` sum to 1 in each block that has a zero sum, and are 0 elsewhere.
    """
    vectors, (eta, score) = np.zeros((5, len(pull))), np.empty((2, *model.W.shape[1:]))
    vectors[1] = pull
    by_group, by_block, rows = np.empty(len(pull)), np.empty(n_blocks + 1), np.empty(len(model.L))
    work = _Work(by_group, by_block, shares, rows, eta, score)
    return vectors[0], _iterate(model, work, vectors, enough, most)
