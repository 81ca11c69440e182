"""An active-set method for ½βᵀ(G + diag ρ)β − bᵀβ + Σ tⱼ|βⱼ|, with a zero sum in each block.

A *face* fixes the active coefficients and their signs. Each block that has any names one as its
*anchor*; every other active coefficient, a *member*, moves along eⱼ − e_anchor. The constraints
then hold by construction, and the face's Hessian RᵀR is definite if its columns are independent.
"""

import math
from typing import NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.solvers.native._by_reference import by_reference
from logratio_cvx.solvers.native._jit import kernel, step
from logratio_cvx.solvers.native._triangular import delete_column, solve_lower, solve_upper
from logratio_cvx.solvers.native._vectors import add_multiple, dot, scale

# A column is dependent when the face explains all but this share of its squared length.
DEPENDENT = 1e-13


class Face(NamedTuple):
    """The problem, the iterate and its face. Block −1, with no constraint, never has an anchor."""

    G: Array
    rho: Array
    t: Array
    block: Indices
    beta: Array
    c: Array  # minus the gradient of the smooth part, at β − lag
    lag: Array
    sign: Array
    placed: Indices  # 1 for members and anchors
    anchor: Indices
    member: Indices
    size: Indices  # the number of members, in a cell
    R: Array
    no_Q: Array
    z: Array  # R⁻ᵀ(the members' descent rates at β), as a column
    x: Array  # a direction, one entry per member
    d: Array  # the same direction, one entry per column


@kernel
def minimize(face: Face, slack: float) -> int:
    """Descend until no condition |cⱼ − μ| ≤ tⱼ fails by more than ``slack``; count the steps."""
    f, steps = by_reference(face), 0
    _begin(f)
    for _ in range(100 + 20 * len(f.beta)):
        _place_all(f)
        while True:
            steps += 1
            blocker = _newton_step(f)
            if blocker < 0:
                break
            if _release(f, blocker):
                _place_all(f)
        _clear_lone_anchors(f)
        _catch_up(f)
        if not _mark_violators(f, slack):
            break
    return steps


@step
def _begin(f: Face) -> None:
    """Take the signs from β, and the rates from c, for the face that the last call left."""
    for j in range(len(f.beta)):
        if f.beta[j] != 0:
            f.sign[j] = 1.0 if f.beta[j] > 0 else -1.0
    k = f.size[0]
    for i in range(k):
        f.x[i] = _descent_rate(f, f.member[i])
    solve_lower(f.R, k, f.x)
    for i in range(k):
        f.z[i, 0] = f.x[i]


@step
def _catch_up(f: Face) -> None:
    """Bring c up to β. This pass over G is the dearest step, so a run of moves shares one."""
    for j in range(len(f.lag)):
        if f.lag[j] != 0:
            add_multiple(f.c, -f.lag[j], f.G[j])
            f.c[j] -= f.rho[j] * f.lag[j]
            f.lag[j] = 0.0


@step
def _place_all(f: Face) -> None:
    """Bring every non-zero or marked coefficient onto the face."""
    _catch_up(f)
    j = 0
    while j < len(f.beta):
        if f.sign[j] == 0 or f.placed[j]:
            j += 1
        elif f.block[j] >= 0 and f.anchor[f.block[j]] < 0:
            _choose_anchor(f, j)
        elif not _append(f, j):
            _release(f, _null_step(f, j))
            _catch_up(f)
            j = 0


@step
def _choose_anchor(f: Face, first: int) -> None:
    # The largest coefficient is the least likely to leave, which would cost a new factor.
    best = first
    for j in range(len(f.beta)):
        if f.block[j] == f.block[first] and abs(f.beta[j]) > abs(f.beta[best]):
            best = j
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
def _release(f: Face, j: int) -> bool:
    """Take a coefficient that has reached zero off the face. An anchor empties it: say so."""
    k, was_placed = f.size[0], f.placed[j]
    f.beta[j], f.sign[j], f.placed[j] = 0.0, 0.0, 0
    if not was_placed:
        return False
    if f.anchor[f.block[j]] == j:
        f.size[0] = 0
        for i in range(len(f.placed)):
            f.placed[i], f.anchor[f.block[i]] = 0, -1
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
    """Move toward the face's minimum. Return the first coefficient to reach zero, or −1."""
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
    """Trade dependent column j against the face, downhill, until a coefficient reaches zero."""
    k = f.size[0]
    solve_upper(f.R, k, f.x)
    f.x[k] = -1.0
    rate, size = 0.0, 0.0
    for i in range(k + 1):
        f.x[i] *= f.sign[j]
        rate += f.x[i] * _descent_rate(f, f.member[i])
        size += abs(f.x[i]) * f.t[f.member[i]]
    # x now shrinks βⱼ. It grows only for a real gain, so that the first of two duplicates stays.
    _spread(f, k + 1)
    if rate < -1e-11 * size:
        scale(f.d, -1.0)
        length, blocker = _ratio_test(f, np.inf)
        if blocker >= 0:
            _move(f, length)
            return blocker
        scale(f.d, -1.0)
    length, blocker = _ratio_test(f, abs(f.beta[j]))
    _move(f, length)
    return j if blocker < 0 else blocker


@step
def _spread(f: Face, count: int) -> None:
    """d ← Σ xᵢ (e_member − e_anchor), with the rounding noise of exact cancellations removed."""
    d, noise = f.d, 1e-15 * math.sqrt(dot(f.x[:count], f.x[:count]))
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
    blocker = -1
    for j in range(len(f.d)):
        # One rarely taken branch, as the signs of d are unpredictable.
        toward = -f.d[j] * f.sign[j]
        if (toward > 0) & (abs(f.beta[j]) <= length * toward) & (f.t[j] > 0):
            # In a tie a member leaves rather than its anchor.
            bias = 1 + 1e-12 if f.anchor[f.block[j]] == j else 1.0
            reach = abs(f.beta[j] / f.d[j]) * bias
            if reach < length or (reach == length and bias == 1.0 and blocker >= 0):
                length, blocker = reach, j
    return (length if blocker < 0 else abs(f.beta[blocker] / f.d[blocker])), blocker


@step
def _move(f: Face, length: float) -> None:
    add_multiple(f.beta, length, f.d)
    add_multiple(f.lag, length, f.d)


@step
def _clear_lone_anchors(f: Face) -> None:
    """Set each anchor to minus the sum of its members, and release those that have none."""
    for a in f.anchor:
        if a >= 0:
            f.beta[a], f.d[a] = 0.0, 0.0
    for j in f.member[: f.size[0]]:
        a = f.anchor[f.block[j]]
        if a >= 0:
            f.beta[a] -= f.beta[j]
            f.d[a] = 1.0
    for b in range(len(f.anchor)):
        a = f.anchor[b]
        if a >= 0 and f.d[a] == 0:
            f.anchor[b], f.sign[a], f.placed[a] = -1, 0.0, 0


@step
def _mark_violators(f: Face, slack: float) -> bool:
    """Give signs to the worst violators of |cⱼ − μ| ≤ tⱼ, and say if there were any."""
    found = False
    for j in range(len(f.beta)):
        waiting = f.sign[j] != 0 or (f.block[j] >= 0 and f.anchor[f.block[j]] < 0)
        f.d[j] = 0.0 if waiting else abs(_descent_rate(f, j)) - f.t[j]
    floor = slack
    for _ in range(4 + f.size[0] // 8):
        worst = 0
        for j in range(len(f.beta)):
            if f.d[j] > f.d[worst] + slack:
                worst = j
        if not f.d[worst] > floor:
            break
        floor, found = max(floor, 0.2 * f.d[worst]), True
        f.sign[worst], f.d[worst] = (1.0 if _descent_rate(f, worst) > 0 else -1.0), 0.0
    for b in range(len(f.anchor) - 1):
        if f.anchor[b] < 0 and _mark_pair(f, b, slack):
            found = True
    return found


@step
def _mark_pair(f: Face, b: int, slack: float) -> bool:
    """An empty block has no multiplier yet: its coefficients enter as a pair."""
    high, low, top, bottom = 0, 0, -np.inf, np.inf
    for j in range(len(f.beta)):
        if f.block[j] == b:
            if f.c[j] - f.t[j] > top + slack:
                high, top = j, f.c[j] - f.t[j]
            if f.c[j] + f.t[j] < bottom - slack:
                low, bottom = j, f.c[j] + f.t[j]
    if not top - bottom > 2 * slack:
        return False
    f.sign[high], f.sign[low] = 1.0, -1.0
    return True
