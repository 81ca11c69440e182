"""The TREX as a family of second-order cone programs (Bien et al. 2018).

Each subproblem belongs to one *atom*: ±xⱼ for the TREX, or (xⱼ − xₖ)/2 under Σβ = 0. An atom is
stored as the columns ``(plus, minus)``, with −1 for none, and its subproblem has v = φ·atom.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices, as_matrix, as_number, as_vector
from logratio_cvx.problems._declared import overridden
from logratio_cvx.problems.base import Certificate, Declaration, Spec, relative_gap

# A residual below this share of ‖y‖ is the rounding of an exact fit.
_EXACT_FIT = 1e-11


class Certificates(NamedTuple):
    """Objectives, bounds and gaps of several subproblems, with Xᵀu for each."""

    objectives: Array
    bounds: Array
    gaps: Array
    correlations: Array


@dataclass(frozen=True, eq=False, repr=False)
class TrexProblem:
    """The whole non-convex TREX: the minimum over its subproblems. Made by :func:`trex`.

    Subproblem ``2j`` has v = +φxⱼ and ``2j + 1`` has v = −φxⱼ. With ``zero_sum``, the subproblems
    are the ordered pairs (j, k), j ≠ k, in row-major order.
    """

    X: Array
    y: Array
    phi: float
    zero_sum: bool = False

    def __post_init__(self) -> None:
        if changed := overridden(self, ("subproblem", "objective", "atoms", "bounds", "certify")):
            raise ValueError(
                f"The TREX's search cannot honour an override of {sorted(changed)}: its bounds "
                "would not hold. Pass your own subproblems to solvers.solve_batch."
            )

    @property
    def size(self) -> int:
        """The number of subproblems."""
        p = self.X.shape[1]
        return p * (p - 1) if self.zero_sum else 2 * p

    def atoms(self, indices: Indices) -> tuple[Indices, Indices]:
        """Return the columns ``(plus, minus)`` of these subproblems."""
        if self.zero_sum:
            j, k = np.divmod(indices, self.X.shape[1] - 1)
            return j, k + (k >= j)
        j, negative = np.divmod(indices, 2)
        return np.where(negative, -1, j), np.where(negative, j, -1)

    def along_atoms(self, c: Array, indices: Indices | None = None) -> Array:
        """Given c = Xᵀu, return atomᵀu for these subproblems, or for all."""
        if indices is not None:
            (plus, minus), padded = self.atoms(indices), np.append(c, 0.0)
            return (padded[plus] - padded[minus]) / (1 + self.zero_sum)
        if self.zero_sum:
            return np.subtract.outer(c / 2, c / 2)[~np.eye(len(c), dtype=bool)]
        return np.column_stack([c, -c]).ravel()

    @cached_property
    def atom_norms(self) -> Array:
        """‖atom‖ for every subproblem. Where it is zero, the subproblem has no solution."""
        norms = np.sqrt(np.einsum("ij,ij->j", self.X, self.X))
        if not self.zero_sum:
            return np.repeat(norms, 2)
        distances = np.array([np.linalg.norm(self.X.T - x, axis=1) for x in self.X.T])
        distances[distances <= 1e-13 * np.add.outer(norms, norms)] = 0.0
        return distances[~np.eye(len(norms), dtype=bool)] / 2

    def at(self, phi: float) -> Self:
        """Return the same problem with another φ."""
        other = replace(self, phi=as_number(phi, "phi", positive=True))
        other.__dict__["atom_norms"] = self.atom_norms
        return other

    def subproblem(self, index: int) -> "TrexSubproblem":
        """Return one subproblem as a record that the solvers take."""
        if not (isinstance(index, int | np.integer) and 0 <= index < self.size):
            raise ValueError(f"There are subproblems 0 to {self.size - 1}, but not {index!r}.")
        plus, minus = self.atoms(np.array([index]))
        spec = TrexSubproblem(
            X=self.X, y=self.y, phi=self.phi, plus=int(plus[0]), minus=int(minus[0])
        )
        spec.__dict__["whole"] = self
        return spec

    def dual_norms(self, c: Array) -> Array:
        """Return the largest atomᵀu along the last axis of c = Xᵀu."""
        high, low = c.max(axis=-1), c.min(axis=-1)
        return (high - low) / 2 if self.zero_sum else np.maximum(high, -low)

    def objective(self, coef: ArrayLike) -> float:
        """Return ‖r‖²/(φ‖Xᵀr‖∞) + ‖β‖₁, with 0/0 = 0 for an exact fit."""
        beta = as_vector(coef, "coef", self.X.shape[1])
        r = self.y - self.X @ beta
        return float(self._ratios(r, self.phi * self.dual_norms(r @ self.X)) + np.abs(beta).sum())

    def interpolates(self, coef: Array) -> bool:
        """Whether ``coef`` fits y exactly, to within rounding."""
        r = self.y - self.X @ coef
        return bool(r @ r <= _EXACT_FIT**2 * (self.y @ self.y))

    def bounds(self, u: Array, c: Array | None = None, indices: Indices | None = None) -> Array:
        """Bound these subproblems, or all, from below by one u. Give c = Xᵀu if it is at hand."""
        c = u @ self.X if c is None else c
        norms = self.atom_norms if indices is None else self.atom_norms[indices]
        cones = self.phi * (np.linalg.norm(u) * norms + self.along_atoms(c, indices)) / 2
        return _dual_values(self.y @ u, self.dual_norms(c), cones)

    def certify(
        self, plus: Indices, minus: Indices, coefs: Array | sparse.csr_array, duals: Array
    ) -> Certificates:
        """Certify one row of ``coefs`` per atom, with one row of ``duals`` each.

        The dual is: maximise yᵀu subject to ‖Xᵀu‖∞ ≤ 1 and ‖u‖‖v‖ + uᵀv ≤ 2. Both constraints are
        homogeneous, so any u becomes feasible when it is scaled.
        """
        V = self.phi * atom_vectors(self.X, plus, minus)
        X = self.X
        if isinstance(coefs, np.ndarray) and len(coefs) == 1:  # One answer uses few columns.
            X, coefs = X[:, coefs[0] != 0], coefs[:, coefs[0] != 0]
        R = self.y - coefs @ X.T
        lengths = abs(coefs).sum(axis=1)
        objectives = self._ratios(R, np.einsum("ij,ij->i", V, R)) + lengths
        C = duals @ self.X
        sizes = np.linalg.norm(duals, axis=1) * np.linalg.norm(V, axis=1)
        cones = (sizes + np.einsum("ij,ij->i", duals, V)) / 2
        bounds = _dual_values(duals @ self.y, self.dual_norms(C), cones)
        gaps = np.array(list(map(relative_gap, objectives.tolist(), bounds.tolist())))
        if self.zero_sum:
            gaps[np.abs(coefs.sum(axis=1)) > 1e-11 * lengths] = np.inf
        return Certificates(objectives, bounds, gaps, C)

    def _ratios(self, r: Array, d: Array) -> Array:
        squares = np.einsum("...i,...i->...", r, r)
        ratios = np.divide(squares, d, out=np.full(np.shape(d), np.inf), where=d > 0)
        return np.where(squares <= _EXACT_FIT**2 * (self.y @ self.y), 0.0, ratios)

    def __repr__(self) -> str:
        n, p = self.X.shape
        return f"<TrexProblem: {self.size} subproblems, phi={self.phi:g}, {n} x {p}>"


def atom_vectors(X: Array, plus: Indices, minus: Indices) -> Array:
    """Return the atoms as rows."""
    has_plus, has_minus = plus[:, None] >= 0, minus[:, None] >= 0
    return (X.T[plus] * has_plus - X.T[minus] * has_minus) / (1 + (has_plus & has_minus))


def _dual_values(linear: Array, boxes: Array, cones: Array) -> Array:
    scales = np.maximum(boxes, cones)
    return np.divide(np.maximum(linear, 0), scales, out=np.zeros(scales.shape), where=scales > 0)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TrexSubproblem(Spec):
    """Minimise ‖r‖²/(vᵀr) + ‖β‖₁, r = y − Xβ. Made by :func:`trex_subproblem`."""

    X: Array
    y: Array
    phi: float
    plus: int
    minus: int

    @property
    def zero_sum(self) -> bool:
        """Whether the coefficients must sum to zero."""
        return min(self.plus, self.minus) >= 0

    @cached_property
    def whole(self) -> TrexProblem:
        """The TREX that this subproblem belongs to."""
        return TrexProblem(self.X, self.y, self.phi, self.zero_sum)

    @property
    def v(self) -> Array:
        """The vector of the denominator."""
        return self.phi * atom_vectors(self.X, np.array([self.plus]), np.array([self.minus]))[0]

    @property
    def structure(self) -> str | None:
        return "trex" if self.is_faithful and not overridden(self, ["v", "zero_sum"]) else None

    def declare(self, reusable: bool = False) -> Declaration:
        parameters = self._parameters(*(("v", "X", "y") if reusable else ("v",)))
        data = self.parameter_values() | parameters
        X, y, v = data["X"], data["y"], data["v"]
        beta = cp.Variable(X.shape[1], name="beta")
        # With v a parameter, the ratio is DPP only if its denominator is a variable.
        r, d = cp.Variable(X.shape[0], name="r"), cp.Variable(name="d")
        zero_sum = [cp.sum(beta) == 0] if self.zero_sum else []
        residual, rules = y - X @ beta == r, self._rules(beta)
        problem = cp.Problem(
            cp.Minimize(cp.quad_over_lin(r, d) + cp.norm1(beta)),
            [residual, d == v @ r, *zero_sum, *rules],
        )
        return Declaration(problem, {"beta": beta, "r": r, "d": d}, parameters, rules, residual)

    def parameter_values(self) -> dict[str, Any]:
        return {"v": self.v, "X": self.X, "y": self.y}

    def certify(self, coef: ArrayLike, hint: Array | None = None) -> Certificate:
        """Certify ``coef``; ``hint`` is a dual point, by default the one that ``coef`` implies."""
        self._follow_changes()
        beta = as_vector(coef, "coef", self.X.shape[1])
        u = self._implied_dual(beta) if hint is None else hint
        atom = np.array([self.plus]), np.array([self.minus])
        (objective,), (bound,), (gap,), (c,) = self.whole.certify(*atom, beta[None], u[None])
        if not self._obeys(beta):
            gap = np.inf
        if self.zero_sum:
            anchors = c[beta != 0] if beta.any() else c
            c = c - (anchors.max() + anchors.min()) / 2
        return Certificate(
            float(objective), float(bound), float(gap), u, _pressure=partial(np.abs, c)
        )

    def snap(self, coef: Array, threshold: float) -> Array:
        kept = np.abs(coef) > threshold
        centre = coef[kept].mean() if self.zero_sum and kept.any() else 0.0
        return np.where(kept, coef - centre, 0.0)

    def hint_from(self, certificate: Certificate) -> Array:
        return certificate.dual

    def _implied_dual(self, beta: Array) -> Array:
        support, v = np.flatnonzero(beta), self.v
        r = self.y - self.X[:, support] @ beta[support]
        d = v @ r
        if d > 0 and not self.whole.interpolates(beta):
            return 2 * r / d - (r @ r) / d**2 * v
        if not self.whole.interpolates(beta):
            return r  # Outside the half-space any u gives a bound, and this one ranks the columns.
        # An exact fit has no gradient: take the shortest u that is tight on the support.
        active, signs = self.X[:, support].T, np.sign(beta[support])
        if self.zero_sum and support.size:
            active, signs = active - active.mean(axis=0), signs - signs.mean()
        return np.asarray(np.linalg.lstsq(active, signs)[0], dtype=np.float64)

    def __repr__(self) -> str:
        signed = (("+", self.plus), ("-", self.minus))
        atom = " ".join(f"{sign}x{j}" for sign, j in signed if j >= 0)
        return f"<TrexSubproblem: {atom}, phi={self.phi:g}, {self.X.shape[0]} x {self.X.shape[1]}>"


def trex(X: ArrayLike, y: ArrayLike, phi: float = 0.5, *, zero_sum: bool = False) -> TrexProblem:
    """Minimise ‖y − Xβ‖²/(φ‖Xᵀ(y − Xβ)‖∞) + ‖β‖₁, which is eq. 1 divided by φ.

    Parameters
    ----------
    X : array-like of shape (n, p)
    y : array-like of shape (n,)
        Both are used as given: nothing is centred or scaled, and there is no intercept.
    phi : float, default 0.5
    zero_sum : bool, default False
        Ask for Σβ = 0, and replace ‖Xᵀr‖∞ by half the range of Xᵀr.

    Examples
    --------
    >>> trex(np.eye(3), [3.0, 0.0, 4.0]).objective(np.zeros(3))
    12.5

    In plain cvxpy, it is the least of 2p convex problems:

    >>> from logratio_cvx import solvers
    >>> X, y, beta = np.random.default_rng(0).normal(size=(20, 4)), np.arange(20.0), cp.Variable(4)
    >>> r, atoms = y - X @ beta, [*X.T, *-X.T]
    >>> pieces = [cp.quad_over_lin(r, 0.5 * x @ r) + cp.norm1(beta) for x in atoms]
    >>> least = min(cp.Problem(cp.Minimize(piece)).solve(cp.CLARABEL) for piece in pieces)
    >>> bool(np.isclose(solvers.trex_minimum(trex(X, y)).objective, least))
    True
    """
    y = as_vector(y, "y")
    X = np.asfortranarray(as_matrix(X, "X", len(y)))
    if zero_sum and X.shape[1] < 2:
        raise ValueError("A zero sum needs at least 2 columns, but X has 1.")
    return TrexProblem(X, y, as_number(phi, "phi", positive=True), zero_sum)


def trex_subproblem(
    X: ArrayLike, y: ArrayLike, j: int, sign: int = 1, phi: float = 0.5, *, k: int | None = None
) -> TrexSubproblem:
    """Minimise ‖r‖²/(vᵀr) + ‖β‖₁ subject to vᵀr ≥ 0, with r = y − Xβ and v = sign·φ·xⱼ (eq. 2).

    Parameters
    ----------
    X, y, phi
        As for :func:`trex`.
    j : int
        The column in the denominator.
    sign : {1, -1}, default 1
    k : int, optional
        A second column: then v = sign·φ·(xⱼ − xₖ)/2 and Σβ = 0, as in the log-ratio TREX.

    Examples
    --------
    >>> trex_subproblem(np.eye(3), [3.0, 0.0, 4.0], j=2, sign=-1).problem.is_dpp()
    True

    The same problem in plain cvxpy:

    >>> import cvxpy as cp
    >>> import numpy as np
    >>> from logratio_cvx import solvers
    >>> X, y, beta = np.random.default_rng(0).normal(size=(20, 4)), np.arange(20.0), cp.Variable(4)
    >>> r, v = y - X @ beta, -0.5 * X[:, 2]
    >>> plain = cp.Problem(cp.Minimize(cp.quad_over_lin(r, v @ r) + cp.norm1(beta)))
    >>> spec = trex_subproblem(X, y, j=2, sign=-1)
    >>> bool(np.isclose(solvers.solve(spec).objective, plain.solve(cp.CLARABEL)))
    True
    """
    y = as_vector(y, "y")
    X = as_matrix(X, "X", len(y))
    for column in (j, 0 if k is None else k):
        if not (isinstance(column, int | np.integer) and 0 <= column < X.shape[1]):
            raise ValueError(f"X has columns 0 to {X.shape[1] - 1}, but {column!r} was asked for.")
    if sign not in (1, -1):
        raise ValueError(f"sign must be 1 or -1, but is {sign!r}.")
    plus, minus = (int(j), -1 if k is None else int(k))[:: int(sign)]
    spec = TrexSubproblem(
        X=X, y=y, phi=as_number(phi, "phi", positive=True), plus=plus, minus=minus
    )
    if not spec.v.any():
        cause = f"Column {j} is zero" if k is None else f"Columns {j} and {k} are equal"
        raise ValueError(f"{cause}, so the denominator vanishes and there is no solution.")
    return spec
