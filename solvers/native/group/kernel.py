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
from logratio_cvx._base.jit import by_reference, by_type, kernel, loop, step
from logratio_cvx.solvers.native.group.held_rows import (
    HeldRows,
    move_by_solution,
    solve_rows,
    subtract_solution,
    times_metric,
)
from logratio_cvx.solvers.native.group.state import State, block_products, clear, radial_part
from logratio_cvx.solvers.native.linalg.triangular import cholesky_solve
from logratio_cvx.solvers.native.linalg.vectors import add_multiple, assign, dot, scale, zero_rows

#: This share of h is in ``extra``, as H is singular if more is in use than can be told apart.
DAMPING = 1e-10


class Model(NamedTuple):
    """H and J, and the vectors of the iteration. Rows of n are padded, as an odd end is slow."""

    M: Array  # a × n
    W: Array  # k × k × n
    eta: Array
    score: Array
    extra: Array
    parts: Array  # the shares, scaled to sum to 1 in each block that has a zero sum
    d: Array
    residual: Array
    z: Array
    p: Array
    Hp: Array
    radial: Array
    half: Array


class Factor(NamedTuple):
    """The upper Cholesky factor of an earlier JHJ."""

    R: Array
    placed: Indices  # the coefficient of each of its rows, or −1
    rows: Array


def model_of(k: int, a: int, n: int, precision: type) -> Model:
    """Return a model with M and W to be filled in. Their products have this ``precision``."""
    M, W, eta, score = np.split(zero_rows(a + k * k + 2 * k, n, precision), [a, -2 * k, -k])
    return Model(M, W.reshape(k, k, -1), eta, score, *np.zeros((9, k * a)))


@loop
def _add_columns(eta: Array, M: Array, v: Array, whole: int) -> None:
    """Add the first ``whole`` columns times v to each row of η. Four at once spare loads."""
    real = M.dtype.type
    for j in range(0, whole, 4):
        m0, m1, m2, m3 = M[j], M[j + 1], M[j + 2], M[j + 3]
        for c in range(len(eta)):
            out, at = eta[c], c * len(M) + j
            v0, v1, v2, v3 = real(v[at]), real(v[at + 1]), real(v[at + 2]), real(v[at + 3])
            for i in range(len(out)):
                out[i] += v0 * m0[i] + v1 * m1[i] + v2 * m2[i] + v3 * m3[i]


@loop
def _dot_columns(out: Array, M: Array, score: Array, whole: int) -> None:
    for j in range(0, whole, 4):
        m0, m1, m2, m3 = M[j], M[j + 1], M[j + 2], M[j + 3]
        for c in range(len(score)):
            s, at = score[c], c * len(M) + j
            t0 = t1 = t2 = t3 = M.dtype.type(0)
            for i in range(len(s)):
                t0 += m0[i] * s[i]
                t1 += m1[i] * s[i]
                t2 += m2[i] * s[i]
                t3 += m3[i] * s[i]
            out[at], out[at + 1], out[at + 2], out[at + 3] = t0, t1, t2, t3


@loop
def _add_product(out: Array, a: Array, b: Array) -> None:
    for i in range(len(out)):
        out[i] += a[i] * b[i]


@loop
def _multiply(out: Array, by: Array) -> None:
    for i in range(len(out)):
        out[i] *= by[i]


@step
def _times_loss(m: Model, v: Array, out: Array) -> None:
    k, a = len(m.W), len(m.M)
    whole = a - a % 4
    for c in range(k):
        clear(m.eta[c])
        clear(m.score[c])
        for j in range(whole, a):
            add_multiple(m.eta[c], v[c * a + j], m.M[j])
    _add_columns(m.eta, m.M, v, whole)
    for c in range(k):
        for e in range(k):
            _add_product(m.score[c], m.W[c, e], m.eta[e])
        for j in range(whole, a):
            out[c * a + j] = dot(m.M[j], m.score[c])
    _dot_columns(out, m.M, m.score, whole)


@loop
def _add_bends(out: Array, used: Array, extra: Array, bend: Array, v: Array, radial: Array) -> None:
    for j in range(len(v)):
        out[j] = out[j] + extra[j] * v[j] + bend[j] * (v[j] - radial[j]) if used[j] else 0.0


@step
def _times_hessian(m: Model, s: State, v: Array, out: Array) -> None:
    _times_loss(m, v, out)
    radial_part(s.groups, s.u, v, s.by_group, m.radial)
    _add_bends(out, s.used, m.extra, s.bend, v, m.radial)


@loop
def _mix(out: Array, a: Array, v: Array, b: Array, radial: Array) -> None:
    """out ← a·v across u, and b·v along it."""
    for j in range(len(v)):
        out[j] = a[j] * (v[j] - radial[j]) + b[j] * radial[j]


@step
def _scale(m: Model, s: State, v: Array, out: Array) -> None:
    """out ← Jv."""
    radial_part(s.groups, s.u, v, s.by_group, m.radial)
    _mix(out, s.across, v, s.along, m.radial)


@step
def _solve_factor(f: Factor, v: Array) -> None:
    """Multiply the coefficients that the factor covers by (RᵀR)⁻¹."""
    size, x = len(f.placed), f.rows
    for i in range(size):
        x[i] = v[f.placed[i]] if f.placed[i] >= 0 else 0.0
    cholesky_solve(f.R, size, x)
    for i in range(size):
        if f.placed[i] >= 0:
            v[f.placed[i]] = x[i]


@step
def _balance(s: State, v: Array, measure: Array, move: Array) -> None:
    """In each block, take its total of measure·v off v, in the proportions of ``move``."""
    block_products(s, v, measure, s.by_block)
    for i in range(len(s.edges) - 1):
        start, stop = s.edges[i], s.edges[i + 1]
        add_multiple(v[start:stop], -s.by_block[s.blocks[start]], move[start:stop])


@step
def _solve_scaled(m: Model, s: State, f: Factor, r: Array, z: Array) -> None:
    _scale(m, s, r, m.half)
    _solve_factor(f, m.half)
    _scale(m, s, m.half, z)


@step
def _within_sums(_: State, m: Model, s: State, f: Factor, r: Array, z: Array) -> None:
    _balance(s, r, m.parts, s.used)
    _solve_scaled(m, s, f, r, z)
    _balance(s, z, s.used, m.parts)


@step
def _within_face(face: HeldRows, m: Model, s: State, f: Factor, r: Array, z: Array) -> None:
    times_metric(face, s, r)
    solve_rows(face, face.work)
    subtract_solution(face, r)
    _multiply(r, s.used)
    _solve_scaled(m, s, f, r, z)
    solve_rows(face, z)
    move_by_solution(face, s, z)


# Take the multipliers out of r, and put in z a solution of Hz ≈ r that keeps what is held.
_precondition = by_type({State: _within_sums, HeldRows: _within_face})


@step
def _begin(m: Model, s: State) -> None:
    block_products(s, s.shares, s.used, s.totals)
    for j in range(len(m.d)):
        total = s.totals[s.blocks[j]]
        m.parts[j] = s.shares[j] / total if total > 0 else 0.0
        m.extra[j] = s.ridge[j] + DAMPING * s.h[j]
        m.d[j] = m.p[j] = 0.0
    assign(m.residual, s.pull)


@kernel
def direction(
    model: Model, state: State, held: State | HeldRows, factor: Factor, enough: float, most: int
) -> int:
    """Solve Hd = pull − Aᵀν with Ad = 0, to a residual of ``enough``. Count the steps.

    A has the rows of a face, or the zero sums of a state.
    """
    m, s, f, A = by_reference(model), by_reference(state), by_reference(factor), by_reference(held)
    r, z, p, Hp, previous = m.residual, m.z, m.p, m.Hp, 1.0
    _begin(m, s)
    for count in range(most):
        _precondition(A, m, s, f, r, z)
        energy = dot(r, z)
        if energy <= 0 or (count > 0 and dot(r, r) <= enough * enough):
            return count
        scale(p, energy / previous)
        add_multiple(p, 1.0, z)
        _times_hessian(m, s, p, Hp)
        curvature, previous = dot(p, Hp), energy
        if curvature <= 0:
            return most
        add_multiple(m.d, energy / curvature, p)
        add_multiple(r, -energy / curvature, Hp)
    return most
