"""Take the lasso's shrinkage off each coefficient, and find its standard error.

For part j with the direction mⱼ, J the information and r the pilot's score residuals,

    bⱼ = β̂ⱼ + mⱼᵀXᵀr / (vⱼᵀJdⱼ),    seⱼ = √(vⱼᵀJvⱼ) / |vⱼᵀJdⱼ|.

vⱼ is mⱼ less what the other selected parts absorb of it, and dⱼ moves part j against them. All of
it is computed from the columns Xmⱼ, so no p × p matrix is formed.
"""

import numpy as np
from scipy import linalg
from scipy.special import expit

from logratio_cvx._assessment.debiased.data import Logs
from logratio_cvx._assessment.debiased.noise import squares
from logratio_cvx._assessment.debiased.pilot import Pilot, contrasts
from logratio_cvx._base.arrays import Array, Indices


def correct(data: Logs, pilot: Pilot, scores: Array) -> tuple[Array, Array]:
    """Return b and se, given Xmⱼ in the columns of ``scores``. Both are NaN if j has no slope."""
    S, eta = pilot.fit.support, pilot.eta
    U = data.U[:, 1:] if data.loss.shift_invariant else data.U
    white_U = data.loss.whiten(eta, U)
    inverse_U = linalg.pinv(white_U, rtol=1e-10, check_finite=False)

    def whitened(columns: Array) -> tuple[Array, Array]:
        """Return the columns in the metric J, and their weighted fit on U, which J leaves out."""
        white = data.loss.whiten(eta, columns)
        on_U = inverse_U @ white
        white -= white_U @ on_U
        return white, on_U

    (A, A_on_U), (V, V_on_U) = whitened(data.X), whitened(scores)
    absorbed = _absorbed(A[:, S], V, S, data.blocks[S])
    V -= A[:, S] @ absorbed
    D = _against_partners(A, S, data.blocks)
    slope, variance = np.einsum("ij,ij->j", V, D), squares(V)
    slope[slope**2 <= 1e-16 * variance * squares(A)] = np.nan
    if data.groups is not None:
        plain = scores - data.X[:, S] @ absorbed - U @ (V_on_U - A_on_U[:, S] @ absorbed)
        variance *= data.groups.design_effect(plain, pilot.r, pilot.noise)
    estimate, error = pilot.fit.coef + pilot.r @ scores / slope, np.sqrt(variance) / np.abs(slope)
    if data.family == "gaussian":
        return estimate, error * np.sqrt(pilot.noise.variance)
    if data.family == "binomial":
        # A shrunken fit overstates μ(1 − μ), and attenuates every estimate by about this factor.
        phi = pilot.noise.variance / np.mean(expit(eta) * expit(-eta))
        return estimate / phi, error / np.sqrt(phi)
    return estimate, error


def _absorbed(chosen: Array, V: Array, S: Indices, blocks: Indices) -> Array:
    """Return the zero-sum fit of each column j of V on the ``chosen`` columns other than j."""
    if not len(S):
        return np.empty((0, V.shape[1]))
    N = contrasts(blocks)
    G = N @ linalg.pinvh(N.T @ (chosen.T @ chosen) @ N, rtol=1e-12, check_finite=False) @ N.T
    fitted = G @ (chosen.T @ V)
    # A rank-one update takes each selected part out of its own fit.
    fitted[:, S] -= G * (np.diag(fitted[:, S]) / np.diag(G))
    return fitted


def _against_partners(A: Array, S: Indices, blocks: Indices) -> Array:
    """Return each column less the mean of the other selected ones of its block.

    In a block with none selected, all its other columns stand in for them.
    """
    members = np.arange(blocks.max() + 1)[:, None] == blocks
    chosen = np.isin(np.arange(len(blocks)), S)
    partner = chosen | (np.bincount(blocks[S], minlength=len(members)) < 2)[blocks]
    pools = (members & partner).astype(np.float64)
    others = pools.sum(axis=1)[blocks] - partner
    return A * (1 + partner / others) - (A @ pools.T) @ (members / others)
