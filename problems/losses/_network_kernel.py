"""The passes over a network of sums (see ``_network``), for a batch of linear predictors.

Slots 0..n−1 hold the rows' risks, slot n holds 1, and node v has slot n + 1 + v. Its total is

    T[v] = Σₑ c[e]·T[a[e]]·T[b[e]],   over the edges e from first[v] to first[v + 1],

and an edge's share is its part of that sum.
"""

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import essential_kernel

# Between these, no product of two totals leaves the range of floats.
_LEAST, _MOST = 1e-140, 1e140


@essential_kernel
def add_up(first: Indices, a: Indices, b: Indices, c: Array, totals: Array, shares: Array) -> bool:
    """Fill in the nodes' totals and the edges' shares. Return False if logs are needed."""
    base = totals.shape[1] - len(first) + 1
    for i in range(len(totals)):
        T, share = totals[i], shares[i]
        for v in range(len(first) - 1):
            total = 0.0
            for e in range(first[v], first[v + 1]):
                share[e] = c[e] * T[a[e]] * T[b[e]]
                total += share[e]
            if not _LEAST < total < _MOST:
                return False
            T[base + v] = total
            for e in range(first[v], first[v + 1]):
                share[e] /= total
    return True


@essential_kernel
def add_up_logs(
    first: Indices, a: Indices, b: Indices, log_c: Array, logs: Array, shares: Array
) -> None:
    """Do as :func:`add_up` does, on the logs of the totals."""
    base = logs.shape[1] - len(first) + 1
    for i in range(len(logs)):
        L, share = logs[i], shares[i]
        for v in range(len(first) - 1):
            top, total = -np.inf, 0.0
            for e in range(first[v], first[v + 1]):
                share[e] = log_c[e] + L[a[e]] + L[b[e]]
                top = max(top, share[e])
            for e in range(first[v], first[v + 1]):
                share[e] = np.exp(share[e] - top)
                total += share[e]
            L[base + v] = top + np.log(total)
            for e in range(first[v], first[v + 1]):
                share[e] /= total


@essential_kernel
def flow_back(first: Indices, a: Indices, b: Indices, shares: Array, flows: Array) -> None:
    """Pass each node's flow, the derivative of the loss in its log total, down to the rows."""
    base = flows.shape[1] - len(first) + 1
    for i in range(len(flows)):
        flow, share = flows[i], shares[i]
        for v in range(len(first) - 2, -1, -1):
            here = flow[base + v]
            for e in range(first[v], first[v + 1]):
                flow[a[e]] += here * share[e]
                if b[e] != base - 1:
                    flow[b[e]] += here * share[e]


@essential_kernel
def average(first: Indices, a: Indices, b: Indices, shares: Array, means: Array) -> None:
    """Fill in each node's mean of some columns: ``means[i, j]`` is column j under ``shares[i]``."""
    base = means.shape[2] - len(first) + 1
    for i in range(len(means)):
        share = shares[i]
        for j in range(means.shape[1]):
            m = means[i, j]
            for v in range(len(first) - 1):
                mean = 0.0
                for e in range(first[v], first[v + 1]):
                    mean += share[e] * (m[a[e]] + m[b[e]])
                m[base + v] = mean


@essential_kernel
def deviations(
    first: Indices, a: Indices, b: Indices, share: Array, flow: Array, columns: Array, out: Array
) -> None:
    """Write R·z into a row of ``out`` for each row z of ``columns``, where RᵀR is the Hessian.

    zᵀHz = Σᵥ flow[v]·(the variance of z's mean among v's edges). Welford's update writes that
    variance as a sum of squares, (shareₑ·Pₑ₋₁/Pₑ)·(meanₑ − the mean of the edges before e)², with P
    the running total of the shares.
    """
    n = columns.shape[1]
    step, size, m = np.empty(len(a)), np.empty(len(a)), np.zeros(len(flow))
    for v in range(len(first) - 1):
        before = 0.0
        for e in range(first[v], first[v + 1]):
            step[e] = share[e] / (before + share[e]) if before > 0 else 1.0
            size[e] = np.sqrt(flow[n + 1 + v] * before * step[e])
            before += share[e]
    for j in range(len(columns)):
        for i in range(n):
            m[i] = columns[j, i]
        white = out[j]
        for v in range(len(first) - 1):
            mean = m[a[first[v]]] + m[b[first[v]]]
            for e in range(first[v] + 1, first[v + 1]):
                apart = m[a[e]] + m[b[e]] - mean
                white[e - v - 1] = size[e] * apart
                mean += step[e] * apart
            m[n + 1 + v] = mean
