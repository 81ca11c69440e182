"""One composition for each subject, from its samples over a window of time."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.arrays import Array, as_vector
from logratio_cvx._base.messages import listed, one_of, warn
from logratio_cvx._data.columns import begin_fit
from logratio_cvx._data.samples import as_samples
from logratio_cvx._data.visits import as_times, column_of
from logratio_cvx._data.zeros.replacer import ZeroReplacer


class TrajectoryMeans(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Average each subject's log parts over a window, as in coda4microbiome (Calle et al. 2023).

    A subject's logs are joined by straight lines, and the area under them is divided by the
    window's length. Its exponential is a row of positive parts per subject, for any estimator.
    Samples of one time are averaged as logs, and those beyond the window guide the lines.

    Parameters
    ----------
    window : (float, float), optional
        The first and the last time. By default, the range of the training times.
    subjects, times : str, default "subject" and "time"
        The columns of X that hold them. Or pass their values to ``fit`` and ``transform``.
    ends : {"nearest", "pooled"}, default "nearest"
        What a subject has at an end of the window that its samples do not reach: the value of its
        nearest sample, or the mean of all training samples within a tenth of the window of it.
    zeros : str or ZeroReplacer, default "auto"

    Attributes
    ----------
    window_ : (float, float)
    zeros_ : ZeroReplacer
    end_logs_ : ndarray of shape (2, parts)
        The pooled logs at each end; NaN where no sample is near.

    Examples
    --------
    >>> X = pd.DataFrame({"subject": "a", "time": [0, 10], "Au": [1.0, 100.0], "Cu": 3.0})
    >>> TrajectoryMeans((0, 10)).fit_transform(X).round(6).to_dict("index")
    {'a': {'Au': 10.0, 'Cu': 3.0}}
    """

    def __init__(
        self,
        window: Any = None,
        subjects: str = "subject",
        times: str = "time",
        *,
        ends: str = "nearest",
        zeros: Any = "auto",
    ) -> None:
        self.window, self.subjects, self.times = window, subjects, times
        self.ends, self.zeros = ends, zeros

    def fit(self, X: Any, y: Any = None, *, subjects: Any = None, times: Any = None) -> Self:
        """Learn the rule for zeros and the pooled ends from the samples in X."""
        X = begin_fit(self, X)
        one_of(self.ends, "ends", ("nearest", "pooled"))
        parts, _, when = self._read(X, subjects, times)
        window = as_vector(
            [when.min(), when.max()] if self.window is None else self.window, "window"
        )
        if len(window) != 2 or window[0] >= window[1]:
            raise ValueError(f"window must be a first time and a later one, but is {window}.")
        zeros = (
            clone(self.zeros) if isinstance(self.zeros, ZeroReplacer) else ZeroReplacer(self.zeros)
        )
        logs = np.log(np.asarray(zeros.fit_transform(parts)))
        near = np.abs(when - window[:, None]) < np.ptp(window) / 10
        self.end_logs_ = near @ logs / np.where(near.any(axis=1), near.sum(axis=1), np.nan)[:, None]
        self.zeros_, self.window_ = zeros, (float(window[0]), float(window[1]))
        return self

    def transform(self, X: Any, *, subjects: Any = None, times: Any = None) -> pd.DataFrame:
        """Return a row of parts for each subject, sorted and indexed by its name."""
        check_is_fitted(self, "window_")
        parts, who, when = self._read(X, subjects, times)
        logs = np.log(self.zeros_.transform(parts))
        visits = logs.groupby([who.to_numpy(), when]).mean()
        means, single, outside = {}, [], []
        for name, own in visits.groupby(level=0):
            days = own.index.get_level_values(1).to_numpy()
            means[name] = self._mean(name, days, own.to_numpy())
            single += [name] * (len(days) == 1)
            outside += [name] * bool(days[-1] < self.window_[0] or days[0] > self.window_[1])
        if outside:
            raise ValueError(
                f"The samples of the subjects {listed(outside)} all lie on one side of the window "
                f"{self.window_}, so they say nothing of it. Drop them, or widen the window."
            )
        if single:
            warn(
                "Subjects with only one visit have no trajectory of their own, so their rows are "
                f"rougher than the rest: {listed(single)}."
            )
        index = pd.Index(list(means), name=who.name)
        return pd.DataFrame(np.exp(list(means.values())), index, logs.columns)

    def fit_transform(
        self, X: Any, y: Any = None, *, subjects: Any = None, times: Any = None
    ) -> pd.DataFrame:
        """Fit, and return a row of parts for each subject."""
        self.fit(X, subjects=subjects, times=times)
        return self.transform(X, subjects=subjects, times=times)

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the names of the parts."""
        check_is_fitted(self, "window_")
        return self.zeros_.get_feature_names_out(input_features)

    def _read(self, X: Any, subjects: Any, times: Any) -> tuple[pd.DataFrame, pd.Series, Array]:
        """Return the parts, the subjects and the times."""
        named = [(self.subjects, subjects), (self.times, times)]
        for argument, (name, _) in zip(("subjects", "times"), named, strict=True):
            if not isinstance(name, str):
                raise ValueError(
                    f"{argument} names a column of X. Pass the values to fit and transform instead."
                )
        samples = as_samples(X, [name for name, given in named if given is None])
        frame = samples.frame
        columns = []
        for argument, (name, given) in zip(("subjects", "times"), named, strict=True):
            if given is None and name not in frame.columns:
                raise ValueError(f"X has no column {name!r}. Name the right one in {argument}=.")
            values = frame[name] if given is None else samples.per_row(given, argument)
            columns.append(column_of(pd.DataFrame({name: values}, frame.index), name, "X"))
        parts = frame.drop(columns=[self.subjects, self.times], errors="ignore")
        return parts, columns[0], as_times(columns[1])

    def _mean(self, name: Any, days: Array, logs: Array) -> Array:
        """Return the mean over the window of the line through one subject's visits."""
        first, last = self.window_
        if self.ends == "pooled":
            short = np.array([days[0] > first, days[-1] < last])
            if np.isnan(self.end_logs_[short]).any():
                raise ValueError(
                    f"Subject {listed([name])} does not reach an end of the window {self.window_}, "
                    "and no training sample lies near it. Narrow the window, or use ends='nearest'."
                )
            used = np.concatenate([short[:1], np.ones(len(days), dtype=bool), short[1:]])
            days = np.concatenate([[first], days, [last]])[used]
            logs = np.vstack([self.end_logs_[0], logs, self.end_logs_[1]])[used]
        knots = np.union1d(days[(first < days) & (days < last)], [first, last])
        # On a straight piece the mean is the value at its middle, a blend of two visits.
        place = np.interp((knots[:-1] + knots[1:]) / 2, days, np.arange(len(days)))
        before = place.astype(int)
        after, share = np.minimum(before + 1, len(days) - 1), (place - before)[:, None]
        return np.diff(knots) @ ((1 - share) * logs[before] + share * logs[after]) / (last - first)
