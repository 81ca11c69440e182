"""Stepwise selection of pairwise log-ratios as an estimator."""

from copy import copy, deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.kinds import (
    FLAG,
    NUMBER,
    TABLE,
    WHOLE,
    Field,
    same,
)
from logratio_cvx._data import inputs
from logratio_cvx._data.design import Design
from logratio_cvx._data.labels import labelled
from logratio_cvx._fitting import diagnostics, saved
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.cross_validation import CrossValidation
from logratio_cvx._fitting.record import FitRecord, Tuning
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import Summary
from logratio_cvx._methods.stepwise import plan, tables, validation
from logratio_cvx._methods.stepwise.search import Ending, Search, cautions, certified
from logratio_cvx._methods.stepwise.session import StepwiseSession
from logratio_cvx._methods.stepwise.summary import summarise
from logratio_cvx._methods.stepwise.validation import SelectionBootstrap, Validation
from logratio_cvx.families.base import Family


class StepwiseLogRatio(LogContrastModel):
    """Forward selection of pairwise log-ratios (Coenders and Greenacre 2022).

    Each step adds the ratio that lowers the deviance most. A part is given by its name or its
    position among the parts, and a ratio as ``("a", "b")`` or ``"a/b"``.

    Parameters
    ----------
    search : {"unrestricted", "non-overlapping", "alr", "approximate"}, default "unrestricted"
        Any ratio that is not redundant; ratios that share no part; ratios with one denominator;
        or the ratio of the two parts most correlated with the residual (Bates and Tibshirani 2019).
    stop : {"auto", "bic", "ebic", "aic", "bonferroni", "cv"} or int, default "auto"
        Stop when the criterion would not fall, at the cross-validated size, or at this many
        ratios, forced ones included. ``"ebic"``, the extended BIC, also charges for taking the
        best of many ratios. ``"auto"`` is BIC, unless that runs on to separation or saturation;
        then it is the extended BIC, and ``stop_reason_`` says so.
    family : str or Family, default "gaussian"
        Any with one linear predictor and a likelihood: ``"gaussian"``, ``"binomial"``,
        ``"poisson"``, ``"cox"``, ``"fine-gray"``, ``"conditional"`` or ``"ordinal"``.
    covariates : list, optional
        Columns of X that are not parts. They are in every model.
    force : list of ratios, optional
        These enter first, in order. Another model's ``ratios_`` will do.
    exclude : list of parts and ratios, optional
        These never enter.
    signs : dict, optional
        +1 or −1 for a part's coefficient in the log-contrast, or for a ratio's. A candidate that
        would break one is passed over.
    denominator : part, optional
        For ``search="alr"``. By default it is a part of the first ratio.
    max_ratios : int, optional
        A limit for any stopping rule. By default cross-validation tries 20 steps.
    significance : float, default 0.05
        The level behind the Bonferroni criterion.
    exhaustive : bool, default False
        Refit every candidate at every step, and not just those that could win.
    zeros, impute, min_prevalence, cv, rule, scoring, n_jobs, random_state, verbose
        As for :class:`LogRatioLasso`.
    solver, tol
        For the final fit, :func:`~logratio_cvx.problems.ratio_regression`.

    Attributes
    ----------
    ratios_ : DataFrame
        ``numerator, denominator, coef, std_error, p_value``, in order of entry. Selection makes
        the estimates too large and the p-values too small: see :meth:`validate`. With
        ``groups`` there is also ``df``, the degrees of freedom of each p-value.
    coef_ : ndarray of shape (parts,)
        The single log-contrast.
    contrast_, covariates_ : DataFrame
        The same estimates for each ``part`` in the model, and for each other ``term``.
    intercept_ : float
    steps_ : DataFrame
        For each step, the ``deviance``, ``aic``, ``bic``, ``bonferroni`` and ``ebic``; the
        ``share`` of the achievable deviance so far; who made the ``entry``; and whether it is
        ``proved`` the best.
    rejected_ : DataFrame
        The step that was tried last and not taken, if there was one.
    deviance_, null_deviance_, full_deviance_ : float
        With the chosen ratios, with none, and with all. For least squares it is the RSS.
    full_p_value_ : float
        The test of no ratios against all, which selection does not bias. NaN if the samples, the
        events or the groups are too few for so many ratios.
    n_groups_ : int
        The number of ``groups`` that errors, p-values and criteria take as independent in place of
        the rows. It is 0 if none has two rows, or if the likelihood already allows for them.
    stop_reason_ : str
    cv_results_ : CrossValidation
        With ``stop="cv"``: the held-out error after 0, 1, 2, … further steps.
    gap_ : float
        The relative duality gap of the final fit.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.lognormal(size=(200, 5)), columns=list("abcde"))
    >>> y = 2 * np.log(X.d / X.a) + rng.normal(size=200)
    >>> StepwiseLogRatio().fit(X, y).ratios_[["numerator", "denominator"]].to_numpy().tolist()
    [['d', 'a']]
    """

    # The first files do not say.
    _has_strata = False

    _takes_blocks = True
    _saved = saved.sections(
        saved.LOG_CONTRAST,
        saved.GAP,
        {
            **saved.SEARCH,
            **same(TABLE, "contrast", "covariates", "rejected"),
            **same(NUMBER, "null_deviance", "full_deviance", "full_p_value"),
            **same(WHOLE, "n_groups", optional=True),
            "needs_strata": Field("_has_strata", FLAG, optional=True),
            **saved.TUNED,
        },
    )

    def __init__(
        self,
        search: str = "unrestricted",
        stop: Any = "auto",
        *,
        family: Any = "gaussian",
        covariates: Any = None,
        force: Any = None,
        exclude: Any = None,
        signs: Any = None,
        denominator: Any = None,
        max_ratios: int | None = None,
        significance: float = 0.05,
        exhaustive: bool = False,
        zeros: Any = "auto",
        impute: str | None = None,
        min_prevalence: float = 0.0,
        cv: Any = 10,
        rule: str = "min",
        scoring: Any = None,
        solver: str = "auto",
        tol: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.search = search
        self.stop = stop
        self.family = family
        self.covariates = covariates
        self.force = force
        self.exclude = exclude
        self.signs = signs
        self.denominator = denominator
        self.max_ratios = max_ratios
        self.significance = significance
        self.exhaustive = exhaustive
        self.zeros = zeros
        self.impute = impute
        self.min_prevalence = min_prevalence
        self.cv = cv
        self.rule = rule
        self.scoring = scoring
        self.solver = solver
        self.tol = tol
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @staticmethod
    def _suits(family: Family) -> bool:
        return family.has_likelihood and not family.per_class

    def _check_settings(self) -> None:
        plan.check_settings(self)

    def _fit(self, study: Study) -> None:
        design, search = plan.begin(self, study)
        self._keep(study, design, search, *plan.complete(self, study, search))

    def start(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        offset: Any = None,
        strata: Any = None,
    ) -> StepwiseSession:
        """Begin a search that goes a step at a time. This estimator stays as it is.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> X = pd.DataFrame(rng.lognormal(size=(200, 5)), columns=list("abcde"))
        >>> session = StepwiseLogRatio().start(X, 2 * np.log(X.d / X.a) + rng.normal(size=200))
        >>> session.candidates(3).numerator.tolist()[0]
        'd'
        >>> session.take(2).undo().take("b", "c").finish().steps_.entry.tolist()
        ['expert', 'search']
        """
        model = copy(self)
        study = model._read(
            X, y, sample_weight=sample_weight, offset=offset, groups=groups, strata=strata
        )
        plan.check_settings(model)
        return StepwiseSession(model, study)

    def _keep(
        self,
        study: Study,
        design: Design,
        search: Search,
        ending: Ending,
        results: CrossValidation | None,
    ) -> Self:
        data, names, turn = search.data, search.rules.names, self.search != "alr"
        fit, self.gap_, self.solver_ = certified(data, search.fit, self.solver, self.tol)
        self.ratios_ = tables.ratio_estimates(data, fit, names, turn)
        self.contrast_ = tables.contrast_estimates(data, fit, names)
        self.covariates_ = tables.covariate_estimates(data, fit, design.covariate_names)
        self.deviance_, self.null_deviance_ = fit.deviance, data.null.deviance
        self.n_groups_, self._has_strata = data.n_groups, study.strata is not None
        everything = data.all_ratios()
        least = data.least_deviance(everything)
        self.full_deviance_ = min(least, fit.deviance)
        self.full_p_value_ = tables.overall_p_value(data, least, everything)
        layout = (names, turn, plan.charges(self, search), self.full_deviance_)
        self.steps_ = tables.step_table(data, search.steps, *layout)
        self.rejected_ = tables.step_table(
            data, [ending.rejected] if ending.rejected else [], *layout
        )
        self.stop_reason_ = f"The search stopped because {ending.reason}."
        if results is not None:
            self.cv_results_ = results
        self._cautions = diagnostics.covariate_cautions(study, design) + cautions(search)
        if 2 * data.loss.weights.sum() < len(data.Z):
            self._cautions.append(
                f"The criteria and standard errors count these {len(data.Z)} rows as {data.n:.3g} "
                "samples, the sum of their weights. Scale relative weights to a mean of 1."
            )
        self._store(study, design, data.contrast(fit), *data.split(fit.coef))
        for message in self._cautions + [self.stop_reason_] * (ending.early and not fit.separated):
            self._doubt(message)
        return self

    def with_denominator(self, part: Any) -> Self:
        """Return the same model as additive log-ratios over another of its parts, without a search.

        The ratios must be connected, as those of ``search="alr"`` are.
        """
        check_is_fitted(self)
        (column,) = inputs.locate([part], list(self.part_names_), "with_denominator", "part")
        model = deepcopy(self)
        model.ratios_ = tables.change_denominator(
            self.ratios_, self.contrast_, self.part_names_[column]
        )
        return model

    def validate(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        offset: Any = None,
        strata: Any = None,
    ) -> Validation:
        """Refit the chosen ratios on held-out rows, for unbiased estimates and accuracy.

        With ``groups``, the errors and p-values are cluster-robust. Hold out whole groups.

        Returns
        -------
        Validation
            With the tables ``ratios``, ``contrast``, ``covariates`` and ``accuracy``.
        """
        check_is_fitted(self)
        study = validation.read_like(
            self, X, y, sample_weight=sample_weight, offset=offset, groups=groups, strata=strata
        )
        return validation.validate(self, study)

    def bootstrap(
        self,
        X: Any,
        y: Any,
        n_resamples: int = 1000,
        *,
        level: float = 0.95,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
        strata: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return percentile intervals for the log-contrast, with the ratios held fixed.

        On the training rows they ignore the selection; on held-out rows they need not.
        Rows with the same label in ``groups`` are drawn together. ``random_state`` and ``n_jobs``
        are the estimator's by default.

        Returns
        -------
        DataFrame
            ``part, coef, ci_lower, ci_upper``, and their exponentials
            ``effect, effect_lower, effect_upper``.
        """
        check_is_fitted(self)
        study = validation.read_like(
            self, X, y, sample_weight=sample_weight, offset=offset, groups=groups, strata=strata
        )
        model = self._resampler(random_state, n_jobs)
        return validation.bootstrap(model, study, n_resamples, level)

    def bootstrap_selection(
        self,
        X: Any,
        y: Any,
        n_resamples: int = 100,
        *,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
        strata: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> SelectionBootstrap:
        """Run the whole search on bootstrap samples. It uses the settings, and needs no fit.

        The arguments are those of :meth:`bootstrap`.

        Returns
        -------
        SelectionBootstrap
            With each part's ``frequencies``, and each sample's ``n_ratios`` and ``coefs``.
        """
        session = self.start(X, y, sample_weight, groups=groups, offset=offset, strata=strata)
        model = self._resampler(random_state, n_jobs)
        return validation.bootstrap_selection(model, session._study, n_resamples)

    def _tables(self) -> dict[str, pd.DataFrame]:
        estimates = self.contrast_.set_index("part").drop(columns="coef")
        found = {
            "ratios": self.ratios_,
            "steps": self.steps_,
            "coefficients": super()._tables()["coefficients"].join(estimates),
            "covariates": self.covariates_,
        }
        if self.stop == "cv":
            steps = np.arange(len(self.cv_results_.mean))
            found["cross_validation"] = self.cv_results_.table(steps=steps)
        return found

    def _record(self) -> FitRecord:
        tuning = Tuning(self.cv_results_) if "cv_results_" in vars(self) else None
        names = ["cross_validation"] if tuning else []
        if len(self.ratios_):
            names += ["ratios", "ratio_graph", "scree", "effects"]
        return replace(
            super()._record(),
            ratios=self.ratios_,
            chooses_ratios=True,
            tuning=tuning,
            figures={name: f"plot_{name}" for name in names},
        )

    @labelled
    def summary(self) -> Summary:
        """Return the ratios, the log-contrast, the steps and what was assumed."""
        check_is_fitted(self)
        return summarise(self)
