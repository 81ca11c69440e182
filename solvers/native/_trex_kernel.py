"""An active-set method for the TREX subproblem ‖r‖²/(vᵀr) + Σθ, with r = y − Aθ and θ ≥ 0.

The columns of A are atoms: ±xⱼ, or (xⱼ − xₖ)/2 under a zero sum. With A = QᵀR, the minimum over
the atoms of a face has a closed form. Put g = R⁻ᵀ1, let y⊥ and v⊥ be the parts outside the span,
and S = ‖g‖², V = ‖Qv‖², e = 2 − gᵀQv, a = v⊥ᵀy⊥. Then

    λ = √((‖y⊥‖²V + a²)/(e² − SV)),   τ = (eλ − a)/V,
    θ = R⁻¹(Qy − λg − τQv),           u = (y⊥ − τv⊥)/λ + Qᵀg,

and θ is optimal when no atom has atomᵀu > 1. If e ≤ √(SV), the face is unbounded along
−R⁻¹(g + √(S/V)·Qv). Atoms are priced within a small pool of columns. When the pool has nothing
left to offer, a pass over a single-precision copy of X shows which columns must join it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.solvers.native._by_reference import by_reference
from logratio_cvx.solvers.native._jit import kernel, loop, step
from logratio_cvx.solvers.native._triangular import delete_column, solve_upper
from logratio_cvx.solvers.native._vectors import (
    add_multiple,
    assign,
    dot,
    scale,
    times,
    times_transposed,
)

Singles = NDArray[np.float32]

_DEPENDENT = 1e-11  # of an atom's length, outside the span of the face
_SLACK = 1e-11  # on atomᵀu ≤ 1
_NEW_COLUMNS = 40  # that one pass over X adds to the pool

SIZE, POOLED, PIVOTS, WAITING = range(4)
V, U, Y_OUT, V_OUT, QG, ATOM = range(6)
QY, QV, G = range(3)


class Face(NamedTuple):
    """The data, the active atoms with their factor, the pool, and scratch space."""

    Xt: Array
    y: Array
    zero_sum: bool
    screen: Singles  # X / widest, in rows, along which BLAS runs faster than along short columns
    widest: float  # the largest column norm
    cells: Indices  # SIZE, POOLED, PIVOTS and WAITING
    plus: Indices
    minus: Indices
    theta: Array
    x: Array  # a direction for θ
    Q: Array
    R: Array
    inside: Array  # a row per atom, with the columns QY, QV and G
    rows: Array  # vectors of length n: V, U, Y_OUT, V_OUT, QG = Qᵀg and ATOM
    pool: Indices
    in_pool: Indices
    pooled: Array  # the pool's rows of Xt
    c: Array  # pooled·u
    rough_u: Singles
    rough_c: Singles


@kernel
def solve(
    face: Face, start: Face, atoms: Indices, phi: float, found: Indices, theta: Array, duals: Array
) -> None:
    """Solve the subproblem of each row ``(plus, minus, pivots)`` of ``atoms``, counting the pivots.

    All begin at the atoms that are waiting in ``face``, which are factored once, into ``start``.
    Each one's active atoms go to ``found``, their weights to ``theta`` and its u to ``duals``.
    """
    f, base = by_reference(face), by_reference(start)
    for i in range(base.cells[WAITING]):
        _admit(base, f.plus[i], f.minus[i], f.theta[i])
    base.cells[WAITING] = 0
    for row in range(len(atoms)):
        _copy(base, f)
        weight = _aim(f, atoms[row, 0], atoms[row, 1], phi)
        if weight > 0:
            _admit(f, atoms[row, 1], atoms[row, 0], weight)
        _split(f)
        for _ in range(200 + 40 * len(f.theta)):
            _descend(f)
            plus, minus = _best_atom(f)
            if plus == minus and _widen_pool(f):
                plus, minus = _best_atom(f)
            if plus == minus:
                break
            _admit(f, plus, minus, 0.0)
        atoms[row, 2] = f.cells[PIVOTS]
        assign(duals[row], f.rows[U])
        for i in range(f.cells[SIZE]):
            found[row, 0, i], found[row, 1, i], theta[row, i] = f.plus[i], f.minus[i], f.theta[i]


@step
def _copy(base: Face, f: Face) -> None:
    k = base.cells[SIZE]
    f.cells[SIZE], f.cells[PIVOTS] = k, 0
    for i in range(k):
        f.plus[i], f.minus[i], f.theta[i] = base.plus[i], base.minus[i], base.theta[i]
        f.inside[i, G] = base.inside[i, G]
        assign(f.Q[i], base.Q[i])
        assign(f.R[i, i:k], base.R[i, i:k])
    assign(f.rows[QG], base.rows[QG])
    _reset_pool(f)


@step
def _reset_pool(f: Face) -> None:
    for i in range(f.cells[POOLED]):
        f.in_pool[f.pool[i]] = 0
    f.cells[POOLED] = 0
    for i in range(f.cells[SIZE]):
        _add_to_pool(f, f.plus[i])
        _add_to_pool(f, f.minus[i])


@step
def _add_to_pool(f: Face, j: int) -> None:
    m = f.cells[POOLED]
    if j >= 0 and not f.in_pool[j] and m < len(f.pool):
        f.in_pool[j], f.pool[m], f.cells[POOLED] = 1, j, m + 1
        assign(f.pooled[m], f.Xt[j])


@step
def _atom(f: Face, plus: int, minus: int, out: Array) -> None:
    assign(out, f.Xt[plus if plus >= 0 else minus])
    if plus < 0:
        scale(out, -1.0)
    elif minus >= 0:
        add_multiple(out, -1.0, f.Xt[minus])
        scale(out, 0.5)


@step
def _aim(f: Face, plus: int, minus: int, phi: float) -> float:
    """Set v. Return how much of the subproblem's atom to take away, to make vᵀr positive."""
    v, r, atom = f.rows[V], f.rows[U], f.rows[ATOM]
    _atom(f, plus, minus, v)
    scale(v, phi)
    assign(r, f.y)
    for i in range(f.cells[SIZE]):
        _atom(f, f.plus[i], f.minus[i], atom)
        add_multiple(r, -f.theta[i], atom)
    d, length = dot(v, r), math.sqrt(dot(r, r) * dot(v, v))
    if d < 0.01 * length and dot(r, r) > 1e-26 * dot(f.y, f.y):
        return phi * (0.02 * length - d) / dot(v, v)
    return 0.0


@step
def _project(f: Face, vector: Array) -> None:
    """x ← Q·vector, and vector ← its part outside the span; twice if most of it cancels."""
    k, before = f.cells[SIZE], dot(vector, vector)
    for i in range(k):
        f.x[i] = 0.0
    for _ in range(2 if k else 0):
        times(f.Q[:k], vector, f.c[:k])
        times_transposed(f.Q[:k], f.c[:k], f.rows[U])
        add_multiple(vector, -1.0, f.rows[U])
        add_multiple(f.x[:k], 1.0, f.c[:k])
        if dot(vector, vector) > 0.01 * before:
            return


@step
def _split(f: Face) -> None:
    """Split y and v by the span afresh. An outside part that is only rounding becomes zero."""
    for column in range(2):
        whole, outside = f.y if column == QY else f.rows[V], f.rows[Y_OUT + column]
        assign(outside, whole)
        _project(f, outside)
        for i in range(f.cells[SIZE]):
            f.inside[i, column] = f.x[i]
        if dot(outside, outside) <= 1e-27 * dot(whole, whole):
            scale(outside, 0.0)


@step
def _admit(f: Face, plus: int, minus: int, weight: float) -> None:
    """Append an atom. While it is dependent, trade it against the face by a simplex step."""
    atom, x = f.rows[ATOM], f.x
    _add_to_pool(f, plus)
    _add_to_pool(f, minus)
    while True:
        k = f.cells[SIZE]
        f.plus[k], f.minus[k], f.theta[k] = plus, minus, weight
        _atom(f, plus, minus, atom)
        length = math.sqrt(dot(atom, atom))
        _project(f, atom)
        outside = math.sqrt(dot(atom, atom))
        if outside > _DEPENDENT * length and k + 1 < len(f.theta):
            _append(f, outside)
            return
        # atom = A·x, so r stays put along (x, −1); go the way that lowers Σθ.
        solve_upper(f.R, k, x)
        x[k], total = -1.0, 0.0
        for i in range(k + 1):
            total += x[i]
        if total > _SLACK / 2:
            scale(x[: k + 1], -1.0)
        blocker = _advance(f, k + 1, np.inf)
        if blocker < 0 or blocker == k:
            return
        weight = f.theta[k]
        _drop(f, blocker)


@step
def _append(f: Face, outside: float) -> None:
    """Extend Q and R by the atom just projected, and move y, v and g along."""
    k, g = f.cells[SIZE], 1.0
    q = f.Q[k]
    for i in range(k):
        f.R[i, k] = f.x[i]
        g -= f.x[i] * f.inside[i, G]
    f.R[k, k], f.cells[SIZE] = outside, k + 1
    assign(q, f.rows[ATOM])
    scale(q, 1 / outside)
    f.inside[k, QY], f.inside[k, QV] = dot(q, f.rows[Y_OUT]), dot(q, f.rows[V_OUT])
    f.inside[k, G] = g / outside
    before = dot(f.rows[Y_OUT], f.rows[Y_OUT])
    _transfer(f, k, 1.0)
    # A remainder that is mostly cancellation has lost its orthogonality.
    if dot(f.rows[Y_OUT], f.rows[Y_OUT]) < min(before, 1e-3 * before + 1e-6 * dot(f.y, f.y)):
        _split(f)


@step
def _transfer(f: Face, k: int, way: float) -> None:
    """Take direction k of Q into the span, or with ``way`` = −1 out of it."""
    add_multiple(f.rows[Y_OUT], -way * f.inside[k, QY], f.Q[k])
    add_multiple(f.rows[V_OUT], -way * f.inside[k, QV], f.Q[k])
    add_multiple(f.rows[QG], way * f.inside[k, G], f.Q[k])


@step
def _drop(f: Face, at: int) -> None:
    k = f.cells[SIZE]
    delete_column(f.R, k, at, f.Q, f.inside)
    _transfer(f, k - 1, -1.0)
    for i in range(at, k - 1):
        f.plus[i], f.minus[i], f.theta[i] = f.plus[i + 1], f.minus[i + 1], f.theta[i + 1]
    f.cells[SIZE] = k - 1


@step
def _advance(f: Face, count: int, length: float) -> int:
    """Move θ along x until a weight reaches zero; return which, or −1."""
    x, theta, blocker = f.x[:count], f.theta[:count], -1
    noise = -1e-11 * math.sqrt(dot(x, x))
    for i in range(count):
        if theta[i] < -length * x[i] and x[i] < noise:
            length, blocker = -theta[i] / x[i], i
    if length < np.inf:
        for i in range(count):
            theta[i] = max(theta[i] + length * x[i], 0.0)
    return blocker


@step
def _descend(f: Face) -> None:
    """Drop atoms until the face's minimum has positive weights; leave its dual point in u."""
    while True:
        f.cells[PIVOTS] += 1
        lam, tau, length = _face_minimum(f)
        blocker = _advance(f, f.cells[SIZE], length)
        if blocker < 0:
            break
        _drop(f, blocker)
    assign(f.rows[U], f.rows[QG])
    if lam > 0:
        add_multiple(f.rows[U], 1 / lam, f.rows[Y_OUT])
        add_multiple(f.rows[U], -tau / lam, f.rows[V_OUT])


@step
def _face_minimum(f: Face) -> tuple[float, float, float]:
    """Point x at the face's minimum. Return λ, τ and how far along x one may go."""
    k, t, y_out = f.cells[SIZE], f.inside, f.rows[Y_OUT]
    x, S, vv, e = f.x[:k], 0.0, 0.0, 2.0
    for i in range(k):
        S, vv, e = S + t[i, G] * t[i, G], vv + t[i, QV] * t[i, QV], e - t[i, G] * t[i, QV]
    if e <= math.sqrt(S * vv):
        for i in range(k):
            x[i] = -t[i, G] - math.sqrt(S / vv) * t[i, QV]
        solve_upper(f.R, k, x)
        return 0.0, 0.0, np.inf
    a, rss = dot(f.rows[V_OUT], y_out), dot(y_out, y_out)
    lam = math.sqrt((rss * vv + a * a) / (e * e - S * vv))
    # Two forms of one root, each free of cancellation for its sign of a.
    tau = (rss + lam * lam * S) / (e * lam + a) if a > 0 else (e * lam - a) / vv if vv > 0 else 0.0
    for i in range(k):
        x[i] = t[i, QY] - lam * t[i, G] - tau * t[i, QV]
    solve_upper(f.R, k, x)
    add_multiple(x, -1.0, f.theta)
    return lam, tau, 1.0


@step
def _best_atom(f: Face) -> tuple[int, int]:
    """Return the pool's atom with the largest atomᵀu, or (−1, −1) unless that exceeds 1."""
    m = f.cells[POOLED]
    if m == 0:
        return -1, -1
    c, top, bottom = f.c[:m], 0, 0
    times(f.pooled[:m], f.rows[U], c)
    high = low = c[0]
    # A later column must win by more than rounding, so the first of two duplicates is taken.
    for i in range(m):
        if c[i] > high + 1e-13:
            top, high = i, c[i]
        if c[i] < low - 1e-13:
            bottom, low = i, c[i]
    plus, minus = f.pool[top], f.pool[bottom]
    if f.zero_sum:
        best = (high - low) / 2
    elif high >= -low:
        best, minus = high, -1
    else:
        best, plus = -low, -1
    return (plus, minus) if best > 1 + _SLACK else (-1, -1)


@loop
def _count_beyond(c: Singles, centre: np.float32, cut: np.float32) -> int:
    count = 0
    for j in range(len(c)):
        count += abs(c[j] - centre) > cut
    return count


@step
def _widen_pool(f: Face) -> bool:
    """Pool the columns with the largest |xⱼᵀu − μ|, if any outside the pool may exceed 1."""
    u, c, k = f.rows[U], f.rough_c, f.cells[SIZE]
    for i in range(len(u)):
        f.rough_u[i] = u[i] * f.widest
    times_transposed(f.screen, f.rough_u, c)
    centre = np.float32(_multiplier(f))
    # Single precision errs by at most this, so no violator is below the lowest cut.
    lowest = 1 - 6e-8 * (len(u) + 4) * f.widest * math.sqrt(dot(u, u))
    wanted = _NEW_COLUMNS + k + f.zero_sum * k // 2
    cut, above = min(0.85, lowest), 1.0
    while _count_beyond(c, centre, np.float32(above)) > wanted and above < 1e30:
        cut, above = above, 2 * above
    for _ in range(5):
        middle = (cut + above) / 2
        if _count_beyond(c, centre, np.float32(middle)) > wanted:
            cut = middle
        else:
            above = middle
    if f.cells[POOLED] + 2 * wanted > len(f.pool) < len(c):
        _reset_pool(f)
    return _pool_beyond(f, centre, cut, lowest) or _pool_beyond(f, centre, lowest, lowest)


@step
def _multiplier(f: Face) -> float:
    """The zero sum's μ: active columns have xⱼᵀu = μ ± 1; with none, the middle of the range."""
    if not f.zero_sum:
        return 0.0
    if f.cells[SIZE]:
        return dot(f.Xt[f.plus[0]], f.rows[U]) - 1
    high = low = f.rough_c[0]
    for value in f.rough_c:
        high, low = max(high, value), min(low, value)
    return float(high + low) / 2


@step
def _pool_beyond(f: Face, centre: np.float32, cut: float, lowest: float) -> bool:
    """Pool the columns beyond ``cut``, and say if a new one is beyond ``lowest``."""
    c, found = f.rough_c, False
    for j in range(len(c)):
        size = abs(c[j] - centre)
        if size > cut and not f.in_pool[j]:
            _add_to_pool(f, j)
            found |= size > lowest
    return found
