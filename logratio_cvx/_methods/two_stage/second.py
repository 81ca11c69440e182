"""The second stage: a search among the parts that a first stage kept."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

import numpy as np
from scipy.linalg.lapack import dgels
from scipy.special import expit

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._methods.stepwise.candidates import MARGIN, PROVED_UP_TO
from logratio_cvx._methods.stepwise.data import Data
from logratio_cvx._methods.stepwise.rules import Rules
from logratio_cvx._methods.stepwise.search import Models, Search, Step
from logratio_cvx.solvers.search import ForwardSearch


@dataclass(eq=False)
class SecondStage:
    """The searches for ``count`` ratios on one set of rows, for one penalty after another.

    Each takes the ``parts`` that the first stage kept and, if it is conservative, the linear
    predictor that the first stage ``fitted``.
    """

    data: Data
    rules: Rules
    count: int
    _last: Search | None = None
    _last_compiled: tuple[Indices, Indices] | None = None

    def search(self, parts: Indices, fitted: Array | None) -> Search:
        """Return the search, before its first step."""
        data = self.data if fitted is None else self.data.aimed_at(fitted)
        return Search(data, replace(self.rules, parts=parts))

    @cached_property
    def _forward(self) -> ForwardSearch | None:
        """The search as a task for an engine, for one table and covariates that do not separate."""
        data, null = self.data, self.data.null
        if null.root.shape[1] < len(null.coef) or self.rules.sums is not None:
            return None
        # The first stage leaves U unpenalised, so its fitted values have the null model of y.
        count = min(self.count, data.room)
        return ForwardSearch(data.family, data.U.T, null.eta, count, data.least_curvature)

    def models(self, parts: Indices, fitted: Array | None) -> Models:
        """Return the search's models, for prediction."""
        if (found := self._compiled(parts, fitted)) is not None:
            return found
        search = self.search(parts, fitted)
        if fitted is None:
            search.steps += _still_best(self._last, set(parts))
            self._last = search
        search.run(self.count)
        return search.models()

    def _compiled(self, parts: Indices, fitted: Array | None) -> Models | None:
        """Return the same models from an engine, unless none can take the first step."""
        if self._forward is None or not self._forward.has_engine or len(parts) < 2:
            return None
        data, parts = self.data, parts[self.rules.rank[parts].argsort()]
        many = len(parts) * (len(parts) - 1) // 2 > PROVED_UP_TO
        found = self._forward.run(
            data.centred[parts],
            data.family.y if fitted is None else expit(fitted),
            2 * MARGIN if many else np.inf,
            _known(self._last_compiled, parts, len(data.centred)),
        )
        if found is None:
            return None
        steps, etas = found
        pairs = parts[steps]
        if fitted is None:
            self._last_compiled = pairs, parts
        columns = np.concatenate([data.U, data.Z[:, pairs[:, 0]] - data.Z[:, pairs[:, 1]]], axis=1)
        return Models(pairs, dgels(columns, (etas - data.offset).T)[1][: columns.shape[1]].T)


def _known(
    last: tuple[Indices, Indices] | None, parts: Indices, total: int
) -> tuple[Indices, Indices] | None:
    """Return the last search's first pairs and its parts, as far as they are among ``parts``."""
    if last is None:
        return None
    place = np.full(total, -1)
    place[parts] = np.arange(len(parts))
    pairs, shared = place[last[0]], place[last[1]]
    return pairs[np.logical_and.accumulate(pairs.min(axis=1) >= 0)], shared[shared >= 0]


def _still_best(search: Search | None, parts: set[int]) -> list[Step]:
    """Return the first steps of a search that one among only ``parts`` would take too."""
    if search is None or not parts <= set(search.rules.parts):
        return []
    return list(takewhile(lambda step: parts >= set(step.fit.pairs[-1]), search.steps))
