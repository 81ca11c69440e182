"""The derivatives of the logistic loss Σ v[log(1 + exp η) − tη], for every kernel."""

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.jit import loop


@loop
def derivatives(eta: Array, t: Array, v: Array, mean: Array, residual: Array, w: Array) -> None:
    """Fill in μ, v(t − μ) and w = vμ(1 − μ). On entry ``mean`` holds the odds exp(−|η|)."""
    for i in range(len(t)):
        less = mean[i] / (1 + mean[i])
        side, beyond = (1.0, -less) if eta[i] > 0 else (0.0, less)
        mean[i] = side + beyond
        residual[i] = v[i] * (t[i] - side) - v[i] * beyond
        w[i] = v[i] * less * (1 - less)
