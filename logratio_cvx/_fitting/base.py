"""What every fitted log-contrast model can do: predict, score and describe itself."""

from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.arrays import Array, as_weights
from logratio_cvx._data import inputs
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.outputs import Outputs
from logratio_cvx._fitting.study import Study, read_offset, read_study, split_columns
from logratio_cvx.families._choice import as_family
from logratio_cvx.families.base import Family


def _is_classifier(model: "LogContrastModel") -> bool:
    return model._any_family.is_classifier


class LogContrastModel(Outputs, BaseEstimator):
    """A model with η = intercept + covariates·γ + Σ coefⱼ·log(partⱼ) + offset.

    A subclass has the parameters ``family`` and ``covariates``, and a :meth:`_fit` that ends with
    :meth:`_store`.
    """

    family: Any
    covariates: Any

    @staticmethod
    def _suits(family: Family) -> bool:
        """Whether the method can fit this kind of outcome."""
        return True

    @property
    def _family(self) -> Family:
        return as_family(self.family, self._suits)

    @property
    def _any_family(self) -> Family:
        """The family for scikit-learn's tags, which are read before settings may be refused."""
        try:
            return as_family(self.family)
        except ValueError:
            return as_family("gaussian")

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
        X : DataFrame or array-like of shape (n, columns)
            The raw parts (counts, proportions or concentrations), and any covariates.
        y : array-like of shape (n,), or (n, 2) for Cox
        sample_weight : array-like of shape (n,), optional
        groups : array-like of shape (n,), optional
            Rows with the same label, such as one patient's, stay together in a fold or a
            resample.
        offset : array-like of shape (n,), optional
            A known part of the linear predictor, such as the log of an exposure.
        strata : array-like of shape (n,), optional
            For a family that compares rows only within sets, the set of each row.
        """
        study = self._read(X, y, sample_weight, offset, groups, strata)
        self._check_settings()
        self._fit(study)
        return self

    def _check_settings(self) -> None:
        """Refuse settings that no data could suit."""

    def _fit(self, study: Study) -> None:
        """Fit checked data."""
        raise NotImplementedError

    def _read(
        self, X: Any, y: Any, sample_weight: Any, offset: Any, groups: Any, strata: Any = None
    ) -> Study:
        inputs.forget_fit(self)
        study = read_study(
            X,
            y,
            self._family,
            covariates=self.covariates,
            sample_weight=sample_weight,
            offset=offset,
            groups=groups,
            strata=strata,
        )
        inputs.remember_columns(self, X, inputs.as_frame(X))
        return study

    def _store(
        self, study: Study, design: Design, coef: Array, intercept: float, covariate_coef: Array
    ) -> None:
        """Keep a fit whose ``coef`` covers the kept parts."""
        design.zeros._warn()
        self._design = design
        self._has_offset = bool(study.offset.any())
        self.n_samples_ = len(study)
        self.part_names_ = np.array(study.part_names, dtype=object)
        self.covariate_names_ = np.array(design.covariate_names, dtype=object)
        self.coef_ = design.expand(coef)
        self.intercept_ = float(intercept)
        self.covariate_coef_ = covariate_coef
        if study.classes is not None:
            self.classes_ = study.classes

    def _resampler(self, random_state: Any, n_jobs: int | None) -> Self:
        """Return the model with the settings that one call to a bootstrap overrides."""
        given = {"random_state": random_state, "n_jobs": n_jobs}
        return copy(self).set_params(**{key: x for key, x in given.items() if x is not None})

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _linear_predictor(self, X: Any, offset: Any = None) -> Array:
        check_is_fitted(self)
        frame = inputs.match_columns(self, X)
        if self._has_offset and offset is None:
            raise ValueError("The model was fitted with an offset, so pass offset= here too.")
        parts, _, covariates = split_columns(frame, list(self._design.levels), inputs.is_named(X))
        eta = self._design.linear_predictor(
            parts,
            self._design.encode(covariates),
            self.coef_,
            self.intercept_,
            self.covariate_coef_,
        )
        return eta + read_offset(offset, X, frame)

    def predict(self, X: Any, offset: Any = None) -> Any:
        """Predict the mean, the class, or for Cox the log relative hazard. Parts match by name."""
        eta = self._linear_predictor(X, offset)
        return self._family.predict(eta, getattr(self, "classes_", None))

    @available_if(_is_classifier)
    def decision_function(self, X: Any, offset: Any = None) -> Array:
        """Return the log odds of ``classes_[1]``."""
        return self._linear_predictor(X, offset)

    @available_if(_is_classifier)
    def predict_proba(self, X: Any, offset: Any = None) -> Array:
        """Return the probability of each of ``classes_``."""
        return self._family.probabilities(self._linear_predictor(X, offset))

    def _read_outcome(self, X: Any, y: Any) -> Array:
        """Return a held-out y as numbers; unlike a training y, it may hold a single class."""
        frame = inputs.as_frame(X)
        y = inputs.response(y, X, frame, self._family.width)
        return self._family.read_held_out(y, frame.index, getattr(self, "classes_", None))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return R², accuracy, the share of Poisson deviance explained, or Harrell's C."""
        eta = self._linear_predictor(X, offset)
        weights = as_weights(sample_weight, "sample_weight", eta.shape[-1])
        return self._family.score(self._read_outcome(X, y), eta, weights)

    def get_support(self, indices: bool = False) -> Any:
        """Return a mask of the parts that the model uses, or their positions."""
        check_is_fitted(self)
        return np.flatnonzero(self.coef_) if indices else self.coef_ != 0

    def _coefficient_table(self) -> pd.DataFrame:
        return pd.DataFrame({"part": self.part_names_, "coef": self.coef_}, self.part_names_)

    def _other_terms(self) -> pd.DataFrame:
        terms = [("intercept", self.intercept_)] * self._family.has_intercept
        terms += zip(self.covariate_names_, self.covariate_coef_, strict=True)
        return pd.DataFrame(terms, columns=["term", "coef"])

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"coefficients": self._coefficient_table(), "covariates": self._other_terms()}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.target_tags.required = True
        tags.target_tags.positive_only = self._any_family.is_positive
        if _is_classifier(self):
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(poor_score=True, multi_class=False)
        else:
            tags.estimator_type = "regressor"
            tags.regressor_tags = RegressorTags(poor_score=True)
        return tags
