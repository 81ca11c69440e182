"""The L1-plr lasso as an estimator, and its path."""

from collections.abc import Sized
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.kinds import (
    TEXTS,
    WHOLES,
    Field,
    list_of,
    same,
)
from logratio_cvx._data.columns import match_columns
from logratio_cvx._data.design import Design
from logratio_cvx._data.labels import labelled
from logratio_cvx._data.partition import Partition, read_partition
from logratio_cvx._fitting import describing, saved
from logratio_cvx._fitting.path import PENALIZED, PenaltyPath
from logratio_cvx._fitting.penalized import PenalizedModel
from logratio_cvx._fitting.record import FitRecord, record_of
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import Summary
from logratio_cvx._fitting.training import Training, free_coef
from logratio_cvx._methods.plr.balances import (
    INTERNAL,
    balance_table,
    holding_partition,
    part_list,
    tied_groups,
)
from logratio_cvx._methods.plr.bootstrap import BalanceBootstrap, bootstrap
from logratio_cvx.families.base import Family
from logratio_cvx.problems import Regression, plr_lasso
from logratio_cvx.problems.penalties import PairwiseL1
from logratio_cvx.solvers import Fit


class PLRLasso(PenalizedModel):
    """Regression that fuses parts into groups (Saperas-Riera et al. 2023).

    Minimises loss/n + alpha·Σ_{i<j} |βᵢ − βⱼ|/(D − 1) subject to Σβ = 0, on the natural logs of
    the D parts. Parts that get the same coefficient act as one: no ratio among them matters.

    Parameters
    ----------
    alpha : float, optional
        The penalty: the paper's λ divided by n. By default it is chosen by cross-validation.
    family : {"gaussian", "huber", "binomial", "poisson"}, default "gaussian"
    l1_ratio : float, default 1
        The penalty is l1_ratio·‖β‖_plr + (1 − l1_ratio)·‖β‖²/2, with the Aitchison norm.
    covariates : list of str or int, optional
        Columns of X that are not parts. They enter as they are, without a penalty.
    partition : array-like of shape (D − 1, D), optional
        Your own sequential binary partition, for ``balances_``; see
        :mod:`~logratio_cvx.compositions`. It does not change the fit.
    rule : {"min", "1se"}, default "min"
        Take the penalty with the least held-out error or, as the paper does, the largest one
        within a standard error of it, which fuses more parts.
    huber_delta, zeros, impute, min_prevalence, alphas, alpha_min_ratio, cv, scoring
        As for :class:`LogRatioLasso`.
    solver, tol, n_jobs, random_state, verbose
        As for :class:`LogRatioLasso`.

    Attributes
    ----------
    coef_ : ndarray of shape (D,)
        The clr gradient.
    intercept_ : float
    covariate_coef_ : ndarray
    groups_ : list of list of str
        The internally independent subcompositions: two or more parts with exactly one coefficient.
    alpha_, alpha_max_ : float
        The penalty used, and the least one at which all parts fuse.
    gap_ : float
        The relative duality gap.
    alphas_, cv_results_, path_
        The penalties tried, their held-out errors and their fits, if ``alpha`` is None.

    Examples
    --------
    >>> X = np.random.default_rng(0).lognormal(size=(50, 4))
    >>> model = PLRLasso(alpha=0.1).fit(X, np.log(X) @ [1, 1, -1, -1])
    >>> model.groups_
    [['x0', 'x1'], ['x2', 'x3']]
    >>> model.balances_.query("coef != 0").balance.tolist()
    ['(x0, x1) / (x2, x3)']
    """

    _saved = saved.sections(
        saved.LOG_CONTRAST,
        saved.PENALIZED_GAP,
        {
            **same(list_of(TEXTS), "groups"),
            "partition_order": Field("_leaves", WHOLES),
            "partition_cuts": Field("_cuts", list_of(WHOLES, int)),
            **PENALIZED,
        },
    )

    def __init__(
        self,
        alpha: float | None = None,
        *,
        family: Any = "gaussian",
        l1_ratio: float = 1.0,
        covariates: Any = None,
        partition: Any = None,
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
        self.partition = partition

    @staticmethod
    def _suits(family: Family) -> bool:
        return family.per_row and not (family.per_class or family.learns)

    def _problem(self, study: Study, design: Design) -> Regression:
        return plr_lasso(**self._shared_arguments(study, design))

    def _check(self, training: Training, least: float) -> list[str]:
        # A faulty partition should be refused before cross-validation, not after it.
        self._own_partition(training.study, training.design)
        return super()._check(training, least)

    def _own_partition(self, study: Study, design: Design) -> Partition | None:
        """Return the user's partition on the kept parts; it may cover those, or all parts."""
        if self.partition is None:
            return None
        if isinstance(self.partition, Sized) and len(self.partition) + 1 == len(design.kept):
            return read_partition(self.partition, [study.part_names[j] for j in design.kept])
        return read_partition(self.partition, study.part_names).restricted(design.kept)

    def _describe(self, fit: Fit, training: Training) -> None:
        study, design = training.study, training.design
        names = self.part_names_[design.kept]
        self.groups_ = [names[group].tolist() for group in tied_groups(fit.coef)]
        tree = self._own_partition(study, design) or holding_partition(fit.coef)
        self._leaves, self._cuts = tree.order, tree.cuts

    def _gradient(self) -> tuple[Partition, Any, Any]:
        """Return the partition, and the coefficients and names of the parts that it covers."""
        check_is_fitted(self)
        kept = self._design.kept
        return Partition(self._leaves, self._cuts), self.coef_[kept], self.part_names_[kept]

    @property
    def partition_(self) -> pd.DataFrame:
        """The partition's signs, with a row per balance and a column per part that was used.

        Unless you gave your own, it holds each of ``groups_`` as a branch, with the balances that
        link them. It takes D² bytes, so it is built on request.
        """
        tree, _, names = self._gradient()
        return pd.DataFrame(tree.signs(), tree.labels, names, copy=False)

    @property
    def balances_(self) -> pd.DataFrame:
        """The model in olr coordinates, with a row for each row of ``partition_``.

        The columns are ``balance`` (a readable name), ``kind``, ``coef``, and the lists
        ``numerator`` and ``denominator``. The kind is ``"internal"`` (within a group, so its
        coefficient is zero), ``"linking"`` (whole groups against others), ``"untied"`` (no group
        takes part) or, in your own partition, ``"mixed"`` (it cuts a group).
        """
        return balance_table(*self._gradient())

    def bootstrap(
        self,
        X: Any,
        y: Any,
        n_resamples: int = 1000,
        *,
        level: float = 0.95,
        relaxed: bool = False,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> BalanceBootstrap:
        """Give each balance a percentile interval, and test each group's external independence.

        The rows are drawn with replacement, within each class for a binomial response. The
        penalty, the partition and the rule for zeros stay fixed.

        Parameters
        ----------
        X, y, sample_weight, offset
            What ``fit`` was given. The model does not keep them.
        n_resamples : int, default 1000
        level : float, default 0.95
        relaxed : bool, default False
            Keep the groups but drop the penalty, in the estimate and in every resample. The
            default is the paper's test, in which shrinkage alone can make a group seem to matter.
        groups : array-like of shape (n,), optional
            Rows with the same label, such as one site's, are drawn together.
        random_state, n_jobs
            The estimator's by default.

        Returns
        -------
        BalanceBootstrap
            With ``intervals``, ``subcompositions``, ``removable``, ``reduced_model(X, y)`` and
            ``summary()``.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> X = rng.lognormal(size=(80, 5))
        >>> y = np.log(X[:, 0] / X[:, 1]) + 0.3 * rng.normal(size=80)
        >>> test = PLRLasso(alpha=0.2).fit(X, y).bootstrap(X, y, 100)
        >>> test.removable
        ['x2', 'x3', 'x4']
        >>> test.reduced_model(X, y).balances_.balance.tolist()
        ['x0 / x1']
        """
        check_is_fitted(self)
        study = self._read_again(X, y, sample_weight, offset, groups)
        return bootstrap(self._resampler(random_state, n_jobs), study, n_resamples, level, relaxed)

    def _read_again(self, X: Any, y: Any, sample_weight: Any, offset: Any, groups: Any) -> Study:
        """Read the training data without touching the fit, and refuse any other data."""
        study = self._study(
            match_columns(self, X, self._design.levels),
            y,
            covariates=list(self._design.levels),
            sample_weight=sample_weight,
            offset=offset,
            groups=groups,
        )
        spec = self._problem(study, self._design).at(self.alpha_ * study.weights.sum())
        coef = self.coef_[self._design.kept]
        eta = spec.Z @ coef + spec.U @ free_coef(spec, self.intercept_, self.covariate_coef_)
        found = spec.loss.evaluate(spec.offset + eta) + spec.lam * PairwiseL1(
            len(coef), self.l1_ratio
        ).value(coef)
        if abs(found - self.objective_) > 1e-6 * found + 1e-12 * spec.loss.evaluate(spec.offset):
            raise ValueError(
                "These are not the data or settings that the model was fitted with. Pass the same "
                "X, y, sample_weight and offset as to fit, or fit it again."
            )
        return study

    def _verdicts(self, X: Any, y: Any, **keywords: Any) -> Summary:
        return self.bootstrap(X, y, 200, **keywords).summary()

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = super()._tables()
        numbers = {part: k for k, group in enumerate(self.groups_, 1) for part in group}
        tables["coefficients"]["group"] = pd.Series(numbers, dtype="Int64")
        return tables | {"balances": self.balances_.reset_index()}

    def _record(self) -> FitRecord:
        record = super()._record()
        figures = {**record.figures, "balances": "plot_balances", "partition": "plot_partition"}
        if "path" in figures:
            figures["path"] = "plot_fusing_path"
        return replace(record, tied_groups=self.groups_, figures=figures, verdicts=self._verdicts)

    @labelled
    def summary(self) -> Summary:
        """Return the groups, the balances that matter, the certificate and what was assumed."""
        record, (_, coef, names) = record_of(self), self._gradient()
        value = dict(zip(names, coef, strict=True))
        groups = [(part_list(group, 80), len(group), value[group[0]]) for group in self.groups_]
        balances = self.balances_.reset_index()
        internal = balances.kind == INTERNAL
        order = np.argsort(-coef, kind="stable")[: len(coef) if coef.any() else 0]
        tables = {
            "Parts that act as one": pd.DataFrame(groups, columns=["parts", "size", "coef"]),
            "Balances": balances.loc[~internal, ["coordinate", "balance", "kind", "coef"]],
            "clr gradient": pd.DataFrame({"part": names[order], "coef": coef[order]}),
            "Covariates": describing.covariate_table(self, record),
        }
        notes = [self._reading(int(internal.sum()))]
        if not internal.all():
            notes.append(
                "A balance of r parts against s is √(rs/(r + s)) times the log of the ratio of "
                "their geometric means. Its coefficient holds the other balances fixed."
            )
        return Summary(
            "L1-plr lasso",
            self._facts(record),
            tables,
            notes + self._notes(record),
            list(self.doubts_),
        )

    def _reading(self, n_internal: int) -> str:
        """Say what the ties mean."""
        if not self.coef_.any():
            return "All parts are fused into one group, so no balance affects the response."
        if len(self._leaves) == 2:
            return "Two parts have a single balance, and it affects the response."
        if not self.groups_:
            remedy = "A larger alpha" if self.l1_ratio else "An l1_ratio above 0"
            return f"No parts are fused: each has its own coefficient. {remedy} would tie some."
        hidden = f" Balances within a group ({n_internal}) are zero and not shown."
        return (
            "No ratio among the parts of a group affects the response (internal independence)."
            f"{hidden if n_internal else ''} bootstrap() tests whether a group can be removed."
        )


def plr_path(
    X: Any,
    y: Any,
    alphas: Any = None,
    family: Any = "gaussian",
    *,
    sample_weight: Any = None,
    offset: Any = None,
    **settings: Any,
) -> PenaltyPath:
    """Fit the L1-plr lasso at a sequence of penalties, each from the last answer.

    Parameters
    ----------
    X, y, sample_weight, offset
        As for :meth:`PLRLasso.fit`.
    alphas : int or array-like, optional
        The penalties, or how many. By default 100, down from the least one that fuses all parts.
    family, **settings
        As for :class:`PLRLasso`.

    Returns
    -------
    PenaltyPath
        With ``alphas``, ``coefs`` (alphas × parts), ``intercepts`` and ``gaps``.

    Examples
    --------
    >>> X = np.random.default_rng(0).lognormal(size=(50, 4))
    >>> path = plr_path(X, np.log(X) @ [1, 1, -1, -1], alphas=3)
    >>> [len(set(coef)) for coef in path.coefs]
    [1, 2, 2]
    """
    model = PLRLasso(alphas=alphas, family=family, **settings)
    return model._fit_path(X, y, sample_weight=sample_weight, offset=offset)
