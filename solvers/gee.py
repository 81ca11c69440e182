"""Solve estimating equations by rounds, each of which is a certified convex problem."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems import Regression
from logratio_cvx.problems.gee import Equations
from logratio_cvx.solvers.dispatch import NATIVE, Session
from logratio_cvx.solvers.native.lasso.rounds import QuickRounds
from logratio_cvx.solvers.results import Fit

_ROUNDS_PER_DIGIT = 10
# A round that would move η by more than this is cut short, as its weights then no longer hold.
_REACH = 5.0


class Root(NamedTuple):
    """Where the rounds ended.

    ``fit`` is the answer to the last ``working`` problem, and its gap is that problem's alone.
    ``move`` is how far that round changed ρ, or η as a share of the residuals' size.
    """

    fit: Fit
    x: Array
    working: Regression
    rho: float
    scale: float
    move: float


def _stacked(spec: Regression, fit: Fit) -> Array:
    intercept = [fit.intercept - spec.intercept_shift(fit.covariate_coef)] * spec.fit_intercept
    return np.concatenate([intercept, fit.covariate_coef, fit.coef])


def solve_equations(
    equations: Equations, lam: float | None, session: Session, enough: float, x: Array | None = None
) -> Root:
    """Iterate from ``x``, or from the fit to independent rows, until the move is ``enough``.

    Without ``lam``, the penalty is one that keeps every penalised part out.
    """
    spec, q = equations.spec, equations.spec.U.shape[1]

    def solve(problem: Regression) -> Fit:
        return session.solve(problem.at((2 * problem.lam_max() or 1.0) if lam is None else lam))

    x = _stacked(spec, solve(spec)) if x is None else x
    (rho, scale), length, previous = equations.moments(x), 1.0, np.zeros(1)
    is_quadratic = spec.terms[0].quadratic
    for _ in range(int(-_ROUNDS_PER_DIGIT * np.log10(enough))):
        working = equations.working_problem(x, rho)
        fit = solve(working)
        target = _stacked(working, fit)
        change, (ahead, scale) = equations.predictor(target - x), equations.moments(target)
        largest = float(np.abs(change).max())
        unit = np.sqrt(scale) + 1e-5 * np.abs(working.loss.y).max() if is_quadratic else 1.0
        move = max(largest / (unit or 1.0), abs(ahead - rho))
        if move <= enough:
            break
        # Were the rounds linear, this length would end an oscillation or a creep at once.
        if previous.size > 1 and (turn := change - previous).any():
            length = float(np.clip(-length * (previous @ turn) / (turn @ turn), 0.1, 1.0))
        if not is_quadratic and largest * length > _REACH:
            length = _REACH / largest
        x, previous = x + length * (target - x), change
        rho = ahead if length == 1 else equations.moments(x)[0]
    intercept, covariate_coef = spec.split_free(target[:q])
    fit = replace(fit, intercept=intercept, covariate_coef=covariate_coef)
    return Root(fit, target, working.at(working.lam if lam is None else lam), rho, scale, move)


def walk_equations(
    equations: Equations, lams: Array, session: Session, enough: float, certify: bool = True
) -> Iterator[Root]:
    """Yield the root at each of the descending ``lams``, starting each where the last two point.

    Without ``certify``, a root that the quick rounds have settled is taken as it is. Only its
    coefficients and its move are then its own.
    """
    spec, q = equations.spec, equations.spec.U.shape[1]
    is_quick = session.candidates(spec)[0] == NATIVE and QuickRounds.accepts(equations)
    quick = QuickRounds(equations) if is_quick else None
    root = solve_equations(equations, None, session, enough)
    xs = [root.x]
    for at, lam in enumerate(lams.tolist()):
        x = xs[-1]
        if at > 1 and lams[at - 2] > lams[at - 1]:
            x = x + (x - xs[-2]) * min((lams[at - 1] - lam) / (lams[at - 2] - lams[at - 1]), 1.0)
        settled = quick.settle(x, lam, enough / (1 + certify)) if quick and lam else None
        if settled is None or certify:
            x = x if settled is None else settled
            session.start_from(x[q:] if settled is not None else root.fit.coef)
            root = solve_equations(equations, lam, session, enough, x)
        else:
            intercept, free = spec.split_free(settled[:q])
            fit = replace(root.fit, coef=settled[q:], intercept=intercept, covariate_coef=free)
            root = root._replace(fit=fit, x=settled, move=0.0)
        xs = [xs[-1] if root.move <= enough else root.x, root.x]
        yield root
