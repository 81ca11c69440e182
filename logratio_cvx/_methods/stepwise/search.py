"""Forward selection of ratios: the one search behind both estimators."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.messages import listed
from logratio_cvx._base.progress import progress
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.diagnostics import redundant_columns
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.training import free_coef
from logratio_cvx._methods.stepwise.candidates import best_candidates, refit_one
from logratio_cvx._methods.stepwise.criteria import Charge, criterion, discount
from logratio_cvx._methods.stepwise.data import Data, Pair, RatioFit
from logratio_cvx._methods.stepwise.rules import Rules
from logratio_cvx.problems import ratio_regression
from logratio_cvx.solvers import solve
from logratio_cvx.solvers.dispatch import NATIVE, Session


class Step(NamedTuple):
    """The fit after a ratio entered, who chose it, and whether it is proved the best choice.

    ``discount`` is the part of all the gains so far that the criteria put down to groups.
    """

    fit: RatioFit
    entry: str
    proved: bool = False
    discount: float = 0.0


class Ending(NamedTuple):
    """Why a search stopped. An ``early`` end is one that the user has to hear about."""

    reason: str
    early: bool = False
    rejected: Step | None = None


class Models(NamedTuple):
    """Nested models: row s of ``coefs`` is for the columns U and the first s of ``pairs``."""

    pairs: Indices
    coefs: Array


@dataclass(eq=False)
class Search:
    """The steps taken so far."""

    data: Data
    rules: Rules
    steps: list[Step] = field(default_factory=list)

    @property
    def fit(self) -> RatioFit:
        """The current model."""
        return self.steps[-1].fit if self.steps else self.data.null

    def models(self) -> Models:
        """Return the model after each step, for prediction.

        A separated one is made finite, or one held-out row on the wrong side would outweigh all
        the others.
        """
        fits = [self.data.null, *(self.data.finite(step.fit) for step in self.steps)]
        coefs = np.zeros((len(fits), len(self.fit.coef)))
        for row, fit in zip(coefs, fits, strict=True):
            row[: len(fit.coef)] = fit.coef
        return Models(np.array(self.fit.pairs, dtype=np.intp).reshape(-1, 2), coefs)

    def step_to(self, pair: Pair, start: Array, entry: str, proved: bool = False) -> Step:
        """Return the step that adds ``pair``, fitted from ``start``, without taking it."""
        fit = self.data.fit((*self.fit.pairs, pair), start)
        so_far = self.steps[-1].discount if self.steps else 0.0
        return Step(fit, entry, proved, so_far + discount(self.data, self.fit, fit))

    def criterion(self, charge: Charge, step: Step | None = None) -> float:
        """Return the criterion after ``step``, or by default of the current model."""
        fit, _, _, owed = step or (self.steps[-1] if self.steps else Step(self.data.null, ""))
        return criterion(self.data, fit.deviance, len(fit.pairs), charge) + owed

    def add(self, pair: Pair, entry: str) -> None:
        """Add a ratio of the expert's, or raise a ``ValueError`` that names it."""
        data, fit = self.data, self.fit
        pair = self.rules.orient(pair, fit.pairs)
        name = f"The ratio {self.rules.label(pair)}"
        if len(fit.pairs) >= data.room:
            raise ValueError(f"{name} would saturate the model: X has {len(data.Z)} samples.")
        if fit.separated:
            # No curvature is left to judge redundancy by.
            columns = np.hstack([data.U, data.ratios((*fit.pairs, pair))])
            fresh = columns.shape[1] - 1 not in redundant_columns(
                columns, data.loss.weights, data.strata
            )
            start = np.append(fit.coef, 0.0) if fresh else None
        else:
            candidate = refit_one(data, fit, pair)
            start = None if candidate is None else candidate.coef
        if start is None:
            raise ValueError(
                f"{name} is redundant: it is constant, or follows from the ratios before it and "
                "the covariates. Leave it out."
            )
        self.steps.append(self.step_to(pair, start, entry))

    def run(self, count: int | None, charge: Charge | None = None, verbose: bool = False) -> Ending:
        """Add the best ratio until there are ``count``, or until the criterion would not fall."""
        with progress(None, "ratios", count, verbose) as bar:
            while count is None or len(self.steps) < count:
                if ending := self._advance(charge):
                    return ending
                bar.update(len(self.steps) - bar.n)
        return Ending(f"it reached {count} ratio{'s' * (count != 1)}")

    def cut_back(self, size: int, charge: Charge) -> Ending | None:
        """Undo the steps beyond ``size`` from the first that does not lower the criterion."""
        later, self.steps = self.steps[size:], self.steps[:size]
        for step in later:
            if ending := self.refusal(step, charge):
                return ending
            self.steps.append(step)
        return None

    def refusal(self, step: Step, charge: Charge | None) -> Ending | None:
        """Return the ending, if ``step`` would not lower the criterion."""
        if charge is None or self.criterion(charge, step) < self.criterion(charge):
            return None
        name = self.rules.label(step.fit.pairs[-1])
        return Ending(f"the best next ratio, {name}, would not lower the criterion", False, step)

    def _advance(self, charge: Charge | None) -> Ending | None:
        data, fit, size = self.data, self.fit, len(self.steps)
        if fit.separated:
            return Ending(f"the model {data.separates}, so its coefficients are infinite", True)
        if fit.deviance <= data.exact:
            return Ending("the fit is exact, so nothing is left to explain")
        found, proved = best_candidates(data, fit, self.rules, 1)
        if not found:
            return Ending("every other ratio is redundant or ruled out")
        step = self.step_to(found[0].pair, found[0].coef, "search", proved)
        name = self.rules.label(found[0].pair)
        if ending := self.refusal(step, charge):
            return ending
        # Near saturation a criterion falls without end, because the best of many ratios fits noise.
        guarded = charge is not None and data.can_saturate
        if size >= (data.room + 1) // 2 if guarded else size >= data.room:
            reason = (
                f"more ratios would take the model toward saturation, with {data.Z.shape[1]} parts "
                f"and only {len(data.Z)} samples"
            )
            advice = ". It is likely to be overfitted already: cross-validate the number of ratios"
            return Ending(reason + advice * bool(size), True, step)
        # An empty model would hide a ratio that tells the whole story, so the first one stays.
        if step.fit.separated and size:
            reason = f"with the best next ratio, {name}, the model {data.separates}"
            return Ending(f"{reason}, and would have infinite coefficients", True, step)
        self.steps.append(step)
        return None


def predictor(study: Study, design: Design, data: Data) -> Callable[[Models, range], Array]:
    """Return a function that gives η on ``study``, for the model of each size fitted to ``data``.

    A search that ended before some size stands by its last model.
    """
    Z, covariates = design.logs(study.parts), design.encode(study.covariates, strict=False)
    U = np.hstack([np.ones((len(Z), int(data.has_intercept))), covariates[:, data.used]])

    def predict(models: Models, sizes: range) -> Array:
        j, k = models.pairs.T
        coefs = models.coefs[np.minimum(sizes, len(j))]
        return coefs @ np.hstack([U, Z[:, j] - Z[:, k]]).T + study.offset

    return predict


def cautions(search: Search) -> list[str]:
    """Return what the user has to know about the model that a search ended with."""
    data, fit, found = search.data, search.fit, []
    if fit.separated:
        found.append(
            f"The model {data.separates}, so its coefficients have no finite estimate. "
            "Only their direction means anything."
        )
    elif fit.root.shape[1] < len(fit.coef):
        found.append(f"A covariate {data.separates}, so its coefficient has no finite estimate.")
    if broken := search.rules.broken(fit):
        found.append(f"The expert's ratios break the required sign of {listed(broken)}.")
    return found


def certified(
    data: Data, fit: RatioFit, solver: str, tol: float | None
) -> tuple[RatioFit, float, str]:
    """Return the fit with its duality gap in :func:`ratio_regression`, and who solved it."""
    session = Session(solver, tol)
    if fit.separated or not fit.pairs or fit.deviance <= data.exact:
        return fit, np.nan if fit.separated else 0.0, NATIVE
    spec = ratio_regression(
        data.Z,
        data.loss.y,
        fit.pairs,
        family=lambda y, weights: data.loss,
        covariates=data.U[:, data.has_intercept :],
        offset=data.offset,
    )
    if session.candidates(spec)[0] == NATIVE:
        free = free_coef(spec, fit.coef[0], fit.coef[data.has_intercept : data.U.shape[1]])
        gap = spec.certify(fit.theta, free).gap
        if gap <= session.tol:
            return fit, gap, NATIVE
    answer = solve(spec, solver, tol=tol)
    coef = np.concatenate(
        [[answer.intercept] * data.has_intercept, answer.covariate_coef, answer.coef]
    )
    return replace(fit, coef=coef), answer.gap, answer.solver
