"""Quick rounds for the lasso's estimating equations: on a working set, and with acceleration.

They certify nothing. Their answer starts the certified rounds, which then need only one.
"""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._bases import basis
from logratio_cvx.problems.gee import Equations
from logratio_cvx.solvers.native.lasso.l1_steps import L1Steps
from logratio_cvx.solvers.results import SolverError

_MOST_ROUNDS, _MEMORY = 100, 10
# A column joins the working set when its pressure is this near the penalty.
_NEAR = 0.9
_REACH = 5.0
# A penalty that takes this many rounds had a poor start, and gets a new model.
_FRESHEN = 12


class QuickRounds:
    """Anderson's (1965) mixing of the rounds' answers, along one path."""

    def __init__(self, equations: Equations) -> None:
        self._equations, self._q = equations, equations.spec.U.shape[1]
        self._penalty = equations.spec.whole_penalty

    @staticmethod
    def accepts(equations: Equations) -> bool:
        """Whether the penalty is a lasso or an elastic net with no constraints of the user's."""
        spec = equations.spec
        return spec.structure == "l1" and not spec.constraints and spec.whole_penalty.l1 > 0

    def settle(self, x: Array, lam: float, enough: float) -> Array | None:
        """Return coefficients that a round moves by at most ``enough``, or None."""
        with suppress(SolverError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            return self._settle(x, lam, enough)
        return None

    def _settle(self, x: Array, lam: float, enough: float) -> Array | None:
        equations, model = self._equations, None
        is_quadratic = equations.spec.terms[0].quadratic
        targets: list[Array] = []
        changes: list[Array] = []
        for count in range(_MOST_ROUNDS):
            root, residuals = equations.pearson(x)
            rho, scale = equations.moments_of(residuals)
            c = (root * equations.correlation.solve(residuals, rho)) @ equations.columns
            coef = x[self._q :]
            pressure = self._penalty.pressure(c[self._q :], coef) / (lam * self._penalty.l1)
            needed = (coef != 0) | (self._penalty.weights == 0)
            if model is None or count == _FRESHEN or (needed | (pressure > 1))[model.outside].any():
                model = _Model(equations, needed | (pressure > _NEAR), root, rho)
                targets, changes = [], []
            target = model.answer(x, c, lam, 1e-4 * min(enough, 1e-5) * lam)
            change = model.block @ (target - x)[model.at]
            largest = float(np.abs(change).max()) / (np.sqrt(scale) if is_quadratic else 1.0)
            if not np.isfinite(largest):
                return None
            if largest <= enough and abs(equations.moments(target)[0] - rho) <= enough:
                return target
            if changes and change @ change > 4 * changes[-1] @ changes[-1]:
                targets, changes = [], []
            targets, changes = [*targets[-_MEMORY:], target], [*changes[-_MEMORY:], change]
            if not is_quadratic and largest > _REACH:
                x, model = x + (target - x) * _REACH / largest, None
            else:
                x = _mixed(np.array(targets), np.array(changes))
        return None


class _Model:
    """The curvature of one working problem on the ``wanted`` parts, kept for later rounds."""

    def __init__(
        self, equations: Equations, wanted: NDArray[np.bool_], root: Array, rho: float
    ) -> None:
        spec, columns = equations.spec, np.flatnonzero(wanted)
        if len(columns) < 2:
            raise SolverError("no part is near its entry")
        self._q = q = spec.U.shape[1]
        self.outside, self.at = ~wanted, np.concatenate([np.arange(q), q + columns])
        self.block = equations.columns[:, self.at]
        white = equations.correlation.whiten(root[:, None] * self.block, rho)
        Q, self._T_inverse = basis(white[:, :q], np.linalg.norm(spec.U, axis=0))
        self._C = Q.T @ white[:, q:]
        self._steps = L1Steps(white[:, q:] - Q @ self._C, spec.whole_penalty.restricted(columns))

    def answer(self, x: Array, c: Array, lam: float, slack: float) -> Array:
        """Return the minimum of the model at ``x``, where the score times the columns is ``c``."""
        q, parts, target = self._q, self.at[self._q :], x.copy()
        h = c[:q] @ self._T_inverse
        target[parts] = self._steps.minimize(c[parts] - h @ self._C, x[parts], lam, slack)[0]
        target[:q] += self._T_inverse @ (h - self._C @ (target - x)[parts])
        return target


def _mixed(targets: Array, changes: Array) -> Array:
    """Return the mix of the answers whose change would be least, were the rounds linear."""
    if len(targets) < 2:
        return targets[-1]
    steps = changes[:-1] - changes[-1]
    gram = steps @ steps.T
    gram.flat[:: len(gram) + 1] *= 1 + 1e-8
    return targets[-1] - np.linalg.solve(gram, steps @ changes[-1]) @ (targets[:-1] - targets[-1])
