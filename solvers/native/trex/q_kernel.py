"""Local descent on the q-TREX objective f(β) + ‖β‖₁, with f = R/(φN) + μΣβ + ρ(Σβ)²/2.

Here r = y − Xβ, R = ‖r‖², c = Xᵀr and N = ‖c‖_q. Under a zero sum, c is centred and
N = (‖c₊‖_q + ‖c₋‖_q)/2 stands for half its range; μ and ρ are zero otherwise. With w = ∂N/∂c,

    ∇f = ((R/N)·XᵀXw − 2c)/(φN) + μ + ρΣβ.

Each step is a projected scaled sub-gradient step (Schmidt 2010): L-BFGS on the non-zero
coefficients, a scaled gradient on the zeros, and no coefficient may cross zero.
"""

from typing import NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import by_reference, kernel, loop, step
from logratio_cvx.solvers.native.linalg.vectors import add_multiple, dot

MEMORY = 20
_STATIONARY = 1e-6  # on the sub-gradient, where that of the penalty is 1
_PROGRESS = 1e-13  # relative, on the objective


class Descent(NamedTuple):
    """The data, the last steps and their changes in ∇f, and scratch space."""

    Xt: Array
    y: Array
    phi: float
    q: float
    rho: float
    steps: Array
    changes: Array
    support: Indices
    columns: Array  # vectors of length p: c, w, ∇f, the sub-gradient, a direction and a trial
    rows: Array  # vectors of length n: r and Xw
    small: Array  # vectors with an entry per remembered step


@kernel
def descend(state: Descent, beta: Array, mu: float, most: int) -> tuple[float, int]:
    """Move ``beta`` downhill. Return its objective and the steps taken, at most ``most``."""
    d = by_reference(state)
    gradient, trial = d.columns[2], d.columns[5]
    value, R, N = _evaluate(d, beta, mu)
    _differentiate(d, beta, mu, R, N)
    scale = 0.0
    for count in range(most):
        k, steepest, total = _subgradient(d, beta)
        if not steepest > _STATIONARY:
            return value, count
        scale = _direct(d, k, count, scale or 1 / max(total, 1.0))
        lower, R, N = _search_line(d, beta, mu, value)
        if not lower < value * (1 - _PROGRESS):
            return value, count
        s, change = d.steps[count % MEMORY], d.changes[count % MEMORY]
        for j in range(len(beta)):
            s[j], change[j], beta[j] = trial[j] - beta[j], -gradient[j], trial[j]
        _differentiate(d, beta, mu, R, N)
        add_multiple(change, 1.0, gradient)
        value = lower
    return value, most


@step
def _evaluate(d: Descent, beta: Array, mu: float) -> tuple[float, float, float]:
    """Set r, c and w. Return the objective, R and N."""
    r, c, w = d.rows[0], d.columns[0], d.columns[1]
    for i in range(len(r)):
        r[i] = d.y[i]
    length, total = 0.0, 0.0
    for j in range(len(beta)):
        if beta[j] != 0:
            add_multiple(r, -beta[j], d.Xt[j])
            length, total = length + abs(beta[j]), total + beta[j]
    for j in range(len(beta)):
        c[j], w[j] = dot(d.Xt[j], r), 0.0
    if d.rho > 0:
        N = _norm(c, 1.0, 0.0, d.q, 0.5, w) + _norm(c, 0.0, 1.0, d.q, 0.5, w)
    else:
        N = _norm(c, 1.0, 1.0, d.q, 1.0, w)
    R = dot(r, r)
    ratio = R / (d.phi * N) if R > 0 else 0.0
    return ratio + length + total * (mu + d.rho * total / 2), R, N


@loop
def _norm(c: Array, above: float, below: float, q: float, share: float, w: Array) -> float:
    """Return a share of the q-norm of c's entries on the given sides of 0, and set w for them."""
    top = 0.0
    for j in range(len(c)):
        top = max(top, above * c[j], -below * c[j])
    # Powers are dear, and those of smaller entries vanish in rounding.
    least, total = top * 1e-17 ** (1 / (q - 1)), 0.0
    for j in range(len(c)):
        size = max(above * c[j], -below * c[j])
        if size > least:
            w[j] = np.sign(c[j]) * (size / top) ** (q - 1)
            total += w[j] * c[j] / top
    factor = share * total ** (1 / q - 1)
    for j in range(len(c)):
        if max(above * c[j], -below * c[j]) > least:
            w[j] *= factor
    return share * top * total ** (1 / q)


@step
def _differentiate(d: Descent, beta: Array, mu: float, R: float, N: float) -> None:
    """Set ∇f at the point last evaluated. It is NaN where N = 0, which ends the descent."""
    c, w, gradient, Xw = d.columns[0], d.columns[1], d.columns[2], d.rows[1]
    for i in range(len(Xw)):
        Xw[i] = 0.0
    pull = mu
    for j in range(len(w)):
        pull += d.rho * beta[j]
        if w[j] != 0:
            add_multiple(Xw, w[j], d.Xt[j])
    for j in range(len(w)):
        gradient[j] = (R / N * dot(d.Xt[j], Xw) - 2 * c[j]) / (d.phi * N) + pull


@step
def _subgradient(d: Descent, beta: Array) -> tuple[int, float, float]:
    """Set the support and the shortest sub-gradient. Return the size of one, norms of the other."""
    gradient, g = d.columns[2], d.columns[3]
    k, largest, total = 0, 0.0, 0.0
    for j in range(len(beta)):
        if beta[j] != 0:
            g[j], d.support[k] = gradient[j] + np.sign(beta[j]), j
            k += 1
        else:
            g[j] = gradient[j] - min(max(gradient[j], -1.0), 1.0)
        total += abs(g[j])
        largest = max(largest, abs(g[j]))
    return k, largest, total


@loop
def _dot_on(support: Indices, a: Array, b: Array) -> float:
    total = 0.0
    for j in support:
        total += a[j] * b[j]
    return total


@step
def _direct(d: Descent, k: int, count: int, scale: float) -> float:
    """Set the direction by the two-loop recursion on the support; return the new scale."""
    g, x, on = d.columns[3], d.columns[4], d.support[:k]
    alphas, inverses = d.small[0], d.small[1]
    for j in range(len(x)):
        x[j] = -g[j]
    oldest, scaled = max(count - MEMORY, 0), False
    for t in range(count - 1, oldest - 1, -1):
        i = t % MEMORY
        s, change = d.steps[i], d.changes[i]
        curvature, size = _dot_on(on, s, change), _dot_on(on, change, change)
        # f is not convex, and a pair without positive curvature would point uphill.
        usable = curvature > 1e-10 * (size * _dot_on(on, s, s)) ** 0.5
        inverses[i] = 1 / curvature if usable else 0.0
        if usable and not scaled:
            scale, scaled = curvature / size, True
        alphas[i] = inverses[i] * _dot_on(on, s, x)
        for j in on:
            x[j] -= alphas[i] * change[j]
    for j in range(len(x)):
        x[j] *= scale
    for t in range(oldest, count):
        i = t % MEMORY
        weight = alphas[i] - inverses[i] * _dot_on(on, d.changes[i], x)
        for j in on:
            x[j] += weight * d.steps[i, j]
    return scale


@step
def _search_line(d: Descent, beta: Array, mu: float, value: float) -> tuple[float, float, float]:
    """Halve the step until the trial point lowers the objective enough, and evaluate there."""
    g, x, trial = d.columns[3], d.columns[4], d.columns[5]
    length = 1.0
    for _ in range(50):
        promised = 0.0
        for j in range(len(beta)):
            moved = beta[j] + length * x[j]
            trial[j] = 0.0 if moved * beta[j] < 0 else moved
            promised += g[j] * (trial[j] - beta[j])
        lower, R, N = _evaluate(d, trial, mu)
        if lower <= value + 1e-4 * min(promised, 0.0):
            return lower, R, N
        length /= 2
    return value, 0.0, 0.0
