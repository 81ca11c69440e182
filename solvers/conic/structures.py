"""How the conic path shrinks and conditions each ``Spec.structure``."""

from logratio_cvx.problems import Spec
from logratio_cvx.solvers.conic import grouped
from logratio_cvx.solvers.conic.reductions import REGRESSION, TREX, Reduction

_ALL_COLUMNS = REGRESSION._replace(working_sets=False)

REDUCTIONS = {
    "l1": REGRESSION,
    "plr": _ALL_COLUMNS,
    "prox": _ALL_COLUMNS,
    "generalized": _ALL_COLUMNS,
    "group": _ALL_COLUMNS,
    "classes": grouped.CLASSES,
    "trex": TREX,
}


def reduction_of(spec: Spec) -> Reduction | None:
    """Return the reduction of a problem; none, unless it matches its declaration."""
    return REDUCTIONS.get(str(spec.structure))
