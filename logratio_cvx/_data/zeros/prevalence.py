"""Leave out the parts that are seldom present."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.arrays import Array, Indices, as_number
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.sparsity import positives
from logratio_cvx._data.columns import begin_fit, like, match_columns, remember_columns


def prevalent_parts(parts: Array, min_prevalence: float) -> tuple[Array, Indices]:
    """Return each part's share of positive rows, and the parts that pass. Absent ones never do."""
    least = as_number(min_prevalence, "min_prevalence", most=1.0)
    prevalence = np.ones(parts.shape[1])
    if parts.min() == 0:
        prevalence = positives(parts, axis=0) / parts.shape[0]
    kept = np.flatnonzero((prevalence > 0) & (prevalence >= least))
    if len(kept) < 2:
        raise ValueError(
            Message(
                f"Only {len(kept)} of the {parts.shape[1]} parts are present in enough samples (",
                Arg("min_prevalence", least),
                "), but a composition needs at least 2.",
            )
        )
    return prevalence, kept


class PrevalenceFilter(SelectorMixin, BaseEstimator):
    """Keep the parts that are positive in enough training rows.

    The compositional estimators do the same inside each fold with their ``min_prevalence``.

    Parameters
    ----------
    min_prevalence : float, default 0.1
        The least share of rows. A part that is zero in every row is left out even at 0.

    Attributes
    ----------
    prevalence_ : ndarray of shape (parts,)
    support_ : ndarray of bool, of shape (parts,)

    Examples
    --------
    >>> PrevalenceFilter(0.6).fit_transform([[4, 0, 1], [2, 7, 5]])
    array([[4., 1.],
           [2., 5.]])
    """

    def __init__(self, min_prevalence: float = 0.1) -> None:
        self.min_prevalence = min_prevalence

    def fit(self, X: Any, y: Any = None) -> Self:
        """Count the rows in which each part is positive."""
        samples = begin_fit(self, X)
        parts = samples.parts()
        self.prevalence_, kept = prevalent_parts(parts, self.min_prevalence)
        self.support_ = np.isin(np.arange(parts.shape[1]), kept)
        remember_columns(self, samples)
        return self

    def transform(self, X: Any) -> Any:
        """Return the kept parts, as a DataFrame if X is one. Parts match by name."""
        kept, samples = self._get_support_mask(), match_columns(self, X)
        return like(samples, samples.parts()[:, kept], kept)

    def _get_support_mask(self) -> Any:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags
