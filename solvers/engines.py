"""The structured engines. Each says what it accepts, and a task goes to the first that does.

One that fails, cannot be compiled or is outgrown passes the rest of the task to the next.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.jit import CompilationError
from logratio_cvx.problems import Regression, Spec
from logratio_cvx.solvers.native import direction, knockoff
from logratio_cvx.solvers.native.group.constrained import ConstrainedGroupNewton
from logratio_cvx.solvers.native.group.working_set import GroupNewton
from logratio_cvx.solvers.native.lasso.classes import CompiledClasses
from logratio_cvx.solvers.native.lasso.sparse import SparseGradient
from logratio_cvx.solvers.native.lasso.working_set import (
    CompiledLasso,
    LassoNewton,
    PairwiseNewton,
    ProxNewton,
)
from logratio_cvx.solvers.native.search.additions import LogisticNewton, Newton
from logratio_cvx.solvers.native.search.logistic_forward import Forward
from logratio_cvx.solvers.native.trex import engine as trex
from logratio_cvx.solvers.path import HandOver, follow
from logratio_cvx.solvers.results import Answer, SolverError

#: What an engine raises when another should try.
FAILURES = (SolverError, CompilationError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class Engine:
    """A way to do those tasks of one ``structure`` that it ``accepts``.

    For a regression, ``run(spec, lam, start)`` makes the inner solver of a path. For another convex
    problem, ``run(spec, tol, start)`` gives the answer. For a search, see ``solvers.search``.
    """

    name: str
    structure: str
    run: Callable[..., Any]
    accepts: Callable[[Any], bool] = lambda task: True


ENGINES = (
    Engine("sparse-gradient", "l1", SparseGradient, SparseGradient.accepts),
    Engine("lasso-kernel", "l1", CompiledLasso, CompiledLasso.accepts),
    Engine("lasso-newton", "l1", LassoNewton),
    Engine("plr-newton", "plr", PairwiseNewton),
    Engine("prox-newton", "prox", ProxNewton),
    Engine("group-newton", "group", GroupNewton),
    Engine("class-kernel", "classes", CompiledClasses, CompiledClasses.accepts),
    Engine("class-constrained", "classes", ConstrainedGroupNewton, lambda spec: bool(spec.linear)),
    Engine("class-newton", "classes", GroupNewton, lambda spec: not spec.linear),
    Engine("trex-active-set", "trex", trex.solve),
    Engine("knockoff-interior-point", "knockoff", knockoff.solve),
    Engine("direction-closed-form", "direction", direction.solve),
    Engine("logistic-refits", "refits", LogisticNewton, LogisticNewton.accepts),
    Engine("newton-refits", "refits", Newton),
    Engine("logistic-forward", "forward search", Forward, Forward.accepts),
)


def accepting(task: Any, name: str | None = None) -> list[Engine]:
    """Return the engines that take a task, in order; with a ``name``, only that one."""
    if isinstance(task, Spec) and not task.has_certificate:
        return []
    named = (engine for engine in ENGINES if name in (None, engine.name))
    return [x for x in named if x.structure == task.structure and x.accepts(task)]


def solve(spec: Spec, tol: float, start: Array | None = None, name: str | None = None) -> Answer:
    """Solve one problem that some engine accepts."""
    if isinstance(spec, Regression):
        return next(solve_path(spec, np.array([spec.lam]), tol, start, name))
    engine = accepting(spec, name)[0]
    return engine.run(spec, tol, start)._replace(engine=engine.name)


def solve_path(
    spec: Regression, lams: Array, tol: float, start: Array | None = None, name: str | None = None
) -> Iterator[Answer]:
    """Yield an answer at each of the descending ``lams``. One may miss ``tol``."""
    engines, done = accepting(spec, name), 0
    for engine in engines:
        is_last = engine is engines[-1]
        try:
            for answer in follow(engine.run(spec, lams[done], start), spec, lams[done:], tol):
                if answer.certificate.gap > tol and not is_last:
                    break
                done, start = done + 1, answer.coef
                yield answer._replace(engine=engine.name)
        except FAILURES as failure:
            if is_last:
                raise
            if isinstance(failure, HandOver) and failure.coef is not None:
                start = failure.coef
        if done == len(lams):
            return
