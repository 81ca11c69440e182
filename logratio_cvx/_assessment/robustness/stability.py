"""Stability selection (Meinshausen and Bühlmann 2010) around any estimator that selects."""

from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin, TransformerMixin, clone, is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._assessment import wrappers
from logratio_cvx._assessment.robustness.selection import (
    Selection,
    coefficient_table,
    ratio_weights,
    read_selection,
)
from logratio_cvx._assessment.wrappers import last_step
from logratio_cvx._base.arrays import Indices, as_count, as_number
from logratio_cvx._base.doubts import Doubt, announce
from logratio_cvx._base.messages import one_of
from logratio_cvx._data import inputs, outcomes
from logratio_cvx._data.columns import begin_fit, match_columns, remember_columns
from logratio_cvx._data.covariates import find_covariates
from logratio_cvx._data.labels import labelled
from logratio_cvx._data.samples import Samples
from logratio_cvx._data.zeros.replacer import ZeroReplacer
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.checks import study_doubts
from logratio_cvx._fitting.checks.values import composition_doubt
from logratio_cvx._fitting.folds import are_fold_labels
from logratio_cvx._fitting.models import family_of, read_as
from logratio_cvx._fitting.record import Recorded, record_of
from logratio_cvx._fitting.resampling import resample_rows, run_resamples
from logratio_cvx._fitting.study import Study, read_groups
from logratio_cvx._fitting.summary import Summary
from logratio_cvx._methods.lasso.estimator import LogRatioLasso


class StabilitySelection(MetaEstimatorMixin, TransformerMixin, BaseEstimator):
    """Keep the parts that an estimator selects in most random halves of the data.

    If the estimator selects q of p parts on average, the expected number of false selections is at
    most q²/((2·threshold − 1)·p) (Meinshausen and Bühlmann 2010). That assumes that the
    irrelevant parts are exchangeable, and that the estimator is no worse than guessing.

    Parameters
    ----------
    estimator : estimator or pipeline, optional
        Anything with ``get_support()`` or ``coef_``; by default ``LogRatioLasso()``. For
        :class:`PLRLasso`, a part is selected when it is outside the largest tied group.
    threshold : float, default 0.75
        The least share of subsamples that must select a part. The bound needs more than 0.5.
    max_selected : int, optional
        Limit q, which tightens the bound. A :class:`LogRatioLasso` without ``alpha`` then follows
        its path until more parts would enter, instead of cross-validating in every subsample. Any
        other estimator keeps its largest coefficients.
    tune : {"each", "once"}, default "each"
        Whether every subsample repeats the estimator's cross-validation, or all use what it chose
        on the whole sample. That is about ten times quicker. The bound is proved only for a
        penalty that is fixed in advance; for a tuned one, its evidence is simulation.
    n_resamples : int, default 100
    fraction : float, default 0.5
        The share of rows, or of groups, in a subsample. Classes and events keep their proportions.
        The bound needs at most 0.5.
    n_jobs : int, optional
        The number of workers. Results do not depend on it.
    random_state : int, RandomState or None, default 0
    verbose : bool, default False
        Show a progress bar.

    Attributes
    ----------
    frequencies_ : ndarray of shape (parts,)
        The share of subsamples that selected each of ``part_names_``: X's columns, less covariates.
    support_ : ndarray of bool, of shape (parts,)
    ratio_frequencies_ : DataFrame
        ``numerator``, ``denominator`` and the ``frequency`` of fits that hold that ratio: they
        list it, or give the first a positive coefficient and the second a negative one.
    node_frequencies_ : DataFrame
        Each ``node`` that a model on a tree selects, and its ``frequency``.
    mean_selected_, n_candidates_ : float
        q and p. Parts that are absent or too rare to be selected do not count toward p.
    expected_false_ : float
        The bound; infinite where it does not apply.
    doubts_ : list of str
        Reasons not to trust the selection. An artefact of the study is stable too.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.lognormal(size=(80, 30))
    >>> y = np.log(X[:, 4] / X[:, 7]) + rng.normal(size=80)
    >>> StabilitySelection(max_selected=4, n_resamples=20).fit(X, y).get_support(indices=True)
    array([4, 7])
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        threshold: float = 0.75,
        max_selected: int | None = None,
        tune: str = "each",
        n_resamples: int = 100,
        fraction: float = 0.5,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.threshold = threshold
        self.max_selected = max_selected
        self.tune = tune
        self.n_resamples = n_resamples
        self.fraction = fraction
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @property
    def _estimator(self) -> Any:
        return LogRatioLasso() if self.estimator is None else self.estimator

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        offset: Any = None,
        strata: Any = None,
    ) -> Self:
        """Fit the estimator on each subsample.

        Parameters
        ----------
        X, y, sample_weight, offset, strata
            As the estimator takes them.
        groups : array-like of shape (n,), optional
            Rows with the same label, such as one patient's, are drawn together. They also reach
            the estimator's own cross-validation, also at the end of a pipeline or in a search.
        """
        estimator = self._estimator
        samples = begin_fit(self, X, wrappers.covariates_of(estimator))
        self._check_settings()
        given = {"sample_weight": sample_weight, "offset": offset, "strata": strata}
        given["groups"] = groups = read_groups(groups, samples)
        names, labels, balance, study = self._read(samples, y, given)
        self.doubts_ = announce(self._find_doubts(samples, study))
        extras = {name: samples.per_row(x, name) for name, x in given.items() if x is not None}
        draws = resample_rows(
            len(samples),
            self.n_resamples,
            self.random_state,
            fraction=self.fraction,
            groups=groups if study is None else study.groups,
            strata=balance,
        )
        if study is not None:
            estimator = _for_subsamples(estimator, study)
        if self.tune == "once":
            estimator = _tuned(estimator, samples, labels, extras)
        shared = (estimator, self.max_selected, samples, labels, extras)
        self._count(run_resamples(_select, shared, draws, self, noun="subsamples"), names)
        remember_columns(self, samples, y)
        return self

    def _check_settings(self) -> None:
        one_of(self.tune, "tune", ("each", "once"))
        as_number(self.threshold, "threshold", positive=True, most=1.0)
        if as_number(self.fraction, "fraction", positive=True, most=1.0) == 1:
            raise ValueError("fraction must be below 1, or every subsample is the whole sample.")
        if self.max_selected is not None:
            as_count(self.max_selected, "max_selected")

    def _read(
        self, samples: Samples, y: Any, given: dict[str, Any]
    ) -> tuple[list[str], Any, Any, Study | None]:
        """Check all rows, since subsamples may miss a bad one.

        Return the names, y, the labels to keep in proportion, and the study if X is one of parts.
        """
        last, study = last_step(self._estimator), None
        if isinstance(last, LogContrastModel):
            # The earlier steps of a pipeline may be what makes X a table of parts.
            with suppress(*[ValueError] * (last is not self._estimator)):
                study = read_as(last, samples, y, keep_sparse=True, **given)
        if study is not None:
            return study.part_names, study.labels, study.balance, study
        family = family_of(last) if isinstance(last, LogContrastModel) else None
        frame = samples.frame
        y = outcomes.response(y, samples, 1 if family is None else family.width)
        balance = y if is_classifier(self._estimator) else None
        if family is not None:
            balance = family.balance(family.read(y, frame.index)[0])
        others = find_covariates(frame, wrappers.covariates_of(last))
        return [name for j, name in enumerate(frame.columns) if j not in others], y, balance, None

    def _find_doubts(self, samples: Samples, study: Study | None) -> list[Doubt]:
        estimator = self._estimator
        if study is not None:
            steps = [x for _, x in estimator.steps] if isinstance(estimator, Pipeline) else []
            replacers = [step for step in steps if isinstance(step, ZeroReplacer)]
            return study_doubts(study, [*replacers, last_step(estimator).zeros][0])
        if not isinstance(estimator, Recorded):
            return []
        instead = "For parts of a whole, select with LogRatioLasso or LogRatioTREX."
        return list(filter(None, [composition_doubt(samples.numbers(), instead)]))

    def _count(self, selections: list[Selection], names: list[str]) -> None:
        self.part_names_ = np.array(names, dtype=object)
        self.frequencies_ = (coefficient_table(selections, names) != 0).mean(axis=1).to_numpy()
        self.support_ = self.frequencies_ >= self.threshold
        shares = (ratio_weights(selections) > 0).mean(axis=1).astype(float)
        shares = shares.sort_values(ascending=False, kind="stable")
        self.ratio_frequencies_ = shares.reset_index(name="frequency")
        clades = pd.Series([name for each in selections for name in each.clades], dtype=object)
        shares = clades.value_counts() / len(selections)
        self.node_frequencies_ = shares.rename_axis("node").reset_index(name="frequency")
        q = self.mean_selected_ = float(self.frequencies_.sum())
        p = self.n_candidates_ = float(np.mean([each.n_candidates for each in selections]))
        applies = self.threshold > 0.5 and self.fraction <= 0.5
        self.expected_false_ = q**2 / ((2 * self.threshold - 1) * p) if applies else np.inf

    def get_support(self, indices: bool = False) -> Any:
        """Return a mask of the stable parts, or their positions among the parts."""
        check_is_fitted(self)
        return np.flatnonzero(self.support_) if indices else self.support_.copy()

    def get_selected_names(self) -> list[str]:
        """Return the names of the stable parts, in the order of X."""
        used = self.get_support()
        return self.part_names_[used].tolist()

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the names of the columns that :meth:`transform` keeps."""
        check_is_fitted(self)
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(self.n_features_in_)])
        kept = ~pd.Index(names).isin(self.part_names_[~self.support_])
        return np.array(names if input_features is None else input_features, dtype=object)[kept]

    def transform(self, X: Any) -> Any:
        """Return the stable parts and any covariates, as a DataFrame if X is one."""
        names = self.get_feature_names_out()
        samples = match_columns(self, X)
        frame = samples.frame
        inputs.numbers(frame[self.part_names_], samples.is_named)
        return frame[names].to_numpy() if samples.own_columns is None else frame[names]

    @labelled
    def summary(self) -> Summary:
        """Return the stable parts and ratios, the runners-up, and the bound."""
        check_is_fitted(self)
        parts = pd.DataFrame({"part": self.part_names_, "frequency": self.frequencies_})
        parts = parts.sort_values("frequency", ascending=False, kind="stable")
        count, ratios = int(self.support_.sum()), self.ratio_frequencies_
        bounded = np.isfinite(self.expected_false_)
        facts = {
            "Estimator": type(last_step(self._estimator)).__name__,
            "Subsamples": f"{self.n_resamples}, each {self.fraction:.0%} of the data"
            + ", all with the whole sample's tuning" * (self.tune == "once"),
            "Selected in each": f"{self.mean_selected_:.1f} of {self.n_candidates_:.0f} on average",
            "Stable": f"{count}, at a frequency of at least {self.threshold:g}",
            "Expected false": f"at most {self.expected_false_:.3g}" if bounded else "no bound",
        }
        tables = {
            "Clades": self.node_frequencies_[:15],
            "Stable": parts[:count],
            "Stable ratios": ratios[ratios["frequency"] >= self.threshold],
            "Runners-up": parts[count : count + 5].query("frequency > 0"),
        }
        notes = ["The bound assumes that the irrelevant parts are exchangeable."]
        if not bounded:
            notes = ["The bound needs a threshold above 0.5 and a fraction of at most 0.5."]
        elif self.expected_false_ >= count > 0:
            notes.append("Here it says nothing, as each fit selects so many. Set max_selected.")
        if len(self.node_frequencies_):
            notes = [
                "A part counts whenever any clade that holds it is selected, so read the clades. "
                "The bound does not apply to them."
            ]
        if not count:
            notes.append(f"Nothing is stable: the top frequency is {self.frequencies_.max():.2f}.")
        return Summary("Stability selection", facts, tables, notes, self.doubts_)

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self._estimator)
        tags.input_tags.positive_only = inner.input_tags.positive_only
        tags.input_tags.sparse = inner.input_tags.sparse
        tags.target_tags = inner.target_tags
        return tags


def _for_subsamples(estimator: Any, study: Study) -> Any:
    """Return the estimator with what only the whole input says: the classes' order."""
    estimator = clone(estimator)
    last = last_step(estimator)
    if study.family != family_of(last):
        last.set_params(family=study.family)
    return estimator


def _tuned(estimator: Any, samples: Samples, y: Any, extras: dict[str, Any]) -> Any:
    """Return a copy that keeps what cross-validation chooses on all rows."""
    if not isinstance(last_step(estimator), Recorded):
        raise ValueError(
            "tune='once' needs one of this package's estimators, but got "
            f"{type(last_step(estimator)).__name__}. Give it a fixed penalty instead."
        )
    whole, estimator = wrappers.fit(clone(estimator), samples, y, extras), clone(estimator)
    record = record_of(last_step(whole))
    if hasattr(last_step(whole), "cv_results_") and not record.tuned:
        raise ValueError(
            f"tune='once' cannot keep what {type(last_step(whole)).__name__} chooses by "
            "cross-validation. Fit it once, and give that choice as its setting."
        )
    last_step(estimator).set_params(**record.tuned)
    return estimator


def _select(
    estimator: Any,
    most: int | None,
    samples: Samples,
    y: Any,
    extras: dict[str, Any],
    rows: Indices,
) -> Selection:
    """Return what a fit on ``rows`` selects."""
    model, X, y = clone(estimator), samples.take(rows), y[rows]
    extras = {name: values[rows] for name, values in extras.items()}
    for step in wrappers.chain(model):
        if are_fold_labels(cv := step.get_params(deep=False).get("cv")):
            step.set_params(cv=np.asarray(cv)[rows])
    if most and isinstance(model, LogRatioLasso) and model.alpha is None:
        model.set_params(alpha=model._alpha_for(most, X, y, **extras))
    selection = read_selection(wrappers.fit(model, X, y, extras), samples.frame.columns)
    if most and np.count_nonzero(selection.coef) > most:
        if not selection.is_ranked:
            raise ValueError("max_selected needs an estimator with coefficients to rank.")
        # Parts tied at the cut all go, so that column order decides nothing.
        coef = selection.coef.where(
            selection.coef.abs().rank(method="max", ascending=False) <= most
        )
        kept = set(coef.dropna().index)
        ratios = {x: size for x, size in selection.ratios.items() if kept.issuperset(x)}
        selection = selection._replace(coef=coef.fillna(0.0), ratios=ratios)
    return selection
