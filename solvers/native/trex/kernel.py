"""An active-set method for the TREX subproblem ‖r‖²/(vᵀr) + Σθ, with r = y − Aθ and θ ≥ 0.

The columns of A are atoms: ±xⱼ, or (xⱼ − xₖ)/2 under a zero sum. With A = QᵀR, the minimum over
the atoms of a face has a closed form. Put g = R⁻ᵀ1, let y⊥ and v⊥ be the parts outside the span,
and S = ‖g‖², V = ‖Qv‖², e = 2 − gᵀQv, a = v⊥ᵀy⊥. Then

    λ = √((‖y⊥‖²V + a²)/(e² − SV)),   τ = (eλ − a)/V,
    θ = R⁻¹(Qy − λg − τQv),           u = (y⊥ − τv⊥)/λ + Qᵀg,

and θ is optimal when no atom has atomᵀu > 1. If e ≤ √(SV), the face is unbounded along
−R⁻¹(g + √(S/V)·Qv).
"""

import math

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import by_reference, kernel, loop, step
from logratio_cvx.solvers.native.linalg.triangular import delete_column, solve_upper
from logratio_cvx.solvers.native.linalg.vectors import (
    add_multiple,
    add_rows,
    assign,
    dot,
    products,
    scale,
)
from logratio_cvx.solvers.native.trex.face import (
    ATOM,
    PIVOTS,
    QG,
    QV,
    QY,
    SIZE,
    SLACK,
    V_OUT,
    WAITING,
    Y_OUT,
    Face,
    G,
    Singles,
    U,
    V,
)
from logratio_cvx.solvers.native.trex.pool import (
    add_to_pool,
    best_atom,
    keep_in_pool,
    reset_pool,
    widen_pool,
)

_DEPENDENT = 1e-11  # of an atom's length, outside the span of the face
_ALIKE = 0.6  # the cosine above which another subproblem's answer is the better start
_CHAIN = 16  # subproblems on one factor, whose rounding errors add up


@kernel
def solve(
    face: Face,
    start: Face,
    atoms: Indices,
    cosines: Singles,
    phi: float,
    found: Indices,
    theta: Array,
    duals: Array,
) -> None:
    """Solve the subproblem of each row ``(plus, minus, pivots)`` of ``atoms``, counting the pivots.

    The atoms that are waiting in ``face`` are factored once, into ``start``. Each subproblem begins
    there, or at the last one's answer if ``cosines`` shows that their atoms are alike.
    Each one's active atoms go to ``found``, their weights to ``theta`` and its u to ``duals``.
    """
    f, base = by_reference(face), by_reference(start)
    for i in range(base.cells[WAITING]):
        _admit(base, f.plus[i], f.minus[i], f.theta[i])
    base.cells[WAITING] = 0
    row = chained = 0 * len(atoms)
    for _ in range(len(atoms)):
        if not chained:
            _copy(base, f)
        f.cells[PIVOTS] = 0
        reset_pool(f)
        weight = _aim(f, atoms[row, 0], atoms[row, 1], phi)
        if weight > 0:
            _admit(f, atoms[row, 1], atoms[row, 0], weight)
        _split(f)
        for _ in range(200 + 40 * len(f.theta)):
            _descend(f)
            plus, minus = best_atom(f)
            if plus == minus and widen_pool(f):
                plus, minus = best_atom(f)
            if plus == minus:
                break
            _admit(f, plus, minus, 0.0)
        atoms[row, 2] = f.cells[PIVOTS]
        assign(duals[row], f.rows[U])
        for i in range(f.cells[SIZE]):
            found[row, 0, i], found[row, 1, i], theta[row, i] = f.plus[i], f.minus[i], f.theta[i]
            for j in (f.plus[i], f.minus[i]):
                if j != atoms[row, 0] and j != atoms[row, 1]:
                    keep_in_pool(f, j)
        last, row = row, _nearest_unsolved(cosines[row], atoms)
        chained = (chained + 1) % _CHAIN if cosines[last, row] > _ALIKE else 0


@step
def _nearest_unsolved(cosines: Singles, atoms: Indices) -> int:
    nearest, best = 0, -np.inf
    for row in range(len(atoms)):
        if (atoms[row, 2] == 0) & (cosines[row] > best):
            nearest, best = row, cosines[row]
    return nearest


@step
def _copy(base: Face, f: Face) -> None:
    k = f.cells[SIZE] = base.cells[SIZE]
    for i in range(k):
        f.plus[i], f.minus[i], f.theta[i] = base.plus[i], base.minus[i], base.theta[i]
        f.inside[i, G] = base.inside[i, G]
        assign(f.Q[i], base.Q[i])
        assign(f.R[i, i:k], base.R[i, i:k])
    assign(f.rows[QG], base.rows[QG])


@step
def _atom(f: Face, plus: int, minus: int, padded: Array) -> None:
    out = padded[: f.Xt.shape[1]]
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
        products(f.Q, f.places, k, vector, f.c)
        add_rows(vector, -1.0, f.Q, f.places, k, f.c)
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
    add_to_pool(f, plus)
    add_to_pool(f, minus)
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
        if total > SLACK / 2:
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
    x, theta, reach, blocker = f.x[:count], f.theta[:count], f.c[:count], -1
    _reaches(theta, x, -1e-11 * math.sqrt(dot(x, x)), reach)
    for i in range(count):
        blocker, length = i if reach[i] < length else blocker, min(length, reach[i])
    if length < np.inf:
        _move(theta, length, x)
    return blocker


@loop
def _reaches(theta: Array, x: Array, noise: float, out: Array) -> None:
    """Say how far each weight may go, with no branch, as the signs of x are unpredictable."""
    for i in range(len(x)):
        reach = -theta[i] / x[i]
        out[i] = reach if x[i] < noise else np.inf


@loop
def _move(theta: Array, length: float, x: Array) -> None:
    for i in range(len(theta)):
        theta[i] = max(theta[i] + length * x[i], 0.0)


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
