"""The log-ratio lasso as an estimator, and its path."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from logratio_cvx._base.kinds import (
    TABLE,
    same,
)
from logratio_cvx._base.mends import Either, Message
from logratio_cvx._base.messages import listed, one_of
from logratio_cvx._data.design import Design
from logratio_cvx._data.labels import labelled
from logratio_cvx._fitting import describing, saved
from logratio_cvx._fitting.path import PENALIZED, PenaltyPath
from logratio_cvx._fitting.penalized import PenalizedModel
from logratio_cvx._fitting.record import FitRecord, record_of
from logratio_cvx._fitting.standardizing import clr_deviations
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import PAIRING, Summary
from logratio_cvx._fitting.training import PathSolver, Training
from logratio_cvx._fitting.twins import find_twins
from logratio_cvx._methods.lasso import correlated, reweighted
from logratio_cvx._methods.lasso.correlated import CORRELATED
from logratio_cvx._methods.lasso.options import (
    OnKeptParts,
    weights_of_kept,
)
from logratio_cvx._methods.lasso.survival_errors import survival_errors
from logratio_cvx.problems import Regression, zero_sum_lasso
from logratio_cvx.solvers import Fit


class LogRatioLasso(PenalizedModel):
    """Sparse regression on log-ratios of parts (Bates and Tibshirani 2019).

    Minimises loss/n + alpha·Σ wⱼ(l1_ratio·|βⱼ| + (1 − l1_ratio)·βⱼ²/2) subject to Σβ = 0, on the
    natural logs of the parts, which are not standardised unless you ask. The loss is ½RSS,
    Huber's, or minus the log-likelihood, and n is the sum of the sample weights.

    Parameters
    ----------
    alpha : float or "theory", optional
        The penalty, ``lam / n``. By default it is chosen by cross-validation. ``"theory"`` is for
        the scaled family.
    family : str, family or Loss class, default "gaussian"
        Also ``"huber"``, ``"scaled"``, ``"poisson"``; the classifiers ``"binomial"``,
        ``"multinomial"`` and ``"ordinal"``; and ``"cox"`` (y is time then event), ``"fine-gray"``
        and ``"conditional"``. The objects in ``families`` have their settings.
    l1_ratio : float, default 1
        Below 1, the elastic net.
    covariates : list of str or int, optional
        Columns of X that are not parts. They are not logged or penalised. Text and categorical
        columns are compared with their first level.
    unpaired : bool, default False
        Also allow terms log(part), at the price of a ratio (§3.5). The coefficients then need not
        sum to zero, so the fit depends on each row's scale.
    penalty_weights : array-like, Series, dict or callable, optional
        The weights w: one per part, or by name with 1 for the rest. Zero means no penalty. A
        function is called inside each fold, with the logs Z of the parts in use and a numeric y,
        and returns a weight for each column of Z.
    reweight : {"adaptive", "mcp", "scad"}, optional
        Follow the lasso with weighted lassos that spare its large coefficients, inside each fold.
        Fewer null parts are selected. Each round is certified, and the whole is a local minimum.
    standardize : bool, default False
        Multiply each w by the standard deviation of the part's clr score (within its group, with
        ``part_groups``), learned inside each fold. Parts that vary little then enter as easily as
        those that vary much. The coefficients stay those of the logs.
    part_groups : array-like, Series or dict, optional
        A label per part, labels by part name, or ``{label: [parts]}``. The coefficients sum to
        zero within each group, so every ratio stays inside one. Groups that could be tables of
        their own are treated as :func:`combine_tables` does.
    constraints : callable or list of callables, optional
        Given the cvxpy vector ``beta``, returns cvxpy constraints. Index it by position or name,
        as in ``lambda beta: [beta["Dialister"] >= 0]``. Those that are not linear need a conic
        solver.
    correlation : {"exchangeable", "ar1", "independence"}, optional
        Solve estimating equations (GEE), with this working correlation among the rows of each of
        ``groups``. For the gaussian, binomial and poisson families.
    rho : float, optional
        Fix that correlation. By default it is estimated at each penalty.
    visits : str, optional
        For ``"ar1"``, the covariate that orders a subject's rows. By default their order in X does.
    huber_delta : float, optional
        Where Huber's loss turns linear, in the units of y. By default 1.345 robust standard
        deviations of y. For the scaled family it is in units of σ, and off by default.
    zeros : str, ZeroReplacer or dict, default "auto"
        How zeros are replaced: see :class:`ZeroReplacer`. It is learned inside each fold. With
        several tables, a rule for counts passes over the others, and a dict gives each its own.
    impute : {"neighbours", "limit", "typical"}, optional
        How blanks (NaN) are filled, learned inside each fold: from the five nearest samples, with
        0.65 of the part's least value, or with its median scaled to the sample.
    min_prevalence : float, default 0
        Leave out parts that are positive in a smaller share of the training rows, or in none.
    alphas : int or array-like, optional
        The penalties to cross-validate, or how many. By default 100.
    alpha_min_ratio : float, optional
        The last of them over the first: 1e-3 with more samples than parts, and otherwise 1e-2.
    cv : int, "groups", splitter or iterable of (train, test), default 10
        A count gives shuffled folds, stratified by class or event, that keep ``groups`` whole.
        ``"groups"`` leaves out one group at a time.
    rule : {"min", "1se"}, default "min"
        Take the best penalty, or the largest within one standard error of the best.
    scoring : str or callable, optional
        A scikit-learn scorer, or ``"concordance"`` for Cox. By default, the family's deviance.
    solver : {"auto", "native", "clarabel", "ecos", "scs"}, default "auto"
    tol : float, optional
        The relative duality gap to meet: 1e-8, or 1e-6 for ``"scs"``.
    n_jobs : int, optional
        The number of workers for the folds. Results do not depend on it.
    random_state : int, RandomState or None, default 0
        Shuffles the folds.
    verbose : bool, default False
        Show a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (parts,)
        In the order of ``part_names_``. For the multinomial family this and the next two have a
        first axis for ``classes_``, and ``ratios_`` a first column.
    intercept_ : float
    covariate_coef_ : ndarray
        In the order of ``covariate_names_``.
    ratios_ : DataFrame
        ``numerator``, ``denominator`` and a positive ``coef``: one way to write ``coef_``.
    unpaired_ : DataFrame
        ``part`` and ``coef`` of what the ratios leave over; empty unless ``unpaired``.
    alpha_, alpha_max_ : float
        The penalty used, and the one above which no penalised part enters (constraints aside).
    objective_, gap_ : float
        n times the objective above, and its relative duality gap.
    solver_ : str
    alphas_, cv_results_, path_
        After cross-validation: the penalties; their held-out ``mean``, ``standard_error`` and
        ``folds``; and the result of :func:`log_ratio_path` on all rows.
    classes_ : ndarray
        For a classifier. Binomial coefficients are on the log odds of ``case_``.
    thresholds_, sigma_
        Of the ordinal family, and of the scaled family.
    rho_, scale_, last_move_ : float
        With ``correlation``: its value, the mean squared Pearson residual, and how far the last
        round moved the fit. ``objective_`` and ``gap_`` are then those of that round alone.
    standard_errors_ : DataFrame
        With ``alpha=0``, and ``correlation`` or a survival family: ``term``, ``coef``,
        ``robust_se`` and ``model_se``.

    Examples
    --------
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> model = LogRatioLasso(alpha=0.1).fit(X, np.log(X[:, 0] / X[:, 3]))
    >>> model.ratios_[["numerator", "denominator"]].to_numpy().tolist()
    [['x0', 'x3']]
    """

    _takes_blocks = True
    _saved = saved.sections(
        saved.LOG_CONTRAST,
        saved.PENALIZED_GAP,
        same(TABLE, "ratios", "unpaired") | PENALIZED | CORRELATED,
    )

    def __init__(
        self,
        alpha: float | str | None = None,
        *,
        family: Any = "gaussian",
        l1_ratio: float = 1.0,
        covariates: Any = None,
        unpaired: bool = False,
        penalty_weights: Any = None,
        reweight: str | None = None,
        standardize: bool = False,
        part_groups: Any = None,
        constraints: Any = None,
        correlation: str | None = None,
        rho: float | None = None,
        visits: str | None = None,
        huber_delta: float | None = None,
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
        super().__init__(
            alpha,
            family=family,
            l1_ratio=l1_ratio,
            covariates=covariates,
            huber_delta=huber_delta,
            zeros=zeros,
            impute=impute,
            min_prevalence=min_prevalence,
            alphas=alphas,
            alpha_min_ratio=alpha_min_ratio,
            cv=cv,
            rule=rule,
            scoring=scoring,
            solver=solver,
            tol=tol,
            n_jobs=n_jobs,
            random_state=random_state,
            verbose=verbose,
        )
        self.unpaired = unpaired
        self.penalty_weights = penalty_weights
        self.reweight = reweight
        self.standardize = standardize
        self.part_groups = part_groups
        self.constraints = constraints
        self.correlation = correlation
        self.rho = rho
        self.visits = visits

    @property
    def _takes_sparse(self) -> bool:
        return not (self.unpaired or self.correlation or self._family.per_class)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _check_settings(self) -> None:
        super()._check_settings()
        correlated.check_settings(self.correlation, self.rho, self._family)
        reweighted.check_settings(self.reweight, self.correlation)

    def _path_solver(self) -> PathSolver:
        if self.reweight is not None:
            return reweighted.Reweighted(self.solver, self.tol, reweight=self.reweight)
        if self.correlation is None:
            return super()._path_solver()
        return correlated.EstimatingEquations(
            self.solver, self.tol, correlation=self.correlation, rho=self.rho, visits=self.visits
        )

    def _blocks(self, study: Study, design: Design) -> Any:
        """Return the zero-sum block of each column: the kept parts, then any constant parts."""
        blocks = study.sums_of(design.kept)
        return np.append(blocks, np.unique(blocks)) if self.unpaired else blocks

    def _problem(self, study: Study, design: Design) -> Regression:
        one_of(self.unpaired, "unpaired", (False, True))
        arguments, blocks = self._shared_arguments(study, design), self._blocks(study, design)
        weights = weights_of_kept(self.penalty_weights, study, design)
        one_of(self.standardize, "standardize", (False, True))
        if self.standardize:
            weights *= clr_deviations(arguments["Z"], study.weights, blocks[: len(weights)])
        # A part that is always 1 turns log(x) into the ratio log(x/1). Each block gets its own.
        if extra := len(blocks) - len(weights):
            arguments["Z"] = np.hstack([arguments["Z"], np.zeros((len(study), extra))])
            weights = np.append(weights, np.ones(extra))
        spec = zero_sum_lasso(**arguments, zero_sum=blocks, penalty_weights=weights)
        rules = [] if self.constraints is None else self.constraints
        for rule in rules if isinstance(rules, list | tuple) else [rules]:
            by_name = OnKeptParts(rule, study.part_names, design.kept)
            spec = spec.subject_to(by_name if callable(rule) else rule)
        return spec

    def _describe(self, fit: Fit, training: Training) -> None:
        study, design = training.study, training.design
        blocks, kept = self._blocks(study, design), self.part_names_[design.kept]
        names = np.append(kept, np.full(len(blocks) - len(kept), None))
        pairs = describing.pairs(fit.coef, names, blocks, study.classes)
        above, below = pairs["numerator"].notna(), pairs["denominator"].notna()
        self.ratios_ = pairs[above & below].reset_index(drop=True)
        alone = {
            "part": pairs["numerator"].where(above, pairs["denominator"]),
            "coef": pairs["coef"].where(above, -pairs["coef"]),
        }
        alone = {"class": pairs["class"]} | alone if "class" in pairs else alone
        self.unpaired_ = pd.DataFrame(alone)[above != below].reset_index(drop=True)
        self._fit_notes += self._structure_notes(fit, study, design)
        if self._family.is_survival and not self.alpha_:
            terms = [*design.covariate_names, *kept]
            table, notes = survival_errors(training.spec, fit, terms, study.groups)
            self._fit_notes += notes
            if table is not None:
                self.standard_errors_ = table

    def _structure_notes(self, fit: Fit, study: Study, design: Design) -> list[str]:
        kept = self.part_names_[design.kept]
        blocks, notes = self._blocks(study, design)[: len(kept)], []
        if self.unpaired:
            notes.append("Unpaired terms depend on the scale of each row, which ratios do not.")
        elif study.sums is not None:
            sizes, noun = np.bincount(blocks), "tables" if self.part_groups is None else "groups"
            notes.append(f"The coefficients sum to zero within each of {len(sizes)} {noun}.")
            if (alone := kept[sizes[blocks] == 1]).size:
                notes.append(f"Parts alone in a group are in no ratio: {listed(alone)}.")
        if self.constraints is not None:
            notes.append("The fit obeys your own constraints.")
        used = np.flatnonzero(np.atleast_2d(fit.coef)[:, : len(kept)].any(axis=0))
        sets = find_twins(design.lean_logs(study.parts), study.weights, used)
        return notes + [
            f"The data cannot tell these parts apart: {listed(kept[columns])}." for columns in sets
        ]

    def _record(self) -> FitRecord:
        record = replace(super()._record(), ratios=self.ratios_, unpaired=self.unpaired_)
        figures = {"contrast": "plot_contrast", **record.figures}
        if len(describing.shown_ratios(record)):
            figures["ratios"] = "plot_ratios"
        return replace(record, figures=figures)

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = super()._tables() | {"ratios": self.ratios_}
        if "standard_errors_" in vars(self):
            tables["standard_errors"] = self.standard_errors_
        return tables

    @labelled
    def summary(self) -> Summary:
        """Return the log-contrast, one pairing of it, the certificate and what was assumed."""
        record, why_empty = record_of(self), ""
        tables = {
            "Log-contrast": describing.contrast_table(self, record),
            "Covariates": describing.covariate_table(self, record),
            "Standard errors": vars(self).get("standard_errors_", pd.DataFrame()),
            "Log-ratios": describing.shown_ratios(record),
            "Unpaired logs": self.unpaired_,
        }
        if (
            self.constraints is not None
            and self.alpha is not None
            and self.alpha_ < self.alpha_max_
        ):
            why_empty = "your constraints keep out every part that would enter at this alpha"
        facts, notes = self._facts(record), self._notes(record, why_empty)
        if self.correlation is not None:
            correlated.add_to_summary(self, facts, notes)
        if self.reweight is not None:
            facts["Certificate"] = f"last round of {self.reweight} only, {facts['Certificate']}"
        if len(tables["Log-ratios"]) and min(np.sum(self.coef_ > 0), np.sum(self.coef_ < 0)) > 1:
            notes.append(
                Message(
                    "The pairing is not unique: other ratios of these parts give the same "
                    "log-contrast. For a few named ratios, use ",
                    Either(
                        "TwoStageLogRatioLasso(alpha='lasso')", "--method two-stage --alpha lasso"
                    ),
                    ".",
                    topic=PAIRING,
                )
            )
        return Summary("Log-ratio lasso", facts, tables, notes, list(self.doubts_))


def log_ratio_path(
    X: Any,
    y: Any,
    alphas: Any = None,
    family: Any = "gaussian",
    *,
    sample_weight: Any = None,
    offset: Any = None,
    groups: Any = None,
    strata: Any = None,
    **settings: Any,
) -> PenaltyPath:
    """Fit the log-ratio lasso at a sequence of penalties.

    Parameters
    ----------
    X, y, sample_weight, offset, groups, strata
        As for :meth:`LogRatioLasso.fit`.
    alphas : int or array-like, optional
        The penalties, or how many. By default 100, from the largest useful one down.
    family, **settings
        As for :class:`LogRatioLasso`.

    Returns
    -------
    PenaltyPath
        With ``alphas``, ``coefs`` (penalties × parts), ``intercepts``, ``covariate_coefs``,
        ``gaps``, ``part_names`` and ``to_frame()``. Given penalties keep their order.

    Examples
    --------
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> log_ratio_path(X, np.log(X[:, 0] / X[:, 3]), alphas=20).coefs.shape
    (20, 6)
    """
    model = LogRatioLasso(alphas=alphas, family=family, **settings)
    return model._fit_path(
        X, y, sample_weight=sample_weight, offset=offset, groups=groups, strata=strata
    )
