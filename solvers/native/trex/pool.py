"""Price the TREX's atoms within a small pool of columns.

A 16-bit copy of X ranks the columns, and only the leaders get an exact product. When the pool has
nothing left to offer, a pass over the whole copy shows which columns must join it. The subproblems
of one TREX draw on much the same few columns, so those that one ends with are kept for the next.
"""

import math

import numpy as np
from numpy import uintp

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.jit import loop, step
from logratio_cvx.solvers.native.linalg.vectors import dot
from logratio_cvx.solvers.native.trex.face import (
    KEPT,
    LANES,
    POOLED,
    SIZE,
    SLACK,
    Face,
    Shorts,
    Singles,
    U,
)

_NEW_COLUMNS = 40  # that one pass over X adds to the pool


@step
def reset_pool(f: Face) -> None:
    """Empty the pool but for its kept columns and those of the face."""
    for i in range(f.cells[KEPT], f.cells[POOLED]):
        f.in_pool[f.pool[i]] = 0
    f.cells[POOLED] = f.cells[KEPT]
    for i in range(f.cells[SIZE]):
        add_to_pool(f, f.plus[i])
        add_to_pool(f, f.minus[i])


@step
def add_to_pool(f: Face, j: int) -> None:
    m = f.cells[POOLED]
    if j >= 0 and not f.in_pool[j] and m < len(f.pool):
        f.in_pool[j], f.pool[m], f.cells[POOLED] = m + 1, j, m + 1
        _store(f, m, j)


@step
def keep_in_pool(f: Face, j: int) -> None:
    """Move a pooled column to the front, where it stays for the later subproblems."""
    k = f.cells[KEPT]
    if j >= 0 and f.in_pool[j] > k and k < 3 * f.cells[SIZE]:
        at, other = f.in_pool[j] - 1, f.pool[k]
        f.pool[at], f.in_pool[other] = other, at + 1
        f.pool[k], f.in_pool[j], f.cells[KEPT] = j, k + 1, k + 1
        _store(f, at, other)
        _store(f, k, j)


@step
def _store(f: Face, at: int, j: int) -> None:
    _round(f.Xt[j], 1 / f.unit, f.pooled, uintp(at))


@loop
def _round(x: Array, factor: float, pooled: Shorts, at: uintp) -> None:
    for i in range(len(x)):
        pooled[i, at] = np.rint(x[i] * factor)


@step
def _roughen(f: Face) -> float:
    """Set ``rough_u``. Return the most by which rounding X and a single-precision sum can err."""
    u = f.rows[U]
    _shorten(u, f.unit, f.rough_u)
    return (0.5 + 2e-3 * (len(u) + 4)) * f.unit * math.sqrt(len(u) * dot(u, u))


@loop
def _shorten(u: Array, unit: float, out: Singles) -> None:
    for i in range(len(u)):
        out[i] = u[i] * unit


@loop
def _ends(c: Singles) -> tuple[float, float]:
    high = low = c[0]
    for i in range(len(c)):
        high, low = c[i] if c[i] > high else high, c[i] if c[i] < low else low
    return float(high), float(low)


@step
def best_atom(f: Face) -> tuple[int, int]:
    """Return the pool's atom with the largest atomᵀu, or (−1, −1) unless that exceeds 1."""
    m = f.cells[POOLED]
    if m == 0:
        return -1, -1
    c, u, doubt = f.pooled_c[:m], f.rows[U], 2 * _roughen(f)
    _screen(f.pooled, f.rough_u, f.pooled_c[: (m + LANES - 1) // LANES * LANES])
    above, below = _ends(c)
    if not f.zero_sum:
        above = max(above, -below)
        below = -above
    top, bottom, high, low = 0, 0, -np.inf, np.inf
    for i in range(m):
        if not below + doubt < c[i] < above - doubt:
            exact = dot(f.Xt[f.pool[i]], u)
            # A later column must win by more than rounding, so the first of duplicates is taken.
            if exact > high + 1e-13:
                top, high = i, exact
            if exact < low - 1e-13:
                bottom, low = i, exact
    plus, minus = f.pool[top], f.pool[bottom]
    if f.zero_sum:
        best = (high - low) / 2
    elif high >= -low:
        best, minus = high, -1
    else:
        best, plus = -low, -1
    return (plus, minus) if best > 1 + SLACK else (-1, -1)


@loop
def _screen(X: Shorts, u: Singles, c: Singles) -> None:
    """c ← Xᵀu, eight rows at a time."""
    for j in range(len(c)):
        c[j] = 0.0
    for block in range(len(X) // 8):
        rows, by = X[8 * block : 8 * block + 8], u[8 * block : 8 * block + 8]
        u0, u1, u2, u3, u4, u5, u6, u7 = by[0], by[1], by[2], by[3], by[4], by[5], by[6], by[7]
        for j in range(len(c)):
            a = u0 * np.float32(rows[0, j]) + u1 * np.float32(rows[1, j])
            b = u2 * np.float32(rows[2, j]) + u3 * np.float32(rows[3, j])
            a += u4 * np.float32(rows[4, j]) + u5 * np.float32(rows[5, j])
            c[j] += a + b + u6 * np.float32(rows[6, j]) + u7 * np.float32(rows[7, j])


@loop
def _count_beyond(c: Singles, centre: np.float32, cut: np.float32) -> int:
    count = 0
    for j in range(len(c)):
        count += abs(c[j] - centre) > cut
    return count


@step
def widen_pool(f: Face) -> bool:
    """Pool the columns with the largest |xⱼᵀu − μ|, if any outside the pool may exceed 1."""
    c, k, lowest = f.rough_c, f.cells[SIZE], 1 - _roughen(f)
    _screen(f.screen, f.rough_u, c)
    centre = np.float32(_multiplier(f))
    pooled = 0
    for j in f.pool[: f.cells[POOLED]]:
        pooled += abs(c[j] - centre) > np.float32(lowest)
    if _count_beyond(c, centre, np.float32(lowest)) == pooled:
        return False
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
        f.cells[KEPT] = 0
        reset_pool(f)
    return _pool_beyond(f, centre, cut, lowest) or _pool_beyond(f, centre, lowest, lowest)


@step
def _multiplier(f: Face) -> float:
    """The zero sum's μ: active columns have xⱼᵀu = μ ± 1; with none, the middle of the range."""
    if not f.zero_sum:
        return 0.0
    if f.cells[SIZE]:
        return dot(f.Xt[f.plus[0]], f.rows[U]) - 1
    high, low = _ends(f.rough_c)
    return (high + low) / 2


@step
def _pool_beyond(f: Face, centre: np.float32, cut: float, lowest: float) -> bool:
    """Pool the columns beyond ``cut``, and say if a new one is beyond ``lowest``."""
    c, found = f.rough_c, False
    for start in range(0, len(c), 32):
        if _count_beyond(c[start : start + 32], centre, np.float32(0.999 * cut)):
            for j in range(start, min(start + 32, len(c))):
                size = abs(c[j] - centre)
                if size > cut and not f.in_pool[j]:
                    add_to_pool(f, j)
                    found |= size > lowest
    return found
