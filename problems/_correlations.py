"""Zᵀu along the path of a quadratic loss, whose scores span no more than its coefficients do."""

import numpy as np

from logratio_cvx._base.arrays import Array


def along_quadratic_path(Z: Array, scores: Array, coefs: Array) -> Array:
    """Return ``scores @ Z``, from fewer products where many penalties share a few columns."""
    used = coefs[:, coefs.any(axis=0)]
    so_far = np.logical_or.accumulate(used != 0)
    saved = np.arange(len(coefs)) - so_far.sum(axis=1)
    if saved[last := saved.argmax()] <= 8:
        return scores @ Z
    head, tail = np.split(scores, [last + 1])
    span = np.column_stack([np.ones(len(head)), used[: len(head), so_far[last]]])
    mix = np.linalg.qr(span)[0]
    few = mix.T @ head
    if not np.abs(mix @ few - head).max() <= 1e-13 * np.abs(head[-1]).max():
        return scores @ Z
    c, first = np.empty(coefs.shape), len(head) - len(few)
    np.matmul(np.vstack([few, tail]), Z, out=c[first:])
    np.matmul(mix, c[first : len(head)].copy(), out=c[: len(head)])
    return c
