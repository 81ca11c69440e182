"""The lasso's ``correlation=``: estimating equations in place of the loss of independent rows."""

from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.kinds import NUMBER, TABLE, same
from logratio_cvx._base.messages import counted, one_of, warn
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.penalized import PenalizedModel
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import describe_gap
from logratio_cvx.families.base import Family
from logratio_cvx.problems import Regression
from logratio_cvx.problems.gee import CORRELATIONS, NEAREST, Equations
from logratio_cvx.solvers import Fit
from logratio_cvx.solvers.dispatch import Session, warn_uncertified
from logratio_cvx.solvers.gee import Root, solve_equations, walk_equations
from logratio_cvx.solvers.results import Path

#: The saved results of a fit with a working correlation.
CORRELATED = same(NUMBER, "rho", "scale", "last_move", optional=True) | same(
    TABLE, "standard_errors", optional=True
)
_FAMILIES = ("gaussian", "binomial", "poisson")
# A held-out error cannot show a smaller move than this.
_FOLD_MOVE = 1e-3


class CorrelatedRows(PenalizedModel):
    """A penalised model whose rows may be repeated visits of the subjects in ``groups``."""

    correlation: str | None
    rho: float | None
    visits: Any
    #: The move at which the rounds end.
    _enough = 1e-8

    def _check_settings(self) -> None:
        super()._check_settings()
        one_of(self.correlation, "correlation", (None, *CORRELATIONS))
        if self.rho is not None:
            if self.correlation in (None, "independence"):
                raise ValueError("rho needs correlation='exchangeable' or 'ar1'.")
            if isinstance(self.rho, bool) or not isinstance(self.rho, int | float | np.number):
                raise ValueError(f"rho must be a number, but is {self.rho!r}.")
        family = self._family
        if self.correlation and (family.name not in _FAMILIES or family.make_loss):
            raise ValueError(
                f"correlation= is for the gaussian, binomial and poisson families, not for "
                f"{family.label}. Without it, groups= still keeps each subject within one fold."
            )

    def _visit_times(self, study: Study) -> Array | None:
        if self.visits is None:
            return None
        column = study.covariates.get(str(self.visits))
        if column is None or column.infer_objects().dtype.kind not in "iuf":
            raise ValueError(
                f"visits must name a numeric column that is in covariates=, but is {self.visits!r}."
            )
        return column.to_numpy(dtype=float)

    def _equations(self, study: Study, spec: Regression) -> Equations:
        if study.groups is None:
            raise ValueError("correlation= needs the subject of each row: pass groups= to fit.")
        subjects, times = pd.factorize(study.groups)[0], self._visit_times(study)
        return Equations(spec, str(self.correlation), subjects, times, self.rho)

    def _check(self, study: Study, design: Design, spec: Regression, least: float) -> list[str]:
        if self.correlation not in (None, "independence"):
            if self._equations(study, spec).correlation.sizes.max() == 1:
                raise ValueError(
                    "Every subject in groups has a single row, so there is no correlation to "
                    "model. Pass the subject as groups=, not the sample, or leave out correlation=."
                )
            if np.ptp(study.y) and pd.Series(study.y).groupby(study.groups).nunique().max() == 1:
                self._doubt(
                    "The outcome never changes within a subject. A working correlation then "
                    "sets the visits of a subject against each other, which biases the fit. Leave "
                    "out correlation= and keep groups=, or fit one row per subject."
                )
        return super()._check(study, design, spec, least)

    def _first_problem(self, study: Study, spec: Regression) -> Regression:
        if self.correlation is None:
            return spec
        session = Session(self.solver, self.tol)
        return solve_equations(self._equations(study, spec), None, session, 1e-11).working

    def _roots(self, study: Study, spec: Regression, lams: Array) -> Iterator[Root]:
        session = Session(self.solver, self.tol)
        return walk_equations(self._equations(study, spec), lams, session, self._enough)

    def _walk(self, study: Study, spec: Regression, lams: Array) -> Iterator[Fit]:
        if self.correlation is None:
            return super()._walk(study, spec, lams)
        return (root.fit for root in self._roots(study, spec, lams))

    def _solve_lams(self, study: Study, spec: Regression, lams: Array, verbose: bool) -> Path:
        if self.correlation is None:
            return super()._solve_lams(study, spec, lams, verbose)
        order = np.argsort(-lams, kind="stable")
        roots = self._roots(study, spec, lams[order])
        ends = [(x.fit, x.move) for x in tqdm(roots, "penalties", len(lams), disable=not verbose)]
        fits, moves = zip(*(ends[at] for at in np.argsort(order)), strict=True)
        unsettled = sum(move > self._enough for move in moves)
        if unsettled and self._enough < _FOLD_MOVE:
            warn(
                f"The estimating equations did not settle at {unsettled} of the {len(lams)} "
                "penalties on the path. Raise alpha_min_ratio, or fix rho.",
                ConvergenceWarning,
            )
        names = ("coef", "intercept", "covariate_coef", "objective", "gap", "solver", "iterations")
        columns: Any = [np.array([getattr(fit, name) for fit in fits]) for name in names]
        warn_uncertified(columns[4], Session(self.solver, self.tol).tol)
        return Path(lams, *columns)

    def _candidates(self, alphas: Array, train: Study, whole: Study) -> tuple[Array, Family]:
        rough = copy(self)
        rough._enough = _FOLD_MOVE
        return PenalizedModel._candidates(rough, alphas, train, whole)

    def _solve_one(self, study: Study, spec: Regression, start: Array | None) -> Fit:
        if self.correlation is None:
            return super()._solve_one(study, spec, start)
        equations, session = self._equations(study, spec), Session(self.solver, self.tol)
        root = solve_equations(equations, spec.lam, session, self._enough / 100)
        self.rho_, self.scale_, self.last_move_ = root.rho, root.scale, root.move
        warn_uncertified(root.fit.gap, session.tol)
        if root.move > self._enough:
            self._doubt(
                f"The estimating equations did not settle: the last round moved the fit by "
                f"{root.move:.2g}. Use a larger alpha, fix rho, or leave out correlation=."
            )
        elif self.rho is None and root.rho in (NEAREST, NEAREST * equations.correlation.lowest):
            self._doubt(
                f"The estimate of rho was held at {root.rho:.3g}, next to the limit of what this "
                "correlation allows, so it does not suit the data. Fix rho, or leave out "
                "correlation=."
            )
        if not spec.lam and not spec.constraints:
            self._errors = np.column_stack([root.x, *equations.standard_errors(root.x)])
        return root.fit

    def _describe(self, fit: Fit, study: Study, design: Design) -> None:
        if self.correlation is None:
            return
        sizes = pd.Series(study.groups[study.weights > 0]).value_counts()
        alone = f", of whom {(sizes == 1).sum()} have one row" * bool((sizes == 1).any())
        self._fit_notes.append(f"The rows are visits of {counted(len(sizes), 'subject')}{alone}.")
        if self.correlation == "ar1":
            order = "as they stand in X" if self.visits is None else f"ordered by {self.visits}"
            self._fit_notes.append(f"Lags count a subject's rows, {order}, and not days.")
        errors = self.__dict__.pop("_errors", None)
        terms = ["intercept", *design.covariate_names, *self.part_names_[design.kept]]
        # The sandwich is singular unless there are more subjects than coefficients.
        if errors is not None and len(sizes) >= len(terms):
            table = pd.DataFrame(errors[: len(terms)], columns=["coef", "robust_se", "model_se"])
            table.loc[0, "coef"] = self.intercept_
            self.standard_errors_ = pd.concat([pd.Series(terms, name="term"), table], axis=1)
        elif errors is not None:
            self._fit_notes.append("There are too few subjects for sandwich standard errors.")

    def _facts(self) -> dict[str, str]:
        facts = super()._facts()
        if self.correlation is None:
            return facts
        gap = describe_gap(self.gap_, self.solver_, self._gap_source)
        del facts["Certificate"]
        facts["Correlation"] = self.correlation
        if self.correlation != "independence":
            facts["Correlation"] += f", rho {self.rho_:.3g}" + " (fixed)" * (self.rho is not None)
        facts["Scale"] = f"{self.scale_:.4g}"
        if self._family.name == "gaussian":
            return facts | {"Certificate": f"at this rho, {gap}"}
        return facts | {"Certificate": f"last working problem only, {gap}"}

    def _notes(self) -> list[str]:
        if self.correlation is None:
            return super()._notes()
        return [
            *super()._notes(),
            "Estimating equations have no objective in general, so no gap covers the whole fit. "
            f"Their last round moved it by {self.last_move_:.1e}.",
        ]

    def _problem_at_alpha(self, study: Study) -> tuple[Regression, str]:
        spec, name = super()._problem_at_alpha(study)
        if self.correlation is None:
            return spec, name
        equations = self._equations(study, spec)
        root = solve_equations(equations, spec.lam, Session(), self._enough)
        return root.working, f"last working {name}"
