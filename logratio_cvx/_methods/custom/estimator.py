"""The user's own model as an estimator."""

from copy import copy
from dataclasses import replace
from functools import partial
from inspect import signature
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Indices
from logratio_cvx._base.kinds import TABLE, TEXT, Field, same
from logratio_cvx._base.messages import one_of, warn
from logratio_cvx._data.design import Design
from logratio_cvx._data.labels import labelled
from logratio_cvx._fitting import describing, saved
from logratio_cvx._fitting.path import PENALIZED
from logratio_cvx._fitting.penalized import PenalizedModel
from logratio_cvx._fitting.record import FitRecord, record_of
from logratio_cvx._fitting.standardizing import standardized
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import Summary
from logratio_cvx._fitting.training import Training
from logratio_cvx.problems import Regression, regression
from logratio_cvx.problems.losses import _make_loss
from logratio_cvx.problems.penalties import L1, GroupL2, Norm, Penalty
from logratio_cvx.problems.penalties.base import zero_sum_blocks
from logratio_cvx.solvers import Fit


class LogContrastRegression(PenalizedModel):
    """Any loss with any penalty, on the logs of parts: minimise loss/n + alpha·penalty(β).

    Terms with matching NumPy forms run on the structured engines and are certified. Any other is
    solved as it is declared, on a conic solver, and the summary says that the gap is the solver's.

    Parameters
    ----------
    alpha : float, optional
        The penalty, ``lam / n``. By default it is chosen by cross-validation.
    family : str, family or Loss class, default "gaussian"
    penalty : callable or Penalty, optional
        Given the number of parts, returns a :class:`~.penalties.Penalty`; by default ``L1``. A
        :class:`~.penalties.Norm` has the zero sum, and any other should declare it. It always gets
        every part, in the order of X's columns: those that a fold or ``min_prevalence`` leaves out
        are held at zero. See also ``GroupL2``, ``Slope`` and ``SparseGroup``.
    standardize : bool, default False
        As for :class:`LogRatioLasso`, if the penalty is ``L1`` or ``GroupL2``. A group gets the
        root mean square of its parts' deviations.
    covariates, zeros, impute, min_prevalence, alphas, alpha_min_ratio, cv, rule, scoring
        As for :class:`LogRatioLasso`.
    solver, tol, n_jobs, random_state, verbose
        Likewise.

    Attributes
    ----------
    coef_, intercept_, covariate_coef_, ratios_, alpha_, gap_, cv_results_, path_
        As for :class:`LogRatioLasso`. ``ratios_`` is empty unless ``coef_`` sums to zero.

    Examples
    --------
    >>> class Capped(L1):
    ...     def declare(self, beta):
    ...         penalty, constraints = super().declare(beta)
    ...         return penalty, [*constraints, beta <= 0.5]
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> model = LogContrastRegression(0.1, penalty=Capped).fit(X, np.log(X[:, 0] / X[:, 3]))
    >>> float(model.coef_.max().round(6))
    0.5
    """

    _saved = saved.sections(
        saved.LOG_CONTRAST,
        saved.PENALIZED_GAP,
        same(TABLE, "ratios")
        | PENALIZED
        | {"penalty": Field("_penalty_name", TEXT, optional=True)},
    )
    _takes_blocks, _penalty_name = True, ""
    # These belong to the user's own terms, so they are not settings here.
    l1_ratio, huber_delta = 1.0, None

    def __init__(
        self,
        alpha: float | str | None = None,
        family: Any = "gaussian",
        penalty: Any = None,
        *,
        standardize: bool = False,
        covariates: Any = None,
        zeros: Any = "auto",
        impute: str | None = None,
        min_prevalence: float = 0.0,
        alphas: Any = None,
        alpha_min_ratio: float | None = None,
        cv: Any = 10,
        rule: str = "min",
        scoring: Any = None,
        solver: str = "auto",
        tol: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.alpha, self.family, self.penalty, self.covariates = alpha, family, penalty, covariates
        self.standardize, self.zeros, self.min_prevalence = standardize, zeros, min_prevalence
        self.impute = impute
        self.alphas, self.alpha_min_ratio = alphas, alpha_min_ratio
        self.cv, self.rule, self.scoring, self.solver, self.tol = cv, rule, scoring, solver, tol
        self.n_jobs, self.random_state, self.verbose = n_jobs, random_state, verbose

    def _penalty_on(self, size: int) -> Penalty:
        make = L1 if self.penalty is None else self.penalty
        penalty = make(size) if callable(make) else make
        if not isinstance(penalty, Penalty):
            raise ValueError(
                "penalty must be a function from the number of parts to a Penalty, such as "
                f"penalties.L1 or lambda p: MyPenalty(p), but is {make!r:.60}."
            )
        if penalty._size not in (None, size):
            raise ValueError(f"The penalty has size {penalty._size}, but X has {size} parts.")
        return penalty

    def _problem(self, study: Study, design: Design) -> Regression:
        penalty, rest = self._penalty_on(design.n_parts), None
        if study.sums is not None:
            penalty, rest = _within_tables(penalty, study.sums), study.sums_of(design.kept)
        given = self._shared_arguments(study, design)
        if len(design.kept) < design.n_parts:
            penalty = penalty.on(design.kept, design.n_parts)
        one_of(self.standardize, "standardize", (False, True))
        spec = regression(
            given["Z"],
            _make_loss(given["family"], study.y, study.weights),
            standardized(penalty, given["Z"], study.weights) if self.standardize else penalty,
            0.0,
            covariates=given["covariates"],
            offset=study.offset,
        )
        own = spec.penalty._numeric
        if rest is None or (own and np.array_equal(own.blocks, rest)):
            return spec
        return spec.subject_to(partial(_sums_to_zero, rest))

    def _describe(self, fit: Fit, training: Training) -> None:
        self._penalty_name = _name_of(self._penalty_on(len(self.part_names_)))
        closed = (abs(self.coef_.sum(axis=-1)) <= 1e-5 * np.abs(self.coef_).sum(axis=-1)).all()
        blocks = training.study.sums_of(np.arange(len(self.part_names_)))
        self.ratios_ = describing.pairs(
            self.coef_ * closed, self.part_names_, blocks, self._classes
        )
        if not closed:
            self._fit_notes.append(
                "The coefficients do not sum to zero, so the model is not one of ratios, and "
                "depends on each sample's total. Add cp.sum(beta) == 0 to the penalty."
            )
            warn(self._fit_notes[-1])

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {"ratios": self.ratios_}

    def _record(self) -> FitRecord:
        record = super()._record()
        figures = {"contrast": "plot_contrast", **record.figures}
        return replace(record, ratios=self.ratios_, figures=figures)

    @labelled
    def summary(self) -> Summary:
        """Return the coefficients, the ratios, whose gap is reported, and what was assumed."""
        record = record_of(self)
        tables = {
            "Log-contrast": describing.contrast_table(self, record),
            "Covariates": describing.covariate_table(self, record),
            "Log-ratios": describing.shown_ratios(record),
        }
        return Summary(
            "Log-contrast regression",
            ({"Penalty term": self._penalty_name} if self._penalty_name else {})
            | self._facts(record),
            tables,
            self._notes(record),
            list(self.doubts_),
        )


def _within_tables(penalty: Penalty, sums: Indices) -> Penalty:
    """Return one of our penalties with a zero sum for each table in place of its single one."""
    name = "zero_sum" if isinstance(penalty, Norm) else "blocks"
    is_ours = isinstance(penalty, Norm) or type(penalty) in (L1, GroupL2)
    if is_ours and not zero_sum_blocks(len(sums), vars(penalty)[name]).any():
        setattr(penalty := copy(penalty), name, sums)
    return penalty


def _sums_to_zero(sums: Indices, beta: cp.Expression) -> list[cp.Constraint]:
    return [(np.unique(sums)[:, None] == sums) @ beta == 0]


def _name_of(penalty: Penalty) -> str:
    """Return the penalty's class, with those of its settings that are single numbers."""
    names = set(signature(type(penalty)).parameters) - {"size", "zero_sum"}
    settings = (
        f"{x}={value:g}"
        for x, value in vars(penalty).items()
        if x in names and isinstance(value, int | float)
    )
    return f"{type(penalty).__name__}({', '.join(settings)})".removesuffix("()")
