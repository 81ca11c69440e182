"""Likelihoods that compare rows with each other, as one network of sums of risks.

Each has the form L(η) = Σₖ dₖ log Tₖ − Σ wᵢyᵢηᵢ, where Tₖ adds up risks exp ηⱼ, or their products,
in many overlapping ways. A network shares the overlaps: each node adds a few earlier totals. Its
log is a log-sum-exp, so L is convex, with one cone per edge. Nothing is ever subtracted, so no
digits are lost, and the value, the score and a root of the Hessian each take one pass.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems._declared import Term
from logratio_cvx.problems.losses import _network_kernel as passes
from logratio_cvx.problems.losses.base import SmoothLoss

#: The slot of a sum of nothing.
EMPTY = -1


class Network:
    """Builds the sums. A slot names a total: 0..n−1 are the rows' risks, and ``one`` is 1."""

    def __init__(self, n: int) -> None:
        self.one, self.size = n, n + 1
        none = np.zeros(0, dtype=np.intp)
        self._edges: list[tuple[Any, ...]] = [(none, none, none, np.zeros(0))]

    def nodes(self, count: int) -> Indices:
        """Return the slots of new nodes, each of which then needs an edge."""
        self.size += count
        return np.arange(self.size - count, self.size)

    def connect(self, nodes: Indices, sources: Any, scale: Any = 1.0, times: Any = None) -> None:
        """Add scale·source·times to each node. Both slots must come before the node's own."""
        edges = np.broadcast_arrays(nodes, sources, self.one if times is None else times, scale)
        self._edges.append(tuple(x[edges[1] != EMPTY] for x in edges))

    def sums(self, labels: Indices, count: int, sources: Indices, scale: Any = 1.0) -> Indices:
        """Return the slot of Σ scale·source for each label from 0 to ``count`` − 1."""
        real = sources != EMPTY
        labels, sources, scale = (x[real] for x in np.broadcast_arrays(labels, sources, scale))
        slots = np.full(count, EMPTY)
        alone = (np.bincount(labels, minlength=count)[labels] == 1) & (scale == 1)
        slots[labels[alone]] = sources[alone]
        several = np.unique(labels[~alone])
        slots[several] = self.nodes(len(several))
        self.connect(slots[labels[~alone]], sources[~alone], scale[~alone])
        return slots

    def running(
        self, chains: Indices, steps: Indices, sources: Indices, scale: Any = 1.0
    ) -> tuple[Indices, Indices, Indices]:
        """Return each distinct (chain, step) in order, and the slot of the chain's sum up to it."""
        width = int(steps.max(initial=0)) + 1
        keys, at = np.unique(chains * width + steps, return_inverse=True)
        chain, step = np.divmod(keys, width)
        slots, continues = self.nodes(len(keys)), np.diff(chain) == 0
        self.connect(slots[1:][continues], slots[:-1][continues])
        self.connect(slots[at], sources, scale)
        return chain, step, slots

    def edges(self) -> tuple[Indices, Indices, Indices, Array]:
        """Return where each node's edges begin, and each edge's two slots and scale."""
        node, a, b, c = map(np.concatenate, zip(*self._edges, strict=True))
        order = np.argsort(node, kind="stable")
        first = np.searchsorted(node[order], np.arange(self.one + 1, self.size + 1))
        return first, a[order], b[order], c[order]


class NetworkLoss(SmoothLoss):
    """L(η) = Σₖ dₖ log Tₖ − Σ wᵢyᵢηᵢ. A subclass builds the totals T, and calls :meth:`_close`."""

    cones = frozenset({"soc", "exp"})
    _fixed = ("y", "weights", "time")
    shift_invariant = True

    def _close(
        self, network: Network, terms: Indices, d: Array, events: Array, log_weights: Any = 0.0
    ) -> None:
        """Keep the slots and the weights of the terms. Row j's risk is exp(ηⱼ + log_weightsⱼ)."""
        self._first, self._a, self._b, self._c = network.edges()
        self._size, self._terms, self._d = network.size, terms, d
        self._events, self._log_weights = events, np.broadcast_to(log_weights, len(events))
        self._outflow = np.bincount(terms, d, network.size).astype(float)

    def declare(self, eta: cp.Expression) -> Term:
        # Each node's log total s obeys Σ exp(log of an edge − s) ≤ 1.
        if not len(self._terms):
            return 0 * cp.sum(eta), []
        logs, constraints = [eta + self._log_weights, np.zeros(1)], []
        if nodes := len(self._first) - 1:
            logs.append(cp.Variable(nodes, name="log_total"))
            node, edge = np.repeat(np.arange(nodes), np.diff(self._first)), np.arange(len(self._a))
            slots = np.concatenate([self._a, self._b, len(self.y) + 1 + node])
            signs = np.repeat([1.0, 1.0, -1.0], len(edge))
            ratios = sparse.csr_array((signs, (np.tile(edge, 3), slots)), (len(edge), self._size))
            shares = cp.exp(ratios @ cp.hstack(logs) + np.log(self._c))
            constraints = [sparse.csr_array((np.ones(len(edge)), (node, edge))) @ shares <= 1]
        return self._outflow @ cp.hstack(logs) - self._events @ eta, constraints

    def _forward(self, etas: Array) -> tuple[Array, Array, Array]:
        """Return, for each η less its maximum: that η, the terms' log totals and the shares."""
        n, edges = len(self.y), (self._first, self._a, self._b)
        etas = etas - etas.max(axis=1, keepdims=True)
        slots, shares = np.empty((len(etas), self._size)), np.empty((len(etas), len(self._a)))
        np.exp(etas + self._log_weights, out=slots[:, :n])
        slots[:, n] = 1.0
        if passes.add_up(*edges, self._c, slots, shares):
            totals = slots.take(self._terms, axis=1)
            if totals.min(initial=1.0) > 1e-140:  # A term may be a single row, which is no node.
                return etas, np.log(totals), shares
        slots[:, :n], slots[:, n] = etas + self._log_weights, 0.0
        passes.add_up_logs(*edges, np.log(self._c), slots, shares)
        return etas, slots.take(self._terms, axis=1), shares

    def _flows(self, shares: Array) -> Array:
        """Return the derivative of Σ d log T in each slot's log: for a row, its expected events."""
        flows = np.empty((len(shares), self._size))
        flows[:] = self._outflow
        passes.flow_back(self._first, self._a, self._b, shares, flows)
        return flows

    def _departures(self, eta: Array, M: Array) -> tuple[Array, Array]:
        """Return each term's mean mₖ of M's rows, and Σₖ dₖ·shareⱼₖ·(Mⱼ − mₖ) for each row j."""
        (n, q), edges = M.shape, (self._first, self._a, self._b)
        shares, means = self._forward(eta[None])[2], np.zeros((1, q, self._size))
        means[0, :, :n] = M.T
        passes.average(*edges, shares, means)
        means, flows = means[0].T[self._terms], np.zeros((q, self._size))
        np.add.at(flows.T, self._terms, self._d[:, None] * means)
        passes.flow_back(*edges, shares.repeat(q, axis=0), flows)
        return means, (self._flows(shares)[:, :n] * M.T - flows[:, :n]).T

    def value(self, eta: Array) -> float:
        etas, logs, _ = self._forward(eta[None])
        return float(logs[0] @ self._d - etas[0] @ self._events)

    def score(self, eta: Array) -> Array:
        return self._events - self._flows(self._forward(eta[None])[2])[0, : len(eta)]

    def whiten(self, eta: Array, columns: Array) -> Array:
        shares = self._forward(eta[None])[2]
        out = np.zeros((columns.shape[1], max(len(eta), len(self._a) - len(self._first) + 1)))
        if columns.size:
            given = np.require(columns.T, np.float64, ["C", "W"])
            flow = self._flows(shares)[0]
            passes.deviations(self._first, self._a, self._b, shares[0], flow, given, out)
        return out.T

    def many(self, etas: Array) -> tuple[Array, Array, Array]:
        _, logs, shares = self._forward(etas)
        expected = self._flows(shares)[:, : len(self.y)]
        return logs @ self._d + etas.max(axis=1) * self._events.sum(), expected, expected

    def reach(self, moves: Array, gradient: Array) -> Array:
        return np.ptp(moves, axis=1)

    def between(self, etas: Array, shared: Array, own: Array) -> Array:
        # Σₖ dₖ mₖmₖᵀ, with mₖ the mean of the columns over term k, if no edge is a product.
        n, means = len(self.y), np.empty((len(own), shared.shape[1] + 1, self._size))
        means[:, :-1, :n], means[:, -1, :n], means[:, :, n] = shared.T, own, 0.0
        passes.average(self._first, self._a, self._b, self._forward(etas)[2], means)
        means = means.take(self._terms, axis=2) * np.sqrt(self._d)
        return means @ means.transpose(0, 2, 1)
