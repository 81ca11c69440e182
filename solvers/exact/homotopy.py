"""The exact path of the Gaussian lasso, with or without the zero sum, one knot at a time.

The problem is ½‖y − Xβ‖² + λ‖β‖₁ + ridge·‖β‖²/2. On a face with active columns A and signs s,
lowering λ by t moves β_A by t·d and the multiplier of Σβ = 0 by t·ν, where

    (X_AᵀX_A + ridge·I) d + ν·1 = s,    1ᵀd = 0    (without the zero sum, ν = 0).

The correlations c = Xᵀ(y − Xβ) − multiplier fall by t·a, with a = XᵀX_A d + ν. The face ends when
an inactive |c_j| reaches λ, or an active β_j reaches zero.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.solvers.native.linalg.triangular import divide, remove_column
from logratio_cvx.solvers.results import SolverError

#: A column lies in the span of others if less than this share of its length is outside it.
COLLINEAR = 1e-7
#: Knots closer than this share of the first one differ only by rounding.
TIED = 1e-12
# A correlation that gains on λ more slowly than this is running alongside it.
_PARALLEL = 1e-10
_ROOM = 32


class Knot(NamedTuple):
    """A penalty at which the active set changes.

    Attributes
    ----------
    lam : float
    columns : tuple of int
        One column; two at the first zero-sum knot, the positive one first; none at the end.
    action : {"add", "drop", "end"}
    coef : ndarray of shape (p,)
        The solution at ``lam``, where ``columns`` are exactly zero.
    """

    lam: float
    columns: tuple[int, ...]
    action: Literal["add", "drop", "end"]
    coef: Array


class Face:
    """The active columns, their signs, and R with RᵀR = X_AᵀX_A + ridge·I + lift·11ᵀ.

    The lift changes nothing on Σβ = 0, and keeps R regular when only the contrasts of the columns
    are independent. It is the mean squared length of the columns ``typical``.
    """

    def __init__(self, X: Array, typical: Indices, zero_sum: bool, ridge: float = 0.0) -> None:
        self.X, self.ridge = X, ridge
        self.size = float(np.sum(X[:, typical] ** 2)) / len(typical)
        self.lift = self.size * zero_sum
        self.active: Indices = np.empty(0, dtype=np.intp)
        self.signs: Array = np.empty(0)
        self._R: Array = np.zeros((_ROOM, _ROOM))
        self._buffer = np.empty((_ROOM, len(X)))

    @property
    def rows(self) -> Array:
        """X_Aᵀ."""
        return self._buffer[: len(self.active)]

    def add(self, j: int, sign: float = 1.0) -> bool:
        """Append column j, unless it lies in the span of the active ones."""
        k, x = len(self.active), np.ascontiguousarray(self.X[:, j])
        length = x @ x + self.ridge + self.lift
        above = self._divide(self.rows @ x + self.lift, transposed=True)
        outside = length - above @ above
        if outside < 1e-4 * length:
            # The difference of squares has lost digits that the residual itself keeps.
            w = self._divide(above)
            residual = x - w @ self.rows
            outside = residual @ residual + self.ridge * (1 + w @ w)
            outside += self.lift * (1 - w.sum()) ** 2
        if outside <= COLLINEAR**2 * length:
            return False
        if k == len(self._R):
            self._R = np.pad(self._R, (0, _ROOM))
            self._buffer = np.vstack([self._buffer, np.empty((_ROOM, len(x)))])
        self._R[:k, k], self._R[k, k], self._buffer[k] = above, np.sqrt(outside), x
        self.active, self.signs = np.append(self.active, j), np.append(self.signs, sign)
        return True

    def drop(self, j: int) -> None:
        """Remove column j."""
        k, at, R = len(self.active), int(np.argmax(self.active == j)), self._R
        remove_column(R, k, at, np.empty((k, 0)))
        self._buffer[at : k - 1] = self._buffer[at + 1 : k]
        self.active, self.signs = np.delete(self.active, at), np.delete(self.signs, at)

    def solve(self, b: Array) -> tuple[Array, float]:
        """Return d and ν with (X_AᵀX_A + ridge·I) d + ν·1 = b, and 1ᵀd = 0 or ν = 0."""
        d = self._divide(self._divide(b, transposed=True))
        if not self.lift:
            return d, 0.0
        h = self._divide(self._divide(np.ones(len(d)), transposed=True))
        nu = d.sum() / h.sum()
        return d - nu * h, nu

    def _divide(self, b: Array, transposed: bool = False) -> Array:
        x = np.array(b, dtype=np.float64)
        divide(self._R, x, transposed)
        return x


def _distances(face: Face, lam: float, coef: Array, c: Array, d: Array, a: Array) -> Array:
    """Return how far λ can fall before each column enters or leaves."""
    with np.errstate(divide="ignore", invalid="ignore"):
        up = np.where(1 - a > _PARALLEL, (lam - c) / (1 - a), np.inf)
        down = np.where(1 + a > _PARALLEL, (lam + c) / (1 + a), np.inf)
        distances = np.minimum(up, down)
        shrinking = face.signs * d < -TIED * np.abs(d).max()
        distances[face.active] = np.where(shrinking, -coef[face.active] / d, np.inf)
    return np.maximum(distances, 0.0)


def first_face(X: Array, c: Array, zero_sum: bool, ridge: float = 0.0) -> tuple[float, Face | None]:
    """Return the first knot and the face below it, or 0 and None if nothing ever enters.

    ``c`` holds the correlations of the empty model; the multiplier is taken off it in place.
    """
    rounding = TIED * np.abs(c).max()
    if zero_sum:
        c -= (c.max() + c.min()) / 2
    lam = float(np.abs(c).max())
    if lam <= rounding:
        return 0.0, None
    sides = (c, -c) if zero_sum else (np.abs(c),)
    first = np.array([np.argmax(side >= lam * (1 - TIED)) for side in sides])
    face = Face(X, first, zero_sum, ridge)
    for j in first:
        face.add(j, np.sign(c[j]))
    return lam, face


def changes(lam: float, before: Indices, face: Face, coef: Array) -> Iterator[Knot]:
    """Yield the net change at one penalty. A tie may have taken trial pivots to settle."""
    was, now = set(before.tolist()), set(face.active.tolist())
    added = sorted(now - was)
    if face.lift and not was:
        pair = tuple(int(face.active[face.signs == sign].min()) for sign in (1, -1))
        yield Knot(lam, pair, "add", coef.copy())
        added = [j for j in added if j not in pair]
    yield from (Knot(lam, (j,), "drop", coef.copy()) for j in sorted(was - now))
    yield from (Knot(lam, (j,), "add", coef.copy()) for j in added)


def stuck(lam: float) -> SolverError:
    """Return the error for a tie that rounding keeps from being settled."""
    return SolverError(
        f"The lasso path cannot get past a tie at the penalty {lam:g}, among columns that are "
        "nearly collinear. Remove near-duplicate columns."
    )


def lasso_knots(
    X: Array, y: Array, *, zero_sum: bool = False, ridge: float = 0.0, lam_min: float = 0.0
) -> Iterator[Knot]:
    """Yield the knots from the largest penalty down, and last an ``"end"`` at ``lam_min``.

    X and y are used as given: centre them for an intercept. A knot costs one product with X, and
    is computed only when asked for. The solution is linear in λ between knots.

    Tied columns give consecutive knots with the same ``lam``. A column that lies in the span of
    the active ones stays out, so of two duplicates only the earlier ever enters.
    """
    c, coef = y @ X, np.zeros(X.shape[1])
    lam, face = first_face(X, c, zero_sum, ridge)
    if face is None or lam <= lam_min:
        yield Knot(lam_min, (), "end", coef)
        return
    tied, before = TIED * lam, face.active[:0]
    spanned, pivots = np.zeros(len(c), dtype=bool), 0
    while pivots < 100 * len(c):
        d, nu = face.solve(face.signs)
        a = (d @ face.rows) @ X + nu
        distances = _distances(face, lam, coef, c, d, a)
        distances[spanned] = np.inf
        t = float(distances.min())
        finished = lam - t <= max(lam_min, 10 * tied)
        # On a nearly singular face even a tiny step moves the coefficients, so it must be taken.
        near = tied / max(1.0, 1e-3 * face.size * np.abs(d).max())
        if t > near or finished:
            yield from changes(lam, before, face, coef)
            t, before, pivots = lam - lam_min if finished else t, face.active, 0
            coef[face.active] += t * d
            if finished:
                yield Knot(lam_min, (), "end", coef)
                return
            c -= t * a
            c[face.active] = (lam := lam - t) * face.signs
            distances -= t
        # Taking the lowest index among ties is Murty's rule, which cannot cycle.
        j, pivots = int(np.argmax(distances <= near)), pivots + 1
        if j in face.active:
            face.drop(j)
            coef[j], spanned[:] = 0.0, False
        else:
            spanned[j] = not face.add(j, np.sign(c[j]))
    raise stuck(lam)
