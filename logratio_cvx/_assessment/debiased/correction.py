"""Take the lasso's shrinkage off each coefficient, and find its standard error.

For part j with the direction mⱼ, J the information and r the pilot's score residuals,

    bⱼ = β̂ⱼ + mⱼᵀXᵀr / (vⱼᵀJdⱼ),    seⱼ = √(vⱼᵀJvⱼ) / |vⱼᵀJdⱼ|.

vⱼ is mⱼ less what the other selected parts absorb of it, and dⱼ moves part j against them. All of
it is computed from the columns Xmⱼ, so no p × p matrix is formed.

Two things that seⱼ leaves out raised the FDR to 20 or 30% in simulation, so it is widened for them:

- The leak, (mⱼ − vⱼ)ᵀXᵀr. The other selected parts are shrunken, and what is left of their effects
  counts toward a part that resembles them. This matters with few strong signals among many parts.
- Skewness of vⱼᵀXᵀr, from a part that is seldom present and an outcome with a long tail.

Each counts only if it points the way that bⱼ does.
"""

import numpy as np
from scipy import linalg
from scipy.special import expit

from logratio_cvx._assessment.debiased.data import Logs
from logratio_cvx._assessment.debiased.noise import squares
from logratio_cvx._assessment.debiased.pilot import Pilot, contrasts
from logratio_cvx._base.arrays import Array, Indices

# The widening for a leak of one standard error. It was chosen by simulation: at the z of 3 to 4
# that a discovery needs, it discounts a quarter of the leak. More costs power, and less the FDR.
_PER_LEAK = 1 / 15
# Likewise for unit skewness: Cornish and Fisher's (z² − 1)/6z at such a z.
_PER_SKEW = 1 / 2


def correct(data: Logs, pilot: Pilot, scores: Array) -> tuple[Array, Array]:
    """Return b and se, given Xmⱼ in the columns of ``scores``. Both are NaN if j has no slope."""
    S, eta, r = pilot.fit.support, pilot.eta, pilot.r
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
    on_rows = scores - data.X[:, S] @ absorbed - U @ (V_on_U - A_on_U[:, S] @ absorbed)
    effect = data.groups.design_effect(on_rows, r, pilot.noise) if data.groups else 1.0
    dispersion = _dispersion(data.family, pilot)
    deviation = np.sqrt(dispersion * effect * variance)
    estimate = pilot.fit.coef + r @ scores / slope
    side = np.sign(estimate * slope)
    leak = side * (r @ data.X[:, S] @ absorbed) / deviation
    skew = side * _skewness(on_rows) * _skewness(r[:, None]) * np.sqrt(effect * len(r))
    widening = 1 + _PER_LEAK * np.maximum(leak, 0) + _PER_SKEW * np.maximum(skew, 0)
    # A shrunken fit overstates μ(1 − μ), and attenuates every estimate by about the dispersion.
    attenuation = dispersion if data.family == "binomial" else 1.0
    return estimate / attenuation, widening * deviation / np.abs(slope * attenuation)


def _dispersion(family: str, pilot: Pilot) -> float:
    """Return the variance of the residuals, as a multiple of what the information assumes."""
    if family == "binomial":
        return pilot.noise.variance / np.mean(expit(pilot.eta) * expit(-pilot.eta))
    return pilot.noise.variance if family == "gaussian" else 1.0


def _skewness(columns: Array) -> Array:
    """Return Σx³/(Σx²)^1.5 for each column, which is its skewness over √n."""
    cubes = np.einsum("ij,ij,ij->j", columns, columns, columns)
    return cubes / np.maximum(squares(columns) ** 1.5, np.finfo(float).tiny)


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
