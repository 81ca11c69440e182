"""The search a step at a time, with the expert choosing."""

from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import as_count
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import Report, Summary
from logratio_cvx._methods.stepwise import plan, tables
from logratio_cvx._methods.stepwise.candidates import Candidate, best_candidates
from logratio_cvx._methods.stepwise.rules import Vocabulary
from logratio_cvx._methods.stepwise.search import Ending


class StepwiseSession(Report):
    """A search in progress. Made by :meth:`StepwiseLogRatio.start`."""

    def __init__(self, model: Any, study: Study) -> None:
        self._model, self._study = model, study
        self._design, self._search = plan.begin(model, study)
        self._design.warn()
        self._forced = len(self._search.steps)
        self._turn = model.search != "alr"
        self._listed: list[Candidate] = []

    @property
    def ratios(self) -> pd.DataFrame:
        """The ratios so far, with their estimates."""
        search = self._search
        return tables.ratio_estimates(search.data, search.fit, search.rules.names, self._turn)

    def _list(self, count: int) -> list[Candidate]:
        if len(self._listed) < count:
            search = self._search
            self._listed = best_candidates(search.data, search.fit, search.rules, count)[0]
        return self._listed[:count]

    def candidates(self, count: int = 20) -> pd.DataFrame:
        """Return the best ratios to add next, indexed by rank from 1.

        Each row has the ratio's ``coef`` in the model with it, the fall in deviance (``gain``),
        and that model's ``deviance``, ``aic``, ``bic``, ``bonferroni`` and ``ebic``. Ratios that
        give the same model have the same deviance.
        """
        found, search = self._list(as_count(count, "count")), self._search
        theta, gains = np.array([x.coef[-1] for x in found]), np.array([x.gain for x in found])
        pairs = [x.pair for x in found]
        columns = tables.named(pairs, search.rules.names, theta if self._turn else None)
        columns |= {"coef": np.abs(theta) if self._turn else theta, "gain": gains}
        steps = [search.step_to(x.pair, x.coef, "search") for x in found]
        columns |= tables.criteria(search.data, steps, plan.charges(self._model, search))
        return pd.DataFrame(columns, index=pd.RangeIndex(1, len(found) + 1, name="rank"))

    def take(self, choice: Any = 1, denominator: Any = None) -> Self:
        """Add a ratio: by its rank in :meth:`candidates`, or any ratio by its parts.

        ``take()`` adds the best, ``take(2)`` the second best, and ``take("a", "b")``,
        ``take(("a", "b"))`` or ``take("a/b")`` that ratio. Once additive log-ratios have their
        denominator, ``take("a")`` is enough.
        """
        search = self._search
        vocabulary = Vocabulary(self._study.part_names, self._design.kept)
        if denominator is None and isinstance(choice, int | np.integer):
            found = self._list(as_count(choice, "A rank"))
            if len(found) < choice:
                raise ValueError(f"There is no rank {choice}: {len(found)} candidates are left.")
            j, k = found[-1].pair
        else:
            hub = search.rules.hub(search.fit.pairs)
            if denominator is None and hub is not None and str(choice) in self._study.part_names:
                denominator = search.rules.names[hub]
            term = choice if denominator is None else (choice, denominator)
            j, k = vocabulary.require(term, "take", 2)
        search.add((j, k), "expert")
        self._listed = []
        return self

    def undo(self) -> Self:
        """Remove the last ratio that was taken."""
        if len(self._search.steps) == self._forced:
            raise ValueError(
                "There is no step to undo" + ": forced ratios stay." * bool(self._forced)
            )
        self._search.steps.pop()
        self._listed = []
        return self

    def model(self) -> Any:
        """Return the ratios so far as a fitted estimator. The session can go on."""
        ending = Ending("the expert ended it")
        return copy(self._model)._keep(self._study, self._design, self._search, ending, None)

    def finish(self) -> Any:
        """Let the search run to its stopping rule, and return the fitted estimator.

        The session stays where it was, so that another choice can be tried.
        """
        search = replace(self._search, steps=list(self._search.steps))
        ending, results = plan.complete(self._model, self._study, search)
        return copy(self._model)._keep(self._study, self._design, search, ending, results)

    def summary(self) -> Summary:
        """Return the ratios so far, and the criteria."""
        search, fit = self._search, self._search.fit
        charges = plan.charges(self._model, search)
        facts = {"deviance": f"{fit.deviance:.6g}"}
        facts |= {name: f"{search.criterion(charge):.6g}" for name, charge in charges.items()}
        return Summary(
            f"Stepwise search after step {len(fit.pairs)}", facts, {"Ratios": self.ratios}
        )
