"""The one table of what the solvers know about each ``Spec.structure``."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems import Spec
from logratio_cvx.solvers.conic import grouped, reductions
from logratio_cvx.solvers.native import (
    classes,
    direction,
    group,
    knockoff,
    proximal,
    regression,
    trex,
)
from logratio_cvx.solvers.native.l1 import L1Steps
from logratio_cvx.solvers.native.newton import MakeSteps
from logratio_cvx.solvers.native.plr import PairwiseSteps
from logratio_cvx.solvers.results import Answer, Engine


class Structure(NamedTuple):
    """An engine, its path over descending penalties, and how to shrink the conic problem."""

    engine: Engine | None = None
    path: Callable[[Any, Array, float], Iterator[Answer]] | None = None
    reduction: reductions.Reduction | None = None


def _penalised(steps: MakeSteps, working_sets: bool) -> Structure:
    return Structure(
        partial(regression.solve, steps),
        partial(regression.solve_path, steps),
        reductions.REGRESSION._replace(working_sets=working_sets),
    )


STRUCTURES = {
    "l1": _penalised(L1Steps, working_sets=True),
    "sparse": Structure(proximal.solve, proximal.solve_path, reductions.REGRESSION),
    "plr": _penalised(PairwiseSteps, working_sets=False),
    "generalized": Structure(reduction=reductions.REGRESSION._replace(working_sets=False)),
    "group": Structure(group.solve, group.solve_path, grouped.GROUPS),
    "classes": Structure(classes.solve, classes.solve_path, grouped.CLASSES),
    "trex": Structure(trex.solve, reduction=reductions.TREX),
    "knockoff": Structure(knockoff.solve),
    "direction": Structure(direction.solve),
}


def structure_of(spec: Spec) -> Structure:
    """Return what is known about a problem; nothing, unless it matches its declaration."""
    return STRUCTURES.get(str(spec.structure), Structure())
