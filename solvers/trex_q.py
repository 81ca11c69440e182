"""q-TREX: the heuristic of Lederer and Müller (2015), which smooths the maximum by a q-norm."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_random_state

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.messages import one_of
from logratio_cvx.problems import TrexProblem, zero_sum_lasso
from logratio_cvx.solvers.batch import solve_path
from logratio_cvx.solvers.native.trex import q_kernel as kernel
from logratio_cvx.solvers.parallel import run_tasks
from logratio_cvx.solvers.trex_batch import compressed

_MOST_STEPS = 5000
# The method of multipliers holds Σβ = 0. On unit data, the loss has about this curvature.
_STIFFNESS = 100.0
_MOST_ROUNDS = 30


class Restart(NamedTuple):
    """Where one descent ended: ``objective`` is the exact TREX value, not the smoothed one."""

    coef: Array
    objective: float
    q_objective: float
    iterations: int
    converged: bool


@dataclass(frozen=True, eq=False)
class _UnitData:
    """The data with ‖y‖ = 1 and a mean ‖xⱼ‖² of 1; ``unit`` takes β and the objective back."""

    Xt: Array
    y: Array
    unit: float


def _on_unit_scale(problem: TrexProblem) -> _UnitData:
    Xt = problem.X.T - problem.X.mean(axis=1) if problem.zero_sum else problem.X.T
    size, length = np.linalg.norm(Xt) / np.sqrt(len(Xt)), np.linalg.norm(problem.y)
    return _UnitData(np.divide(Xt, size, order="C"), problem.y / (length or 1.0), length / size)


def _start(p: int, zero_sum: bool, seed: int | None) -> Array:
    """Return zero, or a random quarter of non-zero entries whose fit is about as large as y."""
    beta = np.zeros(p)
    if seed is not None:
        rng, k = np.random.default_rng(seed), max((p + 3) // 4, 1 + zero_sum)
        values = rng.standard_normal(k) / np.sqrt(k)
        beta[rng.choice(p, k, replace=False)] = values - zero_sum * values.mean()
    return beta


def _restart(problem: TrexProblem, data: _UnitData, q: float, start: Array) -> Restart:
    p, n = data.Xt.shape
    state = kernel.Descent(
        # A worker may get read-only arrays, for which numba would compile a second time.
        Xt=np.require(data.Xt, requirements="W"),
        y=data.y.copy(),
        phi=problem.phi,
        q=q,
        rho=_STIFFNESS * problem.zero_sum,
        steps=np.zeros((kernel.MEMORY, p)),
        changes=np.zeros((kernel.MEMORY, p)),
        support=np.zeros(p, dtype=np.intp),
        columns=np.zeros((6, p)),
        rows=np.zeros((2, n)),
        small=np.zeros((2, kernel.MEMORY)),
    )
    beta, mu, iterations = start.copy(), 0.0, 0
    if not problem.zero_sum:
        beta[problem.atom_norms[::2] == 0] = 0.0
    for _ in range(_MOST_ROUNDS):
        _, count = kernel.descend(state, beta, mu, _MOST_STEPS)
        iterations += count
        if not problem.zero_sum or abs(beta.sum()) <= 1e-8:
            break
        mu += state.rho * beta.sum()
    if problem.zero_sum and beta.any():
        beta -= np.abs(beta) * (beta.sum() / np.abs(beta).sum())
        beta[np.abs(beta) < 1e-14] = 0.0
    coef, smoothed = data.unit * beta, data.unit * kernel.descend(state, beta, 0.0, 0)[0]
    converged = count < _MOST_STEPS and bool(np.isfinite(smoothed))
    return Restart(coef, problem.objective(coef), smoothed, iterations, converged)


def q_trex(
    problem: TrexProblem,
    q: float,
    n_restarts: int,
    random_state: Any,
    n_jobs: int | None = None,
    verbose: bool = False,
    starts: str | None = None,
) -> Iterator[Restart]:
    """Yield a local minimum of ‖r‖²/(φ‖Xᵀr‖_q) + ‖β‖₁ for each start, the first from zero.

    The others are random, or with ``starts="lasso"`` lie along the lasso's path.
    """
    one_of(starts, "starts", (None, "lasso"))
    data = _on_unit_scale(problem := compressed(problem))
    if starts == "lasso":
        lasso = zero_sum_lasso(
            data.Xt.T, data.y, 0.0, zero_sum=problem.zero_sum, fit_intercept=False
        )
        points = list(solve_path(lasso, lasso.lam_max() * np.geomspace(1, 0.01, n_restarts)).coefs)
    else:
        seeds = check_random_state(random_state).randint(2**31 - 1, size=n_restarts - 1)
        points = [_start(len(data.Xt), problem.zero_sum, seed) for seed in (None, *seeds.tolist())]
    return run_tasks(
        _restart,
        (problem, data, float(q)),
        points,
        n_jobs=n_jobs,
        threads=True,
        verbose=verbose,
        label="restarts",
    )
