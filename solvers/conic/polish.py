"""Give a conic answer exact zeros and ties, by solving again on the face that it points to."""

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.jit import CompilationError
from logratio_cvx.problems import Spec
from logratio_cvx.solvers.conic.reductions import Reduction
from logratio_cvx.solvers.results import Answer, Solve

# Shares of the largest coefficient below which an entry is read as zero, tried in turn.
_THRESHOLDS = (1e-4, 1e-6, 1e-9)
# Polish finishes a solve; it does not stand in for one that failed.
_AGREEMENT = 1e-3


def polish(
    engine: Solve,
    reduction: Reduction,
    spec: Spec,
    coef: Array,
    hint: Array | None,
    claimed: float,
    floor: float,
    tol: float,
) -> Answer | None:
    """Return the exact answer near ``coef``, or None if the solver was not close to it.

    ``hint`` is the solver's dual point, ``claimed`` its objective, and
    ``floor`` the size below which it is noise.
    """
    tried, fallback = -1, None
    for threshold in _THRESHOLDS:
        start = spec.snap(coef, threshold * np.abs(coef).max())
        face = _face(reduction, spec, coef, start)
        if len(face) == tried:
            continue
        tried = len(face)
        # Without a start, the choice among duplicate columns is the same for every solver.
        small = reduction.restrict(spec, face)
        try:
            exact = engine(small, tol, None if reduction.working_sets else start)
        except CompilationError:
            return _snapped(spec, coef, hint, tol)
        polished = np.zeros(len(coef))
        polished[face] = exact.coef
        certificate = spec.certify(polished, spec.hint_from(exact.certificate))
        agrees = abs(certificate.objective - claimed) <= _AGREEMENT * max(abs(claimed), floor)
        if not agrees:
            continue
        if certificate.gap <= min(tol, 1e-9):
            return Answer(polished, certificate, 0, polished=True)
        # A degenerate face does not fix the dual point, so the solver's own may be the better one.
        if hint is not None and (certificate := spec.certify(polished, hint)).gap <= tol:
            fallback = Answer(polished, certificate, 0, polished=True)
    return fallback


def _snapped(spec: Spec, coef: Array, hint: Array | None, tol: float) -> Answer | None:
    """Return ``coef`` with the most zeros that can be certified without an engine."""
    for threshold in _THRESHOLDS:
        snapped = spec.snap(coef, threshold * np.abs(coef).max())
        if (certificate := spec.certify(snapped, hint)).gap <= tol:
            return Answer(snapped, certificate, 0, polished=True)
    return None


def _face(reduction: Reduction, spec: Spec, coef: Array, start: Array) -> Indices:
    # The columns of a face alone may leave the multipliers of the user's constraints open.
    if not reduction.working_sets or spec.constraints:
        return np.arange(len(coef))
    kept = np.union1d(np.flatnonzero(start), [np.abs(coef).argmax()])
    return np.union1d(kept, reduction.required(spec))
