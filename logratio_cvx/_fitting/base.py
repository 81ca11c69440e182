"""What every fitted log-contrast model can do: predict, score and describe itself."""

import zlib
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.doubts import Doubt, announce
from logratio_cvx._base.kinds import Fields
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import SCORERS, is_called_by, listed
from logratio_cvx._data import outcomes
from logratio_cvx._data.columns import (
    begin_fit,
    fitted_names,
    remember_columns,
)
from logratio_cvx._data.design import Design
from logratio_cvx._data.samples import Samples, as_samples
from logratio_cvx._fitting.checks import study_doubts
from logratio_cvx._fitting.curves import cumulative_hazard
from logratio_cvx._fitting.diagnostics import refuse_identifiers
from logratio_cvx._fitting.new_rows import read_rows
from logratio_cvx._fitting.record import (
    FitRecord,
    basics,
)
from logratio_cvx._fitting.study import (
    Study,
    read_groups,
    read_new_outcome,
    read_offset,
    read_study,
    read_weights,
)
from logratio_cvx.families._choice import as_family
from logratio_cvx.families.base import Family
from logratio_cvx.families.binomial import Binomial
from logratio_cvx.families.fine_gray import FineGray


def _any_family(model: "LogContrastModel") -> Family:
    """Return the family for scikit-learn's tags, which are read before settings may be refused."""
    try:
        return as_family(model.family)
    except ValueError:
        return as_family("gaussian")


def _is_classifier(model: "LogContrastModel") -> bool:
    return _any_family(model).is_classifier


def _has_incidence(model: "LogContrastModel") -> bool:
    return _any_family(model).is_survival


def _has_survival(model: "LogContrastModel") -> bool:
    # With competing risks, one minus a cause's incidence is not the chance of having no event.
    return _has_incidence(model) and not isinstance(_any_family(model), FineGray)


class LogContrastModel(BaseEstimator):
    """A model with η = intercept + covariates·γ + Σ coefⱼ·log(partⱼ) + offset.

    A subclass has the settings ``family``, ``covariates`` and ``zeros``, and a :meth:`_fit` that
    ends with :meth:`_store`. It adds its own results to :meth:`_record`.
    """

    family: Any
    covariates: Any
    zeros: Any
    impute: str | None = None
    part_groups: Any = None
    #: Whether the method keeps each ratio within one of several tables.
    _takes_blocks: ClassVar[bool] = False
    _saved: ClassVar[Mapping[str, Fields]]
    #: Reasons not to trust the fit, each with its mend. Files of earlier releases hold none.
    doubts_: Sequence[str] = ()

    @staticmethod
    def _suits(family: Family) -> bool:
        """Whether the method can fit this kind of outcome."""
        return True

    @property
    def _family(self) -> Family:
        return as_family(self.family, self._suits)

    @property
    def _takes_sparse(self) -> bool:
        """Whether a fit with these settings needs no dense copy of a sparse table."""
        return False

    @property
    def _fitted_family(self) -> Family:
        return self._family.knowing(vars(self))

    @property
    def _classes(self) -> Any:
        return vars(self).get("classes_")

    @property
    def case_(self) -> Any:
        """Of two classes, the one on whose log odds the coefficients are."""
        return Binomial(getattr(self._family, "case", None)).ordered(self.classes_).tolist()[-1]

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
        """Fit the model.

        Parameters
        ----------
        X : table or array-like of shape (n, columns)
            The raw parts (counts, proportions or concentrations), and any covariates: a pandas,
            polars or Arrow frame, a scipy sparse array, a ``Table``, an AnnData or a
            ``biom.Table``. With the last three,
            ``covariates`` and each argument below can name columns of the metadata.
        y : array-like of shape (n,), or (n, 2) or (n, 3) for survival
        sample_weight : array-like of shape (n,), optional
        groups : array-like of shape (n,), optional
            Rows with the same label, such as one patient's, stay together in a fold or a
            resample.
        offset : array-like of shape (n,), optional
            A known part of the linear predictor, such as the log of an exposure.
        strata : array-like of shape (n,), optional
            For a family that compares rows only within sets, the set of each row.
        """
        study = self._read(
            X, y, sample_weight=sample_weight, offset=offset, groups=groups, strata=strata
        )
        self._check_settings()
        self._fit(study)
        return self

    def _check_settings(self) -> None:
        """Refuse settings that no data could suit."""

    def _fit(self, study: Study) -> None:
        """Fit checked data."""
        raise NotImplementedError

    def _read(self, X: Any, y: Any, **given: Any) -> Study:
        """Begin a fit: check the data, and raise the doubts about them."""
        samples = begin_fit(self, X, self.covariates)
        if "family" not in self._get_param_names():
            outcomes.require_one_number(y, samples)
        study = self._study(samples, y, keep_sparse=self._takes_sparse, **given)
        refuse_identifiers(study)
        remember_columns(self, samples, y)
        self.doubts_ = announce(self._doubts_about(study))
        return study

    def _doubts_about(self, study: Study) -> list[Doubt]:
        return study_doubts(study, self.zeros)

    def _study(self, X: Any, y: Any, **given: Any) -> Study:
        """Read data with this model's settings, and leave the model as it is."""
        samples = as_samples(X, self.covariates)
        if not self._takes_blocks:
            samples.require_one_table(type(self).__name__)
        own = {"covariates": self.covariates, "part_groups": self.part_groups}
        return read_study(samples, y, self._family, impute=self.impute, **own | given)

    def _doubt(self, message: str) -> None:
        """Warn of a reason not to trust the fit, and keep it for the summary."""
        self.doubts_ = [*self.doubts_, *announce([Doubt(message)])]

    def _store(
        self, study: Study, design: Design, coef: Array, intercept: Any, covariate_coef: Array
    ) -> None:
        """Keep a fit whose ``coef`` covers the kept parts."""
        design.warn()
        self._design = design
        self._has_offset = bool(study.offset.any())
        self._y_checksum = zlib.crc32(np.ascontiguousarray(study.y).tobytes())
        self.n_samples_ = len(study)
        self.part_names_ = np.array(study.part_names, dtype=object)
        self.covariate_names_ = np.array(design.covariate_names, dtype=object)
        self.coef_ = design.expand(coef)
        self.intercept_: Any = intercept if np.ndim(intercept) else float(intercept)
        self.covariate_coef_ = covariate_coef
        if study.classes is not None:
            # scikit-learn's scorers take two classes to be sorted, whichever is the case.
            is_binomial = isinstance(study.family, Binomial)
            self.classes_ = np.sort(study.classes) if is_binomial else study.classes
        if study.family.learns or study.family.is_survival:
            eta = self._eta(study.parts, study.covariates) + study.offset
            self.__dict__.update(study.family.learn(study.y, study.weights, study.strata, eta))

    def _resampler(self, random_state: Any, n_jobs: int | None) -> Self:
        """Return the model with the settings that one call to a bootstrap overrides."""
        given = {"random_state": random_state, "n_jobs": n_jobs}
        return copy(self).set_params(**{key: x for key, x in given.items() if x is not None})

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _eta(self, parts: Array, covariates: pd.DataFrame) -> Array:
        columns = self._design.encode(covariates)
        return self._design.linear_predictor(
            parts, columns, self.coef_, self.intercept_, self.covariate_coef_
        )

    def _new_samples(self, X: Any) -> Samples:
        check_is_fitted(self)
        return as_samples(X, fitted_names(self))

    def _linear_predictor(self, X: Any, offset: Any = None, absent_as_zero: bool = False) -> Array:
        samples = self._new_samples(X)
        parts, covariates = read_rows(self, self._design, samples, absent_as_zero)
        if self._has_offset and offset is None:
            raise ValueError("The model was fitted with an offset, so pass offset= here too.")
        return self._eta(parts, covariates) + read_offset(offset, samples)

    def predict(self, X: Any, offset: Any = None, *, absent_as_zero: bool = False) -> Any:
        """Predict the mean, the class, or for Cox the log relative hazard.

        Parameters
        ----------
        X : table or array-like
            Parts match by name, and those that the model does not use may be absent or blank.
            Counts, proportions and percentages are converted to the scale of the fit where that is
            sound. Where it is not, and the scale matters, there is a ``StudyWarning``.
        offset : array-like of shape (n,), optional
        absent_as_zero : bool, default False
            Read any part that X lacks as not detected, even one that the model uses.
        """
        eta = self._linear_predictor(X, offset, absent_as_zero)
        return self._fitted_family.predict(eta, self._classes)

    @available_if(_is_classifier)
    def decision_function(
        self, X: Any, offset: Any = None, *, absent_as_zero: bool = False
    ) -> Array:
        """Return the log odds of ``classes_[1]``, or with more classes a score for each."""
        eta = self._linear_predictor(X, offset, absent_as_zero)
        return self._for_caller(self._fitted_family.decision(eta))

    @available_if(_is_classifier)
    def predict_proba(self, X: Any, offset: Any = None, *, absent_as_zero: bool = False) -> Array:
        """Return the probability of each of ``classes_``. The arguments are as for ``predict``."""
        eta = self._linear_predictor(X, offset, absent_as_zero)
        return self._for_caller(self._fitted_family.probabilities(eta))

    def _for_caller(self, scores: Array) -> Array:
        """scikit-learn's scorers take the columns to follow the sorted labels, not ``classes_``."""
        order = np.argsort(self.classes_)
        if (np.diff(order) > 0).all() or not is_called_by(*SCORERS):
            return scores
        if len(order) == 2:
            raise ValueError(
                Message(
                    "scikit-learn cannot score two classes in the order "
                    f"{listed(self.classes_)}. Use ",
                    Arg("family", "binomial"),
                    ", which is the same model.",
                )
            )
        return scores[:, order]

    @available_if(_has_survival)
    def predict_survival(
        self, X: Any, times: Any = None, *, strata: Any = None, offset: Any = None
    ) -> pd.DataFrame:
        """Return each sample's chance of having no event, up to and including each time.

        Parameters
        ----------
        X : DataFrame or array-like
            The parts and covariates, which are taken to stay as they are.
        times : float or array-like, optional
            By default the training event times, and the end of follow-up.
        strata, offset : array-like of shape (n,), optional
            Needed if ``fit`` had them.

        Returns
        -------
        DataFrame
            A row per sample and a column per time. It is NaN beyond the follow-up of the sample's
            stratum, of which the data say nothing.

        Examples
        --------
        >>> from logratio_cvx import LogRatioLasso
        >>> X = np.random.default_rng(0).lognormal(size=(4, 3))
        >>> model = LogRatioLasso(9.0, family="cox").fit(X, [[1, 1], [2, 0], [3, 1], [4, 0]])
        >>> model.predict_survival(X[:1], [0, 2, 5]).round(3).to_numpy().tolist()
        [[1.0, 0.779, nan]]
        """
        return np.exp(-self._cumulative_hazard(X, times, strata, offset))

    @available_if(_has_incidence)
    def predict_incidence(
        self, X: Any, times: Any = None, *, strata: Any = None, offset: Any = None
    ) -> pd.DataFrame:
        """Return each sample's chance of the event by each time; for Fine-Gray, of its cause.

        The arguments and the table are as for ``predict_survival``.

        Examples
        --------
        >>> from logratio_cvx import LogRatioLasso
        >>> X = np.random.default_rng(0).lognormal(size=(4, 3))
        >>> model = LogRatioLasso(9.0, family="cox").fit(X, [[1, 1], [2, 0], [3, 1], [4, 0]])
        >>> model.predict_incidence(X[:1], 2).round(3).to_numpy().tolist()
        [[0.221]]
        """
        return -np.expm1(-self._cumulative_hazard(X, times, strata, offset))

    def _cumulative_hazard(self, X: Any, times: Any, strata: Any, offset: Any) -> Any:
        samples = self._new_samples(X)
        eta, table = self._linear_predictor(samples, offset), vars(self).get("baseline_hazard_")
        if table is None:
            raise ValueError("This model was saved without its baseline hazard. Fit it again.")
        sets = read_groups(strata, samples, "strata")
        return cumulative_hazard(table, eta, times, sets, samples.index)

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
        *,
        absent_as_zero: bool = False,
    ) -> float:
        """Return R², accuracy, the share of Poisson deviance explained, or Harrell's C."""
        samples = self._new_samples(X)
        eta = self._linear_predictor(samples, offset, absent_as_zero)
        weights, sets = read_weights(sample_weight, samples), read_groups(strata, samples, "strata")
        observed = read_new_outcome(y, samples, self._family, self._classes)
        return self._fitted_family.score_within(observed, eta, weights, sets)

    def get_support(self, indices: bool = False) -> Any:
        """Return a mask of the parts that the model uses, or their positions among the parts.

        Covariates have no entry. So with ``covariates=`` the mask does not fit the columns of X,
        and scikit-learn's ``RFE`` and ``SelectFromModel`` do not suit the model.
        """
        check_is_fitted(self)
        used = np.atleast_2d(self.coef_).any(axis=0)
        return np.flatnonzero(used) if indices else used

    def get_selected_names(self) -> list[str]:
        """Return the names of the parts that the model uses, in the order of X."""
        used = self.get_support()
        return self.part_names_[used].tolist()

    def _record(self) -> FitRecord:
        return FitRecord(
            names=self.part_names_,
            coefs=np.atleast_2d(self.coef_),
            family=self._fitted_family,
            classes=self._classes,
            case=None if self._classes is None else self.case_,
            design=self._design,
            has_offset=self._has_offset,
            checksum=vars(self).get("_y_checksum"),
            tables=self._tables,
            **basics(self),
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        record, names = self._record(), self.part_names_
        terms = ["intercept", *self.covariate_names_]
        coef = np.concatenate([np.asarray(self.intercept_)[..., None], self.covariate_coef_], -1)
        first = 0 if record.family.has_intercept else 1
        return {
            "coefficients": record.table("part", names, self.coef_).set_axis(names),
            "covariates": record.table("term", terms[first:], coef[..., first:]),
        }

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.input_tags.allow_nan = self.impute is not None
        tags.target_tags.required = True
        tags.target_tags.positive_only = _any_family(self).is_positive
        if _is_classifier(self):
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(
                poor_score=True, multi_class=_any_family(self).many_classes
            )
        else:
            tags.estimator_type = "regressor"
            tags.regressor_tags = RegressorTags(poor_score=True)
        return tags
