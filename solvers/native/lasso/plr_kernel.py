"""The compiled loops of the L1-plr engine: its proximal map, splitting step and group sums."""

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import kernel
from logratio_cvx.solvers.native.linalg.vectors import add_multiple, dot

_RELAXATION = 1.8


@kernel
def pool(values: Array, order: Indices, edges: Indices, group: Indices, beta: Array) -> int:
    """Fit a rising sequence to ``values`` by pooling adjacent violators, and count its groups.

    ``values[i]`` belongs to part ``order[i]``. Each part's fit goes to ``beta`` and its group to
    ``group``; group g is ``order[edges[g]:edges[g + 1]]``. ``values`` is overwritten.
    """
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
def reflect(W: Array, v: Array, beta: Array, z: Array) -> None:
    """z ← z + 1.8·((I − WᵀW)v − β), an over-relaxed Douglas-Rachford step."""
    add_multiple(z, _RELAXATION, v)
    add_multiple(z, -_RELAXATION, beta)
    # Each row serves both products while it is in the cache.
    for i in range(len(W)):
        add_multiple(z, -_RELAXATION * dot(W[i], v), W[i])


@kernel
def add_rows(Bt: Array, group: Indices, sums: Array) -> None:
    """Add each row of ``Bt`` to the row of ``sums`` for its group."""
    for j in range(Bt.shape[0]):
        add_multiple(sums[group[j]], 1.0, Bt[j])
