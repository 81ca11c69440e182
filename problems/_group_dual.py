"""The dual of a group norm under linear constraints, for many penalties at once.

With c = Zᵀu, and multipliers ν for the rows, μ for the zero sums and σ for the bounds, put
g = c − Cᵀν − μ − σ. If every group has ‖g‖ ≤ t, a lower bound is

    −L*(−u) − uᵀoffset − Σᵢ max(νᵢ·leastᵢ, νᵢ·mostᵢ) − Σⱼ max(σⱼ·lowerⱼ, σⱼ·upperⱼ).

So all of them shrink together until that holds; a ridge term pays (‖g‖ − t)₊²/2ρ instead. σ follows
from ν and μ. Here c is centred within each block, and μ is the multiplier that remains.
"""

import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._declared import CVXPY_LOCK
from logratio_cvx.problems._linear_dual import LinearDual, allowed_signs, noise_in, support_of
from logratio_cvx.problems.linear import LinearConstraints, block_sums
from logratio_cvx.problems.penalties.group import GroupL2, row_norms

_TIGHT = {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-13}


def group_dual(
    linear: LinearConstraints,
    penalty: GroupL2,
    lams: Array,
    coefs: Array,
    c: Array,
    guess: Array | None,
    size: Array,
) -> LinearDual:
    """Complete the dual points. ``guess`` has ν and then μ, if any, and ``size`` is ‖zⱼ‖‖u‖."""
    t, rho = (np.outer(lams * share, penalty.weights) for share in (penalty.l1, penalty.ridge))
    members = sparse.eye_array(penalty.groups.max() + 1, format="csr")[penalty.groups]
    sums, c = block_sums(penalty.blocks), penalty.project(c)

    def norms(rows: Array) -> Array:
        return np.sqrt(rows**2 @ members)[:, penalty.groups]

    of_bounds, of_rows = allowed_signs(linear, coefs, searching=guess is None)
    radii = norms(coefs)
    slopes = (t / np.where(radii > 0, radii, 1.0) + rho) * coefs
    if guess is None:
        M = sparse.vstack([sparse.csr_array(linear.C), sums], "csr").T
        cases = zip(c - slopes, t * (radii == 0), *of_bounds, *of_rows, strict=True)
        guess = np.array([_best_multipliers(M, penalty, *case) for case in cases])
    nu, mu = np.clip(guess[:, : len(linear.C)], *of_rows), guess[:, len(linear.C) :]
    g = c - nu @ linear.C - mu @ sums
    sigma = np.clip(g - slopes, *of_bounds)

    push = norms(g - sigma) - noise_in(t, size)
    shrink = np.divide(t, push, out=np.ones(t.shape), where=(push > t) & (rho == 0)).min(axis=1)
    charge = support_of(nu, linear.least, linear.most)
    charge = shrink * (charge + support_of(sigma, linear.lower, linear.upper))
    if penalty.ridge:
        excess = np.maximum(shrink[:, None] * push - t, 0.0)
        paid = np.divide(excess**2, 2 * rho, out=np.zeros(t.shape), where=rho > 0)
        charge += paid @ (1 / np.bincount(penalty.groups))[penalty.groups]
    return LinearDual(shrink, charge, g, np.hstack([nu, mu]))


def _best_multipliers(
    M: sparse.csc_array, penalty: GroupL2, target: Array, reach: Array, *signs: Array
) -> Array:
    """Return the ν and μ that bring ``target`` nearest to within each group's ``reach`` of zero."""
    unit = max(np.abs(target).max(), reach.max()) or 1.0
    low, high = np.concatenate(signs[0::2]), np.concatenate(signs[1::2])
    p, free = len(target), M.shape[1] + len(target) - len(low)
    low, high = np.append(low, np.full(free, -np.inf)), np.append(high, np.full(free, np.inf))
    found, varies = np.zeros(len(low)), low < high
    if not varies[p:].any():
        return found[p:]
    A = sparse.hstack([sparse.eye_array(p), M], "csc")[:, varies]
    # The certificate judges the result, so a solver's trouble can only widen the gap.
    with CVXPY_LOCK, warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
        x, miss = cp.Variable(A.shape[1], bounds=[low[varies], high[varies]]), cp.Variable()
        left = target / unit - A @ x
        near = [row_norms(left, at) <= reach[at[:, 0]] / unit + miss for at in penalty.by_size()]
        cp.Problem(cp.Minimize(miss), [*near, miss >= -1e-3]).solve(cp.CLARABEL, **_TIGHT)
        found[varies] = 0.0 if x.value is None else unit * x.value
    return found[p:]
