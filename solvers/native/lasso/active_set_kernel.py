"""An active-set method for ½βᵀ(G + diag ρ)β − bᵀβ + Σ tⱼ|βⱼ|, with bounds and zero-sum blocks.

A coefficient either rests at a *kink*, which is zero or a bound, or is active. A *face* fixes the
active coefficients and their signs. Each block that has any names one as its *anchor*; every other
active coefficient, a *member*, moves along eⱼ − e_anchor. The zero sums then hold by construction,
and the face's Hessian RᵀR is definite if its columns are independent.
"""

import math

import numpy as np

from logratio_cvx._base.jit import step
from logratio_cvx.solvers.native.face import Face, clear, nearest_kink, slopes
from logratio_cvx.solvers.native.linalg.triangular import delete_column, solve_lower, solve_upper
from logratio_cvx.solvers.native.linalg.vectors import add_multiple, add_rows, dot, scale

# A column is dependent when the face explains all but this share of its squared length.
DEPENDENT = 1e-13


@step
def descend(f: Face, slack: float) -> None:
    """Descend until no cⱼ − μ lies more than ``slack`` outside the penalty's slopes at βⱼ."""
    _begin(f)
    for _ in range(100 + 20 * f.width[0]):
        _place_all(f)
        while True:
            blocker = _newton_step(f)
            if blocker < 0:
                break
            if release(f, blocker):
                _place_all(f)
        settle_anchors(f)
        _catch_up(f)
        # A coefficient that ties with the face would come and go for ever on the rounding of c.
        # The members show how large that is, since their rates would otherwise be zero.
        noise = 0.0
        for i in range(f.size[0]):
            noise = max(noise, abs(_descent_rate(f, f.member[i])))
        if not _mark_violators(f, max(slack, 8 * noise)):
            break


@step
def _begin(f: Face) -> None:
    """Take the signs from β, and the rates from c, for the face that the last call left."""
    for j in range(f.width[0]):
        if f.beta[j] != 0 and f.lower[j] < f.beta[j] < f.upper[j]:
            f.sign[j] = math.copysign(1.0, f.beta[j])
    k = f.size[0]
    for i in range(k):
        f.x[i] = _descent_rate(f, f.member[i])
    solve_lower(f.R, k, f.x)
    for i in range(k):
        f.z[i, 0] = f.x[i]


@step
def _catch_up(f: Face) -> None:
    """Bring c up to β. This pass over G is the dearest step, so a run of moves shares one."""
    count = 0 * f.width[0]
    for j in range(f.width[0]):
        f.moved[count], f.by[count] = j, f.lag[j]
        count += f.lag[j] != 0
        f.c[j] -= f.rho[j] * f.lag[j]
        f.lag[j] = 0.0
    add_rows(f.c[: f.width[0]], -1.0, f.G, f.moved, count, f.by)


@step
def _place_all(f: Face) -> None:
    """Bring every active or marked coefficient onto the face."""
    _catch_up(f)
    j = first = 0 * f.width[0]  # numba would compile each callee twice for a literal.
    while j < f.width[0]:
        if f.sign[j] == 0 or f.placed[j]:
            j += 1
        elif f.block[j] >= 0 and f.anchor[f.block[j]] < 0:
            _choose_anchor(f, j)
        elif not _append(f, j):
            release(f, _null_step(f, j))
            _catch_up(f)
            j = first


@step
def _choose_anchor(f: Face, first: int) -> None:
    # The furthest from a kink is the least likely to leave, which would cost a new factor.
    best, furthest = first, 0.0
    for j in range(f.width[0]):
        if f.block[j] == f.block[first]:
            distance = abs(f.beta[j] - nearest_kink(f, j))
            if distance > furthest and f.sign[j] != 0:
                best, furthest = j, distance
    f.anchor[f.block[first]], f.placed[best] = best, 1


@step
def _curvature(f: Face, i: int, j: int) -> float:
    """(eⱼ − e_anchor)ᵀ(G + diag ρ)eᵢ."""
    a = f.anchor[f.block[j]]
    value = f.G[j, i] + (f.rho[j] if i == j else 0.0)
    return value if a < 0 else value - f.G[a, i] - (f.rho[a] if i == a else 0.0)


@step
def _append(f: Face, j: int) -> bool:
    """Add column j to R. If it is dependent, leave R⁻ᵀ(its Gram column) in x and say so."""
    k = f.size[0]
    f.member[k] = j
    for i in range(k + 1):
        a = f.anchor[f.block[f.member[i]]]
        f.x[i] = _curvature(f, f.member[i], j) - (_curvature(f, a, j) if a >= 0 else 0.0)
    solve_lower(f.R, k, f.x)
    pivot = f.x[k] - dot(f.x[:k], f.x[:k])
    a = f.anchor[f.block[j]]
    if k == len(f.R) or not pivot > DEPENDENT * (f.G[j, j] + (f.G[a, a] if a >= 0 else 0.0)):
        return False
    rate = _descent_rate(f, j)
    for i in range(k):
        f.R[i, k] = f.x[i]
        rate -= f.x[i] * f.z[i, 0]
    f.R[k, k] = math.sqrt(pivot)
    f.z[k, 0] = rate / f.R[k, k]
    f.size[0], f.placed[j] = k + 1, 1
    return True


@step
def release(f: Face, j: int) -> bool:
    """Take a coefficient that has reached a kink off the face. An anchor empties it: say so."""
    k, was_placed = f.size[0], f.placed[j]
    f.beta[j], f.sign[j], f.placed[j] = nearest_kink(f, j), 0.0, 0
    if not was_placed:
        return False
    if f.anchor[f.block[j]] == j:
        clear(f)
        return True
    at = 0
    while f.member[at] != j:
        at += 1
    delete_column(f.R, k, at, f.no_Q, f.z)
    for i in range(at, k - 1):
        f.member[i] = f.member[i + 1]
    f.size[0] = k - 1
    return False


@step
def _descent_rate(f: Face, j: int) -> float:
    """Minus the objective's slope along eⱼ − e_anchor."""
    a = f.anchor[f.block[j]]
    rate = f.c[j] - f.t[j] * f.sign[j]
    return rate if a < 0 else rate - f.c[a] + f.t[a] * f.sign[a]


@step
def _newton_step(f: Face) -> int:
    """Move toward the face's minimum. Return the first coefficient to reach a kink, or −1."""
    k = f.size[0]
    for i in range(k):
        f.x[i] = f.z[i, 0]
    solve_upper(f.R, k, f.x)
    _spread(f, k)
    length, blocker = _ratio_test(f, 1.0)
    _move(f, length)
    for i in range(k):
        f.z[i, 0] *= 1 - length
    return blocker


@step
def _null_step(f: Face, j: int) -> int:
    """Trade dependent column j against the face, downhill, until a coefficient meets a kink."""
    k, d = f.size[0], f.d[: f.width[0]]
    solve_upper(f.R, k, f.x)
    f.x[k] = -1.0
    if f.beta[j] != 0:  # An unpenalised coefficient may have crossed zero.
        f.sign[j] = math.copysign(1.0, f.beta[j])
    rate, size = 0.0, 0.0
    for i in range(k + 1):
        f.x[i] *= f.sign[j]
        rate += f.x[i] * _descent_rate(f, f.member[i])
        size += abs(f.x[i]) * f.t[f.member[i]]
    # x now shrinks βⱼ. It grows only for a real gain, so that the first of two duplicates stays.
    _spread(f, k + 1)
    if rate < -1e-11 * size:
        scale(d, -1.0)
        length, blocker = _ratio_test(f, np.inf)
        if blocker >= 0:
            _move(f, length)
            return blocker
        scale(d, -1.0)
    length, blocker = _ratio_test(f, abs(f.beta[j]))
    _move(f, length)
    return j if blocker < 0 else blocker


@step
def _spread(f: Face, count: int) -> None:
    """d ← Σ xᵢ (e_member − e_anchor), with the rounding noise of exact cancellations removed."""
    d, noise = f.d[: f.width[0]], 1e-15 * math.sqrt(dot(f.x[:count], f.x[:count]))
    scale(d, 0.0)
    for i in range(count):
        if abs(f.x[i]) > noise:
            j = f.member[i]
            d[j] = f.x[i]
            if f.block[j] >= 0:
                d[f.anchor[f.block[j]]] -= f.x[i]
    for a in f.anchor:
        if a >= 0 and abs(d[a]) <= noise:
            d[a] = 0.0


@step
def _ratio_test(f: Face, length: float) -> tuple[float, int]:
    """Shorten a move along d to the first kink on its way, and say whose that is, or −1."""
    blocker, exact = -1, length
    for j in range(f.width[0]):
        d, beta = f.d[j], f.beta[j]
        room = f.upper[j] - beta if d > 0 else beta - f.lower[j]
        room = min(room, abs(beta) if (d * f.sign[j] < 0) & (f.t[j] > 0) else np.inf)
        # One rarely taken branch, as the signs of d are unpredictable.
        if (d != 0) & (room <= length * abs(d)):
            reach = max(room, 0.0) / abs(d)
            # In a tie a member leaves rather than its anchor.
            bias = 1 + 1e-12 if f.anchor[f.block[j]] == j else 1.0
            if reach * bias < length or (reach == length and bias == 1.0 and blocker >= 0):
                length, exact, blocker = reach * bias, reach, j
    return exact, blocker


@step
def _move(f: Face, length: float) -> None:
    add_multiple(f.beta[: f.width[0]], length, f.d)
    add_multiple(f.lag[: f.width[0]], length, f.d)


@step
def settle_anchors(f: Face) -> None:
    """Set each anchor to minus the rest of its block. Release one that is alone at a kink."""
    for a in f.anchor:
        if a >= 0:
            f.beta[a], f.d[a] = 0.0, 0.0
    rounding = 0.0
    for j in range(f.width[0]):
        a = f.anchor[f.block[j]]
        if a >= 0 and a != j:
            f.beta[a] -= f.beta[j]
            f.d[a] += f.placed[j]
            rounding += 1e-15 * abs(f.beta[j])
    for b in range(len(f.anchor)):
        a = f.anchor[b]
        if a >= 0 and f.d[a] == 0 and abs(f.beta[a] - nearest_kink(f, a)) <= rounding:
            f.beta[a] = nearest_kink(f, a)
            f.anchor[b], f.sign[a], f.placed[a] = -1, 0.0, 0


@step
def _mark_violators(f: Face, slack: float) -> bool:
    """Give signs to the resting coefficients that gain most by moving; say if there were any."""
    m, found = f.width[0], False
    for j in range(m):
        f.d[j] = 0.0
        if f.sign[j] == 0 and (f.block[j] < 0 or f.anchor[f.block[j]] >= 0):
            below, above = slopes(f.beta[j], f.t[j], f.lower[j], f.upper[j])
            rate = _descent_rate(f, j)
            f.d[j] = max(max(rate - above, below - rate), 0.0)
    floor = slack
    for _ in range(min(m, 4 + f.size[0] // 8)):
        worst = 0 * m
        for j in range(m):
            if f.d[j] > f.d[worst] + slack:
                worst = j
        if not f.d[worst] > floor:
            break
        floor, found = max(floor, 0.2 * f.d[worst]), True
        f.sign[worst] = math.copysign(1.0, f.beta[worst] or _descent_rate(f, worst))
        f.d[worst] = 0.0
    for b in range(len(f.anchor) - 1):
        if f.anchor[b] < 0 and _mark_pair(f, b, slack):
            found = True
    return found


@step
def _mark_pair(f: Face, b: int, slack: float) -> bool:
    """A block at rest has no multiplier yet: its coefficients enter as a pair."""
    high, low, top, bottom = 0, 0, -np.inf, np.inf
    for j in range(f.width[0]):
        if f.block[j] == b:
            below, above = slopes(f.beta[j], f.t[j], f.lower[j], f.upper[j])
            if f.c[j] - above > top + slack:
                high, top = j, f.c[j] - above
            if f.c[j] - below < bottom - slack:
                low, bottom = j, f.c[j] - below
    if not top - bottom > 2 * slack:
        return False
    f.sign[high] = -1.0 if f.beta[high] < 0 else 1.0
    f.sign[low] = 1.0 if f.beta[low] > 0 else -1.0
    return True
