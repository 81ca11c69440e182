"""The second stage: a search among the parts that a first stage kept."""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
from scipy.linalg.lapack import dgels
from scipy.special import expit

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._methods.stepwise.candidates import MARGIN, PROVED_UP_TO
from logratio_cvx._methods.stepwise.data import Data
from logratio_cvx._methods.stepwise.rules import Rules
from logratio_cvx._methods.stepwise.search import Models, Search, Step
from logratio_cvx.solvers.additions import is_logistic
from logratio_cvx.solvers.native.logistic_forward import forward


@dataclass(eq=False)
class SecondStage:
    """The searches on one set of rows, for one penalty after another.

    Each takes the ``parts`` that the first stage kept and, if it is conservative, the linear
    predictor that the first stage ``fitted``.
    """

    data: Data
    rules: Rules
    _last: Search | None = None
    _last_compiled: tuple[Indices, Indices] | None = None

    def search(self, parts: Indices, fitted: Array | None) -> Search:
        """Return the search, before its first step."""
        data = self.data if fitted is None else self.data.aimed_at(fitted)
        return Search(data, replace(self.rules, parts=parts))

    def models(self, parts: Indices, fitted: Array | None, count: int) -> Models:
        """Return the search's models of up to ``count`` ratios."""
        if (found := self._compiled(parts, fitted, count)) is not None:
            return found
        search = self.search(parts, fitted)
        if fitted is None:
            search.steps += _still_best(self._last, set(parts))
            self._last = search
        search.run(count)
        return search.models()

    def _compiled(self, parts: Indices, fitted: Array | None, count: int) -> Models | None:
        """Return the same models from the logistic kernel, unless one of them has no finite fit."""
        data, null = self.data, self.data.null
        count = min(count, len(parts) - 1, data.room)
        if not is_logistic(data.family) or count < 1 or null.root.shape[1] < len(null.coef):
            return None
        parts = parts[np.argsort(self.rules.rank[parts])]
        many = len(parts) * (len(parts) - 1) // 2 > PROVED_UP_TO
        # The first stage leaves U unpenalised, so its fitted values have the null model of y.
        steps = forward(
            data.centred[parts],
            data.U.T,
            data.family.y if fitted is None else expit(fitted),
            data.family.weights,
            null.eta,
            count,
            least_curvature=data.least_curvature,
            margin=2 * MARGIN if many else np.inf,
            known=_known(self._last_compiled, parts, count, len(data.centred)),
        )
        if not len(steps.pairs):
            return None
        pairs, etas = parts[steps.pairs], np.vstack([null.eta, steps.etas]) - data.offset
        if fitted is None:
            self._last_compiled = pairs, parts
        columns = np.hstack([data.U, data.Z[:, pairs[:, 0]] - data.Z[:, pairs[:, 1]]])
        return Models(pairs, dgels(columns, etas.T)[1][: columns.shape[1]].T)


def _known(
    last: tuple[Indices, Indices] | None, parts: Indices, count: int, total: int
) -> tuple[Indices, Indices] | None:
    """Return the last search's first pairs and its parts, as far as they are among ``parts``."""
    if last is None:
        return None
    place = np.full(total, -1)
    place[parts] = np.arange(len(parts))
    pairs, shared = place[last[0][:count]], place[last[1]]
    return pairs[np.logical_and.accumulate(pairs.min(axis=1) >= 0)], shared[shared >= 0]


def _still_best(search: Search | None, parts: set[int]) -> list[Step]:
    """Return the first steps of a search that one among only ``parts`` would take too."""
    if search is None or not parts <= set(search.rules.parts):
        return []
    return list(takewhile(lambda step: parts >= set(step.fit.pairs[-1]), search.steps))
