"""The direction along which a debiased lasso corrects one coefficient."""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, cg

from logratio_cvx._base.arrays import Array, as_count, as_matrix, as_number, as_vector
from logratio_cvx.problems.base import Certificate, Declaration, Spec, relative_gap
from logratio_cvx.problems.penalties import L1


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Direction(Spec):
    """Minimise ½‖Xm‖² + ½·ridge·‖s∘m‖² − mⱼ under zero sums. Made by :func:`debiasing_direction`.

    In the units s∘m, with P the projection on the zero sums, the design is A = X·diag(1/s)·P.
    Any u bounds the objective from below by −½‖u‖² − ‖Peⱼ/sⱼ − Aᵀu‖²/(2·ridge), and u = Xm is best.

    Attributes
    ----------
    X : ndarray of shape (n, p)
    part : int
        j.
    ridge : float
    spread : ndarray of shape (p,)
        s, the root mean square of each column.
    sums : ndarray of shape (blocks, p)
        A row of zeros and ones for each zero sum.
    """

    X: Array
    part: int
    ridge: float
    spread: Array
    sums: Array

    @property
    def structure(self) -> str | None:
        return "direction" if self.is_faithful else None

    def declare(self, reusable: bool = False) -> Declaration:
        m, parameters = cp.Variable(len(self.spread), name="m"), self._parameters("e")
        size = cp.sum_squares(self.X @ m) + self.ridge * cp.sum_squares(cp.multiply(self.spread, m))
        rules, sums = self._rules(m), [self.sums @ m == 0] if len(self.sums) else []
        problem = cp.Problem(cp.Minimize(size / 2 - parameters["e"] @ m), [*sums, *rules])
        return Declaration(problem, {"beta": m}, parameters, rules)

    def parameter_values(self) -> dict[str, Array]:
        return {"e": np.eye(1, len(self.spread), self.part)[0]}

    @cached_property
    def normals(self) -> Array:
        """The orthonormal rows N for which P = I − NᵀN."""
        rows = self.sums / self.spread
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    @cached_property
    def standardized(self) -> Array:
        """The design A."""
        return self.project(self.X / self.spread)

    @property
    def pull(self) -> Array:
        """Peⱼ/sⱼ."""
        return self.project(self.parameter_values()["e"] / self.spread)

    def project(self, rows: Array) -> Array:
        """Return rows·P."""
        return rows - (rows @ self.normals.T) @ self.normals

    def snap(self, coef: Array, threshold: float) -> Array:
        return self.project(coef * self.spread) / self.spread

    def polish(self, coef: Array) -> Array:
        """Finish by conjugate gradients: a conic solver's absolute tolerances may be too wide."""
        A, p = self.standardized, len(coef)
        hessian = LinearOperator((p, p), lambda x: A @ x @ A + self.ridge * x, dtype=np.float64)
        scaled = cg(hessian, self.pull, self.project(coef * self.spread), rtol=1e-12)[0]
        return self.project(scaled) / self.spread

    def certify(self, coef: ArrayLike, hint: Array | None = None) -> Certificate:
        """Certify m, with the dual point u = Xm."""
        m = as_vector(coef, "coef", len(self.spread))
        u, scaled = self.X @ m, self.spread * m
        objective = float(u @ u + self.ridge * scaled @ scaled) / 2 - m[self.part]
        rest = self.pull - u @ self.standardized
        bound = -float(u @ u + rest @ rest / self.ridge) / 2
        feasible = (np.abs(self.sums @ m) <= 1e-9 * np.abs(m).sum()).all()
        gap = relative_gap(objective, bound, -bound) if feasible and self._obeys(m) else np.inf
        return Certificate(objective, bound, gap, u)

    def __repr__(self) -> str:
        return f"<Direction: part {self.part}, {self.X.shape[0]} x {self.X.shape[1]}>"


def debiasing_direction(
    X: ArrayLike, part: int, ridge: float | None = None, *, zero_sum: bool | ArrayLike = True
) -> Direction:
    """Minimise ½‖Xm‖² + ½·ridge·Σ sₖ²mₖ² − mⱼ subject to Σm = 0, for j = ``part``.

    sₖ is the root mean square of column k. Xm is then what the other parts leave unexplained of
    part j, in a ridge regression. It stands in for the quadratic program of Shi, Zhang and Li
    (2016), and has a closed form. A fit's ``coef`` is m.

    Parameters
    ----------
    X : array-like of shape (n, p)
        Centred logs of the parts, used as given.
    part : int
    ridge : float, optional
        By default p.
    zero_sum : bool or array-like of shape (p,), default True
        Labels ask for a zero sum within each label.

    Examples
    --------
    The same problem in plain cvxpy:

    >>> import cvxpy as cp
    >>> import numpy as np
    >>> from logratio_cvx import solvers
    >>> X, m = np.random.default_rng(0).normal(size=(20, 4)), cp.Variable(4)
    >>> s = np.sqrt(np.mean(X**2, axis=0))
    >>> size = cp.sum_squares(X @ m) + 4 * cp.sum_squares(cp.multiply(s, m))
    >>> plain = cp.Problem(cp.Minimize(size / 2 - m[1]), [cp.sum(m) == 0])
    >>> fit = solvers.solve(debiasing_direction(X, 1))
    >>> bool(np.isclose(fit.objective, plain.solve(cp.CLARABEL))), fit.certified
    (True, True)
    """
    X = as_matrix(X, "X")
    n, p = X.shape
    spread = np.sqrt(np.einsum("ij,ij->j", X, X) / n)
    if not spread.all():
        raise ValueError(f"Each part must vary, but column {spread.argmin()} of X is all zeros.")
    blocks = L1(p, zero_sum=zero_sum).blocks
    return Direction(
        X=X,
        part=as_count(part, "part", 0, p - 1),
        ridge=float(p) if ridge is None else as_number(ridge, "ridge", positive=True),
        spread=spread,
        sums=(np.arange(blocks.max() + 1)[:, None] == blocks).astype(np.float64),
    )
