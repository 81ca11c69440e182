"""A survival model's curves: its baseline hazard, scaled by each sample's relative hazard."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.metaestimators import available_if

from logratio_cvx._base.arrays import Array, as_vector, refuse
from logratio_cvx._base.messages import listed
from logratio_cvx._data import inputs
from logratio_cvx._data.visits import as_names
from logratio_cvx._fitting.study import read_groups
from logratio_cvx.families.fine_gray import FineGray


def _has_incidence(model: Any) -> bool:
    return bool(model._any_family.is_survival)


def _has_survival(model: Any) -> bool:
    # With competing risks, one minus a cause's incidence is not the chance of having no event.
    return _has_incidence(model) and not isinstance(model._any_family, FineGray)


class Curves:
    """The part of ``LogContrastModel`` that turns η into probabilities over time."""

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

    def _cumulative_hazard(self: Any, X: Any, times: Any, strata: Any, offset: Any) -> Any:
        eta, frame = self._linear_predictor(X, offset), inputs.as_frame(X)
        if not hasattr(self, "baseline_hazard_"):
            raise ValueError("This model was saved without its baseline hazard. Fit it again.")
        table = self.baseline_hazard_
        names = _strata_of(table, read_groups(strata, X, frame, "strata"), frame.index)
        times = np.unique(table["time"]) if times is None else _read_times(times)
        logs = np.empty((len(eta), len(times)))
        for name, steps in table[table["stratum"].isin(names)].groupby("stratum"):
            known = steps["time"].to_numpy()
            base = np.append(-np.inf, steps["log_cumulative_hazard"])
            base = np.where(times > known[-1], np.nan, base[np.searchsorted(known, times, "right")])
            logs[names == name] = eta[names == name, None] + base
        hazard = np.exp(np.minimum(logs, 700.0))
        return pd.DataFrame(hazard, frame.index, pd.Index(times, name="time"))


def _read_times(times: Any) -> Array:
    given = np.atleast_1d(np.asarray(times))
    if given.dtype.kind in "mM" or isinstance(given.flat[0] if given.size else 0, pd.Timedelta):
        raise ValueError("times must be numbers in the unit of y, which is days for durations.")
    return as_vector(given, "times")


def _strata_of(table: pd.DataFrame, strata: Any, rows: pd.Index) -> Any:
    """Return the name in ``table`` of each row's stratum."""
    known = table["stratum"].unique().tolist()
    if strata is None:
        if len(known) > 1:
            raise ValueError(f"The model has the strata {listed(known)}, so pass strata= here too.")
        return np.full(len(rows), known[0], dtype=object)
    if known == [""]:
        raise ValueError("The model was fitted without strata, so leave strata= out here too.")
    names = as_names(strata).to_numpy()
    rule = f"the model has baseline hazards only for {listed(known)}."
    refuse(~pd.Index(names).isin(known), names, "strata", rule, rows)
    return names
