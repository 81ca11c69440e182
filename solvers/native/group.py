"""The engine for group norms: the group lasso with any smooth loss, and the multinomial lasso."""

from collections.abc import Iterator

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems import Regression
from logratio_cvx.problems.multinomial import ClassRegression
from logratio_cvx.solvers.native._group_limits import LimitedWalk
from logratio_cvx.solvers.native._group_walk import Walk
from logratio_cvx.solvers.results import Answer

_BATCH = 25  # penalties that are certified together


def solve(spec: Regression, tol: float, start: Array | None = None) -> Answer:
    """Solve one problem."""
    return next(solve_path(spec, np.array([spec.lam]), min(tol, 1e-8), start))


def solve_path(
    spec: Regression, lams: Array, tol: float, start: Array | None = None
) -> Iterator[Answer]:
    """Solve for each penalty in ``lams``, which descend."""
    walk, effort = _walk(spec, lams[0], start), 0.5 if len(lams) > 1 else 1e-3
    for batch in np.split(lams, range(_BATCH, len(lams), _BATCH)):
        coefs, hints, counts = zip(*(walk.reach(lam, effort * tol) for lam in batch), strict=True)
        certificates = spec.certify_path(batch, np.array(coefs), np.array(hints))
        for lam, answer in zip(batch, map(Answer, coefs, certificates, counts), strict=True):
            yield _refined(spec, lam, tol, answer)


def _refined(spec: Regression, lam: float, tol: float, answer: Answer) -> Answer:
    """Solve on from an answer, ever more finely, until it is certified."""
    walk = None
    for effort in (1e-2, 1e-5):
        if answer.certificate.gap <= tol:
            break
        walk = walk or _walk(spec, lam, answer.coef)
        coef, hint, steps = walk.reach(lam, effort * tol)
        answer = Answer(coef, spec.certify_path([lam], coef[None], hint[None])[0], steps)
    return answer


def _walk(spec: Regression, lam: float, start: Array | None) -> Walk:
    if isinstance(spec, ClassRegression) and (linear := spec.class_linear):
        return LimitedWalk(spec, linear, lam, start)
    return Walk(spec, lam, start)
