"""How the conic path treats group norms: every column at once, then a polish."""

from dataclasses import replace

import numpy as np

from logratio_cvx._base.arrays import Indices
from logratio_cvx.problems._bases import basis
from logratio_cvx.problems.multinomial import ClassRegression
from logratio_cvx.solvers.conic.reductions import Reduced, Reduction, as_declared


def _reduce_classes(spec: ClassRegression, columns: Indices) -> Reduced:
    """Put the columns on a unit scale. The certificate fits the unpenalised ones again."""
    if spec.constraints:
        return as_declared(spec)
    Q, penalty = basis(spec.U)[0], spec.terms[1]
    Z = penalty.project(spec.Z)
    Z -= Q @ (Q.T @ Z)
    unit = 1 / (max(Z.std(), 1e-6 * spec.Z.std()) or 1.0)
    whole, U = as_declared(spec), np.sqrt(len(Z)) * Q
    lam, penalty = spec.lam * unit / whole.worth, penalty.rescaled(unit)
    scaled = replace(spec, Z=unit * Z, U=U, lam=lam, penalty=penalty, loss_unit=whole.worth)
    return Reduced(scaled, whole.key, unit, whole.worth)


CLASSES = Reduction(
    restrict=lambda spec, columns: spec,
    reduce=_reduce_classes,
    required=lambda spec: np.empty(0, dtype=np.intp),
    width=lambda spec: spec.width,
    working_sets=False,
)
