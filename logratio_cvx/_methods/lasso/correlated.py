"""The lasso's ``correlation=``: estimating equations in place of the loss of independent rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.kinds import NUMBER, TABLE, same
from logratio_cvx._base.mends import Arg, Message, Name
from logratio_cvx._base.messages import counted, one_of, warn
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.training import PathSolver, Solution, Training
from logratio_cvx.families.base import Family
from logratio_cvx.problems.gee import CORRELATIONS, NEAREST, Equations
from logratio_cvx.solvers import Fit
from logratio_cvx.solvers.dispatch import warn_uncertified
from logratio_cvx.solvers.gee import Root, solve_equations, walk_equations

#: The saved results of a fit with a working correlation.
CORRELATED = same(NUMBER, "rho", "scale", "last_move", optional=True) | same(
    TABLE, "standard_errors", optional=True
)
_FAMILIES = ("gaussian", "binomial", "poisson")
# A held-out error cannot show a smaller move than this.
_FOLD_MOVE = 1e-3


def check_settings(correlation: Any, rho: Any, family: Family) -> None:
    """Refuse settings that no data could suit."""
    one_of(correlation, "correlation", (None, *CORRELATIONS))
    if rho is not None:
        if correlation in (None, "independence"):
            raise ValueError(
                Message("rho needs ", Arg("correlation", "exchangeable"), " or 'ar1'.")
            )
        if isinstance(rho, bool) or not isinstance(rho, int | float | np.number):
            raise ValueError(Message(Name("rho"), f" must be a number, but is {rho!r}."))
    if correlation and (family.name not in _FAMILIES or family.make_loss):
        raise ValueError(
            Message(
                Arg("correlation"),
                f" is for the gaussian, binomial and poisson families, not for {family.label}. "
                "Without it, ",
                Arg("groups"),
                " still keeps each subject within one fold.",
            )
        )


@dataclass(frozen=True, kw_only=True)
class EstimatingEquations(PathSolver):
    """Takes the rows of each of the study's groups for repeated visits of one subject."""

    correlation: str
    rho: float | None
    visits: Any
    #: The move at which the rounds end.
    enough: float = 1e-8

    def in_folds(self) -> Self:
        return replace(self, enough=_FOLD_MOVE)

    def _visit_times(self, study: Study) -> Array | None:
        if self.visits is None:
            return None
        column = study.covariates.get(str(self.visits))
        if column is None or column.infer_objects().dtype.kind not in "iuf":
            raise ValueError(
                Message(
                    Name("visits"),
                    " must name a numeric column that is in ",
                    Arg("covariates"),
                    f", but is {self.visits!r}.",
                )
            )
        return column.to_numpy(dtype=float)

    def _equations(self, training: Training) -> Equations:
        study = training.study
        if study.groups is None:
            raise ValueError(
                Message(
                    Arg("correlation"),
                    " needs the subject of each row: pass ",
                    Arg("groups"),
                    " to fit.",
                )
            )
        subjects, times = pd.factorize(study.groups)[0], self._visit_times(study)
        return Equations(training.spec, self.correlation, subjects, times, self.rho)

    def doubts(self, training: Training) -> list[str]:
        study = training.study
        if self.correlation == "independence":
            return []
        if self._equations(training).correlation.sizes.max() == 1:
            raise ValueError(
                Message(
                    "Every subject in groups has a single row, so there is no correlation to "
                    "model. Pass the subject as ",
                    Arg("groups"),
                    ", not the sample, or leave out ",
                    Arg("correlation"),
                    ".",
                )
            )
        if np.ptp(study.y) and pd.Series(study.y).groupby(study.groups).nunique().max() == 1:
            return [
                Message(
                    "The outcome never changes within a subject. A working correlation then "
                    "sets the visits of a subject against each other, which biases the fit. "
                    "Leave out ",
                    Arg("correlation"),
                    " and keep ",
                    Arg("groups"),
                    ", or fit one row per subject.",
                )
            ]
        return []

    def lam_max(self, training: Training) -> float:
        root = solve_equations(self._equations(training), None, self.session(), 1e-11)
        return root.working.lam_max()

    def walk(self, training: Training, lams: Array) -> Iterator[Fit]:
        unsettled = 0
        equations, is_final = self._equations(training), self.enough < _FOLD_MOVE
        for root in walk_equations(equations, lams, self.session(), self.enough, is_final):
            unsettled += root.move > self.enough
            yield root.fit
        if unsettled and is_final:
            warn(
                f"The estimating equations did not settle at {unsettled} of the {len(lams)} "
                "penalties on the path. Raise alpha_min_ratio, or fix rho.",
                ConvergenceWarning,
            )

    def solve(self, training: Training, lam: float, start: Array | None) -> Solution:
        equations, session, study = self._equations(training), self.session(), training.study
        root = solve_equations(equations, lam, session, self.enough / 100)
        warn_uncertified(root.fit.gap, session.tol)
        results: dict[str, Any] = {"rho_": root.rho, "scale_": root.scale, "last_move_": root.move}
        sizes = pd.Series(study.groups[study.weights > 0]).value_counts()
        notes = self._notes(sizes)
        if not lam and not training.spec.constraints:
            kept = np.array(study.part_names, dtype=object)[training.design.kept]
            terms = ["intercept", *training.design.covariate_names, *kept]
            # The sandwich is singular unless there are more subjects than coefficients.
            if len(sizes) >= len(terms):
                coef = np.append(root.fit.intercept, root.x[1:])
                results["standard_errors_"] = equations.standard_errors(root.x).table(terms, coef)
            else:
                notes.append("There are too few subjects for sandwich standard errors.")
        return Solution(root.fit, root.working, notes, self._doubts_of(root, equations), results)

    def _notes(self, sizes: pd.Series) -> list[str]:
        visits = f"The rows are visits of {counted(len(sizes), 'subject')}"
        if alone := int((sizes == 1).sum()):
            visits += f", of whom {alone} have one row"
        if self.correlation != "ar1":
            return [f"{visits}."]
        order = "as they stand in X" if self.visits is None else f"ordered by {self.visits}"
        return [f"{visits}.", f"Lags count a subject's rows, {order}, and not days."]

    def _doubts_of(self, root: Root, equations: Equations) -> list[str]:
        if root.move > self.enough:
            return [
                Message(
                    "The estimating equations did not settle: the last round moved the fit by "
                    f"{root.move:.2g}. Use a larger alpha, fix rho, or leave out ",
                    Arg("correlation"),
                    ".",
                )
            ]
        if self.rho is None and root.rho in (NEAREST, NEAREST * equations.correlation.lowest):
            return [
                Message(
                    f"The estimate of rho was held at {root.rho:.3g}, next to the limit of what "
                    "this correlation allows, so it does not suit the data. Fix rho, or leave "
                    "out ",
                    Arg("correlation"),
                    ".",
                )
            ]
        return []


def add_to_summary(model: Any, facts: dict[str, str], notes: list[str]) -> None:
    """Add the correlation to a model's summary, and say how little its gap covers."""
    gap = facts.pop("Certificate")
    facts["Correlation"] = model.correlation
    if model.correlation != "independence":
        facts["Correlation"] += f", rho {model.rho_:.3g}"
    if model.rho is not None:
        facts["Correlation"] += " (fixed)"
    facts["Scale"] = f"{model.scale_:.4g}"
    scope = "at this rho" if facts["Family"] == "gaussian" else "last working problem only"
    facts["Certificate"] = f"{scope}, {gap}"
    notes.append(
        "Estimating equations have no objective in general, so no gap covers the whole fit. "
        f"Their last round moved it by {model.last_move_:.1e}."
    )
