"""The transformer that replaces zeros."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.arrays import Array, Indices, as_number, refuse
from logratio_cvx._base.doubts import Doubt, StudyWarning, announce
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import listed, one_of, warn
from logratio_cvx._base.names import ZERO_RULES
from logratio_cvx._base.sparsity import dense, stored, zero_share
from logratio_cvx._data import inputs
from logratio_cvx._data.columns import begin_fit, like, match_columns, remember_columns
from logratio_cvx._data.scale import Scale, convert, is_whole, measure
from logratio_cvx._data.zeros import rules, thinning

FOR_COUNTS = ("gbm", "czm", "thinned")


class ZeroWarning(UserWarning):
    """Zeros were replaced by a rule that the user did not choose.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=ZeroWarning):
    ...     replace_zeros([[0, 3]])
    array([[1., 4.]])
    """


class ZeroReplacer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Replace zeros by a rule that is learned from the training rows.

    Pass one as ``zeros=`` to a compositional estimator, or use it in a pipeline. A transformed row
    never depends on the rows passed with it.

    Parameters
    ----------
    method : {"auto", "pseudocount", "multiplicative", "gbm", "czm", "thinned"}, default "auto"
        - ``"pseudocount"`` adds ``pseudocount`` to every value.
        - ``"multiplicative"`` turns a zero into ``fraction`` of its part's detection limit. If the
          training rows all have one total, the other parts shrink in proportion to keep it.
        - ``"gbm"``, the geometric Bayesian-multiplicative rule, is for counts. It takes its prior
          from the other training rows, and leaves observed counts as they are.
        - ``"czm"``, the count zero multiplicative rule, gives a zero ``fraction`` of half a count.
        - ``"thinned"`` is for counts whose depth follows the outcome. A value's log becomes the
          mean of log(1 + count) over all ways to thin its sample to ``depth`` reads. Nothing is
          drawn at random, and a zero becomes 1.
        - ``"auto"`` leaves positive data alone, adds 1 to whole-number counts that hold zeros, and
          otherwise replaces a zero by 0.65 of its column's smallest positive value. It warns.
    detection_limits : float, array-like, Series or dict, optional
        For ``"multiplicative"``: one limit, one per part, or limits by part name, in the units of
        X. A part without one (or with NaN) takes its smallest positive training value.
    pseudocount : float, default 1
    fraction : float, default 0.65
    adjust : bool, default True
        For ``"gbm"`` and ``"czm"``: a replacement above its part's smallest positive training
        proportion becomes ``fraction`` of that proportion, as in zCompositions.
    depth : float, optional
        For ``"thinned"``: the common number of reads. By default, the 5% quantile of the training
        totals. A sample with fewer reads only has 1 added.

    Attributes
    ----------
    method_ : str
        The rule in force: what ``"auto"`` chose.
    zero_share_ : float
        The share of training values that were zero.
    limits_ : ndarray of shape (parts,)
        The detection limits; for ``"gbm"`` and ``"czm"``, the smallest positive proportions.
    depth_ : float
        For ``"thinned"``.

    Examples
    --------
    >>> replacer = ZeroReplacer("multiplicative", detection_limits={"Au": 0.2})
    >>> replacer.fit_transform(pd.DataFrame({"Au": [0.0, 0.9], "Cu": [31.0, 12.0]}))
         Au    Cu
    0  0.13  31.0
    1  0.90  12.0
    """

    def __init__(
        self,
        method: str = "auto",
        *,
        detection_limits: Any = None,
        pseudocount: float = 1.0,
        fraction: float = 0.65,
        adjust: bool = True,
        depth: float | None = None,
    ) -> None:
        self.method = method
        self.detection_limits = detection_limits
        self.pseudocount = pseudocount
        self.fraction = fraction
        self.adjust = adjust
        self.depth = depth

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the rule from the parts in X."""
        samples = begin_fit(self, X)
        parts = samples.parts()
        self._learn(parts, samples.frame.columns.tolist())
        remember_columns(self, samples)
        self._warn()
        announce(filter(None, [self._doubt(parts)]))
        return self

    def transform(self, X: Any) -> Any:
        """Return positive parts, as a DataFrame if X is one. Parts match by name."""
        check_is_fitted(self, "limits_")
        samples = match_columns(self, X)
        parts = samples.parts()
        if self._depends_on_scale(parts):
            parts = self._on_own_scale(parts)
        positive = np.vstack([self._apply(parts[rows]) for rows in rules.row_blocks(parts)])
        return like(samples, positive)

    def _learn(
        self,
        parts: Array,
        names: list[str] | None = None,
        kept: Indices | None = None,
        scale: Scale | None = None,
    ) -> Self:
        """Learn from checked parts, without a warning.

        They are the ``kept`` ones of a table that has these ``names`` and this ``scale``.
        """
        one_of(self.method, "The method for zeros", ZERO_RULES)
        as_number(self.pseudocount, "pseudocount", positive=True)
        as_number(self.fraction, "fraction", positive=True, most=1.0)
        names = [f"x{j}" for j in range(parts.shape[1])] if names is None else names
        stated = self._stated_limits(names)[slice(None) if kept is None else kept]
        smallest, totals = dense(parts.min(axis=0)), parts.sum(axis=1)
        self.zero_share_ = 0.0 if smallest.all() else zero_share(parts)
        self.scale_ = measure(parts) if scale is None else scale
        counts = bool(self.zero_share_) and (self.scale_.kind == "counts" or is_whole(parts))
        closed = len(totals) > 1 and bool(np.ptp(totals) <= 1e-3 * totals.max())
        self.method_ = self.method
        if self.method == "auto":
            adds = counts and self.detection_limits is None
            self.method_ = "pseudocount" if adds else "multiplicative"
        if not self._keeps_zeros:
            parts = dense(parts, f"The rule {self.method_!r} for zeros")
        self.keeps_total_ = closed and self.method == "multiplicative"
        self.n_stated_limits_ = int(np.sum(~np.isnan(stated)))
        if self.method == "thinned" or (self.method in FOR_COUNTS and self.zero_share_):
            self._require_counts()
        if self.method == "thinned":
            self.depth_ = self._depth_for(totals)
        elif self.depth is not None:
            raise ValueError(f"depth is for the method 'thinned', not {self.method!r}.")
        if self.method in ("gbm", "czm"):
            smallest = rules.smallest_positive(parts / np.where(totals > 0, totals, 1)[:, None])
        elif self.method == "thinned":
            smallest = np.ones(len(smallest))  # One read.
        elif self.zero_share_:
            smallest = rules.smallest_positive(parts)
        if self.method == "gbm":
            self.totals_, self.fingerprints_ = parts.sum(axis=0), np.sort(rules.fingerprints(parts))
        self.limits_ = np.where(np.isnan(stated), smallest, stated)
        return self

    def _require_counts(self) -> None:
        scale = self.scale_
        # Estimated counts need not be whole, but no sequenced sample has as few as 100.
        if scale.is_relative or (scale.kind == "amounts" and 50 <= scale.most <= 105):
            held = "percentages" if scale.most > 2 and scale.kind != "shares" else "proportions"
            raise ValueError(
                f"The method {self.method!r} needs counts, since it uses each sample's depth, "
                f"but X holds {held}. Pass the counts, or use 'multiplicative'."
            )

    def _depth_for(self, totals: Array) -> float:
        """Return the number of reads to which samples with these totals are thinned."""
        if self.depth is not None:
            return as_number(self.depth, "depth", positive=True)
        return float(np.quantile(totals[totals > 0], thinning.QUANTILE, method="lower"))

    def _doubt(self, parts: Array) -> Doubt | None:
        """Return the doubt about a pseudocount that swamps the values to which it is added."""
        if self.method != "pseudocount":
            return None
        added, scale = as_number(self.pseudocount, "pseudocount", positive=True), measure(parts)
        if scale.kind == "counts":
            return None
        values = stored(parts)
        swamped = np.count_nonzero((values > 0) & (values < added)) / np.count_nonzero(values)
        if swamped < 0.5 and not (scale.is_relative and added >= 0.005 * scale.whole):
            return None
        return Doubt(
            Message(
                f"X holds {scale.kind}, not counts, and the pseudocount of {added:g} is above "
                f"{swamped:.0%} of its positive values. That flattens their ratios, and makes "
                "coefficients too large. Pass the counts, or use ",
                Arg("zeros", "multiplicative"),
                ".",
            )
        )

    def _depends_on_scale(self, parts: Array) -> bool:
        """Whether the ratios of these rows, once replaced, would change with their units."""
        return self._keeps_zeros or zero_share(parts) > 0

    @property
    def _keeps_zeros(self) -> bool:
        """Whether every zero gets the same log, so that a sparse table can stay sparse."""
        return self.method_ in ("pseudocount", "thinned")

    def _sparse_logs(self, parts: Any) -> tuple[Any, float]:
        """Return the logs of a ``csr_array`` less the log that a zero gets, and that log."""
        if self.method_ == "thinned":
            rates = self.depth_ / np.maximum(parts.sum(axis=1), self.depth_)
            rows = np.repeat(np.arange(len(rates), dtype=np.int32), np.diff(parts.indptr))
            logs, floor = thinning.mean_logs(parts.data, rows, rates), 0.0
            np.log1p(parts.data, out=logs, where=(rates == 1)[rows])
        else:
            logs, floor = np.log1p(parts.data / self.pseudocount), float(np.log(self.pseudocount))
        return sparse.csr_array((logs, parts.indices, parts.indptr), parts.shape), floor

    @property
    def _uses_totals(self) -> bool:
        """Whether a value's replacement depends on the other parts of its row."""
        return self.method_ in FOR_COUNTS or self.keeps_total_

    def _on_own_scale(self, parts: Array, partial: bool = False, prefix: str = "") -> Array:
        """Return new rows on the scale of the training rows, or warn that they are not."""
        scale = getattr(self, "scale_", None)
        if scale is None:
            # Earlier files lack the scale, but these rules were chosen for counts alone.
            chosen = self.method == "auto" or self.method_ in FOR_COUNTS
            if self.method_ == "multiplicative" or not (chosen and self.zero_share_):
                return parts
            scale = Scale("counts")
        parts, doubt = convert(parts, scale, partial)
        if doubt:
            warn(prefix + doubt, StudyWarning)
        return parts

    def _stated_limits(self, names: list[str]) -> Array:
        """Return the user's detection limit for each part, NaN where there is none."""
        given = self.detection_limits
        if given is None:
            return np.full(len(names), np.nan)
        if self.method not in ("auto", "multiplicative"):
            raise ValueError(
                f"detection_limits are for the method 'multiplicative', not {self.method!r}."
            )
        # A filter earlier in a pipeline may have removed parts, so spare names are no mistake.
        spare_names = isinstance(given, Mapping | pd.Series)
        limits = inputs.per_part(given, "detection_limits", names, np.nan, strict=not spare_names)
        limits = inputs.per_part_numbers(limits, "detection_limits")
        rule = "a detection limit must be finite and above 0."
        refuse((limits <= 0) | np.isinf(limits), limits, "detection_limits", rule, names)
        return limits

    def _logs(self, parts: Array) -> Array:
        """Return the logs of checked parts, with their zeros replaced."""
        if self.method_ == "thinned":
            return thinning.thinned_logs(parts, self.depth_)
        return np.log(self._apply(parts))

    def _apply(self, parts: Array) -> Array:
        """Replace the zeros of checked parts. Positive parts may come back as the same array."""
        if self.method_ == "pseudocount":
            return parts + self.pseudocount
        if self.method_ == "thinned":
            return np.exp(self._logs(parts))
        if parts.all():
            return parts
        totals = parts.sum(axis=1, keepdims=True)
        totals[totals == 0] = 1.0
        if self.method_ == "multiplicative":
            fill = self.fraction * self.limits_
            observed = parts * rules.room_left(parts, fill / totals) if self.keeps_total_ else parts
            return np.where(parts > 0, observed, fill)
        if self.method_ == "gbm":
            # The prior comes from the training rows other than this one, whether or not it is one.
            trained_on = np.isin(rules.fingerprints(parts), self.fingerprints_)
            shares = rules.gbm_shares(totals, self.totals_ - trained_on[:, None] * parts)
        else:
            shares = np.broadcast_to(self.fraction * rules.HALF_COUNT / totals, parts.shape)
        if self.adjust:
            shares = np.where(shares > self.limits_, self.fraction * self.limits_, shares)
        return np.where(parts > 0, parts, shares * (totals / rules.room_left(parts, shares)))

    def _describe(self) -> str:
        share = f"{self.zero_share_:.1%}"
        if self.method_ == "pseudocount":
            return f"{self.pseudocount:g} was added to every value ({share} were zero)"
        if self.method_ == "thinned":
            return (
                f"counts were thinned to {self.depth_:,.0f} reads, and 1 was added "
                f"({share} were zero)"
            )
        if not self.zero_share_:
            return "there were none"
        if self.method_ != "multiplicative":
            return f"{share} of values were replaced by the {self.method_.upper()} rule"
        limit = "smallest positive value"
        if self.n_stated_limits_ == len(self.limits_):
            limit = "detection limit"
        elif self.n_stated_limits_:
            limit = f"detection limit (given for {self.n_stated_limits_} parts) or {limit}"
        return f"{share} of values became {self.fraction:g} of their part's {limit}"

    def _warn(self, prefix: str = "") -> None:
        if self.method == "auto" and self.zero_share_ and self.detection_limits is None:
            warn(
                Message(
                    f"{prefix}X holds zeros, so {self._describe()}. To choose a rule, set ",
                    Arg("zeros"),
                    f" (or a ZeroReplacer's method) to one of {listed(ZERO_RULES[1:])}.",
                ),
                ZeroWarning,
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags


def replace_zeros(X: Any, method: str = "auto", **settings: Any) -> Any:
    """Return the parts with their zeros replaced, as a DataFrame if X is one.

    The rule is learned from all rows of X. Before cross-validation, pass ``zeros=`` to the
    estimator instead, so that it is learned inside each fold.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n, parts)
    method, **settings
        As for :class:`ZeroReplacer`.

    Examples
    --------
    >>> replace_zeros([[0, 40, 60], [5, 20, 75]], "czm").round(3)
    array([[ 0.326, 40.   , 60.   ],
           [ 5.   , 20.   , 75.   ]])
    """
    return ZeroReplacer(method, **settings).fit_transform(X)
