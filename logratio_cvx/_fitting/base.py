"""What every fitted log-contrast model can do: predict, score and describe itself."""

import zlib
from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.doubts import Doubt, StudyWarning, announce
from logratio_cvx._base.messages import listed, warn
from logratio_cvx._data import inputs
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.checks import study_doubts
from logratio_cvx._fitting.curves import Curves
from logratio_cvx._fitting.outputs import Outputs
from logratio_cvx._fitting.study import (
    Study,
    read_groups,
    read_offset,
    read_outcome,
    read_study,
    read_weights,
    split_columns,
)
from logratio_cvx.families._choice import as_family
from logratio_cvx.families.base import Family
from logratio_cvx.families.binomial import Binomial


def _is_classifier(model: "LogContrastModel") -> bool:
    return model._any_family.is_classifier


class LogContrastModel(Curves, Outputs, BaseEstimator):
    """A model with η = intercept + covariates·γ + Σ coefⱼ·log(partⱼ) + offset.

    A subclass has the parameters ``family`` and ``covariates``, and a :meth:`_fit` that ends with
    :meth:`_store`.
    """

    family: Any
    covariates: Any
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
    def case_(self) -> Any:
        """Of two classes, the one on whose log odds the coefficients are."""
        return Binomial(getattr(self._family, "case", None)).ordered(self.classes_).tolist()[-1]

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
        inputs.begin_fit(self, X)
        if "family" not in self._get_param_names():
            inputs.require_one_number(y, X, inputs.as_frame(X))
        study = read_study(
            X,
            y,
            self._family,
            covariates=self.covariates,
            sample_weight=sample_weight,
            offset=offset,
            groups=groups,
            strata=strata,
            keep_sparse=self._takes_sparse,
        )
        inputs.remember_columns(self, X, inputs.as_frame(X, self.covariates), y)
        self.doubts_ = announce(study_doubts(study, getattr(self, "zeros", "auto")))
        return study

    def _doubt(self, message: str) -> None:
        """Warn of a reason not to trust the fit, and keep it for the summary."""
        self.doubts_ = [*self.doubts_, *announce([Doubt(message)])]

    def _doubts(self) -> list[str]:
        """Return the doubts for a summary."""
        return list(self.doubts_)

    def _store(
        self, study: Study, design: Design, coef: Array, intercept: Any, covariate_coef: Array
    ) -> None:
        """Keep a fit whose ``coef`` covers the kept parts."""
        design.zeros._warn()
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

    def _linear_predictor(self, X: Any, offset: Any = None, absent_as_zero: bool = False) -> Array:
        check_is_fitted(self)
        design, names = self._design, self.part_names_
        optional = names if absent_as_zero else names[~self.get_support()]
        frame, absent = inputs.complete_columns(self, X, list(optional))
        if self._has_offset and offset is None:
            raise ValueError("The model was fitted with an offset, so pass offset= here too.")
        # Unless the user says that they are zeros, absent parts may have held any share.
        unknown = [] if absent_as_zero else sorted(set(absent).intersection(names[design.kept]))
        parts, _, covariates = split_columns(
            frame, list(design.levels), inputs.is_named(X), bool(unknown), keep_sparse=True
        )
        if unknown and design.zeros._uses_totals and self.coef_.any():
            self._warn_of_totals(parts, unknown)
        parts = design.on_own_scale(parts, self.coef_, bool(unknown))
        return self._eta(parts, covariates) + read_offset(offset, X, frame)

    def _warn_of_totals(self, parts: Array, absent: list[str]) -> None:
        zeros = self._design.zeros
        if zeros._depends_on_scale(parts[:, self.get_support()]):
            warn(
                f"X lacks {listed(absent, 3)}. They have no coefficient, but the rule "
                f"{zeros.method_!r} uses each sample's total, so they were read as zeros. Add "
                "them to X, or pass absent_as_zero=True if they were not detected.",
                StudyWarning,
            )

    def predict(self, X: Any, offset: Any = None, *, absent_as_zero: bool = False) -> Any:
        """Predict the mean, the class, or for Cox the log relative hazard.

        Parameters
        ----------
        X : table or array-like
            Parts match by name, and those that the model does not use may be absent. Counts,
            proportions and percentages are converted to the scale of the fit where that is
            sound. Where it is not, and the scale matters, there is a ``StudyWarning``.
        offset : array-like of shape (n,), optional
        absent_as_zero : bool, default False
            Read any part that X lacks as not detected, even one that the model uses.
        """
        eta = self._linear_predictor(X, offset, absent_as_zero)
        return self._fitted_family.predict(eta, getattr(self, "classes_", None))

    @available_if(_is_classifier)
    def decision_function(
        self, X: Any, offset: Any = None, *, absent_as_zero: bool = False
    ) -> Array:
        """Return the log odds of ``classes_[1]``, or with more classes a score for each."""
        eta = self._linear_predictor(X, offset, absent_as_zero)
        return self._fitted_family.decision(eta)

    @available_if(_is_classifier)
    def predict_proba(self, X: Any, offset: Any = None, *, absent_as_zero: bool = False) -> Array:
        """Return the probability of each of ``classes_``. The arguments are as for ``predict``."""
        eta = self._linear_predictor(X, offset, absent_as_zero)
        return self._fitted_family.probabilities(eta)

    def _read_outcome(self, X: Any, y: Any) -> Array:
        """Return a held-out y as numbers; unlike a training y, it may hold a single class."""
        frame = inputs.as_frame(X)
        y = read_outcome(y, X, frame, self._family)[0]
        return self._family.read_held_out(y, frame.index, getattr(self, "classes_", None))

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
        eta = self._linear_predictor(X, offset, absent_as_zero)
        frame = inputs.as_frame(X)
        weights, sets = (
            read_weights(sample_weight, X, frame),
            read_groups(strata, X, frame, "strata"),
        )
        return self._fitted_family.score_within(self._read_outcome(X, y), eta, weights, sets)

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
            tags.classifier_tags = ClassifierTags(
                poor_score=True, multi_class=self._any_family.many_classes
            )
        else:
            tags.estimator_type = "regressor"
            tags.regressor_tags = RegressorTags(poor_score=True)
        return tags
