"""The compiled loops of the L1-plr engine: its proximal map, splitting step and group sums."""

from typing import NamedTuple

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import kernel, step
from logratio_cvx.solvers.native.linalg.vectors import add_multiple, dot

_RELAXATION = 1.8


class Splitting(NamedTuple):
    """The state of Douglas and Rachford's splitting, with β = prox(z), and room for its steps."""

    z: Array
    beta: Array
    order: Indices
    group: Indices
    #: For how many steps the groups have stayed the same, as one entry.
    still: Indices
    values: Array
    edges: Indices
    last: Indices


@kernel
def pool(values: Array, order: Indices, edges: Indices, group: Indices, beta: Array) -> int:
    """Fit a rising sequence to ``values`` by pooling adjacent violators, and count its groups.

    ``values[i]`` belongs to part ``order[i]``. Each part's fit goes to ``beta`` and its group to
    ``group``; group g is ``order[edges[g]:edges[g + 1]]``. ``values`` is overwritten.
    """
    return _pool(values, order, edges, group, beta)


@step
def _pool(values: Array, order: Indices, edges: Indices, group: Indices, beta: Array) -> int:
    k = 0
    for i in range(len(values)):
        total, first = values[i], i
        while k and values[k - 1] * (i + 1 - first) >= total * (first - edges[k - 1]):
            k -= 1
            total, first = total + values[k], edges[k]
        values[k], edges[k] = total, first
        k += 1
    edges[k] = len(values)
    for g in range(k):
        mean = values[g] / (edges[g + 1] - edges[g])
        for i in range(edges[g], edges[g + 1]):
            beta[order[i]], group[order[i]] = mean, g
    return k


@kernel
def split(
    state: Splitting, W: Array, shift: Array, cuts: Array, shrink: float, most: int, lasting: int
) -> int:
    """Take ``most`` steps, or stop when the groups have lasted ``lasting``. Count the steps.

    A step is z ← z + 1.8·((I − WᵀW)v − β), with v = 2β − z + shift. The prox that follows takes
    ``cuts`` from the sorted z, pools them, and multiplies by ``shrink``.
    """
    z, beta, order, group, still, v, edges, last = state
    for count in range(1, most + 1):
        for j in range(len(z)):
            v[j] = 2 * beta[j] - z[j] + shift[j]
            z[j] += _RELAXATION * (v[j] - beta[j])
        # Each row serves both products while it is in the cache.
        for i in range(len(W)):
            add_multiple(z, -_RELAXATION * dot(W[i], v), W[i])
        _sort_again(order, z)
        for j in range(len(z)):
            v[j], last[j] = z[order[j]] - cuts[j], group[j]
        _pool(v, order, edges, group, beta)
        still[0] += 1
        for j in range(len(z)):
            beta[j] *= shrink
            if last[j] != group[j]:
                still[0] = 0
        if still[0] == lasting:
            return count
    return most


@step
def _sort_again(order: Indices, z: Array) -> None:
    """Sort by insertion, which is quick because a step hardly changes the order."""
    for i in range(1, len(order)):
        j, part = i, order[i]
        while j and z[order[j - 1]] > z[part]:
            order[j] = order[j - 1]
            j -= 1
        order[j] = part


@kernel
def add_rows(Bt: Array, group: Indices, sums: Array) -> None:
    """Add each row of ``Bt`` to the row of ``sums`` for its group."""
    for j in range(Bt.shape[0]):
        add_multiple(sums[group[j]], 1.0, Bt[j])
