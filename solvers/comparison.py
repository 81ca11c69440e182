"""Run one problem on every back end, and score all by the same objective and certificate."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import as_count
from logratio_cvx.problems import Spec
from logratio_cvx.problems.base import relative_excess
from logratio_cvx.solvers.dispatch import Session, refusal, solver_names
from logratio_cvx.solvers.results import Fit, SolverError

_COLUMNS = ["solver", "seconds", "objective", "gap", "support", "iterations", "certified", "status"]
_COLUMNS += ["unpolished_excess", "unpolished_distance"]


def compare(
    spec: Spec, solvers: Iterable[str] | None = None, *, tol: float | None = None, repeats: int = 1
) -> pd.DataFrame:
    """Tabulate each back end's time, objective, gap and support size.

    Parameters
    ----------
    spec : Spec
    solvers : iterable of str, optional
        All back ends by default. One that fails or cannot take the problem says why in ``status``.
    tol : float, optional
    repeats : int, default 1
        ``seconds`` is the best of this many cold solves, after an untimed one that compiles.

    Returns
    -------
    DataFrame
        A row per back end. The polish gives all of them the same exact answer, so the last two
        columns say how far a conic solver came by itself: the share by which its objective was
        higher, and its largest error as a share of the largest coefficient.

    Examples
    --------
    >>> from logratio_cvx import problems
    >>> table = compare(problems.zero_sum_lasso(np.eye(3), [1.0, 0.0, -1.0], lam=0.5))
    >>> table["support"].tolist()
    [2, 2, 2, 2]
    """
    as_count(repeats, "repeats")
    names = [solvers] if isinstance(solvers, str) else list(solvers or solver_names())
    table = pd.DataFrame([_row(spec, name, tol, repeats) for name in names], columns=_COLUMNS)
    return table.astype({"support": "Int64", "iterations": "Int64"})


def _row(spec: Spec, name: str, tol: float | None, repeats: int) -> dict[str, Any]:
    name = Session(name).solver
    row = {"solver": name, "certified": False}
    if name != "auto" and (reason := refusal(name, spec)):
        return row | {"status": f"skipped: {reason}"}
    try:
        fits = [Session(name, tol).solve(spec) for _ in range(repeats + 1)][1:]
    except SolverError as error:
        return row | {"status": f"failed: {error}"}
    fit = fits[0]
    status = "certified" if fit.certified else "not certified"
    return (
        row
        | _before_polish(spec, fit)
        | {
            "seconds": min(fit.seconds for fit in fits),
            "objective": fit.objective,
            "gap": fit.gap,
            "support": np.count_nonzero(fit.coef),
            "iterations": fit.iterations,
            "certified": fit.certified,
            "status": status
            if fit.gap_source == "certificate"
            else f"{status} by the solver's own gap",
        }
    )


def _before_polish(spec: Spec, fit: Fit) -> dict[str, float]:
    if fit.unpolished is None:
        return {}
    error = np.abs(fit.unpolished - fit.coef).max() / (np.abs(fit.coef).max() or 1.0)
    found = {"unpolished_distance": float(error)}
    if spec.has_certificate:
        objective = spec.certify(fit.unpolished).objective
        found["unpolished_excess"] = relative_excess(objective, fit.objective)
    return found
