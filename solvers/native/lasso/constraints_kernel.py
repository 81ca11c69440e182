"""General linear constraints Aᵀβ = 0 on the lasso's face, by the method of multipliers.

Each round minimises the objective plus νᵀAᵀβ + κ‖Aᵀβ‖²/2, then adds κAᵀβ to ν (Hestenes 1969).
With κ far above the objective's curvature a round gains several digits and keeps its factor, and
rows may be redundant or degenerate. A slack's entry of c is its row's next multiplier.
"""

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.jit import by_reference, kernel, step
from logratio_cvx.solvers.native.face import Face, nearest_kink
from logratio_cvx.solvers.native.lasso.active_set_kernel import descend, release, settle_anchors
from logratio_cvx.solvers.native.linalg.vectors import add_multiple, assign, dot, scale


@kernel
def minimize_along(
    face: Face, weights: Array, lams: Array, slacks: Array, betas: Array, nus: Array
) -> bool:
    """Minimise with t = lam·weights for each lam, filling a row of ``betas`` and ``nus``."""
    f = by_reference(face)
    for i in range(len(lams)):
        for j in range(len(weights)):
            f.t[j] = lams[i] * weights[j]
        if not minimize_on_rows(f, slacks[i], 0.0 * lams[i]):
            return False
        assign(betas[i], f.beta)
        assign(nus[i], f.nu)
    return True


@step
def minimize_on_rows(f: Face, slack: float, leeway: float) -> bool:
    """Minimise, and say if the rows were met, to rounding or to within ``leeway``·‖β‖.

    Before and after, c holds nothing of the rows.
    """
    rows, kappa, stride = len(f.nu), f.kappa[0], 1.0
    if rows == 0:
        descend(f, slack)
        return True
    size = _measure_misses(f)
    for _ in range(100):
        add_multiple(f.nu, stride * kappa, f.miss)
        _pull(f, -1.0)
        descend(f, slack)
        assign(f.nu, f.c)
        _pull(f, 1.0)
        before, size = size, _measure_misses(f)
        length = dot(f.beta[: f.width[0]], f.beta) ** 0.5
        enough = slack / kappa + 1e-13 * length
        if size <= enough:
            _sweep_dust(f, 4 * enough)
            scale(f.miss, 0.0)
        if size <= enough + leeway * length:
            return True
        # While β rests at a kink the misses stay as they are, however far ν still has to go.
        stride = 4 * stride if 0.5 * before < size < 1.01 * before else 1.0
    return False


@step
def _measure_misses(f: Face) -> float:
    """Set the residuals Aᵀβ, and return their length."""
    scale(f.miss, 0.0)
    for j in range(f.width[0]):
        if f.beta[j] != 0:
            add_multiple(f.miss, f.beta[j], f.A[j])
    return dot(f.miss, f.miss) ** 0.5


@step
def _pull(f: Face, direction: float) -> None:
    """c ← c ± Aν."""
    for j in range(f.width[0]):
        f.c[j] += direction * dot(f.A[j], f.nu)


@step
def _sweep_dust(f: Face, reach: float) -> None:
    """A variable that only the rows hold at a kink nears it without arriving: put it there."""
    for j in range(f.width[0]):
        if f.sign[j] != 0 and abs(f.beta[j] - nearest_kink(f, j)) <= reach:
            release(f, j)
    settle_anchors(f)
