"""Parts that are proportional in every row, as rare taxa seen in one sample often are.

Any split of a coefficient among them is optimal, and a solver's choice follows column order. The
even split does not, and is the limit of the elastic net.
"""

from typing import Any

import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.sparsity import dense, positives
from logratio_cvx.problems import Regression


def equal_columns(X: Array, reach: float, mirrored: bool = False) -> tuple[Indices, Array]:
    """Return the first column that each one equals to within ``reach``, and the sign that it has.

    If ``mirrored``, a column also equals its negative.
    """
    probe = np.random.default_rng(0).standard_normal(len(X))
    keys = (probe / np.linalg.norm(probe)) @ X
    signs = np.where(mirrored & (keys < 0), -1.0, 1.0)
    # Equal columns have equal keys, so only neighbours in this order need comparing.
    order, leader = np.argsort(signs * keys, kind="stable"), np.arange(X.shape[1])
    for at in np.flatnonzero(np.diff((signs * keys)[order]) <= reach):
        j, k = leader[order[at]], order[at + 1]
        if np.linalg.norm(signs[j] * X[:, j] - signs[k] * X[:, k]) <= reach:
            leader[k] = j
    _, first, group = np.unique(leader, return_index=True, return_inverse=True)
    return first[group], signs


def find_twins(Z: Array, weights: Array, used: Indices) -> list[Indices]:
    """Return the sets of columns that differ by a constant, and hold one of the ``used`` ones."""
    rows = np.flatnonzero(weights)
    probe = np.zeros(Z.shape[0])
    probe[rows] = np.random.default_rng(0).normal(size=len(rows))
    probe[rows] -= probe[rows].mean()
    # One projection rules out nearly all columns, without a centred copy of a large table.
    keys, slack = probe @ Z, 1e-11 * len(rows)
    order = np.argsort(keys)
    wanted, ranked = np.sort(keys[used]), keys[order]
    close = np.diff(ranked) < slack
    if not close.any():
        return []
    crowded = np.union1d(order[:-1][close], order[1:][close])
    lowest, highest = keys[crowded] - slack, keys[crowded] + slack
    columns = crowded[np.searchsorted(wanted, highest, "right") > np.searchsorted(wanted, lowest)]
    if not columns.size:
        return []
    block: Any = Z[:, columns][rows]
    if sparse.issparse(block):
        # Rows in which all these columns are zero say the same, so one of them is enough.
        filled = positives(block, axis=1) > 0
        filled[np.argmin(filled)] = True
        block = block[np.flatnonzero(filled)].toarray()
    first = equal_columns(block - block[0], 1e-12 * np.sqrt(len(rows)))[0]
    sets = (columns[first == j] for j in np.unique(first[np.isin(columns, used)]))
    return [same for same in sets if len(same) > 1]


def share_among_twins(spec: Regression, coefs: Array, intercepts: Array) -> tuple[Array, Array]:
    """Return the answers, one per row, with twins that the penalty treats alike made equal."""
    # Only these penalties are known to treat two columns of one weight and block alike.
    if spec.constraints or not spec.is_faithful or spec.terms[1].engine_name not in ("l1", "plr"):
        return coefs, intercepts
    loss, penalty = spec.terms
    sets = find_twins(spec.Z, loss.weights, np.flatnonzero(coefs.any(axis=0)))
    if not sets:
        return coefs, intercepts
    shared = coefs.copy()
    for twins in sets:
        weights, blocks = penalty.weights[twins], penalty.blocks[twins]
        for weight, block in sorted(set(zip(weights, blocks, strict=True))):
            alike = twins[(weights == weight) & (blocks == block)]
            if np.ptp(coefs[:, alike], axis=1).any():
                shared[:, alike] = coefs[:, alike].mean(axis=1, keepdims=True)
    moved = (coefs - shared) @ dense(spec.Z[[np.argmax(loss.weights)]])[0]
    return shared, intercepts + spec.fit_intercept * moved
