"""Group norms on a working set: their value, their optimality conditions, and a move along them.

Vectors have an entry per coefficient, and what belongs to a group is repeated for each of its own.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uintp

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import by_reference, kernel, loop, step
from logratio_cvx.problems.penalties._shrinking import Layout
from logratio_cvx.solvers.native.linalg.vectors import dot


class State(NamedTuple):
    """The penalty Σ t·‖x_g‖ + Σ ridge·x²/2, and what :func:`measure` last found."""

    groups: Indices
    blocks: Indices  # the last block has no zero sum
    edges: Indices  # where each run of coefficients in one block begins
    t: Array
    ridge: Array
    nu: Array
    by_group: Array
    by_block: Array
    totals: Array  # by block too
    h: Array  # the group's mean diagonal of the loss's Hessian
    r: Array  # the group's norm
    u: Array  # x/r
    bend: Array  # t/r
    used: Array  # 1 in the groups that are not zero or not penalised, unless at a bound
    shares: Array  # used/(h + bend)
    across: Array  # the scaling J across u: 1/√(h + bend)
    along: Array  # and along it: 1/√h
    pull: Array  # minus the objective's gradient, less ν
    spare: Array


def state_of(layout: Layout, t: Array, ridge: Array, nu: Array) -> State:
    """Return a state that keeps the multipliers in ``nu``."""
    groups, blocks = layout.groups, layout.blocks
    edges = np.concatenate([[0], np.flatnonzero(blocks[1:] != blocks[:-1]) + 1, [len(t)]])
    totals = np.zeros(groups.max() + 1), *np.zeros((2, len(nu)))
    return State(groups, blocks, edges, t, ridge, nu, *totals, *np.zeros((10, len(t))))


@loop
def clear(out: Array) -> None:
    """Set to zero, whatever was there."""
    for i in range(len(out)):
        out[i] = 0.0


@loop
def group_products(groups: Indices, a: Array, b: Array, out: Array) -> None:
    """out ← aᵀb within each group."""
    clear(out)
    for j in range(len(a)):
        out[uintp(groups[j])] += a[j] * b[j]


@loop
def radial_part(groups: Indices, u: Array, v: Array, totals: Array, out: Array) -> None:
    """out ← uuᵀv, within each group."""
    group_products(groups, u, v, totals)
    for j in range(len(v)):
        out[j] = u[j] * totals[uintp(groups[j])]


@step
def block_products(s: State, a: Array, b: Array, out: Array) -> None:
    """out ← aᵀb within each block that has a zero sum."""
    clear(out)
    for i in range(len(s.edges) - 1):
        start, stop = s.edges[i], s.edges[i + 1]
        out[s.blocks[start]] += dot(a[start:stop], b[start:stop])
    out[-1] = 0.0


@step
def group_norms(s: State, x: Array) -> None:
    """by_group ← the norm of each group."""
    group_products(s.groups, x, x, s.by_group)
    for g in range(len(s.by_group)):
        s.by_group[g] = math.sqrt(s.by_group[g])


@kernel
def penalty(state: State, each: Array, x: Array) -> float:
    """Return the penalty at x. ``each`` is the t of each group."""
    s, ridge = by_reference(state), 0.0
    group_norms(s, x)
    for j in range(len(x)):
        ridge += s.ridge[j] * x[j] * x[j]
    return dot(each, s.by_group) + ridge / 2


@kernel
def measure(state: State, x: Array, gradient: Array, slack: Array) -> tuple[float, float]:
    """Return the worst violations at x, in slacks: of the groups in use, and of the others."""
    s, inside, outside = by_reference(state), 0.0, 0.0
    group_norms(s, x)
    for j in range(len(x)):
        s.r[j] = s.by_group[s.groups[j]]
        inverse = 1 / max(s.r[j], 1e-150)
        s.u[j], s.bend[j] = x[j] * inverse, s.t[j] * inverse
        s.used[j] = s.r[j] > 0 or s.t[j] == 0
        s.shares[j] = s.used[j] / (s.h[j] + s.bend[j])
        s.across[j], s.along[j] = math.sqrt(s.shares[j]), s.used[j] / math.sqrt(s.h[j])
        s.pull[j] = gradient[j] - s.t[j] * s.u[j]
    block_products(s, s.shares, s.pull, s.by_block)
    block_products(s, s.shares, s.used, s.totals)
    for b in range(len(s.nu)):
        if s.totals[b] > 0:
            s.nu[b] = s.by_block[b] / s.totals[b]
    for j in range(len(x)):
        s.pull[j] -= s.nu[s.blocks[j]]
    group_norms(s, s.pull)
    for j in range(len(x)):
        if s.used[j]:
            inside = max(inside, s.by_group[s.groups[j]] / slack[j])
        else:
            outside = max(outside, (s.by_group[s.groups[j]] - s.t[j]) / slack[j])
            s.pull[j] = 0.0
    return inside, outside


@kernel
def slide(state: State, x: Array, d: Array, length: float, out: Array) -> float:
    """out ← x + length·d, less each group that would pass through zero, and with zero sums again.

    Return the length at which the first group does.
    """
    s, first = by_reference(state), np.inf
    group_products(s.groups, s.u, d, s.by_group)
    for j in range(len(x)):
        inward = -s.by_group[s.groups[j]]
        reach = s.r[j] / inward if inward > 0 and s.t[j] > 0 else np.inf
        first = min(first, reach)
        s.spare[j] = s.shares[j] if reach > length else 0.0
        out[j] = x[j] + length * d[j] if reach > length else 0.0
    block_products(s, out, s.used, s.by_block)
    block_products(s, s.spare, s.used, s.totals)
    for j in range(len(x)):
        b = s.blocks[j]
        moved = out[j] - s.spare[j] * (s.by_block[b] / s.totals[b] if s.totals[b] > 0 else 0.0)
        out[j] = 0.0 if abs(moved) <= 1e-15 * abs(out[j]) else moved
    return first
