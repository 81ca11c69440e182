"""The lasso's ``reweight=``: rounds of weighted lassos that descend a concave penalty.

Each round replaces the penalty by its tangent at the last answer (Zou and Li 2008), which is a
weighted lasso. A coefficient's size s is measured against lam over its column's curvature: that is
by how much the lasso shrinks it, and it has the same units, whatever those of y are.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from logratio_cvx._base.arrays import Array, columns_of
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import one_of, warn
from logratio_cvx._base.names import REWEIGHTINGS
from logratio_cvx._fitting.training import PathSolver, Solution, Training
from logratio_cvx._fitting.twins import share_among_twins
from logratio_cvx.problems import Regression
from logratio_cvx.problems._bases import basis
from logratio_cvx.problems._profile import profile
from logratio_cvx.solvers import Fit
from logratio_cvx.solvers.dispatch import Session, warn_uncertified

#: The slope of each penalty at s, and its name and source.
PENALTIES: dict[str, tuple[Callable[[Array], Array], str]] = {
    "adaptive": (lambda s: 1 / (1 + s), "the adaptive lasso (Zou 2006; Candès et al. 2008)"),
    "mcp": (lambda s: 1 - s / 3, "the minimax concave penalty, MCP (Zhang 2010)"),
    "scad": (lambda s: (3.7 - s) / 2.7, "the SCAD penalty (Fan and Li 2001)"),
}
# Where unpenalised parts can separate the outcomes, this much weight keeps the fit finite.
_LEAST_WEIGHT = 0.01


def check_settings(reweight: Any, correlation: Any) -> None:
    """Refuse settings that no data could suit."""
    one_of(reweight, "reweight", (None, *REWEIGHTINGS))
    if reweight and correlation:
        raise ValueError(
            Message(
                Arg("reweight"),
                " descends an objective, which the estimating equations of ",
                Arg("correlation"),
                " do not have. Leave out one of them.",
            )
        )


@dataclass(frozen=True, kw_only=True)
class Reweighted(PathSolver):
    """At each penalty, starts from the lasso and goes on until no weight moves by ``enough``."""

    reweight: str
    enough: float = 1e-4
    most_rounds: int = 300

    def in_folds(self) -> Self:
        # Later rounds change a held-out error by far less than its own noise.
        return replace(self, enough=0.02, most_rounds=3)

    def walk(self, training: Training, lams: Array) -> Iterator[Fit]:
        session, curvatures = self.session(), _curvatures(training.spec)
        for lam, lasso in zip(lams, super().walk(training, lams), strict=True):
            yield self._descend(training, lam, lasso, session, curvatures)[0]

    def solve(self, training: Training, lam: float, start: Array | None) -> Solution:
        lasso, session = super().solve(training, lam, None).fit, self.session()
        fit, spec, move = self._descend(training, lam, lasso, session, _curvatures(training.spec))
        warn_uncertified(fit.gap, session.tol)
        if move > self.enough:
            warn(f"The weights still moved by {move:.1g} in the last round.", ConvergenceWarning)
        note = (
            f"The lasso was reweighted toward {PENALTIES[self.reweight][1]}. That is not convex, "
            "so the fit is a local minimum, and the certificate covers its last round alone."
        )
        return Solution(fit, spec, [note])

    def _descend(
        self, training: Training, lam: float, fit: Fit, session: Session, curvatures: Array
    ) -> tuple[Fit, Regression, float]:
        """Return the last fit, its problem, and how far the weights would move next."""
        lasso = spec = training.spec.at(lam)
        own: Any = lasso.penalty
        least = _LEAST_WEIGHT if training.study.family.separable else 0.0
        shrinkage = lam * own.weights / curvatures
        factors, move = np.ones(len(shrinkage)), 0.0
        for _ in range(self.most_rounds if lam else 0):
            sizes = _sizes(spec, fit)
            s = np.divide(sizes, shrinkage, out=np.zeros(len(sizes)), where=shrinkage > 0)
            wanted = np.clip(PENALTIES[self.reweight][0](s), least, 1.0)
            if (move := float(np.abs(wanted - factors).max())) <= self.enough:
                break
            factors, penalty = wanted, copy(own)
            penalty.weights = own.weights * factors
            spec = replace(lasso, penalty=penalty)
            session.start_from(fit.coef)
            fit = session.solve(spec)
        return fit, spec, move


def _sizes(spec: Any, fit: Fit) -> Array:
    """Return what each column adds to the penalty, before its weight."""
    rows = fit.coef.reshape(-1, spec.Z.shape[1])
    rows = share_among_twins(spec, rows, np.zeros(len(rows)))[0]
    is_grouped = len(rows) > 1 and spec.loss.grouped
    norms = np.linalg.norm(rows, ord=2 if is_grouped else 1, axis=0)
    return spec.penalty.l1 * norms + spec.penalty.ridge * (rows**2).sum(axis=0) / 2


def _curvatures(spec: Any) -> Array:
    """Return the loss's second derivative along each part's clr score, in the empty model."""
    Z, loss, weights = spec.Z, spec.loss, spec.loss.weights
    root, blocks = np.sqrt(weights)[:, None], spec.penalty.blocks
    members = blocks[:, None] == np.unique(blocks)
    means, Q = (
        Z @ (members / members.sum(axis=0)),
        basis(root * np.c_[np.ones(len(root)), spec.U])[0],
    )
    squares, per_square = [], np.zeros(2)
    for columns in np.array_split(np.arange(Z.shape[1]), 1 + Z.shape[1] // 500):
        scores = columns_of(Z, columns) - means @ members[columns].T
        rest = root * scores - Q @ (Q.T @ (root * scores))
        squares.append(np.einsum("ij,ij->j", rest, rest))
        if loss.is_faithful:
            null = profile(loss, spec._spread(spec.U), spec._origin).eta
            moves = spec._spread(np.divide(rest, root, out=np.zeros(rest.shape), where=root > 0))
            copies = moves.shape[1] / len(columns)
            per_square += np.sum(loss.whiten(null, moves) ** 2), copies * squares[-1].sum()
    if not loss.is_faithful:
        # A loss with kinks has no derivative, so take the parabola through a typical error.
        per_square[:] = 2 * loss._units.worth, weights.mean() * loss._units.scale**2
    return np.maximum(np.concatenate(squares) * per_square[0] / (per_square[1] or 1.0), 1e-300)
