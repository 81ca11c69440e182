"""What the lasso's kernels work on: the terms of each variable, and the face that they are on.

The variables are a slack for each of the user's rows, then any unpenalised coefficients, then β.
Row i reads Aᵢᵀ(variables) = Cᵢβ − slackᵢ = 0, and its limits are the bounds of its slack.
"""

from typing import NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import step
from logratio_cvx.problems.linear import LinearConstraints
from logratio_cvx.problems.penalties import NormPenalty

#: κ, the weight of the rows' augmented term, as a multiple of a typical column's curvature.
STIFFNESS = 1e5


class Terms(NamedTuple):
    """Each variable's penalty weight, zero-sum block, bounds, and entries in the rows."""

    weight: Array
    block: Indices
    lower: Array
    upper: Array
    A: Array


def terms_of(penalty: NormPenalty, linear: LinearConstraints | None, free: int = 0) -> Terms:
    """Lay out the slacks, ``free`` unpenalised variables, and the penalty's coefficients."""
    rows = 0 if linear is None else len(linear.C)
    first, size = rows + free, rows + free + len(penalty.weights)
    weight, block, A = np.zeros(size), np.full(size, -1), np.zeros((size, rows))
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    weight[first:], block[first:] = penalty.weights, penalty.blocks
    if linear is not None:
        lower[:rows], lower[first:] = linear.least, linear.lower
        upper[:rows], upper[first:] = linear.most, linear.upper
        A[:rows], A[first:] = -np.eye(rows), linear.C.T
    return Terms(weight, block, lower, upper, A)


class Face(NamedTuple):
    """The problem, the iterate and its face. Block −1, with no constraint, never has an anchor."""

    G: Array
    rho: Array
    t: Array
    block: Indices
    lower: Array
    upper: Array
    A: Array
    nu: Array  # the rows' multipliers
    miss: Array  # the rows' residuals
    kappa: Array  # G holds κAAᵀ; in a cell
    width: Indices  # the number of variables in use, in a cell
    beta: Array
    c: Array  # minus the gradient of the smooth part, at β − lag
    lag: Array
    sign: Array  # 0 for a variable that rests at a kink
    placed: Indices  # 1 for members and anchors
    anchor: Indices
    member: Indices
    size: Indices  # the number of members, in a cell
    R: Array
    no_Q: Array
    z: Array  # R⁻ᵀ(the members' descent rates at β), as a column
    x: Array  # a direction, one entry per member
    d: Array  # the same direction, one entry per variable
    moved: Indices  # scratch: some rows of a matrix
    by: Array  # and a number for each


def empty_face(terms: Terms, G: Array, R: Array) -> Face:
    """Return a face with nothing on it and no penalty, on buffers that may be larger than it."""
    m, rows = terms.A.shape
    rho, t, beta, c, lag, sign, d, by = np.zeros((8, m))
    return Face(
        G=G,
        rho=rho,
        t=t,
        block=terms.block.copy(),
        lower=terms.lower.copy(),
        upper=terms.upper.copy(),
        A=terms.A.copy(),
        nu=np.zeros(rows),
        miss=np.zeros(rows),
        kappa=np.ones(1),
        width=np.array([m], dtype=np.intp),
        beta=beta,
        c=c,
        lag=lag,
        sign=sign,
        placed=np.zeros(m, dtype=np.intp),
        anchor=np.full(terms.block.max() + 2, -1, dtype=np.intp),
        member=np.zeros(m + 1, dtype=np.intp),
        size=np.zeros(1, dtype=np.intp),
        R=R,
        no_Q=np.empty((m, 0)),
        z=np.zeros((m + 1, 1)),
        x=np.zeros(m + 1),
        d=d,
        moved=np.zeros(m, dtype=np.intp),
        by=by,
    )


@step
def clear(f: Face) -> None:
    """Take everything off the face. Variables keep their signs, and so return to it."""
    f.size[0] = 0
    for j in range(f.width[0]):
        f.placed[j], f.anchor[f.block[j]] = 0, -1


@step
def slopes(beta: float, t: float, lower: float, upper: float) -> tuple[float, float]:
    """The derivatives of t|β| just below and just above β. A bound is an infinite slope."""
    below = -np.inf if beta <= lower else (t if beta > 0 else -t)
    return below, np.inf if beta >= upper else (-t if beta < 0 else t)


@step
def nearest_kink(f: Face, j: int) -> float:
    """The nearest to βⱼ of its bounds and, if it lies between them, zero."""
    beta, lower, upper = f.beta[j], f.lower[j], f.upper[j]
    bound = lower if beta - lower < upper - beta else upper
    return 0.0 if lower <= 0 <= upper and abs(beta) <= abs(beta - bound) else bound
