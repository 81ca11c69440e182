"""The engine for TREX subproblems."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import TrexProblem, TrexSubproblem
from logratio_cvx.problems._pairing import pair_up
from logratio_cvx.problems.trex_socp import atom_vectors
from logratio_cvx.solvers.native.trex import kernel
from logratio_cvx.solvers.native.trex.face import LANES, WAITING, Face, Shorts, Singles
from logratio_cvx.solvers.results import Answer

# An exact fit on few atoms leaves the dual point undetermined, and the pivots can circle. The dual
# constraints do not involve y, so a nudged y yields a dual point that serves the true one.
_NUDGES = (1e-7, 1e-9, 1e-5)

# Each problem's 16-bit copy of X, with its unit, made once.
_SCREENS: WeakKeyDictionary[TrexProblem, tuple[Shorts, float]] = WeakKeyDictionary()


def _screen(X: Array) -> tuple[Shorts, float]:
    unit = float(max(X.max(), -X.min())) / 32767 or 1.0
    screen = np.zeros((-(-len(X) // 8) * 8, X.shape[1]), dtype=np.int16)
    for start in range(0, X.shape[1], 1024):
        screen[: len(X), start : start + 1024] = np.rint(X[:, start : start + 1024] / unit)
    return screen, unit


def _cosines(X: Array, plus: Indices, minus: Indices) -> Singles:
    """Return the cosines between these atoms, or zeros where so few are not worth ordering."""
    if len(plus) < 32:
        return np.zeros((len(plus), len(plus)), dtype=np.float32)
    atoms = atom_vectors(X, plus, minus)
    lengths = np.linalg.norm(atoms, axis=1, keepdims=True)
    units = (atoms / np.where(lengths > 0, lengths, 1.0)).astype(np.float32)
    return units @ units.T


class TrexEngine:
    """Solves subproblems of one TREX, from one starting point or from a similar one's answer."""

    def __init__(self, problem: TrexProblem, start: Array | None = None) -> None:
        self._problem = problem
        self._Xt = np.require(problem.X.T, requirements=["C", "W"])
        if problem not in _SCREENS:
            _SCREENS[problem] = _screen(problem.X)
        self._base, self._face = self._empty_face(), self._empty_face()
        if start is not None:
            self._queue(start)

    def _empty_face(self) -> Face:
        p, n = self._Xt.shape
        atoms = min(n, p) + 1
        room = min(p, 8 * atoms + 500)
        screen, unit = _SCREENS[self._problem]
        return Face(
            Xt=self._Xt,
            y=np.append(self._problem.y, np.zeros(len(screen) - n)),
            zero_sum=bool(self._problem.zero_sum),
            screen=screen,
            unit=unit,
            cells=np.zeros(5, dtype=np.intp),
            plus=np.zeros(atoms, dtype=np.intp),
            minus=np.zeros(atoms, dtype=np.intp),
            theta=np.zeros(atoms),
            x=np.zeros(atoms),
            Q=np.empty((atoms, len(screen))),
            R=np.empty((atoms, atoms)),
            inside=np.zeros((atoms, 3)),
            rows=np.zeros((6, len(screen))),
            pool=np.zeros(room, dtype=np.intp),
            in_pool=np.zeros(p, dtype=np.intp),
            pooled=np.zeros((len(screen), room + LANES), dtype=np.int16),
            places=np.arange(atoms),
            c=np.zeros(atoms),
            rough_u=np.zeros(len(screen), dtype=np.float32),
            rough_c=np.zeros(p, dtype=np.float32),
            pooled_c=np.zeros(room + LANES, dtype=np.float32),
        )

    def _queue(self, coef: Array) -> None:
        """Write ``coef`` as atoms for the kernel to factor; a surplus is simply cut."""
        face = self._face
        if face.zero_sum:
            plus, minus, theta = pair_up(2 * coef)
        else:
            j = np.flatnonzero(coef)
            j = j[np.argsort(-np.abs(coef[j]), kind="stable")]
            plus, minus = np.where(coef[j] > 0, j, -1), np.where(coef[j] > 0, -1, j)
            theta = np.abs(coef[j])
        k = self._base.cells[WAITING] = min(len(theta), len(face.theta))
        face.plus[:k], face.minus[:k], face.theta[:k] = plus[:k], minus[:k], theta[:k]

    def solve(self, plus: Indices, minus: Indices) -> tuple[sparse.csr_array, Array, Indices]:
        """Return the coefficients, the dual point and the number of pivots for each atom."""
        face, m = self._face, len(plus)
        atoms = np.column_stack([plus, minus, np.zeros(m, dtype=np.intp)])
        columns = np.full((m, 2, len(face.theta)), -1, dtype=np.intp)
        weights, duals = np.zeros((m, len(face.theta))), np.empty((m, self._Xt.shape[1]))
        cosines, phi = _cosines(self._problem.X, plus, minus), self._problem.phi
        with np.errstate(divide="ignore", invalid="ignore"):  # Without compilation it would warn.
            kernel.solve(face, self._base, atoms, cosines, phi, columns, weights, duals)
        # Weights this small are the rounding of a degenerate zero.
        kept = (columns >= 0) & (weights > 1e-13 * weights.max(axis=1, keepdims=True))[:, None]
        row, side, atom = np.nonzero(kept)
        values = weights[row, atom] * (1 - 2 * side) / (2 if face.zero_sum else 1)
        coefs = sparse.csr_array((values, (row, columns[kept])), (m, len(self._Xt)))
        return coefs, duals, atoms[:, 2]


def solve(spec: TrexSubproblem, tol: float, start: Array | None = None) -> Answer:
    """Solve one subproblem."""
    coef, dual, pivots = _pivot(spec, spec.whole, start)
    best = Answer(coef, spec.certify(coef, dual), pivots)
    for size in _NUDGES:
        if best.certificate.gap <= tol / 10:
            break
        nudge = spec.X @ np.random.default_rng(0).standard_normal(spec.X.shape[1])
        nudge *= size * np.linalg.norm(spec.y) / np.linalg.norm(nudge)
        nudged, dual, more = _pivot(spec, replace(spec.whole, y=spec.y + nudge), None)
        for candidate in (coef, _exact_fit(spec, nudged, 1e3 * size)):
            certificate = spec.certify(candidate, dual)
            if certificate.gap < best.certificate.gap:
                best = Answer(candidate, certificate, pivots + more)
    return best


def _pivot(
    spec: TrexSubproblem, whole: TrexProblem, start: Array | None
) -> tuple[Array, Array, int]:
    engine = TrexEngine(whole, start)
    coefs, duals, pivots = engine.solve(np.array([spec.plus]), np.array([spec.minus]))
    return coefs.toarray()[0], duals[0], int(pivots[0])


def _exact_fit(spec: TrexSubproblem, coef: Array, threshold: float) -> Array:
    """Fit the true y by least squares, on the coefficients that the nudge does not explain."""
    support = np.flatnonzero(np.abs(coef) > threshold * np.abs(coef).max())
    A, fitted = spec.X[:, support], np.zeros(len(coef))
    if spec.zero_sum and support.size:
        A = A - A.mean(axis=1, keepdims=True)
    fitted[support] = np.linalg.lstsq(A, spec.y, rcond=1e-12)[0]
    return fitted
