"""Score tests of many columns against one outcome, with a p-value that allows for skew.

A column's statistic is T = Σ aᵢbᵢ, where a and b are what the covariates leave of the outcome and
of the column. Its variance and skew are those under permutation: of the groups, and of the rows
within them. Wald's errors would not do, since a rare part has almost no variance in a small class.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special, stats

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._data.covariates import encode_covariates, levels_by_name
from logratio_cvx._fitting.checks.association import normal_scores
from logratio_cvx._fitting.study import Study
from logratio_cvx.problems import losses
from logratio_cvx.problems._profile import profile

# A part with blanks is tested on its other rows, if each class or the events have this many there.
_LEAST_SEEN = 8


class Scores(NamedTuple):
    """Each has a row for each contrast of the outcome, and a column for each part."""

    estimate: Array
    error: Array
    z: Array
    skew: Array

    @property
    def p_values(self) -> Array:
        """Two-sided: the larger of the normal's, and that of a gamma law with the same skew."""
        z, skew = np.nan_to_num(self.z), np.nan_to_num(self.skew)
        tail = np.minimum(stats.pearson3.sf(z, skew), stats.pearson3.cdf(z, skew))
        p = np.minimum(1, 2 * np.maximum(tail, special.ndtr(-np.abs(z))))
        return np.where(np.isnan(self.z), np.nan, p)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The contrasts of the outcome, as ``values`` and as ``residuals`` of the covariates' model.

    Several classes have one contrast each, against the rest. ``known`` holds a constant and the
    covariates. ``kinds`` are the classes or events, if there are any.
    """

    values: Array
    residuals: Array
    known: Array
    groups: Indices | None
    kinds: Array | None
    is_survival: bool

    @classmethod
    def of(cls, study: Study) -> Self:
        columns = encode_covariates(study.covariates, levels_by_name(study.covariates))
        columns = columns[:, np.ptp(columns, axis=0) > 0]
        known = _basis(np.c_[np.ones(len(study)), (columns - columns.mean(0)) / columns.std(0)])
        family, y, zero = study.family, study.y, np.zeros(len(study))
        if family.is_survival:
            centred = _basis(known - known.mean(axis=0))
            values = residuals = profile(study.loss(), centred, zero).score[None]
        elif family.name in ("binomial", "multinomial"):
            values = 1.0 * (y == np.arange(int(not family.per_class), y.max() + 1)[:, None])
            residuals = np.array([profile(losses.Binomial(x), known, zero).score for x in values])
        else:
            # By ranks, since a few far values of y would meet a few far values of a rare part.
            values, residuals = (y - y.mean())[None], normal_scores(y - known @ (y @ known)).T
        groups = None if study.groups is None else pd.factorize(study.groups)[0]
        groups = None if groups is None or groups.max() + 1 == len(study) else groups
        return cls(values, residuals, known, groups, study.balance, family.is_survival)

    def test(self, columns: Array) -> Scores:
        """Test each column on the rows in which it is not NaN."""
        found, blank = np.full((4, len(self.values), columns.shape[1]), np.nan), np.isnan(columns)
        whole = ~blank.any(axis=0)
        found[..., whole] = self._on_rows(columns[:, whole], np.arange(len(columns)))
        for j in np.flatnonzero(~whole):
            if self._suffices(rows := np.flatnonzero(~blank[:, j])):
                found[..., [j]] = self._on_rows(columns[rows, j, None], rows)
        return Scores(*found)

    def _suffices(self, rows: Indices) -> bool:
        units = rows if self.groups is None else self.groups[rows]
        kinds = [] if self.kinds is None else [1] if self.is_survival else np.unique(self.kinds)
        sets = [units[np.asarray(self.kinds)[rows] == kind] for kind in kinds]
        enough = len(set(units)) >= _LEAST_SEEN + 4 * self.known.shape[1]
        return enough and all(len(set(each)) >= _LEAST_SEEN for each in sets)

    def _on_rows(self, columns: Array, rows: Indices) -> Array:
        Q = self.known if len(rows) == len(self.known) else _basis(self.known[rows])
        b = columns - Q @ (Q.T @ columns)
        b[:, np.sum(b**2, axis=0) <= 1e-20 * np.sum(columns**2, axis=0)] = np.nan
        moments = _Moments(None if self.groups is None else self.groups[rows], Q.shape[1])
        found = []
        for y, a in zip(self.values[:, rows], self.residuals[:, rows], strict=True):
            a, y = a - Q @ (a @ Q), y - Q @ (y @ Q)
            T, (variance, third) = a @ b, moments.of(a, b)
            spread = np.sqrt(np.maximum(variance, moments.sandwich(a, b) * moments.is_uneven))
            if self.is_survival:
                # One Newton step of Cox's model of the part, from no effect.
                per_unit, error = (a @ a) * np.mean(b**2, axis=0), spread
            else:
                per_unit = np.full(len(T), a @ y)
                rest = b - np.outer(y, T / per_unit)
                error = np.sqrt(np.maximum(moments.of(a, rest)[0], moments.sandwich(a, rest)))
            found.append([T / per_unit, error / per_unit, T / spread, third / variance**1.5])
        return np.swapaxes(found, 0, 1)


class _Moments:
    """The moments of T, for rows in ``groups`` from which ``fitted`` columns were taken."""

    def __init__(self, groups: Indices | None, fitted: int) -> None:
        #: With covariates or groups, rows are not exchangeable, so the sandwich is a floor.
        self.is_uneven, self._fitted = groups is not None or fitted > 1, fitted
        self._codes = codes = None if groups is None else pd.factorize(groups)[0]
        if codes is not None:
            self._sums = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))

    def of(self, a: Array, b: Array) -> tuple[Array, Array]:
        """Return the variance and the third moment."""
        if self._codes is None:
            return _permuted(a, b, len(a) - self._fitted)
        sizes = np.bincount(self._codes)
        totals, means = self._sums @ a, (self._sums @ b) / sizes[:, None]
        between = _permuted(totals, means - means.mean(axis=0), len(sizes) - self._fitted)
        rests = a - (totals / sizes)[self._codes], b - means[self._codes]
        within = _permuted(*rests, len(a) - len(sizes))
        return between[0] + within[0], between[1] + within[1]

    def sandwich(self, a: Array, b: Array) -> Array:
        """Return the variance that assumes only that the groups are independent."""
        terms = a[:, None] * b if self._codes is None else self._sums @ (a[:, None] * b)
        return np.sum(terms**2, axis=0) * len(terms) / max(len(terms) - self._fitted, 1)


def _permuted(a: Array, b: Array, freedom: int) -> tuple[Array, Array]:
    m, squares = max(freedom, 2), b * b
    third = np.sum(a**3) * np.einsum("ij,ij->j", squares, b) * (m + 1) / (m * (m - 1))
    return (a @ a) * squares.sum(axis=0) / m, third


def _basis(columns: Array) -> Array:
    U, singular, _ = linalg.svd(columns, full_matrices=False)
    return U[:, singular > 1e-9]
